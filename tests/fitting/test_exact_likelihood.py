"""The exact and the convolution likelihood, and linear maps, against plain slow versions."""

import math
import pickle

import numpy as np
import pytest
import shapely
from families import at_share, unit_box
from nystrom import gauss_box, gauss_boxes, nystrom
from shapely import affinity
from threadpoolctl import threadpool_limits

import dppstat as dpp
from dppstat.fitting.likelihoods import table
from dppstat.fitting.likelihoods.exact import ExactLikelihood
from dppstat.fitting.likelihoods.tiles import discretised
from dppstat.geometry.quadrature import window_quadrature

TOWNS, ANTS = dpp.datasets.load("towns"), dpp.datasets.load("ants")
TURNED = dpp.PointPattern(
    shapely.get_coordinates(affinity.rotate(shapely.multipoints(TOWNS.points), 31, (0, 0))) + 5e5,
    affinity.translate(affinity.rotate(shapely.box(0, 0, 40, 40), 31, (0, 0)), 5e5, 5e5),
)


def held(model, pattern, likelihood="exact"):
    return dpp.fit(pattern, type(model), likelihood=likelihood, fixed=model.params)


@pytest.mark.parametrize("pattern", [TOWNS, TURNED], ids=["box", "turned polygon"])
def test_the_towns_match_the_reference_values(pattern):
    # From an independent evaluation on 45² Gauss-Legendre nodes.
    for alpha, llf in [(2.0, 1320.0281), (2.5, 1321.4052), (2.7, 1321.7487)]:
        model = dpp.Gaussian(rho=TOWNS.intensity, alpha=alpha)
        assert dpp.loglik(model, pattern, "exact") == pytest.approx(llf, abs=1e-3)


def test_a_polygon_with_a_hole_matches_plain_quadrature():
    window = shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2)
    rule = gauss_boxes(set(np.ndindex(3, 3)) - {(1, 1)}, 1, 11)
    isotropic = at_share(dpp.Gaussian, 0.9, 2)
    pattern = dpp.simulate(isotropic, window, rng=1)
    stretched = dpp.Anisotropic(base=isotropic, ratio=2, angle=0.7)
    for model in (isotropic, stretched, dpp.Bessel.most_repulsive(rho=1.5)):
        expected = nystrom(model, pattern, *rule)
        assert dpp.loglik(model, pattern, "exact") == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("d", "order", "rho"), [(1, 200, 30), (3, 10, 8)])
def test_boxes_in_other_dimensions_match_plain_quadrature(d, order, rho):
    model = at_share(dpp.Gaussian, 0.95, rho, d)
    pattern = dpp.simulate(model, unit_box(d), rng=1)
    expected = nystrom(model, pattern, *gauss_box([0] * d, [1] * d, order))
    assert dpp.loglik(model, pattern, "exact") == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "model",
    [
        at_share(dpp.Matern, 0.9, 5, nu=1),
        at_share(dpp.Matern, 0.3, 5, nu=0.5),
        at_share(dpp.Cauchy, 1, 5, nu=0.5),
        at_share(dpp.Circular, 0.8, 5),
    ],
    ids=str,
)
def test_an_empty_ball_has_the_chance_that_zernike_polynomials_give(model):
    empty = dpp.PointPattern([], dpp.Ball([3, 4], 0.7))
    expected = empty.window.volume + math.log(1 - model.f_function(0.7))
    assert dpp.loglik(model, empty, "exact") == pytest.approx(expected, abs=2e-3)


def test_the_exponential_kernel_on_a_line_has_its_closed_form():
    # Here the process is a renewal process, and C̃ is the Green's function of a Robin problem.
    model, length = dpp.Matern(rho=20, alpha=0.02, nu=0.5, d=1), 1.0
    pattern = dpp.simulate(model, unit_box(1), rng=2)
    a, x = 1 / model.alpha, pattern.points[:, 0]
    b = math.sqrt(a * a - 2 * model.rho * a)

    def rising(t):
        return b * np.cosh(b * t) + a * np.sinh(b * t)

    wronskian = b * (2 * a * b * math.cosh(b * length) + (a * a + b * b) * math.sinh(b * length))
    green = rising(np.minimum.outer(x, x)) * rising(length - np.maximum.outer(x, x)) / wronskian
    void = math.log(wronskian / (2 * a * b * b)) - a * length
    expected = length + void + np.linalg.slogdet(2 * model.rho * a * green)[1]
    assert dpp.loglik(model, pattern, "exact") == pytest.approx(expected, abs=1e-3)


def test_a_rough_kernel_matches_extrapolated_quadrature_within_its_own_error():
    corner = TOWNS.points[(TOWNS.points < 16).all(axis=1)]
    pattern = dpp.PointPattern(corner, dpp.Box([0, 0], [16, 16]))
    model = dpp.Matern(rho=TOWNS.intensity, alpha=1.2, nu=1)
    coarse, fine = (nystrom(model, pattern, *gauss_box([0, 0], [16, 16], k)) for k in (30, 45))
    expected = fine + (fine - coarse) / (1.5**4 - 1)
    fit = held(model, pattern)
    assert fit.llf == pytest.approx(expected, abs=2e-3)
    assert fit.llf_error < 0.01


@pytest.mark.parametrize(
    ("model", "most"),
    [
        (at_share(dpp.Gaussian, 1, 1), 0.01),
        (at_share(dpp.PowerExponential, 1, 1, nu=5), 0.02),
        (at_share(dpp.Bessel, 0.8, 1), 0.2),
        (dpp.Anisotropic(base=at_share(dpp.Gaussian, 1, 1), ratio=1.5, angle=1), 0.01),
    ],
    ids=str,
)
def test_many_tiles_add_up_to_the_whole_within_the_error_that_is_reported(model, most):
    window = shapely.box(0, 0, 12, 12) - shapely.box(6, 6, 12, 12)
    pattern = dpp.simulate(model, window, rng=1)
    expected = nystrom(model, pattern, *gauss_boxes([(0, 0), (6, 0), (0, 6)], 6, 29))
    fit = dpp.fit(
        pattern, type(model._root), fixed=model.params, anisotropic=model is not model._root
    )
    assert abs(fit.llf - expected) < fit.llf_error < most


@pytest.mark.parametrize(("sides", "order"), [((40, 1.5), 9), ((12, 1.5, 1.5), 7)])
def test_a_narrow_box_matches_plain_quadrature(sides, order):
    d, cell = len(sides), sides[1]
    model, window = at_share(dpp.Gaussian, 1, 1, d), dpp.Box([5] * d, np.add(sides, 5))
    pattern = dpp.simulate(model, window, rng=1)
    fit = held(model, pattern)
    expected = nystrom(model, pattern, *window_quadrature(window, cell, order))
    assert abs(fit.llf - expected) < fit.llf_error < 0.01


@pytest.mark.parametrize(("d", "radius"), [(2, 4), (3, 1.3)])
@pytest.mark.long
def test_a_ball_matches_quadrature_in_polar_coordinates(d, radius):
    model, ball = at_share(dpp.Gaussian, 0.9, 1, d), dpp.Ball([7] * d, radius)
    pattern = dpp.simulate(model, ball, rng=1)
    expected = nystrom(model, pattern, *window_quadrature(ball, 2, 9))
    assert dpp.loglik(model, pattern, "exact") == pytest.approx(expected, abs=3e-3)


def test_plots_that_are_far_apart_add_their_likelihoods():
    shifts, model = np.array([[0, 0], [3e4 + 0.3, 7], [11, 9e4]]), dpp.Gaussian(rho=0.04, alpha=2.5)
    window = shapely.MultiPolygon([shapely.box(*each, *each + 40) for each in shifts])
    pattern = dpp.PointPattern(np.vstack([TOWNS.points + each for each in shifts]), window)
    assert dpp.loglik(model, pattern) == pytest.approx(
        3 * dpp.loglik(model, TOWNS, "exact"), abs=0.01
    )


def test_points_on_the_outline_and_the_order_of_the_rows_do_no_harm():
    window, model = (
        shapely.box(0, 0, 4, 4) - shapely.box(2, 2, 4, 4),
        at_share(dpp.Gaussian, 0.8, 1),
    )
    points = np.array([[0, 0], [2, 2], [4, 2], [2, 4], [3, 2], [2, 3], [4, 0], [1, 1.0]])
    first, second = (dpp.PointPattern(each, window) for each in (points, points[::-1]))
    expected = nystrom(model, first, *gauss_boxes([(0, 0), (2, 0), (0, 2)], 2, 14))
    assert (
        dpp.loglik(model, first) == dpp.loglik(model, second) == pytest.approx(expected, abs=2e-3)
    )


@pytest.mark.parametrize("rho", [1e-3, 0.4])
def test_a_model_far_from_the_data_s_intensity_gets_tiles_of_its_own(rho):
    model = at_share(dpp.Gaussian, 0.2 if rho < 0.01 else 1, rho)
    corner = dpp.PointPattern(
        TOWNS.points[(TOWNS.points < 16).all(axis=1)], dpp.Box([0, 0], [16, 16])
    )
    expected = nystrom(model, corner, *gauss_box([0, 0], [16, 16], 46))
    fit = held(model, corner)
    assert abs(fit.llf - expected) < fit.llf_error < 0.05


def test_threads_change_no_digit():
    model = at_share(dpp.Gaussian, 0.5, 1)
    pattern = dpp.simulate(model, dpp.Box([0, 0], [45, 25]), "local", rng=1)
    values = set()
    for count in (1, 3):
        with threadpool_limits(count):
            values.add(dpp.loglik(model, pattern, "exact"))
    assert len(values) == 1


def test_a_kernel_that_fades_too_slowly_for_the_tiles_gets_a_warning(monkeypatch):
    model = dpp.Bessel.most_repulsive(rho=1)
    pattern = dpp.simulate(model, dpp.Box([0, 0], [16, 16]), "periodic", rng=1)
    close = held(model, pattern)
    for budget in ("_WORK_OF_A_SEARCH", "_WORK_OF_A_REPORT"):
        monkeypatch.setattr(discretised, budget, (0, 2))
    with pytest.warns(dpp.DPPWarning, match="may be off by .* fades slowly"):
        rough = held(model, pattern)
    assert close.llf_error < abs(rough.llf - close.llf) < rough.llf_error


def test_tiles_past_the_memory_are_refused():
    with pytest.raises(dpp.InputError, match="into tiles needs about .* GB"):
        dpp.loglik(dpp.Gaussian(rho=1e9, alpha=1e-5), TOWNS, "exact")


def test_the_default_depends_on_the_window_and_the_size_and_is_named(monkeypatch):
    fit = dpp.fit(ANTS, dpp.Gaussian)
    assert (fit.likelihood, dpp.fit(TOWNS, dpp.Gaussian).likelihood) == ("exact", "periodic")
    assert fit.evaluations <= 20
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, ANTS, "exact"), abs=1e-9)
    for factor in (0.97, 1.03):
        other = dpp.Gaussian(rho=ANTS.intensity, alpha=factor * fit.model.alpha)
        assert dpp.loglik(other, ANTS, "exact") < fit.llf
    assert pickle.loads(pickle.dumps(fit)).bse.equals(fit.bse)
    monkeypatch.setattr(table, "_MOST_IN_CUBIC_TIME", 68)
    assert dpp.fit(TOWNS, dpp.Gaussian).likelihood == "exact"


def test_the_older_names_are_served_by_the_same_tiles():
    exact, renamed = (
        dpp.fit(ANTS, dpp.Gaussian, likelihood=each) for each in ("exact", "edge-corrected")
    )
    assert (renamed.likelihood, renamed.llf) == ("edge-corrected", exact.llf)
    for neighbours in (8, 32, 100):
        local = dpp.fit(ANTS, dpp.Gaussian, likelihood="local", neighbours=neighbours)
        assert local.settings == {"likelihood": "local", "neighbours": neighbours}
        assert 0 < abs(local.llf - exact.llf) < local.llf_error < 0.2


def test_the_exact_likelihood_tends_to_the_poisson_one():
    model = at_share(dpp.Gaussian, 1e-3, ANTS.intensity)
    assert dpp.loglik(model, ANTS, "exact") == pytest.approx(
        dpp.fit(ANTS, dpp.Poisson).llf, abs=1e-3
    )


@pytest.mark.parametrize("pattern", [TOWNS, ANTS], ids=["box", "polygon"])
@pytest.mark.parametrize("share", [0.3, 0.95])
def test_the_convolution_approximation_sums_its_series(pattern, share):
    model, k = at_share(dpp.Gaussian, share, pattern.intensity), np.arange(1, 400)
    heights = share ** (2 * k) / (k * math.pi * model.alpha**2)
    squares = np.sum((pattern.points[:, np.newaxis] - pattern.points) ** 2, axis=2)
    matrix = np.exp(-np.multiply.outer(squares / model.alpha**2, 1 / k)) @ heights
    expected = pattern.window.volume * (1 - np.sum(heights / k)) + np.linalg.slogdet(matrix)[1]
    assert dpp.loglik(model, pattern, "convolution") == pytest.approx(expected, abs=1e-5)


def test_the_convolution_approximation_stops_short_of_the_bound():
    with pytest.raises(dpp.InputError, match="needs alpha under alpha_max"):
        dpp.loglik(dpp.Gaussian.most_repulsive(rho=0.04), TOWNS, "convolution")
    fit = dpp.fit(TOWNS, dpp.Gaussian, likelihood="convolution")
    assert fit.model.alpha == pytest.approx(0.999 * fit.model.alpha_max)
    assert fit.at_boundary


@pytest.mark.parametrize("matrix", [[[2, 0.7], [-0.3, 0.6]], [[0.3, 0], [0, -1]]])
@pytest.mark.parametrize(
    "base", [at_share(dpp.Gaussian, 0.9, 20), at_share(dpp.Matern, 0.9, 20, nu=4)]
)
def test_a_linear_map_has_the_periodic_likelihood_of_its_plain_sum(base, matrix):
    model = dpp.Transformed(base=base, transformation=matrix)
    pattern = dpp.simulate(model, dpp.Box([0, 0], [1.5, 1]), rng=1)
    f = (np.indices((301, 201)).reshape(2, -1).T - [150, 100]) / [1.5, 1]
    spectrum = base.spectral_density(np.linalg.norm(f @ matrix, axis=1))
    waves = np.exp(2j * np.pi * pattern.points @ f.T)
    kernel = ((waves * spectrum / (1 - spectrum)) @ waves.conj().T).real / 1.5
    expected = 1.5 + np.log1p(-spectrum).sum() + np.linalg.slogdet(kernel)[1]
    assert dpp.loglik(model, pattern, "periodic") == pytest.approx(expected, abs=1e-4)


def test_a_curved_map_has_the_likelihood_of_its_own_kernel():
    bend = dpp.Transformation(
        forward=lambda u: np.column_stack([np.sqrt(u[:, 0]), u[:, 1] + 0.3 * u[:, 0]]),
        inverse=lambda x: np.column_stack([x[:, 0] ** 2, x[:, 1] - 0.3 * x[:, 0] ** 2]),
    )
    model = dpp.Transformed(base=at_share(dpp.Gaussian, 0.9, 4), transformation=bend)
    pattern = dpp.simulate(model, dpp.Box([1, 0], [2, 1]), rng=1)
    expected = nystrom(model, pattern, *gauss_box([1, 0], [2, 1], 30))
    assert dpp.loglik(model, pattern, "exact") == pytest.approx(expected, abs=2e-3)


def test_a_constant_retention_is_a_lower_intensity():
    base = dpp.Gaussian(rho=0.06, alpha=2)
    expected = dpp.loglik(dpp.Gaussian(rho=0.03, alpha=2), TOWNS)
    assert dpp.loglik(dpp.Thinned(base=base, retention=0.5), TOWNS) == expected


def test_the_exact_likelihood_stops_at_three_dimensions():
    with pytest.raises(dpp.InputError, match="up to 3 dimensions, not 4"):
        dpp.loglik(dpp.Gaussian(rho=1, alpha=0.1, d=4), dpp.PointPattern([], unit_box(4)), "exact")


def test_a_large_poisson_fit_keeps_its_plain_simulation():
    pattern = dpp.simulate(dpp.Poisson(rho=1), dpp.Ball([0, 0], 82), rng=1)
    fit = dpp.fit(pattern, dpp.Poisson)
    assert (fit.likelihood, fit._estimator.sampler) == ("exact", "auto")


@pytest.mark.parametrize(("nu", "gamma"), [(4.4, 3.5), (4, 2), (10, 12)])
def test_a_search_is_not_drawn_to_a_spectrum_that_its_tiles_cannot_resolve(nu, gamma):
    pattern = dpp.simulate(dpp.Ginibre(rho=2, beta=0.4 / np.pi), dpp.Box([0, 0], [8, 6]), rng=1)
    ring = dpp.GeneralizedGamma.most_repulsive(rho=pattern.intensity, nu=nu, gamma=gamma)
    likelihood = ExactLikelihood(pattern)
    coarse = likelihood(ring)
    fine = likelihood.refined(ring, coarse)
    assert coarse.value - coarse.error < fine.value + 1
