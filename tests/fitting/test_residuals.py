"""The conditional intensity on tiles, and the residuals that it gives."""

import numpy as np
import pytest
import shapely
from families import at_share
from nystrom import gauss_boxes

import dppstat as dpp
from dppstat.fitting.residuals.conditional import conditional_at_points

TOWNS, PINES = dpp.datasets.load("towns"), dpp.datasets.load("japanese_pines")
L_SHAPE = shapely.box(0, 0, 9, 9) - shapely.box(4.5, 4.5, 9, 9)
RULE = gauss_boxes([(0, 0), (4.5, 0), (0, 4.5)], 4.5, 23)
BASE = at_share(dpp.Gaussian, 0.95, 1)


def sloped(x, y):
    return np.exp(-0.1 * x)


def resolvent(model, points):
    """Return C (I − C)⁻¹ at these points, by plain quadrature."""
    nodes, roots = RULE[0], np.sqrt(RULE[1])[:, np.newaxis]
    gap = np.eye(len(nodes)) - roots * model._kernel(nodes, nodes, outer=True) * roots.T
    cross = roots * model._kernel(nodes, points, outer=True)
    return model._kernel(points, points, outer=True) + cross.T @ np.linalg.solve(gap, cross)


@pytest.mark.parametrize(
    "model",
    [
        dpp.Gaussian.most_repulsive(rho=1),
        dpp.Thinned(base=BASE, retention=sloped),
        dpp.Anisotropic(base=BASE, ratio=1.5, angle=1),
        dpp.Transformed(
            base=dpp.Thinned(base=BASE, retention=sloped), transformation=[[1.3, 0], [0, 1]]
        ),
    ],
    ids=["at the bound", "thinned", "stretched", "mapped"],
)
def test_the_conditional_intensity_matches_plain_quadrature(model):
    pattern = dpp.simulate(model, L_SHAPE, rng=1)
    places, n = np.vstack([RULE[0][::23], [[4.5, 4.5], [9, 0], [6, 4.5]]]), len(pattern)
    matrix = resolvent(model, np.vstack([pattern.points, places]))
    inverse = np.linalg.inv(matrix[:n, :n])
    expected = matrix.diagonal()[n:] - np.sum(matrix[n:, :n] @ inverse * matrix[n:, :n], axis=1)
    assert dpp.papangelou(model, pattern, places) == pytest.approx(expected, rel=5e-3, abs=3e-4)
    assert conditional_at_points(model, pattern) == pytest.approx(1 / inverse.diagonal(), rel=5e-3)


def test_a_rough_kernel_s_conditional_intensity_is_0_at_the_points():
    model = at_share(dpp.Matern, 0.9, TOWNS.intensity, nu=0.3)
    assert dpp.papangelou(model, TOWNS, TOWNS.points).max() < 1e-10


def test_the_towns_have_the_reference_total():
    base = dpp.Gaussian(rho=0.06, alpha=2)
    model = dpp.Thinned(base=base, retention=lambda x, y: np.exp(-0.015 * x))
    assert dpp.residuals(model, TOWNS).total == pytest.approx(-4.613, abs=2e-3)


def test_a_poisson_model_has_the_closed_forms():
    model = dpp.Thinned(base=dpp.Poisson(rho=0.08), retention=lambda x, y: np.exp(-x / 40))
    at_points = 0.08 * np.exp(-TOWNS.points[:, 0] / 40)
    expected = {
        "raw": 69 - 0.08 * 1600 * (1 - np.exp(-1)),
        "pearson": np.sum(at_points**-0.5) - 0.08**0.5 * 3200 * (1 - np.exp(-0.5)),
        "inverse": np.sum(1 / at_points) - 1600,
    }
    for kind, total in expected.items():
        assert dpp.residuals(model, TOWNS, kind).total == pytest.approx(total, abs=1e-6)
    curve = dpp.residuals(model, TOWNS).lurking("y", 0)
    counts = np.sum(TOWNS.points[:, 1] <= curve.r[:, np.newaxis], axis=1)
    closed = counts - 0.08 * 40 * (1 - np.exp(-1)) * curve.r
    assert curve.values[1:-1] == pytest.approx(closed[1:-1], abs=0.1)
    assert curve.values[-1] == pytest.approx(expected["raw"])
    assert np.isnan(curve.lower).all()


@pytest.mark.long
def test_the_true_model_s_residuals_average_zero_and_a_wrong_one_s_do_not():
    # Each of the three checks has a false alarm once in 2,000.
    model, window = dpp.Gaussian.most_repulsive(rho=1), dpp.Box([0, 0], [3, 3])
    patterns = dpp.simulate_many(model, window, 30, "exact", rng=1)

    def z(other, kind):
        totals = [dpp.residuals(other, each, kind).total for each in patterns]
        return np.mean(totals) / np.std(totals, ddof=1) * len(totals) ** 0.5

    assert max(abs(z(model, kind)) for kind in ("raw", "pearson", "inverse")) < 3.8
    assert abs(z(at_share(dpp.Gaussian, 1, 0.7), "raw")) > 3.8


def test_a_model_with_other_eigenfunctions_has_residuals_too():
    model, window = dpp.Ginibre(rho=1, beta=0.25), dpp.Ball([0, 0], 1)
    pattern = dpp.PointPattern([[0.3, 0], [-0.5, 0.4]], window)
    whole = dpp.loglik(model, pattern)
    inverses = [np.exp(dpp.loglik(model, pattern[[k]]) - whole) for k in (0, 1)]
    assert dpp.residuals(model, pattern, "inverse").total == pytest.approx(
        sum(inverses) - np.pi, abs=2e-3
    )


def test_a_trend_that_was_left_out_is_seen_and_the_right_one_is_not():
    options = {"nsim": 39, "rng": 1, "workers": 1}
    flat, cubic = (dpp.fit(PINES, dpp.Poisson, trend=each) for each in ("y", "polynom(x, y, 3)"))
    outside = [
        np.mean((curve.values < curve.lower - 1e-6) | (curve.values > curve.upper + 1e-6))
        for curve in (each.residuals().lurking("x", **options) for each in (flat, cubic))
    ]
    assert outside[0] > 0.2
    assert outside[1] < outside[0] / 1.5


def test_the_smoothed_map_is_the_kernel_estimate_less_the_model():
    image = dpp.fit(PINES, dpp.Poisson).residuals().smoothed(1.5, pixels=32)
    expected = dpp.kernel_intensity(PINES, 1.5, pixels=32).values - PINES.intensity
    assert image.values == pytest.approx(expected, abs=0.005)


def test_a_partial_residual_finds_the_form_that_the_trend_lacks():
    def wet(x, y):
        return x

    truth = dpp.Thinned(base=dpp.Poisson(rho=4e4), retention=lambda x, y: np.exp(-0.8 * x * x - y))
    pattern = dpp.simulate(truth, dpp.Box([0, 0], [1, 1]), rng=1)
    fit = dpp.fit(pattern, dpp.Poisson, trend="wet + y", covariates={"wet": wet})
    curve, inner = fit.residuals("pearson").partial("wet"), slice(30, -30)
    assert curve.theoretical == pytest.approx(fit.params["wet"] * (curve.r - 0.5), abs=1e-6)
    assert np.polyfit(curve.r[inner], curve.values[inner], 2)[0] == pytest.approx(-0.8, abs=0.35)
    assert ((curve.lower > curve.theoretical) | (curve.upper < curve.theoretical)).mean() > 0.3
    assert not fit.residuals().partial(lambda x, y: x * y).theoretical.any()


def test_fits_of_every_kind_have_residuals():
    cells = dpp.datasets.load("mucosa")[::8]
    line = dpp.simulate(at_share(dpp.Gaussian, 0.7, 1, 1), dpp.Box([0], [80]), rng=1)
    for fit in (
        dpp.fit(cells, dpp.Gaussian, separable=(1, 2)),
        dpp.fit(PINES, dpp.Gaussian, trend=dpp.kernel_intensity(PINES, 1.3, pixels=64)),
        dpp.fit(line, dpp.Gaussian),
    ):
        assert abs(fit.residuals().total) < 0.06 * fit.nobs


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.residuals("deviance"), "'raw', 'pearson', 'inverse'"),
        (lambda fit: fit.residuals().lurking("x", 19), "at least 39, or 0"),
        (lambda fit: fit.residuals().lurking(lambda x, y: 0 * x), "constant"),
        (lambda fit: fit.residuals().partial("soil"), "'x', 'y'"),
        (lambda fit: fit.residuals().smoothed(-1), "must be a positive"),
        (lambda fit: dpp.residuals(fit, TOWNS), "model"),
        (lambda fit: dpp.fit([TOWNS, TOWNS[::2]], dpp.Poisson).roc(), "2 replicates"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call(dpp.fit(TOWNS, dpp.Poisson))


def test_a_set_s_residuals_are_those_of_each_pattern_under_its_own_model():
    neurons = dpp.datasets.load("pyramidal")[[0, 1, 13, 14]]
    fit = dpp.fit(neurons, dpp.Gaussian, vary={"rho": "group"})
    residuals = fit.residuals("pearson")
    apart = [dpp.residuals(*pair, "pearson") for pair in zip(fit.model, neurons, strict=True)]
    totals = [each.total for each in apart]
    assert residuals.to_frame()["residual"].tolist() == totals
    assert (residuals.total, len(residuals)) == (pytest.approx(sum(totals)), 4)
    assert residuals.plot().collections[1].get_offsets()[:, 0].tolist() == totals
    whole = sum(each.lurking("y", 0).values for each in apart)
    assert residuals.lurking("y", 0).values == pytest.approx(whole, abs=1e-6)


def test_a_set_s_lurking_curve_finds_a_trend_that_no_one_pattern_shows():
    neurons = dpp.datasets.load("pyramidal")
    curve = dpp.fit(neurons, dpp.Poisson, vary={"rho": "pattern"}).residuals().lurking("y", rng=1)
    assert (curve.values - curve.upper).max() > 20
    assert abs(curve.values[-1]) < 1e-6
