"""Reading a window."""

from typing import Any

from numpy.typing import ArrayLike

from dppstat._warnings import warn
from dppstat.geometry.window import Window
from dppstat.io.geography import lengths, systems
from dppstat.io.reading.outlines import read_outline
from dppstat.io.reading.scaling import Scaling, in_pixels
from dppstat.io.tables.table import Column, Request, reading_a_window


@reading_a_window()
def read_window(
    path: Any,
    *,
    x: Column = None,
    y: Column = None,
    layer: str | None = None,
    lonlat: bool | None = None,
    reproject: bool = False,
    scale: ArrayLike | None = None,
    units: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Window:
    """Read a window from bounds, WKT, a table of vertices, a GIS file, a mask or a pattern.

    In a table, a ring ends where a column such as ``id`` changes, or where it returns to its
    first vertex. A ring inside another is a hole, whichever way it runs. Several polygons make one
    window. Longitude and latitude are projected to local metres, and the window's `crs` says how.

    Parameters
    ----------
    path : str, path, DataFrame, GeoDataFrame or array of bool
        A file in any format of `read_points`; or the text ``"xmin,xmax,ymin,ymax"``, or WKT. In a
        PNG or TIFF image, the pixels that are neither black nor transparent are inside. Unless it
        is georeferenced, x is the column and y the row, times a pixel's size if the file has it.
    x, y, layer, lonlat, reproject, scale, units, encoding, decimal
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
    scaling = Scaling.of(scale, units, lonlat, reproject)
    outline = read_outline(
        path, Request((x, y), layer, encoding, decimal), False if scaling else lonlat
    )
    for note in outline.notes:  # A window keeps no notes.
        warn(note)
    if scaling is not None:
        return scaling.window(in_pixels(outline.build(False)))
    window = outline.window_in(outline.crs)
    if lengths.needs_projection(window, reproject):
        return systems.project_window("The window", window, str(window.crs))[0]
    for doubt in lengths.doubts_on_the_map("The window", window):
        warn(doubt)
    return window
