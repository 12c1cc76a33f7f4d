"""Samplers with no periodic error, on the plane and on the sphere, and users' own kernels.

The 200 or so z-scores raise a false alarm about once in 700 seeds.
"""

import math

import numpy as np
import pytest
from moments import LIMIT, distance_from_kernel, gauss, kernel_of, many, z_score
from scipy.signal.windows import dpss
from scipy.spatial.distance import cdist
from scipy.special import eval_legendre, lpmv

import dppstat as dpp
from dppstat.simulation.bases import harmonics, hermite, numerical, prolate
from dppstat.simulation.table import plan_for

LINE, SQUARE, SPHERE = dpp.Box([0], [1]), dpp.Box([0, 0], [1, 1]), dpp.Sphere()


@pytest.mark.parametrize(
    ("model", "window", "method"),
    [
        (dpp.Gaussian(rho=12, alpha=0.12), SQUARE, "hermite"),
        (dpp.Gaussian(rho=10, alpha=0.05, d=1), LINE, "hermite"),
        (dpp.Gaussian.most_repulsive(rho=80), SQUARE, "numerical"),
        (dpp.Gaussian(rho=4, alpha=0.25, d=3), dpp.Box([0, 0, 0], [1, 1, 1]), "hermite"),
        (
            dpp.InhomogeneousGaussian(rho=12, alpha=0.3, sigma=1),
            dpp.Box([-2, -1], [2, 2]),
            "hermite",
        ),
        (dpp.Bessel.most_repulsive(rho=12), dpp.Box([5, 5], [6, 6.5]), "prolate"),
        (dpp.Bessel.most_repulsive(rho=9.3, d=1), dpp.Box([2], [3]), "prolate"),
        (dpp.Bessel(rho=12, alpha=0.12), dpp.Ball([1, 1], 0.6), "prolate"),
        (dpp.Cauchy.most_repulsive(rho=10, nu=2), SQUARE, "numerical"),
        (dpp.Matern.most_repulsive(rho=8, nu=0.5, d=1), LINE, "numerical"),
        (dpp.Bessel.most_repulsive(rho=5, d=3), dpp.Box([0, 0, 0], [1, 1, 1]), "numerical"),
        (dpp.Multiquadric.most_repulsive(delta=0.8), SPHERE, "harmonics"),
        (dpp.SphericalDPP.most_repulsive(rho=1), SPHERE, "harmonics"),
        (dpp.SphericalDPP(eigenvalues=[0.2, 0, 1, 0.7]), SPHERE, "harmonics"),
    ],
    ids=str,
)
def test_samples_have_the_moments_of_their_kernel(model, window, method):
    nsim = 150 if model.rho > 50 or (model.d, method) == (3, "numerical") else 700
    patterns = many(model, window, nsim, "exact")
    assert patterns[0].info["method"] == method
    order = 36 if isinstance(window, dpp.Box) else 26
    assert distance_from_kernel(patterns, kernel_of(model), window, order) < LIMIT
    assert z_score(list(map(len, patterns)), patterns[0].info["expected_count"]) < LIMIT


def test_that_check_sees_the_periodic_error():
    model = dpp.Bessel.most_repulsive(rho=12)
    patterns = many(model, SQUARE, 700, "periodic")
    assert distance_from_kernel(patterns, kernel_of(model), SQUARE) > 2 * LIMIT


@pytest.mark.parametrize("d", [1, 2])
def test_hermite_functions_reproduce_the_kernel(d):
    model = dpp.InhomogeneousGaussian(rho=5**d, alpha=0.2, sigma=0.8, d=d)
    spectrum = hermite.HermiteSpectrum(model, 1e-10)
    orders = np.indices([spectrum.shells] * d).reshape(d, -1).T
    orders = orders[orders.sum(axis=1) < spectrum.shells]
    x = np.random.default_rng(1).normal(0.3, 0.5, (20, d))
    values = hermite.HermiteBasis(orders, spectrum.stretch).values(x)
    roots = np.exp(-np.sum(x**2, axis=1) / (4 * 0.64)) / (2 * np.pi * 0.64) ** (d / 4)
    expected = 5**d * np.exp(-cdist(x, x, "sqeuclidean") / 0.04) * np.outer(roots, roots)
    found = values.T * spectrum.eigenvalues(orders.sum(axis=1)) @ values
    assert found == pytest.approx(expected, abs=1e-8)
    assert kernel_of(model)(x, x) == pytest.approx(expected)


def test_hermite_functions_of_high_order_keep_their_norm():
    x = np.linspace(-110, 110, 40_001)
    values = hermite.HermiteBasis(np.array([[4999], [5000]]), 1.0).values(x[:, None])
    assert values @ values.T * (x[1] - x[0]) == pytest.approx(np.eye(2), abs=1e-9)


@pytest.mark.parametrize(
    ("model", "radius"),
    [
        (dpp.Bessel.most_repulsive(rho=1, d=1), 250),
        (dpp.Bessel.most_repulsive(rho=1), 12.7),
        (dpp.Bessel(rho=1, alpha=0.3), 3),
        (dpp.Gaussian.most_repulsive(rho=1), 3),
    ],
    ids=str,
)
def test_eigenfunctions_on_a_ball_reproduce_the_kernel(model, radius):
    spectrum = prolate.BallSpectrum(model, radius, prolate.highest_frequency(model, radius, 1e-11))
    x = np.random.default_rng(1).uniform(-0.7, 0.7, (40, model.d)) * radius
    x[:2] = np.eye(model.d)[0] * [[0], [radius]]
    values = prolate.BallBasis(spectrum, np.arange(len(spectrum.eigenvalues))).values(x)
    found = values.T * spectrum.eigenvalues @ values
    assert found == pytest.approx(model.kernel(cdist(x, x)), abs=1e-8)


def test_prolate_eigenvalues_are_slepians():
    spectrum = prolate.BallSpectrum(dpp.Bessel.most_repulsive(rho=1, d=1), 4, 0.5)
    ratios = dpss(4000, 4, 12, return_ratios=True)[1]
    assert np.sort(spectrum.eigenvalues)[::-1][:12] == pytest.approx(ratios, abs=1e-5)


def test_a_rough_kernel_reports_its_error_and_refuses_a_tolerance_out_of_reach():
    model = dpp.Matern.most_repulsive(rho=8, nu=0.5, d=1)
    info = dpp.simulate(model, LINE, "exact", rng=1).info
    # The spectrum is Cauchy's density, cut at 600 radians over the radius.
    beyond = 1 - 2 / np.pi * np.arctan(model.alpha * 600 / 0.5)
    assert info["remainder"] == pytest.approx(8 * beyond, rel=1e-3)
    with pytest.raises(dpp.InputError, match="best bound is"):
        dpp.simulate(model, LINE, "exact", tolerance=1e-6)
    with pytest.raises(dpp.InputError, match="truncates nothing"):
        dpp.simulate(model, LINE, tolerance=1e-6)


def test_a_gaussian_model_too_large_for_the_disc_goes_back_to_hermite():
    info = plan_for(dpp.Gaussian(rho=500, alpha=0.015), SQUARE, "exact").info
    assert (info["method"], info["distance_bound"] <= 1e-9) == ("hermite", True)


def test_harmonics_are_scipys_and_obey_the_addition_theorem():
    x = dpp.simulate(dpp.Poisson(rho=1, d=3), SPHERE, rng=1).points
    scale = math.sqrt(11 / (2 * np.pi) * math.factorial(3) / math.factorial(7))
    expected = scale * lpmv(2, 5, x[:, 2]) * np.cos(2 * np.arctan2(x[:, 1], x[:, 0]))
    assert harmonics.HarmonicBasis(np.array([5]), np.array([2])).values(x)[0] == pytest.approx(
        expected
    )
    for degree in (0, 3, 2000):
        orders = np.arange(-degree, degree + 1)
        values = harmonics.HarmonicBasis(0 * orders + degree, orders).values(x)
        expected = len(orders) / (4 * np.pi) * eval_legendre(degree, (x @ x.T).clip(-1, 1))
        assert values.T @ values == pytest.approx(expected, abs=2e-6)


def test_the_multiquadric_is_its_series():
    model, degrees, r = dpp.Multiquadric(rho=0.15, delta=0.6), np.arange(80), [0, 0.3, 1, 3]
    series = dpp.SphericalDPP(eigenvalues=4 * np.pi * 0.15 * 0.4 * 0.6**degrees / (2 * degrees + 1))
    for name in ("kernel", "pcf", "k_function", "l_function"):
        assert getattr(model, name)(r) == pytest.approx(getattr(series, name)(r), abs=1e-10)
    assert model.repulsiveness == pytest.approx(series.repulsiveness)


def test_estimates_on_the_sphere_follow_the_theory():
    model, r = dpp.SphericalDPP(eigenvalues=np.ones(6)), np.array([0.3, 0.6, 1.5, 3])
    patterns = many(model, SPHERE, 300)
    # With a fixed count, the estimate of ρ² is low by the factor (n − 1)/n.
    k = [dpp.k_function(each, r).values * 35 / 36 for each in patterns]
    assert z_score(k, model.k_function(r)) < LIMIT
    g = np.mean([dpp.pcf(each, r, bandwidth=0.05).values * 35 / 36 for each in patterns], axis=0)
    assert g == pytest.approx(model.pcf(r), abs=0.12)
    assert dpp.envelope_test(patterns[0], model, "L", 99, rng=1).pvalue > 0.01
    assert (
        dpp.envelope_test(patterns[0], dpp.Poisson(rho=model.rho, d=3), "L", 99, rng=1).pvalue
        < 0.05
    )


def waves(x):
    return np.exp(2j * np.pi * x * [-1, 0, 2, 5])


def dirichlet(x, y):
    return waves(x) @ waves(y).conj().T


def brownian(x, y):
    return 2 * np.minimum(x, y.T)


def leaning(x, y):
    return 12 * np.exp(-cdist(x, y, "sqeuclidean") / 0.025) * np.sqrt(np.outer(x[:, 0], y[:, 0]))


@pytest.mark.parametrize(
    ("kind", "kernel", "window"),
    [
        (dpp.ProjectionDPP, dirichlet, LINE),
        (dpp.KernelDPP, brownian, LINE),
        pytest.param(dpp.KernelDPP, leaning, SQUARE, marks=pytest.mark.long),
    ],
)
def test_a_users_kernel_is_sampled(kind, kernel, window):
    patterns = many(kind(function=kernel, window=window), window, 700)
    assert distance_from_kernel(patterns, kernel, window) < LIMIT


def test_a_users_eigenfunctions_are_sampled():
    values = np.array([1, 0.3, 0.8, 0.5])
    model = dpp.SpectralDPP(eigenvalues=values, eigenfunctions=waves, window=LINE, bound=4)

    def kernel(x, y):
        return waves(x) * values @ waves(y).conj().T

    x = gauss(0, 1, 5)[0][:, None]
    assert kernel_of(model)(x, x) == pytest.approx(kernel(x, x))
    assert distance_from_kernel(many(model, LINE, 1500), kernel, LINE) < LIMIT


def test_numerical_eigenvalues_are_the_known_ones():
    expected = 2 / ((np.arange(5) + 0.5) * np.pi) ** 2
    found = dpp.KernelDPP(function=brownian, window=LINE).eigenvalues[:5]
    assert found == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("kind", "kernel", "message"),
    [
        (dpp.KernelDPP, lambda x, y: 3 * np.minimum(x, y.T), "eigenvalue 1.21"),
        (dpp.KernelDPP, lambda x, y: x + 0 * y.T, "not Hermitian"),
        (dpp.KernelDPP, lambda x, y: np.abs(x - y.T), "not positive semi-definite"),
        (dpp.KernelDPP, lambda x, y: x, "shape"),
        (dpp.KernelDPP, lambda x, y: np.nan * x * y.T, "not finite"),
        (dpp.KernelDPP, 3, "must be a function"),
        (dpp.ProjectionDPP, lambda x, y: dirichlet(x, y) / 2, "eigenvalue 0.5"),
    ],
)
def test_an_invalid_kernel_is_refused_with_the_reason(kind, kernel, message):
    with pytest.raises(ValueError, match=message):
        kind(function=kernel, window=LINE)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: dpp.SpectralDPP(eigenvalues=[1, 1, 1, 1.2], eigenfunctions=waves, window=LINE),
            "3 is 1.2",
        ),
        (
            lambda: dpp.SpectralDPP(
                eigenvalues=[1] * 4, eigenfunctions=waves, window=dpp.Box([0], [0.9])
            ),
            "orthonormal",
        ),
        (
            lambda: dpp.simulate(dpp.ProjectionDPP(function=dirichlet, window=LINE, bound=3), LINE),
            "too low",
        ),
        (
            lambda: dpp.simulate(
                dpp.ProjectionDPP(function=dirichlet, window=LINE), dpp.Box([0], [2])
            ),
            "not inside",
        ),
        (lambda: dpp.InhomogeneousGaussian(rho=300, alpha=0.1, sigma=1), "rho_max = 214"),
        (lambda: dpp.Multiquadric(rho=1, delta=0.5), "rho_max"),
        (lambda: dpp.simulate(dpp.Gaussian(rho=1, alpha=0.1, d=3), SPHERE), "[Ss]phere"),
        (
            lambda: dpp.simulate(dpp.Multiquadric(rho=0.1, delta=0.5), dpp.Ball([0, 0, 0], 1)),
            "[Ss]phere",
        ),
        (lambda: dpp.PointPattern([[0, 0, 0.5]], SPHERE), "outside"),
        (lambda: dpp.fit(dpp.PointPattern(np.eye(3), SPHERE), dpp.Gaussian), "[Ss]phere"),
        (lambda: dpp.f_function(dpp.PointPattern(np.eye(3), SPHERE)), "[Ss]phere"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_an_estimated_bound_that_proves_too_low_is_an_error(monkeypatch):
    monkeypatch.setattr(numerical, "SAFETY", 0.9)
    model = dpp.ProjectionDPP(function=lambda x, y: dirichlet(x, y), window=LINE)
    with pytest.raises(dpp.InputError, match="would be biased"):
        dpp.simulate(model, LINE, rng=1)


def test_a_seed_gives_the_same_patterns_on_workers():
    model = dpp.ProjectionDPP(
        function=lambda x, y: 1 + 2 * np.cos(2 * np.pi * (x - y.T)), window=LINE
    )
    one, two = (dpp.simulate_many(model, LINE, 4, rng=1, workers=each) for each in (1, 2))
    assert np.hstack(one) == pytest.approx(np.hstack(two))


def test_thinning_scales_a_kernel_on_the_sphere_and_others_say_what_they_lack():
    base = dpp.SphericalDPP(eigenvalues=[1, 0.5])
    assert dpp.Thinned(base=base, retention=0.4).kernel(1) == pytest.approx(0.4 * base.kernel(1))
    with pytest.raises(dpp.InputError, match="kernel_between"):
        dpp.Thinned(base=dpp.Bergman(), retention=0.4).kernel(1)
    with pytest.raises(dpp.InputError, match="Bergman cannot be fitted"):
        dpp.fit(dpp.datasets.load("towns"), dpp.Bergman)
