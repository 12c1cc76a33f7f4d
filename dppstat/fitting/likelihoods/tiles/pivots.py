"""How the log determinants of blocks change when a point is added or taken away."""

import math

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.fitting.likelihoods.tiles.determinants import (
    System,
    factorise_block,
    fill_couplings,
    fill_points,
    room_for,
)
from dppstat.numerics.ldl import PANEL, START, inverse_block, invert_factor, padded, substitute

_LEAST_PIVOT = 1e-12  # At a point of the pattern, all the blocks' pivots are then alike.


@compiled
def log_pivots_at_places(
    system: System,
    blocks: Integers,
    weights: Integers,
    couplings: Floats,
    first_members: Integers,
    places: Integers,
    place_tiles: Integers,
    place_couplings: Floats,
) -> Floats:
    """Return how the weighted sum changes with a point at each place, these sorted by tile."""
    room, sums, nothing = room_for(system, blocks), np.zeros(len(places)), np.empty((0, 0))
    matrix, members = room.matrix, room.members
    for block, tiles in enumerate(blocks):
        begins, ends = np.searchsorted(place_tiles, tiles), np.searchsorted(place_tiles, tiles + 1)
        if (begins == ends).all():
            continue
        offsets = factorise_block(system, room, tiles, couplings, first_members[block], nothing)
        first, last = offsets[1, 0], offsets[1, -1]
        order = padded(last)
        for corner in range(len(tiles)):
            for start in range(begins[corner], ends[corner], PANEL):
                for row in range(PANEL):  # The last place fills up a short panel.
                    at = min(start + row, ends[corner] - 1)
                    members[order + row] = places[at]
                    steps = system.coupling_steps[corner]
                    fill_couplings(place_couplings[at], steps, offsets, matrix[order + row])
                for k in range(last, order):
                    members[k] = places[start]
                fill_points(system.kernel, members, first, order, order + PANEL, matrix, nothing)
                for row in range(order, order + PANEL):
                    for k in range(last, order):
                        matrix[row, k] = 0.0
                substitute(matrix, START, order, matrix, order, room.sums)
                for row in range(min(PANEL, ends[corner] - start)):
                    pivot = matrix[order + row, order + row]
                    for k in range(order):
                        pivot -= matrix[order + row, k] ** 2 * room.scratch[PANEL, k]
                    sums[start + row] += weights[block] * math.log(max(pivot, _LEAST_PIVOT))
    return sums


@compiled
def log_pivots_at_points(
    system: System,
    blocks: Integers,
    weights: Integers,
    couplings: Floats,
    first_members: Integers,
) -> Floats:
    """Return how much of the weighted sum each of the patch's points would take with it."""
    room, sums, nothing = room_for(system, blocks), np.zeros(len(couplings)), np.empty((0, 0))
    rows, inverse = np.empty_like(room.matrix), np.empty_like(room.matrix)
    for block, tiles in enumerate(blocks):
        offsets = factorise_block(system, room, tiles, couplings, first_members[block], nothing)
        first, last = offsets[1, 0], offsets[1, -1]
        invert_factor(room.matrix, first, padded(last), rows)
        inverse_block(rows, padded(last), first, last, room.scratch, inverse)
        for corner in range(len(tiles)):
            for i in range(offsets[1, corner], offsets[1, corner + 1]):
                row = first_members[block, corner] + i - offsets[1, corner]
                sums[row] -= weights[block] * math.log(abs(inverse[i, i]))
    return sums
