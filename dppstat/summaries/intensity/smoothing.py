"""Sums of Gaussian kernels in the plane, in memory linear in the points, and their edge factors.

See "Kernel estimates of the intensity" in docs/methods.md.
"""

import math
from functools import lru_cache

import numpy as np
import scipy
from scipy.spatial import KDTree
from scipy.special import ndtr

from dppstat._types import Floats, Integers
from dppstat.geometry.box import Box
from dppstat.geometry.pairs import close_pairs
from dppstat.geometry.quadrature import line_quadrature, sphere_fractions
from dppstat.geometry.tiling import Tiling
from dppstat.geometry.window import Window
from dppstat.models.derived.maps import LinearMap

PIXELS = 256  # Along the longer side of a map.

_REACH = 7.0  # In standard deviations, where the kernel is under 10⁻¹⁰ of its peak.
_LONE = 1e-8  # Of the peak: the sum of a point whose neighbours are all near or past that reach.
_NODES_PER_SIGMA, _LEAST_NODES = 4, 32  # Binning on such a grid errs by a few parts in a thousand.
_PAIRS_PER_NODE = 4  # So many pairs cost as much as one node of a grid.
_PAIRS_PER_STEP = 2**20  # Bounds the memory of one step.
# In pixels. A narrower kernel slips between their centres, or is blurred by their coverage.
_LEAST_ON_A_MAP, _LEAST_FOR_COVERAGE = 0.6, 1.5
_RADII, _WIDTHS = line_quadrature(np.array([0, 0.5, 1, 1.5, 2, 2.7, 3.5, 5]), 4)


def kernel_sums(
    points: Floats, weights: Floats, sigmas: Floats, window: Window, places: Floats | None = None
) -> Floats:
    """Return Σ weight · kernel at each place; by default at each point, without its own term."""
    steps = np.minimum(sigmas / _NODES_PER_SIGMA, window.sides / _LEAST_NODES)
    near = min(1, math.pi * _REACH**2 * sigmas.prod() / window.volume)
    pairs = len(points) * near * len(points if places is None else places)
    scaled, peak = (points - window.lower) / sigmas, 1 / (2 * math.pi * sigmas.prod())
    if pairs > _PAIRS_PER_NODE * (window.sides / steps).prod():
        sums = _by_grid(points, weights, sigmas, window, steps, places)
    else:
        sums = peak * _by_pairs(
            scaled, weights, None if places is None else (places - window.lower) / sigmas
        )
    # A lone point's value is tiny, but its logarithm decides a cross-validation.
    if places is None and len(points) > 1 and (is_lone := sums < _LONE * peak).any():
        distances, rows = KDTree(scaled).query(scaled[is_lone], k=2)
        nearest = peak * weights[rows[:, 1]] * np.exp(-(distances[:, 1] ** 2) / 2)
        sums[is_lone] = np.maximum(sums[is_lone], nearest)
    return sums


def share_inside(window: Window, points: Floats, sigmas: Floats) -> Floats:
    """Return the share of the kernel about each point that lies in the window."""
    if window._is_box:
        ends = (ndtr((each - points) / sigmas) for each in (window.upper, window.lower))
        return np.subtract(*ends).prod(axis=1)
    if is_resolved(window, sigmas):
        return smooth_of_pixels(window, coverage(window, PIXELS), sigmas, points)
    scaling = LinearMap(np.diag(sigmas))
    near, shares = (
        window._boundary_distance(points) < _RADII.max() * sigmas.max(),
        np.ones(len(points)),
    )
    radii = _RADII[:, 0]
    fractions = sphere_fractions(scaling._preimage(window), scaling._inverse(points[near]), radii)
    shares[near] -= (1 - fractions) @ (_WIDTHS * radii * np.exp(-(radii**2) / 2))
    return shares


def smooth_map(
    points: Floats, weights: Floats, sigmas: Floats, window: Window, pixels: int, is_divided: bool
) -> Floats:
    """Return the sums at pixels' centres, NaN outside; if `is_divided`, by the share inside."""
    covered = coverage(window, pixels)
    sides = window.sides / covered.shape[::-1]
    sigmas, (rows, columns) = np.maximum(sigmas, _LEAST_ON_A_MAP * sides), np.nonzero(covered)
    centres = window.lower + (np.column_stack([columns, rows]) + 0.5) * sides
    values = np.full(covered.shape, np.nan)
    values[rows, columns] = kernel_sums(points, weights, sigmas, window, centres)
    return (
        values / smooth_at_centres(window, covered, sigmas).clip(1e-300) if is_divided else values
    )


def frame_of(window: Window) -> Box:
    """Return the box that a window's map covers."""
    return Box(window.lower, window.upper)._labelled(window.units, window.crs)


@lru_cache(maxsize=8)
def coverage(window: Window, pixels: int) -> Floats:
    """Return the share of each pixel that is in the window, with a row for each y."""
    tiling = Tiling(window, window.sides.max() / pixels, np.empty((0, 2)))
    shares = np.zeros(tiling.counts[::-1])
    shares[tiling.cells[:, 1], tiling.cells[:, 0]] = tiling.volumes() / tiling.volume
    return shares


def is_resolved(window: Window, sigmas: Floats) -> bool:
    """Tell whether a kernel is wide beside the pixels of the default map."""
    return bool(sigmas.min() > _LEAST_FOR_COVERAGE * window.sides.max() / PIXELS)


def smooth_at_centres(window: Window, image: Floats, sigmas: Floats) -> Floats:
    """Integrate an image against the kernel about each pixel's centre."""
    return _smoothed(window, image, sigmas, 0.5)


def smooth_of_pixels(window: Window, image: Floats, sigmas: Floats, points: Floats) -> Floats:
    """Integrate an image against the kernel about each point."""
    places = (points - window.lower) / window.sides * image.shape[::-1]
    corners = _smoothed(window, image, sigmas, 0.0)
    return scipy.ndimage.map_coordinates(corners, places.T[::-1], order=1, mode="nearest")


def _smoothed(window: Window, image: Floats, sigmas: Floats, offset: float) -> Floats:
    def masses(count: int, side: float) -> Floats:
        by_lag = np.diff(ndtr((np.arange(-count, count + 1) - offset) * side / count))
        return by_lag[count + np.arange(count) - np.arange(count + (not offset))[:, np.newaxis]]

    across, up = map(masses, image.shape[::-1], window.sides / sigmas)
    return up @ image @ across.T


def _by_pairs(points: Floats, weights: Floats, places: Floats | None) -> Floats:
    """Sum exp(−r²/2) over the pairs within reach."""
    sums = np.zeros(len(points if places is None else places))
    if places is None:
        for first, second, distance in close_pairs(points, _REACH):
            heights = np.exp(-(distance**2) / 2)
            np.add.at(sums, first, heights * weights[second])
            np.add.at(sums, second, heights * weights[first])
        return sums
    tree = KDTree(points)
    steps = np.cumsum(tree.query_ball_point(places, _REACH, return_length=True)) // _PAIRS_PER_STEP
    for rows in np.split(np.arange(len(places)), np.flatnonzero(np.diff(steps)) + 1):
        found = KDTree(places[rows]).sparse_distance_matrix(tree, _REACH, output_type="ndarray")
        heights = np.exp(-(found["v"] ** 2) / 2) * weights[found["j"]]
        sums[rows] = np.bincount(found["i"], heights, len(rows))
    return sums


def _by_grid(
    points: Floats,
    weights: Floats,
    sigmas: Floats,
    window: Window,
    steps: Floats,
    places: Floats | None,
) -> Floats:
    """Share each point among its four nodes, smooth the grid, and interpolate."""
    shape = (window.sides / steps).astype(int) + 2
    cells, shares = _on_grid(points, window, steps)
    grid = np.zeros(shape.prod())
    for across, up in np.ndindex(2, 2):
        parts = np.abs(1 - across - shares[:, 0]) * np.abs(1 - up - shares[:, 1]) * weights
        np.add.at(grid, (cells[:, 0] + across) * shape[1] + cells[:, 1] + up, parts)
    smooth, own = grid.reshape(shape), weights
    for axis, (sigma, step) in enumerate(zip(sigmas, steps, strict=True)):
        # Sharing and interpolating each widen the kernel by a variance of step² / 6.
        width, reach = (
            math.sqrt(sigma**2 - step**2 / 3),
            min(math.ceil(_REACH * sigma / step), shape[axis]),
        )
        taps = np.exp(-((np.arange(-reach, reach + 1) * step / width) ** 2) / 2)
        taps /= width * math.sqrt(2 * math.pi)
        scipy.ndimage.correlate1d(smooth, taps, axis, output=smooth, mode="constant")
        apart = 2 * shares[:, axis] * (1 - shares[:, axis])
        own = own * ((1 - apart) * taps[reach] + apart * taps[reach + 1])
    positions = np.add(*((cells, shares) if places is None else _on_grid(places, window, steps)))
    sums = scipy.ndimage.map_coordinates(smooth, positions.T, order=1, mode="nearest")
    return sums if places is not None else np.where(sums > own * (1 + 1e-12), sums - own, 0.0)


def _on_grid(points: Floats, window: Window, steps: Floats) -> tuple[Integers, Floats]:
    cells, shares = np.divmod((points - window.lower).clip(0, window.sides) / steps, 1)
    return cells.astype(int), shares
