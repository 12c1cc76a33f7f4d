"""Every kind of replicated job, small, as a function of how it is run that returns numbers."""

from functools import cache

import numpy as np

import dppstat as dpp

TOWNS = dpp.datasets.load("towns")
MODEL = dpp.Gaussian(rho=0.04, alpha=2)


@cache
def fitted(family, method="mle"):
    return dpp.fit(TOWNS, family, method)


def simulations(nsim=12, model=MODEL, window=TOWNS.window, **how):
    return np.vstack([each.points for each in dpp.simulate_many(model, window, nsim, **how)])


def envelope(statistic=("L", "J"), nsim=19, pattern=TOWNS, **how):
    test = dpp.envelope_test(pattern, fitted(dpp.Gaussian), statistic, nsim, **how)
    return np.concatenate([test.lower, test.central, test.upper, [test.pvalue]])


def two_stage(**how):
    fit, r = fitted(dpp.Gaussian, "palm"), [1, 2, 4]
    test = dpp.envelope_test(TOWNS, fit, "L", 9, level=0.8, r=r, adjusted=True, refits=9, **how)
    return np.concatenate([test.lower, test.central, [test.pvalue]])


def ratio(**how):
    fits = fitted(dpp.Poisson), fitted(dpp.Gaussian)
    return dpp.likelihood_ratio_test(*fits, 8, **how).null_distribution


def contrast(**how):
    fits = fitted(dpp.Poisson, "contrast"), fitted(dpp.Gaussian, "contrast")
    return dpp.contrast_test(*fits, 8, **how).null_distribution


def bootstrap(method="contrast", **how):
    return fitted(dpp.Gaussian, method).bootstrap(8, **how).estimates.to_numpy()


def labelling(**how):
    marked = dpp.PointPattern(TOWNS.points, TOWNS.window, {"type": np.arange(69) % 2})
    return dpp.random_labelling_test(marked, nsim=4, **how).null_distribution


JOBS = [simulations, envelope, two_stage, ratio, contrast, bootstrap, labelling]
