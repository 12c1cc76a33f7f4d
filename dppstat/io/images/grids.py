"""An image's band as a covariate, on an upright grid."""

from pathlib import Path

import numpy as np

from dppstat._extras import import_extra
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.io.geography import systems
from dppstat.io.geography.voids import without_voids
from dppstat.io.images.image import Image, as_image, open_image, require_few_pixels


def read_grid(path: Path, start: bytes, band: int | None, crs: str | None) -> tuple[Floats, Box]:
    """Return a band's values from the lowest y, NaN without data, and the box that they tile."""
    image = open_image(path, start)
    count = len(image.bands)
    if not (1 <= band <= count if band is not None else len(image.colours) == 1):
        raise InputError(
            f"{path} has {count} bands. Choose one, from 1, as with "
            f"{argument('read_raster', 'band', 1)}."
        )
    index = (band or 1) - 1
    stored = without_voids(path, image.bands[index].astype(float).filled(np.nan))
    values = stored * image.scales[index] + image.offsets[index]
    target = crs if crs and image.crs else image.crs
    if systems.is_geographic(target):
        raise InputError(
            f"{path} is in longitude and latitude. Project it to the system of the points, with "
            "read_raster(path, crs=X.window.crs); or, if they have none, in a GIS."
        )
    is_moved = target is not None and not systems.are_same(str(image.crs), target)
    if is_moved or image.matrix[0, 1] or image.matrix[1, 0]:
        values, matrix = _warped(path, values, image, target)
        image = image._replace(matrix=matrix)
    rows, columns = values.shape
    corners = image.placed(np.array([[0.0, 0], [columns, rows]]))
    along_x, along_y = np.sign(image.matrix.diagonal()).astype(int)
    box = Box(corners.min(axis=0), corners.max(axis=0))
    box = box._labelled(systems.units_of(target) if target else image.units, target)
    box._pixel = image.pixel
    return values[::along_y, ::along_x], box


def _warped(path: Path, values: Floats, image: Image, target: str | None) -> tuple[Floats, Floats]:
    """Resample to an upright grid. The nearest pixel is taken, as the values may be codes."""
    rasterio = import_extra("rasterio", "gis", str(path))
    warp = import_extra("rasterio.warp", "gis", str(path))
    rows, columns = values.shape
    corners = image.placed(np.array([[0, 0], [columns, 0], [0, rows], [columns, rows]], float))
    # The new grid's size is that of an upright one with pixels as fine as the image's own.
    finest = np.linalg.norm(image.matrix[:, :2], axis=0).min()
    across, up = np.round(np.ptp(corners, axis=0) / finest).astype(int).tolist()
    source, target = (each or "EPSG:3857" for each in (image.crs, target))  # Any one, if neither.
    with as_image(path):
        bounds = [*corners.min(axis=0), *corners.max(axis=0)]
        transform, width, height = warp.calculate_default_transform(
            source, target, across, up, *bounds
        )
        require_few_pixels(path, width * height, 8)
        result = np.full((height, width), np.nan)
        warp.reproject(
            values,
            result,
            src_transform=rasterio.Affine(*image.matrix.ravel()),
            src_crs=source,
            src_nodata=np.nan,
            dst_transform=transform,
            dst_crs=target,
            dst_nodata=np.nan,
        )
    return result, np.reshape(transform[:6], (2, 3))
