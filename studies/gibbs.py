"""How often AIC picks the true class, DPP or Gibbs, and how well a Strauss fit is estimated.

The exit code is 1 if an interval covers under 88%.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

UNIT, RUNS, COVERAGES = dpp.Box([0, 0], [1, 1]), 100, 200
STRAUSS = dpp.Strauss(beta=180, gamma=0.3, radius=0.05)
TRUTHS = [
    dpp.Gaussian(rho=100, alpha=0.05),
    STRAUSS,
    dpp.Strauss(beta=600, gamma=0.2, radius=0.08),
]


def gains(model: dpp.Model, rng: np.random.Generator) -> float:
    """Return by how much the Strauss fit's AIC is under the Gaussian's."""
    pattern = dpp.simulate(model, UNIT, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        aic = dpp.compare(pattern, [dpp.Gaussian, dpp.Strauss], rng=rng)["aic"]
    return aic["Gaussian"] - aic["Strauss"]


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
    found = [
        np.array(replicate(partial(gains, model), RUNS, rng=seed, workers=-1))
        for seed, model in enumerate(TRUTHS)
    ]
    # The ratio test's critical value, had the Gaussian model's parameters been known.
    critical = np.quantile(found[0], 0.95)
    for model, each in zip(TRUTHS, found, strict=True):
        print(
            f"{model}: Strauss is chosen by AIC in {np.mean(each > 0):.0%}, and by the test "
            f"(over {critical:.1f}) in {np.mean(each > critical):.0%}"
        )
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
