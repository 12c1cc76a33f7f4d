"""A Metropolis-Hastings chain of births, deaths and shifts (Geyer and Møller 1994).

See "Gibbs processes" in docs/methods.md.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dppstat._compiled import compiled, inlined
from dppstat._types import Booleans, Floats, Integers
from dppstat.geometry.box import Box
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.cells import Cells, Table, cell_of, in_space, look_up

_PROPOSALS_PER_POINT, _LEAST_PROPOSALS = 3, 24  # In one sweep.
_POOL = 2**12, 2**17  # The fewest and the most places for births that are drawn at a time.
_SHIFT = 0.35  # In radii: the furthest step along each axis.
# Where a crowd lets few births in, shifts are what renews the pattern.
_CROWDED, _SHARE_OF_SHIFTS = 3.0, 0.4
_MARGIN = 4.0  # In radii. An edge's effect on the density fades within about three.
_COUNT, _USED, _BIRTHS = range(3)


class _State(NamedTuple):
    """Points in slots, which are linked within each cell. The first of `order` are in use.

    `counters` are the number of points, and of the pool's places and of births that were tried.
    """

    places: Floats
    factors: Floats
    after: Integers
    order: Integers
    heads: Integers
    counters: Integers
    seed: np.ndarray


class Chain:
    """A chain for a Gibbs model on a window, which starts empty. Its `model` may be changed."""

    def __init__(self, model: Any, window: Window, rng: np.random.Generator) -> None:
        self.model, self.window, self._rng = model, window, rng
        self._cells = Cells.over(window, model._root.radius, count := rough_count(model, window))
        self._is_whole = _whole_cells(window, model._root.radius, count)
        seed = rng.integers(2**63, size=1).astype(np.uint64)
        none = np.empty(0, dtype=np.int64)
        heads, counters = np.full(self._cells.size, -1), np.zeros(3, dtype=np.int64)
        self._state = _State(np.empty((0, 3)), np.empty(0), none, none, heads, counters, seed)
        self._pool, self._pool_of = (np.empty((0, 3)), np.empty(0)), None
        self._widen(int(1.5 * count) + 32)

    @property
    def points(self) -> Floats:
        """The pattern as it is now."""
        state = self._state
        return (
            self.window.lower + state.places[state.order[: state.counters[_COUNT]], : self.window.d]
        )

    def run(self, sweeps: float, scale: float = 1.0) -> tuple[float, float]:
        """Advance, with beta times `scale`; return the mean count, and that of ∫ λ."""
        model, window, root = self.model, self.window, self.model._root
        steps = left = math.ceil(sweeps * proposals_per_sweep(model, window))
        is_crowded = root.beta * root._excluded > _CROWDED and not model._has_trend
        moves = _SHARE_OF_SHIFTS * is_crowded, _SHIFT * root.radius
        mass, sums = scale * root.beta * window.volume, np.zeros(2)
        self._state.counters[_BIRTHS] = 0
        if getattr(model, "trend", None) is not self._pool_of:
            self._retrend()
        while left:
            counters = self._state.counters
            if counters[_COUNT] == len(self._state.order):
                self._widen(2 * counters[_COUNT])
            if counters[_USED] == len(self._pool[1]):
                places = window._uniform(int(np.clip(left * 0.55, *_POOL)), self._rng)
                self._pool = in_space(places - window.lower), model._factors(places)
                counters[_USED] = 0
            fixed = self._cells, self._is_whole, Table.of(root), mass, *moves
            arguments: Any = (*self._state, *self._pool, left, *fixed, sums)
            left -= _advance(*arguments)
        return sums[0] / steps, mass * sums[1] / max(self._state.counters[_BIRTHS], 1)

    def pair_sum(self, values: Floats) -> float:
        """Add up over the close pairs a function that is tabulated as the interaction is."""
        return _pair_sum(
            self._state, self._cells, Table.of(self.model._root)._replace(values=values)
        )

    def _retrend(self) -> None:
        """Give the points and the pool the factors of the present trend."""
        state, self._pool_of = self._state, getattr(self.model, "trend", None)
        state.factors[state.order[: state.counters[_COUNT]]] = self.model._factors(self.points)
        state.counters[_USED] = len(self._pool[1])

    def _widen(self, slots: int) -> None:
        state = self._state
        self._state = state._replace(
            places=np.resize(state.places, (slots, 3)),
            factors=np.resize(state.factors, slots),
            after=np.resize(state.after, slots),
            order=np.append(state.order, np.arange(len(state.order), slots)),
        )


def rough_count(model: Any, window: Window) -> float:
    """Return about the most points that a model has in a window, on average."""
    return float(model._root._rough_intensity * window.volume)


def surroundings(window: Window, radius: float) -> Box:
    """Return a box so wide that a process on it looks stationary from within the window."""
    return Box(window.lower - _MARGIN * radius, window.upper + _MARGIN * radius)


def proposals_per_sweep(model: Any, window: Window) -> float:
    """Return how many proposals give each point a few chances to change."""
    return max(_PROPOSALS_PER_POINT * rough_count(model, window), _LEAST_PROPOSALS)


@lru_cache(maxsize=4)
def _whole_cells(window: Window, radius: float, count: float) -> Booleans:
    """Tell which cells lie wholly in the window. Shifts keep to those, and need no other test."""
    cells, d = Cells.over(window, radius, count), window.d
    if window._is_box:
        return np.ones(cells.size, dtype=bool)
    indices = np.arange(cells.size)[:, np.newaxis] // cells.strides[:d]
    indices[:, :-1] %= cells.strides[1:d] // cells.strides[: d - 1]
    centres = window.lower + (indices - 0.5) / cells.scales[:d]
    is_whole = window._contains(centres)
    is_whole[is_whole] = window._boundary_distance(centres[is_whole]) > np.linalg.norm(
        0.5 / cells.scales[:d]
    )
    return is_whole


@inlined
def _uniform(seed: np.ndarray) -> float:
    """Return the next number of SplitMix64, which is far quicker to hand over than a Generator."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@compiled
def _advance(
    places: Floats,
    factors: Floats,
    after: Integers,
    order: Integers,
    heads: Integers,
    counters: Integers,
    seed: np.ndarray,
    pool: Floats,
    pool_factors: Floats,
    steps: int,
    cells: Cells,
    is_whole: Booleans,
    table: Table,
    mass: float,
    share_of_shifts: float,
    shift: float,
    sums: Floats,
) -> int:
    """Make up to so many proposals, until the pool or the slots run out; return how many.

    `sums` gathers the count at each step, and λ / β at each place that a birth was tried. The
    `_State` comes unpacked: in inner functions, numba drops the writes to a tuple's arrays.
    """
    (sides, scales, strides, around, _), (core, radius, values) = cells, table

    def product(x: float, y: float, z: float, cell: int, skipped: int) -> float:
        found = 1.0
        for k in range(len(around)):
            j = heads[np.uint64(cell + around[k])]
            while j >= 0:
                at = np.uint64(j)
                square = (
                    (places[at, 0] - x) ** 2 + (places[at, 1] - y) ** 2 + (places[at, 2] - z) ** 2
                )
                if square <= radius * radius and j != skipped:
                    found *= look_up(core, radius, values, square)
                j = after[at]
            if found == 0:
                break
        return found

    def link(slot: int, x: float, y: float, z: float, cell: int) -> None:
        places[slot, 0], places[slot, 1], places[slot, 2] = x, y, z
        after[slot], heads[cell] = heads[cell], slot

    def unlink(slot: int, cell: int) -> None:
        if heads[cell] == slot:
            heads[cell] = after[slot]
        else:
            j = heads[cell]
            while after[j] != slot:
                j = after[j]
            after[j] = after[slot]

    n, used, step, counts, chances = counters[_COUNT], counters[_USED], 0, 0.0, 0.0
    while step < steps and used < len(pool) and n < len(order):
        step, counts, kind, threshold = step + 1, counts + n, _uniform(seed), _uniform(seed)
        if kind < (1 - share_of_shifts) / 2:
            x, y, z = pool[used, 0], pool[used, 1], pool[used, 2]
            cell = cell_of(scales, strides, x, y, z)
            chance = pool_factors[used] * product(x, y, z, cell, -1)
            if threshold * (n + 1) < mass * chance:
                link(order[n], x, y, z, cell)
                factors[order[n]], n = pool_factors[used], n + 1
            used, chances = used + 1, chances + chance
        elif n:
            row = int(_uniform(seed) * n)
            slot = order[row]
            x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
            cell = cell_of(scales, strides, x, y, z)
            own = product(x, y, z, cell, slot)
            if kind < 1 - share_of_shifts:
                if threshold * mass * factors[slot] * own < n:
                    unlink(slot, cell)
                    n -= 1
                    order[row], order[n] = order[n], slot
                continue
            x += shift * (2 * _uniform(seed) - 1)
            y += shift * (2 * _uniform(seed) - 1) * (sides[1] > 0)
            z += shift * (2 * _uniform(seed) - 1) * (sides[2] > 0)
            if 0 <= x <= sides[0] and 0 <= y <= sides[1] and 0 <= z <= sides[2]:
                target = cell_of(scales, strides, x, y, z)
                if (
                    is_whole[cell]
                    and is_whole[target]
                    and threshold * own < product(x, y, z, target, slot)
                ):
                    unlink(slot, cell)
                    link(slot, x, y, z, target)
    counters[_BIRTHS] += used - counters[_USED]
    counters[_COUNT], counters[_USED] = n, used
    sums[0], sums[1] = sums[0] + counts, sums[1] + chances
    return step


@compiled
def _pair_sum(state: _State, cells: Cells, table: Table) -> float:
    places, (core, radius, values), total = state.places, table, 0.0
    for slot in state.order[: state.counters[_COUNT]]:
        x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
        cell = cell_of(cells.scales, cells.strides, x, y, z)
        for step in cells.steps:
            j = state.heads[cell + step]
            while j >= 0:
                square = (places[j, 0] - x) ** 2 + (places[j, 1] - y) ** 2 + (places[j, 2] - z) ** 2
                if j < slot and square <= radius * radius:
                    total += look_up(core, radius, values, square)
                j = state.after[j]
    return total
