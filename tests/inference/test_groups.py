"""Pooled curves, the permutation test, separate fits, and envelopes over a set."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import scipy

import dppstat as dpp
from dppstat.inference.groups.permutation import _among

GET = json.loads((Path(__file__).parents[1] / "data" / "get_group_means.json").read_text())
NEURONS, UNIT = dpp.datasets.load("pyramidal"), dpp.Box([0, 0], [1, 1])


def carrying(curves, table, sizes=None):
    """Return a set, and a statistic that gives these curves for its patterns."""
    sizes = [1] * len(curves) if sizes is None else sizes
    patterns = [
        dpp.PointPattern(np.full((n, 2), 0.5), UNIT, info={"curve": curve})
        for curve, n in zip(curves, sizes, strict=True)
    ]
    return dpp.PatternSet(patterns, table), lambda pattern: pattern.info["curve"]


@pytest.mark.parametrize("case", GET["cases"], ids=lambda x: f"{x['variances']}-{x['contrasts']}")
def test_the_statistics_and_p_values_are_those_of_get(case):
    patterns, curve = carrying(np.reshape(GET["curves"], (11, 5)), {"g": list("aaaabbbcccc")})
    options = {name: case[name] for name in ("variances", "contrasts")}
    test = dpp.group_test(patterns, "g", curve, 19999, **options, rng=1)
    assert test.observed == pytest.approx(case["observed"], abs=1e-9)
    # Both are from 20,000 permutations, so four standard errors are a false alarm in 15,000.
    assert abs(test.pvalue - case["pvalue"]) < 4 * (2 * case["pvalue"] / 20000) ** 0.5 + 1e-3


def rejections(make, runs, **options):
    rng = np.random.default_rng(1)
    tests = (make(rng) for _ in range(runs))
    return sum(dpp.group_test(x, "g", f, 199, rng=rng, **options).rejected for x, f in tests)


def test_the_level_holds_for_a_few_small_patterns_where_equal_weights_fail():
    sizes, table = np.array([4] * 4 + [100] * 12), {"g": ["a"] * 4 + ["b"] * 12}

    def make(rng):
        return carrying(rng.normal(size=(16, 3)) / sizes[:, None] ** 0.5, table, sizes)

    # A test with the level 5% passes this limit once in 1,000 runs.
    limit = scipy.stats.binom.isf(0.001, 100, 0.05)
    assert rejections(make, 100) <= limit < rejections(make, 100, variances="equal")


def test_the_level_holds_by_subject_where_a_test_by_image_fails():
    subjects = np.repeat(np.arange(10), [2, 3, 4, 5, 6] * 2)
    table = {"g": np.where(subjects < 5, "a", "b"), "subject": subjects}

    def make(rng):
        return carrying(rng.normal(size=(10, 3))[subjects] + rng.normal(size=(40, 3)) / 2, table)

    limit = scipy.stats.binom.isf(0.001, 80, 0.05)
    assert rejections(make, 80, unit="subject") <= limit < rejections(make, 80)


def test_the_envelope_shows_which_group_differs_and_where():
    models = [dpp.Poisson(rho=150)] * 12 + [dpp.Gaussian.most_repulsive(rho=150)] * 6
    patterns = [dpp.simulate(model, UNIT, rng=seed) for seed, model in enumerate(models)]
    study = dpp.PatternSet(patterns, {"g": np.repeat(["a", "b", "$c$"], 6)})
    for statistic in ("L", "g", "G", "F"):
        test = dpp.group_test(study, "g", statistic, 999, rng=1)
        assert test.rejected
        assert test["$c$"].outside.sum() > max(test[name].outside.sum() for name in "ab")
    assert "$c$ leaves the envelope at r = " in repr(test)
    assert test.plot().get_title() == r"\$c\$"


@pytest.mark.parametrize(
    ("table", "unit", "message"),
    [
        ({"g": list("aaabbb")}, None, "3, 3 patterns, so the p-value cannot be under 0.1"),
        ({"g": list("aaaaaa")}, None, "A test needs two"),
        ({"g": list("aaabbb"), "s": [1, 2, 3, 3, 4, 5]}, "s", "s = 3 is in two groups, a and b"),
        ({"g": list("aaabbb"), "s": [1, 1, 2, 3, 4, 4]}, "s", "2, 2 values of s"),
        ({"h": list("aaabbb")}, None, "no column"),
    ],
)
def test_designs_that_cannot_be_tested_are_refused(table, unit, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.group_test(dpp.PatternSet(NEURONS[:6], table), "g", unit=unit)


def test_pooled_k_is_a_ratio_of_sums_with_its_error():
    part, r = NEURONS.select(group="control"), [0.05, 0.1]
    values = np.array([dpp.k_function(each, r).values for each in part])
    pairs = np.array([len(each) * (len(each) - 1) for each in part])
    mean = pairs @ values / pairs.sum()
    error = np.std(pairs[:, None] * (values - mean), axis=0, ddof=1) / pairs.mean() / 12**0.5
    k, l = (dpp.pooled_curves(NEURONS, name, "group", r=r) for name in "KL")  # noqa: E741
    assert (k.values[0], k.errors[0]) == (pytest.approx(mean), pytest.approx(error))
    assert l.values[0] == pytest.approx(np.sqrt(mean / np.pi))
    assert l.errors[0] == pytest.approx(error / (2 * np.sqrt(np.pi * mean)))
    assert len(l.to_frame()) == 6
    assert l.plot().get_ylabel().startswith("L(r) − r")


def test_a_pattern_that_is_too_small_is_reported_everywhere():
    lone = dpp.PointPattern([[0.5, 0.5]], UNIT)
    study = dpp.PatternSet([*NEURONS[:2], lone], {"points": [1, 2, 3]})
    with pytest.warns(dpp.DPPWarning, match="too few points.*rows 2"):
        assert dpp.pooled_curves(study).counts == (2,)
    with pytest.warns(dpp.DPPWarning, match="1 of the 3 patterns could not be fitted"):
        table = dpp.fit_each(study, dpp.Gaussian)
    own = dpp.fit(study[1], dpp.Gaussian)
    assert table.loc[1, ["alpha", "aic"]].tolist() == pytest.approx([own.params["alpha"], own.aic])
    assert table.loc[1, ["alpha_lower", "alpha_upper"]].tolist() == pytest.approx(
        own.profile().interval
    )
    assert "Too few points" in table.loc[2, "note"]
    assert dpp.forest_plot(table).get_yticklabels()[2].get_text() == "2 (no fit)"
    test = dpp.envelope_test(study, dpp.Poisson(rho=40), nsim=19, rng=1)
    assert "rows [2] have too few points" in repr(test)


def test_an_envelope_over_a_set_singles_out_the_pattern_that_misfits(tmp_path):
    patterns = [*dpp.simulate_many(dpp.Poisson(rho=42), UNIT, 3, rng=1), dpp.datasets.load("cells")]
    fit = dpp.fit(patterns, dpp.Poisson, vary={"rho": "pattern"})
    test = dpp.envelope_test(patterns, fit, nsim=199, rng=1, checkpoint=tmp_path / "a")
    assert test.rejected
    assert test.table["misfit"].tolist() == [False, False, False, True]
    assert test.plot().get_title().startswith("Pattern 3")
    for options in ({"checkpoint": tmp_path / "a"}, {"workers": 2}):
        assert repr(dpp.envelope_test(patterns, fit, nsim=199, rng=1, **options)) == repr(test)
    with pytest.raises(dpp.InputError, match="models for 4 patterns, and pattern 0 of these 2"):
        dpp.envelope_test([each[1:] for each in patterns[:2]], fit)
    with pytest.raises(dpp.InputError, match=r"fit.model\[0\]"):
        dpp.envelope_test(patterns[0], fit)


def test_the_test_over_a_set_holds_its_level_and_finds_a_small_misfit_in_all():
    rng = np.random.default_rng(1)

    def rejects(rho):
        patterns = dpp.simulate_many(dpp.Poisson(rho=rho), UNIT, 6, rng=rng, workers=1)
        options = {"alternative": "greater", "rng": rng, "workers": 1}
        return dpp.envelope_test(patterns, dpp.Poisson(rho=100), len, 39, **options).rejected

    # A test with the level 5% passes this limit once in 1,000 runs.
    limit = scipy.stats.binom.isf(0.001, 50, 0.05)
    assert sum(rejects(100) for _ in range(50)) <= limit < sum(rejects(112) for _ in range(20))


def test_each_pattern_is_tested_against_its_own_model_in_any_order():
    rng = np.random.default_rng(1)
    patterns = [dpp.simulate(dpp.Poisson(rho=rho), UNIT, rng=rng) for rho in (20, 20, 200, 200)]
    patterns = dpp.PatternSet(patterns, {"g": list("aabb")})
    fit = dpp.fit(patterns, dpp.Poisson, vary={"rho": "g"})
    for given, groups in [
        (patterns[::-1], "bbaa"),
        (list(patterns[[2, 0]]), "ba"),
        (fit.simulate(rng=1)[::-1], "bbaa"),
    ]:
        test = dpp.envelope_test(given, fit, len, 39, rng=1, workers=1)
        means = [test[row].central[0] for row in range(len(given))]
        assert means == pytest.approx([fit.params[f"rho[{g}]"] for g in groups], rel=0.2)
    others = dpp.PatternSet(fit.simulate(rng=1), {"g": list("aacc")})
    with pytest.raises(dpp.InputError, match="pattern 2 of these 4 .* the 'g' of one"):
        dpp.envelope_test(others, fit)


def uniform(rng, sides, rho):
    window = dpp.Box([0] * len(sides), sides)
    count = max(2, rng.poisson(rho * window.volume))
    return dpp.PointPattern(rng.random((count, len(sides))) * sides, window)


@pytest.mark.filterwarnings("ignore:Some group has at most")
def test_the_level_holds_where_pairs_are_few(monkeypatch):
    # At the true rate of 7%, 24 or more of 200 is a false alarm in 0.7%.
    def stacks(rng):
        patterns = [uniform(rng, [side, side, 30], 2e-5) for side in [100] * 10 + [170] * 10]
        return dpp.PatternSet(patterns, {"g": np.repeat(["a", "b"], 10)}), "K"

    assert rejections(stacks, 200, workers=1) < 24
    monkeypatch.setattr("dppstat.inference.groups.permutation.FEWEST_PAIRS", 0)
    assert rejections(stacks, 200, workers=1) >= 24


def test_distances_with_few_pairs_are_left_out_and_named():
    test = dpp.group_test(NEURONS, "group", "K", 99, r=np.linspace(0, 0.1, 11), rng=1)
    pooled = dpp.pooled_curves(NEURONS, "K", r=test["control"].r).values[0]
    fewest = min(
        sum(len(each) * (len(each) - 1) / 2 for each in group)
        for group in NEURONS.groupby("group").values()
    )
    assert test["control"].left_out.tolist() == (fewest * pooled < 10).tolist()
    assert "distances were left out (r = 0 to 0.03), as some group" in test.notes[0]
    with pytest.warns(dpp.DPPWarning, match="p-value is rough"):
        dpp.group_test(NEURONS, "group", "K", 99, r=[0.01, 0.02], rng=1)


def test_a_curve_between_types_is_pooled_by_its_own_pairs():
    rng, counts = np.random.default_rng(1), [(3, 40), (30, 20), (9, 9)]
    patterns = [
        dpp.PointPattern(rng.random((a + b + 50, 2)), UNIT, np.repeat(list("abc"), [a, b, 50]))
        for a, b in counts
    ]
    curves = [dpp.k_function(each, [0.2], types=("a", "b")).values[0] for each in patterns]
    expected = np.average(curves, weights=np.prod(counts, axis=1))
    pooled = dpp.pooled_curves(patterns, lambda X: dpp.l_function(X, [0.2], types=("a", "b")))
    assert pooled.values[0, 0] == pytest.approx((expected / np.pi) ** 0.5)


@pytest.mark.parametrize("options", [{}, {"unit": "subject"}, {"variances": "unequal"}], ids=str)
def test_a_small_window_drops_out_where_it_has_nothing_to_say(options):
    models = [dpp.Poisson(rho=100), dpp.Gaussian(rho=100, alpha=0.055)] * 10
    patterns = [dpp.simulate(model, UNIT, rng=seed) for seed, model in enumerate(models)]
    sliver = dpp.PointPattern([[0, 0], [0.1, 0.01], [0.2, 0.02]], dpp.Box([0, 0], [0.2, 0.02]))
    table = {"g": [*"ab" * 10, "a"], "subject": [*range(20), 20]}
    everything = dpp.PatternSet([*patterns, sliver], table)
    test, without = (
        dpp.group_test(each, "g", nsim=199, rng=1, workers=1, **options)
        for each in (everything, everything[:20])
    )
    assert (test["a"].r[-1], test.rejected) == (0.25, True)
    assert "half their width: rows 20" in " ".join(test.notes)
    is_far = test.r > 0.011
    assert test.observed[is_far] == pytest.approx(without.observed[is_far])


def test_permutations_stay_uniform_among_the_curves_that_count():
    orders = np.array(list(itertools.permutations(range(5))))
    has_say = np.array([True, False, True, True, False])
    found, counts = np.unique(_among(orders, has_say)[:, has_say], axis=0, return_counts=True)
    assert found.tolist() == [list(each) for each in itertools.permutations([0, 2, 3])]
    assert counts.tolist() == [20] * 6
