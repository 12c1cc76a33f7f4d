"""Fits over a set of patterns, against plain fits, closed forms and direct maximisation."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.figure import Figure
from matplotlib.text import Text

import dppstat as dpp
from dppstat.fitting import criterion
from dppstat.inference.hypotheses.nesting import is_nested

TABLE = {"group": list("aaabbb"), "subject": [1, 1, 2, 3, 4, 4], "batch": list("uvuvuv")}
BY_GROUP = {"rho": "pattern", "alpha": "group"}
PERIODIC = {"likelihood": "periodic"}


@pytest.fixture(scope="module")
def study():
    patterns = [
        dpp.simulate(dpp.Gaussian(rho=rho, alpha=alpha), dpp.Box([0, 0], [side, 1]), rng=seed)
        for seed, (rho, alpha, side) in enumerate(
            zip([60, 90, 70, 80, 50, 60], [0.03] * 3 + [0.05] * 3, [1, 1, 1.5] * 2, strict=True)
        )
    ]
    return dpp.PatternSet(patterns, TABLE)


@pytest.fixture(scope="module")
def fitted(study):
    return dpp.fit(study, dpp.Gaussian, vary=BY_GROUP, **PERIODIC)


def total(study, model_of):
    return sum(dpp.loglik(model_of(i, x.intensity), x, "periodic") for i, x in enumerate(study))


def test_everything_by_group_is_a_plain_fit_of_each_group(study):
    both = dpp.fit(study, dpp.Gaussian, vary={"rho": "group", "alpha": "group"}, **PERIODIC)
    own = {name: dpp.fit(x, dpp.Gaussian, **PERIODIC) for name, x in study.groupby("group").items()}
    assert both.llf == pytest.approx(sum(each.llf for each in own.values()), abs=1e-5)
    assert both.aic == pytest.approx(sum(each.aic for each in own.values()), abs=1e-4)
    for label, fit in own.items():
        names = [f"rho[{label}]", f"alpha[{label}]"]
        assert both.params[names].tolist() == pytest.approx(fit.params.tolist(), rel=1e-3)
        assert both.bse[names].tolist() == pytest.approx(fit.bse.tolist(), rel=0.01)
    interval = own["b"].profile().interval
    assert both.profile("alpha[b]", [0.05]).interval == pytest.approx(interval, rel=2e-3)


def test_an_intensity_for_each_pattern_matches_a_direct_search(study, fitted):
    part = study.select(group="b")
    highest = dpp.Gaussian.most_repulsive(rho=max(x.intensity for x in part)).alpha
    found = scipy.optimize.minimize_scalar(
        lambda alpha: -total(part, lambda i, rho: dpp.Gaussian(rho=rho, alpha=alpha)),
        bounds=(0.01, highest),
        options={"xatol": 1e-6},
    )
    assert fitted.params["alpha[b]"] == pytest.approx(found.x, rel=1e-3)
    assert fitted.params["rho[2]"] == study[2].intensity
    assert fitted.llf == pytest.approx(dpp.loglik(fitted.model, study, "periodic"), abs=1e-6)
    assert fitted.df_model == 8


def test_the_relative_scale_is_free_of_each_pattern_s_units(study):
    zoomed = [
        dpp.PointPattern(x.points * k, dpp.Box([0, 0], x.window.upper * k))
        for k, x in enumerate(study, 1)
    ]
    vary = {"rho": "pattern", "relative_alpha": "shared"}
    first, second = (dpp.fit(x, dpp.Gaussian, vary=vary, **PERIODIC) for x in (study, zoomed))
    share = first.params["relative_alpha"]
    assert second.params["relative_alpha"] == pytest.approx(share, rel=1e-3)
    assert [x.alpha / x.alpha_max for x in second.model] == pytest.approx([share] * 6, rel=1e-3)
    held = dpp.fit(
        study, dpp.Gaussian, vary={"rho": "pattern"}, fixed={"relative_alpha": share}, **PERIODIC
    )
    assert held.llf == pytest.approx(first.llf, abs=1e-6)


@pytest.mark.parametrize("vary", [{"alpha": "group"}, {"alpha": "group", "nu": "batch"}])
@pytest.mark.long
def test_parameters_that_couple_the_groups_are_at_a_maximum(study, vary):
    fit = dpp.fit(study[1:5], dpp.PowerExponential, vary={"rho": "pattern", **vary}, **PERIODIC)
    names, tried = fit._estimator.searched, 0
    for name, factor in ((name, factor) for name in names for factor in (0.97, 1.03)):
        params = {**fit.params, name: fit.params[name] * factor}

        def model_of(i, rho, params=params):
            nu = params.get("nu") or params[f"nu[{TABLE['batch'][i + 1]}]"]
            return dpp.PowerExponential(rho=rho, alpha=params[f"alpha[{'aabb'[i]}]"], nu=nu)

        try:
            assert total(study[1:5], model_of) < fit.llf + 2e-3
            tried += 1
        except dpp.ExistenceError:
            continue
    assert tried >= len(names)


def test_clustered_errors_are_those_of_the_subjects_scores(study):
    fit = dpp.fit(study, dpp.Gaussian, vary={"rho": "pattern"}, cluster="subject", **PERIODIC)
    alpha, step = fit.params["alpha"], 2e-4
    values = np.array(
        [
            [
                dpp.loglik(dpp.Gaussian(rho=x.intensity, alpha=alpha + k * step), x, "periodic")
                for x in study
            ]
            for k in (-1, 0, 1)
        ]
    )
    scores = pd.Series((values[2] - values[0]) / (2 * step)).groupby(TABLE["subject"]).sum()
    information = -np.diff(values.sum(axis=1), 2)[0] / step**2
    expected = math.sqrt(4 / 3 * (scores**2).sum()) / information
    assert fit.bse["alpha"] == pytest.approx(expected, rel=0.01)
    lower = alpha - scipy.stats.t.ppf(0.975, 3) * expected
    assert fit.conf_int().loc["alpha", "lower"] == pytest.approx(lower, rel=0.01)
    poisson = dpp.fit(study, dpp.Poisson, vary={"rho": "pattern"})
    with pytest.warns(dpp.DPPWarning, match="unit='subject'"):
        assert "unit='subject'" in str(dpp.likelihood_ratio_test(poisson, fit, 1, rng=1))
    with pytest.warns(dpp.DPPWarning, match="ignore any differences by subject"):
        fit.bootstrap(2, rng=1, workers=1)


def test_empty_and_tiny_patterns_count_in_the_joint_likelihood(study):
    window = study[0].window
    few = [dpp.PointPattern(np.empty((0, 2)), window), dpp.PointPattern([[0.3, 0.4]], window)]
    patterns = [*study[:2], *few]
    pooled = dpp.fit(patterns, dpp.Gaussian, vary={}, **PERIODIC)
    assert pooled.llf == pytest.approx(dpp.fit(patterns, dpp.Gaussian, **PERIODIC).llf, abs=1e-5)
    own = dpp.fit(patterns, dpp.Gaussian, vary={"rho": "pattern"}, **PERIODIC)
    rest = dpp.fit([*study[:2], few[1]], dpp.Gaussian, vary={"rho": "pattern"}, **PERIODIC)
    # With no intensity, the empty pattern has the density exp |W|.
    assert (own.params["rho[2]"], own.llf) == (0, pytest.approx(rest.llf + 1))
    assert "no points for rho[2]" in str(own.summary())
    assert len(own.simulate(rng=1)[2]) == 0
    each = dpp.fit(
        patterns, dpp.Gaussian, vary=dict.fromkeys(["rho", "alpha"], "pattern"), **PERIODIC
    )
    assert math.isnan(each.params["alpha[2]"])
    assert "for alpha[2] are left out, as the likelihood has no clear peak" in " ".join(each.notes)


def test_a_shared_trend_is_the_closed_form_and_its_likelihood_is_exact(study):
    part = study[1:3]
    poisson = dpp.fit(part, dpp.Poisson, vary={"rho": "pattern"}, trend="x")
    slope, sides = poisson.params["x"], np.array([1, 1.5])
    counts = np.array(list(map(len, part)))
    means = sides / -np.expm1(-slope * sides) - 1 / slope
    assert counts @ means == pytest.approx(sum(x.points[:, 0].sum() for x in part), rel=1e-6)
    intercepts = np.log(counts * slope / np.expm1(slope * sides))
    assert poisson.params[:2].tolist() == pytest.approx(intercepts, rel=1e-6)
    variances = 1 / slope**2 - (sides / (2 * np.sinh(slope * sides / 2))) ** 2
    assert poisson.bse["x"] == pytest.approx((counts @ variances) ** -0.5, rel=1e-4)
    fit = dpp.fit(part, dpp.Gaussian, vary={"rho": "pattern"}, trend="x")
    assert fit.llf == pytest.approx(sum(map(dpp.loglik, fit.model, part)), abs=0.01)
    assert fit.bse["x"] < poisson.bse["x"]


def test_workers_change_no_digit(study, fitted, monkeypatch):
    monkeypatch.setattr(criterion, "_POINTS_WORTH_SHARING", 0)
    shared = dpp.fit(study, dpp.Gaussian, vary=BY_GROUP, workers=2, **PERIODIC)
    pd.testing.assert_series_equal(shared.params, fitted.params, check_exact=True)


def test_fits_are_compared_tested_and_resampled(study, fitted):
    one = dpp.fit(study, dpp.Gaussian, vary={"rho": "pattern"}, **PERIODIC)
    table = dpp.compare(study, [one, fitted, dpp.Poisson], vary={"rho": "pattern"})
    assert table.index[-1] == "Poisson (rho by pattern)"
    assert table.loc["Gaussian (rho by pattern, alpha by group)", "aic"] == fitted.aic
    test = dpp.likelihood_ratio_test(one, fitted, nsim=3, rng=1, workers=1)
    assert (test.statistic, test.notes) == (pytest.approx(2 * (fitted.llf - one.llf)), ())
    with pytest.raises(dpp.InputError, match="holds the alternative"):
        dpp.likelihood_ratio_test(fitted, one)
    assert list(fitted.bootstrap(2, rng=1, workers=1).estimates) == list(fitted.params.index)
    assert fitted.plot().get_ylabel() == "group"


@pytest.mark.parametrize(
    ("inner", "outer", "nested"),
    [
        ({"alpha": "group"}, {"alpha": "subject"}, True),
        ({"alpha": "group"}, {"alpha": "batch"}, False),
        ({"rho": "group"}, {"rho": "group", "relative_alpha": "group"}, True),
        ({"rho": "pattern"}, {"rho": "pattern", "relative_alpha": "group"}, False),
    ],
)
def test_nesting_follows_the_groups(study, fitted, inner, outer, nested):
    plain = dpp.fit(study[0], dpp.Gaussian)._estimator
    over = type(fitted._estimator).over
    assert is_nested(*(over(plain, study.table, each, None) for each in (inner, outer))) == nested


def test_a_stored_fit_opens_whole_and_a_new_one_comes_back(fitted, tmp_path):
    dpp.save(fitted, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(fitted.summary())
    stored = dpp.load(Path(__file__).parents[1] / "data" / "saved_v1_sets.json")
    fit = stored["fit"]
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, fit.patterns), abs=0.02)
    assert fit.conf_int().notna().loc["x"].all()
    assert "permutations" in repr(stored["groups"])
    assert stored["envelope"][0].nsim == 19
    assert stored["pooled"].groups == ("control", "schizoaffective")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"alpha": "dose"}}, "no column of the set's table"),
        ({"vary": {"nu": "group"}}, "no parameter 'nu' to vary"),
        ({"vary": ["alpha"]}, "must map parameters to columns"),
        ({"vary": {"alpha": "group", "relative_alpha": None}}, "two scales"),
        ({"vary": BY_GROUP, "fixed": {"alpha[z]": 0.01}}, r"'alpha\[z\]' to fix.*alpha\[a\]"),
        ({"vary": {}, "fixed": {"relative_alpha": 2}}, "at most 1"),
        ({"vary": BY_GROUP, "fixed": {"alpha[a]": 1}}, "alpha"),
        ({"vary": BY_GROUP, "rho": "joint", "trend": "x"}, "cannot be fixed or joint"),
        ({"vary": {"ratio": "group"}, "anisotropic": True}, "vary both"),
        ({"trend": "x - 1"}, "needs its intercept"),
        ({"workers": 2}, "workers needs"),
    ],
)
def test_bad_arguments_are_named(study, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(study, dpp.Gaussian, **options)


def test_a_missing_group_is_an_error(study):
    with pytest.raises(dpp.InputError, match="1 patterns have no dose, the first in row 1"):
        dpp.fit(dpp.PatternSet(study[:2], {"dose": [1, None]}), dpp.Poisson, vary={"rho": "dose"})


def test_the_command_varies_parameters(run):
    code, out, _ = run(
        "fit",
        "pyramidal",
        "--family",
        "poisson",
        "--vary",
        "rho=group",
        "--cluster",
        "subject",
        "--json",
    )
    assert (code, json.loads(out)["params"]["rho[control]"]) == (0, pytest.approx(655 / 12))


def test_a_covariate_s_interval_does_not_depend_on_its_name():
    model = dpp.Thinned(base=dpp.Poisson(rho=100), retention=lambda x, y: np.exp(-2 * x))
    patterns = dpp.simulate_many(model, dpp.Box([0, 0], [1, 1]), 2, rng=1, workers=1)

    def interval(name, family=dpp.Poisson, **options):
        fit = dpp.fit(patterns, family, trend=name, covariates={name: lambda x, y: x}, **options)
        return fit.conf_int().loc[name].tolist()

    low, high = interval("heather")
    assert low < -2 < high < 0
    for name in ("rhododendron", "rho_soil", "alpha_diversity", "Intercepted", "ratio"):
        assert interval(name) == [low, high]
    with pytest.raises(dpp.InputError, match="'ratio' has the name of a parameter"):
        interval("ratio", dpp.Gaussian, anisotropic=True)


def test_a_level_s_label_stays_text_in_every_plot():
    model, window = dpp.Gaussian(rho=0.5, alpha=0.6), dpp.Box([0, 0], [10, 10], units="$_$")
    patterns = dpp.simulate_many(model, window, 8, rng=1, workers=1)
    patterns = dpp.PatternSet(patterns, {"$^$": ["$5_$10", "b"] * 4})
    fit = dpp.fit(patterns, dpp.Gaussian, vary={"alpha": "$^$"}, workers=1)
    test = dpp.group_test(patterns, "$^$", nsim=99, rng=1, workers=1)
    pooled = dpp.pooled_curves(patterns, by="$^$", workers=1)
    for result in (fit, fit.profile("alpha[$5_$10]", [0.3, 0.5]), test, test["$5_$10"], pooled):
        figure = Figure()
        result.plot(figure.subplots())
        figure.draw_without_rendering()
        assert any(r"\$5_\$10" in text.get_text() for text in figure.findobj(Text))
