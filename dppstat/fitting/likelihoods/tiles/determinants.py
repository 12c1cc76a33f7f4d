"""The log determinants of blocks of tiles, and their derivatives.

A block's matrix has rows for the basis functions of its tiles, and then for its points:

    Z = [[A − M⁻¹, Bᵀ], [B, P]].

A is the low band of the kernel in the basis, M the mass matrix, B the low band between points and
basis, and P the rest at the points. So |det Z| det M = det(I − M A) det(P + B (M⁻¹ − A)⁻¹ Bᵀ).
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._compiled import compiled, inlined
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

    `values[a, b]` has a row of its coefficients at each distance exp(log_start + i · step), for
    points of the `types` a and b.
    """

    log_start: float
    step: float
    values: Floats
    at_zero: Floats
    points: Floats
    roots: Floats
    types: Integers


class System(NamedTuple):
    """All that the blocks' matrices are made of, but for the couplings B.

    `low[i, step, j]` is A between a tile's function i and function j of the tile at that step, and
    `step_between` numbers the step from each corner of a block to each other. With several types,
    a tile counts once for each, and `coupling_steps` numbers the steps in a point's couplings.
    """

    layout: Layout
    inverses: Floats
    step_between: Integers
    coupling_steps: Integers
    low: Floats
    kernel: PointKernel


class Room(NamedTuple):
    """The arrays in which block after block is factorised.

    `members` holds the point of each row. `slots` are those of the tiles whose basis is factorised
    in the first rows, and `of_basis` has the log determinant of these.
    """

    matrix: Floats
    pivots: Floats
    scratch: Floats
    sums: Floats
    members: Integers
    slots: Integers
    of_basis: Floats


@compiled
def log_determinants(
    system: System,
    blocks: Integers,
    weights: Integers,
    couplings: Floats,
    first_members: Integers,
    by_mass: Floats,
    by_point: Floats,
) -> tuple[float, float]:
    """Return the weighted sum of log |det Z| over blocks, and of the points' inverse pivots.

    Unless they are empty, the diagonal blocks of Z⁻¹ are added to `by_mass`, and the derivative in
    the logarithm of each point's squared root to `by_point`.
    """
    room, total, condition = room_for(system, blocks), 0.0, 0.0
    shape = room.matrix.shape if len(by_mass) else (0, 0)
    rows, inverse, slopes = np.empty(shape), np.empty(shape), np.empty(shape)
    for block, tiles in enumerate(blocks):
        offsets = factorise_block(system, room, tiles, couplings, first_members[block], slopes)
        first, last, weight = offsets[1, 0], offsets[1, -1], weights[block]
        value, inverse_pivots = block_sums(room, offsets)
        if math.isnan(value):
            return math.nan, math.inf
        total += weight * value
        condition += weight * inverse_pivots
        if not len(by_mass):
            continue
        invert_factor(room.matrix, START, padded(last), rows)
        for corner, tile in enumerate(tiles):
            start, rank = offsets[0, corner], offsets[0, corner + 1] - offsets[0, corner]
            inverse_block(rows, padded(last), start, start + rank, room.scratch, inverse)
            slot = system.layout.slots[tile]
            for i in range(rank):
                for j in range(i + 1):
                    by_mass[slot + i * rank + j] += weight * inverse[start + i, start + j]
        inverse_block(rows, padded(last), first, last, room.scratch, inverse)
        for i in range(first, last):
            for j in range(first, i + 1):
                change = weight * inverse[i, j] * slopes[i, j]
                by_point[room.members[i]] += change
                by_point[room.members[j]] += change * (j < i)
    return total, condition


@compiled
def block_sums(room: Room, offsets: Integers) -> tuple[float, float]:
    """Return log |det Z| of the factorised block, and the sum of its points' inverse pivots."""
    first, last, negatives = offsets[1, 0], offsets[1, -1], offsets[0, -1]
    for pivot in room.pivots[:last]:
        negatives += pivot < 0
    if negatives % 2:  # The determinant has the wrong sign, so rounding has taken it all.
        return math.nan, math.inf
    total, condition = room.of_basis[0], 0.0
    for pivot in room.pivots[first:last]:
        total += math.log(abs(pivot))
        condition += 1 / abs(pivot)
    return total, condition


@compiled
def room_for(system: System, blocks: Integers) -> Room:
    """Return room for the largest of these blocks, and one more panel of rows."""
    size = 0
    for tiles in blocks:
        size = max(size, padded(_offsets(tiles, system.layout)[1, -1]) + PANEL)
    return Room(
        np.empty((size, size | PANEL)),  # Rows whose length is a power of 2 collide in the cache.
        np.empty(size),
        np.empty((PANEL + 1, size)),
        np.empty((PANEL, PANEL)),
        np.empty(size, dtype=np.int64),
        np.full(blocks.shape[1], -2),
        np.empty(1),
    )


@compiled
def factorise_block(
    system: System,
    room: Room,
    tiles: Integers,
    couplings: Floats,
    first_members: Integers,
    slopes: Floats,
) -> Integers:
    """Factorise a block's Z, and return its `_offsets`. Tiles like the last ones are skipped."""
    layout, matrix = system.layout, room.matrix
    offsets, is_new = _offsets(tiles, layout), False
    first, last = offsets[1, 0], offsets[1, -1]
    for corner, tile in enumerate(tiles):
        slot = layout.slots[tile] if tile >= 0 else -1
        is_new |= slot != room.slots[corner]
        room.slots[corner] = slot
    if is_new:
        _fill_basis(
            tiles, offsets[0], layout, system.inverses, system.step_between, system.low, matrix
        )
        factorise(matrix, room.pivots, START, pad(matrix, offsets[0, -1]), room.scratch)
        room.of_basis[0] = 0.0
        for k in range(first):
            room.of_basis[0] += math.log(abs(room.pivots[k]))
    for corner, tile in enumerate(tiles):
        for k in range(offsets[1, corner + 1] - offsets[1, corner]):
            row, steps = offsets[1, corner] + k, system.coupling_steps[corner]
            room.members[row] = layout.starts[tile] + k
            fill_couplings(couplings[first_members[corner] + k], steps, offsets, matrix[row])
    fill_points(system.kernel, room.members, first, first, last, matrix, slopes)
    factorise(matrix, room.pivots, first, pad(matrix, last), room.scratch)
    return offsets


@compiled
def fill_couplings(couplings: Floats, steps: Integers, offsets: Integers, row: Floats) -> None:
    """Fill in a point's row of B, from its couplings to the tiles at each step."""
    for corner in range(len(steps)):
        start, step = offsets[0, corner], steps[corner]
        for k in range(offsets[0, corner + 1] - start):
            row[np.uint64(start + k)] = couplings[step, k]
    for k in range(offsets[0, -1], offsets[1, 0]):
        row[k] = 0.0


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
def fill_points(
    kernel: PointKernel,
    members: Integers,
    first: int,
    begin: int,
    end: int,
    matrix: Floats,
    slopes: Floats,
) -> None:
    """Fill in these rows of P, which starts at `first`.

    Unless it is empty, `slopes` gets the derivative in the logarithm of the roots' product.
    """
    values, points = kernel.values, kernel.points
    for i in range(begin, end):
        for j in range(first, i + 1):
            matrix[i, j] = 0.0
            for axis in range(points.shape[1]):
                matrix[i, j] += (points[members[i], axis] - points[members[j], axis]) ** 2
        for j in range(np.uint64(first), np.uint64(i + 1)):
            position = (half_log(matrix[i, j]) - kernel.log_start) / kernel.step
            matrix[i, j] = max(position, 1.0) if matrix[i, j] else 0.0
        for j in range(first, i + 1):
            product = kernel.roots[members[i]] * kernel.roots[members[j]]
            position = min(matrix[i, j], values.shape[2] - 2.5)
            at, a, b = int(position), kernel.types[members[i]], kernel.types[members[j]]
            weights = cubic_weights(position - at)
            value = slope = 0.0
            for power in range(3, -1, -1):
                term = kernel.at_zero[np.uint64(a), np.uint64(b), power]
                if at:
                    term = 0.0
                    for k in range(4):
                        term += (
                            weights[k]
                            * values[np.uint64(a), np.uint64(b), np.uint64(at + k - 1), power]
                        )
                value, slope = value * product + term, slope * product + power * term
            matrix[i, j] = value
            if len(slopes):
                slopes[i, j] = slope


@inlined
def cubic_weights(t: float) -> tuple[float, float, float, float]:
    """Return the weights at t of a cubic's values at −1, 0, 1 and 2."""
    return (
        t * (t - 1) * (2 - t) * (1 / 6),
        (t + 1) * (t - 1) * (t - 2) / 2,
        (t + 1) * t * (2 - t) / 2,
        (t + 1) * t * (t - 1) * (1 / 6),
    )
