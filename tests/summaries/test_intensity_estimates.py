"""Kernel estimates of the intensity, and its dependence on a covariate."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.ndimage import map_coordinates
from scipy.spatial.distance import cdist

import dppstat as dpp
from dppstat.geometry.quadrature import window_quadrature

# From spatstat 3.0-3 on 512² pixels, by make_intensity.R.
SPATSTAT = json.loads((Path(__file__).parents[1] / "data" / "spatstat_intensity.json").read_text())
PINES, ANTS, BEI = map(dpp.datasets.load, ["japanese_pines", "ants", "bei"])
SLOPE, SQUARE = dpp.datasets.covariates("bei")["grad"], dpp.Box([0, 0], [1, 1])
RING = dpp.Polygon(shapely.box(0, 0, 10, 8) - shapely.Point(4, 4).buffer(2))


def kernels(x, y, sigmas):
    sigmas = np.broadcast_to(sigmas, 2)
    return np.exp(-cdist(x / sigmas, y / sigmas, "sqeuclidean") / 2) / (2 * np.pi * sigmas.prod())


@pytest.mark.parametrize("correction", ["uniform", "diggle", "none"])
@pytest.mark.parametrize("name", ["japanese_pines", "ants"])
def test_the_map_and_the_points_match_spatstat(name, correction):
    pattern, theirs = dpp.datasets.load(name), SPATSTAT[name]
    image = dpp.kernel_intensity(pattern, theirs["sigma"][0], correction)
    places = (np.c_[theirs["x"], theirs["y"]] - image.box.lower) / image.box.sides
    between = map_coordinates(
        image.values, (places * image.values.shape[::-1] - 0.5).T[::-1], order=1
    )
    assert between == pytest.approx(theirs[correction], rel=0.02)
    # spatstat takes a polygon's edge factor at a point from coarser pixels.
    close = 0.04 if name == "ants" and correction != "none" else 0.007
    assert image.at_points[:25] == pytest.approx(theirs[f"{correction}_points"], rel=close)


@pytest.mark.parametrize("correction", ["uniform", "diggle"])
@pytest.mark.parametrize(
    ("window", "bandwidth"),
    [(RING, 1.0), (RING, (0.4, 2.0)), (RING, 0.05), (dpp.Ball([5e5, 5e5], 4), 0.7), (RING, 50.0)],
    ids=["polygon", "two widths", "narrow", "disc", "wide"],
)
def test_the_values_at_the_points_match_plain_sums(window, bandwidth, correction):
    pattern = dpp.simulate(dpp.Poisson(rho=6), window, rng=1)
    nodes, weights = window_quadrature(window, min(4 * np.min(bandwidth), 1), 5)
    shares = np.array(
        [kernels(x[np.newaxis], nodes, bandwidth)[0] @ weights for x in pattern.points]
    )
    matrix = kernels(pattern.points, pattern.points, bandwidth)
    np.fill_diagonal(matrix, 0)
    expected = matrix @ (1 / shares) if correction == "diggle" else matrix.sum(axis=1) / shares
    found = dpp.kernel_intensity(pattern, bandwidth, correction).at_points
    assert found == pytest.approx(expected, rel=0.015, abs=1e-6)
    assert found.all()


@pytest.mark.parametrize("bandwidth", [1e-3, 0.3, 30])
def test_diggle_s_map_covers_the_window_and_holds_all_the_points(bandwidth):
    pattern = dpp.simulate(dpp.Poisson(rho=20), RING, rng=1)
    image, (nodes, weights) = (
        dpp.kernel_intensity(pattern, bandwidth, "diggle"),
        window_quadrature(RING, 0.05, 2),
    )
    assert image(*nodes.T) @ weights == pytest.approx(len(pattern), rel=0.02)
    assert np.isnan(image(4, 4))


def test_the_bandwidth_rules_match_spatstat():
    def chosen(pattern, *rules):
        return [dpp.kernel_intensity(pattern, rule, pixels=8).bandwidth for rule in rules]

    # spatstat's are the best on a grid with steps of 1.7%.
    pines = SPATSTAT["japanese_pines"]
    assert chosen(PINES, "ppl", "cvl", "diggle") == pytest.approx(
        pines["ppl"] + pines["cvl"] + pines["bw_diggle"], rel=0.015
    )
    assert chosen(BEI, "diggle", "ppl", "cvl") == pytest.approx(
        SPATSTAT["bei_bandwidths"], rel=0.015
    )
    assert chosen(ANTS, "cvl") == pytest.approx(SPATSTAT["ants"]["cvl"], rel=0.015)
    assert chosen(ANTS, "scott")[0] == pytest.approx(SPATSTAT["ants"]["scott"], rel=1e-6)


def test_cross_validation_on_a_polygon_finds_the_plain_criterion_s_best():
    model = dpp.Thinned(base=dpp.Poisson(rho=8), retention=lambda x, y: (1 + np.sin(x)) / 2)
    points, (nodes, weights) = (
        (pattern := dpp.simulate(model, RING, rng=1)).points,
        window_quadrature(RING, 1, 4),
    )

    def score(sigma):
        others = kernels(points, points, sigma).sum(axis=1) - 1 / (2 * np.pi * sigma**2)
        at_points, at_nodes = (kernels(each, nodes, sigma) @ weights for each in (points, nodes))
        return (
            np.log(others / at_points).sum()
            - kernels(nodes, points, sigma).sum(axis=1) / at_nodes @ weights
        )

    best = dpp.kernel_intensity(pattern).bandwidth
    assert score(best) > max(score(0.97 * best), score(1.03 * best))


def test_cross_validation_warns_of_points_that_come_in_pairs():
    with pytest.warns(dpp.DPPWarning, match="narrowest bandwidth"):
        dpp.kernel_intensity(PINES[np.repeat(np.arange(50), 2)], pixels=8)


def test_a_summary_leaves_each_point_out_of_its_own_intensity():
    image = dpp.kernel_intensity(PINES, 0.5)
    by_image, left_out, own = (
        dpp.k_function(PINES, [1.0], intensity=each).values[0]
        for each in (image, image.at_points, image(*PINES.points.T))
    )
    assert by_image == left_out > 1.5 * own
    half = PINES[::2]
    assert (
        dpp.k_function(half, [1.0], intensity=image).values
        == dpp.k_function(half, [1.0], intensity=image(*half.points.T)).values
    )


def test_rhohat_matches_spatstat():
    curve = dpp.rhohat(BEI, SLOPE, name="slope")
    assert isinstance(curve, dpp.Curve)
    for ours, theirs in ((curve.values, "rhohat"), (curve.upper, "rhohat_hi")):
        gaps = np.abs(np.interp(SPATSTAT["rhohat_z"], curve.r, ours) / SPATSTAT[theirs] - 1)
        # spatstat counts the half pixels along the edge as whole, which shows at rare slopes.
        assert np.median(gaps) < 0.01
        assert gaps.max() < 0.07
    assert next(iter(curve.to_frame())) == "slope"


@pytest.mark.parametrize(
    "window", [dpp.Box([0], [1]), dpp.Ball([0.5] * 2, 0.5), dpp.Box([0] * 3, [1] * 3)]
)
def test_rhohat_s_band_holds_a_known_intensity(window):
    model = dpp.Thinned(
        base=dpp.Poisson(rho=2e4, d=window.d), retention=lambda *axes: np.exp(-axes[0])
    )
    curve = dpp.rhohat(dpp.simulate(model, window, rng=1), "x", 0.02, level=0.9999)
    truth, inner = 2e4 * np.exp(-curve.r), slice(20, -20)
    assert ((curve.lower < truth) & (truth < curve.upper))[inner].all()
    assert not ((curve.lower < curve.theoretical) & (curve.theoretical < curve.upper))[inner].all()


def test_the_area_under_the_roc_curve_matches_spatstat_and_closed_forms():
    fit = dpp.fit(BEI, dpp.Poisson, trend="elev + grad", covariates=dpp.datasets.covariates("bei"))
    curve = fit.roc()
    found = [dpp.roc(BEI, SLOPE).auc, curve.auc, np.trapezoid(curve.expected, curve.area)]
    assert found == pytest.approx(SPATSTAT["auc"], abs=0.003)
    assert dpp.roc(BEI, "x").auc == pytest.approx(BEI.points[:, 0].mean() / 1000, abs=1e-4)
    assert dpp.roc(BEI, "x", high=False).auc == pytest.approx(1 - dpp.roc(BEI, "x").auc)
    assert dpp.fit(BEI, dpp.Poisson).roc().auc == 0.5
    tied = dpp.PointPattern([[0.2, 0.2], [0.7, 0.2], [0.8, 0.9]], SQUARE)
    assert dpp.roc(tied, dpp.Raster([[0, 1]], SQUARE)).auc == pytest.approx((0.25 + 2 * 0.75) / 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.kernel_intensity(PINES, 0), "bandwidth = 0.0 must be a positive"),
        (lambda: dpp.kernel_intensity(PINES, (1, -2)), "bandwidth = -2.0 must be a positive"),
        (lambda: dpp.kernel_intensity(PINES, math.nan), "must be a positive"),
        (lambda: dpp.kernel_intensity(PINES, 1e-200), "units of the coordinates"),
        (lambda: dpp.kernel_intensity(PINES, [1, 2, 3]), "one each for x and y"),
        (lambda: dpp.kernel_intensity(PINES, "silverman"), "'ppl', 'cvl', 'diggle', 'scott'"),
        (lambda: dpp.kernel_intensity(PINES[:2]), "choosing a bandwidth"),
        (lambda: dpp.kernel_intensity(PINES[:0], 1), "kernel estimate"),
        (lambda: dpp.kernel_intensity(PINES, 1, pixels=10**6), "GB of memory"),
        (lambda: dpp.kernel_intensity(dpp.PointPattern([0.5], dpp.Box([0], [1])), 1), "planar"),
        (
            lambda: dpp.kernel_intensity(
                dpp.PointPattern([[0.5, y] for y in (0, 0.5, 1)], SQUARE), "scott"
            ),
            "same x",
        ),
        (
            lambda: dpp.l_function(PINES, intensity=dpp.kernel_intensity(PINES, 0.001)),
            "wider bandwidth",
        ),
        (lambda: dpp.rhohat(PINES, lambda x, y: 0 * x + 3), "constant in the window, at 3"),
        (lambda: dpp.roc(PINES, dpp.Raster([[1]], PINES.window)), "constant in the window"),
        (lambda: dpp.rhohat(PINES, dpp.Raster([[1, 2]], SQUARE)), "covers the window"),
        (lambda: dpp.rhohat(PINES, dpp.Raster([[1, np.nan]], PINES.window)), "does not cover"),
        (lambda: dpp.rhohat(PINES, dpp.Raster([["a", "b"]], PINES.window)), "categories"),
        (lambda: dpp.rhohat(PINES, PINES.points[:, 0]), "all over the window"),
        (lambda: dpp.rhohat(PINES, "slope"), "'x', 'y'"),
        (lambda: dpp.rhohat(PINES, "x", -1), "must be a positive"),
        (lambda: dpp.rhohat(PINES[:1], "x"), "rhohat"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
