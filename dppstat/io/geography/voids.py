"""Codes for "no data" that a raster uses without declaring them."""

import numpy as np

from dppstat._types import Floats
from dppstat._warnings import warn

_LOW_CODES = (-999999, -99999, -32768, -32767, -9999, -999)
# A sensor that is saturated gives these too, so they are left as they are.
_HIGH_CODES = (32767, 65535)
# Programs mark no data by the extreme of float32, ±3.4e38, and print it to any number of digits.
NEAR_FLOAT32_EXTREME = 3.3e38
_REMEDY = "Declare the file's no-data value, as with gdal_translate -a_nodata."


def without_voids(source: object, values: Floats) -> Floats:
    """Put NaN for a customary code that lies far from all the other values, and warn of it."""
    is_void = np.isfinite(values) & (np.abs(values) > NEAR_FLOAT32_EXTREME)
    rest = values[np.isfinite(values) & ~is_void]
    while rest.size and rest.min() in _LOW_CODES and _stands_apart(rest.min(), rest):
        is_void |= values == rest.min()
        rest = rest[rest != rest.min()]
    if is_void.any():
        warn(
            f"{source}: {is_void.sum():,} cells hold {values[is_void][0]:g}, far from all the "
            f"other values, and were taken to have no data. {_REMEDY}"
        )
    is_graded = rest.size and np.any((rest > rest.min()) & (rest < rest.max()))
    if is_graded and rest.max() in _HIGH_CODES and _stands_apart(rest.max(), rest):
        warn(
            f"{source}: {np.sum(rest == rest.max()):,} cells hold {rest.max():g}, far from all "
            f"the other values. They were kept, but may be meant to have no data. {_REMEDY}"
        )
    return np.where(is_void, np.nan, values)


def _stands_apart(code: float, values: Floats) -> bool:
    """Tell whether the gap to a code is over half the range of the values that are no codes."""
    others = values[(values != code) & ~np.isin(values, _LOW_CODES)]
    return bool(others.size and np.abs(others - code).min() > np.ptp(others) / 2)
