# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Getting started: from a CSV file to a checked model
#
# Do towns keep their distance from each other? This notebook reads 69 Spanish towns from a CSV
# file, gets the answer in one call, and then takes the main steps by hand. Lavancier, Møller and
# Rubak (2015, section 5.4) analyse the same towns.

# %%
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

import dppstat as dpp

# %% tags=["parameters"]
NSIM = 2499

# %% [markdown]
# ## The data
#
# A pattern is its points and the window that was searched for them. The file here has the columns
# `x` and `y`. Put [your own file and window](../docs/files.md) in place of these.

# %%
with TemporaryDirectory() as folder:
    path = Path(folder, "towns.csv")
    dpp.write_points(dpp.datasets.load("towns"), path)
    towns = dpp.read_points(path, window=dpp.Box([0, 0], [40, 40], units="miles"))

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
towns.plot(left)
dpp.l_function(towns).plot(right)
towns

# %% [markdown]
# ## The short way
#
# [`analyze`](../docs/analyze.md) tests for a trend and for repulsion, chooses a model and checks
# it. `result.save_report("towns.html")` writes all that it found, with pictures.

# %%
result = dpp.analyze(towns, nsim=NSIM, ratio_nsim=0, rng=1)
print(result)

# %% [markdown]
# ## The model
#
# L(r) − r is well under 0 up to about 4 miles: towns have fewer close neighbours than independent
# points would. Which model describes that best?

# %%
families = [dpp.Poisson, dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential]
dpp.compare(towns, families).round(3)

# %% [markdown]
# Every DPP beats the Poisson process. Matérn has the highest likelihood, as the paper found, but
# the Gaussian model needs one parameter fewer and has the best AIC. The paper prints ρ = 0.043 and
# α = 2.7 for it.

# %%
fit = dpp.fit(towns, dpp.Gaussian)
print(fit.summary())

# %% [markdown]
# The model's exact pair correlation g and nearest-neighbour function G follow the estimates.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
dpp.pcf(towns, divisor="shell").plot(left, model=fit)
dpp.g_function(towns).plot(right, model=fit)
plt.show()

# %% [markdown]
# ## The check
#
# The best of five models may still be a poor one. If the data's curve leaves the global envelope
# anywhere, the model is rejected.

# %%
test = dpp.envelope_test(towns, fit, nsim=NSIM, rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
fit.simulate(rng=1).plot(left).set_title("A simulation of the fitted model")
test.plot(right)
test

# %% [markdown]
# The curve stays inside. `dpp.save(fit, "fit.json")` keeps the fit, and in a shell `dppstat analyze
# towns.csv --window 0,40,0,40` goes the short way.
