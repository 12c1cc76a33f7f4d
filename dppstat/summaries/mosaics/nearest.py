"""The distance from each point to its nearest neighbour."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.spatial import KDTree

from dppstat._arguments import check_choice
from dppstat._types import Floats
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.geometry.sphere import refuse_sphere
from dppstat.summaries.pair_sums import roles


def nearest_distances(
    pattern: PointPattern,
    correction: str = "none",
    *,
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Floats:
    """Return each point's distance to its nearest neighbour, d(x) = min ‖x − y‖ over y ≠ x.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    correction : {"none", "border"}
        A point that is nearer to the window's edge than to any neighbour may have a nearer one
        outside. "border" gives NaN for those points, as `regularity` leaves them out.
    types : (value, value), optional
        From each point of the first type to the nearest of the second.
    mark : str, optional
        The column of `types`, if the pattern has several.

    Returns
    -------
    numpy.ndarray
        In the order of the points.

    Examples
    --------
    >>> row = dpp.PointPattern([[1, 5], [4, 5], [6, 5]], dpp.Box([0, 0], [10, 10]))
    >>> dpp.nearest_distances(row), dpp.nearest_distances(row, "border")
    (array([3., 2., 2.]), array([nan,  2.,  2.]))
    """
    check_choice("correction", correction, ("none", "border"))
    require_pattern(pattern, "finding nearest neighbours", minimum=2)
    if pattern.window._is_sphere:
        refuse_sphere("The nearest distance")
    is_source, is_target = roles(pattern, types, mark)
    sources, targets = pattern.points[is_source], pattern.points[is_target]
    is_within_a_type = bool((is_source == is_target).all())
    if types is not None and is_within_a_type:
        require_points(len(targets), f"nearest neighbours of the type {types[0]!r}", minimum=2)
    distances: Floats = KDTree(targets).query(sources, [1 + is_within_a_type])[0][:, 0]
    if correction == "border":
        room = pattern.window._boundary_distance(sources) + pattern.window._rounding
        distances[distances > room] = np.nan
    return distances
