"""The adaptive composite likelihood, and a kernel estimate as the trend."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import pdist

import dppstat as dpp
from dppstat.fitting.intensity import smooth

SPATSTAT = json.loads((Path(__file__).parents[1] / "data" / "spatstat_intensity.json").read_text())
HAMSTER, PINES = dpp.datasets.load("hamster"), dpp.datasets.load("japanese_pines")
IMAGE = dpp.kernel_intensity(PINES, 1.3, pixels=64)


@pytest.mark.parametrize("epsilon", [0.01, 0.1])
def test_the_adaptive_estimate_solves_its_equation(epsilon):
    r, step = np.linspace(0, 0.1, 20001, retstep=True)
    overlaps = 1 - 4 * r / np.pi + r * r / np.pi  # The unit square's, over all directions.

    def equation(alpha):
        def terms(distances):
            deficits = np.exp(-2 * (distances / alpha) ** 2)
            deficits, distances = (each[deficits > epsilon] for each in (deficits, distances))
            weights = np.exp(1 / ((epsilon / deficits) ** 2 - 1))
            return weights * deficits * distances**2, 1 - deficits

        slopes, g = terms(pdist(HAMSTER.points))
        inner = terms(r)[0]
        return (
            2 * np.sum(slopes / g)
            - 303**2 * step * inner @ (2 * np.pi * r * overlaps)[: len(inner)]
        )

    fit = dpp.fit(HAMSTER, dpp.Gaussian, "adaptive", epsilon=epsilon)
    alpha = fit.model.alpha
    assert alpha == pytest.approx(brentq(equation, 0.9 * alpha, 1.1 * alpha), rel=1e-3)
    assert fit.settings == {"epsilon": epsilon}


def test_the_adaptive_estimate_agrees_with_spatstat_with_a_trend_too():
    fits = (
        dpp.fit(HAMSTER, dpp.Gaussian, "adaptive"),
        dpp.fit(PINES, dpp.Gaussian, "adaptive", trend="polynom(x, y, 3)"),
    )
    assert [each.params["alpha"] for each in fits] == pytest.approx(SPATSTAT["adaptive"], rel=0.005)


@pytest.mark.parametrize("method", ["contrast", "composite", "palm", "adaptive"])
def test_a_method_without_standard_errors_names_the_bootstrap(method):
    fit = dpp.fit(HAMSTER, dpp.Gaussian, method)
    assert np.isnan(fit.bse["alpha"])
    assert any("fit.bootstrap()" in note for note in fit.notes)


def test_a_kernel_estimate_serves_as_the_trend():
    fit = dpp.fit(PINES, dpp.Gaussian, trend=IMAGE)
    assert (fit.method, fit.rho_estimator) == ("contrast", "trend")
    assert fit.model.intensity_at(PINES.points) == pytest.approx(IMAGE(*PINES.points.T))
    assert "kernel estimate" in str(fit.summary())
    adaptive = dpp.fit(PINES, dpp.Gaussian, "adaptive", trend=IMAGE)
    # The cubic trend gives 0.23, with a standard error of 0.03.
    assert [fit.params["alpha"], adaptive.params["alpha"]] == pytest.approx([0.23] * 2, abs=0.03)
    assert dpp.fit(PINES, dpp.Poisson, trend=IMAGE).method == "contrast"


def test_every_simulation_is_smoothed_again(monkeypatch):
    fit, smoothed = dpp.fit(PINES, dpp.Gaussian, trend=IMAGE), []

    def counting(pattern, **options):
        smoothed.append((pattern.points.tobytes(), options["bandwidth"]))
        return dpp.kernel_intensity(pattern, **options)

    monkeypatch.setattr(smooth, "kernel_intensity", counting)
    dpp.envelope_test(PINES, fit, "L", 19, rng=1, workers=1)
    fit.bootstrap(5, rng=2, workers=1)
    patterns, bandwidths = map(set, zip(*smoothed, strict=True))
    assert (len(patterns), bandwidths) == (1 + 19 + 5, {1.3})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": IMAGE, "method": "mle"}, "needs method='contrast' or .*method='adaptive'"),
        ({"trend": dpp.kernel_intensity(PINES[1:], 1, pixels=8)}, "of other points"),
        ({"trend": IMAGE, "covariates": {}}, "need a trend that uses them"),
        ({"trend": dpp.Raster([[1]], PINES.window)}, "must be a formula"),
        ({"method": "adaptive", "rmax": 1}, "cannot apply to the method 'adaptive'"),
        ({"method": "adaptive", "epsilon": 1}, "between 0 and 1"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(PINES, dpp.Gaussian, **options)


def test_a_smooth_leaves_only_clusters_finer_than_itself_to_be_warned_of():
    window, rng = dpp.Box([0, 0], [100, 100]), np.random.default_rng(1)

    def is_called_clustered(points, bandwidth):
        pattern = dpp.PointPattern(points[window.contains(points)], window)
        with warnings.catch_warnings(record=True, action="always") as caught:
            dpp.fit(pattern, dpp.Gaussian, trend=dpp.kernel_intensity(pattern, bandwidth))
        return any("is clustered" in str(each.message) for each in caught)

    # A sound pattern is warned of once in 1,000, so this is a false alarm in 0.5%.
    for _ in range(5):
        around_a_town = np.vstack([rng.uniform(0, 100, (80, 2)), rng.normal(70, 5, (45, 2))])
        assert not is_called_clustered(around_a_town, "ppl")
    triples = rng.uniform(0, 100, (60, 1, 2)) + rng.normal(0, 0.7, (60, 3, 2))
    assert is_called_clustered(triples.reshape(-1, 2), 10)
