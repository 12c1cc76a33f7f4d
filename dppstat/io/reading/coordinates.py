"""From a table to coordinates and marks."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat._arguments import check_choice, distinct_names
from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.geometry.units import is_length, known_unit
from dppstat.io.geography import systems
from dppstat.io.tables import numbers
from dppstat.io.tables.columns import angle_named, find_coordinates
from dppstat.io.tables.table import ROW_NUMBERS, Request, Table, reading_option
from dppstat.io.tables.text_forms import with_composed_text

# A copy of a column of degrees may be rounded to four decimals.
_SAME_DEGREES = 5.1e-5


class Located(NamedTuple):
    """Coordinates, NaN where they are missing, and marks that are indexed as the table is."""

    points: Floats
    marks: pd.DataFrame
    units: str | None
    crs: str | None
    notes: tuple[str, ...] = ()


def locate(table: Table, request: Request, lonlat: bool | None) -> Located:
    """Take the coordinates out of a table."""
    d, crs = len(request.axes), system_of(table, lonlat)
    if table.shapes is not None:
        located = Located(*_from_shapes(table, d), table.units, crs)
    elif table.points is not None:
        located = Located(table.points, table.cells, table.units, crs)
    elif table.has_window and not table.cells.shape[1]:
        raise InputError(f"{table.source} holds a window, and no points.")
    else:
        located = _among_cells(table, request, crs, lonlat)
    points = located.points
    if points.shape[1] != d:
        raise InputError(
            f"{table.source} has points in {points.shape[1]} dimensions, but the window has {d}."
        )
    if located.crs is None and lonlat is None and not is_length(located.units):
        located = _beside_degrees(table.source, located)
    marks, merged = with_composed_text(_with_free_names(located.marks, points))
    notes = [
        f"The column {name!r} has the same text in two Unicode forms, which were taken as one."
        for name in merged
    ]
    return located._replace(marks=marks, notes=(*located.notes, *notes))


def _among_cells(table: Table, request: Request, crs: str | None, lonlat: bool | None) -> Located:
    found = find_coordinates(table.source, list(table.cells), request.axes)
    found = found._replace(units=found.units or table.units)
    notes: tuple[str, ...] = () if found.note is None else (found.note,)
    if unit := _unit_under_header(table, found.positions):
        notes += (f"The units were taken from {table.name_rows(table.cells.index[:1])}.",)
        table = dataclasses.replace(table, cells=table.cells.iloc[1:])
        found = found._replace(
            units=unit, is_geographic=unit == "degrees" and len(found.positions) == 2
        )
    points, marks = _from_columns(table, found.positions, request.decimal)
    if len(found.positions) > len(request.axes):  # The two ends of a box along each axis.
        points = points.reshape(len(points), len(request.axes), -1).mean(axis=2)
    if found.units is None and (unit := _unit_in_a_column(marks)):
        found, notes = (
            found._replace(units=unit),
            (*notes, "The units are those in the column Unit."),
        )
    is_likely = found.may_be_geographic and systems.could_be_degrees(points)
    if lonlat is None and (found.is_geographic or (is_likely and not is_length(found.units))):
        crs = systems.WGS84
    return Located(points, marks, found.units, crs, notes)


def _unit_in_a_column(marks: pd.DataFrame) -> str | None:
    """Return the unit that Imaris writes beside each position."""
    if [str(name) for name in marks][:3].count("Unit") != 1 or "Collection" not in marks:
        return None
    units = marks["Unit"].astype(str).unique()
    return known_unit(units[0]) if len(units) == 1 and is_length(units[0]) else None


def _unit_under_header(table: Table, positions: list[int]) -> str | None:
    """Return the coordinates' unit, if the first row has units in place of numbers."""
    cells = table.cells.iloc[0, positions].tolist() if len(table.cells) else []
    units = {known_unit(cell) if isinstance(cell, str) else None for cell in cells}
    if len(units) > 1 and None not in units:
        raise InputError(
            f"{table.source}: the coordinates have different units, {' and '.join(cells)}. "
            "Convert one."
        )
    return units.pop() if len(units) == 1 else None


def _beside_degrees(source: str, located: Located) -> Located:
    """Take coordinates as degrees if they repeat a longitude and a latitude among the marks."""
    points, copies = located.points, {}
    if not systems.could_be_degrees(points):
        return located
    for name, column in located.marks.items():
        if (angle := angle_named(str(name))) is not None and column.dtype.kind in "iuf":
            values = column.to_numpy(float, na_value=np.nan)
            for axis in range(2):
                if np.allclose(points[:, axis], values, 0, _SAME_DEGREES, equal_nan=True):
                    copies[axis, angle] = name
    if {(0, 0), (1, 1)} <= copies.keys():
        note = f"The coordinates repeat {copies[0, 0]!r} and {copies[1, 1]!r}, so they are degrees."
        return located._replace(crs=systems.WGS84, notes=(*located.notes, note))
    if {(0, 1), (1, 0)} <= copies.keys():
        doubt = (
            f"{source}: the coordinates repeat the degrees in {copies[0, 1]!r} and "
            f"{copies[1, 0]!r}, but were taken as planar. Project them with "
            f"{reading_option('x', copies[1, 0])} and {reading_option('y', copies[0, 1])}."
        )
        warn(doubt)
        return located._replace(units="degrees", notes=(*located.notes, doubt))
    return located


def system_of(table: Table, lonlat: bool | None) -> str | None:
    """Return the coordinate system that a table declares, unless the user overrules it."""
    if lonlat is None or systems.is_geographic(table.crs) == bool(lonlat):
        return table.crs
    return systems.WGS84 if lonlat else None


def _from_columns(
    table: Table, positions: list[int], decimal: str | None
) -> tuple[Floats, pd.DataFrame]:
    columns = table.cells.iloc[:, positions]
    is_mark = [not (table.is_text and name == ROW_NUMBERS) for name in table.cells]
    marks = table.cells.iloc[
        :, [i for i, each in enumerate(is_mark) if each and i not in positions]
    ]
    is_numeric = [
        pd.api.types.is_numeric_dtype(each) and each.kind in "iuf" for each in columns.dtypes
    ]
    if all(is_numeric) and not table.is_text:
        points = columns.to_numpy(float, na_value=np.nan)
        return np.where(np.isinf(points), np.nan, points), marks

    cells = columns.to_numpy(object).ravel().tolist()
    if any(is_numeric) or not table.is_text:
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
        marks.columns = distinct_names(list(marks))
        converted = {name: numbers.as_mark(column, decimal) for name, column in marks.items()}
        marks = pd.DataFrame(converted, index=marks.index, copy=False)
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
