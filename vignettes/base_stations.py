# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Base stations
#
# Engineers keep antennas apart, so a Poisson model understates how well a network covers its users.
# By how much? **This network is simulated**, from a Ginibre process whose wireless β is 0.72. So
# the truth is known.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dppstat as dpp

# %% tags=["parameters"]
NSIM = 199

# %%
city = dpp.Box([0, 0], [7, 7], units="km")
truth = dpp.Ginibre(rho=4, beta=0.72 / (4 * np.pi))
stations = dpp.simulate(truth, city, rng=1)
_ = stations.plot()

# %% [markdown]
# ## Fit
#
# `beta` is an area, in km². The number to quote beside the wireless literature is ρπβ.

# %%
fits = {family.__name__: dpp.fit(stations, family) for family in (dpp.Gaussian, dpp.Ginibre)}
print(fits["Ginibre"].summary())

# %% [markdown]
# The structure factor shows what the two families can do. The Gaussian one cannot start under 0.5.

# %%
_ = dpp.structure_factor(stations).plot(model=list(fits.values()))

# %% [markdown]
# ## Coverage
#
# This is the chance that a user's signal is so many decibels over the interference, with the
# path-loss exponent 4. The curve of the data is a mean over users in the city. Those of the models
# are determinants.

# %%
_ = dpp.coverage(stations).plot(model=list(fits.values()))

# %%
decibels = [-5, 0, 5, 10]
sources = {"data": stations, "Poisson": dpp.Poisson(rho=4), **fits, "truth": truth}
columns = {name: dpp.coverage(each, decibels).values for name, each in sources.items()}
print(pd.DataFrame(columns, index=pd.Index(decibels, name="dB")).round(3))

# %% [markdown]
# The fit is uncertain, and so is its prediction. The interval still leaves out the Poisson value.
# It needs many refits, for which minimum contrast is far quicker than Ginibre's likelihood.

# %%
quick = dpp.fit(stations, dpp.Ginibre, "contrast")
band = dpp.coverage(quick, decibels, level=0.95, nsim=NSIM, rng=1)
print(band.to_frame().round(3))

# %% [markdown]
# ## Check
#
# A model that is to predict coverage should be checked on coverage. The data leave the Poisson
# envelope, and stay in that of the Ginibre fit.

# %%
_, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
nulls = dpp.Poisson(rho=stations.intensity), fits["Ginibre"]
for ax, null in zip(axes, nulls, strict=True):
    dpp.envelope_test(stations, null, "coverage", NSIM, rng=1).plot(ax)
