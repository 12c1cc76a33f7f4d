"""How well a Strauss model of known radius is estimated.

The exit code is 1 if an interval covers under 88%.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

UNIT, COVERAGES = dpp.Box([0, 0], [1, 1]), 200
STRAUSS = dpp.Strauss(beta=180, gamma=0.3, radius=0.05)


def estimates(method: str, rng: np.random.Generator) -> dict[str, float]:
    """Fit a pattern that suits the method, with the radius known."""
    sampler = "auto" if method == "mle" else "border"
    pattern = dpp.simulate(STRAUSS, UNIT, sampler, rng=rng)
    seed = {} if method == "pseudolikelihood" else {"rng": rng}
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        fit = dpp.fit(pattern, dpp.Strauss, method, fixed={"radius": STRAUSS.radius}, **seed)
    found = fit.params[["beta", "gamma"]].to_dict()
    for name, (low, high) in fit.conf_int().dropna().iterrows():
        found[f"covers {name}"] = float(low <= STRAUSS.params[name] <= high)
    return found


def main() -> bool:
    """Run the study, and return whether every check passed."""
    passed = []
    for method in ("mle", "moments", "pseudolikelihood"):
        table = pd.DataFrame(replicate(partial(estimates, method), COVERAGES, rng=1, workers=-1))
        print(method, table.agg(["mean", "std"]).round(3), sep="\n", flush=True)
        passed += list(table.filter(like="covers").mean() >= 0.88)
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
