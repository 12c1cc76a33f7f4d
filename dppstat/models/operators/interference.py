"""The coverage probability of a stationary planar DPP of stations, from determinants.

A receiver at 0 takes the nearest station, at x. With Rayleigh fading, its chance of a signal over θ
times the interference and the noise N is

    ∫ ρ exp(−θ N |x|^η) det(I − √w Cˣ √w) dx,

where Cˣ is the Palm kernel, and w(y) is 1 for |y| < |x| and else 1 / (1 + (|y|/|x|)^η / θ).
Lengths here are in mean spacings, so that the intensity is 1.

See "Coverage" in docs/methods.md.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import beta, betaincc

from dppstat._threads import one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.geometry.quadrature import line_quadrature
from dppstat.models.capabilities import HasKFunction

# Links count from the length whose Poisson chance of success is exp(−0.002) to that of exp(−11).
_LEAST_EXPONENT, _GREATEST_EXPONENT = 2e-3, 11.0
_POISSON_STEP = 0.05


class Resolution(NamedTuple):
    """A polar grid, and the least eigenvalue whose third and higher powers count.

    The links' lengths are `log_step` apart in their logarithm, and are the edges of its panels.
    """

    radius: float
    log_step: float
    ring_width: float
    angles: int
    least_eigenvalue: float


_FINE = Resolution(radius=3.2, log_step=0.3, ring_width=0.2, angles=48, least_eigenvalue=0.012)
_COARSE = Resolution(radius=2.4, log_step=0.35, ring_width=0.3, angles=36, least_eigenvalue=0.03)


class Links(NamedTuple):
    """A row for each threshold and length: which they are, and the Poisson chance of success."""

    lengths: Floats
    of_threshold: Integers
    of_length: Integers
    chances: Floats


class Channel(NamedTuple):
    """The thresholds θ as ratios, the path-loss exponent η, and the noise at a unit's distance."""

    thresholds: Floats
    path_loss: float
    noise: float

    def in_spacings(self, rho: float) -> "Channel":
        """Return the channel for lengths in which this intensity is 1."""
        return self._replace(noise=self.noise * rho ** (-self.path_loss / 2))

    def area_of_blocking(self, power: int) -> Floats:
        """Return ∫ w^power over the plane for a link of length 1, at each threshold."""
        share = 2 / self.path_loss
        rest = power - share
        tail = beta(share, rest) * betaincc(share, rest, 1 / (1 + self.thresholds))
        return math.pi * (1 + share * self.thresholds**share * tail)

    def links(self, log_step: float) -> Links:
        """Return the lengths that matter for each threshold, from one geometric series."""
        areas = self.area_of_blocking(1)
        longest = math.sqrt(_GREATEST_EXPONENT / math.pi)
        shortest = math.sqrt(_LEAST_EXPONENT / areas.max())
        if self.noise:
            in_noise = (self.noise * self.thresholds.max()) ** (-1 / self.path_loss)
            shortest = min(shortest, math.sqrt(_LEAST_EXPONENT) * in_noise)
        count = math.ceil(math.log(longest / shortest) / log_step)
        lengths = longest * np.exp(-log_step * np.arange(count, -1, -1))
        exponents = np.outer(areas, lengths**2)
        exponents += self.noise * np.outer(self.thresholds, lengths**self.path_loss)
        rows, columns = np.nonzero(exponents <= _GREATEST_EXPONENT)
        return Links(lengths, rows, columns, np.exp(-exponents[rows, columns]))

    def integrate(self, links: Links, gains: Floats, log_step: float) -> Floats:
        """Return the coverage, given by how many times each link's chance exceeds the Poisson one.

        The trapezoid rule in the logarithm of the length errs less than any power of its step.
        """
        weights = 2 * math.pi * links.lengths**2 * log_step
        terms = weights[links.of_length] * links.chances * gains
        shorter = weights[0] / math.expm1(2 * log_step)  # Such links never fail.
        return np.bincount(links.of_threshold, terms, len(self.thresholds)) + shorter


def poisson_coverage(rho: float, channel: Channel) -> Floats:
    """Return the coverage by independent stations."""
    if not channel.noise:
        return math.pi / channel.area_of_blocking(1)
    channel = channel.in_spacings(rho)
    links = channel.links(_POISSON_STEP)
    return channel.integrate(links, np.ones(len(links.chances)), _POISSON_STEP)


@one_blas_thread
def dpp_coverage(model: Any, channel: Channel) -> tuple[Floats, float]:
    """Return the coverage at each threshold, and its greatest change from a coarser grid."""
    scaled = channel.in_spacings(model.rho)
    fine, coarse = (_excess(model, scaled, each) for each in (_FINE, _COARSE))
    coverage = poisson_coverage(model.rho, channel) + fine
    return coverage.clip(0, 1), float(np.abs(fine - coarse).max())


def _excess(model: Any, channel: Channel, resolution: Resolution) -> Floats:
    """Return what the repulsion adds to the Poisson coverage."""
    links = channel.links(resolution.log_step)
    grid = _PolarKernel(model, links.lengths, resolution)
    gains = grid.gains(channel, links)
    poisson = channel.integrate(links, np.ones(len(gains)), resolution.log_step)
    return channel.integrate(links, gains, resolution.log_step) - poisson


class _PolarKernel:
    """A kernel on rings about the receiver, in the blocks that its symmetry under turns gives.

    Attributes
    ----------
    radii, areas : numpy.ndarray
        Of the rings.
    squares : numpy.ndarray
        ∬ |C|² over each pair of rings.
    squares_at_stations : numpy.ndarray
        ∫ |C(x, y)|² dy over each ring, for a station x at the end of each length of link.
    """

    def __init__(self, model: Any, lengths: Floats, resolution: Resolution) -> None:
        self._model = model
        self._repulsiveness = _displaced_within(model, resolution.radius)
        self._least_eigenvalue = resolution.least_eigenvalue
        self.radii, self.areas = _rings(lengths, resolution)
        self._angles = resolution.angles
        self._turns = resolution.angles if _is_isotropic(model) else 2
        self._per_turn = self._angles // self._turns
        self._roots = np.sqrt(self.areas / self._angles)

        roots = np.repeat(self._roots, self._per_turn)
        between_rings = self._to_rings(self.radii) * roots[:, np.newaxis]
        from_stations = self._to_rings(lengths)
        self.squares = self._turns * self._by_ring(between_rings)
        self.squares_at_stations = self._by_ring(from_stations) / self._per_turn
        transform = np.fft.fft if np.iscomplexobj(between_rings) else np.fft.rfft
        self._blocks: np.ndarray = transform(between_rings, axis=0)
        self._sections: np.ndarray = transform(from_stations, axis=0) / math.sqrt(self._turns)
        self._copies = np.ones(len(self._blocks))
        if not np.iscomplexobj(between_rings):  # The blocks m and −m are alike, and real.
            self._blocks, self._sections = self._blocks.real, self._sections.real
            self._copies[1:-1] = 2

    def gains(self, channel: Channel, links: Links) -> Floats:
        """Return each link's Palm determinant, over the Poisson process's exp(−∫ w)."""
        lengths, thresholds = links.lengths[links.of_length], channel.thresholds[links.of_threshold]
        beyond = self.radii / lengths[:, np.newaxis]
        outer = 1 / (1 + beyond**channel.path_loss / thresholds[:, np.newaxis])
        w = np.where(beyond < 1, 1.0, outer)
        repulsiveness = self._repulsiveness

        # The grid may be too coarse for the kernel's peak. So ∫ |C|² is taken from the model, and
        # the grid only adds what comes of w's change from place to place.
        whole = repulsiveness * channel.area_of_blocking(2)[links.of_threshold] * lengths**2
        square_trace = whole + np.sum(w @ self.squares * w, axis=1) - w**2 @ self.squares.sum(1)
        at_station = (1 + thresholds / (1 + thresholds)) / 2  # The mean of w's two sides.
        changes = (w - at_station[:, np.newaxis]) * self.squares_at_stations[links.of_length]
        displaced = repulsiveness * at_station + changes.sum(axis=1)

        determinants, higher = self._higher_powers(w, links.of_length)
        return np.exp(-square_trace / 2) * determinants * (1 + displaced + higher)

    def _higher_powers(self, w: Floats, of_length: Integers) -> tuple[Floats, Floats]:
        """Return ∏ (1 − λ) exp(λ + λ²/2) of K = √w C √w, and cᴴ √w K (I − K)⁻¹ √w c."""
        determinants, higher = np.ones(len(w)), np.zeros(len(w))
        rings, stations = len(self.radii), self._sections.shape[1] // self._per_turn
        for block, section, copies in zip(self._blocks, self._sections, self._copies, strict=True):
            values, vectors = np.linalg.eigh(block)
            reach = np.repeat(w.max(axis=0), self._per_turn) @ np.abs(vectors) ** 2
            is_kept = values * reach > self._least_eigenvalue
            if not (rank := int(is_kept.sum())):
                continue
            values, vectors = values[is_kept], vectors[:, is_kept]
            functions = (vectors * np.sqrt(values)).reshape(rings, self._per_turn, rank)
            by_ring = functions.conj().transpose(0, 2, 1) @ functions
            gram = (w @ by_ring.reshape(rings, -1)).reshape(-1, rank, rank)
            at_stations = (section @ vectors / np.sqrt(values)).conj().reshape(stations, -1, rank)
            pushed = gram @ at_stations[of_length].transpose(0, 2, 1)
            rest = np.eye(rank) - gram
            traces = np.trace(gram, axis1=1, axis2=2) + np.sum(np.abs(gram) ** 2, axis=(1, 2)) / 2
            determinants *= (np.linalg.det(rest).real * np.exp(traces.real)) ** copies
            quadratic = np.sum(pushed.conj() * np.linalg.solve(rest, pushed), axis=1)
            higher += copies * quadratic.real.mean(axis=1)
        return determinants, higher

    def _to_rings(self, radii: Floats) -> np.ndarray:
        """Return C √weight from one sector at these radii to each sector of the rings."""
        spacing = self._model.rho**-0.5
        angles = (2 * math.pi / self._angles * np.arange(self._angles)).reshape(self._turns, -1)
        sources = _polar(spacing * radii, angles[0])
        targets = np.vstack([_polar(spacing * self.radii, each) for each in angles])
        kernel = self._model._kernel(sources, targets, outer=True) / self._model.rho
        by_sector = kernel.reshape(len(sources), self._turns, -1).transpose(1, 0, 2)
        return by_sector * np.repeat(self._roots, self._per_turn)

    def _by_ring(self, kernel: np.ndarray) -> Floats:
        squares = np.sum(np.abs(kernel) ** 2, axis=0)
        return squares.reshape(-1, self._per_turn, len(self.radii), self._per_turn).sum(axis=(1, 3))


def _rings(lengths: Floats, resolution: Resolution) -> tuple[Floats, Floats]:
    """Return Gauss's radii and areas, in panels that end at each length, where w jumps."""
    edges = np.array([0, *lengths, resolution.radius])
    orders = np.ceil(np.diff(edges) / resolution.ring_width + 0.9).astype(int)
    rules = [line_quadrature(edges[i : i + 2], order) for i, order in enumerate(orders.tolist())]
    radii = np.concatenate([each.nodes.ravel() for each in rules])
    return radii, 2 * math.pi * radii * np.concatenate([each.weights for each in rules])


def _displaced_within(model: Any, radius: float) -> float:
    """Return the repulsiveness without the tail of a slow kernel, which lies where w is small."""
    if not isinstance(model, HasKFunction):
        return model.repulsiveness
    return math.pi * radius**2 - model.rho * float(model.k_function(radius / math.sqrt(model.rho)))


def _polar(radii: Floats, angles: Floats) -> Floats:
    """Return a point for each radius and angle, ring after ring."""
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.multiply.outer(radii, directions).reshape(-1, 2)


def _is_isotropic(model: Any) -> bool:
    """Tell whether the kernel is the same after a turn of one radian."""
    radii = model._reach(0.1) * np.array([0.1, 0.3, 0.6])
    before, after = (_polar(radii, turn + np.array([0.0, 0.7])) for turn in (0, 1))
    difference = model._kernel(before, before, outer=True) - model._kernel(after, after, outer=True)
    return bool(np.abs(difference).max() < 1e-7 * model.rho)
