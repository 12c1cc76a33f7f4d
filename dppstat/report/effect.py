"""The size of a DPP's repulsion, in terms that do not depend on its family."""

import math
from typing import NamedTuple

from dppstat.fitting.results.fit_result import FitResult
from dppstat.models.capabilities import HasBoundedScale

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
    """Take both intervals from the scale's, with the shape and the intensity as fitted."""
    root = chosen.model._root
    if not isinstance(root, HasBoundedScale):
        return None
    scale = root._scale_name
    ends = chosen.conf_int().loc[scale].tolist()
    # On the boundary there is no standard error. A profile over a free shape would take long.
    is_quick = chosen._profiled == [scale] and chosen.nobs <= _MOST_POINTS_FOR_A_PROFILE
    if math.isnan(ends[0]) and is_quick and chosen.likelihood and not chosen.model._has_trend:
        ends = chosen.conf_int(method="profile").loc[scale].tolist()

    # Ginibre's scale is the square of a length.
    exponent = 1 / math.log2(root._scale_at(1) / root._scale_at(0.5))

    def sized(value: float, power: int) -> Sized:
        shares = ((end / root.params[scale]) ** exponent for end in ends)
        return Sized(value, *(value * x**power if math.isfinite(x) else None for x in shares))

    return Effect(sized(root.correlation_range, 1), sized(root.repulsiveness, root.d))
