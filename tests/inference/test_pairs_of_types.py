"""Tests of all the pairs of types: between groups, in one pattern, and by shifts."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import dppstat as dpp
from dppstat.inference.envelopes.pair_table import pvalues_of

DATA = Path(__file__).parents[1] / "data"
BOX, R = dpp.Box([0, 0], [100, 100]), np.linspace(0, 12, 7)
HOLED = dpp.Polygon(shapely.box(0, 0, 100, 100) - shapely.box(30, 30, 50, 60))
QUICK = {"rng": 1, "workers": 1}
FDR = json.loads((DATA / "get_fdr_bands.json").read_text())


def image(counts, rng, attracted=0.0, window=BOX):
    """Return uniform types, with a share of type b moved next to points of type a."""
    by_type = {label: window._uniform(count, rng) for label, count in counts.items()}
    if count := round(attracted * counts["b"]):
        by_type["b"][:count] = rng.choice(by_type["a"], count) + rng.normal(0, 1.5, (count, 2))
    points = np.vstack(list(by_type.values()))
    labels, is_in = np.repeat(list(counts), list(counts.values())), window.contains(points)
    return dpp.PointPattern(points[is_in], window, {"type": labels[is_in]})


@cache
def treated_study(groups=("control", "treated")):
    rng, counts = np.random.default_rng(1), {"a": 60, "b": 60, "c": 60, "rare": 1}
    rows = [{"group": x, "patient": f"{x}{i // 2}"} for x in groups for i in range(12)]
    images = [image(counts, rng, 0.4 * (row["group"] == "treated")) for row in rows]
    return dpp.PatternSet(images, rows)


def typed_test(study=None, **options):
    defaults = {"types": "type", "unit": "patient", "r": R, "nsim": 999, **QUICK}
    return dpp.group_test(study or treated_study(), "group", **defaults | options)


@pytest.mark.parametrize("options", [{}, {"statistic": "g"}, {"kind": "fdr"}, {"contrasts": True}])
def test_the_pair_that_the_treatment_changes_is_found_and_shown(options):
    test = typed_test(**options)
    table = test.table
    assert test.pvalue == table["adjusted_pvalue"].min() == table["adjusted_pvalue"]["a", "b"]
    assert test.rejected
    assert table["adjusted_pvalue"]["a", "c"] > 0.05
    assert (table["effect"]["a", "b"] > 0) != bool(options.get("contrasts"))
    assert np.isnan(table["pvalue"]["rare", "rare"])
    assert "No two groups have 10 close pairs" in table["note"]["rare", "rare"]
    for pair, row in table.dropna(subset="pvalue").iterrows():
        is_significant = row["adjusted_pvalue"] <= 0.05
        assert test[pair].outside.any() == is_significant == bool(row["distances"])
    assert "The strongest" in repr(test)
    assert "leaves the envelope" in repr(test["b", "a"])


def test_of_three_groups_the_one_that_differs_is_named():
    test = typed_test(treated_study(("control", "sham", "treated")), pairs=[("b", "a")])
    assert test.table["group"].to_dict() == {("a", "b"): "treated"}
    assert test.statistics == ("L[a,b]: control", "L[a,b]: sham", "L[a,b]: treated")


def test_a_group_that_lacks_a_type_does_not_stop_the_comparison_of_the_others():
    study = treated_study(("control", "late", "treated"))
    is_late = study.table["group"] == "late"
    images = [
        x[x.marks["type"] != "b"] if late else x for x, late in zip(study, is_late, strict=True)
    ]
    test = typed_test(dpp.PatternSet(images, study.table))
    assert test.table["adjusted_pvalue"]["a", "b"] <= 0.05
    assert test["L[a,b]: late"].left_out.all()
    assert len(test["a", "b"].plot().figure.axes) == 3


def test_with_equal_weights_the_statistic_is_students_t_and_the_pvalue_is_near_its_own():
    study = treated_study()
    test = typed_test(statistic="K", unit=None, r=[8], pairs=[("a", "c")], nsim=19_999)
    both = [("a", "c"), ("c", "a")]
    values = [np.mean([dpp.k_function(x, [8], types=y).values for y in both]) for x in study]
    assert test.observed == pytest.approx([np.mean(values[:12]), np.mean(values[12:])])
    assert test.pvalue == pytest.approx(stats.ttest_ind(values[:12], values[12:]).pvalue, abs=0.03)


@pytest.mark.long
def test_a_type_that_is_ten_times_rarer_in_one_group_is_no_difference():
    # Over 20 rejections of 200 has the chance 0.1% at the level 5%.
    rng, groups = np.random.default_rng(2), {"group": ["x"] * 15 + ["y"] * 15}
    rejections, of_plain_l = 0, 0
    for _ in range(200):
        images = [image({"a": n, "b": 20, "c": 100}, rng) for n in [3] * 15 + [30] * 15]
        study = dpp.PatternSet(images, groups)
        rejections += typed_test(study, unit=None, nsim=199, rng=rng).rejected
        values = [dpp.l_function(each, [4], types=("a", "b")).values[0] for each in images]
        of_plain_l += stats.ttest_ind(values[:15], values[15:]).pvalue <= 0.05
    assert 2 <= rejections <= 20 < of_plain_l


def test_curves_relative_to_all_points_ignore_gaps_that_all_the_types_share():
    rng = np.random.default_rng(3)
    whole = [image({"a": 150, "b": 150}, rng) for _ in range(16)]
    images = [*whole[:8], *(each[each.points[:, 0] < 60] for each in whole[8:])]
    study = dpp.PatternSet(images, {"group": ["x"] * 8 + ["y"] * 8})
    assert typed_test(study, unit=None).rejected
    assert not typed_test(study, unit=None, null="labelling").rejected


def test_the_adjusted_pvalues_are_those_of_the_plain_methods():
    scores = np.random.default_rng(4).normal(size=(500, 6))
    scores[0] = [3.5, 0, 2.2, 2.6, -1, 1.5]
    own, stepped = pvalues_of(scores, False)
    order, expected = np.argsort(-scores[0]), []
    for step, column in enumerate(order):
        share = np.mean(scores[:, order[step:]].max(axis=1) >= scores[0, column])
        expected.append(max([share, *expected]))
    assert stepped[order] == pytest.approx(expected)
    assert pvalues_of(scores, True)[1] == pytest.approx(stats.false_discovery_control(own))


@pytest.mark.parametrize("case", FDR["cases"])
def test_the_band_of_false_discoveries_is_that_of_get(case):
    simulated = np.reshape(FDR["simulated"], (199, 12))
    test = dpp.global_envelope(case["observed"], simulated, "fdr", case["alternative"])
    assert test.upper == pytest.approx(case["upper"])
    assert test.rejected == test.outside.any()
    assert f"{test.outside.sum()} of 12 distances are discoveries" in repr(test)


def test_pooled_curves_of_a_pair_are_those_of_a_function_for_it():
    study = treated_study()
    pooled = dpp.pooled_curves(study, "L", "group", types="type", r=R, workers=1)
    own = dpp.pooled_curves(study, lambda x: dpp.l_function(x, R, types=("c", "c")), "group")
    assert pooled["c", "c"].values == pytest.approx(own.values)
    assert pooled["c", "c"].errors == pytest.approx(own.errors)
    frame = pooled.to_frame().set_index(["first", "second", "group", "r"])
    assert frame["L"]["c", "c", "treated", 12] == pytest.approx(own.values[1, -1])
    assert len(pooled.plot().figure.axes) == 10


def test_a_users_array_takes_the_weight_that_is_stated():
    study = treated_study()
    counted = dpp.PatternSet(study, study.table.assign(size=range(24)))

    def first_x(pattern):
        return pattern.points[0, 0]

    values = list(map(first_x, study))
    pooled = dpp.pooled_curves(counted, first_x, weight="size", workers=1)
    assert pooled.values[0, 0] == pytest.approx(np.average(values, weights=range(24)))
    test = dpp.group_test(study, "group", first_x, 99, weight=first_x, **QUICK)
    assert test.observed[0] == pytest.approx(np.average(values[:12], weights=values[:12]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "G"}, "'L', 'K' or 'g', not 'G'"),
        ({"kind": "area"}, "only be 'fdr'"),
        ({"variances": "equal"}, "cannot apply with types"),
        ({"weight": len}, "weight cannot apply"),
        ({"types": None, "pairs": [("a", "b")]}, "cannot apply without types"),
        ({"types": None, "weight": lambda x: -1}, "row 0 is -1"),
        ({"unit": "group"}, "1, 1 values of group, so the p-value cannot be under"),
        ({"r": [0.01]}, "No pair of types has 10 pairs"),
        ({"nsim": 10**12}, "GB of memory"),
    ],
)
def test_bad_arguments_of_the_test_of_pairs_name_their_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        typed_test(**options)


@pytest.mark.parametrize(
    ("null", "window"),
    [("labelling", BOX), ("shift", BOX), ("shift", HOLED), ("shift", dpp.Ball([0, 0], 50))],
)
def test_one_pattern_gets_a_table_and_its_rare_type_is_set_aside(null, window):
    counts = {"a": 120, "b": 120, "c": 120, "rare": 1}
    pattern = image(counts, np.random.default_rng(5), 0.5, window)
    test = dpp.envelope_test(pattern, null, "L", 99, r=R, **QUICK)
    assert test.table["adjusted_pvalue"]["a", "b"] <= 0.05
    assert test.table["effect"]["a", "b"] > 0.3
    assert test.table["distances"]["a", "b"]
    assert (test.table["adjusted_pvalue"] >= test.pvalue).all()
    assert "set aside: rare (1)" in repr(test)
    if null == "shift":
        assert test.table["adjusted_pvalue"]["a", "c"] > 0.05


def sharing_a_trend(rng):
    pattern = image({"a": 500, "b": 500}, rng)
    return pattern[rng.random(1000) < np.exp(-0.03 * pattern.points[:, 0])]


def test_shifts_with_a_trend_do_not_take_a_shared_region_for_attraction(tmp_path):
    pattern = sharing_a_trend(np.random.default_rng(6))
    assert dpp.envelope_test(pattern, "shift", nsim=99, r=R, **QUICK).rejected
    options = {"nsim": 99, "r": R, "trend": "x", "rng": 1, "checkpoint": tmp_path / "kept.jsonl"}
    test = dpp.envelope_test(pattern, "shift", workers=2, **options)
    assert not test.rejected
    again = dpp.envelope_test(pattern, "shift", workers=1, **options)
    np.testing.assert_array_equal(again.upper, test.upper)


@pytest.mark.long
def test_the_corrected_shifts_have_the_spread_of_independent_patterns():
    # Without the correction their variance is about twice as large.
    rng, observed, widths = np.random.default_rng(7), [], []
    for _ in range(150):
        pattern = image({"a": 100, "b": 100}, rng, window=HOLED)
        test = dpp.envelope_test(pattern, "shift", "K", 19, "pointwise", 0.9, r=[4], rng=rng)
        observed.append(test.observed[0])
        widths.append(test.upper[0] - test.lower[0])
    # Between the second and the second last of 20 normal values lie 2.82 standard deviations.
    assert np.mean(widths) / 2.82 == pytest.approx(np.std(observed), rel=0.18)


@pytest.mark.parametrize(
    ("null", "options", "message"),
    [
        ("labelling", {"trend": "x"}, "only to the null 'shift'"),
        ("shift", {"statistic": "G"}, "'L', 'K' or 'g', not 'G'"),
        ("shift", {"r": [0.1]}, "No two types would have 10 pairs"),
    ],
)
def test_bad_arguments_of_shifts_name_their_cause(null, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.envelope_test(dpp.datasets.load("ants"), null, nsim=19, **options)


def test_many_pairs_plot_as_a_heat_map_with_stars_and_one_pair_as_curves():
    test = typed_test(treated_study(("control", "sham", "treated")))
    stars = test.plot().collections[-1].get_offsets()
    assert len(stars) == (test.table["adjusted_pvalue"] <= 0.05).sum()
    assert [0, 1] in stars.tolist()
    assert len(test["a", "b"].plot().figure.axes) == 3


def test_stored_results_between_types_open_whole():
    stored = dpp.load(DATA / "saved_v1_pairs_of_types.json")
    test = typed_test(pairs=[("a", "b"), ("rare", "rare")])
    pd.testing.assert_frame_equal(
        stored["test"].table, test.table, check_dtype=False, check_index_type=False
    )
    assert repr(stored["test"]["a", "b"]) == repr(test["a", "b"])
    assert stored["pooled"].pairs == [("a", "a"), ("a", "b")]
    assert stored["pooled"]["a", "b"].values.shape == (2, 7)
    assert isinstance(stored["table"], dpp.CrossTable)
    assert stored["table"]["observed"].tolist() == [6, 34, 27]
    assert stored["residuals"].of_type == "Messor"
    assert stored["residuals"].total == pytest.approx(0, abs=0.1)
