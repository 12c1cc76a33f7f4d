"""The second-order composite likelihood and the Palm likelihood, from pairs up to `rmax` apart."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.fitting.criteria.contrast import as_reach, reach_of
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.base import require_distinct
from dppstat.fitting.method import Family, Method, Rows, keeps_g_if_thinned, option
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
from dppstat.models.capabilities import HasPairCorrelation
from dppstat.models.intensity import Intensity, intensity_at, values_at
from dppstat.models.patches.base import HasPatches
from dppstat.numerics.balls import unit_ball_volume
from dppstat.numerics.radial import sphere_area

# More distant pairs say nothing of the repulsion, and would make the cost quadratic.
_MOST_NEIGHBOURS = 250
_CENTRES_PER_PASS = 4096  # Bounds the memory of one step.
_PLACES, _DISTANCES = 2**14, 9  # At which the mean of a trend's values is taken.

# From 0 to 1, with panels that shrink towards 0, where g rises on the scale alpha.
_PANELS = np.concatenate([[0], np.geomspace(1e-5, 0.08, 28), np.linspace(0.1, 1, 46)])


class _Pairwise(Criterion):
    """Holds the distances of the close pairs, and a measure on distances to integrate g with.

    Only about the `_pairs_kept` closest pairs keep their own distances. For the others, log g is
    interpolated from the measure's nodes, so an evaluation takes no longer for a large pattern.
    """

    _nodes_per_panel = 4
    _pairs_kept = 500.0

    def __init__(self, step: FirstStep, rmax: float) -> None:
        patterns, d = step.patterns, step.patterns[0].window.d
        self._step = step
        self._rmax = rmax
        self.n = sum(map(len, patterns))
        self._intensity = self.n / sum(each.window.volume for each in patterns)
        neighbours = min(self._intensity * unit_ball_volume(d) * rmax**d, self.n)
        pairs = self.n * neighbours / 2
        self.peak_bytes = 48.0 * (min(pairs, self._pairs_kept) + self.n)
        require_memory(
            self.peak_bytes, "Keeping the close pairs", f"Lower {argument('fit', 'rmax')}."
        )
        for pattern in patterns:
            require_distinct(pattern)
        radii, widths = line_quadrature(_PANELS, self._nodes_per_panel)
        self._radii = self._rmax * radii.ravel()
        self._gather(max(int(np.sum(pairs * _PANELS[1:] ** d <= self._pairs_kept)), 1))
        shells = sphere_area(d) * self._radii ** (d - 1) * self._rmax * widths
        self._measure = shells * sum(map(self._exposure, patterns))
        if step.reweighting is not None:
            self._measure *= self._mean_trend(step.reweighting)

    def _gather(self, panels_kept: int) -> None:
        """Keep the distances in the first panels, and share the other pairs among the nodes."""
        edges, order = self._rmax * _PANELS, self._nodes_per_panel
        kept, moments = [np.empty(0)], np.zeros((len(edges) - 1, order))
        for pattern in self._step.patterns:
            for pairs in close_pairs(pattern.points, self._rmax):
                is_kept = pairs.distance <= edges[panels_kept]
                kept.append(pairs.distance[is_kept])
                _add_moments(pairs.distance[~is_kept], edges, moments)
        self._distances = np.concatenate(kept)
        self._count = len(self._distances) + int(moments[:, 0].sum())
        nodes = line_quadrature(np.array([0.0, 1.0]), order).nodes.ravel()
        shares = np.linalg.solve(np.vander(nodes, increasing=True).T, moments.T).T.ravel()
        self._has_pairs_at = np.flatnonzero(shares)
        self._pairs_at = shares[self._has_pairs_at]
        self._everywhere = np.append(self._radii, self._distances)

    @property
    def has_pairs(self) -> bool:
        """Whether any two points are within `rmax`."""
        return bool(self._count)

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
        g = model._pcf(self._everywhere)
        at_nodes, at_pairs = g[: len(self._radii)], g[len(self._radii) :]
        integral, shared = float(at_nodes @ self._measure), at_nodes[self._has_pairs_at]
        if min(at_pairs.min(initial=1), shared.min(initial=1)) <= 0:
            return -math.inf, integral
        return float(np.log(at_pairs).sum() + np.log(shared) @ self._pairs_at), integral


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
        return Evaluation(logs - self._count * math.log(share), 0.0)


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
        return self._at(model, model.rho)

    def of_g(self, model: Model) -> float:
        """Evaluate a model's g, with the intensity of these data in place of its own."""
        return self._at(model, self._step.rho).value

    def _at(self, model: Model, rho: float) -> Evaluation:
        logs, integral = self._terms(model)
        if self._step.reweighting is not None:
            return Evaluation(2 * logs - integral + float(self._measure.sum()), 0.0)
        logs += self._count * math.log(rho / self._intensity)
        expected = rho * integral - self._intensity * float(self._measure.sum())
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
        likelihood = self._likelihood(step, reach_of_pairs(step.patterns, options.rmax))
        require_pairs([likelihood])
        return likelihood

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: PairOptions,
    ) -> Criterion:
        rmax = reach_of_pairs([step.patterns[0] for step in steps], options.rmax)
        return total_of_pairs(steps, lambda step: self._likelihood(step, rmax))

    def takes_trend(self, family: Family) -> bool:
        return keeps_g_if_thinned(family)

    def is_default(self, family: Family, has_trend: bool) -> bool:
        # Unlike Palm's, it sees only the shape of g, and not how far patches raise it.
        return super().is_default(family, has_trend) and not issubclass(family, HasPatches)

    def rows(self, settings: Settings, objective: float) -> Rows:
        left = {"Pairs within": f"{settings['rmax']:.4g}"}
        return left, {"Gain over Poisson": f"{objective:.3f}"}


class MaximumPalm(MaximumComposite):
    """Maximises the Palm likelihood (Tanaka, Ogata and Stoyan 2008)."""

    name, title = "palm", "Palm likelihood"
    _likelihood = PalmLikelihood

    def is_default(self, family: Family, has_trend: bool) -> bool:
        return not has_trend or self.takes_trend(family)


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


def reach_of_pairs(patterns: Sequence[PointPattern], rmax: float | None = None) -> float:
    """Return the greatest distance of a pair: the one given, or the default."""
    return as_reach(patterns, reach_of(patterns, 1 / 8, _MOST_NEIGHBOURS) if rmax is None else rmax)


@compiled
def _add_moments(distances: Floats, edges: Floats, moments: Floats) -> None:
    """Add to each panel's row the powers of how far into that panel its distances lie."""
    last = len(edges) - 2
    for distance in distances:
        # Most pairs lie in the outer panels, which are equally wide.
        panel = max(last - int((edges[-1] - distance) / (edges[-1] - edges[-2])), 0)
        while panel and edges[panel] > distance:
            panel -= 1
        share, power = (distance - edges[panel]) / (edges[panel + 1] - edges[panel]), 1.0
        for k in range(moments.shape[1]):
            moments[panel, k] += power
            power *= share
