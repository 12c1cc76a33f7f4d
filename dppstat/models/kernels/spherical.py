"""Isotropic DPPs on the sphere."""

import dataclasses
import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import legval
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.sphere import Sphere, arc_of, cap_radius
from dppstat.geometry.window import Window, format_position
from dppstat.models.capabilities import HasKFunction, HasPairCorrelation, HasRadialKernel
from dppstat.models.stationary.isotropic import BOUND_ROUNDING, rounded_down
from dppstat.numerics.radial import gauss_panels

# Past this degree the recurrence of the harmonics leaves the range of float64.
MAX_DEGREE = 2700


class SphericalModel(HasPairCorrelation, HasKFunction, HasRadialKernel):
    """A DPP on `Sphere` whose kernel is C(r) = Σ λₗ (2l + 1) Pₗ(cos r) / 4π, r being in radians."""

    d: int = dataclasses.field(init=False, default=3)

    @property
    def _on_sphere(self) -> bool:
        return True

    @property
    def correlation_range(self) -> float:
        """The distance past which g stays above 0.99, or π."""
        arcs = np.append(0, np.geomspace(1e-5, math.pi, 8192))
        return float(arcs[self._pcf(arcs) < 0.99].max())

    def l_function(self, r: ArrayLike) -> Floats:
        """Return L(r), the radius of the cap whose area is K(r)."""
        return cap_radius(self.k_function(r))

    @abstractmethod
    def _eigenvalues(self) -> Floats:
        """Return λₗ from the degree 0 up, as far as `MAX_DEGREE`."""

    def _domain(self) -> Window:
        return Sphere()

    def _distances(self, x: Floats, y: Floats, outer: bool) -> Floats:
        for points in (x, y):
            if not (inside := Sphere()._contains(points)).all():
                raise InputError(f"({format_position(points[~inside][0])}) is no unit vector.")
        return arc_of(super()._distances(x, y, outer))

    def _pcf(self, r: Floats) -> Floats:
        return 1 - self._correlation(r) ** 2

    def _k_function(self, r: Floats) -> Floats:
        arcs = np.minimum(r, math.pi)
        edges = np.union1d(np.linspace(0, math.pi, 3 * len(self._eigenvalues()) + 16), arcs)
        nodes, weights = gauss_panels(edges)
        rings = 2 * math.pi * np.sin(nodes) * self._pcf(nodes.ravel()).reshape(nodes.shape)
        return np.append(0, np.cumsum(np.sum(rings * weights, axis=1)))[
            np.searchsorted(edges, arcs)
        ]


class SphericalDPP(SphericalModel):
    """The isotropic DPP on `Sphere` with given eigenvalues.

    The 2l + 1 spherical harmonics of the degree l share the eigenvalue λₗ, so the kernel is
    C(r) = Σ λₗ (2l + 1) Pₗ(cos r) / 4π (Møller and O'Reilly 2021, section 4.2.4). Distances are
    along great circles, in radians.

    Parameters
    ----------
    eigenvalues : array_like
        λ₀, λ₁, …, each from 0 to 1.

    Examples
    --------
    >>> len(dpp.simulate(dpp.SphericalDPP(eigenvalues=[1, 1, 1]), dpp.Sphere(), rng=1))
    9
    """

    eigenvalues: ArrayLike
    rho: float = dataclasses.field(init=False)

    @classmethod
    def most_repulsive(cls, *, rho: float) -> Self:
        """Return the model of this intensity that has the eigenvalue 1 from the degree 0 up."""
        count = 4 * math.pi * cls._as_parameter("rho", rho)
        count = round(count) if abs(count - round(count)) < 1e-9 * count else count
        degrees = np.arange(min(math.ceil(math.sqrt(count)), MAX_DEGREE + 2))
        return cls(eigenvalues=np.minimum((count - degrees**2) / (2 * degrees + 1), 1))

    @property
    def params(self) -> dict[str, float]:
        """The intensity."""
        return {"rho": self.rho}

    @property
    def rho_max(self) -> float:
        """The highest intensity that a multiple of the eigenvalues can give."""
        return self.rho / float(self._eigenvalues().max())

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness Σ (2l + 1) λₗ² / Σ (2l + 1) λₗ."""
        return float(self._counts() @ self._eigenvalues()) / (4 * math.pi * self.rho)

    def __post_init__(self) -> None:
        values = as_eigenvalues(self.eigenvalues)
        if len(values) > MAX_DEGREE + 1:
            raise InputError(
                f"The degrees go over the limit of {MAX_DEGREE:,}. Lower the intensity."
            )
        vars(self)["eigenvalues"] = tuple(values.tolist())
        vars(self)["rho"] = float(self._counts().sum()) / (4 * math.pi)

    def _eigenvalues(self) -> Floats:
        return np.array(self.eigenvalues)

    def _with(self, **params: Any) -> Self:
        return type(self)(eigenvalues=self._eigenvalues() * params["rho"] / self.rho)

    def _counts(self) -> Floats:
        values = self._eigenvalues()
        return (2 * np.arange(len(values)) + 1) * values

    def _correlation(self, r: Floats) -> Floats:
        return legval(np.cos(r), self._counts() / self._counts().sum())

    def _describe(self, digits: str) -> str:
        values = self._eigenvalues()
        listed = (
            values.tolist()
            if len(values) <= 6
            else f"<{len(values)} degrees, rho={self.rho:{digits}}>"
        )
        return f"SphericalDPP(eigenvalues={listed})"


class Multiquadric(SphericalModel):
    """The multiquadric DPP on `Sphere`, with C(r) = ρ (1 − δ) / √(1 + δ² − 2δ cos r).

    Its eigenvalues are λₗ = 4πρ (1 − δ) δˡ / (2l + 1), so it exists when 4πρ (1 − δ) ≤ 1 (Møller
    and O'Reilly 2021, section 4.2.4).

    Parameters
    ----------
    rho : float
        Intensity: the mean number of points is 4πρ.
    delta : float
        Between 0 and 1. The nearer to 1, the shorter the range.

    Examples
    --------
    >>> round(dpp.Multiquadric.most_repulsive(delta=0.6).repulsiveness, 5)
    0.4621
    """

    delta: float

    @classmethod
    def most_repulsive(cls, *, rho: float | None = None, delta: float | None = None) -> Self:
        """Return the model at its existence bound, for either a `rho` or a `delta`."""
        if rho is not None and delta is None:
            return cls(rho=rho, delta=1 - 1 / (4 * math.pi * cls._as_parameter("rho", rho)))
        if rho is not None or delta is None:
            raise InputError("Give either rho or delta; the bound sets the other.")
        return cls(rho=1 / (4 * math.pi * (1 - cls._as_parameter("delta", delta))), delta=delta)

    @property
    def rho_max(self) -> float:
        """The highest intensity at which the model exists, 1 / (4π (1 − δ))."""
        return 1 / (4 * math.pi * (1 - self.delta))

    @property
    def repulsiveness(self) -> float:
        """The repulsiveness 4πρ (1 − δ)² artanh(δ) / δ."""
        return self.rho / self.rho_max * (1 - self.delta) * math.atanh(self.delta) / self.delta

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho > self.rho_max * (1 + 1e3 * BOUND_ROUNDING):
            raise ExistenceError(
                f"{self} does not exist: rho is over rho_max = {rounded_down(self.rho_max)}. Lower "
                "it to that, or raise delta."
            )

    @classmethod
    def _as_parameter(cls, name: str, value: float) -> float:
        value = super()._as_parameter(name, value)
        if name == "delta" and not 0 < value < 1:
            raise ExistenceError(f"Multiquadric: delta = {value:g} must be between 0 and 1.")
        return value

    def _eigenvalues(self) -> Floats:
        degrees = np.arange(MAX_DEGREE + 1)
        with np.errstate(under="ignore"):
            return min(self.rho / self.rho_max, 1) * self.delta**degrees / (2 * degrees + 1)

    def _correlation(self, r: Floats) -> Floats:
        gap = 1 - self.delta
        return gap / np.sqrt(gap * gap + 4 * self.delta * np.sin(r / 2) ** 2)

    def _k_function(self, r: Floats) -> Floats:
        gap, heights = 1 - self.delta, 4 * np.sin(np.minimum(r, math.pi) / 2) ** 2
        return math.pi * (heights - gap**2 / self.delta * np.log1p(self.delta * heights / gap**2))

    def _describe(self, digits: str) -> str:
        return f"Multiquadric(rho={self.rho:{digits}}, delta={self.delta:{digits}})"


def as_eigenvalues(values: ArrayLike) -> Floats:
    """Return the eigenvalues of a DPP, which are from 0 to 1 and not all 0."""
    eigenvalues = as_floats("eigenvalues", values)
    if eigenvalues.ndim != 1 or not eigenvalues.any():
        raise ExistenceError("eigenvalues must be a list of numbers, not all 0.")
    if (bad := np.flatnonzero(~((eigenvalues >= 0) & (eigenvalues <= 1 + BOUND_ROUNDING)))).size:
        raise ExistenceError(
            f"Eigenvalue {bad[0]} is {eigenvalues[bad[0]]:.10g}, but a DPP exists only if each is "
            "from 0 to 1."
        )
    return np.minimum(eigenvalues, 1)
