"""The size of a DPP's repulsion, in terms that do not depend on its family."""

import math
from typing import NamedTuple

from dppstat.fitting.results.fit_result import FitResult
from dppstat.models.capabilities import HasExistenceBound

_MOST_POINTS_FOR_A_PROFILE = 1000


class Sized(NamedTuple):
    """An estimate and its 95% interval, whose ends are None if it has none."""

    estimate: float
    lower: float | None
    upper: float | None


class Effect(NamedTuple):
    """The distance past which g stays over 0.99, and how many others a point displaces."""

    reach: Sized
    repulsiveness: Sized


def effect_of(chosen: FitResult) -> Effect | None:
    """Scale both by α's interval, with the shape and the intensity as they were fitted."""
    root = chosen.model._root
    if not isinstance(root, HasExistenceBound) or root._is_poisson:
        return None
    ends = chosen.conf_int().loc["alpha"].tolist()
    # On the boundary there is no standard error. A profile over a free shape would take long.
    is_quick = chosen._profiled == ["alpha"] and chosen.nobs <= _MOST_POINTS_FOR_A_PROFILE
    if math.isnan(ends[0]) and is_quick and chosen.likelihood and not chosen.model._has_trend:
        ends = chosen.conf_int(method="profile").loc["alpha"].tolist()

    def sized(value: float, power: int) -> Sized:
        shares = (end / root.params["alpha"] for end in ends)
        return Sized(value, *(value * x**power if math.isfinite(x) else None for x in shares))

    return Effect(sized(root.correlation_range, 1), sized(root.repulsiveness, root.d))
