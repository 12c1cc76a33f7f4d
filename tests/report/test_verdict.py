"""The verdicts of `analyze` on patterns whose truth is plain."""

import html
import json
import re

import numpy as np
import pytest

import dppstat as dpp
from dppstat.report import checking, rivals, selection

UNIT, QUICK = dpp.Box([0, 0], [1, 1]), {"nsim": 39, "ratio_nsim": 0, "rng": 1, "workers": 1}
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DPPWarning")


def uniform(n, seed=1):
    return np.random.default_rng(seed).random((n, 2))


def clusters(offsets):
    points = (uniform(15)[:, np.newaxis] + offsets).reshape(-1, 2)
    return dpp.PointPattern(points[UNIT.contains(points)], UNIT)


def text_of(result):
    return " ".join(result.conclusions)


def test_independent_points_get_the_poisson_model_and_a_slope_is_no_cluster():
    flat = dpp.analyze(dpp.PointPattern(uniform(80, 4), UNIT), **QUICK)
    assert flat.verdict == {"interaction": "none", "trend": False, "fits": True}
    assert isinstance(flat.chosen.model, dpp.Poisson)
    points = uniform(500, 4)[uniform(500, 2)[:, 0] < np.exp(-4 * uniform(500, 4)[:, 0])]
    sloped = dpp.analyze(dpp.PointPattern(points, UNIT), **QUICK)
    assert (sloped.verdict["interaction"], sloped.to_dict()["trend"]) == ("none", "x + y")
    forbidden = dpp.analyze(sloped.pattern, trend=False, **QUICK)
    assert forbidden.verdict == {"interaction": "clustering", "trend": False, "fits": False}


@pytest.mark.long
def test_a_fine_covariate_is_found_among_others():
    stripes, points = dpp.Raster([np.arange(60) % 2 + 0.0], UNIT), uniform(150)
    kept = dpp.PointPattern(points[uniform(150, 2)[:, 0] < 0.25 + stripes(*points.T)], UNIT)
    covariates = {"noise": dpp.Raster(uniform(9), UNIT), "stripes": stripes}
    assert dpp.analyze(kept, covariates=covariates, **QUICK).to_dict()["trend"] == "stripes"


def test_clusters_get_a_cluster_model_and_no_dpp():
    offsets = np.random.default_rng(3).normal(0, 0.02, (15, 7, 2))
    result = dpp.analyze(clusters(offsets), **QUICK)
    assert result.headline.startswith("The points are clustered. The Thomas model is the best")
    assert result.verdict == {"interaction": "clustering", "trend": False, "fits": True}
    assert result.chosen.params["scale"] == pytest.approx(0.02, rel=0.3)
    assert list(dpp.compare(result.pattern, result.fits).index) == ["Thomas", "Poisson"]
    assert "of the window is far from any point" in text_of(result)


def test_repulsion_inside_clusters_is_said():
    hard = dpp.simulate(dpp.HardCore(beta=3000, radius=0.025), UNIT, rng=1)
    x, y = np.sin(7 * np.pi * hard.points.T)
    assert "though they repel at short range" in dpp.analyze(hard[x * y > 0.2], **QUICK).headline


def test_a_hard_core_gets_a_gibbs_model_on_the_exact_likelihood():
    hard = dpp.simulate(dpp.HardCore(beta=600, radius=0.12), UNIT, "border", rng=1)
    result = dpp.analyze(hard, **QUICK | {"nsim": 399})
    assert isinstance(result.chosen.model, dpp.Gibbs)
    assert result.verdict == {"interaction": "repulsion", "trend": False, "fits": True}
    assert {each.likelihood for each in result.fits if each.df_model > 1} == {"exact"}
    assert result.tried["class"].tolist()[:2] == ["DPP", "Gibbs"]
    assert result.tried["outcome"].tolist() == ["fails"] * (len(result.tried) - 1) + ["passes"]
    assert "a search makes a pass easier" in text_of(result)


@pytest.mark.long
def test_a_mosaics_page_is_of_the_model_that_was_checked(tmp_path):
    cells = dpp.datasets.load("amacrine")
    result = dpp.analyze(cells[cells.marks["type"] == "off"], **QUICK | {"nsim": 99})
    result.save_report(tmp_path / "page.html")
    page, radius = (tmp_path / "page.html").read_text("utf-8"), result.chosen.params["radius"]
    assert result.chosen.method == "moments"
    assert f"<td>{radius:.5g}</td>" in page
    assert "Diggle and Gratton (1984)" in page
    page = re.sub('src="[^"]*"', "", page)
    assert not any(word in page for word in ("alpha", "AIC", "Besag", "likelihood is maximised"))
    assert page.count("more regular than any DPP") <= 1


@pytest.mark.long
def test_ginibre_is_among_the_dpps():
    pattern = dpp.simulate(dpp.Ginibre.most_repulsive(rho=80), UNIT, rng=2)
    found = dpp.analyze(pattern, **QUICK).to_dict()
    assert (found["chosen"], found["verdict"]["fits"]) == ("Ginibre", True)
    assert found["effect"]["repulsiveness"][0] > 0.7


def test_a_trend_among_clusters_is_tested_and_has_intervals_under_them():
    """Each pattern is given the trend with a chance of 1% or less, if it has none."""
    soil = {"soil": lambda x, y: np.sin(20 * x) * np.cos(17 * y)}
    thomas = dpp.Thomas(rho=400, kappa=50, scale=0.015)
    sloped = dpp.Thinned(base=thomas, retention=lambda x, y: np.exp(2 * soil["soil"](x, y) - 2))
    flat, real = (
        dpp.analyze(dpp.simulate(each, UNIT, rng=3), covariates=soil, **QUICK)
        for each in (thomas, sloped)
    )
    assert not flat.verdict["trend"]
    assert flat.to_dict()["trend_test"]["pvalue"] > 0.01 >= real.to_dict()["trend_test"]["pvalue"]
    low, high = real.chosen.conf_int().loc["soil"]
    assert low < 2 < high
    assert real.chosen.bse["soil"] > 1.1 * real.fits[-1].bse["soil"]


def test_a_failed_search_lists_what_it_tried_and_reports_the_nearest():
    twins = clusters(np.random.default_rng(3).normal(0, 0.03, (15, 6, 2))).points
    pattern = dpp.PointPattern(np.vstack([twins, twins * 0.9999]), UNIT)
    result = dpp.analyze(pattern, trend=False, **QUICK)
    assert not result.verdict["fits"]
    assert f"None of the {len(result.tried)} models that were tried fits." in result.headline
    assert len(result.tried) >= 4
    assert result.test.nsim == 39


def test_a_rival_is_one_entry_and_one_that_fails_or_is_slow_gets_a_reason(monkeypatch):
    def entry(name, fit):
        return rivals.Rival(name, rivals.CLUSTER, lambda evidence: True, fit)

    def refused(screening, trend, job):
        raise dpp.InputError("No such fit.")

    def fitted(family):
        return lambda screening, *_: rivals.Comparison([dpp.fit(screening.poisson.pattern, family)])

    table = [
        entry("Odd", refused),
        *(entry("", fitted(x)) for x in (dpp.Poisson, dpp.MaternCluster)),
    ]
    monkeypatch.setitem(rivals.RIVALS, "auto", table)
    pattern = dpp.simulate(dpp.MaternCluster(rho=100, kappa=20, scale=0.04), UNIT, rng=1)
    outcomes = dpp.analyze(pattern, trend=False, **QUICK).tried["outcome"].tolist()
    assert outcomes == ["not fitted: No such fit.", "fails", "passes"]
    monkeypatch.setattr(selection, "_BUDGET", 0)
    assert "too long" in dpp.analyze(pattern, trend=False, **QUICK).tried["outcome"].iloc[-1]


def test_awkward_covariates_get_a_note_and_stop_nothing():
    pattern = dpp.PointPattern(uniform(90) ** [2.5, 1], UNIT)
    covariates = {
        "class": dpp.Raster([["wood"] + ["heath"] * 7], UNIT),
        "soil": dpp.Raster([[1.0, 1.0]], UNIT),
        "east": lambda x, y: x,
    }
    result = dpp.analyze(pattern, covariates=covariates, **QUICK)
    assert "class_" in result.to_dict()["trend"]
    assert "soil is the same all over the window" in text_of(result)


def test_the_distances_of_opposite_findings_are_given_and_do_not_overlap():
    grid = np.mgrid[:14, :14].reshape(2, -1).T
    points = (grid + 0.3 + 0.4 * uniform(len(grid))) / 14
    board = dpp.PointPattern(points, UNIT, {"type": np.where(grid.sum(axis=1) % 2, "a", "b")})
    options = {"models": "fixed", **QUICK}
    (pair,) = dpp.analyze(board, types="type", **options).to_dict()["types"]["pairs"]
    assert re.match("avoid each other from .*, and attract each other (at|from) ", pair["finding"])
    sentences = re.findall(
        r"(?:From|At) ([^(]*), points have", text_of(dpp.analyze(board, **options))
    )
    spans = [re.findall(r"([\d.]+) to ([\d.]+)", each) for each in sentences]
    assert len(spans) == 2
    ends = np.array(sorted(spans[0] + spans[1], key=lambda span: float(span[0])), dtype=float)
    assert (np.diff(ends.ravel()) > 0).all()


def test_types_are_pointed_out_and_then_reported():
    first = dpp.simulate(dpp.HardCore(beta=60, radius=0.1), UNIT, rng=2).points
    points = np.vstack([first, (first + 0.01) % 1, uniform(3), first[:1]])
    labels = ["<b>"] * len(first) + ["beside"] * len(first) + ["rare"] * 4
    pattern = dpp.PointPattern(points, UNIT, {"kind": labels})
    pooled = text_of(dpp.analyze(pattern, **QUICK))
    assert "types='kind' reports on each" in pooled
    assert f"1 of the {len(points)} points repeat" in pooled
    result = dpp.analyze(pattern, types="kind", **QUICK)
    found = json.loads(json.dumps(result.to_dict()))["types"]["each"]
    assert [each["interaction"] for each in found.values()] == ["repulsion", "repulsion", "unclear"]
    assert "The types <b> and beside attract each other" in text_of(result)
    assert "<b>" not in html.unescape(result._repr_html_())
    assert list(result.chosen_by_type) == ["<b>", "beside"]
    assert result.verdict["fits"] == (found["<b>"]["fits"] and found["beside"]["fits"])


@pytest.mark.parametrize(("models", "trend"), [("auto", False), ("fixed", None), ("fixed", "x")])
@pytest.mark.long
def test_a_large_pattern_is_checked_by_the_local_method(monkeypatch, models, trend):
    monkeypatch.setattr(checking, "MOST_POINTS_IN_FULL", 50)
    monkeypatch.setattr(checking, "_MOST_FOR_SPECTRAL", 50)
    data = dpp.simulate(dpp.Gaussian(rho=1, alpha=0.55), dpp.Box([0, 0], [11, 11]), rng=1)
    result = dpp.analyze(data, models=models, trend=trend, **QUICK | {"nsim": 19})
    assert "the approximate local ones" in text_of(result)
    assert result.test.sampler == "local"
    assert json.dumps(result.to_dict())


@pytest.mark.parametrize("d", [1, 3])
def test_a_few_points_are_unclear_in_any_dimension(d, tmp_path):
    few = dpp.PointPattern(np.random.default_rng(1).random((7, d)), dpp.Box([0] * d, [1] * d))
    result = dpp.analyze(few, **QUICK)
    result.save_report(tmp_path / "page.html")
    assert result.verdict["interaction"] == "unclear"
    assert "With under 10 points" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": True}, "must be a formula, False, or None"),
        ({"trend": False, "covariates": {"a": np.hypot}}, "covariates cannot apply"),
        ({"ratio_nsim": 5}, "at least 19"),
        ({"checkpoint": "job.jsonl"}, "needs a seed"),
        ({"types": "kind"}, "mark"),
    ],
)
@pytest.mark.usefixtures("in_tmp")
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.analyze(dpp.datasets.load("towns"), **options)
