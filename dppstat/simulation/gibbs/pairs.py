"""Counting the close pairs of many samples, in narrow bins of distance."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats, Integers
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.cells import Cells, cell_of, in_space
from dppstat.simulation.gibbs.chain import Draws

# From the core to the radius, so that no bin has a jump of h; and on to so many radii.
_INNER_BINS, _OUTER_BINS, _REACH = 96, 24, 1.2
BINS = _INNER_BINS + _OUTER_BINS


def bin_edges(model: Any) -> Floats:
    """Return the edges of the bins of an interaction."""
    inner = np.linspace(model._core, model.radius, _INNER_BINS + 1)
    return np.append(inner, np.linspace(model.radius, _REACH * model.radius, _OUTER_BINS + 1)[1:])


def count_pairs(
    draws: Draws,
    weights: Floats,
    window: Window,
    types: Sequence[tuple[int, int]],
    models: Sequence[Any],
) -> Floats:
    """Return a row for each sample, with the bins of each pair of types and its interaction.

    A pair counts with the mean of its points' weights.
    """
    numbers = np.full((max(map(max, types)) + 1,) * 2, -1)
    for number, (i, j) in enumerate(types):
        numbers[i, j] = numbers[j, i] = number
    limits = np.array([(model._core, model.radius) for model in models])
    cells = Cells.over(window, _REACH * limits.max(), len(draws.codes) / len(draws.ends))
    counts = np.zeros((len(draws.ends), len(models) * BINS))
    places = in_space(draws.points - window.lower)
    _count(places, draws.codes, weights, draws.ends, cells, numbers, limits, counts)
    return counts


@compiled
def _count(
    places: Floats,
    codes: Integers,
    weights: Floats,
    ends: Integers,
    cells: Cells,
    numbers: Integers,
    limits: Floats,
    counts: Floats,
) -> None:
    heads, after = np.empty(cells.size, dtype=np.int64), np.empty(len(places), dtype=np.int64)
    furthest, start = (_REACH * limits.max()) ** 2, 0
    for sample, end in enumerate(ends):
        heads[:] = -1
        for i in range(start, end):
            x, y, z = places[i, 0], places[i, 1], places[i, 2]
            cell = cell_of(cells.scales, cells.strides, x, y, z)
            for step in cells.steps:
                j = heads[cell + step]
                while j >= 0:
                    square = (places[j, 0] - x) ** 2 + (places[j, 1] - y) ** 2
                    square += (places[j, 2] - z) ** 2
                    if square < furthest:
                        number = numbers[codes[i], codes[j]]
                        at = _bin_of(math.sqrt(square), limits[number, 0], limits[number, 1])
                        if number >= 0 and 0 <= at < BINS:
                            counts[sample, number * BINS + at] += (weights[i] + weights[j]) / 2
                    j = after[j]
            after[i], heads[cell] = heads[cell], i
        start = end


@inlined
def _bin_of(r: float, core: float, radius: float) -> int:
    if r > radius:
        return _INNER_BINS + int((r / radius - 1) * (_OUTER_BINS / (_REACH - 1)))
    return int((r - core) / (radius - core) * _INNER_BINS) if r > core else -1
