"""The bias and spread of every estimator, beside Table 1 of Lavancier, Møller and Rubak (2015).

They do not state their bandwidth for g. Their figures match a kernel √5 times narrower than the
default, so both are shown. The exit code is 1 if the Gaussian row differs from theirs by more than
3.5 standard errors of the difference, or if the likelihood is not the most precise of their three.
"""

import sys
import warnings
from functools import partial

import numpy as np

import dppstat as dpp
from dppstat.parallel.replicates import replicate

WINDOW, RHO, PATTERNS = dpp.Box([0, 0], [1, 1]), 200, 500
NARROW = 0.15 / (5 * RHO) ** 0.5
METHODS = {
    "K": {"method": "contrast", "statistic": "K"},
    "g, narrow kernel": {"method": "contrast", "statistic": "pcf", "bandwidth": NARROW},
    "MLE": {"method": "mle"},
    "g": {"method": "contrast", "statistic": "pcf"},
    "Composite": {"method": "composite"},
    "Palm": {"method": "palm"},
}
# Each model, with the printed means and standard deviations of 100 alpha for K, g and the MLE.
TABLE = [
    (dpp.Gaussian, {}, [(2.05, 0.58), (1.99, 0.51), (2.01, 0.43)]),
    (dpp.Matern, {"nu": 0.5}, [(1.59, 0.88), (1.48, 0.92), (1.52, 0.67)]),
    (dpp.Matern, {"nu": 1}, [(1.02, 0.46), (0.95, 0.54), (1.00, 0.37)]),
    (dpp.Cauchy, {"nu": 0.5}, [(1.48, 0.68), (1.30, 0.87), (1.38, 0.55)]),
    (dpp.Cauchy, {"nu": 1}, [(2.07, 0.83), (1.91, 0.97), (2.02, 0.61)]),
]


def estimates(model: dpp.Model, shape: dict[str, float], rng: np.random.Generator) -> list[float]:
    """Simulate a pattern, and return 100 alpha by each method."""
    pattern = dpp.simulate(model, WINDOW, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        fits = [dpp.fit(pattern, type(model), fixed=shape, **each) for each in METHODS.values()]
    return [100 * fit.params["alpha"] for fit in fits]


def main() -> bool:
    """Run the study, and return whether every check passed."""
    print("| Model | 100 α | | " + " | ".join(METHODS) + " |\n" + "|---" * 9 + "|")
    passed = []
    for seed, (family, shape, printed) in enumerate(TABLE):
        model = family(rho=RHO, alpha=family.most_repulsive(rho=RHO, **shape).alpha / 2, **shape)
        found = np.array(
            replicate(partial(estimates, model, shape), PATTERNS, rng=seed, workers=-1)
        )
        ours = np.column_stack([found.mean(axis=0), found.std(axis=0, ddof=1)])
        name = family.__name__ + "".join(f", ν = {nu:g}" for nu in shape.values())
        for lead, row in (
            (f"{name} | {100 * model.alpha:.2f} | dppstat", ours),
            ("| | LMR", printed),
        ):
            cells = [f"{mean:.2f} ({spread:.2f})" for mean, spread in row]
            print(f"| {lead} | " + " | ".join(cells + [""] * (6 - len(cells))) + " |", flush=True)
        passed.append(ours[2, 1] < ours[:2, 1].min())
        if family is dpp.Gaussian:
            errors = np.outer(ours[:3, 1], [2**0.5, 1]) / PATTERNS**0.5
            passed.append(np.all(np.abs(ours[:3] - printed) < 3.5 * errors))
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
