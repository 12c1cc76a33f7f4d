"""Cluster, Cox and patchy models: their formulas, and their simulations against those.

Each comparison with simulations allows 4 standard errors, a false alarm in 0.006%.
"""

import math
from functools import partial

import numpy as np
import pytest
import scipy
import shapely
from scipy.spatial.distance import pdist, squareform

import dppstat as dpp
from dppstat.geometry.quadrature import mean_overlap
from dppstat.numerics.radial import sphere_area
from dppstat.numerics.random_fields import GridField, SmoothField

UNIT = dpp.Box([0, 0], [1, 1])
TURNED = dpp.Polygon(
    shapely.affinity.rotate(shapely.box(3, 3, 4.4, 3.7) - shapely.box(4, 3, 5, 3.3), 30)
)
WINDOWS = {1: dpp.Box([2], [3]), 2: TURNED, 3: dpp.Ball([1, 1, 1], 0.6)}


def models(d):
    base = dpp.Gaussian.most_repulsive(rho=60, d=d)
    return {
        "Thomas": dpp.Thomas(rho=40, kappa=8, scale=0.08, d=d),
        "MaternCluster": dpp.MaternCluster(rho=40, kappa=8, scale=0.15, d=d),
        "LogGaussianCox": dpp.LogGaussianCox(rho=40, variance=0.8, scale=0.15, d=d),
        "Patchy": dpp.Patchy(base=base, kept=0.5, patch_scale=0.25),
        "Patchy Poisson": dpp.Patchy(
            base=dpp.Poisson(rho=100, d=d), kept=0.4, patch_scale=0.25, fields=3
        ),
    }


EVERY = pytest.mark.parametrize(("name", "d"), [(x, d) for d in WINDOWS for x in models(d)])


def errors_off(values, expected):
    return abs(np.mean(values) - expected) / scipy.stats.sem(values)


def pairs_expected(model, window, radius):
    """Return the mean number of ordered pairs within a distance."""
    r = (np.arange(400) + 0.5) / 400 * radius
    shells = sphere_area(model.d) * r ** (model.d - 1) * radius / 400
    return model.rho**2 * window.volume * (model.pcf(r) * mean_overlap(window, r)) @ shells


@EVERY
def test_k_is_the_integral_of_g(name, d):
    model = models(d)[name]
    for radius in (0.01, 0.2, 0.5):
        shell = lambda r: sphere_area(d) * r ** (d - 1) * model.pcf(r)  # noqa: E731
        expected = scipy.integrate.quad(
            shell, 0, radius, points=[0.02, 0.3][: int(radius > 0.3) * 2] or None
        )[0]
        assert model.k_function(radius) == pytest.approx(expected, rel=1e-6)


@EVERY
def test_simulations_have_the_count_its_variance_and_g(name, d):
    model, window = models(d)[name], WINDOWS[d]
    patterns = dpp.simulate_many(model, window, 800, rng=1, workers=1)
    counts, mean = np.array(list(map(len, patterns))), model.rho * window.volume
    assert errors_off(counts, mean) < 4
    variance = pairs_expected(model, window, math.hypot(*window.sides)) + mean - mean**2
    assert errors_off((counts - mean) ** 2, variance) < 4
    for radius in np.array([0.25, 1.0]) * model.rho ** (-1 / d):
        pairs = [2 * np.sum(pdist(each.points) <= radius) for each in patterns]
        assert errors_off(pairs, pairs_expected(model, window, radius)) < 4
        if radius < 0.5 * model.rho ** (-1 / d):  # Independent points would be found out.
            independent = dpp.Poisson(rho=model.rho, d=d)
            assert errors_off(pairs, pairs_expected(independent, window, radius)) > 4


@pytest.mark.parametrize("family", [dpp.Thomas, dpp.MaternCluster])
def test_the_edge_has_as_many_offspring_as_the_middle(family):
    patterns = dpp.simulate_many(family(rho=100, kappa=50, scale=0.3), UNIT, 500, rng=1, workers=1)
    near = [np.sum(np.abs(each.points - 0.5).max(axis=1) > 0.45) for each in patterns]
    assert errors_off(near, 19) < 4
    assert errors_off(near, 19 * 0.9) > 4  # Parents in the window alone would give under half.


def triples_expected(model, radius):
    """Return the mean of the ordered triples that are all within a distance of the first point."""
    rng = np.random.default_rng(0)
    offsets = dpp.Ball([0, 0], radius)._uniform(2 * 200_000, rng).reshape(-1, 2, 2)
    corners = np.concatenate([0 * offsets[:, :1], offsets], axis=1)
    r = np.linalg.norm(corners[:, :, np.newaxis] - corners[:, np.newaxis], axis=-1)
    # E exp(−½ Σ Z²) = det(I + Σ)^(−½) for each Gaussian field.
    variance = model.kept ** (-2 / model.fields) - 1
    kept = np.linalg.det(np.eye(3) + variance * np.exp(-((r / model.patch_scale) ** 2)))
    densities = np.linalg.det(model.base.kernel(r)) * kept ** (-model.fields / 2)
    return densities.mean() * (math.pi * radius**2) ** 2


def test_triples_follow_the_formula_and_tell_one_field_from_many():
    radius, base = 0.12, dpp.Gaussian(rho=200, alpha=0.035)
    model = dpp.Patchy(base=base, kept=0.3, patch_scale=0.2)

    def triples(pattern):
        neighbours = (squareform(pdist(pattern.points)) <= radius).sum(axis=1) - 1
        is_inner = np.abs(pattern.points - 0.5).max(axis=1) <= 0.5 - radius
        return np.sum((neighbours * (neighbours - 1))[is_inner]) / (1 - 2 * radius) ** 2

    found = list(map(triples, dpp.simulate_many(model, UNIT, 1000, rng=1, workers=1)))
    assert errors_off(found, triples_expected(model, radius)) < 4
    many = dpp.Patchy(base=base, kept=0.3, patch_scale=0.2, fields=4)
    assert errors_off(found, triples_expected(many, radius)) > 4


class Impulses:
    """Gives unit vectors in place of noise, so that the draws are the columns of a linear map."""

    def __init__(self):
        self.index, self.size = 0, 1

    def standard_normal(self, shape, dtype=float):
        self.size = math.prod(shape)
        self.index += 1
        return np.eye(1, self.size, self.index - 1, dtype=dtype).reshape(shape)

    def covariance(self, draw):
        columns = []
        while self.index < self.size:
            columns.append(draw(self).ravel())
        return np.transpose(columns) @ columns


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_smooth_field_has_its_covariance_within_the_error_that_it_reports(d):
    field, places = SmoothField(np.ones(d), 0.9, ""), np.random.default_rng(1).random((30, d))
    exact = np.exp(-((squareform(pdist(places)) / 0.9) ** 2))
    error = np.abs(Impulses().covariance(partial(field.draw, places)) - exact).max()
    assert field.error / 10 < error <= field.error < 0.001


@pytest.mark.parametrize("scale", [0.1, 1.5])
def test_the_grid_field_has_its_covariance_at_the_nodes(scale):
    field = GridField(np.ones(2), lambda r: np.exp(-r), scale, 0.2, "")
    nodes = 0.2 * np.indices(field.shape).reshape(2, -1).T
    exact = np.exp(-squareform(pdist(nodes)) / scale)
    assert np.abs(Impulses().covariance(field.draw) - exact).max() < 0.003


def test_a_patchy_model_has_its_bounds_from_its_base():
    base = dpp.Gaussian(rho=800, alpha=0.018)
    model = dpp.Patchy(base=base, kept=0.5, patch_scale=0.08)
    assert model.params == {"rho": 400, "alpha": 0.018, "kept": 0.5, "patch_scale": 0.08}
    assert model.alpha_max == pytest.approx((800 * math.pi) ** -0.5)
    assert model.rho_max == pytest.approx(0.5 / (math.pi * 0.018**2))
    assert model.repulsiveness == pytest.approx(400 * (math.pi - model.k_function(1)))
    whole = dpp.Patchy(base=base, kept=1, patch_scale=0.08)
    assert whole.pcf([0.01, 0.1]) == pytest.approx(base.pcf([0.01, 0.1]))
    own, plain = (dpp.simulate(each, UNIT, rng=1) for each in (whole, base))
    np.testing.assert_array_equal(own.points, plain.points)
    assert own.info["method"] == "padded"
    assert 0 < own.info["field_error"] < 0.001


@pytest.mark.parametrize(
    ("base", "method"),
    [
        (dpp.Ginibre(rho=50, beta=0.006), "auto"),
        (dpp.Anisotropic(base=dpp.Gaussian(rho=50, alpha=0.05), ratio=2), "auto"),
        (dpp.L1Exponential(rho=50, alpha=0.05), "periodic"),
        (dpp.Matern(rho=50, alpha=0.02, nu=1), "local"),
    ],
    ids=lambda each: getattr(each, "_name", each),
)
def test_any_stationary_base_is_drawn_by_its_own_samplers(base, method):
    model = dpp.Patchy(base=base, kept=0.6, patch_scale=0.2)
    thinned, whole = (dpp.simulate(each, UNIT, method, rng=1) for each in (model, base))
    assert set(map(tuple, thinned.points)) < set(map(tuple, whole.points))


POISSON = dpp.Poisson(rho=9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"kept": 0}, "kept = 0 must be over 0 and at most 1"),
        ({"kept": 1.2}, "kept = 1.2 must be over 0 and at most 1"),
        ({"patch_scale": 0}, "patch_scale = 0 must be greater than 0"),
        ({"fields": 1.5}, "fields = 1.5 must be a whole number from 1 to 100"),
        ({"base": dpp.Poisson(rho=9, d=4)}, "d = 4 must be a whole number from 1 to 3"),
        ({"base": dpp.Thinned(base=POISSON, retention=np.hypot)}, "must be a stationary DPP"),
        ({"base": dpp.Thomas(rho=9, kappa=1, scale=1)}, "must be a stationary DPP"),
        ({"base": dpp.HardCore(beta=9, radius=0.1)}, "must be a stationary DPP"),
        ({"base": dpp.Bergman()}, "must be a stationary DPP"),
    ],
)
def test_a_patchy_model_that_cannot_be_says_why(changes, message):
    with pytest.raises((dpp.ExistenceError, dpp.InputError), match=message):
        dpp.Patchy(**{"base": POISSON, "kept": 0.5, "patch_scale": 0.1} | changes)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (dpp.Patchy(base=POISSON, kept=0.5, patch_scale=1e-7), "nodes.*Raise patch_scale"),
        (dpp.LogGaussianCox(rho=9, variance=1, scale=1e-7), "cells.*Raise scale"),
        (dpp.Thomas(rho=9, kappa=1e13, scale=0.1), "parents.*Lower kappa"),
        (dpp.MaternCluster(rho=1e13, kappa=9, scale=0.1), "points.*Lower rho"),
    ],
    ids=lambda each: getattr(each, "_name", ""),
)
def test_what_memory_cannot_hold_is_refused_with_the_limit(model, message):
    with pytest.raises(dpp.InputError, match=message) as caught:
        dpp.simulate(model, UNIT)
    assert "over the limit of" in str(caught.value)
