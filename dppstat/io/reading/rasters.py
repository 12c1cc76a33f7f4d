"""Reading a covariate from a GeoTIFF or an ESRI ASCII grid."""

import math
import os
import re
from pathlib import Path

import numpy as np
import scipy

from dppstat._arguments import as_count, check_choice
from dppstat._remedies import in_python
from dppstat._types import Booleans, Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.raster import Raster
from dppstat.io import limits
from dppstat.io.formats import packed
from dppstat.io.formats.decoding import decode
from dppstat.io.geography.voids import NEAR_FLOAT32_EXTREME, without_voids
from dppstat.io.images.grids import read_grid
from dppstat.io.images.image import is_image

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value"
_ENTRY = re.compile(rf"\s*({_KEYS})[ \t]+(\S+)", re.IGNORECASE)
_BINARY_BYTES = 512  # Text has no NUL among so many, unless it is UTF-16.
_DEFAULT_NODATA = -9999.0  # The format's own default.


def read_raster(
    path: str | os.PathLike[str],
    *,
    nodata: str = "nan",
    band: int | None = None,
    crs: str | None = None,
) -> Raster:
    """Read a GeoTIFF, a plain TIFF or PNG image, or an ESRI ASCII grid.

    An image's no-data value, scale, offset, coordinate system and size of a pixel are honoured. For
    an array, use `Raster` itself.

    Parameters
    ----------
    path : str or path
    nodata : {"nan", "nearest"}
        What a cell without data gets: NaN, which a trend refuses inside the window, or the value
        of the nearest cell that has one.
    band : int, optional
        Which of an image's bands, from 1.
    crs : str, optional
        The system of the points, ``X.window.crs``. A GeoTIFF in another is reprojected to it, by
        the nearest pixel. Without this, such a raster is refused when it meets the points.

    Returns
    -------
    Raster

    Examples
    --------
    >>> import pathlib, tempfile
    >>> header = "ncols 2 nrows 2 xllcorner 0 yllcorner 0 cellsize 5"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "height.asc")
    ...     _ = path.write_text(header + " 1 2 3 4")
    ...     float(dpp.read_raster(path)(1, 9))
    1.0
    """
    check_choice("nodata", nodata, ["nan", "nearest"])
    path = limits.as_path(path)
    band = None if band is None else as_count("band", band, minimum=1)
    if is_image(start := limits.start_of(path)):
        values, box = read_grid(path, start, band, crs)
    elif band is not None:
        raise InputError(f"band cannot apply to {path}, which is no image. Leave it out.")
    else:
        values, box = _read_ascii_grid(path)
    if nodata == "nearest" and np.isfinite(values).any():
        nearest = scipy.ndimage.distance_transform_edt(
            np.isnan(values), return_distances=False, return_indices=True
        )
        values = values[tuple(nearest)]
    return Raster(values, box)


def _read_ascii_grid(path: Path) -> tuple[Floats, Box]:
    data = packed.unpacked(path, limits.read_bytes(path))
    packed.refuse_if_not_read(path, data)
    if (
        b"\0" in data[:_BINARY_BYTES]
        and not data.startswith((b"\xff\xfe", b"\xfe\xff"))
        and b"n\0c\0" not in data[:_BINARY_BYTES].lower()
    ):
        raise InputError(
            f"{path} is no raster that is read. Convert it to GeoTIFF, as with gdal_translate."
        )
    text, header, end = decode(path, data, None), {}, 0
    _require_planar(path)
    while entry := _ENTRY.match(text, end):
        header[entry[1].lower()], end = _value(path, entry[2], entry[1]), entry.end()
    box, shape = _layout(path, header)
    values = _values(path, text[end:], shape, text.count("\n", 0, end) + 1)[::-1]
    values[_lack_data(values, header.get("nodata_value", _DEFAULT_NODATA))] = np.nan
    return without_voids(path, values), box


def _lack_data(values: Floats, nodata: float) -> Booleans:
    """Compare in float32, in which most grids are kept before they are written as text."""
    with np.errstate(over="ignore"):
        is_marked = values.astype(np.float32) == np.float32(nodata)
    return is_marked | (np.abs(values) > NEAR_FLOAT32_EXTREME)


def _layout(path: Path, header: dict[str, float]) -> tuple[Box, tuple[int, int]]:
    try:
        counts = np.array([header["ncols"], header["nrows"]])
        steps = np.array(
            [header[f"d{axis}"] if f"d{axis}" in header else header["cellsize"] for axis in "xy"]
        )
        lower = [
            header[f"{axis}llcenter"] - step / 2
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"]
            for axis, step in zip("xy", steps, strict=True)
        ]
    except KeyError as error:
        raise InputError(
            f"{path} is not an ESRI ASCII grid: its header lacks {error.args[0]}."
        ) from None
    if not (
        np.isfinite([*counts, *steps, *lower]).all()
        and (counts >= 1).all()
        and not (counts % 1).any()
        and (steps > 0).all()
    ):
        raise InputError(
            f"{path}: ncols and nrows must be whole numbers, and the cell size positive."
        )
    columns, rows = map(int, counts)
    limits.require_at_most(path, rows * columns, limits.MAX_CELLS, "cells", "Crop or coarsen it.")
    return Box(lower, lower + counts * steps), (rows, columns)


def _values(path: Path, body: str, shape: tuple[int, int], first_line: int) -> Floats:
    parts = []
    for number, line in enumerate(body.split("\n"), first_line):
        try:
            parts.append(np.array(line.replace(",", ".").split(), dtype=float))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}.") from None
    values = np.concatenate(parts)
    if len(values) != math.prod(shape):
        raise InputError(
            f"{path} has {len(values):,} values, but its header says {shape[0]:,} rows of "
            f"{shape[1]:,}."
        )
    return values.reshape(shape)


def _value(path: Path, text: str, name: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"{path}: {name} is {text[:40]!r}, which is not a number.") from None


def _require_planar(path: Path) -> None:
    system = next(filter(Path.is_file, map(path.with_suffix, (".prj", ".PRJ"))), None)
    if system and re.match(
        rb"\s*(GEOGC|GEODCRS|Projection\s+GEOGRAPHIC)", limits.read_bytes(system)
    ):
        raise InputError(
            f"{path} is in longitude and latitude, by {system.name}. Project it to the system of "
            f"the points{in_python(', which is X.window.crs')}."
        )
