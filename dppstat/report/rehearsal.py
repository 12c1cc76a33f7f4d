"""Getting ready on a spare core what an analysis will need later.

On the first run after installing, that is the machine code. numba compiles one function at a time
in a process, so another does a tiny job, and leaves its code in the cache that both share. On later
runs it is the workers, which take a second or two to start.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import joblib

from dppstat._compiled import awaits_compiling
from dppstat.fitting.likelihoods.tiles.pivots import log_pivots_at_places
from dppstat.fitting.residuals.conditional import papangelou_map
from dppstat.geometry.box import Box
from dppstat.models.stationary.families import Gaussian
from dppstat.parallel.cores import start_workers
from dppstat.simulation.simulate import simulate
from dppstat.summaries.neighbours import g_function
from dppstat.summaries.pcf import pcf
from dppstat.summaries.ripley import l_function


@contextlib.contextmanager
def rehearsing(workers: int, wants_workers: bool = False) -> Iterator[None]:
    """Rehearse beside the block, if a core may be taken: to compile, or else to start workers."""
    helper = None
    if workers != 1 and joblib.cpu_count() > 1 and awaits_compiling(log_pivots_at_places):
        with contextlib.suppress(OSError):  # The analysis then compiles all by itself.
            helper = subprocess.Popen(
                [sys.executable, "-m", __name__],
                cwd=Path(__file__).parents[2],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    elif wants_workers:
        start_workers(_load_the_code)
    try:
        yield
    finally:
        if helper is not None:
            helper.kill()
            helper.wait()


def _load_the_code() -> None:
    pattern = simulate(Gaussian(rho=30, alpha=0.05), Box([0, 0], [1, 1]), rng=1)
    g_function(pattern)
    l_function(pattern)


def rehearse() -> None:
    """Simulate, summarise and map a small pattern, in the order in which an analysis does."""
    model = Gaussian(rho=30, alpha=0.05)
    pattern = simulate(model, Box([0, 0], [1, 1]), rng=1)
    g_function(pattern)
    papangelou_map(model, pattern, pixels=4)
    pcf(pattern)


if __name__ == "__main__":
    rehearse()
