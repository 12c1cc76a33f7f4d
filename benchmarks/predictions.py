"""Exact coverage beside its simulation, and how the estimate of the structure factor grows."""

from functools import partial

from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

import dppstat as dpp

MODELS = {
    "Gaussian": dpp.Gaussian.most_repulsive(rho=1),
    "Matérn, ν = 1": dpp.Matern.most_repulsive(rho=1, nu=1),
    "Ginibre": dpp.Ginibre.most_repulsive(rho=1),
    "Gaussian, stretched 3 times": dpp.Anisotropic(
        base=dpp.Gaussian.most_repulsive(rho=1), ratio=3
    ),
}
WINDOWS = {"Box": "dpp.Box([0, 0], [1, 1])", "Disc": "dpp.Ball([0, 0], np.pi**-0.5)"}


def exact_coverage(r: Spatstat | None) -> None:
    """Time the 31 default thresholds. The simulation stops when two standard errors are 0.002."""
    rows = []
    for name, model in MODELS.items():
        exact = partial(dpp.coverage, model)
        simulated = partial(exact, method="simulation", rng=1, workers=1)
        difference = abs(exact().values - simulated().values).max()
        ours, slow = in_turns([partial(seconds, exact), partial(seconds, simulated)], 3)
        ratio = f"{slow / ours:.0f}×"
        rows.append([name, duration(ours), duration(slow), ratio, f"{difference:.4f}"])
    print_table("Coverage", ["Model", "Exact", "Simulated", "Ratio", "Difference"], rows)


def structure_factor_growth(r: Spatstat | None) -> None:
    """Time the default curve, each in a new process."""
    rows = []
    for n in (10**3, 10**4, 10**5, 10**6):
        rows.append([f"{n:,}"])
        for window in WINDOWS.values():
            warm_up = (
                f"X = dpp.simulate(dpp.Poisson(rho={n}), {window}, rng=1)\n"
                "dpp.structure_factor(X[:50])"
            )
            taken, memory = time_and_memory(warm_up, "dpp.structure_factor(X)")
            rows[-1].append(f"{duration(taken)}, {memory / 1e6:,.0f} MB")
    print_table("The structure factor", ["Points", *WINDOWS], rows)
