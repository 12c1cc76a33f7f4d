"""From a mask of pixels to a window."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from dppstat._types import Booleans, Floats
from dppstat.errors import InputError
from dppstat.io import limits
from dppstat.io.geography.regions import window_of
from dppstat.io.tables.table import Table

_MOST_VERTICES = 5000  # Edge corrections and fits then take seconds.
_MOST_RUNS = 400_000  # Joining so many takes half a minute.
# In pixels. The first tolerance straightens a staircase, and moves no edge past a whole pixel.
_FIRST_TOLERANCE, _GROWTH = 1.0, 1.4
_SPECK = 4  # A patch or a hole of under so many squared tolerances is dropped.


def pixel_region(source: str, is_inside: Booleans) -> shapely.Geometry:
    """Return the union of a mask's pixels, from the runs along its rows; x is the column."""
    rows, ends = np.nonzero(np.diff(is_inside, axis=1, prepend=False, append=False))
    remedy = "Remove its specks, as with a median filter, or coarsen it."
    limits.require_at_most(source, len(rows) // 2, _MOST_RUNS, "runs of pixels", remedy)
    runs = shapely.box(ends[::2], rows[::2], ends[1::2], rows[::2] + 1)
    return shapely.union_all(runs).simplify(0)


def table_of(
    source: str,
    is_inside: Booleans,
    placed: Callable[[Floats], Floats],
    units: str | None,
    crs: str | None = None,
) -> Table:
    """Return a mask's window, whose pixels are `placed`. A long outline is simplified."""
    limits.require_at_most(
        source, is_inside.size, limits.MAX_CELLS, "pixels", "Crop or coarsen it."
    )
    if not is_inside.any():
        raise InputError(f"{source} is 0 everywhere. In a mask, the pixels inside are not 0.")
    region = exact = pixel_region(source, is_inside)
    tolerance, notes = 0.0, []
    while shapely.get_num_coordinates(region) > _MOST_VERTICES:
        tolerance = tolerance * _GROWTH or _FIRST_TOLERANCE
        region = _without_specks(exact, _SPECK * tolerance**2).simplify(tolerance)
    if region.is_empty:
        raise InputError(f"{source} holds only specks. If it shows objects, read it as the points.")
    if tolerance:
        before, after = shapely.get_num_coordinates([exact, region])
        notes.append(
            f"The outline of the mask was simplified from {before:,} to {after:,} vertices. Its "
            f"edges moved by up to {tolerance:.2g} pixels, patches and holes under "
            f"{_SPECK * tolerance**2:.0f} pixels are gone, and its area changed by "
            f"{region.area / exact.area - 1:+.2%}."
        )
    window = window_of(source, shapely.transform(region, placed))._labelled(units, None)
    pixel = np.linalg.norm(np.diff(placed(np.array([[0.0, 0], [1, 1]])), axis=0))
    window._slack = float(tolerance * pixel)
    return Table(source=source, cells=pd.DataFrame(), window=window, crs=crs, notes=notes)


def _without_specks(region: shapely.Geometry, least: float) -> shapely.Geometry:
    def is_large(ring: shapely.LinearRing) -> bool:
        return bool(shapely.Polygon(ring).area >= least)

    parts = (part for part in shapely.get_parts(region) if is_large(part.exterior))
    return shapely.MultiPolygon(
        [shapely.Polygon(part.exterior, list(filter(is_large, part.interiors))) for part in parts]
    )
