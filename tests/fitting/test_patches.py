"""Fitting, comparing and checking the models with patches."""

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy
from scipy.spatial.distance import pdist

import dppstat as dpp
from dppstat.fitting.criteria.pairwise import CompositeLikelihood, PalmLikelihood
from dppstat.fitting.intensity.constant import FirstStep

UNIT, QUIET = dpp.Box([0, 0], [1, 1]), {"rng": 1, "workers": 1}
REDWOOD, TOWNS = dpp.datasets.load("redwood"), dpp.datasets.load("towns")
TRUTH = dpp.Patchy(base=dpp.Gaussian(rho=600, alpha=0.021), kept=0.45, patch_scale=0.12)
STORED = Path(__file__).parents[1] / "data" / "saved_v1_patches.json"


@cache
def patchy_fit():
    return dpp.fit(dpp.simulate(TRUTH, UNIT, "local", rng=3), dpp.Gaussian, patchy=True)


def sloping():
    model = dpp.Thinned(base=dpp.Poisson(rho=900), retention=lambda x, y: np.exp(-3 * x))
    return dpp.simulate(model, UNIT, rng=1)


# spatstat 3.0-3's kppm, with its defaults.
@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (dpp.Thomas, [23.547, 0.047053]),
        (dpp.MaternCluster, [24.560, 0.086527]),
        (dpp.LogGaussianCox, [1.0484, 0.099819]),
    ],
)
def test_the_redwoods_have_spatstats_estimates(family, expected):
    fit = dpp.fit(REDWOOD, family)
    assert (fit.method, fit.settings["q"], fit.settings["rmax"]) == ("contrast", 0.25, 0.25)
    assert fit.params.tolist() == pytest.approx([62, *expected], rel=0.003)


def test_the_rain_forest_has_spatstats_errors_which_are_ten_times_poissons():
    bei, covariates = dpp.datasets.load("bei"), dpp.datasets.covariates("bei")
    fit = dpp.fit(bei, dpp.Thomas, trend="elev + grad", covariates=covariates)
    assert fit.params[:3].tolist() == pytest.approx([-8.564, 0.02144, 5.847], rel=0.002)
    assert fit.params[3:].tolist() == pytest.approx([5.02e-5, 27.4], rel=0.07)
    assert fit.bse[:3].tolist() == pytest.approx([3.47, 0.0235, 2.86], rel=0.04)


@pytest.mark.parametrize("trend", [None, "x"])
def test_the_errors_of_the_intensity_are_the_double_integral_of_g(trend):
    fit = dpp.fit(patchy_fit().pattern, dpp.Gaussian, patchy=True, trend=trend)
    ticks = (np.arange(400) + 0.5) / 400
    x, y = np.meshgrid(ticks, ticks)
    masses = fit.model.intensity_at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    lags = np.arange(-399, 400) / 400
    excess = fit.model.pcf(np.hypot(*np.meshgrid(lags, lags))) - 1
    terms = np.array([1 + 0 * x, x] if trend else [1 + 0 * x])
    weighted = terms * masses / x.size
    smoothed = [scipy.signal.fftconvolve(each, excess, "same") for each in weighted]
    first, second = (np.einsum("iab,jab->ij", weighted, each) for each in (terms, smoothed))
    covariance = np.linalg.solve(first, np.linalg.solve(first, first + second).T)
    errors = np.sqrt(covariance.diagonal()) * (1 if trend else fit.params["rho"])
    assert fit.bse[: len(errors)].tolist() == pytest.approx(errors, rel=0.01)


def test_interpolated_pairs_give_the_plain_composite_likelihood():
    pattern = patchy_fit().pattern
    r = pdist(pattern.points)
    r = r[r <= 0.25]

    def pairs(g):
        covered = lambda r: 2 * math.pi * r * (1 - 4 * r / math.pi + r * r / math.pi)  # noqa: E731
        return scipy.integrate.quad(lambda r: g(r) * covered(r), 0, 0.25, points=[0.02])[0]

    plain = np.log(TRUTH.pcf(r)).sum() - len(r) * math.log(pairs(TRUTH.pcf) / pairs(np.ones_like))
    found = CompositeLikelihood(FirstStep([pattern]), 0.25)
    assert len(found._distances) < len(r) / 5
    assert found(TRUTH).value == pytest.approx(plain, abs=0.01)


@pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_search_reaches_the_maximum_of_a_global_one(seed):
    pattern = dpp.simulate(TRUTH, UNIT, "local", rng=seed)
    likelihood = PalmLikelihood(FirstStep([pattern]), 0.125)

    def loss(values):
        share, kept, scale = values
        rho = len(pattern) / kept
        base = dpp.Gaussian(rho=rho, alpha=share / math.sqrt(math.pi * rho))
        return -likelihood(dpp.Patchy(base=base, kept=kept, patch_scale=scale)).value

    best = scipy.optimize.differential_evolution(
        loss, [(0.01, 0.99), (0.05, 1), (0.02, 0.8)], seed=1, popsize=8
    )
    assert dpp.fit(pattern, dpp.Gaussian, patchy=True).objective > -best.fun - 1e-3


def test_a_repulsion_twenty_times_shorter_than_the_patches_is_found():
    truth = dpp.Patchy(base=dpp.Gaussian(rho=2, alpha=0.33), kept=0.5, patch_scale=7)
    pattern = dpp.simulate(truth, dpp.Box([0, 0], [80, 80], units="m"), "local", rng=1)
    fit = dpp.fit(pattern, dpp.Gaussian, patchy=True)
    # Four standard deviations each.
    assert fit.params["alpha"] == pytest.approx(0.33, rel=0.1)
    assert fit.params[["kept", "patch_scale"]].tolist() == pytest.approx([0.5, 7], rel=0.4)
    assert fit.params["rho"] == pytest.approx(pattern.intensity)
    summary = " ".join(str(fit.summary()).split())
    assert f"Reach of repulsion: {fit.model.correlation_range:.3g} m" in summary
    assert f"Size of patches: {fit.model.patch_size:.3g} m" in summary


def test_a_held_scale_bounds_the_share_kept():
    pattern = patchy_fit().pattern
    fit = dpp.fit(pattern, dpp.Gaussian, patchy=True, fixed={"alpha": 0.03, "patch_scale": 0.1})
    assert fit.params["kept"] == pytest.approx(len(pattern) * math.pi * 0.03**2)
    assert fit.at_boundary
    assert not any("lower end" in note for note in fit.notes)


def test_the_patches_of_a_set_may_differ_by_group():
    models = [TRUTH._with(kept=kept) for kept in (0.45, 0.9)] * 4
    patterns = [dpp.simulate(x, UNIT, "local", rng=seed) for seed, x in enumerate(models)]
    study = dpp.PatternSet(patterns, {"g": list("ab" * 4)})
    fit = dpp.fit(study, dpp.Gaussian, patchy=True, vary={"rho": "pattern", "kept": "g"})
    assert fit.params["kept[a]"] < 0.6 < 0.75 < fit.params["kept[b]"]
    assert len({each.params["alpha"] for each in fit.model}) == 1
    assert "relative_alpha" in dpp.fit_each(study[:2], dpp.Gaussian, patchy=True, workers=1)


def test_compare_ranks_on_one_composite_likelihood_and_says_so():
    fit = patchy_fit()
    rivals = [dpp.Poisson, dpp.Gaussian, dpp.fit(fit.pattern, dpp.Thomas), fit]
    table = dpp.compare(fit.pattern, rivals)
    assert table.index[0] == "Patchy Gaussian"
    assert "composite likelihood" in str(table)
    assert not {"llf", "aic"} & set(table)
    thomas = dpp.fit(fit.pattern, dpp.Thomas, "palm")
    scores = table["composite"][["Poisson", "Thomas", "Patchy Gaussian"]].tolist()
    assert scores == pytest.approx([0, thomas.objective, fit.objective])
    # Pairs that share their patches are flattered far more than by one for each parameter.
    assert table["penalty"]["Poisson"] == 0 < table["penalty"]["Gaussian"] < 5
    assert table["penalty"]["Thomas"] > 4


def test_compare_does_not_give_a_regular_pattern_patches():
    assert dpp.compare(TOWNS, [dpp.Thomas, dpp.Poisson, dpp.Gaussian]).index[0] == "Gaussian"


@pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")
@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (dpp.Gaussian, {}, "true likelihood.*cannot be mixed"),
        (dpp.Strauss, {"method": "pseudolikelihood"}, "has no composite likelihood"),
        (dpp.Thomas, {"trend": "x"}, "differ in theirs"),
        (dpp.Thomas, {"method": "palm", "rmax": 0.1}, "within 0.1 and within 0.125"),
    ],
)
def test_compare_refuses_what_shares_no_composite_likelihood(family, options, message):
    fits = [dpp.fit(REDWOOD, dpp.MaternCluster, "palm"), dpp.fit(REDWOOD, family, **options)]
    with pytest.raises(dpp.InputError, match=message):
        dpp.compare(REDWOOD, fits)


@pytest.mark.long
def test_ratio_tests_find_the_repulsion_and_the_patches_and_neither_where_there_is_none():
    fit, pattern = patchy_fit(), patchy_fit().pattern
    cox = dpp.fit(pattern, dpp.Poisson, patchy=True)
    with pytest.warns(dpp.DPPWarning, match="clustered.*patchy=True"):
        plain = dpp.fit(pattern, dpp.Gaussian)
    for null in (cox, plain):
        test = dpp.likelihood_ratio_test(null, fit, 19, rng=1, workers=2)
        assert (test.pvalue, test.failed, test.notes) == (0.05, 0, ())
        assert test.title.startswith("Composite likelihood ratio test")
    with pytest.raises(dpp.InputError, match="holds the alternative"):
        dpp.likelihood_ratio_test(fit, cox)
    # A false alarm in 5% each.
    pattern = dpp.simulate(
        dpp.Patchy(base=dpp.Poisson(rho=500), kept=0.5, patch_scale=0.1), UNIT, rng=1
    )
    fits = [dpp.fit(pattern, family, patchy=True) for family in (dpp.Poisson, dpp.Gaussian)]
    assert dpp.likelihood_ratio_test(*fits, 19, **QUIET).pvalue > 0.05
    fits = [dpp.fit(sloping(), family, trend="x") for family in (dpp.Poisson, dpp.Thomas)]
    assert dpp.likelihood_ratio_test(*fits, 19, **QUIET).pvalue > 0.05


def test_the_envelope_rejects_thomas_for_patchy_data():
    fit = patchy_fit()
    thomas = dpp.fit(fit.pattern, dpp.Thomas)
    assert dpp.envelope_test(fit.pattern, thomas, ["L", "G"], 499, **QUIET).rejected
    assert dpp.envelope_test(fit.pattern, fit, ["L", "G"], 39, method="local", **QUIET).passed


@pytest.mark.parametrize(("family", "patchy"), [(dpp.Poisson, True), (dpp.Thomas, False)])
def test_patches_as_large_as_the_window_warn_and_cannot_pass(family, patchy, tmp_path):
    with pytest.warns(dpp.DPPWarning, match="cannot tell patches as large as its window from a"):
        fit = dpp.fit(sloping(), family, patchy=patchy)
    assert fit.model.patch_size <= 1 + 1e-9
    test = dpp.envelope_test(fit.pattern, fit, ["L", len], 39, **QUIET)
    assert (test.rejected, test.conclusive, test.passed) == (False, False, False)
    assert "but inconclusive" in repr(test)
    assert test["len"].upper[0] - test["len"].lower[0] <= 0.21 * fit.nobs
    dpp.save(test, tmp_path / "test.json")
    assert not dpp.load(tmp_path / "test.json").passed
    assert not dpp.fit(sloping(), family, patchy=patchy, trend="x")._has_vast_patches


@pytest.mark.parametrize("family", [dpp.Thomas, dpp.MaternCluster, dpp.LogGaussianCox])
def test_a_cluster_family_warns_of_a_regular_pattern(family):
    with pytest.warns(dpp.DPPWarning, match="regular, which no cluster or Cox process is"):
        assert "show no patches" in " ".join(dpp.fit(TOWNS, family).notes)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (dpp.Gaussian, {"patchy": True, "method": "mle"}, "cannot fit the Patchy family"),
        (dpp.Thomas, {"method": "adaptive"}, "cannot fit the Thomas family"),
        (dpp.Strauss, {"patchy": True}, "needs a DPP or Poisson as its base"),
        (dpp.Patchy, {}, "needs a base.*patchy=True"),
        (dpp.Gaussian, {"patchy": True, "fixed": {"kept": 1.5}}, "kept = 1.5 must be over 0"),
        (dpp.Gaussian, {"patchy": True, "fixed": {"alpha": 0.5}}, "over alpha_max = 0.0716"),
        (dpp.Gaussian, {"fixed": {"kept": 0.5}}, "no parameter 'kept'"),
    ],
)
def test_bad_requests_name_their_cause(family, options, message):
    with pytest.raises((dpp.InputError, dpp.ExistenceError), match=message):
        dpp.fit(REDWOOD, family, **options)


def test_what_needs_a_conditional_intensity_is_refused():
    with pytest.raises(dpp.InputError, match="no residuals. Those of a Poisson fit"):
        patchy_fit().residuals()
    with pytest.raises(dpp.InputError, match="no likelihood for a Patchy model"):
        dpp.loglik(dpp.Thinned(base=TRUTH, retention=0.5), REDWOOD)


def test_stored_fits_open_and_are_fitted_again_alike():
    stored = dpp.load(STORED)
    assert stored["model"] == dpp.Patchy(base=dpp.Poisson(rho=9), kept=0.5, patch_scale=1, fields=2)
    assert stored["patchy"].settings["patchy"] is True
    for fit in (stored["patchy"], stored["thomas"]):
        assert fit.refit(fit.pattern).params.tolist() == pytest.approx(fit.params.tolist(), 1e-3)


def test_the_commands_fit_and_simulate_them(run):
    code, out, _ = run(
        "fit", "redwood", "--family", "poisson", "--patchy", "--json", "--out", "f.json"
    )
    assert (code, list(json.loads(out)["params"])) == (0, ["rho", "kept", "patch_scale"])
    assert json.loads(run("simulate", "f.json", "--json")[1])["model"].startswith("Patchy(")
    options = ["--rho", "50", "--kappa", "9", "--scale", "0.05", "--seed", "1", "--json"]
    expected = dpp.simulate(dpp.Thomas(rho=50, kappa=9, scale=0.05), UNIT, rng=1)
    assert json.loads(run("simulate", "thomas", *options)[1])["points"] == expected.points.tolist()
