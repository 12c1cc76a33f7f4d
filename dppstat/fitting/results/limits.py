"""The values of each parameter at which a model exists, to which intervals are cut."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd

from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import Role
from dppstat.models.capabilities import HasBoundedScale, Searchable


def limits_of(estimator: Estimator, estimate: Estimate) -> dict[str, tuple[float, float]]:
    """Return the range of each free parameter that has one.

    The intensity is taken as known if it is counted, as it is in a profile.
    """
    layout, values = estimator.layout, estimate.params
    members = [member._root for member in estimator.members(estimate.stationary)]
    searched = {layout[label].name for label in estimator.searched}
    space = estimator.space(estimate.step, estimate.criterion) if estimator.is_searched else None
    limits = {}
    for row in (layout[label] for label in estimator.free):
        # A pattern without points has a Poisson model in place of the family's.
        models = [] if row.role is Role.BETWEEN_TYPES else [members[user] for user in row.users]
        models = [model for model in models if isinstance(model, estimator.process)]
        if models and row.name in models[0]._limits:
            limits[row.label] = models[0]._limits[row.name]
        if row.name == "rho" and row.label in values and not estimate.step.has_trend:
            is_bounded = (
                issubclass(estimator.family, HasBoundedScale)
                and searched <= {"rho"}
                and not layout.is_relative
            )
            highest = min((model.rho_max for model in models if is_bounded), default=math.inf)
            limits[row.label] = 0.0, highest
        elif row.role is Role.SCALE and space is not None:
            bounds = (1.0 if row.is_relative else model._scale_at(1) for model in models)
            limits[row.label] = 0.0, max(space.extent(row.label)[1], min(bounds, default=math.nan))
        elif row.role is Role.SHAPE and models:
            allowed = cast(Searchable, estimator.family)._shape_ranges()[row.name]
            limits[row.label] = max(allowed.lowest(model.params) for model in models), math.inf
        elif row.role is Role.STRETCH and row.name == "ratio":
            limits[row.label] = float("angle" in searched), math.inf
        elif row.role is Role.BETWEEN_TYPES:
            limits[row.label] = estimator.limits_between(row.name)
    return limits


def within_limits(
    intervals: pd.DataFrame, limits: Mapping[str, tuple[float, float]]
) -> pd.DataFrame:
    """Cut intervals, a row for each parameter, to the values at which a model exists."""
    bounds = np.reshape([limits.get(name, (-np.inf, np.inf)) for name in intervals.index], (-1, 2))
    return intervals.clip(bounds[:, 0], bounds[:, 1], axis=0)
