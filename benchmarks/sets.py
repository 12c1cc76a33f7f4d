"""Fits over many patterns, and the permutation test beside GET's."""

from functools import partial

from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

import dppstat as dpp

_SET = """
model, box = dpp.Gaussian(rho=300, alpha=0.026), dpp.Box([0, 0], [1, 1])
patterns = dpp.simulate_many(model, box, {count}, rng=1, workers=1)
S = dpp.PatternSet(patterns, {{"group": np.arange({count}) % 2}})
def fit(S, scale, workers):
    return dpp.fit(S, dpp.Gaussian, vary={{"rho": "pattern", "alpha": scale}}, workers=workers).bse
fit(S[:20], "pattern", {workers})
"""
_GET = (
    "r <- seq(0, 0.25, length.out = 129); "
    "curves <- sapply(pyramidal$Neurons, function(X) Lest(X, r = r, correction = 'iso')$iso); "
    "GET::graph.fanova(2499, GET::curve_set(r = r, obs = curves), pyramidal$group)"
)


def many_patterns(_: Spatstat | None) -> None:
    """Fit patterns of 300 points with an intensity for each, and find the standard errors."""
    rows = []
    for count in (100, 1000):
        found = [
            time_and_memory(_SET.format(count=count, workers=n), f"fit(S, {scale!r}, {n})")
            for scale in ("group", "pattern")
            for n in (1, 2)
        ]
        rows.append([f"{count:,}", *(f"{duration(t)}, {peak / 1e6:,.0f} MB" for t, peak in found)])
    header = ["Patterns", "α by group", "Two workers", "α by pattern", "Two workers"]
    print_table("Fits over a set", header, rows)


def group_tests(r: Spatstat | None) -> None:
    """Test L between the groups of `pyramidal`, from the patterns on, with 2,499 permutations."""
    ours = partial(dpp.group_test, dpp.datasets.load("pyramidal"), "group", workers=1)
    ours()
    timers = [partial(seconds, ours)]
    if r is not None and r.ask("requireNamespace('GET', quietly = TRUE)") == "TRUE":
        timers.append(partial(r.seconds, _GET))
    taken, *other = in_turns(timers, 3)
    beside = [duration(other[0]), f"{other[0] / taken:.0f}×"] if other else ["Missing", ""]
    print_table("The group test", ["dppstat", "GET", "Ratio"], [[duration(taken), *beside]])
