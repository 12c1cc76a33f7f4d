"""The second-order composite likelihood and the Palm likelihood, from pairs up to `rmax` apart."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.fitting.criteria.contrast import as_reach, shortest_side
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.base import require_distinct
from dppstat.fitting.method import Family, Method, Rows, option
from dppstat.geometry.pairs import close_pairs
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.quadrature import line_quadrature, mean_overlap, sphere_fractions
from dppstat.models.base import Model
from dppstat.numerics.balls import unit_ball_volume
from dppstat.numerics.radial import sphere_area

# More distant pairs say nothing of the repulsion, and would make the cost quadratic.
_MOST_NEIGHBOURS = 250
_CENTRES_PER_PASS = 4096  # Bounds the memory of one step.

# From 0 to 1, with panels that shrink towards 0, where g rises on the scale alpha.
_PANELS = np.concatenate([[0], np.geomspace(1e-5, 0.08, 28), np.linspace(0.1, 1, 46)])


class _Pairwise(Criterion):
    """Holds the distances of the close pairs, and a measure on distances to integrate g with."""

    _nodes_per_panel = 4

    def __init__(self, patterns: Sequence[PointPattern], rmax: float | None) -> None:
        d, self._n = patterns[0].window.d, sum(map(len, patterns))
        self._intensity = self._n / sum(each.window.volume for each in patterns)
        per_unit_ball = self._intensity * unit_ball_volume(d)
        if rmax is None:
            rmax = min(shortest_side(patterns) / 8, (_MOST_NEIGHBOURS / per_unit_ball) ** (1 / d))
        self._rmax = as_reach(patterns, rmax)
        neighbours = min(per_unit_ball * self._rmax**d, self._n)
        self.peak_bytes = 24.0 * self._n * neighbours
        require_memory(
            self.peak_bytes, "Keeping the close pairs", f"Lower {argument('fit', 'rmax')}."
        )
        for pattern in patterns:
            require_distinct(pattern)
        found = (pairs for each in patterns for pairs in close_pairs(each.points, self._rmax))
        self._distances = np.concatenate([pairs.distance for pairs in found])
        if not self._distances.size:
            raise TooFewPointsError(
                f"No two points are within rmax = {self._rmax:g} of each other. Raise "
                f"{argument('fit', 'rmax')}."
            )
        radii, widths = line_quadrature(_PANELS, self._nodes_per_panel)
        self._radii = self._rmax * radii.ravel()
        shells = sphere_area(d) * self._radii ** (d - 1) * self._rmax * widths
        self._measure = shells * sum(map(self._exposure, patterns))

    @abstractmethod
    def _exposure(self, pattern: PointPattern) -> Floats:
        """Return the weight of each of the radii."""

    @property
    def settings(self) -> dict[str, Any]:
        """The largest distance of a pair."""
        return {"rmax": self._rmax}

    def _terms(self, model: Model) -> tuple[float, float]:
        """Return Σ log g over the unordered pairs, and the integral of g."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.maximum(model._pcf(self._distances), 0))
        return float(logs.sum()), float(model._pcf(self._radii) @ self._measure)


class CompositeLikelihood(_Pairwise):
    """Σ log(g(‖xᵢ − xⱼ‖) / ∬ g) over the close pairs, the integral being over close pairs in W."""

    def _exposure(self, pattern: PointPattern) -> Floats:
        return pattern.window.volume * mean_overlap(pattern.window, self._radii)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the gain over the Poisson process."""
        logs, integral = self._terms(model)
        if logs == -math.inf:
            return Evaluation(logs, 0.0)
        share = integral / self._measure.sum()
        return Evaluation(logs - len(self._distances) * math.log(share), 0.0)


class PalmLikelihood(_Pairwise):
    """Σ log(ρ g(‖xᵢ − xⱼ‖)) over the ordered close pairs, less Σ ρ ∫ g about each point in W."""

    def _exposure(self, pattern: PointPattern) -> Floats:
        parts = np.array_split(pattern.points, len(pattern) // _CENTRES_PER_PASS + 1)
        sums = [sphere_fractions(pattern.window, part, self._radii).sum(axis=0) for part in parts]
        return np.sum(sums, axis=0)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the gain over the Poisson process of intensity n/|W|."""
        logs, integral = self._terms(model)
        logs += len(self._distances) * math.log(model.rho / self._intensity)
        expected = model.rho * integral - self._intensity * float(self._measure.sum())
        return Evaluation(2 * logs - expected, 0.0)


@dataclass(frozen=True)
class PairOptions:
    """What a user may choose in a likelihood of pairs."""

    rmax: float | None = option("R", "The greatest distance of a contrast or pair.")


class MaximumComposite(Method):
    """Maximises the second-order composite likelihood (Guan 2006)."""

    name, title, Options = "composite", "Composite likelihood", PairOptions

    def criterion(self, step: FirstStep, family: Family, options: PairOptions) -> Criterion:
        return CompositeLikelihood(step.patterns, options.rmax)

    def rows(self, settings: Mapping[str, Any], objective: float) -> Rows:
        return {"Pairs within": f"{settings['rmax']:.4g}"}, {
            "Gain over Poisson": f"{objective:.3f}"
        }


class MaximumPalm(MaximumComposite):
    """Maximises the Palm likelihood (Tanaka, Ogata and Stoyan 2008)."""

    name, title = "palm", "Palm likelihood"

    def criterion(self, step: FirstStep, family: Family, options: PairOptions) -> Criterion:
        return PalmLikelihood(step.patterns, options.rmax)
