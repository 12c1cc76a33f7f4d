"""Telling a lattice, such as a plantation, from a random mosaic."""

import numpy as np
from scipy.spatial import KDTree

from dppstat.geometry.pattern import PointPattern

_FEWEST_POINTS = 9
# Of the nearest-neighbour distances: their quartiles' gap over their median, which is 0.2 or more
# in the most regular mosaics; and their median in mean spacings, which is short for close twins.
_MOST_SPREAD, _LEAST_MEDIAN = 0.06, 0.5


def is_lattice(pattern: PointPattern) -> bool:
    """Tell whether most points have their nearest neighbour at nearly one distance."""
    if len(pattern) < _FEWEST_POINTS:
        return False
    nearest = KDTree(pattern.points).query(pattern.points, [2])[0]
    lower, median, upper = np.quantile(nearest, [0.25, 0.5, 0.75])
    spacing = pattern.intensity ** (-1 / pattern.window.d)
    return bool(upper - lower < _MOST_SPREAD * median and median > _LEAST_MEDIAN * spacing)
