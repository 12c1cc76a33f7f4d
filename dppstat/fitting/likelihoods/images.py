"""Adding a radial table over the periodic images of each pair of points, and its transpose."""

from typing import cast

import numpy as np

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats, Integers
from dppstat.numerics.hankel import look_up_squares, spread_squares

# For a literal as an argument, numba would compile the function a second time.
_UNSIGNED = cast(bool, np.True_)


@compiled
def sum_images(
    log_start: float,
    step: float,
    values: Floats,
    at_zero: np.ndarray,
    ends: Integers,
    unit: Floats,
    edges: Floats,
    unsigned: bool,
    images: Floats,
    reach: float,
    matrix: Floats,
) -> None:
    """Add the types' radial tables, over the periodic images in reach, to the upper triangle.

    `unit` has a row for each axis. The columns of `edges` are the box's edges in the model's
    space, where the `images` are too.
    """
    d, n = unit.shape
    offsets, squares, columns = np.empty((d, n)), np.empty(n), np.empty(n, dtype=np.uint64)
    own = 0
    for i in range(n):
        _least_offsets(unit, i, edges, unsigned, offsets)
        while ends[own] <= i:
            own += 1
        for image in range(len(images)):
            count = _in_reach(offsets, n - i, images[image], reach, squares, columns)
            start = 0
            for other in range(own, len(ends)):
                end = _end_of_a_type(columns, start, count, ends[other] - i)
                table, at = values[own, other], at_zero[own, other]
                look_up_squares(log_start, step, table, at, squares[start:end])
                start = end
            for k in range(count):
                matrix[i, np.uint64(i) + columns[k]] += squares[k]


@compiled
def spread_images(
    log_start: float,
    step: float,
    ends: Integers,
    unit: Floats,
    edges: Floats,
    images: Floats,
    reach: float,
    by_matrix: Floats,
    by_tables: Floats,
) -> None:
    """Take derivatives above the matrix's diagonal back to the types' tables, on a box."""
    d, n = unit.shape
    offsets, squares, columns = np.empty((d, n)), np.empty(n), np.empty(n, dtype=np.uint64)
    amounts, own = np.empty(n), 0
    for i in range(n):
        _least_offsets(unit, i, edges, _UNSIGNED, offsets)
        while ends[own] <= i:
            own += 1
        for image in range(len(images)):
            count = _in_reach(offsets, n - i, images[image], reach, squares, columns)
            for k in range(count):
                amounts[k] = by_matrix[i, np.uint64(i) + columns[k]] if columns[k] else 0.0
            start = 0
            for other in range(own, len(ends)):
                end = _end_of_a_type(columns, start, count, ends[other] - i)
                by_table = by_tables[own, other]
                spread_squares(log_start, step, squares[start:end], amounts[start:end], by_table)
                start = end


@inlined
def _end_of_a_type(columns: Integers, start: int, count: int, limit: int) -> int:
    """Return the place of the first of so many increasing columns that is not under the limit."""
    end = count if count and np.int64(columns[count - 1]) < limit else start
    while end < count and np.int64(columns[end]) < limit:
        end += 1
    return end


@compiled
def _least_offsets(unit: Floats, i: int, edges: Floats, unsigned: bool, offsets: Floats) -> None:
    """Put in the first columns of `offsets` those from point i to itself and the later points."""
    d, n = unit.shape
    offsets[:, : n - i] = 0.0
    for edge in range(d):
        for axis in range(d):
            length, start = edges[axis, edge], unit[edge, i]
            for j in range(n - i if length else 0):
                share = unit[edge, np.uint64(i + j)] - start
                offset = (share - np.rint(share)) * length
                offsets[axis, j] += abs(offset) if unsigned else offset


@compiled
def _in_reach(
    offsets: Floats, size: int, shift: Floats, reach: float, squares: Floats, columns: Integers
) -> int:
    """List the columns of the shifted offsets in reach, with their squared lengths; count them."""
    squares[:size] = 0.0
    for axis in range(len(shift)):
        along = shift[axis]
        for j in range(size):
            squares[j] += (offsets[axis, j] + along) ** 2
    count = np.uint64(0)
    for j in range(size):  # Writing first and counting after spares a branch.
        square = squares[j]
        squares[count], columns[count] = square, j
        count += np.uint64(square < reach * reach)
    return np.int64(count)  # type: ignore[return-value]
