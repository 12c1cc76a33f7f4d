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
from dppstat._threads import in_threads
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import LOST_TO_ROUNDING, rounding_at
from dppstat.fitting.likelihoods.tiles.blocks import (
    Patch,
    members_of,
    patches_of,
    steps_in_a_block,
)
from dppstat.fitting.likelihoods.tiles.determinants import (
    Layout,
    System,
    log_determinants,
)
from dppstat.fitting.likelihoods.tiles.masses import Masses, MassRule
from dppstat.fitting.likelihoods.tiles.pivots import log_pivots_at_places, log_pivots_at_points
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, tile_basis
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.tiling import REMEDY, TileQuadrature, Tiling
from dppstat.parallel.progress import with_progress

_RIM = 0.25  # In wavelengths of the cutoff: the depth at which the high band feels the edge.
_MOST_NODES_ON_THE_RIM = 20_000
_NEAREST_PLACE = 1e-7  # In spacings. A place that is nearer to a point is taken to be this far.
_PLACES_PER_STEP = 4096  # Bounds the memory of their couplings.
_NO_SLOPES = np.empty(0), np.empty(0)


class Retention(NamedTuple):
    """A function's values at the `points` and at the `nodes` of an `Interaction`."""

    at_points: Floats
    at_nodes: Floats


class Interaction:
    """A pattern on tiles. A `thinning` sets their ranks, and should be near those evaluated.

    Attributes
    ----------
    points : numpy.ndarray
        The pattern's points tile by tile, and then any further `places` in the same way.
    nodes : numpy.ndarray
        Where a retention is needed for the mass matrices.
    """

    def __init__(
        self,
        pattern: PointPattern,
        resolution: Resolution,
        thinning: Thinning | None,
        places: Floats | None = None,
    ) -> None:
        window, spacing, n = pattern.window, resolution.spacing, len(pattern)
        self._window, self._cutoff = window, resolution.cutoff / spacing
        given = pattern.points if places is None else np.vstack([pattern.points, places])
        self._tiling = tiling = Tiling(window, resolution.side * spacing, given)
        owners = tiling.tile_of(given)
        # The order is the same, however the rows were given.
        self._order = np.lexsort([*given.T, owners, np.arange(len(given)) >= n])
        self.points, self._owners = given[self._order], owners[self._order]

        basis = tile_basis(tuple((tiling.sides / spacing).tolist()), resolution.cutoff)
        self._mass_rule = rule = MassRule(tiling, basis, resolution, thinning)
        self.nodes, self._rank = rule.rule.nodes, int(rule.ranks.max())
        self._normaliser = Normaliser(tiling, rule.rule, self._cutoff)
        counts = np.bincount(owners[:n], minlength=len(tiling))
        self._layout = Layout(rule.ranks, rule.slots, np.append(0, np.cumsum(counts)))
        self._patches = patches_of(tiling, self._layout.starts)
        require_room(self._layout, self._patches)

        shortest = shortest_gap(pattern.points, spacing)
        self._rounding = rounding_at(shortest, spacing)
        shortest = shortest if places is None else min(shortest, _NEAREST_PLACE * spacing)
        # A point's couplings are interpolated, and that error does not enter squared.
        count = max(basis.rank_to_miss(resolution.tolerance**2), self._rank)
        self.projection = Projection(
            tiling, self.points, basis.degrees[:count], self._rank, self._cutoff, shortest
        )

    def evaluate(self, kernel: Kernel, retention: Retention | None = None) -> Evaluation:
        """Evaluate a model, thinned or not. The error is of rounding and of the high band."""
        if retention is None:
            normaliser = float(np.sum(kernel.in_bulk * self._window.volume + kernel.at_edge))
            return self._total(kernel, self._plain_masses, normaliser, [self._patches])
        masses = self._mass_rule.masses(retention.at_nodes)
        normaliser = self._normaliser(kernel.in_bulk, kernel.at_edge, retention.at_nodes)[0]
        return self._total(_thinned(kernel, retention), masses, normaliser, [self._patches])

    def with_slopes(self, kernel: Kernel, retention: Retention) -> tuple[Evaluation, Retention]:
        """Evaluate, and return the derivatives in the logarithm of each value of the retention."""
        masses = self._mass_rule.masses(retention.at_nodes)
        by_mass, by_point = np.zeros(len(masses.inverses)), np.zeros(len(self.points))
        normaliser, of_normaliser = self._normaliser(
            kernel.in_bulk, kernel.at_edge, retention.at_nodes
        )
        # Patches that share a tile add to the same derivatives, so they must not run together.
        colours = sorted({each.colour for each in self._patches})
        rounds = [[each for each in self._patches if each.colour == colour] for colour in colours]
        found = self._total(
            _thinned(kernel, retention), masses, normaliser, rounds, (by_mass, by_point)
        )
        by_node = self._mass_rule.slopes(masses, by_mass, self._own(kernel)) * retention.at_nodes
        return found, Retention(by_point, by_node - of_normaliser)

    def log_ratios(self, kernel: Kernel, retention: Retention | None, *, at_places: bool) -> Floats:
        """Return log(λ/ρ) in the rows as given: at the places, or at each point given the others.

        λ is the conditional intensity, and ρ the plain one.
        """
        masses = self._plain_masses
        if retention is not None:
            kernel, masses = _thinned(kernel, retention), self._mass_rule.masses(retention.at_nodes)
        system, n = self._system(kernel, masses), int(self._layout.starts[-1])

        def on_patch(patch: Patch) -> tuple[Integers, Floats]:
            couplings = self.projection.couplings(kernel, patch.members)
            blocks = system, patch.tiles, patch.weights, couplings, patch.first_members
            if not at_places:
                return patch.members, log_pivots_at_points(*blocks)
            rows = n + members_of(patch.tiles, starts)[0]
            parts = np.array_split(rows, len(rows) // _PLACES_PER_STEP + 1)
            return rows, np.concatenate(
                [
                    log_pivots_at_places(
                        *blocks, each, self._owners[each], self.projection.couplings(kernel, each)
                    )
                    for each in parts
                ]
            )

        starts, sums = (
            np.searchsorted(self._owners[n:], np.arange(len(self._tiling) + 1)),
            np.zeros(len(self.points)),
        )
        for rows, values in in_threads(on_patch, self._patches):
            sums[self._order[rows]] += values
        return sums[n:] if at_places else sums[:n]

    def _system(self, kernel: Kernel, masses: Masses) -> System:
        steps = steps_in_a_block(self._window.d)
        return System(self._layout, masses.inverses, steps, steps, kernel.low, kernel.at_points)

    def _total(
        self,
        kernel: Kernel,
        masses: Masses,
        normaliser: float,
        rounds: Sequence[Sequence[Patch]],
        slopes: tuple[Floats, Floats] = _NO_SLOPES,
    ) -> Evaluation:
        system = self._system(kernel, masses)

        def on_patch(patch: Patch) -> tuple[float, float]:
            couplings = self.projection.couplings(kernel, patch.members)
            return log_determinants(
                system, patch.tiles, patch.weights, couplings, patch.first_members, *slopes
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


class Normaliser:
    """The high band's normaliser under a retention, which is given at the nodes of a rule."""

    def __init__(self, tiling: Tiling, rule: TileQuadrature, cutoff: float) -> None:
        self._tiling, self._rule, self._cutoff = tiling, rule, cutoff

    def __call__(self, in_bulk: Floats, at_edge: Floats, retention: Floats) -> tuple[float, Floats]:
        """Return the value for a `Kernel`'s factors, and its derivative in log p at each node."""
        value, slopes = 0.0, np.zeros(len(retention))
        everywhere = slice(None), self._rule.weights
        for (rows, weights), factors in ((everywhere, in_bulk), (self._rim, at_edge)):
            p, (second, third, fourth) = retention[rows], factors
            weighted = weights * p * p
            value += float(weighted @ (second + p * (third + p * fourth)))
            slopes[rows] += weighted * (2 * second + p * (3 * third + 4 * fourth * p))
        return value, slopes

    @cached_property
    def _rim(self) -> tuple[Integers, Floats]:
        """Some of the nodes, with weights that average along the boundary."""
        rule = self._rule
        rows = np.flatnonzero(self._tiling.near_the_edge(0)[rule.owners()])
        if len(rows) > _MOST_NODES_ON_THE_RIM:
            rows = np.random.default_rng(0).choice(rows, _MOST_NODES_ON_THE_RIM, replace=False)
        depths = self._tiling.window._boundary_distance(rule.nodes[rows])
        weights = rule.weights[rows] * np.exp(-depths * self._cutoff / _RIM)
        return rows, weights / weights.sum()


def require_room(layout: Layout, patches: Sequence[Patch]) -> None:
    """Refuse blocks that are too large for the memory."""
    rows = np.append(layout.ranks + np.diff(layout.starts), 0)
    largest = max(rows[each.tiles].sum(axis=1).max() for each in patches)
    require_memory(8 * 8.0 * float(largest) ** 2, f"A block of {largest:,} rows", REMEDY)


def shortest_gap(points: Floats, most: float) -> float:
    """Return the least distance between two points, or `most` if that is less."""
    return float(KDTree(points, balanced_tree=False).query(points, k=2)[0][:, 1].min(initial=most))


def _thinned(kernel: Kernel, retention: Retention) -> Kernel:
    roots = kernel.at_points.roots * np.sqrt(retention.at_points)
    return kernel._replace(at_points=kernel.at_points._replace(roots=roots))
