"""The whole of `analyze` on simulated truths.

The exit code is 1 if repulsion is claimed for over 6% of the patterns that have none, or a trend
for over 6% of the stationary patterns of any class. An argument picks one of the sizes.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate
from dppstat.report.wording.tables import class_of

UNIT, SLOPE = dpp.Box([0, 0], [1, 1]), 1.5
CLASSES = ("Poisson", "DPP", "Gibbs", "cluster", "patchy DPP")
# For each size: the runs without a trend, and with one.
RUNS = {50: (30, 10), 200: (20, 6), 1000: (6, 2)}
# More simulations would only make each p-value more precise.
OPTIONS = {"nsim": 99, "ratio_nsim": 0, "workers": 1}
MOST_FALSE_CLAIMS = 0.06


def model_of(truth: str, n: int, slope: float) -> dpp.Model:
    """Return a model of about n points, whose intensity falls along x."""
    peak = n * slope / -np.expm1(-slope) if slope else n
    spacing = peak**-0.5

    def falling(x: np.ndarray, y: np.ndarray, slope: float = slope) -> np.ndarray:
        return np.exp(-slope * x.clip(0, 1))

    if truth == "Gibbs":  # Like the amacrine cells. It is stiff, so its β must fall faster.
        base = dpp.DiggleGratton(beta=200 * peak, kappa=4, radius=1.2 * spacing, core=0)
        steep = partial(falling, slope=6 * slope)
        return dpp.InhomogeneousGibbs(base=base, trend=steep) if slope else base
    dense = dpp.Gaussian(rho=2 * peak, alpha=0.38 * spacing)
    base = {
        "Poisson": dpp.Poisson(rho=peak),
        "DPP": dpp.Gaussian(rho=peak, alpha=0.5 * spacing),
        "cluster": dpp.Thomas(rho=peak, kappa=peak / 5, scale=0.3 * spacing),
        "patchy DPP": dpp.Patchy(base=dense, kept=0.5, patch_scale=1.5 * spacing),
    }[truth]
    return dpp.Thinned(base=base, retention=falling) if slope else base


def outcome(truth: str, n: int, slope: float, rng: np.random.Generator) -> dict[str, bool]:
    """Return which answers one pattern gets."""
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        method = "border" if truth == "Gibbs" else "auto"
        pattern = dpp.simulate(model_of(truth, n, slope), UNIT, method, rng=rng)
        result = dpp.analyze(pattern, rng=rng, **OPTIONS)
    is_true, fits = class_of(result._selection.best) == truth, result.verdict["fits"]
    return {
        "true class fits": is_true and fits,
        "wrong class fits": fits and not is_true,
        "none fits": not fits,
        "repulsion": result._selection.screening.repels,
        "trend": result.verdict["trend"],
    }


def main(sizes: list[int]) -> bool:
    """Run the study, and return whether every check passed."""
    tables = {}
    for n in sizes:
        for seed, truth in enumerate(CLASSES, 10):
            for slope, runs in zip((0, SLOPE), RUNS[n], strict=True):
                task = partial(outcome, truth, n, slope)
                table = pd.DataFrame(replicate(task, runs, rng=[seed, n, runs], workers=-1))
                tables[truth, bool(slope), n] = table
                name = truth + ", trend" * bool(slope)
                print(f"| {name} | {n:,} | {runs} |", *(f"{x} |" for x in table.sum()), flush=True)
    found = pd.concat(tables, names=["truth", "has_trend", "n", "run"]).reset_index()
    repulsion = found[found["truth"].isin(["Poisson", "cluster"])]["repulsion"].mean()
    trends = found[~found["has_trend"]].groupby("truth")["trend"].mean()
    print(f"False repulsion: {repulsion:.1%}. False trends:", trends.round(3).to_dict())
    return max(repulsion, *trends) <= MOST_FALSE_CLAIMS


if __name__ == "__main__":
    sys.exit(0 if main(list(map(int, sys.argv[1:])) or list(RUNS)) else 1)
