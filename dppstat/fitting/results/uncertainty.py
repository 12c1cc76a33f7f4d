"""Standard errors, and the reasons for leaving some out.

See "Standard errors" in docs/methods.md.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.hessian import covariance
from dppstat.models.capabilities import HasExistenceBound

_Z_95 = 1.96


class Uncertainty(NamedTuple):
    """Standard errors by name, and sentences on those that are NaN though they were wanted."""

    errors: pd.Series
    notes: list[str]


def limits_of(estimator: Estimator, estimate: Estimate) -> dict[str, tuple[float, float]]:
    """Return for the model's free parameters the range of values at which a model exists.

    The intensity is taken as known if it is counted, as it is in a profile.
    """
    model, root = estimate.stationary, estimate.stationary._root
    limits = {name: each for name, each in root._limits.items() if name in estimator.free}
    if "rho" in estimator.free and "rho" in estimate.params:
        is_bounded = estimator.is_searched and estimator.searched in ([], ["rho"])
        limits["rho"] = 0.0, root.rho_max if is_bounded else math.inf
    if not estimator.is_searched:
        return limits
    space = estimator.space(estimate.step, estimate.criterion)
    for name in estimator.searched:
        if name == root._scale_name:
            limits[name] = 0.0, max(space.extent(name)[1], root._scale_at(1))
        elif name in space.shapes:
            limits[name] = space.shapes[name].lowest(model.params), math.inf
        elif name == "ratio":
            limits[name] = float("angle" in estimator.searched), math.inf
    return limits


def within_limits(
    intervals: pd.DataFrame, limits: Mapping[str, tuple[float, float]]
) -> pd.DataFrame:
    """Cut intervals, a row for each parameter, to the values at which a model exists."""
    bounds = np.reshape([limits.get(name, (-np.inf, np.inf)) for name in intervals.index], (-1, 2))
    return intervals.clip(bounds[:, 0], bounds[:, 1], axis=0)


def uncertainty_of(estimator: Estimator, estimate: Estimate, at_boundary: bool) -> Uncertainty:
    """Return the errors of the intensity, and for a likelihood those of the other parameters."""
    model, step, names = estimate.stationary, estimate.step, estimator.searched
    errors = pd.Series(np.nan, index=list(estimate.params))
    if estimate.errors is not None:
        errors.update(estimate.errors)
        missing = ", ".join(name for name in names if name in errors and math.isnan(errors[name]))
        note = (
            f"There is no standard error for {missing}. See {argument('FitResult', 'bootstrap')}."
        )
        return Uncertainty(errors, [note] * bool(missing))
    errors.update(step.errors(model))
    if not step.label and "rho" in estimator.free and "rho" not in names:
        volume = sum(each.window.volume for each in step.patterns)
        if isinstance(model, HasExistenceBound) and model.repulsiveness < 1 - 1e-9:
            errors["rho"] = math.sqrt(model.rho * (1 - model.repulsiveness) / volume)
    if not names:
        if estimate.criterion.coefficients and not at_boundary:
            errors.update(estimate.criterion.intensity_errors(model, {}, np.empty((0, 0))))
        return Uncertainty(errors, [])

    def left_out(reason: str, *methods: str) -> Uncertainty:
        remedy = " and ".join(
            argument("FitResult", each) for each in methods or ("profile", "bootstrap")
        )
        listed = ", ".join(name for name in names if name in errors)
        note = f"Standard errors and intervals for {listed} are left out, as {reason}."
        return Uncertainty(errors, [f"{note} See {remedy}."])

    root = model._root
    if not (estimator.entry.is_likelihood and estimator.is_searched):
        return left_out("this method has no observed information", "bootstrap")
    if at_boundary or estimate.search_limits:
        return left_out("they do not hold at the edge of the parameter space")
    if estimate.criterion.has_jumps and root._spectral_cutoff() is not None:
        return left_out("a spectral density with a sharp cutoff makes this likelihood uneven")
    criterion = estimate.criterion.suited_to(model)  # That of a loaded fit is not yet.
    if (spread := covariance(criterion, model, names)) is None:
        return left_out("the likelihood has no clear peak, so these data do not identify them")
    found = spread.errors
    for name, allowed in root._shape_ranges().items():
        excess = model.params[name] - allowed.lowest(model.params)
        if name in names and _Z_95 * found[name] > excess:
            return left_out(
                f"these data do not identify {name}; hold it with {argument('fit', 'fixed')}"
            )
    errors[names] = found
    errors.update(criterion.intensity_errors(model, *spread))
    if {"ratio", "angle"} <= set(names) and _Z_95 * found["ratio"] > model.params["ratio"] - 1:
        errors["angle"] = np.nan
        return Uncertainty(errors, ["The ratio may well be 1, so the angle is not identified."])
    return Uncertainty(errors, [])
