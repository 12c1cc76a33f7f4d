"""Gibbs fits to dense mosaics that are cut from larger ones, and the tests between two mosaics.

Name the parts to run: ranges, types, gains or real. The exit code is 1 if an interval covers under
88%, a true model passes its envelope under 93% of the time, or a test rejects 10% of true nulls.
"""

import itertools
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import dppstat as dpp
from dppstat.parallel.replicates import replicate

# Each has about one point in a unit of area, and the regularity index of a retinal mosaic.
MOSAICS = {
    "DiggleEglenTroy": dpp.DiggleEglenTroy(beta=50, core=0.2, scale=0.68, shape=4),
    "DiggleGratton": dpp.DiggleGratton(beta=50, core=0, radius=1.02, kappa=4),
    "Strauss": dpp.Strauss(beta=12, radius=0.8, gamma=0.1),
}
# For each number of points: the patterns, and how many of those get a profile.
RUNS = {100: (150, 100), 500: (80, 0)}
BODIES = dpp.HardCore(beta=1, radius=0.1)
# Each type is a soft mosaic. The types keep their bodies apart, and may also avoid each other.
EACH_TYPE = dpp.DiggleGratton(beta=8, core=0, radius=0.9, kappa=2.5)
BETWEEN = {
    1.0: BODIES,
    0.6: dpp.StraussHardCore(beta=1, core=0.1, radius=0.4, gamma=0.6),
    0.3: dpp.StraussHardCore(beta=1, core=0.1, radius=0.4, gamma=0.3),
}
RUNS_OF_TYPES = {1.0: 200, 0.6: 20, 0.3: 20}
SMOOTH = dpp.DiggleEglenTroy, dpp.DiggleGratton, dpp.PiecewiseGibbs
RUNS_OF_GAINS = {50: 80, 150: 80, 500: 20}
GIBBS_RIVALS = {dpp.StraussHardCore: None, dpp.DiggleGratton: {"core": 0}}
GAIN_FOR_GIBBS = 8.0  # In AIC: what the manual tells a user to ask of a Gibbs model.


def square(n: int) -> dpp.Box:
    """Return the window that holds about so many points."""
    return dpp.Box([0, 0], [n**0.5] * 2)


def quietly(task: partial, count: int, seed: int) -> pd.DataFrame:
    """Return a row for each replicate of a task."""
    rows = replicate(partial(_without_warnings, task), count, rng=seed, workers=-1, is_indexed=True)
    return pd.DataFrame(rows).astype(float)


def _without_warnings(task: partial, index: int, rng: np.random.Generator) -> dict:
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        return task(index, rng)


def estimates(truth: dpp.Gibbs, n: int, index: int, rng: np.random.Generator) -> dict:
    """Fit one cut-out mosaic with its core known, and check the fit by L, G and F."""
    pattern = dpp.simulate(truth, square(n), "border", rng=rng)
    fixed = {"core": truth.params["core"]} if "core" in truth.params else None
    fit = dpp.fit(pattern, type(truth), "moments", fixed=fixed, rng=rng)
    names = [name for name in truth.params if name not in ("beta", "core")]
    reach, shape = sorted(names, key=lambda name: name not in ("radius", "scale"))
    found = {"points": len(pattern), "converged": fit.converged}
    for title, name in (("range", reach), ("shape", shape)):
        found[title] = fit.params[name] / truth.params[name]
        low, high = fit.conf_int().loc[name]
        found[f"covers {title}"] = low <= truth.params[name] <= high if low < high else np.nan
    if index < RUNS[n][1]:
        low, high = fit.profile(reach).interval
        found["covers by profile"] = low <= truth.params[reach] <= high
    if n == min(RUNS):
        test = dpp.envelope_test(pattern, fit, ["L", "G", "F"], 39, rng=rng, workers=1)
        found["passes"] = not test.rejected
    return found


def ranges() -> list[bool]:
    """Print the estimates over the truth, and how often the intervals cover."""
    passed = []
    for seed, (n, name) in enumerate((n, name) for n in RUNS for name in MOSAICS):
        table = quietly(partial(estimates, MOSAICS[name], n), RUNS[n][0], seed)
        print(name, n, table.agg(["mean", "median", "std", "count"]).round(3).to_string(), sep="\n")
        passed += list(table.filter(like="covers").mean().dropna() >= 0.88)
        passed += list(table.filter(like="passes").mean() >= 0.93)
    return passed


def cross_l(pattern: dpp.PointPattern) -> dpp.Curve:
    """Return L between the types, up to a mean spacing."""
    return dpp.l_function(pattern, np.linspace(0.1, 1, 19), types=("off", "on"))


def tests_between(gamma: float, index: int, rng: np.random.Generator) -> dict:
    """Test two mosaics of about 80 points by the envelope of cross-type L, and by γ's interval."""
    truth = dpp.MultitypeGibbs({"on": EACH_TYPE, "off": EACH_TYPE}, BETWEEN[gamma])
    pattern = dpp.simulate(truth, square(90), "border", rng=rng)
    fit = partial(dpp.fit, pattern, dpp.DiggleGratton, "moments", types="type", rng=rng)
    cores = {"core[off]": 0, "core[on]": 0}
    null = fit(between=dpp.HardCore, fixed=cores)
    envelope = dpp.envelope_test(pattern, null, cross_l, 39, rng=rng, workers=1)
    wider = fit(between=dpp.StraussHardCore, fixed=cores | {"radius[off,on]": 0.4})
    # The alternative is one-sided, so its 5% test is the end of the 90% interval.
    upper = wider.conf_int(0.9).loc["gamma[off,on]", "upper"]
    return {"points": len(pattern), "envelope": envelope.rejected, "interval": upper < 1}


def types() -> list[bool]:
    """Print how often each test rejects that the types only keep their bodies apart."""
    rates = {}
    for seed, (gamma, count) in enumerate(RUNS_OF_TYPES.items()):
        rates[gamma] = quietly(partial(tests_between, gamma), count, seed).mean()
        print(f"gamma = {gamma}, {count} patterns:", rates[gamma].round(3).to_dict())
    return list(rates[1.0][["envelope", "interval"]] <= 0.1)


def gain(n: int, index: int, rng: np.random.Generator) -> dict:
    """Return by how much the AIC of the best rival of `analyze` is under that of the true DPP."""
    pattern = dpp.simulate(dpp.Gaussian(rho=1, alpha=0.5), square(n), rng=rng)
    rivals = (dpp.fit(pattern, family, fixed=x, rng=rng) for family, x in GIBBS_RIVALS.items())
    return {
        "gain": dpp.fit(pattern, dpp.Gaussian, likelihood="exact").aic - min(x.aic for x in rivals)
    }


def gains() -> list[bool]:
    """Print the gain that one Gaussian pattern in twenty gives, and how often the rule errs."""
    passed = []
    for seed, (n, count) in enumerate(RUNS_OF_GAINS.items()):
        found = quietly(partial(gain, n), count, seed)["gain"]
        rate = (found > GAIN_FOR_GIBBS).mean()
        print(
            f"{n} points, {count} patterns: lower AIC in {(found > 0).mean():.0%}, 95% quantile "
            f"{found.quantile(0.95):.1f}, over {GAIN_FOR_GIBBS:g} in {rate:.1%}"
        )
        passed.append(rate <= 0.1)
    return passed


def real() -> list[bool]:
    """Print each smooth family's combined envelope test on five mosaics, and where it fails."""
    mosaics = {("cells", None): dpp.datasets.load("cells")}
    for name, label in itertools.product(("amacrine", "betacells"), ("on", "off")):
        both = dpp.datasets.load(name)
        for trend in (None, "x + y") if name == "betacells" else (None,):
            mosaics[f"{name} {label}", trend] = both[both.marks["type"] == label]
    for ((name, trend), pattern), family in itertools.product(mosaics.items(), SMOOTH):
        fixed = None if family is dpp.PiecewiseGibbs else {"core": 15 * ("beta" in name)}
        fit = dpp.fit(pattern, family, "moments", fixed=fixed, trend=trend, rng=1)
        test = dpp.envelope_test(pattern, fit, ["L", "G", "F"], 199 if trend else 999, rng=1)
        parts = {x: test[x] for x in test.statistics}
        exits = {x: y.r[(y.observed < y.lower) | (y.observed > y.upper)] for x, y in parts.items()}
        spans = {x: f"{r[0]:.3g} to {r[-1]:.3g}" for x, r in exits.items() if len(r)}
        print(name, fit.model, f"p = {test.pvalue:.3g}", spans or "")
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ranges, types, gains, real)}
    results = [each for name in sys.argv[1:] or parts for each in parts[name]()]
    sys.exit(0 if all(results) else 1)
