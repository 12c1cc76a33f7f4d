"""The verdict of `analyze` on each planar pattern of R's spatstat.data with up to 5,000 points.

It needs R with spatstat. Names on the command line pick some of the patterns.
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


def row_for(path: Path) -> str:
    """Analyse one pattern with the defaults, and draw its report."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        result = dpp.analyze(dpp.read_points(path, outside="drop"), rng=1)
        result.save_report(path.with_suffix(".html"))
    found = result.to_dict()
    cells = [
        f"`{path.stem}`",
        f"{found['n']:,}",
        found["trend"] or "",
        found["verdict"]["interaction"]
        + ", repelling at short range" * ("though" in result.headline),
        *["", ""] * (found["verdict"]["interaction"] == "clustering"),
        found["chosen"],
        "yes" if found["verdict"]["fits"] else "no",
    ]
    return f"| {' | '.join(cells[:6])} | {time.perf_counter() - start:.0f} |"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "-e", EXPORT], cwd=folder, check=True)
        for path in sorted(Path(folder).glob("*.rds")):
            if path.stem in sys.argv[1:] or not sys.argv[1:]:
                print(row_for(path), flush=True)
