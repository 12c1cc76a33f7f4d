"""A separable, piecewise constant intensity, and the map that makes a pattern homogeneous."""

import math
from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_count, as_floats, is_whole
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, require_points
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.derived.maps import SeparableMap
from dppstat.models.derived.transformed import Transformed

Bins: TypeAlias = Sequence[int | ArrayLike]

_ASPECT_WORTH_A_NOTE = 1.25  # Squeezing a squarer window to a square changes little.


class SeparableStep(FirstStep):
    """Maps each coordinate by its estimated distribution, onto a box with the intensity 1."""

    def __init__(self, pattern: PointPattern, bins: Bins, keep_aspect: bool) -> None:
        window, n = pattern.window, len(pattern)
        window._require_box(
            "A separable intensity", f"Use {argument('fit', 'trend')}, which takes any window."
        )
        if not (isinstance(bins, list | tuple) and len(bins) == window.d):
            raise InputError(
                f"separable = {bins!r} must give the bins of each of the {window.d} axes, as a "
                "number or as edges: (1, 9) is constant in x, with nine bins in y."
            )
        edges = [_edges(window, axis, each, n) for axis, each in enumerate(bins)]
        shape = window.sides if keep_aspect else np.ones(window.d)
        sides = shape * (n / math.prod(shape)) ** (1 / window.d)
        knots = [
            side * _distribution(values, each, axis)
            for axis, (side, values, each) in enumerate(
                zip(sides, pattern.points.T, edges, strict=True)
            )
        ]
        self._map = SeparableMap(knots, edges)
        points = np.minimum(self._map._inverse(pattern.points), sides)
        super().__init__([PointPattern._from_valid(points, Box(0 * sides, sides), {})])
        self.rho = 1.0
        self.df = sum(len(each) - 2 for each in edges)
        self.gain = float(np.log(self._map._jacobian(pattern.points, 1) / pattern.intensity).sum())
        self.label = repr(self._map)
        stretches = sides / window.sides
        self._aspect = float(stretches.max() / stretches.min())

    def complete(self, stationary: Model) -> Model:
        """Return the model in the data's coordinates."""
        return cast(Model, Transformed(base=stationary, transformation=self._map))

    @property
    def notes(self) -> list[str]:
        """Say in which space the parameters are."""
        notes = ["The parameters are those of the transformed pattern, whose intensity is 1."]
        if self._aspect > _ASPECT_WORTH_A_NOTE:
            notes.append(
                f"The window is mapped to equal sides, so the repulsion reaches {self._aspect:.2g} "
                f"times as far along its long side. {argument('fit', 'keep_aspect', True)} keeps "
                "its shape."
            )
        return notes


def _edges(window: Window, axis: int, bins: int | ArrayLike, n: int) -> Floats:
    low, high = float(window.lower[axis]), float(window.upper[axis])
    if is_whole(bins):
        count = as_count("A number of bins", bins, minimum=1)  # type: ignore[arg-type]
        require_points(n, f"an intensity with {count} bins", count)
        return np.linspace(low, high, count + 1)
    edges = as_floats("separable", bins)
    spans = edges.ndim == 1 and edges.size > 1 and np.all(np.diff(edges) > 0)
    if not (spans and np.abs(edges[[0, -1]] - [low, high]).max() <= 1e-9 * (high - low)):
        raise InputError(
            f"The bins of axis {axis} are {bins!r}, but must be a whole number, or edges that "
            f"increase from {low:.12g} to {high:.12g}."
        )
    edges[[0, -1]] = low, high
    return edges


def _distribution(values: Floats, edges: Floats, axis: int) -> Floats:
    """Return the share of the values under each edge."""
    counts = np.histogram(values.clip(edges[0], edges[-1]), edges)[0]
    if not counts.all():
        low, high = edges[np.argmin(counts) :][:2]
        raise TooFewPointsError(
            f"No point has its coordinate {axis} between {low:.6g} and {high:.6g}, so the "
            "transformation would not be one-to-one. Use fewer or wider bins."
        )
    return np.append(0, np.cumsum(counts)) / len(values)
