"""Reading a point pattern."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat._types import Seed
from dppstat.geometry.pattern import PointPattern
from dppstat.io.reading.assembly import Reading
from dppstat.io.reading.layers import columns_of_layers
from dppstat.io.reading.sources import read_table
from dppstat.io.tables.table import Column


def read_points(
    path: Any,
    window: Any = None,
    *,
    x: Column = None,
    y: Column = None,
    z: Column = None,
    where: Mapping[Any, Any] | None = None,
    marks: Hashable | Sequence[Hashable] | None = None,
    missing: str = "error",
    outside: str = "error",
    duplicates: str = "warn",
    jitter: float | None = None,
    rng: Seed = None,
    lonlat: bool | None = None,
    reproject: bool = False,
    scale: ArrayLike | None = None,
    units: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> PointPattern:
    """Read a point pattern from a file, a table or an array.

    A file's format is told from its content: delimited text, which may be compressed; Parquet,
    AnnData, ppdata, a workbook, GeoJSON, a shapefile, a GeoPackage, R's .rds and .rda, a label
    image, or a saved pattern. Columns that are not coordinates become marks. No row is dropped
    unless an option says so, and the pattern's `notes` record whatever was done. For a table of
    several images, see `read_patterns`.

    Parameters
    ----------
    path : str, path, DataFrame, GeoDataFrame, AnnData or array_like
    window : window, shapely polygon, str or path, optional
        The region that was searched for points: a window, or whatever `read_window` takes. "box"
        or "hull" estimates it from the points (Ripley and Rasson 1977). It is needed unless the
        file has its own.
    x, y, z : str or int, optional
        The coordinate columns, by name or by number from 1. By default they are recognised.
    where : mapping, optional
        Keep the points whose marks have these values, as in ``{"type": "dividing"}``. A list
        allows any of its values.
    marks : str or list of str, optional
        The columns to keep as marks. By default all.
    missing, outside : {"error", "drop"}
        What to do with rows that lack a coordinate, and with points outside the window.
    duplicates : {"warn", "error", "drop", "jitter", "keep"}
        What to do with a point that repeats an earlier one. "warn" keeps it, which summaries
        allow and fits refuse. "keep" is for points of different types that share a place.
    jitter : float, optional
        The furthest move along each axis. By default half of the last decimal place, kept between
        1% and 50% of the mean spacing.
    rng : int, numpy.random.Generator or None
        The seed of the jitter.
    lonlat : bool, optional
        Whether the coordinates are longitude and latitude, which are projected to local metres. By
        default the file's coordinate system or the columns' names tell.
    reproject : bool, default False
        Project to local metres from a projected system too, such as Web Mercator, whose lengths
        are not those on the ground. Without it, a scale that is off by over 1% gives a warning.
    scale : float or one for each axis, optional
        Multiply the coordinates by this, such as the size of a pixel. The window is taken to be in
        the file's unit and is scaled too, unless it is a window that has a unit of length. It takes
        the place of the size of a pixel that an image's file states.
    units : str, optional
        The unit after scaling, for labels.
    layer : str, optional
        The sheet, layer, R object, file in an archive or array of ``obsm``, if there are several.
    encoding : str, optional
        By default UTF-8 or UTF-16, and failing those Windows-1252.
    decimal : {".", ","}, optional
        The decimal mark, if the numbers leave it open.

    Returns
    -------
    PointPattern

    Warns
    -----
    DPPWarning
        If the table seems to hold several images or plots, or its lengths seem not to be those of
        the ground or of the window.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     dpp.write_points(dpp.datasets.load("urkiola"), path)
    ...     dpp.read_points(path, window=dpp.Box([0, 0], [220, 150]), where={"species": "oak"})
    PointPattern(359 points in Box([0, 0], [220, 150]), marked by species)
    """
    reading = Reading(
        x=x,
        y=y,
        z=z,
        where=where,
        marks=marks,
        missing=missing,
        outside=outside,
        duplicates=duplicates,
        jitter=jitter,
        rng=rng,
        lonlat=lonlat,
        reproject=reproject,
        scale=scale,
        units=units,
        layer=layer,
        encoding=encoding,
        decimal=decimal,
    )
    region = reading.region(window)
    table = read_table(path, reading.request(region), "Point")
    found, own = reading.located(table, region)
    info = {"source": table.source} if isinstance(path, str | os.PathLike) else {}
    chosen = reading.chosen(table.source, found.marks)
    layers = columns_of_layers(found.points, found.marks, [np.flatnonzero(chosen)])
    return reading.pattern(table, found, chosen, region, own, info, layers)
