"""Maps of the intensity beside spatstat's, and of the conditional intensity."""

from functools import partial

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

_RULES = {"ppl": "bw.ppl", "cvl": "bw.CvL", "diggle": "bw.diggle"}
_SLOPED = """
dpp.kernel_intensity(dpp.datasets.load("bei"))
points = np.random.default_rng(1).random(({}, 2)) ** [1, 0.7]
X = dpp.PointPattern(points, dpp.Box([0, 0], [1, 1]))
"""
_CONDITIONAL_MAP = """
import time
import dppstat as dpp
model = dpp.Gaussian(rho=300, alpha=0.026)
for side, pixels in ((0.2, 4), ({side}, 128 * {side})):  # The first loads the compiled code.
    pattern = dpp.simulate(model, dpp.Box([0, 0], [side, side]), "local", rng=1)
    start = time.perf_counter()
    dpp.papangelou_map(model, pattern, pixels)
print(time.perf_counter() - start)
"""


def intensity_maps(r: Spatstat | None) -> None:
    """Time the map of `bei` with a bandwidth from each rule, and then many points."""
    bei, rows = dpp.datasets.load("bei"), []
    for rule, theirs in _RULES.items():
        ours = partial(dpp.kernel_intensity, bei, rule)
        ours()
        timers = [partial(seconds, ours)]
        if r is not None:
            timers.append(partial(r.seconds, f"suppressWarnings(density(bei, {theirs}))"))
        taken, *other = in_turns(timers, 3)
        beside = [duration(other[0]), f"{other[0] / taken:.1f}×"] if other else ["", ""]
        rows.append([f"`{rule}`", duration(taken), *beside])
    print_table("The intensity map of `bei`", ["Bandwidth", "dppstat", "spatstat", "Ratio"], rows)
    rows = []
    for n in (10**4, 10**5, 10**6):
        warm_up = _SLOPED.format(n)
        found = (
            time_and_memory(warm_up, f"dpp.kernel_intensity(X, {each})")
            for each in (0.4 / n**0.5, "'ppl'")
        )
        rows.append([f"{n:,}", *(f"{duration(t)}, {peak / 1e6:,.0f} MB" for t, peak in found)])
    print_table("Time and extra memory", ["Points", "Bandwidth 0.4 spacings", "`ppl`"], rows)


def conditional_maps(_: Spatstat | None) -> None:
    """Time `papangelou_map` on ever larger squares."""
    rows = []
    for side in (1, 4, 16):
        taken = in_new_process(_CONDITIONAL_MAP.format(side=side))[0]
        rows.append([f"{300 * side**2:,}", f"{128 * side:,}²", duration(taken)])
    print_table("The conditional intensity", ["Points", "Pixels", "Time"], rows)
