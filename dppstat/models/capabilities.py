"""What a point process may have. Other layers ask for these, and never for a family by name.

A class declares a capability by inheriting from it and writing its abstract methods. Those take
checked arrays; the public methods check their arguments and call them.
"""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from dppstat._arguments import as_distances
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window, as_locations
from dppstat.models.intensity import Intensity
from dppstat.models.parameters import ShapeRange
from dppstat.models.process import PointProcess
from dppstat.numerics import hankel
from dppstat.numerics.balls import unit_ball_volume


class HasMoments(PointProcess):
    """An intensity and a pair correlation between any places. `rho` is the typical intensity."""

    rho: float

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
        """Return the distances of all pairs as a matrix if `outer`, and otherwise row by row."""
        return cdist(x, y) if outer else np.linalg.norm(x - y, axis=1)

    def _intensity(self, points: Floats) -> Floats:
        """Return the intensity at each point."""
        return np.full(len(points), self.rho)

    def _intensity_for(self, pattern: PointPattern) -> Intensity:
        """Return the intensity that inhomogeneous statistics of this pattern should take."""
        return lambda *coordinates: self._intensity(np.column_stack(coordinates))

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        """Return g for each row of x and y, unless the family gives only its K."""
        raise self._lacking("The pair correlation")


class HasPairCorrelation(HasMoments):
    """A pair correlation that is a function of distance."""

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
        return _at("r", r, self._pcf)

    def structure_factor(self, k: ArrayLike) -> Floats:
        """Return the structure factor S(k) = 1 + ρ ∫ (g(x) − 1) exp(−i k·x) dx.

        It is a mean over the directions of k. S(0) is 1 − `repulsiveness`: the variance of the
        count in a large region, over its mean (Lavancier, Møller and Rubak 2015, Appendix J).

        Parameters
        ----------
        k : array_like
            Angular wavenumbers: 2π over the wavelength.

        Examples
        --------
        >>> dpp.Gaussian.most_repulsive(rho=100).structure_factor([0, 50]).round(3)
        array([0.5  , 0.815])
        """
        if not (self._is_stationary and isinstance(self, HasKFunction)):
            raise InputError(
                f"A structure factor needs a stationary model whose g is a function of distance, "
                f"and {self} is none. Ask its base, or estimate S from a simulation."
            )
        return _at("k", k, self._structure_factor)

    def _structure_factor(self, k: Floats) -> Floats:
        if self._is_poisson:
            return np.ones_like(k)
        transform = hankel.fourier_transform(lambda r: self._pcf(r) - 1, self.d)
        return np.maximum(1 + self.rho * transform(k / (2 * math.pi)), 0)

    @abstractmethod
    def _pcf(self, r: Floats) -> Floats:
        """Return g at each distance."""

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        return self._pcf(self._distances(x, y, outer=False))


class HasKFunction(HasMoments):
    """Ripley's K, and so L."""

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
        return _at("r", r, self._k_function)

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

    @abstractmethod
    def _k_function(self, r: Floats) -> Floats:
        """Return K at each distance."""


class HasRFunction(HasMoments):
    """The normalized Ripley function."""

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
        return _at("r", r, self._r_function)

    @abstractmethod
    def _r_function(self, r: Floats) -> Floats:
        """Return R at each distance."""


class HasVoidProbabilities(HasMoments):
    """The chances that a ball is empty, about a fixed place and about a point: F, G and J."""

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
        return _at("r", r, lambda each: self._empty_ball("F", each))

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
        return _at("r", r, lambda each: self._empty_ball("G", each))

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
        return _at("r", r, lambda each: self._empty_ball("J", each))

    @abstractmethod
    def _empty_ball(self, name: str, r: Floats) -> Floats:
        """Return the function "F", "G" or "J" at each distance."""


class HasKernel(HasMoments):
    """A kernel between any places, whose determinants are the joint intensities: a DPP."""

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

    @abstractmethod
    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        """Return the kernel for all pairs as a matrix if `outer`, and otherwise row by row."""


class GeneralDPP(HasKernel):
    """A DPP whose moments are computed from its kernel between places."""

    def _intensity(self, points: Floats) -> Floats:
        return np.maximum(self._kernel(points, points, outer=False).real, 0)

    def _pcf_between(self, x: Floats, y: Floats) -> Floats:
        squares = np.abs(self._kernel(x, y, False)) ** 2
        products = self._intensity(x) * self._intensity(y)
        return np.maximum(1 - np.divide(squares, products, out=0 * squares, where=products > 0), 0)


class HasRadialKernel(HasKernel):
    """A kernel, or its modulus, that is a function of distance."""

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
        return self.rho * _at("r", r, self._correlation)

    @abstractmethod
    def _correlation(self, r: Floats) -> Floats:
        """Return the kernel over the intensity, at each distance."""

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        distances = self._distances(x, y, outer)
        return self.rho * self._correlation(distances.ravel()).reshape(distances.shape)


class HasSpectralDensity(HasRadialKernel):
    """A kernel with a Fourier transform."""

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
        return _at("f", f, self._spectrum)

    @abstractmethod
    def _spectrum(self, f: Floats) -> Floats:
        """Return the spectral density at each length of a frequency."""


class HasConditionalIntensity(PointProcess):
    """A Papangelou intensity in closed form. That of any other DPP is computed from its kernel."""

    @abstractmethod
    def _papangelou(self, places: Floats, points: Floats, window: Window) -> Floats:
        """Return the intensity of a further point at each place, given the points in a window."""

    def _papangelou_at_points(self, points: Floats, window: Window) -> Floats:
        """Return the same at each of the points, given the others."""
        rows = range(len(points))
        return np.array(
            [self._papangelou(points[[i]], np.delete(points, i, 0), window)[0] for i in rows]
        )


class HasExistenceBound(HasMoments):
    """A repulsion whose scale and whose intensity limit each other."""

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


class Searchable(PointProcess):
    """A family in which a fit can search: the intensity `rho`, and parameters with ranges."""

    @classmethod
    @cache
    def _shape_ranges(cls) -> dict[str, ShapeRange]:
        """Return the values that each parameter other than the intensity may take."""
        return {
            field.name: field.metadata.get("range", ShapeRange())
            for field in dataclasses.fields(cls)
            if field.name not in ("rho", "d")
        }

    @classmethod
    def _length_power(cls, name: str, d: int) -> int:
        """Return the power of a length that is a parameter's unit: −d for an intensity."""
        return 0

    @classmethod
    def _visible_range(cls, name: str, width: float, volume: float) -> tuple[float, float]:
        """Return the values of a parameter that a window of this size can tell apart."""
        return 0.0, math.inf


class HasBoundedScale(HasExistenceBound, Searchable):
    """A family with an intensity, a scale that the existence bound limits, and any shapes."""

    # The parameter that the existence bound limits.
    _scale_name = "alpha"
    # The shape at which the family is the Gaussian one, if there is any.
    _gaussian_shape: ClassVar[Mapping[str, float]] = {}

    @classmethod
    @cache
    def _shape_ranges(cls) -> dict[str, ShapeRange]:
        """Return the values that each parameter other than the intensity and the scale may take."""
        return {x: own for x, own in super()._shape_ranges().items() if x != cls._scale_name}

    @classmethod
    def _without_bound(cls, **arguments: Any) -> Self:
        """Build a model that may not exist, to ask it for its bounds."""
        model = cls.__new__(cls)
        for field in dataclasses.fields(cls):
            value = arguments.pop(field.name, field.default)
            if value is dataclasses.MISSING:
                raise TypeError(f"{cls.__name__} needs the keyword argument {field.name!r}")
            object.__setattr__(model, field.name, value)
        if arguments:
            raise TypeError(f"{cls.__name__} has no parameter {next(iter(arguments))!r}")
        model._check_parameters()
        return model

    def _check_parameters(self) -> None:
        """Check each parameter's own range, but not the existence bound."""
        PointProcess.__post_init__(self)
        params = self.params
        for name, allowed in self._shape_ranges().items():
            allowed.check(type(self).__name__, name, params)

    @property
    def _scale_share(self) -> float:
        """How near the model is to its existence bound, as a ratio of lengths."""
        return self.params[self._scale_name] / self.alpha_max

    @property
    def _relative_scale(self) -> float:
        """The scale parameter over the greatest at which a model exists."""
        return self.params[self._scale_name] / self._scale_at(1)

    def _scale_at(self, share: float) -> float:
        """Return the scale parameter at which `_scale_share` has this value."""
        return share * self.alpha_max

    def _greatest_scale(self, **params: float) -> float:
        """Return the scale parameter's bound, were some of the others to have these values."""
        return self._without_bound(d=self.d, **{**self.params, **params})._scale_at(1)

    def _spectral_cutoff(self) -> float | None:
        """Return the frequency, times alpha, at which the spectrum ends abruptly, if it does."""
        return None


def _at(name: str, values: ArrayLike, function: Callable[[Floats], Floats]) -> Floats:
    """Apply a function of a flat array of distances to checked ones of any shape."""
    distances = as_distances(name, values)
    return function(distances.ravel()).reshape(distances.shape)[()]


def k_to_l(k: Floats, d: int) -> Floats:
    """Return the radius of the ball whose volume is `k`."""
    return (k / unit_ball_volume(d)) ** (1 / d)


def paired(first: np.ndarray, second: np.ndarray, outer: bool) -> tuple[np.ndarray, np.ndarray]:
    """Shape values at two sets of points, so that arithmetic pairs them as `_kernel` does."""
    return (first[:, np.newaxis] if outer else first), second
