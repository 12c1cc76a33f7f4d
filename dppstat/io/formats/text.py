"""Delimited text."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from dppstat.errors import InputError
from dppstat.io.formats.header import (
    ROWS_ABOVE_THE_DATA,
    Row,
    are_row_numbers,
    as_cells,
    find_start,
    without_comment_sign,
)
from dppstat.io.formats.regular_text import regular_cells
from dppstat.io.limits import require_few_cells, require_few_rows
from dppstat.io.tables.numbers import ROWS_SAMPLED, is_number
from dppstat.io.tables.table import ROW_NUMBERS, Request, Table

_SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|", _SPACES)
_FILLER = ' \t;,|"\u00a0'
_WORD = re.compile(r'"((?:[^"]|"")*)"|([^ \t]+)')
# Between runs of spaces, "x [nm]" is still one name.
_UNIT = re.compile(r"\[[^\]]*\]|\([^)]*\)")
# A smaller table is read the careful way in a tenth of a second.
_LEAST_FOR_PANDAS = 1 << 19
_BYTES_PER_CELL = 110  # A short string, and the lists and columns that point to it.


def read_text(source: str, text: str, request: Request) -> Table:
    """Read cells that are separated by tabs, semicolons, commas, bars or runs of spaces."""
    request.refuse(source, "text", "layer")
    require_few_rows(source, count := text.count("\n"))
    lines = _first_lines(text)
    filled = (number for number, line in enumerate(lines) if line.strip(_FILLER).strip())
    head = list(itertools.islice(filled, ROWS_ABOVE_THE_DATA))
    if not head:
        raise InputError(f"{source} is empty.")
    splits = [[_split(lines[number], mark) for number in head] for mark in _DELIMITERS]
    start = find_start(source, splits, request)
    delimiter, first = _DELIMITERS[start.split], head[start.row]

    names, notes = splits[start.split][start.row], []
    # GBIF writes a quote as it stands, even at the start of a cell.
    quoting = csv.QUOTE_NONE if delimiter == "\t" and "gbifID" in names else csv.QUOTE_MINIMAL
    if len(text) > _LEAST_FOR_PANDAS and start.has_names and delimiter != _SPACES:
        cells = _by_pandas(
            source,
            text,
            lines[: first + 1 + ROWS_SAMPLED],
            first,
            names,
            delimiter,
            quoting,
            request,
        )
        if cells is not None:
            return Table(source=source, cells=cells, is_text=True)

    require_few_cells(source, count, len(names), _BYTES_PER_CELL)
    lines = text.split("\n")
    try:
        found = list(_rows(source, lines, first, delimiter, quoting))
    except InputError:
        widths = {line.count(delimiter) for line in lines[first:] if line.strip()}
        if delimiter != "\t" or len(widths) > 1:
            raise
        found = list(_rows(source, lines, first, delimiter, csv.QUOTE_NONE))
        notes.append("The quotes do not pair up, and every line is a whole row, so they are text.")
    rows: list[Row] = [row for _, row in found if any(row)]
    numbers = [number for number, row in found if any(row)]
    del found
    if delimiter == _SPACES and start.has_names:
        rows[0] = _as_names(rows[0])
    has_quoted_numbers = delimiter == _SPACES or delimiter == "\t"
    if start.has_names and has_quoted_numbers and _has_r_row_names(lines, rows, numbers):
        rows[0] = ["", *rows[0]]
    cells = as_cells(source, rows, numbers, start.has_names, "line", request)
    return Table(source=source, cells=cells, is_text=True, notes=notes)


def _first_lines(text: str) -> list[str]:
    """Return enough lines to find the header and to sample the rows, without splitting all."""
    lines, start, filled = [], 0, 0
    while start <= len(text) and filled < ROWS_ABOVE_THE_DATA + ROWS_SAMPLED:
        end = end if (end := text.find("\n", start)) >= 0 else len(text)
        lines.append(text[start:end])
        start, filled = end + 1, filled + bool(lines[-1].strip(_FILLER).strip())
    return lines


def _by_pandas(
    source: str,
    text: str,
    lines: list[str],
    first: int,
    names: Row,
    delimiter: str,
    quoting: Any,
    request: Request,
) -> pd.DataFrame | None:
    """Return the cells under the header on the line `first`, if the table is regular."""
    names = without_comment_sign(names)
    if not all(names[1:]) or lines[first].count('"') % 2:
        return None
    start = sum(map(len, lines[: first + 1])) + first + 1
    sample = [
        _split(line, delimiter)
        for line in lines[first + 1 :]
        if quoting != csv.QUOTE_NONE or '"' not in line
    ]
    cells = regular_cells(
        source, text, start, list(filter(any, sample)), names, delimiter, quoting, request
    )
    if cells is None:
        return None
    if not names[0] and (cells[0].dtype.kind == "f" or not are_row_numbers(cells[0].tolist())):
        return None
    # Named in place, as pandas 2 would copy the whole table.
    cells.columns, cells.index = [names[0] or ROW_NUMBERS, *names[1:]], cells.index + first + 2
    return cells


def _split(line: str, delimiter: str) -> Row:
    line = line[: csv.field_size_limit()]
    if delimiter == _SPACES:
        return _as_names(_words(line)) or [""]
    if delimiter == "\t" and line.count('"') % 2:  # A stray quote would hide the other cells.
        return [cell.strip() for cell in line.split(delimiter)]
    return [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    ]


def _words(line: str) -> Row:
    if '"' not in line:
        return tuple(line.split())
    return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]


def _as_names(words: Row) -> Row:
    """Join each unit to the word before it, and a comment sign to the word after it."""
    names: list[str] = []
    for word in words:
        if names and (_UNIT.fullmatch(word) or names == ["#"]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _rows(
    source: str, lines: list[str], first: int, delimiter: str, quoting: Any
) -> Iterator[tuple[int, Row]]:
    """Yield each row from the line `first` on, with the number of the line on which it starts."""
    if delimiter == _SPACES:
        yield from enumerate(map(_words, lines[first:]), first + 1)
        return
    ended = (line + "\n" for line in itertools.islice(lines, first, None))
    reader, read = csv.reader(ended, delimiter=delimiter, quoting=quoting, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > read + 1:
                _check_line_breaks(source, row, delimiter, first + read + 1)
            # The garbage collector stops watching tuples of text, but would scan lists ever again.
            yield first + read + 1, tuple(map(str.strip, row))
            read = reader.line_num
    except csv.Error as error:
        raise InputError(f"{source}, line {first + read + 1}: {error}. Check its quotes.") from None


def _check_line_breaks(source: str, row: Row, delimiter: str, line: int) -> None:
    """Allow a note that runs over lines, but not a stray quote that swallows points."""
    swallowed = [part for cell in row for part in cell.split("\n")[1:]]
    if any(
        sum(is_number(cell.strip(' "')) for cell in part.split(delimiter))
        for part in swallowed
        if delimiter in part or len(row) == 1
    ):
        raise InputError(
            f"{source}: a quoted cell runs over {len(swallowed) + 1} lines from line {line}, which "
            "look like rows. Close the quote, or remove the line breaks."
        )


def _has_r_row_names(lines: Sequence[str], rows: Sequence[Row], numbers: Sequence[int]) -> bool:
    """Tell whether rows start with write.table's quoted row names, which have no heading."""
    return (
        len(rows) > 1
        and all(
            len(row) == len(rows[0]) + 1
            and lines[number - 1].startswith('"')
            and not all(f'"{cell}"' in lines[number - 1] for cell in row)
            for row, number in zip(rows[1:], numbers[1:], strict=True)
        )
        and any(row[-1] for row in rows[1:])
    )
