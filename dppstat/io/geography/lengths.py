"""Noticing coordinates whose lengths are not lengths on the ground, or not the window's."""

import math

import numpy as np
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.regions import as_geometry
from dppstat.geometry.units import is_length, known_unit
from dppstat.geometry.window import Window
from dppstat.io.geography import systems
from dppstat.io.tables.table import reading_option

# National grids and UTM keep their scale within 0.3%.
_SCALE_ERROR_WORTH_A_WARNING = 0.01
# Nearer to the equator, degrees of longitude and of latitude differ by under 1% in length.
_LEAST_LATITUDE = 8.0
# A site in degrees is small beside its latitude, and its coordinates need many decimals.
_MOST_DEGREES_ACROSS, _LEAST_DECIMALS = 2.0, 3
# Pixels of 0.5 µm, read as µm, leave the points a quarter of the window.
_SHARE_WORTH_A_WARNING, _FALSE_ALARM = 0.3, 1e-4
_PLACES_FOR_A_SHARE = 4096  # Enough for about 1% of the window.


def needs_projection(window: Window, reproject: bool) -> bool:
    """Tell whether a window is to be projected to local metres."""
    if reproject and not systems.is_on_earth(window.crs):
        raise InputError(
            f"{reading_option('reproject', True)} cannot apply, as neither the points nor the "
            "window have a coordinate system on the Earth. Leave it out."
        )
    return systems.is_geographic(window.crs) or (reproject and not systems.is_local(window.crs))


def doubts_on_the_map(source: str, window: Window) -> list[str]:
    """Say if a projected system stretches lengths over the window, as Web Mercator does."""
    crs = window.crs
    if crs is None or window.d < 2 or systems.is_local(crs) or not systems.is_on_earth(crs):
        return []
    least, most = systems.scale_range(window, crs)
    if max(most - 1, 1 - least) <= _SCALE_ERROR_WORTH_A_WARNING:
        return []
    scales = " to ".join(dict.fromkeys(f"{scale:.3g}" for scale in (least, most)))
    return [
        f"{source}: in the projection {systems.name_of(crs)}, lengths here are {scales} times "
        "those on the ground, and so every fitted range is. Project to true metres with "
        f"{reading_option('reproject', True)}."
    ]


def doubts_on_degrees(source: str, points: Floats, window: Window) -> list[str]:
    """Say if coordinates that nothing describes look like longitude and latitude."""
    if window.d != 2 or not systems.could_be_degrees(np.array([window.lower, window.upper])):
        return []
    latitude = float(window.lower[1] + window.upper[1]) / 2
    is_site = window.sides.max() <= min(_MOST_DEGREES_ACROSS, abs(latitude) / 10)
    is_fine = not np.allclose(points, points.round(_LEAST_DECIMALS - 1), 0, 1e-9)
    if not (is_site and is_fine and abs(latitude) >= _LEAST_LATITUDE):
        return []
    stretch = 1 / math.cos(math.radians(latitude))
    return [
        f"{source}: the coordinates look like degrees of longitude and latitude, but were taken "
        f"as planar, which would stretch east-west distances {stretch:.3g} times. If they are "
        f"degrees, give {reading_option('lonlat', True)}; if not, "
        f"{reading_option('lonlat', False)}."
    ]


def doubts_on_units(source: str, units: str | None, window: Window) -> list[str]:
    """Say if the points and the window state different units."""
    if not (is_length(units) and is_length(window.units)):
        return []
    if known_unit(units) == known_unit(window.units):
        return []
    return [
        f"{source}: the points are in {units}, but the window is in {window.units}, and neither "
        "was converted. Give both in one unit."
    ]


def doubts_on_extent(source: str, points: Floats, window: Window) -> list[str]:
    """Say if the points keep to a small part of the window, as they do in a larger unit."""
    n, d = points.shape
    if n <= 2 * d or window._is_sphere:
        return []
    share = _share_within(window, points.min(axis=0), points.max(axis=0))
    # At most 2d points span the box, and uniform ones put all the others in it with this chance.
    chance = float(n) ** min(2 * d, 40) * share ** (n - 2 * d)
    if not 0 < share <= _SHARE_WORTH_A_WARNING or chance > _FALSE_ALARM:
        return []
    return [
        f"{source}: the points cover only a part of the window, {100 * share:.2g}% of it, so the "
        "intensity is too low and they seem clustered. Check that both are in the same unit (an "
        "outline is often in pixels), and that the whole window was searched."
    ]


def _share_within(window: Window, lower: Floats, upper: Floats) -> float:
    if window._is_box:
        return math.prod((upper - lower) / window.sides)
    if window.d == 2:
        return (as_geometry(window) & shapely.box(*lower, *upper)).area / window.volume
    if window.d > 3:  # The corners of a box in many dimensions are empty in any case.
        return 1.0
    places = spread_points(window, _PLACES_FOR_A_SHARE)
    return float(((places >= lower) & (places <= upper)).all(axis=1).mean())
