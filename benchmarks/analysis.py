"""The command `dppstat analyze` and its refits, beside the last release."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from harness import RELEASE, Spatstat, duration, in_new_process, in_turns, print_table, release
from likelihood import L_SHAPE

import dppstat as dpp

_WINDOWS = {"box": dpp.Box([0, 0], [2, 2]), "L-shape": dpp.Polygon(L_SHAPE)}
_SIZES = (70, 150, 400, 1000, 3000, 10_000)

_REPLICATES = """
import sys, time
sys.path[:0] = {first_on_path}
import dppstat as dpp
towns = dpp.datasets.load("towns")
fits = dpp.fit(towns, dpp.Gaussian), dpp.fit(towns, dpp.Matern)
dpp.likelihood_ratio_test(*fits, 2, rng=2, workers=1)
start = time.perf_counter()
dpp.likelihood_ratio_test(*fits, {nsim}, rng=1, workers=1)
print((time.perf_counter() - start) / {nsim})
"""


def whole_analyses(_: Spatstat | None) -> None:
    """Time the command with its defaults on every core, from its start to the written report."""
    with release() as folder:
        _analyze(70, "box", folder), _analyze(70, "L-shape")  # These compile.
        timers = [partial(_analyze, 70, "box", each) for each in (folder, None)]
        unit, smallest = in_turns(timers, 3)
    rows = []
    for n in _SIZES:
        times = [smallest if (n, name) == (70, "box") else _analyze(n, name) for name in _WINDOWS]
        rows.append([f"{n:,}", *(f"{duration(each)}, {each / unit:.2f} T" for each in times)])
    print_table(f"T = {duration(unit)}, at {RELEASE}", ["Points", *_WINDOWS], rows)


def ratio_replicates(_: Spatstat | None) -> None:
    """Time a simulation of the towns' test of Gaussian against Matérn, with its two fits."""
    with release() as folder:
        ours, theirs = (
            in_new_process(_REPLICATES.format(first_on_path=first, nsim=nsim))[0]
            for first, nsim in (([], 999), ([folder], 199))
        )
    print(
        f"\nA replicate: {duration(ours)}; at {RELEASE}, {duration(theirs)}: {theirs / ours:.1f}×"
    )


def _analyze(n: int, name: str, source: str | None = None) -> float:
    window = _WINDOWS[name]
    rho = n / window.volume
    model = dpp.Gaussian(rho=rho, alpha=0.45 / rho**0.5)
    pattern = dpp.simulate(model, window, "local" if n > 1000 else "auto", rng=1)
    outline = "0,2,0,2" if name == "box" else L_SHAPE.wkt
    command = [sys.executable, "-m", "dppstat", "analyze", "points.csv", "--window", outline]
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    with tempfile.TemporaryDirectory() as folder:
        dpp.write_points(pattern, Path(folder, "points.csv"))
        start = time.perf_counter()
        subprocess.run(
            [*command, "--seed", "1"], cwd=folder, env=environment, check=True, capture_output=True
        )
        return time.perf_counter() - start
