"""Sets of patterns, and reading them from one table, several files and R's lists."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import dppstat as dpp

DATA, BOX = Path(__file__).parents[1] / "data", "0,10,0,10"
CELLS = pd.DataFrame(
    {
        "patient": list("aaaabbb"),
        "image": [2, 1, 2, 1, 1, 1, 1],
        "group": ["control"] * 4 + ["treated"] * 3,
        "type": list("TBBBTTB"),
        "x": [1.0, 2, 3, 4, 5, 6, 8],
        "y": [2.0, 1, 5, 7, 2, 9, 4],
    }
)
KEYS = ["patient", "image"]


@pytest.fixture
def path(tmp_path):
    CELLS.to_csv(tmp_path / "cells.csv", index=False)
    return tmp_path / "cells.csv"


def test_a_table_is_split_in_order_and_its_constant_columns_describe_the_patterns(path):
    found = dpp.read_patterns(path, BOX, by=KEYS)
    assert [each.points[:, 0].tolist() for each in found] == [[1, 3], [2, 4], [5, 6, 8]]
    expected = {
        "patient": list("aab"),
        "image": [2, 1, 1],
        "group": ["control", "control", "treated"],
    }
    assert found.table.to_dict("list") == expected
    assert found[0].marks["type"].tolist() == ["T", "B"]


def test_a_selection_keeps_a_pattern_that_it_empties(path):
    found = dpp.read_patterns(path, BOX, by=KEYS, where={"type": "T"}, marks="type")
    assert list(map(len, found)) == [1, 0, 2]
    assert (list(found.table), list(found[2].marks)) == (KEYS, ["type"])


def test_each_pattern_can_have_its_own_window(path, tmp_path):
    outlines = [shapely.box(0, 0, 5, 8), shapely.box(4, 0, 9, 10)]
    frame = geopandas.GeoDataFrame({"Patient": ["a", "b"]}, geometry=outlines, crs="EPSG:32633")
    frame.to_file(tmp_path / "outlines.gpkg")
    vertices = frame.set_index("Patient").get_coordinates().reset_index()
    vertices.to_csv(tmp_path / "outlines.csv", index=False)
    for window in (
        {"a": "0,5,0,8", "b": outlines[1]},
        outlines,
        tmp_path / "outlines.gpkg",
        tmp_path / "outlines.csv",
    ):
        assert [each.window.volume for each in dpp.read_patterns(path, window, by="patient")] == [
            40,
            50,
        ]
    by_two = {("a", 1): BOX, ("a", 2.0): "0,4,0,6", ("b", "1"): BOX}
    assert [each.window.volume for each in dpp.read_patterns(path, by_two, by=KEYS)] == [
        24,
        100,
        100,
    ]
    estimated = dpp.read_patterns(path, "box", by="patient")
    assert [each.window.sides[0] for each in estimated] == pytest.approx([3 * 5 / 3, 3 * 2])


def test_a_window_without_rows_is_not_dropped_in_silence(path):
    with pytest.warns(dpp.DPPWarning, match="windows for c have no rows"):
        found = dpp.read_patterns(path, dict.fromkeys("abc", BOX), by="patient")
    assert "windows for c" in found.notes[-1]


def test_several_files_are_named_in_the_table(tmp_path):
    files = []
    for name, rows in CELLS.groupby("patient"):
        files.append(tmp_path / f"{name}.csv")
        rows.drop(columns="patient").to_csv(files[-1], index=False)
    found = dpp.read_patterns(files, {"a": BOX, "b.csv": "0,9,0,9"})
    assert found.table.to_dict("list") == {
        "file": ["a.csv", "b.csv"],
        "group": ["control", "treated"],
    }
    assert [each.window.volume for each in found] == [100, 81]
    assert dpp.read_patterns(files, BOX, by="image").table["image"].tolist() == [2, 1, 1]


def test_r_s_lists_and_hyperframes():
    unnamed = dpp.read_patterns(DATA / "unnamed_list.rds")
    assert [(len(each), each.window.volume) for each in unnamed] == [(1, 60), (2, 70), (3, 80)]
    assert dpp.read_patterns(DATA / "sets.rda", layer="named").table["name"].tolist() == [
        "north",
        "south",
    ]
    study = dpp.read_patterns(DATA / "sets.rda", layer="study$cells")
    assert study.table["group"].tolist() == ["control", "treated", "treated"]
    assert (study.table["age"].tolist(), list(map(len, study))) == ([31, 45, 52], [1, 2, 3])
    with pytest.raises(
        dpp.InputError, match="more than one list of patterns: 'named', 'study.cells'"
    ):
        dpp.read_patterns(DATA / "sets.rda")


def test_r_s_patterns_in_three_dimensions():
    stack = dpp.read_points(DATA / "stack.rds")
    assert stack.points.tolist() == [[1, 3, 5], [2, 4, 6]]
    assert (stack.window, stack.window.units) == (dpp.Box([0, 0, 0], [3, 5, 7]), "microns")
    assert stack.marks["marks"].tolist() == [10, 20]
    stacks = dpp.read_patterns(DATA / "stacks.rds")
    assert (stacks.table["animal"].tolist(), stacks[1].window.d) == ([7, 8], 3)


def test_a_set_selects_groups_plots_and_saves(path, tmp_path):
    found = dpp.read_patterns(path, BOX, by=KEYS)
    assert found[-1] is found[1:][1] is found.select(group="treated")[0]
    assert found[found.table["image"] == 1].table["patient"].tolist() == ["a", "b"]
    assert {key: len(each) for key, each in found.groupby(["group"]).items()} == {
        ("control",): 2,
        ("treated",): 1,
    }
    assert [ax.get_title() for ax in found.plot().flat] == [
        "patient a, image 2",
        "patient a, image 1",
        "patient b, image 1",
        "",
    ]
    dpp.save(found, tmp_path / "set.json")
    for again in (dpp.load(tmp_path / "set.json"), dpp.load(DATA / "saved_v1_pattern_set.json")):
        assert again.table.to_dict("list") == found.table.to_dict("list")
        assert [each.points.tolist() for each in again] == [each.points.tolist() for each in found]


def test_a_set_serves_as_a_list_does():
    towns, model = dpp.datasets.load("towns"), dpp.Gaussian(rho=0.02, alpha=2)
    listed = [towns[::2], towns[1::2]]
    both = dpp.PatternSet(listed)
    assert dpp.loglik(model, both) == dpp.loglik(model, listed)
    assert dpp.compare(both, [dpp.Gaussian]).equals(dpp.compare(listed, [dpp.Gaussian]))
    null = dpp.simulate_many(model, towns.window, 19, rng=1)
    assert (
        dpp.envelope_test(towns, dpp.PatternSet(null)).pvalue
        == dpp.envelope_test(towns, null).pvalue
    )


def test_many_patterns_with_one_fault_give_few_warnings():
    table = pd.DataFrame({"image": np.repeat(np.arange(9), 2), "x": 1.0, "y": 1.0})
    with pytest.warns(dpp.DPPWarning) as caught:
        dpp.read_patterns(table, BOX, by="image")
    assert len(caught) == 4
    assert "image = 0" in str(caught[0].message)
    assert "6 more warnings" in str(caught[3].message)


def test_the_warning_about_pooled_images_points_to_read_patterns():
    table = pd.DataFrame(np.random.default_rng(1).random((80, 2)), columns=["x", "y"])
    with pytest.warns(dpp.DPPWarning, match=r"read_patterns\(..., by='Image'\)"):
        dpp.read_points(table.assign(Image=[1, 2] * 40), "0,1,0,1")


def test_the_commands_take_by(tmp_path, monkeypatch):
    from typer.testing import CliRunner

    from dppstat.cli import build_app

    monkeypatch.chdir(tmp_path)
    towns = dpp.datasets.load("towns").to_frame()
    towns.assign(plot=[1] * 67 + [2] * 2).to_csv("plots.csv", index=False)
    reading = ["plots.csv", "--window", "0,40,0,40", "--by", "plot", "--scale", "2", "--json"]
    fit = json.loads(
        CliRunner().invoke(build_app(), ["fit", *reading, "--family", "poisson"]).stdout
    )
    assert (fit["n"], fit["params"]["rho"]) == (69, pytest.approx(69 / 2 / 6400))
    run = CliRunner().invoke(
        build_app(), ["analyze", *reading, "--nsim", "19", "--ratio-nsim", "0"]
    )
    first, second = json.loads(run.stdout)["patterns"]
    assert Path(first["report"]).name == "plots-report-1.html"
    assert "Too few points" in second["error"]
    assert run.exception is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda path: dpp.read_patterns(path, BOX), "is one table.*by="),
        (lambda path: dpp.read_patterns(path, BOX, by="slide"), "no mark 'slide' to split by"),
        (
            lambda path: dpp.read_patterns(path, {"a": BOX}, by="patient"),
            r"\(patient = b\) has no window",
        ),
        (
            lambda path: dpp.read_patterns(path, "0,7,0,10", by=KEYS),
            r"b, image = 1\): 1 of 3 .* line 8",
        ),
        (
            lambda path: dpp.read_patterns(CELLS.replace({"image": {2: None}}), BOX, by="image"),
            "rows 0 and 2",
        ),
        (lambda path: dpp.read_patterns([], BOX), "no patterns"),
        (
            lambda path: dpp.read_patterns(path, BOX, by=KEYS).select(group="sham"),
            "No pattern has group",
        ),
        (lambda path: dpp.read_patterns(path, BOX, by=KEYS)["image"], "use .select"),
        (lambda path: dpp.PatternSet([dpp.read_points(path, BOX)], {"a": [1, 2]}), "2 rows for 1"),
        (lambda path: dpp.fit(dpp.PatternSet([]), dpp.Gaussian), "no patterns"),
    ],
)
def test_bad_input_names_the_cause(path, call, message):
    with pytest.raises(dpp.InputError, match=message):
        call(path)
