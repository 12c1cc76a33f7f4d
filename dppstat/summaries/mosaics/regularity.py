"""The measures of a mosaic in one table, and each as the statistic of a test."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from dppstat._arguments import as_positive
from dppstat._types import Floats
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, as_replicates, require_pattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.types import TypedPattern, Types
from dppstat.summaries.curve import Curve
from dppstat.summaries.mosaics.nearest import nearest_distances
from dppstat.summaries.mosaics.recovery import density_recovery
from dppstat.summaries.mosaics.voronoi import require_planar, voronoi_cells

_ALL_ALIKE = 1e-9  # A spread under this share of the mean is rounding, as on a lattice.
_FEWEST_FOR_AN_INDEX = 5  # Mutual neighbours share a distance, so fewer may have no spread.


def _index(values: Floats) -> float:
    """Return the mean over the standard deviation, whose divisor is n."""
    if len(values) < _FEWEST_FOR_AN_INDEX:
        return math.nan
    mean, spread = float(values.mean()), float(values.std())
    if spread <= _ALL_ALIKE * mean:
        return math.inf if mean else math.nan
    return mean / spread


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _by_neighbours(pattern: PointPattern, width: float | None) -> tuple[float, ...]:
    distances = nearest_distances(pattern, "border")
    known = distances[~np.isnan(distances)]
    return len(known), _mean(known), _index(known)


def _by_cells(pattern: PointPattern, width: float | None) -> tuple[float, ...]:
    areas, sides = voronoi_cells(pattern).dropna().to_numpy().T
    return len(areas), _index(areas), _mean(sides == 6)


def _by_rings(pattern: PointPattern, width: float | None) -> tuple[float, ...]:
    settings = density_recovery(pattern, width).settings
    return settings["effective_radius"], settings["packing"]


# Measures that come from one computation are listed together.
_MEASURES = {
    ("nn_count", "nn_mean", "nn_regularity"): _by_neighbours,
    ("voronoi_count", "voronoi_regularity", "hexagons"): _by_cells,
    ("effective_radius", "packing"): _by_rings,
}
_COUNTS = ("nn_count", "voronoi_count")
STATISTICS = (*(name for names in _MEASURES for name in names if name not in _COUNTS), "DRP")


def regularity(
    pattern: PointPattern | PatternSet | Sequence[PointPattern],
    *,
    types: Hashable | None = None,
    width: float | None = None,
) -> pd.Series | pd.DataFrame:
    """Measure the regularity of a mosaic, as studies of the retina do.

    A regularity index is a mean over a standard deviation, whose divisor is n. It is infinite if
    all the values are alike, and NaN for fewer than five.

    ======================  ==========================================  ==================
    Measure                 Meaning                                     Independent points
    ======================  ==========================================  ==================
    ``nn_count``            The points no nearer to the edge than to
                            their nearest neighbour
    ``nn_mean``             Their mean distance to it                   1 / (2√ρ)
    ``nn_regularity``       The index of those distances                1.91
    ``voronoi_count``       The `voronoi_cells` that the edge leaves
    ``voronoi_regularity``  The index of their areas                    1.89
    ``hexagons``            The share of them that have six sides       0.29
    ``effective_radius``    Of the `density_recovery` profile           0
    ``packing``             Its packing factor                          0
    ======================  ==========================================  ==================

    Parameters
    ----------
    pattern : PointPattern, PatternSet or list of PointPattern
        In the plane.
    types : str, optional
        A mark, each of whose types is measured by itself.
    width : float, optional
        As for `density_recovery`, which takes 20 rings.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Those measures, after the ``points`` and their ``intensity``. With types or a set there is
        a row for each type, each pattern or both, which is NaN where there are too few points.

    Examples
    --------
    >>> amacrine = dpp.datasets.load("amacrine")
    >>> dpp.regularity(amacrine, types="type")["nn_regularity"].round(2).to_dict()
    {'off': 3.85, 'on': 3.53}
    """
    width = None if width is None else as_positive("width", width)
    patterns = as_replicates(pattern, "regularity")
    for each in patterns:
        require_planar(each, "The measures of a mosaic")
    if types is None and isinstance(pattern, PointPattern):
        require_pattern(pattern, "measuring regularity", minimum=2)
        return pd.Series(_row(pattern, width), dtype=float)

    members = pattern if isinstance(pattern, PatternSet) else PatternSet(patterns)
    if types is None:
        return members._table_with(pd.DataFrame([_row(each, width) for each in patterns]))
    kinds = Types.among(patterns, types)
    by_type = zip(*(TypedPattern.of(each, kinds).parts for each in patterns), strict=True)
    tables = [pd.DataFrame([_row(part, width) for part in parts]) for parts in by_type]
    if isinstance(pattern, PointPattern):
        return pd.concat(tables).set_axis(pd.Index(kinds.labels, name=kinds.mark))
    rows = map(members._table_with, tables)
    stacked = pd.concat(rows, keys=kinds.labels, names=[kinds.mark, "pattern"])
    return stacked.swaplevel().sort_index(level=0, sort_remaining=False)


def _row(pattern: PointPattern, width: float | None) -> dict[str, float]:
    row = {"points": len(pattern), "intensity": pattern.intensity}
    for names, function in _MEASURES.items():
        if len(pattern) < 2:
            row |= {name: 0 if name in _COUNTS else math.nan for name in names}
        else:
            row |= zip(names, function(pattern, width), strict=True)
    return row


def measure(name: str, width: float, pattern: PointPattern) -> Curve | float:
    """Return one of the `STATISTICS` of a pattern, for rings of this width."""
    require_planar(pattern, "The measures of a mosaic")
    if name == "DRP":
        return density_recovery(pattern, width)
    names = next(names for names in _MEASURES if name in names)
    value = _MEASURES[names](pattern, width)[names.index(name)]
    if math.isnan(value):
        raise TooFewPointsError(
            f"Of {len(pattern)} points, too few are clear of the edge for {name}. Use a larger "
            "window, or another statistic."
        )
    return min(value, 1 / _ALL_ALIKE)  # A test leaves out what is not finite.
