"""Reading point patterns from delimited text."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, coordinate_names
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.geometry.window import format_position
from dppstat.io.text import Rows, read_rows

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


def read_points(
    path: str | os.PathLike[str],
    window: WindowLike | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
) -> PointPattern:
    """Read a point pattern from a CSV file or other delimited text.

    The first row names the columns, and those that are not coordinates become marks. A file of
    nothing but coordinates needs no names. No row is dropped: one that cannot be used is an error
    that gives its line.

    Parameters
    ----------
    path : str or path
    window : Box, Ball, Polygon or shapely polygon
        The region that was searched for points. Without it, the error gives the data's extent.
    x, y, z : str, optional
        The coordinate columns, if they are not called x, y and z (in either case).

    Returns
    -------
    PointPattern

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     dpp.datasets.load("urkiola").to_frame().to_csv(path, index=False)
    ...     dpp.read_points(path, window=dpp.Box([0, 0], [220, 150]))
    PointPattern(1245 points in Box([0, 0], [220, 150]), marked by species)
    """
    path = Path(path)
    window = None if window is None else as_window(window)
    d = (3 if z else 2) if window is None else window.d
    given = [x, y, z]
    for option, name in list(zip("xyz", given, strict=True))[d:]:
        if name is not None:
            raise InputError(f"{option} = {name!r} cannot apply, as the window has dimension {d}.")
    wanted = [(given[i] if i < 3 else None) or name for i, name in enumerate(coordinate_names(d))]

    rows = read_rows(path)
    table = _as_table(path, rows, wanted)
    columns = [_find_column(path, list(table.columns), name) for name in wanted]
    if len(set(columns)) < d:
        raise InputError(f"The coordinates need {d} different columns, not {', '.join(columns)}.")
    points = _coordinates(path, table[columns])
    if window is None:
        raise InputError(
            f"{path} needs its window: the region that was searched for points. {_extent(points)}"
            "Give window=Box([xmin, ymin], [xmax, ymax]), or --window xmin,xmax,ymin,ymax."
        )
    if (outside := np.flatnonzero(~window.contains(points))).size:
        raise InputError(
            f"{path}: {len(outside)} of {len(points)} points lie outside the window {window!r}; "
            f"the first is on line {table.index[outside[0]]}, at "
            f"({format_position(points[outside[0]])}). {_extent(points)}Enlarge the window, or "
            "remove these rows."
        )
    has_comma = any("," in cell for cell in table[columns].to_numpy().ravel())
    others = table.drop(columns=columns)
    marks = {name: _as_mark(column, has_comma) for name, column in others.items()}
    return PointPattern(points, window, marks, info={"source": str(path)})


def _as_table(path: Path, rows: Rows, wanted: list[str]) -> pd.DataFrame:
    """Return the cells under their column names, indexed by line."""
    header, cells, lines = rows.cells[0], rows.cells[1:], rows.lines[1:]
    if all(_NUMBER.fullmatch(cell.replace(",", ".")) for cell in header):
        if len(header) != len(wanted):
            raise InputError(
                f"{path} has {len(header)} columns and no names, for {len(wanted)} coordinates. "
                "Add a first row that names the columns."
            )
        header, cells, lines = coordinate_names(len(wanted)), rows.cells, rows.lines
    for line, row in zip(lines, cells, strict=True):
        if len(row) < len(header) or any(row[len(header) :]):
            raise InputError(
                f"{path}, line {line} has {len(row)} cells, but the first row (line "
                f"{rows.lines[0]}) has {len(header)}. The first row must name every column, with "
                "no title above it, and a cell that holds the separator needs quotes."
            )
    names = [name or f"column {number}" for number, name in enumerate(header, 1)]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} has more than one column named {repeated[0]!r}. Rename one.")
    table = pd.DataFrame([row[: len(header)] for row in cells], lines, names, dtype=object)
    # Spreadsheets end rows with separators, which make columns with no name and no content.
    blank = [
        name for name, cell in zip(names, header, strict=True) if not (cell or any(table[name]))
    ]
    return table.drop(columns=blank)


def _find_column(path: Path, names: list[str], wanted: str) -> str:
    matches = [name for name in names if name.casefold() == wanted.casefold()]
    if len(matches) == 1:
        return matches[0]
    if wanted in matches:
        raise InputError(f"{path} has both {' and '.join(map(repr, matches))}. Rename one.")
    raise InputError(
        f"{path} has no column {wanted!r}; it has {', '.join(map(repr, names[:20]))}. Name the "
        "coordinate columns with x= and y=, or --x and --y."
    )


def _coordinates(path: Path, table: pd.DataFrame) -> np.ndarray:
    cells = table.to_numpy().ravel().tolist()
    with_comma = [cell for cell in cells if "," in cell]
    # A comma is a decimal mark only if no number has a point, and some cannot be thousands.
    is_decimal = not any("." in cell for cell in cells) and not all(
        map(_GROUPED_THOUSANDS.fullmatch, with_comma)
    )
    texts = [cell.replace(",", ".") for cell in cells] if is_decimal else cells
    values = np.array([float(text) if _NUMBER.fullmatch(text) else math.nan for text in texts])
    points = values.reshape(table.shape)
    if (bad := np.argwhere(~np.isfinite(points))).size:
        row, column = bad[0]
        cell = table.iloc[row, column]
        remedy = "Correct or remove these rows."
        if "," in cell:
            remedy = "Write numbers with a decimal point and no separator of thousands."
        raise InputError(
            f"{path}: a coordinate is missing or not a number in {len(set(bad[:, 0]))} of "
            f"{len(points)} rows; the first is {table.columns[column]} = {cell[:40]!r} on line "
            f"{table.index[row]}. {remedy}"
        )
    return points


def _extent(points: np.ndarray) -> str:
    if len(points) == 0:
        return ""
    low, high = format_position(points.min(axis=0)), format_position(points.max(axis=0))
    return f"The points run from ({low}) to ({high}). "


def _as_mark(column: pd.Series, decimal_comma: bool) -> pd.Series:
    """Return numbers if every filled cell is one; labels such as 007 stay text."""
    filled = column[~column.isin(["", "NA"])]
    if decimal_comma:
        filled = filled.map(lambda cell: cell.translate(_SWAP_MARKS))
    is_number = [_NUMBER.fullmatch(cell) and not re.match(r"0\d|\d{16}", cell) for cell in filled]
    if is_number and all(is_number):
        numbers = [
            int(cell) if cell.isdigit() and len(cell) < 16 else float(cell) for cell in filled
        ]
        return pd.Series(numbers, filled.index).reindex(column.index)
    return column.astype(str)
