"""The ratio tests of `analyze`: sequential, as the best of several, and by limiting laws."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

import dppstat as dpp
from dppstat.inference.hypotheses import ratio_limits
from dppstat.inference.hypotheses.ratio import gain_test
from dppstat.report.ratio_tests import Limit, ratio_tests

RUNNING = {"rng": 1, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")


def uniform(n, d, seed):
    points = np.random.default_rng(seed).random((n, d))
    return dpp.PointPattern(points, dpp.Box([0] * d, [1] * d))


def test_a_sequential_test_is_the_start_of_the_full_one():
    null, other = (dpp.fit(uniform(50, 2, 3), family) for family in (dpp.Poisson, dpp.Gaussian))
    (test,) = ratio_tests(null, other, [], None, RUNNING)
    found, full = test.outcome, dpp.likelihood_ratio_test(null, other, 60, **RUNNING)
    assert (found.failed, found.pvalue) == (0, 11 / (found.nsim + 1))
    assert found.null_distribution[-1] >= found.statistic
    np.testing.assert_array_equal(found.null_distribution, full.null_distribution[: found.nsim])


def test_each_simulation_picks_its_own_best_alternative():
    towns = dpp.datasets.load("towns")
    null, *others = (
        dpp.fit(towns, dpp.PowerExponential, fixed={"nu": nu}) for nu in (2.0, 1.0, 4.0)
    )
    alone = [gain_test(null, [each], 5, **RUNNING).null_distribution for each in others]
    together = gain_test(null, others, 5, **RUNNING).null_distribution
    assert set(np.argmax(alone, axis=0)) == {0, 1}
    np.testing.assert_array_equal(together, np.max(alone, axis=0))


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.long
def test_the_limit_is_the_law_of_the_fitted_ratios(d):
    """A false alarm once in 1,000. χ²₁, or half of it, would be told from this law."""
    ratios = [dpp.fit(uniform(60, d, seed), dpp.Gaussian).llr for seed in range(150)]
    rng = np.random.default_rng(1)

    def pvalue(law):  # A ratio near 0 is within the search's tolerance.
        return ks_2samp(np.maximum(ratios, 0.05), np.maximum(law, 0.05)).pvalue

    assert pvalue(ratio_limits._poisson_ratios(d, rng)) > 0.001
    assert pvalue(rng.chisquare(1, 2000) * (rng.random(2000) < 0.5)) < 0.001


def test_no_law_serves_a_size_at_which_its_level_was_not_measured():
    few = uniform(20, 2, 1)
    fits = dpp.fit(few, dpp.Poisson), dpp.fit(few, dpp.Gaussian, likelihood="exact")
    assert ratio_tests(*fits, [], None, RUNNING) == []


def test_slow_fits_are_tested_by_the_limits_unless_the_points_are_rounded():
    def tests_of(pattern):
        held = {"likelihood": "exact", "fixed": {"nu": 1}}
        fits = dpp.fit(pattern, dpp.Poisson), dpp.fit(pattern, dpp.Gaussian, likelihood="exact")
        return ratio_tests(*fits, [dpp.fit(pattern, dpp.Matern, **held)], None, RUNNING)

    towns = dpp.datasets.load("towns")
    first, second = (each.outcome for each in tests_of(towns))
    assert isinstance(first, Limit)
    assert first.pvalue < 0.01 < 0.1 < second.pvalue
    assert not tests_of(dpp.PointPattern(np.unique(towns.points.round(), axis=0), towns.window))
