"""The local sampler and likelihood, against theory and against the full methods.

The exit code is 1 if an intensity is off by over 0.5%, K by over 1%, a statistic differs between
the samplers by over 4 standard errors, or an estimate moves by over a fifth of its standard error.
"""

import sys
import warnings
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist, squareform

import dppstat as dpp
from dppstat.parallel.replicates import replicate

FAMILIES = [(dpp.Gaussian, {}), (dpp.Matern, {"nu": 1}), (dpp.Cauchy, {"nu": 1})]
SHARES = (0.5, 0.9, 0.99)
LARGE, SMALL, FITTED = (dpp.Box([0, 0], [side, side]) for side in (700, 15, 2000**0.5))
LARGE_PATTERNS, SMALL_PATTERNS, FITS = 2, 1000, 8
R = np.array([0.5, 0.75, 1, 1.5, 2, 3])


def moments(model: dpp.Model, rng: np.random.Generator) -> np.ndarray:
    """Return the intensity and K of a large pattern, as shares of their true values."""
    pattern = dpp.simulate(model, LARGE, "local", rng=rng)
    return np.append(pattern.intensity, dpp.k_function(pattern, R).values / model.k_function(R))


def statistics(model: dpp.Model, method: str, rng: np.random.Generator) -> list[float]:
    """Return the count's squared deviation in two sizes of square, G, F, and close triples."""
    pattern = dpp.simulate(model, SMALL, method, rng=rng)
    counts = (np.histogram2d(*pattern.points.T, bins, [[0, 15]] * 2)[0] for bins in (2, 5))
    close = squareform(pdist(pattern.points) < 1).astype(float)
    return [
        *(np.mean((each - 225 / each.size) ** 2) for each in counts),
        *dpp.g_function(pattern, [0.4, 0.8]).values,
        *dpp.f_function(pattern, [0.4, 0.8]).values,
        np.sum(close @ close * close) / 6,
    ]


def estimates(model: dpp.Model, shape: dict[str, float], rng: np.random.Generator) -> list[float]:
    """Return the gap between the local and the full estimate of alpha, and its standard error."""
    pattern = dpp.simulate(model, FITTED, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        full, local = (
            dpp.fit(pattern, type(model), likelihood=each, fixed=shape)
            for each in ("periodic", "local")
        )
    # An estimate on the boundary has no Wald error, so this is the profile interval's.
    error = full.bse["alpha"]
    if not np.isfinite(error):
        error = full.model.alpha - full.profile("alpha", level=0.6827).interval[0]
    return [abs(local.model.alpha - full.model.alpha), error]


def main() -> bool:
    """Run the study, and return whether every check passed."""
    print(
        "| Model | α/α_max | Neighbours | Intensity | K | Largest z | Shift of α̂ |\n"
        + "|---" * 7
        + "|"
    )
    passed = []
    for family, shape in FAMILIES:
        for share in SHARES:
            model = family(
                rho=1, alpha=share * family.most_repulsive(rho=1, **shape).alpha, **shape
            )
            run = partial(replicate, rng=len(passed), workers=2)
            gaps = np.mean(run(partial(moments, model), LARGE_PATTERNS), axis=0) - 1
            local, full = (
                np.array(run(partial(statistics, model, each), SMALL_PATTERNS))
                for each in ("local", "auto")
            )
            spread = np.sqrt((local.var(axis=0) + full.var(axis=0)) / SMALL_PATTERNS)
            z = np.abs((local.mean(axis=0) - full.mean(axis=0)) / spread).max()
            shift = np.divide(*np.transpose(run(partial(estimates, model, shape), FITS))).max()
            count, worst = (
                dpp.simulate(model, SMALL, "local").info["neighbours"],
                np.abs(gaps[1:]).max(),
            )
            cells = f"{count} | {gaps[0]:+.2%} | {worst:.2%} | {z:.1f} | {shift:.3f}"
            print(f"| {family.__name__} | {share} | {cells} |", flush=True)
            passed.append(abs(gaps[0]) < 0.005 and worst < 0.01 and z < 4 and shift < 0.2)
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
