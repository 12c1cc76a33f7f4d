"""How often 95% intervals hold the truth, away from the boundary.

An interval that is left out counts as neither. The exit code is 1 if a rate is outside 92-98%.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

WINDOW = dpp.Box([0, 0], [1, 1])
GAUSSIAN = dpp.Gaussian(rho=200, alpha=0.02)
MATERN = dpp.Matern(rho=400, alpha=0.008, nu=1)
SLOPED = dpp.Thinned(base=dpp.Gaussian(rho=300, alpha=0.03), retention=lambda x, y: np.exp(x - 1))
Intervals = Callable[[np.random.Generator], dict[str, pd.DataFrame]]


def by_likelihood(
    model: dpp.Model, window: dpp.Box | dpp.Ball, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Return the Wald and the profile intervals of one pattern."""
    shape = {name: value for name, value in model.params.items() if name == "nu"}
    fit = dpp.fit(dpp.simulate(model, window, rng=rng), type(model), fixed=shape)
    return {"Wald": fit.conf_int(), "profile": fit.conf_int(method="profile").loc[["alpha"]]}


def by_bootstrap(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return the bootstrap interval of a contrast."""
    fit = dpp.fit(dpp.simulate(GAUSSIAN, WINDOW, rng=rng), dpp.Gaussian, "contrast")
    resampled = fit.bootstrap(79, rng=rng, workers=1, progress=False)
    return {"bootstrap": resampled.conf_int().loc[["alpha"]]}


def of_a_trend(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return a trend's intervals with the repulsion allowed for, and without."""
    pattern = dpp.simulate(SLOPED, WINDOW, rng=rng)
    fits = {"sandwich": dpp.Gaussian, "as if Poisson": dpp.Poisson}
    return {name: dpp.fit(pattern, each, trend="x").conf_int() for name, each in fits.items()}


def covered(
    intervals: Intervals, truth: dict[str, float], rng: np.random.Generator
) -> dict[tuple[str, str], float]:
    """Return 1 for each interval that holds the truth, 0 for the others, NaN if there is none."""
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        tables = intervals(rng)
    return {
        (kind, name): np.nan if np.isnan(low) else float(low <= truth[name] <= high)
        for kind, table in tables.items()
        for name, (low, high) in table.iterrows()
        if name in truth and name != "nu"
    }


def main() -> bool:
    """Run the study, and return whether every check passed."""
    disc, on_disc = dpp.Ball([0, 0], 0.4), dpp.Gaussian(rho=200, alpha=0.026)
    cases = [
        (f"{GAUSSIAN}, MLE", partial(by_likelihood, GAUSSIAN, WINDOW), GAUSSIAN.params, 1000),
        (f"{MATERN}, MLE", partial(by_likelihood, MATERN, WINDOW), MATERN.params, 500),
        (
            f"{on_disc} on a disc, exact MLE",
            partial(by_likelihood, on_disc, disc),
            on_disc.params,
            400,
        ),
        (f"{GAUSSIAN}, contrast on K", by_bootstrap, GAUSSIAN.params, 400),
        ("Gaussian thinned to a trend", of_a_trend, {"x": 1.0}, 500),
    ]
    print("| Model | Parameter | Interval | Covers |\n|---|---|---|---|")
    passed = []
    for seed, (title, intervals, truth, count) in enumerate(cases):
        rows = replicate(partial(covered, intervals, truth), count, rng=seed, workers=-1)
        for (kind, name), hits in pd.DataFrame(rows).items():
            print(
                f"| {title} | {name} | {kind} | {hits.mean():.1%} of {hits.count():,} |", flush=True
            )
            passed.append(0.92 <= hits.mean() <= 0.98 or kind == "as if Poisson")
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
