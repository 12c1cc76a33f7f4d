"""Parquet and GeoParquet tables."""

import datetime
import decimal
from typing import Any

import numpy as np
import pandas as pd

from dppstat._arguments import distinct_names
from dppstat._extras import import_extra
from dppstat.io import limits
from dppstat.io.formats import gis
from dppstat.io.formats.damage import as_file_of
from dppstat.io.tables.table import Request, Table

_BYTES_PER_CELL = 32  # A number, in the library's table and in the copies that are made of it.
_ROWS_AT_A_TIME = 2048


def read_parquet(source: str, file: Any, request: Request) -> Table:
    """Read a Parquet or a GeoParquet file, from its path or a stream."""
    request.refuse(source, "a Parquet file", "layer", "encoding", "decimal")
    parquet = import_extra("pyarrow.parquet", "parquet", source)
    with as_file_of(source, "Parquet"), parquet.ParquetFile(file) as opened:
        _require_small(source, opened)
        if b"geo" in (opened.metadata.metadata or {}):
            request.refuse(source, "a table of geometries", "x, y and z")
            frame = import_extra("geopandas", "gis", source).read_parquet(file)
            return gis.from_geoframe(source, _as_plain_table(frame), "row")
        frame = opened.read().to_pandas()
    return Table(source=source, cells=_as_plain_table(frame), row_name="row")


def _require_small(source: str, opened: Any) -> None:
    """Refuse a table that would unpack to too much, while holding only a few of its rows."""
    facts = opened.metadata
    limits.require_few_cells(source, facts.num_rows, facts.num_columns, _BYTES_PER_CELL)
    groups = (facts.row_group(i) for i in range(facts.num_row_groups))
    limits.require_few_bytes(source, sum(group.total_byte_size for group in groups))
    # That size counts a repeated text or list once, so columns of those are measured.
    size, of_any_length = 0, []
    for field in opened.schema_arrow:
        try:
            size += field.type.bit_width * facts.num_rows // 8
        except ValueError:
            of_any_length.append(field.name)
    limits.require_few_bytes(source, size)
    if of_any_length:
        for rows in opened.iter_batches(_ROWS_AT_A_TIME, columns=of_any_length):
            size += rows.nbytes
            limits.require_few_bytes(source, size, is_counted_in_full=False)


def _as_plain_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a table with numbered rows, of values that can be compared, written and saved."""
    index = frame.index
    frame = frame.set_axis(range(1, len(frame) + 1))
    for number in reversed(range(index.nlevels)):
        level, name = index.get_level_values(number), index.names[number]
        is_copy = name in frame and np.array_equal(frame[name].to_numpy(), level.to_numpy())
        only_counts_rows = name is None and level.dtype.kind in "iu"
        if not (is_copy or only_counts_rows):
            free = distinct_names([*frame, "index" if name is None else name])[-1]
            frame.insert(0, free, level.array)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype) and dtype.categories.dtype == object:
            frame.isetitem(position, frame.iloc[:, position].cat.rename_categories(_plain))
        elif dtype == np.dtype(object):
            frame.isetitem(position, _plain_column(frame.iloc[:, position]))
    return frame


def _plain_column(column: pd.Series) -> pd.Series:
    kind = pd.api.types.infer_dtype(column)
    if kind in ("string", "boolean", "date", "empty"):
        return column
    if kind != "decimal":
        return column.map(_plain)
    # Databases keep their keys as decimals, with more digits than a float has.
    filled = column.dropna()
    if any(value.as_tuple().exponent < 0 for value in filled.iloc[:1]):
        return column.astype(float)
    if max(map(abs, filled)) < 2**53:
        return column.astype(float if column.hasnans else np.int64)
    return column.map(str, na_action="ignore")


def _plain(value: Any) -> Any:
    """Return text for bytes, in which Xenium stores its labels, and Python's lists and numbers."""
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="backslashreplace")
    if isinstance(value, np.ndarray):
        is_plain = value.dtype.kind in "iufb"
        return value.tolist() if is_plain else [_plain(each) for each in pd.Series(value)]
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, datetime.time | datetime.timedelta):
        return str(value)
    return float(value) if isinstance(value, decimal.Decimal) else value
