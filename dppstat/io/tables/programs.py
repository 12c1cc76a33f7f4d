"""The tables that particular programs write: how each is known, and where its places are."""

from collections.abc import Sequence
from typing import NamedTuple


class Export(NamedTuple):
    """A program's table: columns that give it away, and those whose mean is each coordinate."""

    program: str
    signature: str
    x: str
    y: str
    units: str | None
    z: str = ""

    @property
    def axes(self) -> list[list[str]]:
        """The columns of each coordinate."""
        return [each.split() for each in (self.x, self.y, self.z) if each]

    def note(self, columns: Sequence[str], d: int) -> str:
        """Say that these columns were taken for `d` coordinates."""
        what = ", ".join(columns)
        if len(columns) > d:
            what = f"the centres of the boxes {what}"
        units = f", in {self.units}" if self.units else ""
        return f"The table is {self.program}'s, so the coordinates are {what}{units}."


def _by_array_axis(program: str, stem: str, units: str | None) -> list[Export]:
    """List the tables that number an image's axes, of which the last is x and the one before y."""
    return [
        Export(program, "", f"{stem}-{x}", f"{stem}-{x - 1}", units, z)
        for x, z in [(4, f"{stem}-2"), (3, f"{stem}-1"), (2, f"{stem}-0"), (1, "")]
    ]


# The first that fits is taken.
_EXPORTS = [
    Export("Xenium", "cell_id transcript_counts", "x_centroid", "y_centroid", "µm"),
    Export("Vizgen", "fov volume min_x max_x", "center_x", "center_y", "µm"),
    Export("CosMx", "", "CenterX_global_px", "CenterY_global_px", "px"),
    Export("CosMx", "x_local_px", "x_global_px", "y_global_px", "px"),
    Export("HALO", "", "XMin XMax", "YMin YMax", "px"),
    Export("CellProfiler", "ImageNumber", "AreaShape_Center_X", "AreaShape_Center_Y", "px"),
    Export("CellProfiler", "ImageNumber", "Location_Center_X", "Location_Center_Y", "px"),
    Export("ForestGEO", "", "PX", "PY", "m"),
    Export("Visium", "", "pxl_col_in_fullres", "pxl_row_in_fullres", "px"),
    Export("Visium", "", "imagecol", "imagerow", "px"),
    *_by_array_axis("napari", "axis", "px"),
    *_by_array_axis("scikit-image", "centroid", None),  # Its `spacing` may have made lengths.
]


def exports_with(names: Sequence[str], d: int) -> list[Export]:
    """Return the known tables that have these columns and `d` coordinates, the likeliest first."""
    present = set(names)
    return [
        each
        for each in _EXPORTS
        if 2 <= d <= len(each.axes)
        and {*f"{each.signature} {each.x} {each.y} {each.z}".split()} <= present
    ]
