"""From rows of cells, in a text file or a sheet, to a table: finding and checking the header."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.geometry.units import known_unit
from dppstat.io.tables.columns import NoCoordinatesError, find_coordinates, x_and_y
from dppstat.io.tables.numbers import MISSING, is_number
from dppstat.io.tables.table import ROW_NUMBERS, Request

Row: TypeAlias = Sequence[str]

ROWS_ABOVE_THE_DATA = 200


class Start(NamedTuple):
    """Where a table starts: which way of splitting the rows, which row, and if that has names."""

    split: int
    row: int
    has_names: bool


def find_start(source: str, splits: Sequence[Sequence[Row]], request: Request) -> Start:
    """Find the header, or else the first row of numbers, among the first rows that are not empty.

    `splits` holds those rows as each separator divides them, the likeliest separator first.
    """
    d, count = len(request.axes), len(splits[0])
    filled = [[list(filter(None, row)) for row in rows] for rows in splits]

    def numbers(split: int, row: int) -> int:
        is_comment = splits[split][row][0].startswith("#")
        return 0 if is_comment else sum(map(is_number, filled[split][row]))

    def is_data(split: int, row: int) -> bool:
        return 0 < numbers(split, row) == len(filled[split][row]) >= d

    headers = [
        Start(split, row, True)
        for row, split in itertools.product(range(count), range(len(splits)))
        if numbers(split, row) < d and _names_coordinates(source, splits[split][row], request)
    ]
    # A title may look like a header, so take the first that data of its width follow.
    for start in headers:
        split, row = start.split, start.row
        below = [i for i in range(row + 1, count) if not splits[split][i][0].startswith("#")][:1]
        width = len(filled[split][row])
        if below and numbers(split, below[0]) >= d and len(splits[split][below[0]]) >= width:
            later = [each for each in headers if each.split == split and row < each.row < below[0]]
            return _with_no_data_above(source, (later or [start])[-1], filled[split], d)
    if headers:
        return _with_no_data_above(source, headers[0], filled[headers[0].split], d)

    for holds_data in (is_data, lambda split, row: numbers(split, row) >= d):
        for row, split in itertools.product(range(count), range(len(splits))):
            if holds_data(split, row):
                return _without_known_names(
                    source, Start(split, row, False), splits[split], request
                )
    widest = max(range(len(splits)), key=lambda split: len(splits[split][0]))
    return Start(widest, 0, True)


def as_cells(
    source: str,
    rows: list[Row],
    numbers: list[int],
    has_names: bool,
    row_name: str,
    request: Request,
) -> pd.DataFrame:
    """Return the cells under their column names, indexed by the rows' numbers."""
    if has_names:
        header, first, rows, numbers = (
            without_comment_sign(rows[0]),
            numbers[0],
            rows[1:],
            numbers[1:],
        )
    else:
        header, first = [""] * len(rows[0]), numbers[0]
    kept = [len(row) == len(header) or not _is_comment(row) for row in rows]
    if not all(kept):
        rows, numbers = [*itertools.compress(rows, kept)], [*itertools.compress(numbers, kept)]
    if has_names and _lacks_a_name_for_row_numbers(header, rows):
        header = ["", *header]
    width, needed = len(header), max((i + 1 for i, name in enumerate(header) if name), default=0)
    for index, (number, row) in enumerate(zip(numbers, rows, strict=True)):
        if len(row) != width:
            if len(row) < (needed or len(request.axes)) or any(row[width:]):
                raise InputError(
                    f"{source}, {row_name} {number} has {len(row)} cells, but {row_name} {first} "
                    f"has {width}. Every column needs a name, and a cell that holds the separator, "
                    "as a decimal comma may, needs quotes."
                )
            rows[index] = [*row, *[""] * width][:width]

    flat = np.fromiter(itertools.chain.from_iterable(rows), object, len(rows) * width)
    cells = pd.DataFrame(flat.reshape(-1, width), np.array(numbers, dtype=int), dtype=object)
    # Spreadsheets pad with columns that have no name and no content.
    used = [i for i, name in enumerate(header) if name or any(cells[i].tolist())]
    names = [header[i] or f"column {i + 1}" for i in used]
    if has_names and used and not header[used[0]] and are_row_numbers(cells[used[0]].tolist()):
        names[0] = ROW_NUMBERS
    if not has_names and all(axis is None for axis in request.axes):
        if len(used) != len(request.axes):
            raise InputError(
                f"{source} has {len(used)} columns and no names, for {len(request.axes)} "
                f"coordinates. Give their numbers, from 1, with {x_and_y()}."
            )
        names = coordinate_names(len(used))
    return cells[used].set_axis(names, axis=1)


def without_comment_sign(header: Row) -> Row:
    """Return a header that numpy has written as a comment, without the sign."""
    first = header[0].removeprefix("#").strip() if header[0] != "#" else header[0]
    return [first, *header[1:]]


def _names_coordinates(source: str, row: Row, request: Request) -> bool:
    if len(row) < len(request.axes):
        return False
    # Any row has a first and a second cell, so a column's number tells nothing of a header.
    axes = [None if str(axis).isdecimal() else axis for axis in request.axes]
    try:
        find_coordinates(source, without_comment_sign(row), axes)
    except NoCoordinatesError:
        return False
    except InputError:  # They are there, and what is wrong with them is reported later.
        pass
    return True


def _with_no_data_above(source: str, start: Start, rows: Sequence[Row], d: int) -> Start:
    for row in rows[: start.row]:
        if len(row) >= max(d, 2) and all(map(is_number, row)):
            raise InputError(
                f"{source} has the numbers {', '.join(row[:4])} above its header. Move the header "
                "up if they are points, or else remove them."
            )
    return start


def _without_known_names(source: str, first: Start, rows: Sequence[Row], request: Request) -> Start:
    """Tell the rows above the first numbers apart: incomplete data, a header, or a title."""
    row = first.row
    while row > 0 and _may_be_data(rows[row - 1], len(rows[first.row])):
        row -= 1
    header = row - 1 - (row > 1 and _are_units(rows[row - 1], len(request.axes)))
    if header >= 0 and _may_be_header(rows[header], rows[first.row :], request):
        return first._replace(row=header, has_names=True)
    if any(_may_be_data(each, len(rows[first.row])) for each in rows[:row]):
        row = next(i for i in range(row) if _may_be_data(rows[i], len(rows[first.row])))
    return first._replace(row=row)


def _are_units(row: Row, d: int) -> bool:
    return sum(known_unit(cell) is not None for cell in row) >= d


def _may_be_header(row: Row, data: Sequence[Row], request: Request) -> bool:
    """Tell a row of names, none of which is recognised, from a title."""
    width = len(data[0])
    if len(row) == width > 1 and not (row[-1] or data[0][-1]):  # Each line ends in a separator.
        row, width = row[:-1], width - 1
    if row[0].startswith("#"):  # As numpy writes a header; but a comment may look the same.
        is_chosen = any(axis is not None for axis in request.axes)
        return is_chosen and len(row) == width and all(row) and not any(map(is_number, row))
    if len(row) == width and all(row[1:]):  # Row numbers have no heading.
        return True
    return _lacks_a_name_for_row_numbers(row, data) or (
        len(row) >= max(len(list(filter(None, data[0]))), 2) and all(row[:2])
    )


def _may_be_data(row: Row, width: int) -> bool:
    if row[0].startswith("#") and row[0] not in MISSING:
        return False
    fits = len(row) == width and any(map(is_number, row))
    return fits or all(is_number(cell) or cell in MISSING for cell in row)


def _is_comment(row: Row) -> bool:
    """Tell a comment from a row of data whose first label starts with #."""
    return row[0].startswith("#") and (
        row[0][1:2] in ("", " ", "#") or not any(map(is_number, row))
    )


def _lacks_a_name_for_row_numbers(header: Row, rows: Sequence[Row]) -> bool:
    """Tell whether the rows are numbered with no heading, as by R's write.table."""
    if (
        len(rows) < 2
        or any(len(row) != len(header) + 1 for row in rows)
        or not any(row[-1] for row in rows)
    ):
        return False
    return [row[0] for row in rows] == [str(i) for i in range(1, len(rows) + 1)]


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Tell whether the cells are whole numbers that all differ."""
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)
