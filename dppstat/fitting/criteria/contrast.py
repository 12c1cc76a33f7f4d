"""Minimum contrast: matching a model's K or g to its estimate."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from dppstat._arguments import as_distances, as_positive, check_choice
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.base import require_distinct
from dppstat.fitting.method import Family, Method, Rows, keeps_g_if_thinned, option
from dppstat.fitting.total import Silent, Total, Weighted
from dppstat.geometry.pattern import PointPattern, require_points
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.models.base import Model
from dppstat.models.capabilities import HasKFunction, HasPairCorrelation
from dppstat.models.intensity import Intensity
from dppstat.models.multitype.model import Multitype
from dppstat.models.patches.base import HasPatches
from dppstat.models.patches.patchy import Patchy
from dppstat.models.stationary.poisson import Poisson
from dppstat.numerics.balls import unit_ball_volume
from dppstat.summaries.curve import Curve
from dppstat.summaries.pcf import default_bandwidth, pcf
from dppstat.summaries.ripley import k_function

# The contrast is integrated over as many distances as in spatstat.
_DISTANCES = 513
# A perfect match gains this much over the Poisson process, which suits the search's tolerances.
_SCALE = 10.0
# Up to so many mean spacings across, as with 324 points in a square, default distances are shares
# of the window. In a wider one they are multiples of the spacing, which shrink to this share as
# there are pairs enough to resolve short distances.
_SPACINGS_IN_A_SMALL_WINDOW, _FINEST = 18.0, 0.4
# Patches reach far, but more neighbours than these would make the cost quadratic.
_NEIGHBOURS_FOR_PATCHES = 1000


@dataclass(frozen=True)
class ContrastOptions:
    """What a user may choose in a contrast."""

    statistic: str | None = option("NAME", "The contrast's curve: K or pcf.")
    rmin: float | None = option("R", "The contrast's least distance.")
    rmax: float | None = option("R", "The greatest distance of a contrast or pair.")
    q: float = option("POWER", "The power of the contrast's curves.", 0.5)
    p: float = option("POWER", "The power of their difference.", 2.0)
    correction: str | None = option("NAME", "The contrast's edge correction.")
    bandwidth: float | None = option("R", "The half-width of the kernel of pcf.")


class MinimumContrast(Method):
    """Minimises the distance between the data's K or g and the model's."""

    name, title, Options, is_contrast = "contrast", "Minimum contrast", ContrastOptions, True
    takes_types = True
    needs = HasKFunction

    def criterion(self, step: FirstStep, family: Family, options: ContrastOptions) -> Criterion:
        return _contrast([step], options)

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: ContrastOptions,
    ) -> Criterion:
        return PooledContrasts(steps, pools, options)

    def takes_trend(self, family: Family) -> bool:
        return keeps_g_if_thinned(family)

    def is_default(self, family: Family, has_trend: bool) -> bool:
        # With the power that suits patches, a contrast overrates the repulsion inside them.
        return super().is_default(family, has_trend) and not issubclass(family, Patchy)

    def chosen_once(
        self, options: Settings, family: Family, patterns: Sequence[PointPattern], has_trend: bool
    ) -> Settings:
        if not issubclass(family, HasPatches):
            return {}
        rmax = reach_of(patterns, 1 / 4, _NEIGHBOURS_FOR_PATCHES)
        return {"statistic": "K", "q": 0.25, "rmax": rmax, **options}

    def rows(self, settings: Settings, objective: float) -> Rows:
        return {"Statistic": f"{settings['statistic']}, {settings['correction']}"}, {
            "Contrast": f"{objective:.6g}",
            "Distances": f"{settings['rmin']:.4g} to {settings['rmax']:.4g}",
            "Powers q, p": f"{settings['q']:g}, {settings['p']:g}",
        }

    def doubts(self, step: FirstStep, settings: Settings) -> list[str]:
        """Say if a contrast on g starts beyond half the mean spacing, within which DPPs repel."""
        reach = step.rho ** (-1 / step.patterns[0].window.d) / 2
        if settings["statistic"] == "K" or cast(float, settings["rmin"]) <= reach:
            return []
        return [
            f"The contrast starts at rmin = {settings['rmin']:.3g}, but at this intensity a DPP "
            f"repels mostly within {reach:.3g}, so it can hardly be seen. Lower it, as with "
            f"{argument('fit', 'rmin', float(f'{reach / 4:.2g}'))}."
        ]


class Contrast(Criterion):
    """D = ∫ |ŝ(r)^q − s(r)^q|^p dr, where replicates pool their pairs in ŝ."""

    _weights: Floats = np.ones(1)

    def __init__(self, steps: Sequence[FirstStep], options: ContrastOptions) -> None:
        patterns = [pattern for step in steps for pattern in step.patterns]
        intensities = [step.reweighting for step in steps for _ in step.patterns]
        statistic, correction, bandwidth = options.statistic, options.correction, options.bandwidth
        d = patterns[0].window.d
        if statistic is None:
            # In three dimensions, the default kernel of g would smooth the repulsion away.
            suits_g = any(x is not None for x in intensities) and (d <= 2 or bandwidth is not None)
            statistic = "pcf" if suits_g else "K"
        check_choice("statistic", statistic, ["K", "pcf", "g"])
        self._on_k = statistic == "K"
        self._q, self._p = as_positive("q", options.q), as_positive("p", options.p)
        rmin, rmax = _distance_range(patterns, options.rmin, options.rmax, self._on_k)
        if correction is None:
            correction = "isotropic" if d <= MAX_QUADRATURE_DIMENSION else "translation"
        self._r, step = np.linspace(rmin, rmax, _DISTANCES, retstep=True)
        self._trapezoids = np.full(_DISTANCES, step)
        self._trapezoids[[0, -1]] /= 2
        estimate = partial(k_function, r=self._r, correction=correction)
        if not self._on_k:
            if bandwidth is None:
                bandwidth = default_bandwidth(_intensity(patterns), d)
                if options.rmin is None:
                    bandwidth *= _fineness(patterns)
            bandwidth = as_positive("bandwidth", bandwidth)
            estimate = partial(pcf, **estimate.keywords, bandwidth=bandwidth)
        elif bandwidth is not None:
            raise InputError(
                "bandwidth cannot apply to K. Leave it out, or use "
                f"{argument('fit', 'statistic', 'pcf')}."
            )

        # The options with the defaults filled in.
        name = "K" if self._on_k else "pcf"
        self.options = ContrastOptions(name, rmin, rmax, self._q, self._p, correction, bandwidth)
        for pattern in patterns:
            require_distinct(pattern)
        require_points(max(map(len, patterns)), "a contrast", 2)
        self._target = np.atleast_2d(self._estimated(estimate, patterns, intensities)) ** self._q
        if (undefined := self._r[~np.isfinite(self._target).all(axis=0)]).size:
            raise InputError(
                f"The estimate of {statistic} is undefined at r = {undefined[0]:.6g}. Narrow the "
                "range from rmin to rmax, or use another correction."
            )
        self._null = self._distance(Poisson(rho=1.0, d=d))

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the share of the Poisson process's contrast that a model removes, scaled."""
        return Evaluation(_SCALE * (1 - self._distance(model) / self._null), 0.0)

    def objective(self, value: float) -> float:
        """Return the contrast D."""
        return (1 - value / _SCALE) * self._null

    @property
    def settings(self) -> Settings:
        """The statistic, its range and its estimator, and the two powers."""
        return {name: value for name, value in vars(self.options).items() if value is not None}

    def _estimated(
        self,
        estimate: Callable[..., Curve],
        patterns: Sequence[PointPattern],
        intensities: Sequence[Intensity | None],
    ) -> Floats:
        curves = [
            estimate(pattern, intensity=intensity).values if len(pattern) > 1 else 0 * self._r
            for pattern, intensity in zip(patterns, intensities, strict=True)
        ]
        return np.average(curves, axis=0, weights=list(map(_pairs_by_volume, patterns)))

    def _theory(self, model: Model) -> Floats:
        if self._on_k:
            return model._k_function(self._r)
        if not isinstance(model, HasPairCorrelation):
            raise model._lacking("The pair correlation")
        return model._pcf(self._r)

    def _distance(self, model: Model) -> float:
        gaps = np.abs(self._target - _power(np.maximum(self._theory(model), 0), self._q))
        return float((gaps**self._p @ self._trapezoids) @ self._weights)


class PooledContrasts(Total):
    """The mean of the contrasts of a set's pools, each weighted by its share of the pairs.

    A pool's curves are averaged first, since the root of a small pattern's curve is biased.
    """

    def __init__(
        self, steps: Sequence[FirstStep], pools: Sequence[Sequence[int]], options: ContrastOptions
    ) -> None:
        whole = _contrast(steps, options)
        as_for_all = whole.options
        pairs = np.array([_pairs_by_volume(step.patterns[0]) for step in steps])
        contrasts: dict[int, Contrast] = {}
        for pool in (list(pool) for pool in pools if pairs[list(pool)].any()):
            contrast = whole if len(pools) == 1 else _contrast([steps[i] for i in pool], as_for_all)
            contrasts |= dict.fromkeys(pool, contrast)
        nulls = {i: pairs[i] / pairs.sum() * own.objective(0) for i, own in contrasts.items()}
        self._null = math.fsum(nulls.values())
        parts = [
            Weighted(contrasts[i], nulls[i] / self._null) if i in contrasts else Silent()
            for i in range(len(steps))
        ]
        super().__init__(parts, whole.settings)

    def objective(self, value: float) -> float:
        """Return the mean contrast D."""
        return (1 - value / _SCALE) * self._null


class CrossContrast(Contrast):
    """The contrasts of all pairs of types, each weighted by its share of the pairs of points."""

    def __init__(self, steps: Sequence[TypeStep], options: ContrastOptions) -> None:
        self._types = steps[0].types
        self._pairs = list(itertools.combinations_with_replacement(range(len(steps[0].counts)), 2))
        first, second = np.transpose(self._pairs)
        counts = np.array([step.counts for step in steps])
        volumes = np.array([[step.typed.window.volume] for step in steps])
        products = counts[:, first] * counts[:, second] / volumes
        # A row for each pattern, with its weight in the curve of each pair of types.
        self._in_curves = np.where((first != second) | (counts[:, first] > 1), products, 0)
        both_ways = self._in_curves.sum(axis=0) * np.where(first == second, 1, 2)
        self._weights = both_ways / both_ways.sum()
        super().__init__(steps, options)

    def _estimated(
        self,
        estimate: Callable[..., Curve],
        patterns: Sequence[PointPattern],
        intensities: Sequence[Intensity | None],
    ) -> Floats:
        labels, mark = self._types.labels, self._types.mark
        curves = np.zeros((len(self._pairs), len(self._r)))
        for index, pair in zip(*np.nonzero(self._in_curves), strict=True):
            share = self._in_curves[index, pair] / self._in_curves[:, pair].sum()
            for i, j in (orders := {self._pairs[pair], self._pairs[pair][::-1]}):
                options = {"intensity": intensities[index], "types": (labels[i], labels[j])}
                curve = estimate(patterns[index], mark=mark, **options)
                curves[pair] += share * curve.values / len(orders)
        return curves

    def _theory(self, model: Model) -> Floats:
        if not isinstance(model, Multitype):
            return super()._theory(model)
        function = model._k_of if self._on_k else model._pcf_of
        return np.array([function(i, j, self._r) for i, j in self._pairs])


def _power(values: Floats, exponent: float) -> Floats:
    """Raise to a power. A fourth root takes a third of the time as two square roots."""
    return np.sqrt(np.sqrt(values)) if exponent == 0.25 else values**exponent


def _contrast(steps: Sequence[FirstStep], options: ContrastOptions) -> Contrast:
    typed = [step for step in steps if isinstance(step, TypeStep)]
    return CrossContrast(typed, options) if typed else Contrast(steps, options)


def shortest_side(patterns: Sequence[PointPattern]) -> float:
    """Return the least width of the windows, which sets default distances."""
    return min(each.window._width for each in patterns)


def reach_of(patterns: Sequence[PointPattern], share: float, neighbours: float) -> float:
    """Return a share of the windows' width, or less if that gives a point so many neighbours."""
    d = patterns[0].window.d
    with_so_many = _spacing(patterns) * (neighbours / unit_ball_volume(d)) ** (1 / d)
    return float(min(share * shortest_side(patterns), with_so_many))


def as_reach(patterns: Sequence[PointPattern], rmax: float) -> float:
    """Return the largest distance of an estimator, if the data can have pairs so far apart."""
    diagonal = max(math.hypot(*each.window.sides) for each in patterns)
    if as_positive("rmax", rmax) > diagonal:
        raise InputError(f"rmax = {rmax:g} is over the window's diagonal, {diagonal:g}. Lower it.")
    return float(rmax)


def _pairs_by_volume(pattern: PointPattern) -> float:
    return (len(pattern) - 1) * pattern.intensity


def _intensity(patterns: Sequence[PointPattern]) -> float:
    return max(sum(map(len, patterns)), 1) / sum(each.window.volume for each in patterns)


def _spacing(patterns: Sequence[PointPattern]) -> float:
    return _intensity(patterns) ** (-1 / patterns[0].window.d)


def _fineness(patterns: Sequence[PointPattern]) -> float:
    """Return the factor by which a wide window's many points shorten the default distances."""
    across = shortest_side(patterns) / _spacing(patterns)
    return float(np.clip(_SPACINGS_IN_A_SMALL_WINDOW / across, _FINEST, 1))


def _distance_range(
    patterns: Sequence[PointPattern], rmin: float | None, rmax: float | None, on_k: bool
) -> tuple[float, float]:
    side = shortest_side(patterns)
    shortened = min(side, _SPACINGS_IN_A_SMALL_WINDOW * _spacing(patterns)) * _fineness(patterns)
    # A given rmin that leaves little of the shortened range is meant for the window's.
    if rmin is None or np.ndim(rmin) or as_distances("rmin", rmin) < shortened / 8:
        side = shortened
    rmax = side / 4 if rmax is None else as_reach(patterns, rmax)
    rmin = (0.0 if on_k else side / 100) if rmin is None else rmin
    if np.ndim(rmin) or not as_distances("rmin", rmin) < rmax:
        raise InputError(f"rmin = {rmin!r} must be a number under rmax = {rmax:g}. Give both.")
    return float(rmin), rmax
