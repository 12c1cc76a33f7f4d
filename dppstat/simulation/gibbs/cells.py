"""A grid of cells as wide as the interaction, in which a place finds its neighbours."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from dppstat._compiled import inlined
from dppstat._types import Floats, Integers
from dppstat.geometry.window import Window
from dppstat.models.gibbs.base import Interacting

_MOST_CELLS_PER_POINT = 4  # Finer cells would mostly be empty.


class Cells(NamedTuple):
    """Cells over a window's bounding box, with an empty layer around them.

    Places have three coordinates, from the box's lower corner. `steps` lead from a cell to itself
    and to those around it.
    """

    sides: Floats
    scales: Floats
    strides: Integers
    steps: Integers
    size: int

    @classmethod
    def over(cls, window: Window, radius: float, points: float) -> "Cells":
        """Return cells for about so many points."""
        d, sides = window.d, window.sides
        side = max(radius, (math.prod(sides) / (_MOST_CELLS_PER_POINT * points + 1)) ** (1 / d))
        counts = np.maximum(sides // side, 1).astype(np.int64)
        strides = np.cumprod([1, *(counts + 2)])
        steps = np.array(list(itertools.product((0, -1, 1), repeat=d))) @ strides[:-1]
        scales = counts / sides * (1 - 1e-12)  # A place on the upper face is in the last cell.
        return cls(
            in_space(sides), in_space(scales), in_space(strides[:-1]), steps, int(strides[-1])
        )


class Table(NamedTuple):
    """The interactions, in row i · `types` + j for the types i and j.

    A row of `limits` has the core, the radius, and the nodes for each unit of length between those.
    A row of `values` has h at those nodes, or just one value if every h is a step.
    """

    types: int
    radius: float
    limits: Floats
    values: Floats

    @classmethod
    def of(cls, model: Interacting) -> "Table":
        """Return the interactions of a Gibbs model."""
        types, interactions = len(model._by_type), model._interactions
        nodes = max(len(each._table) for each in interactions.values())
        limits, values = np.zeros((types**2, 3)), np.ones((types**2, nodes))
        for (i, j), each in interactions.items():
            span = each.radius - each._core
            for row in {i * types + j, j * types + i}:
                limits[row] = each._core, each.radius, (nodes - 1) / span if span else 0.0
                values[row] = each._table
        return cls(types, model._longest_radius, limits, values)


def in_space(values: np.ndarray) -> np.ndarray:
    """Fill the last axis up to three entries with zeros."""
    padded = np.zeros((*values.shape[:-1], 3), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


@inlined
def cell_of(scales: Floats, strides: Integers, x: float, y: float, z: float) -> int:
    """Return the cell of a place."""
    across, up = int(x * scales[0] + 1) * strides[0], int(y * scales[1] + 1) * strides[1]
    return across + up + int(z * scales[2] + 1) * strides[2]


@inlined
def look_up(limits: Floats, values: Floats, row: int | np.uint64, square: float) -> float:
    """Return a row's value of h at a squared distance."""
    core, radius = limits[row, 0], limits[row, 1]
    if square < core * core:
        return 0.0
    if square > radius * radius:
        return 1.0
    if values.shape[1] == 1:
        return float(values[row, 0])
    position = (math.sqrt(square) - core) * limits[row, 2]
    at = min(int(position), values.shape[1] - 2)
    return float(values[row, at] + (position - at) * (values[row, at + 1] - values[row, at]))
