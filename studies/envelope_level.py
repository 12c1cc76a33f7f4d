"""How often 5% global envelope tests reject a true model, and whether they reject the cells.

Each rate is checked against its 99.9% binomial range, so the whole study raises a false alarm
less than once in a hundred runs. The exit code is 1 if a check fails.
"""

import sys

import numpy as np
from scipy.stats import binom

import dppstat as dpp
from dppstat.parallel.replicates import replicate

WINDOW = dpp.Box([0, 0], [1, 1])
MODEL = dpp.Gaussian(rho=40, alpha=0.07)
KINDS = ("rank", "erl", "cont", "area")


def simple_null(rng: np.random.Generator) -> list[bool]:
    """Test a pattern against its own model with each kind, and with a pointwise band."""
    patterns = dpp.simulate_many(MODEL, WINDOW, 100, rng=rng, workers=1, progress=False)
    functions = (dpp.l_function, dpp.g_function, dpp.f_function)
    observed, *simulated = [np.concatenate([f(X).values for f in functions]) for X in patterns]
    rejected = [dpp.global_envelope(observed, simulated, kind).rejected for kind in KINDS]
    return [*rejected, dpp.global_envelope(observed, simulated, "pointwise").outside.any()]


def fitted_null(rng: np.random.Generator) -> list[bool]:
    """Test a pattern against the model fitted to it, plainly and in two stages."""
    pattern = dpp.simulate(MODEL, WINDOW, rng=rng)
    arguments = (pattern, dpp.fit(pattern, dpp.Gaussian), "L", 99)
    options = {"rng": rng, "workers": 1, "progress": False}
    plain = dpp.envelope_test(*arguments, **options)
    adjusted = dpp.envelope_test(*arguments, adjusted=True, refits=19, **options)
    return [plain.rejected, adjusted.rejected]


def report(name: str, outcomes: np.ndarray, should_be_level: bool = True) -> bool:
    """Print a rate of rejection, and return whether it passes its check."""
    low, high = binom.interval(0.999, len(outcomes), 0.05)
    is_level = low <= outcomes.sum() <= high
    verdict = "consistent with 5%" if is_level else "not 5%"
    print(f"| {name} | {outcomes.mean():.1%} of {len(outcomes):,} | {verdict} |", flush=True)
    return is_level or not should_be_level


def main() -> bool:
    """Run the study, and return whether every check passed."""
    print("| Test | Rejected | |\n|---|---|---|")
    *kinds, pointwise = np.array(replicate(simple_null, 2000, rng=1, workers=-1)).T
    passed = [
        report(f"True model, L + G + F, `{k}`", each) for k, each in zip(KINDS, kinds, strict=True)
    ]
    report("True model, L + G + F, leaves a pointwise band", pointwise, should_be_level=False)
    plain, adjusted = np.array(replicate(fitted_null, 600, rng=2, workers=-1)).T
    report("Fitted model, L, plain", plain, should_be_level=False)
    passed.append(report("Fitted model, L, two-stage", adjusted))

    print("\n| Model of the cells | p-value of L + G + F |\n|---|---|")
    cells = dpp.datasets.load("cells")
    nulls = [dpp.fit(cells, family).model for family in (dpp.Gaussian, dpp.PowerExponential)]
    for null in (*nulls, dpp.Bessel.most_repulsive(rho=cells.intensity)):
        test = dpp.envelope_test(cells, null, ["L", "G", "F"], rng=3)
        print(f"| {null} | {test.pvalue:.4f} |")
        passed.append(test.rejected)
    return all(passed)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
