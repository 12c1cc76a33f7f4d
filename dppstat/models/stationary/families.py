"""The built-in families: a spectral shape each, and the closed forms that are known."""

import math
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import erf, gammainc, poch, xlogy

from dppstat._types import Floats
from dppstat.models.parameters import shape_parameter
from dppstat.models.process import MAX_SEPARABLE_DIMENSION
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics.balls import ball_overlap, ball_volume, unit_ball_volume
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.radial import Profile, sphere_area
from dppstat.numerics.special import scaled_bessel_j, scaled_bessel_k

# At this shape the Matérn, Cauchy and Bessel kernels are within 1e-6 of the Gaussian.
_GAUSSIAN_LIMIT = 1e6


class _BuiltIn(IsotropicDPP):
    """A family whose spectral shape is written with a maximum of 1."""

    def _shape_maximum(self) -> float:
        return 1.0


class Gaussian(_BuiltIn):
    """The Gaussian DPP, with kernel C(r) = ρ exp(−(r/α)²).

    It exists when ρ (√π α)^d ≤ 1 (Lavancier, Møller and Rubak 2015, equations 3.8 and 3.9).

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> round(dpp.Gaussian(rho=100, alpha=0.05).alpha_max, 4)
    0.0564
    """

    _max_dimension = MAX_SEPARABLE_DIMENSION

    def spectral_shape(self, u: Floats) -> Floats:
        """Return exp(−(πu)²)."""
        return np.exp(-((np.pi * u) ** 2))

    def kernel_shape(self, x: Floats) -> Floats:
        """Return exp(−x²)."""
        return np.exp(-(x**2))

    def _log_shape_integral(self) -> float:
        return -self.d / 2 * math.log(math.pi)

    def _axes(self) -> tuple[IsotropicDPP, ...]:
        return (Gaussian(rho=0.5 / self.alpha, alpha=self.alpha, d=1),) * self.d

    def _k_function(self, r: Floats) -> Floats:
        displaced = gammainc(self.d / 2, 2 * (r / self.alpha) ** 2) * self.repulsiveness / self.rho
        return np.maximum(ball_volume(r, self.d) - displaced, 0.0)

    def _r_function(self, r: Floats) -> Floats:
        t = np.maximum(math.sqrt(2) * r / self.alpha, 1e-100)
        return np.maximum(1 - (math.sqrt(math.pi) / 2 * erf(t) / t) ** self.d, 0.0)

    def _greatest_repulsiveness(self) -> float:
        return 2 ** (-self.d / 2)


class Matern(_BuiltIn):
    """The Whittle-Matérn DPP, with kernel C(r) = ρ 2^(1−ν) (r/α)^ν K_ν(r/α) / Γ(ν).

    It exists when ρ (2√π α)^d Γ(ν + d/2) / Γ(ν) ≤ 1 (Lavancier, Møller and Rubak 2015, equations
    3.10 and 3.11). As ν grows it tends to the Gaussian model of scale 2α√ν.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    nu : float
        Smoothness, above 0. At 0.5 the kernel is exponential.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> dpp.Matern(rho=100, alpha=0.02, nu=0.5).kernel([0, 0.02]).round(2)
    array([100.  ,  36.79])
    """

    nu: float = shape_parameter(search=(0.05, _GAUSSIAN_LIMIT))
    _gaussian_shape: ClassVar = {"nu": math.inf}

    def spectral_shape(self, u: Floats) -> Floats:
        """Return (1 + (2πu)²)^(−ν − d/2)."""
        return _inverse_power(self.nu + self.d / 2, 2 * np.pi * u)

    def kernel_shape(self, x: Floats) -> Floats:
        """Return 2^(1−ν) x^ν K_ν(x) / Γ(ν)."""
        return scaled_bessel_k(self.nu, x)

    def _correlation_table(self) -> Profile:
        return _matern_table(self.nu).__call__

    def _log_shape_integral(self) -> float:
        return -math.log(poch(self.nu, self.d / 2)) - self.d / 2 * math.log(4 * math.pi)


class Cauchy(_BuiltIn):
    """The generalized Cauchy DPP, with kernel C(r) = ρ (1 + (r/α)²)^(−ν − d/2).

    It exists when ρ (√π α)^d Γ(ν) / Γ(ν + d/2) ≤ 1 (Lavancier, Møller and Rubak 2015, equations
    3.12 and 3.13). As ν grows it tends to the Gaussian model of scale α/√ν.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    nu : float
        Shape, above 0. The smaller it is, the more slowly the repulsion fades with distance.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> dpp.Cauchy(rho=100, alpha=0.05, nu=1).kernel([0, 0.05])
    array([100.,  25.])
    """

    nu: float = shape_parameter(search=(0.05, _GAUSSIAN_LIMIT))
    _gaussian_shape: ClassVar = {"nu": math.inf}

    def spectral_shape(self, u: Floats) -> Floats:
        """Return 2^(1−ν) (2πu)^ν K_ν(2πu) / Γ(ν)."""
        return scaled_bessel_k(self.nu, 2 * np.pi * u)

    def kernel_shape(self, x: Floats) -> Floats:
        """Return (1 + x²)^(−ν − d/2)."""
        return _inverse_power(self.nu + self.d / 2, x)

    def _log_shape_integral(self) -> float:
        return math.log(poch(self.nu, self.d / 2)) - self.d / 2 * math.log(math.pi)


class PowerExponential(_BuiltIn):
    """The power exponential spectral DPP, with φ(f) ∝ exp(−(αf)^ν).

    It exists when ρ α^d ≤ b Γ(d/ν + 1), where b is the volume of the unit ball (Lavancier, Møller
    and Rubak 2015, equation 3.22). ν = 2 is the Gaussian model of scale α/π, and as ν grows the
    model at its bound tends to the most repulsive DPP. The kernel is computed numerically.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    nu : float
        Shape, at least 0.1.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> dpp.PowerExponential(rho=100, alpha=0.05 * np.pi, nu=2).kernel([0, 0.05]).round(2)
    array([100.  ,  36.79])
    """

    # Under 0.1 the spectrum spreads over more decades than the numerical kernel covers.
    nu: float = shape_parameter(minimum=0.1, inclusive=True, search=(0.1, 99.9))
    _gaussian_shape: ClassVar = {"nu": 2.0}

    def spectral_shape(self, u: Floats) -> Floats:
        """Return exp(−u^ν)."""
        return np.exp(-(u**self.nu))

    def _log_shape_integral(self) -> float:
        return math.log(unit_ball_volume(self.d)) + math.lgamma(self.d / self.nu + 1)


class GeneralizedGamma(_BuiltIn):
    """The generalized gamma DPP, with φ(f) ∝ (αf)^(γν − 1) exp(−(αf)^ν).

    See Lavancier, Møller and Rubak (2015), equations 3.20 and 3.21. γ = 1/ν is the power
    exponential model; above that the spectral density peaks away from 0, and below it no process
    exists. The kernel is computed numerically.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    nu : float
        Shape, at least 0.1.
    gamma : float
        Shape, at least 1 / nu.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> model = dpp.GeneralizedGamma.most_repulsive(rho=100, nu=2, gamma=1.5)
    >>> model.spectral_density([0, 1 / model.alpha]).round(6)
    array([0., 1.])
    """

    nu: float = shape_parameter(minimum=0.1, inclusive=True, search=(0.1, 99.9))
    gamma: float = shape_parameter(
        minimum=lambda earlier: 1 / earlier["nu"], inclusive=True, search=(0, 20)
    )
    _gaussian_shape: ClassVar = {"nu": 2.0, "gamma": 0.5}

    def spectral_shape(self, u: Floats) -> Floats:
        """Return u^(γν − 1) exp(−u^ν), over its maximum."""
        return np.exp(xlogy(self._excess() * self.nu, u) - u**self.nu - self._log_peak())

    def _excess(self) -> float:
        """Return γ − 1/ν, as exactly 0 within rounding: φ(0) jumps from 1 to 0 there."""
        excess = self.gamma - 1 / self.nu
        return excess if excess > 1e-12 * self.gamma else 0.0

    def _log_peak(self) -> float:
        return xlogy(self._excess(), self._excess()) - self._excess()

    def _log_shape_integral(self) -> float:
        log_moment = math.lgamma(self.gamma + (self.d - 1) / self.nu) - math.log(self.nu)
        return math.log(sphere_area(self.d)) + log_moment - self._log_peak()


class Bessel(_BuiltIn):
    """The Bessel-type DPP, with kernel C(r) = ρ Γ(a + 1) (2/y)^a J_a(y).

    Here a = (σ + d)/2 and y = 2√a r/α. It exists when ρ (πα²/a)^(d/2) Γ(a + 1) / Γ(σ/2 + 1) ≤ 1
    (Biscio and Lavancier 2016). With σ = 0, at its bound, the spectral density is the indicator
    of a ball: the most repulsive stationary DPP. As σ grows it tends to the Gaussian model.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    sigma : float, default 0
        Shape, at least 0.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> dpp.Bessel.most_repulsive(rho=100).spectral_density([0, 5.6, 5.7]).round(6)
    array([1., 1., 0.])
    """

    sigma: float = shape_parameter(inclusive=True, search=(0, _GAUSSIAN_LIMIT), default=0.0)
    _gaussian_shape: ClassVar = {"sigma": math.inf}

    def spectral_shape(self, u: Floats) -> Floats:
        """Return (1 − (πu)²/a)^(σ/2) where the bracket is positive, and 0 beyond."""
        square = (np.pi * u) ** 2 / self._order()
        inside = square < 1
        return np.where(inside, np.exp(self.sigma / 2 * np.log1p(-square * inside)), 0.0)

    def kernel_shape(self, x: Floats) -> Floats:
        """Return Γ(a + 1) (2/y)^a J_a(y) at y = 2√a x."""
        return scaled_bessel_j(self._order(), 2 * math.sqrt(self._order()) * x)

    def _order(self) -> float:
        return (self.sigma + self.d) / 2

    def _log_shape_integral(self) -> float:
        rising = poch(self.sigma / 2 + 1, self.d / 2)
        return self.d / 2 * math.log(self._order() / math.pi) - math.log(rising)


class Circular(_BuiltIn):
    """The circular DPP: C(r)/ρ is the overlap of two balls of diameter α whose centres are r apart.

    Points more than α apart are independent. The model exists when ρ times the volume of such a
    ball is at most 1 (Lavancier, Møller and Rubak 2015, equations 3.6 and 3.7, for the plane).

    Parameters
    ----------
    rho : float
        Intensity.
    alpha : float
        The range of the kernel.
    d : int, default 2
        Dimension.

    Examples
    --------
    >>> dpp.Circular(rho=100, alpha=0.1).pcf([0, 0.05, 0.1]).round(3)
    array([0.   , 0.847, 1.   ])
    """

    def spectral_shape(self, u: Floats) -> Floats:
        """Return the square of the ball's Fourier transform."""
        return scaled_bessel_j(self.d / 2, np.pi * u) ** 2

    def kernel_shape(self, x: Floats) -> Floats:
        """Return the share of a ball of diameter 1 that its shift by x covers."""
        return ball_overlap(x, self.d)

    def _log_shape_integral(self) -> float:
        return math.log(2**self.d / unit_ball_volume(self.d))

    def _greatest_repulsiveness(self) -> float:
        # The kernel's range is finite, whereas the spectrum oscillates without end.
        displaced = unit_ball_volume(self.d) - self._unit_model._k_function(np.ones(1))[0]
        return float(displaced) * math.exp(self._log_shape_integral())


@lru_cache(maxsize=4)
def _matern_table(nu: float) -> RadialTable:
    """Return the Matérn correlation to 10⁻¹², twenty times faster than the Bessel function."""
    table = RadialTable(-30.0, 1 / 1024, np.empty(45 * 1024), 1.0)
    return table._replace(values=scaled_bessel_k(nu, table.distances()))


def _inverse_power(exponent: float, x: Floats) -> Floats:
    """Return (1 + x²)^(−exponent), accurately for large exponents too."""
    return np.exp(-exponent * np.log1p(x**2))
