# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Forests in patches
#
# Trees gather where seeds fell or the soil suits them, and yet large ones keep apart. In the first
# forest here we ask which habitat a species prefers, and in the second whether its trees repel.

# %%
import warnings

import numpy as np

import dppstat as dpp

# %% tags=["parameters"]
NSIM = 199

# %% [markdown]
# ## Does a rain forest tree prefer slopes?
#
# The 3,604 trees of `bei` come with maps of the elevation and the slope.

# %%
bei, covariates = dpp.datasets.load("bei"), dpp.datasets.covariates("bei")
bei.plot(covariates["grad"].plot(label="Slope"), color="white", s=2)
# %% [markdown]
# If the trees were independent, both would matter beyond doubt.

# %%
habitat = {"trend": "elev + grad", "covariates": covariates}
dpp.fit(bei, dpp.Poisson, **habitat).conf_int().round(3)

# %% [markdown]
# But they stand in patches that the maps do not explain, so there are far fewer independent pieces
# of evidence than trees. We rank three models of those patches.

# %%
rivals = [dpp.Poisson, dpp.Thomas, dpp.MaternCluster, dpp.LogGaussianCox]
dpp.compare(bei, rivals, **habitat)[["composite", "penalty", "delta_clic"]].round()

# %%
cox = dpp.fit(bei, dpp.LogGaussianCox, **habitat)
cox.summary()

# %% [markdown]
# The estimates are the same, and the intervals ten times as wide. Elevation has no evidence left,
# and the slope only just. Those errors rest on the pairs at the size of the patches, so we check
# the model there.

# %%
test = dpp.envelope_test(bei, cox, "L", NSIM, r=np.linspace(5, 125, 49), rng=1)
test.plot()
test

# %% [markdown]
# It passes. Within 3 m it would not, as the trees also form tight clumps, which one scale of
# patches cannot describe. So the model serves for the intervals, and not for nearest neighbours.
#
# ## Do the trees of a mixed stand repel?

# %%
stand = dpp.datasets.load("hyytiala")
stand.plot()
# %% [markdown]
# The stand has dense and open parts, and few trees are very close. A patchy model has both: a DPP,
# of whose points a random field keeps some.

# %%
patchy = dpp.fit(stand, dpp.Gaussian, patchy=True)
patchy.summary()

# %%
gaussian = dpp.fit(stand, dpp.Gaussian)
dpp.pcf(stand, divisor="shell").plot(model=[patchy, gaussian])
# %% [markdown]
# Two tests ask whether each half of the model is needed. The first null has the patches without the
# repulsion, and the second the repulsion without the patches.

# %%
with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):  # That the trees repel.
    without_repulsion = dpp.fit(stand, dpp.Poisson, patchy=True)
dpp.likelihood_ratio_test(without_repulsion, patchy, NSIM, rng=1)

# %%
dpp.likelihood_ratio_test(gaussian, patchy, NSIM, rng=1)

# %% [markdown]
# Both are needed. The model passes the combined check, and the bootstrap says how well it is known.

# %%
test = dpp.envelope_test(stand, patchy, ["L", "G", "F"], NSIM, rng=1)
test.plot()
test

# %%
patchy.bootstrap(NSIM, rng=1)

# %% [markdown]
# The reach of the repulsion is known far better than the size of the patches, of which the plot
# holds only a few.
