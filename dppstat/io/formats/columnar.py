"""Parquet tables and AnnData."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from dppstat._extras import import_extra
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.io import limits
from dppstat.io.formats import gis
from dppstat.io.tables.table import Request, Table, choose_layer

_SPATIAL_KEYS = ("spatial", "X_spatial", "spatial_fov")
_BYTES_PER_CELL = 32  # A number, in the library's table and in the copies that are made of it.


def read_parquet(source: str, file: Any, request: Request) -> Table:
    """Read a Parquet or a GeoParquet file, from its path or a stream."""
    request.refuse(source, "a Parquet file", "layer", "encoding", "decimal")
    parquet = import_extra("pyarrow.parquet", "parquet", source)
    with _as_file_of(source, "Parquet"), parquet.ParquetFile(file) as opened:
        facts = opened.metadata
        size = sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups))
        limits.require_at_most(
            source, size, limits.MAX_UNPACKED_BYTES, "bytes unpacked", limits.FEWER_COLUMNS
        )
        limits.require_few_cells(source, facts.num_rows, facts.num_columns, _BYTES_PER_CELL)
        if b"geo" in (facts.metadata or {}):
            request.refuse(source, "a table of geometries", "x, y and z")
            frame = import_extra("geopandas", "gis", source).read_parquet(file)
            return gis.from_geoframe(source, frame.set_axis(range(1, len(frame) + 1)), "row")
        frame = opened.read().to_pandas()
    frame = frame.reset_index() if any(frame.index.names) else frame
    for name, column in frame.items():  # Xenium stores its labels as bytes.
        if column.dtype == object and pd.api.types.infer_dtype(column) == "bytes":
            frame[name] = column.str.decode("utf-8", errors="backslashreplace")
    return Table(source=source, cells=frame.set_axis(range(1, len(frame) + 1)), row_name="row")


def is_anndata(data: Any) -> bool:
    """Tell whether an object is an AnnData, without importing its library."""
    return hasattr(data, "obs") and hasattr(data, "obsm") and not isinstance(data, pd.DataFrame)


def from_anndata(data: Any, request: Request) -> Table:
    """Take the observations and their places from an AnnData."""
    return _with_places("The AnnData", data.obs, list(data.obsm), data.obsm.__getitem__, request)


def read_h5ad(source: str, file: Any, request: Request) -> Table:
    """Read the observations and their places, and never the expression matrix."""
    h5py, anndata = (import_extra(name, "omics", source) for name in ("h5py", "anndata.io"))
    with _as_file_of(source, "AnnData"), h5py.File(file, "r") as opened:
        if "obs" not in opened:
            raise InputError(
                f"{source} is an HDF5 file but no AnnData, and is not read. From Imaris or 10x, "
                "export the table of positions as CSV."
            )

        def read(name: str) -> Any:
            arrays: list[Any] = [opened[name]]
            if isinstance(opened[name], h5py.Group):
                opened[name].visititems(lambda _, each: arrays.append(each))
            sizes = [each.size for each in arrays if isinstance(each, h5py.Dataset)]
            limits.require_few_cells(source, 1, sum(sizes), _BYTES_PER_CELL)
            return anndata.read_elem(opened[name])

        observations, keys = pd.DataFrame(read("obs")), list(opened.get("obsm", ()))
        return _with_places(source, observations, keys, lambda key: read(f"obsm/{key}"), request)


def _with_places(
    source: str,
    observations: pd.DataFrame,
    keys: Sequence[str],
    read: Callable[[str], Any],
    request: Request,
) -> Table:
    """Put the coordinates of `obsm` beside the columns of `obs`, unless those were named."""
    request.refuse(source, "an AnnData", "encoding", "decimal")
    cells = observations.assign(obs_names=observations.index.astype(str))
    table = Table(source=source, cells=cells, row_name="observation")
    spatial = [key for key in _SPATIAL_KEYS if key in keys][:1]
    if request.layer is None and (not spatial or any(each is not None for each in request.axes)):
        return table
    key = choose_layer(source, keys if request.layer else spatial, request.layer, "obsm array")
    places = np.asarray(read(key))
    if places.ndim != 2 or places.shape[1] not in (2, 3):
        raise InputError(
            f"{source}: obsm[{key!r}] has the shape {places.shape}, and needs 2 or 3 columns."
        )
    names = coordinate_names(places.shape[1])
    cells = cells.rename(
        columns=lambda name: f"{name} (obs)" if str(name).lower() in names else name
    )
    cells = pd.concat([pd.DataFrame(places, cells.index, names), cells], axis=1)
    return dataclasses.replace(table, cells=cells, notes=[f"The coordinates are obsm[{key!r}]."])


@contextmanager
def _as_file_of(source: str, name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries' errors on a damaged file are of every kind.
        raise InputError(
            f"{source} cannot be read as {name} ({type(error).__name__}: {error})."
        ) from None
