"""Numbers as people write them: with a decimal point or comma, and with thousands set apart."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.io.tables.table import reading_option

SHEET_ERRORS = (
    *("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"),
    *("#NV", "#WERT!", "#VALEUR!", "#N/D"),  # As Excel writes them in other languages.
)
MISSING = frozenset(
    [
        *("", "NA", "na", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "-nan"),
        *("NULL", "null", "None", "-", "?", *SHEET_ERRORS),
    ]
)

# So many of a column's first cells tell whether it holds measurements.
ROWS_SAMPLED = 200

_INFINITE = {
    sign + word: -math.inf if sign == "-" else math.inf
    for sign in ("", "+", "-")
    for word in ("inf", "Inf", "INF", "infinity", "Infinity", "INFINITY", "∞")
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’\u00a0\u202f]\d{3})+(\.\d*)?", re.ASCII)
_LABEL = re.compile(r"^(0\d|\d{16})", re.MULTILINE)
_DECIMAL = re.compile(r"[+-]?(0|[1-9]\d{0,14})?(\.\d*)?([eE][+-]?\d+)?", re.ASCII)
# What labels such as 1.9 and 1.10 never have: a sign, a leading 0 in either part, or many decimals.
_MEASURED = re.compile(r"[+-]|^0?\.|\.0\d|\.\d{4}", re.MULTILINE)
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")
_SWAP_MARKS = str.maketrans(",.", ".,")


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return not (math.isnan(_number(cell)) and math.isnan(_number(cell.translate(_SWAP_MARKS))))


def as_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """Return the cells' values, with NaN for those that are no numbers."""
    texts = cells if decimal == "." else _with_marks_swapped(cells)
    plain = _all_plain(texts)
    return np.fromiter(map(_number, texts), float, len(cells)) if plain is None else plain


def decimal_mark(source: str, cells: Sequence[str]) -> str | None:
    """Return the mark under which more of the cells are numbers; None if they show none."""
    with_comma, with_point = ([cell for cell in cells if mark in cell] for mark in ",.")
    if not with_point and _shows_decimal_comma(filter(is_number, with_comma)):
        return ","
    with_comma = list(filter(is_number, with_comma))
    if not with_comma:
        return "." if with_point else None
    readable = {mark: np.isfinite(as_numbers(with_comma + with_point, mark)).sum() for mark in ".,"}
    if readable["."] == readable[","] == len(with_comma + with_point):
        raise InputError(
            f"{source}: the comma in {with_comma[0]!r} may be a decimal mark or a separator of "
            f"thousands. Say which with {reading_option('decimal', ',')} or "
            f"{reading_option('decimal', '.')}."
        )
    return max(readable, key=lambda mark: readable[mark])


def are_measurements(cells: Sequence[str]) -> bool:
    """Tell whether cells are decimals that cannot be meant as labels."""
    filled = [cell for cell in cells if cell not in MISSING]
    if not all(_DECIMAL.fullmatch(cell) and cell.strip("+-.")[:1].isdigit() for cell in filled):
        return False
    joined = "\n".join(filled)
    return "." in joined and _MEASURED.search(joined) is not None


def as_mark(column: pd.Series, decimal: str | None) -> pd.Series:
    """Return numbers if every cell is one or is missing.

    Labels stay text: those such as 007, and those that only their spelling tells apart, as 1.1
    and 1.10.
    """
    if column.dtype.kind == "f":  # A parser has converted it already.
        return column
    is_measured = are_measurements(column.iloc[:ROWS_SAMPLED].tolist())
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return _converted(column, decimal, is_measured)
    used = column.cat.remove_unused_categories().cat
    distinct = _converted(pd.Series(used.categories, dtype=object), decimal, is_measured)
    return distinct.iloc[used.codes].set_axis(column.index)


def _converted(column: pd.Series, decimal: str | None, is_measured: bool) -> pd.Series:
    is_infinite = column.isin(_INFINITE)
    filled = column[~(column.isin(MISSING) | is_infinite)]
    cells = filled.tolist()
    if decimal == "," or (decimal is None and _shows_decimal_comma(cells)):
        cells = _with_marks_swapped(cells)
    numbers = _all_plain(cells) if cells else None
    if numbers is None or (not is_measured and _are_labels(cells, numbers)):
        return column.astype(str)
    if all(map(str.isdigit, cells)):
        numbers = numbers.astype(np.int64)
    values = pd.Series(numbers, filled.index).reindex(column.index)
    return values.fillna(column[is_infinite].map(_INFINITE)) if is_infinite.any() else values


def _are_labels(cells: Sequence[str], numbers: Floats) -> bool:
    """Tell whether the cells say something that their `numbers` would lose."""
    joined = "\n".join(cells)
    if _LABEL.search(joined):
        return True
    if not re.search("[.eE]", joined) or _MEASURED.search(joined):
        return False
    spellings = {cell.removesuffix(".0").removesuffix(".") for cell in cells}
    return len(spellings) > len(np.unique(numbers))


def without_words_for_numbers(column: pd.Series) -> pd.Series:
    """Return numbers for a column of JSON's, which has to write NaN and infinity as text."""
    if column.dtype != object:
        return column
    words = {**dict.fromkeys(MISSING, math.nan), **_INFINITE}
    values = [words.get(each, each) if isinstance(each, str) else each for each in column]
    is_numeric = all(each is None or type(each) in (int, float) for each in values)
    has_number = any(type(each) in (int, float) and each == each for each in column)
    return pd.Series(values, column.index, float) if is_numeric and has_number else column


def _all_plain(cells: Sequence[str]) -> Floats | None:
    """Convert the cells at once, if every one is a plain number."""
    # Python would also take "1_0", "inf" and other scripts' digits.
    if _NOT_PLAIN.search("".join(cells)):
        return None
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


def _with_marks_swapped(cells: Sequence[str]) -> list[str]:
    return "\0".join(cells).translate(_SWAP_MARKS).split("\0") if cells else []


def _shows_decimal_comma(cells: Iterable[str]) -> bool:
    return any("," in cell and not _GROUPED.fullmatch(cell) for cell in cells)


def _number(text: str) -> float:
    if _PLAIN.fullmatch(text):
        return float(text)
    text = text.replace("−", "-")
    if _GROUPED.fullmatch(text) or _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.+-]", "", text)
    return float(text) if _PLAIN.fullmatch(text) else math.nan
