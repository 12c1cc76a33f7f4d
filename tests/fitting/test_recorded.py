"""Fits across the options keep their numbers, and their stored files keep serving."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from recorded import FITS, STORED, facts, fitted
from scipy.spatial.distance import pdist

import dppstat as dpp
from dppstat.parallel.replicates import Job

DATA = Path(__file__).parents[1] / "data"
RECORDED = json.loads((DATA / "recorded_fits.json").read_text())


# Each Monte Carlo fit is off by a twentieth of a standard error, and its llf by 0.07. Two runs
# then differ by three times their standard deviation at these limits.
BY_SIMULATION = {"share": 0.2, "objective": 0.3}
SIMULATED = ("gibbs mle", "gibbs moments")


def assert_alike(found, expected, share=0.02, objective=0.0):
    """An estimate may move by a share of its standard error, and an error by that of itself."""
    assert list(found["parameters"]) == list(expected["parameters"])
    for name, (value, error, *interval) in expected["parameters"].items():
        slack = 2e-3 * abs(value) if np.isnan(error) else share * error
        numbers = pytest.approx([value, error], abs=slack, nan_ok=True)
        assert found["parameters"][name][:2] == numbers, name
        assert found["parameters"][name][2:] == pytest.approx(interval, abs=4 * slack, nan_ok=True)
    assert found["objective"] == pytest.approx(expected["objective"], rel=1e-5, abs=objective)
    assert (found["df_model"], found["at_boundary"]) == (
        expected["df_model"],
        expected["at_boundary"],
    )


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("name", [name for name in FITS if name != "gibbs moments"])
def test_a_fit_keeps_its_numbers(name):
    assert_alike(facts(fitted(name)), RECORDED[name], **BY_SIMULATION if name in SIMULATED else {})


def test_a_hard_core_is_the_least_distance_and_at_the_recorded_one_keeps_its_numbers():
    data, family, options = FITS["gibbs moments"]
    assert fitted("gibbs moments").model.radius == pytest.approx(pdist(data.points).min())
    expected = RECORDED["gibbs moments"]
    held = dpp.fit(data, family, fixed={"radius": expected["parameters"]["radius"][0]}, **options)
    assert_alike(facts(held), expected | {"df_model": 1}, **BY_SIMULATION)


@pytest.mark.xdist_group("recorded")
@pytest.mark.filterwarnings("ignore:The simulations take the patterns as independent")
@pytest.mark.parametrize("name", STORED)
def test_a_stored_fit_opens_and_its_bootstrap_goes_on(name, tmp_path, monkeypatch):
    stem = DATA / "fits_v1" / name.replace(" ", "_")
    loaded = dpp.load(stem.with_suffix(".json"))
    assert_alike(facts(loaded), RECORDED[name])
    fits = loaded, fitted(name)
    wholes = [fit.bootstrap(2, rng=1, workers=1).estimates for fit in fits]
    ran, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, some: ran.extend(some) or run(job, some))
    for fit, whole in zip(fits, wholes, strict=True):
        path = shutil.copy(stem.with_suffix(".jsonl"), tmp_path / "job.jsonl")
        resumed = fit.bootstrap(2, rng=1, workers=1, checkpoint=path).estimates
        # The stored row is a refit of the stored model's simulation.
        slack = BY_SIMULATION["share"] * loaded.bse[whole.columns] * (name in SIMULATED)
        gaps = (resumed.iloc[0] - wholes[0].iloc[0]).abs()
        assert (gaps <= np.fmax(0.01 * resumed.iloc[0].abs(), slack)).all()
        np.testing.assert_allclose(resumed.iloc[1], whole.iloc[1], rtol=1e-6)
    assert ran == [1, 1]
    if name not in SIMULATED:
        np.testing.assert_allclose(*wholes, rtol=0.01)
