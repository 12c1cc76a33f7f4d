"""What a DPP's log-likelihood has over that of the Poisson process with the same intensity.

See "The exact likelihood" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._memory import require_memory
from dppstat._threads import in_threads, one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import LOST_TO_ROUNDING, rounding_at
from dppstat.fitting.likelihoods.tiles.bands import REACH, Bands, Outside
from dppstat.fitting.likelihoods.tiles.blocks import (
    Patch,
    corners,
    patches_of,
    share_in_one_block,
    steps,
)
from dppstat.fitting.likelihoods.tiles.determinants import Layout, PointKernel, log_determinants
from dppstat.fitting.likelihoods.tiles.masses import Masses, MassRule
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, tile_basis
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import mean_directions
from dppstat.geometry.tiling import REMEDY, Tiling
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics.legendre import basis_at, difference_rule, projected
from dppstat.parallel.progress import with_progress

_UNDER_ONE = 1 - 1e-10  # Keeps an eigenvalue that rounds to 1 from leaving a pivot of 0.
_POWERS = np.arange(2, 5)  # Those of φ in the high band's three terms.
_FARTHEST = 64  # In tiles: how far the pairs that no block holds are counted.
_RIM = 0.25  # In wavelengths of the cutoff: the depth at which the high band feels the edge.
_MOST_NODES_ON_THE_RIM = 20_000
_NOTHING = np.empty(0)


class Kernel(NamedTuple):
    """A model as the tiles see it.

    `low[i, step, j]` is the low band between a tile's function i and function j of the tile at
    that step. `in_bulk` weighs the integrals of p², p³ and p⁴ in the high band's normaliser, and
    `at_edge` their means along the boundary.
    """

    low: Floats
    to_couplings: Floats
    at_points: PointKernel
    in_bulk: Floats
    at_edge: Floats
    error: float


class Retention(NamedTuple):
    """A function's values at the `points` and at the `nodes` of an `Interaction`."""

    at_points: Floats
    at_nodes: Floats


class Interaction:
    """A pattern on tiles. A `thinning` sets their ranks, and should be near those evaluated."""

    def __init__(
        self, pattern: PointPattern, resolution: Resolution, thinning: Thinning | None
    ) -> None:
        window, spacing = pattern.window, resolution.spacing
        self._window, self._cutoff = window, resolution.cutoff / spacing
        self._tiling = tiling = Tiling(window, resolution.side * spacing, pattern.points)
        owners = tiling.tile_of(pattern.points)
        order = np.lexsort([*pattern.points.T, owners])  # The same, however the rows were given.
        self.points = pattern.points[order]
        self._within = tiling.within(self.points, owners[order])
        basis = tile_basis(tuple((tiling.sides / spacing).tolist()), resolution.cutoff)
        self._mass_rule = rule = MassRule(tiling, basis, resolution, thinning)
        self.nodes, self._rank = rule.rule.nodes, int(rule.ranks.max())
        # A point's couplings are interpolated, and that error does not enter squared.
        self._degrees = basis.degrees[
            : max(basis.rank_to_miss(resolution.tolerance**2), self._rank)
        ]
        counts = np.bincount(owners, minlength=len(tiling))
        self._layout = Layout(rule.ranks, rule.slots, np.append(0, np.cumsum(counts)))
        self._patches = patches_of(tiling, self._layout.starts)
        largest = max(
            ((rule.ranks + counts)[p.tiles] * (p.tiles >= 0)).sum(1).max() for p in self._patches
        )
        require_memory(8 * 8.0 * float(largest) ** 2, f"A block of {largest:,} rows", REMEDY)
        places = corners(window.d)
        self._step_between = (places - places[:, np.newaxis] + 1) @ 3 ** np.arange(window.d)[::-1]
        gaps = KDTree(self.points, balanced_tree=False).query(self.points, k=2)[0][:, 1]
        self._shortest = float(gaps.min(initial=spacing))
        self._rounding = rounding_at(self._shortest, spacing)
        self._depths = np.full(len(owners), math.inf)
        is_near = tiling.near_the_edge(2 * REACH / self._cutoff)[owners[order]]
        self._depths[is_near] = window._boundary_distance(self.points[is_near])

    @one_blas_thread
    def kernel(self, model: IsotropicDPP, stretch: LinearMap | None) -> Kernel:
        """Prepare the image of a model under a map that keeps volume, if there is one."""
        window, tiling = self._window, self._tiling
        metric = np.eye(window.d) if stretch is None else stretch.metric
        most, least = np.linalg.svd(metric, compute_uv=False)[[0, -1]].tolist()
        shortest = min(self._shortest * least, 1e-4 / self._cutoff)
        bands = Bands(model, self._cutoff, shortest, _FARTHEST * most * float(tiling.sides.max()))
        low = self._projected(bands, metric)

        outside = self._outside if stretch is None else self._outside_under(stretch, least)
        seen, seen_near = self._seen(bands, np.linalg.inv(metric), outside)
        profile = bands.profile(outside.radii) * seen_near
        shares = np.full(len(self.points), seen)
        shares[outside.rows] = np.maximum(seen - outside.at_points @ profile, 0)
        mean_share = max(seen - float(outside.on_average @ profile), 0.0)
        in_bulk, in_window = (bands.normalisers * s ** (_POWERS - 1) for s in (seen, mean_share))

        at_points = PointKernel(
            bands.low.log_start,
            bands.low.step,
            np.column_stack([each.values for each in bands.at_points]) / model.rho,
            np.array([each.at_zero for each in bands.at_points]) / model.rho,
            (self.points - window.lower) @ metric.T,
            np.sqrt(shares),
        )
        to_couplings = low.reshape(len(low), -1) / math.sqrt(model.rho * tiling.volume)
        at_edge = (in_window - in_bulk) * window.volume
        return Kernel(low, to_couplings, at_points, in_bulk, at_edge, bands.clipped * window.volume)

    def evaluate(self, kernel: Kernel, retention: Retention | None = None) -> Evaluation:
        """Evaluate a model, thinned or not. The error is that of rounding alone."""
        if retention is None:
            normaliser = float(np.sum(kernel.in_bulk * self._window.volume + kernel.at_edge))
            return self._total(kernel, self._plain_masses, normaliser, [self._patches])
        masses = self._mass_rule.masses(retention.at_nodes)
        normaliser = self._normaliser(kernel, retention.at_nodes)[0]
        return self._total(_thinned(kernel, retention), masses, normaliser, [self._patches])

    def with_slopes(self, kernel: Kernel, retention: Retention) -> tuple[Evaluation, Retention]:
        """Evaluate, and return the derivatives in the logarithm of each value of the retention."""
        masses = self._mass_rule.masses(retention.at_nodes)
        by_mass, by_point = np.zeros(len(masses.inverses)), np.zeros(len(self.points))
        normaliser, of_normaliser = self._normaliser(kernel, retention.at_nodes)
        # Patches that share a tile add to the same derivatives, so they must not run together.
        colours = sorted({each.colour for each in self._patches})
        rounds = [[each for each in self._patches if each.colour == colour] for colour in colours]
        found = self._total(
            _thinned(kernel, retention), masses, normaliser, rounds, by_mass, by_point
        )
        by_node = self._mass_rule.slopes(masses, by_mass, self._own(kernel)) * retention.at_nodes
        return found, Retention(by_point, by_node - of_normaliser)

    def _total(
        self,
        kernel: Kernel,
        masses: Masses,
        normaliser: float,
        rounds: Sequence[Sequence[Patch]],
        by_mass: Floats = _NOTHING,
        by_point: Floats = _NOTHING,
    ) -> Evaluation:
        def on_patch(patch: Patch) -> tuple[float, float]:
            couplings = basis_at(self._degrees, self._within[patch.members]) @ kernel.to_couplings
            return log_determinants(
                patch.tiles,
                patch.weights,
                self._layout,
                masses.inverses,
                self._step_between,
                kernel.low,
                couplings.reshape(len(couplings), *kernel.low.shape[1:]),
                patch.first_members,
                kernel.at_points,
                by_mass,
                by_point,
            )

        results = (each for patches in rounds for each in in_threads(on_patch, patches))
        shown = with_progress(results, len(self._patches), task="Evaluating", unit="step")
        total, condition = np.sum(list(shown), axis=0).tolist()
        # The first order in the kernel is the Poisson process's, and is taken out.
        value = total + masses.log_determinant + np.vdot(self._own(kernel), masses.total)
        if not math.isfinite(value):
            return LOST_TO_ROUNDING
        return Evaluation(float(value) - normaliser, kernel.error + self._rounding * abs(condition))

    def _own(self, kernel: Kernel) -> Floats:
        return np.ascontiguousarray(kernel.low[: self._rank, kernel.low.shape[1] // 2])

    @cached_property
    def _plain_masses(self) -> Masses:
        return self._mass_rule.masses()

    def _projected(self, bands: Bands, metric: Floats) -> Floats:
        tops, tiling = self._degrees.max(axis=0), self._tiling
        axes = (difference_rule(top)[0] / 2 for top in tops.tolist())
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        low = np.zeros((len(self._degrees), 3 ** len(tops), self._rank))
        for k, step in enumerate(steps(len(tops))):
            if (np.abs(step) < tiling.counts).all():
                distances = np.linalg.norm(((grid - step) * tiling.sides) @ metric.T, axis=-1)
                samples = bands.low(distances.ravel()).reshape(distances.shape)
                low[:, k] = projected(samples, self._degrees, self._degrees[: self._rank], tops)
        return low * (_UNDER_ONE * tiling.volume)

    def _seen(self, bands: Bands, matrix: Floats, outside: Outside) -> tuple[float, Floats]:
        """Return the share of the high band's pairs that blocks hold: in all, and at near radii.

        The others must leave its series too, or a kernel that fades slowly would gain by them.
        """
        directions, weights = mean_directions(len(matrix))
        offsets, radii = directions @ matrix.T, bands.low.distances()
        scales = np.abs(offsets / self._tiling.sides).max(axis=1)
        knots = np.geomspace(1 / scales.max(), 2 / scales.min(), 24)
        shares = share_in_one_block(self._tiling, np.multiply.outer(knots, offsets)) @ weights
        inside = np.interp(radii, outside.far_radii, outside.far_shares, left=1)
        unseen = bands.integral(1 - inside * np.interp(radii, knots, shares, left=1))
        return min(max(1 - unseen, 0.0), 2.0), np.interp(outside.radii, knots, shares)

    @cached_property
    def _outside(self) -> Outside:
        near = np.flatnonzero(self._depths < REACH / self._cutoff)
        return Outside.of(self._window, self.points, near, self._cutoff)

    def _outside_under(self, stretch: LinearMap, least: float) -> Outside:
        if self._window.d > 2:  # A slanted box is no window here, so the plain one stands in.
            return self._outside
        near = np.flatnonzero(self._depths * least < REACH / self._cutoff)
        window, points = stretch._preimage(self._window), stretch._inverse(self.points)
        return Outside.of(window, points, near, self._cutoff)

    def _normaliser(self, kernel: Kernel, retention: Floats) -> tuple[float, Floats]:
        """Return the high band's normaliser, and its derivative in log p at each node."""
        value, slopes = 0.0, np.zeros(len(retention))
        in_bulk = slice(None), self._mass_rule.rule.weights
        for (rows, weights), factors in ((in_bulk, kernel.in_bulk), (self._rim, kernel.at_edge)):
            p, (second, third, fourth) = retention[rows], factors
            weighted = weights * p * p
            value += float(weighted @ (second + p * (third + p * fourth)))
            slopes[rows] += weighted * (2 * second + p * (3 * third + 4 * fourth * p))
        return value, slopes

    @cached_property
    def _rim(self) -> tuple[Integers, Floats]:
        """Some of the nodes, with weights that average along the boundary."""
        rule = self._mass_rule.rule
        rows = np.flatnonzero(self._tiling.near_the_edge(0)[rule.owners()])
        if len(rows) > _MOST_NODES_ON_THE_RIM:
            rows = np.random.default_rng(0).choice(rows, _MOST_NODES_ON_THE_RIM, replace=False)
        depths = self._window._boundary_distance(self.nodes[rows])
        weights = rule.weights[rows] * np.exp(-depths * self._cutoff / _RIM)
        return rows, weights / weights.sum()


def _thinned(kernel: Kernel, retention: Retention) -> Kernel:
    roots = kernel.at_points.roots * np.sqrt(retention.at_points)
    return kernel._replace(at_points=kernel.at_points._replace(roots=roots))
