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
from dppstat.geometry.units import known_unit
from dppstat.geometry.window import Window, format_position
from dppstat.io.tables.table import reading_option

WGS84 = "OGC:CRS84"

_EARTH_RADIUS = 6.371e6
_MAX_RADIUS = 3e6  # In metres. Here a flat map bends distances by nearly 3%.
# Straight edges become curves on the map, so they are cut into pieces of about 1 km first.
_SEGMENT_DEGREES = 0.01
_MAX_SEGMENTS = 256
_STEP_IN_METRES = 100.0  # A map's scale is measured over this length.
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


def is_on_earth(crs: str | None) -> bool:
    """Tell whether this system has longitudes and latitudes, which a site's own grid has not."""
    if crs is None:
        return False
    try:
        convert(np.empty((0, 2)), crs, WGS84)
    except InputError:
        return False
    return True


def name_of(crs: str) -> str:
    """Name a system in few words."""
    name = _system(crs).name
    return f"{crs:.80}" if name == "unknown" else f"{name!r}" + f" ({crs})" * crs.startswith("EPSG")


def could_be_degrees(points: Floats) -> bool:
    """Tell whether there are points, and all are within the range of longitude and latitude."""
    if points.shape[1] != 2 or np.isnan(points).all():
        return False
    return not (np.abs(points) > [360, 90]).any()


def scale_range(window: Window, crs: str) -> tuple[float, float]:
    """Return the least and the greatest ratio of a length on the map to that on the ground.

    It is measured at the corners, the sides and the centre of the window, in four directions.
    """
    import pyproj

    ticks = np.linspace(window.lower[:2], window.upper[:2], 3).T
    starts = np.repeat(np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, 2), 4, axis=0)
    angles = np.tile(np.arange(4) * np.pi / 4, 9)
    system = _system(crs)
    step = _STEP_IN_METRES / system.axis_info[0].unit_conversion_factor
    ends = starts + step * np.column_stack([np.cos(angles), np.sin(angles)])
    here, there = (convert(each, crs, WGS84) for each in (starts, ends))
    ground = pyproj.Geod(ellps="WGS84").inv(*here.T, *there.T)[2]
    scales = _STEP_IN_METRES / ground[ground > 0]  # Places off the map give NaN.
    return (float(scales.min()), float(scales.max())) if scales.size else (1.0, 1.0)


def is_local(crs: str | None) -> bool:
    """Tell whether this is a system that `local_system` gives."""
    return crs is not None and crs.startswith(("+proj=laea +lon_0=", "+proj=cea +lon_0="))


def units_of(crs: str) -> str | None:
    """Return the unit of length of a projected system."""
    name = _system(crs).axis_info[0].unit_name
    return None if name == "unknown" else known_unit(name) or name


def are_same(first: str, second: str) -> bool:
    """Tell whether two descriptions are of one system."""
    return bool(_system(first).equals(_system(second), ignore_axis_order=True))


def convert(points: Floats, source: str, target: str) -> Floats:
    """Return planar points in another system, with longitude or easting first."""
    import pyproj

    if are_same(source, target):
        return points
    try:
        transformer = pyproj.Transformer.from_crs(_system(source), _system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Coordinates in {name_of(source)} cannot be converted to {name_of(target)}. Give the "
            "points and the window in one system."
        ) from None
    return np.column_stack(transformer.transform(*points.T.tolist())).reshape(-1, 2)


def require_degrees(source: str, points: Floats) -> None:
    """Raise InputError if these cannot be longitudes and latitudes."""
    if points.shape[1] != 2:
        raise InputError(f"{source} has longitude and latitude, which take a planar window.")
    if (beyond := np.abs(points) > [360, 90]).any():
        raise InputError(
            f"{source} should hold longitude and latitude, but has the point "
            f"({format_position(points[beyond.any(axis=1)][0])}). Check their order; or, if they "
            f"are planar, say so with {reading_option('lonlat', False)}."
        )


def local_system(
    source: str, places: Floats, given: str, keep_box: bool = False
) -> tuple[str, str]:
    """Return an equal-area projection about places in the `given` system, and a note on it."""
    degrees = convert(places, given, WGS84)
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
            "region; or, if the coordinates are planar, say so with "
            f"{reading_option('lonlat', False)}."
        )
    name, distortion = "azimuthal", (radius / _EARTH_RADIUS) ** 2 / 8
    bend = abs(math.tan(math.radians(lat))) * math.radians(float(np.ptp(degrees[:, 1]))) / 2
    if keep_box and bend + distortion <= _DISTORTION_FOR_A_BOX:
        crs = f"+proj=cea +lon_0={lon} +lat_ts={lat} +datum=WGS84 +units=m"
        north = convert(np.array([[lon, lat]]), WGS84, crs)[0, 1]
        crs, name, distortion = f"{crs} +y_0={-north:.0f}", "cylindrical", bend + distortion
    what = "Longitude and latitude" if is_geographic(given) else f"Coordinates in {name_of(given)}"
    return crs, (
        f"{what} were projected to metres, by the {name} equal-area projection "
        f"about ({lon:g}, {lat:g}). Distances are right within {max(100 * distortion, 0.001):.1g}%."
    )


def project_window(source: str, window: Window, crs: str) -> tuple[Window, str]:
    """Return a window of degrees, or one on a distorted map, in local metres; and a note."""
    in_degrees = is_geographic(crs)
    if in_degrees:
        require_degrees(source, np.array([window.lower, window.upper]))
    if not isinstance(window, Box | Polygon) or window.d != 2:
        raise InputError(f"{window!r} cannot be projected. Give a planar box or a polygon.")
    outline = (
        window.geometry
        if isinstance(window, Polygon)
        else shapely.box(*window.lower, *window.upper)
    )
    step = max(_SEGMENT_DEGREES * in_degrees, float(window.sides.max()) / _MAX_SEGMENTS)
    outline = shapely.segmentize(outline, step)
    keep_box = in_degrees and isinstance(window, Box)
    local, note = local_system(source, shapely.get_coordinates(outline), crs, keep_box)
    projected = shapely.transform(outline, lambda points: convert(points, crs, local))
    if "cea" in local:
        return Box(projected.bounds[:2], projected.bounds[2:])._labelled("m", local), note
    return Polygon(projected)._labelled("m", local), note
