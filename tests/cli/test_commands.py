import html
import json
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import psutil
import pytest
import shapely

import dppstat as dpp

QUICK = ("--json", "--nsim", "99", "--ratio-nsim", "0")
FIXED = ("--models", "fixed")


def test_the_main_job_prints_the_comparison_and_writes_a_self_contained_report(run, tmp_path):
    code, output, errors = run("analyze", "towns", "--seed", "1")
    assert (code, errors) == (0, "")
    assert re.search(r"Matern +6\.06 +1\.39 ", output)
    text = " ".join(output.split())
    assert "The Matérn model has the highest likelihood" in text
    assert re.search(r"passes the combined envelope test of L, G and F .* 2,499 simulations", text)

    assert re.search(r"rejects the Poisson model against the Gaussian \(p = 0.005, 199 sim", text)
    assert "does not reject the Gaussian model against the Matérn, as the best of 3" in text
    assert "law for large patterns" not in text
    assert "reaches 4.09 miles (95% interval 2.28 to 4.12)" in text

    assert [path.name for path in tmp_path.iterdir()] == ["towns-report.html"]
    page = (tmp_path / "towns-report.html").read_text(encoding="utf-8")
    links = re.findall(r'(?:src|href)="([^"]{0,15})', page)
    assert links == ["data:image/png;"] * 9
    assert (
        "<strong>The points repel each other. The Gaussian model is the best choice, and it" in page
    )
    assert "Gaussian(" not in page
    assert "1.504 to 2.717" in page
    assert "Glass and Tobler" in page


def test_a_csv_gives_what_the_dataset_gives_and_its_name_stays_text(run, tmp_path):
    name = "<img src=x>.csv"
    dpp.datasets.load("towns").to_frame().to_csv(tmp_path / name, index=False)
    options = (*QUICK, "--seed", "2", "--out", "page.html")
    dataset = json.loads(run("analyze", "towns", *options)[1])
    file = json.loads(run("analyze", name, "--window", "0,40,0,40", *options)[1])
    unitless = [text.replace(" miles", "") for text in dataset["conclusions"]]
    assert file == {**dataset, "source": name, "conclusions": unitless}
    assert (file["chosen"], file["highest_likelihood"]) == ("Gaussian", "Matern")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page


def test_a_stored_job_goes_on_with_the_models_that_it_began_with(run):
    shutil.copy(Path(__file__).parents[1] / "data" / "checkpoint_v1_analyze.jsonl", "job.jsonl")
    options = ("--nsim", "19", "--ratio-nsim", "19", "--checkpoint", "job.jsonl", "--json")
    result = json.loads(run("analyze", "towns", *options)[1])
    assert [test["alternative"] for test in result["ratio_tests"]] == ["Gaussian", "Matern"]
    assert (result["seed"], result["ratio_tests"][0]["pvalue"]) == (1, 0.05)


def test_a_stored_search_is_used_though_its_stages_come_in_another_order(run, tmp_path):
    stored = Path(__file__).parents[1] / "data" / "checkpoint_v1_analyze_auto.jsonl"
    shutil.copy(stored, "job.jsonl")
    options = ("--nsim", "19", "--ratio-nsim", "19", "--checkpoint", "job.jsonl", "--json")
    result = json.loads(run("analyze", "towns", *options)[1])
    assert [test["nsim"] for test in result["ratio_tests"]] == [19, 19]
    assert (tmp_path / "job.jsonl").read_bytes() == stored.read_bytes()


@pytest.mark.long
def test_the_hamster_cells_are_gaussian(run):
    result = json.loads(run("analyze", "hamster", *QUICK, "--seed", "1")[1])
    assert result["chosen"] == "Gaussian"
    assert result["fits"][0]["params"]["alpha"] == pytest.approx(0.018119, rel=2e-3)
    assert not result["envelope"]["rejected"]


def test_a_pattern_too_regular_for_any_dpp_fails_and_is_told_why(run):
    result = json.loads(run("analyze", "cells", *QUICK, "--nsim", "499", "--seed", "1", *FIXED)[1])
    assert result["envelope"]["rejected"]
    assert result["headline"].endswith("but it does not fit.")
    assert "more regular than any DPP" in result["conclusions"][-2]
    assert "nearest neighbours are too far apart" in result["conclusions"][-1]


@pytest.mark.long
def test_analyze_takes_a_polygon(run, tmp_path):
    triangle = shapely.Polygon([(0, 0), (40, 0), (0, 40)])
    points = dpp.datasets.load("towns").points
    pattern = dpp.PointPattern(points[points.sum(axis=1) < 40], triangle)
    pattern.to_frame().to_csv(tmp_path / "part.csv", index=False)
    result = json.loads(
        run("analyze", "part.csv", "--window", triangle.wkt, *QUICK, "--no-trend")[1]
    )
    gaussian = next(each for each in result["fits"] if each["family"] == "Gaussian")
    assert (gaussian["likelihood"], gaussian["llf"]) == (
        "exact",
        dpp.fit(pattern, dpp.Gaussian).llf,
    )


@pytest.mark.long
def test_the_fixed_list_takes_a_trend_by_contrast(run):
    options = (*FIXED, "--trend", "polynom(x,y,3)", "--nsim", "19", "--seed", "1", "--json")
    result = json.loads(run("analyze", "japanese_pines", *options)[1])
    assert [test["null"] for test in result["ratio_tests"]] == ["Poisson", "Gaussian"]
    kept = [test["null"] for test in result["ratio_tests"] if test["pvalue"] > 0.05]
    assert result["chosen"] == kept[0]
    alphas = {each["family"]: each["params"].get("alpha") for each in result["fits"]}
    assert alphas["Gaussian"] == pytest.approx(0.226, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "family", "options"),
    [
        ([], dpp.Gaussian, {}),
        (["--family", "matérn", "--fix", "nu=1"], dpp.Matern, {"fixed": {"nu": 1}}),
        (["--likelihood", "convolution"], dpp.Gaussian, {"likelihood": "convolution"}),
        (["--method", "palm", "--rmax", "4"], dpp.Gaussian, {"method": "palm", "rmax": 4}),
        (["--trend", "x", "--q", "1"], dpp.Gaussian, {"trend": "x", "q": 1}),
        (["--separable", "2,3"], dpp.Gaussian, {"separable": (2, 3)}),
        (["--anisotropic"], dpp.Gaussian, {"anisotropic": True}),
    ],
)
def test_fit_gives_what_python_gives(run, arguments, family, options):
    expected = dpp.fit(dpp.datasets.load("towns"), family, **options)
    result = json.loads(run("fit", "towns", "--json", *arguments)[1])
    assert (result["params"], result["objective"]) == (dict(expected.params), expected.objective)


def test_fit_prints_a_summary_with_intervals(run):
    code, output, _ = run("fit", "hamster", "--profile", "--bootstrap", "9", "--seed", "1")
    assert code == 0
    for expected in ("1438.761", "0.01216 0.02343", "Parametric bootstrap, 9 simulations"):
        assert expected in output
    for option, message in ("--family=x", "Choose from Poisson"), ("--fix=nu", "NAME=VALUE"):
        assert message in run("fit", "towns", option)[2]


@pytest.mark.parametrize("extra", [[], ["--trend", "wet", "--covariate", "wet=wet.asc"]])
def test_the_report_says_what_was_done_and_its_python_gives_its_results(run, tmp_path, extra):
    frame = dpp.datasets.load("towns").to_frame()[:30].assign(kind="</code><b>'a")
    frame.iloc[[*range(30), 0]].to_csv(tmp_path / "t.csv", sep=";", decimal=",")
    (tmp_path / "wet.asc").write_text("ncols 2 nrows 1 xllcorner -9 yllcorner -9 dx 30 dy 60 1 2")
    options = ["--window", "box", "--where", "kind=</code><b>'a", "--nsim", "19", "--json", *extra]
    assert "duplicates" in run("analyze", "t.csv", *options)[2]
    options += ["--duplicates", "drop", "--seed", "3", "--ratio-nsim", "19"]
    result = json.loads(run("analyze", "t.csv", *options)[1])
    page = (tmp_path / "t-report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert page.index("estimated from the points") < page.index("<h2>")
    assert len(result["notes"]) == 2

    printed = []
    names = {"print": lambda *values, **_: printed.extend(values)}
    exec(html.unescape(re.search("<code>(.*)</code>", page, re.DOTALL)[1]), names)
    assert (printed[0].headline, printed[-1].pvalue) == (
        result["headline"],
        result["envelope"]["pvalue"],
    )
    assert result["ratio_tests"]
    for key in ("ratio_tests", "close_pairs", "homogeneity"):
        assert json.loads(json.dumps(names["result"].to_dict()[key])) == result[key]
    assert dict(names["fit"].params) == result["fits"][0]["params"]


def test_a_saved_fit_and_a_named_family_are_simulated(run, tmp_path):
    run("fit", "hamster", "--where", "type=dividing", "--out", "fit.json")
    fit = dpp.load("fit.json")
    assert fit.model.alpha == pytest.approx(0.018789, rel=2e-4)
    assert run("simulate", "fit.json", "--seed", "1", "--out", "a.geojson")[0] == 0
    assert dpp.read_points("a.geojson").points.tolist() == fit.simulate(rng=1).points.tolist()

    arguments = [
        "simulate",
        "bessel",
        "--rho",
        "2",
        "--alpha",
        "0.1",
        "--window",
        "0,9",
        "--seed",
        "1",
    ]
    expected = dpp.simulate(dpp.Bessel(rho=2, alpha=0.1, d=1), dpp.Box([0], [9]), rng=1).points
    assert json.loads(run(*arguments, "--json")[1])["points"] == expected.tolist()
    assert list(map(float, run(*arguments)[1].split()[1:])) == expected.ravel().tolist()
    assert "takes the parameters --rho --alpha --nu" in run("simulate", "matern", "--rho", "1")[2]


@pytest.mark.parametrize("command", [[], ["analyze"], ["fit"], ["simulate"]])
def test_help_has_examples_and_a_wrong_option_is_one_line(run, command):
    code, output, _ = run(*command, "--help")
    assert code == 0
    assert re.search(r"Examples:\s+dppstat ", output)
    code, output, errors = run(*command, "--nonsense")
    assert (code, output) == (2, "")
    assert re.fullmatch("Error: No such option.*\n", errors)


@pytest.mark.skipif(psutil.cpu_count() < 2 or sys.platform == "win32", reason="needs two cores")
@pytest.mark.parametrize("as_a_terminal_does", [pytest.param(False, marks=pytest.mark.long), True])
def test_an_interrupt_stops_the_workers_and_leaves_no_file(tmp_path, as_a_terminal_does):
    command = [sys.executable, "-m", "dppstat", "analyze", "towns", "--ratio-nsim", "99999"]
    # A test that runs in the background would pass on its own deafness to the signal.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=listen) as process:
        try:
            # Only workers past their start get so far; joblib's helper processes never do.
            while sum(child.cpu_times().user > 1.5 for child in process.children()) < 2:
                assert process.poll() is None
                time.sleep(0.05)
            children = process.children()
            for each in [process, *(children if as_a_terminal_does else [])]:
                each.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1].decode()
        finally:
            if process.poll() is None:
                process.kill()
    # Python itself reports a signal that meets a starting worker inside a callback.
    errors = re.sub(r"Exception ignored .*?KeyboardInterrupt:? ?\n", "", errors, flags=re.DOTALL)
    assert (process.returncode, errors) == (130, "Interrupted.\n")
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
    assert list(tmp_path.iterdir()) == []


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
        (["towns", "--nsim", "9999999999"], "over the limit of 1,000,000"),
        (["towns", "--covariate", "a=b.asc", *FIXED], "without a --trend"),
        (["towns", "--no-trend", "--trend", "x"], "contradict"),
        (["towns", "--models", "all"], "'auto', 'fixed'"),
        (["hamster", "--where", "type=dead"], "no point has type = 'dead'"),
        (["points.csv", "--window", "outline.shp"], "not a file"),
        (["towns", "--out", "missing/page.html"], "Cannot write"),
    ],
)
def test_errors_are_one_line_and_leave_no_file(run, tmp_path, arguments, message):
    (tmp_path / "points.csv").write_text("x,y\n1,2\n3,4\n")
    code, output, errors = run("analyze", *arguments)
    assert (code, output) == (1, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", errors)
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]


def test_a_missing_argument_gives_the_usage_and_no_traceback(run):
    code, _, errors = run("analyze")
    assert code == 2
    assert "Missing argument" in errors


def test_cross_writes_the_table_of_pairs_with_text_kept_as_text(run, tmp_path):
    cells = dpp.datasets.load("amacrine").to_frame()[["x", "y", "type"]]
    shared = cells[:1].assign(type="=other")
    pd.concat([each.assign(image=i) for i in (1, 2) for each in (cells, shared)]).to_csv(
        tmp_path / "cells.csv", index=False
    )
    command = ("cross", "cells.csv", "--by", "image", "--window", "0,1.61,0,1", "--r", "0.06")
    command += ("--types", "type")
    code, _, errors = run(*command)
    assert code == 1
    assert "keep those with --duplicates keep" in errors
    code, output, _ = run(*command, "--duplicates", "keep", "--out", "pairs.csv")
    assert code == 0
    assert "12 rows, of which 6 have no effect" in output
    table = pd.read_csv(tmp_path / "pairs.csv").set_index(["image", "first", "second"])
    assert table["observed"][2, "off", "on"] == 142
    assert table["note"][1, "'=other", "on"] == "A type has under 3 points."
    assert "twice r" in run("cross", "amacrine", "--r", "0.06", "--bandwidth", "0.1")[2]
