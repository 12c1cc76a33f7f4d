# %% [markdown]
# # Cell types and ants
#
# Do two kinds of point keep away from each other? A multitype model answers with one number, the
# coherence. At 0 the types are independent, and at 1 they are labels on one pattern.

# %% tags=["parameters"]
NSIM, REFITS = 2499, 199

# %%
import numpy as np

import dppstat as dpp

# %% [markdown]
# ## Dividing and dying cells
#
# In a hamster's tumour, some cells were dividing and others dying. If a cell's state has nothing to
# do with its place, the two types are random labels.

# %%
cells = dpp.datasets.load("hamster")
cells.plot()
free = dpp.fit(cells, dpp.Gaussian, types="type")
free.summary()

# %% [markdown]
# The coherence is at its upper end, and the two scales are alike. Beside the two simpler models,
# random labelling has the lowest AIC.

# %%
independent = dpp.fit(cells, dpp.Gaussian, types="type", fixed={"coherence": 0})
labelled = dpp.fit(
    cells, dpp.Gaussian, types="type", fixed={"coherence": 1}, vary={"alpha": "shared"}
)
dpp.compare(cells, [free, independent, labelled])[["llf", "delta_aic"]]

# %% [markdown]
# The ratio tests agree: they reject independence, and not random labelling. Lavancier, Møller and
# Rubak (2015) kept random labelling too, with p = 0.55.

# %%
for null in (independent, labelled):
    print(dpp.likelihood_ratio_test(null, free, REFITS, rng=1))

# %% [markdown]
# One envelope checks the chosen model within each type and between them.

# %%
check = dpp.envelope_test(cells, labelled, "L", NSIM, r=np.linspace(0, 0.1, 41), rng=1)
check.plot()
check

# %% [markdown]
# ## Two species of ant
#
# *Messor* collects seeds, and *Cataglyphis* eats dead insects, most of them *Messor*. The site is a
# polygon, so the likelihood is the exact one.

# %%
ants = dpp.datasets.load("ants")
ants.plot()
nests = dpp.fit(ants, dpp.Gaussian, types="species")
nests.summary()

# %% [markdown]
# The nests of *Messor* keep apart, those of *Cataglyphis* hardly do, and the species do not avoid
# each other. A DPP cannot describe attraction, so a coherence of 0 may hide some. The envelope
# would show that, as a curve over its band in the panel between the species.

# %%
check = dpp.envelope_test(ants, nests, "L", NSIM, rng=1)
check.plot()
check

# %% [markdown]
# Without a model, shuffle the species among the nests. The mark connection p(r) is the chance that
# two nests at the distance r are of two given species.

# %%
shuffled = dpp.envelope_test(ants, "labelling", "p", NSIM, r=np.linspace(15, 150, 28), rng=1)
shuffled.plot()
shuffled
