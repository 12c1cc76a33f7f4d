"""Splitting delimited text into rows of cells."""

import codecs
import csv
import io
from pathlib import Path
from typing import NamedTuple

from dppstat.errors import InputError

MAX_FILE_BYTES = 500_000_000

_DELIMITERS = "\t;,"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Rows(NamedTuple):
    """The rows of a file that hold something, and the line on which each ends."""

    cells: list[list[str]]
    lines: list[int]


def read_rows(path: Path) -> Rows:
    """Read a file whose cells are separated by tabs, semicolons, commas or spaces."""
    text = _decode(path)
    first = next((line for line in io.StringIO(text, newline=None) if line.strip()), "")
    delimiter = next((mark for mark in _DELIMITERS if len(_cells(first, mark)) > 1), " ")
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(
        map(str.strip, lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
    )
    rows = Rows([], [])
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.cells.append(cells)
                rows.lines.append(reader.line_num)
                _check_one_line(path, cells, reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    if not rows.cells:
        raise InputError(f"{path} is empty.")
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter), [])


def _check_one_line(path: Path, cells: list[str], line: int) -> None:
    """Refuse a cell that runs over lines, as a stray quote makes one of the points after it."""
    if breaks := sum(cell.count("\n") for cell in cells):
        raise InputError(
            f"{path}: a quoted cell runs over {breaks + 1} lines, up to line {line}. Close the "
            "quote, or remove the line break."
        )


def _decode(path: Path) -> str:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:,.0f} "
                "MB. Keep only the columns and the region that you need."
            )
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    remedy = "Save it as CSV in UTF-8."
    try:
        text = data.decode(next(marked, "utf-8-sig"))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not UTF-8 text, at line {line}. {remedy}") from None
    if "\0" in text:
        raise InputError(f"{path} is not plain text. {remedy}")
    return text
