"""A job of many simulations takes the sampler that costs least, and says if that is approximate."""

import shutil
from pathlib import Path

import pytest
import shapely

import dppstat as dpp
from dppstat.simulation.costs import cheapest_method

UNIT = dpp.Box([0, 0], [1, 1])
PLOTS = dpp.Polygon(shapely.MultiPolygon([shapely.box(x, x, x + 0.1, x + 0.1) for x in (0, 0.9)]))
LARGE = dpp.Gaussian(rho=2200, alpha=0.008)
BEGUN = Path(__file__).parents[1] / "data" / "fits_v1" / "large_bootstrap.jsonl"


@pytest.mark.parametrize(
    ("model", "window", "method"),
    [
        (dpp.Gaussian(rho=1500, alpha=0.008), UNIT, "auto"),
        (LARGE, UNIT, "local"),
        (dpp.Thinned(base=LARGE, retention=lambda x, y: x), UNIT, "local"),
        (dpp.Gaussian(rho=2200, alpha=LARGE.alpha_max), UNIT, "auto"),
        (LARGE, PLOTS, "parts"),
        (dpp.Gaussian(rho=50, alpha=0.01), PLOTS, "auto"),
        (dpp.Poisson(rho=1e6), UNIT, "auto"),
        (dpp.Poisson(rho=1e6), PLOTS, "parts"),
        (dpp.Ginibre(rho=3000, beta=1e-4), UNIT, "auto"),
        (dpp.Strauss(beta=5000, radius=0.005, gamma=0.5), UNIT, "auto"),
    ],
)
def test_the_cheapest_method_is_approximate_only_where_the_exact_ones_are_slow(
    model, window, method
):
    assert cheapest_method(model, window) == method


def test_a_job_names_an_approximate_sampler_and_an_earlier_job_keeps_its_own(tmp_path):
    pattern = dpp.simulate(LARGE, UNIT, "local", rng=1)
    fit = dpp.fit(pattern, dpp.Gaussian, "contrast", rmax=0.05)
    envelope = dpp.envelope_test(pattern, fit, "G", 19, rng=1, workers=1)
    assert "approximate local method" in " ".join(envelope.notes)
    assert "approximate local method" in fit.bootstrap(2, rng=1, workers=1).notes[0]
    path = shutil.copy(BEGUN, tmp_path / "job.jsonl")
    resumed = fit.bootstrap(2, rng=1, workers=1, checkpoint=path)
    assert (resumed.notes, resumed.estimates["rho"].tolist()) == ((), [2142, 2237])
