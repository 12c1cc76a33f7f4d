"""The law of a count and the Laplace functional, against closed forms and simulation.

Each test by simulation allows four standard errors: a false alarm in under 1 run of 1,000.
"""

import math
import pickle

import numpy as np
import pytest
import shapely
from scipy import stats
from scipy.special import erf, gammainc

import dppstat as dpp

SQUARE, PLOT = dpp.Box([0, 0], [1, 1]), dpp.Box([0.2, 0.3], [0.5, 0.5])
GAUSSIAN = dpp.Gaussian(rho=100, alpha=0.055)
L_SHAPE = dpp.Polygon(shapely.box(0.1, 0.1, 0.5, 0.5) - shapely.box(0.25, 0.25, 0.6, 0.6))
MODELS = {
    "trend": dpp.Thinned(base=GAUSSIAN, retention=lambda x, y: 1 - x.clip(0, 1) / 2),
    "given points": dpp.Palm(base=GAUSSIAN, points=[[0.2, 0.2], [0.3, 0.15]]),
    "rough": dpp.Matern.most_repulsive(rho=100, nu=0.5),
    "stretched": dpp.Anisotropic(base=GAUSSIAN, ratio=3, angle=1),
    "ginibre": dpp.Ginibre.most_repulsive(rho=100),
}


def slope(x, y):
    return 1.5 * x


def test_ginibre_on_a_disc_has_kostlans_eigenvalues():
    model = dpp.Ginibre(rho=0.2, beta=1)
    law = dpp.count_distribution(model, dpp.Ball([5, -3], 3))
    chances = np.ones(1)
    for value in 0.2 * math.pi * gammainc(np.arange(1, 60), 9):
        chances = np.convolve(chances, [1 - value, value])
    np.testing.assert_allclose(law.pmf(np.arange(60)), chances, atol=1e-7)
    assert law.error < 1e-6


@pytest.mark.parametrize(("alpha", "side"), [(0.56, 3), (0.1, 3), (0.02, 6), (0.5, 10)])
def test_the_variance_in_a_square_has_its_closed_form(alpha, side):
    t = math.sqrt(2) * side / alpha
    along = alpha**2 / 2 * (math.sqrt(math.pi) * t * erf(t) + math.exp(-t * t) - 1)
    law = dpp.count_distribution(dpp.Gaussian(rho=1, alpha=alpha), dpp.Box([0, 0], [side, side]))
    assert law.mean() == pytest.approx(side**2, rel=1e-6)
    assert side**2 - law.var() == pytest.approx(along**2, rel=0.02)


def test_an_empty_disc_has_the_chance_that_f_gives():
    for model in (GAUSSIAN, MODELS["rough"]):
        disc, void = dpp.Ball([0, 0], 0.08), 1 - model.f_function(0.08)
        law, functional = dpp.count_distribution(model, disc), dpp.laplace_functional
        assert abs(law.pmf(0) - void) <= law.error + 1e-6 < 0.01
        assert functional(model, math.inf, disc) == pytest.approx(void, rel=2e-3)


def test_poisson_and_a_projection_have_their_own_laws():
    law = dpp.count_distribution(dpp.Poisson(rho=1e6), SQUARE)
    assert law.cdf(999_000) == pytest.approx(stats.poisson(1e6).cdf(999_000), rel=1e-6)
    assert isinstance(law, type(stats.poisson(1)))
    assert dpp.count_distribution(dpp.Dirichlet(factors=(3, 3)), SQUARE).pmf(9) > 1 - 1e-6
    sphere = dpp.count_distribution(dpp.Multiquadric(rho=2, delta=0.97), dpp.Sphere())
    assert sphere.mean() == pytest.approx(8 * math.pi)


def test_the_laplace_functional_of_poisson_is_an_integral():
    exact = math.exp(-5 * (1 - (1 - math.exp(-1.5)) / 1.5))
    assert dpp.laplace_functional(dpp.Poisson(rho=5), slope, SQUARE) == pytest.approx(exact)


@pytest.mark.parametrize("name", ["trend", "stretched", "rough"])
def test_the_tiles_agree_with_the_counts_generating_function(name):
    law = dpp.count_distribution(MODELS[name], L_SHAPE)
    found = dpp.laplace_functional(MODELS[name], 0.3, L_SHAPE)
    counts = np.arange(60)
    assert found == pytest.approx(law.pmf(counts) @ np.exp(-0.3 * counts), rel=2e-3)
    assert 0 < found.error < 0.01 * found


@pytest.mark.long
@pytest.mark.parametrize("name", MODELS)
def test_both_agree_with_simulation_and_not_with_independent_points(name):
    model = MODELS[name]
    patterns = dpp.simulate_many(model, L_SHAPE, 3000, rng=1, workers=1)
    counts = np.array([len(each) for each in patterns])
    law = dpp.count_distribution(model, L_SHAPE)
    squares, root = (counts - counts.mean()) ** 2, math.sqrt(len(counts))
    assert abs(counts.mean() - law.mean()) < 4 * counts.std() / root
    assert abs(squares.mean() - law.var()) < 4 * squares.std() / root < counts.mean() - law.var()
    terms = np.exp([-slope(*each.points.T).sum() for each in patterns])
    assert (
        abs(terms.mean() - dpp.laplace_functional(model, slope, L_SHAPE)) < 4 * terms.std() / root
    )


def test_a_fit_gives_intervals_that_are_those_of_its_bootstrap():
    fit = dpp.fit(dpp.simulate(dpp.Poisson(rho=40), SQUARE, rng=1), dpp.Poisson)
    rho = fit.bootstrap(39, rng=2).conf_int(0.9).loc["rho"].to_numpy()
    ends = np.exp(-PLOT.volume * rho[::-1])
    table = dpp.count_distribution(fit, PLOT, level=0.9, nsim=39, rng=2).to_frame()
    np.testing.assert_allclose(table.loc[0, ["lower", "upper"]], ends)
    void = dpp.laplace_functional(fit, math.inf, PLOT, level=0.9, nsim=39, rng=2)
    np.testing.assert_allclose(void.interval, ends)
    named = fit.bootstrap(39, of=lambda model: {"twice": 2 * model.rho}, rng=2, workers=2)
    np.testing.assert_allclose(named.conf_int(0.9).loc["twice"], 2 * rho)


def test_the_results_print_and_go_to_workers():
    law = pickle.loads(pickle.dumps(dpp.count_distribution(GAUSSIAN, PLOT)))
    assert repr(law).startswith("CountDistribution(mean=6, variance=")
    assert law.to_frame()["at_most"][5] == pytest.approx(law.cdf(5))
    found = dpp.laplace_functional(GAUSSIAN, slope, PLOT)
    assert pickle.loads(pickle.dumps(found)).error == found.error
    assert "(error " in repr(found)


RASTER = dpp.Raster([[0.5, 1.0]], PLOT)
STRAUSS = dpp.Strauss(beta=50, gamma=0.5, radius=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.laplace_functional(GAUSSIAN, lambda x, y: x - 0.3, PLOT), "at least 0"),
        (lambda: dpp.laplace_functional(MODELS["ginibre"], math.nan, PLOT), "f is nan"),
        (lambda: dpp.laplace_functional(GAUSSIAN, 1.0), "A window is needed"),
        (lambda: dpp.count_distribution(GAUSSIAN, dpp.Box([0, 0], [9, 9])), "8,100 .* up to 500"),
        (lambda: dpp.count_distribution(dpp.Bergman(), SQUARE), "reaches outside"),
        (
            lambda: dpp.count_distribution(dpp.Thinned(base=GAUSSIAN, retention=RASTER), SQUARE),
            "reaches outside",
        ),
        (lambda: dpp.count_distribution(STRAUSS, PLOT), "simulate_many"),
        (lambda: dpp.count_distribution(GAUSSIAN, dpp.Box([0], [1])), "dimension"),
        (lambda: dpp.count_distribution(GAUSSIAN, PLOT, level=0.95), "needs a fit"),
        (lambda: dpp.count_distribution(dpp.Gaussian, PLOT), "is a family"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
