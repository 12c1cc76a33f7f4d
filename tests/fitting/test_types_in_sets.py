"""Several types in each pattern of a set."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from recorded import HAMSTER, UNIT

import dppstat as dpp

pytestmark = pytest.mark.xdist_group("types in sets")

VARY = {"rho": "pattern", "coherence": "group"}
STORED = Path(__file__).parents[1] / "data" / "saved_v1_types_in_a_set.json"


def model_of(rhos, alphas, coherence):
    own = zip(("off", "on"), rhos, alphas, strict=True)
    return dpp.Multitype({name: dpp.Gaussian(rho=rho, alpha=a) for name, rho, a in own}, coherence)


@pytest.fixture(scope="module")
def study():
    models = (model_of([70 + 4 * i, 60], [0.035, 0.03], [0.5, 0.85][i % 2]) for i in range(8))
    patterns = [dpp.simulate(model, UNIT, rng=20 + seed) for seed, model in enumerate(models)]
    return dpp.PatternSet(
        patterns, {"group": ["control", "treated"] * 4, "subject": [*range(4)] * 2}
    )


@pytest.fixture(scope="module")
def fitted(study):
    return dpp.fit(study, dpp.Gaussian, types="type", vary=VARY, workers=1)


def test_the_fit_is_the_maximum_of_the_sum_of_the_likelihoods_with_its_curvature(study, fitted):
    names = ["alpha[off]", "alpha[on]", "coherence[off,on][control]", "coherence[off,on][treated]"]
    assert list(fitted.params.index[[0, 8, *range(-4, 0)]]) == ["rho[off][0]", "rho[on][0]", *names]

    def llf(values):
        total = 0
        for i, pattern in enumerate(study):
            rhos = pattern.marks["type"].value_counts()[["off", "on"]]
            total += dpp.loglik(model_of(rhos, values[:2], values[2 + i % 2]), pattern, "periodic")
        return total

    centre, moves = fitted.params[names].to_numpy(), np.diag(fitted.bse[names] / 20)
    assert fitted.llf == pytest.approx(llf(centre), abs=1e-6)
    up, down = (np.array([llf(centre + sign * move) for move in moves]) for sign in (1, -1))
    assert np.abs(up - down).max() < 1e-3  # Within a hundredth of a standard error.
    information = np.linalg.inv(fitted.cov_params().loc[names, names])
    assert 2 * fitted.llf - up - down == pytest.approx(
        np.diag(moves @ information @ moves), rel=0.02
    )
    assert fitted.df_model == 20


@pytest.mark.parametrize(
    "options", [{}, {"method": "contrast"}, {"trend": "x", "fixed": {"coherence": 0.5}}], ids=str
)
def test_a_set_of_one_pattern_is_the_plain_fit(options):
    pattern = HAMSTER[::3] if options else HAMSTER
    alone = dpp.PatternSet([pattern], {"group": ["a"]})
    plain, as_set = (
        dpp.fit(data, dpp.Gaussian, types="type", vary={"alpha": "shared", **vary}, **options)
        for data, vary in [(pattern, {}), (alone, {"rho": "group"})]
    )
    assert as_set.objective == pytest.approx(plain.objective, rel=1e-6)
    np.testing.assert_allclose(as_set.params, plain.params, rtol=2e-3)
    np.testing.assert_allclose(as_set.bse, plain.bse, rtol=0.02)


def test_a_parameter_may_be_shared_by_the_types_and_differ_by_group(study):
    vary = {"alpha": ("shared", "group"), "rho": "group"}
    fit = dpp.fit(study[:4], dpp.Gaussian, types="type", vary=vary, fixed={"coherence": 0})
    assert fit.settings["vary"] == vary
    assert [each.alpha for each in fit.model[1].members] == [fit.params["alpha[treated]"]] * 2
    alone = dpp.fit(
        [
            pattern[pattern.marks["type"] == name]
            for pattern in study[1:4:2]
            for name in ("off", "on")
        ],
        dpp.Gaussian,
        vary={"rho": "pattern"},
    )
    assert fit.params["alpha[treated]"] == pytest.approx(alone.params["alpha"], rel=0.05)


def test_images_that_lack_a_type_or_all_points_count(study):
    lone = study[0][study[0].marks["type"] == "on"]
    options = {"types": "type", "vary": {"rho": "pattern"}, "likelihood": "periodic"}
    whole, less = (
        dpp.fit([*study[:3], lone, *empty], dpp.Gaussian, **options) for empty in ([lone[:0]], [])
    )
    # With no intensity, each type of the empty pattern has the density exp |W|.
    assert (whole.llf, whole.params["rho[off][3]"]) == (pytest.approx(less.llf + 2), 0)
    assert whole.bse["alpha[on]"] == pytest.approx(less.bse["alpha[on]"], rel=1e-3)
    assert [len(each.marks["type"].unique()) for each in whole.simulate(rng=1)][2:4] == [2, 1]


def test_types_that_attract_across_the_images_are_warned_of():
    rng = np.random.default_rng(1)
    pairs = (rng.uniform(0.1, 0.9, (12, 2)) + rng.normal(0, 0.01, (2, 12, 2)) for _ in range(6))
    patterns = [dpp.PointPattern(np.vstack(x), UNIT, np.repeat(["a", "b"], 12)) for x in pairs]
    with pytest.warns(dpp.DPPWarning) as caught:
        dpp.fit(patterns, dpp.Gaussian, types="mark", fixed={"alpha": 0.01}, likelihood="periodic")
    assert "a and b attract each other" in str(caught[-1].message)


def test_fits_are_compared_profiled_drawn_and_stored(study, fitted, tmp_path):
    common = dpp.fit(study, dpp.Gaussian, types="type", vary={"rho": "pattern"}, workers=1)
    assert list(dpp.compare(study, [fitted, common]).sort_values("llf").index) == [
        "Multitype (rho by pattern)",
        "Multitype (rho by pattern, coherence by group)",
    ]
    test = dpp.likelihood_ratio_test(common, fitted, 1, rng=1, workers=1)
    assert (test.statistic, test.notes) == (pytest.approx(2 * (fitted.llf - common.llf)), ())
    labels = fitted.plot(parameter="coherence").get_yticklabels()
    assert [each.get_text() for each in labels] == list(fitted.params.index[-2:])
    dpp.save(fitted, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(fitted.summary())
    stored = dpp.load(STORED)
    again = dpp.fit(dpp.PatternSet(stored.patterns, stored.table), dpp.Gaussian, **stored.settings)
    pd.testing.assert_series_equal(stored.params, again.params, rtol=0.01)


def test_the_command_takes_types_in_a_set(study, run):
    frames = [each.to_frame().assign(image=i, group=i % 2) for i, each in enumerate(study[:4])]
    pd.concat(frames).to_csv("a.csv", index=False)
    options = ["--window", "0,1,0,1", "--by", "image", "--types", "type"]
    vary = ["--vary", "coherence=group", "--vary", "alpha=shared", "--vary", "alpha=group"]
    code, output, _ = run("fit", "a.csv", *options, *vary)
    assert (code, "coherence[off,on][1]" in output, "\nalpha[1]" in output) == (0, True, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"rho": "shared"}}, "says something else"),
        ({"vary": {"alpha": "dose"}}, "no column of the set's table"),
        ({"trend": "x", "vary": {"x": "shared"}}, "a trend of its own"),
    ],
)
def test_bad_arguments_are_named(study, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(study, dpp.Gaussian, types="type", **options)


def test_a_contrast_pools_the_images_of_each_group(study):
    # The coherence has a standard deviation of 0.2 at 0.5, and the scales one of 15%.
    lone = study[0][study[0].marks["type"] == "on"]
    fit = dpp.fit([*study, lone], dpp.Gaussian, "contrast", types="type", vary={"rho": "pattern"})
    assert fit.params[-3:].tolist() == pytest.approx([0.035, 0.03, 0.7], rel=0.45)
    vary = dict.fromkeys(["rho", "alpha", "coherence"], "pattern")
    options = {"types": "type", "rmax": 0.1}
    together = dpp.fit(study[:2], dpp.Gaussian, "contrast", vary=vary, **options)
    alone = dpp.fit(study[1], dpp.Gaussian, "contrast", **options)
    assert together.model[1].params == pytest.approx(alone.model.params, rel=0.02)


def test_a_type_s_slope_is_held_varied_and_profiled(study):
    vary, fixed = {"rho": "group", "x": "group"}, {"y": 0, "x[on][control]": 1}
    fit = dpp.fit(study, dpp.Poisson, types="type", trend="x + y", vary=vary, fixed=fixed)
    on = dpp.PatternSet([x[x.marks["type"] == "on"] for x in study], study.table)
    alone = dpp.fit(on, dpp.Poisson, trend="x", vary=vary, fixed={"x[control]": 1})
    assert fit.params[-5:-1].tolist() == pytest.approx(alone.params.tolist())
    assert fit.df_model == 7
    intervals = fit.profile("x[on][treated]").interval, alone.profile("x[treated]").interval
    assert intervals[0] == pytest.approx(intervals[1], rel=1e-3)
    held = dpp.fit(study[0], dpp.Poisson, types="type", trend="x", fixed={"x[on]": 0})
    assert held.params["Intercept[on]"] == pytest.approx(np.log(len(on[0])))
