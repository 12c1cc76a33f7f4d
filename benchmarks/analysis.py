"""The command `dppstat analyze`."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from harness import Spatstat, duration, in_turns, print_table
from likelihood import L_SHAPE

import dppstat as dpp

_WINDOWS = {"box": dpp.Box([0, 0], [2, 2]), "L-shape": dpp.Polygon(L_SHAPE)}
_SIZES = (70, 150, 400, 1000, 3000, 10_000)
_REAL = ("towns", "hamster", "amacrine", "amacrine --types type", "pyramidal --group group")


def whole_analyses(_: Spatstat | None) -> None:
    """Time the command with its defaults on every core, from its start to the written report."""
    _analyze(70, "box"), _analyze(70, "L-shape")  # These compile.
    rows = [[f"{n:,}", *(duration(_analyze(n, name)) for name in _WINDOWS)] for n in _SIZES]
    print_table("The whole analysis", ["Points", *_WINDOWS], rows)


def real_analyses(_: Spatstat | None) -> None:
    """Time the command for bundled data, in turns, so that all meet the same load."""
    with tempfile.TemporaryDirectory() as folder:
        timers = [partial(_command, folder, *arguments.split()) for arguments in _REAL]
        rows = [[f"`{x}`", duration(t)] for x, t in zip(_REAL, in_turns(timers, 3), strict=True)]
    print_table("The whole analysis of real data", ["dppstat analyze", "Time"], rows)


def first_analysis(_: Spatstat | None) -> None:
    """Time the command for the towns with an empty cache of compiled code, and then again."""
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        first, later = (_command(folder, "towns", NUMBA_CACHE_DIR=cache) for _ in range(2))
    print(
        f"\nThe first analysis of the towns takes {duration(first)}, later ones {duration(later)}"
    )


def _analyze(n: int, name: str) -> float:
    window = _WINDOWS[name]
    rho = n / window.volume
    model = dpp.Gaussian(rho=rho, alpha=0.45 / rho**0.5)
    pattern = dpp.simulate(model, window, "local" if n > 1000 else "auto", rng=1)
    outline = "0,2,0,2" if name == "box" else L_SHAPE.wkt
    with tempfile.TemporaryDirectory() as folder:
        dpp.write_points(pattern, Path(folder, "points.csv"))
        return _command(folder, "points.csv", "--window", outline)


def _command(folder: str, *arguments: str, **environment: str) -> float:
    command = [sys.executable, "-m", "dppstat", "analyze", *arguments, "--seed", "1"]
    start = time.perf_counter()
    subprocess.run(
        command, cwd=folder, env=os.environ | environment, check=True, capture_output=True
    )
    return time.perf_counter() - start
