"""The level and the power of the tests between two groups of patterns, and the intervals' coverage.

The exit code is 1 if a test that suits its design rejects a true null over 8.5% of the time.
"""

import sys
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

RHO, RUNS, RUNS_WITH_FITS = 60, 600, 200
QUIET = {"workers": 1, "progress": False}


class Design(NamedTuple):
    """Each subject's window side and group's alpha, its images, and the spread of its log alpha."""

    sides: tuple[list[float], list[float]]
    alphas: tuple[float, float]
    images: int = 1
    spread: float = 0.0


EVEN, UNEVEN = ([1.0] * 6, [1.0] * 6), ([0.7] * 4, [1.3] * 8)
DESIGNS = {
    "No difference": Design(EVEN, (0.045, 0.045)),
    "No difference; 4 small and 8 large patterns": Design(UNEVEN, (0.045, 0.045)),
    "No difference; subjects differ, 3 images each": Design(EVEN, (0.04, 0.04), 3, 0.35),
    "alpha 0.04 and 0.06": Design(EVEN, (0.04, 0.06)),
}


def draw(design: Design, rng: np.random.Generator) -> dpp.PatternSet:
    """Simulate one study."""
    patterns, rows, most = [], [], dpp.Gaussian.most_repulsive(rho=RHO).alpha
    for group, sides, alpha in zip("ab", design.sides, design.alphas, strict=True):
        for number, side in enumerate(sides):
            model = dpp.Gaussian(rho=RHO, alpha=min(alpha * rng.lognormal(0, design.spread), most))
            window = dpp.Box([0, 0], [side, side])
            patterns += [dpp.simulate(model, window, rng=rng) for _ in range(design.images)]
            rows += [{"group": group, "subject": f"{group}{number}"}] * design.images
    return dpp.PatternSet(patterns, rows)


def by_permutation(design: Design, rng: np.random.Generator) -> dict[str, bool]:
    """Test L in each way, at the 5% level."""
    ways = {"image": {}, "image, equal weights": {"variances": "equal"}}
    ways |= {"subject": {"unit": "subject"}} if design.images > 1 else {}
    study = draw(design, rng)
    return {
        f"permuting by {name}": dpp.group_test(
            study, "group", "L", 499, rng=rng, workers=1, **way
        ).rejected
        for name, way in ways.items()
    }


def by_fits(design: Design, rng: np.random.Generator) -> dict[str, float]:
    """Return the ratio statistic with one simulation of it, and whether the intervals cover."""
    study = draw(design, rng)
    options = {"likelihood": "periodic", "cluster": "subject" if design.images > 1 else None}
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        null, wider = (
            dpp.fit(
                study, dpp.Gaussian, vary={"rho": "pattern", "alpha": each}, workers=1, **options
            )
            for each in ("shared", "group")
        )
        test = dpp.likelihood_ratio_test(null, wider, 1, rng=rng, **QUIET)
    low, high = wider.conf_int().loc["alpha[a]"]
    return {
        "observed": test.statistic,
        "simulated": test.null_distribution[0],
        "covers": np.nan if np.isnan(low) else float(low <= design.alphas[0] <= high),
    }


def main() -> bool:
    """Run the study, and return whether every check passed."""
    passed = []
    for seed, (title, design) in enumerate(DESIGNS.items()):
        is_null, run = (
            design.alphas[0] == design.alphas[1],
            partial(replicate, rng=seed, workers=-1),
        )
        share = 1 if is_null else 2
        rates = pd.DataFrame(run(partial(by_permutation, design), RUNS // share)).mean()
        fits = pd.DataFrame(run(partial(by_fits, design), RUNS_WITH_FITS // share))
        # The studies pool their simulations, as one for each is all that can be afforded.
        rates["ratio test"] = np.mean(fits["observed"] > fits["simulated"].quantile(0.95))
        print(f"{title}: {rates.round(3).to_dict()}")
        print(f"  covers {fits['covers'].mean():.1%} of {fits['covers'].count()}", flush=True)
        suited = ["permuting by subject"] if design.spread else ["permuting by image", "ratio test"]
        passed += [rates[name] <= 0.085 for name in suited if is_null]
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
