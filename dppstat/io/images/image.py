"""Opening an image: its pixels, and where they lie.

Without a georeference, x is the column and y the row, and the first pixel starts at (0, 0).
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dppstat._extras import import_extra
from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.io import limits
from dppstat.io.images.description import Description, described

_DRIVERS = {b"\x89PNG": "PNG", **dict.fromkeys([b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"], "GTiff")}
_BYTES_PER_PIXEL = 32  # Beside the bands themselves: the values as floats, and their copies.
_ROUNDING = 1e-9  # Of a map that is fitted to control points, relative to its largest term.


class Image(NamedTuple):
    """Bands of pixels, masked where they have no data. Those of a stack are its slices.

    `matrix` takes (column, row, 1) to a place. `pixel` has a pixel's sides if a microscope's
    program has stated them, and `palette` a row of red, green, blue and opacity for each value.
    """

    bands: np.ma.MaskedArray
    matrix: Floats
    crs: str | None
    units: str | None
    pixel: Floats | None
    is_stack: bool
    has_alpha: bool
    # Whether the masked pixels are seen through, rather than unknown.
    is_transparent: bool
    palette: np.ndarray | None
    scales: tuple[float, ...]
    offsets: tuple[float, ...]

    @property
    def colours(self) -> np.ma.MaskedArray:
        """The bands other than the opacity."""
        return self.bands[:-1] if self.has_alpha else self.bands

    def placed(self, pixels: Floats) -> Floats:
        """Return the places of rows of (column, row), or in a stack of (column, row, slice)."""
        if self.is_stack:
            return pixels if self.pixel is None else pixels * self.pixel
        return pixels @ self.matrix[:, :2].T + self.matrix[:, 2]


def is_image(start: bytes) -> bool:
    """Tell whether a file starts as a PNG or a TIFF image does."""
    return start[:4] in _DRIVERS


def open_image(path: Path, start: bytes, *, takes_slices: bool = False) -> Image:
    """Read an image, or if that is allowed a stack of slices."""
    rasterio = import_extra("rasterio", "gis", f"{path} is an image, and")
    driver = _DRIVERS[start[:4]]
    # An absolute path and one driver keep GDAL from taking the name for an address.
    with as_image(path), rasterio.open(path.resolve(), driver=driver) as opened:
        description = described(opened.tags())
        planes = max(len(opened.subdatasets), description.planes or 1)
        if planes > 1:
            _require_slices(path, opened, planes, description, takes_slices)
        size = opened.count * (np.dtype(opened.dtypes[0]).itemsize + 1)
        require_few_pixels(path, planes * opened.width * opened.height, size)
        bands = _slices(path, start, opened, planes) if planes > 1 else opened.read(masked=True)

        matrix, crs = _georeference(path, opened)
        units, pixel = None, None
        if matrix is None or planes > 1:
            units, crs = description.units or "px", None if planes > 1 else crs
            matrix = np.diag(description.sides)[:2] * [1, 1, 0]
            if description.units is not None:
                pixel = np.array(description.sides[: 3 if planes > 1 else 2])
        has_alpha = opened.colorinterp[-1].name == "alpha"
        return Image(
            bands=bands,
            matrix=matrix,
            crs=crs.to_string() if crs else None,
            units=units,
            pixel=pixel,
            is_stack=planes > 1,
            has_alpha=has_alpha,
            is_transparent=has_alpha or driver == "PNG",
            palette=None if crs else _palette(opened),
            scales=opened.scales,
            offsets=opened.offsets,
        )


def require_few_pixels(path: Path, count: int, size: int) -> None:
    """Raise InputError if an image has too many pixels, each of `size` bytes."""
    limits.require_at_most(path, count, limits.MAX_CELLS, "pixels", "Crop or coarsen it.")
    require_memory(count * (size + _BYTES_PER_PIXEL), f"Reading {path}", "Crop or coarsen it.")


@contextmanager
def as_image(path: Path) -> Iterator[None]:
    """Turn GDAL's errors inside the block into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(geotransform|geotransformation)")
            warnings.filterwarnings("ignore", "Use `@` matmul", module="rasterio")  # Its own call.
            yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # GDAL's errors share no base class.
        raise InputError(f"{path} cannot be read as an image: {error}") from None


def _require_slices(
    path: Path, opened: Any, planes: int, description: Description, takes_slices: bool
) -> None:
    remedy = "Save the one that you need as a file of its own."
    if not takes_slices or opened.count > 1:
        raise InputError(f"{path} is a stack of {planes:,} images. {remedy}")
    if description.slices not in (None, planes):
        raise InputError(
            f"{path} is a stack of {planes:,} images, of several channels, times or fields. "
            f"{remedy}"
        )


def _slices(path: Path, start: bytes, opened: Any, count: int) -> np.ma.MaskedArray:
    shape, dtype = (count, opened.height, opened.width), np.dtype(opened.dtypes[0])
    if not opened.subdatasets:
        # Over 4 GB, ImageJ describes only the first slice, and the others' pixels follow it.
        offset = int(opened.get_tag_item("BLOCK_OFFSET_0_0", "TIFF", bidx=1))
        stored = dtype.newbyteorder("<" if start.startswith(b"II") else ">")
        values = np.fromfile(path, stored, int(np.prod(shape)), offset=offset)
        if opened.compression is not None or values.size < np.prod(shape):
            raise InputError(
                f"{path} says that it is a stack of {count:,} images, but holds fewer. Save it "
                "again from ImageJ."
            )
        return np.ma.asarray(values.astype(dtype).reshape(shape))
    rasterio, slices = import_extra("rasterio", "gis", str(path)), np.empty(shape, dtype)
    for number in range(count):
        with rasterio.open(f"GTIFF_DIR:{number + 1}:{path.resolve()}", driver="GTiff") as page:
            if (page.shape, page.dtypes) != (opened.shape, opened.dtypes):
                raise InputError(
                    f"{path} is a stack of {count:,} images that differ in size or type. Save the "
                    "one that you need as a file of its own."
                )
            slices[number] = page.read(1)
    return np.ma.asarray(slices)


def _georeference(path: Path, opened: Any) -> tuple[Floats | None, Any]:
    """Return the map from pixels to places, or None if the file has none; and their system."""
    if not opened.transform.is_identity:
        return np.reshape(opened.transform[:6], (2, 3)), opened.crs
    controls, crs = opened.gcps
    if not controls:
        return None, opened.crs
    pixels = np.array([[each.col, each.row, 1] for each in controls])
    places = np.array([[each.x, each.y] for each in controls])
    remedy = "Rectify it, as with gdalwarp."
    if np.linalg.matrix_rank(pixels) < 3:
        warn(f"{path} has too few control points to be placed, and is read in pixels. {remedy}")
        return None, None
    matrix = np.linalg.lstsq(pixels, places - places[0])[0].T
    matrix[np.abs(matrix) < _ROUNDING * np.abs(matrix[:, :2]).max()] = 0
    matrix[:, 2] += places[0]
    misses = np.linalg.solve(matrix[:, :2], (pixels @ matrix.T - places).T)
    if (furthest := np.linalg.norm(misses, axis=0).max()) > 1:
        warn(
            f"{path} was placed by the best affine map through its {len(controls)} control "
            f"points, which misses them by up to {furthest:.3g} pixels. {remedy}"
        )
    return matrix, crs


def _palette(opened: Any) -> np.ndarray | None:
    """Return the colours that the values stand for, unless they only show 0 as white."""
    if opened.colorinterp[0].name != "palette" or "MINISWHITE" in opened.tags(ns="IMAGE_STRUCTURE"):
        return None
    colours = opened.colormap(1)
    palette = np.array([colours[value] for value in range(len(colours))], np.uint8)
    # ImageJ shows its masks so, and means the values.
    is_inverted_grey = np.array_equal(palette[:, 0], np.arange(255, -1, -1))
    return None if is_inverted_grey else palette
