"""Jobs on a real Dask scheduler with two worker processes, all on loopback."""

import contextlib
import itertools
import json
import os
import socket
import subprocess
import sys
import threading
import time
import warnings

import dask
import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream
from jobs import JOBS, MODEL, TOWNS, envelope, simulations

import dppstat as dpp
from dppstat.parallel import cluster
from dppstat.parallel.replicates import replicate

pytestmark = pytest.mark.xdist_group("cluster")


def local_cluster(n_workers, **options):
    address = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    return LocalCluster(n_workers=n_workers, silence_logs=100, **address, **options)


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(2, threads_per_worker=2, memory_limit="2GB") as workers,
        Client(workers, set_as_default=False) as client,
    ):
        yield client


@contextlib.contextmanager
def on(client):
    client.wait_for_workers(2, timeout=60)
    with joblib.parallel_config(backend="dask", client=client):
        yield


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "dppstat", *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.parametrize("job", JOBS)
def test_a_seed_gives_on_a_cluster_what_it_gives_in_one_process(job, client):
    with on(client), get_task_stream(client) as stream:
        there = job(rng=1)
    assert any("dppstat-batch" in str(task["key"]) for task in stream.data)
    np.testing.assert_array_equal(there, job(rng=1, workers=1))


def test_each_worker_gets_the_job_once_and_then_batches_of_indices(client, tmp_path):
    def arrive():
        (tmp_path / f"{os.getpid()}-{time.monotonic_ns()}").touch()
        return lambda rng: time.sleep(0.01) or os.getpid()

    class Task:
        def __reduce__(self):
            return arrive, ()

    with on(client), get_task_stream(client) as stream:
        places = set(replicate(Task(), 600, rng=1, workers=-1))
    assert len(places - {os.getpid()}) == 2
    assert sorted(int(path.name.split("-")[0]) for path in tmp_path.iterdir()) == sorted(places)
    assert 4 < len(stream.data) < 150


def test_a_worker_that_is_killed_loses_nothing(client, tmp_path):
    def statistic(pattern, home=os.getpid()):  # noqa: B008
        if os.getpid() != home and len(pattern) == 75:
            with contextlib.suppress(FileExistsError):
                (tmp_path / "killed").mkdir()
                psutil.Process().kill()
        return dpp.l_function(pattern)

    with on(client):
        there = envelope(statistic, 299, rng=1)
    assert (tmp_path / "killed").exists()
    np.testing.assert_array_equal(there, envelope(statistic, 299, rng=1, workers=1))


def test_a_workers_threads_run_only_as_many_replicates_as_its_memory_holds(client):
    def task(rng):
        start = time.time()
        time.sleep(0.05)
        return os.getpid(), start, time.time()

    def overlaps(bytes_each):
        spans = sorted(replicate(task, 24, rng=1, workers=-1, bytes_each=bytes_each))
        return any(a[0] == b[0] and b[1] < a[2] for a, b in itertools.pairwise(spans))

    with on(client):
        assert (overlaps(1e8), overlaps(1e9)) == (True, False)
        with pytest.raises(dpp.InputError, match="needs about 1.6 GB.*1.5 GB.*--memory-limit"):
            overlaps(1.6e9)


def test_an_error_on_a_worker_arrives_as_itself(client):
    with on(client), pytest.raises(dpp.InputError, match="Simulate in the data's window"):
        dpp.envelope_test(TOWNS, lambda rng: dpp.simulate(MODEL, dpp.Ball([0, 0], 9)), nsim=19)


def test_a_job_inside_a_task_stays_on_its_worker(client):
    def task():
        return set(replicate(lambda rng: os.getpid(), 50, rng=1, workers=-1)) == {os.getpid()}

    with on(client):
        assert joblib.Parallel(n_jobs=2)(joblib.delayed(task)() for _ in range(2)) == [True] * 2


def test_workers_of_another_version_are_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0")
    with on(client), pytest.raises(dpp.InputError, match="dppstat 0.0, but.*same version"):
        simulations(rng=1)


@pytest.mark.parametrize(
    "arguments",
    [
        ["fit", "towns", "--bootstrap", 9],
        pytest.param(
            ["analyze", "towns", "--nsim", 19, "--ratio-nsim", 0, "--out", "report.html"],
            marks=pytest.mark.long,
        ),
    ],
)
def test_the_commands_take_a_scheduler(arguments, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = [*arguments, "--seed", 1, "--json"]
    with on(client), get_task_stream(client) as stream:
        there = command(*arguments, "--scheduler", client.scheduler.address)
    assert (there.returncode, len(stream.data) > 2) == (0, True), there.stderr
    assert json.loads(there.stdout) == json.loads(command(*arguments, "--workers", 1).stdout)


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_refuses_or_stays_silent_is_an_error(listens, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with (
            pytest.raises(dpp.InputError, match=f"No Dask scheduler answered at {address}"),
            cluster.scheduler_at(address),
        ):
            pass


@pytest.mark.parametrize("address", ["", "foo://", "127.0.0.1", "127.0.0.1:port"])
def test_what_is_no_address_is_refused_at_once(address):
    with pytest.raises(dpp.InputError, match="not an address"), cluster.scheduler_at(address):
        pass


def test_a_scheduler_without_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1)
    with (
        local_cluster(0) as empty,
        pytest.raises(dpp.InputError, match="no worker after 1 s.*dask worker tcp"),
        cluster.scheduler_at(empty.scheduler_address),
    ):
        pass


@pytest.mark.long
def test_a_scheduler_that_goes_away_is_an_error_and_the_checkpoint_goes_on(tmp_path):
    path = tmp_path / "job.jsonl"

    def statistic(pattern, home=os.getpid()):  # noqa: B008
        time.sleep(0.05 * (os.getpid() != home))
        return dpp.l_function(pattern)

    def close_once_begun():
        while not path.exists() or path.read_text().count("\n") < 4:
            time.sleep(0.05)
        workers.sync(workers.scheduler.close)

    # Closing the cluster waits this long for the scheduler that is gone.
    quickly = dask.config.set({"distributed.comm.timeouts.connect": "2s"})
    with quickly, local_cluster(1, threads_per_worker=1) as workers:
        threading.Thread(target=close_once_begun, daemon=True).start()
        with (
            pytest.raises(dpp.InputError, match="scheduler was lost.*checkpoint"),
            cluster.scheduler_at(workers.scheduler_address),
        ):
            envelope(statistic, 999, rng=1, checkpoint=path)
    resumed = envelope(statistic, 999, rng=1, workers=1, checkpoint=path)
    np.testing.assert_array_equal(resumed, envelope(statistic, 999, rng=1, workers=1))


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(dpp.InputError, match=r"dppstat\[dask\]"), cluster.scheduler_at(""):
        pass


def test_an_adaptive_cluster_is_given_a_task_to_start_its_workers_for():
    with (
        local_cluster(0, threads_per_worker=1) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        with joblib.parallel_config(backend="dask", client=own, wait_for_workers_timeout=60):
            assert replicate(lambda rng: 7, 3, rng=1, workers=-1) == [7] * 3


def test_a_warning_on_the_cluster_reaches_the_user(client):
    with on(client), pytest.warns(UserWarning, match="far away") as caught:
        replicate(lambda rng: warnings.warn("far away", stacklevel=1), 8, rng=1, workers=-1)
    assert len(caught) == 1
