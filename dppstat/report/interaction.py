"""Quick tests of repulsion and of clustering, against independent points with a fitted trend.

See "The verdict" in docs/methods.md.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.refitting import on_simulations
from dppstat.geometry.pattern import PointPattern
from dppstat.summaries.ripley import k_function

# The scales α of the weights exp(−2r²/α²), in spacings. The Gaussian DPP reaches 0.56 in the plane.
_OF_REPULSION, _OF_CLUSTERING = (0.1, 0.2, 0.35, 0.56), (0.12, 0.25, 0.5, 1.0, 2.0, 3.5)
_REACH, _DISTANCES = 1.3, 96  # A weight has fallen to 3% at so many times its scale.
_NSIM = {2_000: 399, 50_000: 199, np.inf: 79}  # By the most points.
_MOST_WITH_A_TREND = 199


class Side(NamedTuple):
    """The p-value of too few, or too many, close pairs, and the distance that shows most."""

    pvalue: float
    distance: float


class Interaction(NamedTuple):
    """The two one-sided tests, and the simulations that they share."""

    repulsion: Side
    clustering: Side
    nsim: int


def interaction_tests(poisson: FitResult, running: Mapping[str, Any]) -> Interaction:
    """Rank the data's weighted counts of pairs among those of simulations of a Poisson fit."""
    pattern, split = poisson.pattern, len(_OF_REPULSION)
    # Most pairs are where the points are dense, so that is whose spacing counts.
    spacing = (pattern.intensity * poisson._first_step.crowding) ** (-1 / pattern.window.d)
    scales = spacing * np.array([*_OF_REPULSION, *_OF_CLUSTERING])
    scales = scales.clip(max=pattern.window._width / 3)
    nsim = next(count for most, count in _NSIM.items() if len(pattern) <= most)
    if poisson.model._has_trend:  # Each simulation then has its trend fitted.
        nsim = min(nsim, _MOST_WITH_A_TREND)
    measure = partial(_weighted_pairs, poisson._refit, scales)
    simulated, *_ = on_simulations(poisson.model, [pattern], measure, nsim, **running)
    # A count's root has nearly a normal law. The data are standardised among the simulations, so
    # that all are treated alike.
    roots = np.sqrt([measure([pattern]), *simulated])
    scores = (roots - roots.mean(axis=0)) / np.maximum(roots.std(axis=0), 1e-300)

    def side(scores: Floats, scales: Floats) -> Side:
        largest = scores.max(axis=1)
        return Side(float(np.mean(largest >= largest[0])), float(scales[scores[0].argmax()]))

    return Interaction(
        side(-scores[:, :split], scales[:split]),
        side(scores[:, split:], scales[split:]),
        len(simulated),
    )


def _weighted_pairs(
    estimator: Estimator, scales: Floats, patterns: Sequence[PointPattern], rng: Any = None
) -> Floats:
    """Return the sums of the weights over the pairs, as a share of what the intensity explains."""
    if len(patterns[0]) < 2:
        return np.zeros(len(scales))
    r = _REACH * scales.max() * np.linspace(0, 1, _DISTANCES)[1:] ** 2
    # The simulations have the same edge, so it needs no correction.
    pairs = np.diff(k_function(patterns[0], r, "none").values, prepend=0)
    weights = np.exp(-2 * (r / scales[:, np.newaxis]) ** 2)
    return weights @ pairs / estimator.first_step(patterns).crowding
