"""Jobs that are stopped, and go on from their checkpoint."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import JOBS, MODEL, TOWNS, bootstrap, envelope, ratio, simulations

import dppstat as dpp
from dppstat.parallel.batches import Job
from dppstat.parallel.checkpoint import Checkpoint
from dppstat.parallel.identity import OPAQUE, identify
from dppstat.parallel.replicates import replicate

STORED = Path(__file__).parents[1] / "data" / "checkpoints_v1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.jsonl"


@pytest.fixture
def ran(monkeypatch):
    """The indices of the replicates that this process runs."""
    indices, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, some: indices.extend(some) or run(job, some))
    return indices


@pytest.mark.parametrize("job", JOBS)
def test_a_job_cut_in_mid_line_goes_on_to_the_same_result(job, path, ran):
    whole = job(rng=1, workers=1)
    count = len(ran)
    np.testing.assert_array_equal(job(rng=1, workers=1, checkpoint=path), whole)
    path.write_bytes(path.read_bytes()[:-9])
    for least, most in ((1, count - 1), (0, 0)):
        ran.clear()
        np.testing.assert_array_equal(job(rng=1, workers=1, checkpoint=str(path)), whole)
        assert least <= len(ran) <= most


def test_a_job_begun_with_the_edge_corrected_default_goes_on_with_the_exact_one(path, ran):
    pattern = dpp.datasets.load("ants")[::4]
    before, now = (
        dpp.fit(pattern, dpp.Gaussian, likelihood=each) for each in ("edge-corrected", "auto")
    )
    begun = before.bootstrap(2, rng=1, workers=1, checkpoint=path)
    ran.clear()
    assert now.bootstrap(2, rng=1, workers=1, checkpoint=path).estimates.equals(begun.estimates)
    assert not ran


@pytest.mark.parametrize("job", JOBS)
def test_the_checkpoints_of_format_version_1_still_serve(job, tmp_path, ran):
    path = shutil.copy(STORED / f"{job.__name__}.jsonl", tmp_path)
    resumed = job(rng=1, workers=1, checkpoint=path)
    assert ran == []
    np.testing.assert_allclose(resumed, job(rng=1, workers=1), rtol=1e-2, atol=1e-4)


@given(st.floats(0, 1), st.sets(st.integers(2, 9)))
def test_any_cut_and_any_lost_batches_are_made_good(tmp_path_factory, share, lost):
    def task(rng):
        time.sleep(1e-4)
        return rng.random(2), "why" if rng.random() < 0.5 else {"a": np.nan, "b": rng.random()}

    def run():
        checkpoint = Checkpoint.of(path, "job", 1)
        return repr(replicate(task, 30, rng=1, workers=1, checkpoint=checkpoint))

    path = tmp_path_factory.mktemp("cut") / "job.jsonl"
    whole = run()
    lines = path.read_bytes().splitlines(keepends=True)
    data = b"".join(line for number, line in enumerate(lines) if number not in lost)
    path.write_bytes(data[: int(share * len(data))])
    assert run() == whole


@pytest.mark.long
def test_a_command_that_is_killed_goes_on_with_its_seed(path):
    command = [sys.executable, "-m", "dppstat", "fit", "towns", "--bootstrap", "80", "--json"]
    with subprocess.Popen([*command, "--checkpoint", path, "--workers", "2"]) as process:
        while not path.exists() or path.read_text().count("\n") < 6:
            assert process.poll() is None
            time.sleep(0.01)
        for each in [process, *psutil.Process(process.pid).children(recursive=True)]:
            each.kill()
    assert 0 < path.read_text().count('"alpha"') < 80
    resumed = json.loads(subprocess.check_output([*command, "--checkpoint", path]))
    assert path.read_text().count('"alpha"') == 80
    fresh = subprocess.check_output([*command, "--seed", str(resumed["seed"])])
    assert resumed == json.loads(fresh)


def test_without_a_seed_a_job_goes_on_with_the_files_streams(path):
    first = simulations(checkpoint=path)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:3]))
    np.testing.assert_array_equal(simulations(checkpoint=path), first)


def scaled(factor):
    return lambda pattern: factor * pattern.points.mean(axis=0)


@pytest.mark.parametrize(
    ("job", "first", "other", "message"),
    [
        (simulations, {}, {"rng": 2}, "another seed"),
        (simulations, {}, {"nsim": 13}, "its nsim is 12, and this one's is 13"),
        (simulations, {}, {"model": dpp.Gaussian(rho=0.04, alpha=2.001)}, "alpha=2,.*alpha=2.001"),
        (simulations, {}, {"window": dpp.Box([0, 0], [40, 41])}, "its window"),
        (simulations, {}, {"method": "periodic"}, "its method is 'auto'"),
        (envelope, {}, {"pattern": TOWNS[1:]}, "its pattern"),
        (envelope, {}, {"statistic": "L"}, "its statistic"),
        (envelope, {"r": [1, 2]}, {"r": [1, 3]}, "its r "),
        (envelope, {"statistic": scaled(1)}, {"statistic": scaled(2)}, "your own code"),
        (bootstrap, {}, {"method": "palm"}, "its fit"),
    ],
)
def test_the_checkpoint_of_a_different_job_is_refused_and_kept(job, first, other, message, path):
    job(rng=1, checkpoint=path, **first)
    before = path.read_bytes()
    with pytest.raises(dpp.InputError, match=f"different job: .*{message}.*delete"):
        job(**{"rng": 1, **other}, checkpoint=path)
    with pytest.raises(dpp.InputError, match="different job: its job is"):
        ratio(rng=1, checkpoint=path)
    assert path.read_bytes() == before


def test_fits_with_trends_and_polygons_are_told_apart_without_a_replay():
    bei, covariates = dpp.datasets.load("bei")[:300], dpp.datasets.covariates("bei")
    swapped = {"elev": covariates["grad"]}
    values = [
        dpp.fit(bei, dpp.Poisson, trend="elev", covariates=covariates),
        dpp.fit(bei, dpp.Poisson, trend="elev", covariates=swapped),
        dpp.fit(bei, dpp.Poisson, trend="x"),
        dpp.datasets.load("ants").window,
        dpp.datasets.load("urkiola").window,
        dpp.Thinned(base=MODEL, retention=0.5),
        dpp.Transformed(base=MODEL, transformation=[[1, 0], [0, 2]]),
        dpp.Transformed(base=MODEL, transformation=[[2, 0], [0, 1]]),
    ]
    texts = set(map(identify, values))
    assert len(texts) == len(values)
    assert not any(text.startswith(OPAQUE) for text in texts)
    assert identify(dpp.Thinned(base=MODEL, retention=np.hypot)).startswith(OPAQUE)


def test_other_files_are_refused_and_left_alone(path, tmp_path):
    for text in ("x,y\n1,2\n", "x", '{"format": "dppstat"}\n'):
        path.write_text(text)
        with pytest.raises(dpp.InputError, match="is not a checkpoint"):
            simulations(checkpoint=path)
        assert path.read_text() == text
    for given_path, message in ((tmp_path, "plain file"), (path / "x", "Cannot"), (1, "name of")):
        with pytest.raises(dpp.InputError, match=message):
            simulations(checkpoint=given_path)
    with pytest.raises(dpp.InputError, match="checkpoint cannot apply to ready-made"):
        dpp.envelope_test(TOWNS, [TOWNS] * 19, checkpoint=path)


def test_a_changed_digit_is_found_and_windows_line_ends_do_no_harm(path):
    whole = bootstrap(rng=1, checkpoint=path)
    data = path.read_bytes()
    path.write_bytes(b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"))
    np.testing.assert_array_equal(bootstrap(rng=1, checkpoint=path), whole)
    path.write_bytes(data.replace(b'"rho": 0.0', b'"rho": 0.1', 1))
    with pytest.raises(dpp.InputError, match="Line 3 of .* is damaged"):
        bootstrap(rng=1, checkpoint=path)
