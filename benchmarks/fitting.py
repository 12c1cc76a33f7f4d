"""Speed of fitting."""

from harness import Spatstat, duration, print_table, seconds

import dppstat as dpp


def fits(r: Spatstat | None) -> None:
    """Time maximum likelihood, which spatstat does not have."""
    rows = []
    for name in ("towns", "hamster", "mucosa"):
        pattern = dpp.datasets.load(name)
        cells = [_timed_fit(pattern, family) for family in (dpp.Gaussian, dpp.Matern)]
        rows.append([f"{name} ({len(pattern)} points)", *cells])
    print_table("Maximum likelihood, one thread", ["Data", "Gaussian", "Matérn, ν free"], rows)


def _timed_fit(pattern: dpp.PointPattern, family: type[dpp.Model]) -> str:
    evaluations = dpp.fit(pattern, family).evaluations
    return f"{duration(seconds(lambda: dpp.fit(pattern, family)))} ({evaluations} evaluations)"
