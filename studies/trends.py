"""The joint fit of a trend and the repulsion: its precision, its intervals and its ratio tests.

The exit code is 1 if a coverage is outside 92-98%, or a level is over 8%.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import shapely

import dppstat as dpp
from dppstat.parallel.replicates import replicate

WINDOW = dpp.Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.5, 1, 1))
TRUTH = {"alpha": 0.015, "x": 1.0}
FITS, TESTS = 500, 600


def sloped(base: dpp.Model) -> dpp.Model:
    """Thin a model to the true trend."""
    return dpp.Thinned(base=base, retention=lambda x, y: np.exp(TRUTH["x"] * (x - 1)))


def estimates(rng: np.random.Generator) -> dict[tuple[str, str], float]:
    """Return one pattern's estimates, and 1 for each interval that holds the truth."""
    pattern = dpp.simulate(sloped(dpp.Gaussian(rho=800, alpha=TRUTH["alpha"])), WINDOW, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        joint, two_step = (
            dpp.fit(pattern, dpp.Gaussian, each, trend="x") for each in ("mle", "auto")
        )
        profile = joint.profile("alpha", [joint.params["alpha"]]).interval
    intervals = {("Wald", name): joint.conf_int().loc[name] for name in TRUTH}
    return {
        **{("joint", name): joint.params[name] for name in TRUTH},
        **{("two-step", name): two_step.params[name] for name in TRUTH},
        **{
            key: np.nan if np.isnan(low) else float(low <= TRUTH[key[1]] <= high)
            for key, (low, high) in {**intervals, ("profile", "alpha"): profile}.items()
        },
    }


def statistics(model: dpp.Model, null: dict, rng: np.random.Generator) -> tuple[float, float]:
    """Return a true null's statistic on one pattern, and on one simulation of its fit."""
    pattern = dpp.simulate(model, WINDOW, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        fits = dpp.fit(pattern, **null), dpp.fit(pattern, dpp.Gaussian, "mle", trend="x")
        test = dpp.likelihood_ratio_test(*fits, nsim=1, rng=rng, workers=1, progress=False)
    return test.statistic, float(test.null_distribution[0])


def main() -> bool:
    """Run the study, and return whether every check passed."""
    table, passed = pd.DataFrame(replicate(estimates, FITS, rng=1, workers=-1)), []
    for (kind, name), values in table.items():
        if kind in ("joint", "two-step"):
            print(f"{kind} {name}: mean {values.mean():.4g}, sd {values.std():.3g}", flush=True)
        else:
            print(f"{kind} {name}: covers {values.mean():.1%} of {values.count()}", flush=True)
            passed.append(0.92 <= values.mean() <= 0.98)
    nulls = {
        "No trend": (dpp.Gaussian(rho=200, alpha=0.028), {"family": dpp.Gaussian}),
        "No repulsion": (sloped(dpp.Poisson(rho=350)), {"family": dpp.Poisson, "trend": "x"}),
    }
    # The simulations of all the patterns are pooled, as one for each is all that can be afforded.
    for seed, (title, null) in enumerate(nulls.items()):
        pairs = replicate(partial(statistics, *null), TESTS, rng=seed, workers=-1)
        observed, simulated = np.transpose(pairs)
        level = np.mean(observed > np.quantile(simulated, 0.95))
        print(f"{title}: rejected {level:.1%} of {TESTS} at the 5% level", flush=True)
        passed.append(level <= 0.08)
    pines = dpp.datasets.load("japanese_pines")
    fit = dpp.fit(pines, dpp.Gaussian, "mle", trend="polynom(x, y, 3)")
    print(f"Japanese pines: alpha {fit.params['alpha']:.3f} ({fit.bse['alpha']:.3f}), {fit!r}")
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
