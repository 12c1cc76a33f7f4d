"""The tiles' mass matrices, M = ∫ p e eᵀ, which hold the window's outline and the retention p."""

from typing import NamedTuple

import numpy as np

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._threads import in_threads
from dppstat._types import Floats, Integers
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, TileBasis
from dppstat.geometry.tiling import REMEDY, Tiling
from dppstat.numerics.ldl import PANEL, START, factorise, inverse_block, invert_factor, pad, padded
from dppstat.numerics.legendre import basis_at

_RIDGE = 1e-6  # Keeps the inverse finite on a sliver. The trace takes its first order out again.
_LEAST_RETENTION = 1e-12
_TRIAL_ORDER = 3  # Enough to tell how high and how uneven the retention is on a tile.
# A retention that varies so much within a tile, beside its size, may jump between the nodes. That
# tile gets more of them along each axis.
_JUMP, _BOOST_AT_A_JUMP = 0.2, 2
_SPREAD_IF_CUT = 0.5  # That of a tile which is half inside.
_TILES_PER_TASK = 128


class Masses(NamedTuple):
    """The inverses of the matrices, end to end; their sum, and that of their log determinants."""

    inverses: Floats
    total: Floats
    log_determinant: float


class MassRule:
    """The number of basis functions on each tile, and the quadrature for their products.

    A whole tile without thinning has M = I, and needs no nodes.

    Attributes
    ----------
    ranks, slots : numpy.ndarray
        For each tile: its number of functions, and where its matrix begins among all.
    size : int
        The entries of all the matrices.
    rule : TileQuadrature
    """

    def __init__(
        self, tiling: Tiling, basis: TileBasis, resolution: Resolution, thinning: Thinning | None
    ) -> None:
        sizes, spreads = np.ones(len(tiling)), _SPREAD_IF_CUT * ~tiling.is_whole
        breaks, boosts = (
            () if thinning is None else thinning.breaks,
            np.ones(len(tiling), dtype=int),
        )
        if thinning is not None:
            trial = tiling.quadrature(np.full(len(tiling), _TRIAL_ORDER), breaks)
            values = thinning.at(trial.nodes)
            means, squares = (trial.sums(each) / tiling.volume for each in (values, values**2))
            sizes = np.sqrt(squares).clip(_LEAST_RETENTION)
            spreads = np.sqrt((squares - means**2).clip(0))
            if not breaks:
                inside = trial.sums(np.ones(len(values))) / tiling.volume
                boosts[means**2 < (1 - _JUMP**2) * squares * inside] = _BOOST_AT_A_JUMP
        self.ranks = ranks = basis.rank_for(resolution, sizes, spreads)
        is_plain = tiling.is_whole & (thinning is None)
        self._plain_count, self._plain_rank = is_plain.sum(), int(ranks[is_plain].max(initial=0))
        ends = self._plain_rank**2 + np.cumsum(np.where(is_plain, 0, ranks**2))
        self.slots, self.size = np.where(is_plain, 0, ends - ranks**2), int(ends[-1])
        require_memory(3 * 8.0 * self.size, f"The likelihood on {len(tiling):,} tiles", REMEDY)

        self._degrees = basis.degrees[: ranks.max()]
        tops = np.maximum.accumulate(self._degrees.sum(axis=1))[ranks - 1]
        self.rule = tiling.quadrature(np.where(is_plain, 0, boosts * (tops + 1)), breaks)
        self._places = tiling.within(self.rule.nodes, self.rule.owners())
        self._shares, self._ridges = self.rule.weights / tiling.volume, _RIDGE * sizes
        own = np.flatnonzero(~is_plain)
        self._tasks = [own[i : i + _TILES_PER_TASK] for i in range(0, len(own), _TILES_PER_TASK)]

    def masses(self, retention: Floats | float = 1.0) -> Masses:
        """Return the matrices, given the retention at the rule's nodes."""
        inverses, rank = np.empty(self.size), self._plain_rank
        inverses[: rank**2] = np.eye(rank).ravel()
        weights, total = self._shares * retention, np.zeros((len(self._degrees),) * 2)
        total[:rank, :rank] = self._plain_count * np.eye(rank)

        def invert(tiles: Integers) -> tuple[Floats, float]:
            part = np.zeros_like(total)
            return part, _invert(*self._on(tiles), weights, self._ridges, part, inverses)

        log_determinant = 0.0
        for part, value in in_threads(invert, self._tasks):
            total += part
            log_determinant += value
        return Masses(inverses, total, log_determinant)

    def slopes(self, masses: Masses, by_mass: Floats, own: Floats) -> Floats:
        """Return the derivative of log det M + log |det Z| + tr(M A) in p at each node.

        `by_mass` holds the tiles' blocks of Z⁻¹, and `own` is A between a tile and itself.
        """
        slopes = np.empty(len(self._shares))

        def fill(tiles: Integers) -> None:
            _slopes(*self._on(tiles), masses.inverses, by_mass, own, slopes)

        list(in_threads(fill, self._tasks))
        return slopes * self._shares

    def _on(self, tiles: Integers) -> tuple[Integers, Integers, Floats]:
        """Return the degrees; the tiles' numbers, ranks, slots and nodes; and all the nodes."""
        starts = self.rule.starts
        rows = [tiles, self.ranks[tiles], self.slots[tiles], starts[tiles], starts[tiles + 1]]
        return self._degrees, np.column_stack(rows), self._places


@compiled
def _invert(
    degrees: Integers,
    tiles: Integers,
    places: Floats,
    weights: Floats,
    ridges: Floats,
    total: Floats,
    inverses: Floats,
) -> float:
    """Store each tile's M⁻¹ and add its M to the total; return the sum of log det M."""
    size, log_determinant = padded(len(degrees)), 0.0
    matrix, rows, inverse = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    pivots, scratch = np.empty(size), np.empty((PANEL + 1, size))
    for t in range(len(tiles)):
        tile, rank, slot, first, last = tiles[t]
        basis = basis_at(degrees[:rank], places[first:last])
        weighted = np.empty((last - first, rank))
        for i in range(last - first):
            for j in range(rank):
                weighted[i, j] = basis[i, j] * weights[first + i]
        mass = basis.T @ weighted
        for i in range(rank):
            mass[i, i] += ridges[tile]
            for j in range(rank):
                matrix[i, j] = mass[i, j]
                total[i, j] += mass[i, j]
        order = pad(matrix, rank)
        factorise(matrix, pivots, START, order, scratch)
        invert_factor(matrix, START, order, rows)
        inverse_block(rows, order, START, rank, scratch, inverse)
        for i in range(rank):
            log_determinant += np.log(pivots[i])
            for j in range(i + 1):
                inverses[slot + i * rank + j] = inverses[slot + j * rank + i] = inverse[i, j]
    return log_determinant


@compiled
def _slopes(
    degrees: Integers,
    tiles: Integers,
    places: Floats,
    inverses: Floats,
    by_mass: Floats,
    own: Floats,
    slopes: Floats,
) -> None:
    """Store eᵀ (M⁻¹ + M⁻¹ Z⁻¹ M⁻¹ + A) e at each of the tiles' places."""
    for t in range(len(tiles)):
        _, rank, slot, first, last = tiles[t]
        inverse, middle = np.empty((rank, rank)), np.empty((rank, rank))
        for i in range(rank):
            for j in range(rank):
                inverse[i, j] = inverses[slot + i * rank + j]
                middle[i, j] = by_mass[slot + max(i, j) * rank + min(i, j)]
        form = inverse @ middle @ inverse
        for i in range(rank):
            for j in range(rank):
                form[i, j] += inverse[i, j] + own[i, j]
        basis = basis_at(degrees[:rank], places[first:last])
        images = basis @ form
        for i in range(last - first):
            value = 0.0
            for j in range(rank):
                value += images[i, j] * basis[i, j]
            slopes[first + i] = value
