"""The coherence's bias and coverage, and the level and the power of the tests of types.

The exit code is 1 if the profile interval covers under 90%, or a level is over 8.5%.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

UNIT, CHI_SQUARED = dpp.Box([0, 0], [1, 1]), 3.841
FITS, LEVELS, POWERS = 200, 200, 60
QUIET = {"workers": 1, "progress": False}


def two_types(first: float, second: float, coherence: float) -> dpp.Multitype:
    """Return Gaussian types with these scales, and the hamster cells' intensities."""
    types = {"a": dpp.Gaussian(rho=226, alpha=first), "b": dpp.Gaussian(rho=77, alpha=second)}
    return dpp.Multitype(types, coherence)


def estimate(model: dpp.Multitype, rng: np.random.Generator) -> dict[str, float]:
    """Return one estimate of the coherence, and 1 for each interval that holds the truth."""
    pattern, truth = dpp.simulate(model, UNIT, rng=rng), model.params["coherence[a,b]"]
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        free, held = (
            dpp.fit(pattern, dpp.Gaussian, types="type", fixed=fixed)
            for fixed in (None, {"coherence": truth})
        )
    low, high = free.conf_int().loc["coherence[a,b]"]
    return {
        "estimate": free.params["coherence[a,b]"],
        "Wald": np.nan if np.isnan(low) else float(low <= truth <= high),
        "profile": float(free.llr - held.llr <= CHI_SQUARED),
    }


def statistics(model: dpp.Multitype, names: list[str], rng: np.random.Generator) -> dict:
    """Return each test's statistic on one pattern, and on one simulation of its null."""
    pattern, found = dpp.simulate(model, UNIT, rng=rng), {}
    tests = {
        "independence": dpp.independence_test,
        "labelling, ratio": partial(dpp.random_labelling_test, statistic="ratio"),
        "labelling, product": dpp.random_labelling_test,
    }
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        for name in names:
            test = tests[name](pattern, nsim=1, rng=rng, **QUIET)
            found |= {(name, "data"): test.statistic, (name, "null"): test.null_distribution[0]}
    return found


def main() -> bool:
    """Run the study, and return whether every check passed."""
    table = pd.DataFrame(
        replicate(partial(estimate, two_types(0.027, 0.035, 0.6)), FITS, rng=1, workers=-1)
    )
    print(table.agg(["mean", "std", "count"]).round(3), flush=True)
    passed, labelling = [table["profile"].mean() >= 0.9], ["labelling, ratio", "labelling, product"]
    truths = {
        "Independent": (two_types(0.027, 0.035, 0), ["independence"], LEVELS),
        "Randomly labelled": (two_types(0.025, 0.025, 1), labelling, LEVELS),
        "Independent, with one scale": (two_types(0.025, 0.025, 0), labelling, POWERS),
        "Two scales, coherence 0.6": (two_types(0.02, 0.04, 0.6), labelling, POWERS),
    }
    for seed, (title, (model, names, count)) in enumerate(truths.items()):
        found = pd.DataFrame(
            replicate(partial(statistics, model, names), count, rng=seed, workers=-1)
        )
        for name in names:  # The patterns pool their simulations, as one for each is affordable.
            rate = np.mean(found[name, "data"] > found[name, "null"].quantile(0.95))
            print(f"{title}: {name} rejects {rate:.1%} of {count}", flush=True)
            passed.append(count == POWERS or rate <= 0.085)
    hamster = dpp.datasets.load("hamster")
    print(dpp.random_labelling_test(hamster, nsim=199, statistic="ratio", rng=1))
    print(dpp.independence_test(hamster, nsim=199, rng=1))
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
