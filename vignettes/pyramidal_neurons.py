# %% [markdown]
# # Neurons in three groups
#
# Diggle, Lange and Benes (1991) mapped the pyramidal neurons in one section of the cortex from each
# of 31 people: controls, and patients with schizoaffective disorder or schizophrenia. Are the
# neurons arranged differently in the three groups?

# %% tags=["parameters"]
NSIM, REFITS = 2499, 199

# %%
import warnings

import dppstat as dpp

neurons = dpp.datasets.load("pyramidal")
neurons[[0, 1, 12, 13, 21, 22]].plot(columns=3)
neurons

# %% [markdown]
# ## How many neurons?
#
# The counts run from 2 to 106, far more than chance allows within a group. So the errors of the
# groups' intensities must come from the spread between people, which `cluster` asks for.

# %%
counts = dpp.fit(neurons, dpp.Poisson, vary={"rho": "group"}, cluster="subject")
counts.plot()
counts.conf_int()

# %% [markdown]
# ## Without a model
#
# L is free of the intensity. All three groups dip under the Poisson line, so the neurons repel, and
# the dip is deepest and widest in schizophrenia.

# %%
dpp.pooled_curves(neurons, "L", by="group").plot()

# %% [markdown]
# Is that more than chance? Shuffle the people among the groups. The third group's curve runs along
# the lower edge of its band and just leaves it, which is modest evidence.

# %%
test = dpp.group_test(neurons, "group", "L", NSIM, rng=1)
test.plot()
test

# %% [markdown]
# ## With a model
#
# One pattern says little about its repulsion. The one with two neurons cannot be fitted alone, and
# the plot says so.

# %%
with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
    table = dpp.fit_each(neurons, dpp.Gaussian)
dpp.forest_plot(table, "relative_alpha", by="group")

# %% [markdown]
# So fit them together, each with its own intensity. The repulsion can be a length, `alpha`, or a
# share of what the intensity allows, `relative_alpha`. Each may be shared or differ by group.

# %%
fits = {
    (scale, by): dpp.fit(neurons, dpp.Gaussian, vary={"rho": "pattern", scale: by})
    for scale in ("alpha", "relative_alpha")
    for by in ("shared", "group")
}
dpp.compare(neurons, fits.values())[["llf", "delta_aic"]]

# %% [markdown]
# A length for each group is best. It is about half as long again in schizophrenia. On the relative
# scale the groups hardly differ: those neurons are sparser, and keep further apart in proportion.

# %%
best = dpp.fit(neurons, dpp.Gaussian, vary={"rho": "pattern", "alpha": "group"}, cluster="subject")
best.summary()

# %%
dpp.likelihood_ratio_test(fits["alpha", "shared"], fits["alpha", "group"], REFITS, rng=1)

# %% [markdown]
# ## Does the model fit?
#
# The ratio test trusts the model, and takes the people of a group to be alike. The envelopes show
# how far that holds. Where it does not, the permutation test and the clustered errors are the safer
# guide.

# %%
check = dpp.envelope_test(neurons, best, nsim=NSIM, rng=1)
check.plot()
check
