"""The likelihood in linear time, with each point conditioned on its nearest earlier ones.

See "Local methods" in docs/methods.md.
"""

import dataclasses
import math

import numpy as np
from scipy.spatial import KDTree

from dppstat._arguments import as_count
from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation, Settings
from dppstat.fitting.likelihoods.base import PatternLikelihood
from dppstat.fitting.likelihoods.convolution import ConvolutionLikelihood
from dppstat.fitting.likelihoods.exact import ExactLikelihood
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import line_quadrature, mean_overlap, sphere_fractions
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.pivots import (
    MAX_LOCAL_DIMENSION,
    RootTable,
    grid_for,
    in_three_columns,
    pivot_at_origin,
)
from dppstat.models.stationary.spectra import Frequencies
from dppstat.numerics import radial
from dppstat.parallel.progress import with_progress

# The default keeps estimates within about a tenth of a standard error of the periodic ones
# (docs/studies.md). The time grows as the cube of the number.
DEFAULT_NEIGHBOURS, MAX_NEIGHBOURS = 32, 400

_POINTS_PER_CALL = 2**14  # Ctrl-C is seen only between compiled calls.
_GROWTH = 1.25  # The tree of earlier points is built anew each time that they have grown so much.
# Bessel's kernel in three dimensions has the slowest decay: 2^(−1/6) for each step.
_SLOWEST_DECAY = 0.9
# How far the kernel is tabulated, and how far from the edge a point feels it.
_REACH_IN_SPACINGS, _EDGE_IN_SPACINGS = 40, 8


def local_likelihood(pattern: PointPattern, neighbours: int | None) -> PatternLikelihood:
    """Return the quickest likelihood of a large pattern, which conditions on so many points."""
    window = pattern.window
    count = as_count("neighbours", DEFAULT_NEIGHBOURS if neighbours is None else neighbours, 4)
    if count > MAX_NEIGHBOURS or window.d > MAX_LOCAL_DIMENSION:
        raise InputError(
            f"The local likelihood takes up to {MAX_NEIGHBOURS} neighbours and "
            f"{MAX_LOCAL_DIMENSION} dimensions, not {count} and {window.d}. Use another "
            "likelihood."
        )
    return (_OnTiles if window.d == 2 and not window._is_box else _OnNeighbours)(pattern, count)


class _OnTiles(ExactLikelihood):
    """The exact likelihood's search, without the last refinement. It needs no edge terms."""

    name = "local"
    ceiling = ConvolutionLikelihood.ceiling  # A large fit is simulated locally, which ends there.

    def __init__(self, pattern: PointPattern, count: int) -> None:
        super().__init__(pattern)
        self._count, resolution = count, self._tiles.resolution
        side = resolution.side * math.sqrt(count / DEFAULT_NEIGHBOURS)
        self._tiles = dataclasses.replace(self._tiles, resolution=resolution._replace(side=side))
        self.tolerable_error = max(self.tolerable_error, _trusted_error(self.n))

    @property
    def settings(self) -> Settings:
        return {**super().settings, "neighbours": self._count}

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        form = self._form(model)
        return found.plus(Evaluation(0.0, self._tiles.foreseen_error(form[0]) if form else 0.0))


class _OnNeighbours(ConvolutionLikelihood):
    """Vecchia's approximation to the determinant, with the normaliser of the whole space.

    On a box, opposite faces are joined, as in the periodic likelihood. On a ball in space, where
    tiles are slow, the edge gets terms of its own.
    """

    name = "local"
    _matrices = 0

    def __init__(self, pattern: PointPattern, count: int) -> None:
        window = pattern.window
        size = len(pattern) * (4.0 * count + 400)
        require_memory(
            size,
            f"The neighbours of {len(pattern):,} points",
            f"Lower {argument('fit', 'neighbours')}.",
        )
        super().__init__(pattern)
        self.peak_bytes = size
        self.causes_of_error = (
            f"points beyond the neighbours matter; raise {argument('fit', 'neighbours')}"
        )
        self.trusted_error = _trusted_error(self.n)
        # A search that the error holds back must end with a warning.
        self.tolerable_error = self.trusted_error / 2
        self._spacing = self.intensity ** (-1 / window.d)
        periods = self._sides if window._is_box else None
        points = (
            self._offsets if periods is None else self._on_unit_torus(pattern) * periods % periods
        )
        # The order is the same however the rows were given, and near points are near in memory.
        points = points[np.lexsort(points.T)]
        points = points[KDTree(points).indices]
        self._neighbours = _earlier_neighbours(points, count, periods)
        self._points = in_three_columns(points)
        self._periods = in_three_columns(0 * self._sides if periods is None else periods)
        self._edge = None if window._is_box else _Edge(pattern, _EDGE_IN_SPACINGS * self._spacing)

    @property
    def settings(self) -> Settings:
        """The form of the likelihood, and the number of neighbours."""
        return {**super().settings, "neighbours": self._neighbours.shape[1]}

    def _evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Evaluate, with an extrapolated term for the points beyond the neighbours.

        The size of that term is reported as the error.
        """
        self._require_under_bound(model)
        longest = _REACH_IN_SPACINGS * max(self._spacing, model.rho ** (-1 / model.d))
        metric = np.eye(3)
        if stretch is not None:
            metric[: model.d, : model.d] = stretch._inverse(np.eye(model.d))
        grid = grid_for(model, longest)
        table, starts = RootTable.of(model, grid, longest), range(0, self.n, _POINTS_PER_CALL)
        sums = np.zeros(3)
        for start in with_progress(starts, len(starts), task="Evaluating", unit="step"):
            rows = self._neighbours[start : start + _POINTS_PER_CALL]
            sums += _log_pivots(*table, self._points, self._periods, metric, start, rows)
        if not np.isfinite(sums).all():
            return Evaluation(-math.inf, math.inf)
        edge = 0.0 if self._edge is None else self._edge.terms(model, grid)
        # Too few neighbours always flatter a model, most of all one with a long range. What each
        # step in their number takes away is continued as a geometric series.
        before, last = (-np.diff(sums)).tolist()
        decay = min(last / before, _SLOWEST_DECAY) if before > 0 else 0.0
        rest = max(last * decay / (1 - decay), 0.0)
        return Evaluation(float(sums[2]) - rest + self._whole_space_terms(model, grid) + edge, rest)


class _Edge:
    """How much of a sphere of each radius is outside a window: about its points, and on average."""

    def __init__(self, pattern: PointPattern, reach: float) -> None:
        window = pattern.window
        nodes, widths = line_quadrature(reach * np.append(0, 2.0 ** np.arange(-9, 1)), 4)
        self._radii = nodes[:, 0]
        shells = radial.sphere_area(window.d) * self._radii ** (window.d - 1) * widths
        near = pattern.points[window._boundary_distance(pattern.points) < reach]
        parts = np.array_split(near, len(near) // _POINTS_PER_CALL + 1)
        self._at_points = shells * sum(
            np.sum(1 - sphere_fractions(window, part, self._radii), axis=0) for part in parts
        )
        self._on_average = shells * window.volume * (1 - mean_overlap(window, self._radii))

    def terms(self, model: IsotropicDPP, grid: Frequencies) -> float:
        """Return what the edge adds to the log-likelihood of the whole space.

        With ℓ the kernel of −log(1 − φ), the normaliser falls by ½ ∬ ℓ² over the pairs across the
        edge (Kac 1954). The points' term is exact to the second order in φ.
        """
        spectrum, own = model._spectrum(grid.values), model.rho * model._correlation(self._radii)
        logarithm = own + grid.transform(-np.log1p(-spectrum) - spectrum).table(self._radii)
        return float((self._on_average / 2 - self._at_points / model.rho) @ logarithm**2)


def _trusted_error(n: int) -> float:
    return max(0.5, 2e-4 * n)


def _earlier_neighbours(points: Floats, count: int, periods: Floats | None) -> Integers:
    """Return for each point the rows of its nearest earlier ones in a fixed shuffle, or −1."""
    ranks = np.random.default_rng(0).permutation(len(points))
    neighbours, done = np.full((len(points), count), -1, dtype=np.int32), 0
    while done < len(points):
        # Each stage searches a tree of hardly more than the earlier points.
        end = min(max(int(_GROWTH * done), 2 * count), len(points))
        members = np.flatnonzero(ranks < end)
        tree, new = KDTree(points[members], boxsize=periods), members[ranks[members] >= done]
        wanted = min(int(_GROWTH * count) + 8 if done else end, end)
        for rows in np.array_split(new, len(new) // _POINTS_PER_CALL + 1):
            found = members[tree.query(points[rows], np.arange(1, wanted + 1))[1]]
            is_later = ranks[found] >= ranks[rows, np.newaxis]
            order = np.argsort(is_later, axis=1, kind="stable")[:, :count]
            neighbours[rows, : order.shape[1]] = np.take_along_axis(
                np.where(is_later, -1, found), order, 1
            )
        done = end
    return neighbours


@compiled
def _log_pivots(
    values: Floats,
    per_root: float,
    points: Floats,
    periods: Floats,
    metric: Floats,
    start: int,
    neighbours: Integers,
) -> Floats:
    """Return the log determinant with a half, with 1/√2 and with all of the neighbours.

    Each is a sum of log Cholesky pivots, which are conditional intensities.
    """
    most, sums, gap = neighbours.shape[1], np.zeros(3), np.empty(3)
    offsets, factor, history = np.empty((4, most)), np.empty((most + 1, most)), np.empty(most)
    for p in range(len(neighbours)):
        count = 0
        while count < most and neighbours[p, count] >= 0:
            for axis in range(3):
                gap[axis] = points[neighbours[p, count], axis] - points[start + p, axis]
                if 2 * abs(gap[axis]) > periods[axis]:
                    gap[axis] -= math.copysign(periods[axis], gap[axis])
            offsets[3, count] = 0.0
            for axis in range(3):
                offsets[axis, count] = (
                    gap[0] * metric[0, axis] + gap[1] * metric[1, axis] + gap[2] * metric[2, axis]
                )
                offsets[3, count] += offsets[axis, count] ** 2
            count += 1
        pivot_at_origin(values, per_root, offsets, count, -math.inf, factor, history)
        for step in range(3):
            sums[step] += np.log(history[round(most * 2 ** (step / 2 - 1)) - 1])
    return sums
