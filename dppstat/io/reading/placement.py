"""Bringing points and their window into one planar system, with lengths as on the ground."""

from dataclasses import dataclass

import numpy as np
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pixels import are_in_pixels
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.regions import as_geometry
from dppstat.geometry.rounding import grid_steps, is_coarse
from dppstat.geometry.units import is_length, known_unit
from dppstat.geometry.window import Window
from dppstat.io.geography import dateline, lengths, regions, systems
from dppstat.io.reading.cleaning import Rows, extent
from dppstat.io.reading.outlines import Outline
from dppstat.io.reading.scaling import in_pixels
from dppstat.io.tables.table import reading_option


@dataclass
class Placement:
    """Points as they were read, with what their source and the user say of their coordinates.

    Its methods return the window, and move the points of `rows` into the window's system.
    """

    rows: Rows
    units: str | None
    crs: str | None
    lonlat: bool | None
    reproject: bool
    # The sides of a pixel, if the points are lengths only because their image's file states these.
    pixel: Floats | None = None

    def estimate(self, everywhere: Floats, shape: str) -> Window:
        """Estimate a window of this shape from these points."""
        rows, crs, source = self.rows, self.crs, self.rows.table.source
        is_moved = systems.is_geographic(crs) or (self.reproject and systems.is_on_earth(crs))
        if crs is not None and is_moved and len(everywhere):
            if systems.is_geographic(crs):
                systems.require_degrees(source, everywhere)
                self._doubt_rounding(np.ptp(dateline.unbroken(everywhere), axis=0).prod())
            local, note = systems.local_system(source, everywhere, crs)
            everywhere, rows.points = (
                systems.convert(each, crs, local) for each in (everywhere, rows.points)
            )
            rows.notes.append(note)
            crs = local
        window, note = regions.estimate_window(source, everywhere, shape)
        rows.notes.append(note)
        return self._finished(Outline(window.d, crs, lambda _: window).window_in(crs))

    def within(self, outline: Outline, outside: str, is_own: bool) -> Window:
        """Place the points in a window, which `is_own` if it came in the same file."""
        rows, source = self.rows, self.rows.table.source
        window = self._beside_an_image(self._window_for(outline))
        self._convert_to(window)
        if not is_own and not systems.is_geographic(window.crs):
            rows.doubt(lengths.doubts_on_units(source, self.units, window))
        window = _with_the_rim(window, rows)
        beyond = ~window._contains(rows.points)
        advice = f"{extent(rows.points)}Enlarge the window, or"
        rows.settle(beyond, "outside", outside, f"lie outside the window {window!r}", advice)
        if not is_own:
            rows.doubt(lengths.doubts_on_extent(source, rows.points, window))
        if systems.is_geographic(window.crs):
            self._doubt_rounding(window.volume)
        return self._finished(window, is_own)

    def _window_for(self, outline: Outline) -> Window:
        """Build the window, in its own system or else in the points'."""
        states_a_length = self.crs is None and self.lonlat is None and is_length(self.units)
        if not (states_a_length and systems.is_geographic(outline.crs)):
            return outline.window_in(outline.crs or self.crs)
        # GeoJSON is in degrees by its standard, but imaging programs write it in their own units.
        window, source = outline.window_in(None), self.rows.table.source
        if len(self.rows.points) and not window._contains(self.rows.points).any():
            raise InputError(
                f"{source} is in {self.units}, but the window is in longitude and latitude, and "
                f"holds none of the points. {extent(self.rows.points)}Give both in one system."
            )
        self.rows.notes.append(
            f"The points are in {self.units}, so the window was taken as planar too, and not as "
            f"degrees. {reading_option('lonlat', True)} takes both as degrees."
        )
        return window

    def _beside_an_image(self, window: Window) -> Window:
        """Go back to a calibrated image's pixels, if what goes with that image is in pixels."""
        rows, corners = self.rows, np.array([window.lower, window.upper])
        if window._pixel is not None and self.pixel is None:
            stated = known_unit(self.units)
            if not are_in_pixels(window._pixel, corners, rows.points, stated):
                return window
            window, given = in_pixels(window), "points"
        elif self.pixel is not None and window._pixel is None:
            stated = known_unit(window.units)
            if not are_in_pixels(self.pixel, rows.points, corners, stated):
                return window
            rows.points, self.units, given = rows.points / self.pixel, "px", "window"
        else:
            return window
        note = f"The {given} and the image were both taken in pixels, though its file has a scale."
        if stated:
            rows.notes.append(note)
        else:
            remedy = f"{reading_option('scale')} and {reading_option('units')}"
            rows.doubt(
                [f"{rows.table.source}: {note} They agree better so. Convert with {remedy}."]
            )
        return window

    def _convert_to(self, window: Window) -> None:
        rows, crs, target = self.rows, self.crs, window.crs
        is_undescribed = crs is None and self.lonlat is None and not is_length(self.units)
        if is_undescribed and _are_degrees_of(rows.points, window):
            crs = systems.WGS84
        if systems.is_geographic(crs or target):
            systems.require_degrees(rows.table.source, rows.points)
        if crs is not None and target is not None and crs != target:
            names = systems.name_of(crs), systems.name_of(target)
            if _is_site_grid_beside_a_map(crs, target):
                note = "The points are in {} and the window in {}, which were taken as the same."
                rows.notes.append(note.format(*names))
            elif (converted := systems.convert(rows.points, crs, target)) is not rows.points:
                rows.points = converted
                if not systems.is_geographic(target):
                    note = "The points were projected from {} to the window's {}."
                    rows.notes.append(note.format(*names))
        if systems.is_geographic(target):
            rows.points = dateline.nearest_turn(rows.points, (window.lower + window.upper)[0] / 2)

    def _finished(self, window: Window, is_own: bool = False) -> Window:
        """Project a window that needs it, with the points; or else doubt its lengths."""
        rows, source, crs = self.rows, self.rows.table.source, window.crs
        if lengths.needs_projection(window, self.reproject) and crs is not None:
            projected, note = systems.project_window(source, window, crs)
            rows.points = systems.convert(rows.points, crs, str(projected.crs))
            rows.notes.append(note)
            return _holding(projected, rows)
        if crs is not None:
            rows.doubt(lengths.doubts_on_the_map(source, window))
            return window
        if self.lonlat is None and not (is_own or window.units or known_unit(self.units)):
            rows.doubt(lengths.doubts_on_degrees(source, rows.points, window))
        return window._labelled(window.units or self.units, None)

    def _doubt_rounding(self, area: float) -> None:
        """Say if degrees are coarsely rounded, which cannot be seen once they are projected."""
        points = self.rows.points
        if is_coarse(steps := grid_steps(points), len(points), area):
            self.rows.doubt(
                [
                    f"{self.rows.table.source}: the coordinates are rounded to {steps.max():.3g} "
                    "degrees, which is coarse beside the points' spacing. That feigns repulsion at "
                    "short distances, and can make a test reject a true model."
                ]
            )


def _is_site_grid_beside_a_map(first: str, second: str) -> bool:
    """Tell whether two systems are planar, and one has no place on the Earth to convert by."""
    both = first, second
    return not any(map(systems.is_geographic, both)) and not all(map(systems.is_on_earth, both))


def _are_degrees_of(points: Floats, window: Window) -> bool:
    """Tell whether points go with the longitudes that a window was projected from."""
    if not (systems.is_local(window.crs) and len(points)):
        return False
    middle = np.quantile(points, 0.5, axis=0, method="lower")[np.newaxis]
    return bool(window._contains(systems.convert(middle, systems.WGS84, str(window.crs)))[0])


def _with_the_rim(window: Window, rows: Rows) -> Window:
    """Take back in the points that the outline of a mask, which is not exact, leaves outside."""
    if not window._slack:
        return window
    region = as_geometry(window)
    strays = shapely.points(rows.points[~window._contains(rows.points)])
    strays = strays[shapely.dwithin(region, strays, window._slack)]
    if not len(strays):
        return window
    rows.notes.append(f"The mask's outline was widened around {len(strays):,} points on its edge.")
    links = shapely.shortest_line(strays, region)
    patches = shapely.buffer(links, window._slack / 4, cap_style="square")
    return Polygon(shapely.union_all([region, *patches]))._labelled(window.units, window.crs)


def _holding(window: Window, rows: Rows) -> Window:
    """Take back in a point on an edge, which is curved in metres and drawn there by segments."""
    strays = rows.points[~window._contains(rows.points)]
    if not len(strays):
        return window
    if not isinstance(window, Polygon):
        rows.points = rows.points.clip(window.lower, window.upper)
        return window
    margin = 1.01 * float(window._boundary_distance(strays).max())
    return Polygon(window.geometry.buffer(margin, join_style="mitre"))._labelled(
        window.units, window.crs
    )
