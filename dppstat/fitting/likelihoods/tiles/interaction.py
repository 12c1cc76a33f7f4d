"""What a DPP's log-likelihood has over that of the Poisson process with the same intensity.

See "The exact likelihood" in docs/methods.md.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import rounding_at
from dppstat.fitting.likelihoods.tiles.blocks import (
    Patch,
    patches_of,
    steps_in_a_block,
)
from dppstat.fitting.likelihoods.tiles.determinants import (
    Layout,
)
from dppstat.fitting.likelihoods.tiles.masses import Masses, MassRule
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.fitting.likelihoods.tiles.ratios import NEAREST_PLACE, log_ratios
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, tile_basis
from dppstat.fitting.likelihoods.tiles.sums import BlockSum
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.tiling import REMEDY, TileQuadrature, Tiling

_RIM = 0.25  # In wavelengths of the cutoff: the depth at which the high band feels the edge.
_MOST_NODES_ON_THE_RIM = 20_000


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
        shortest = shortest if places is None else min(shortest, NEAREST_PLACE * spacing)
        # A point's couplings are interpolated, and that error does not enter squared.
        count = max(basis.rank_to_miss(resolution.tolerance**2), self._rank)
        self.projection = Projection(
            tiling, self.points, basis.degrees[:count], self._rank, self._cutoff, shortest
        )

    def block_sum(self, retention: Retention | None) -> BlockSum:
        """Return the gain as a function of the kernel, with a retention or without."""
        return self._block_sum(self._masses(retention), retention)

    def with_slopes(self, kernel: Kernel, retention: Retention) -> tuple[Evaluation, Retention]:
        """Evaluate, and return the derivatives in the logarithm of each value of the retention."""
        masses = self._masses(retention)
        by_mass, by_point = np.zeros(len(masses.inverses)), np.zeros(len(self.points))
        found = self._block_sum(masses, retention).evaluate(kernel, (by_mass, by_point))
        of_normaliser = self._normaliser.slopes(kernel.in_bulk, kernel.at_edge, retention.at_nodes)
        by_node = self._mass_rule.slopes(masses, by_mass, self._own(kernel)) * retention.at_nodes
        return found, Retention(by_point, by_node - of_normaliser)

    def log_ratios(self, kernel: Kernel, retention: Retention | None, *, at_places: bool) -> Floats:
        """Return log(λ/ρ) in the rows as given: at the places, or at each point given the others.

        λ is the conditional intensity, and ρ the plain one.
        """
        system, starts = self.block_sum(retention).system(kernel), self._layout.starts
        logs = np.empty(len(self.points))
        logs[self._order] = log_ratios(
            system, kernel, self.projection, self._patches, starts, self._owners
        )
        return logs[starts[-1] :] if at_places else logs

    def _block_sum(self, masses: Masses, retention: Retention | None) -> BlockSum:
        def other_terms(kernel: Kernel) -> float:
            at_nodes = retention and retention.at_nodes
            normaliser = self._normaliser(kernel.in_bulk, kernel.at_edge, at_nodes)
            # The first order in the kernel is the Poisson process's, and is taken out.
            first_order = float(np.vdot(self._own(kernel), masses.total))
            return masses.log_determinant + first_order - normaliser

        steps = steps_in_a_block(self._window.d)
        return BlockSum(
            self.projection,
            self._patches,
            self._layout,
            masses.inverses,
            (steps, steps),
            retention.at_points if retention else 1.0,
            other_terms,
            self._rounding,
        )

    def _masses(self, retention: Retention | None) -> Masses:
        return self._mass_rule.masses(retention.at_nodes) if retention else self._plain_masses

    def _own(self, kernel: Kernel) -> Floats:
        return np.ascontiguousarray(kernel.low[: self._rank, kernel.low.shape[1] // 2])

    @cached_property
    def _plain_masses(self) -> Masses:
        return self._mass_rule.masses()


class Normaliser:
    """The high band's normaliser under a retention, which is given at the nodes of a rule."""

    def __init__(self, tiling: Tiling, rule: TileQuadrature, cutoff: float) -> None:
        self._tiling, self._rule, self._cutoff = tiling, rule, cutoff

    def __call__(self, in_bulk: Floats, at_edge: Floats, retention: Floats | None) -> float:
        """Return the value for a `Kernel`'s factors."""
        if retention is None:
            return float(np.sum(in_bulk * self._tiling.window.volume + at_edge))
        value = 0.0
        for rows, weights, (second, third, fourth) in self._parts(in_bulk, at_edge):
            p = retention[rows]
            value += float((weights * p * p) @ (second + p * (third + p * fourth)))
        return value

    def slopes(self, in_bulk: Floats, at_edge: Floats, retention: Floats) -> Floats:
        """Return the value's derivative in log p at each node."""
        slopes = np.zeros(len(retention))
        for rows, weights, (second, third, fourth) in self._parts(in_bulk, at_edge):
            p = retention[rows]
            slopes[rows] += weights * p * p * (2 * second + p * (3 * third + 4 * fourth * p))
        return slopes

    def _parts(
        self, in_bulk: Floats, at_edge: Floats
    ) -> list[tuple[slice | Integers, Floats, Floats]]:
        return [(slice(None), self._rule.weights, in_bulk), (*self._rim, at_edge)]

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
