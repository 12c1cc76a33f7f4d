"""The estimators, intervals, tests and comparisons of the models with patches.

Name the parts to run: estimators, intervals, tests, checks or choices. The exit code is 1 if, with
many patches, an interval covers under 88%, or a test rejects 9% of true nulls.
"""

import math
import sys
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from mosaics import quietly, square

import dppstat as dpp


def patchy(patch_scale: float, kept: float = 0.5, share: float = 0.8) -> dpp.Patchy:
    """Return a model of intensity 1 whose Gaussian base has this share of alpha_max, if any."""
    base = dpp.Poisson(rho=1 / kept)
    if share:
        base = dpp.Gaussian(rho=1 / kept, alpha=share * math.sqrt(kept / math.pi))
    return dpp.Patchy(base=base, kept=kept, patch_scale=patch_scale)


THOMAS = dpp.Thomas(rho=1, kappa=0.2, scale=0.7)
COX = dpp.LogGaussianCox(rho=1, variance=1, scale=1.5)
GAUSSIAN = dpp.Gaussian(rho=1, alpha=0.4)
# Each truth has the intensity 1, and about so many points.
TRUTHS = {
    "Patchy, 150 points": (patchy(1.6), 150),
    "Patchy, 400 points": (patchy(1.6), 400),
    "Patchy, wide patches": (patchy(6), 1600),
    "Thomas": (THOMAS, 400),
    "Thomas, wide clusters": (dpp.Thomas(rho=1, kappa=0.05, scale=1.6), 400),
    "Log-Gaussian Cox": (COX, 400),
}
# The method, its statistic, and the share of the window's width up to which it takes pairs.
ESTIMATORS = [
    ("contrast", "K", 1 / 4),
    ("contrast", "pcf", 1 / 4),
    ("composite", None, 1 / 4),
    ("palm", None, 1 / 4),
    ("palm", None, 1 / 8),
]
SLOPE = -1.0  # Across the window.


def draw(model: dpp.Model, n: int, rng: np.random.Generator) -> dpp.PointPattern:
    """Simulate about so many points, from a DPP by the local method."""
    is_local = "alpha" in model.params
    return dpp.simulate(model, square(n), "local" if is_local else "auto", rng=rng)


def fit_like(
    truth: dpp.Model, pattern: dpp.PointPattern, *method: str, **options: Any
) -> dpp.FitResult:
    """Fit the family of a model."""
    if isinstance(truth, dpp.Patchy):
        return dpp.fit(pattern, type(truth.base), *method, patchy=True, **options)
    return dpp.fit(pattern, type(truth), *method, **options)


def errors(truth: dpp.Model, n: int, index: int, rng: np.random.Generator) -> dict:
    """Return the logarithm of each estimate over the truth, by every estimator."""
    pattern, found = draw(truth, n, rng), {}
    for method, statistic, share in ESTIMATORS:
        fit = fit_like(truth, pattern, method, statistic=statistic, rmax=share * n**0.5)
        title = f"{statistic or method}, 1/{1 / share:.0f}"
        for name in list(truth.params)[1:]:
            found[title, name] = math.log(fit.params[name] / truth.params[name])
        found[title, "vast"] = fit._has_vast_patches
    return found


def estimators() -> list[bool]:
    """Print the median error and its median size, and how often patches are called vast."""
    for seed, (title, (truth, n)) in enumerate(TRUTHS.items()):
        table = quietly(partial(errors, truth, n), 100, seed)
        cells = {
            key: f"{x.mean():.0%}"
            if "vast" in key
            else f"{x.median():+.0%} ({x.abs().median():.0%})"
            for key, x in table.items()
        }
        print(title, pd.Series(cells).unstack(sort=False).to_string(), sep="\n", flush=True)
    return []


def slope_covers(truth: dpp.Model, n: int, index: int, rng: np.random.Generator) -> dict:
    """Thin a pattern to a slope, and tell whether its interval covers, and Poisson's."""
    pattern, slope = draw(truth, n, rng), SLOPE / n**0.5
    pattern = pattern[rng.random(len(pattern)) < np.exp(slope * pattern.points[:, 0])]
    fits = {"covers": fit_like(truth, pattern, trend="x")}
    fits["Poisson's covers"] = dpp.fit(pattern, dpp.Poisson, trend="x")
    found = {"points": len(pattern), "estimate": fits["covers"].params["x"] / slope}
    for title, fit in fits.items():
        low, high = fit.conf_int().loc["x"]
        found[title] = low <= slope <= high
    return found


def bootstrap_covers(truth: dpp.Patchy, n: int, index: int, rng: np.random.Generator) -> dict:
    """Tell which of the bootstrap's intervals cover."""
    fit = fit_like(truth, draw(truth, n, rng))
    table = fit.bootstrap(39, rng=rng, workers=1).conf_int()
    return {x: low <= truth.params[x] <= high for x, (low, high) in table.iterrows()}


def intervals() -> list[bool]:
    """Print the coverage with many patches, and with few."""
    passed = []
    many = {"Patchy": patchy(1.6), "Thomas": THOMAS, "Cox": COX}
    few = {"Patchy, few": patchy(10), "Cox, few": dpp.LogGaussianCox(rho=1, variance=1, scale=5)}
    for seed, (title, truth) in enumerate((many | few).items()):
        rates = quietly(partial(slope_covers, truth, 1600), 200, seed).mean()
        print("Slope,", title, rates.round(3).to_dict(), flush=True)
        passed.append(title in few or rates["covers"] >= 0.88)
    for seed, (scale, count) in enumerate([(1.2, 150), (4, 80)]):
        rates = quietly(partial(bootstrap_covers, patchy(scale), 250), count, seed).mean()
        print(
            f"Bootstrap, patch_scale {scale}, {count} patterns",
            rates.round(3).to_dict(),
            flush=True,
        )
        passed.append(bool(seed) or rates["alpha"] >= 0.88)
    return passed


def ratios(
    truth: dpp.Model, null: dpp.Model, trend: str | None, index: int, rng: np.random.Generator
) -> dict:
    """Return the data's ratio against the patchy Gaussian model, and one simulation's."""
    pattern = draw(truth, 400, rng)
    if trend:
        pattern = pattern[rng.random(len(pattern)) < np.exp(SLOPE / 20 * pattern.points[:, 0])]
    fits = (fit_like(each, pattern, "palm", trend=trend) for each in (null, patchy(1)))
    test = dpp.likelihood_ratio_test(*fits, 1, rng=rng, workers=1)
    return {"observed": test.statistic, "simulated": test.null_distribution[0]}


def tests() -> list[bool]:
    """Print how often each test rejects at 5%. The simulations of a row are pooled."""
    cox, passed = patchy(1.6, share=0), []
    rows = {
        "No repulsion, true": (cox, cox, None, 400),
        "No repulsion, 0.5 alpha_max": (patchy(1.6, share=0.5), cox, None, 100),
        "No repulsion, 0.8 alpha_max": (patchy(1.6), cox, None, 100),
        "No patches, true": (GAUSSIAN, GAUSSIAN, "x", 400),
        "No patches, kept 0.7": (patchy(1.6, 0.7), GAUSSIAN, "x", 100),
        "No patches, kept 0.5": (patchy(1.6), GAUSSIAN, "x", 100),
    }
    for seed, (title, (*case, count)) in enumerate(rows.items()):
        table = quietly(partial(ratios, *case), count, seed)
        rate = (table["observed"] > table["simulated"].quantile(0.95)).mean()
        print(f"{title}: {rate:.1%} of {count}", flush=True)
        passed.append(not title.endswith("true") or rate < 0.09)
    return passed


def rejections(truth: dpp.Model, index: int, rng: np.random.Generator) -> dict:
    """Check a Thomas and a patchy fit by L, G and F."""
    pattern, found = draw(truth, 400, rng), {}
    for title, method, like in (("Thomas", "auto", THOMAS), ("Patchy", "local", patchy(1))):
        fit = fit_like(like, pattern)
        test = dpp.envelope_test(
            pattern, fit, ["L", "G", "F"], 99, method=method, rng=rng, workers=1
        )
        found[title] = test.rejected
    return found


def checks() -> list[bool]:
    """Print how often the envelope rejects each fit."""
    tight = dpp.Thomas(rho=1, kappa=0.1, scale=0.4)
    for seed, truth in enumerate([patchy(1.6), THOMAS, tight]):
        rates = quietly(partial(rejections, truth), 40, seed).mean()
        print(truth, rates.round(3).to_dict(), flush=True)
    return []


def first_choice(truth: dpp.Model, index: int, rng: np.random.Generator) -> dict:
    """Tell which model `compare` ranks first."""
    pattern = draw(truth, 400, rng)
    rivals = [dpp.Poisson, dpp.Gaussian, dpp.Thomas, fit_like(patchy(1), pattern)]
    ranks = dpp.compare(pattern, rivals, rng=rng).index
    return {name: name == ranks[0] for name in sorted(ranks)}


def choices() -> list[bool]:
    """Print how often each model comes first."""
    for seed, truth in enumerate([dpp.Poisson(rho=1), GAUSSIAN, THOMAS, patchy(1.6)]):
        rates = quietly(partial(first_choice, truth), 30, seed).mean()
        print(truth, rates.round(3).to_dict(), flush=True)
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (estimators, intervals, tests, checks, choices)}
    results = [each for name in sys.argv[1:] or parts for each in parts[name]()]
    sys.exit(0 if all(results) else 1)
