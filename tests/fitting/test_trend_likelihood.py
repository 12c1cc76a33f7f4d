"""The likelihood of thinned models, and the joint fit of a trend and the repulsion."""

import math
import pickle

import numpy as np
import pytest
import shapely
from families import at_share
from nystrom import gauss_box, gauss_boxes, nystrom

import dppstat as dpp
from dppstat.geometry.quadrature import window_quadrature

TOWNS, SQUARE = dpp.datasets.load("towns"), dpp.Box([0, 0], [6, 6])
BASE = at_share(dpp.Gaussian, 0.95, 1)
RASTER = dpp.Raster([[1, 0.2, 0.7], [0, 0.9, 0.4], [0.5, 0.05, 1]], SQUARE)
PIXELS = gauss_boxes(2 * np.array(list(np.ndindex(3, 3))), 2, 11)


def sloped(x, y):
    return np.exp(-0.15 * x)


def exponential(rho, alpha, along_x, along_y=0.0):
    base = dpp.Gaussian(rho=rho, alpha=alpha)
    return dpp.Thinned(base=base, retention=lambda x, y: np.exp(along_x * x + along_y * y))


@pytest.fixture(scope="module")
def pattern():
    window = dpp.Box([0, 0], [7, 5])
    return dpp.PointPattern(
        dpp.simulate(exponential(1.6, 0.36, -0.12), window, rng=2).points, window
    )


@pytest.fixture(scope="module")
def joint(pattern):
    return dpp.fit(pattern, dpp.Gaussian, "mle", trend="x")


def test_the_towns_match_the_reference_values():
    # From an independent evaluation on up to 60² Gauss-Legendre nodes.
    assert dpp.loglik(exponential(0.06, 2, -0.015), TOWNS) == pytest.approx(1318.6886, abs=1e-3)
    assert dpp.loglik(exponential(0.07, 2.1, -0.01, -0.02), TOWNS) == pytest.approx(
        1313.1934, abs=1e-3
    )
    lower, higher = (dpp.loglik(exponential(0.06, 2, -0.015 + h), TOWNS) for h in (-1e-4, 1e-4))
    assert (higher - lower) / 2e-4 == pytest.approx(99.006, abs=0.05)


def test_the_gradient_in_the_trend_is_the_reference_score():
    criterion = dpp.fit(
        TOWNS, dpp.Gaussian, "mle", trend="x", fixed={"alpha": 2}
    )._estimate.criterion
    (likelihood,) = criterion.parts
    to_coefficients = likelihood.log_intensity.terms.to_coefficients
    beta = np.linalg.solve(to_coefficients, [math.log(0.06), -0.015])
    gradient = likelihood.with_score(dpp.Gaussian(rho=0.06, alpha=2), beta)[1]
    # The score of the intercept is the total raw residual.
    assert np.linalg.solve(to_coefficients.T, gradient) == pytest.approx(
        [-4.613, 99.006], rel=0.015
    )


@pytest.mark.parametrize(
    "model",
    [
        dpp.Thinned(base=BASE, retention=RASTER),
        dpp.Thinned(base=dpp.Thinned(base=BASE, retention=RASTER), retention=sloped),
        dpp.Thinned(base=dpp.Thinned(base=BASE, retention=sloped), retention=0.7),
        dpp.Thinned(base=dpp.Thinned(base=BASE, retention=0.7), retention=sloped),
        dpp.Thinned(base=BASE, retention=lambda x, y: np.exp(-3 * x)),
        dpp.Thinned(base=dpp.Anisotropic(base=BASE, ratio=1.6, angle=0.4), retention=sloped),
        dpp.Thinned(base=dpp.Anisotropic(base=BASE, ratio=1.6, angle=0.4), retention=RASTER),
        dpp.Transformed(
            base=dpp.Thinned(base=BASE, retention=sloped), transformation=[[1.2, 0], [0.3, 1]]
        ),
        dpp.Thinned(base=dpp.Ginibre.most_repulsive(rho=1), retention=RASTER),
    ],
    ids=[
        "raster",
        "both",
        "then a number",
        "after a number",
        "steep",
        "stretched",
        "stretched raster",
        "mapped",
        "Ginibre",
    ],
)
def test_any_retention_matches_plain_quadrature(model):
    pattern = dpp.simulate(model, SQUARE, rng=1)
    assert dpp.loglik(model, pattern) == pytest.approx(nystrom(model, pattern, *PIXELS), abs=4e-3)


@pytest.mark.parametrize(("d", "side", "order"), [(1, 30, 200), (3, 2, 10)])
def test_a_retention_in_other_dimensions_matches_plain_quadrature(d, side, order):
    base, window = at_share(dpp.Gaussian, 1, 1, d), dpp.Box([0] * d, [side] * d)
    model = dpp.Thinned(base=base, retention=lambda *axes: np.exp(-axes[0] / side))
    pattern = dpp.simulate(model, window, rng=1)
    expected = nystrom(model, pattern, *gauss_box(window.lower, window.upper, order))
    assert dpp.loglik(model, pattern) == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("likelihood", ["auto", "periodic"])
def test_a_thinned_poisson_process_has_its_closed_form(likelihood):
    model = dpp.Thinned(base=dpp.Poisson(rho=0.06), retention=lambda x, y: x / 40)
    expected = 1600 - 0.06 * 800 + np.log(0.06 * TOWNS.points[:, 0] / 40).sum()
    assert dpp.loglik(model, TOWNS, likelihood) == pytest.approx(expected, abs=1e-8)


def test_a_point_where_none_is_retained_is_impossible():
    assert (
        dpp.loglik(dpp.Thinned(base=BASE, retention=RASTER), dpp.PointPattern([[1, 3]], SQUARE))
        == -math.inf
    )
    nothing = dpp.Thinned(base=BASE, retention=lambda x, y: 0 * x)
    assert dpp.loglik(nothing, dpp.PointPattern([], SQUARE)) == pytest.approx(36, abs=1e-6)


def test_the_joint_fit_and_its_errors_match_those_of_plain_quadrature(pattern, joint):
    rule = window_quadrature(pattern.window, 2.5, 17)

    def plain(parameters):
        intercept, slope, alpha = parameters
        base = dpp.Gaussian(rho=math.exp(intercept), alpha=alpha)
        return nystrom(
            dpp.Thinned(base=base, retention=lambda x, y: np.exp(slope * x)), pattern, *rule
        )

    # Differences in units of the reported errors, along the axes and the diagonals.
    centre, errors, h = joint.params.to_numpy(), joint.bse.to_numpy(), 0.1
    peak, moves = plain(centre), h * np.eye(3)
    ahead, behind = (
        np.array([plain(centre + s * errors * each) for each in moves]) for s in (1, -1)
    )
    hessian = np.diag(ahead + behind - 2 * peak)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        both = sum(plain(centre + s * errors * (moves[i] + moves[j])) for s in (1, -1)) - 2 * peak
        hessian[i, j] = hessian[j, i] = (both - hessian[i, i] - hessian[j, j]) / 2
    covariance = np.linalg.inv(-hessian / h**2)
    assert not joint.at_boundary
    assert joint.llf == pytest.approx(peak, abs=0.01)
    assert np.abs(covariance @ (ahead - behind) / (2 * h)).max() < 0.05
    assert np.sqrt(covariance.diagonal()) == pytest.approx(1, abs=0.03)


def test_a_joint_fit_reports_as_any_likelihood_does(pattern, joint):
    assert (joint.method, joint.likelihood, joint.df_model) == ("mle", "exact", 3)
    assert joint.llf == pytest.approx(dpp.loglik(joint.model, pattern), abs=2 * joint.llf_error)
    assert joint.aic == pytest.approx(6 - 2 * joint.llf)
    assert joint.model.rho == pytest.approx(math.exp(joint.params["Intercept"]))
    assert "log-linear trend" in str(joint.summary())
    assert dpp.fit(pattern, dpp.Gaussian, trend="x").method == "contrast"
    assert pickle.loads(pickle.dumps(joint)).llf == joint.llf


def test_a_trend_of_one_constant_is_the_joint_intensity(pattern):
    constant = dpp.fit(pattern, dpp.Gaussian, "mle", trend="1")
    plain = dpp.fit(pattern, dpp.Gaussian, likelihood="exact", rho="joint")
    assert constant.llf == pytest.approx(plain.llf, abs=0.01)
    assert constant.model.base.params == pytest.approx(plain.model.params, rel=0.01)


def test_on_the_bound_no_model_that_exists_is_better():
    # The towns with a third of their right side taken away are too regular for the trend's peak.
    kept = TOWNS[(TOWNS.points[:, 0] < 20) | (np.arange(69) % 3 == 0)]
    fit = dpp.fit(kept, dpp.Matern, "mle", trend="x", fixed={"nu": 2})

    def on_the_bound(parameters):
        base = dpp.Matern.most_repulsive(rho=math.exp(parameters[0]), nu=2)
        return dpp.loglik(
            dpp.Thinned(base=base, retention=lambda x, y: np.exp(parameters[1] * x)), kept
        )

    assert fit.at_boundary
    assert any("flattens the trend" in note for note in fit.notes)
    assert np.isnan(fit.bse["alpha"])
    assert fit.bse["x"] > 0
    centre = fit.params[["Intercept", "x"]].to_numpy()
    assert on_the_bound(centre) == pytest.approx(fit.llf, abs=0.01)
    for move in ([0.06, 0], [-0.06, 0], [0, 0.003], [0, -0.003]):
        assert on_the_bound(centre + move) < fit.llf


def test_profiles_of_the_slope_and_of_alpha_hold_the_others_at_their_best(pattern, joint):
    slope, error = joint.params["x"], joint.bse["x"]
    profile = joint.profile("x", [slope - error, slope + error])
    assert profile.deviance == pytest.approx(1, abs=0.15)
    assert profile.interval == pytest.approx(joint.conf_int().loc["x"], abs=0.2 * error)
    held = dpp.fit(pattern, dpp.Gaussian, "mle", trend="x", fixed={"alpha": 0.2})
    assert joint.profile("alpha", [0.2]).llf[0] == pytest.approx(held.llf, abs=0.03)
    assert held.bse["x"] == pytest.approx(error, rel=0.3)


def test_a_joint_fit_is_saved_whole(joint, tmp_path):
    dpp.save(joint, tmp_path / "fit.json")
    again = dpp.load(tmp_path / "fit.json")
    assert str(again.summary()) == str(joint.summary())
    first, second = (each.profile("alpha", [0.2]).llf for each in (joint, again))
    assert first == pytest.approx(second, abs=2e-3)


def test_rasters_categories_and_splines_on_a_polygon():
    window = dpp.Polygon(shapely.box(0, 0, 9, 9) - shapely.Polygon([(9, 9), (4, 9), (9, 3)]))
    box = dpp.Box([0, 0], [9, 9])
    soil = dpp.Raster([["clay", "sand"], ["sand", "clay"]], box)
    wet = dpp.Raster(np.random.default_rng(1).random((5, 7)), box)
    truth = dpp.Thinned(
        base=dpp.Gaussian(rho=2, alpha=0.25), retention=lambda x, y: np.exp(-wet(x, y))
    )
    pattern = dpp.simulate(truth, window, rng=1)
    options = {"trend": "soil + wet + bs(y, df=3)", "covariates": {"soil": soil, "wet": wet}}
    fit, poisson = (
        dpp.fit(pattern, each, "mle", **options) for each in (dpp.Gaussian, dpp.Poisson)
    )
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, pattern), abs=0.01)
    assert poisson.llf == pytest.approx(dpp.loglik(poisson.model, pattern), abs=1e-3)
    two_step = dpp.fit(pattern, dpp.Gaussian, **options)
    assert fit.llf > max(poisson.llf, dpp.loglik(two_step.model, pattern))


def test_trends_and_families_are_compared_on_one_likelihood(pattern, joint):
    table = dpp.compare(pattern, [joint, dpp.Gaussian, dpp.Poisson])
    flat = dpp.fit(pattern, dpp.Gaussian, likelihood="exact")
    assert table.loc["Gaussian", "llf"] == flat.llf
    with_trend = dpp.compare(pattern, [dpp.Poisson, dpp.Gaussian], trend="x")
    assert with_trend.loc["Gaussian (trend='x')", "llf"] == pytest.approx(joint.llf)
    with pytest.raises(dpp.InputError, match="exact and periodic.*likelihood='exact'"):
        dpp.compare(pattern, [joint, dpp.fit(pattern, dpp.Gaussian)])
    with pytest.raises(dpp.InputError, match="trend = 'x' cannot apply to finished fits"):
        dpp.compare(pattern, [joint], trend="x")

    for null in (flat, dpp.fit(pattern, dpp.Poisson, trend="x")):
        test = dpp.likelihood_ratio_test(null, joint, nsim=2, rng=1, workers=1)
        assert test.statistic == pytest.approx(2 * (joint.llf - null.llf))
        assert (test.failed, test.notes) == (0, ())
    with pytest.raises(dpp.InputError, match="smaller model first"):
        dpp.likelihood_ratio_test(joint, flat)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: dpp.fit(TOWNS, dpp.Gaussian, "mle", trend="x", likelihood="periodic"),
            "likelihood='exact'",
        ),
        (
            lambda: dpp.loglik(exponential(0.06, 2, -0.01), TOWNS, "local"),
            "no intensity that varies",
        ),
        (lambda: dpp.loglik(exponential(0.06, 2, 0.01), TOWNS), "must be a probability"),
        (lambda: dpp.fit(TOWNS, dpp.Ginibre, "mle", trend="x"), "needs method='contrast'"),
        (lambda: dpp.fit(TOWNS[[0, 0, 1, 2, 3]], dpp.Gaussian, "mle", trend="x"), "duplicated"),
        (
            lambda: dpp.fit(TOWNS, dpp.Gaussian, "mle", trend="x", fixed={"alpha": 9}),
            "alpha = 9 is over",
        ),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
