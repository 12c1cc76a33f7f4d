"""TIFF and PNG images, as covariates, as masks, and as labelled objects.

Without a georeference, x is the column and y the row, and the first pixel covers (0, 0) to (1, 1).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from dppstat._extras import import_extra
from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.io import limits
from dppstat.io.geography import masks, systems
from dppstat.io.tables.table import Request, Table

_DRIVERS = {b"\x89PNG": "PNG", **dict.fromkeys([b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], "GTiff")}
_BYTES_PER_PIXEL = 32  # Beside the bands themselves: the values as floats, and their copies.


class _Image(NamedTuple):
    """Bands of pixels, masked where they have no data, and the map from (column, row) to places."""

    bands: np.ma.MaskedArray
    transform: Any
    crs: str | None
    has_alpha: bool
    scales: tuple[float, ...]
    offsets: tuple[float, ...]

    @property
    def units(self) -> str | None:
        return "px" if self.transform.is_identity else None

    def placed(self, pixels: Floats) -> Floats:
        matrix = np.reshape(self.transform[:6], (2, 3))
        return pixels @ matrix[:, :2].T + matrix[:, 2]


def is_image(start: bytes) -> bool:
    """Tell whether a file starts as a PNG or a TIFF image does."""
    return start[:4] in _DRIVERS


def read_image(path: Path, start: bytes, request: Request, wanted: str) -> Table:
    """Read a mask if a "Polygon" is wanted, and else the centroids of labelled objects."""
    request.refuse(path, "an image", "layer", "encoding", "decimal", "x, y and z")
    image = _read(path, start)
    return _as_mask(str(path), image) if wanted == "Polygon" else _as_objects(str(path), image)


def read_grid(path: Path, start: bytes, band: int | None, crs: str | None) -> tuple[Floats, Box]:
    """Return a band's values from the lowest y, NaN without data, and the box that they tile."""
    image = _read(path, start)
    count = len(image.bands)
    if not (1 <= band <= count if band is not None else count - image.has_alpha == 1):
        raise InputError(
            f"{path} has {count} bands. Choose one, from 1, as with "
            f"{argument('read_raster', 'band', 1)}."
        )
    index = (band or 1) - 1
    values = (
        image.bands[index].astype(float).filled(np.nan) * image.scales[index] + image.offsets[index]
    )
    transform, target = image.transform, crs if crs and image.crs else image.crs
    if systems.is_geographic(target):
        raise InputError(
            f"{path} is in longitude and latitude. Project it to the system of the points, with "
            "read_raster(path, crs=X.window.crs); or, if they have none, in a GIS."
        )
    is_moved = target is not None and not systems.are_same(str(image.crs), target)
    if is_moved or transform.b or transform.d:
        values, transform = _warped(path, values, image, target)
    rows, columns = values.shape
    corners = image._replace(transform=transform).placed(np.array([[0.0, 0], [columns, rows]]))
    values = values[:: 1 if transform.e > 0 else -1, :: 1 if transform.a > 0 else -1]
    box = Box(corners.min(axis=0), corners.max(axis=0))
    return values, box._labelled(systems.units_of(target) if target else image.units, target)


def _warped(path: Path, values: Floats, image: _Image, target: str | None) -> tuple[Floats, Any]:
    """Resample to an upright grid. The nearest pixel is taken, as the values may be codes."""
    warp, (rows, columns) = import_extra("rasterio.warp", "gis", str(path)), values.shape
    corners = image.placed(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]], float))
    source, target = (each or "EPSG:3857" for each in (image.crs, target))  # Any one, if neither.
    with _as_image(path):
        bounds = [*corners.min(axis=0), *corners.max(axis=0)]
        transform, width, height = warp.calculate_default_transform(
            source, target, columns, rows, *bounds
        )
        _require_few_pixels(path, width * height, 8)
        result = np.full((height, width), np.nan)
        warp.reproject(
            values,
            result,
            src_transform=image.transform,
            src_crs=source,
            src_nodata=np.nan,
            dst_transform=transform,
            dst_crs=target,
            dst_nodata=np.nan,
        )
    return result, transform


def _read(path: Path, start: bytes) -> _Image:
    rasterio = import_extra("rasterio", "gis", f"{path} is an image, and")
    # An absolute path and one driver keep GDAL from taking the name for an address.
    with _as_image(path), rasterio.open(path.resolve(), driver=_DRIVERS[start[:4]]) as opened:
        if len(opened.subdatasets) > 1:
            raise InputError(
                f"{path} is a stack of {len(opened.subdatasets)} images. Save the one that you "
                "need as a file of its own."
            )
        size = opened.count * (np.dtype(opened.dtypes[0]).itemsize + 1)
        _require_few_pixels(path, opened.width * opened.height, size)
        crs = opened.crs.to_string() if opened.crs else None
        has_alpha = opened.colorinterp[-1].name == "alpha"
        return _Image(
            opened.read(masked=True),
            opened.transform,
            crs,
            has_alpha,
            opened.scales,
            opened.offsets,
        )


def _require_few_pixels(path: Path, count: int, size: int) -> None:
    limits.require_at_most(path, count, limits.MAX_CELLS, "pixels", "Crop or coarsen it.")
    require_memory(count * (size + _BYTES_PER_PIXEL), f"Reading {path}", "Crop or coarsen it.")


@contextmanager
def _as_image(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(geotransform|geotransformation)")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # GDAL's errors share no base class.
        raise InputError(f"{path} cannot be read as an image: {error}") from None


def _as_mask(source: str, image: _Image) -> Table:
    colours = image.bands[:-1] if image.has_alpha else image.bands
    is_inside = (np.nan_to_num(colours.filled(0)) != 0).any(axis=0)
    if image.has_alpha and not is_inside.any():  # Black on a transparent ground.
        is_inside = image.bands[-1].filled(0) != 0
    return masks.table_of(source, is_inside, image.placed, image.units, image.crs)


def _as_objects(source: str, image: _Image) -> Table:
    labels, notes = np.nan_to_num(image.bands[0].filled(0)), []
    if len(image.bands) - image.has_alpha > 1 or (labels % 1).any() or (labels < 0).any():
        raise InputError(
            f"{source} is an image, but no label image, which has one band of whole numbers and 0 "
            "for the background. Segment it first, and save the labels as TIFF."
        )
    if np.isin(labels, [0, labels.max()]).all():
        labels = scipy.ndimage.label(labels, np.ones((3, 3)))[0]
        notes.append("The image has one label, so each connected patch was taken as an object.")
    rows, columns = np.nonzero(labels)
    owners, names = pd.factorize(labels[rows, columns], sort=True)
    sizes = np.bincount(owners)
    centres = np.column_stack([np.bincount(owners, each + 0.5) / sizes for each in (columns, rows)])
    whole = masks.table_of(
        source,
        np.ones((1, 1), bool),
        lambda unit: image.placed(unit * labels.shape[::-1]),
        image.units,
        image.crs,
    )
    cells = pd.DataFrame({"label": names.astype(int), "pixels": sizes}, names.astype(int))
    notes.append(f"The points are the centroids of the image's {len(names):,} labelled objects.")
    return Table(
        source=source,
        cells=cells,
        row_name="label",
        points=image.placed(centres),
        window=whole.window,
        crs=image.crs,
        notes=notes,
    )
