"""The table of close pairs between all types, and the one pass behind it."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import dppstat as dpp
from dppstat import _memory

BOX = dpp.Box([0, 0], [100, 100])
HOLED = dpp.Polygon(shapely.box(0, 0, 100, 100) - shapely.box(30, 30, 60, 70))
AMACRINE = dpp.datasets.load("amacrine")


def uniform(counts, rng, window=BOX):
    labels = np.repeat(list(counts), list(counts.values()))
    return dpp.PointPattern(window._uniform(len(labels), rng), window, {"type": labels})


def clumped(count, rng):
    return (rng.choice(rng.uniform(0, 100, (25, 2)), count) + rng.normal(0, 3, (count, 2))) % 100


def z_of(table):
    return (table["effect"] / table["std_err"]).to_numpy()


@pytest.mark.parametrize(
    "window", [BOX, HOLED, dpp.Ball([0, 0], 50), dpp.Box([0] * 3, [40] * 3), dpp.Box([0], [900])]
)
def test_each_row_has_the_cross_k_of_its_pair_and_a_plain_count(window):
    pattern = uniform({"a": 150, "b": 40, "c": 90}, np.random.default_rng(1), window)
    table = dpp.cross_table(pattern, r=8)
    assert list(zip(table["first"], table["second"], strict=True)) == list(
        itertools.combinations_with_replacement("abc", 2)
    )
    for row in table.itertuples():
        both = [(row.first, row.second), (row.second, row.first)]
        curves = [dpp.k_function(pattern, [8], types=pair) for pair in both]
        mean = np.mean([each.values[0] / each.theoretical[0] for each in curves])
        assert row.effect == pytest.approx(mean - 1)
        one, other = (pattern.points[pattern.marks["type"] == x] for x in both[0])
        close = np.sum(cdist(one, other) <= 8)
        assert row.observed == (close if row.first != row.second else (close - len(one)) / 2)


def test_the_expected_pairs_are_those_of_uniform_points_in_a_square():
    table = dpp.cross_table(uniform({"a": 3000, "b": 2000}, np.random.default_rng(1)), r=10)
    chance = np.pi * 0.1**2 - 8 / 3 * 0.1**3 + 0.1**4 / 2
    pairs = np.array([3000 * 2999 / 2, 3000 * 2000, 2000 * 1999 / 2])
    assert table["expected"].to_numpy() == pytest.approx(pairs * chance, rel=0.006)


def test_the_moments_under_labelling_are_those_of_all_the_permutations():
    points = np.random.default_rng(2).uniform(0, 100, (7, 2))
    orders = set(itertools.permutations("aaabbcc"))
    patterns = [dpp.PointPattern(points, BOX, {"type": list(each)}) for each in orders]
    table = dpp.cross_table(patterns, r=45, null="labelling", min_count=2, workers=1)
    for _, rows in table.groupby(["first", "second"]):
        assert rows["observed"].mean() == pytest.approx(rows["expected"].iloc[0])
        assert rows["effect"].mean() == pytest.approx(0, abs=1e-12)
        assert rows["effect"].std(ddof=0) == pytest.approx(rows["std_err"].iloc[0])


def test_the_error_between_independent_types_allows_for_their_clumps():
    # The spread of 150 values of z is within 20% of 1, but for a chance of 0.1%.
    rng, labels = np.random.default_rng(3), {"type": ["a"] * 300 + ["b"] * 300}
    points = (np.vstack([clumped(300, rng), clumped(300, rng)]) for _ in range(150))
    patterns = [dpp.PointPattern(each, BOX, labels) for each in points]
    table = dpp.cross_table(patterns, r=4, pairs=[("b", "a")], workers=1)
    assert z_of(table).std() == pytest.approx(1, abs=0.2)
    assert (table["effect"] * np.sqrt(table["expected"])).std() > 3  # Poisson's error is wrong.


def test_a_window_that_is_thinner_than_the_grid_does_not_pass_for_clumps():
    strip = dpp.Polygon(shapely.LineString([(0, 0), (900, 900)]).buffer(4))
    pattern = uniform({"a": 300, "b": 300}, np.random.default_rng(1), strip)
    row = dpp.cross_table(pattern, r=1.5).iloc[1]
    assert row["std_err"] == pytest.approx(row["expected"] ** -0.5, rel=0.25)


@pytest.mark.parametrize("null", ["independence", "labelling"])
def test_a_bandwidth_takes_out_the_types_own_trends(null):
    rng = np.random.default_rng(4)
    whole = (uniform({"a": 800, "b": 800}, rng) for _ in range(60))
    patterns = []
    for each in whole:
        x = np.where(each.marks["type"] == "a", each.points[:, 0], 100 - each.points[:, 0])
        patterns.append(each[rng.random(1600) < np.exp(-0.015 * x)])
    options = {"r": 3, "null": null, "pairs": [("a", "b")], "workers": 1}
    assert z_of(dpp.cross_table(patterns, **options)).mean() < -1
    z = z_of(dpp.cross_table(patterns, bandwidth=10, **options))
    assert abs(z.mean()) < 0.5
    assert z.std() == pytest.approx(1, abs=0.3)


def study():
    rng = np.random.default_rng(5)
    counts = [{"a": 200, "b": 100, "rare": 1}, {"a": 200, "b": 4}, {}]
    patterns = [uniform(each, rng) if each else dpp.PointPattern([], BOX) for each in counts]
    return dpp.PatternSet(patterns, {"image": ["=1+1", "y", "z"], "note": ["mine"] * 3})


def test_rows_with_too_few_points_stay_with_a_note():
    table = dpp.cross_table(study(), "type", r=3)
    assert len(table) == 18
    assert table["note (table)"].eq("mine").all()
    rows = table.set_index(["image", "first", "second"])
    assert rows.loc[("=1+1", "a", "b"), "note"] == ""
    assert rows.loc[("y", "a", "b"), "note"] == "Under 5 pairs are expected."
    for key in [("=1+1", "a", "rare"), ("y", "b", "rare"), ("z", "a", "a")]:
        assert np.isnan(rows.loc[key, "effect"])
        assert rows.loc[key, "note"] == "A type has under 3 points."
    assert dpp.cross_table(study(), r=60)["note"][0] == "r is over half the window's width."


def test_the_table_saves_and_is_the_same_on_workers(tmp_path):
    table = dpp.cross_table(study(), r=3, workers=1)
    dpp.save(dpp.cross_table(study(), r=3, workers=2), tmp_path / "table.json")
    loaded = dpp.load(tmp_path / "table.json")
    assert isinstance(loaded, dpp.CrossTable)
    pd.testing.assert_frame_equal(loaded, table)


def test_the_heat_map_pools_the_rows_that_are_selected():
    table = dpp.cross_table(dpp.PatternSet([AMACRINE] * 2, {"group": ["x", "y"]}), r=0.06)
    ax = table[table["group"] == "x"].plot()
    shown = ax.images[-1].get_array()
    assert shown[1, 0] == pytest.approx(np.log2(1 + table["effect"][1]))
    assert shown.mask[0, 1]
    assert [each.get_title() for each in table.plot(by="group").figure.axes] == ["x", "y"]
    assert type(table[["effect"]]) is pd.DataFrame


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"r": 0}, "r"),
        ({"null": "shift"}, "independence"),
        ({"bandwidth": 0.07}, "at least twice r, which is 0.12"),
        ({"pairs": ("on", "off")}, "list of pairs"),
        ({"pairs": [("on", "of")]}, "no type 'of'"),
        ({"types": "kind"}, "must name one of the pattern's marks"),
    ],
)
def test_bad_arguments_of_the_table_name_their_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.cross_table(AMACRINE, **{"r": 0.06} | options)


def test_a_mark_that_some_images_lack_is_named():
    bare = dpp.PointPattern(AMACRINE.points, AMACRINE.window, {"kind": AMACRINE.marks["type"]})
    with pytest.raises(dpp.InputError, match=r"missing from 1 of the 3 patterns.* row 2.*'kind'"):
        dpp.cross_table([AMACRINE, AMACRINE, bare], "type", r=0.06)


def test_more_pairs_than_memory_holds_are_refused(monkeypatch):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1e8)
    named = dpp.PointPattern(AMACRINE.points, AMACRINE.window, {"cell": range(len(AMACRINE))})
    with pytest.raises(dpp.InputError, match=r"43,365 pairs of types in 20 patterns.*Merge"):
        dpp.cross_table([named] * 20, r=0.06)
