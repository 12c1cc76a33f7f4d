"""The derivatives of the blocks' log determinants in each array of a kernel.

d log |det Z| = tr(Z⁻¹ dZ). For Z = [[A, Bᵀ], [B, P]], with W = B A⁻¹ and S = P − W Bᵀ,

    Z⁻¹ = [[A⁻¹ + Wᵀ S⁻¹ W, −Wᵀ S⁻¹], [−S⁻¹ W, S⁻¹]].

Blocks of like tiles share A, so it is inverted once for a run of them.
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.fitting.likelihoods.tiles.blocks import Patch
from dppstat.fitting.likelihoods.tiles.determinants import (
    PointKernel,
    Room,
    System,
    block_sums,
    cubic_weights,
    factorise_block,
    room_for,
)
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.numerics.hankel import half_log
from dppstat.numerics.ldl import (
    OF_UPPER,
    START,
    TO_LOWER,
    WHOLE,
    add_products,
    inverse_block,
    invert_factor,
    padded,
)

_COLUMNS_IN_A_STACK = 128


class Gradient(NamedTuple):
    """Derivatives in the arrays of a `Kernel`, and in each point's log squared root."""

    low: Floats
    couplings: Floats
    values: Floats
    at_zero: Floats
    log_shares: Floats

    @classmethod
    def zero(cls, kernel: Kernel, couplings: Floats, count: int) -> "Gradient":
        """Return room for couplings of this shape, and so many points."""
        like = kernel.low, couplings, kernel.at_points.values, kernel.at_points.at_zero
        low, by_couplings, values, at_zero = (np.zeros(each.shape) for each in like)
        return cls(low, by_couplings, values, at_zero, np.zeros(count))

    def add(self, part: "Gradient", members: Integers) -> None:
        """Add the derivatives of a patch, which holds these points."""
        for total, own in zip(self[:-1], part[:-1], strict=True):
            total += own
        self.log_shares[members] += part.log_shares

    def change(self, kernel: Kernel, near: Kernel) -> float:
        """Return the first-order change of the blocks' sum, from one kernel to a near one."""
        here, there = kernel.at_points, near.at_points
        ratios = np.divide(there.roots, here.roots, np.ones(len(here.roots)), where=here.roots > 0)
        moves = (
            near.low - kernel.low,
            near.to_couplings - kernel.to_couplings,
            there.values - here.values,
            there.at_zero - here.at_zero,
            ratios**2 - 1,
        )
        return math.fsum(np.vdot(slopes, move) for slopes, move in zip(self, moves, strict=True))


def patch_gradient(
    system: System, projection: Projection, kernel: Kernel, patch: Patch
) -> tuple[float, float, Gradient]:
    """Return the two sums of `log_determinants` over a patch, and the first one's gradient."""
    couplings = projection.couplings(kernel, patch.members)
    gradient = Gradient.zero(kernel, couplings, len(patch.members))
    slots = np.where(patch.tiles >= 0, system.layout.slots[patch.tiles], -1)
    ends_a_run = np.append((slots[1:] != slots[:-1]).any(axis=1), True)
    blocks = patch.tiles, patch.weights, couplings, patch.first_members, ends_a_run
    total, condition = _add_blocks(system, *blocks, gradient)
    by_matrix = projection.couplings_transposed(gradient.couplings, patch.members)
    return total, condition, gradient._replace(couplings=by_matrix)


@compiled
def _add_blocks(
    system: System,
    blocks: Integers,
    weights: Integers,
    couplings: Floats,
    first_members: Integers,
    ends_a_run: np.ndarray,
    gradient: Gradient,
) -> tuple[float, float]:
    room, total, condition = room_for(system, blocks), 0.0, 0.0
    size = len(room.matrix)
    rows, inverse = np.empty(room.matrix.shape), np.empty(room.matrix.shape)
    # Wᵀ and Wᵀ S⁻¹ of several blocks side by side, as long sums make faster products.
    width = _COLUMNS_IN_A_STACK + size
    solved, by_solved = np.zeros((size, width)), np.zeros((size, width))
    by_points, by_basis = np.empty((size, width)), np.zeros((size, size))
    used, run_weight, no_slopes = START, 0.0, np.empty((0, 0))
    for block in range(len(blocks)):
        tiles, firsts, weight = blocks[block], first_members[block], weights[block]
        offsets = factorise_block(system, room, tiles, couplings, firsts, no_slopes)
        first, last = offsets[1, 0], offsets[1, -1]
        value, inverse_pivots = block_sums(room, offsets)
        if math.isnan(value):
            return math.nan, math.inf
        total += weight * value
        condition += weight * inverse_pivots

        end = used + padded(last) - first
        if block == 0 or ends_a_run[block - 1]:
            invert_factor(room.matrix, START, first, rows)
        _invert_points(room, first, last, weight, rows, inverse, by_points, used)
        # B = L₂₁ D Lᵀ, so W = L₂₁ L⁻¹.
        of_points = room.matrix[first : padded(last)]
        add_products(rows[:first], of_points, START, first, solved, used, OF_UPPER)
        add_products(solved[:first], by_points[: end - used], used, end, by_solved, used, WHOLE)
        places = _spread_couplings(system, offsets, firsts, by_solved, used, gradient.couplings)
        _spread_points(system.kernel, room.members[first:last], places, by_points, used, gradient)

        used, run_weight = end, run_weight + weight
        if used > _COLUMNS_IN_A_STACK or ends_a_run[block]:
            add_products(solved[:first], by_solved[:first], START, used, by_basis, START, TO_LOWER)
            _clear(solved, first, used)
            _clear(by_solved, first, used)
            used = START
        if ends_a_run[block]:
            inverse_block(rows, first, START, first, room.scratch, inverse)
            _spread_basis(system, offsets[0], by_basis, run_weight, inverse, gradient.low)
            _clear(by_basis, first, first)
            run_weight = 0.0
    return total, condition


@compiled
def _invert_points(
    room: Room,
    first: int,
    last: int,
    weight: int,
    rows: Floats,
    inverse: Floats,
    by_points: Floats,
    column: int,
) -> None:
    """Put S⁻¹ times the block's weight in `by_points`, from a column on."""
    invert_factor(room.matrix, first, padded(last), rows)
    inverse_block(rows, padded(last), first, padded(last), room.scratch, inverse)
    for i in range(padded(last) - first):
        for j in range(i + 1):
            entry = weight * inverse[first + i, first + j]
            by_points[i, column + j] = by_points[j, column + i] = entry


@compiled
def _clear(matrix: Floats, rows: int, columns: int) -> None:
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = 0.0


@compiled
def _spread_couplings(
    system: System,
    offsets: Integers,
    firsts: Integers,
    by_solved: Floats,
    column: int,
    by_couplings: Floats,
) -> Integers:
    """Add the derivatives in B; return the places of the block's points among the patch's."""
    places = np.empty(offsets[1, -1] - offsets[1, 0], dtype=np.int64)
    for corner in range(len(firsts)):
        for k in range(offsets[1, corner + 1] - offsets[1, corner]):
            row, place = offsets[1, corner] - offsets[1, 0] + k, firsts[corner] + k
            places[row] = place
            for other in range(len(firsts)):
                start, step = offsets[0, other], system.coupling_steps[corner, other]
                for j in range(offsets[0, other + 1] - start):
                    by_couplings[place, step, j] -= (
                        2 * by_solved[np.uint64(start + j), column + row]
                    )
    return places


@compiled
def _spread_basis(
    system: System,
    offsets: Integers,
    by_basis: Floats,
    weight: float,
    inverse: Floats,
    by_low: Floats,
) -> None:
    """Add the derivatives in A. An entry under the diagonal stands for its mirror image too."""
    for corner in range(len(offsets) - 1):
        for i in range(offsets[corner + 1] - offsets[corner]):
            row = offsets[corner] + i
            for other in range(corner + 1):
                start, step = offsets[other], system.step_between[corner, other]
                for column in range(start, min(offsets[other + 1], row + 1)):
                    entry = by_basis[row, column] + weight * inverse[row, column]
                    by_low[i, step, column - start] += entry * (1 + (column < row))


@compiled
def _spread_points(
    kernel: PointKernel,
    members: Integers,
    places: Integers,
    by_points: Floats,
    column: int,
    gradient: Gradient,
) -> None:
    """Add the derivatives in the tables and the roots, from which `fill_points` makes P."""
    points, values, by_values = kernel.points, kernel.values, gradient.values
    for i in range(len(members)):
        for j in range(i + 1):
            one, other, square = members[i], members[j], 0.0
            for axis in range(points.shape[1]):
                square += (points[one, axis] - points[other, axis]) ** 2
            position = (half_log(square) - kernel.log_start) / kernel.step if square else 1.0
            position = min(max(position, 1.0), values.shape[2] - 2.5)
            at, a, b = int(position), kernel.types[one], kernel.types[other]
            weights = cubic_weights(position - at)
            amount, by_log_product = by_points[i, column + j] * (1 + (j < i)), 0.0
            for power in range(4):
                if square:
                    for k in range(4):
                        by_values[a, b, at + k - 1, power] += amount * weights[k]
                        term = weights[k] * values[a, b, at + k - 1, power]
                        by_log_product += power * amount * term
                else:
                    gradient.at_zero[a, b, power] += amount
                    by_log_product += power * amount * kernel.at_zero[a, b, power]
                amount *= kernel.roots[one] * kernel.roots[other]
            gradient.log_shares[places[i]] += by_log_product / 2
            gradient.log_shares[places[j]] += by_log_product / 2
