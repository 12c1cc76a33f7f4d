"""The structure factor against closed forms, a plain periodogram, and simulation."""

import itertools
import math

import numpy as np
import pytest
import shapely

import dppstat as dpp
from dppstat.geometry.quadrature import window_quadrature

SQUARE = dpp.Box([0, 0], [1, 1])
WITH_A_HOLE = dpp.Polygon(
    shapely.Polygon([(3, 1), (5, 1.2), (4.5, 2.5), (3.2, 2)]) - shapely.box(3.8, 1.5, 4.2, 1.8)
)
K = np.array([0, 0.01, 5, 20, 40, 90, 500])
GAUSSIAN = dpp.Gaussian(rho=100, alpha=0.055)
OF_GAUSSIAN = 1 - 100 * math.pi * 0.055**2 / 2 * np.exp(-((0.055 * K) ** 2) / 8)
OVERLAP = np.minimum(K / (4 * math.sqrt(100 * math.pi)), 1)


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (GAUSSIAN, OF_GAUSSIAN),
        (dpp.Thinned(base=GAUSSIAN, retention=0.5), (1 + OF_GAUSSIAN) / 2),
        (dpp.Ginibre.most_repulsive(rho=100), -np.expm1(-(K**2) / (400 * math.pi))),
        (
            dpp.Bessel.most_repulsive(rho=100),
            1 - 2 / math.pi * (np.arccos(OVERLAP) - OVERLAP * np.sqrt(1 - OVERLAP**2)),
        ),
        (dpp.Thomas(rho=100, kappa=20, scale=0.03), 1 + 5 * np.exp(-((0.03 * K) ** 2))),
        (dpp.Poisson(rho=3), np.ones(len(K))),
        (
            dpp.Gaussian(rho=100, alpha=0.1, d=3),
            1 - 100 * (math.pi * 0.01 / 2) ** 1.5 * np.exp(-0.01 * K**2 / 8),
        ),
    ],
    ids=str,
)
def test_a_models_s_has_its_closed_form(model, exact):
    np.testing.assert_allclose(model.structure_factor(K), exact, atol=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        dpp.Matern(rho=50, alpha=0.02, nu=0.5),
        dpp.Cauchy(rho=50, alpha=0.04, nu=0.3),
        dpp.Anisotropic(base=GAUSSIAN, ratio=3),
        dpp.Patchy(base=GAUSSIAN, kept=0.5, patch_scale=0.2),
    ],
    ids=str,
)
def test_s_starts_at_one_less_the_repulsiveness(model):
    assert model.structure_factor(0) == pytest.approx(1 - model.repulsiveness, abs=1e-5)


@pytest.mark.parametrize("window", [dpp.Box([2, 1], [4, 2]), WITH_A_HOLE], ids=["box", "polygon"])
def test_the_image_is_the_plain_tapered_periodogram(window):
    pattern = dpp.simulate(dpp.Poisson(rho=20), window, rng=1)
    image = dpp.structure_factor_map(pattern, 25)
    nodes, weights = window_quadrature(window, 0.1, 8)

    def tapered(points, orders, k):
        sines = np.sin(math.pi * np.array(orders) * (points - window.lower) / window.sides)
        return sines.prod(axis=1) * np.exp(-1j * points @ k)

    for steps in ([0, 0], [1, 0], [0, 3], [-7, 2], [9, -5]):
        k, power, expected = math.pi * np.array(steps) / window.sides, 0, 0
        for orders in itertools.product([1, 2], repeat=2):
            on_window = tapered(nodes, orders, k)
            mean = weights @ on_window
            power += abs(tapered(pattern.points, orders, k).sum() - pattern.intensity * mean) ** 2
            expected += weights @ abs(on_window) ** 2 - abs(mean) ** 2 / window.volume
        assert image(*k) == pytest.approx(power / expected / pattern.intensity, rel=1e-5)


@pytest.mark.parametrize("window", [SQUARE, WITH_A_HOLE, dpp.Ball([0, 0], 0.6)], ids=repr)
def test_the_mean_estimate_follows_the_model_and_not_poisson(window):
    """Four standard errors, and 0.02 for the tapers' smoothing: under 1 false alarm in 1,000."""
    k = [15, 30, 45, 70]
    for model in (GAUSSIAN, dpp.Poisson(rho=100)):
        patterns = dpp.simulate_many(model, window, 150, rng=1, workers=1)
        curves = np.array([dpp.structure_factor(each, k).values for each in patterns])
        allowed = 4 * curves.std(axis=0) / math.sqrt(len(curves)) + 0.02
        assert (abs(curves.mean(axis=0) - model.structure_factor(k)) < allowed).all()
        assert (1 - curves[:, 0].mean() > 2 * allowed[0]) == (model is GAUSSIAN)


def test_a_large_pattern_takes_a_thinner_grid_to_the_same_answer():
    pattern = dpp.simulate(dpp.Thomas(rho=80_000, kappa=40_000, scale=0.002), SQUARE, rng=1)
    curve = dpp.structure_factor(pattern)
    exact = pattern.info["model"].structure_factor(curve.r)
    np.testing.assert_allclose(curve.values[8:], exact[8:], rtol=0.12)


def test_it_is_a_named_statistic():
    cells = dpp.datasets.load("cells")
    test = dpp.envelope_test(cells, dpp.Poisson(rho=42), ["S", "L"], 99, r=[0.05, 0.1], rng=1)
    assert test["S"].outside.any()
    np.testing.assert_array_equal(test["S"].observed, dpp.structure_factor(cells).values)
    own = dpp.envelope_test(cells, dpp.Poisson(rho=42), "S", 19, r=[10, 20], rng=1)
    assert own.r.tolist() == [10, 20]
    models = [dpp.Ginibre.most_repulsive(rho=100), dpp.Poisson(rho=100)] * 6
    patterns = [dpp.simulate(each, SQUARE, rng=i) for i, each in enumerate(models)]
    study = dpp.PatternSet(patterns, {"group": ["even", "random"] * 6})
    assert dpp.group_test(study, "group", "S", rng=1).rejected


def test_a_fits_band_holds_its_curve():
    fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian, "contrast")
    curve = dpp.structure_factor(fit, [0, 50], level=0.9, nsim=39, rng=1)
    assert ((curve.lower < curve.values) & (curve.values < curve.upper)).all()
    assert list(curve.to_frame()) == ["k", "S", "theoretical", "lower", "upper"]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (dpp.Thinned(base=GAUSSIAN, retention=np.minimum), {}, "stationary"),
        (dpp.L1Exponential(rho=1, alpha=0.3), {}, "function of distance"),
        (dpp.Strauss(beta=9, gamma=0.5, radius=0.1), {}, "not defined"),
        (GAUSSIAN, {"k": [-1]}, "at least 0"),
        (GAUSSIAN, {"tapers": 3}, "cannot apply"),
        (dpp.PointPattern([0.2, 0.5], dpp.Box([0], [1])), {}, "in the plane"),
        (dpp.datasets.load("cells"), {"k": [1e8]}, "lower wavenumbers"),
        (dpp.datasets.load("cells"), {"tapers": 99}, "limit of 8"),
    ],
)
def test_bad_input_is_refused(source, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.structure_factor(source, **options)
