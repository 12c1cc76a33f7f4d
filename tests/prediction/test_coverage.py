"""Coverage against closed forms, plain quadrature, and simulation with its fading."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfcx
from scipy.stats import gamma

import dppstat as dpp

DECIBELS = np.array([-5, 0, 5, 10])
RATIOS = 10 ** (DECIBELS / 10)
SQUARE = dpp.Box([0, 0], [1, 1])
GAUSSIAN = dpp.Gaussian.most_repulsive(rho=100)


def test_poisson_has_its_closed_forms():
    blocking = 1 + np.sqrt(RATIOS) * np.arctan(np.sqrt(RATIOS))
    np.testing.assert_allclose(dpp.coverage(dpp.Poisson(rho=3), DECIBELS).values, 1 / blocking)
    a, b = 3 * math.pi * blocking, 40 * RATIOS
    noisy = 3 * math.pi * np.sqrt(math.pi / b) / 2 * erfcx(a / (2 * np.sqrt(b)))
    found = dpp.coverage(dpp.Poisson(rho=3), DECIBELS, noise=40).values
    np.testing.assert_allclose(found, noisy, atol=1e-5)


def test_the_standard_ginibre_process_has_its_reference_values():
    """They are from two separate quadratures."""
    curve = dpp.coverage(dpp.Ginibre.most_repulsive(rho=7), DECIBELS)
    np.testing.assert_allclose(curve.values, [0.8333, 0.6437, 0.4261, 0.2576], atol=3e-4)
    assert curve.settings["error"] < 0.002


def by_gamma_radii(kept, threshold, path_loss, noise):
    """Miyoshi and Shirai (2014): for β = 1 the squared radii are Gamma(j) variables, j ≥ 1."""
    orders, power = np.arange(1, 121)[:, np.newaxis], path_loss / 2
    nodes, weights = np.polynomial.legendre.leggauss(400)

    def integrand(t):
        logs = math.log(t) + (nodes + 1) / 2 * math.log(250 / t)
        squares, widths = np.exp(logs), weights / 2 * math.log(250 / t) * np.exp(logs)
        passing = 1 / (1 + threshold * (t / squares) ** power)
        densities = gamma.pdf(squares, orders)
        each = 1 - kept + kept * densities @ (widths * passing)
        # The later radii are far, where only their intensity counts.
        far = (1 - densities.sum(axis=0)) * (squares > 60) @ (widths * (1 - passing))
        far += quad(lambda s: 1 / (1 + (s / t) ** power / threshold), 250, np.inf)[0]
        serving = kept * np.sum(gamma.pdf(t, orders.ravel()) / each)
        return serving * each.prod() * math.exp(-kept * far - threshold * noise * t**power)

    return quad(integrand, 0, 25, epsabs=1e-5, points=[0.3, 2, 6])[0]


@pytest.mark.parametrize(
    ("kept", "decibels", "path_loss", "noise"), [(0.5, 0, 4, 0), (0.72, 5, 3, 0.1), (1, -5, 5, 0)]
)
def test_thinned_ginibre_agrees_with_its_gamma_radii(kept, decibels, path_loss, noise):
    model = dpp.Ginibre(rho=kept / math.pi, beta=1)
    found = dpp.coverage(model, [decibels], path_loss=path_loss, noise=noise).values[0]
    assert found == pytest.approx(
        by_gamma_radii(kept, 10 ** (decibels / 10), path_loss, noise), abs=4e-4
    )


def test_a_stretch_of_one_changes_nothing_though_it_takes_other_blocks():
    stretched = dpp.Anisotropic(base=GAUSSIAN, ratio=1.001)
    values = [dpp.coverage(each, DECIBELS).values for each in (stretched, GAUSSIAN)]
    np.testing.assert_allclose(*values, atol=2e-5)


@pytest.mark.parametrize(
    "model",
    [
        GAUSSIAN,
        dpp.Poisson(rho=2),
        pytest.param(dpp.Matern.most_repulsive(rho=1, nu=1), marks=pytest.mark.long),
        pytest.param(dpp.Anisotropic(base=GAUSSIAN, ratio=6), marks=pytest.mark.long),
    ],
    ids=str,
)
def test_simulation_agrees_with_the_determinants_and_tells_them_from_poisson(model):
    """Four standard errors: a false alarm in under 1 run of 1,000."""
    exact = dpp.coverage(model, DECIBELS, path_loss=3.5)
    simulated = dpp.coverage(model, DECIBELS, path_loss=3.5, method="simulation", rng=1, workers=1)
    allowed = 4 * simulated.settings["error"]
    assert allowed <= 0.004
    np.testing.assert_allclose(simulated.values, exact.values, atol=allowed)
    is_apart = (simulated.values - exact.theoretical > allowed).all()
    assert is_apart == (not isinstance(model, dpp.Poisson))


def test_a_patterns_curve_is_that_of_plain_fading_in_an_endless_lattice():
    rng = np.random.default_rng(1)
    stations = np.mgrid[-24.5:25, -24.5:25].reshape(2, -1).T
    signals = []
    for receiver in rng.random((20_000, 2)):
        losses = np.sum((stations - receiver) ** 2, axis=1) ** -2
        powers = rng.exponential(size=len(losses)) * losses
        signal = powers[losses.argmax()]
        signals.append(signal / (powers.sum() - signal + 2))
    plain = np.mean(np.array(signals)[:, np.newaxis] > RATIOS, axis=0)
    part = dpp.PointPattern(stations[(abs(stations) < 3).all(axis=1)], dpp.Box([-3, -3], [3, 3]))
    np.testing.assert_allclose(dpp.coverage(part, DECIBELS, noise=2).values, plain, atol=0.014)


@pytest.mark.parametrize("window", [SQUARE, dpp.Ball([0, 0], 0.5)], ids=repr)
def test_the_edge_of_a_small_network_gives_no_bias(window):
    """With this slow a loss, to leave out the stations outside would add over 0.1."""
    model = dpp.Gaussian.most_repulsive(rho=60)
    patterns = dpp.simulate_many(model, window, 120, rng=1, workers=1)
    values = np.array([dpp.coverage(each, [0], path_loss=2.7).values[0] for each in patterns])
    exact = dpp.coverage(model, [0], path_loss=2.7).values[0]
    assert abs(values.mean() - exact) < 4 * values.std() / math.sqrt(len(values)) < 0.012


def test_other_models_are_simulated():
    hard = dpp.coverage(dpp.HardCore(beta=150, radius=0.06), [0], rng=1)
    clustered = dpp.coverage(dpp.Thomas(rho=100, kappa=50, scale=0.03), [0], rng=1)
    assert hard.values[0] > hard.theoretical[0] + 0.03 > clustered.values[0] + 0.06
    trend = dpp.Thinned(base=dpp.Poisson(rho=300), retention=lambda x, y: 1 - x / 5)
    curve = dpp.coverage(trend, [0], window=SQUARE, rng=1)
    assert curve.settings["method"] == "simulation"
    assert curve.values[0] == pytest.approx(0.56, abs=0.006)


def test_it_is_a_named_statistic_and_a_fit_has_a_band():
    network = dpp.simulate(dpp.Ginibre(rho=150, beta=0.72 / (150 * math.pi)), SQUARE, rng=1)
    test = dpp.envelope_test(network, dpp.Poisson(rho=150), "coverage", 39, r=DECIBELS, rng=1)
    assert test.rejected
    assert test.r.tolist() == DECIBELS.tolist()
    fit = dpp.fit(network, dpp.Ginibre, "contrast")
    band = dpp.coverage(fit, [0, 5], level=0.9, nsim=19, rng=1)
    assert ((band.theoretical < band.lower) & (band.lower < band.values)).all()
    share = fit.params["rho"] * math.pi * fit.params["beta"]
    row = next(line for line in str(fit.summary()).splitlines() if "ρπβ" in line)
    assert row.split()[-1] == f"{share:.3f}"


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (GAUSSIAN, {"path_loss": 2}, "path_loss = 2 must be over 2"),
        (GAUSSIAN, {"noise": -90}, "not in decibels"),
        (GAUSSIAN, {"thresholds": [1000]}, "within ±100"),
        (GAUSSIAN, {"thresholds": [math.nan]}, "holds nan"),
        (GAUSSIAN, {"thresholds": [5, 0]}, "must increase"),
        (GAUSSIAN, {"window": SQUARE}, "cannot apply"),
        (dpp.Poisson(rho=1, d=3), {}, "in the plane"),
        (dpp.Palm(base=GAUSSIAN, points=[0, 0]), {}, "Give a window"),
        (dpp.Thomas(rho=9, kappa=3, scale=0.1), {"method": "exact"}, "stationary DPP"),
        (dpp.datasets.load("cells"), {"level": 0.95}, "needs a fit"),
    ],
)
def test_bad_input_is_refused(source, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.coverage(source, **options)
