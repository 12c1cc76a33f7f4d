"""A window cut into equal tiles, and quadrature rules on each of them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from dppstat._memory import require_memory
from dppstat._types import Booleans, Floats, Integers
from dppstat.geometry.ball import Ball
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.quadrature import (
    cells_near,
    cube_quadrature,
    nodes_across,
    trapezoids_of,
)
from dppstat.geometry.window import Window

_BYTES_PER_TILE = 1000  # A shapely box, and the arrays that list the tile and its blocks.
REMEDY = "Use a smaller part of the window, a gentler trend or coarser rasters."
# By dimension. A ball's surface leaves kinks in a tile's integrand, which smaller boxes resolve.
_PARTS_OF_A_CURVED_SIDE = {2: 12, 3: 3}


class TileQuadrature(NamedTuple):
    """Nodes and their weights, tile by tile; those of tile i begin at ``starts[i]``."""

    nodes: Floats
    weights: Floats
    starts: Integers

    def sums(self, values: Floats) -> Floats:
        """Integrate a function's values over each tile."""
        return np.bincount(self.owners(), self.weights * values, len(self.starts) - 1).astype(float)

    def owners(self) -> Integers:
        """Return the tile of each node."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


class _Pieces(NamedTuple):
    """Parts of tiles: boxes, whose extent along the last axis may vary linearly along the first."""

    owners: Integers
    lower: Floats
    upper: Floats
    # How much the lower and the upper face rise from one end of the first axis to the other.
    rises: Floats

    def at(self, rows: Integers | Booleans) -> "_Pieces":
        return _Pieces(self.owners[rows], self.lower[rows], self.upper[rows], self.rises[rows])

    def joined(self, other: "_Pieces") -> "_Pieces":
        arrays: list[Any] = [np.concatenate(each) for each in zip(self, other, strict=True)]
        return _Pieces(*arrays)


class Tiling:
    """The tiles of a grid over the bounding box that meet the window or hold one of the points.

    Attributes
    ----------
    sides : numpy.ndarray
        The sides of a tile, which are near to the one asked for and divide the bounding box.
    cells : numpy.ndarray
        The place of each tile in the grid, in lexicographic order.
    is_whole : numpy.ndarray
        Whether each tile lies inside the window.
    """

    def __init__(self, window: Window, side: float | Floats, points: Floats) -> None:
        self.window, self.counts = window, tiles_along(window, side)
        self.sides = window.sides / self.counts
        self.volume = math.prod(self.sides)
        needed = window._cover(16).volume / self.volume
        require_memory(_BYTES_PER_TILE * needed, f"Cutting {window!r} into tiles", REMEDY)
        keys = np.union1d(self._near_keys(), self._keys(self._cells_of(points)))
        self.cells = np.column_stack(np.unravel_index(keys, tuple(self.counts)))
        self.is_whole, is_kept = self._classified(self.cells * self.sides)
        is_kept[np.searchsorted(keys, self._keys(self._cells_of(points)))] = True
        self.cells, self.is_whole = self.cells[is_kept], self.is_whole[is_kept]
        self._sorted_keys = keys[is_kept]

    def __len__(self) -> int:
        return len(self.cells)

    def find(self, cells: Integers) -> Integers:
        """Return the tile at each place in the grid, or −1 where there is none."""
        is_on_grid = ((cells >= 0) & (cells < self.counts)).all(axis=-1)
        keys = self._keys(cells.clip(0, self.counts - 1))
        rows = np.searchsorted(self._sorted_keys, keys).clip(0, len(self) - 1)
        return np.where(is_on_grid & (self._sorted_keys[rows] == keys), rows, -1)

    def tile_of(self, points: Floats) -> Integers:
        """Return the tile of each of the points that the tiling was made with."""
        return self.find(self._cells_of(points))

    def within(self, points: Floats, tiles: Integers) -> Floats:
        """Return the coordinates of points in their tiles, from −1 to 1."""
        return 2 * ((points - self.window.lower) / self.sides - self.cells[tiles]) - 1

    def volumes(self) -> Floats:
        """Return the volume of each tile that is inside the window."""
        rule = self.quadrature(
            np.where(self.is_whole, 0, 8 if isinstance(self.window, Ball) else 2)
        )
        return np.where(self.is_whole, self.volume, rule.sums(np.ones(len(rule.weights))))

    def near_the_edge(self, distance: float) -> Booleans:
        """Tell which tiles may come within a distance of the window's boundary."""
        units = np.eye(self.window.d, dtype=int)
        sides = [(self.find(self.cells + unit), self.find(self.cells - unit)) for unit in units]
        is_near = ~self.is_whole | (np.array(sides) < 0).any(axis=(0, 1))
        for (after, before), side, count in zip(sides, self.sides, self.counts, strict=True):
            for _ in range(min(math.ceil(distance / side), count)):
                is_near = is_near | is_near[after] | is_near[before]
        return is_near

    def quadrature(self, orders: Integers, breaks: Sequence[Floats] = ()) -> TileQuadrature:
        """Return Gauss rules on the window's part of each tile, of these orders; none for 0.

        No piece of a rule straddles the `breaks`, which list coordinates for each axis.
        """
        pieces = self._pieces(np.flatnonzero(orders), breaks)
        extents = pieces.upper - pieces.lower
        extents[:, -1] += np.maximum(np.diff(pieces.rises, axis=1)[:, 0], 0)
        extents[:, 0] = np.hypot(extents[:, 0], np.abs(pieces.rises).max(axis=1, initial=0))
        counts = nodes_across(extents / self.sides, orders[pieces.owners, np.newaxis])
        size = 8.0 * (4 * self.window.d + 4) * counts.prod(axis=1).sum()
        require_memory(size, f"Integrating over {self.window!r}", REMEDY)
        rules: list[tuple[Floats, Floats, Integers]] = [
            (np.empty((0, self.window.d)), np.empty(0), np.empty(0, dtype=int))
        ]
        kinds = counts @ (counts.max(initial=0) + 1) ** np.arange(self.window.d)
        for kind in np.unique(kinds):
            rows = np.flatnonzero(kinds == kind)
            rules.append(self._rule(pieces.at(rows), counts[rows[0]]))
        nodes, weights, owners = map(np.concatenate, zip(*rules, strict=True))
        order = np.argsort(owners, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=len(self))))
        return TileQuadrature(nodes[order] + self.window.lower, weights[order], starts)

    def _cells_of(self, points: Floats) -> Integers:
        return ((points - self.window.lower) // self.sides).astype(int).clip(0, self.counts - 1)

    def _keys(self, cells: Integers) -> Integers:
        return np.ravel_multi_index(tuple(np.moveaxis(cells, -1, 0)), tuple(self.counts))

    def _near_keys(self) -> Integers:
        if not isinstance(self.window, Polygon):
            return np.arange(self.counts.prod())
        edges = [side * np.arange(n + 1) for side, n in zip(self.sides, self.counts, strict=True)]
        rows, columns = np.divmod(cells_near(self.window, edges), len(edges[0]))
        return self._keys(np.column_stack([columns, rows]))

    def _classified(self, lower: Floats) -> tuple[Booleans, Booleans]:
        """Tell which tiles lie inside the window, and which meet it."""
        window, upper = self.window, lower + self.sides
        if window._is_box:
            return np.ones(len(lower), dtype=bool), np.ones(len(lower), dtype=bool)
        if isinstance(window, Ball):
            below, above = window.radius - lower, upper - window.radius
            farthest = np.linalg.norm(np.maximum(below, above), axis=1)
            nearest = np.linalg.norm(np.minimum(below, above).clip(None, 0), axis=1)
            return farthest <= window.radius, nearest < window.radius
        # A tile whose side lies along the outline must not be taken for cut, by rounding.
        hair = 1e-9 * self.sides
        boxes, polygon = shapely.box(*(lower + hair).T, *(upper - hair).T), self._polygon()
        is_whole = shapely.covers(polygon, boxes)
        meets = is_whole.copy()
        meets[~is_whole] = shapely.intersects(polygon, boxes[~is_whole])
        return is_whole, meets

    def _polygon(self) -> shapely.Geometry:
        assert isinstance(self.window, Polygon)
        polygon = shapely.transform(self.window.geometry, lambda x: x - self.window.lower)
        shapely.prepare(polygon)
        return polygon

    def _pieces(self, tiles: Integers, breaks: Sequence[Floats]) -> _Pieces:
        lower = self.cells[tiles] * self.sides
        boxes = _Pieces(tiles, lower, lower + self.sides, np.zeros((len(tiles), 2)))
        for axis, cuts in enumerate(breaks):
            boxes = _divided(boxes, axis, cuts - self.window.lower[axis])
        is_cut = ~self.is_whole[boxes.owners]
        if not is_cut.any():
            return boxes
        whole, cut = boxes.at(~is_cut), boxes.at(is_cut)
        if isinstance(self.window, Ball):
            parts = _PARTS_OF_A_CURVED_SIDE[self.window.d]
            for axis, side in enumerate(self.sides / parts):
                cut = _divided(cut, axis, side * np.arange(parts * self.counts[axis]))
        else:
            cut = self._inside_polygon(cut)
        return whole.joined(cut)

    def _inside_polygon(self, boxes: _Pieces) -> _Pieces:
        """Cut the polygon's part of each box into trapezoids."""
        tiles, which = np.unique(boxes.owners, return_inverse=True)
        lower = self.cells[tiles] * self.sides
        inside = _clipped(self._polygon(), lower, lower + self.sides)
        if len(boxes.owners) > len(tiles):
            inside = inside[which] & shapely.box(*boxes.lower.T, *boxes.upper.T)
            tiles = boxes.owners
        parts, rows = shapely.get_parts(inside, return_index=True)
        has_area = shapely.area(parts) > 0
        cut = [trapezoids_of(part) for part in parts[has_area]]
        x0, x1, low0, low1, high0, high1 = np.vstack([np.empty((0, 6)), *cut]).T
        return _Pieces(
            np.repeat(tiles[rows[has_area]], np.array([len(each) for each in cut], dtype=int)),
            np.column_stack([x0, low0]),
            np.column_stack([x1, high0]),
            np.column_stack([low1 - low0, high1 - high0]),
        )

    def _rule(self, pieces: _Pieces, counts: Integers) -> tuple[Floats, Floats, Integers]:
        unit, shares = cube_quadrature(counts.tolist())
        lower, upper = (np.repeat(each[:, np.newaxis], len(unit), 1) for each in pieces[1:3])
        lower[..., -1] += np.outer(pieces.rises[:, 0], unit[:, 0])
        upper[..., -1] += np.outer(pieces.rises[:, 1], unit[:, 0])
        if isinstance(self.window, Ball) and self.window.d > 1:
            lower, upper = _chords(lower, upper, unit, self.window.radius)
        weights = (upper - lower).prod(axis=2) * shares
        owners = np.broadcast_to(pieces.owners[:, np.newaxis], weights.shape)
        is_kept = weights > 0
        return (lower + unit * (upper - lower))[is_kept], weights[is_kept], owners[is_kept]


def tiles_along(window: Window, side: float | Floats) -> Integers:
    """Return how many tiles of about this side divide each side of the bounding box."""
    return np.round(window.sides / side).clip(1, 2**20 if window.d > 2 else 2**30).astype(int)


def _divided(boxes: _Pieces, axis: int, cuts: Floats) -> _Pieces:
    """Divide boxes where they straddle these coordinates along an axis."""
    cuts, low, high = np.unique(cuts), boxes.lower[:, axis], boxes.upper[:, axis]
    hair = 1e-9 * (high - low)
    first, last = np.searchsorted(cuts, low + hair), np.searchsorted(cuts, high - hair)
    counts = last - first + 1
    require_memory(200.0 * counts.sum(), "Cutting the tiles along the pixels", REMEDY)
    rows = np.repeat(np.arange(len(counts)), counts)
    steps = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    parts, ends = boxes.at(rows), np.hstack([-np.inf, cuts, np.inf])
    parts.lower[:, axis] = np.maximum(low[rows], ends[first[rows] + steps])
    parts.upper[:, axis] = np.minimum(high[rows], ends[first[rows] + steps + 1])
    return parts


def _clipped(polygon: shapely.Geometry, lower: Floats, upper: Floats) -> np.ndarray:
    """Return the polygon's part of each box.

    An intersection takes time in proportion to the whole outline, so a long one is halved first.
    """
    if len(lower) <= 8 or shapely.get_num_coordinates(polygon) <= 64:
        return shapely.intersection(polygon, shapely.box(*lower.T, *upper.T))
    parts = np.empty(len(lower), dtype=object)
    for rows in np.array_split(np.argsort(lower[:, np.ptp(lower, axis=0).argmax()]), 2):
        around = shapely.box(*lower[rows].min(axis=0), *upper[rows].max(axis=0))
        near = shapely.get_parts(polygon & around)
        near = shapely.MultiPolygon(list(near[shapely.area(near) > 0]))
        parts[rows] = _clipped(near, lower[rows], upper[rows])
    return parts


def _chords(lower: Floats, upper: Floats, unit: Floats, radius: float) -> tuple[Floats, Floats]:
    """Shorten each node's extent to the ball, along the axis that is nearest to the normal."""
    centres = (lower + upper) / 2 - radius
    is_normal = np.abs(centres).argmax(axis=2)[..., np.newaxis] == np.arange(unit.shape[1])
    across = np.where(is_normal, 0, lower + unit * (upper - lower) - radius)
    half = np.sqrt((radius**2 - (across**2).sum(axis=2, keepdims=True)).clip(0))
    lower, upper = (
        np.where(is_normal, each.clip(radius - half, radius + half), each)
        for each in (lower, upper)
    )
    return lower, upper
