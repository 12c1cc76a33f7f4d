"""The level and the power of the test of homogeneity, and what the residuals show.

The exit code is 1 if a true null is rejected over 8% of the time, if a mean residual is over 3.5
standard errors from 0, or if a covariate that was left out is mostly missed.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import shapely

import dppstat as dpp
from dppstat.parallel.replicates import replicate

SQUARE = dpp.Box([0, 0], [10, 10])
L_SHAPE = dpp.Polygon(shapely.box(0, 0, 10, 10) - shapely.box(5, 5, 10, 10))
BASE = dpp.Gaussian(rho=1.5, alpha=0.44)
QUIET = {"workers": 1, "progress": False}
TRUTHS = {
    "No trend": (BASE, 400),
    "A gradient": (dpp.Thinned(base=BASE, retention=lambda x, y: np.exp(-0.06 * x)), 150),
    "A dip": (
        dpp.Thinned(
            base=BASE, retention=lambda x, y: 1 - 0.9 * np.exp(-((x - 3) ** 2 + (y - 6) ** 2) / 4)
        ),
        150,
    ),
}


def rejections(model: dpp.Model, rng: np.random.Generator) -> dict[str, bool]:
    """Test one pattern for a trend in each way, at the 5% level."""
    pattern = dpp.simulate(model, SQUARE, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        nulls = {"Fitted Gaussian null": dpp.fit(pattern, dpp.Gaussian), "Poisson null": None}
        tests = {
            k: dpp.homogeneity_test(pattern, null, 59, rng=rng, **QUIET)
            for k, null in nulls.items()
        }
        tests["Quadrats, 4 × 4"] = dpp.quadrat_test(pattern, 4, alternative="clustered")
    return {name: test.pvalue <= 0.05 for name, test in tests.items()}


def totals(rng: np.random.Generator) -> dict[str, float]:
    """Return the true model's total residuals of each kind."""
    model = TRUTHS["A gradient"][0]
    pattern = dpp.simulate(model, L_SHAPE, rng=rng)
    return {
        kind: dpp.residuals(model, pattern, kind).total for kind in ("raw", "pearson", "inverse")
    }


def wet(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a covariate from 0 to 1 that no gradient explains."""
    return np.sin(x / 2 + y / 3) ** 2


def exits(rng: np.random.Generator) -> dict[str, bool]:
    """Tell whether the lurking variable plot is outside its 90% band at the covariate's middle."""
    model = dpp.Thinned(base=BASE, retention=lambda x, y: np.exp(-wet(x, y)))
    pattern, found = dpp.simulate(model, SQUARE, rng=rng), {}
    for title, options in {
        "left out": {"trend": "x"},
        "in the trend": {"trend": "wet", "covariates": {"wet": wet}},
    }.items():
        with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
            residuals = dpp.fit(pattern, dpp.Gaussian, "adaptive", **options).residuals()
            row = residuals.lurking(wet, 19, level=0.9, rng=rng, **QUIET).to_frame().iloc[128]
        found[title] = not row["lower"] <= row["residual"] <= row["upper"]
    return found


def main() -> bool:
    """Run the study, and return whether every check passed."""
    rates = {}
    for seed, (title, (model, count)) in enumerate(TRUTHS.items()):
        rates[title] = pd.DataFrame(
            replicate(partial(rejections, model), count, rng=seed, workers=-1)
        ).mean()
        print(f"{title}, {count} patterns: {rates[title].round(3).to_dict()}", flush=True)
    table = pd.DataFrame(replicate(totals, 300, rng=1, workers=-1))
    for kind, values in table.items():
        print(
            f"{kind}: mean {values.mean():.3f} ± {values.sem():.3f}, sd {values.std():.2f}",
            flush=True,
        )
    outside = pd.DataFrame(replicate(exits, 40, rng=1, workers=-1)).mean()
    print(f"Outside the band, of 40 patterns: {outside.to_dict()}")
    is_centred = (table.mean().abs() < 3.5 * table.sem()).all()
    return bool(rates["No trend"].max() <= 0.08 and is_centred and outside["left out"] > 0.5)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
