"""What every model offers."""

import dataclasses
import math
from abc import ABC, abstractmethod
from functools import lru_cache
from numbers import Real
from typing import Any, Self, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from dppstat._arguments import as_distances, is_whole
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.window import Window, as_locations, ball_volume, unit_ball_volume
from dppstat.models.parameters import shape_parameter
from dppstat.models.radial import cube_face_rule

MAX_DIMENSION, MAX_SEPARABLE_DIMENSION = 20, 200


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(shape_parameter, dataclasses.field)
)
class _Frozen:
    """Makes each subclass a frozen, keyword-only dataclass, so a family needs no decorator."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, kw_only=True, repr=False)


class Model(_Frozen, ABC):
    """A point process of intensity `rho` in `d` dimensions.

    Models are frozen, take keywords only, and are validated when built. Their functions of
    distance return arrays of the same shape. A model that is not stationary and isotropic refuses
    those that do not apply to it.
    """

    rho: float
    d: int = 2

    _scale_name = "alpha"
    _max_dimension = MAX_DIMENSION

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", self._as_dimension(self.d))
        for name, value in self.params.items():
            object.__setattr__(self, name, self._as_parameter(name, value))

    @classmethod
    def _as_dimension(cls, d: int) -> int:
        if not is_whole(d) or not 1 <= d <= cls._max_dimension:
            raise ExistenceError(
                f"d = {d!r} must be a whole number from 1 to {cls._max_dimension}."
            )
        return int(d)

    @classmethod
    def _as_parameter(cls, name: str, value: float) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise ExistenceError(f"{cls.__name__}: {name} = {value!r} must be a finite number.")
        if name in ("rho", "alpha", cls._scale_name) and value <= 0:
            raise ExistenceError(f"{cls.__name__}: {name} = {value:g} must be greater than 0.")
        return float(value)

    @classmethod
    @lru_cache
    def _parameter_names(cls) -> tuple[str, ...]:
        fields = dataclasses.fields(cls)
        return tuple(each.name for each in fields if each.init and each.name != "d")

    @property
    def params(self) -> dict[str, float]:
        """The parameters by name, without the dimension."""
        return {name: getattr(self, name) for name in self._parameter_names()}

    @property
    @abstractmethod
    def rho_max(self) -> float:
        """The highest intensity at which the model exists, its other parameters being held."""

    @property
    @abstractmethod
    def alpha_max(self) -> float:
        """The largest scale at which the model exists, its other parameters being held."""

    @property
    @abstractmethod
    def repulsiveness(self) -> float:
        """The repulsiveness μ = ρ ∫ (1 − g), from 0 for Poisson to 1.

        It is the number of other points that a point displaces (Lavancier, Møller and Rubak
        2015, Appendix J).
        """

    @property
    @abstractmethod
    def correlation_range(self) -> float:
        """The distance past which g stays above 0.99."""

    def kernel(self, r: ArrayLike) -> Floats:
        """Return the kernel C(r), whose determinants are the joint intensities.

        ρ⁽ⁿ⁾(x₁, …, xₙ) = det[C(‖xᵢ − xⱼ‖)] (Lavancier, Møller and Rubak 2015, equation 2.2).

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).kernel([0, 0.05]).round(2)
        array([100.  ,  36.79])
        """
        return self.rho * self._at("r", r, self._correlation)

    def spectral_density(self, f: ArrayLike) -> Floats:
        """Return the spectral density φ(f) = ∫ C(x) exp(−2πi f·x) dx.

        The process exists when φ ≤ 1 (Lavancier, Møller and Rubak 2015, Proposition 3.1).

        Parameters
        ----------
        f : array_like
            Lengths of frequency vectors, in cycles per unit of distance.

        Examples
        --------
        >>> dpp.Gaussian.most_repulsive(rho=100).spectral_density([0, 5]).round(3)
        array([1.   , 0.456])
        """
        return self._at("f", f, self._spectrum)

    def pcf(self, r: ArrayLike) -> Floats:
        """Return the pair correlation function g(r) = 1 − C(r)² / ρ².

        See Lavancier, Møller and Rubak (2015), equation 2.4.

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).pcf([0, 0.05]).round(3)
        array([0.   , 0.865])
        """
        return self._at("r", r, self._pcf)

    def k_function(self, r: ArrayLike) -> Floats:
        """Return Ripley's K(r), the integral of g over the ball of radius r.

        ρ K(r) is the mean number of other points within r of a point (Ripley 1977).

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=0.04, alpha=2).k_function([2, 10]).round(2)
        array([  7.13, 307.88])
        """
        return self._at("r", r, self._k_function)

    def l_function(self, r: ArrayLike) -> Floats:
        """Return L(r) = (K(r) / b)^(1/d), where b is the volume of the unit ball.

        L(r) = r for the Poisson process, and is less under repulsion (Besag 1977).

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=0.04, alpha=2).l_function([2, 10]).round(2)
        array([1.51, 9.9 ])
        """
        return k_to_l(self.k_function(r), self.d)

    def f_function(self, r: ArrayLike) -> Floats:
        """Return the empty-space function F(r) = 1 − det(I − C), for C on a ball of radius r.

        It is the chance of a point within r of a fixed place (Lavancier, Møller and Rubak 2015,
        equation 2.12). A warning comes if the numerical error may exceed 10⁻⁴.

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).f_function([0.05, 0.1]).round(3)
        array([0.597, 0.979])
        """
        return self._at("r", r, lambda each: self._empty_ball("F", each))

    def g_function(self, r: ArrayLike) -> Floats:
        """Return G(r), the chance that a point has a neighbour within r.

        It is F for the reduced Palm kernel C(x − y) − C(x) C(y) / ρ (Lavancier, Møller and Rubak
        2015, Appendix C).

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).g_function([0.05, 0.1]).round(3)
        array([0.375, 0.961])
        """
        return self._at("r", r, lambda each: self._empty_ball("G", each))

    def j_function(self, r: ArrayLike) -> Floats:
        """Return J(r) = (1 − G(r)) / (1 − F(r)), which is 1 for Poisson and more under repulsion.

        See van Lieshout and Baddeley (1996). It is NaN where it is too large to compute.

        Parameters
        ----------
        r : array_like
            Distances.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).j_function([0, 0.05]).round(2)
        array([1.  , 1.55])
        """
        return self._at("r", r, lambda each: self._empty_ball("J", each))

    def r_function(self, r: ArrayLike) -> Floats:
        """Return the normalized Ripley function R(r), the mean of g over the cube [−r, r]^d.

        See Mazoyer, Coeurjolly and Amblard (2020), equation 3.13.

        Parameters
        ----------
        r : array_like
            Distances in the sup norm.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).r_function([0, 0.05]).round(3)
        array([0.   , 0.642])
        """
        return self._at("r", r, self._r_function)

    def intensity_at(self, points: ArrayLike) -> Floats:
        """Return the intensity ρ(x) = C(x, x) at each point.

        Parameters
        ----------
        points : array_like, shape (n, d)

        Examples
        --------
        >>> dpp.Thinned(base=dpp.Poisson(rho=9), retention=lambda x, y: x).intensity_at([0.5, 0])
        array([4.5])
        """
        return self._intensity(as_locations(points, self.d))

    def kernel_between(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Return the kernel C(x, y) = √ρ(x) R(x, y) √ρ(y), where R is a correlation.

        See Lavancier, Møller and Rubak (2015), equation 6.1.

        Parameters
        ----------
        x, y : array_like, shape (n, d)
            Points, paired row by row. Either may be a single point.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).kernel_between([0, 0], [[0, 0], [0, 0.05]]).round(2)
        array([100.  ,  36.79])
        """
        return self._kernel(*self._pairs(x, y), outer=False)

    def pcf_between(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Return the pair correlation g(x, y) = 1 − C(x, y)² / (ρ(x) ρ(y)).

        See Lavancier, Møller and Rubak (2015), equation 2.4.

        Parameters
        ----------
        x, y : array_like, shape (n, d)
            As for `kernel_between`.

        Examples
        --------
        >>> dpp.Gaussian(rho=100, alpha=0.05).pcf_between([0, 0], [0.03, 0.04]).round(3)
        array([0.865])
        """
        return self._pcf_between(*self._pairs(x, y))

    def _pairs(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        first, second = (as_locations(each, self.d) for each in (x, y))
        if len(first) != len(second) and 1 not in (len(first), len(second)):
            raise InputError(
                f"x has {len(first)} points and y has {len(second)}, but they are paired row by "
                "row. Give as many of each, or a single point."
            )
        if not (np.isfinite(first).all() and np.isfinite(second).all()):
            raise InputError("x and y must be finite.")
        return first, second

    def _distances(self, x: Floats, y: Floats, outer: bool) -> Floats:
        return cdist(x, y) if outer else np.linalg.norm(x - y, axis=1)

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        """Return the kernel for all pairs as a matrix if `outer`, and otherwise row by row."""
        distances = self._distances(x, y, outer)
        return self.rho * self._correlation(distances.ravel()).reshape(distances.shape)

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        return self._pcf(self._distances(x, y, outer=False))

    def _domain(self) -> Window | None:
        """Return the window outside which the model is not defined, if there is one."""
        return None

    def _stretched_to(self, window: Window) -> "Model":
        """Return the model that simulating on this window means."""
        return self

    def _require_window(self, window: Window) -> None:
        """Raise InputError if the model cannot be on this window of its dimension."""
        return

    def _reach(self, level: float) -> float:
        """Return a distance past which the kernel's correlation stays under `level`."""
        return math.inf

    @property
    def _on_sphere(self) -> bool:
        return False

    @property
    def _is_poisson(self) -> bool:
        return False

    @property
    def _scale_share(self) -> float:
        """How near the model is to its existence bound, as a ratio of lengths."""
        return self.params.get("alpha", 0) / self.alpha_max

    def _scale_at(self, share: float) -> float:
        """Return the scale parameter at which `_scale_share` has this value."""
        return share * self.alpha_max

    @property
    def _root(self) -> "Model":
        """The stationary, isotropic model that this one is made from."""
        return self

    @property
    def _name(self) -> str:
        return type(self).__name__

    def _intensity(self, points: Floats) -> Floats:
        return np.full(len(points), self.rho)

    def _with(self, **params: Any) -> Self:
        """Return the model with some of its `params` changed."""
        return dataclasses.replace(self, **params)

    def _thinned_to(self, rho: float) -> "Model":
        """Return the model thinned until its intensity is `rho` everywhere."""
        return self._with(rho=rho)

    def _r_function(self, r: Floats) -> Floats:
        # The cube is a union of cones from its centre, and in each the mean of g is a ball's.
        lengths, weights = cube_face_rule(self.d)
        radii = np.outer(r, lengths).ravel()
        volumes = ball_volume(radii, self.d)
        means = np.divide(self._k_function(radii), volumes, out=self._pcf(radii), where=volumes > 0)
        return means.reshape(len(r), len(lengths)) @ weights

    @staticmethod
    def _at(name: str, values: ArrayLike, function: Any) -> Floats:
        distances = as_distances(name, values)
        return function(distances.ravel()).reshape(distances.shape)[()]

    @abstractmethod
    def _correlation(self, r: Floats) -> Floats: ...

    @abstractmethod
    def _spectrum(self, f: Floats) -> Floats: ...

    @abstractmethod
    def _pcf(self, r: Floats) -> Floats: ...

    @abstractmethod
    def _k_function(self, r: Floats) -> Floats: ...

    @abstractmethod
    def _empty_ball(self, name: str, r: Floats) -> Floats:
        """Return the function "F", "G" or "J"."""

    def __repr__(self) -> str:
        return self._describe("")

    def __str__(self) -> str:
        return self._describe(".6g")

    def _describe(self, digits: str) -> str:
        values = "".join(f"{name}={value:{digits}}, " for name, value in self.params.items())
        return f"{type(self).__name__}({values}d={self.d})"


def k_to_l(k: Floats, d: int) -> Floats:
    """Return the radius of the ball whose volume is `k`."""
    return (k / unit_ball_volume(d)) ** (1 / d)


def paired(first: np.ndarray, second: np.ndarray, outer: bool) -> tuple[np.ndarray, np.ndarray]:
    """Shape values at two sets of points, so that arithmetic pairs them as `Model._kernel` does."""
    return (first[:, np.newaxis] if outer else first), second
