"""The tables that particular programs write: how each is known, and where its places are."""

import dataclasses
import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat.io.tables.table import Table

# Zeiss ZEN ends an Elyra table with an empty line, which may hold a NUL, and the image's sizes.
_ELYRA_FOOTER = re.compile(rb"\n[\0\s]*VoxelSizeX\s*:")
_FOOTER_BYTES = 1 << 16
_TRACKMATE_TITLES = 2  # Under its keys come the names and the short names, and then the units.


class Export(NamedTuple):
    """A program's table: columns that give it away, and those whose mean is each coordinate."""

    program: str
    signature: str
    x: str
    y: str
    units: str | None

    @property
    def axes(self) -> list[list[str]]:
        """The columns of each coordinate."""
        return [self.x.split(), self.y.split()]

    @property
    def note(self) -> str:
        """Say what was taken for the coordinates."""
        columns = [name for axis in self.axes for name in axis]
        what = "the centres of the boxes " * (len(columns) > 2) + ", ".join(columns)
        return (
            f"The table is {self.program}'s, so the coordinates are "
            f"{what}{f', in {self.units}' * bool(self.units)}."
        )


_EXPORTS = [
    Export("Xenium", "cell_id transcript_counts", "x_centroid", "y_centroid", "µm"),
    Export("Vizgen", "fov volume min_x max_x", "center_x", "center_y", "µm"),
    Export("CosMx", "CenterX_local_px", "CenterX_global_px", "CenterY_global_px", "px"),
    Export("CosMx", "x_local_px", "x_global_px", "y_global_px", "px"),
    Export("HALO", "", "XMin XMax", "YMin YMax", "px"),
    Export("CellProfiler", "ImageNumber", "AreaShape_Center_X", "AreaShape_Center_Y", "px"),
    Export("ForestGEO", "", "PX", "PY", "m"),
]


def export_with(names: Sequence[Hashable]) -> Export | None:
    """Return the program whose table has these columns, if one is known."""
    present = {str(name).strip() for name in names}
    fitting = (
        each for each in _EXPORTS if {*f"{each.signature} {each.x} {each.y}".split()} <= present
    )
    return next(fitting, None)


def without_footer(data: bytes) -> tuple[bytes, list[str]]:
    """Cut off the footer of an Elyra table, and say so."""
    found = _ELYRA_FOOTER.search(data, max(len(data) - _FOOTER_BYTES, 0))
    return (
        (data[: found.start()], ["Elyra's footer under the table was skipped."])
        if found
        else (data, [])
    )


def without_extra_headers(table: Table) -> Table:
    """Drop the rows of longer names that TrackMate writes under its header."""
    if "POSITION_X" not in list(table.cells):
        return table
    first = table.cells.iloc[:_TRACKMATE_TITLES, list(table.cells).index("POSITION_X")].tolist()
    if first != ["X"] * _TRACKMATE_TITLES:
        return table
    note = (
        f"TrackMate's further headers on {table.name_rows(table.cells.index[: len(first)])} were "
        "skipped."
    )
    return dataclasses.replace(
        table, cells=table.cells.iloc[len(first) :], notes=[*table.notes, note]
    )


def with_centroids_of_cells(table: Table) -> Table:
    """Take QuPath's outlines of cells for their centroids, which are in pixels."""
    if table.shapes is None or "objectType" not in table.cells:
        return table
    shapes = np.array(table.shapes, dtype=object)
    is_cell = table.cells["objectType"].isin(["cell", "detection"]).to_numpy()
    if not (shapely.area(shapes[is_cell]) > 0).any():
        return table
    cells = table.cells[is_cell].copy()
    if "classification" in cells:
        cells["classification"] = cells["classification"].map(_class_name)
    if "measurements" in cells:
        values = [each if isinstance(each, dict) else {} for each in cells.pop("measurements")]
        measured = pd.DataFrame(values, cells.index).apply(pd.to_numeric, errors="coerce")
        cells = cells.join(measured, rsuffix=" (measurement)")
    notes = [f"The points are the centroids of QuPath's {is_cell.sum():,} cells, in pixels."]
    if not is_cell.all():
        notes.append(
            f"Its other objects, on {table.name_rows(table.cells.index[~is_cell])}, are no points."
        )
    return dataclasses.replace(
        table,
        cells=cells,
        shapes=list(shapely.centroid(shapes[is_cell])),
        crs=None,
        units="px",
        notes=notes,
    )


def _class_name(value: object) -> object:
    return (
        value.get("name", ": ".join(value.get("names", ()))) if isinstance(value, dict) else value
    )
