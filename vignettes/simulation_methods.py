# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Simulation: which method when
#
# `dpp.simulate(model, window)` chooses a method that suits. This notebook shows when to choose for
# yourself, from a narrow strip to a million points, with the processes of Lavancier and Rubak
# (2023) and of Møller and O'Reilly (2021).
#
# | You want | Use |
# |---|---|
# | Up to some thousands of points, on any window | The default, `"auto"` |
# | The law that spatstat simulates | `"periodic"` |
# | No periodic error at all, with a bound on what is left | `"exact"` |
# | Points that were not seen, given those that were | `simulate_conditional` |
# | Tens of thousands of points, or millions | `"local"` |

# %%
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dppstat as dpp


def timed(*arguments):
    start = time.perf_counter()
    pattern = dpp.simulate(*arguments, rng=1)
    return pattern, time.perf_counter() - start


# %% tags=["parameters"]
NSIM = 2499
MANY_POINTS = 1_000_000

# %% [markdown]
# ## A narrow strip
#
# The periodic method joins opposite sides of the window. If they are closer than the range of the
# repulsion, that changes the process. This strip should hold 10 points on average.

# %%
model, strip = dpp.Gaussian(rho=100, alpha=0.05), dpp.Box([0, 0], [2, 0.05])
rows = {}
for method in ("periodic", "auto", "exact"):
    patterns = dpp.simulate_many(model, strip, NSIM // 5, method, rng=1)
    counts = [len(each) for each in patterns]
    rows[method] = (patterns[0].info["expected_count"], np.mean(counts), np.var(counts))
pd.DataFrame.from_dict(rows, orient="index", columns=["expected", "mean", "variance"]).round(2)

# %% [markdown]
# `"auto"` pads the window until the joining no longer shows, and `"exact"` joins nothing. `info`
# tells what each has done.
#
# ## Ginibre
#
# The Ginibre process has a complex kernel. That lets it reach twice the Gaussian model's
# repulsiveness, with a pair correlation of the same form. Its points are also the eigenvalues of a
# random matrix. Table 2 of Lavancier and Rubak times both ways on the disc of area 1, in R on their
# own machine, and finds the matrix faster for many points. With our sampler it is the other way
# round.

# %%
disc = dpp.Ball([0, 0], np.pi**-0.5)
theirs = {100: (0.07, 0.09), 200: (0.23, 0.28), 400: (3.43, 1.32), 800: (50.09, 6.45)}
dpp.simulate(dpp.Ginibre.most_repulsive(rho=200), disc, rng=1)  # Compiles, which is not timed.
rows = {}
for rho, printed in theirs.items():
    ginibre = dpp.Ginibre.most_repulsive(rho=rho)
    rows[rho] = [*(timed(ginibre, disc, how)[1] for how in ("spectral", "matrix")), *printed]
columns = pd.MultiIndex.from_product([["dppstat (s)", "paper (s)"], ["spectral", "matrix"]])
pd.DataFrame(rows.values(), pd.Index(rows, name="ρ"), columns).round(3)

# %% [markdown]
# ## Given one point
#
# The Palm process is what remains, given a point at some place. That point clears a hole in the
# intensity, and displaces at most one other. Møller and O'Reilly give the probability ρπβ for
# Ginibre's process: here 1.

# %%
ginibre = dpp.Ginibre.most_repulsive(rho=100)
palm, pushed = dpp.Palm(base=ginibre, points=[0, 0]), dpp.displacement(ginibre, [0, 0])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
dpp.simulate(palm, disc, rng=1).plot(left).set_title("The others, given a point at the cross")
left.plot(0, 0, "kx")
pushed.plot(right)
pushed

# %% [markdown]
# ## Filling a gap
#
# In-painting knows more: outside the gap, there are these points and no others. The new ones keep
# their distance from the old.

# %%
towns = dpp.datasets.load("towns")
fitted = dpp.fit(towns, dpp.Gaussian).model
gap = dpp.Box([10, 10], [28, 28])
seen = towns[~gap.contains(towns.points)]

_, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for seed, ax in enumerate(panels):
    dpp.simulate_conditional(fitted, towns.window, seen, gap, rng=seed).plot(ax)
    ax.add_patch(plt.Rectangle(gap.lower, *gap.sides, fill=False, linestyle="--"))

# %% [markdown]
# ## The sphere
#
# Points on the sphere are drawn on an equal-area map, and distances are along great circles.

# %%
model = dpp.SphericalDPP.most_repulsive(rho=400 / (4 * np.pi))
globe = dpp.simulate(model, dpp.Sphere(), rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained", width_ratios=[3, 2])
globe.plot(left)
dpp.pcf(globe, np.linspace(0, 0.6, 61)).plot(right, model=model)

multiquadric = dpp.Multiquadric.most_repulsive(delta=0.6)
dpp.displacement(multiquadric, [0, 0, 1])

# %% [markdown]
# For this multiquadric model Møller and O'Reilly print a formula that gives 0.625. Integrating
# their kernel gives the value above; see [where we depart from a printed
# formula](../docs/methods.md#where-we-depart-from-a-printed-formula).
#
# ## A million points
#
# The methods so far take time n³. The local one lets each point see only its nearest neighbours,
# and takes time n. It is approximate, so it is never chosen for you.

# %%
model = dpp.Gaussian(rho=1, alpha=0.5)
forest, seconds = timed(model, dpp.Box([0, 0], [MANY_POINTS**0.5] * 2), "local")
corner = dpp.Box([0, 0], [30, 30])

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
dpp.PointPattern(forest.points[corner.contains(forest.points)], corner).plot(left)
left.set_title("One corner")
dpp.pcf(forest, np.linspace(0, 2, 41), bandwidth=0.04, divisor="shell").plot(right, model=model)
print(f"{len(forest):,} points in {seconds:.0f} s, with {forest.info['neighbours']} neighbours")

# %% [markdown]
# [Simulation](../docs/simulation.md) and [very large patterns](../docs/large.md) give the accuracy
# and the limits.
