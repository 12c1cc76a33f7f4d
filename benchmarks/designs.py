"""Designs, beside rcdpp, the C++ code of Mazoyer, Coeurjolly and Amblard (2020)."""

from functools import partial

import numpy as np
from harness import Spatstat, duration, in_turns, print_table, seconds, time_and_memory

import dppstat as dpp


def design_speed(r: Spatstat | None) -> None:
    """Time the Dirichlet design of 800 points in six dimensions."""
    factors = dpp.Dirichlet.balanced(n=800, d=6).factors
    draw = partial(dpp.design.DirichletEngine(d=6, rng=1).random, 800)
    matrix = np.random.default_rng(1).random((800, 800))
    draw()
    timers = [partial(seconds, draw), partial(seconds, lambda: matrix @ matrix)]
    if r is not None and r.has_rcdpp():
        timers.append(
            partial(r.seconds, f"rdppC(d = 6, param = list(N = c{factors}), model = 'D')")
        )
    ours, product, *theirs = in_turns(timers, rounds=3)
    peer = [f"{duration(each)} ({each / ours:.0f}×)" for each in theirs] or ["not installed"]
    header = ["dppstat", "In 800 × 800 matrix products", "rcdpp"]
    print_table(
        "800 points in 6 dimensions", header, [[duration(ours), f"{ours / product:.1f}", *peer]]
    )


def design_memory(_: Spatstat | None) -> None:
    """Measure the first pattern of 500 points as the lattice of frequencies grows."""
    job = "dpp.simulate(dpp.{0}={1}, d={2}), dpp.Box([0] * {2}, [1] * {2}), rng=1)"
    models = {
        "Gaussian": "Gaussian.most_repulsive(rho",
        "L¹-exponential": "L1Exponential.most_repulsive(rho",
        "Thinned Dirichlet": "Dirichlet.thinned(rho",
        "Dirichlet": "Dirichlet.balanced(n",
    }
    rows = []
    for name, model in models.items():
        costs = (
            time_and_memory(job.format(model, 64, 4), job.format(model, 500, d))
            for d in (6, 10, 100)
        )
        rows.append([name, *(f"{duration(taken)}, {peak / 1e6:.0f} MB" for taken, peak in costs)])
    print_table("500 points", ["Model", "d = 6", "d = 10", "d = 100"], rows)
