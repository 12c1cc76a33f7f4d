"""The named statistics that take no distances, and have no inhomogeneous or cross-type form."""

from collections.abc import Callable, Sequence
from functools import partial

from numpy.typing import ArrayLike

from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, pooled_intensity
from dppstat.summaries.coverage import Network, observed_coverage
from dppstat.summaries.curve import Curve
from dppstat.summaries.mosaics import regularity
from dppstat.summaries.mosaics.recovery import default_width
from dppstat.summaries.spectrum import estimated_structure_factor, wavenumbers_for

# These take wavenumbers, and thresholds in decibels, where the others take distances.
OWN_AXES = ("S", "coverage")
MEASURES = (*regularity.STATISTICS, *OWN_AXES)


def measure_named(
    name: str, data: Sequence[PointPattern], axis: ArrayLike | None
) -> Callable[[PointPattern], Curve | float]:
    """Return one of the `MEASURES` as a function of a pattern, with settings that suit the data."""
    rho = pooled_intensity(data)
    width = min(each.window._width for each in data)
    if name == "S":
        return partial(estimated_structure_factor, k=wavenumbers_for(rho, width, axis))
    if name == "coverage":
        return partial(observed_coverage, network=Network.of(axis))
    if axis is not None:
        raise InputError(
            f"r cannot apply to {name}. For other rings, give as the statistic a function that "
            "calls density_recovery or regularity."
        )
    return partial(regularity.measure, name, default_width(rho, width))
