"""The methods that take linear time."""

import math
from functools import partial

import numpy as np
from harness import Spatstat, duration, in_new_process, print_table, seconds

import dppstat as dpp

_GROWTH = """
import re, time, numpy as np, dppstat as dpp
model = dpp.Gaussian(rho=1, alpha=0.9 / np.pi**0.5)
def peak():  # getrusage would count the peak of the process that started this one.
    return int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) * 1024
def timed(job, times):
    start = time.perf_counter()
    results = [job() for _ in range(times)]
    return results[0], (time.perf_counter() - start) / times
def draw(n):
    return dpp.simulate(model, dpp.Box([0, 0], [n**0.5] * 2), "local", rng=1)
dpp.fit(draw(300), dpp.Gaussian, likelihood="local")
pattern, taken = timed(lambda: draw({n}), {times})
print(taken, peak())
print(timed(lambda: dpp.fit(pattern, dpp.Gaussian, likelihood="local"), 1)[1], peak())
"""


def local_growth(_: Spatstat | None) -> None:
    """Simulate and fit ever more points, each size in a process whose whole peak is given."""
    rows, before = [], None
    for n in (10**4, 10**5, 10**6):
        found = in_new_process(_GROWTH.format(n=n, times=min(10**6 // n, 10)))
        cells = [f"{n:,}"]
        for i in (0, 2):
            step = "" if before is None else f" ({found[i] / before[i]:.1f}×)"
            cells += [duration(found[i]) + step, f"{found[i + 1] / 1e6:,.0f} MB"]
        rows.append(cells)
        before = found
    print_table("The local method", ["Points", "Simulate", "Peak", "Fit", "Peak"], rows)


def local_speed(_: Spatstat | None) -> None:
    """Time 10,000 points by the local sampler, before and after the spectral one."""
    model, rng = dpp.Gaussian(rho=1, alpha=0.9 / math.sqrt(math.pi)), np.random.default_rng(1)
    draw = partial(dpp.simulate, model, dpp.Box([0, 0], [100, 100]), rng=rng)
    draw("local")
    dpp.simulate(model, dpp.Box([0, 0], [10, 10]), rng=rng)
    before, spectral, after = (seconds(partial(draw, each)) for each in ("local", "auto", "local"))
    local = (before + after) / 2
    row = [duration(local), duration(spectral), f"{spectral / local:,.0f}×"]
    print_table("10,000 points", ["Local", "Spectral", "Ratio"], [row])
