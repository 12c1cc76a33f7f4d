import json
import re
import sys

import pytest

import dppstat as dpp
from dppstat.cli import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run the command in an empty folder; return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dppstat", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_main_job_prints_the_comparison_and_writes_a_self_contained_report(run, tmp_path):
    code, output, errors = run("analyze", "towns", "--seed", "1")
    assert (code, errors) == (0, "")
    assert re.search(r"Matern +1320\.151 ", output)
    text = " ".join(output.split())
    assert "Matern has the highest likelihood" in text
    assert re.search(r"passes the combined envelope test of L, G and F .* 2,499 simulations", text)

    assert [path.name for path in tmp_path.iterdir()] == ["towns-report.html"]
    page = (tmp_path / "towns-report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]{0,15})', page)
    assert links == ["data:image/png;"] * 5
    assert "1320.151" in page
    assert "1.502 to 3.891" in page
    assert "Glass and Tobler" in page


def test_a_csv_gives_what_the_dataset_gives_and_its_name_stays_text(run, tmp_path):
    name = "<img src=x>.csv"
    dpp.datasets.load("towns").to_frame().to_csv(tmp_path / name, index=False)
    options = ("--json", "--nsim", "99", "--seed", "2", "--out", "page.html")
    dataset = json.loads(run("analyze", "towns", *options)[1])
    file = json.loads(run("analyze", name, "--window", "0,40,0,40", *options)[1])
    assert file == {**dataset, "source": name}
    assert (file["chosen"], file["highest_likelihood"]) == ("Gaussian", "Matern")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page


def test_the_hamster_cells_are_gaussian(run):
    result = json.loads(run("analyze", "hamster", "--json", "--nsim", "99", "--seed", "1")[1])
    assert result["chosen"] == "Gaussian"
    assert result["fits"][0]["params"]["alpha"] == pytest.approx(0.018119, rel=2e-3)
    assert not result["envelope"]["rejected"]


def test_a_pattern_too_regular_for_any_dpp_fails_and_is_told_why(run):
    result = json.loads(run("analyze", "cells", "--json", "--nsim", "499", "--seed", "1")[1])
    assert result["envelope"]["rejected"]
    assert "nearest neighbours are too far apart" in result["conclusions"][-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["town"], "neither a file nor a dataset.*towns"),
        (["points.csv"], "needs its window"),
        (["points.csv", "--window", "0,0,40,40"], "must be xmin,xmax,ymin,ymax"),
        (["points.csv", "--window", "0,1,0,1"], "2 of 2 points lie outside"),
        (["points.csv", "--window", "0,9,0,9"], "Too few points"),
        (["points.csv", "--window", "0,9,0,9", "--out", "points.csv"], "overwrite the data"),
        (["towns", "--window", "0,40,0,40"], "has its own window"),
        (["towns", "--nsim", "5"], "at least 19"),
        (["towns", "--out", "missing/page.html"], "Cannot write"),
    ],
)
def test_errors_are_one_line_and_leave_no_file(run, tmp_path, arguments, message):
    (tmp_path / "points.csv").write_text("x,y\n1,2\n3,4\n")
    code, output, errors = run("analyze", *arguments)
    assert (code, output) == (1, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", errors)
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]
