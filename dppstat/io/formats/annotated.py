"""AnnData, as an object or an .h5ad file."""

import dataclasses
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dppstat._extras import import_extra
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.io import limits
from dppstat.io.formats.damage import as_file_of
from dppstat.io.tables.columns import Coordinates, find_coordinates
from dppstat.io.tables.table import Column, Request, Table, choose_layer

_SPATIAL_KEYS = ("spatial", "X_spatial", "spatial_fov")
_COSMX_GLOBAL = ["CenterX_global_px", "CenterY_global_px"]
_BYTES_PER_CELL = 32  # A number, in the library's table and in the copies that are made of it.
# Coordinates that another set gives to within this share of their spread are the same places.
_SAME_PLACES = 0.01


def is_anndata(data: Any) -> bool:
    """Tell whether an object is an AnnData, without importing its library."""
    return hasattr(data, "obs") and hasattr(data, "obsm") and not isinstance(data, pd.DataFrame)


def from_anndata(data: Any, request: Request) -> Table:
    """Take the observations and their places from an AnnData."""
    return _with_places("The AnnData", data.obs, list(data.obsm), data.obsm.__getitem__, request)


def read_h5ad(source: str, file: Any, request: Request) -> Table:
    """Read the observations and their places, and never the expression matrix."""
    h5py, anndata = (import_extra(name, "omics", source) for name in ("h5py", "anndata.io"))

    def read(element: Any) -> Any:
        members = [element]
        if isinstance(element, h5py.Group):
            element.visititems(lambda _, each: members.append(each))
        _require_small(source, [each for each in members if isinstance(each, h5py.Dataset)])
        if _is_records(element):
            return element[()]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*without encoding metadata")  # An older layout.
            return anndata.read_elem(element)

    with as_file_of(source, "AnnData"), h5py.File(file, "r") as opened:
        if "obs" not in opened:
            raise InputError(
                f"{source} is an HDF5 file but no AnnData, and is not read. From Imaris or 10x, "
                "export the table of positions as CSV."
            )
        observations, arrays = read(opened["obs"]), opened.get("obsm", {})
        # Before version 0.7, anndata wrote each table as one array of records.
        if _is_records(opened["obs"]):
            extras = opened.get("uns", {})
            levels = {key: read(extras[key]) for key in extras if key.endswith("_categories")}
            observations = _from_records(observations, levels)
        if _is_records(arrays):
            records = read(arrays)
            keys, take = list(records.dtype.names), records.__getitem__
        else:
            keys, take = list(arrays), lambda key: read(arrays[key])
        return _with_places(source, pd.DataFrame(observations), keys, take, request)


def _is_records(element: Any) -> bool:
    return bool(getattr(getattr(element, "dtype", None), "names", None))


def _require_small(source: str, arrays: Sequence[Any]) -> None:
    rows = max((each.shape[0] for each in arrays if each.shape), default=1)
    cells = sum((each.size or 0) * len(each.dtype.names or [0]) for each in arrays)
    limits.require_few_cells(source, rows, cells // max(rows, 1), _BYTES_PER_CELL)
    limits.require_few_bytes(source, sum((each.size or 0) * each.dtype.itemsize for each in arrays))


def _from_records(records: np.ndarray, levels: dict[str, Any]) -> pd.DataFrame:
    """Build a table whose first field names the rows, and whose categories are kept apart."""

    def decoded(values: Any) -> Any:
        values = np.atleast_1d(values)
        if values.dtype.kind not in "SO":
            return values
        return [
            each.decode(errors="replace") if isinstance(each, bytes) else each for each in values
        ]

    columns = {}
    for name in records.dtype.names or ():
        columns[name] = decoded(records[name])
        if (key := f"{name}_categories") in levels:
            columns[name] = pd.Categorical.from_codes(records[name], decoded(levels[key]))
    table = pd.DataFrame(columns)
    return table.set_index(table.columns[0])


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
    is_named = any(each is not None for each in request.axes)
    # A name that neither has is best reported with the columns of both.
    if request.layer is None and (not spatial or (is_named and _found(cells, request.axes))):
        return table
    key = choose_layer(source, keys if request.layer else spatial, request.layer, "obsm array")
    places, units = _places(source, key, read(key))
    note = f"The coordinates are obsm[{key!r}]."
    whole = _on_the_slide(cells, keys, read) if request.layer is None else None
    if whole is not None and not _are_the_same_places(places[:, :2], whole):
        places, units = np.column_stack([whole, places[:, 2:]]), "px"
        note = f"The coordinates are CosMx's global ones, as obsm[{key!r}] has each field's own."
    names = coordinate_names(places.shape[1])
    cells = cells.rename(
        columns=lambda name: f"{name} (obs)" if str(name).lower() in names else name
    )
    cells = pd.concat([pd.DataFrame(places, cells.index, names), cells], axis=1)
    return dataclasses.replace(table, cells=cells, units=units, notes=[note])


def _places(source: str, key: str, array: Any) -> tuple[np.ndarray, str | None]:
    """Return an array of `obsm` with x first, by the names of its columns if it has any."""
    places = np.asarray(array)
    if places.ndim != 2 or places.shape[1] not in (2, 3):
        raise InputError(
            f"{source}: obsm[{key!r}] has the shape {places.shape}, and needs 2 or 3 columns."
        )
    found = _found(array, [None] * places.shape[1]) if isinstance(array, pd.DataFrame) else None
    return (places, None) if found is None else (places[:, found.positions], found.units)


def _on_the_slide(
    cells: pd.DataFrame, keys: Sequence[str], read: Callable[[str], Any]
) -> Floats | None:
    """Return CosMx's global coordinates, under the names that it or Squidpy gives them."""
    if all(name in cells for name in _COSMX_GLOBAL):
        return cells[_COSMX_GLOBAL].to_numpy(float)
    if "spatial_fov" in keys and "fov" in cells:
        return np.asarray(read("spatial_fov"), float)[:, :2]
    return None


def _are_the_same_places(first: np.ndarray, second: Floats) -> bool:
    """Tell whether two sets of coordinates differ only by a shift, a turn or a unit."""
    both = np.column_stack([first, second]).astype(float)
    both = both[np.isfinite(both).all(axis=1)]
    if not len(both):
        return True
    given, wanted = np.hsplit(both - both.mean(axis=0), 2)
    misses = wanted - given @ np.linalg.lstsq(given, wanted)[0]
    return bool(np.linalg.norm(misses) <= _SAME_PLACES * np.linalg.norm(wanted))


def _found(cells: pd.DataFrame, axes: Sequence[Column]) -> Coordinates | None:
    try:
        return find_coordinates("", list(cells), axes)
    except InputError:
        return None
