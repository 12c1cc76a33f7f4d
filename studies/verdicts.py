"""The verdicts of `analyze` on simulated truths.

They come from its first steps, so no model is fitted or checked here. The exit code is 1 if
repulsion is claimed for over 6% of Poisson patterns, or a trend for over 6% of stationary DPPs.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate
from dppstat.report.screening import screen

SIZES, UNIT = (50, 200, 1000), dpp.Box([0, 0], [1, 1])
RUNS = {"Poisson": 100, "Poisson, trend": 50, "DPP": 100, "DPP, trend": 20}
RUNS |= {"Hard core": 20, "Clusters": 20}
SLOPE = 1.5


def draw(truth: str, n: int, rng: np.random.Generator) -> dpp.PointPattern:
    """Simulate about n points."""
    if truth == "Hard core":
        return dpp.simulate(
            dpp.HardCore(beta=2.5 * n, radius=0.45 / n**0.5), UNIT, "border", rng=rng
        )
    if truth == "Clusters":  # Thomas's process, with five points to a cluster.
        parents = rng.uniform(-0.25, 1.25, (rng.poisson(2.25 * n / 5), 2))
        points = np.repeat(parents, rng.poisson(5, len(parents)), axis=0)
        points += rng.normal(0, 0.3 / n**0.5, points.shape)
        return dpp.PointPattern(points[UNIT.contains(points)], UNIT)
    slope = SLOPE * ("trend" in truth)
    peak = n * slope / -np.expm1(-slope) if slope else n
    base = (
        dpp.Gaussian(rho=peak, alpha=0.5 / peak**0.5) if "DPP" in truth else dpp.Poisson(rho=peak)
    )
    pattern = dpp.simulate(base, UNIT, rng=rng)
    return pattern[rng.random(len(pattern)) < np.exp(-slope * pattern.points[:, 0])]


def verdict(truth: str, n: int, rng: np.random.Generator) -> dict[str, bool]:
    """Return which answers one pattern gets."""
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        found = screen(draw(truth, n, rng), None, None, {"rng": rng, "workers": 1})
    answers = {
        name: found.verdict == name for name in ("repulsion", "none", "unclear", "clustering")
    }
    return {**answers, "trend": found.trend is not None}


def main() -> bool:
    """Run the study, and return whether every check passed."""
    rates = {}
    for seed, (truth, runs) in enumerate(RUNS.items()):
        tables = [
            pd.DataFrame(replicate(partial(verdict, truth, n), runs, rng=[seed, n], workers=-1))
            for n in SIZES
        ]
        for n, table in zip(SIZES, tables, strict=True):
            print(
                f"| {truth} | {n:,} | {runs} |", *(f"{x:.0%} |" for x in table.mean()), flush=True
            )
        rates[truth] = pd.concat(tables).mean()
    claims = [rates[name]["repulsion"] for name in ("Poisson", "Poisson, trend")]
    print("False repulsion:", np.round(claims, 3), "False trend:", rates["DPP"]["trend"])
    return max(*claims, rates["DPP"]["trend"]) <= 0.06


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
