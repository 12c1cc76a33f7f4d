"""Models made from another by independent thinning."""

import dataclasses
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window, format_position
from dppstat.models.base import Model
from dppstat.models.capabilities import paired
from dppstat.models.derived.base import Derived
from dppstat.models.intensity import values_at


class Thinned(Derived, Model):
    """A model whose points are each kept with a probability p(x), independently.

    Its kernel is √p(x) C(x, y) √p(y) (Lavancier, Møller and Rubak 2015, Proposition A.2), so the
    intensity is p(x) ρ, and g and the inhomogeneous K are those of the base. Where p varies, `rho`
    is the base's intensity.

    Parameters
    ----------
    base : Model
    retention : float, callable or Raster
        The probability p: a number, or a function of arrays x, y.

    Examples
    --------
    >>> model = dpp.Thinned(base=dpp.Gaussian(rho=200, alpha=0.03), retention=lambda x, y: x)
    >>> round(dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=1).info["expected_count"])
    100
    """

    retention: float | Callable[..., ArrayLike]

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness of the base, times the retention probability if that is constant."""
        return self.base.repulsiveness * self._density_factor()

    def _density_factor(self) -> float:
        if callable(self.retention):
            return 1.0
        if not 0 < self._as_parameter("retention", self.retention) <= 1:
            raise ExistenceError(f"retention = {self.retention:g} must be over 0 and at most 1.")
        return float(self.retention)

    @property
    def _has_trend(self) -> bool:
        return callable(self.retention)

    @property
    def _is_stationary(self) -> bool:
        return self.base._is_stationary and not self._has_trend

    def _axes(self) -> tuple[Any, ...] | None:
        return None if self._has_trend else self.base._axes()

    def _reduced(self, what: str) -> Model:
        """Return the base at a lower intensity, which is what a constant retention makes of it."""
        if callable(self.retention):
            self._not_radial(what)
        return self.base._with(rho=self.base._root.rho * self.retention)

    def _stretched_to(self, window: Window) -> Self:
        base = self.base._stretched_to(window)
        return self if base is self.base else dataclasses.replace(self, base=base)

    def _require_window(self, window: Window) -> None:
        self.base._require_window(window)
        if isinstance(self.retention, Raster):
            self.retention._require_system_of(window)

    def _chances(self, points: Floats) -> Floats:
        return as_chances(self.retention, points)

    def _base_window(self, window: Window) -> Window:
        return window

    def _from_base(self, points: Floats) -> tuple[Floats, Floats]:
        return points, self._chances(points)

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        first, second = paired(np.sqrt(self._chances(x)), np.sqrt(self._chances(y)), outer)
        return first * self.base._kernel(x, y, outer) * second

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        return self.base._pcf_between(x, y)

    def _domain(self) -> Window | None:
        retention = self.retention
        return (
            retention.box
            if isinstance(retention, Raster)
            else getattr(retention, "_window", self.base._domain())
        )

    def _reach(self, level: float) -> float:
        return self.base._reach(level)

    def _intensity(self, points: Floats) -> Floats:
        return self._chances(points) * self.base._intensity(points)

    def _correlation(self, r: Floats) -> Floats:
        return self._reduced("The kernel")._correlation(r)

    def _spectrum(self, f: Floats) -> Floats:
        return self._reduced("The spectral density")._spectrum(f)

    def _empty_ball(self, name: str, r: Floats) -> Floats:
        return self._reduced(name)._empty_ball(name, r)

    def _pcf(self, r: Floats) -> Floats:
        return self.base._pcf(r)

    def _k_function(self, r: Floats) -> Floats:
        return self.base._k_function(r)

    def _r_function(self, r: Floats) -> Floats:
        return self.base._r_function(r)


def as_chances(
    retention: float | Callable[..., ArrayLike], points: Floats, name: str = "retention"
) -> Floats:
    """Return a retention probability at each point."""
    chances = as_floats(name, values_at(name, retention, points))
    if (bad := np.flatnonzero(~((chances >= 0) & (chances <= 1 + 1e-12)))).size:
        raise InputError(
            f"{name} is {chances[bad[0]]:g} at ({format_position(points[bad[0]])}), but "
            "must be a probability from 0 to 1. Divide it by its maximum in the window."
        )
    return chances


def thinned_to(model: Model, rho: float) -> Model:
    """Return a model thinned until its intensity is `rho` everywhere."""
    while isinstance(model, Thinned):
        model = model.base
    return model._with(rho=rho)
