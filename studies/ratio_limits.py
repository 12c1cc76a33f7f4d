"""The levels of the ratio tests by limiting laws, which `analyze` uses where fits are slow.

The exit code is 1 if a test rejects more often than the 99.9% binomial range of 5% allows. An
argument is the number of cases to skip.
"""

import sys
import warnings
from functools import partial

import numpy as np
import shapely
from scipy.stats import binom

import dppstat as dpp
from dppstat.inference.hypotheses import ratio_limits
from dppstat.parallel.replicates import replicate

WINDOWS = {
    "square": dpp.Box([0, 0], [1, 1]),
    "L-shape": dpp.Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.5, 1, 1)),
}
FREE = dict.fromkeys([dpp.Matern, dpp.Cauchy, dpp.PowerExponential])
HELD = {dpp.Matern: {"nu": 1}, dpp.PowerExponential: {"nu": 4}}
# The null, the window, the points, the slope of the trend, the alternatives and the runs.
CASES = [
    ("Poisson", "square", 400, 0, None, 600),
    ("Poisson", "L-shape", 150, 0, None, 400),
    ("Poisson", "square", 150, 1.5, None, 200),
    ("Poisson", "L-shape", 2000, 0, None, 100),
    ("Gaussian", "square", 70, 0, FREE, 200),
    ("Gaussian", "square", 300, 0, FREE, 100),
    ("Gaussian", "L-shape", 150, 0, HELD, 100),
    # The ends of the sizes at which each law serves.
    ("Poisson", "L-shape", 30, 0, None, 400),
    ("Poisson", "L-shape", 5000, 0, None, 60),
    ("Gaussian", "L-shape", 50, 0, FREE, 60),
    ("Gaussian", "L-shape", 1000, 0, HELD, 40),
]


def rejects(case: tuple, rng: np.random.Generator) -> bool:
    """Test a true null at the 5% level."""
    null, name, n, slope, shapes, _ = case
    rho = n / WINDOWS[name].volume * (slope / -np.expm1(-slope) if slope else 1)
    model = dpp.Gaussian(rho=rho, alpha=0.5 / rho**0.5) if shapes else dpp.Poisson(rho=rho)
    pattern = dpp.simulate(model, WINDOWS[name], rng=rng)
    pattern = pattern[rng.random(len(pattern)) < np.exp(-slope * pattern.points[:, 0])]
    fit = partial(dpp.fit, pattern, method="mle", trend="x" if slope else None)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        gaussian = fit(dpp.Gaussian).llr
        if null == "Poisson":
            return ratio_limits.poisson_pvalue(gaussian - fit(dpp.Poisson).llr, 2, rng) <= 0.05
        best = max(fit(family, fixed=fixed).llr for family, fixed in shapes.items())
    return ratio_limits.shape_pvalue(max(best - gaussian, 0)) <= 0.05


def main(first: int) -> bool:
    """Print the levels, and return whether all are kept."""
    passed = []
    for seed, case in enumerate(CASES[first:], first):
        null, window, n, slope, _, runs = case
        count = sum(replicate(partial(rejects, case), runs, rng=seed, workers=-1))
        window += ", with a trend" * bool(slope)
        print(f"| {null} | {window} | {n:,} | {count / runs:.1%} of {runs} |", flush=True)
        passed.append(count <= binom.interval(0.999, runs, 0.05)[1])
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if sys.argv[1:] else 0) else 1)
