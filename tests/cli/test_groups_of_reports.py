"""`dppstat analyze` on sets of patterns."""

import json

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
