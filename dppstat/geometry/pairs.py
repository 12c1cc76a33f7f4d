"""Close pairs of points, a bounded number at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers

_PAIRS_PER_CHUNK = 1 << 15
_POINTS_WORTH_A_GRID = 200
_MAX_GRID_AXES = 3
_MAX_CELLS_PER_AXIS = 1 << 20


class Pairs(NamedTuple):
    """Row numbers of unordered pairs, and their distances."""

    first: Integers
    second: Integers
    distance: Floats


def close_pairs(points: Floats, radius: float) -> Iterator[Pairs]:
    """Yield each pair at most `radius` apart once, in chunks, in memory linear in the points.

    A k-d tree would return every pair at once, which is quadratic at the usual radii.
    """
    n = len(points)
    order, cells, row_offsets = _sort_into_cells(points, radius)
    ordered = points[order]
    capacity = min(_PAIRS_PER_CHUNK + n, n * (n + 1) // 2)
    start = 0
    while start < n:
        first, second = np.empty((2, capacity), dtype=np.int64)
        distance = np.empty(capacity)
        start, count = _scan(
            ordered, order, cells, row_offsets, radius, start, first, second, distance
        )
        yield Pairs(first[:count], second[:count], distance[:count])


def tree_pairs(
    points: Floats, radius: float, norm: float = 2, periods: Floats | None = None
) -> Iterator[Pairs]:
    """Yield pairs as `close_pairs` does, more slowly, in any norm or on a torus."""
    points = points if periods is None else points % periods
    tree = KDTree(points, boxsize=periods)
    counts = tree.query_ball_point(points[tree.indices], radius, p=norm, return_length=True)
    chunks = np.cumsum(counts) // (8 * _PAIRS_PER_CHUNK)
    for rows in np.split(tree.indices, np.flatnonzero(np.diff(chunks)) + 1):
        part = KDTree(points[rows], boxsize=periods)
        found = part.sparse_distance_matrix(tree, radius, p=norm, output_type="ndarray")
        first = rows[found["i"]].astype(np.int64)
        once = first < found["j"]
        yield Pairs(first[once], found["j"][once].astype(np.int64), found["v"][once])


def _sort_into_cells(points: Floats, radius: float) -> tuple[Integers, Integers, Integers]:
    """Return the order by cell, the sorted cell numbers, and the steps to later rows of cells."""
    n = len(points)
    if n < _POINTS_WORTH_A_GRID:
        return np.arange(n), np.zeros(n, dtype=np.int64), np.zeros(1, dtype=np.int64)
    extent = np.ptp(points, axis=0)
    axes = np.argsort(extent)[-_MAX_GRID_AXES:]
    side = max(radius * (1 + 1e-9), extent.max() / _MAX_CELLS_PER_AXIS) or 1.0
    index = ((points[:, axes] - points[:, axes].min(axis=0)) / side).astype(np.int64)
    # Two empty cells end each row, so that no step to a neighbour wraps into another row.
    shape = index.max(axis=0) + 3
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    cells = index @ strides
    order = np.argsort(cells, kind="stable")
    steps = itertools.product((-1, 0, 1), repeat=len(axes) - 1)
    offsets = np.array([np.dot(step, strides[:-1]) for step in steps], dtype=np.int64)
    return order, cells[order], offsets[offsets >= 0]


@compiled
def _scan(
    points: Floats,
    order: Integers,
    cells: Integers,
    row_offsets: Integers,
    radius: float,
    start: int,
    first: Integers,
    second: Integers,
    distance: Floats,
) -> tuple[int, int]:
    """Fill the buffers from point `start` on; return the next point and the number of pairs."""
    n, d = points.shape
    row_starts = np.full(len(row_offsets), start)
    count = 0
    for i in range(start, n):
        if count + n - i > len(distance):
            return i, count
        for row in range(len(row_offsets)):
            middle = cells[i] + row_offsets[row]
            j = max(row_starts[row], i + 1)
            while j < n and cells[j] < middle - 1:
                j += 1
            row_starts[row] = j
            while j < n and cells[j] <= middle + 1:
                square = 0.0
                for axis in range(d):
                    square += (points[i, axis] - points[j, axis]) ** 2
                # Writing first and counting after spares a branch that cannot be predicted.
                first[count], second[count], distance[count] = order[i], order[j], math.sqrt(square)
                count += distance[count] <= radius
                j += 1
    return n, count
