# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Spanish towns and hamster cells
#
# Is a simple model enough? Lavancier, Møller and Rubak (2015, sections 5.4 and 5.5), here called
# LMR, ask that of two patterns, and answer by simulation. This notebook repeats their likelihood
# fits and their tests.

# %%
import matplotlib.pyplot as plt
import pandas as pd

import dppstat as dpp

# %% tags=["parameters"]
NSIM = 2499
REFITS = 999

# %% [markdown]
# ## The towns: Gaussian or Matérn?

# %%
towns = dpp.datasets.load("towns")
gaussian, matern = dpp.fit(towns, dpp.Gaussian), dpp.fit(towns, dpp.Matern)
printed = dpp.Matern(rho=towns.intensity, alpha=0.819, nu=2.7)
rows = {
    "Gaussian α": (gaussian.model.alpha, 2.7),
    "Matérn α": (matern.model.alpha, printed.alpha),
    "Matérn ν": (matern.model.nu, printed.nu),
    "Matérn log-likelihood, at these": (matern.llf, dpp.loglik(printed, towns)),
}
pd.DataFrame.from_dict(rows, orient="index", columns=["dppstat", "LMR"]).round(3)

# %% [markdown]
# Our Matérn fit has the higher likelihood, but only just: the profile shows that these 69 points
# say little about ν. The Gaussian model is the limit as ν grows.
#
# That limit is on the edge of the family, where the χ² law fails. So the ratio test simulates the
# Gaussian fit, and fits both models to each simulation.

# %%
ratio = dpp.likelihood_ratio_test(gaussian, matern, nsim=REFITS, rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
matern.profile("nu").plot(left)
ratio.plot(right)
ratio

# %% [markdown]
# LMR have p = 0.03 from 400 simulations, and reject the Gaussian model. We do not. Much of the gap
# comes from their simulating with opposite sides joined; [the
# studies](../docs/studies.md#ratio-tests) have both ways.
#
# ## The towns: a DPP or a Gibbs process?
#
# The classical model of the towns is a Strauss process with a hard core, whose two distances LMR
# take from earlier work. Its likelihood is on the same scale as a DPP's exact one.

# %%
distances = {"radius": 3.5, "core": 0.83}
strauss = dpp.fit(towns, dpp.StraussHardCore, fixed=distances, rng=1)
exact = dpp.fit(towns, dpp.Matern, likelihood="exact", fixed={"nu": 2.7})
dpp.compare(towns, [dpp.Poisson, exact, strauss])[["llf", "aic", "beta", "gamma", "alpha"]].round(2)

# %% [markdown]
# The Strauss model's likelihood is higher by about 2. But its two distances were chosen from these
# data too, and once they are counted, AIC cannot tell the models apart.
#
# That fit has the towns end at the square's edge. The method `"moments"` lets them go on outside,
# and comes near LMR's β = 0.13 and γ = 0.48.

# %%
stationary = dpp.fit(towns, dpp.StraussHardCore, "moments", fixed=distances, rng=1)
stationary.params.round(3)

# %% [markdown]
# Here is their Figure 8. One test covers all three curves, and the data stay inside the envelopes
# of both models. Only the Strauss model has a cusp in L at its radius.

# %%
_, rows = plt.subplots(2, 1, figsize=(11, 7), layout="constrained")
models = {"Strauss hard-core": (stationary, strauss.llf), "Matérn": (exact, exact.llf)}
for row, (name, (fit, llf)) in zip(rows, models.items(), strict=True):
    test = dpp.envelope_test(towns, fit, ["L", "G", "F"], nsim=NSIM, rng=1)
    test.plot(row).set_title(f"{name}: log L = {llf:.1f}, p = {test.pvalue:.2f}", loc="left")

# %% [markdown]
# ## The hamster cells: do they die at random?
#
# A section of kidney has 226 dividing and 77 dying (pyknotic) cells. If cells die at random, each
# type is a thinning of the whole, and a thinned DPP keeps its α.

# %%
cells = dpp.datasets.load("hamster")
parts = {"all": cells} | {
    name: cells[cells.marks["type"] == name] for name in ("dividing", "pyknotic")
}
fits = {name: dpp.fit(part, dpp.Gaussian) for name, part in parts.items()}
table = pd.DataFrame({name: each.params for name, each in fits.items()}).T
table["alpha, LMR"] = [0.0181, 0.0188, 0.00816]
table["std err"] = [each.bse["alpha"] for each in fits.values()]
table.round(5)

# %% [markdown]
# The dying cells have less than half the α, but they are few and its standard error is large. LMR's
# statistic Π multiplies the two types' distances from the α of the whole.

# %%
labelling = dpp.random_labelling_test(cells, nsim=REFITS, rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
cells.plot(left)
labelling.plot(right).set_yscale("log")
labelling

# %% [markdown]
# LMR have p = 0.55. Nothing speaks against random labelling, and the Gaussian model fits the cells
# as a whole.

# %%
test = dpp.envelope_test(cells, fits["all"], ["L", "G", "F"], nsim=NSIM, rng=1)
test.plot()
test
