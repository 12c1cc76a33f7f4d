"""The chance that a ball is still empty as it grows, when the window's edge cuts it short."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.summaries.curve import ratio

CORRECTIONS = ("km", "border", "none")

_NEIGHBOURS_PER_CHUNK = 1 << 18  # Bounds the memory of one step.
_NEGLIGIBLE_CHANCE = 1e-13  # Further neighbours then change nothing but rounding.
_CENTRES_IN_THE_CACHE = 1024
_POINTS_WORTH_A_TREE = 1000  # For fewer, trying every point is faster.


def survival(
    points: Floats,
    retention: Floats,
    centres: Floats | None,
    border: Floats,
    r: Floats,
    correction: str,
    rounding: float,
) -> Floats:
    """Estimate the chance that no point lies within r of a centre, after independent thinning.

    The centres are the points themselves if None, and lie `border` from the window's edge. The
    thinning is averaged over, so each point ends the share `retention` of what is left of a ball.
    """
    limits = np.full_like(border, np.inf) if correction == "none" else border + 2 * rounding
    grid = r + rounding
    reach = np.minimum(limits, grid[-1])
    is_plain = len(points) <= _POINTS_WORTH_A_TREE and retention.min(initial=1) == 1
    if is_plain:
        cuts = _cuts_without_thinning(points, centres, limits, reach, grid)
    else:
        cuts = _cuts_with_thinning(points, retention, centres, limits, reach, grid)
    if correction != "km":
        return ratio(cuts.empty, 1.0 * len(limits) - np.sort(limits).searchsorted(grid))

    # Between two cuts no ball reaches the edge, so the factors of the product-limit estimator
    # telescope. Once no ball is left at risk, the estimate stays.
    at_start = np.concatenate([[len(limits)], cuts.after])
    at_cuts = np.concatenate([[1.0], _share(cuts.before, at_start[:-1]).cumprod()])
    passed = cuts.distances.searchsorted(grid)
    return at_cuts[passed] * _share(cuts.empty, at_start[passed])


class _Cuts(NamedTuple):
    """The increasing distances at which the edge cuts an empty ball short.

    So many balls are still empty and inside just `before` and `after` each cut, and `empty` has the
    same count at each distance of the grid.
    """

    distances: Floats
    before: Floats
    after: Floats
    empty: Floats


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones(len(part)), where=whole > 0)


def _cuts_without_thinning(
    points: Floats, centres: Floats | None, limits: Floats, reach: Floats, grid: Floats
) -> _Cuts:
    axes = np.ascontiguousarray((points if centres is None else centres).T)
    nearest = np.empty(len(limits))
    _find_nearest(points, axes, centres is None, nearest)
    cuts = limits.compress((nearest > reach) & (limits < grid[-1]))
    ends = np.where(nearest <= reach, nearest, np.inf)
    cuts.sort()
    ends.sort()
    before: Floats = len(limits) - np.arange(0.0, len(cuts)) - ends.searchsorted(cuts, "right")
    empty = 1.0 * len(limits) - ends.searchsorted(grid, "right") - cuts.searchsorted(grid)
    return _Cuts(cuts, before, before - 1, empty)


def _cuts_with_thinning(
    points: Floats,
    retention: Floats,
    centres: Floats | None,
    limits: Floats,
    reach: Floats,
    grid: Floats,
) -> _Cuts:
    knots = np.union1d(grid, limits[limits < grid[-1]])
    ended, left = np.zeros(len(knots) + 1), np.empty(len(limits))
    for rows, distances, chances in _chances(points, retention, centres, reach):
        losses = -np.diff(chances, axis=1, prepend=1.0)
        ended += np.bincount(knots.searchsorted(distances.ravel()), losses.ravel(), len(ended))
        left[rows] = chances[:, -1]
    cut_short = np.bincount(knots.searchsorted(limits), left, len(ended))
    # Summed from the far end, so that the last few keep their digits.
    after = np.cumsum((ended + cut_short)[::-1])[-2::-1]
    before = after + cut_short[:-1]
    return _Cuts(knots, before, after, before[knots.searchsorted(grid)])


@compiled
def _find_nearest(points: Floats, axes: Floats, are_the_same: bool, least: Floats) -> None:
    """Find the distance from each column of `axes` to the nearest point other than itself."""
    d, count = axes.shape
    others = np.zeros(count)  # The squares along any axes past the first two.
    second, has_second = min(d - 1, 1), 1.0 * (d > 1)
    for start in range(0, count, _CENTRES_IN_THE_CACHE):
        columns = range(np.uint64(start), np.uint64(min(start + _CENTRES_IN_THE_CACHE, count)))
        for j in columns:
            least[j] = np.inf
        for i in range(len(points)):
            for axis in range(2, d):
                along, is_first = points[i, axis], axis == 2
                for j in columns:
                    others[j] = (0.0 if is_first else others[j]) + (axes[axis, j] - along) ** 2
            x, y, own = points[i, 0], points[i, second], least[i] if are_the_same else 0.0
            for j in columns:
                square = others[j] + (axes[0, j] - x) ** 2 + has_second * (axes[second, j] - y) ** 2
                least[j] = square if square < least[j] else least[j]
            if are_the_same:
                least[i] = own
    for j in range(count):
        least[j] = math.sqrt(least[j])


def _chances(
    points: Floats, retention: Floats, centres: Floats | None, reach: Floats
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Yield rows of centres, their neighbours' distances, and the chance of being empty past each.

    A centre gets as many neighbours as it takes to pass its `reach` or to be surely occupied.
    """
    tree, skipped = KDTree(points), int(centres is None)
    rows = tree.indices if centres is None else np.arange(len(centres))
    centres = points if centres is None else centres
    passing = np.append(1 - retention, 1.0)
    count = 1 if (retention == 1).all() else 16
    while len(rows):
        unfinished = []
        for part in np.array_split(rows, 1 + len(rows) * count // _NEIGHBOURS_PER_CHUNK):
            ranks = np.arange(1, count + skipped + 1)
            distances, found = tree.query(
                centres[part], ranks, distance_upper_bound=2 * reach.max()
            )
            if skipped:  # Among duplicates, the point itself need not come first.
                found = np.where(found == part[:, np.newaxis], found[:, :1], found)
            distances, found = distances[:, skipped:], found[:, skipped:]
            in_reach = distances <= reach[part, np.newaxis]
            chances = np.cumprod(np.where(in_reach, passing[found], 1.0), axis=1)
            done = ~in_reach[:, -1] | (chances[:, -1] < _NEGLIGIBLE_CHANCE)
            chances[chances < _NEGLIGIBLE_CHANCE] = 0.0
            yield part[done], distances[done], chances[done]
            unfinished.append(part[~done])
        rows, count = np.concatenate(unfinished), 4 * count
