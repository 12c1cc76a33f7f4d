"""DPPs whose kernel is no function of distance: Palm processes, and two known by their spectra."""

import dataclasses
import math
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack, solve_triangular

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.ball import Ball
from dppstat.geometry.window import Window, as_locations, format_position
from dppstat.models.base import Model, paired
from dppstat.models.checks import require_model
from dppstat.models.ginibre import as_complex
from dppstat.models.isotropic import BOUND_ROUNDING, rounded_down

_LEAST_PIVOT = 1e-13


class GeneralDPP(Model):
    """A DPP that is known by its kernel between points, and has no functions of distance."""

    @property
    def rho_max(self) -> float:
        """Not defined for this model."""
        self._not_radial("rho_max")

    @property
    def alpha_max(self) -> float:
        """Not defined for this model."""
        self._not_radial("alpha_max")

    @property
    def repulsiveness(self) -> float:
        """Not defined, as it varies with the place: see `displacement`."""
        self._not_radial("The repulsiveness")

    @property
    def correlation_range(self) -> float:
        """Not defined for this model."""
        self._not_radial("The range of correlation")

    def _not_radial(self, what: str) -> NoReturn:
        raise _NotRadialError(
            f"{what} of a {self._name} model varies with the place or the direction, or is not "
            "defined. Use intensity_at, kernel_between, pcf_between or dppstat.displacement."
        )

    def _with(self, **params: Any) -> NoReturn:
        self._not_radial("A likelihood or a function of distance")

    def _intensity(self, points: Floats) -> Floats:
        return np.maximum(self._kernel(points, points, outer=False).real, 0)

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        squares, products = (
            np.abs(self._kernel(x, y, False)) ** 2,
            self._intensity(x) * self._intensity(y),
        )
        return np.maximum(1 - np.divide(squares, products, out=0 * squares, where=products > 0), 0)

    def _correlation(self, r: Floats) -> Floats:
        self._not_radial("The kernel")

    def _spectrum(self, f: Floats) -> Floats:
        self._not_radial("The spectral density")

    def _pcf(self, r: Floats) -> Floats:
        self._not_radial("g")

    def _k_function(self, r: Floats) -> Floats:
        self._not_radial("K")

    def _empty_ball(self, name: str, r: Floats) -> Floats:
        self._not_radial(name)


class _NotRadialError(InputError, AttributeError):
    """Bad input that is also the AttributeError which Python expects of a property."""


class Palm(GeneralDPP):
    """The reduced Palm process: the other points of a model, given that it has points at these.

    It is the DPP with the kernel C(x, y) − C(x, U) C(U, U)⁻¹ C(U, y) (Lavancier and Rubak 2023,
    equation 25). `rho` is the base's.

    Parameters
    ----------
    base : Model
    points : array_like, shape (d,) or (n, d)
        The points U. They need not lie in the window of a simulation.

    Examples
    --------
    >>> palm = dpp.Palm(base=dpp.Gaussian(rho=100, alpha=0.05), points=[0, 0])
    >>> palm.intensity_at([[0, 0], [0.05, 0], [1, 0]]).round(1)
    array([  0. ,  86.5, 100. ])
    """

    base: Model
    points: ArrayLike
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)
    _given: Floats = dataclasses.field(init=False, compare=False)
    _factor: np.ndarray = dataclasses.field(init=False, compare=False)

    def __post_init__(self) -> None:
        require_model(self.base, getattr(self.base, "d", 0))
        points = as_locations(self.points, self.base.d)
        if not np.isfinite(points).all():
            raise InputError("points must be finite.")
        # A tuple, so that models can be compared and hashed.
        fields = {
            "points": tuple(map(tuple, points.tolist())),
            "rho": self.base.rho,
            "d": self.base.d,
        }
        vars(self).update(fields, _given=points)
        require_memory(
            64.0 * len(points) ** 2, f"Conditioning on {len(points):,} points", "Give fewer."
        )
        vars(self)["_factor"] = self._factorised(points)

    @property
    def params(self) -> dict[str, float]:
        """The parameters of the base."""
        return self.base.params

    @property
    def _on_sphere(self) -> bool:
        return self.base._on_sphere

    @property
    def _is_poisson(self) -> bool:
        return self.base._is_poisson

    def _domain(self) -> Window | None:
        return self.base._domain()

    def _require_window(self, window: Window) -> None:
        self.base._require_window(window)

    def _reach(self, level: float) -> float:
        return 2 * self.base._reach(level)

    def _factorised(self, given: Floats) -> np.ndarray:
        if self._is_poisson or not len(given):
            return np.empty((0, 0))
        matrix = self.base._kernel(given, given, outer=True)
        factor, failure = lapack.get_lapack_funcs("potrf", (matrix,))(matrix, lower=1)
        is_tiny = np.abs(factor.diagonal()) ** 2 <= _LEAST_PIVOT * matrix.diagonal().real
        if failure or is_tiny.any():
            row = failure - 1 if failure else int(np.argmax(is_tiny))
            raise InputError(
                f"The model cannot have a point at ({format_position(given[row])}), row {row}, "
                "with those before it: they are too close or too many, or its intensity there is "
                "0."
            )
        return factor

    def _explained(self, points: Floats) -> np.ndarray:
        crossed = self.base._kernel(self._given, points, outer=True)
        return solve_triangular(self._factor, crossed, lower=True, check_finite=False)

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        kernel = self.base._kernel(x, y, outer)
        if not self._factor.size:
            return kernel
        first = self._explained(x)
        second = first if y is x else self._explained(y)
        return kernel - (
            first.conj().T @ second if outer else np.sum(first.conj() * second, axis=0)
        )

    def _describe(self, digits: str) -> str:
        given = self._given
        points = given.tolist() if len(given) <= 3 else f"<{len(given)} points>"
        return f"Palm(base={self.base._describe(digits)}, points={points})"


class InhomogeneousGaussian(GeneralDPP):
    """The Gaussian DPP with a normal intensity about the origin, whose eigenfunctions are known.

        C(x, y) = ρ exp(−‖x − y‖²/α²) √(p(x) p(y)),

    where p is the normal density with the standard deviation σ. It exists when
    2 ρ^(1/d) ≤ 1 + √(1 + 8σ²/α²) (Lavancier and Rubak 2023, equations 15 and 16).

    Parameters
    ----------
    rho : float
        The mean number of points in the whole space.
    alpha, sigma : float
        The scales of the repulsion and of the intensity.
    d : int, default 2

    Examples
    --------
    >>> round(dpp.InhomogeneousGaussian(rho=100, alpha=0.1, sigma=1).rho_max, 2)
    214.65
    """

    alpha: float
    sigma: float

    @property
    def rho_max(self) -> float:
        """The highest mean number of points at which the model exists."""
        return ((1 + math.sqrt(1 + 8 * (self.sigma / self.alpha) ** 2)) / 2) ** self.d

    @property
    def alpha_max(self) -> float:
        """The largest alpha at which the model exists."""
        root = self.rho ** (1 / self.d)
        return self.sigma * math.sqrt(2 / (root * (root - 1))) if root > 1 else math.inf

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho > self.rho_max * (1 + BOUND_ROUNDING):
            raise ExistenceError(
                f"{self} does not exist. Lower rho to rho_max = {rounded_down(self.rho_max)}, or "
                f"alpha to alpha_max = {rounded_down(self.alpha_max)}."
            )

    @classmethod
    def _as_parameter(cls, name: str, value: float) -> float:
        if (value := super()._as_parameter(name, value)) <= 0:
            raise ExistenceError(f"{cls.__name__}: {name} = {value:g} must be greater than 0.")
        return value

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        first, second = paired(np.sum(x**2, axis=1), np.sum(y**2, axis=1), outer)
        exponent = (self._distances(x, y, outer) / self.alpha) ** 2 + (first + second) / (
            4 * self.sigma**2
        )
        return self.rho / (2 * math.pi * self.sigma**2) ** (self.d / 2) * np.exp(-exponent)

    def _pcf(self, r: Floats) -> Floats:
        return -np.expm1(-2 * (r / self.alpha) ** 2)

    def _reach(self, level: float) -> float:
        return self.alpha * math.sqrt(-math.log(level))


class Bergman(GeneralDPP):
    """The Bergman process: the zeros of the power series with independent normal coefficients.

    It lives in the open unit disc, with C(x, y) = 1 / (π (1 − x ȳ)²) (Hough, Krishnapur, Peres and
    Virág 2006). Its points crowd towards the rim, so a window must keep away from that. `rho` is
    the intensity at the centre.

    Examples
    --------
    >>> pattern = dpp.simulate(dpp.Bergman(), dpp.Ball([0, 0], 0.99), rng=1)
    >>> round(pattern.info["expected_count"], 2)
    49.25
    """

    rho: float = dataclasses.field(init=False, default=1 / math.pi)
    d: int = dataclasses.field(init=False, default=2)

    def _domain(self) -> Window:
        return Ball([0, 0], 1)

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        for points in (x, y):
            if (beyond := np.linalg.norm(points, axis=1) >= 1).any():
                raise InputError(
                    f"({format_position(points[beyond][0])}) is not inside the unit disc."
                )
        first, second = paired(as_complex(x), as_complex(y), outer)
        return 1 / (math.pi * (1 - first * second.conj()) ** 2)

    def _describe(self, digits: str) -> str:
        return "Bergman()"
