"""Rules that integrate over a window, with positive weights and every node inside it."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import NamedTuple

import numpy as np
import shapely
from numpy.polynomial.legendre import leggauss
from scipy.spatial import KDTree
from scipy.special import roots_gegenbauer

from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.window import Window

MAX_QUADRATURE_DIMENSION = 3  # The number of nodes grows as a power of the dimension.

_PLACES_ON_THE_EDGE = 2048  # Where a trend's maximum is looked for, as it is often on the boundary.
_MOST_TRIED_PER_POINT = 16  # A sparser window is covered by many small boxes.


class Quadrature(NamedTuple):
    """A quadrature rule: nodes, one a row, and the weights that sum values to an integral."""

    nodes: Floats
    weights: Floats


def window_quadrature(
    window: Window, cell: float, order: int, breaks: Sequence[Floats] = ()
) -> Quadrature:
    """Return Gauss quadrature with `order` nodes along each side of cells at most `cell` wide.

    In a box or a polygon no cell straddles the `breaks`, which list coordinates for each axis.
    """
    if isinstance(window, Ball) and window.d > 1:
        return _ball_quadrature(window, cell, order)
    edges = [
        _cell_edges(side, cell, breaks[axis] - window.lower[axis] if breaks else np.empty(0))
        for axis, side in enumerate(window.sides.tolist())
    ]
    filled = min(window._cover(_MOST_TRIED_PER_POINT).volume / math.prod(window.sides), 1)
    require_memory(
        8.0 * (2 * window.d + 2) * filled * math.prod(order * len(each) for each in edges),
        f"Integrating over {window!r}",
        "Use fewer dimensions, coarser rasters or a more compact window.",
    )
    if isinstance(window, Polygon):
        nodes, weights = _polygon_quadrature(window, edges, cell, order)
    else:
        nodes, weights = reduce(_product, (line_quadrature(each, order) for each in edges))
    return Quadrature(nodes + window.lower, weights)


def quadrature_of_size(window: Window, size: float) -> Quadrature:
    """Return a quadrature rule of a high order, with about so many nodes or more."""
    if window._is_sphere:
        directions, shares = sphere_quadrature(3, math.ceil(math.sqrt(size / 2)))
        return Quadrature(directions, window.volume * shares)
    along = size ** (1 / window.d)
    cells = max(1, round(along / (24 if window._is_box else 10)))
    return window_quadrature(
        window, window.volume ** (1 / window.d) / cells, math.ceil(along / cells)
    )


def line_quadrature(edges: Floats, order: int) -> Quadrature:
    """Return Gauss quadrature on each interval between these edges."""
    nodes, weights = _unit_gauss(order)
    widths = np.diff(edges)[:, np.newaxis]
    return Quadrature(
        (edges[:-1, np.newaxis] + widths * nodes).reshape(-1, 1), (widths * weights).ravel()
    )


def cube_quadrature(orders: Sequence[int]) -> Quadrature:
    """Return Gauss quadrature on the unit cube, with so many nodes along each axis."""
    return reduce(_product, (line_quadrature(np.array([0.0, 1.0]), each) for each in orders))


def nodes_across(shares: Floats, order: Integers | int) -> Integers:
    """Return the nodes for a share of a cell's side: fewer, though more than in proportion."""
    return np.maximum(np.ceil(order * shares**0.6 - 1e-9), 2).astype(int)


def sphere_quadrature(d: int, order: int) -> Quadrature:
    """Return directions and weights that average over a sphere, `order` for each half turn."""
    if d == 1:
        return Quadrature(np.array([[-1.0], [1.0]]), np.full(2, 0.5))
    heights, shares = roots_gegenbauer(order, (d - 2) / 2)
    nodes, weights = _product(
        Quadrature(heights[:, np.newaxis], shares), sphere_quadrature(d - 1, order)
    )
    nodes[:, 1:] *= np.sqrt(1 - nodes[:, :1] ** 2)
    return Quadrature(nodes, weights / shares.sum())


def spread_points(
    window: Window,
    count: int,
    task: str = "Covering the window with points",
    remedy: str = "Use a more compact window, or fewer dimensions.",
) -> Floats:
    """Return about `count` evenly spread points of the window.

    They form a Kronecker lattice, which unlike a square grid has no rows at one distance from an
    edge, and cannot fall in step with planted rows or rounded coordinates.
    """
    if window._is_sphere:
        turns, heights = spread_points(Box([0, -1], [2 * np.pi, 1]), count).T
        rings = np.sqrt(1 - heights**2)
        return np.column_stack([rings * np.cos(turns), rings * np.sin(turns), heights])
    cover, d = window._cover(_MOST_TRIED_PER_POINT), window.d
    total = math.ceil(count * cover.volume / window.volume - 1e-6)
    require_memory(8.0 * (4 * d + 12) * total, task, remedy)
    root = 2.0  # The root of x^d = x + 1: the golden ratio in the plane.
    for _ in range(64 * (d > 1)):
        root = (1 + root) ** (1 / d)
    steps = np.append(1 / total, root ** -np.arange(1.0, d))
    unit = np.outer(np.arange(total) + 0.5, steps) % 1
    points = cover.place(unit)
    return points[window._contains(points)]


def edge_points(window: Window) -> Floats:
    """Return points along the boundary, where a function is often highest, or a hair inside it."""
    if window._is_sphere:
        return np.empty((0, 3))
    hair = max(1e-9 * float(window.sides.min()), 4 * window._rounding)
    if window.d == 2:
        rings = shapely.multilinestrings(list(map(shapely.linestrings, window._outlines())))
        outline = shapely.get_coordinates(
            shapely.segmentize(rings, rings.length / _PLACES_ON_THE_EDGE)
        )
    elif isinstance(window, Ball):
        outline = window.center + window.radius * sphere_quadrature(window.d, 24).nodes
    else:
        ticks = np.linspace(window.lower, window.upper, 17).T
        outline = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, window.d)
    nudges = hair * (2 * np.indices([2] * window.d).reshape(window.d, -1).T - 1)
    points = (outline[:, np.newaxis] + nudges).reshape(-1, window.d)
    points = points[window._contains(points)]
    return points[window._boundary_distance(points) > hair / 2]


def nearest_inside(window: Window, points: Floats) -> Floats:
    """Return the points, with those outside the window at about its nearest place."""
    if window._is_box:
        return points.clip(window.lower, window.upper)
    is_outside, moved, tree = ~window._contains(points), points.copy(), _tree_of_the_edge(window)
    moved[is_outside] = tree.data[tree.query(points[is_outside])[1]]
    return moved


@lru_cache(maxsize=4)
def _tree_of_the_edge(window: Window) -> KDTree:
    return KDTree(edge_points(window))


def mean_overlap(window: Window, radii: Floats) -> Floats:
    """Return the share of the window that its shift by each radius covers, over all directions."""
    directions, shares = mean_directions(window.d)
    offsets = np.vstack([np.zeros(window.d), *np.multiply.outer(radii, directions)])
    rows = np.arange(1, len(offsets))
    return window._overlap_fraction(offsets, rows, 0 * rows).reshape(len(radii), -1) @ shares


def sphere_fractions(window: Window, points: Floats, radii: Floats) -> Floats:
    """Return the share inside the window of each sphere: a row for each centre."""
    which = np.repeat(np.arange(len(points)), len(radii))
    fractions = window._sphere_fraction(points, which, np.tile(radii, len(points)))
    return fractions.reshape(len(points), len(radii))


@cache
def mean_directions(d: int) -> Quadrature:
    """Return directions and weights that average an even function over a sphere."""
    if d > MAX_QUADRATURE_DIMENSION:
        raise InputError(
            f"A mean over directions takes up to {MAX_QUADRATURE_DIMENSION} dimensions, not {d}. "
            f"To fit, use {argument('fit', 'method', 'contrast')}."
        )
    directions, shares = sphere_quadrature(d, 64 if d == 2 else 24)
    return Quadrature(directions[directions[:, -1] > 0], 2 * shares[directions[:, -1] > 0])


@cache
def _unit_gauss(order: int) -> tuple[Floats, Floats]:
    nodes, weights = leggauss(order)
    return (nodes + 1) / 2, weights / 2


def _cell_edges(side: float, cell: float, breaks: Floats) -> Floats:
    inside = breaks[(breaks > 1e-9 * side) & (breaks < (1 - 1e-9) * side)]
    ends = np.union1d([0, side], inside)
    counts = np.ceil(np.diff(ends) / cell - 1e-9).clip(1)
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), ends)


def _product(first: Quadrature, second: Quadrature) -> Quadrature:
    left = np.repeat(first.nodes, len(second.nodes), axis=0)
    right = np.tile(second.nodes, (len(first.nodes), 1))
    return Quadrature(np.hstack([left, right]), np.outer(first.weights, second.weights).ravel())


def _joined(rules: Sequence[Quadrature]) -> Quadrature:
    return Quadrature(*map(np.concatenate, zip(*rules, strict=True)))


def _ball_quadrature(ball: Ball, cell: float, order: int) -> Quadrature:
    radii, widths = line_quadrature(_cell_edges(ball.radius, cell, np.empty(0)), max(order, ball.d))
    shells = []
    for radius, width in zip(radii.ravel().tolist(), widths.tolist(), strict=True):
        directions, shares = sphere_quadrature(
            ball.d, math.ceil(order * (math.pi * radius / cell + 0.5))
        )
        mass = ball.volume * ball.d * (radius / ball.radius) ** ball.d * width / radius
        shells.append(Quadrature(ball.center + radius * directions, mass * shares))
    return _joined(shells)


def _polygon_quadrature(
    window: Polygon, edges: Sequence[Floats], cell: float, order: int
) -> Quadrature:
    """Use whole cells where they fit, and cut what is left of the others into trapezoids."""
    polygon = shapely.transform(window.geometry, lambda vertices: vertices - window.lower)
    rows, columns = np.divmod(cells_near(window, edges), len(edges[0]))
    left, right, bottom, top = (
        edges[0][columns],
        edges[0][columns + 1],
        edges[1][rows],
        edges[1][rows + 1],
    )
    cells = shapely.box(left, bottom, right, top)
    shapely.prepare(polygon)
    whole = shapely.covers(polygon, cells)
    pieces = shapely.get_parts(
        shapely.intersection(cells[~whole & shapely.intersects(polygon, cells)], polygon)
    )
    cut = [trapezoids_of(piece) for piece in pieces[shapely.area(pieces) > 0]]
    trapezoids = np.vstack([np.column_stack([left, right, bottom, bottom, top, top])[whole], *cut])

    x0, x1, low0, low1, high0, high1 = trapezoids.T
    across = np.hypot(x1 - x0, np.maximum(np.abs(low1 - low0), np.abs(high1 - high0)))
    sizes = np.column_stack([across, np.maximum(high0 - low0, high1 - low1)])
    orders = nodes_across(sizes / cell, order)
    return _joined(
        [
            _on_trapezoids(trapezoids[(orders == pair).all(axis=1)], *pair.tolist())
            for pair in np.unique(orders, axis=0)
        ]
    )


def cells_near(window: Polygon, edges: Sequence[Floats]) -> Integers:
    """Return the cells that the window may touch, as row · len(edges[0]) + column, in order."""
    cells = []
    for lower, sides in zip(*window._covering_boxes, strict=True):
        columns, rows = (
            np.arange(
                max(np.searchsorted(each, low) - 2, 0),
                min(np.searchsorted(each, low + side) + 1, len(each) - 1),
            )
            for each, low, side in zip(edges, lower - window.lower, sides, strict=True)
        )
        cells.append(np.add.outer(rows * len(edges[0]), columns).ravel())
    return np.unique(np.concatenate(cells))


def trapezoids_of(piece: shapely.Polygon) -> Floats:
    """Return rows of the left and right x, and the lower and the upper edge's y at each."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(piece)]
    x0, y0, x1, y1 = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]).T
    xs = np.unique(x0)
    slab, edge = np.nonzero(
        (np.minimum(x0, x1) <= xs[:-1, np.newaxis]) & (np.maximum(x0, x1) >= xs[1:, np.newaxis])
    )
    ends = np.column_stack([xs[slab], xs[slab + 1]])
    heights = (y0[edge] + (ends.T - x0[edge]) / (x1 - x0)[edge] * (y1 - y0)[edge]).T
    # Upwards through a slab, edges enter and leave the piece by turns.
    upwards = np.lexsort([heights.sum(axis=1), slab])
    lower, upper = upwards[0::2], upwards[1::2]
    return np.hstack([ends[lower], heights[lower], np.maximum(heights[upper], heights[lower])])


def _on_trapezoids(trapezoids: Floats, columns: int, rows: int) -> Quadrature:
    nodes, weights = cube_quadrature([columns, rows])
    s, t = nodes.T
    x0, x1, low0, low1, high0, high1 = trapezoids.T[:, :, np.newaxis]
    low, high = low0 + s * (low1 - low0), high0 + s * (high1 - high0)
    points = np.column_stack([(x0 + s * (x1 - x0)).ravel(), (low + t * (high - low)).ravel()])
    masses = ((x1 - x0) * (high - low) * weights).ravel()
    return Quadrature(points[masses > 0], masses[masses > 0])
