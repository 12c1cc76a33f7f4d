"""The ratio tests of an analysis: by simulation where that is quick, or else by a limiting law."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dppstat.fitting.fit import fit
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.rounding import Rounding
from dppstat.inference.hypotheses import ratio_limits
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.inference.hypotheses.ratio import gain_test
from dppstat.models.stationary.families import Matern, PowerExponential

# A test stops once so many simulations have gained as much as the data.
EXCEEDANCES, _NSIM = 10, (199, 99)
# One shape that is softer than the Gaussian, and one harder.
HELD_SHAPES = {Matern: 1.0, PowerExponential: 4.0}
# Rough milliseconds for a simulation and its fits. They are fixed, so that a seed gives one result.
_BUDGET, _FOR_A_REFIT, _FOR_100_POINTS, _TIMES_FOR_SHAPES = 4_000, 4.0, 2.5, 6
# The sizes of planar patterns at which studies/ratio_limits.py measures the level of each law.
_SIZES_OF_THE_POISSON_LAW, _SIZES_OF_THE_SHAPES_LAW = range(30, 5001), range(50, 1001)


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
    tests = [_of_the_poisson_model(poisson, gaussian, running)]
    if shaped:
        tests.append(_of_the_gaussian_model(gaussian, shaped, running))
    return [each for each in tests if each is not None]


def _of_the_poisson_model(
    poisson: FitResult, gaussian: FitResult, running: Mapping[str, Any]
) -> RatioTest | None:
    if most := _affordable_nsim(gaussian, 1):
        outcome = gain_test(poisson, [gaussian], most, exceedances=EXCEEDANCES, **running)
        return RatioTest(poisson, gaussian, outcome, is_sequential=True)
    if not _has_a_law(poisson, _SIZES_OF_THE_POISSON_LAW):
        return None
    gain, rng = _gain(poisson, gaussian), np.random.default_rng(running["rng"])
    return RatioTest(poisson, gaussian, Limit(gain, ratio_limits.poisson_pvalue(gain, 2, rng)))


def _of_the_gaussian_model(
    gaussian: FitResult, shaped: Sequence[FitResult], running: Mapping[str, Any]
) -> RatioTest | None:
    if most := _affordable_nsim(gaussian, _TIMES_FOR_SHAPES):
        # A free ν of the power exponential family would take nine tenths of the time.
        held = fit(gaussian.pattern, PowerExponential, fixed={"nu": HELD_SHAPES[PowerExponential]})
        quick = [each for each in shaped if not isinstance(each.model, PowerExponential)]
        others = sorted([*quick, held], key=lambda each: -each.llr)
        outcome = gain_test(gaussian, others, most, exceedances=EXCEEDANCES, **running)
        return RatioTest(gaussian, others[0], outcome, len(others), is_sequential=True)
    if not _has_a_law(gaussian, _SIZES_OF_THE_SHAPES_LAW):
        return None
    gain = _gain(gaussian, shaped[0])
    return RatioTest(gaussian, shaped[0], Limit(gain, ratio_limits.shape_pvalue(gain)), len(shaped))


def _has_a_law(null: FitResult, sizes: range) -> bool:
    # Rounding leaves a small hard core, of which the limiting laws know nothing.
    return null.pattern.window.d == 2 and null.nobs in sizes and not Rounding.of(null.pattern)


def _affordable_nsim(gaussian: FitResult, times: float) -> int:
    if gaussian.likelihood != "periodic":
        return 0
    cost = times * (_FOR_A_REFIT + _FOR_100_POINTS * (gaussian.nobs / 100) ** 1.5)
    return next((count for count in _NSIM if count * cost <= _BUDGET), 0)


def _gain(null: FitResult, alternative: FitResult) -> float:
    return max(alternative.llr - null.llr, 0.0)
