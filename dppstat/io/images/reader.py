"""An image as a window, or as the centroids of its objects."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from dppstat._types import Booleans
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.io.geography import masks
from dppstat.io.images.image import Image, open_image
from dppstat.io.images.objects import objects_in
from dppstat.io.tables.table import Request, Table

# In a black shape on a transparent ground, up to this share of the pixels may not be quite black.
_STRAY_SHARE = 0.1


def read_image(path: Path, start: bytes, request: Request, wanted: str) -> Table:
    """Read a mask if a "Polygon" is wanted, and else the centroids of labelled objects."""
    request.refuse(path, "an image", "layer", "encoding", "decimal", "x, y and z")
    image = open_image(path, start, takes_slices=wanted != "Polygon")
    if wanted == "Polygon":
        return _region(str(path), image, _drawn(image))
    return _as_objects(str(path), image)


def _region(source: str, image: Image, is_inside: Booleans) -> Table:
    table = masks.table_of(source, is_inside, image.placed, image.units, image.crs)
    if table.window is not None:
        table.window._pixel = image.pixel
    return table


def _drawn(image: Image) -> Booleans:
    """Tell which pixels are not black; or, of a black shape on a transparent ground, which show."""
    is_lit = np.asarray((np.nan_to_num(image.colours.filled(0)) != 0).any(axis=0))
    is_opaque = ~np.ma.getmaskarray(image.bands[0])
    if image.has_alpha:
        is_opaque &= image.bands[-1].filled(0) != 0
    if image.palette is not None:
        values = image.bands[0].data
        is_coloured = (image.palette[:, :3].max(axis=1) != 0)[values]
        is_opaque &= (image.palette[:, 3] != 0)[values]
        # A palette without black or transparency only tints the values.
        is_lit = is_lit if (is_coloured & is_opaque).all() else is_coloured
    is_lit &= is_opaque
    has_ground = image.is_transparent and not is_opaque.all()
    return is_opaque if has_ground and is_lit.sum() <= _STRAY_SHARE * is_opaque.sum() else is_lit


def _as_objects(source: str, image: Image) -> Table:
    labels = _labels(source, image)
    found = objects_in(source, labels)
    region = _searched(source, image, labels)
    notes = [
        *found.notes,
        f"The points are the centroids of the image's {len(found.marks):,} labelled objects.",
        *region.notes,
    ]
    if image.pixel is not None:
        sides = " × ".join(f"{side:.6g}" for side in image.pixel)
        notes.append(f"The file says that a pixel is {sides} {image.units}.")
    return dataclasses.replace(
        region,
        cells=found.marks,
        row_name="label",
        points=image.placed(found.centres),
        units=image.units if image.pixel is not None else None,
        notes=notes,
        doubts=found.doubts,
        is_one_pattern=True,
    )


def _labels(source: str, image: Image) -> np.ndarray:
    """Return a whole number for each pixel, with 0 where there is nothing."""
    if image.is_stack:
        labels, is_grey = np.nan_to_num(image.bands.data), True
    else:
        colours = np.nan_to_num(image.colours.filled(0))
        labels, is_grey = colours[0], (colours == colours[0]).all()
    if not is_grey or (labels.dtype.kind == "f" and (labels % 1).any()) or (labels < 0).any():
        raise InputError(
            f"{source} is an image, but no label image, which has one band of whole numbers and 0 "
            "for the background. Segment it first, and save the labels as TIFF."
        )
    if image.is_stack or not (image.palette is not None or image.is_transparent):
        return labels
    drawn = _drawn(image)
    if image.palette is not None and not drawn.all():
        values = image.bands[0].data.astype(np.int32)
        # A palette may give the number 0 to an object.
        return np.where(drawn, values + int((values[drawn] == 0).any()), 0)
    return labels if np.array_equal(drawn, labels != 0) else drawn.astype(np.uint8)


def _searched(source: str, image: Image, labels: np.ndarray) -> Table:
    """Return the window: the whole image, without the pixels that have no data."""
    if image.is_stack:
        box = Box(np.zeros(3), image.placed(np.array(labels.shape[::-1], float)), units=image.units)
        box._pixel = image.pixel
        return Table(source=source, cells=pd.DataFrame(), window=box)
    band = image.bands[0]
    is_unknown = np.ma.getmaskarray(band) | np.isnan(band.data)
    # Where nothing else is left to be the background, "no data" means that.
    has_ground = ((labels == 0) & ~is_unknown).any()
    is_ground = (band.data[is_unknown] == 0).all() or (not has_ground and is_unknown.mean() > 0.5)
    if image.is_transparent or is_ground:
        rows, columns = labels.shape
        as_one_pixel = image._replace(matrix=image.matrix * [columns, rows, 1])
        return _region(source, as_one_pixel, np.ones((1, 1), bool))
    region = _region(source, image, ~is_unknown)
    note = f"The image's {is_unknown.sum():,} pixels without data are outside the window."
    return dataclasses.replace(region, notes=[note, *region.notes])
