"""A model's residuals as a signed measure: masses at the points, and at quadrature nodes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.residuals.conditional import conditional_at, conditional_at_points
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import window_quadrature
from dppstat.models.base import Model
from dppstat.models.capabilities import HasMoments
from dppstat.models.derived.thinned import Thinned

# The power of λ by which each kind divides the raw residuals, and the kind's name in a plot.
KINDS = {"raw": (0.0, "raw"), "pearson": (0.5, "Pearson"), "inverse": (1.0, "inverse")}

# The nodes resolve the dip of λ at each point. The most take about a gigabyte.
_NODES_PER_POINT, _LEAST_NODES, _MOST_NODES = {1: 16, 2: 32, 3: 64}, 2**13, 2**22
_MOST_LEVELS = 64  # A covariate with more distinct values is taken for a continuous one.


class Measure(NamedTuple):
    """The masses that the points add, and those that the nodes take away."""

    points: Floats
    added: Floats
    nodes: Floats
    taken: Floats

    @classmethod
    def of(cls, model: Model, pattern: PointPattern, kind: str) -> "Measure":
        """Return Σ h(xᵢ) δ − h λ du, where h = λ^(−power) is 0 wherever the model has no points."""
        window, power, points = pattern.window, KINDS[kind][0], pattern.points
        count = min(max(_NODES_PER_POINT[window.d] * len(pattern), _LEAST_NODES), _MOST_NODES)
        retention = model.retention if isinstance(model, Thinned) else None
        breaks = Thinning.of(retention).breaks if callable(retention) else ()
        order = 2 if breaks else 4
        cell = order * (window.volume / count) ** (1 / window.d)
        nodes, weights = window_quadrature(window, cell, order, breaks)
        if power == 1 and isinstance(model, HasMoments):
            taken = weights * (model._intensity(nodes) > 0)
        else:
            values = conditional_at(model, pattern, nodes)
            taken = weights * np.where(values > 0, values ** (1 - power), 0)
        added = conditional_at_points(model, pattern) ** -power if power else np.ones(len(points))
        return cls(points, added, nodes, taken)

    @classmethod
    def joined(cls, measures: Iterable["Measure"]) -> "Measure":
        """Return the sum of the measures of several patterns."""
        return cls(*map(np.concatenate, zip(*measures, strict=True)))

    @property
    def total(self) -> float:
        """The measure of the whole window."""
        return float(self.added.sum() - self.taken.sum())

    def up_to(self, at_points: Floats, at_nodes: Floats, thresholds: Floats) -> Floats:
        """Return the measure of the places where a covariate is at most each threshold."""

        def sums(values: Floats, masses: Floats) -> Floats:
            bins = np.searchsorted(thresholds[:-1], values)
            return np.cumsum(np.bincount(bins, masses, len(thresholds)))

        taken, (levels, which) = (
            sums(at_nodes, self.taken),
            np.unique(at_nodes, return_inverse=True),
        )
        if len(levels) > _MOST_LEVELS:  # Rows of nodes share a coordinate, and would leave steps.
            masses = np.bincount(which, self.taken)
            taken[:-1] = np.interp(thresholds[:-1], levels, np.cumsum(masses) - masses / 2)
        return sums(at_points, self.added) - taken
