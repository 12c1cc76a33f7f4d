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
from dppstat.geometry.quadrature import nearest_inside
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.cells import Cells, Table, cell_of, look_up
from dppstat.simulation.gibbs.neighbours import Neighbours, enter, leave, slot_of

_PROPOSALS_PER_POINT, _LEAST_PROPOSALS = 3, 24  # In one sweep.
_POOL = 2**12, 2**17  # The fewest and the most places for births that are drawn at a time.
_SHIFT = 0.35  # In ranges: the furthest step along each axis.
# Where a crowd lets few births in, shifts are what renews the pattern.
_CROWDED, _SHARE_OF_SHIFTS = 3.0, 0.4
_MARGIN = 4.0  # In ranges. An edge's effect on the density fades within about three.
_COUNT, _USED, _BIRTHS, _LONGEST = range(4)


class _State(NamedTuple):
    """Points in slots. The first of `order` are in use.

    `counters` are the number of points, of the pool's places and of births that were tried, and
    the greatest length that a list of neighbours has had.
    """

    places: Floats
    codes: Integers
    factors: Floats
    order: Integers
    counters: Integers
    seed: np.ndarray


class _Pool(NamedTuple):
    """Places for births, in a row for each axis; their types; and their shares of the top β."""

    places: Floats
    codes: Integers
    factors: Floats


class Draws(NamedTuple):
    """Several patterns' points in one array, with their types, and the row at which each ends."""

    points: Floats
    codes: Integers
    ends: Integers

    def within(self, window: Window) -> "Draws":
        """Return the points of each pattern that lie in a window."""
        is_inside = window._contains(self.points)
        ends = np.append(0, is_inside.cumsum())[self.ends]
        return Draws(self.points.compress(is_inside, axis=0), self.codes[is_inside], ends)


class Chain:
    """A chain for a Gibbs model on a window, which starts empty.

    In a crowd it shifts points too, unless it has a trend or is told that it `may_shift` not.
    Outside the part that is `seen`, a trend has the value that it has at that part's nearest place.
    """

    def __init__(
        self,
        model: Any,
        window: Window,
        rng: np.random.Generator,
        may_shift: bool = True,
        seen: Window | None = None,
    ) -> None:
        self.window = window
        self._seen = seen or window
        self._rng = rng
        self._may_shift = may_shift
        self._take(model)
        self._cells, self._is_whole = _cells_for(window, self._table.radius, self._count)
        seed = rng.integers(2**63, size=1).astype(np.uint64)
        none = np.empty(0, dtype=np.int64)
        counters = np.zeros(4, dtype=np.int64)
        self._state = _State(np.empty((0, 3)), none, np.empty(0), none, counters, seed)
        self._pool = _Pool(np.empty((3, 0)), none, np.empty(0))
        self._widen(int(1.5 * self._count) + 32)

    @property
    def points(self) -> Floats:
        """The pattern as it is now."""
        return self.window.lower + self._state.places[self._slots, : self.window.d]

    @property
    def codes(self) -> Integers:
        """The number of each point's type."""
        return self._state.codes[self._slots]

    def as_seen(self, points: Floats) -> Floats:
        """Return the places whose trend these points have."""
        is_cut = self.model._has_trend and self._seen != self.window
        return nearest_inside(self._seen, points) if is_cut else points

    def change_to(self, model: Any) -> None:
        """Go on from the present pattern under another model, which has the same types."""
        self._take(model)
        self._cells, self._is_whole = _cells_for(self.window, self._table.radius, self._count)
        self._list_the_neighbours()
        state = self._state
        state.factors[self._slots] = model._betas(self.as_seen(self.points), self.codes)
        state.counters[_USED] = len(self._pool.codes)

    def run(self, sweeps: float, scale: float = 1.0) -> tuple[float, float]:
        """Advance, with beta times `scale`; return the mean count, and that of ∫ λ."""
        steps = left = math.ceil(sweeps * self._proposals_per_sweep)
        mass = scale * self._table.types * self.model._highest_beta * self.window.volume
        sums, counters = np.zeros(2), self._state.counters
        counters[_BIRTHS] = 0
        while left:
            if counters[_COUNT] == len(self._state.order):
                self._widen(2 * counters[_COUNT])
            if counters[_LONGEST] == self._lists.entries.shape[1]:
                self._list_the_neighbours()
            if counters[_USED] == len(self._pool.codes):
                self._fill_the_pool(int(min(max(left * 0.55, _POOL[0]), _POOL[1])))
            fixed = *self._cells[:4], self._is_whole, *self._table, mass, *self._shifts
            arguments: Any = (*self._state, *self._lists, *self._pool, left, *fixed, sums)
            left -= _advance(*arguments)
        return sums[0] / steps, mass * sums[1] / max(counters[_BIRTHS], 1)

    def draw(self, count: int, sweeps: float) -> Draws:
        """Return so many patterns, each so many sweeps after the last."""
        places, codes = [], []
        for _ in range(count):
            self.run(sweeps)
            places.append(self._state.places.take(self._slots, axis=0))
            codes.append(self.codes)
        points = self.window.lower + np.concatenate(places)[:, : self.window.d]
        return Draws(points, np.concatenate(codes), np.cumsum(list(map(len, codes))))

    @property
    def _slots(self) -> Integers:
        return self._state.order[: self._state.counters[_COUNT]]

    def _take(self, model: Any) -> None:
        self.model = model
        self._table = Table.of(model)
        self._count = rough_count(model, self.window)
        self._proposals_per_sweep = proposals_per_sweep(model, self.window)
        has_shifts = self._may_shift and model._load > _CROWDED and not model._has_trend
        self._shifts = _SHARE_OF_SHIFTS * has_shifts, _SHIFT * model._longest_range

    def _fill_the_pool(self, size: int) -> None:
        points, codes = self.window._uniform(size, self._rng), np.zeros(size, dtype=np.int64)
        if self._table.types > 1:
            codes = self._rng.integers(self._table.types, size=size)
        places = np.zeros((3, size))
        np.subtract(points.T, self.window.lower[:, np.newaxis], out=places[: self.window.d])
        self._pool = _Pool(places, codes, self.model._betas(self.as_seen(points), codes))
        self._state.counters[_USED] = 0

    def _widen(self, slots: int) -> None:
        def widened(old: np.ndarray) -> np.ndarray:
            new = np.zeros((slots, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            return new

        state, order = self._state, np.arange(slots)
        order[: len(state.order)] = state.order
        self._state = state._replace(
            places=widened(state.places),
            codes=widened(state.codes),
            factors=widened(state.factors),
            order=order,
        )
        self._list_the_neighbours()

    def _list_the_neighbours(self) -> None:
        state = self._state
        self._lists = Neighbours.of(state.places, self._slots, self._cells, self._count)
        state.counters[_LONGEST] = self._lists.lengths.max() if state.counters[_COUNT] else 0


def rough_count(model: Any, window: Window) -> float:
    """Return about the most points that a model has in a window, on average."""
    return float(model._rough_intensity * window.volume)


def surroundings(window: Window, reach: float) -> Box:
    """Return a box so wide that a process on it looks stationary from within the window."""
    margin = _MARGIN * reach
    return Box(window.lower - margin, window.upper + margin)


def proposals_per_sweep(model: Any, window: Window) -> float:
    """Return how many proposals give each point a few chances to change."""
    return max(_PROPOSALS_PER_POINT * rough_count(model, window), _LEAST_PROPOSALS)


@lru_cache(maxsize=4)
def _cells_for(window: Window, radius: float, count: float) -> tuple[Cells, Booleans]:
    """Return cells, and which lie wholly in the window. Shifts keep to those, and need no test."""
    cells, d = Cells.over(window, radius, count), window.d
    if window._is_box:
        return cells, np.ones(cells.size, dtype=bool)
    indices = np.arange(cells.size)[:, np.newaxis] // cells.strides[:d]
    indices[:, :-1] %= cells.strides[1:d] // cells.strides[: d - 1]
    centres = window.lower + (indices - 0.5) / cells.scales[:d]
    is_whole = window._contains(centres)
    is_whole[is_whole] = window._boundary_distance(centres[is_whole]) > np.linalg.norm(
        0.5 / cells.scales[:d]
    )
    return cells, is_whole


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
    codes: Integers,
    factors: Floats,
    order: Integers,
    counters: Integers,
    seed: np.ndarray,
    entries: np.ndarray,
    lengths: np.ndarray,
    positions: np.ndarray,
    pool: Floats,
    pool_codes: Integers,
    pool_factors: Floats,
    steps: int,
    sides: Floats,
    scales: Floats,
    strides: Integers,
    around: Integers,
    is_whole: Booleans,
    types: int,
    radius: float,
    limits: Floats,
    values: Floats,
    mass: float,
    share_of_shifts: float,
    shift: float,
    sums: Floats,
) -> int:
    """Make up to so many proposals, until the pool, the slots or a list run out; return how many.

    `sums` gathers the count at each step, and λ / β at each place that a birth was tried. The
    tuples come unpacked: numba takes those slowly, and in inner functions drops writes to them.
    """
    room = entries.shape[1]
    squares, rows = np.empty(room), np.empty(room, dtype=np.uint64)

    def product(x: float, y: float, z: float, code: int, cell: int, skipped: int) -> float:
        # Writing first and counting after spares a branch that cannot be predicted.
        within, found = np.uint64(0), 1.0
        for k in range(lengths[np.uint64(cell)]):
            j = slot_of(entries[np.uint64(cell), k])
            square = (places[j, 0] - x) ** 2 + (places[j, 1] - y) ** 2 + (places[j, 2] - z) ** 2
            squares[within], rows[within] = square, code * types + codes[j]
            within += np.uint64((square <= radius * radius) & (j != np.uint64(skipped)))
        for hit in range(within):
            found *= look_up(limits, values, rows[hit], squares[hit])
        return found

    def place(slot: int, x: float, y: float, z: float) -> None:
        places[slot, 0], places[slot, 1], places[slot, 2] = x, y, z

    n, used, step, counts, chances = counters[_COUNT], counters[_USED], 0, 0.0, 0.0
    longest = counters[_LONGEST]
    while step < steps and used < len(pool_codes) and n < len(order) and longest < room:
        step, counts, kind, threshold = step + 1, counts + n, _uniform(seed), _uniform(seed)
        if kind < (1 - share_of_shifts) / 2:
            x, y, z = pool[0, used], pool[1, used], pool[2, used]
            cell = cell_of(scales, strides, x, y, z)
            chance = pool_factors[used] * product(x, y, z, pool_codes[used], cell, -1)
            if threshold * (n + 1) < mass * chance:
                place(order[n], x, y, z)
                longest = max(longest, enter(entries, lengths, positions, around, order[n], cell))
                codes[order[n]], factors[order[n]] = pool_codes[used], pool_factors[used]
                n += 1
            used, chances = used + 1, chances + chance
        elif n:
            row = int(_uniform(seed) * n)
            slot = order[row]
            x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
            cell = cell_of(scales, strides, x, y, z)
            code = codes[slot]
            if kind < 1 - share_of_shifts:
                # A product is at most 1, so some deaths are certain without it.
                odds = threshold * mass * factors[slot]
                if odds < n or odds * product(x, y, z, code, cell, slot) < n:
                    leave(entries, lengths, positions, around, slot, cell)
                    n -= 1
                    order[row], order[n] = order[n], slot
                continue
            x += shift * (2 * _uniform(seed) - 1)
            y += shift * (2 * _uniform(seed) - 1) * (sides[1] > 0)
            z += shift * (2 * _uniform(seed) - 1) * (sides[2] > 0)
            if 0 <= x <= sides[0] and 0 <= y <= sides[1] and 0 <= z <= sides[2]:
                target = cell_of(scales, strides, x, y, z)
                there = product(x, y, z, code, target, slot) * is_whole[cell] * is_whole[target]
                u, v, w = places[slot, 0], places[slot, 1], places[slot, 2]
                if threshold < there or threshold * product(u, v, w, code, cell, slot) < there:
                    place(slot, x, y, z)
                    if target != cell:
                        leave(entries, lengths, positions, around, slot, cell)
                        length = enter(entries, lengths, positions, around, slot, target)
                        longest = max(longest, length)
    counters[_BIRTHS] += used - counters[_USED]
    counters[_COUNT], counters[_USED], counters[_LONGEST] = n, used, longest
    sums[0], sums[1] = sums[0] + counts, sums[1] + chances
    return step
