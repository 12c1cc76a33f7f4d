"""What all fits share: rows of parameters, one search and one covariance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from recorded import FITS, HAMSTER, NEURONS, PINES, STORED, TOWNS, UNIT, fitted

import dppstat as dpp

FAMILIES = [dpp.Poisson, dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.Bessel, dpp.PowerExponential]
FAMILIES += [dpp.GeneralizedGamma, dpp.Circular, dpp.Ginibre]
METHODS = ["mle", "contrast", "composite", "palm", "adaptive"]
CELLS = dpp.datasets.load("cells")


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        return dpp.fit(*arguments, **options)


def assert_same_fit(pattern, family, method="mle", **options):
    plain, as_set = (quietly(pattern, family, method, **options, **x) for x in ({}, {"vary": {}}))
    pd.testing.assert_series_equal(as_set.params, plain.params, rtol=2e-3)
    units = np.outer(plain.bse, plain.bse)
    pd.testing.assert_series_equal(as_set.bse, plain.bse, rtol=0.01, atol=0)
    np.testing.assert_allclose(as_set.cov_params() / units, plain.cov_params() / units, atol=0.02)
    pd.testing.assert_frame_equal(as_set.conf_int(), plain.conf_int(), rtol=0.01)
    assert as_set.objective == pytest.approx(plain.objective, rel=1e-6, abs=1e-6)
    assert (as_set.at_boundary, as_set.df_model) == (plain.at_boundary, plain.df_model)
    return plain, as_set


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("pattern", [TOWNS, CELLS], ids=["towns", "on the boundary"])
def test_a_set_of_one_pattern_is_the_plain_fit(pattern, family, method):
    fixed = {"nu": 2} if family is dpp.GeneralizedGamma else None  # Two shapes take seconds.
    plain, as_set = assert_same_fit(pattern, family, method, fixed=fixed)
    assert as_set.notes == plain.notes


@pytest.mark.parametrize(
    ("family", "options", "name"),
    [
        (dpp.Gaussian, {}, "alpha"),
        (dpp.Matern, {}, "alpha"),
        (dpp.Matern, {}, "nu"),
        (dpp.Ginibre, {}, "beta"),
        pytest.param(dpp.Gaussian, {"anisotropic": True}, "ratio", marks=pytest.mark.long),
    ],
)
def test_a_set_of_one_pattern_has_the_plain_profile(family, options, name):
    plain, as_set = assert_same_fit(TOWNS, family, **options)
    values = plain.params[name] * np.array([0.8, 0.95])
    first, second = (each.profile(name, values) for each in (plain, as_set))
    assert second.deviance == pytest.approx(first.deviance, abs=1e-3)
    assert second.interval == pytest.approx(first.interval, rel=1e-3)


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_set_of_one_pattern_has_the_plain_trend(method):
    assert_same_fit(HAMSTER, dpp.Gaussian, method, trend="x + y")


def test_two_steps_are_named_beside_the_joint_maximum():
    joint, in_turn = (
        quietly(PINES, dpp.Gaussian, trend="x", **x) for x in ({"method": "mle"}, {"vary": {}})
    )
    assert (joint.two_step, in_turn.two_step) == (False, True)
    assert "in two steps" in str(in_turn.summary())
    assert set(dpp.compare(PINES, [joint, in_turn]).index) == {
        "Gaussian (trend='x')",
        "Gaussian (trend='x', two steps)",
    }


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("name", FITS)
def test_the_errors_are_the_roots_of_a_covariance_matrix(name):
    fit = fitted(name)
    covariance, known = fit.cov_params(), fit.bse.notna()
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), fit.bse)
    errors = fit.bse[known].to_numpy()
    correlations = covariance.loc[known, known].to_numpy() / np.outer(errors, errors)
    np.testing.assert_array_equal(correlations, correlations.T)
    assert (np.linalg.eigvalsh(correlations) > -1e-9).all()


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("name", [*STORED, "anisotropic"])
def test_a_loaded_fit_has_the_same_covariance(name, tmp_path):
    dpp.save(fitted(name), tmp_path / "fit.json")
    loaded = dpp.load(tmp_path / "fit.json").cov_params()
    pd.testing.assert_frame_equal(loaded, fitted(name).cov_params(), rtol=1e-4)


def test_a_poisson_trend_s_covariance_is_the_inverse_of_its_information():
    fit = dpp.fit(PINES, dpp.Poisson, trend="x")
    width, height = PINES.window.sides
    x = (np.arange(4000) + 0.5) * width / 4000
    masses = np.exp(fit.params["Intercept"] + fit.params["x"] * x) * height * width / 4000
    design = np.vstack([np.ones_like(x), x])
    expected = np.linalg.inv(design * masses @ design.T)
    np.testing.assert_allclose(fit.cov_params(), expected, rtol=1e-5)


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("joint_trend", [False, True])
def test_the_covariance_is_the_inverse_of_the_likelihood_s_curvature(joint_trend):
    if joint_trend:
        fit = dpp.fit(HAMSTER, dpp.Gaussian, "mle", trend="x")

        def model(intercept, slope, alpha):
            top = max(slope, 0)
            base = dpp.Gaussian(rho=np.exp(intercept + top), alpha=alpha)
            return dpp.Thinned(base=base, retention=lambda x, y: np.exp(slope * x - top))
    else:
        fit = fitted("anisotropic")

        def model(alpha, ratio, angle):
            base = dpp.Gaussian(rho=fit.params["rho"], alpha=alpha)
            return dpp.Anisotropic(base=base, ratio=ratio, angle=angle)

    names = fit.params.index[-3:]
    centre, moves = fit.params[names].to_numpy(), np.diag(fit.bse[names] / 10)

    def at(move):
        return dpp.loglik(model(*(centre + move)), fit.pattern, fit.likelihood)

    curvature = [[at(a + b) + at(-a - b) - at(a - b) - at(b - a) for b in moves] for a in moves]
    expected = np.linalg.inv(-100 * np.array(curvature) / 4)
    errors = fit.bse[names].to_numpy()
    found = fit.cov_params().loc[names, names] / np.outer(errors, errors)
    np.testing.assert_allclose(found, expected, atol=0.04)


@pytest.mark.parametrize("method", METHODS[1:])
def test_groups_that_share_nothing_get_their_own_estimates_by_every_method(method):
    options = {} if method == "adaptive" else {"rmax": 0.12}
    vary = {"rho": "pattern", "alpha": "pattern"}
    together = quietly(NEURONS[:3], dpp.Gaussian, method, vary=vary, **options)
    apart = [quietly(each, dpp.Gaussian, method, **options).params["alpha"] for each in NEURONS[:3]]
    assert together.params[-3:].tolist() == pytest.approx(apart, rel=2e-3)


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("trend", [None, "x"])
def test_every_method_finds_the_scale_of_each_group_of_a_set(method, trend):
    # Each estimate has a standard deviation under 7%, so this is a false alarm in under 0.5%.
    truths, slope = {"a": 0.022, "b": 0.036}, 0 if trend is None else 1
    patterns = []
    for seed, alpha in enumerate(list(truths.values()) * 12):
        base = dpp.Gaussian(rho=(160, 240)[seed // 12], alpha=alpha)
        model = dpp.Thinned(base=base, retention=lambda x, y: np.exp(-slope * x))
        patterns.append(dpp.simulate(model, UNIT, rng=seed))
    few = [dpp.PointPattern(np.full((n, 2), 0.5), UNIT) for n in (0, 1)]
    study = dpp.PatternSet([*patterns, *few], {"g": list("ab" * 13)})
    fit = quietly(study, dpp.Gaussian, method, trend=trend, vary={"rho": "pattern", "alpha": "g"})
    assert fit.params[-2:].tolist() == pytest.approx(list(truths.values()), rel=0.25)


@pytest.mark.parametrize("method", ["composite", "palm"])
def test_a_likelihood_of_pairs_allows_for_a_trend(method):
    # The estimate has a standard deviation of 5%. Without the trend, the slope passes for clusters.
    base = dpp.Gaussian(rho=3000, alpha=0.009)
    model = dpp.Thinned(base=base, retention=lambda x, y: np.exp(-3 * x))
    pattern = dpp.simulate(model, UNIT, "local", rng=1)
    fit = quietly(pattern, dpp.Gaussian, method, trend="x")
    assert fit.params["alpha"] == pytest.approx(0.009, rel=0.2)
    assert quietly(pattern, dpp.Gaussian, "palm").params["alpha"] < 0.007
    # A constant trend changes nothing.
    plain, flat = (quietly(TOWNS, dpp.Gaussian, method, **x) for x in ({}, {"trend": "1"}))
    assert flat.params["alpha"] == pytest.approx(plain.params["alpha"], rel=1e-3)


def test_ginibre_has_a_relative_scale_in_a_set():
    patterns = [
        dpp.simulate(dpp.Ginibre(rho=rho, beta=0.6 / (np.pi * rho)), UNIT, rng=rho)
        for rho in (30, 60, 90)
    ]
    fit = quietly(patterns, dpp.Ginibre, vary={"rho": "pattern", "relative_beta": "shared"})
    share, error = fit.params["relative_beta"], fit.bse["relative_beta"]
    assert [np.pi * each.rho * each.beta for each in fit.model] == pytest.approx([share] * 3)
    assert abs(share - 0.6) < 3 * error < 0.6
    held = quietly(patterns, dpp.Ginibre, vary={"rho": "pattern"}, fixed={"relative_beta": share})
    assert held.llf == pytest.approx(fit.llf)


def test_labels_are_only_text(run):
    labels = ["A", "A,B", "B,C", "C"]
    types = {label: dpp.Gaussian(rho=20, alpha=0.03) for label in labels}
    model = dpp.Multitype(types, {("A", "B,C"): 0.1, ("A,B", "C"): 0.5})
    assert (model.params["coherence['A','B,C']"], model.params["coherence[A,C]"]) == (0.1, 0)
    fixed = {"alpha": 0.03, "coherence": 0, "coherence['A,B','C']": 0.5}
    fit = quietly(dpp.simulate(model, UNIT, rng=1), dpp.Gaussian, types="type", fixed=fixed)
    assert (
        fit.model.coherence.loc["A,B", "C"]
        == fit.model.coherence.to_numpy().max(where=~np.eye(4, dtype=bool), initial=0)
        == 0.5
    )

    odd = ["rho[1]", "dose=5]", "angle"]
    frames = [each.to_frame().assign(g=label) for each, label in zip(NEURONS, odd, strict=False)]
    pd.concat(frames).to_csv("a.csv", index=False)
    options = ["--window", "0,1,0,1", "--by", "g", "--vary", "alpha=g"]
    code, output, _ = run("fit", "a.csv", *options, "--fix", "alpha[dose=5]]=0.03")
    assert code == 0
    assert [line.split()[1:3] for line in output.splitlines() if "alpha[dose" in line] == [
        ["0.03", "(fixed)"]
    ]


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("name", ["gaussian", "two steps", "set", "types shared", "gibbs trend"])
def test_a_refit_is_the_same_fit_of_other_data(name):
    fit, (_, family, options) = fitted(name), FITS[name]
    other = fit.simulate(rng=1)
    again = fit.refit(other)
    assert type(again) is type(fit)
    pd.testing.assert_series_equal(again.bse, quietly(other, family, **options).bse)
    assert not again.params.equals(fit.params)
    with pytest.raises(dpp.InputError, match="in the windows that were fitted"):
        fit.refit(TOWNS)
