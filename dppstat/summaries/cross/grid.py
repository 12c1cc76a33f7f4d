"""What each type's own arrangement does to the count of its close pairs with another.

Types that share a region have more such pairs, and types that clump have a count that varies more.
Both come from the types' counts on a grid. See "Pairs of types" in docs/methods.md.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from dppstat._types import Floats, Integers
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window

_CELLS_PER_RADIUS = 1.5
_CELLS_PER_POINT, _LEAST_CELLS = 4, 4096  # Past these the cells grow, so that the cost is linear.
_KERNEL_REACH = 4  # In bandwidths.
_SAMPLES_PER_SIDE = 4  # In a cell that the window's edge may cut.
BYTES_PER_CELL = 40  # For each type.


class Arrangement(NamedTuple):
    """Matrices over the types, which are 1 for independent, uniform points.

    `overlap` is |W| ∫ ρₐ ρ_b / (nₐ n_b). `dispersion` is the variance of the close pairs of two
    independent types over Poisson's. `remaining` is the share of Poisson's variance that the
    estimated intensities do not take up.
    """

    overlap: Floats
    dispersion: Floats
    remaining: float


def most_cells(point_count: int) -> int:
    """Return about how many cells a pattern's grid may have."""
    return max(_CELLS_PER_POINT * point_count, _LEAST_CELLS)


def arrangement_of(
    pattern: PointPattern, codes: Integers, type_count: int, radius: float, bandwidth: float | None
) -> Arrangement:
    """Describe the types. Their intensities are smoothed over a `bandwidth`, or else constant."""
    grid = _Grid(pattern, radius, max(radius, _KERNEL_REACH * (bandwidth or 0)))
    counts = grid.counts(codes, type_count)
    totals = np.maximum(np.bincount(codes, minlength=type_count), 1)
    # The weight of each frequency in the variance of a count of close pairs.
    spectrum = np.abs(grid.transform(grid.distances <= max(radius, grid.cell) * 1.001)) ** 2
    weights = (spectrum * grid.multiplicities).ravel().astype(np.float32)
    weights /= weights.sum()

    overlap, remaining = np.ones((type_count, type_count)), 1.0
    means = np.multiply.outer(totals.astype(np.float32), grid.shares)
    if bandwidth is not None:
        kernel = np.exp(-0.5 * (grid.distances / bandwidth) ** 2)
        kernel /= kernel.sum()
        means, products = _smoothed(grid, counts, kernel)
        overlap = np.maximum(products, 0) / np.maximum(
            np.outer(totals, totals) - np.diag(totals), 1
        )
        remaining = float(weights @ (1 - grid.transform(kernel).real.ravel()) ** 4)
    transforms = grid.transform(counts - means).reshape(type_count, -1)
    periodograms = transforms.real**2 + transforms.imag**2
    dispersion = (periodograms * weights) @ periodograms.T / np.outer(totals, totals)
    return Arrangement(overlap, dispersion, remaining)


def _smoothed(grid: "_Grid", counts: Floats, kernel: Floats) -> tuple[Floats, Floats]:
    """Return each type's mean count in each cell, and |W| ∫ ρₐ ρ_b for each two types.

    The integral is Σₐ ρ̂_b + Σ_b ρ̂ₐ − ∫ ρ̂ₐ ρ̂_b, whose bias is only the product of the two ρ̂'s.
    """
    response = grid.transform(kernel).real
    # The mass that the kernel has inside the window corrects for the edge.
    inside = grid.smoothed(grid.shares, response)
    scales = np.divide(1, inside, out=np.zeros_like(inside), where=grid.shares > 0)
    densities = grid.smoothed(counts, response) * scales
    means = densities * grid.shares
    flat_counts, flat_densities, flat_means = (
        each.reshape(len(counts), -1).astype(float) for each in (counts, densities, means)
    )
    at_points = flat_counts @ flat_densities.T
    products = at_points + at_points.T - flat_means @ flat_densities.T
    # Within one type, a point must not pair with itself.
    squared = grid.smoothed(grid.shares * scales**2, grid.transform(kernel**2).real)
    of_itself = 2 * kernel.flat[0] * scales - squared
    return means, products - np.diag(flat_counts @ of_itself.ravel())


class _Grid:
    """Cubic cells over a window, with a margin that keeps its sides apart in a transform."""

    def __init__(self, pattern: PointPattern, radius: float, margin: float) -> None:
        window = pattern.window
        spans = window.sides + np.minimum(margin, window.sides)
        coarsest = (float(np.prod(spans)) / most_cells(len(pattern))) ** (1 / window.d)
        self.cell = max(radius / _CELLS_PER_RADIUS, coarsest)
        # Whole cells fill the bounding box, so that a box has none that is partly outside.
        filled = np.maximum(np.rint(window.sides / self.cell), 1).astype(int)
        steps = window.sides / filled
        self.shape = tuple(fft.next_fast_len(int(n), True) for n in np.ceil(spans / steps))
        self._axes = tuple(range(-window.d, 0))

        indices = ((pattern.points - window.lower) / steps).astype(int).clip(0, filled - 1)
        self._cells = np.ravel_multi_index(tuple(indices.T), self.shape)
        self.shares = np.zeros(self.shape, dtype=np.float32)
        self.shares[tuple(map(slice, filled))] = _covered(window, filled, indices)
        self.shares /= self.shares.sum()

        squares = [(fft.fftfreq(n) * n * h) ** 2 for n, h in zip(self.shape, steps, strict=True)]
        self.distances = np.sqrt(reduce(np.add.outer, squares))
        # A real transform leaves out the mirror images of these frequencies.
        last = np.arange(self.shape[-1] // 2 + 1)
        self.multiplicities = np.where((last == 0) | (2 * last == self.shape[-1]), 1, 2)

    def counts(self, codes: Integers, type_count: int) -> Floats:
        """Return the points of each type in each cell."""
        size = self.shares.size
        counts = np.bincount(codes * size + self._cells, minlength=type_count * size)
        return counts.astype(np.float32).reshape(type_count, *self.shape)

    def transform(self, values: np.ndarray) -> np.ndarray:
        """Return the discrete Fourier transform over the grid's axes."""
        return fft.rfftn(values.astype(np.float32, copy=False), axes=self._axes)

    def smoothed(self, values: Floats, response: Floats) -> Floats:
        """Convolve values with the kernel whose transform is `response`."""
        return fft.irfftn(self.transform(values) * response, self.shape, axes=self._axes)


def _covered(window: Window, filled: Integers, occupied: Integers) -> Floats:
    """Return the share of each cell of the bounding box that lies in the window."""
    if window._is_box:
        return np.ones(filled)
    steps = window.sides / filled
    centres = window.lower + (np.argwhere(np.ones(filled)) + 0.5) * steps
    is_inside = window._contains(centres).reshape(filled)
    has_points = np.zeros_like(is_inside)
    has_points[tuple(occupied.T)] = True
    is_near = ndimage.maximum_filter(is_inside | has_points, 3)
    is_on_edge = is_near & ~ndimage.minimum_filter(is_inside, 3, mode="constant")

    offsets = (np.argwhere(np.ones([_SAMPLES_PER_SIDE] * window.d)) + 0.5) / _SAMPLES_PER_SIDE
    samples = window.lower + (np.argwhere(is_on_edge)[:, np.newaxis] + offsets) * steps
    is_sample_inside = window._contains(samples.reshape(-1, window.d))
    shares = 1.0 * is_inside
    shares[is_on_edge] = is_sample_inside.reshape(-1, len(offsets)).mean(axis=1)
    return np.maximum(shares, has_points / len(offsets))
