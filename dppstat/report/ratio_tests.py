"""The ratio tests of an analysis: by simulation where that is quick, or else by a limiting law."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.rounding import Rounding
from dppstat.inference.hypotheses import ratio_limits
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.inference.hypotheses.ratio import gain_test

# A test stops once so many simulations have gained as much as the data.
EXCEEDANCES, _NSIM = 10, (999, 499, 199, 99)
# Rough milliseconds for a simulation and its fits. They are fixed, so that a seed gives one result.
_BUDGET, _FOR_A_REFIT, _FOR_100_POINTS = 11_000, 10.0, 5.0


class Limit(NamedTuple):
    """The outcome of a test by a limiting law."""

    statistic: float
    pvalue: float
    nsim: int = 0
    failed: int = 0


class RatioTest(NamedTuple):
    """A test of one fit against another, which may be the best `among` several."""

    null: FitResult
    alternative: FitResult
    outcome: MonteCarloTest | Limit
    among: int = 1
    is_sequential: bool = False


def ratio_tests(
    poisson: FitResult,
    gaussian: FitResult,
    shaped: Sequence[FitResult],
    nsim: int | None,
    running: Mapping[str, Any],
) -> list[RatioTest]:
    """Test the Poisson model against the Gaussian, and that against the best of the `shaped`."""
    if nsim == 0:
        return []
    shaped = sorted(shaped, key=lambda each: -each.llr)
    if nsim is not None:
        steps = [(poisson, [gaussian]), (gaussian, shaped)][: 1 + bool(shaped)]
        return [
            RatioTest(null, others[0], gain_test(null, others, nsim, **running), len(others))
            for null, others in steps
        ]
    tests, pattern = [], poisson.pattern
    # Rounding leaves a small hard core, of which the limiting laws know nothing.
    has_limit = pattern.window.d <= ratio_limits.MAX_LIMIT_DIMENSION and not Rounding.of(pattern)
    if most := _affordable_nsim(gaussian):
        outcome = gain_test(poisson, [gaussian], most, exceedances=EXCEEDANCES, **running)
        tests.append(RatioTest(poisson, gaussian, outcome, is_sequential=True))
    elif has_limit:
        gain, rng = _gain(poisson, gaussian), np.random.default_rng(running["rng"])
        pvalue = ratio_limits.poisson_pvalue(gain, pattern.window.d, rng)
        tests.append(RatioTest(poisson, gaussian, Limit(gain, pvalue)))
    if shaped and has_limit:
        gain = _gain(gaussian, shaped[0])
        limit = Limit(gain, ratio_limits.shape_pvalue(gain))
        tests.append(RatioTest(gaussian, shaped[0], limit, len(shaped)))
    return tests


def _affordable_nsim(gaussian: FitResult) -> int:
    if gaussian.likelihood != "periodic":
        return 0
    cost = _FOR_A_REFIT + _FOR_100_POINTS * (gaussian.nobs / 100) ** 2
    return next((count for count in _NSIM if count * cost <= _BUDGET), 0)


def _gain(null: FitResult, alternative: FitResult) -> float:
    return max(alternative.llr - null.llr, 0.0)
