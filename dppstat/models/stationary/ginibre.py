"""The β-Ginibre process."""

import math
from typing import Self

import numpy as np
from scipy.special import gammainc, gammaincc

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.models.base import isotropic_r_function
from dppstat.models.capabilities import (
    HasBoundedScale,
    HasKFunction,
    HasPairCorrelation,
    HasRadialKernel,
    HasRFunction,
    HasVoidProbabilities,
    paired,
)
from dppstat.models.stationary.isotropic import BOUND_ROUNDING, rounded_down

# A disc that is to hold this many points is empty with a chance under e⁻⁴⁰.
_SURELY_OCCUPIED = 40
_MAX_TERMS = 2_000_000  # Bounds the memory of one step.


class Ginibre(
    HasPairCorrelation,
    HasKFunction,
    HasRFunction,
    HasVoidProbabilities,
    HasRadialKernel,
    HasBoundedScale,
):
    """The β-Ginibre process, in the plane taken as the complex numbers.

        C(x, y) = ρ exp(x ȳ / β − (|x|² + |y|²) / (2β)),

    so that g(r) = 1 − exp(−r²/β). It exists when ρπβ ≤ 1 (Lavancier and Rubak 2023, equation 8),
    and at that bound its repulsiveness is 1. The standard Ginibre process has ρ = 1/π and β = 1.

    `beta` is an area. The β between 0 and 1 of the wireless literature is ρπβ here, which is
    the `repulsiveness`.

    It is stationary, though its kernel is not. `kernel` gives the modulus, which is that of the
    Gaussian model with α = √(2β), and `kernel_between` the complex value.

    Parameters
    ----------
    rho : float
        Intensity.
    beta : float
        Scale of the repulsion, in units of area.

    Examples
    --------
    >>> dpp.Ginibre(rho=1 / np.pi, beta=1).pcf([0, 1]).round(3)
    array([0.   , 0.632])
    """

    beta: float

    _scale_name = "beta"

    @classmethod
    def most_repulsive(cls, *, rho: float) -> Self:
        """Return the process at its existence bound, β = 1/(ρπ)."""
        return cls(rho=rho, beta=1 / (math.pi * cls._as_parameter("rho", rho)))

    @property
    def beta_max(self) -> float:
        """The largest beta at which the model exists, 1/(ρπ)."""
        return 1 / (math.pi * self.rho)

    @property
    def rho_max(self) -> float:
        """The highest intensity at which the model exists, 1/(βπ)."""
        return 1 / (math.pi * self.beta)

    @property
    def alpha_max(self) -> float:
        """The Gaussian scale of the kernel's modulus at the bound, √(2 beta_max)."""
        return math.sqrt(2 * self.beta_max)

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness μ = ρπβ, which is also the share of a Ginibre process that is kept."""
        return (
            1.0 if self.beta > self.beta_max * (1 - BOUND_ROUNDING) else self.beta / self.beta_max
        )

    @property
    def correlation_range(self) -> float:
        """The distance past which g stays above 0.99."""
        return self._reach(0.1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.d != 2:
            raise ExistenceError(f"Ginibre: d = {self.d} must be 2, as the process is planar.")
        if self.beta > self.beta_max * (1 + BOUND_ROUNDING):
            raise ExistenceError(
                f"{self} does not exist: beta = {self.beta:.10g} is over beta_max = "
                f"{rounded_down(self.beta_max)} at this intensity. Lower beta to that, or rho to "
                f"rho_max = {rounded_down(self.rho_max)}."
            )

    @property
    def _is_stationary(self) -> bool:
        return True

    @property
    def _other_names(self) -> dict[str, float]:
        return {"Wireless β = ρπβ": self.repulsiveness}

    @property
    def _scale_share(self) -> float:
        return math.sqrt(self.repulsiveness)

    def _scale_at(self, share: float) -> float:
        return share * share * self.beta_max

    def _reach(self, level: float) -> float:
        return math.sqrt(-2 * self.beta * math.log(level))

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        first, second = paired(as_complex(x), as_complex(y), outer)
        exponent = 1j * (first * second.conj()).imag - np.abs(first - second) ** 2 / 2
        return self.rho * np.exp(exponent / self.beta)

    def _correlation(self, r: Floats) -> Floats:
        return np.exp(-(r**2) / (2 * self.beta))

    def _pcf(self, r: Floats) -> Floats:
        return -np.expm1(-(r**2) / self.beta)

    def _k_function(self, r: Floats) -> Floats:
        # This is t − 1 + e^(−t), without the cancellation at small t.
        t = r**2 / self.beta
        return math.pi * self.beta * (t * gammainc(1, t) - gammainc(2, t))

    def _r_function(self, r: Floats) -> Floats:
        return isotropic_r_function(self, r)

    def _empty_ball(self, name: str, r: Floats) -> Floats:
        """Multiply out the disc's eigenvalues, of which a point at its centre removes the first."""
        share, sizes = self.repulsiveness, r**2 / self.beta
        if name == "J":
            with np.errstate(divide="ignore", over="ignore"):
                j = 1 / (1 - share + share * np.exp(-sizes))
            return np.where(np.isfinite(j), j, np.nan)

        def log_void(size: float) -> float:
            if share * size > _SURELY_OCCUPIED + 1:
                return -math.inf
            if size > _MAX_TERMS:  # Nearly every eigenvalue is then the share itself.
                return (size - (name == "G")) * math.log1p(-share)
            orders = np.arange(name == "G", size + 12 * math.sqrt(size) + 30) + 1
            inside = gammainc(orders, size)
            outside = 1 - share + share * gammaincc(orders, size)
            return float(
                np.where(
                    inside < 0.5, np.log1p(-share * np.minimum(inside, 0.5)), np.log(outside)
                ).sum()
            )

        return -np.expm1([log_void(size) for size in sizes.tolist()])


def as_complex(points: Floats) -> np.ndarray:
    """Return planar points as complex numbers."""
    return points[:, 0] + 1j * points[:, 1]
