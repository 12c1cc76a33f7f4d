"""What `analyze` leaves for each planar pattern of R's spatstat.data with up to 5,000 points.

A pattern with two types is analysed with them. It needs R with spatstat. Names on the command line
pick some of the patterns. Without any, the exit code is 1 if under 26 get a model that passes.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import dppstat as dpp

EXPORT = """
suppressMessages(library(spatstat))
for (name in sub(" .*", "", data(package = "spatstat.data")$results[, "Item"])) {
  X <- try(get(name), silent = TRUE)
  if (is.ppp(X) && X$n <= 5000) saveRDS(X, paste0(name, ".rds"))
}
"""
WANTED = 26


def two_types_of(pattern: dpp.PointPattern) -> str | None:
    """Name the first mark that has two values."""
    return next((name for name, column in pattern.marks.items() if column.nunique() == 2), None)


def fits(path: Path) -> bool:
    """Analyse one pattern with the defaults, draw its report, and print its row."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        pattern = dpp.read_points(path, outside="drop")
        result = dpp.analyze(pattern, types=two_types_of(pattern), rng=1)
        result.save_report(path.with_suffix(".html"))
    by_type = result._types.selections if result._types else {"": result._selection}
    models = [
        f"{name}{': ' * bool(name)}{each.chosen.model._root._name}{', trend' * bool(each.trend)} "
        f"({each.check.test.pvalue:.2g}, {len(each.attempts)})"
        for name, each in by_type.items()
    ]
    cells = [
        f"`{path.stem}`",
        f"{len(pattern):,}",
        result.verdict["interaction"],
        "; ".join(models),
        "yes" if result.verdict["fits"] else "no",
        f"{time.perf_counter() - start:.0f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return result.verdict["fits"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "-e", EXPORT], cwd=folder, check=True)
        paths = sorted(Path(folder).glob("*.rds"))
        passed = [fits(path) for path in paths if path.stem in sys.argv[1:] or not sys.argv[1:]]
    print(f"{sum(passed)} of {len(passed)} have a model that passes.")
    sys.exit(0 if sys.argv[1:] or sum(passed) >= WANTED else 1)
