"""Models made from another by a map."""

import dataclasses
import math

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.quadrature import mean_directions
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.capabilities import paired
from dppstat.models.derived.base import Derived
from dppstat.models.derived.maps import LinearMap, Transformation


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

    @property
    def _is_stationary(self) -> bool:
        return self.base._is_stationary and isinstance(self.transformation, LinearMap)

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
