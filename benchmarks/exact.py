"""The β-Ginibre samplers, and the other samplers that have no periodic error."""

import math
import time
from functools import partial

import numpy as np
from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory
from scipy.linalg import eigvals

import dppstat as dpp

DISC = dpp.Ball([0, 0], 1 / math.sqrt(math.pi))


def ginibre_methods(_: Spatstat | None) -> None:
    """Time the cases of Table 2 of Lavancier and Rubak (2023)."""
    rng, rows = np.random.default_rng(1), []
    for rho in (100, 200, 400, 800):
        for divisor in (3, 2, 1):
            model = dpp.Ginibre(rho=rho, beta=1 / (divisor * math.pi * rho))
            draws = [
                partial(dpp.simulate, model, DISC, method, rng=rng)
                for method in ("spectral", "matrix", "inverse")
            ]
            draws[0]()
            times = in_turns([partial(seconds, draw, 0.2) for draw in draws], rounds=1)
            rows.append([str(rho), f"1/{divisor}" if divisor > 1 else "1", *map(duration, times)])
    header = ["ρ", "β/β_max", "Spectral", "Matrix", "Inverse"]
    print_table("One β-Ginibre pattern on the disc of area 1", header, rows)


def ginibre_speed(_: Spatstat | None) -> None:
    """Time 2,000 points beside LAPACK's eigenvalues of the matrix that gives the same law."""
    model, rng = dpp.Ginibre.most_repulsive(rho=2000), np.random.default_rng(1)
    draw = partial(dpp.simulate, model, DISC, rng=rng)
    order = draw().info["terms"]
    matrices = [_complex_matrix(size, rng) for size in (order, 2000)]
    timers = [partial(seconds, draw), *(partial(seconds, partial(eigvals, m)) for m in matrices)]
    ours, *theirs = in_turns(timers, rounds=3)
    rows = [
        [f"Eigenvalues, order {len(matrix):,}", duration(taken), f"{taken / ours:.1f}×"]
        for matrix, taken in zip(matrices, theirs, strict=True)
    ]
    title = f"2,000 Ginibre points take {duration(ours)}"
    print_table(title, ["Beside", "Time", "Ratio"], rows)


def ginibre_large(_: Spatstat | None) -> None:
    """Run 10,000 points once, between two complex matrix products of that order."""
    matrix = _complex_matrix(10_000, np.random.default_rng(1))
    # A tenth of the rows is a tenth of the work.
    product = partial(seconds, lambda: matrix[:1000] @ matrix)
    before = 10 * product()
    job = "dpp.simulate(dpp.Ginibre(rho=1 / np.pi, beta=1), dpp.Ball([0, 0], {}), rng=1)"
    taken, peak = time_and_memory(job.format(10), job.format(100))
    unit = (before + 10 * product()) / 2
    row = [duration(taken), f"{taken / unit:.2f}", f"{peak / 1e9:.1f} GB"]
    print_table("10,000 Ginibre points", ["Time", "In products", "Peak memory"], [row])


def exact_samplers(_: Spatstat | None) -> None:
    """Time the set-up and the draws of the other expansions."""
    square, rng, rows = dpp.Box([0, 0], [1, 1]), np.random.default_rng(1), []
    for name, window, model_at in [
        ("Gaussian, 0.7 α_max", square, lambda n: dpp.Gaussian(rho=n, alpha=0.4 / n**0.5)),
        ("Bessel, α_max", square, lambda n: dpp.Bessel.most_repulsive(rho=n)),
        ("Matérn, ν = 2", square, lambda n: dpp.Matern(rho=n, alpha=0.15 / n**0.5, nu=2)),
        ("Sphere", dpp.Sphere(), lambda n: dpp.SphericalDPP.most_repulsive(rho=n / 4 / math.pi)),
    ]:
        dpp.simulate(model_at(10), window, "exact", rng=rng)
        draw = partial(dpp.simulate, model_at(500), window, "exact", rng=rng)
        start, info = time.perf_counter(), draw().info
        times = [time.perf_counter() - start, seconds(draw)]
        rows.append([name, info["method"], *map(duration, times), f"{info['distance_bound']:.0e}"])
    header = ["Model", "Basis", "First pattern", "Later ones", "Distance bound"]
    print_table("500 points with no periodic error", header, rows)


def _complex_matrix(order: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((order, 2 * order)).view(complex)
