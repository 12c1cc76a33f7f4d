"""Models made from another by thinning or by a map."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.quadrature import mean_directions
from dppstat.geometry.raster import Raster
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.window import Window, format_position
from dppstat.models.base import Model, paired
from dppstat.models.checks import require_model
from dppstat.models.intensity import values_at
from dppstat.models.transformations import LinearMap, Transformation


class Derived(Model):
    """A model whose points come from those of a `base`, which gives it its parameters."""

    base: Model
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        require_model(self.base, getattr(self.base, "d", 0))
        object.__setattr__(self, "d", self.base.d)
        object.__setattr__(self, "rho", self.base.rho * self._density_factor())

    @property
    def params(self) -> dict[str, float]:
        """The parameters of the base."""
        return self.base.params

    @property
    def rho_max(self) -> float:
        """The highest `rho` at which the model exists, its other parameters being held."""
        return self.base.rho_max * self._density_factor()

    @property
    def alpha_max(self) -> float:
        """The largest scale at which the base exists, its other parameters being held."""
        return self.base.alpha_max

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness of the base."""
        return self.base.repulsiveness

    @property
    def correlation_range(self) -> float:
        """The range of correlation of the base, in the base's space."""
        return self.base.correlation_range

    @property
    def _root(self) -> Model:
        return self.base._root

    @property
    def _on_sphere(self) -> bool:
        return self.base._on_sphere

    @property
    def _is_poisson(self) -> bool:
        return self.base._is_poisson

    @property
    def _scale_share(self) -> float:
        return self.base._scale_share

    @property
    def _name(self) -> str:
        return f"{type(self).__name__} {self.base._name}"

    def _with(self, **params: Any) -> Self:
        own = {name: params.pop(name) for name in set(params) - set(self.base.params)}
        return dataclasses.replace(self, base=self.base._with(**params), **own)

    @abstractmethod
    def _density_factor(self) -> float:
        """Return the factor on the base's intensity if that is constant, and otherwise 1."""

    @abstractmethod
    def _base_window(self, window: Window) -> Window:
        """Return a region outside which the base's points cannot reach the window."""

    @abstractmethod
    def _from_base(self, points: Floats) -> tuple[Floats, Floats]:
        """Return where the base's points go, and the chance that each is kept."""

    def _not_radial(self, what: str) -> NoReturn:
        raise InputError(
            f"{what} of this {self._name} model is not a function of distance alone. Use "
            "kernel_between(x, y) or pcf_between(x, y), ask model.base, or simulate."
        )

    def _correlation(self, r: Floats) -> Floats:
        self._not_radial("The kernel")

    def _spectrum(self, f: Floats) -> Floats:
        self._not_radial("The spectral density")

    def _empty_ball(self, name: str, r: Floats) -> Floats:
        self._not_radial(name)

    def _describe(self, digits: str) -> str:
        given = (field.name for field in dataclasses.fields(self) if field.init)
        values = ", ".join(f"{name}={_in_brief(getattr(self, name), digits)}" for name in given)
        return f"{type(self).__name__}({values})"


class Thinned(Derived):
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

    def _reduced(self, what: str) -> Model:
        """Return the base at a lower intensity, which is what a constant retention makes of it."""
        if callable(self.retention):
            self._not_radial(what)
        return self.base._with(rho=self.base._root.rho * self.retention)

    def _thinned_to(self, rho: float) -> Model:
        return self.base._thinned_to(rho)

    def _stretched_to(self, window: Window) -> Model:
        base = self.base._stretched_to(window)
        return self if base is self.base else dataclasses.replace(self, base=base)

    def _require_window(self, window: Window) -> None:
        self.base._require_window(window)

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


class Transformed(Derived):
    """The image of a model under a smooth one-to-one map T.

    With J = |det ∂T⁻¹/∂x|, its kernel is √J(x) C(T⁻¹x, T⁻¹y) √J(y) (Lavancier, Møller and Rubak
    2015, Proposition A.1). Under a matrix the model stays stationary: `rho` is its intensity, and
    g and K are means over directions. Under any other map `rho` is the base's intensity.

    Parameters
    ----------
    base : Model
    transformation : Transformation or array_like, shape (d, d)
        The map from the base's space, or a matrix A for u ↦ A u.

    Examples
    --------
    >>> base = dpp.Gaussian(rho=100, alpha=0.05)
    >>> model = dpp.Transformed(base=base, transformation=[[4, 0], [0, 1]])
    >>> model.rho, model.pcf_between([0, 0], [[0.2, 0], [0, 0.05]]).round(3)
    (25.0, array([0.865, 0.865]))
    """

    transformation: Transformation

    def __post_init__(self) -> None:
        if not isinstance(self.transformation, Transformation):
            object.__setattr__(self, "transformation", LinearMap(self.transformation))
        super().__post_init__()
        if self._on_sphere:
            refuse_sphere("A transformation")
        if isinstance(self.transformation, LinearMap) and len(self.transformation.matrix) != self.d:
            raise InputError(
                f"The matrix has {len(self.transformation.matrix)} rows, but the base has "
                f"dimension {self.d}. Give a {self.d} × {self.d} matrix."
            )

    def _density_factor(self) -> float:
        if isinstance(self.transformation, LinearMap):
            return self.transformation.volume_factor
        return 1.0

    def _thinned_to(self, rho: float) -> Model:
        self._not_radial("F, G or J")

    def _base_window(self, window: Window) -> Window:
        return self.transformation._enclosure(window)

    def _from_base(self, points: Floats) -> tuple[Floats, Floats]:
        return self.transformation._forward(points), np.ones(len(points))

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        first, second = paired(np.sqrt(self._jacobian(x)), np.sqrt(self._jacobian(y)), outer)
        inverse = self.transformation._inverse
        return first * self.base._kernel(inverse(x), inverse(y), outer) * second

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        return self.base._pcf_between(*map(self.transformation._inverse, (x, y)))

    def _domain(self) -> Window | None:
        return getattr(self.transformation, "_domain", None)

    def _reach(self, level: float) -> float:
        if not isinstance(self.transformation, LinearMap):
            return math.inf
        return self.base._reach(level) * float(np.linalg.norm(self.transformation.matrix, 2))

    def _jacobian(self, points: Floats) -> Floats:
        return self.transformation._jacobian(points, self.base.rho ** (-1 / self.d))

    def _intensity(self, points: Floats) -> Floats:
        return self._jacobian(points) * self.base._intensity(self.transformation._inverse(points))

    def _stretches(self, what: str) -> tuple[Floats, Floats]:
        """Return how the inverse map scales each of many directions, and their weights."""
        if not (isinstance(self.transformation, LinearMap) and self.base is self._root):
            self._not_radial(what)
        directions, shares = mean_directions(self.d)
        return np.linalg.norm(self.transformation._inverse(directions), axis=1), shares

    def _pcf(self, r: Floats) -> Floats:
        scales, shares = self._stretches("g")
        return self.base.pcf(np.outer(r, scales)) @ shares

    def _k_function(self, r: Floats) -> Floats:
        scales, shares = self._stretches("K")
        return self.base.k_function(np.outer(r, scales)) @ (shares / scales**self.d)

    def _r_function(self, r: Floats) -> Floats:
        self._not_radial("R")


class Anisotropic(Transformed):
    """A planar model stretched along one direction and squeezed across it, with area kept.

    The scale of the repulsion is α √ratio along the direction `angle`, and α / √ratio across it.
    This is `Transformed` by a matrix of determinant 1, so the intensity and the existence bound
    are those of the base (Lavancier, Møller and Rubak 2015, equation 3.2).

    Parameters
    ----------
    base : Model
        In two dimensions.
    ratio : float
        The range along the direction, over the range across it.
    angle : float, default 0
        The direction, in radians anticlockwise from the x axis.

    Examples
    --------
    >>> model = dpp.Anisotropic(base=dpp.Gaussian(rho=100, alpha=0.05), ratio=4)
    >>> model.pcf_between([0, 0], [[0.1, 0], [0, 0.025]]).round(3)
    array([0.865, 0.865])
    """

    ratio: float
    angle: float = 0.0
    transformation: LinearMap = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        for name in ("ratio", "angle"):
            object.__setattr__(self, name, self._as_parameter(name, getattr(self, name)))
        if self.ratio <= 0:
            raise ExistenceError(f"Anisotropic: ratio = {self.ratio:g} must be greater than 0.")
        if isinstance(self.base, Model) and self.base.d != 2:
            raise InputError(
                f"Anisotropic takes a base of dimension 2, not {self.base.d}. In other dimensions, "
                "use Transformed with a matrix."
            )
        cosine, sine, root = math.cos(self.angle), math.sin(self.angle), math.sqrt(self.ratio)
        matrix = np.array([[cosine, -sine], [sine, cosine]]) * [root, 1 / root]
        object.__setattr__(self, "transformation", LinearMap(matrix))
        super().__post_init__()

    @property
    def params(self) -> dict[str, float]:
        """The parameters of the base, the ratio and the angle."""
        return {**self.base.params, "ratio": self.ratio, "angle": self.angle}

    def _density_factor(self) -> float:
        return 1.0


def as_chances(retention: float | Callable[..., ArrayLike], points: Floats) -> Floats:
    """Return a retention probability at each point."""
    chances = as_floats("retention", values_at("retention", retention, points))
    if (bad := np.flatnonzero(~((chances >= 0) & (chances <= 1 + 1e-12)))).size:
        raise InputError(
            f"retention is {chances[bad[0]]:g} at ({format_position(points[bad[0]])}), but "
            "must be a probability from 0 to 1. Divide it by its maximum in the window."
        )
    return chances


def _in_brief(value: object, digits: str) -> str:
    if isinstance(value, Model):
        return value._describe(digits)
    if isinstance(value, float):
        return f"{value:{digits}}"
    return getattr(value, "__name__", None) or repr(value)
