"""Coordinate systems, and projecting longitude and latitude to local metres."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.window import Window, format_position

WGS84 = "OGC:CRS84"

_EARTH_RADIUS = 6.371e6
_MAX_RADIUS = 3e6
_SEGMENT_DEGREES = 0.01
_MAX_SEGMENTS = 256
# A box of degrees stays a box, with its fast likelihood, if that bends distances by no more.
_DISTORTION_FOR_A_BOX = 1e-3


@lru_cache(maxsize=16)
def _system(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"The coordinate system {crs!r:.80} is not known.") from None


def is_geographic(crs: str | None) -> bool:
    """Tell whether coordinates in this system are longitude and latitude."""
    return crs is not None and bool(_system(crs).is_geographic)


def is_local(crs: str | None) -> bool:
    """Tell whether this is a system that `local_system` gives."""
    return crs is not None and crs.startswith(("+proj=laea +lon_0=", "+proj=cea +lon_0="))


def units_of(crs: str) -> str:
    """Return the unit of length of a projected system."""
    name = _system(crs).axis_info[0].unit_name
    return {"metre": "m", "foot": "ft"}.get(name, name)


def convert(points: Floats, source: str, target: str) -> Floats:
    """Return planar points in another system, with longitude or easting first."""
    import pyproj

    if _system(source).equals(_system(target), ignore_axis_order=True):
        return points
    transformer = pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    return np.column_stack(transformer.transform(*points.T.tolist())).reshape(-1, 2)


def require_degrees(source: str, points: Floats) -> None:
    """Raise InputError if these cannot be longitudes and latitudes."""
    if points.shape[1] != 2:
        raise InputError(f"{source} has longitude and latitude, which take a planar window.")
    if (beyond := np.abs(points) > [360, 90]).any():
        raise InputError(
            f"{source} should hold longitude and latitude, but has the point "
            f"({format_position(points[beyond.any(axis=1)][0])}). Check their order; or, if they "
            "are planar, say so with lonlat=False or --planar."
        )


def local_system(source: str, degrees: Floats, keep_box: bool = False) -> tuple[str, str]:
    """Return an equal-area projection about these places, and a note on it."""
    require_degrees(source, degrees)
    angles = np.radians(degrees[:, 0])
    middle = math.degrees(math.atan2(np.sin(angles).mean(), np.cos(angles).mean()))
    east = (degrees[:, 0] - middle + 180) % 360 - 180  # Unbroken across the date line.
    lon = round((middle + float(east.min() + east.max()) / 2 + 180) % 360 - 180, 6)
    lat = round(float(degrees[:, 1].min() + degrees[:, 1].max()) / 2, 6)
    crs = f"+proj=laea +lon_0={lon} +lat_0={lat} +datum=WGS84 +units=m"
    radius = float(np.hypot(*convert(degrees, WGS84, crs).T).max())
    if not radius <= _MAX_RADIUS:
        raise InputError(
            f"{source} reaches {radius / 1e3:,.0f} km from its centre, over the limit of "
            f"{_MAX_RADIUS / 1e3:,.0f} km for a plane to stand for the Earth. Use a smaller "
            "region; or, if the coordinates are planar, say so with lonlat=False or --planar."
        )
    name, distortion = "azimuthal", (radius / _EARTH_RADIUS) ** 2 / 8
    bend = abs(math.tan(math.radians(lat))) * math.radians(float(np.ptp(degrees[:, 1]))) / 2
    if keep_box and bend + distortion <= _DISTORTION_FOR_A_BOX:
        crs = f"+proj=cea +lon_0={lon} +lat_ts={lat} +datum=WGS84 +units=m"
        north = convert(np.array([[lon, lat]]), WGS84, crs)[0, 1]
        crs, name, distortion = f"{crs} +y_0={-north:.0f}", "cylindrical", bend + distortion
    return crs, (
        f"Longitude and latitude were projected to metres, by the {name} equal-area projection "
        f"about ({lon:g}, {lat:g}). Distances are right within {max(100 * distortion, 0.001):.1g}%."
    )


def project_window(source: str, window: Window, crs: str) -> tuple[Window, str]:
    """Return a window of longitudes and latitudes in local metres, and a note."""
    require_degrees(source, np.array([window.lower, window.upper]))
    if not isinstance(window, Box | Polygon):
        raise InputError("A ball of degrees is no ball on the ground. Give a box or a polygon.")
    outline = (
        window.geometry
        if isinstance(window, Polygon)
        else shapely.box(*window.lower, *window.upper)
    )
    step = max(_SEGMENT_DEGREES, float(window.sides.max()) / _MAX_SEGMENTS)
    outline = shapely.segmentize(outline, step)
    degrees = convert(shapely.get_coordinates(outline), crs, WGS84)
    local, note = local_system(source, degrees, keep_box=isinstance(window, Box))
    projected = shapely.transform(outline, lambda points: convert(points, crs, local))
    if "cea" in local:
        return Box(projected.bounds[:2], projected.bounds[2:])._labelled("m", local), note
    return Polygon(projected)._labelled("m", local), note
