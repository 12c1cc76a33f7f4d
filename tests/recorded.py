"""Fits across the options of `fit`, and jobs on some of them.

`python tests/recorded.py` prints what tests/data/recorded_fits.json holds of the fits.
"""

import json
import warnings
from functools import cache

import numpy as np

import dppstat as dpp

TOWNS, HAMSTER, PINES, ANTS = map(dpp.datasets.load, ("towns", "hamster", "swedishpines", "ants"))
NEURONS = dpp.datasets.load("pyramidal")[[0, 2, 3, 12, 13, 14]]
UNIT = dpp.Box([0, 0], [1, 1])
BY_GROUP = {"rho": "pattern", "alpha": "group"}


@cache
def simulated(name):
    if name == "stretched":
        model = dpp.Anisotropic(base=dpp.Gaussian(rho=200, alpha=0.033), ratio=3, angle=0.6)
    elif name == "shaped":
        model = dpp.PowerExponential(rho=400, alpha=0.055, nu=2.5)
    elif name == "ginibre":
        model = dpp.Ginibre(rho=60, beta=0.003)
    else:
        members = {"a": dpp.Gaussian(rho=90, alpha=0.035), "b": dpp.Gaussian(rho=90, alpha=0.03)}
        model = dpp.Multitype(members, coherence=0.7)
    return dpp.simulate(model, UNIT, rng=3)


# The data, or the name of a simulation; the family; and the options.
FITS = {
    "poisson": (TOWNS, dpp.Poisson, {}),
    "gaussian": (HAMSTER, dpp.Gaussian, {}),
    "boundary": (TOWNS, dpp.Matern, {"fixed": {"nu": 1}}),
    "shape unidentified": (TOWNS, dpp.Matern, {}),
    "shape": ("shaped", dpp.PowerExponential, {}),
    "cutoff": (HAMSTER, dpp.Bessel, {"fixed": {"sigma": 0}}),
    "exact": (ANTS, dpp.Gaussian, {}),
    "convolution": (HAMSTER, dpp.Cauchy, {"likelihood": "convolution", "fixed": {"nu": 2}}),
    "local": (HAMSTER, dpp.Gaussian, {"likelihood": "local"}),
    "rho joint": (HAMSTER, dpp.Gaussian, {"rho": "joint"}),
    "rho held": (HAMSTER, dpp.Gaussian, {"rho": 310}),
    "all held": (HAMSTER, dpp.Gaussian, {"fixed": {"alpha": 0.02}}),
    "anisotropic": ("stretched", dpp.Gaussian, {"anisotropic": True}),
    "angle held": ("stretched", dpp.Gaussian, {"anisotropic": True, "fixed": {"angle": 0.6}}),
    "ginibre": ("ginibre", dpp.Ginibre, {}),
    "replicates": (list(NEURONS[:3]), dpp.Gaussian, {}),
    "contrast": (TOWNS, dpp.Gaussian, {"method": "contrast"}),
    "contrast on g": (HAMSTER, dpp.Gaussian, {"method": "contrast", "statistic": "pcf"}),
    "composite": (HAMSTER, dpp.Gaussian, {"method": "composite"}),
    "palm": (HAMSTER, dpp.Gaussian, {"method": "palm"}),
    "adaptive": (HAMSTER, dpp.Gaussian, {"method": "adaptive", "trend": "x"}),
    "poisson trend": (PINES, dpp.Poisson, {"trend": "x + y"}),
    "two steps": (HAMSTER, dpp.Gaussian, {"trend": "x + y"}),
    "joint trend": (HAMSTER[::2], dpp.Gaussian, {"method": "mle", "trend": "x"}),
    "separable": (HAMSTER, dpp.Gaussian, {"separable": (2, 2)}),
    "set": (NEURONS, dpp.Gaussian, {"vary": BY_GROUP}),
    "set of poisson": (NEURONS, dpp.Poisson, {"vary": {"rho": "group"}, "cluster": "pattern"}),
    "set clustered": (NEURONS, dpp.Gaussian, {"vary": BY_GROUP, "cluster": "pattern"}),
    "set relative": (NEURONS, dpp.Gaussian, {"vary": {"rho": "pattern", "relative_alpha": None}}),
    "set held": (NEURONS, dpp.Gaussian, {"vary": BY_GROUP, "fixed": {"alpha[control]": 0.03}}),
    "set shape": (NEURONS, dpp.Matern, {"vary": BY_GROUP, "fixed": {"nu": 3}}),
    "set trend": (NEURONS[:3], dpp.Gaussian, {"vary": {"rho": "pattern"}, "trend": "y"}),
    "types": ("types", dpp.Gaussian, {"types": "type"}),
    "types shared": (HAMSTER, dpp.Gaussian, {"types": "type", "vary": {"alpha": "shared"}}),
    "types held": (HAMSTER, dpp.Gaussian, {"types": "type", "fixed": {"coherence": 0}}),
    "types contrast": (HAMSTER, dpp.Gaussian, {"types": "type", "method": "contrast"}),
    "types trend": (HAMSTER, dpp.Poisson, {"types": "type", "trend": "x"}),
    "pseudolikelihood": (PINES, dpp.Strauss, {"method": "pseudolikelihood"}),
    "gibbs trend": (PINES, dpp.Strauss, {"method": "pseudolikelihood", "trend": "x"}),
    "gibbs mle": (PINES, dpp.Strauss, {"fixed": {"radius": 7}, "rng": 1}),
    "gibbs moments": (PINES, dpp.HardCore, {"method": "moments", "rng": 1}),
}
# Those that tests/data holds as saved files, and with a bootstrap that is half done.
STORED = ["set clustered", "set trend", "types shared", "types trend", "gibbs trend", "gibbs mle"]


@cache
def fitted(name):
    data, family, options = FITS[name]
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        return dpp.fit(simulated(data) if isinstance(data, str) else data, family, **options)


def facts(fit):
    """Return a fit's numbers: a row of estimate, error and interval for each parameter."""
    rows = np.column_stack([fit.params, fit.bse, fit.conf_int()]).tolist()
    return {
        "parameters": dict(zip(fit.params.index, rows, strict=True)),
        "objective": fit.objective,
        "df_model": fit.df_model,
        "at_boundary": fit.at_boundary,
    }


if __name__ == "__main__":
    print(json.dumps({name: facts(fitted(name)) for name in FITS}, indent=1))
