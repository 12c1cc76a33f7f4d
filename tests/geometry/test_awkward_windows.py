"""Narrow boxes, scattered plots and thin, winding windows."""

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import dppstat as dpp
from dppstat.geometry.quadrature import spread_points, window_quadrature

MODEL = dpp.Gaussian(rho=0.04, alpha=2.6)
ANGLES = np.linspace(0, 4.5, 60)
ARC = dpp.Polygon(shapely.LineString(400 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]).buffer(3))


def plots(apart):
    corners = [(0, 0), (apart, 0), (0, apart)]
    return dpp.Polygon(
        shapely.MultiPolygon([shapely.box(x, y, x + 40, y + 40) for x, y in corners])
    )


@pytest.mark.parametrize(
    ("sides", "form"), [((30, 1), "exact"), ((3, 3, 3), "exact"), ((8, 8), "periodic")]
)
def test_auto_is_exact_on_a_narrow_box_and_says_so(sides, form):
    d = len(sides)
    pattern = dpp.simulate(dpp.Gaussian(rho=1, alpha=0.45, d=d), dpp.Box([0] * d, sides), rng=1)
    fit = dpp.fit(pattern, dpp.Gaussian)
    assert fit.likelihood == form
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, pattern), abs=1e-9)
    assert any("narrow" in note for note in fit.notes) == (form == "exact")
    periodic = dpp.fit(pattern, dpp.Gaussian, likelihood="periodic")
    assert any("likelihood='exact'" in note for note in periodic.notes) == (form == "exact")


@pytest.mark.long
def test_the_default_likelihood_peaks_at_the_truth_on_narrow_plots():
    # The difference in alpha is a score, whose mean is 0: a false alarm in 0.3% at 3 errors.
    model = dpp.Gaussian(rho=1, alpha=0.45)
    patterns = dpp.simulate_many(model, dpp.Box([0, 0], [20, 0.7]), 150, rng=1, workers=1)

    def score(form):
        low, high = (dpp.Gaussian(rho=1, alpha=0.45 + step) for step in (-0.01, 0.01))
        gains = [dpp.loglik(high, X, form) - dpp.loglik(low, X, form) for X in patterns]
        return np.mean(gains) / np.std(gains) * len(gains) ** 0.5

    assert abs(score("auto")) < 3 < -score("periodic")


@pytest.mark.parametrize("apart", [200, 2000, 200_000])
def test_default_distances_follow_the_plots(apart):
    pattern = dpp.simulate(MODEL, plots(apart), "parts", rng=1)
    assert (
        dpp.l_function(pattern).r[-1]
        == dpp.fit(pattern, dpp.Gaussian, "contrast").settings["rmax"]
        == 10
    )
    assert dpp.fit(pattern, dpp.Gaussian, "palm").settings["rmax"] == 5


def test_default_distances_follow_a_thin_window_and_stay_on_a_compact_one():
    assert 2 < dpp.l_function(dpp.simulate(dpp.Poisson(rho=0.04), ARC, rng=1)).r[-1] < 4
    corner = shapely.box(0, 0, 80, 60) - shapely.box(30, 30, 80, 60)
    assert dpp.l_function(dpp.PointPattern([[1, 1], [2, 2]], corner)).r[-1] == 15


@pytest.mark.parametrize("window", [plots(200_000), ARC], ids=["plots", "arc"])
def test_sparse_windows_are_integrated_and_covered_evenly(window):
    centroid = shapely.get_coordinates(window.geometry.centroid)[0]
    nodes, weights = window_quadrature(window, 5.0, 3)
    assert weights.sum() == pytest.approx(window.volume)
    assert weights @ nodes / window.volume == pytest.approx(centroid)
    points = spread_points(window, 20_000)
    assert len(points) == pytest.approx(20_000, rel=0.005)
    assert points.mean(axis=0) == pytest.approx(centroid, abs=0.002 * window.sides.max())


@pytest.mark.parametrize("model", [MODEL, dpp.Ginibre(rho=0.04, beta=7), dpp.Poisson(rho=0.04)])
def test_distant_plots_are_simulated_apart_with_the_models_law(model):
    # Two comparisons at 3.5 standard errors: a false alarm in 0.1%. Poisson's K is 40 errors off.
    patterns = dpp.simulate_many(model, plots(200_000), 60, rng=1, workers=1)
    pairs = [dpp.k_function(X, [2.5], "translation", intensity=0.04).values[0] for X in patterns]
    for values, mean in ((list(map(len, patterns)), 192), (pairs, model.k_function(2.5))):
        assert abs(np.mean(values) - mean) < 3.5 * np.std(values) / 60**0.5


def test_parts_within_reach_of_each_other_stay_together():
    near = shapely.MultiPolygon([*plots(2000).geometry.geoms, shapely.box(41, 0, 60, 40)])
    assert dpp.simulate(MODEL, near, rng=1).info["parts"] == 3


def test_a_box_that_can_be_filled_still_is_but_a_test_takes_the_parts():
    pattern = dpp.simulate(dpp.Gaussian(rho=0.04, alpha=1), plots(190), rng=1)
    assert pattern.info["method"] == "padded"
    methods = set()
    dpp.envelope_test(
        pattern, MODEL, lambda X: methods.add(X.info["method"]) or [len(X)], 19, rng=1, workers=1
    )
    assert methods == {"padded", "parts"}


def test_a_winding_window_is_cut_and_the_loss_is_reported():
    pattern = dpp.simulate(MODEL, ARC, rng=1)
    assert pattern.info["expected_count"] == pytest.approx(0.04 * ARC.volume, rel=1e-3)
    cuts = 6 * (pattern.info["parts"] - 1)
    # For the Gaussian model, ∫ |t₁| (1 − g) / ∫ (1 − g) = alpha / √(2π).
    expected = cuts * 2.6 / (2 * np.pi) ** 0.5 / ARC.volume
    assert pattern.info["repulsion_error"] == pytest.approx(expected, rel=0.02)
    assert (pdist(pattern.points) < 1).sum() < 0.4 * len(pattern) * 0.04 * np.pi / 2


@pytest.mark.parametrize(
    "region",
    [shapely.box(0, 0, 10, 6) - shapely.Point(5, 3).buffer(1.5), shapely.box(0, 0, 30, 2)],
    ids=["holed", "thin"],
)
def test_f_is_within_0_005_of_a_fine_random_sample(region):
    rng, window = np.random.default_rng(1), dpp.Polygon(region)
    pattern = dpp.simulate(dpp.Poisson(rho=0.5), window, rng=rng)
    places = window.lower + rng.random((1_000_000, 2)) * window.sides
    places = places[shapely.contains_xy(region, *places.T)]
    to_point, to_edge = KDTree(pattern.points).query(places)[0], window._boundary_distance(places)
    order = np.argsort(seen := np.minimum(to_point, to_edge))
    empty = np.cumprod(1 - (to_point <= to_edge)[order] / np.arange(len(order), 0, -1))
    curve = dpp.f_function(pattern, np.linspace(0.01, 0.9, 40))
    assert curve.values == pytest.approx(1 - np.interp(curve.r, seen[order], empty), abs=0.005)
