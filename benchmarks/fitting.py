"""Speed of fitting."""

from harness import Spatstat, duration, in_new_process, in_turns, print_table, seconds

import dppstat as dpp

_EXACT_FIT = """
import time, dppstat as dpp
dpp.loglik(dpp.Gaussian(rho=1, alpha=0.1), dpp.PointPattern([], dpp.Ball([0, 0], 1)), "exact")
ants = dpp.datasets.load("ants")
pattern = {pattern}
for _ in range(2):
    start = time.perf_counter()
    fit = dpp.fit(pattern, dpp.Gaussian)
    print(time.perf_counter() - start)
print(len(pattern), fit.evaluations, fit.llf_error)
"""
_SIMULATED = (
    "dpp.simulate(dpp.Gaussian(rho={0} / ants.window.volume, alpha=290 / {0}**0.5), "
    "ants.window, rng=1)"
)


def fits(r: Spatstat | None) -> None:
    """Time maximum likelihood, which spatstat does not have."""
    rows = []
    for name in ("towns", "hamster", "mucosa"):
        pattern = dpp.datasets.load(name)
        cells = [_timed_fit(pattern, family) for family in (dpp.Gaussian, dpp.Matern)]
        rows.append([f"{name} ({len(pattern)} points)", *cells])
    print_table("Maximum likelihood, one thread", ["Data", "Gaussian", "Matérn, ν free"], rows)


def exact_fits(r: Spatstat | None) -> None:
    """Time Gaussian fits on the ants' polygon: in a new process, and with the nodes kept."""
    rows = []
    for pattern in ("ants", *map(_SIMULATED.format, (500, 950, 3000))):
        first, again, n, evaluations, error = in_new_process(_EXACT_FIT.format(pattern=pattern))
        rows.append(
            [f"{n:,.0f}", duration(first), duration(again), f"{evaluations:g}", f"{error:.1g}"]
        )
    header = ["Points", "First fit", "Next fit", "Evaluations", "`llf_error`"]
    print_table("Gaussian fits on a polygon, one thread", header, rows)


def other_methods(r: Spatstat | None) -> None:
    """Time the estimators that spatstat's dppm has too, on the hamster cells."""
    hamster, rows = dpp.datasets.load("hamster"), []
    for method, theirs in (("contrast", "mincon"), ("composite", "clik2"), ("palm", "palm")):
        timers = [lambda method=method: seconds(lambda: dpp.fit(hamster, dpp.Gaussian, method))]
        if r is not None:
            code = f"suppressWarnings(dppm(unmark(hamster) ~ 1, dppGauss, method='{theirs}'))"
            timers.append(lambda code=code: r.seconds(code))
        ours, *other = in_turns(timers, 3)
        beside = [duration(other[0]), f"{other[0] / ours:.0f}×"] if other else ["", ""]
        rows.append([method, duration(ours), *beside])
    print_table("Other estimators, one thread", ["Method", "dppstat", "spatstat", "Ratio"], rows)


def _timed_fit(pattern: dpp.PointPattern, family: type[dpp.Model]) -> str:
    evaluations = dpp.fit(pattern, family).evaluations
    return f"{duration(seconds(lambda: dpp.fit(pattern, family)))} ({evaluations} evaluations)"
