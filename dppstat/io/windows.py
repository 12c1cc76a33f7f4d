"""Reading a window."""

import itertools
import os
import re
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import as_window
from dppstat.geometry.window import Window
from dppstat.io import projection, regions
from dppstat.io.coordinates import locate, system_of
from dppstat.io.sources import read_table
from dppstat.io.table import Column, Request, Table

_BOUNDS = re.compile(r"[\d\s,.+\-eE]*\d[\d\s,.+\-eE]*", re.ASCII)
_RING_NAMES = re.compile(
    r"(ring|part|poly(gon)?|piece|group|hole|shape)?[ _.]?(id)?", re.IGNORECASE
)


def read_window(
    path: Any,
    *,
    x: Column = None,
    y: Column = None,
    layer: str | None = None,
    lonlat: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Window:
    """Read a window from bounds, WKT, a table of vertices, a GIS file or a file of points.

    In a table, a ring ends where a column such as ``id`` changes, or where it returns to its
    first vertex. A ring inside another is a hole, whichever way it runs. Several polygons make one
    window. Longitude and latitude are projected to local metres, and the window's `crs` says how.

    Parameters
    ----------
    path : str, path, DataFrame or GeoDataFrame
        A file in any format of `read_points`; or the text ``"xmin,xmax,ymin,ymax"``, or WKT.
    x, y, layer, lonlat, encoding, decimal
        As for `read_points`.

    Returns
    -------
    Box or Polygon

    Examples
    --------
    >>> dpp.read_window("0,40,0,20")
    Box([0, 0], [40, 20])
    >>> dpp.read_window("POLYGON ((0 0, 4 0, 0 4, 0 0), (1 1, 2 1, 1 2, 1 1))").volume
    7.5
    """
    window = unprojected_window(path, Request((x, y), layer, encoding, decimal), lonlat)
    if window.crs is None or not projection.is_geographic(window.crs):
        return window
    return projection.project_window("The window", window, window.crs)[0]


def unprojected_window(given: Any, request: Request, lonlat: bool | None) -> Window:
    """Return a window in the coordinates that it was given in, with their system as its `crs`."""
    is_text = isinstance(given, str) and not os.path.exists(given)
    if is_text and regions.is_wkt(given):
        given = regions.window_of("The window", regions.read_wkt("The window", given))
    elif is_text and _BOUNDS.fullmatch(given):
        given = _parse_bounds(given)
    if not (
        isinstance(given, str | os.PathLike | pd.DataFrame)
        or (hasattr(given, "geometry") and not isinstance(given, Window))
    ):
        request.refuse("this window", "no file", "layer", "encoding", "decimal", "x, y and z")
        window = as_window(given)
        return window._labelled(window.units, window.crs or (projection.WGS84 if lonlat else None))
    if isinstance(given, str) and not os.path.exists(given):
        raise InputError(
            f"The window {given[:80]!r} is not a file, xmin,xmax,ymin,ymax, a polygon in WKT, "
            "'box' or 'hull'."
        )

    table = read_table(given, request, "Polygon")
    crs = system_of(table, lonlat)
    if table.window is not None:
        window = table.window
    elif table.shapes is not None:
        window = regions.window_of(table.source, _union(table))
    else:
        located = locate(table, request, lonlat)
        if (missing := np.isnan(located.points).any(axis=1)).any():
            raise InputError(
                f"{table.source}: a vertex is missing on "
                f"{table.name_rows(table.cells.index[missing])}."
            )
        rings = _rings(table.source, located.points, located.marks)
        window = regions.window_of(table.source, regions.region_of_rings(table.source, rings))
        window, crs = window._labelled(located.units, None), located.crs
    return with_system(window, crs)


def with_system(window: Window, crs: str | None) -> Window:
    """Label a window with a coordinate system, and with that system's unit if it has none."""
    if crs is None or projection.is_geographic(crs):
        return window._labelled(window.units, crs)
    return window._labelled(window.units or projection.units_of(crs), crs)


def _parse_bounds(text: str) -> Box:
    try:
        bounds = [float(part) for part in re.split(r"\s*,\s*|\s+", text.strip())]
    except ValueError:
        bounds = []
    lower, upper = bounds[0::2], bounds[1::2]
    if not bounds or len(bounds) % 2 or not all(a < b for a, b in zip(lower, upper, strict=True)):
        raise InputError(
            f"The window {text} must be xmin,xmax,ymin,ymax, each minimum under its maximum, as in "
            "0,40,0,40."
        )
    return Box(lower, upper)


def _union(table: Table) -> shapely.Geometry:
    shapes = np.array(table.shapes, dtype=object)
    is_area = np.isin(
        shapely.get_type_id(shapes),
        [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON],
    )
    if not (is_area.all() and len(shapes)):
        rows = f" on {table.name_rows(table.cells.index[~is_area])}" if len(shapes) else ""
        raise InputError(f"{table.source} has no polygon{rows}. A window needs polygons only.")
    regions.require_few_vertices(table.source, int(shapely.get_num_coordinates(shapes).sum()))
    invalid = shapes[~shapely.is_valid(shapes)]
    return (
        invalid[0] if len(invalid) else shapes[0] if len(shapes) == 1 else shapely.union_all(shapes)
    )


def _rings(source: str, vertices: Floats, others: pd.DataFrame) -> list[Floats]:
    """Split the vertices where a column that labels runs of them changes, or a ring closes."""
    if not len(vertices):
        raise InputError(f"{source} has no vertices.")
    starts = {0, len(vertices)}
    for name, column in others.items():
        changes = _changes(column)
        lengths = np.diff([0, *changes, len(column)])
        if lengths.min() >= 3:
            starts.update(changes.tolist())
        elif _RING_NAMES.fullmatch(str(name)) and not column.is_unique:
            raise InputError(
                f"{source}: by the column {name!r}, a ring has fewer than 3 vertices in a row. "
                "Keep each ring's rows together."
            )
    return [
        ring
        for start, end in itertools.pairwise(sorted(starts))
        for ring in _closed_rings(vertices[start:end])
    ]


def _changes(column: pd.Series) -> Integers:
    return np.flatnonzero(np.diff(pd.factorize(column)[0])) + 1


def _closed_rings(vertices: Floats) -> list[Floats]:
    rings, start, rows = [], 0, vertices.tolist()
    for index, row in enumerate(rows):
        if index >= start + 3 and row == rows[start] and index < len(rows) - 3:
            rings.append(vertices[start : index + 1])
            start = index + 1
    return [*rings, vertices[start:]]
