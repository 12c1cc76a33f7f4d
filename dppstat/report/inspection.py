"""A first look at the data, for what would mislead the steps that follow."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dppstat._remedies import argument
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION, spread_points
from dppstat.geometry.rounding import Rounding
from dppstat.numerics.balls import ball_volume

_MOST_TYPES, _LEAST_POINTS_IN_A_TYPE, _COLUMNS_NAMED = 20, 5, 3
# A place is in a void if even points would have put so many nearer than its nearest.
_MISSING_POINTS, _LEAST_SHARE_OF_VOIDS, _PLACES = 15, 0.05, 4096


def without_repeats(pattern: PointPattern) -> tuple[PointPattern, list[str]]:
    """Keep the first of the points at each place, and say so if there are others."""
    rows = np.sort(np.unique(pattern.points, axis=0, return_index=True)[1])
    if not (repeats := len(pattern) - len(rows)):
        return pattern, []
    return pattern[rows], [
        f"{repeats:,} of the {len(pattern):,} points repeat the place of another, which no model "
        "here allows, so each place counts once."
    ]


def observations(pattern: PointPattern, types: Hashable | None) -> list[str]:
    """Point out rounded coordinates, empty parts of the window, and marks that could be types."""
    found = []
    if rounding := Rounding.of(pattern):
        found.append(f"{rounding.description}, so the simulations are rounded alike.")
    if (share := _share_of_voids(pattern)) >= _LEAST_SHARE_OF_VOIDS:
        found.append(
            f"About {share:.0%} of the window is far from any point. If points cannot be there, or "
            "were not looked for, leave that part out of the window: it feigns clustering."
        )
    if types is None and (names := _type_columns(pattern)[:_COLUMNS_NAMED]):
        found.append(
            f"The points are pooled, though they differ in {' and '.join(names)}. "
            f"{argument('analyze', 'types', names[0])} reports on each kind, and on their "
            "dependence."
        )
    return found


def _share_of_voids(pattern: PointPattern) -> float:
    if (d := pattern.window.d) > MAX_QUADRATURE_DIMENSION:
        return 0.0
    gaps = KDTree(pattern.points).query(spread_points(pattern.window, _PLACES))[0]
    return float(np.mean(pattern.intensity * ball_volume(gaps, d) > _MISSING_POINTS))


def _type_columns(pattern: PointPattern) -> list[str]:
    most = min(_MOST_TYPES, len(pattern) // _LEAST_POINTS_IN_A_TYPE)
    return [
        str(name)
        for name, column in pattern.marks.items()
        if not pd.api.types.is_float_dtype(column) and 2 <= column.astype(str).nunique() <= most
    ]
