"""Standard errors, and the reasons for leaving some out."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from dppstat.fitting.estimator import Estimate, Estimator
from dppstat.fitting.information import standard_errors
from dppstat.models.ginibre import Ginibre
from dppstat.models.isotropic import IsotropicDPP

_Z_95 = 1.96


class Uncertainty(NamedTuple):
    """Standard errors by name, and sentences on those that are NaN though they were wanted."""

    errors: pd.Series
    notes: list[str]


def uncertainty_of(estimator: Estimator, estimate: Estimate, at_boundary: bool) -> Uncertainty:
    """Return the errors of the intensity, and for a likelihood those of the other parameters."""
    model, step, names = estimate.stationary, estimate.step, estimator.searched
    errors = pd.Series(np.nan, index=list(estimate.params))
    errors.update(step.errors(model))
    if not step.label and "rho" in estimator.free and "rho" not in names:
        volume = sum(each.window.volume for each in step.patterns)
        if model.repulsiveness < 1 - 1e-9:
            errors["rho"] = math.sqrt(model.rho * (1 - model.repulsiveness) / volume)
    if not names:
        return Uncertainty(errors, [])

    def left_out(reason: str, remedy: str = "fit.profile(name) and fit.bootstrap()") -> Uncertainty:
        note = f"Standard errors and intervals for {', '.join(names)} are left out, as {reason}."
        return Uncertainty(errors, [f"{note} See {remedy}."])

    root = model._root
    assert isinstance(root, IsotropicDPP | Ginibre)
    if estimator.method != "mle":
        return left_out("this method has no observed information", "fit.bootstrap()")
    if at_boundary or estimate.search_limits:
        return left_out("they do not hold at the edge of the parameter space")
    if estimate.criterion.has_jumps and root._spectral_edge() is not None:
        return left_out("a spectral density with an edge makes this likelihood uneven")
    found = pd.Series(standard_errors(estimate.criterion, model, names), index=names)
    if found.isna().any():
        return left_out("the likelihood has no clear peak, so these data do not identify them")
    for name, allowed in root._shape_ranges().items():
        excess = model.params[name] - allowed.lowest(model.params)
        if name in names and _Z_95 * found[name] > excess:
            return left_out(f"these data do not identify {name}; hold it with fixed=")
    errors[names] = found
    if {"ratio", "angle"} <= set(names) and _Z_95 * found["ratio"] > model.params["ratio"] - 1:
        errors["angle"] = np.nan
        return Uncertainty(errors, ["The ratio may well be 1, so the angle is not identified."])
    return Uncertainty(errors, [])
