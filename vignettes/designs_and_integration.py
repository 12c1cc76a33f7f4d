# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Designs and integration
#
# A computer experiment has six inputs, and nobody knows which of them matter. A good design covers
# every subset of them evenly. Mazoyer, Coeurjolly and Amblard (2020), here called MCA, show that
# DPPs with a product kernel stay repulsive when axes are dropped. This notebook makes such a
# design, and integrates with it.

# %%
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import qmc

import dppstat as dpp

plt.style.use("tableau-colorblind10")
cube = dpp.Box([0] * 6, [1] * 6)

# %% tags=["parameters"]
NSIM = 499

# %% [markdown]
# ## A design
#
# The engine works as SciPy's do. Any two of its axes are covered more evenly than by independent
# points.

# %%
engine = dpp.design.DirichletEngine(d=3, rng=1)
ranges = dpp.Box([20, 1, 0.1], [80, 5, 0.9])
runs = qmc.scale(engine.random(125), ranges.lower, ranges.upper)
names = ["Temperature (°C)", "Pressure (bar)", "Flow (l/s)"]
dpp.design.plot_matrix(dpp.PointPattern(runs, ranges), names=names)
plt.show()

# %% [markdown]
# ## Dropping axes
#
# The further the normalized Ripley function R is under 1, the more regular the points. Each axis
# that is dropped weakens the repulsion, but none removes it.

# %%
models = {
    "Gaussian": dpp.Gaussian.most_repulsive(rho=729, d=6),
    "Dirichlet": dpp.Dirichlet.balanced(n=729, d=6),
}
_, panels = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained", sharey=True)
for ax, (name, model) in zip(panels, models.items(), strict=True):
    dpp.design.plot_projections(model, ax, count=4).set_title(name)

# %% [markdown]
# With k axes dropped, two points can coincide, and g(0) = 1 − κ. MCA's κ is 3⁻ᵏ for this Dirichlet
# model. For the Gaussian one they approximate it periodically, by their (3.2). We take the traces
# on the cube itself.

# %%
dropped = np.arange(1, 6)
terms = np.exp(-((np.arange(-20, 21) * np.pi * models["Gaussian"].alpha) ** 2))
printed = {"Gaussian": (terms @ terms / terms.sum() ** 2) ** dropped, "Dirichlet": 3.0**-dropped}
table = {}
for name, model in models.items():
    shadows = [dpp.design.project(model, range(6 - k)) for k in dropped]
    table[name, "dppstat"] = [1 - each.r_function(0) for each in shadows]
    table[name, "MCA"] = printed[name]
pd.DataFrame(table, pd.Index(dropped, name="k")).round(4)

# %% [markdown]
# ## Integration
#
# MCA integrate a smooth bump over each subset of the axes, with one design for all of them. Their
# Figure 8 has the Dirichlet design ahead of the Gaussian one, and both ahead of the Poisson
# process. We add independent points and scrambled Sobol' points, and give every design 512 points
# on average.


# %%
def bump(u):
    return np.exp(-np.sum(1 / (u * (1 - u) + 1e-300), axis=1))


rng, n = np.random.default_rng(1), 512
designs = {
    "Independent": rng.random((NSIM, n, 6)),
    "Poisson": dpp.simulate_many(dpp.Poisson(rho=n, d=6), cube, NSIM, rng=rng),
    "Gaussian": dpp.simulate_many(dpp.Gaussian.most_repulsive(rho=n, d=6), cube, NSIM, rng=rng),
    "Dirichlet": dpp.simulate_many(dpp.Dirichlet.balanced(n=n, d=6), cube, NSIM, rng=rng),
    "Sobol'": [qmc.Sobol(6, seed=rng).random(n) for _ in range(NSIM)],
}


def relative_variance(replicates, size):
    found = [dpp.design.integrate(bump, replicates, axes) for axes in combinations(range(6), size)]
    return np.mean([each.estimates.var() / each.integral**2 for each in found])


sizes = range(1, 7)
variances = pd.DataFrame(
    {name: [relative_variance(each, size) for size in sizes] for name, each in designs.items()},
    pd.Index(sizes, name="Axes of the integral"),
)
variances.plot(style=["o-", "x:", "s--", "^-", "d-."], logy=True, ylabel="Variance / integral²")
variances.div(variances["Independent"], axis=0).round(3)

# %% [markdown]
# The Dirichlet design is ahead in every dimension, and Sobol' points are far ahead of it. The
# Gaussian design has a random size, which costs it more than its repulsion gains: on few axes it
# beats the Poisson process, as in the paper, but not 512 independent points.
#
# What a DPP offers instead is formulas. Given the Fourier coefficients of the integrand, one design
# gives the exact standard error, which the spread of the replicates confirms.


# %%
def wave(u):
    return 2 + np.cos(2 * np.pi * u[:, 0])


replicates = designs["Dirichlet"]
one = dpp.design.integrate(wave, replicates[0], axes=[0], coefficients={(1,): 0.5})
spread = dpp.design.integrate(wave, replicates, axes=[0]).estimates.std(ddof=1)
print(f"{one} from one design. The {NSIM} designs have the spread {spread:.2g}.")
