"""Checking the chosen model by an envelope, with a sampler and as many simulations as suit."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelopes.model_check import envelope_test
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.models.base import Model
from dppstat.models.capabilities import HasMoments
from dppstat.models.stationary.pivots import MAX_LOCAL_DIMENSION
from dppstat.report.selection import short_range
from dppstat.simulation.costs import cost_of
from dppstat.simulation.plan import points_in_the_box
from dppstat.simulation.samplers.local import nearest_simulable
from dppstat.simulation.simulate import simulate

STATISTICS, MOST_NSIM, LEAST_NSIM = ("L", "G", "F"), 2499, 99
_NSIM, _DISTANCES = (MOST_NSIM, 999, 499, 199), 129
_MOST_FOR_SPECTRAL = 1000  # Points in the bounding box, at the highest intensity.
# Rough milliseconds on one core. They are fixed, so that a seed gives one result on any machine.
_BUDGET, _FOR_CURVES, _FOR_A_POINT, _FOR_A_TREND = 12_000, 1.0, 0.015, 4.0
_FOR_A_POINTS_SWEEP = 0.001


class Check(NamedTuple):
    """The envelope and a simulation, by a `method`.

    A `stand_in` is simulated in place of the chosen model: the nearest DPP that the local method
    can take.
    """

    test: EnvelopeResult
    simulation: PointPattern
    method: str
    stand_in: Model | None


def is_costly(chosen: FitResult) -> bool:
    """Tell whether a DPP or Poisson fit is best simulated by the local method."""
    is_offered = isinstance(chosen.model, HasMoments) and chosen.model.d <= MAX_LOCAL_DIMENSION
    return (
        is_offered
        and points_in_the_box(chosen.model._root, chosen.pattern.window) > _MOST_FOR_SPECTRAL
    )


def check(chosen: FitResult, nsim: int | None, is_local: bool, running: Mapping[str, Any]) -> Check:
    """Test a fit by L, G and F. Without `nsim`, take as many as a few seconds allow."""
    pattern, root, seed = chosen.pattern, chosen.model._root, running["rng"]
    method, r, stand_in = "auto", None, None
    if is_local:
        method, r = "local", np.linspace(0, short_range(pattern), _DISTANCES)
        if not root._is_poisson and (nearest := nearest_simulable(root)) != root:
            stand_in = chosen.model._with(alpha=nearest.alpha)
    elif not isinstance(root, HasMoments):
        method = chosen._refit.sampler
    simulation = simulate(stand_in or chosen.model, pattern.window, method, rng=seed)
    if nsim is None:
        cost = _milliseconds(chosen, stand_in or chosen.model, simulation.info, method)
        nsim = next((count for count in _NSIM if count * cost <= _BUDGET), LEAST_NSIM)
    test = envelope_test(
        pattern, stand_in or chosen, list(STATISTICS), nsim, r=r, method=method, **running
    )
    return Check(test, simulation, method, stand_in)


def _milliseconds(chosen: FitResult, model: Model, info: Mapping[str, Any], method: str) -> float:
    """Guess the cost of one simulation with its curves."""
    n, root = chosen.nobs, model._root
    curves = (_FOR_CURVES + _FOR_A_POINT * n) * (1 if chosen.pattern.window._is_box else 3)
    if chosen.model._has_trend:
        curves = 2 * curves + _FOR_A_TREND
    if not isinstance(root, HasMoments):
        return curves + _FOR_A_POINTS_SWEEP * n * info.get("sweeps", 50)
    return curves if root._is_poisson else curves + cost_of(root, chosen.pattern.window, method)
