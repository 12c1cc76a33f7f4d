"""A DPP that is thinned by a random field, so that its points repel inside patches."""

import dataclasses
import math
from functools import cache
from typing import Any, Self

import numpy as np

from dppstat._arguments import is_whole
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.capabilities import HasExistenceBound, HasKernel, HasKFunction
from dppstat.models.checks import require_model
from dppstat.models.derived.base import Derived
from dppstat.models.parameters import ShapeRange
from dppstat.models.patches.base import HasPatches
from dppstat.numerics.radial import ball_integrals, integral

_MOST_FIELDS = 100
# Each simulation draws 1 / kept times its points, so a fit goes no lower.
LEAST_KEPT = 0.05
_RANGES = {"kept": ShapeRange(search=(LEAST_KEPT, 1)), "patch_scale": ShapeRange(search=(0.2, 1e9))}


class Patchy(HasPatches, HasExistenceBound):
    """Repulsion inside patches: a stationary DPP, or Poisson process, thinned by a random field.

    A point x of the base is kept with the chance exp(−½ Σ Zᵢ(x)²), where Z₁, …, Z_k are independent
    Gaussian fields with the correlation R(r) = exp(−(r / patch_scale)²) (Lavancier and Møller
    2016). Their variance q^(−2/k) − 1 keeps the share q. Then ρ is q times the base's, and

        g(r) = g_base(r) · [1 − (1 − q^(2/k))² R(r)²]^(−k/2).

    The base must exist at its own intensity ρ / q, so `alpha_max` falls with `kept`.

    Parameters
    ----------
    base : Model
        Stationary, in up to three dimensions. With `Poisson` this is a Cox process.
    kept : float
        The share q of the base's points that are kept: over 0, and at most 1.
    patch_scale : float
        The range of the fields, in units of distance.
    fields : int, default 1
        Their number k. One gives winding bands with gaps between, and more give rounder patches.

    Examples
    --------
    >>> model = dpp.Patchy(base=dpp.Gaussian(rho=800, alpha=0.018), kept=0.5, patch_scale=0.08)
    >>> model.rho, model.pcf([0.005, 0.03, 0.2]).round(3)
    (400.0, array([0.215, 1.313, 1.   ]))
    """

    base: Model
    kept: float
    patch_scale: float
    fields: int = 1
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)

    _patch_scale_name = "patch_scale"
    _size_in_scales = math.sqrt(1.5)

    def __post_init__(self) -> None:
        _require_stationary(self.base)
        if not 0 < self._as_parameter("kept", self.kept) <= 1:
            raise ExistenceError(
                f"Patchy: kept = {self.kept:g} must be over 0 and at most 1, as it is the share of "
                "the base's points that are kept."
            )
        if not is_whole(self.fields) or not 1 <= self.fields <= _MOST_FIELDS:
            raise ExistenceError(
                f"Patchy: fields = {self.fields!r} must be a whole number from 1 to {_MOST_FIELDS}."
            )
        scale = self._as_parameter("patch_scale", self.patch_scale)
        _RANGES["patch_scale"].check("Patchy", "patch_scale", {"patch_scale": scale})
        object.__setattr__(self, "d", self._as_dimension(self.base.d))
        object.__setattr__(self, "rho", self.base.rho * self.kept)

    @property
    def params(self) -> dict[str, float]:
        """The base's parameters with `rho` as it is after thinning, and those of the patches."""
        own = {"rho": self.rho, "kept": float(self.kept), "patch_scale": float(self.patch_scale)}
        return self.base.params | own

    @property
    def rho_max(self) -> float:
        """The highest intensity after thinning, the other parameters being held."""
        return self.base.rho_max * self.kept

    @property
    def alpha_max(self) -> float:
        """The largest scale at which the base exists, at its intensity rho / kept."""
        return self.base.alpha_max

    @property
    def repulsiveness(self) -> float:
        """ρ ∫ (1 − g), which is negative where the patches outweigh the repulsion."""
        removed = integral(lambda r: (1 - self.base._pcf(r)) * self._excess(r), self.d)
        added = integral(self._excess, self.d)
        return self.kept * self.base.repulsiveness + self.rho * (removed - added)

    @property
    def correlation_range(self) -> float:
        """The reach of the repulsion: the distance past which the base's g stays above 0.99."""
        return self.base.correlation_range

    def _excess(self, r: Floats) -> Floats:
        squares = np.exp(-2 * (r / self.patch_scale) ** 2)
        depth = (1 - self.kept ** (2 / self.fields)) ** 2
        return np.expm1(-self.fields / 2 * np.log1p(-depth * squares))

    def _pcf(self, r: Floats) -> Floats:
        if not isinstance(self.base._root, HasKFunction):  # Its g is of another distance.
            raise self._lacking("g as a function of distance")
        return self.base._pcf(r) * (1 + self._excess(r))

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        return self.base._pcf_between(x, y) * (1 + self._excess(self._distances(x, y, False)))

    def _k_function(self, r: Floats) -> Floats:
        finest = min(self.patch_size, self.correlation_range or math.inf)
        return ball_integrals(self._pcf, self.d, r, finest)

    def _base_window(self, window: Window) -> Window:
        """Return the region in which the base is simulated."""
        return window

    def _with(self, **params: Any) -> Self:
        own = {name: params.pop(name, getattr(self, name)) for name in _RANGES}
        rho = params.pop("rho", self.rho)
        base = self.base._with(
            rho=self.base._root.rho * rho / own["kept"] / self.base.rho, **params
        )
        return dataclasses.replace(self, base=base, **own)

    @classmethod
    @cache
    def _shape_ranges(cls) -> dict[str, ShapeRange]:
        return _RANGES

    @property
    def _limits(self) -> dict[str, tuple[float, float]]:
        return {"kept": (0.0, 1.0), "patch_scale": (0.0, math.inf)}

    # A fit asks these of a model with a bounded scale. The bound itself is the base's.
    @property
    def _scale_name(self) -> str:
        return getattr(self.base, "_scale_name", "")

    @property
    def _scale_share(self) -> float:
        return getattr(self.base, "_scale_share", 0.0)

    @property
    def _relative_scale(self) -> float:
        return self.base._root._relative_scale

    def _scale_at(self, share: float) -> float:
        return self.base._root._scale_at(share)

    def _greatest_scale(self, rho: float) -> float:
        return self.base._root._greatest_scale(rho=rho / self.kept)

    @property
    def _name(self) -> str:
        return f"Patchy {self.base._name}"

    def _describe(self, digits: str) -> str:
        own = f"kept={self.kept:{digits}}, patch_scale={self.patch_scale:{digits}}"
        fields = f", fields={self.fields}" if self.fields > 1 else ""
        return f"Patchy(base={self.base._describe(digits)}, {own}{fields})"


def _require_stationary(base: Any) -> None:
    require_model(base, getattr(base, "d", 0))
    root, has_trend = base, False
    while isinstance(root, Derived):
        has_trend |= root._has_trend or math.isinf(root._reach(0.1))
        root = root.base
    has_one_intensity = hasattr(root, "alpha_max") and not root._on_sphere
    if has_trend or not (isinstance(root, HasKernel) and has_one_intensity):
        raise InputError(
            f"The base of a patchy model must be a stationary DPP or Poisson, not {base}. For a "
            "trend, thin the patchy model: Thinned(base=patchy, retention=trend)."
        )
