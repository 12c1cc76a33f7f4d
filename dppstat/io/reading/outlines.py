"""A window as it was given, before it is known whether its coordinates are degrees."""

import os
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import as_window
from dppstat.geometry.window import Window
from dppstat.io.formats import napari
from dppstat.io.geography import dateline, regions, systems
from dppstat.io.geography.rings import rings_of
from dppstat.io.reading.coordinates import locate, system_of
from dppstat.io.reading.sources import read_table
from dppstat.io.tables.table import Request, Table, reading_a_window

_BOUNDS = re.compile(r"[\d\s,.+\-eE]*\d[\d\s,.+\-eE]*", re.ASCII)
_FILE_OPTIONS = ("layer", "encoding", "decimal", "x, y and z")


class Outline(NamedTuple):
    """What is known of a window, and a function that builds it once told if it is in degrees."""

    d: int
    crs: str | None
    build: Callable[[bool], Window]
    notes: tuple[str, ...] = ()

    def window_in(self, crs: str | None) -> Window:
        """Return the window, labelled with this system, and with its unit if it has none."""
        in_degrees = systems.is_geographic(crs)
        window = self.build(in_degrees)
        has_unit = crs is not None and not in_degrees
        return window._labelled(
            window.units or (systems.units_of(str(crs)) if has_unit else None), crs
        )


@reading_a_window()
def read_outline(given: Any, request: Request, lonlat: bool | None) -> Outline:
    """Take a window in any form that `read_window` does."""
    crs = systems.WGS84 if lonlat else None
    if isinstance(given, str) and not os.path.exists(os.path.expanduser(given)):
        request.refuse("this window", "no file", *_FILE_OPTIONS)
        if regions.is_wkt(given):
            shapes = [regions.read_wkt("The window", given)]
            return Outline(2, crs, partial(_from_shapes, "The window", shapes, None))
        if _BOUNDS.fullmatch(given):
            bounds = _bounds_in(given)
            return Outline(len(bounds), crs, partial(_from_bounds, given, bounds))
        raise InputError(
            f"The window {given[:80]!r} is not a file, xmin,xmax,ymin,ymax, a polygon in WKT, "
            "'box' or 'hull'."
        )
    is_table = hasattr(given, "geometry") and not isinstance(given, Window)
    is_mask = isinstance(given, np.ndarray) and given.dtype == bool and given.ndim == 2
    if is_table or is_mask or isinstance(given, str | os.PathLike | pd.DataFrame):
        return outline_of(read_table(given, request, "Polygon"), request, lonlat)
    request.refuse("this window", "no file", *_FILE_OPTIONS)
    if isinstance(given, shapely.Polygon | shapely.MultiPolygon):
        return Outline(2, crs, partial(_from_geometry, given))
    window = as_window(given)
    return Outline(window.d, window.crs or crs, lambda _: window)


def outline_of(table: Table, request: Request, lonlat: bool | None) -> Outline:
    """Return a source's own window, or else the one that its polygons or vertices make."""
    crs = system_of(table, lonlat)
    if (window := table.window) is not None:
        is_bare = table.points is None and not table.cells.shape[1]
        return Outline(window.d, crs, lambda _: window, tuple(table.notes) * is_bare)
    if table.outline is not None:
        geometry, units = table.outline
        return Outline(2, crs, partial(_from_shapes, table.source, [geometry], units))
    if table.shapes is not None:
        _require_polygons(table)
        return Outline(2, crs, partial(_from_shapes, table.source, table.shapes, table.units))
    vertices, others, units, crs, _ = locate(table, request, lonlat)
    if (missing := np.isnan(vertices).any(axis=1)).any():
        raise InputError(
            f"{table.source}: a vertex is missing on {table.name_rows(others.index[missing])}."
        )
    if napari.has_shapes(others):
        shapes = napari.shapes_of(table.source, vertices, others)
        return Outline(2, crs, partial(_from_shapes, table.source, shapes, units))
    return Outline(2, crs, partial(_from_vertices, table.source, vertices, others, units))


def _bounds_in(text: str) -> Floats:
    """Return a row of the least and the greatest value for each axis."""
    try:
        return np.array(re.split(r"\s*,\s*|\s+", text.strip()), float).reshape(-1, 2)
    except ValueError:
        raise _bad_bounds(text) from None


def _from_bounds(text: str, bounds: Floats, in_degrees: bool) -> Window:
    lower, upper = bounds.T.copy()
    if in_degrees and upper[0] < lower[0] - 180:  # It runs east across 180°.
        upper = dateline.nearest_turn(upper[np.newaxis], lower[0])[0]
    if not (lower < upper).all():
        raise _bad_bounds(text)
    return Box(lower, upper)


def _bad_bounds(text: str) -> InputError:
    return InputError(
        f"The window {text} must be xmin,xmax,ymin,ymax, each minimum under its maximum, as in "
        "0,40,0,40."
    )


def _require_polygons(table: Table) -> None:
    kinds = [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]
    is_area = np.isin(shapely.get_type_id(np.array(table.shapes, dtype=object)), kinds)
    if not (is_area.all() and is_area.size):
        rows = f" on {table.name_rows(table.cells.index[~is_area])}" if is_area.size else ""
        raise InputError(f"{table.source} has no polygon{rows}. A window needs polygons only.")


def _from_geometry(geometry: shapely.Geometry, in_degrees: bool) -> Window:
    """Wrap a user's own polygon, which stays a Polygon even if it is a rectangle."""
    crosses = in_degrees and geometry.bounds[2] - geometry.bounds[0] > 180
    return _from_shapes("The window", [geometry], None, True) if crosses else as_window(geometry)


def _from_shapes(source: str, given: Any, units: str | None, in_degrees: bool) -> Window:
    shapes = np.array(given, dtype=object)
    regions.require_few_vertices(source, int(shapely.get_num_coordinates(shapes).sum()))
    if in_degrees:
        shapes = dateline.rejoined(shapes)
    invalid = shapes[~shapely.is_valid(shapes)]
    # An invalid polygon is passed on alone, for the message that says what is wrong with it.
    whole = (
        (*invalid, *shapes)[0] if len(invalid) or len(shapes) == 1 else shapely.union_all(shapes)
    )
    return regions.window_of(source, whole)._labelled(units, None)


def _from_vertices(
    source: str, vertices: Floats, others: pd.DataFrame, units: str | None, in_degrees: bool
) -> Window:
    if in_degrees:
        vertices = dateline.unbroken(vertices)
    region = regions.region_of_rings(source, rings_of(source, vertices, others))
    return regions.window_of(source, region)._labelled(units, None)
