"""The cluster models beside spatstat's, patchy simulations beside their bases', and growth."""

from collections.abc import Callable
from functools import partial

import numpy as np
from harness import (
    Spatstat,
    beside_spatstat,
    duration,
    in_turns,
    print_table,
    seconds,
    time_and_memory,
)

import dppstat as dpp

UNIT = dpp.Box([0, 0], [1, 1])
_IN_R = {dpp.Thomas: "Thomas", dpp.MaternCluster: "MatClust", dpp.LogGaussianCox: "LGCP"}
_LARGE = """
box, small = dpp.Box([0, 0], [{side}, {side}]), dpp.Box([0, 0], [20, 20])
thomas, cox = dpp.Thomas(rho=1, kappa=0.1, scale=1), dpp.LogGaussianCox(rho=1, variance=1, scale=2)
patchy = dpp.Patchy(base=dpp.Gaussian(rho=2, alpha=0.33), kept=0.5, patch_scale=3)
dpp.fit(dpp.simulate(thomas, small, rng=1), dpp.Thomas)
dpp.fit(dpp.simulate(patchy, small, "local", rng=1), dpp.Gaussian, patchy=True)
X = dpp.simulate({data}, rng=1)
"""


def rivals_beside_spatstat(r: Spatstat | None) -> None:
    """Time the fits beside kppm, and the simulations beside rThomas with as many points."""
    rows, rng = [], np.random.default_rng(1)

    def add(title: str, ours: Callable[[], object], theirs: str, repeats: int) -> None:
        rows.append([title, *beside_spatstat(ours, r, theirs, repeats, 5)])

    for name, repeats in (("redwood", 3), ("bei", 1)):
        for family, theirs in _IN_R.items():
            ours = partial(dpp.fit, dpp.datasets.load(name), family)
            add(
                f"Fit `{family.__name__}`, `{name}`", ours, f"kppm({name} ~ 1, '{theirs}')", repeats
            )
    bei, covariates = dpp.datasets.load("bei"), dpp.datasets.covariates("bei")
    add(
        "`Thomas` with two rasters and the errors, `bei`",
        lambda: dpp.fit(bei, dpp.Thomas, trend="elev + grad", covariates=covariates).bse,
        "vcov(kppm(bei ~ elev + grad, 'Thomas', data = bei.extra))",
        1,
    )
    for n, repeats in ((100, 200), (10_000, 50)):
        scale = 0.5 / n**0.5
        theirs = f"rThomas({n / 4}, {scale}, 4)"
        for model in (
            dpp.Thomas(rho=n, kappa=n / 4, scale=scale),
            dpp.MaternCluster(rho=n, kappa=n / 4, scale=2 * scale),
            dpp.LogGaussianCox(rho=n, variance=1, scale=2 * scale),
        ):
            ours = partial(dpp.simulate, model, UNIT, rng=rng)
            add(f"Simulate `{model._name}`, {n:,} points", ours, theirs, repeats)
    print_table("Cluster models", ["Work", "dppstat", "spatstat", "Ratio"], rows)


def patchy_beside_its_base(_: Spatstat | None) -> None:
    """Time simulations that keep half of a base's points, in patches of three spacings."""
    rows, rng = [], np.random.default_rng(1)
    for n, method in ((100, "auto"), (1000, "auto"), (100_000, "local"), (100_000, "poisson")):
        base = (
            dpp.Gaussian(rho=n, alpha=0.5 / n**0.5) if method != "poisson" else dpp.Poisson(rho=n)
        )
        models = dpp.Patchy(base=base, kept=0.5, patch_scale=3 / n**0.5), base
        jobs = [partial(dpp.simulate, model, UNIT, method, rng=rng) for model in models]
        jobs[0]()
        own, plain = in_turns([partial(seconds, job) for job in jobs], 3)
        rows.append([f"{base._name}, {n:,} points", method, duration(own), f"{own / plain:.2f}"])
    print_table("Patchy simulations", ["Base", "Method", "Time", "Over the base's"], rows)


def patches_growth(_: Spatstat | None) -> None:
    """Time simulations and fits at one point for each unit of area."""
    jobs = {
        "Simulate `Thomas`": ("thomas, small", "dpp.simulate(thomas, box, rng=2)"),
        "Simulate `LogGaussianCox`": ("cox, small", "dpp.simulate(cox, box, rng=2)"),
        "Simulate `Patchy`": ("thomas, small", "dpp.simulate(patchy, box, 'local', rng=2)"),
        "Fit `Thomas`": ("thomas, box", "dpp.fit(X, dpp.Thomas)"),
        "Fit `Patchy`": ("patchy, box, 'local'", "dpp.fit(X, dpp.Gaussian, patchy=True)"),
    }
    rows = []
    for title, (data, job) in jobs.items():
        found = (time_and_memory(_LARGE.format(side=n**0.5, data=data), job) for n in (1e4, 1e5))
        rows.append([title, *(f"{duration(t)}, {peak / 1e6:,.0f} MB" for t, peak in found)])
    print_table("Growth", ["Work", "10,000 points", "100,000"], rows)
