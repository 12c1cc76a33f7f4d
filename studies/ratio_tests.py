"""The level of the ratio test, and the p-values of Lavancier, Møller and Rubak (2015) anew.

Each level is checked against its 99.9% binomial range; the exit code is 1 if it lies outside.
"""

import sys
import warnings
from functools import partial

import numpy as np
import shapely
from scipy.stats import binom

import dppstat as dpp
from dppstat.parallel.replicates import replicate

WINDOW = dpp.Box([0, 0], [1, 1])
L_SHAPE = dpp.Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.5, 1, 1))


def rejects(
    model: dpp.Model, window: dpp.Box, alternative: type[dpp.Model], rng: np.random.Generator
) -> bool:
    """Test a true null at the 5% level."""
    pattern = dpp.simulate(model, window, rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        fits = dpp.fit(pattern, type(model)), dpp.fit(pattern, alternative)
        test = dpp.likelihood_ratio_test(*fits, 19, rng=rng, workers=1, progress=False)
    return test.pvalue <= 0.05


def levels() -> bool:
    """Print how often true nulls are rejected, and return whether that is 5%."""
    print("| Null | Window | Alternative | Rejected |\n|---|---|---|---|")
    passed = []
    for seed, (model, window, alternative, count) in enumerate(
        [
            (dpp.Poisson(rho=60), WINDOW, dpp.Gaussian, 1000),
            (dpp.Gaussian(rho=60, alpha=0.05), WINDOW, dpp.Matern, 600),
            (dpp.Gaussian(rho=100, alpha=0.045), L_SHAPE, dpp.Matern, 200),
        ]
    ):
        outcomes = replicate(
            partial(rejects, model, window, alternative), count, rng=seed, workers=-1
        )
        print(
            f"| {model} | {type(window).__name__} | {alternative.__name__} | "
            f"{np.mean(outcomes):.1%} of {count:,} |",
            flush=True,
        )
        low, high = binom.interval(0.999, count, 0.05)
        passed.append(low <= sum(outcomes) <= high)
    return all(passed)


def published() -> None:
    """Print our p-values beside the published ones."""
    towns, hamster, mucosa = map(dpp.datasets.load, ("towns", "hamster", "mucosa"))
    others = mucosa[mucosa.marks["type"] == "other"]

    def ratio(
        pattern: dpp.PointPattern, family: type[dpp.Model], nsim: int, **options: object
    ) -> dpp.MonteCarloTest:
        fits = (dpp.fit(pattern, each, **options) for each in (dpp.Gaussian, family))
        return dpp.likelihood_ratio_test(*fits, nsim, rng=1)

    print("\n| Data | Test | Statistic | p | Simulations | LMR |\n" + "|---" * 6 + "|")
    for name, printed, run in [
        ("Towns", 0.03, partial(ratio, towns, dpp.Matern, 999)),
        ("Hamster", 0.55, partial(dpp.random_labelling_test, hamster, rng=1)),
        ("Mucosa", 0.10, partial(ratio, others, dpp.PowerExponential, 199, separable=(1, 9))),
    ]:
        test = run()
        cells = f"{test.statistic:.3g} | {test.pvalue:.3f} | {test.nsim - test.failed}"
        print(f"| {name} | {test.title} | {cells} | {printed} |", flush=True)


def periodic_ratio(
    null: dpp.FitResult,
    family: type[dpp.Model],
    options: dict[str, object],
    rng: np.random.Generator,
) -> float:
    """Return D for a pattern that is simulated with opposite sides joined."""
    pattern = dpp.simulate(null.model, null.patterns[0].window, "periodic", rng=rng)
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        first, second = (dpp.fit(pattern, each, **options) for each in (dpp.Gaussian, family))
    return 2 * (second.llf - first.llf)


def published_periodically() -> None:
    """Print the ratio tests' p-values with the paper's way of simulating."""
    towns, mucosa = map(dpp.datasets.load, ("towns", "mucosa"))
    others = mucosa[mucosa.marks["type"] == "other"]
    print("\n| Data | p, simulated periodically | Simulations |\n|---|---|---|")
    for name, pattern, family, nsim, options in [
        ("Towns", towns, dpp.Matern, 999, {}),
        ("Mucosa", others, dpp.PowerExponential, 199, {"separable": (1, 9)}),
    ]:
        null, other = (dpp.fit(pattern, each, **options) for each in (dpp.Gaussian, family))
        ratios = replicate(partial(periodic_ratio, null, family, options), nsim, rng=1, workers=-1)
        larger = sum(ratio >= 2 * (other.llf - null.llf) for ratio in ratios)
        print(f"| {name} | {(1 + larger) / (1 + nsim):.3f} | {nsim} |", flush=True)


if __name__ == "__main__":
    is_level = levels()
    published()
    published_periodically()
    sys.exit(0 if is_level else 1)
