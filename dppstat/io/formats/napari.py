"""The table in which napari saves a layer of shapes."""

import numpy as np
import pandas as pd
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError

_KIND, _VERTEX = "shape-type", "vertex-index"
_WITH_AN_AREA = ("polygon", "rectangle", "ellipse", "path")
_ELLIPSE_VERTICES = 720  # The polygon then lacks 0.001% of the area.


def has_shapes(columns: pd.DataFrame) -> bool:
    """Tell whether these are the columns beside the vertices of napari's shapes."""
    return _KIND in columns and _VERTEX in columns


def shapes_of(source: str, vertices: Floats, columns: pd.DataFrame) -> list[shapely.Polygon]:
    """Return a polygon for each shape. They may overlap, and none is a hole."""
    starts = np.flatnonzero(columns[_VERTEX].to_numpy() == 0)
    shapes: list[shapely.Polygon] = []
    for kind, corners in zip(
        columns[_KIND].iloc[starts], np.split(vertices, starts)[1:], strict=True
    ):
        if kind not in _WITH_AN_AREA or len(corners) < (4 if kind == "ellipse" else 3):
            raise InputError(
                f"{source}: shape {len(shapes)} is a {kind} of {len(corners)} vertices, which is "
                "no known area. Keep only polygons, rectangles and ellipses."
            )
        shapes.append(shapely.Polygon(_ellipse_in(corners) if kind == "ellipse" else corners))
    if not shapes:
        raise InputError(f"{source} has no shapes.")
    return shapes


def _ellipse_in(corners: Floats) -> Floats:
    """Return the outline of the ellipse that touches the sides of a rectangle."""
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_VERTICES, endpoint=False)
    half_axes = (corners[[1, 3]] - corners[0]) / 2
    return corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ half_axes
