"""What a job says at its start, from batches whose times are made up."""

import pytest

import dppstat as dpp
from dppstat.parallel import forecast
from dppstat.parallel.batches import Batch

TOWNS = dpp.datasets.load("towns")


def said(capsys, seconds, count, workers=1, may_stop=False):
    batches = [Batch(index, [None], each) for index, each in enumerate(seconds)]
    assert list(forecast.with_forecast(iter(batches), count, workers, "nsim", may_stop)) == batches
    return capsys.readouterr().err


def test_a_long_job_says_its_time_once_and_what_shortens_it(capsys):
    assert said(capsys, [0.9] * 20, 999) == (
        "This will take about 15 minutes on one core. Lower nsim, or use more workers, to shorten "
        "it.\n"
    )
    assert "up to about 2 hours on 2 cores" in said(capsys, [6.0] * 20, 2499, 2, may_stop=True)


@pytest.mark.parametrize(("workers", "slow"), [(1, 1), (2, 3), (8, 9)])
def test_loading_code_in_each_process_does_not_make_a_job_long(capsys, workers, slow):
    assert said(capsys, [10.0] * slow + [0.01] * 40, 2499, workers) == ""


@pytest.mark.parametrize(
    "job",
    [
        lambda fit, **how: fit.bootstrap(40, **how),
        lambda fit, **how: dpp.envelope_test(TOWNS, fit, nsim=199, **how),
        lambda fit, **how: dpp.simulate_many(fit.model, TOWNS.window, 199, **how),
    ],
)
def test_jobs_forecast_unless_progress_is_off(job, capsys, monkeypatch):
    monkeypatch.setattr(forecast, "_SECONDS_WORTH_SAYING", 0.0)
    fit = dpp.fit(TOWNS, dpp.Gaussian)
    job(fit, rng=1, workers=1, progress=False)
    assert capsys.readouterr().err == ""
    job(fit, rng=1, workers=1)
    assert capsys.readouterr().err.count("Lower nsim") == 1
