"""The second-order composite likelihood and the Palm likelihood, from pairs up to `rmax` apart."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.fitting.criteria.contrast import as_reach, shortest_side
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.base import require_distinct
from dppstat.fitting.method import Family, Method, Rows, option
from dppstat.fitting.total import Silent, Total
from dppstat.geometry.pairs import close_pairs
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.quadrature import (
    line_quadrature,
    mean_overlap,
    sphere_fractions,
    sphere_quadrature,
    spread_points,
)
from dppstat.models.base import Model
from dppstat.models.capabilities import HasKernel, HasPairCorrelation
from dppstat.models.intensity import Intensity, intensity_at, values_at
from dppstat.numerics.balls import unit_ball_volume
from dppstat.numerics.radial import sphere_area

# More distant pairs say nothing of the repulsion, and would make the cost quadratic.
_MOST_NEIGHBOURS = 250
_CENTRES_PER_PASS = 4096  # Bounds the memory of one step.
_PLACES, _DISTANCES = 2**14, 9  # At which the mean of a trend's values is taken.

# From 0 to 1, with panels that shrink towards 0, where g rises on the scale alpha.
_PANELS = np.concatenate([[0], np.geomspace(1e-5, 0.08, 28), np.linspace(0.1, 1, 46)])


class _Pairwise(Criterion):
    """Holds the distances of the close pairs, and a measure on distances to integrate g with."""

    _nodes_per_panel = 4

    def __init__(self, step: FirstStep, rmax: float) -> None:
        patterns, d = step.patterns, step.patterns[0].window.d
        self._step = step
        self._rmax = rmax
        self.n = sum(map(len, patterns))
        self._intensity = self.n / sum(each.window.volume for each in patterns)
        neighbours = min(self._intensity * unit_ball_volume(d) * rmax**d, self.n)
        self.peak_bytes = 24.0 * self.n * neighbours
        require_memory(
            self.peak_bytes, "Keeping the close pairs", f"Lower {argument('fit', 'rmax')}."
        )
        for pattern in patterns:
            require_distinct(pattern)
        found = (pairs for each in patterns for pairs in close_pairs(each.points, rmax))
        self._distances = np.concatenate([np.empty(0), *(pairs.distance for pairs in found)])
        radii, widths = line_quadrature(_PANELS, self._nodes_per_panel)
        self._radii = self._rmax * radii.ravel()
        shells = sphere_area(d) * self._radii ** (d - 1) * self._rmax * widths
        self._measure = shells * sum(map(self._exposure, patterns))
        if step.reweighting is not None:
            self._measure *= self._mean_trend(step.reweighting)

    @property
    def has_pairs(self) -> bool:
        """Whether any two points are within `rmax`."""
        return bool(self._distances.size)

    @abstractmethod
    def _mean_trend(self, trend: Intensity) -> Floats:
        """Return the factor that a trend gives to the weight of each of the radii."""

    def _mean_beside(self, trend: Intensity, places: Floats, weights: Floats) -> Floats:
        """Return the mean of weight · ρ at each of the radii from these places, in the window."""
        (pattern,) = self._step.patterns
        window, knots = pattern.window, np.linspace(0, 1, _DISTANCES) ** 2 * self._rmax
        directions = sphere_quadrature(window.d, 8).nodes
        picks = np.random.default_rng(0).integers(len(directions), size=len(places))
        means: list[float] = []
        for distance in knots:
            partners = places + distance * directions[picks]
            inside = window._contains(partners)
            there = values_at("intensity", trend, partners[inside])
            means.append(np.mean(weights[inside] * there) if inside.any() else means[-1])
        # A kernel estimate holds each point paired with itself, and the pairs do not.
        with_itself = values_at("intensity", trend, pattern.points).sum()
        others = intensity_at(trend, pattern.points).sum() / with_itself
        return others * np.interp(self._radii, knots, means)

    @abstractmethod
    def _exposure(self, pattern: PointPattern) -> Floats:
        """Return the weight of each of the radii."""

    @property
    def settings(self) -> Settings:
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

    def _mean_trend(self, trend: Intensity) -> Floats:
        """Return the mean of ρ(u) ρ(v) over the window's pairs at each of the radii."""
        places = spread_points(self._step.patterns[0].window, _PLACES)
        return self._mean_beside(trend, places, values_at("intensity", trend, places))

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

    def _mean_trend(self, trend: Intensity) -> Floats:
        """Return the mean of ρ at each of the radii from the points."""
        points = self._step.patterns[0].points
        places = np.tile(points, (math.ceil(_PLACES / len(points)), 1))
        return self._mean_beside(trend, places, np.ones(len(places)))

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the gain over the Poisson process of intensity n/|W|, or with the trend."""
        logs, integral = self._terms(model)
        if self._step.reweighting is not None:
            return Evaluation(2 * logs - integral + float(self._measure.sum()), 0.0)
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
    needs = HasPairCorrelation
    _likelihood: type[CompositeLikelihood | PalmLikelihood] = CompositeLikelihood

    def criterion(self, step: FirstStep, family: Family, options: PairOptions) -> Criterion:
        likelihood = self._likelihood(step, _reach(step.patterns, options.rmax))
        require_pairs([likelihood])
        return likelihood

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: PairOptions,
    ) -> Criterion:
        rmax = _reach([step.patterns[0] for step in steps], options.rmax)
        return total_of_pairs(steps, lambda step: self._likelihood(step, rmax))

    def takes_trend(self, family: Family) -> bool:
        return issubclass(family, HasKernel)

    def rows(self, settings: Settings, objective: float) -> Rows:
        left = {"Pairs within": f"{settings['rmax']:.4g}"}
        return left, {"Gain over Poisson": f"{objective:.3f}"}


class MaximumPalm(MaximumComposite):
    """Maximises the Palm likelihood (Tanaka, Ogata and Stoyan 2008)."""

    name, title = "palm", "Palm likelihood"
    _likelihood = PalmLikelihood


def total_of_pairs(steps: Sequence[FirstStep], build: Callable[[FirstStep], _Pairwise]) -> Total:
    """Add the likelihoods of a set's patterns. One without close pairs counts too."""
    built = {i: build(step) for i, step in enumerate(steps) if len(step.patterns[0])}
    require_pairs(list(built.values()))
    parts = [built.get(i) or Silent() for i in range(len(steps))]
    return Total(parts, next(iter(built.values())).settings)


def require_pairs(likelihoods: Sequence[_Pairwise]) -> None:
    """Raise TooFewPointsError if none of these has a pair."""
    if not any(each.has_pairs for each in likelihoods):
        raise TooFewPointsError(
            f"No two points are within rmax = {likelihoods[0]._rmax:g} of each other. Raise "
            f"{argument('fit', 'rmax')}."
        )


def _reach(patterns: Sequence[PointPattern], rmax: float | None) -> float:
    if rmax is None:
        d, intensity = patterns[0].window.d, FirstStep(patterns).rho
        with_most_neighbours = (_MOST_NEIGHBOURS / (intensity * unit_ball_volume(d))) ** (1 / d)
        rmax = min(shortest_side(patterns) / 8, with_most_neighbours)
    return as_reach(patterns, rmax)
