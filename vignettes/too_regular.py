# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Too regular for a DPP
#
# Cells have a size, and many lie in mosaics that are more even than any DPP. This notebook finds
# Gibbs models for two of them.

# %%
import dppstat as dpp

# %% tags=["parameters"]
NSIM = 2499
RADII = [0.12, 0.14, 0.16]

# %% [markdown]
# ## Amacrine cells
#
# These are the "on" cells of a rabbit's retina. The Gaussian DPP is as repulsive as it can be,
# and still fails.

# %%
amacrine = dpp.datasets.load("amacrine")
on = amacrine[amacrine.marks["type"] == "on"]
gaussian = dpp.fit(on, dpp.Gaussian)
print(gaussian)
dpp.envelope_test(on, gaussian, ["L", "G", "F"], nsim=NSIM, rng=1)

# %% [markdown]
# The Diggle-Gratton model's repulsion fades with distance, and without a core it is soft
# throughout. The retina goes on outside the image, so we fit by `"moments"`.

# %%
soft = dpp.fit(on, dpp.DiggleGratton, "moments", fixed={"core": 0}, rng=1)
print(soft.summary())
test = dpp.envelope_test(on, soft, ["L", "G", "F"], nsim=NSIM, rng=1)
test.plot()
test

# %% [markdown]
# ## Crick and Ripley's cells
#
# These 42 centres are nearly a lattice, and they keep away from the frame. No stationary model that
# we tried passes the envelope. A quadratic trend in β allows for the emptier edge, and the
# likelihood chooses the radius.

# %%
cells, trend = dpp.datasets.load("cells"), "x + y + I(x**2) + I(y**2)"
fits = [
    dpp.fit(cells, dpp.DiggleGratton, trend=trend, fixed={"core": 0, "radius": radius}, rng=1)
    for radius in RADII
]
dpp.compare(cells, [dpp.Poisson, *fits])[["llf", "radius", "kappa"]].reset_index(drop=True).round(2)

# %%
best = max(fits, key=lambda fit: fit.llf)
test = dpp.envelope_test(cells, best.model, ["L", "G", "F"], nsim=NSIM, rng=1)
test.plot()
test

# %% [markdown]
# Both models pass. They were chosen and fitted on these data, so that shows that they describe the
# patterns, and not that they are the only ones which do.
