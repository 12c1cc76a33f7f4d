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
from dppstat.simulation.gibbs.cells import Cells, Table, cell_of, look_up

_PROPOSALS_PER_POINT, _LEAST_PROPOSALS = 3, 24  # In one sweep.
_POOL = 2**12, 2**17  # The fewest and the most places for births that are drawn at a time.
_SHIFT = 0.35  # In ranges: the furthest step along each axis.
# Where a crowd lets few births in, shifts are what renews the pattern.
_CROWDED, _SHARE_OF_SHIFTS = 3.0, 0.4
_MARGIN = 4.0  # In ranges. An edge's effect on the density fades within about three.
_COUNT, _USED, _BIRTHS = range(3)


class _State(NamedTuple):
    """Points in slots, which are linked within each cell. The first of `order` are in use.

    `counters` are the number of points, and of the pool's places and of births that were tried.
    """

    places: Floats
    codes: Integers
    factors: Floats
    after: Integers
    order: Integers
    heads: Integers
    counters: Integers
    seed: np.ndarray


class _Pool(NamedTuple):
    """Places at which births are tried, each with its type and its share of the highest β."""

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
    """

    def __init__(
        self, model: Any, window: Window, rng: np.random.Generator, may_shift: bool = True
    ) -> None:
        self.window = window
        self._rng = rng
        self._may_shift = may_shift
        self._take(model)
        self._cells, self._is_whole = _cells_for(window, self._table.radius, self._count)
        seed = rng.integers(2**63, size=1).astype(np.uint64)
        none = np.empty(0, dtype=np.int64)
        heads, counters = np.full(self._cells.size, -1), np.zeros(3, dtype=np.int64)
        self._state = _State(np.empty((0, 3)), none, np.empty(0), none, none, heads, counters, seed)
        self._pool = _Pool(np.empty((0, 3)), none, np.empty(0))
        self._widen(int(1.5 * self._count) + 32)

    @property
    def points(self) -> Floats:
        """The pattern as it is now."""
        return self.window.lower + self._state.places[self._slots, : self.window.d]

    @property
    def codes(self) -> Integers:
        """The number of each point's type."""
        return self._state.codes[self._slots]

    def change_to(self, model: Any) -> None:
        """Go on from the present pattern under another model, which has the same types."""
        self._take(model)
        self._cells, self._is_whole = _cells_for(self.window, self._table.radius, self._count)
        state = self._state = self._state._replace(heads=np.full(self._cells.size, -1))
        _link_all(state.places, self._slots, self._cells, state.heads, state.after)
        state.factors[self._slots] = model._betas(self.points, self.codes)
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
            if counters[_USED] == len(self._pool.codes):
                self._fill_the_pool(int(min(max(left * 0.55, _POOL[0]), _POOL[1])))
            fixed = *self._cells[:4], self._is_whole, *self._table, mass, *self._shifts
            arguments: Any = (*self._state, *self._pool, left, *fixed, sums)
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
        places = np.zeros((size, 3))
        for axis, lower in enumerate(self.window.lower):  # numpy is slow along rows of three.
            np.subtract(points[:, axis], lower, out=places[:, axis])
        self._pool = _Pool(places, codes, self.model._betas(points, codes))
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
            after=widened(state.after),
            order=order,
        )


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


@compiled
def _link_all(
    places: Floats, slots: Integers, cells: Cells, heads: Integers, after: Integers
) -> None:
    for slot in slots:
        x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
        cell = cell_of(cells.scales, cells.strides, x, y, z)
        after[slot], heads[cell] = heads[cell], slot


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
    after: Integers,
    order: Integers,
    heads: Integers,
    counters: Integers,
    seed: np.ndarray,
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
    """Make up to so many proposals, until the pool or the slots run out; return how many.

    `sums` gathers the count at each step, and λ / β at each place that a birth was tried. The
    tuples come unpacked: numba takes those slowly, and in inner functions drops writes to them.
    """

    def product(x: float, y: float, z: float, code: int, cell: int, skipped: int) -> float:
        found = 1.0
        for k in range(len(around)):
            j = heads[np.uint64(cell + around[k])]
            while j >= 0:
                at = np.uint64(j)
                square = (
                    (places[at, 0] - x) ** 2 + (places[at, 1] - y) ** 2 + (places[at, 2] - z) ** 2
                )
                if square <= radius * radius and j != skipped:
                    found *= look_up(limits, values, np.uint64(code * types + codes[at]), square)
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
            chance = pool_factors[used] * product(x, y, z, pool_codes[used], cell, -1)
            if threshold * (n + 1) < mass * chance:
                link(order[n], x, y, z, cell)
                codes[order[n]], factors[order[n]] = pool_codes[used], pool_factors[used]
                n += 1
            used, chances = used + 1, chances + chance
        elif n:
            row = int(_uniform(seed) * n)
            slot = order[row]
            x, y, z = places[slot, 0], places[slot, 1], places[slot, 2]
            cell = cell_of(scales, strides, x, y, z)
            own = product(x, y, z, codes[slot], cell, slot)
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
                    and threshold * own < product(x, y, z, codes[slot], target, slot)
                ):
                    unlink(slot, cell)
                    link(slot, x, y, z, target)
    counters[_BIRTHS] += used - counters[_USED]
    counters[_COUNT], counters[_USED] = n, used
    sums[0], sums[1] = sums[0] + counts, sums[1] + chances
    return step
