"""A model's kernel as the tiles see it: on their polynomials, at the points and at the edge."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dppstat._threads import one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.fitting.likelihoods.tiles.bands import REACH, Bands, Outside
from dppstat.fitting.likelihoods.tiles.blocks import share_in_one_block, steps
from dppstat.fitting.likelihoods.tiles.determinants import PointKernel
from dppstat.geometry.quadrature import mean_directions
from dppstat.geometry.tiling import Tiling
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.spectra import FixedFrequencies, grid_for
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.legendre import Projector, basis_at, difference_rule

_UNDER_ONE = 1 - 1e-10  # Keeps an eigenvalue that rounds to 1 from leaving a pivot of 0.
_POWERS = np.arange(2, 5)  # Those of φ in the high band's three terms.
FARTHEST = 64  # In tiles: how far the pairs that no block holds are counted.


class Kernel(NamedTuple):
    """A model as the tiles see it.

    `low` is as in a `System`. `in_bulk` weighs the integrals of p², p³ and p⁴ in the high band's
    normaliser, and `at_edge` their means along the boundary.
    """

    low: Floats
    to_couplings: Floats
    at_points: PointKernel
    in_bulk: Floats
    at_edge: Floats
    error: float


class _View(NamedTuple):
    """The tiles under a metric, whose greatest and least stretch are the `scales`.

    `log_distances` are of the rule's nodes for each of the `steps` between tiles. At the distances
    `knots`, a block holds these `shares` of the pairs.
    """

    scales: tuple[float, float]
    steps: Integers
    log_distances: Floats
    knots: Floats
    shares: Floats


class Projection:
    """Prepares models for some points on tiles, no two of which are nearer than `shortest`."""

    def __init__(
        self,
        tiling: Tiling,
        points: Floats,
        degrees: Integers,
        rank: int,
        cutoff: float,
        shortest: float,
    ) -> None:
        self._tiling, self._window, self._points = tiling, tiling.window, points
        self._degrees, self._rank, self._cutoff, self._shortest = degrees, rank, cutoff, shortest
        self._longest = FARTHEST * float(tiling.sides.max())
        self._projector = Projector(degrees, degrees[:rank])
        owners, self._depths = tiling.tile_of(points), np.full(len(points), math.inf)
        self._within = tiling.within(points, owners)
        is_near = tiling.near_the_edge(2 * REACH / cutoff)[owners]
        self._depths[is_near] = self._window._boundary_distance(points[is_near])

    def couplings(self, kernel: Kernel, rows: Integers) -> Floats:
        """Return the low band between these points and the basis of the tile at each step."""
        flat = basis_at(self._degrees, self._within[rows]) @ kernel.to_couplings
        return flat.reshape(len(rows), *kernel.low.shape[1:])

    def couplings_transposed(self, by_couplings: Floats, rows: Integers) -> Floats:
        """Take derivatives in these points' couplings back to the kernel's `to_couplings`."""
        basis = basis_at(self._degrees, self._within[rows])
        return np.tensordot(basis, by_couplings, (0, 0)).reshape(len(self._degrees), -1)

    @one_blas_thread
    def kernel(self, model: IsotropicDPP, stretch: LinearMap | None) -> Kernel:
        """Prepare the image of a model under a map that keeps volume, if there is one."""
        window, tiling = self._window, self._tiling
        metric = np.eye(window.d) if stretch is None else stretch.metric
        view = self._plain_view if stretch is None else self._view(metric)
        most, least = view.scales
        bands = Bands(model, self._cutoff, self._shortest * least, self._longest * most)
        low = self._projected(bands.low, view)
        outside = self._outside if stretch is None else self._outside_under(stretch, least)
        shares, in_bulk, at_edge = self._high_band(bands, view, outside)

        at_points = PointKernel(
            bands.low.log_start,
            bands.low.step,
            np.column_stack([each.values for each in bands.at_points])[None, None] / model.rho,
            np.array([[[each.at_zero for each in bands.at_points]]]) / model.rho,
            (self._points - window.lower) @ metric.T,
            np.sqrt(shares),
            np.zeros(len(shares), dtype=np.int64),
        )
        to_couplings = low.reshape(len(low), -1) / math.sqrt(model.rho * tiling.volume)
        return Kernel(low, to_couplings, at_points, in_bulk, at_edge, bands.error * window.volume)

    def _high_band(self, bands: Bands, view: _View, outside: Outside) -> tuple[Floats, ...]:
        """Return the share of the band that each point sees, and the normaliser's two factors."""
        seen, seen_near = self._seen(bands, view, outside)
        profile = bands.profile(outside.radii) * seen_near
        shares = np.full(len(self._points), seen)
        shares[outside.rows] = np.maximum(seen - outside.at_points @ profile, 0)
        mean_share = max(seen - float(outside.on_average @ profile), 0.0)
        in_bulk, in_window = (bands.normalisers * s ** (_POWERS - 1) for s in (seen, mean_share))
        return shares, in_bulk, (in_window - in_bulk) * self._window.volume

    def is_smooth(self, models: Sequence[IsotropicDPP]) -> bool:
        """Tell whether the quick tables serve these models."""
        grid = grid_for(models, self._cutoff, self._shortest, self._longest)
        return isinstance(grid, FixedFrequencies)

    @cached_property
    def _plain_view(self) -> _View:
        return self._view(np.eye(self._window.d))

    def _view(self, metric: Floats) -> _View:
        tiling, d = self._tiling, len(metric)
        axes = (difference_rule(top)[0] / 2 for top in self._degrees.max(axis=0).tolist())
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        used = np.flatnonzero((np.abs(steps(d)) < tiling.counts).all(axis=1))
        offsets = (((grid - step) * tiling.sides) @ metric.T for step in steps(d)[used])
        with np.errstate(divide="ignore"):
            log_distances = np.log([np.linalg.norm(each, axis=-1) for each in offsets])

        directions, weights = mean_directions(d)
        rays = directions @ np.linalg.inv(metric).T
        reaches = np.abs(rays / tiling.sides).max(axis=1)
        knots = np.geomspace(1 / reaches.max(), 2 / reaches.min(), 24)
        shares = share_in_one_block(tiling, np.multiply.outer(knots, rays)) @ weights
        most, least = np.linalg.svd(metric, compute_uv=False)[[0, -1]].tolist()
        return _View((most, least), used, log_distances, knots, shares)

    def _projected(self, table: RadialTable, view: _View) -> Floats:
        low = np.zeros((len(self._degrees), 3**self._window.d, self._rank))
        samples = table.at_logs(view.log_distances)
        low[:, view.steps] = self._projector(samples).transpose(1, 0, 2)
        return low * (_UNDER_ONE * self._tiling.volume)

    def _seen(self, bands: Bands, view: _View, outside: Outside) -> tuple[float, Floats]:
        """Return the share of the high band's pairs that blocks hold: in all, and at near radii.

        The others must leave its series too, or a kernel that fades slowly would gain by them.
        """
        radii, knots, shares = bands.low.distances(), view.knots, view.shares
        inside = np.interp(radii, outside.far_radii, outside.far_shares, left=1)
        unseen = bands.integral(1 - inside * np.interp(radii, knots, shares, left=1))
        return min(max(1 - unseen, 0.0), 2.0), np.interp(outside.radii, knots, shares)

    @cached_property
    def _outside(self) -> Outside:
        near = np.flatnonzero(self._depths < REACH / self._cutoff)
        return Outside.of(self._window, self._points, near, self._cutoff)

    def _outside_under(self, stretch: LinearMap, least: float) -> Outside:
        if self._window.d > 2:  # A slanted box is no window here, so the plain one stands in.
            return self._outside
        near = np.flatnonzero(self._depths * least < REACH / self._cutoff)
        window, points = stretch._preimage(self._window), stretch._inverse(self._points)
        return Outside.of(window, points, near, self._cutoff)
