"""Speed and memory of simulation, and the cost of first use."""

import math
import tempfile

import numpy as np
from harness import (
    Spatstat,
    duration,
    in_new_process,
    in_turns,
    print_table,
    seconds,
    time_and_memory,
)

import dppstat as dpp

_ROUNDS = {100: 15, 300: 15, 1000: 3}

_FIRST_USE = """
import time
start = time.perf_counter()
import dppstat as dpp
imported = time.perf_counter()
dpp.simulate(dpp.Gaussian(rho=300, alpha=0.03), dpp.Box([0, 0], [1, 1]), rng=1)
simulated = time.perf_counter()
towns = dpp.datasets.load("towns")
dpp.envelope_test(towns, dpp.fit(towns, dpp.Gaussian), nsim=19, rng=1)
print(imported - start, simulated - imported, time.perf_counter() - imported)
"""


def _model(n: float) -> dpp.Gaussian:
    return dpp.Gaussian(rho=n, alpha=0.9 / math.sqrt(math.pi * n))


def speed(r: Spatstat | None) -> None:
    """Time the default method, with and without its set-up, and the periodic one."""
    rows = [_speed_row(r, n, rounds) for n, rounds in _ROUNDS.items()]
    header = ["Points", "spatstat", "`auto`", "`auto`, a new model each call", "`periodic`"]
    print_table("Gaussian simulation at 0.9 alpha_max, one thread", header, rows)


def _speed_row(r: Spatstat | None, n: int, rounds: int) -> list[str]:
    model, window, rng = _model(n), dpp.Box([0, 0], [1, 1]), np.random.default_rng(1)
    jobs = [
        lambda: dpp.simulate(model, window, rng=rng),
        lambda: dpp.simulate(_model(n + 1e-6 * rng.random()), window, rng=rng),
        lambda: dpp.simulate(model, window, "periodic", rng=rng),
    ]
    jobs[0]()
    timers = [lambda job=job: seconds(job) for job in jobs]
    if r is None:
        return [f"{n:,}", "", *map(duration, in_turns(timers, rounds))]
    code = f"simulate(dppGauss(lambda = {n}, alpha = {model.alpha!r}, d = 2))"
    peer, *ours = in_turns([lambda: r.seconds(code), *timers], rounds)
    return [f"{n:,}", duration(peer), *(f"{duration(t)} ({peer / t:,.0f}×)" for t in ours)]


def memory(r: Spatstat | None) -> None:
    """Measure the growth of resident memory during one large simulation."""
    n = 3000
    job = "dpp.simulate(dpp.{!r}, dpp.Box([0, 0], [1, 1]), rng=1)"
    _, peak = time_and_memory(job.format(_model(300)), job.format(_model(n)))
    row = [f"{n:,}", f"{peak / 1e6:.0f} MB", f"{peak / (8 * n * n):.1f}"]
    print_table("Peak memory of a simulation", ["Points", "Memory", "In n×n matrices"], [row])


def first_use(r: Spatstat | None) -> None:
    """Time the first calls with an empty cache of compiled code, and then with a filled one."""
    with tempfile.TemporaryDirectory() as cache:
        rows = [
            [state, *map(duration, in_new_process(_FIRST_USE, NUMBA_CACHE_DIR=cache))]
            for state in ("Empty", "Filled")
        ]
    header = ["Cache", "Import", "First simulation", "First simulation, fit and envelope"]
    print_table("First use", header, rows)
