# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Choosing a model
#
# How strongly can points repel each other, and which family says so best? This notebook follows
# section 3 of Lavancier, Møller and Rubak (2015), here called LMR, with 100 points to the unit
# square.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import dppstat as dpp

plt.style.use("tableau-colorblind10")
square, rho = dpp.Box([0, 0], [1, 1]), 100

# %% [markdown]
# ## The existence bound
#
# A DPP exists only while its spectral density is at most 1. Many points cannot also repel over a
# long distance, so the scale α has a limit.

# %%
try:
    dpp.Gaussian(rho=rho, alpha=0.06)
except dpp.ExistenceError as error:
    print(error)

# %% [markdown]
# `most_repulsive` gives a family's model at that limit. Beside our α_max and range of correlation
# stand LMR's formulas (3.14) and (3.15). For Matérn's range theirs is a rule of thumb; we solve g =
# 0.99.

# %%
models = {
    "Cauchy, ν = 1": dpp.Cauchy.most_repulsive(rho=rho, nu=1),
    "Matérn, ν = 1": dpp.Matern.most_repulsive(rho=rho, nu=1),
    "Gaussian": dpp.Gaussian.most_repulsive(rho=rho),
    "Power exponential, ν = 5": dpp.PowerExponential.most_repulsive(rho=rho, nu=5),
    "Bessel": dpp.Bessel.most_repulsive(rho=rho),
}
three = list(models.values())[:3]
their_alpha = np.array([1, 1 / 2, 1]) / np.sqrt(np.pi * rho)
their_range = their_alpha * np.sqrt([0.1**-0.5 - 1, 8, -np.log(0.1)])
columns = {
    "α_max": [model.alpha_max for model in three],
    "α_max, LMR": their_alpha,
    "range": [model.correlation_range for model in three],
    "range, LMR": their_range,
}
pd.DataFrame(columns, index=list(models)[:3]).round(4)

# %% [markdown]
# ## Repulsiveness
#
# α means something else in each family. The repulsiveness μ compares them: it is the number of
# points that a point displaces, from 0 for independent points to 1. The closer the spectral density
# comes to a step, the higher is μ. Bessel's step gives the most repulsive DPP there is (LMR, Figure
# 5 and Appendix J).

# %%
frequencies, r = np.linspace(0, 14, 400), np.linspace(0, 0.2, 1001)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
for (name, model), style in zip(models.items(), [":", "-.", "-", "--", "-"], strict=True):
    left.plot(frequencies, model.spectral_density(frequencies), style)
    right.plot(r, model.pcf(r), style, label=f"{name}: μ = {model.repulsiveness:.2f}")
left.set(xlabel="Frequency (cycles per unit)", ylabel="Spectral density")
right.set(xlabel="Distance r", ylabel="g(r)", xticks=np.linspace(0, 0.2, 5))
right.legend(frameon=False)

first = r[np.argmax(models["Bessel"].pcf(r) >= 0.99)]
print(f"Bessel's g first reaches 0.99 at {first * np.sqrt(rho):.2f}/√ρ. LMR have 0.96/√ρ.")

# %% [markdown]
# Even that model is soft: it leaves close pairs and gaps. A pattern as regular as a packing needs a
# Gibbs process, and `fit` warns when it meets one.

# %%
_, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
shown = [dpp.Poisson(rho=rho), models["Gaussian"], models["Bessel"]]
for ax, model in zip(panels, shown, strict=True):
    pattern = dpp.simulate(model, square, rng=2)
    pattern.plot(ax).set_title(f"{type(model).__name__}, μ = {model.repulsiveness:.1f}")

# %% [markdown]
# ## Your own family
#
# A family is the shape of its spectral density, as a function of u = α · frequency. This one has a
# step whose steepness is a parameter. The bound, the kernel, simulation and every estimator follow
# from it.


# %%
class Logistic(dpp.IsotropicDPP):
    steepness: float = dpp.shape_parameter(search=(0.5, 20))

    def spectral_shape(self, u):
        return 1 / (1 + np.exp(self.steepness * (u**2 - 1)))


pines = dpp.datasets.load("swedishpines")
fits = [dpp.fit(pines, family) for family in (dpp.Poisson, dpp.Gaussian, Logistic)]
dpp.compare(pines, fits).round(3)

# %%
dpp.pcf(pines, divisor="shell").plot(model=fits[1:])
plt.show()

# %% [markdown]
# Both fits to the Swedish pines are on the boundary, as repulsive as they can be. The new family
# can be more so than the Gaussian, and does a little better.
#
# ## A rule of thumb
#
# - Start with `Gaussian`. It has one parameter beside the intensity, and reaches μ = ½.
# - If its fit is on the boundary, try `PowerExponential`, `Bessel` or `Ginibre`, which reach up to
#   μ = 1.
# - If the repulsion is weak but fades slowly, try `Matern` or `Cauchy`.
#
# [Models](../docs/models.md) lists them all.
