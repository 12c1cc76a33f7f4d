"""pandas' series and tables in the saved format, with the types of their columns."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from dppstat.errors import InputError

_NUMBERS = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)")
_TIMES = re.compile(r"(datetime|timedelta)64\[(s|ms|us|ns)\]")
_WITH_GAPS = re.compile(r"object|str|string|boolean|U?Int(8|16|32|64)|Float(32|64)")


def series_fields(series: pd.Series) -> dict[str, Any]:
    """Describe a series."""
    return {
        "name": series.name,
        "index": _index_fields(series.index),
        "column": _column_fields(series),
    }


def series(name: Any, index: dict[str, Any], column: dict[str, Any]) -> pd.Series:
    """Build a series."""
    return _column(**column).set_axis(_index(**index)).rename(name)


def table_fields(table: pd.DataFrame) -> dict[str, Any]:
    """Describe a table."""
    columns = [_column_fields(column) for _, column in table.items()]
    return {
        "index": _index_fields(table.index),
        "names": table.columns.tolist(),
        "columns": columns,
    }


def table(index: dict[str, Any], names: list[Any], columns: list[dict[str, Any]]) -> pd.DataFrame:
    """Build a table."""
    rows = _index(**index)
    if not columns:
        return pd.DataFrame(index=rows)
    built = pd.concat([_column(**column) for column in columns], axis=1)
    return built.set_axis(names, axis=1).set_axis(rows)


def _index_fields(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        return {"name": None, "labels": index.tolist(), "levels": list(index.names)}
    is_plain = index.equals(pd.RangeIndex(len(index)))
    return {"name": index.name, "labels": len(index) if is_plain else index.tolist()}


def _index(name: Any, labels: int | list[Any], levels: list[Any] | None = None) -> pd.Index:
    if levels is not None:
        return pd.MultiIndex.from_tuples(labels, names=levels)
    return (
        pd.RangeIndex(labels, name=name) if isinstance(labels, int) else pd.Index(labels, name=name)
    )


def _column_fields(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        detail = {
            "categories": _column_fields(pd.Series(dtype.categories)),
            "ordered": bool(dtype.ordered),
        }
        return {"dtype": "category", "values": column.cat.codes.to_numpy(), **detail}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {**_column_fields(column.dt.tz_convert(None)), "zone": _zone_of(column)}
    if _NUMBERS.fullmatch(str(dtype)):
        return {"dtype": str(dtype), "values": column.to_numpy()}
    if _TIMES.fullmatch(str(dtype)):
        return {"dtype": str(dtype), "values": column.to_numpy().view(np.int64)}
    if not _WITH_GAPS.fullmatch(str(dtype)):
        raise InputError(
            f"The column {column.name!r} has the type {dtype}, which cannot be saved. Convert it "
            "to numbers or text."
        )
    values = column if str(dtype) == "object" else column.astype(object).where(column.notna(), None)
    return {"dtype": str(dtype), "values": values.tolist()}


def _zone_of(column: pd.Series) -> str:
    """Name a column's time zone, so that loading gives the same times on the clock."""
    zone, clock = column.dtype.tz, column.dt.tz_localize(None)
    names = [_portable(str(zone))]
    if (offset := zone.utcoffset(None)) is not None:  # A fixed offset may carry any name.
        names.append(str(datetime.timezone(offset)))
    for name in names:
        with contextlib.suppress(LookupError, ValueError, OSError):
            if column.dt.tz_convert(name).dt.tz_localize(None).equals(clock):
                return name
    raise InputError(
        f"The column {column.name!r} has the time zone {zone}, which has no name to be saved "
        "under. Convert it to a named one, as by .dt.tz_convert('Europe/Oslo')."
    )


def _portable(zone: str) -> str:
    """Return a name that pandas knows for what dateutil or pytz print, which older files hold."""
    if file := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(.*)'\)", zone):
        return file[1]
    if fixed := re.fullmatch(r"tzoffset\(.*, (-?\d+)\)|pytz\.FixedOffset\((-?\d+)\)", zone):
        seconds = int(fixed[1]) if fixed[1] else 60 * int(fixed[2])
        return str(datetime.timezone(datetime.timedelta(seconds=seconds)))
    return "UTC" if zone == "tzutc()" else zone


def _column(
    dtype: str,
    values: Any,
    categories: dict[str, Any] | None = None,
    ordered: bool = False,
    zone: str | None = None,
) -> pd.Series:
    if categories is not None:
        return pd.Series(
            pd.Categorical.from_codes(values, pd.Index(_column(**categories)), ordered)
        )
    if _TIMES.fullmatch(dtype):
        times = pd.Series(values.view(dtype))
        return times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(_portable(zone))
    if not (_NUMBERS.fullmatch(dtype) or _WITH_GAPS.fullmatch(dtype)):
        raise KeyError(dtype)
    # Before pandas 3, "str" would write out None; its text is of the type "object".
    is_old_text = dtype == "str" and pd.Series([""]).dtype == object
    return pd.Series(values, dtype=object if is_old_text else dtype)
