"""Reading a point pattern."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat._arguments import as_generator, as_positive, check_choice
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.window import Window
from dppstat.io import projection, regions
from dppstat.io.cleaning import Rows, extent, selected
from dppstat.io.coordinates import locate
from dppstat.io.sources import read_table
from dppstat.io.table import Column, Request
from dppstat.io.windows import unprojected_window, with_system


def read_points(
    path: Any,
    window: Any = None,
    *,
    x: Column = None,
    y: Column = None,
    z: Column = None,
    where: Mapping[Any, Any] | None = None,
    missing: str = "error",
    outside: str = "error",
    duplicates: str = "warn",
    jitter: float | None = None,
    rng: Seed = None,
    lonlat: bool | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PointPattern:
    """Read a point pattern from a file, a table or an array.

    A file's format is told from its content: delimited text, ppdata, a workbook, GeoJSON, a
    shapefile, a GeoPackage, R's .rds and .rda, or a saved pattern. Columns that are not coordinates
    become marks. No row is dropped unless an option says so, and the pattern's `notes` record
    whatever was done.

    Parameters
    ----------
    path : str, path, DataFrame, GeoDataFrame or array_like
    window : window, shapely polygon, str or path, optional
        The region that was searched for points: a window, or whatever `read_window` takes. "box"
        or "hull" estimates it from the points (Ripley and Rasson 1977). It is needed unless the
        file has its own.
    x, y, z : str or int, optional
        The coordinate columns, by name or by number from 1. By default they are recognised.
    where : mapping, optional
        Keep the points whose marks have these values, as in ``{"type": "dividing"}``. A list
        allows any of its values.
    missing, outside : {"error", "drop"}
        What to do with rows that lack a coordinate, and with points outside the window.
    duplicates : {"warn", "error", "drop", "jitter"}
        What to do with a point that repeats an earlier one. "warn" keeps it, which summaries
        allow and fits refuse.
    jitter : float, optional
        The furthest move along each axis. By default half of the last decimal place, kept between
        1% and 50% of the mean spacing.
    rng : int, numpy.random.Generator or None
        The seed of the jitter.
    lonlat : bool, optional
        Whether the coordinates are longitude and latitude, which are projected to local metres. By
        default the file's coordinate system or the columns' names tell.
    layer : str, optional
        The sheet, layer or R object, if the file holds several.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it open.

    Returns
    -------
    PointPattern

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     dpp.write_points(dpp.datasets.load("urkiola"), path)
    ...     dpp.read_points(path, window=dpp.Box([0, 0], [220, 150]), where={"species": "oak"})
    PointPattern(359 points in Box([0, 0], [220, 150]), marked by species)
    """
    check_choice("missing", missing, ["error", "drop"])
    check_choice("outside", outside, ["error", "drop"])
    check_choice("duplicates", duplicates, ["warn", "error", "drop", "jitter"])
    if duplicates != "jitter" and not (jitter is None and rng is None):
        raise InputError("jitter and rng cannot apply without duplicates='jitter'.")
    jitter = None if jitter is None else as_positive("jitter", jitter)
    estimate = window if isinstance(window, str) and window in regions.ESTIMATES else None
    given = None if window is None or estimate else unprojected_window(window, Request(), lonlat)

    request = Request(_axes([x, y, z], given), layer, encoding, decimal)
    table = read_table(path, request, "Point")
    if given is None and table.window is not None and not estimate:
        given, request = table.window, Request([None] * table.window.d)
    points, marks, units, crs = locate(table, request, lonlat)
    if given is None and not estimate:
        raise InputError(
            f"{table.source} needs its window: the region that was searched for points. "
            f"{extent(points)}Give window= or --window as xmin,xmax,ymin,ymax, as WKT or as a "
            "file; or as 'box' or 'hull' to estimate it from the points."
        )

    rows, everywhere = Rows(table, points, marks, list(table.notes)), points
    if where is not None:
        rows.keep(selected(table.source, marks, where))
    rows.settle(
        np.isnan(rows.points).any(axis=1),
        "missing",
        missing,
        "lack a coordinate",
        "Correct them, or",
    )
    if given is None:
        region = _estimated(
            rows, everywhere[np.isfinite(everywhere).all(axis=1)], crs, str(estimate)
        )
    else:
        region = _placed(rows, given, crs, outside, lonlat)
    region = region._labelled(region.units or (None if region.crs else units), region.crs)
    rows.settle_duplicates(duplicates, region, jitter, as_generator(rng))

    info: dict[str, Any] = {"source": table.source} if isinstance(path, str | os.PathLike) else {}
    if rows.notes:
        info["notes"] = rows.notes
    return PointPattern(rows.points, region, rows.marks, info=info)


def _axes(given: list[Column], window: Window | None) -> list[Column]:
    d = (2 if given[2] is None else 3) if window is None else window.d
    for option, name in list(zip("xyz", given, strict=True))[d:]:
        if name is not None:
            raise InputError(f"{option} = {name!r} cannot apply, as the window has dimension {d}.")
    return (given + [None] * d)[:d]


def _estimated(rows: Rows, everywhere: Floats, crs: str | None, shape: str) -> Window:
    """Estimate the window from all the points, as a selection was made in the same region."""
    if crs is not None and projection.is_geographic(crs) and len(everywhere):
        projection.require_degrees(rows.table.source, everywhere)
        local, note = projection.local_system(
            rows.table.source, projection.convert(everywhere, crs, projection.WGS84)
        )
        everywhere, rows.points = (
            projection.convert(each, crs, local) for each in (everywhere, rows.points)
        )
        rows.notes.append(note)
        crs = local
    window, note = regions.estimate_window(rows.table.source, everywhere, shape)
    rows.notes.append(note)
    return with_system(window, crs)


def _placed(
    rows: Rows, window: Window, crs: str | None, outside: str, lonlat: bool | None
) -> Window:
    """Bring the points and the window into one planar system, and see that they agree."""
    source = rows.table.source
    if crs is None and lonlat is None and _look_like_degrees(rows.points, window):
        crs = projection.WGS84
    window = with_system(window, window.crs or crs)
    crs = crs or window.crs
    if projection.is_geographic(crs):
        projection.require_degrees(source, rows.points)
    if crs is not None and window.crs is not None and crs != window.crs:
        converted = projection.convert(rows.points, crs, window.crs)
        if converted is not rows.points and not projection.is_geographic(window.crs):
            rows.notes.append(
                f"The points were projected from {crs:.60} to the window's {window.crs:.80}."
            )
        rows.points = converted

    beyond = ~window._contains(rows.points)
    fault = f"lie outside the window {window!r}"
    rows.settle(beyond, "outside", outside, fault, f"{extent(rows.points)}Enlarge the window, or")
    if window.crs is None or not projection.is_geographic(window.crs):
        return window
    projected, note = projection.project_window(source, window, window.crs)
    rows.points = projection.convert(rows.points, window.crs, str(projected.crs))
    rows.notes.append(note)
    return _holding(projected, rows)


def _look_like_degrees(points: Floats, window: Window) -> bool:
    """Tell whether points go with the longitudes that a window was projected from."""
    if not (projection.is_local(window.crs) and len(points)):
        return False
    middle = np.median(points, axis=0)[np.newaxis]
    return bool(window._contains(projection.convert(middle, projection.WGS84, str(window.crs)))[0])


def _holding(window: Window, rows: Rows) -> Window:
    """Take back in a point on an edge, which is curved in metres and drawn there by segments."""
    strays = rows.points[~window._contains(rows.points)]
    if not len(strays):
        return window
    if not isinstance(window, Polygon):
        rows.points = rows.points.clip(window.lower, window.upper)
        return window
    margin = 1.01 * float(window._boundary_distance(strays).max())
    return Polygon(window.geometry.buffer(margin, join_style="mitre"))._labelled(
        window.units, window.crs
    )
