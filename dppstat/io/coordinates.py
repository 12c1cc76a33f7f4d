"""From a table to coordinates and marks."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat._arguments import check_choice, distinct_names
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.io import numbers, projection
from dppstat.io.columns import find_coordinates
from dppstat.io.table import Request, Table


class Located(NamedTuple):
    """Coordinates, NaN where they are missing, and marks that are indexed as the table is."""

    points: Floats
    marks: pd.DataFrame
    units: str | None
    crs: str | None


def locate(table: Table, request: Request, lonlat: bool | None) -> Located:
    """Take the coordinates out of a table."""
    d, units, crs = len(request.axes), None, system_of(table, lonlat)
    if table.shapes is not None:
        points, marks = _from_shapes(table, d)
    elif table.points is not None:
        points, marks = table.points, table.cells
    elif table.window is not None:
        raise InputError(f"{table.source} holds a window, and no points.")
    else:
        positions, units, is_geographic = find_coordinates(
            table.source, list(table.cells), request.axes
        )
        if is_geographic and lonlat is None:
            crs = projection.WGS84
        points, marks = _from_columns(table, positions, request.decimal)
    if points.shape[1] != d:
        raise InputError(
            f"{table.source} has points in {points.shape[1]} dimensions, but the window has {d}."
        )
    return Located(points, _with_free_names(marks, points), units, crs)


def system_of(table: Table, lonlat: bool | None) -> str | None:
    """Return the coordinate system that a table declares, unless the user overrules it."""
    if lonlat is None or projection.is_geographic(table.crs) == bool(lonlat):
        return table.crs
    return projection.WGS84 if lonlat else None


def _from_columns(
    table: Table, positions: list[int], decimal: str | None
) -> tuple[Floats, pd.DataFrame]:
    columns = table.cells.iloc[:, positions]
    marks = table.cells.iloc[:, [i for i in range(table.cells.shape[1]) if i not in positions]]
    if all(pd.api.types.is_numeric_dtype(kind) and kind.kind in "iuf" for kind in columns.dtypes):
        points = columns.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(points), np.nan, points), marks

    cells = columns.to_numpy(object).ravel().tolist()
    if not table.is_text:
        cells = ["" if pd.isna(cell) else str(cell).strip().replace("\0", " ") for cell in cells]
    if decimal is not None:
        check_choice("decimal", decimal, [".", ","])
    decimal = decimal or numbers.decimal_mark(table.source, cells)
    values = numbers.as_numbers(cells, decimal or ".")
    bad = [
        i for i in np.flatnonzero(~np.isfinite(values)).tolist() if cells[i] not in numbers.MISSING
    ]
    if bad:
        rows = columns.index[np.unique(np.array(bad) // len(positions))]
        name, cell = columns.columns[bad[0] % len(positions)], cells[bad[0]]
        remedy = "Correct or remove these rows."
        if numbers.is_number(cell):
            remedy = f"Write every number with the decimal mark {decimal!r}."
        raise InputError(
            f"{table.source}: a coordinate is not a number on {table.name_rows(rows)}; the first "
            f"is {name} = {cell[:40]!r}. {remedy}"
        )
    if table.is_text:
        marks = marks.set_axis(distinct_names(list(marks)), axis=1)
        converted = {name: numbers.as_mark(column, decimal) for name, column in marks.items()}
        marks = pd.DataFrame(converted, index=marks.index)
    return values.reshape(-1, len(positions)), marks


def _from_shapes(table: Table, d: int) -> tuple[Floats, pd.DataFrame]:
    """Return a row for each point, those of a MultiPoint too, and NaN for no geometry."""
    shapes = np.array(table.shapes, dtype=object)
    is_absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    kinds = [shapely.GeometryType.POINT, shapely.GeometryType.MULTIPOINT]
    if (wrong := ~is_absent & ~np.isin(shapely.get_type_id(shapes), kinds)).any():
        raise InputError(
            f"{table.source} has a {shapes[wrong][0].geom_type}, not a point, on "
            f"{table.name_rows(table.cells.index[wrong])}. Use centroids, or give an outline as "
            "the window."
        )
    found, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    rows = np.append(owners, np.flatnonzero(is_absent))
    order = np.argsort(rows, kind="stable")
    points = np.vstack([found, np.full((is_absent.sum(), 3), np.nan)])[order]
    marks = table.cells.iloc[rows[order]]
    if np.isnan(points[:, 2]).all() or d == 3:
        return points[:, : 3 if d == 3 and not np.isnan(points[:, 2]).all() else 2], marks
    return points[:, :2], marks.assign(**{"z (geometry)" if "z" in marks else "z": points[:, 2]})


def _with_free_names(marks: pd.DataFrame, points: Floats) -> pd.DataFrame:
    """Rename a mark that is called as a coordinate is, or drop it if it is that coordinate."""
    for axis, name in enumerate(coordinate_names(points.shape[1])):
        if name in marks:
            is_copy = np.array_equal(marks[name].to_numpy(), points[:, axis])
            marks = (
                marks.drop(columns=name)
                if is_copy
                else marks.rename(columns={name: f"{name} (column)"})
            )
    return marks
