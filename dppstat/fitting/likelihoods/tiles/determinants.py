"""The log determinants of blocks of tiles, and their derivatives.

A block's matrix has rows for the basis functions of its tiles, and then for its points:

    Z = [[A − M⁻¹, Bᵀ], [B, P]].

A is the low band of the kernel in the basis, M the mass matrix, B the low band between points and
basis, and P the rest at the points. So |det Z| det M = det(I − M A) det(P + B (M⁻¹ − A)⁻¹ Bᵀ).
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.numerics.hankel import half_log
from dppstat.numerics.ldl import PANEL, START, factorise, inverse_block, invert_factor, pad, padded


class Layout(NamedTuple):
    """For each tile: its number of basis functions, and where its matrix and its points begin.

    The matrices of all tiles lie end to end in one array. Tiles that are alike share theirs.
    """

    ranks: Integers
    slots: Integers
    starts: Integers


class PointKernel(NamedTuple):
    """P at two points, as a cubic in the product of their `roots`.

    `values` has a row of its coefficients at each distance exp(log_start + i · step).
    """

    log_start: float
    step: float
    values: Floats
    at_zero: Floats
    points: Floats
    roots: Floats


@compiled
def log_determinants(
    blocks: Integers,
    weights: Integers,
    layout: Layout,
    inverses: Floats,
    step_between: Integers,
    low: Floats,
    couplings: Floats,
    coupling_rows: Integers,
    kernel: PointKernel,
    by_mass: Floats,
    by_point: Floats,
) -> tuple[float, float]:
    """Return the weighted sum of log |det Z| over blocks, and of the points' inverse pivots.

    Unless they are empty, the diagonal blocks of Z⁻¹ are added to `by_mass`, and the derivative in
    the logarithm of each point's squared root to `by_point`.
    """
    size = 0
    for tiles in blocks:
        size = max(size, _offsets(tiles, layout)[1, -1])
    size = padded(size)
    # A row's length is kept off a power of 2, at which rows would collide in the cache.
    matrix, pivots = np.empty((size, size | 4)), np.empty(size)
    scratch, members = np.empty((PANEL + 1, size)), np.empty(size, dtype=np.int64)
    spare = size if len(by_mass) else 0
    rows, inverse = np.empty((spare, size | 4)), np.empty((spare, size | 4))
    slopes = np.empty((spare, spare))
    factorised, of_basis, total, condition = np.full(blocks.shape[1], -2), 0.0, 0.0, 0.0
    for block, tiles in enumerate(blocks):
        offsets, is_new = _offsets(tiles, layout), False
        first, last = offsets[1, 0], offsets[1, -1]
        for corner, tile in enumerate(tiles):
            slot = layout.slots[tile] if tile >= 0 else -1
            is_new |= slot != factorised[corner]
            factorised[corner] = slot
        if is_new:
            _fill_basis(tiles, offsets[0], layout, inverses, step_between, low, matrix)
            factorise(matrix, pivots, START, pad(matrix, offsets[0, -1]), scratch)
            of_basis = 0.0
            for k in range(first):
                of_basis += math.log(abs(pivots[k]))
        for corner, tile in enumerate(tiles):
            for i in range(offsets[1, corner], offsets[1, corner + 1]):
                members[i] = layout.starts[tile] + i - offsets[1, corner]
                row = coupling_rows[block, corner] + i - offsets[1, corner]
                for other in range(len(tiles)):
                    start, step = offsets[0, other], step_between[corner, other]
                    for k in range(offsets[0, other + 1] - start):
                        matrix[i, np.uint64(start + k)] = couplings[row, step, k]
                for k in range(offsets[0, -1], first):
                    matrix[i, k] = 0.0
        _fill_points(kernel, members, first, last, matrix, slopes)
        order = pad(matrix, last)
        factorise(matrix, pivots, first, order, scratch)
        negatives = offsets[0, -1]
        for pivot in pivots[:order]:
            negatives += pivot < 0
        if negatives % 2:
            return math.nan, math.inf
        value = of_basis
        for pivot in pivots[first:last]:
            value += math.log(abs(pivot))
            condition += weights[block] / abs(pivot)
        total += weights[block] * value
        if spare:
            invert_factor(matrix, order, rows)
            for corner, tile in enumerate(tiles):
                start, rank = offsets[0, corner], offsets[0, corner + 1] - offsets[0, corner]
                inverse_block(rows, order, start, start + rank, scratch, inverse)
                for i in range(rank):
                    for j in range(i + 1):
                        at = layout.slots[tile] + i * rank + j
                        by_mass[at] += weights[block] * inverse[start + i, start + j]
            inverse_block(rows, order, first, last, scratch, inverse)
            for i in range(first, last):
                for j in range(first, i + 1):
                    change = weights[block] * inverse[i, j] * slopes[i, j]
                    by_point[members[i]] += change
                    by_point[members[j]] += change * (j < i)
    return total, condition


@compiled
def _offsets(tiles: Integers, layout: Layout) -> Integers:
    """Return where the rows of each tile's basis begin in Z, and below where its points' do."""
    offsets = np.zeros((2, len(tiles) + 1), dtype=np.int64)
    for corner, tile in enumerate(tiles):
        offsets[0, corner + 1] = offsets[0, corner] + (layout.ranks[tile] if tile >= 0 else 0)
    offsets[1, 0] = padded(offsets[0, -1])
    for corner, tile in enumerate(tiles):
        count = layout.starts[tile + 1] - layout.starts[tile] if tile >= 0 else 0
        offsets[1, corner + 1] = offsets[1, corner] + count
    return offsets


@compiled
def _fill_basis(
    tiles: Integers,
    offsets: Integers,
    layout: Layout,
    inverses: Floats,
    step_between: Integers,
    low: Floats,
    matrix: Floats,
) -> None:
    for corner, tile in enumerate(tiles):
        rank = offsets[corner + 1] - offsets[corner]
        for i in range(rank):
            row = np.uint64(offsets[corner] + i)
            for other in range(corner + 1):
                start, step = offsets[other], step_between[corner, other]
                for j in range(offsets[other + 1] - start):
                    matrix[row, np.uint64(start + j)] = low[i, step, j]
            start, slot = offsets[corner], layout.slots[tile] + i * rank
            for j in range(i + 1):
                matrix[row, np.uint64(start + j)] -= inverses[np.uint64(slot + j)]


@compiled
def _fill_points(
    kernel: PointKernel, members: Integers, first: int, last: int, matrix: Floats, slopes: Floats
) -> None:
    """Fill in P; and unless `slopes` is empty, its derivative in the logarithm of the product."""
    values, points = kernel.values, kernel.points
    for i in range(first, last):
        for j in range(first, i + 1):
            matrix[i, j] = 0.0
            for axis in range(points.shape[1]):
                matrix[i, j] += (points[members[i], axis] - points[members[j], axis]) ** 2
        for j in range(np.uint64(first), np.uint64(i)):
            matrix[i, j] = (half_log(matrix[i, j]) - kernel.log_start) / kernel.step
        for j in range(first, i + 1):
            product = kernel.roots[members[i]] * kernel.roots[members[j]]
            position = min(max(matrix[i, j], 1.0), len(values) - 2.5)
            at = int(position)
            t = position - at
            weights = (
                t * (t - 1) * (2 - t) * (1 / 6),
                (t + 1) * (t - 1) * (t - 2) / 2,
                (t + 1) * t * (2 - t) / 2,
                (t + 1) * t * (t - 1) * (1 / 6),
            )
            value = slope = 0.0
            for power in range(3, -1, -1):
                term = kernel.at_zero[power]
                if j < i:
                    term = 0.0
                    for k in range(4):
                        term += weights[k] * values[np.uint64(at + k - 1), power]
                value, slope = value * product + term, slope * product + power * term
            matrix[i, j] = value
            if len(slopes):
                slopes[i, j] = slope
