"""Jobs on this machine's cores."""

import os
import threading
import time
import warnings

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jobs import JOBS, envelope

from dppstat.parallel import cores, progress
from dppstat.parallel.batches import Batch, Job, Queue
from dppstat.parallel.checkpoint import Checkpoint
from dppstat.parallel.replicates import Quota, replicate


@pytest.mark.parametrize("job", JOBS)
def test_a_seed_gives_on_two_processes_what_it_gives_on_one(job):
    np.testing.assert_array_equal(job(rng=1, workers=2), job(rng=1, workers=1))


@pytest.mark.parametrize("workers", [1, 2])
def test_a_quota_ends_the_values_with_the_one_that_fills_it(workers):
    def run(**options):
        return replicate(lambda rng: rng.random(), 300, rng=1, workers=workers, **options)

    every = run()
    last = np.flatnonzero(np.array(every) > 0.9)[4]
    assert run(quota=Quota(lambda value: value > 0.9, 5)) == every[: last + 1]
    assert run(quota=Quota(lambda value: value > 0.9, 200)) == every


def test_a_quota_fills_the_gaps_of_a_checkpoint(tmp_path):
    def run(**options):
        return replicate(lambda index, rng: index, 50, rng=1, workers=1, is_indexed=True, **options)

    stored = Checkpoint.of(tmp_path / "job.jsonl", "job", 1)
    stored.resume(Job(None, np.random.default_rng(1).integers(2**63, size=2).tolist()))
    stored.add(Batch(20, [20, 21], 1.0))
    quota = Quota(lambda value: value % 10 == 0, 2)
    again = Checkpoint.of(tmp_path / "job.jsonl", "job", 1)
    assert run(checkpoint=again, quota=quota) == list(range(11))


def test_threads_take_a_function_that_cannot_be_sent():
    lock = threading.Lock()

    def statistic(pattern):
        with lock:
            return pattern.points.mean(axis=0)

    with joblib.parallel_config(backend="threading"):
        threaded = envelope(statistic, rng=1, workers=2)
    np.testing.assert_array_equal(threaded, envelope(statistic, rng=1, workers=1))


@pytest.mark.parametrize(("lock", "stays"), [(None, False), (threading.Lock(), True)])
def test_by_default_a_long_job_moves_to_workers_if_it_can(lock, stays, monkeypatch):
    monkeypatch.setattr(cores, "_SECONDS_WORTH_NEW_WORKERS", 0.1)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    places = replicate(
        lambda rng: time.sleep(0.01) or (lock, os.getpid())[1], 60, rng=1, workers=-1
    )
    assert (set(places) == {os.getpid()}) == stays


def test_idle_workers_take_a_short_job_but_not_a_users_function(monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(cores, "_SECONDS_WORTH_NEW_WORKERS", 1e9)
    replicate(lambda rng: 0, 4, rng=1, workers=2)
    places = replicate(lambda rng: time.sleep(0.01) or os.getpid(), 50, rng=1, workers=-1)
    assert set(places) != {os.getpid()}
    seen = []
    envelope(lambda pattern: time.sleep(0.01) or seen.append(0) or len(pattern), 49, rng=1)
    assert len(seen) == 50


@pytest.mark.parametrize(("bytes_each", "stays"), [(1e9, False), (2e9, True)])
def test_the_workers_are_as_many_as_memory_holds(bytes_each, stays, monkeypatch):
    monkeypatch.setattr(cores, "memory_limit", lambda: 3e9)
    places = set(replicate(lambda rng: os.getpid(), 40, rng=1, workers=8, bytes_each=bytes_each))
    assert len(places) <= 2
    assert (places == {os.getpid()}) == stays


@given(st.sets(st.integers(0, 300)), st.floats(0, 1), st.integers(1, 9))
def test_the_batches_hold_each_replicate_once(indices, seconds, workers):
    queue = Queue(sorted(indices))
    queue.seconds_each = seconds**4 * (seconds > 1e-3)
    assert [index for batch in queue.batches(workers) for index in batch] == sorted(indices)
    assert queue.left == 0


def test_a_replicate_shows_no_bar_of_its_own(monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert progress._is_watched()
    assert replicate(lambda rng: progress._is_watched(), 1, rng=1, workers=1) == [False]


def test_workers_that_were_started_ahead_take_a_short_job(monkeypatch):
    if cores.processes_for(-1, 0.0) < 2:
        pytest.skip("needs two cores")
    monkeypatch.setattr(cores, "_last_use", {})
    monkeypatch.setattr(cores, "_starting", [])
    cores.start_workers(os.getpid)
    cores._starting[0].join()
    processes = replicate(lambda rng: time.sleep(0.02) or os.getpid(), 40, rng=1, workers=-1)
    assert len(set(processes)) > 1


def test_a_workers_warning_obeys_a_filter_on_its_module():
    def divide(rng):
        return np.mean([])  # numpy warns from its own modules.

    with pytest.warns(RuntimeWarning):
        replicate(divide, 2, rng=1, workers=2)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", module=r"numpy\.")
        assert np.isnan(replicate(divide, 2, rng=1, workers=2)).all()
