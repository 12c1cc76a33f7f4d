"""Small work runs on one thread of BLAS, and the caller's setting comes back."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dppstat as dpp
from dppstat import _threads
from dppstat._threads import one_blas_thread
from dppstat.fitting.likelihoods.tiles import sums
from dppstat.models.operators import expansion
from dppstat.simulation.projection import blocked

SQUARE, MODEL = dpp.Box([0, 0], [1, 1]), dpp.Gaussian(rho=100, alpha=0.05)
PAIR = dpp.PointPattern([[0.2, 0.3], [0.6, 0.5]], SQUARE)


def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _two_threads():
    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("needs a BLAS whose threads can be set")
        yield


def threads_during(job, module, name, monkeypatch):
    seen, original = set(), getattr(module, name)

    def spy(*arguments, **options):
        seen.update(threads())
        return original(*arguments, **options)

    monkeypatch.setattr(module, name, spy)
    job()
    return seen


def simulate():
    dpp.simulate(MODEL, SQUARE, rng=1)


@pytest.mark.parametrize(
    ("job", "module", "name"),
    [
        (simulate, blocked, "_accept_pool"),
        (lambda: dpp.loglik(MODEL, PAIR, "exact"), sums, "log_determinants"),
        (
            lambda: expansion.Expansion(dpp.Gaussian(rho=2, alpha=0.3), SQUARE),
            expansion,
            "solve_triangular",
        ),
    ],
    ids=["sampler", "likelihood", "eigenfunctions"],
)
def test_work_in_both_libraries_takes_one_thread_and_gives_them_back(
    job, module, name, monkeypatch
):
    assert threads_during(job, module, name, monkeypatch) == {1}
    assert threads() == {2}


def test_a_large_sample_keeps_the_threads(monkeypatch):
    monkeypatch.setattr(blocked, "_LEAST_FUNCTIONS_WORTH_THREADS", 50)
    assert threads_during(simulate, blocked, "_accept_pool", monkeypatch) == {2}


def test_the_limit_nests_and_survives_an_error():
    with one_blas_thread:
        with pytest.raises(np.linalg.LinAlgError):
            one_blas_thread(np.linalg.cholesky)([[-1.0]])
        assert threads() == {1}
    assert threads() == {2}


def test_the_limit_reaches_a_library_that_the_work_loads_later():
    code = """
from threadpoolctl import threadpool_info
from dppstat._threads import one_blas_thread
with one_blas_thread:
    import scipy.linalg
    print({pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "{1}"


class PerThreadLibrary:
    """Keeps its setting for each thread, as MKL does."""

    def __init__(self):
        self.own = threading.local()

    def get_num_threads(self):
        return getattr(self.own, "count", 2)

    def set_num_threads(self, count):
        self.own.count = count


@pytest.mark.parametrize("per_thread", [False, True])
def test_overlapping_threads_are_each_limited_and_each_get_their_setting_back(
    per_thread, monkeypatch
):
    library = PerThreadLibrary() if per_thread else _threads._blas_libraries()[0]
    monkeypatch.setattr(_threads, "_blas_libraries", lambda: [library])
    count, leave = library.get_num_threads, partial(one_blas_thread.__exit__, None, None, None)
    with ThreadPoolExecutor(1) as other:
        one_blas_thread.__enter__()
        other.submit(one_blas_thread.__enter__).result()
        both_inside = count(), other.submit(count).result()
        leave()
        second_still_inside = other.submit(count).result()
        other.submit(leave).result()
        assert (both_inside, second_still_inside) == ((1, 1), 1)
        assert (count(), other.submit(count).result()) == (2, 2)
