"""Balls around windows, and the parts that windows share."""

from collections.abc import Sequence

import numpy as np
import scipy
import shapely

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.quadrature import edge_points
from dppstat.geometry.window import Window


def enclosing_ball(window: Window) -> tuple[Floats, float]:
    """Return the centre and the radius of a ball that holds the window, the least or nearly."""
    if isinstance(window, Ball):
        return window.center, window.radius
    centre = (window.lower + window.upper) / 2
    if isinstance(window, Polygon):
        circle = shapely.minimum_bounding_circle(
            shapely.transform(window.geometry, lambda x: x - centre)
        )
        centre = centre + shapely.get_coordinates(circle.centroid)[0]
    return centre, farthest_from(window, centre)


def farthest_from(window: Window, place: Floats) -> float:
    """Return how far the window reaches from a place."""
    if isinstance(window, Ball):
        return float(np.linalg.norm(window.center - place)) + window.radius
    if isinstance(window, Polygon):
        return float(np.linalg.norm(window._edges[:, :2] - place, axis=1).max())
    return float(np.linalg.norm(np.maximum(window.upper - place, place - window.lower)))


def as_geometry(window: Window) -> shapely.Geometry:
    """Return a planar window as a shapely polygon; a disc gets 360 sides."""
    if isinstance(window, Polygon):
        return window.geometry
    return shapely.Polygon(window._outlines()[0][:-1])


def is_within(inner: Window, outer: Window) -> bool:
    """Tell whether one window lies in another, as far as its boundary shows."""
    if inner == outer or inner._is_sphere or outer._is_sphere:
        return inner == outer
    if isinstance(outer, Polygon):
        return bool(outer._with_rounding.covers(as_geometry(inner)))
    return bool(outer._contains(edge_points(inner)).all())


def overlap(first: Window, second: Window) -> Window:
    """Return the part that two windows share."""
    for inner, outer in ((first, second), (second, first)):
        if is_within(inner, outer):
            return inner
    lower, upper = np.maximum(first.lower, second.lower), np.minimum(first.upper, second.upper)
    if first._is_box and second._is_box and (lower < upper).all():
        return Box(lower, upper)
    if first.d == 2:
        parts = shapely.get_parts(as_geometry(first).intersection(as_geometry(second)))
        if (areas := parts[shapely.area(parts) > 0]).size:
            return Polygon(shapely.union_all(areas))
    raise InputError(f"{first!r} must lie inside {second!r}, or in the plane overlap it.")


def neighbourhood(window: Window, lower: Floats, upper: Floats, margin: float) -> Window:
    """Return the window's part near a box, or all of it if that part has no simple form."""
    if window._is_sphere or not (window._is_box or window.d == 2) or not np.isfinite(margin):
        return window
    return overlap(window, Box(lower - margin, upper + margin))


def pieces_apart(window: Polygon, gap: float) -> list[Polygon]:
    """Return the window's parts in groups, each further than `gap` from all the others."""
    parts = shapely.get_parts(window.geometry)
    parts = parts[shapely.area(parts) > 0]
    pairs = shapely.STRtree(parts).query(parts, "dwithin", distance=gap)
    links = scipy.sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=[len(parts)] * 2)
    count, groups = scipy.sparse.csgraph.connected_components(links, directed=False)
    return [Polygon(shapely.MultiPolygon(list(parts[groups == i]))) for i in range(count)]


def halves(window: Polygon) -> tuple[list[Polygon], float]:
    """Cut a window across the middle of its least rectangle; return halves and cut length."""
    frame = window._smallest_frame
    along, across = np.argsort(-frame.sides)

    def corners(*shares: tuple[float, float]) -> Floats:
        return frame.place(np.array(shares)[:, [along, across]] * frame.sides)

    sides = [
        shapely.get_parts(
            window.geometry & shapely.Polygon(corners((end, -1), (0.5, -1), (0.5, 2), (end, 2)))
        )
        for end in (-1, 2)
    ]
    cut = window.geometry & shapely.LineString(corners((0.5, -1), (0.5, 2)))
    return [Polygon(shapely.union_all(each[shapely.area(each) > 0])) for each in sides], cut.length


def window_around(patterns: Sequence[PointPattern]) -> Window:
    """Return a window that holds all the patterns' own."""
    windows = list(dict.fromkeys(each.window for each in patterns))
    if len(windows) == 1:
        return windows[0]
    around: Window = Box(
        np.min([each.lower for each in windows], axis=0),
        np.max([each.upper for each in windows], axis=0),
    )
    if around.d == 2:
        shapes = (
            each.geometry if isinstance(each, Polygon) else shapely.box(*each.lower, *each.upper)
            for each in windows
        )
        around = Polygon(shapely.union_all(list(shapes)))
    return around._labelled(windows[0].units, windows[0].crs)
