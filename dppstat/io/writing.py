"""Writing a pattern for other programs."""

import csv
import io
import json
import math
import os
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import mapping

from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.geometry.polygon import Polygon
from dppstat.io import limits
from dppstat.io.atomic import write_text
from dppstat.io.geography import dateline, systems

# A spreadsheet reads a cell that starts so as a formula, even after spaces.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def write_points(pattern: PointPattern, path: str | os.PathLike[str]) -> None:
    """Write a pattern as CSV or GeoJSON, as the file's suffix says. To keep it whole, use `save`.

    CSV has the coordinates and the marks, in UTF-8. Text that a spreadsheet would run as a formula
    gets an apostrophe in front. GeoJSON is in longitude and latitude if the window has a `crs` on
    the Earth, and otherwise is marked as having no system. It holds the window too, unless
    that is a ball.

    Parameters
    ----------
    pattern : PointPattern
    path : str or path
        Ends in ``.csv`` or ``.geojson``. An existing file is replaced in one step.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "towns.geojson")
    ...     dpp.write_points(dpp.datasets.load("towns"), path)
    ...     dpp.read_points(path)
    PointPattern(69 points in Box([0, 0], [40, 40], units='miles'))
    """
    require_pattern(pattern, "write_points")
    path = limits.as_path(path)
    if path.suffix.lower() == ".csv":
        write_csv(pattern.to_frame(), path)
    elif path.suffix.lower() == ".geojson":
        write_text(path, _as_geojson(pattern))
    else:
        raise InputError(f"{path} must end in .csv or .geojson. For dppstat's own JSON, use save.")


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table to a file that a spreadsheet opens as it is."""
    text = as_csv(frame)
    # Without the mark, Excel would misread letters outside ASCII.
    write_text(path, "\ufeff" * (not text.isascii()) + text)


def as_csv(frame: pd.DataFrame) -> str:
    """Return a table with every digit, and with text in quotes."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(_as_cell(str(name)) for name in frame)
    columns = (map(_as_cell, _plain(column)) for _, column in frame.items())
    writer.writerows(zip(*columns, strict=True))
    return buffer.getvalue()


def _as_cell(value: Any) -> Any:
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value[:1] in ("\t", "\r")
    ):
        return f"'{value}"
    return value


def _plain(column: pd.Series) -> list[Any]:
    """Return Python's numbers and text, with None for what is missing."""
    values = column.astype(object).where(column.notna(), None).tolist()
    if column.dtype.kind in "iufb":
        return values
    values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
    return [
        value if isinstance(value, int | float | str | None) else str(value) for value in values
    ]


def _as_geojson(pattern: PointPattern) -> str:
    window, points = pattern.window, pattern.points
    if window.d != 2:
        raise InputError(
            f"GeoJSON takes a planar pattern, not one of dimension {window.d}. Use CSV."
        )
    outline = window.geometry if isinstance(window, Polygon) else None
    if isinstance(window, Box):
        outline = shapely.box(*window.lower, *window.upper)
    document: dict[str, Any] = {"type": "FeatureCollection", "crs": None}
    crs = window.crs if systems.is_on_earth(window.crs) else None
    if crs is not None:
        del document["crs"]
        points = systems.convert(points, crs, systems.WGS84)
        if outline is not None:  # A hair more, as its edges bend and points may lie on them.
            step = float(window.sides.max()) / 256
            outline = shapely.segmentize(outline.buffer(1e-4 * step, join_style="mitre"), step)
            outline = shapely.transform(
                outline, lambda each: systems.convert(each, crs, systems.WGS84)
            )
            outline = dateline.cut_at_the_line(outline)
    if outline is not None:
        document["window"] = {"geometry": mapping(outline), "units": None if crs else window.units}
    marks = {str(name): _plain(column) for name, column in pattern.marks.items()}
    document["features"] = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": point},
            "properties": {name: _as_property(values[row]) for name, values in marks.items()},
        }
        for row, point in enumerate(points.tolist())
    ]
    return json.dumps(document, allow_nan=False)


def _as_property(value: Any) -> Any:
    return str(value) if isinstance(value, float) and math.isinf(value) else value
