"""Speed of fitting."""

from harness import Spatstat, duration, in_turns, print_table, seconds

import dppstat as dpp


def fits(r: Spatstat | None) -> None:
    """Time maximum likelihood, which spatstat does not have."""
    rows = []
    for name in ("towns", "hamster", "mucosa"):
        pattern = dpp.datasets.load(name)
        cells = [_timed_fit(pattern, family) for family in (dpp.Gaussian, dpp.Matern)]
        rows.append([f"{name} ({len(pattern)} points)", *cells])
    print_table("Maximum likelihood, one thread", ["Data", "Gaussian", "Matérn, ν free"], rows)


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
