"""Processes on a disc whose eigenfunctions are zᵏ times a radial weight: Ginibre and Bergman."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import eigvals
from scipy.special import gammainc, gammaincc, gammaincinv, gammaln

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.quadrature import rule_of_size
from dppstat.geometry.regions import enclosing_ball, farthest_from
from dppstat.geometry.window import Window
from dppstat.models.general import Bergman
from dppstat.models.ginibre import Ginibre
from dppstat.simulation.inverse import sample_by_inversion
from dppstat.simulation.projection import sample_projection
from dppstat.simulation.spectral import SpectralPlan, choose, reserve, truncate

# Under e⁻⁴⁶ a value is lost beside the others, and its products would be slow subnormal numbers.
_LEAST_LOG = -46.0
# LAPACK's eigenvalues are the faster up to about this order, if all of them are kept.
_LARGEST_FAST_MATRIX = 24


class RotationalBasis(ABC):
    """The functions exp(cₖ − decay |z|²) zᵏ, each cut to a ring of squared radii."""

    d, dtype = 2, complex

    def __init__(self, orders: Integers, log_scales: Floats, decay: float, rings: Floats) -> None:
        self.orders, self.size = orders, len(orders)
        self._log_scales, self._decay, self._rings = log_scales, decay, rings

    def values(self, points: Floats) -> np.ndarray:
        """Return the functions in rows, with a column for each point."""
        values = np.zeros((self.size, len(points)), dtype=complex)
        _evaluate(self.orders, self._log_scales, self._decay, self._rings, points, values)
        return values

    def draw(self, indices: Integers, rng: np.random.Generator) -> Floats:
        """Draw a point from the squared size of each of these functions."""
        radii = np.sqrt(self._squared_radii(indices, rng.random(len(indices))))
        angles = 2 * np.pi * rng.random(len(indices))
        return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])

    @abstractmethod
    def _squared_radii(self, indices: Integers, shares: Floats) -> Floats:
        """Return these quantiles of |z|²."""


class GinibreBasis(RotationalBasis):
    """Eigenfunctions of the standard Ginibre process on a disc, within `ring` of their peaks."""

    def __init__(self, orders: Integers, radius: float, ring: float = math.inf) -> None:
        rings = ring_edges(orders, radius, ring)
        self._below, above = gammainc(orders + 1, rings.T)
        self._masses = above - self._below
        log_scales = -(math.log(math.pi) + gammaln(orders + 1) + np.log(self._masses)) / 2
        super().__init__(orders, log_scales, 0.5, rings)

    def _squared_radii(self, indices: Integers, shares: Floats) -> Floats:
        masses = self._below[indices] + shares * self._masses[indices]
        return gammaincinv(self.orders[indices] + 1, masses).clip(*self._rings[indices].T)


class BergmanBasis(RotationalBasis):
    """Eigenfunctions of the Bergman process on a disc about 0, scaled to the unit disc."""

    def __init__(self, orders: Integers) -> None:
        super().__init__(
            orders, np.log((orders + 1) / math.pi) / 2, 0.0, np.tile([0.0, 2.0], (len(orders), 1))
        )

    def _squared_radii(self, indices: Integers, shares: Floats) -> Floats:
        return shares ** (1 / (self.orders[indices] + 1))


def ring_edges(orders: Integers, radius: float, ring: float) -> Floats:
    """Return the squared radii between which Decreusefond and Moroz keep each function."""
    peaks = np.sqrt(orders)
    inner = np.maximum(np.minimum(peaks, radius) - ring, 0)
    return np.column_stack([inner, np.minimum(peaks + ring, radius)]) ** 2


def ring_losses(orders: Integers, radius: float, ring: float) -> Floats:
    """Return the share of each function's square that is outside its ring, with all its digits."""
    inner, outer = ring_edges(orders, radius, ring).T
    beyond = np.maximum(gammaincc(orders + 1, outer) - gammaincc(orders + 1, radius**2), 0)
    return (gammainc(orders + 1, inner) + beyond) / gammainc(orders + 1, radius**2)


def ginibre_plan(model: Ginibre, window: Window, method: str, tolerance: float) -> SpectralPlan:
    """Plan to draw on the least disc about the window, in units in which β is 1."""
    centre, radius = enclosing_ball(window)
    scale, share = math.sqrt(model.beta), model.repulsiveness
    radius /= scale
    size = reserve(share * radius**2, is_complex=True)
    terms = radius**2 + 40 * radius + 200
    require_memory(64 * terms, "Listing the eigenvalues", "Raise beta, or use a Poisson model.")
    eigenvalues = share * gammainc(np.arange(1, terms), radius**2)
    count, bound = truncate(eigenvalues, tolerance / 2 if method == "inverse" else tolerance)
    eigenvalues = eigenvalues[:count]
    if method in ("auto", "exact"):
        method = "matrix" if count <= _LARGEST_FAST_MATRIX else "spectral"
    info = {
        "method": method,
        "terms": count,
        "distance_bound": bound,
        "expected_count": model.rho * window.volume,
    }

    if method == "matrix":
        size = reserve(count, is_complex=True)
        draw = partial(_matrix_eigenvalues, count, share)
    elif method == "inverse":
        ring, ring_bound = _ring_for(eigenvalues, radius, tolerance - bound)
        cost = -eigenvalues @ np.log1p(-ring_losses(np.arange(count), radius, ring))
        info.update(
            ring=ring, distance_bound=bound + ring_bound, ring_cost=model.beta * float(cost)
        )
        draw = partial(
            _from_basis, partial(GinibreBasis, radius=radius, ring=ring), eigenvalues, method
        )
    else:
        draw = partial(_from_basis, partial(GinibreBasis, radius=radius), eigenvalues, method)
    return SpectralPlan(window, partial(_placed, draw, centre, scale), size, info)


def bergman_plan(model: Bergman, window: Window, method: str, tolerance: float) -> SpectralPlan:
    """Plan to draw on the least disc about 0 that holds the window."""
    radius = farthest_from(window, np.zeros(2))
    if radius >= 1:
        raise InputError(
            f"The window reaches {radius:.6g} from the origin, but the Bergman process has "
            "infinitely many points before 1. Use a window such as Ball([0, 0], 0.99)."
        )
    ratio = radius**2
    size = reserve(ratio / (1 - ratio), is_complex=True)
    count = max(math.ceil(math.log(tolerance * (1 - ratio)) / math.log(ratio)) - 1, 0)
    method = "inverse" if method == "inverse" else "spectral"
    rule = rule_of_size(window, 2**15)
    is_disc = math.isclose(window.volume, math.pi * ratio)
    expected = (
        ratio / (1 - ratio) if is_disc else float(rule.weights @ model._intensity(rule.nodes))
    )
    info = {
        "method": method,
        "terms": count,
        "distance_bound": ratio ** (count + 1) / (1 - ratio),
        "expected_count": expected,
    }
    draw = partial(_from_basis, BergmanBasis, ratio ** np.arange(1.0, count + 1), method)
    return SpectralPlan(window, partial(_placed, draw, np.zeros(2), radius), size, info)


def _ring_for(eigenvalues: Floats, radius: float, tolerance: float) -> tuple[float, float]:
    """Return the least half-width of the rings that keeps the distance within the tolerance.

    The two Slater determinants overlap by ∏ μₖ, so the samples differ with a chance of at most
    √(Σ (1 − μₖ)), and then in at most twice their number of points.
    """
    orders, mean = np.arange(len(eigenvalues)), float(eigenvalues.sum())
    for ring in np.arange(1, 40, 0.25).tolist():
        bound = 2 * math.sqrt(
            (mean * mean + mean) * (eigenvalues @ ring_losses(orders, radius, ring))
        )
        if bound <= tolerance:
            break
    return ring, bound


def _from_basis(
    basis_of: Callable[[Integers], RotationalBasis],
    eigenvalues: Floats,
    method: str,
    rng: np.random.Generator,
) -> Floats:
    basis = basis_of(choose(eigenvalues, rng))
    return (
        sample_by_inversion(basis, basis.orders, rng)
        if method == "inverse"
        else sample_projection(basis, rng)
    )


def _matrix_eigenvalues(order: int, share: float, rng: np.random.Generator) -> Floats:
    if not order:
        return np.empty((0, 2))
    matrix = rng.normal(scale=math.sqrt(0.5), size=(order, 2 * order)).view(complex)
    points = eigvals(matrix.T, overwrite_a=True, check_finite=False)[rng.random(order) < share]
    return np.column_stack([points.real, points.imag])


def _placed(
    draw: Callable[[np.random.Generator], Floats],
    centre: Floats,
    scale: float,
    rng: np.random.Generator,
) -> Floats:
    return centre + scale * draw(rng)


@compiled
def _evaluate(
    orders: Integers,
    log_scales: Floats,
    decay: float,
    rings: Floats,
    points: Floats,
    values: np.ndarray,
) -> None:
    squares = points[:, 0] ** 2 + points[:, 1] ** 2
    log_radii = np.log(np.maximum(squares, 1e-300)) / 2
    angles = np.arctan2(points[:, 1], points[:, 0])
    for j in range(len(orders)):
        inner, outer = rings[j, 0] * (1 - 1e-12), rings[j, 1] * (1 + 1e-12)
        for p in range(len(points)):
            log_size = log_scales[j] + orders[j] * log_radii[p] - decay * squares[p]
            if log_size > _LEAST_LOG and inner <= squares[p] <= outer:
                phase = orders[j] * angles[p]
                values[j, p] = math.exp(log_size) * complex(math.cos(phase), math.sin(phase))
