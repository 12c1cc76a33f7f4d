"""The exact likelihood on polygons."""

import tempfile
from pathlib import Path

import numpy as np
import shapely
import shapely.affinity
from harness import Spatstat, duration, in_new_process, print_table

import dppstat as dpp

L_SHAPE = shapely.box(0, 0, 2, 2) - shapely.box(1, 1, 2, 2)
_TURN = 20  # Degrees, so that no edge runs along the tiles.

# The warm-up loads the compiled code, on another window. Nothing of the timed one is kept.
_FIRST_FIT = """
import re, time
import numpy as np, shapely, dppstat as dpp
cut = shapely.box(0, 0, 40, 40).buffer(1, 1)
dpp.fit(dpp.PointPattern(dpp.datasets.load("towns").points, cut), dpp.Gaussian, {options})
stored = np.load({path!r})
pattern = dpp.PointPattern(stored["points"], shapely.from_wkt(str(stored["window"])))
start = time.perf_counter()
fit = dpp.fit(pattern, dpp.Gaussian, {options})
print(time.perf_counter() - start, fit.llf_error)
print(int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) * 1024)
"""


def first_fits(_: Spatstat | None) -> None:
    """Time first Gaussian fits on polygons, each in a new process."""
    rows = []
    for name, pattern in (("`ants`", dpp.datasets.load("ants")), ("L-shape", _on_the_l(1000))):
        ours, error, _ = _fit(pattern, "likelihood='exact'")
        rows.append([f"{name}, {len(pattern)} points", duration(ours), f"{error:.1g}"])
    print_table("First Gaussian fits, one thread", ["Data", "Time", "`llf_error`"], rows)
    trend = _fit(pattern, "'mle', trend='polynom(x, y, 2)'")[0]
    print(f"\nWith a trend of six coefficients: {duration(trend)}, {trend / ours:.1f}× as long")


def exact_growth(_: Spatstat | None) -> None:
    """Fit ever more points on the L-shape, and 100,000 of them on two threads as well."""
    rows, before = [], None
    for n in (10**4, 10**5, 10**6):
        pattern = _on_the_l(n)
        taken, error, peak = _fit(pattern, "likelihood='exact'")
        if n == 10**5:
            alone, together = taken, _fit(pattern, "likelihood='exact'", threads=2)[0]
        local = _fit(pattern, "likelihood='local'")[0]
        step = "" if before is None else f" ({taken / before:.1f}×)"
        cells = [duration(taken) + step, f"{error:.1g}", f"{peak / 1e6:,.0f} MB"]
        rows.append([f"{n:,}", *cells, duration(local)])
        before = taken
    header = ["Points", "`exact`", "`llf_error`", "Peak", "`local`"]
    print_table("Gaussian fits on the L-shape, one thread", header, rows)
    print(f"\nTwo threads, 100,000 points: {duration(together)}, {alone / together:.2f}× faster")


def _on_the_l(n: int) -> dpp.PointPattern:
    model = dpp.Gaussian(rho=n / 3, alpha=0.8 * (3 / np.pi / n) ** 0.5)
    window = shapely.affinity.rotate(L_SHAPE, _TURN)
    return dpp.simulate(model, window, "local" if n > 2000 else "auto", rng=1)


def _fit(pattern: dpp.PointPattern, options: str, threads: int = 1) -> list[float]:
    """Return the seconds, the error and the process's peak of memory."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "pattern.npz"))
        np.savez(path, points=pattern.points, window=pattern.window.geometry.wkt)
        script = _FIRST_FIT.format(options=options, path=path)
        return in_new_process(
            script, OPENBLAS_NUM_THREADS=str(threads), MKL_NUM_THREADS=str(threads)
        )
