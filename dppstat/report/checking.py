"""Checking a fit by an envelope, with a sampler, distances and as many simulations as suit."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelopes.model_check import envelope_test
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.models.base import Model
from dppstat.models.capabilities import HasSpectralDensity
from dppstat.models.stationary.pivots import MAX_LOCAL_DIMENSION
from dppstat.simulation.costs import cheapest_method, cost_of
from dppstat.simulation.plan import points_in_the_box
from dppstat.simulation.samplers.local import nearest_simulable
from dppstat.simulation.simulate import simulate

STATISTICS, MOST_NSIM, LEAST_NSIM = ("L", "G", "F"), 2499, 99
# Past this size the full methods take too long. Curves then stop at a few mean spacings, beyond
# which no DPP repels much. Clusters reach further.
MOST_POINTS_IN_FULL, _SPACINGS, _SPACINGS_OF_CLUSTERS = 5000, 3, 8
_ENOUGH_FOR_RANKS = 999
_NSIM, _DISTANCES = (MOST_NSIM, 999, 499, 199), 129
_MOST_FOR_SPECTRAL = 1000  # Points in the bounding box, at the highest intensity.
# Rough milliseconds on one core. They are fixed, so that a seed gives one result on any machine.
_BUDGET, _FOR_CURVES, _FOR_A_POINT, _FOR_A_TREND, _FOR_A_POINT_IN_A_TREND = 8e3, 1, 0.015, 25, 0.1
_FOR_A_GIBBS_POINT, _FOR_A_GINIBRE_POINT, _FOR_A_CLUSTER_POINT, _FOR_A_FIELD = 0.1, 0.2, 0.001, 4
_NEAR_THE_BOUND = 4  # There the local sampler takes so many times longer again.


class Design(NamedTuple):
    """How a fit is checked: the sampler, the cost of one draw, and any unusual distances.

    A `stand_in` is simulated in place of the fitted model: the nearest DPP that the local method
    can take. `nsim` is the number of simulations, if the whole check is fixed in advance.
    """

    method: str
    milliseconds: float
    r: Floats | Mapping[str, Floats] | None = None
    stand_in: Model | None = None
    nsim: int | None = None


class Check(NamedTuple):
    """An envelope, and how it was made."""

    test: EnvelopeResult
    design: Design

    def simulation(self, checked: FitResult, seed: Any) -> PointPattern:
        """Draw a pattern as the envelope did."""
        model = self.design.stand_in or checked.model
        return simulate(model, checked.pattern.window, self.design.method, rng=seed)

    @property
    def is_too_regular(self) -> bool:
        """Whether the data have fewer close pairs, or smaller gaps, than the model can have."""
        return self._leaves(below=("L", "G"), above=("F",))

    @property
    def is_too_clustered(self) -> bool:
        """Whether they have more close pairs, or larger gaps."""
        return self._leaves(below=("F",), above=("L", "G"))

    def _leaves(self, below: tuple[str, ...], above: tuple[str, ...]) -> bool:
        exits = [self.test[name].observed < self.test[name].lower for name in below]
        exits += [self.test[name].observed > self.test[name].upper for name in above]
        return self.test.rejected and any(each.any() for each in exits)


def check(checked: FitResult, design: Design, nsim: int, running: Mapping[str, Any]) -> Check:
    """Test a fit by L, G and F."""
    null = design.stand_in or checked
    # Among few curves, plain ranks hardly notice one that lies far out at a few distances.
    kind = "cont" if nsim < _ENOUGH_FOR_RANKS and design.nsim is None else "erl"
    options: dict[str, Any] = {"r": design.r, "method": design.method, "kind": kind}
    test = envelope_test(checked.pattern, null, list(STATISTICS), nsim, **options, **running)
    return Check(test, design)


def nsim_for(checked: FitResult, design: Design, effort: float, least: int) -> int:
    """Return as many simulations as a few seconds, times the `effort`, allow."""
    cost = milliseconds_each(checked, design) / effort
    return design.nsim or next((count for count in _NSIM if count * cost <= _BUDGET), least)


def milliseconds_each(checked: FitResult, design: Design) -> float:
    """Guess the cost of one simulation with its curves."""
    n = checked.nobs
    curves = (_FOR_CURVES + _FOR_A_POINT * n) * (1 if checked.pattern.window._is_box else 3)
    if checked.model._has_trend:
        curves += _FOR_A_TREND + _FOR_A_POINT_IN_A_TREND * n
    return curves + design.milliseconds


def for_a_dpp(checked: FitResult) -> Design:
    """Simulate a DPP by its eigenfunctions, or by the local method if they are too many."""
    root, window = checked.model._root, checked.pattern.window
    if not isinstance(root, HasSpectralDensity):  # It is sampled on a disc, in complex numbers.
        return Design("auto", _FOR_A_GINIBRE_POINT * checked.nobs)
    cost = 0.0 if root._is_poisson else cost_of(root, window, "auto")
    exact, count = Design("auto", cost, _distances(checked)), points_in_the_box(root, window)
    if window.d > MAX_LOCAL_DIMENSION or count <= _MOST_FOR_SPECTRAL:
        return exact
    local = _local(checked)
    # Near the existence bound the local method is slow too.
    return exact if count <= 2 * _MOST_FOR_SPECTRAL and cost < local.milliseconds else local


def for_the_fixed_list(checked: FitResult) -> Design:
    """Take the full methods and all the simulations, unless the pattern is large."""
    if is_large(checked.pattern):
        return _local(checked)._replace(nsim=LEAST_NSIM)
    return Design("auto", 0.0, nsim=MOST_NSIM)


def for_a_gibbs_model(checked: FitResult) -> Design:
    """Simulate the process that the fit estimates."""
    return Design(checked._refit.sampler, _FOR_A_GIBBS_POINT * checked.nobs, _distances(checked))


def for_patches(checked: FitResult) -> Design:
    """Simulate at the trend's highest intensity, and from a patchy model's denser base."""
    root, window = checked.model._root, checked.pattern.window
    base = getattr(root, "base", None)
    method = "auto" if base is None else cheapest_method(root, window)
    cost = _FOR_A_FIELD + _FOR_A_CLUSTER_POINT * points_in_the_box(base or root, window)
    return Design(method, cost + cost_of(root, window, method), _distances(checked))


def _local(checked: FitResult) -> Design:
    root, pattern, stand_in, cost = checked.model._root, checked.pattern, None, 0.0
    if not root._is_poisson:
        nearest = nearest_simulable(root)
        stand_in = None if nearest == root else checked.model._with(alpha=nearest.alpha)
        slowing = 1 + _NEAR_THE_BOUND * nearest._scale_share**4
        cost = slowing * cost_of(nearest, pattern.window, "local")
    return Design("local", cost, np.linspace(0, short_range(pattern), _DISTANCES), stand_in)


def _distances(checked: FitResult) -> dict[str, Floats] | None:
    """Shorten the curves whose cost grows with their reach: L, and with a trend G and F too."""
    pattern, ends = checked.pattern, {}
    if checked.model._has_trend:
        ends = dict.fromkeys(("G", "F"), short_range(pattern))
    if len(pattern) > _MOST_FOR_SPECTRAL:
        ends["L"] = short_range(pattern, _SPACINGS_OF_CLUSTERS)
    usual = pattern.window._width / 4
    return {x: np.linspace(0, end, _DISTANCES) for x, end in ends.items() if end < usual} or None


def is_large(pattern: PointPattern) -> bool:
    """Tell whether a pattern needs the methods that take linear time, and can have them."""
    return len(pattern) > MOST_POINTS_IN_FULL and pattern.window.d <= MAX_LOCAL_DIMENSION


def short_range(pattern: PointPattern, spacings: float = _SPACINGS) -> float:
    """Return a distance that holds the repulsion of a large pattern, and few pairs."""
    return float(f"{spacings * math.pow(pattern.intensity, -1 / pattern.window.d):.3g}")
