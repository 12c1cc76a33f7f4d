"""Values on a grid of pixels."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_count, as_floats, read_only
from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pixels import are_in_pixels
from dppstat.geometry.window import Window, format_position

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# A point this near to an edge, in pixels, is on it: a header's cell size has only so many digits.
_ON_AN_EDGE = 1e-6
# A GIS that clips a raster to an outline rounds to whole pixels, so the outer ones are taken to
# reach up to one pixel further. In a very coarse raster they reach this share of its side.
_MOST_OVERHANG = 0.25


class Raster:
    """A planar covariate that is constant on each pixel. Call it with x and y for its values.

    Parameters
    ----------
    values : array_like, shape (rows, columns)
        A row for each y, from the lowest, and a column for each x. Numbers, or the names of
        categories.
    box : Box
        The rectangle that the pixels tile.

    Examples
    --------
    >>> raster = dpp.Raster([[1, 2], [3, 4]], dpp.Box([0, 0], [2, 2]))
    >>> raster([1.5, 0.5], [0.5, 1.5])
    array([2., 3.])
    """

    def __init__(self, values: ArrayLike, box: Box) -> None:
        self.values = read_only(_numbers_or_names(values))
        if self.values.ndim != 2 or self.values.size == 0:
            raise InputError(f"values has shape {self.values.shape}, but must be (rows, columns).")
        if not isinstance(box, Box) or box.d != 2:
            raise InputError(f"A raster covers a Box of dimension 2, not {box!r}.")
        self.box = box

    @classmethod
    def from_function(
        cls, function: Callable[..., ArrayLike], box: Box, shape: tuple[int, int] = (256, 256)
    ) -> Self:
        """Sample a function of arrays x, y at the centres of (rows, columns) pixels.

        Examples
        --------
        >>> dpp.Raster.from_function(np.add, dpp.Box([0, 0], [2, 2]), (2, 2)).values.tolist()
        [[1.0, 2.0], [2.0, 3.0]]
        """
        if not (isinstance(shape, tuple | list) and len(shape) == 2):
            raise InputError(f"shape = {shape!r} must be (rows, columns).")
        rows, columns = (as_count("A size in shape", size, minimum=1) for size in shape)
        require_memory(48.0 * rows * columns, "This raster", "Use fewer pixels.")
        edges = cls(np.zeros((rows, columns)), box)._edges()
        x, y = np.meshgrid(*((each[1:] + each[:-1]) / 2 for each in edges))
        values = np.broadcast_to(function(x.ravel(), y.ravel()), x.size)
        return cls(values.reshape(x.shape), box)

    def _identity(self) -> tuple[object, ...]:
        """Return what tells this raster from another, for a checkpoint's digest."""
        return self.values, self.box

    def __call__(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Return the value of the pixel that holds each point; on an edge, of one with data."""
        across, up = np.broadcast_arrays(as_floats("x", x), as_floats("y", y))
        # Each axis is a row, as numpy is slow along rows of two.
        axes = np.array([across.ravel(), up.ravel()])
        counts = np.array(self.values.shape[::-1])[:, np.newaxis]
        lower, sides = self.box.lower[:, np.newaxis], self.box.sides[:, np.newaxis]
        places = (axes - lower) / sides * counts
        slack = _ON_AN_EDGE + self.box._rounding / sides * counts
        overhang = np.maximum(np.minimum(1, _MOST_OVERHANG * counts), slack)
        outside = ~((places > -overhang) & (places < counts + overhang)).all(axis=0)
        if outside.any():
            raise InputError(
                f"{outside.sum()} of {len(outside)} points lie outside the raster's {self.box!r}; "
                f"the first is ({format_position(axes.T[outside][0])}). Give a raster that covers "
                "the window."
            )
        values = self._at(places)
        if values.dtype.kind == "f" and len(lacking := np.flatnonzero(np.isnan(values))):
            for signs in itertools.product((-1, 1), repeat=2):
                beside = self._at(places[:, lacking] + slack * np.reshape(signs, (2, 1)))
                values[lacking] = np.where(np.isnan(beside), values[lacking], beside)
        return values.reshape(across.shape)

    def _require_system_of(self, window: Window) -> None:
        """Raise InputError if the raster and a window state different coordinate systems."""
        own, other = self.box.crs, window.crs
        if own is None or other is None or own == other:
            return
        import pyproj

        if not pyproj.CRS(own).equals(pyproj.CRS(other), ignore_axis_order=True):
            raise InputError(
                f"The raster is in the system {own:.60}, but the points are in {other:.60}. "
                "Reproject it, with read_raster(file, crs=X.window.crs)."
            )

    def _in_system_of(self, window: Window) -> Raster:
        """Return the raster, in its image's pixels if the window is in those."""
        self._require_system_of(window)
        pixel, corners = self.box._pixel, np.array([self.box.lower, self.box.upper])
        if pixel is None or window.d != 2:
            return self
        if not are_in_pixels(pixel, corners, np.array([window.lower, window.upper]), window.units):
            return self
        return Raster(self.values, Box(*(corners / pixel).round(), units="px"))

    def _as_intensity(self, points: Floats) -> np.ndarray:
        """Return the values by which a summary weighs these points."""
        return self(*points.T)

    def _at(self, places: Floats) -> np.ndarray:
        """Return the values at places that are given as rows of x and y, in pixels."""
        rows, columns = self.values.shape
        across, up = places.astype(int)
        return self.values[up.clip(0, rows - 1), across.clip(0, columns - 1)]

    def plot(self, ax: Axes | None = None, *, label: str = "") -> Axes:
        """Draw numeric values to scale, with a colour bar that has this label; return the Axes."""
        if self.values.dtype.kind != "f":
            raise InputError("Only a raster of numbers can be drawn.")
        ax = plotting.axes_or_new(ax)
        plotting.draw_image(ax, self.values, self.box.lower, self.box.upper, self.box.units, label)
        return ax

    def _edges(self) -> list[np.ndarray]:
        """Return the coordinates between the pixels, for x and for y."""
        spans = zip(self.box.lower, self.box.upper, self.values.shape[::-1], strict=True)
        return [np.linspace(low, high, count + 1) for low, high, count in spans]

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return f"Raster({rows} rows × {columns} columns on {self.box!r})"


def _numbers_or_names(values: ArrayLike) -> np.ndarray:
    try:
        return as_floats("values", values)
    except InputError:
        names = np.array(values, dtype=object)
        if not all(isinstance(name, str) for name in names.flat):
            raise
        return names.astype(str)
