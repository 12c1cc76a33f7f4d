"""One spelling for text that Unicode can write in several ways, such as é."""

import unicodedata
from collections.abc import Hashable
from typing import Any

import pandas as pd


def composed(value: Any) -> Any:
    """Return text with its accents joined to their letters, and any other value as it is."""
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def with_composed_text(marks: pd.DataFrame) -> tuple[pd.DataFrame, list[Hashable]]:
    """Compose the text in a table, and name the columns in which that made two names one."""
    merged = []
    for position, dtype in enumerate(marks.dtypes):
        if dtype.kind not in "OU" or _is_composed(column := marks.iloc[:, position]):
            continue
        if isinstance(dtype, pd.CategoricalDtype):
            names = dict.fromkeys(map(composed, dtype.categories))
            dtype = pd.CategoricalDtype(list(names), dtype.ordered)
        changed = column.astype(object).map(composed).astype(dtype)
        if changed.nunique() < column.nunique():
            merged.append(column.name)
        marks = marks.copy(deep=False)
        marks.isetitem(position, changed)
    return marks, merged


def _is_composed(column: pd.Series) -> bool:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    values = column.cat.categories if is_categorical else column
    try:
        text = "\n".join(values.to_numpy(object))
    except TypeError:  # Some cells are missing, or are no text.
        text = "\n".join(each for each in values.to_numpy(object) if isinstance(each, str))
    return unicodedata.is_normalized("NFC", text)
