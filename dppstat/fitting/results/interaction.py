"""The interaction h of a Gibbs fit, with its band."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from dppstat import plotting
from dppstat._arguments import as_distances, as_probability, is_whole
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.gibbs.axes import InteractionRows, Place
from dppstat.models.gibbs.base import Gibbs
from dppstat.summaries.intensity.covariates import CovariateCurve

_DISTANCES, _RADII_SHOWN = 257, 1.2
_STEP = 1e-4  # In standard errors.


def interaction_of(
    fit: Any,
    r: ArrayLike | None,
    level: float,
    types: Sequence[Hashable] | None,
    pattern: int | None,
) -> CovariateCurve:
    """Return a `FitResult`'s h, with the band of the delta method in log h."""
    estimator, estimate = fit._estimator, fit._estimate
    if not issubclass(estimator.family, Gibbs):
        raise InputError(f"A {estimator.family.__name__} model has no interaction h. Use its pcf.")
    place = _place(fit, types, pattern)
    model = estimate.stationary._for_pattern(place.member)._interactions.get(place.types)
    if model is None:
        raise InputError(f"The types {types} were fitted as independent, so their h is 1.")
    distances = np.linspace(0, _RADII_SHOWN * model.radius, _DISTANCES)
    distances = distances if r is None else np.atleast_1d(as_distances("r", r)).ravel()
    logs = model._log_interaction(distances)

    rows = InteractionRows(estimator.task(estimate.step, estimate.criterion))
    own = [row for row in rows if place in rows.places(row) and fit.bse[row.label] > 0]
    margins = np.full(len(distances), np.nan)
    if own:
        labels = [row.label for row in own]
        slopes = np.array([_slopes(model, x.name, fit.bse[x.label], distances) for x in own])
        variances = np.sum(fit.cov_params().loc[labels, labels].to_numpy() @ slopes * slopes, 0)
        margins = ndtri((1 + as_probability("level", level)) / 2) * np.sqrt(variances.clip(0))
    window = fit.patterns[place.member].window
    return CovariateCurve(
        r=distances,
        values=np.exp(logs),
        theoretical=np.ones(len(distances)),
        lower=np.exp(logs - margins),
        upper=np.exp(np.minimum(logs + margins, 0)),
        name="h",
        window=window,
        settings={"covariate": "r", "level": level},
        labels={
            "x": plotting.with_units("r", window.units),
            "y": "Interaction h(r)",
            "estimate": "Fit",
            "reference": "No interaction",
            "band": f"{100 * level:g}% band",
        },
    )


def _place(fit: Any, types: Sequence[Hashable] | None, pattern: int | None) -> Place:
    count = len(fit.patterns) if fit._estimator.of_patterns else 1
    is_valid = count == 1 if pattern is None else is_whole(pattern) and pattern in range(count)
    if not is_valid:
        raise InputError(f"pattern = {pattern!r} must be the number of a model, 0 to {count - 1}.")
    if fit._estimator.types is None:
        if types is not None:
            raise InputError(f"types = {types!r} cannot apply to a fit without them. Leave it out.")
        return Place(pattern or 0, (0, 0))
    first, second = sorted(fit.model._for_pattern(0)._pair(types))
    return Place(pattern or 0, (first, second))


def _slopes(model: Gibbs, name: str, error: float, r: Floats) -> Floats:
    """Return the derivatives of log h in a parameter; 0 where h is."""
    value = model.params[name]
    step = _STEP * min(error, abs(value) or error)
    try:
        moved = model._with(**{name: value - step})
    except ExistenceError:
        moved, step = model._with(**{name: value + step}), -step
    with np.errstate(invalid="ignore"):
        slopes = (model._log_interaction(r) - moved._log_interaction(r)) / step
    return np.where(np.isfinite(slopes), slopes, 0.0)
