"""Fits across the options keep their numbers, and their stored files keep serving."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from recorded import FITS, STORED, facts, fitted

import dppstat as dpp
from dppstat.parallel.replicates import Job

DATA = Path(__file__).parents[1] / "data"
RECORDED = json.loads((DATA / "recorded_fits.json").read_text())


def assert_alike(found, expected):
    """An estimate may move by 2% of its standard error, and an error by 2% of itself."""
    assert list(found["parameters"]) == list(expected["parameters"])
    for name, (value, error, *interval) in expected["parameters"].items():
        slack = 2e-3 * abs(value) if np.isnan(error) else 0.02 * error
        numbers = pytest.approx([value, error], abs=slack, nan_ok=True)
        assert found["parameters"][name][:2] == numbers, name
        assert found["parameters"][name][2:] == pytest.approx(interval, abs=4 * slack, nan_ok=True)
    assert found["objective"] == pytest.approx(expected["objective"], rel=1e-5)
    assert (found["df_model"], found["at_boundary"]) == (
        expected["df_model"],
        expected["at_boundary"],
    )


@pytest.mark.xdist_group("recorded")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_its_numbers(name):
    assert_alike(facts(fitted(name)), RECORDED[name])


@pytest.mark.xdist_group("recorded")
@pytest.mark.filterwarnings("ignore:The simulations take the patterns as independent")
@pytest.mark.parametrize("name", STORED)
def test_a_stored_fit_opens_and_its_bootstrap_goes_on(name, tmp_path, monkeypatch):
    stem = DATA / "fits_v1" / name.replace(" ", "_")
    loaded = dpp.load(stem.with_suffix(".json"))
    assert_alike(facts(loaded), RECORDED[name])
    whole = fitted(name).bootstrap(2, rng=1, workers=1).estimates
    ran, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, some: ran.extend(some) or run(job, some))
    for fit in (loaded, fitted(name)):
        path = shutil.copy(stem.with_suffix(".jsonl"), tmp_path / "job.jsonl")
        resumed = fit.bootstrap(2, rng=1, workers=1, checkpoint=path).estimates
        np.testing.assert_allclose(resumed, whole, rtol=0.01)
    assert ran == [1, 1]
