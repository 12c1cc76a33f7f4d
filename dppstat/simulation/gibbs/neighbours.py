"""For each cell, a list of the points in it and in the cells around it.

A chain looks at a place's neighbours several times as often as it moves a point. So a point is
entered in many lists, and a look reads only one.
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats, Integers
from dppstat.simulation.gibbs.cells import Cells, cell_of

_STEP_BITS = 5  # They number the 27 steps from a cell in space.
_SPARE = 6


class Neighbours(NamedTuple):
    """A row of `entries` for each cell, of which so many `lengths` are in use.

    An entry has a point's slot, and the number of the step from the point's cell to this one.
    `positions` tells for each slot and step where in the row that entry is.
    """

    entries: np.ndarray
    lengths: np.ndarray
    positions: np.ndarray

    @classmethod
    def of(cls, places: Floats, slots: Integers, cells: Cells, points: float) -> "Neighbours":
        """List the places in these slots, with room for more, and for about so many `points`."""
        inner = math.prod(x for x in (cells.sides * cells.scales).tolist() if x)
        room = int(1.5 * points * min(len(cells.steps) / inner, 1)) + _SPARE
        while True:
            lists = cls(
                np.empty((cells.size, room), dtype=np.uint32),
                np.zeros(cells.size, dtype=np.uint32),
                np.empty((len(places), len(cells.steps)), dtype=np.uint32),
            )
            if not len(slots) or _enter_all(*lists, places, slots, cells):
                return lists
            room = int(1.5 * room)


@inlined
def slot_of(entry: np.uint32) -> np.uint64:
    """Return the slot of an entry's point."""
    return np.uint64(entry) >> np.uint64(_STEP_BITS)


@inlined
def enter(
    entries: np.ndarray,
    lengths: np.ndarray,
    positions: np.ndarray,
    steps: Integers,
    slot: int,
    cell: int,
) -> int:
    """Add a point to the lists around its cell, and return the length of the longest."""
    longest = 0
    for k in range(len(steps)):
        row = np.uint64(cell + steps[k])
        end = lengths[row]
        entries[row, end] = (slot << _STEP_BITS) + k
        positions[np.uint64(slot), k] = end
        lengths[row] = end + 1
        longest = max(longest, end + 1)
    return longest


@inlined
def leave(
    entries: np.ndarray,
    lengths: np.ndarray,
    positions: np.ndarray,
    steps: Integers,
    slot: int,
    cell: int,
) -> None:
    """Take a point out of the lists around its cell. The last entry of each fills the gap."""
    for k in range(len(steps)):
        row, gap = np.uint64(cell + steps[k]), positions[np.uint64(slot), k]
        lengths[row] -= 1
        last = entries[row, lengths[row]]
        entries[row, gap] = last
        positions[slot_of(last), np.uint64(last & (2**_STEP_BITS - 1))] = gap


@compiled
def _enter_all(
    entries: np.ndarray,
    lengths: np.ndarray,
    positions: np.ndarray,
    places: Floats,
    slots: Integers,
    cells: Cells,
) -> bool:
    """Enter the points of these slots, and tell whether every list still has room."""
    for slot in slots:
        x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
        cell = cell_of(cells.scales, cells.strides, x, y, z)
        if enter(entries, lengths, positions, cells.steps, slot, cell) == entries.shape[1]:
            return False
    return True
