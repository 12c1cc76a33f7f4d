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
from dppstat.io.tables.numbers import MISSING, are_measurements
from dppstat.io.tables.table import Request

# Before 3.1, pandas has a quick conversion that reads 17 digits, counting the zeros in front.
_HAS_TWO_CONVERSIONS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_LONG_AND_SMALL_NUMBER = re.compile(r"\.00000\d{11}")
# The exact conversion takes four times as long. In a larger table, the last digits of a measurement
# are not worth that. Coordinates are always exact.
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

    Columns of measurements in the `sample` come as numbers, the coordinates as text, and the rest
    as categories of text.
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
        if not (has_commas or i in coordinates) and are_measurements(columns[i])
    ]
    precision = {}
    if _HAS_TWO_CONVERSIONS and (
        count * len(numeric) <= _MOST_CONVERTED_EXACTLY
        or _LONG_AND_SMALL_NUMBER.search(text, start)
    ):
        precision = {"float_precision": "round_trip"}
    # Categories are made afterwards, as the parser's own may be of numbers, and then 007 is 7.
    kinds = {i: float if i in numeric else object for i in range(width)}
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            cells = pd.read_csv(
                _Stream(text, start, end),
                sep=delimiter,
                header=None,
                dtype=kinds,
                keep_default_na=False,
                na_values=dict.fromkeys(numeric, MISSING),
                quoting=quoting,
                skipinitialspace=True,
                skip_blank_lines=False,
                **precision,
            )
    except (ValueError, pd.errors.ParserWarning, csv.Error):
        return None
    if cells.shape != (count, width):
        return None

    # A row that is too short was filled up, which only the count of the separators shows.
    separators = text.count(delimiter, start, end)
    is_empty = cells[numeric].isna().all(axis=1)
    for i in (i for i in range(width) if i not in numeric):
        if cells[i].hasnans:
            return None
        column = cells[i] if i in coordinates else _as_categories(cells[i])
        joined = "".join(column if i in coordinates else column.cat.categories)
        if delimiter in joined:
            separators -= column.str.count(re.escape(delimiter)).sum()
        if re.search(r"\s", joined):
            column = column.str.strip().astype(object)
            column = column if i in coordinates else _as_categories(column)
        cells[i] = column
        is_empty &= column == ""
    return cells if separators == count * (width - 1) and not is_empty.any() else None


def _as_categories(column: pd.Series) -> pd.Series:
    """Keep each distinct text once, so that it is converted once."""
    codes, distinct = pd.factorize(column.to_numpy())
    categories = pd.Index(distinct, dtype=object)
    return pd.Series(pd.Categorical.from_codes(codes, categories), column.index)
