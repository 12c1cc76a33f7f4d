"""`dppstat analyze` on sets of patterns."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dppstat as dpp

READING = ("analyze", "cells.csv", "--window", "0,1,0,1", "--by", "image")
QUICK = ("--no-trend", "--nsim", "19", "--ratio-nsim", "0", "--seed", "1")


@pytest.fixture
def images(run, monkeypatch):
    """Five images of a repulsive DPP, and five of close twins."""
    monkeypatch.setattr("dppstat.report.html.render", lambda analysis: "")  # Pictures are slow.
    rng, tables = np.random.default_rng(1), []
    for image in range(10):
        points = dpp.simulate(dpp.Gaussian(rho=100, alpha=0.056), dpp.Box([0, 0], [1, 1]), rng=rng)
        table = points.to_frame()
        if image >= 5:
            table = pd.concat([table, table * 0.99])
        tables.append(table.assign(image=image, kind="<b>" if image < 5 else "twins"))
    pd.concat(tables).to_csv("cells.csv", index=False)


@pytest.mark.usefixtures("images")
def test_groups_get_their_verdicts_and_their_difference(run, tmp_path):
    groups = json.loads(run(*READING, *QUICK, "--group", "kind", "--json")[1])["groups"]
    assert groups["rejected"]
    assert (groups["each"]["<b>"]["repulsion"], groups["each"]["twins"]["clustering"]) == (5, 5)
    page = (tmp_path / "cells-report.html").read_text("utf-8")
    assert "In the group &lt;b&gt;, points have fewer neighbours" in page
    assert 'href="./cells-report-10.html"' in page
    assert "<b>" not in page
    table = pd.read_csv(tmp_path / "cells-report-patterns.csv")
    assert table["interaction"].tolist() == ["repulsion"] * 5 + ["clustering"] * 5
    assert table["model alpha"][:5].notna().any()


@pytest.mark.usefixtures("images")
def test_a_small_image_and_a_test_that_cannot_be_run_lose_nothing_else(run, tmp_path):
    cells = pd.read_csv("cells.csv").query("image in (0, 1, 5)")
    tiny = pd.DataFrame({"x": [0.5], "y": [0.5], "image": 9, "kind": "=1+1"})
    pd.concat([cells, tiny]).to_csv("cells.csv", index=False)
    code, output, _ = run(*READING, *QUICK, "--group", "kind")
    assert code == 0
    assert "The test of the groups could not be made." in output
    table = pd.read_csv(tmp_path / "cells-report-patterns.csv")
    assert table["fits"].notna().tolist() == [True, True, True, False]
    assert (table["kind"][3], table["note"][3][:14]) == ("'=1+1", "Too few points")


@pytest.mark.usefixtures("images")
def test_a_study_goes_on_from_its_checkpoint(run, monkeypatch):
    arguments = (*READING, *QUICK, "--where=image=0", "--where=image=5", "--workers", "1")
    first = run(*arguments, "--checkpoint", "job.jsonl")
    monkeypatch.setattr("dppstat.report.study.analyze", None)
    assert run(*arguments, "--checkpoint", "job.jsonl") == first
    assert "different job" in run(*arguments, "--checkpoint", "job.jsonl", "--nsim", "39")[2]


def test_a_stored_study_goes_on(run, monkeypatch):
    shutil.copy(Path(__file__).parents[1] / "data" / "checkpoint_v1_study.jsonl", "job.jsonl")
    towns = dpp.datasets.load("towns").to_frame()
    towns.assign(plot=towns.index % 2).to_csv("plots.csv", index=False)
    monkeypatch.setattr("dppstat.report.study.analyze", None)
    reading = ("analyze", "plots.csv", "--window", "0,40,0,40", "--by", "plot")
    code, output, _ = run(*reading, *QUICK, "--checkpoint", "job.jsonl")
    assert (code, "Of the 2 patterns" in output) == (0, True)


@pytest.mark.long
@pytest.mark.usefixtures("images")
def test_a_study_with_types_names_the_pair_that_differs(run, tmp_path):
    cells = pd.read_csv("cells.csv")
    share = cells.groupby("image").cumcount() / cells.groupby("image")["x"].transform("size")
    cells.assign(type=np.where(share < 0.5, "a", "b")).to_csv("cells.csv", index=False)
    found = json.loads(run(*READING, *QUICK, "--group", "kind", "--types", "type", "--json")[1])
    assert "The types a and b have more pairs" in " ".join(found["pairs"]["conclusions"])
    assert "Heat map" in (tmp_path / "cells-report.html").read_text("utf-8")
    assert "p[a]" in pd.read_csv(found["table"])


@pytest.mark.usefixtures("images")
def test_columns_that_could_be_groups_are_pointed_out(run):
    some = [f"--where=image={image}" for image in (0, 1, 5, 6)]
    assert "add --group kind." in run(*READING, *QUICK, *some)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["towns", "--group", "kind"], "needs several patterns"),
        (["pyramidal", "--unit", "group"], "without --group"),
        (["pyramidal", "--group", "kind"], "'kind', which is no column"),
    ],
)
def test_bad_groups_are_refused_before_the_work(run, arguments, message):
    code, _, errors = run("analyze", *arguments)
    assert (code, message in errors) == (1, True)
