"""Speed of fitting."""

from functools import partial

import numpy as np
from harness import Spatstat, duration, in_turns, print_table, seconds
from likelihood import L_SHAPE
from scipy.linalg import cholesky

import dppstat as dpp


def fits(r: Spatstat | None) -> None:
    """Time maximum likelihood, which spatstat does not have."""
    rows = []
    for name in ("towns", "hamster", "mucosa"):
        pattern = dpp.datasets.load(name)
        cells = [_timed_fit(pattern, family) for family in (dpp.Gaussian, dpp.Matern)]
        rows.append([f"{name} ({len(pattern)} points)", *cells])
    print_table("Maximum likelihood, one thread", ["Data", "Gaussian", "Matérn, ν free"], rows)


def ratio_replicates(_: Spatstat | None) -> None:
    """Time a simulation of the test of Gaussian against Matérn, with its two fits."""
    model = dpp.Gaussian(rho=50, alpha=0.065)
    patterns = {
        "The towns": dpp.datasets.load("towns"),
        "150 points on an L-shape": dpp.simulate(model, L_SHAPE, rng=1),
    }
    rows = []
    for (name, pattern), nsim in zip(patterns.items(), (199, 39), strict=True):
        pair = dpp.fit(pattern, dpp.Gaussian), dpp.fit(pattern, dpp.Matern)
        test = partial(dpp.likelihood_ratio_test, *pair, nsim, rng=1, workers=1)
        test()
        matrix = np.asfortranarray(np.eye(len(pattern)) + 0.5)
        factorise = partial(cholesky, matrix, lower=True, check_finite=False)
        taken, unit = in_turns([partial(seconds, test), partial(seconds, factorise)], 3)
        rows.append([name, duration(taken / nsim), f"{taken / nsim / unit:,.0f}"])
    print_table("A replicate, one thread", ["Data", "Time", "In Cholesky factors"], rows)


def other_methods(r: Spatstat | None) -> None:
    """Time the estimators that spatstat's dppm has too, on the hamster cells."""
    hamster, rows = dpp.datasets.load("hamster"), []
    for method, theirs in (("contrast", "mincon"), ("composite", "clik2"), ("palm", "palm")):
        timers = [lambda method=method: seconds(lambda: dpp.fit(hamster, dpp.Gaussian, method))]
        if r is not None:
            code = f"suppressWarnings(dppm(unmark(hamster) ~ 1, dppGauss, method='{theirs}'))"
            timers.append(lambda code=code: r.seconds(code))
        ours, *other = in_turns(timers, 3)
        beside = [duration(other[0]), f"{other[0] / ours:.0f}×"] if other else ["", ""]
        rows.append([method, duration(ours), *beside])
    print_table("Other estimators, one thread", ["Method", "dppstat", "spatstat", "Ratio"], rows)


def _timed_fit(pattern: dpp.PointPattern, family: type[dpp.Model]) -> str:
    evaluations = dpp.fit(pattern, family).evaluations
    return f"{duration(seconds(lambda: dpp.fit(pattern, family)))} ({evaluations} evaluations)"
