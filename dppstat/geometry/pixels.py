"""Telling whether coordinates that go with a calibrated image are lengths, or its pixels."""

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.units import known_unit


def are_in_pixels(pixel: Floats, of_image: Floats, given: Floats, units: str | None) -> bool:
    """Tell whether the `given` places, which have these `units` if any, are in an image's pixels.

    Without units, they are if their bounding box then agrees better with that of the places
    `of_image`, which are lengths. `pixel` has a pixel's sides.
    """
    if units is not None:
        return known_unit(units) == "px"
    if not (len(given) and len(of_image)):
        return False
    return _agreement(of_image / pixel, given) > _agreement(of_image, given)


def _agreement(first: Floats, second: Floats) -> float:
    """Return the share of the two bounding boxes' union that is in both."""
    lower = np.maximum(first.min(axis=0), second.min(axis=0))
    upper = np.minimum(first.max(axis=0), second.max(axis=0))
    shared = (upper - lower).clip(0).prod()
    union = np.ptp(first, axis=0).prod() + np.ptp(second, axis=0).prod() - shared
    return float(shared / union) if union else 0.0
