"""Perfect simulation, by dominated coupling from the past (Kendall and Møller 2000).

A Poisson process of births and deaths is run back from the present. Going forward again, an upper
process keeps every point that may be in the Gibbs process, and a lower one those that surely are.
If the two end up the same, that is an exact sample.
"""

import math
from typing import Any

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Booleans, Floats
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.cells import Cells, Table, cell_of, in_space, look_up

_OUT, _IN_DOUBT, _IN = 0, 1, 2


def first_depth(count: float) -> float:
    """Return how many lifetimes back a first attempt starts, for so many dominating points."""
    return 1.5 * math.log(count + 2) + 1


def coupled(
    model: Any, window: Window, cells: Cells, doublings: int, rng: np.random.Generator
) -> Floats | None:
    """Return a sample, or None if the processes stay apart for so many doublings of the past."""
    count = model._root.beta * window.volume
    points, times = np.empty((0, window.d)), np.empty((3, 0))
    reached, depth = 0.0, first_depth(count)
    for _ in range(doublings + 1):
        # The points that die in the stretch which is added; at first, also those alive now.
        deaths = -rng.uniform(reached, depth, rng.poisson(count * (depth - reached)))
        deaths = np.append(deaths, np.zeros(0 if reached else rng.poisson(count)))
        more, marks = window._uniform(len(deaths), rng), rng.random(len(deaths))
        with np.errstate(divide="ignore"):
            marks /= model._factors(more)
        added = np.array([deaths - rng.standard_exponential(len(deaths)), deaths, marks])
        points, times = (
            np.vstack([points, more[marks < 1]]),
            np.hstack([times, added[:, marks < 1]]),
        )
        order = np.argsort(times[0])
        places, own = in_space(points[order] - window.lower), times.take(order, axis=1)
        has_met, is_in = _forward(
            places, own[0], own[1], own[2], -depth, cells, Table.of(model._root)
        )
        if has_met:
            return points[order[is_in]]
        reached, depth = depth, 2 * depth
    return None


@compiled
def _forward(
    places: Floats,
    births: Floats,
    deaths: Floats,
    marks: Floats,
    start: float,
    cells: Cells,
    table: Table,
) -> tuple[bool, Booleans]:
    """Decide the births in order; return whether none alive is in doubt, and those that are in."""
    heads, after = np.full(cells.size, -1), np.empty(len(births), dtype=np.int64)
    status = np.empty(len(births), dtype=np.int64)
    (_, radius, limits, values), steps = table, cells.steps
    for i in range(len(births)):
        x, y, z = places[i, 0], places[i, 1], places[i, 2]
        cell = cell_of(cells.scales, cells.strides, x, y, z)
        most, least = 1.0, 1.0 if births[i] >= start else 0.0
        for k in range(len(steps) if births[i] >= start else 0):
            before, j = -1, heads[cell + steps[k]]
            while j >= 0:
                if deaths[j] < births[i]:  # A dead point is unlinked when it is next met.
                    if before < 0:
                        heads[cell + steps[k]] = after[j]
                    else:
                        after[before] = after[j]
                else:
                    before = j
                    square = (
                        (places[j, 0] - x) ** 2 + (places[j, 1] - y) ** 2 + (places[j, 2] - z) ** 2
                    )
                    if square <= radius * radius:
                        factor = look_up(limits, values, 0, square)
                        least *= factor
                        most *= factor if status[j] == _IN else 1.0
                j = after[j]
            if most <= marks[i]:
                break
        status[i] = _OUT if most <= marks[i] else _IN if marks[i] < least else _IN_DOUBT
        if status[i] != _OUT:
            after[i], heads[cell] = heads[cell], i
    is_alive = deaths == 0
    return not np.any(is_alive & (status == _IN_DOUBT)), is_alive & (status == _IN)
