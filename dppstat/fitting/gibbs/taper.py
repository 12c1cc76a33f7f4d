"""Weights that fade towards a window's edge, and the data's pairs under them.

Where a pattern is cut from a larger one, the cut adds noise to its count and its pairs. That noise
hides the range of an interaction, and weights take much of it away.
"""

from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.window import Window
from dppstat.models.gibbs.base import pairs_among, pairs_within

_LEAST_WEIGHT = 1e-6  # So that a point on the edge still cannot be where h is 0.
_MOST_OF_THE_WIDTH = 0.25
_NODES = 1024


class Pairs(NamedTuple):
    """The distances of some pairs, and the mean weight of the two points of each."""

    distances: Floats
    weights: Floats


class Taper(NamedTuple):
    """Weights that rise linearly from the edge, and are 1 from a `depth` on."""

    depth: float = 0.0

    def weights(self, points: Floats, window: Window) -> Floats:
        """Return the weight of each point."""
        if not self.depth:
            return np.ones(len(points))
        depth = min(self.depth, _MOST_OF_THE_WIDTH * window._width)
        return np.clip(window._boundary_distance(points) / depth, _LEAST_WEIGHT, 1)

    def volume(self, window: Window) -> float:
        """Return the integral of the weight."""
        if not self.depth:
            return window.volume
        return window.volume * float(self.weights(spread_points(window, _NODES), window).mean())

    def pairs(self, first: PointPattern, second: PointPattern, reach: float) -> Pairs:
        """Return the pairs within reach, of one pattern or between two in one window."""
        if first is second:
            rows, others, distances = pairs_among(first.points, reach)
        else:
            rows, others, distances = pairs_within(first.points, second.points, reach)
        own, theirs = (self.weights(each.points, each.window) for each in (first, second))
        return Pairs(distances, (own[rows] + theirs[others]) / 2)
