"""A grid of cells as wide as the interaction, in which a place finds its neighbours."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from dppstat._compiled import inlined
from dppstat._types import Floats, Integers
from dppstat.geometry.window import Window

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
    """A function of distance from `core` to `radius`: one value, or those on an even grid."""

    core: float
    radius: float
    values: Floats

    @classmethod
    def of(cls, model: Any) -> "Table":
        """Return the interaction of a Gibbs model."""
        return cls(model._core, model.radius, model._table)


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
def look_up(core: float, radius: float, values: Floats, square: float) -> float:
    """Return a table's value at a squared distance within its radius, and 0 within its core."""
    if square < core * core:
        return 0.0
    if len(values) == 1:
        return float(values[0])
    position = (math.sqrt(square) - core) * ((len(values) - 1) / (radius - core))
    at = min(int(position), len(values) - 2)
    return float(values[at] + (position - at) * (values[at + 1] - values[at]))
