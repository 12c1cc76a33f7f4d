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


def fit_of_types(_: Spatstat | None) -> None:
    """Time the exact fit of three types with 2,300 points, beside that without the types."""
    alpha = 0.8 * dpp.Gaussian.most_repulsive(rho=2300).alpha
    sizes = {"a": (1150, 1.0), "b": (690, 1.2), "c": (460, 1.4)}
    types = {key: dpp.Gaussian(rho=rho, alpha=alpha * x) for key, (rho, x) in sizes.items()}
    model = dpp.Multitype(types, 0.6)
    fit = partial(dpp.fit, dpp.simulate(model, UNIT, rng=1), dpp.Gaussian, likelihood="exact")
    ours, single = in_turns(
        [partial(seconds, partial(fit, types=x)) for x in (model.mark, None)], 3
    )
    print(f"\nThe exact fit of three types: {duration(ours)}, {ours / single:.0f}× that of one")
