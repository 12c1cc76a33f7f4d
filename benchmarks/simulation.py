"""Speed and memory of simulation, and the cost of first use."""

import math
import os
import tempfile
from functools import partial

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
from threadpoolctl import threadpool_limits

import dppstat as dpp

_SIZES = (50, 100, 300, 1000, 3000, 10_000)
_MOST_POINTS_REPEATED = 1000

_FIRST_USE = """
import time
start = time.perf_counter()
import dppstat as dpp
bare = time.perf_counter()
[getattr(dpp, name) for name in dpp.__all__ if name != "design"]
imported = time.perf_counter()
dpp.simulate(dpp.Gaussian(rho=300, alpha=0.03), dpp.Box([0, 0], [1, 1]), rng=1)
simulated = time.perf_counter()
towns = dpp.datasets.load("towns")
dpp.envelope_test(towns, dpp.fit(towns, dpp.Gaussian), nsim=19, rng=1)
print(bare - start, imported - bare, simulated - imported, time.perf_counter() - imported)
"""


def gaussian(n: float) -> dpp.Gaussian:
    """Return the model of n points on the unit square, at 0.9 alpha_max."""
    return dpp.Gaussian(rho=n, alpha=0.9 / math.sqrt(math.pi * n))


def scaling(_: Spatstat | None) -> None:
    """Measure time and peak memory as the number of points grows."""
    header = ["Points", "Time", "With a new model", "`periodic`", "With every BLAS thread"]
    header += ["Extra memory", "In matrices"]
    print_table("Gaussian simulation", header, [_scaling_row(n) for n in _SIZES])


def _scaling_row(n: int) -> list[str]:
    job = "dpp.simulate(dpp.{!r}, dpp.Box([0, 0], [1, 1]), rng=1)"
    taken, peak = time_and_memory(job.format(gaussian(200)), job.format(gaussian(n)))
    memory = [f"{peak / 1e6:,.0f} MB", f"{peak / (8 * n * n):.1f}"] if n >= 1000 else ["", ""]
    if n > _MOST_POINTS_REPEATED:
        return [f"{n:,}", duration(taken), "", "", "", *memory]
    model, window, rng = gaussian(n), dpp.Box([0, 0], [1, 1]), np.random.default_rng(1)
    jobs = [
        lambda: dpp.simulate(model, window, rng=rng),
        lambda: dpp.simulate(gaussian(n + 1e-6 * rng.random()), window, rng=rng),
        lambda: dpp.simulate(model, window, "periodic", rng=rng),
    ]
    threaded = threadpool_limits.wrap(os.cpu_count())(partial(seconds, jobs[0]))
    times = in_turns([*(partial(seconds, job) for job in jobs), threaded], 5)
    return [f"{n:,}", *map(duration, times), *memory]


def first_use(r: Spatstat | None) -> None:
    """Time the first calls with an empty cache of compiled code, and then with a filled one."""
    with tempfile.TemporaryDirectory() as cache:
        rows = [
            [state, *map(duration, in_new_process(_FIRST_USE, NUMBA_CACHE_DIR=cache))]
            for state in ("Empty", "Filled")
        ]
    header = [
        "Cache",
        "Import",
        "Loading every name",
        "First simulation",
        "First simulation, fit and envelope",
    ]
    print_table("First use", header, rows)
