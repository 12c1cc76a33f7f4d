"""DPPs whose kernel is a product over the axes (Mazoyer, Coeurjolly and Amblard 2020)."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import diric

from dppstat._arguments import as_count, as_floats, is_whole
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.box import Box
from dppstat.geometry.window import Window
from dppstat.models.capabilities import (
    GeneralDPP,
    HasPairCorrelation,
    HasRadialKernel,
    HasRFunction,
    paired,
)
from dppstat.models.process import MAX_SEPARABLE_DIMENSION
from dppstat.models.separable.factorisation import balanced_factors
from dppstat.models.stationary.families import Matern
from dppstat.models.stationary.isotropic import BOUND_ROUNDING, IsotropicDPP, rounded_down

MAX_DESIGN_SIZE = 10**6  # Far past what can be simulated; it bounds the search for factors.


class DirichletAxis(NamedTuple):
    """The correlation of `size` successive Fourier modes on an interval, without its phase."""

    size: int
    side: float

    @property
    def rho_max(self) -> float:
        """The intensity at which every mode is kept."""
        return self.size / self.side

    def _correlation(self, r: Floats) -> Floats:
        return diric(2 * np.pi * r / self.side, self.size)

    def _r_function(self, r: Floats) -> Floats:
        # The squared correlation is Fejér's kernel, a sum of cosines.
        steps, n = np.arange(1, self.size), self.size
        sums = [(n - steps) @ np.sinc(2 * steps * each / self.side) for each in r.tolist()]
        return 1 - (n + 2 * np.array(sums)) / n**2


Axis = IsotropicDPP | DirichletAxis


class SeparableDPP(GeneralDPP, HasRFunction):
    """A stationary DPP with the kernel ρ ∏ cᵢ(xᵢ − yᵢ)."""

    _max_dimension = MAX_SEPARABLE_DIMENSION

    @property
    def rho_max(self) -> float:
        """The highest intensity that a multiple of the kernel can have."""
        return math.prod(axis.rho_max for axis in self._axes())

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness μ = ρ ∫ (1 − g), a product over the axes."""
        return self.rho * math.prod(
            1 / axis.rho_max if isinstance(axis, DirichletAxis) else axis.repulsiveness / axis.rho
            for axis in self._axes()
        )

    @property
    def _is_stationary(self) -> bool:
        return not any(isinstance(axis, DirichletAxis) for axis in self._axes())

    @abstractmethod
    def _axes(self) -> tuple[Axis, ...]:
        """Return for each axis a model whose correlation is cᵢ."""

    def _intensity(self, points: Floats) -> Floats:
        return np.full(len(points), self.rho)

    def _kernel(self, x: Floats, y: Floats, outer: bool) -> np.ndarray:
        return self.rho * correlation_between(self._axes(), x, y, outer)

    def _r_function(self, r: Floats) -> Floats:
        return 1 - mean_square(self._axes(), r)

    def _reach(self, level: float) -> float:
        return max(
            axis.side if isinstance(axis, DirichletAxis) else axis._reach(level)
            for axis in self._axes()
        )


class L1Exponential(SeparableDPP, HasPairCorrelation, HasRadialKernel):
    """The L¹-exponential DPP, with the kernel C(x, y) = ρ exp(−‖x − y‖₁ / α).

    It exists when ρ (2α)^d ≤ 1 (Mazoyer, Coeurjolly and Amblard 2020, section 3.2). Its `kernel`
    and `pcf` take distances in the L¹ norm.

    Parameters
    ----------
    rho, alpha : float
        Intensity and scale.
    d : int, default 2
        Dimension, at most 200.

    Examples
    --------
    >>> round(dpp.L1Exponential.most_repulsive(rho=500, d=6).alpha, 4)
    0.1775
    """

    alpha: float

    @classmethod
    def most_repulsive(cls, *, rho: float, d: int = 2) -> Self:
        """Return the model at its existence bound."""
        return cls(
            rho=rho, alpha=cls._as_parameter("rho", rho) ** (-1 / as_count("d", d, 1)) / 2, d=d
        )

    @property
    def alpha_max(self) -> float:
        """The largest alpha at which the model exists."""
        return self.rho ** (-1 / self.d) / 2

    @property
    def correlation_range(self) -> float:
        """The distance past which g stays above 0.99."""
        return self.alpha * math.log(10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.alpha > self.alpha_max * (1 + BOUND_ROUNDING):
            raise ExistenceError(
                f"{self} does not exist. Lower alpha to alpha_max = "
                f"{rounded_down(self.alpha_max)}, or rho to rho_max = {rounded_down(self.rho_max)}."
            )

    def _axes(self) -> tuple[Axis, ...]:
        return (Matern(rho=0.5 / self.alpha, alpha=self.alpha, nu=0.5, d=1),) * self.d

    def _correlation(self, r: Floats) -> Floats:
        return np.exp(-r / self.alpha)

    def _pcf(self, r: Floats) -> Floats:
        return -np.expm1(-2 * r / self.alpha)


class Separable(SeparableDPP):
    """The DPP whose kernel is the product of one-dimensional ones, C(x, y) = ∏ Cᵢ(xᵢ − yᵢ).

    Its intensity is the product of theirs, and it exists as each of them does (Mazoyer, Coeurjolly
    and Amblard 2020, assumption H3.1).

    Parameters
    ----------
    factors : sequence of IsotropicDPP
        A model with ``d=1`` for each axis, of any family, your own too.

    Examples
    --------
    >>> across, along = dpp.Gaussian(rho=10, alpha=0.05, d=1), dpp.Bessel.most_repulsive(rho=5, d=1)
    >>> dpp.Separable(factors=[across, along, along]).rho
    250.0
    """

    factors: Sequence[IsotropicDPP]
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        factors = tuple(self.factors) if isinstance(self.factors, Iterable) else (self.factors,)
        for each in factors:
            if not (isinstance(each, IsotropicDPP) and each.d == 1):
                raise InputError(
                    f"Each factor must be a stationary model in one dimension, not {each!r}. For "
                    "your own kernel, subclass IsotropicDPP."
                )
        vars(self).update(factors=factors, d=len(factors), rho=math.prod(f.rho for f in factors))
        super().__post_init__()

    @property
    def params(self) -> dict[str, float]:
        """The intensity."""
        return {"rho": self.rho}

    def _axes(self) -> tuple[Axis, ...]:
        return tuple(self.factors)

    def _describe(self, digits: str) -> str:
        return f"Separable(factors=[{', '.join(f._describe(digits) for f in self.factors)}])"


class Dirichlet(SeparableDPP):
    """The (N, d)-Dirichlet DPP: exactly N = ∏ nᵢ evenly spread points in a box.

    It is the projection on nᵢ successive Fourier modes along each axis. On the unit cube

        C(x, y) = ∏ sin(π nᵢ tᵢ) / sin(π tᵢ),  t = x − y

    (Mazoyer, Coeurjolly and Amblard 2020, section 3.3; for an even nᵢ their kernel has a phase too,
    which leaves the process as it is). Equal odd factors give their d-Dirichlet process.

    Parameters
    ----------
    factors : sequence of int
        The nᵢ, for at most 200 axes. An axis with a larger one is covered more evenly.
    retention : float, default 1
        The chance that each point is kept. The points that go are never drawn.
    sides : array_like, optional
        Those of its box. By default `simulate` stretches the process to any box, and the model's
        own functions are those of the unit cube.

    Examples
    --------
    >>> len(dpp.simulate(dpp.Dirichlet(factors=(5, 5, 4)), dpp.Box([0, 0, 0], [2, 1, 1]), rng=1))
    100
    """

    factors: Sequence[int]
    retention: float = 1.0
    sides: ArrayLike | None = None
    rho: float = dataclasses.field(init=False)
    d: int = dataclasses.field(init=False)

    @classmethod
    def balanced(cls, *, n: int, d: int) -> Self:
        """Return the model of `n` points whose factors have the least Σ 1/nᵢ, the largest first.

        A warning comes, with better sizes, if `n` factorises badly.

        Examples
        --------
        >>> dpp.Dirichlet.balanced(n=800, d=6)
        Dirichlet(factors=(5, 5, 4, 2, 2, 2))
        """
        if as_count("n", n, minimum=1) > MAX_DESIGN_SIZE:
            raise InputError(f"n = {n:,} is over the limit of {MAX_DESIGN_SIZE:,}. Use Sobol'.")
        return cls(factors=balanced_factors(int(n), cls._as_dimension(d)))

    @classmethod
    def thinned(cls, *, rho: float, d: int) -> Self:
        """Return the least d-Dirichlet process of at least this intensity, thinned down to it.

        Examples
        --------
        >>> print(dpp.Dirichlet.thinned(rho=500, d=6))
        Dirichlet(factors=(3, 3, 3, 3, 3, 3), retention=0.685871)
        """
        rho, d = cls._as_parameter("rho", rho), cls._as_dimension(d)
        size = 2 * math.ceil((rho ** (1 / d) - 1) / 2 - 1e-12) + 1
        return cls(factors=(size,) * d, retention=min(rho / size**d, 1))

    def __post_init__(self) -> None:
        factors = tuple(self.factors) if isinstance(self.factors, Iterable) else ()
        if not factors or not all(is_whole(n) and 1 <= n <= MAX_DESIGN_SIZE for n in factors):
            raise ExistenceError(
                f"factors = {self.factors!r} must be whole numbers from 1 to {MAX_DESIGN_SIZE:,}, "
                "one for each axis. For a number of points, use Dirichlet.balanced(n=..., d=...)."
            )
        retention, d = (
            self._as_parameter("retention", self.retention),
            self._as_dimension(len(factors)),
        )
        if not 0 < retention <= 1:
            raise ExistenceError(f"retention = {retention:g} must be over 0 and at most 1.")
        vars(self).update(factors=tuple(map(int, factors)), retention=retention, d=d)
        if self.sides is not None:
            sides = as_floats("sides", self.sides)
            if sides.shape != (d,) or not (np.isfinite(sides) & (sides > 0)).all():
                raise ExistenceError(f"sides = {self.sides!r} must be {d} positive numbers.")
            vars(self)["sides"] = tuple(sides.tolist())
        vars(self)["rho"] = self._as_parameter("rho", retention * self.rho_max)

    @property
    def params(self) -> dict[str, float]:
        """The intensity."""
        return {"rho": self.rho}

    def _axes(self) -> tuple[Axis, ...]:
        return tuple(map(DirichletAxis, self.factors, self._domain().sides.tolist()))

    def _domain(self) -> Window:
        return Box(np.zeros(self.d), np.ones(self.d) if self.sides is None else self.sides)

    def _stretched_to(self, window: Window) -> Self:
        if self.sides is not None or window.d != self.d or (window.sides == 1).all():
            return self
        return dataclasses.replace(self, sides=window.sides)

    def _require_window(self, window: Window) -> None:
        if not (window._is_box and np.allclose(window.sides, self._domain().sides, 1e-9, 0)):
            raise InputError(
                f"{self} fills a box, and {window!r} is not one of its size. Use a Box, and give "
                "the model its sides: Dirichlet(..., sides=window.sides)."
            )

    def _describe(self, digits: str) -> str:
        factors = self.factors
        if self.d > 10 and len(set(factors)) == 1:
            parts = [f"factors=({factors[0]},) * {self.d}"]
        else:
            parts = [f"factors={factors}"]
        parts += [f"retention={self.retention:{digits}}"] * (self.retention < 1)
        parts += [f"sides={self.sides!r}"] * (self.sides is not None)
        return f"Dirichlet({', '.join(parts)})"


def correlation_between(axes: Sequence[Axis], x: Floats, y: Floats, outer: bool) -> Floats:
    """Return ∏ cᵢ(xᵢ − yᵢ), with the points paired as in `HasKernel._kernel`."""
    product = np.ones(1)
    for axis, *coordinates in zip(axes, x.T, y.T, strict=True):
        gaps = np.abs(np.subtract(*paired(coordinates[0], coordinates[1], outer)))
        product = product * axis._correlation(gaps.ravel()).reshape(gaps.shape)
    return product


def mean_square(axes: Sequence[Axis], r: Floats) -> Floats:
    """Return the mean of ∏ cᵢ² over the cube [−r, r]^d."""
    means = {axis: 1 - axis._r_function(r) for axis in set(axes)}
    return np.prod([means[axis] for axis in axes], axis=0)
