"""Gibbs models with types, against spatstat, closed forms and fits of each type alone."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import rods
from scipy.spatial.distance import cdist, pdist
from test_engine import quietly

import dppstat as dpp

AMACRINE, PSEUDO = dpp.datasets.load("amacrine"), "pseudolikelihood"
UNIT, QUIET = dpp.Box([0, 0], [1, 1]), {"rng": 1, "workers": 1, "progress": False}
RADII = {"radius": 0.09, "radius[off,on]": 0.04}
MODEL = dpp.MultitypeGibbs(
    {
        "a": dpp.Strauss(beta=90, gamma=0.2, radius=0.08),
        "b": dpp.Strauss(beta=50, gamma=0.5, radius=0.1),
    },
    dpp.Strauss(beta=1, gamma=0.4, radius=0.06),
)
HELD = {name: value for name, value in MODEL.params.items() if name.startswith("radius")}
PATTERN = dpp.simulate(MODEL, UNIT, rng=1)
STORED = Path(__file__).parents[1] / "data" / "saved_v1_gibbs_types.json"


def parts(pattern):
    return [pattern.points[pattern.marks["type"] == label] for label in "ab"]


def test_the_pseudolikelihood_matches_spatstat_s_multistrauss():
    # ppm(amacrine ~ marks, MultiStrauss(radii), rbord = 0.09, nd = 1100). Few places have room for
    # a further point, so our own integral leaves an error of 3%.
    fit = dpp.fit(AMACRINE, dpp.Strauss, PSEUDO, types="type", fixed=RADII)
    expected = {"beta[off]": 6363, "beta[on]": 3922, "gamma[off]": 0.07703, "gamma[on]": 0.1231}
    expected["gamma[off,on]"] = 0.8668
    assert fit.params[list(expected)].to_dict() == pytest.approx(expected, rel=0.035)
    # The same with ~ marks * x and correction = "none".
    options = {"fixed": RADII, "trend": "x", "correction": "none"}
    fit = dpp.fit(AMACRINE, dpp.Strauss, PSEUDO, types="type", **options)
    expected = {"Intercept[off]": 6.960, "Intercept[on]": 7.353, "x[off]": 0.334, "x[on]": 0.137}
    assert fit.params[list(expected)].to_dict() == pytest.approx(expected, abs=0.03)


def test_the_chain_s_counts_are_those_of_each_type_s_conditional_intensity():
    # Each comparison is a false alarm in 0.05%.
    rng, rows = np.random.default_rng(2), []
    for pattern in dpp.simulate_many(MODEL, UNIT, 400, **QUIET):
        a, b = parts(pattern)
        near_a, near_b = (cdist(places, x) for places in [rng.random((400, 2))] for x in (a, b))
        within = 0.2 ** (near_a < 0.08).sum(axis=1), 0.5 ** (near_b < 0.1).sum(axis=1)
        between = 0.4 ** (near_b < 0.06).sum(axis=1), 0.4 ** (near_a < 0.06).sum(axis=1)
        right = [90, 50] * np.mean(np.multiply(within, between), axis=1)
        wrong = [90, 50] * np.mean(within, axis=1)
        rows.append([len(a), len(b)] - np.array([right, wrong]))
    right, wrong = abs(np.mean(rows, axis=0)) / np.std(rows, axis=0) * 20
    assert right.max() < 3.5 < wrong.min()


def test_labelled_hard_rods_have_the_likelihood_of_their_closed_form():
    rod = dpp.HardCore(beta=1, radius=0.03, d=1)
    model = dpp.MultitypeGibbs({"a": rod._with(beta=60), "b": rod._with(beta=20)}, rod)
    pattern = dpp.simulate(model, dpp.Box([0], [1]), rng=1)
    assert pdist(pattern.points).min() > 0.03
    a, b = map(len, parts(pattern))
    expected = a * math.log(60) + b * math.log(20) + 1 - math.log(rods.weights(80, 0.03, 1).sum())
    # The reference is one Poisson process of intensity 1 for each type, as for a multitype DPP.
    poisson = dpp.Multitype({x: dpp.Poisson(rho=1, d=1) for x in "ab"})
    assert dpp.loglik(model, pattern, rng=1) - dpp.loglik(poisson, pattern) == pytest.approx(
        expected + 1, abs=0.25
    )


def test_independent_types_are_fitted_as_each_alone():
    fixed = {"radius[a]": 0.08, "radius[b]": 0.1}
    fit = dpp.fit(PATTERN, dpp.Strauss, types="type", between=dpp.Poisson, fixed=fixed, rng=1)
    llr = 0.0
    for label, points in zip("ab", parts(PATTERN), strict=True):
        held = {"radius": fixed[f"radius[{label}]"]}
        alone = dpp.fit(dpp.PointPattern(points, UNIT), dpp.Strauss, fixed=held, rng=1)
        for name in ("beta", "gamma"):
            own, error = f"{name}[{label}]", alone.bse[name]
            assert fit.params[own] == pytest.approx(alone.params[name], abs=0.3 * error)
            assert fit.bse[own] == pytest.approx(error, rel=0.25)
        llr += alone.llr
    assert (fit.llr, fit.df_model) == (pytest.approx(llr, abs=0.8), 4)


@pytest.mark.parametrize("method", ["mle", "moments"])
def test_a_set_s_fit_finds_the_interaction_between_its_types(method):
    # The five comparisons together are a false alarm in 0.2%.
    sampler = "auto" if method == "mle" else "border"
    study = dpp.PatternSet(dpp.simulate_many(MODEL, UNIT, 6, sampler, **QUIET))
    fit = quietly(study, dpp.Strauss, method, types="type", fixed=HELD, rng=1)
    errors = fit.bse.dropna()
    gaps = fit.params[errors.index] - [MODEL.params[name] for name in errors.index]
    assert (len(errors), (gaps.abs() < 3.5 * errors).all()) == (5, True)
    assert fit.conf_int().loc["gamma[a,b]", "upper"] < 1


def test_a_ratio_test_tells_types_that_repel_from_those_that_only_take_room():
    truth = dpp.MultitypeGibbs(MODEL.types, dpp.Strauss(beta=1, gamma=0.15, radius=0.08))
    pattern = dpp.simulate(truth, UNIT, rng=1)
    within = {label: HELD[label] for label in ("radius[a]", "radius[b]")}

    def fit(between, fixed):
        return dpp.fit(pattern, dpp.Strauss, types="type", between=between, fixed=fixed, rng=1)

    null = fit(dpp.HardCore, within)
    assert null.params["radius[a,b]"] == pytest.approx(cdist(*parts(pattern)).min())
    wider = fit(dpp.StraussHardCore, within | {"radius[a,b]": 0.08})
    test = dpp.likelihood_ratio_test(null, wider, 3, **QUIET)
    assert test.statistic > test.null_distribution.max()
    assert "between=HardCore" in test.title
    assert wider.interaction([0.05], types=("b", "a")).values == wider.params["gamma[a,b]"]
    assert wider.profile("gamma[a,b]").interval[1] < 1


def fits_to_store():
    study = dpp.PatternSet(dpp.simulate_many(MODEL, UNIT, 2, **QUIET), {"group": ["c", "d"]})
    options = {"types": "type", "rng": 1}
    return {
        "smooth": dpp.fit(
            PATTERN,
            dpp.DiggleEglenTroy,
            "moments",
            between=dpp.HardCore,
            fixed={"core": 0},
            **options,
        ),
        "trend": dpp.fit(PATTERN, dpp.Strauss, trend="x", fixed=HELD, **options),
        "set": dpp.fit(study, dpp.Strauss, vary={"beta": "group"}, fixed=HELD, **options),
    }


@pytest.mark.usefixtures("in_tmp")
@pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")
def test_fits_are_saved_whole_and_stored_ones_are_checked():
    fits = fits_to_store()
    dpp.save(fits, "fits.json")
    for name, loaded in dpp.load("fits.json").items():
        assert str(loaded.summary()) == str(fits[name].summary())
        first, second = (each.simulate(rng=1) for each in (loaded, fits[name]))
        assert len(first) == len(second)
    for name, stored in dpp.load(STORED).items():
        assert list(stored.params.index) == list(fits[name].params.index)
        data = dpp.PatternSet(stored.patterns, stored.table) if name == "set" else stored.pattern
        assert dpp.envelope_test(data, stored, "L", 39, **QUIET).pvalue > 0.05


def test_the_command_takes_the_family_between(run):
    options = ["--family", "strauss", "--method", PSEUDO, "--fix", "radius[on]=0.09", "--json"]
    code, out, _ = run("fit", "amacrine", "--types", "type", "--between", "hardcore", *options)
    found = json.loads(out)
    assert (code, found["settings"]["between"]) == (0, "HardCore")
    assert found["params"]["radius[off,on]"] == pytest.approx(0.0084, rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"between": dpp.Gaussian}, "must be a Gibbs family"),
        ({"between": dpp.HardCore, "fixed": {"radius[a,b]": 0.2}}, r"under radius\[a,b\] = 0.2"),
        ({"between": dpp.HardCore, "fixed": {"gamma[a,b]": 0.2}}, "no parameter 'gamma"),
        ({"between": dpp.HardCore, "types": None}, "between= needs a Gibbs family and types"),
        ({"vary": {"beta": "shared"}}, "differs by type unless it is shared"),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(PATTERN, dpp.Strauss, **{"types": "type"} | options)


def test_a_type_with_too_few_points_is_named():
    rare = dpp.PointPattern(PATTERN.points, UNIT, {"type": ["c", *PATTERN.marks["type"][1:]]})
    with pytest.raises(dpp.InputError, match="type 'c' needs at least"):
        dpp.fit(rare, dpp.Strauss, types="type")


@pytest.mark.parametrize(
    ("types", "between", "message"),
    [
        ({"a": dpp.Poisson(rho=1), "b": MODEL.members[0]}, None, "needs a Gibbs model"),
        (MODEL.types, MODEL.members[0], "with beta = 1"),
        (MODEL.types, {("a", "a"): MODEL.between["a", "b"]}, "pairs of unlike types"),
        (MODEL.types, {("a", "c"): MODEL.between["a", "b"]}, "no type 'c'"),
    ],
)
def test_models_that_cannot_be_built_say_why(types, between, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.MultitypeGibbs(types, between)
