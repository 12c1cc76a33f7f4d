"""The forms in which an intensity, or another function of place, may be given."""

import inspect
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import format_position

Intensity: TypeAlias = ArrayLike | Callable[..., ArrayLike]


def intensity_at(intensity: Intensity, points: Floats, zero_remedy: str = "") -> Floats:
    """Return a positive intensity at each point, from a number, values, a function or a Raster."""
    if isinstance(intensity, Raster) and points.shape[1] == 2:
        intensity = intensity._as_intensity(points)
    values = as_floats("intensity", values_at("intensity", intensity, points))
    if (bad := np.flatnonzero(~(np.isfinite(values) & (values > 0)))).size:
        raise InputError(
            f"intensity must be positive and finite, but is not at {len(bad)} of {len(points)} "
            f"places; the first is {values[bad[0]]:g} at ({format_position(points[bad[0]])})."
            f"{zero_remedy}"
        )
    return values


def values_at(name: str, field: Intensity, points: Floats) -> np.ndarray:
    """Return a value for each point, from a number, values, a function or a Raster."""
    given = _call(name, field, points) if callable(field) else field
    try:
        values = np.asanyarray(given)
    except ValueError as error:
        raise InputError(f"{name} must be an array of values ({error}).") from None
    if values.ndim == 0:
        values = np.full(len(points), values)
    if values.shape != (len(points),):
        raise InputError(
            f"{name} has shape {values.shape}, but must be a number or one value for each of "
            f"the {len(points)} points. For a grid of values, use Raster(values, box)."
        )
    return values


def _call(name: str, function: Callable[..., ArrayLike], points: Floats) -> ArrayLike:
    """Call f(x, y, …) with an array for each axis, or else f(points)."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # Some compiled functions do not tell.
        return function(*points.T)
    for arguments in (tuple(points.T), (points,)):
        try:
            signature.bind(*arguments)
        except TypeError:
            continue
        return function(*arguments)
    raise InputError(
        f"The {name} function takes {signature}, but must take an array for each of the "
        f"{points.shape[1]} coordinates, or one array of points."
    )
