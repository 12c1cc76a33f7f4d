"""A model's residuals as a signed measure: masses at the points, and at quadrature nodes."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.residuals.conditional import (
    conditional_at,
    conditional_at_points,
    conditional_by_type,
)
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import window_quadrature
from dppstat.geometry.types import TypedPattern
from dppstat.models.base import Model
from dppstat.models.capabilities import HasMoments
from dppstat.models.derived.thinned import Thinned
from dppstat.models.multitype.typed import HasTypes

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
    def of(cls, model: Model, pattern: PointPattern, kind: str, code: int | None) -> "Measure":
        """Return Σ h(xᵢ) δ − h λ du, of all types or of the one with this number."""
        measures = cls.by_type(model, pattern, kind)
        return cls.joined(measures) if code is None else measures[code]

    @classmethod
    def by_type(cls, model: Model, pattern: PointPattern, kind: str) -> list["Measure"]:
        """Return the measure of each type; of the one, if the model has no types.

        h = λ^(−power) is 0 wherever the model has no points.
        """
        power, members = KINDS[kind][0], members_of(model)
        nodes, weights = _quadrature(members, pattern)
        points = [pattern.points]
        has_types = isinstance(model._root, HasTypes)
        if has_types:
            points = [part.points for part in TypedPattern.of(pattern, model._root._types).parts]
        at_points: list[Floats] = [np.ones(len(each)) for each in points]
        if power and has_types:
            at_points = conditional_by_type(model, pattern, None)
        elif power:
            at_points = [conditional_at_points(model, pattern)]
        if power == 1 and isinstance(model, HasMoments):
            at_nodes = [each._intensity(nodes) for each in members]
        elif has_types:
            at_nodes = conditional_by_type(model, pattern, nodes)
        else:
            at_nodes = [conditional_at(model, pattern, nodes)]
        return [
            cls(own, added**-power, nodes, weights * np.where(taken > 0, taken ** (1 - power), 0))
            for own, added, taken in zip(points, at_points, at_nodes, strict=True)
        ]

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


def members_of(model: Any) -> Sequence[Model]:
    """Return the model of each type, or else the model alone."""
    return model.members if isinstance(model, HasTypes) else [model]


def _quadrature(models: Sequence[Model], pattern: PointPattern) -> tuple[Floats, Floats]:
    """Return nodes and weights that resolve the points, and any pixels of the models' trends."""
    window = pattern.window
    count = max(_NODES_PER_POINT[window.d] * len(pattern), _LEAST_NODES)
    count = min(count, _MOST_NODES // len(models))
    retentions = [x.retention for x in models if isinstance(x, Thinned) and callable(x.retention)]
    breaks = Thinning.of(retentions[0]).breaks if retentions else ()
    order = 2 if breaks else 4
    return window_quadrature(
        window, order * (window.volume / count) ** (1 / window.d), order, breaks
    )
