"""Sums over all the frequencies of a box with opposite faces joined, without truncation.

A function ψ(φ(f)) of the spectral density is split by a smooth filter, as in Ewald summation. The
low frequencies are summed on the lattice. The rest has a Fourier transform of short range, which by
Poisson summation is summed over the few periodic images in reach.

See "The periodic likelihood" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import i0

from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics import hankel, radial
from dppstat.numerics.balls import unit_ball_volume

Weight = Callable[[Floats], Floats]

# Eigenvalues above this stay on the lattice, as the likelihood's weights have a pole at 1.
SATURATED = 0.999

# A Kaiser filter leaks e^(−β) of its kernel past the distance β / (π · its width in frequency).
_KAISER_BETA = 20.0
_FILTER_WIDTH = _KAISER_BETA / math.pi
_FIRST_CUTOFF = _FILTER_WIDTH + 0.25  # The lowest cutoff that leaves room for the filter under it.
_CUTOFF_GROWTH = 1.4  # In the plane, each step doubles the lattice.
# Up to the plane, a table may reach almost a whole side, which often saves the lattice.
_MOST_STRETCH = 1.9
_IMAGES_WORTH_SUMMING = 100_000  # With more periodic images, the lattice is the cheaper.
_MAX_FREQUENCIES = 4_000_000  # Bounds the memory of one step.
# Nodes to a unit of log frequency: for a smooth spectrum without a filter, and for any.
_COARSE, _FINE = 32, 128


def lattice_ball(steps: Floats, radius: float, slack: float = 0.0) -> Integers:
    """Return the integer vectors k for which some ‖(k + s) · steps‖ < radius, |sᵢ| ≤ slack."""
    return _lattice_ball(tuple(steps.tolist()), radius, slack)


@lru_cache(maxsize=32)
def _lattice_ball(steps: tuple[float, ...], radius: float, slack: float) -> Integers:
    vectors, left = np.zeros((1, 0), dtype=np.int64), np.array([radius**2])
    for step in steps:
        extent = int(radius / step + slack)
        require_memory(
            8.0 * (len(steps) + 2) * len(left) * (2 * extent + 1),
            f"A lattice sum on this box in {len(steps)} dimensions",
            "Use fewer dimensions, or a box that is less elongated.",
        )
        values = np.arange(-extent, extent + 1)
        remaining = left[:, np.newaxis] - (np.maximum(np.abs(values) - slack, 0) * step) ** 2
        rows, columns = np.nonzero(remaining > 0)
        vectors, left = np.column_stack([vectors[rows], values[columns]]), remaining[rows, columns]
    return vectors


def _images(sides: Floats, reach: float) -> Floats:
    """Return the distances from a point to its periodic images in reach, itself included."""
    return np.linalg.norm(lattice_ball(sides, max(reach, float(sides.min()) / 2)) * sides, axis=1)


@cache
def _log_grid(per_log: int) -> Floats:
    return np.arange(-36 * per_log, 28 * per_log) / per_log


@cache
def _grid_power(per_log: int, d: int) -> Floats:
    return np.exp(d * _log_grid(per_log))


@cache
def _kaiser_step() -> Chebyshev:
    """Return a function that rises smoothly from 0 at −1 to 1 at 1."""
    window = Chebyshev.interpolate(lambda t: i0(_KAISER_BETA * np.sqrt(1 - t * t)), 36)
    rise = window.integ(lbnd=-1)
    return rise / rise(1)


@dataclass(frozen=True)
class Filter:
    """Gives the lattice all frequencies up to `start`, and none from `cutoff` on."""

    start: float
    cutoff: float

    def high_share(self, f: Floats) -> Floats:
        """Return the share of each frequency that is left to the table."""
        share = (f >= self.cutoff).astype(float)
        rising = (f > self.start) & (f < self.cutoff)
        if rising.any():
            position = 2 * (f[rising] - self.start) / (self.cutoff - self.start) - 1
            share[rising] = np.clip(_kaiser_step()(position), 0, 1)
        return share


@dataclass(frozen=True)
class Split:
    """One division of the frequencies between the lattice and a radial table.

    `table` is the kernel of the high frequencies, if there are any, and counts up to `reach`.
    `error` estimates what the split gets wrong in the periodic kernel, relative to rho.
    """

    torus: "Torus"
    filter: Filter
    table: hankel.RadialTable | None
    reach: float
    error: float

    def lattice(self) -> tuple[Integers, Floats, Floats]:
        """Return the low frequencies, their eigenvalues, and the lattice's share of each."""
        if not self.filter.cutoff:
            return np.empty((0, self.torus.model.d), dtype=np.int64), np.empty(0), np.empty(0)
        frequencies, lengths = self.torus.frequencies(self.filter.cutoff)
        return frequencies, self.torus.model._spectrum(lengths), 1 - self.filter.high_share(lengths)

    def high_sum(self, weight: Weight) -> float:
        """Return the table's share of the sum of weight(φ) over the whole lattice."""
        if self.table is None:
            return 0.0
        torus = self.torus
        if self.reach <= torus.image_bound or len(shifts := torus.images(self.reach)) == 1:
            return torus.volume * (torus.remainder_at_zero(weight, self.filter) + torus.model.rho)
        images = np.linalg.norm(shifts, axis=1)
        remainder = torus.remainder(weight, self.filter, float(images[images > 0].min())).table
        kernel = torus.model.rho * torus.model._correlation(images)
        return torus.volume * float(np.sum(remainder(images) + kernel))


class Torus:
    """A model's spectrum on a box of these sides with opposite faces joined.

    A `metric` of determinant ±1 takes offsets in the box to the space where the model is isotropic.
    """

    def __init__(self, model: IsotropicDPP, sides: Floats, metric: Floats | None = None) -> None:
        self.model, self.sides = model, sides
        self.edges = np.diag(sides) if metric is None else metric * sides
        scales = [1.0] if metric is None else np.linalg.svd(metric, compute_uv=False).tolist()
        self._least_scale, self._greatest_scale = min(scales), max(scales)
        self.volume, shortest = math.prod(sides.tolist()), min(sides.tolist())
        self.image_bound = shortest * self._least_scale  # No image is nearer.
        # A longer reach means more images and fewer frequencies; both multiply with the dimension.
        typical = max(shortest, 0.7 * self.volume ** (1 / model.d))
        self.reach = typical * (0.5 if model.d <= 2 else min(0.3 * model.d, 2.5))
        # In the plane, reaching a little farther is cheaper than the next filter's frequencies.
        self._farthest = self.reach * (_MOST_STRETCH if model.d <= 2 else 1)
        self._per_log = _COARSE
        self._kernel: Floats = np.empty(0)

    def frequencies(self, cutoff: float) -> tuple[Integers, Floats]:
        """Return the lattice's frequencies under a cutoff, and their lengths for the model."""
        vectors = lattice_ball(1 / self.sides, cutoff * self._greatest_scale)
        lengths = np.linalg.norm(vectors @ np.linalg.inv(self.edges), axis=1)
        return vectors[lengths < cutoff], lengths[lengths < cutoff]

    def images(self, reach: float, slack: float = 0.0) -> Floats:
        """Return the shifts that can bring into reach an offset of `slack` times the sides."""
        # The longest reach is the same for every model, so its lattice is in the cache.
        steps = lattice_ball(self.sides, self._farthest / self._least_scale, slack)
        if slack:
            gaps = np.maximum(np.abs(steps) - slack, 0) * self.sides * self._least_scale
        else:
            gaps = steps @ self.edges.T
        return steps[np.linalg.norm(gaps, axis=1) < reach] @ self.edges.T

    @cached_property
    def _grid(self) -> Floats:
        return _grid_power(self._per_log, 1) / self.reach

    def _refine(self) -> None:
        """Go over to the fine grid, which a filter or a rough spectrum needs."""
        self._per_log = _FINE
        del self._grid, self._grid_spectrum

    @cached_property
    def _grid_spectrum(self) -> Floats:
        return self.model._spectrum(self._grid)

    def split(
        self, weight: Weight, shortest: float, tolerance: float, max_frequencies: float
    ) -> Split:
        """Return the cheapest split within `tolerance`, or else the best that is affordable.

        `weight` is φ to first order, and the table serves distances from `shortest` up.
        """
        if self._bandwidth(tolerance / 100) * self.reach > _FIRST_CUTOFF:
            whole = self._split_at(Filter(0.0, 0.0), weight, shortest, tolerance)
            if whole is not None and whole.error <= tolerance:
                return whole
        self._refine()
        bandwidth = self._bandwidth(tolerance / 100)
        tried: list[Split] = []
        for band in self._filters(bandwidth):
            size = unit_ball_volume(self.model.d) * band.cutoff**self.model.d * self.volume
            if size > (max_frequencies if len(tried) > 1 else _MAX_FREQUENCIES):
                break
            if band.cutoff >= bandwidth:
                return Split(self, Filter(band.cutoff, band.cutoff), None, 0.0, tolerance / 100)
            if (found := self._split_at(band, weight, shortest, tolerance)) is not None:
                if found.error <= tolerance:
                    return found
                tried.append(found)
        if not tried:
            raise InputError(
                f"{self.model} needs over {_MAX_FREQUENCIES:,} frequencies on this box, where it "
                f"expects {self.model.rho * self.volume:.3g} points. Check that rho and the window "
                "are in the same units, or use fewer dimensions."
            )
        least = min(split.error for split in tried)
        return next(split for split in tried if split.error <= 2 * least)

    def _split_at(
        self, band: Filter, weight: Weight, shortest: float, tolerance: float
    ) -> Split | None:
        """Divide the frequencies between the lattice and the table, by this filter.

        Return None if the table's share includes a frequency with φ near 1, where the weight is
        infinite.
        """
        with np.errstate(divide="ignore"):
            highest = weight(self._grid_spectrum[self._grid > band.start].max(keepdims=True))
        if highest[0] > 1 / (1 - SATURATED):
            return None
        remainder, unresolved = self.remainder(weight, band, shortest)
        if len(self._kernel) != len(remainder.values):  # The filters share their distances.
            self._kernel = self.model.rho * self.model._correlation(remainder.distances())
        table = remainder._replace(
            values=remainder.values + self._kernel, at_zero=remainder.at_zero + self.model.rho
        )
        reach, leak = self._cut(table, tolerance * self.model.rho / 4)
        return Split(self, band, table, reach, (leak + unresolved) / self.model.rho)

    def remainder(self, weight: Weight, band: Filter, shortest: float) -> hankel.Transform:
        """Transform the filtered weights less φ, whose own transform is the model's kernel.

        What is left falls off as φ², however heavy the tail of φ.
        """
        return self._transform(self._remainder_spectrum(weight, band), shortest)

    def _transform(self, values: Floats, shortest: float) -> hankel.Transform:
        """Transform a function on the grid, to all the distances that a sum may need."""
        shortest = min(max(shortest, 1e-12 * self.reach), self.reach)
        # On a box smaller than the spacing of the points, the kernel has features past the reach.
        longest = max(2 * self._farthest, 2 * self.model.rho ** (-1 / self.model.d))
        logs, is_smooth = _log_grid(self._per_log) - math.log(self.reach), self._per_log == _COARSE
        return hankel.transform(values, logs, self.model.d, shortest, longest, is_smooth=is_smooth)

    def remainder_at_zero(self, weight: Weight, band: Filter) -> float:
        """Return the `remainder` at the distance 0, which needs no FFT."""
        return float(self._masses(self._remainder_spectrum(weight, band)).sum())

    def _remainder_spectrum(self, weight: Weight, band: Filter) -> Floats:
        spectrum = self._grid_spectrum
        high = slice(self._grid.searchsorted(band.start, "right"), None)
        values = -spectrum
        if not band.cutoff:
            return values + weight(spectrum)
        values[high] += weight(spectrum[high]) * band.high_share(self._grid[high])
        return values

    def _masses(self, values: Floats) -> Floats:
        """Return the terms of the integral of a function on the grid."""
        size = radial.sphere_area(self.model.d) / self._per_log
        return values * _grid_power(self._per_log, self.model.d) * (size / self.reach**self.model.d)

    def _cut(self, table: hankel.RadialTable, negligible: float) -> tuple[float, float]:
        """Return the distance up to which a table is summed, and its greatest value beyond."""
        sizes, distances = np.abs(table.values), table.distances()
        needed = np.flatnonzero(~(sizes <= negligible)).max(initial=0) + 1
        last = min(needed, distances.searchsorted(self._farthest) - 1)
        return float(distances[last]), float(sizes[last:].max())

    def _filters(self, bandwidth: float) -> Iterator[Filter]:
        """Yield filters with ever higher cutoffs. The first leaves every frequency to the table."""
        if bandwidth * self.reach > _FIRST_CUTOFF:
            yield Filter(0.0, 0.0)
        for level in itertools.count():
            cutoff = _FIRST_CUTOFF * _CUTOFF_GROWTH**level
            start = min(cutoff - _FILTER_WIDTH, cutoff * 2 / 3)
            yield Filter(start / self.reach, cutoff / self.reach)

    def _bandwidth(self, share: float) -> float:
        """Return the frequency past which lies at most this share of the spectrum."""
        tails = np.cumsum(self._masses(self._grid_spectrum)[::-1])[::-1] / self.model.rho
        if tails[0] < 0.5 or tails[-1] > share:
            return math.inf
        return float(self._grid[np.argmax(tails <= share)])


def expected_count(model: IsotropicDPP, sides: Floats) -> float:
    """Return the mean number of points of the periodic process: the sum of all its eigenvalues."""
    reach = model._reach(1e-9)
    images = math.prod((2 * (reach // sides) + 1).tolist())
    if images <= _IMAGES_WORTH_SUMMING or reach < 2 * sides.min():
        return float(np.prod(sides) * model.rho * model._correlation(_images(sides, reach)).sum())
    torus = Torus(model, sides)
    split = torus.split(np.positive, torus.reach, tolerance=1e-7, max_frequencies=1e6)
    _, eigenvalues, shares = split.lattice()
    return float(eigenvalues @ shares) + split.high_sum(np.positive)
