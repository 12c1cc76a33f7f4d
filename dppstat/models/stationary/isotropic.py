"""Stationary, isotropic DPPs, each defined by the shape of its spectral density."""

import math
from abc import abstractmethod
from collections.abc import Callable
from decimal import ROUND_DOWN, Context
from functools import cached_property, lru_cache, wraps
from typing import Any, Self, TypeVar, cast

import numpy as np
from scipy.spatial.distance import cdist

from dppstat._remedies import in_python
from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.models.base import Model
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.operators import fredholm
from dppstat.numerics import hankel, radial

Method = TypeVar("Method", bound=Callable[..., Any])

BOUND_ROUNDING = 1e-12  # So that an alpha_max which was computed another way is allowed.


def _once_per_shape(method: Method) -> Method:
    """Share a result among the models that differ only in rho and alpha, as a fit makes many."""
    cached = lru_cache(maxsize=32)(method)
    return cast(Method, wraps(method)(lambda self, *args: cached(self._unit_model, *args)))


class IsotropicDPP(Model, HasBoundedScale):
    """The base of every DPP family, and of your own: subclass it and write `spectral_shape`.

    With s the spectral shape, the spectral density is

        φ(f) = ρ α^d s(α‖f‖) / ∫ s(‖u‖) du,

    and the model exists when φ ≤ 1 (Lavancier, Møller and Rubak 2015, section 3.4). The bounds,
    the kernel, g, K, simulation and fitting all follow from s. Annotate any further parameters
    in the class body; see `shape_parameter`.

    Parameters
    ----------
    rho : float
        Intensity: the mean number of points per unit of volume.
    alpha : float
        Scale of the repulsion, in units of distance.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> class Logistic(dpp.IsotropicDPP):
    ...     def spectral_shape(self, u):
    ...         return 1 / (1 + np.exp(u**2))
    >>> model = Logistic(rho=100, alpha=0.1)
    >>> round(model.alpha_max, 4), round(model.repulsiveness, 3)
    (0.2087, 0.128)
    """

    alpha: float

    def __init_subclass__(cls) -> None:
        for derived, hook in (("spectral_density", "spectral_shape"), ("kernel", "kernel_shape")):
            if derived in vars(cls):
                raise TypeError(
                    f"{cls.__name__} overrides {derived}, which simulation and fitting would not "
                    f"see. Name the method {hook}; it is called with rho = alpha = 1."
                )
        super().__init_subclass__()

    @abstractmethod
    def spectral_shape(self, u: Floats) -> Floats:
        """Return the spectral density, up to a constant factor, at u = alpha · frequency.

        `u` is a one-dimensional array of values from 0 up. The result may depend on the shape
        parameters and on `d`. It is called on a model with rho = alpha = 1.
        """

    def kernel_shape(self, x: Floats) -> Floats:
        """Return C / rho at x = distance / alpha. Override it where a closed form is known."""
        return np.clip(self._kernel_table()(x), -1, 1)

    @classmethod
    def most_repulsive(cls, *, rho: float, d: int = 2, **shape: float) -> Self:
        """Return the model of this family at its existence bound, alpha = alpha_max.

        There the spectral density reaches 1 (Lavancier, Møller and Rubak 2015, Appendix J).

        Parameters
        ----------
        rho : float
            Intensity.
        d : int, default 2
            Dimension.
        **shape : float
            The family's other parameters, such as `nu`.

        Examples
        --------
        >>> round(dpp.Bessel.most_repulsive(rho=100).repulsiveness, 6)
        1.0
        """
        alpha_max = cls._without_bound(rho=rho, alpha=1.0, d=d, **shape).alpha_max
        return cls(rho=rho, alpha=alpha_max, d=d, **shape)

    @property
    def rho_max(self) -> float:
        """The highest intensity at which the model exists, its other parameters being held."""
        return self.rho * (self.alpha_max / self.alpha) ** self.d

    @cached_property
    def alpha_max(self) -> float:
        """The largest scale at which the model exists, its other parameters being held."""
        # The existence condition, sup φ = 1, solved for alpha. Every other bound comes from here.
        return math.exp(
            (self._log_shape_integral() - math.log(self._shape_maximum() * self.rho)) / self.d
        )

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness μ = ∫ φ² / ρ, from 0 for Poisson to 1."""
        return self._spectral_peak * self._greatest_repulsiveness()

    @property
    def correlation_range(self) -> float:
        """The distance past which g stays above 0.99."""
        return self._reach(0.1)

    def __post_init__(self) -> None:
        self._check_parameters()
        if self.alpha > self.alpha_max * (1 + BOUND_ROUNDING):
            alpha_max, rho_max = rounded_down(self.alpha_max), rounded_down(self.rho_max)
            raise ExistenceError(
                f"{self} does not exist: alpha = {self.alpha:.10g} is over alpha_max = {alpha_max} "
                f"at this intensity. Lower alpha to that, or rho to rho_max = {rho_max}"
                + in_python(
                    f"; {type(self).__name__}.most_repulsive gives the model at the bound.", "."
                )
            )

    @cached_property
    def _unit_model(self) -> Self:
        """The model of the same shape with rho = alpha = 1, whose tables all of them share."""
        return self._shared(**{**self.params, "rho": 1.0, "alpha": 1.0, "d": self.d})

    @classmethod
    @lru_cache(maxsize=32)
    def _shared(cls, **arguments: float) -> Self:
        return cls._without_bound(**arguments)

    @property
    def _spectral_peak(self) -> float:
        """The maximum of the spectral density, which is 1 at the existence bound."""
        return min(1.0, self.alpha / self.alpha_max) ** self.d

    def _reach(self, level: float) -> float:
        """Return the distance past which |C| / rho stays under `level`."""
        return self.alpha * self._unit_reach(level)

    def _axes(self) -> tuple[Any, ...] | None:
        return (self,) if self.d == 1 else None

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        if not outer or self._spectral_cutoff() is not None:
            return super()._kernel(x, y, outer)
        return self.rho * self._correlation_table()(cdist(x, y).ravel() / self.alpha).reshape(
            len(x), len(y)
        )

    def _correlation(self, r: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self._unit_model.kernel_shape(r / self.alpha)

    def _spectrum(self, f: Floats) -> Floats:
        scale = self._spectral_peak / self._shape_maximum()
        return np.minimum(scale * self._shape(self.alpha * f), 1.0)

    def _pcf(self, r: Floats) -> Floats:
        return 1 - self._correlation(r) ** 2

    def _k_function(self, r: Floats) -> Floats:
        pcf, scale = self._unit_model._pcf, self._unit_reach(0.1)
        return self.alpha**self.d * radial.ball_integrals(pcf, self.d, r / self.alpha, scale)

    def _empty_ball(self, name: str, r: Floats) -> Floats:
        cutoff = self._spectral_cutoff()
        return fredholm.empty_ball(
            self, name, r, math.inf if cutoff is None else cutoff / self.alpha
        )

    def _shape(self, u: Floats) -> Floats:
        """Call `spectral_shape`, which a user may have written, and check what it returns."""
        with np.errstate(all="ignore"):
            values = np.asarray(self._unit_model.spectral_shape(u), dtype=float)
        source = f"{type(self).__name__}.spectral_shape"
        if values.shape != u.shape:
            raise ExistenceError(f"{source} must return one value for each u, as an array.")
        if not values.min(initial=0) >= 0 or values.max(initial=0) == math.inf:
            # Far out, a power that overflows times a factor that has vanished is 0, not NaN.
            values = np.where(np.isnan(values) & (u > 1e8), 0.0, values)
            bad = ~(np.isfinite(values) & (values >= 0))
            if bad.any():
                raise ExistenceError(
                    f"{source} is {values[bad][0]:g} at u = {u[bad][0]:g}, but a spectral density "
                    "must be finite and at least 0 for every u from 0 up."
                )
        return values

    @_once_per_shape
    def _log_shape_integral(self) -> float:
        total = radial.integral(self._shape, self.d)
        if not 0 < total < math.inf:
            raise ExistenceError(
                f"{type(self).__name__}.spectral_shape has the integral {total:g} in {self.d} "
                f"dimensions. It must be positive and finite, so fall faster than u^-{self.d}."
            )
        return math.log(total)

    @_once_per_shape
    def _shape_maximum(self) -> float:
        return radial.maximum(self._shape, self.d)

    @_once_per_shape
    def _greatest_repulsiveness(self) -> float:
        peak = self._shape_maximum()
        squares = radial.integral(lambda u: (self._shape(u) / peak) ** 2, self.d)
        return min(1.0, peak * squares * math.exp(-self._log_shape_integral()))

    @_once_per_shape
    def _kernel_table(self) -> hankel.RadialTable:
        scale = math.exp(-self._log_shape_integral())
        return hankel.characteristic_function(lambda u: scale * self._shape(u), self.d)

    @_once_per_shape
    def _correlation_table(self) -> radial.Profile:
        """Return the unit model's correlation in a form that is quick for whole matrices."""
        return self.kernel_shape

    @_once_per_shape
    def _unit_reach(self, level: float) -> float:
        return radial.last_crossing(self._correlation, self.d, level)

    @_once_per_shape
    def _spectral_cutoff(self) -> float | None:
        return radial.cutoff(self._shape, self.d)


def rounded_down(bound: float) -> str:
    """Write an upper bound so that the number, copied from the message, is allowed."""
    return f"{float(Context(prec=8, rounding=ROUND_DOWN).create_decimal(repr(bound))):.8g}"
