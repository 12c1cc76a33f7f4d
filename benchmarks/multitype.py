"""Multitype simulations and likelihoods, beside those of one type with as many points."""

from functools import partial

from harness import Spatstat, duration, in_turns, print_table, seconds

import dppstat as dpp

UNIT = dpp.Box([0, 0], [1, 1])


def several_types(_: Spatstat | None) -> None:
    """Time Gaussian types of equal intensity, whose scales are near that of the single type."""
    rows = []
    for count, n in ((2, 100), (2, 300), (2, 1000), (5, 1000), (10, 1000)):
        alpha = 0.8 * dpp.Gaussian.most_repulsive(rho=n).alpha
        types = {
            i: dpp.Gaussian(rho=n / count, alpha=alpha * (1 + i / count / 4)) for i in range(count)
        }
        models = dpp.Multitype(types, 0.6), dpp.Gaussian(rho=n, alpha=alpha)
        pattern, row = dpp.simulate(models[0], UNIT, rng=1), [str(count), f"{n:,}"]
        for work in (
            lambda model: dpp.simulate(model, UNIT),
            partial(dpp.loglik, pattern=pattern, method="periodic"),
            partial(dpp.loglik, pattern=pattern, method="exact"),
        ):
            list(map(work, models))
            ours, single = in_turns([partial(seconds, partial(work, x)) for x in models], 3)
            row.append(f"{duration(ours)}, {ours / single:.1f}×")
        rows.append(row)
    print_table("Several types", ["Types", "Points", "Simulate", "Periodic", "Exact"], rows)
