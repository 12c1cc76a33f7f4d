"""The verdicts of `analyze` on patterns whose truth is plain."""

import html
import json

import numpy as np
import pytest

import dppstat as dpp
from dppstat.report import checking, selection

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


def test_clusters_are_in_the_headline_and_skip_the_fits():
    offsets = np.random.default_rng(3).normal(0, 0.02, (15, 7, 2))
    result = dpp.analyze(clusters(offsets), **QUICK)
    assert result.headline.startswith("The points are clustered. No DPP")
    assert (len(result.fits), result.verdict["trend"]) == (1, False)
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


@pytest.mark.parametrize(("models", "trend"), [("auto", False), ("fixed", None), ("fixed", "x")])
@pytest.mark.long
def test_a_large_pattern_is_checked_by_the_local_method(monkeypatch, models, trend):
    monkeypatch.setattr(selection, "MOST_POINTS_IN_FULL", 50)
    monkeypatch.setattr(checking, "_MOST_FOR_SPECTRAL", 50)
    data = dpp.simulate(dpp.Gaussian(rho=1, alpha=0.55), dpp.Box([0, 0], [11, 11]), rng=1)
    result = dpp.analyze(data, models=models, trend=trend, **QUICK | {"nsim": 19})
    assert "the approximate local ones" in text_of(result)
    assert result._check.simulation.info["method"] == "local"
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
