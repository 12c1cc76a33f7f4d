# %% [markdown]
# # From a CSV file to a checked model
#
# Do towns keep their distance from each other? This notebook reads 69 Spanish towns from a CSV
# file, fits four DPP families, and checks the best. Jupyter opens it through jupytext.

# %%
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt

import dppstat as dpp

# %% [markdown]
# A pattern is its points and the window that was searched for them. Put your own file and window
# in place of these.

# %%
with TemporaryDirectory() as folder:
    path = Path(folder, "towns.csv")
    dpp.datasets.load("towns").to_frame().to_csv(path, index=False)
    towns = dpp.read_points(path, window=dpp.Box([0, 0], [40, 40], units="miles"))

_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
towns.plot(left)
dpp.l_function(towns).plot(right)

# %% [markdown]
# L(r) − r is negative up to about 5 miles: towns have fewer close neighbours than independent
# points would. Which model describes that best?

# %%
dpp.compare(towns, [dpp.Poisson, dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential])

# %% [markdown]
# Every DPP beats the Poisson process. Matérn has the highest likelihood, as Lavancier, Møller and
# Rubak (2015) found, but the Gaussian model needs one parameter fewer and has the best AIC. They
# print α = 2.7 for it.

# %%
fit = dpp.fit(towns, dpp.Gaussian)
fit.summary()

# %% [markdown]
# The model's exact pair correlation g and nearest-neighbour function G follow the estimates.

# %%
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
dpp.pcf(towns, divisor="shell").plot(left, model=fit)
dpp.g_function(towns).plot(right, model=fit)

# %% [markdown]
# The best of five models may still be a poor one. If the data's curve leaves the global envelope
# anywhere, the model is rejected. For a result to publish, keep the default of 2,499 simulations.

# %%
test = dpp.envelope_test(towns, fit, nsim=499, rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
fit.simulate(rng=1).plot(left).set_title("A simulation of the fitted model")
test.plot(right)
test
