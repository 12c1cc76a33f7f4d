"""Close pairs of points, a bounded number at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers

_PAIRS_PER_CHUNK = 1 << 14  # So that a chunk stays in the processor's cache.
_POINTS_WORTH_A_GRID = 200  # For fewer, trying every pair is faster than sorting.
_MAX_GRID_AXES = 3  # A cell has 3^axes neighbours.
_MAX_CELLS_PER_AXIS = 1 << 19  # So that a cell's number fits in 64 bits.
# Cells are shorter along a row, whose run of candidates is then little longer than it must be.
_CELLS_PER_RADIUS = 8
_CANDIDATES_PER_PASS = 512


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
    columns = np.ascontiguousarray(points[order].T)
    capacity = min(_PAIRS_PER_CHUNK + n, n * (n + 1) // 2)
    start = 0
    while start < n:
        pairs = Pairs(
            np.empty(capacity, np.int64), np.empty(capacity, np.int64), np.empty(capacity)
        )
        lows = cells.searchsorted(cells[start] + row_offsets - _CELLS_PER_RADIUS)
        start, count = _scan(columns, order, cells, row_offsets, lows, radius, start, *pairs)
        yield Pairs(pairs.first[:count], pairs.second[:count], pairs.distance[:count])


def tree_pairs(
    points: Floats, radius: float, norm: float = 2, periods: Floats | None = None
) -> Iterator[Pairs]:
    """Yield pairs as `close_pairs` does, more slowly, in any norm or on a torus."""
    points = points if periods is None else points % periods
    tree = KDTree(points, boxsize=periods)
    counts = tree.query_ball_point(points[tree.indices], radius, p=norm, return_length=True)
    chunks = np.cumsum(counts) // (16 * _PAIRS_PER_CHUNK)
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
    side = max(radius * (1 + 1e-9), float(extent.max()) / _MAX_CELLS_PER_AXIS) or 1.0
    sides = np.append(np.full(len(axes) - 1, side), side / _CELLS_PER_RADIUS)
    index = ((points[:, axes] - points[:, axes].min(axis=0)) / sides).astype(np.int64)
    # Empty cells end each row, so that no step to a neighbour wraps into another row.
    shape = index.max(axis=0) + 2 * _CELLS_PER_RADIUS + 1
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    cells = index @ strides
    order = np.argsort(cells, kind="stable")
    steps = itertools.product((-1, 0, 1), repeat=len(axes) - 1)
    offsets = np.array([np.dot(step, strides[:-1]) for step in steps], dtype=np.int64)
    return order, cells[order], offsets[offsets >= 0]


@compiled
def _scan(
    columns: Floats,
    order: Integers,
    cells: Integers,
    row_offsets: Integers,
    lows: Integers,
    radius: float,
    start: int,
    first: Integers,
    second: Integers,
    distance: Floats,
) -> tuple[int, int]:
    """Fill the buffers from point `start` on; return the next point and the number of pairs.

    `lows` has the first candidate in each row of cells. Unsigned indices spare the test for a
    negative one, which would keep loops from vectorising.
    """
    d, n = columns.shape
    highs, squares = lows.copy(), np.empty(_CANDIDATES_PER_PASS)
    limit = radius * radius * (1 + 2e-16)
    i, count = start, np.uint64(0)
    while i < n and int(count) + n - i <= len(distance):
        before = count
        for row in range(len(row_offsets)):
            middle = cells[i] + row_offsets[row]
            while lows[row] < n and cells[lows[row]] < middle - _CELLS_PER_RADIUS:
                lows[row] += 1
            while highs[row] < n and cells[highs[row]] <= middle + _CELLS_PER_RADIUS:
                highs[row] += 1
            for low in range(max(lows[row], i + 1), highs[row], _CANDIDATES_PER_PASS):
                width = min(_CANDIDATES_PER_PASS, highs[row] - low)
                for j in range(width):
                    squares[j] = (columns[0, np.uint64(low + j)] - columns[0, i]) ** 2
                for axis in range(1, d):
                    for j in range(width):
                        squares[j] += (columns[axis, np.uint64(low + j)] - columns[axis, i]) ** 2
                # Writing first and counting after spares a branch that cannot be predicted.
                for j in range(width):
                    second[count], distance[count] = order[np.uint64(low + j)], squares[j]
                    count += np.uint64(squares[j] <= limit)
        for k in range(before, count):
            first[k] = order[i]
        i += 1
    for k in range(count):
        distance[k] = min(math.sqrt(distance[k]), radius)
    return i, int(count)
