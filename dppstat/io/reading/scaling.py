"""Converting coordinates from pixels, or any unit, to lengths."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.units import conversion, distinct_units
from dppstat.geometry.window import Window
from dppstat.io.tables.table import reading_option


class Scaling(NamedTuple):
    """One factor for all the axes or one for each, and the unit that results."""

    factors: Floats
    units: str | None

    @classmethod
    def of(
        cls, scale: ArrayLike | None, units: str | None, lonlat: bool | None, reproject: bool
    ) -> "Scaling | None":
        """Check the options; return None if nothing is to be scaled."""
        if scale is None:
            if units is not None:
                raise InputError(
                    f"{reading_option('units')} names the unit after {reading_option('scale')}, so "
                    f"give that too; {reading_option('scale', 1)} only labels the coordinates."
                )
            return None
        factors = np.atleast_1d(as_floats("scale", scale))
        if factors.ndim != 1 or not (factors.size and (np.isfinite(factors) & (factors > 0)).all()):
            raise InputError(f"scale = {scale!r} must be a positive number, or one for each axis.")
        if lonlat or reproject:
            raise InputError(
                f"{reading_option('scale')} cannot apply to coordinates that are projected."
            )
        return cls(factors, units)

    @classmethod
    def to_pixels(cls, pixel: Floats) -> "Scaling":
        """Return the scaling from a calibrated image's lengths back to its pixels."""
        return cls(1 / pixel, "px")

    @property
    def note(self) -> str:
        """Say what was done."""
        by = ", ".join(f"{each:g}" for each in self.factors)
        return (
            "The coordinates were multiplied by "
            f"{by}{f', to give {self.units}' * bool(self.units)}."
        )

    def points(self, points: Floats) -> Floats:
        """Scale coordinates, a row for each point."""
        if len(self.factors) not in (1, points.shape[1]):
            raise InputError(
                f"scale has {len(self.factors)} numbers, for {points.shape[1]} coordinates. Give "
                "one, or one for each."
            )
        return points * self.factors

    def window(self, window: Window) -> Window:
        """Scale a window."""
        scaled: Window
        if isinstance(window, Polygon):
            scaled = Polygon(shapely.transform(window.geometry, self.points))
        elif isinstance(window, Box):
            scaled = Box(*self.points(np.array([window.lower, window.upper])))
        elif isinstance(window, Ball) and not np.ptp(self.factors):
            scaled = Ball(
                self.points(window.center[np.newaxis])[0], window.radius * self.factors[0]
            )
        else:
            raise InputError(
                f"{window!r} cannot be scaled by {self.factors.tolist()}. Give a box or a polygon."
            )
        scaled._slack = window._slack * float(self.factors.max())
        return scaled._labelled(self.units, None)


def in_pixels(window: Window) -> Window:
    """Return a window from a calibrated image in that image's pixels, and any other as it is."""
    return window if window._pixel is None else Scaling.to_pixels(window._pixel).window(window)


def in_one_unit(patterns: list[PointPattern]) -> tuple[list[PointPattern], list[str]]:
    """Convert patterns to the first unit of length that any has, and say if there was need."""
    lengths = [each.window.units for each in patterns if conversion(each.window.units, "m")]
    converted, units = [], []
    for pattern in patterns:
        factor = conversion(pattern.window.units, lengths[0]) if lengths else None
        if factor not in (None, 1):
            units.append(pattern.window.units)
            scaling = Scaling(np.array([factor]), lengths[0])
            points, window = scaling.points(pattern.points), scaling.window(pattern.window)
            pattern = PointPattern(points, window, pattern.marks, info=pattern.info)
        converted.append(pattern)
    if not units:
        return patterns, []
    return converted, [
        f"The patterns have different units. The {len(units):,} in "
        f"{' and '.join(distinct_units(units))} were converted to {lengths[0]}, with their windows."
    ]
