"""The Voronoi cells of a planar pattern that no unseen point could change."""

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, require_pattern

# In mean spacings. Where four cells meet, as on a square lattice, rounding leaves a shorter side.
_SHORTEST_SIDE = 1e-7
_BYTES_PER_CELL = 2000.0


def voronoi_cells(pattern: PointPattern) -> pd.DataFrame:
    """Return the area and the number of sides of each point's Voronoi cell.

    The cell of x holds the places that are nearer to x than to any other point. A point outside
    the window would cut it if, about any of its corners, the circle through x left the window.
    Such cells are NaN.

    Parameters
    ----------
    pattern : PointPattern
        In the plane, without duplicates.

    Returns
    -------
    pandas.DataFrame
        The columns ``area`` and ``sides``, and a row for each point.

    Examples
    --------
    >>> cells = dpp.voronoi_cells(dpp.datasets.load("cells")).dropna()
    >>> len(cells), round(float(cells["area"].mean()), 4)
    (20, 0.0213)
    """
    require_planar(pattern, "Voronoi cells")
    window, (area, sides) = pattern.window, np.full((2, len(pattern)), np.nan)
    if len(pattern) > 3:  # With fewer, every cell is open.
        # Near 0 and in mean spacings, the diagram keeps its digits at any map coordinates.
        spacing = pattern.intensity**-0.5
        points = (pattern.points - window.lower) / spacing
        polygons = _polygons(points, window.sides / spacing)
        rows = KDTree(points).query(shapely.get_coordinates(shapely.centroid(polygons)))[1]
        corners, owners = shapely.get_coordinates(polygons, return_index=True)

        places = window.lower + corners * spacing
        radii = np.linalg.norm(corners - points[rows[owners]], axis=1) * spacing
        is_safe = window._contains(places)
        room = window._boundary_distance(places[is_safe]) + window._rounding
        is_safe[is_safe] = radii[is_safe] <= room
        is_known = np.bincount(owners, ~is_safe) == 0

        lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
        is_a_side = (lengths > _SHORTEST_SIDE) & (owners[1:] == owners[:-1])
        area[rows[is_known]] = shapely.area(polygons[is_known]) * spacing**2
        sides[rows[is_known]] = np.bincount(owners[1:], is_a_side)[is_known]
    return pd.DataFrame({"area": area, "sides": sides})


def require_planar(pattern: PointPattern, what: str) -> None:
    """Refuse a pattern that is not in the plane."""
    require_pattern(pattern, what)
    if pattern.window.d != 2:
        raise InputError(
            f"{what} need a planar window, not {pattern.window!r}. Use nearest_distances or pcf."
        )


def _polygons(points: Floats, sides: Floats) -> np.ndarray:
    """Return the cells in any order. Open ones are cut off outside a box with these sides."""
    remedy = "Take a part of the window."
    require_memory(_BYTES_PER_CELL * len(points), f"{len(points):,} Voronoi cells", remedy)
    around = shapely.box(-1, -1, *(sides + 1))
    diagram = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=around)
    polygons = shapely.get_parts(diagram)
    if len(polygons) < len(points):
        raise InputError(
            f"{len(points) - len(polygons):,} points repeat others, and so have no Voronoi cell of "
            "their own. Remove the duplicates, or take each type by itself."
        )
    return polygons
