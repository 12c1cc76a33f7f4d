"""QuPath's objects, in GeoJSON or in a table of measurements."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dppstat._types import Booleans
from dppstat.io.tables.table import Table

_KIND = "objectType"
_PLANES = {"z": "slice", "t": "timepoint"}
_CLASSES = ("classification", "class", "name")
_SUBCELLULAR = ("Subcellular spot", "Subcellular cluster", "Subcellular object")


def with_planes(cells: pd.DataFrame, geometries: Sequence[Any]) -> pd.DataFrame:
    """Add the slice and the time point, which a geometry states unless they are the first."""
    if _KIND not in cells:
        return cells
    planes = [(each or {}).get("plane") or {} for each in geometries]
    for key, name in _PLANES.items():
        if name not in cells and any(numbers := [plane.get(key, 0) for plane in planes]):
            cells[name] = numbers
    return cells


def in_pixels(table: Table) -> Table:
    """Take QuPath's GeoJSON as pixels, which it is whatever the image's scale."""
    is_own = table.shapes is not None and _KIND in table.cells and table.outline is None
    return dataclasses.replace(table, crs=None, units="px") if is_own else table


def as_cells(table: Table) -> Table:
    """Take the outlines of cells for their centroids, and set apart what was found inside them."""
    is_inner = np.zeros(len(table.cells), bool)
    if table.shapes is not None and _KIND in table.cells:
        table, is_inner = _with_centroids(table)
    for position, name in enumerate(table.cells):
        if str(name).lower() in _CLASSES:
            classes = table.cells.iloc[:, position].astype(str)
            is_inner |= classes.str.startswith(_SUBCELLULAR).to_numpy(bool, na_value=False)
    if is_inner.all():
        return table
    return dataclasses.replace(table, inner_rows=table.cells.index[is_inner])


def _with_centroids(table: Table) -> tuple[Table, Booleans]:
    """Return the detections as points, and which of them lie in a cell."""
    shapes = np.array(table.shapes, dtype=object)
    is_found = table.cells[_KIND].isin(["cell", "detection"]).to_numpy()
    if not (shapely.area(shapes[is_found]) > 0).any():
        return table, np.zeros(len(shapes), bool)
    cells, shapes = table.cells[is_found].copy(), shapes[is_found]
    if "classification" in cells:
        cells["classification"] = cells["classification"].map(_class_name)
    if "measurements" in cells:
        values = [each if isinstance(each, dict) else {} for each in cells.pop("measurements")]
        measured = pd.DataFrame(values, cells.index).apply(pd.to_numeric, errors="coerce")
        renamed = {name: f"{name} (measurement)" for name in measured if name in cells}
        cells = cells.join(measured.rename(columns=renamed))
    notes = ["The points are the centroids of QuPath's outlines, in pixels."]
    if not is_found.all():
        others = table.name_rows(table.cells.index[~is_found])
        notes.append(f"Its other objects, on {others}, are no points.")
    centroids = shapely.centroid(shapes)
    found = dataclasses.replace(table, cells=cells, shapes=list(centroids), notes=notes)
    return found, _lie_in_a_cell(cells, shapes, centroids)


def _lie_in_a_cell(cells: pd.DataFrame, shapes: np.ndarray, centroids: np.ndarray) -> Booleans:
    is_cell = (cells[_KIND] == "cell").to_numpy()
    others, hosts = np.flatnonzero(~is_cell), np.flatnonzero(is_cell)
    inner, outer = shapely.STRtree(shapes[hosts]).query(centroids[others], "within")
    planes = cells[[name for name in _PLANES.values() if name in cells]].to_numpy()
    share_a_plane = (planes[others[inner]] == planes[hosts[outer]]).all(axis=1)
    return np.isin(np.arange(len(cells)), others[inner[share_a_plane]])


def _class_name(value: object) -> object:
    if not isinstance(value, dict):
        return value
    return value.get("name", ": ".join(value.get("names", ())))
