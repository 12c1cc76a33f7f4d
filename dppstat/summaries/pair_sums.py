"""Edge-corrected sums over pairs of points, from which K, g and R are estimated.

See "Edge corrections" in docs/methods.md.
"""

import copy
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from dppstat._arguments import check_choice
from dppstat._compiled import compiled, inlined
from dppstat._remedies import argument
from dppstat._types import Booleans, Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.pairs import Pairs, close_pairs, tree_pairs
from dppstat.geometry.pattern import (
    PointPattern,
    TooFewPointsError,
    require_pattern,
    require_points,
)
from dppstat.geometry.sphere import arc_of, refuse_sphere
from dppstat.models.intensity import Intensity, intensity_at
from dppstat.summaries.curve import ratio

CORRECTIONS = ("isotropic", "translation", "border", "periodic", "none")

# As in spatstat: a pair that the window barely holds must not outweigh all the others.
_MAX_WEIGHT = 100.0
_CELLS_PER_DISTANCE = 4  # So that a cell of the look-up table seldom holds two distances.
_NO_LIMITS = np.empty(0)
_ONE_ROW = np.empty(0, dtype=np.int64)


class PairSums:
    """Estimates ∫ k(t) g(t) dt over all offsets t, for radial test functions k.

    An ordered pair counts with its edge correction, over the intensities at both of its points.
    A subclass may sort the pairs into several sums, which are the rows of its results.
    """

    _rows_shape: tuple[int, ...] = ()

    def __init__(
        self,
        pattern: PointPattern,
        correction: str,
        intensity: Intensity | None = None,
        types: Sequence[Hashable] | None = None,
        mark: Hashable | None = None,
        norm: float = 2,
    ) -> None:
        check_choice("correction", correction, CORRECTIONS)
        require_pattern(pattern, "a statistic of pairs", minimum=2)
        if correction == "periodic":
            pattern.window._require_box("The periodic correction", "Use 'translation'.")
        if pattern.window._is_sphere:
            if correction == "border" or norm != 2:
                refuse_sphere("R, or the border correction,")
            correction = "none"  # With no edge, every weight is 1.
        self._window, self._correction, self._norm = pattern.window, correction, norm
        self.settings: dict[str, Any] = {} if intensity is None else {"inhomogeneous": True}

        is_source, is_target = roles(pattern, types, mark)
        used, volume = is_source | is_target, self._window.volume
        count, sources, targets = map(int, map(np.count_nonzero, (used, is_source, is_target)))
        is_cross = min(sources, targets) < count
        if types is not None:
            self.settings["types"] = tuple(types)
            require_points(count, f"a statistic of the type {types[0]!r}", minimum=2)
        self._points = pattern.points.compress(used, axis=0)
        self.intensity = targets / volume
        self.size = sources * (targets if is_cross else targets - 1) / volume
        at_source: float | Floats
        at_target: float | Floats
        if intensity is None:
            # A point is not its own neighbour, though spatstat's border estimator counts it.
            others = targets - (not is_cross and correction != "border")
            at_source, at_target = sources / volume, others / volume
        else:
            at_source = at_target = intensity_at(intensity, pattern.points)[used]

        # A pair weighs source[i] · target[j]. Where that is constant it is applied at the end.
        self._source, self._target = is_source[used] / at_source, is_target[used] / at_target
        self._is_uniform = intensity is None and not is_cross
        self._border = None
        if correction == "border":
            self._border = self._window._boundary_distance(self._points) + self._window._rounding

    def weighted_by(self, source: Floats, target: Floats) -> "PairSums":
        """Return the sums in which each ordered pair has the factor source[i] · target[j] too."""
        other = copy.copy(self)
        other._source, other._target = self._source * source, self._target * target
        other._is_uniform = False
        return other

    def within(self, r: Floats) -> Floats:
        """Sum over the pairs at most r apart."""
        rounding = self._window._rounding
        steps = np.zeros((*self._rows_shape, len(r) + 1))
        index = _index(r + rounding)
        for distances, weights, limits, rows in self._weighted(r[-1] + rounding):
            _add_steps(index, distances, weights, limits + rounding, rows, steps.ravel())
        # Pairs that leave at the border can cancel to just under 0.
        return self._normalise(np.maximum(steps[..., :-1].cumsum(axis=-1), 0), r)

    def smoothed(self, r: Floats, half_width: float) -> Floats:
        """Sum Epanechnikov's kernel of the pairs' distance less r."""
        sums = np.zeros((*self._rows_shape, len(r)))
        index = _index(r + half_width)
        for distances, weights, limits, rows in self._weighted(r[-1] + half_width):
            _add_kernels(index, half_width, distances, weights, limits, rows, sums.ravel())
        return self._normalise(sums * 0.75 / half_width, r + half_width)

    def _weighted(self, radius: float) -> Iterator[tuple[Floats, Floats, Floats, Integers]]:
        """Yield distances, weights, how far each pair counts at a border, and the pairs' rows."""
        source, target, border = self._source, self._target, self._border
        for first, second, distances in self._pairs(radius):
            forward, backward = self._edge_weights(first, second, distances)
            if not self._is_uniform:
                forward = forward * source[first] * target[second]
                backward = backward * source[second] * target[first]
            rows = self._rows(first, second)
            if border is None:
                yield distances, forward + backward, _NO_LIMITS, rows
            else:
                yield distances, forward, border[first], rows
                yield distances, backward, border[second], rows

    def _rows(self, first: Integers, second: Integers) -> Integers:
        """Return the sum in which each pair of points counts; nothing if there is only one."""
        return _ONE_ROW

    def _pairs(self, radius: float) -> Iterator[Pairs]:
        if self._correction == "periodic":
            inside = np.maximum(self._points - self._window.lower, 0)
            return tree_pairs(inside, radius, self._norm, self._window.sides)
        if self._window._is_sphere:
            chords = close_pairs(self._points, 2 * math.sin(min(radius, math.pi) / 2) + 1e-15)
            return (
                pairs._replace(distance=np.minimum(arc_of(pairs.distance), radius))
                for pairs in chords
            )
        if self._norm != 2:
            return tree_pairs(self._points, radius, self._norm)
        return close_pairs(self._points, radius)

    def _edge_weights(
        self, first: Integers, second: Integers, distances: Floats
    ) -> tuple[Floats, Floats]:
        # A cube in many dimensions loses most of itself to any shift, so R has no cap.
        least = 1 / _MAX_WEIGHT if self._norm == 2 else np.finfo(float).tiny
        if self._correction == "isotropic":
            forward, backward = (
                1 / np.maximum(self._window._sphere_fraction(self._points, ends, distances), least)
                for ends in (first, second)
            )
            return forward, backward
        if self._correction == "translation":
            weights = 1 / np.maximum(
                self._window._overlap_fraction(self._points, first, second), least
            )
        else:
            weights = np.ones(len(distances))
        return weights, weights

    def _normalise(self, sums: Floats, margins: Floats) -> Floats:
        if self._is_uniform:
            sums = sums * self._source[0] * self._target[0]
        if self._border is None:
            return sums / self._window.volume
        # The points clear of the border, over their intensity, measure the volume that is left.
        clear = np.searchsorted(margins, self._border, side="right")
        masses: np.ndarray = np.bincount(clear, self._source, len(margins) + 1)
        return ratio(sums, np.cumsum(masses[:0:-1])[::-1])


def roles(
    pattern: PointPattern, types: Sequence[Hashable] | None, mark: Hashable | None
) -> tuple[Booleans, Booleans]:
    """Tell which points pairs start from, and which they go to."""
    if types is None:
        if mark is not None:
            raise InputError(
                f"mark = {mark!r} needs the two values to compare: "
                f"{argument('k_function', 'types', ('a', 'b'))}."
            )
        everyone = np.ones(len(pattern), dtype=bool)
        return everyone, everyone
    if not isinstance(types, list | tuple) or len(types) != 2:
        raise InputError(f"types = {types!r} must be two values of a mark: (from, to).")
    column = pattern._mark(mark)
    source, target = (column.isin([value]).to_numpy() for value in types)
    for value, members in zip(types, (source, target), strict=True):
        if not members.any():
            known = column.drop_duplicates().tolist()[:10]
            raise TooFewPointsError(
                f"No point has {column.name} = {value!r}. Its values include {known}."
            )
    return source, target


@compiled
def _index(grid: Floats) -> tuple[Floats, Integers, float]:
    """Return an increasing grid, with a table that finds a place in it in about one step."""
    cells = _CELLS_PER_DISTANCE * len(grid)
    starts, k = np.empty(cells + 1, dtype=np.int64), 0
    for cell in range(cells + 1):
        while k < len(grid) - 1 and grid[k] < (cell - 1e-6) * (grid[-1] / cells):
            k += 1
        starts[cell] = k
    return grid, starts, cells / grid[-1]


@inlined
def _place(grid: Floats, starts: Integers, scale: float, distance: float) -> int:
    """Return the first index at which the grid is at least `distance`."""
    k = starts[int(min(distance * scale, len(starts) - 1))]
    k += grid[k] < distance
    while k < len(grid) and grid[k] < distance:
        k += 1
    return k


@compiled
def _add_steps(
    index: tuple[Floats, Integers, float],
    distances: Floats,
    weights: Floats,
    limits: Floats,
    rows: Integers,
    steps: Floats,
) -> None:
    """Add each weight where its pair starts to count, and take it off past its limit, if any."""
    grid, starts, scale = index
    for p in range(len(distances)):
        offset = rows[p] * (len(grid) + 1) if len(rows) else 0
        if len(limits):
            if limits[p] < distances[p]:
                continue
            steps[offset + _place(grid, starts, scale, limits[p])] -= weights[p]
        steps[offset + _place(grid, starts, scale, distances[p])] += weights[p]


@compiled
def _add_kernels(
    index: tuple[Floats, Integers, float],
    half_width: float,
    distances: Floats,
    weights: Floats,
    limits: Floats,
    rows: Integers,
    sums: Floats,
) -> None:
    """Add 1 − u² at each r within `half_width` of a pair. The grid is r + half_width."""
    grid, starts, scale = index
    inverse = 1 / half_width
    for p in range(len(distances)):
        offset = rows[p] * len(grid) if len(rows) else 0
        end = distances[p] + 2 * half_width
        if len(limits):
            end = min(end, limits[p])
        k = _place(grid, starts, scale, distances[p])
        while k < len(grid) and grid[k] <= end:
            u = (grid[k] - distances[p]) * inverse - 1
            sums[offset + k] += weights[p] * max(1 - u * u, 0.0)
            k += 1
