"""Separable models and their projections.

The 250 or so z-scores raise a false alarm about once in 600 seeds.
"""

import math
from itertools import product

import numpy as np
import pytest
from moments import LIMIT, distance_from_kernel, gauss, kernel_of, many, plain_rule, z_score

import dppstat as dpp
from dppstat.design import project
from dppstat.simulation.bases.intervals import interval_for
from dppstat.simulation.bases.products import ProductSpectrum


def cube(d):
    return dpp.Box([0] * d, [1] * d)


class Triangle(dpp.IsotropicDPP):
    def spectral_shape(self, u):
        return np.maximum(1 - u, 0)


OWN = dpp.Separable(
    factors=[Triangle.most_repulsive(rho=3, d=1), dpp.Gaussian(rho=4, alpha=0.14, d=1)]
)


def printed_dirichlet(factors, sides, retention=1):
    frequencies = np.array(list(product(*(range(n) for n in factors))))

    def kernel(x, y):
        first, second = (np.exp(2j * np.pi * each / sides @ frequencies.T) for each in (x, y))
        return retention * first @ second.conj().T / np.prod(sides)

    return kernel


def printed_l1(x, y):
    return 9 * np.exp(-6 * np.abs(x[:, None] - y).sum(axis=2))


@pytest.mark.parametrize(
    ("model", "window", "kernel"),
    [
        (dpp.L1Exponential.most_repulsive(rho=9), cube(2), printed_l1),
        (dpp.L1Exponential.most_repulsive(rho=9), dpp.Ball([3, 1], 0.5), printed_l1),
        (OWN, dpp.Box([1, 0], [2.5, 0.7]), kernel_of(OWN)),
        (
            dpp.Dirichlet(factors=(4, 3)),
            dpp.Box([-1, 2], [1, 3]),
            printed_dirichlet((4, 3), [2, 1]),
        ),
        (dpp.Dirichlet(factors=(5, 4), retention=0.7), cube(2), printed_dirichlet((5, 4), 1, 0.7)),
        (
            dpp.Thinned(base=dpp.Dirichlet(factors=(6, 5)), retention=0.4),
            dpp.Box([0, 0], [2, 1]),
            printed_dirichlet((6, 5), [2, 1], 0.4),
        ),
    ],
    ids=["l1", "disc", "own", "dirichlet", "thinned", "thinned more"],
)
def test_samples_have_the_moments_of_the_printed_kernel(model, window, kernel):
    patterns, x = many(model, window, 700), plain_rule(window, 2)[0]
    assert distance_from_kernel(patterns, kernel, window, 32) < LIMIT
    assert abs(kernel_of(patterns[0].info["model"])(x, x)) == pytest.approx(abs(kernel(x, x)))


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(
    ("axis", "error"),
    [
        (dpp.Gaussian(rho=1, alpha=0.5, d=1), 1e-9),
        (dpp.Matern(rho=1, alpha=0.4, nu=0.5, d=1), 2e-5),
    ],
    ids=str,
)
def test_an_axis_reproduces_its_correlation(axis, error, is_periodic):
    interval, u = interval_for(axis, 1.5, is_periodic), np.array([0, 0.2, 0.75, 1])
    values = interval.values(np.arange(len(interval.shares)), u)
    images = np.arange(-30, 31) if is_periodic else np.zeros(1)
    expected = axis.kernel(1.5 * np.abs((u[:, None] - u)[..., None] + images)).sum(axis=2)
    assert values.T * interval.shares @ values == pytest.approx(expected, abs=error)


def test_each_function_is_kept_with_its_eigenvalue_and_independently():
    interval, rng = interval_for(dpp.Gaussian(rho=1, alpha=0.2, d=1), 1.0), np.random.default_rng(1)
    count = 0.99 / interval.shares.max() ** 2
    spectrum, values = (
        ProductSpectrum([interval] * 2, count),
        count * np.outer(*[interval.shares] * 2),
    )
    kept = np.zeros((3000, *values.shape))
    for each in kept:
        np.add.at(each, tuple(spectrum.draw(rng).T), 1)
    seen = (values > 0.03) & (values < 0.97)
    assert kept.max() == 1
    assert z_score(kept[:, seen], values[seen]) < LIMIT
    deviations = kept.sum(axis=(1, 2)) - count
    assert z_score(deviations**2, np.sum(values * (1 - values))) < LIMIT
    assert z_score(kept[:, seen], -np.expm1(-values[seen])) > 2 * LIMIT


@pytest.mark.parametrize("d", [6, 10, 100])
@pytest.mark.parametrize(
    "build",
    [dpp.Gaussian.most_repulsive, dpp.L1Exponential.most_repulsive, dpp.Dirichlet.thinned],
    ids=["gaussian", "l1", "thinned"],
)
@pytest.mark.long
def test_five_hundred_points_in_many_dimensions(build, d):
    pattern = dpp.simulate(build(rho=500, d=d), cube(d), rng=d)
    assert pattern.info["expected_count"] == pytest.approx(500)
    assert abs(len(pattern) - 500) < LIMIT * math.sqrt(500)
    assert z_score(((pattern.points - 0.5) ** 2).mean(axis=1), 1 / 12) < LIMIT


def test_the_periodic_form_has_its_known_excess_and_the_default_has_none():
    model = dpp.L1Exponential(rho=100, alpha=0.99 * 100**-0.1 / 2, d=10)
    excess = math.tanh(0.5 / model.alpha) ** -10
    assert excess == pytest.approx(2.3, abs=0.05)
    for method, count in (("periodic", 100 * excess), ("auto", 100)):
        patterns = many(model, cube(10), 40, method)
        assert patterns[0].info["expected_count"] == pytest.approx(count, rel=1e-5)
        assert z_score(list(map(len, patterns)), count) < LIMIT


@pytest.mark.parametrize(("n", "d"), [(800, 6), (100, 6), (360, 3), (64, 2), (13, 1), (1, 3)])
def test_factors_are_the_most_balanced(n, d):
    def every(n, d):
        if d == 1:
            return [(n,)]
        return [(k, *rest) for k in range(1, n + 1) if n % k == 0 for rest in every(n // k, d - 1)]

    factors = dpp.Dirichlet.balanced(n=n, d=d).factors
    assert (math.prod(factors), len(factors)) == (n, d)
    assert np.sum(1 / np.array(factors)) == pytest.approx(
        np.sum(1 / np.array(every(n, d)), axis=1).min()
    )


@pytest.mark.parametrize(
    ("n", "d", "better"), [(997, 6, "972"), (101, 2, "100 = 10 × 10"), (502, 100, "512")]
)
def test_a_size_that_factorises_badly_gets_near_ones(n, d, better):
    with pytest.warns(dpp.DPPWarning, match=f"factorises badly.*{better}"):
        assert math.prod(dpp.Dirichlet.balanced(n=n, d=d).factors) == n


def test_round_sizes_give_no_warning():
    for n, d in product([64, 100, 200, 400, 500, 600, 729, 800, 1000, 1024], [1, 2, 3, 6, 10, 100]):
        assert dpp.Dirichlet.balanced(n=n, d=d).rho == n


@pytest.mark.parametrize(
    ("model", "window", "axes"),
    [
        (dpp.Gaussian.most_repulsive(rho=30, d=4), cube(4), (3, 0, 1)),
        (dpp.Gaussian.most_repulsive(rho=30, d=3), dpp.Box([0, 0, 0], [1, 1, 0.4]), (0, 1)),
        (dpp.L1Exponential.most_repulsive(rho=40, d=3), dpp.Box([0, 0, 0], [1, 1, 0.3]), (0, 1)),
        (dpp.Dirichlet(factors=(4, 2, 3)), cube(3), (2, 0)),
        (dpp.Dirichlet(factors=(3, 3, 3), retention=0.6), cube(3), (0, 1)),
        (OWN, dpp.Box([0, 0], [3, 0.5]), (0,)),
    ],
    ids=["gaussian 4", "gaussian 3", "l1", "dirichlet", "thinned", "own"],
)
@pytest.mark.long
def test_simulated_projections_have_the_r_function_of_the_formula(model, window, axes):
    shadow, r = project(model, axes, window), np.array([0.1, 0.2, 0.35])
    patterns = many(shadow, shadow.window, 800)
    mean = shadow.rho * shadow.window.volume
    assert z_score(list(map(len, patterns)), mean) < LIMIT
    # With the true intensity in place of its estimate, R is unbiased.
    found = [
        dpp.r_function(each, r).values * len(each) * (len(each) - 1) / mean**2
        if len(each) > 1
        else 0 * r
        for each in patterns
    ]
    assert z_score(found, shadow.r_function(r)) < LIMIT
    assert z_score(found, 1) > LIMIT

    nodes, weights = plain_rule(dpp.Box([0] * shadow.d, [0.2] * shadow.d))
    g = shadow.pcf_between(nodes, np.zeros(shadow.d))
    assert weights @ g / weights.sum() == pytest.approx(shadow.r_function(0.2), abs=1e-6)


@pytest.mark.parametrize(
    "model",
    [OWN, dpp.Dirichlet(factors=(4, 2)), dpp.Gaussian(rho=9, alpha=0.18)],
    ids=["own", "dirichlet", "gaussian"],
)
def test_joint_intensities_are_the_determinant_integrated_over_the_dropped_axis(model):
    x, (nodes, weights) = np.array([0.3, 0.42, 0.5]), gauss(0, 1, 24)
    grid = np.array(list(product(range(24), repeat=3)))
    points = np.stack([np.broadcast_to(x, grid.shape), nodes[grid]], axis=2)
    entries = [
        [model.kernel_between(points[:, i], points[:, j]) for i in range(3)] for j in range(3)
    ]
    expected = np.linalg.det(np.transpose(entries)) @ weights[grid].prod(axis=1)
    shadow = project(model, [0])
    assert shadow.joint_intensity(x[:, None]) == pytest.approx(expected, rel=1e-6)
    assert shadow.joint_intensity(x[:2, None]) == pytest.approx(shadow.rho**2 * shadow.pcf(0.12))


def test_g_of_a_projection_is_the_papers():
    model = dpp.L1Exponential(rho=50, alpha=0.1, d=3)
    kappa = 0.1 - 0.005 * (1 - math.exp(-20))
    assert project(model, [0, 2]).pcf(0.1) == pytest.approx(1 - kappa * math.exp(-2))
    assert project(project(model, [0, 2]), [1]) == project(model, [2])
    assert project(model, range(3)).r_function([0.1]) == pytest.approx(model.r_function([0.1]))
    assert project(dpp.Poisson(rho=2, d=3), [0]).joint_intensity([[0], [1]]) == 4
    wide = dpp.Gaussian.most_repulsive(rho=500, d=100)
    assert project(wide, range(100)).r_function(0.1) == pytest.approx(wide.r_function(0.1))


def test_repulsiveness_is_the_integral_of_the_squared_kernel():
    assert dpp.L1Exponential.most_repulsive(rho=7, d=3).repulsiveness == pytest.approx(1 / 8)
    for model in (OWN, dpp.Dirichlet(factors=(3, 2), retention=0.4)):
        found = dpp.displacement(model, [0.3, 0.5]).probability
        assert model.repulsiveness == pytest.approx(found, abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.L1Exponential(rho=100, alpha=0.1), "alpha_max = 0.05"),
        (lambda: dpp.L1Exponential(rho=1, alpha=0.1, d=201), "1 to 200"),
        (lambda: dpp.Dirichlet(factors=100), "balanced"),
        (lambda: dpp.Dirichlet(factors=(2, 2.5)), "whole numbers"),
        (lambda: dpp.Dirichlet(factors=(2, 2), retention=0), "retention"),
        (lambda: dpp.Dirichlet(factors=(2, 2), sides=[1]), "2 positive"),
        (lambda: dpp.Dirichlet(factors=(1000,) * 200), "finite"),
        (lambda: dpp.Dirichlet.balanced(n=10**30, d=2), "over the limit"),
        (lambda: dpp.Separable(factors=[dpp.Gaussian(rho=1, alpha=0.1)]), "in one dimension"),
        (lambda: dpp.Separable(factors=[]), "1 to 200"),
        (lambda: dpp.simulate(dpp.Dirichlet(factors=(2, 2)), dpp.Ball([0, 0], 1)), "Use a Box"),
        (lambda: dpp.simulate(dpp.Dirichlet(factors=(2, 2)), cube(3)), "dimension"),
        (lambda: dpp.simulate(dpp.Dirichlet(factors=(3,) * 100), cube(100)), "memory"),
        (lambda: dpp.simulate(OWN, cube(2), "border"), "periodic"),
        (lambda: dpp.simulate(project(OWN, [0]), dpp.Box([0], [2])), "not inside"),
        (lambda: dpp.fit(dpp.PointPattern(np.eye(30), cube(30)), dpp.Gaussian), "up to 20"),
        (lambda: project(dpp.Matern(rho=1, alpha=0.1, nu=1), [0]), "no product"),
        (lambda: project(OWN, [0, 0]), "different whole numbers"),
        (lambda: project(OWN, [2]), "0 to 1"),
        (lambda: project(OWN, [0]).kernel_between([0], [0]), "not defined for a Projected"),
        (lambda: project(OWN, [0]).joint_intensity(np.linspace(0, 1, 9)[:, None]), "limit of 8"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
