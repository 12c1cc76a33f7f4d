"""A large, regular table of text, through pandas' parser.

That is twenty times quicker than splitting the lines, and keeps numbers out of strings. It passes
over faults in silence, so it serves only where every line is a whole row. Any other table takes
the careful way, which names the line at fault.
"""

import csv
import re
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from dppstat.errors import InputError
from dppstat.io import limits
from dppstat.io.formats.header import Row
from dppstat.io.tables.columns import find_coordinates
from dppstat.io.tables.numbers import MISSING
from dppstat.io.tables.table import Request

_DECIMAL = re.compile(r"[+-]?(0|[1-9]\d{0,14})?(\.\d*)?([eE][+-]?\d+)?", re.ASCII)
# pandas' quick conversion is exact up to 15 digits.
_LONG_NUMBER = re.compile(r"[\d.]{17}|[eE]")
# The exact conversion takes four times as long. In a larger table, the 16th digit of a measurement
# is not worth that. Coordinates are always exact.
_MOST_CONVERTED_EXACTLY = 2_000_000
_BYTES_PER_CELL = 32


class _Stream:
    """A part of a text as a file. io.StringIO would copy it, at four bytes a letter."""

    def __init__(self, text: str, start: int, end: int) -> None:
        self._text, self._at, self._end = text, start, end

    def read(self, size: int) -> str:
        start, self._at = self._at, min(self._at + size, self._end)
        return self._text[start : self._at]

    def __iter__(self) -> Any:  # pandas asks for this, and never calls it.
        return iter(())


def regular_cells(
    source: str,
    text: str,
    start: int,
    sample: Sequence[Row],
    names: Sequence[str],
    delimiter: str,
    quoting: Any,
    request: Request,
) -> pd.DataFrame | None:
    """Return the rows from the position `start` on, or None if the table is not regular.

    Columns of decimals in the `sample` come as numbers, the coordinates as text, and the rest as
    categories of text.
    """
    end = len(text)
    while end > start and text[end - 1] == "\n":
        end -= 1
    width, count = len(names), text.count("\n", start, end) + 1
    if not sample or any(len(row) != width for row in sample):
        return None
    limits.require_few_cells(source, count, width, _BYTES_PER_CELL)
    try:
        coordinates = find_coordinates(source, names, request.axes).positions
    except InputError:
        coordinates = []
    columns = list(zip(*sample, strict=True))
    has_commas = request.decimal == "," or any(
        "," in cell for i in coordinates for cell in columns[i]
    )
    numeric = [
        i
        for i in range(width)
        if not (has_commas or i in coordinates) and _are_decimals(columns[i])
    ]
    is_long = count * len(numeric) <= _MOST_CONVERTED_EXACTLY and any(
        _LONG_NUMBER.search(cell) for i in numeric for cell in columns[i]
    )
    kinds = {
        i: float if i in numeric else object if i in coordinates else "category"
        for i in range(width)
    }
    try:
        with warnings.catch_warnings(action="error"):
            cells = pd.read_csv(
                _Stream(text, start, end),
                sep=delimiter,
                header=None,
                dtype=kinds,
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, MISSING),
                float_precision="round_trip" if is_long else None,
                quoting=quoting,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except (ValueError, Warning, csv.Error):
        return None
    if cells.shape != (count, width):
        return None

    # A row that is too short was filled up, which only the count of the separators shows.
    separators, is_empty = text.count(delimiter, start, end), cells[numeric].isna().all(axis=1)
    for i in (i for i in range(width) if i not in numeric):
        column = cells[i]
        distinct = list(column if i in coordinates else column.cat.categories)
        if column.hasnans:
            return None
        if delimiter in (joined := "".join(distinct)):
            separators -= column.str.count(re.escape(delimiter)).sum()
        if re.search(r"\s", joined):
            cells[i] = column = column.str.strip().astype(
                object if i in coordinates else "category"
            )
        is_empty &= column == ""
    return cells if separators == count * (width - 1) and not is_empty.any() else None


def _are_decimals(cells: Sequence[str]) -> bool:
    numbers = [cell for cell in cells if cell not in MISSING]
    is_plain = all(_DECIMAL.fullmatch(cell) and cell.strip("+-.")[:1].isdigit() for cell in numbers)
    return is_plain and any("." in cell for cell in numbers)
