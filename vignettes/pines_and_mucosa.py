# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Japanese pines and mucosa: when the intensity varies
#
# Points that are dense in one place and sparse in another look clustered, even if they repel.
# Lavancier, Møller and Rubak (2015, section 6), here called LMR, give two ways to take the
# intensity out first. This notebook repeats both, and then leaves their rectangles for a polygon.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import dppstat as dpp


def draw_intensity(fit, ax, label):
    def intensity(x, y):
        return fit.model.intensity_at(np.column_stack([x, y]))

    dpp.Raster.from_function(intensity, fit.pattern.window, (180, 180)).plot(ax, label=label)
    size = 3000 / fit.nobs
    ax.scatter(*fit.pattern.points.T, s=size, c="white", edgecolors="black", linewidths=0.4)


# %% tags=["parameters"]
NSIM = 2499

# %% [markdown]
# ## A trend: the pines
#
# Look first. The map has a bandwidth from cross-validation, and the test says that its patches are
# more than chance.

# %%
pines = dpp.datasets.load("japanese_pines")
_, (left, right) = plt.subplots(1, 2, figsize=(10.5, 3.8), layout="constrained")
dpp.kernel_intensity(pines).plot(left)
dpp.rhohat(pines, "x").plot(right)
dpp.homogeneity_test(pines, nsim=NSIM, rng=1)

# %% [markdown]
# The intensity rises and falls along x, so a straight slope will not do. AIC ranks polynomials of
# each degree, here for independent points.

# %%
trends = [dpp.fit(pines, dpp.Poisson, trend=f"polynom(x, y, {degree})") for degree in (1, 2, 3, 4)]
dpp.compare(pines, [dpp.Poisson, *trends])[["llf", "delta_aic"]].round(1)

# %% [markdown]
# The quadratic and the cubic are about as good, and we take the cubic, as LMR do.
# The model is a stationary DPP, thinned to a log-cubic intensity.
# Points then repel over the same distance everywhere. The trend is fitted first, and then α by the
# contrast on the inhomogeneous g. Compare LMR's Figure 11.

# %%
fit = dpp.fit(pines, dpp.Gaussian, trend="polynom(x, y, 3)")
at_points = fit.model.intensity_at(pines.points)

_, (left, right) = plt.subplots(1, 2, figsize=(10.5, 3.8), layout="constrained")
draw_intensity(fit, left, "Pines per m²")
dpp.pcf(pines, intensity=at_points, divisor="shell").plot(right, model=fit)
print(f"α = {fit.params['alpha']:.3f} m. LMR have 0.226 m.")

# %% [markdown]
# Maximum likelihood fits the trend and α together. It gives α a standard error, and lets AIC say
# what the repulsion and the trend are each worth.

# %%
joint = dpp.fit(pines, dpp.Gaussian, "mle", trend="polynom(x, y, 3)")
print(f"α = {joint.params['alpha']:.3f} ± {joint.bse['alpha']:.3f} m")
no_repulsion = dpp.fit(pines, dpp.Poisson, trend="polynom(x, y, 3)")
dpp.compare(pines, [joint, no_repulsion, dpp.Poisson])[["llf", "delta_aic", "alpha"]]

# %% [markdown]
# Residuals show where the model still fails. They allow for the repulsion, and the bands come from
# simulations that are each fitted again.

# %%
fit.residuals().diagnose(rng=1)
fit.residuals()

# %% [markdown]
# The envelope fits the trend again to every simulation, as it was fitted to the data. As in LMR's
# Figure 12, the model passes.

# %%
test = dpp.envelope_test(pines, fit, ["L", "G", "F"], nsim=NSIM, rng=1)
test.plot()
test

# %% [markdown]
# ## A transformation: the mucosa
#
# Cells that are packed more tightly should also repel over a shorter distance. So here the tissue
# is stretched until its intensity is constant, in nine horizontal bands, and a stationary DPP is
# fitted to the result.

# %%
mucosa = dpp.datasets.load("mucosa")
cells = mucosa[mucosa.marks["type"] == "other"]
fits = [dpp.fit(cells, each, separable=(1, 9)) for each in (dpp.Gaussian, dpp.PowerExponential)]
gaussian = fits[0]

middles = np.column_stack([np.full(9, 0.5), 0.09 * (np.arange(9) + 0.5)])
bands = gaussian.model.intensity_at(middles) / np.sqrt(len(cells))
print(f"α = {gaussian.params['alpha']:.3f}. LMR have 0.48.")
rows = {"dppstat": bands.round().astype(int), "LMR": [34, 59, 46, 39, 34, 36, 32, 34, 16]}
pd.DataFrame(rows, range(1, 10)).T.rename_axis(columns="Intensity / √n in band")

# %% [markdown]
# As in the paper, the power exponential model has the higher likelihood, but not by enough to
# prefer it. [The studies](../docs/studies.md#ratio-tests) have the ratio test.

# %%
dpp.compare(cells, fits).round(3)

# %%
test = dpp.envelope_test(cells, gaussian, "L", nsim=NSIM, r=np.linspace(0, 2, 101), rng=1)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
draw_intensity(gaussian, left, "Cells per unit area")
test.plot(right)
test

# %% [markdown]
# Here the model fails, narrowly, as it does in LMR's Figure 15. They see the curve leave the
# envelope near r = 0.25.
#
# ## A polygon
#
# LMR's likelihood needs a rectangle, and they leave other windows as an open problem. Suppose that
# a lake and a border had kept the survey of the Spanish towns from part of their square. On any
# polygon, holes and all, `fit` uses the exact likelihood of that window.

# %%
towns = dpp.datasets.load("towns")
land = shapely.Polygon([(0, 0), (40, 0), (40, 28), (26, 40), (0, 40)])
window = dpp.Polygon(land - shapely.Point(14, 18).buffer(6, quad_segs=4), units="miles")
surveyed = dpp.PointPattern(towns.points[window.contains(towns.points)], window)

fit = dpp.fit(surveyed, dpp.Gaussian)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
surveyed.plot(left)
dpp.envelope_test(surveyed, fit, nsim=NSIM, rng=1).plot(right)

results = {"The polygon": fit, "The square": dpp.fit(towns, dpp.Gaussian, likelihood="exact")}
rows = {name: (each.nobs, each.likelihood, each.params["alpha"]) for name, each in results.items()}
pd.DataFrame.from_dict(rows, orient="index", columns=["towns", "likelihood", "α"]).round(2)

# %% [markdown]
# LMR have α = 2.7 on the square, by the periodic likelihood.
