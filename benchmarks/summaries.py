"""Speed and memory of the summary statistics."""

import numpy as np
from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

import dppstat as dpp

_ROUNDS = 5
_UNIFORM = "dpp.PointPattern(np.random.default_rng(1).random(({}, 2)), dpp.Box([0, 0], [1, 1]))"


def estimators(r: Spatstat | None) -> None:
    """Time each estimator beside spatstat's, with one correction and the same 513 distances."""
    uniform = dpp.PointPattern(
        np.random.default_rng(1).random((10_000, 2)), dpp.Box([0, 0], [1, 1])
    )
    urkiola = dpp.datasets.load("urkiola")
    if r is not None:
        r.ask("uniform <- runifpoint(10000); woods <- unmark(urkiola); 0")
    cases = [
        ("Isotropic K, 10,000 points", dpp.k_function, uniform, "Kest(uniform", "isotropic"),
        ("Translation g, 10,000 points", dpp.pcf, uniform, "pcf(uniform", "translation"),
        ("Isotropic K, `urkiola`", dpp.k_function, urkiola, "Kest(woods", "isotropic"),
    ]
    rows = []
    for title, function, pattern, call, correction in cases:
        distances = np.linspace(0, pattern.window.sides.min() / 4, 513)
        arguments = (pattern, distances, correction)
        function(*arguments)
        timers = [lambda f=function, given=arguments: seconds(lambda: f(*given))]
        if r is not None:
            code = (
                f"{call}, r = seq(0, {distances[-1]}, length = 513), correction = '{correction}')"
            )
            timers.append(lambda code=code: r.seconds(code))
        ours, *peer = in_turns(timers, _ROUNDS)
        beside = [duration(peer[0]), f"{peer[0] / ours:.1f}×"] if peer else ["", ""]
        rows.append([title, duration(ours), *beside])
    print_table("Summaries, one thread", ["Estimator", "dppstat", "spatstat", "Ratio"], rows)


def growth(r: Spatstat | None) -> None:
    """Measure time and extra memory as the number of points, or of pairs, grows."""
    rows = []
    for n, reach in ((10**4, 0.25), (4 * 10**4, 0.25), (10**5, 0.0095), (10**6, 0.003)):
        cells = []
        for name in ("k_function", "pcf", "g_function", "f_function"):
            call = f"dpp.{name}({{}}, np.linspace(0, {reach}, 129))"
            warm_up = f"{call.format(_UNIFORM.format(300))}; X = {_UNIFORM.format(n)}"
            time, peak = time_and_memory(warm_up, call.format("X"))
            cells.append(f"{duration(time)}, {max(peak, 0) / 1e6:.0f} MB")
        rows.append([f"{n:,}", f"{reach:g}", *cells])
    print_table("Growth on the unit square", ["Points", "Largest r", "K", "g", "G", "F"], rows)


def mosaic_measures(_: Spatstat | None) -> None:
    """Time the measures of a mosaic on ever more uniform points, with their extra memory."""
    names, rows = ("nearest_distances", "voronoi_cells", "density_recovery"), []
    for n in (10**4, 10**5, 10**6):
        warm_up = (
            "dpp.regularity(dpp.datasets.load('towns'))\n"
            f"points = np.random.default_rng(1).random(({n}, 2))\n"
            "X = dpp.PointPattern(points, dpp.Box([0, 0], [1, 1]))"
        )
        found = (time_and_memory(warm_up, f"dpp.{name}(X)") for name in names)
        rows.append([f"{n:,}", *(f"{duration(t)}, {size / 1e6:,.0f} MB" for t, size in found)])
    print_table("The measures of a mosaic", ["Points", *names], rows)
