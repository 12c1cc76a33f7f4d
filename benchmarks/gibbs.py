"""Gibbs simulations and fits beside spatstat's, and their growth with the number of points."""

from functools import partial

import numpy as np
from harness import (
    Spatstat,
    beside_spatstat,
    duration,
    print_table,
    seconds,
    time_and_memory,
)

import dppstat as dpp
from dppstat.simulation.gibbs.chain import proposals_per_sweep

UNIT = dpp.Box([0, 0], [1, 1])
_RMH = (
    "rmh(list(cif = 'strauss', par = list(beta = {0.beta}, gamma = {0.gamma}, r = {0.radius}), "
    "w = square(1)), start = list(n.start = 0), verbose = FALSE, "
    "control = list(nrep = {1}, expand = 1, periodic = FALSE, p = {2}))"
)
_LARGE = """
model = dpp.Strauss(beta=2, gamma=0.3, radius=0.6)
dpp.simulate(model, dpp.Box([0, 0], [9, 9])), dpp.simulate(model, dpp.Box([0, 0], [9, 9]), "chain")
box = dpp.Box([0, 0], [{side}, {side}])
X = dpp.simulate(model, box, "chain", rng=1)
"""


def gibbs_beside_spatstat(r: Spatstat | None) -> None:
    """Time both samplers and the profile pseudolikelihood."""
    rows = []

    def add(title: str, ours: partial, theirs: str, repeats: int = 1) -> None:
        rows.append([title, *beside_spatstat(ours, r, theirs, repeats, 3)])

    for beta, radius, repeats in ((100, 0.05, 100), (100, 0.08, 30), (2000, 0.015, 2)):
        model = dpp.Strauss(beta=beta, gamma=0.3, radius=radius)
        ours = partial(dpp.simulate, model, UNIT, "perfect")
        theirs = f"rStrauss({beta}, 0.3, {radius}, expand = FALSE)"
        add(f"Perfect, β = {beta:,}, radius {radius}", ours, theirs, repeats)
    for beta, radius in ((400, 0.08), (4000, 0.025)):
        model = dpp.Strauss(beta=beta, gamma=0.2, radius=radius)
        ours = partial(dpp.simulate, model, UNIT, "chain")
        # Births and deaths settle the count, so rmh gets as many of those. By default nine in ten
        # of its proposals are shifts.
        crowded_share = 0.6
        steps = crowded_share * ours().info["sweeps"] * proposals_per_sweep(model, UNIT)
        count = round(np.mean([len(ours()) for _ in range(20)]))
        for shifts, title in ((0.9, "default"), (0, "no shifts")):
            theirs = _RMH.format(model, round(steps / (1 - shifts)), shifts)
            add(f"Chain, {count:,} points; `rmh` {title}", ours, theirs, 1 + 500 // count)
    for name in ("swedishpines", "hamster"):
        pattern = dpp.datasets.load(name)
        least, most = np.array([0.3, 1.25]) / pattern.intensity**0.5
        ours = partial(dpp.fit, pattern, dpp.Strauss, "pseudolikelihood", rmin=least, rmax=most)
        radii = f"data.frame(r = seq({least}, {most}, length.out = 40))"
        theirs = f"profilepl({radii}, Strauss, unmark({name}), verbose = FALSE)"
        add(f"Profile of 40 radii, `{name}`", ours, theirs)
    print_table("Gibbs processes", ["Work", "dppstat", "spatstat", "Ratio"], rows)


def gibbs_fits(_: Spatstat | None) -> None:
    """Time fits with a free range to the 152 on cells of `amacrine`, and the range's profile."""
    amacrine = dpp.datasets.load("amacrine")
    on, rows = amacrine[amacrine.marks["type"] == "on"], []
    dpp.fit(dpp.datasets.load("towns"), dpp.Strauss, rng=1)
    for family in (dpp.Strauss, dpp.DiggleGratton, dpp.DiggleEglenTroy, dpp.PiecewiseGibbs):
        fits = [partial(dpp.fit, on, family, method, rng=1) for method in ("mle", "moments")]
        jobs = [*fits, fits[1]().profile]
        rows.append([f"`{family.__name__}`", *(duration(seconds(job)) for job in jobs)])
    print_table("Gibbs fits", ["Family", '`"mle"`', '`"moments"`', "Its profile"], rows)


def gibbs_growth(_: Spatstat | None) -> None:
    """Time a Strauss process at about one point for each unit of area."""
    jobs = [
        "dpp.simulate(model, box, 'chain', rng=2)",
        "dpp.simulate(model, box, rng=2)",
        "dpp.fit(X, dpp.Strauss, 'pseudolikelihood')",
    ]
    rows = []
    for n in (10**3, 10**4, 10**5):
        found = (time_and_memory(_LARGE.format(side=n**0.5), job) for job in jobs)
        rows.append([f"{n:,}", *(f"{duration(t)}, {peak / 1e6:,.0f} MB" for t, peak in found)])
    print_table("Growth", ["Points", "Chain", "`auto`", "Profile pseudolikelihood"], rows)
