# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Two mosaics in one retina
#
# A rabbit's displaced amacrine cells respond to light going on, or going off. Each type is spread
# more evenly than any DPP can be. Did the two mosaics form independently, apart from the room that
# their cell bodies take? This notebook goes from the map to an answer.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dppstat as dpp

# %% tags=["parameters"]
NSIM = 999

# %%
amacrine = dpp.datasets.load("amacrine")
on, off = (amacrine[amacrine.marks["type"] == label] for label in ("on", "off"))
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
on.plot(left).set_title("On cells")
off.plot(right).set_title("Off cells")
# %% [markdown]
# ## How regular is each type?
#
# The regularity index is the mean distance to the nearest neighbour over its standard deviation.
# Independent points have 1.91.

# %%
dpp.regularity(amacrine, types="type").round(3)

# %% [markdown]
# The density recovery profile shows the empty ring around each on cell. Between the types there is
# next to none.

# %%
dpp.density_recovery(amacrine, width=0.02, rings=12, types=("on", "on")).plot()
# %%
dpp.density_recovery(amacrine, width=0.02, rings=12, types=("on", "off")).plot()
# %% [markdown]
# ## A model for one mosaic
#
# The Gaussian DPP is as repulsive as it can be, and still fails.

# %%
dpp.envelope_test(on, dpp.fit(on, dpp.Gaussian), ["L", "G", "F"], nsim=NSIM, rng=1)

# %% [markdown]
# A Gibbs model gives each close pair a factor h. The flexible family lets the data draw it. The
# retina goes on outside the image, so we fit by `"moments"`.

# %%
flexible = dpp.fit(on, dpp.PiecewiseGibbs, "moments", rng=1)
flexible.interaction().plot()
# %% [markdown]
# The interaction rises smoothly, so a family with a range and a shape should do. Diggle and
# Gratton's has those two, once its core is held at 0. The profile gives the range an interval.

# %%
soft = dpp.fit(on, dpp.DiggleGratton, "moments", fixed={"core": 0}, rng=1)
soft.profile("radius").plot()
soft.summary()

# %%
test = dpp.envelope_test(on, soft, ["L", "G", "F"], nsim=NSIM, rng=1)
test.plot()
test

# %% [markdown]
# ## Both types
#
# In the null model each type has its own soft repulsion, and unlike cells only cannot overlap. The
# least distance between those is fitted too.

# %%
no_cores = {"core[on]": 0, "core[off]": 0}
options = {"method": "moments", "types": "type", "rng": 1}
independent = dpp.fit(amacrine, dpp.DiggleGratton, between=dpp.HardCore, fixed=no_cores, **options)
independent.params.round(4)

# %% [markdown]
# If the mosaics are independent, L between the types stays within the envelope of that model.


# %%
def cross_l(pattern: dpp.PointPattern) -> dpp.Curve:
    """Return L between the types, up to about a cell's spacing."""
    return dpp.l_function(pattern, np.linspace(0.01, 0.12, 23), types=("off", "on"))


test = dpp.envelope_test(amacrine, independent, cross_l, nsim=NSIM, rng=1)
test.plot()
test

# %% [markdown]
# It does. To say how much repulsion the data leave room for, we give unlike cells a factor γ within
# half a spacing.

# %%
held = no_cores | {"radius[off,on]": 0.05}
wider = dpp.fit(amacrine, dpp.DiggleGratton, between=dpp.StraussHardCore, fixed=held, **options)
wider.profile("gamma[off,on]")

# %% [markdown]
# The estimate is γ = 1, which is independence, and the interval stays far above the 0.03 that h has
# at that distance within a type. The models were chosen and fitted on these data, so their
# envelopes show that they describe the pattern, and not that they are the only ones that do.
