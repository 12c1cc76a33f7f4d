"""Likelihood ratio and random labelling tests."""

import numpy as np
import pytest
from families import unit_box
from scipy.stats import kstest

import dppstat as dpp

TOWNS, HAMSTER = dpp.datasets.load("towns"), dpp.datasets.load("hamster")
POISSON, GAUSSIAN = dpp.fit(TOWNS, dpp.Poisson), dpp.fit(TOWNS, dpp.Gaussian)


def test_the_null_is_simulated_and_both_models_are_refitted():
    test = dpp.likelihood_ratio_test(POISSON, GAUSSIAN, nsim=30, rng=1)
    assert test.statistic == pytest.approx(2 * (1319.84653 - 1314.08798), abs=1e-3)
    patterns = dpp.simulate_many(POISSON.model, TOWNS.window, 30, rng=1)
    expected = [max(dpp.fit(each, dpp.Gaussian).llr, 0) for each in patterns]
    # A replicate's search stops once a step would gain under 1e-4.
    np.testing.assert_allclose(test.null_distribution, expected, atol=5e-4)
    assert (test.pvalue, test.failed, test.notes) == (1 / 31, 0, ())
    again = dpp.likelihood_ratio_test(POISSON, GAUSSIAN, nsim=30, rng=1, workers=2)
    np.testing.assert_array_equal(again.null_distribution, test.null_distribution)


def test_a_limit_of_the_alternative_ties_at_zero():
    test = dpp.likelihood_ratio_test(GAUSSIAN, dpp.fit(TOWNS, dpp.Matern), nsim=8, rng=1)
    assert test.statistic == pytest.approx(2 * (1320.15100 - 1319.84653), abs=1e-3)
    assert test.null_distribution.min() == 0
    pattern = dpp.PointPattern(
        [[0.1, 0.1], [0.1001, 0.1], *np.random.default_rng(1).random((15, 2))], unit_box()
    )
    flat = dpp.likelihood_ratio_test(
        dpp.fit(pattern, dpp.Poisson), dpp.fit(pattern, dpp.Gaussian), 9, rng=1
    )
    assert (flat.statistic, flat.pvalue) == (0, 1)


def test_models_that_are_not_nested_keep_the_sign_and_say_so():
    rough = dpp.fit(TOWNS, dpp.Matern, fixed={"nu": 0.25})
    test = dpp.likelihood_ratio_test(GAUSSIAN, rough, nsim=3, rng=1)
    assert test.statistic == pytest.approx(2 * (rough.llf - GAUSSIAN.llf))
    assert test.statistic < 0
    assert "not known to be nested" in repr(test)


def test_trends_of_poisson_models_follow_the_chi_squared_law():
    pines = dpp.datasets.load("japanese_pines")
    fits = [dpp.fit(pines, dpp.Poisson, trend=trend) for trend in (None, "x + y")]
    test = dpp.likelihood_ratio_test(*fits, nsim=150, rng=1, workers=1)
    # A false alarm once in 1,000; one degree of freedom is rejected.
    assert kstest(test.null_distribution, "chi2", (2,)).pvalue > 1e-3
    assert kstest(test.null_distribution, "chi2", (1,)).pvalue < 1e-3


def test_failures_are_counted_and_reported():
    pattern = dpp.PointPattern([[0.1, 0.2], [0.5, 0.6], [0.8, 0.1]], unit_box())
    fits = dpp.fit(pattern, dpp.Poisson), dpp.fit(pattern, dpp.Gaussian)
    with pytest.warns(dpp.DPPWarning, match="could not be fitted"):
        test = dpp.likelihood_ratio_test(*fits, nsim=30, rng=1)
    small = sum(len(each) < 3 for each in dpp.simulate_many(fits[0].model, unit_box(), 30, rng=1))
    assert test.failed == small > 0
    assert f"{small} of 30 simulations" in repr(test)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: dpp.fit(TOWNS[1:], dpp.Cauchy, fixed={"nu": 1}), "other data"),
        (lambda: dpp.fit(TOWNS, dpp.Gaussian, likelihood="convolution"), "different likelihoods"),
        (lambda: dpp.fit(TOWNS, dpp.Gaussian, "contrast"), "no likelihood to compare"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused(other, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.likelihood_ratio_test(GAUSSIAN, other())
    with pytest.raises(dpp.InputError, match=message):
        dpp.compare(TOWNS, [GAUSSIAN, other()])


def test_the_larger_model_cannot_be_the_null():
    with pytest.raises(dpp.InputError, match="smaller model first"):
        dpp.likelihood_ratio_test(GAUSSIAN, POISSON)
    with pytest.raises(dpp.InputError, match="must be the result of dppstat.fit"):
        dpp.likelihood_ratio_test(dpp.Poisson, GAUSSIAN)


def test_the_labelling_statistic_has_the_reference_estimates():
    test = dpp.random_labelling_test(HAMSTER, nsim=19, rng=1)
    assert test.statistic == pytest.approx((0.018789 - 0.018119) * (0.018119 - 0.008147), rel=5e-3)
    assert test.pvalue > 0.05


@pytest.mark.parametrize("null", ["model", "permutation"])
def test_independent_processes_are_told_from_random_labels(null):
    parts = dpp.simulate_many(dpp.Gaussian.most_repulsive(rho=90), unit_box(), 2, rng=1)
    points, types = (
        np.vstack([each.points for each in parts]),
        np.repeat([0, 1], list(map(len, parts))),
    )
    pvalues = [
        dpp.random_labelling_test(
            dpp.PointPattern(points, unit_box(), marks), nsim=19, null=null, rng=1
        ).pvalue
        for marks in (types, np.random.default_rng(1).permutation(types))
    ]
    assert pvalues[0] == 0.05 < pvalues[1]  # The second is a false alarm once in 20 seeds.


@pytest.mark.parametrize(
    ("pattern", "options", "message"),
    [
        (TOWNS, {}, "must name one of the pattern's marks"),
        (HAMSTER[HAMSTER.marks["type"] == "dividing"], {}, "at least 2 types"),
        (HAMSTER, {"family": dpp.Matern}, "any shape held"),
        (dpp.PointPattern(TOWNS.points, TOWNS.window, [None, *"ab" * 34]), {}, "1 points have no"),
    ],
)
def test_labels_that_cannot_be_tested_are_refused(pattern, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.random_labelling_test(pattern, **options)
