"""Trends and separable intensities."""

import math
import pickle

import numpy as np
import pytest
import shapely
from families import unit_box

import dppstat as dpp
from dppstat.fitting.covariance import sandwich
from dppstat.fitting.intensity import trend

PINES, MUCOSA = dpp.datasets.load("japanese_pines"), dpp.datasets.load("mucosa")
OTHERS = MUCOSA[MUCOSA.marks["type"] == "other"]
CUBIC = "x + y + I(x**2) + I(x*y) + I(y**2) + I(x**3) + I(x**2*y) + I(x*y**2) + I(y**3)"
SOIL = dpp.Raster([["clay", "sand", "sand"], ["clay", "loam", "sand"]], dpp.Box([-1, -2], [11, 10]))
# As they do under a trend that is too simple.
PINES_LOOK_CLUSTERED = pytest.mark.filterwarnings("ignore:The pattern is clustered")


def test_the_japanese_pines_match_the_paper_and_spatstat():
    fit = dpp.fit(PINES, dpp.Gaussian, trend="polynom(x, y, 3)")
    assert fit.params["alpha"] == pytest.approx(0.226, abs=0.01)
    assert (fit.method, fit.settings["statistic"], fit.df_model) == ("contrast", "pcf", 11)
    # spatstat 3.0-3's ppm on 256² dummy points, and its errors for a Poisson process.
    ppm = [0.420221, 0.711670, -0.657178, -0.143714, 0.0789327, 0.0873044, 0.00768329]
    np.testing.assert_allclose(fit.params[:7], ppm, rtol=3e-4)
    poisson = dpp.fit(PINES, dpp.Poisson, trend=CUBIC)
    np.testing.assert_allclose(poisson.bse[:3], [0.646748, 0.353920, 0.301425], rtol=1e-3)
    grid = np.indices((401, 401)).reshape(2, -1).T / 40
    assert fit.model.rho == pytest.approx(fit.model.intensity_at(grid).max(), rel=1e-3)


def test_rasters_match_spatstat_and_a_clustered_pattern_is_told_so():
    covariates = dpp.datasets.covariates("bei")
    with pytest.warns(dpp.DPPWarning, match="clustered|starts at rmin"):
        fit = dpp.fit(
            dpp.datasets.load("bei"), dpp.Gaussian, trend="elev + grad", covariates=covariates
        )
    np.testing.assert_allclose(fit.params[:3], [-8.567886, 0.02146757, 5.851045], rtol=1e-3)


@pytest.mark.parametrize("formula", [CUBIC, "x*y + I(x^2)", "x * soil", "bs(x, df=4) + y"])
def test_map_coordinates_change_nothing(formula):
    shift = np.array([512_345.0, 4_412_345.0])
    moved = dpp.PointPattern(PINES.points + shift, dpp.Box(shift, shift + 10))
    soil = dpp.Raster(SOIL.values, dpp.Box(SOIL.box.lower + shift, SOIL.box.upper + shift))
    near = dpp.fit(PINES, dpp.Gaussian, trend=formula, covariates={"soil": SOIL})
    far = dpp.fit(moved, dpp.Gaussian, trend=formula, covariates={"soil": soil})
    found = far.model.intensity_at(moved.points)
    np.testing.assert_allclose(found, near.model.intensity_at(PINES.points), rtol=1e-5)
    assert far.params.iloc[-2:].tolist() == pytest.approx(near.params.iloc[-2:].tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("x + I(x**2)", lambda x: [x**0, x, x**2]),
        ("I(x**2)", lambda x: [x**0, x**2]),
        ("np.abs(x - 104) + log(x)", lambda x: [x**0, abs(x - 104), np.log(x)]),
        ("x - 1", lambda x: [x]),
    ],
)
def test_coefficients_are_those_of_the_formula_as_written(formula, columns):
    pattern = dpp.PointPattern(PINES.points + 100, dpp.Box([100, 100], [110, 110]))
    fit = dpp.fit(pattern, dpp.Poisson, trend=formula)
    logs = fit.params.to_numpy() @ columns(pattern.points[:, 0])
    np.testing.assert_allclose(np.log(fit.model.intensity_at(pattern.points)), logs, atol=1e-8)
    x = np.linspace(100, 110, 20001)
    score = 10 * np.trapezoid(columns(x) * np.exp(fit.params.to_numpy() @ columns(x)), x)
    np.testing.assert_allclose(score, np.sum(columns(pattern.points[:, 0]), axis=1), rtol=5e-4)


@pytest.mark.parametrize(
    ("formula", "soil", "tolerance"),
    [
        ("soil", SOIL, 1e-8),
        ("soil", lambda x, y: SOIL(x, y), 5e-3),
        ("C(soil)", dpp.Raster([[1, 3, 3], [1, 2, 3]], SOIL.box), 1e-8),
    ],
)
def test_categories_get_their_own_counts_over_their_areas(formula, soil, tolerance):
    window = shapely.Polygon([(0, 0), (10, 0), (10, 10), (2, 10)])
    pattern = dpp.PointPattern(PINES.points[dpp.Polygon(window).contains(PINES.points)], window)
    fit = dpp.fit(pattern, dpp.Poisson, trend=formula, covariates={"soil": soil})
    counts = np.unique(SOIL(*pattern.points.T), return_counts=True)[1]
    densities = counts / [20, 24, 46]
    found = fit.model.intensity_at([[2, 1], [5, 8], [9, 9]])
    np.testing.assert_allclose(found, densities, rtol=tolerance)
    assert fit.llf == pytest.approx(
        90 - len(pattern) + counts @ np.log(densities), abs=200 * tolerance
    )


def test_the_errors_of_a_trend_allow_for_the_repulsion():
    base = dpp.Gaussian.most_repulsive(rho=150)
    model = dpp.Thinned(base=base, retention=lambda x, y: np.exp(0.3 * (x - 1)))
    patterns = dpp.simulate_many(model, unit_box(), 400, rng=1, workers=1)
    fit = dpp.fit(patterns[0], dpp.Gaussian, trend="x")
    steps = [fit._estimator.first_step([each]) for each in patterns]
    spread = np.std([step.coefficients["x"] for step in steps])
    typical = min(
        steps, key=lambda step: abs(step.rho - 150) + 100 * abs(step.coefficients["x"] - 0.3)
    )
    # The spread has an error of 3.5%, so this is 3.4 of them; Poisson errors fail it.
    repulsive, independent = (
        sandwich(*typical.evidence(model))[0].errors[1] for model in (base, dpp.Poisson(rho=150))
    )
    assert repulsive == pytest.approx(spread, rel=0.12)
    assert independent > 1.15 * spread


@PINES_LOOK_CLUSTERED
def test_the_error_of_a_constant_trend_is_that_of_the_count():
    fit = dpp.fit(PINES, dpp.Gaussian, trend="1", fixed={"alpha": 0.35})
    a, rho = 0.35, PINES.intensity
    overlap = 10 * a * math.sqrt(math.pi / 2) - a * a / 2
    assert fit.bse["Intercept"] == pytest.approx(
        math.sqrt(204 - (rho * overlap) ** 2) / 204, rel=3e-3
    )


@PINES_LOOK_CLUSTERED
def test_the_bound_holds_at_the_highest_intensity():
    fit = dpp.fit(PINES, dpp.Gaussian, trend="x + y")
    corners = [[0, 0], [0, 10], [10, 0], [10, 10]]
    assert fit.model.alpha_max == pytest.approx(
        (math.pi * fit.model.intensity_at(corners).max()) ** -0.5
    )
    with pytest.raises(dpp.ExistenceError, match="alpha_max"):
        dpp.fit(PINES, dpp.Gaussian, trend=CUBIC, fixed={"alpha": 0.3})
    with pytest.raises(dpp.InputError, match="times the maximum"):
        fit.simulate(dpp.Box([-5, -5], [15, 15]), rng=1)


def test_envelopes_and_bootstraps_fit_the_trend_again(monkeypatch):
    fit = dpp.fit(PINES, dpp.Gaussian, trend="x + soil", covariates={"soil": SOIL})
    parallel = dpp.envelope_test(PINES, fit, ["L", "G"], nsim=19, rng=1, workers=2)
    sizes, regress = [], trend._resolved_maximum
    monkeypatch.setattr(
        trend, "_resolved_maximum", lambda *given: sizes.append(len(given[0])) or regress(*given)
    )
    test = dpp.envelope_test(PINES, fit, ["L", "G"], nsim=19, rng=1, workers=1)
    assert sizes == [204, *map(len, dpp.simulate_many(fit.model, PINES.window, 19, rng=1))]
    np.testing.assert_array_equal(test.upper, parallel.upper)
    expected = dpp.l_function(PINES, intensity=fit.model.intensity_at(PINES.points))
    np.testing.assert_allclose(test["L"].observed, expected.values)
    assert list(fit.bootstrap(3, rng=1).estimates) == list(fit.params.index)
    assert pickle.loads(pickle.dumps(fit)).bse.equals(fit.bse)


def test_the_mucosa_matches_the_reference_and_has_its_kernel_in_its_own_coordinates():
    fit = dpp.fit(OTHERS, dpp.Gaussian, separable=(1, 9))
    alpha = fit.params["alpha"]
    assert alpha == pytest.approx(0.48312, rel=2e-4)
    counts = np.histogram(OTHERS.points[:, 1], np.linspace(0, 0.81, 10))[0]
    assert fit.llf == pytest.approx(
        81.13672 + counts @ np.log(counts / 0.09) + 0.81 - 876, abs=1e-3
    )
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, OTHERS))
    assert fit.df_model == 10
    x, y = [0.5, 0.1], [0.51, 0.105]
    squared = (0.01**2 * 876 + (0.005 * counts[1] / 0.09) ** 2 / 876) / alpha**2
    assert fit.model.kernel_between(x, y) == pytest.approx([counts[1] / 0.09 * math.exp(-squared)])
    assert fit.model.pcf_between(x, y) == pytest.approx([1 - math.exp(-2 * squared)])
    simulated = fit.simulate(rng=1)
    assert simulated.window == OTHERS.window
    found = np.histogram(simulated.points[:, 1], np.linspace(0, 0.81, 10))[0]
    assert np.all(np.abs(found - counts) < 4 * np.sqrt(counts))  # A false alarm once in 1,800.


def test_one_bin_with_the_aspect_kept_is_the_stationary_fit():
    pattern = dpp.simulate(dpp.Gaussian(rho=40, alpha=0.06), dpp.Box([0, 0], [3, 1]), rng=1)
    plain = dpp.fit(pattern, dpp.Gaussian)
    kept = dpp.fit(pattern, dpp.Gaussian, separable=(1, [0, 1]), keep_aspect=True)
    assert kept.aic == pytest.approx(plain.aic, abs=1e-6)
    squared = dpp.fit(pattern, dpp.Gaussian, separable=(3, 1))
    assert "3 times as far" in squared.notes[-1]
    test = dpp.envelope_test(pattern, squared, nsim=19, rng=1)
    assert test.r[-1] == pytest.approx(len(pattern) ** 0.5 / 4)


def test_names_in_a_summary_stay_text():
    soil = dpp.Raster([["a", "b<b>x</b>"]], PINES.window)
    page = dpp.fit(PINES, dpp.Poisson, trend="soil + I(x<3)", covariates={"soil": soil}).summary()
    assert "&lt;b&gt;x" in page._repr_html_()
    assert "<b>" not in page._repr_html_()
    assert "x<3" not in page._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "x + slope"}, "uses 'slope', which is neither a variable"),
        ({"trend": "x + x**2"}, r"Write I\(x\*\*2\)"),
        ({"trend": "x +"}, "cannot be read"),
        ({"trend": "y ~ x"}, "left side"),
        ({"trend": "I(x.sum())"}, "only arithmetic"),
        ({"trend": "I(open('f'))"}, "uses 'open'"),
        ({"trend": "x + I(2*x)"}, r"I\(2 \* x\) cannot be told from"),
        ({"trend": "log(x - 5)"}, "missing or not finite"),
        ({"trend": "I((x < 0.1) & (y < 0.1))"}, "no finite estimate"),
        ({"trend": "a", "covariates": {"a": np.ones(204)}}, "needed all over the window"),
        (
            {"trend": "a", "covariates": {"a": lambda x, y: np.where(x > 9, np.nan, x)}},
            "'a' is missing",
        ),
        (
            {"trend": "a", "covariates": {"a": dpp.Raster([[1, 2]], unit_box())}},
            "outside the raster",
        ),
        ({"trend": "alpha", "covariates": {"alpha": np.hypot}}, "name of a parameter"),
        ({"covariates": {"soil": SOIL}}, "need a trend"),
        ({"trend": "x", "fixed": {"rho": 2}}, "rho cannot be fixed"),
        ({"separable": (1, 2), "pattern": [PINES] * 2}, "needs one pattern"),
        ({"separable": 9}, "each of the 2 axes"),
        ({"separable": (1, [0, 5, 9])}, "increase from 0 to 10"),
        ({"separable": (1, 150)}, "fewer or wider bins"),
        ({"separable": (1, 2), "pattern": dpp.datasets.load("ants")}, "needs a box"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(**{"pattern": PINES, "family": dpp.Gaussian, **options})


@pytest.mark.parametrize("spread", [0.08, 0.01, 0.002])
def test_a_trend_with_a_narrow_peak_has_the_normal_laws_estimate(spread):
    points = 0.45 + spread * np.random.default_rng(1).standard_normal((100, 2))
    pattern = dpp.PointPattern(points, dpp.Box([0, 0], [1, 1]))
    params = dpp.fit(pattern, dpp.Poisson, trend="polynom(x, y, 2)").params
    precision = np.linalg.inv(np.cov(points.T, bias=True))
    assert params.iloc[[3, 5]].tolist() == pytest.approx(-precision.diagonal() / 2, rel=0.01)


@pytest.mark.parametrize(
    ("trend", "message"),
    [
        ("minimum(x, y, x)", r"takes just 2 unnamed arguments.*minimum\(minimum"),
        ("np.log(x, y)", "log takes just 1"),
        ("sqrt(x, out=y)", "sqrt takes just 1"),
        ("factor(x > 20)", r"R's factor. Write C\(name\)"),
        ("as.factor(x > 20)", r"Write C\(name\)"),
        ("pmin(x, y)", r"Write minimum\(a, b\)"),
    ],
)
def test_calls_that_would_mean_something_else_are_refused_with_the_right_form(trend, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(dpp.datasets.load("towns"), dpp.Poisson, trend=trend)
