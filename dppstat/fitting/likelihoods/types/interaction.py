"""The tiles' interaction for several types, in which a tile counts once for each type.

See "Several types" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dppstat._threads import one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import rounding_at
from dppstat.fitting.likelihoods.tiles.bands import REACH, Bands, high_band_terms
from dppstat.fitting.likelihoods.tiles.blocks import Patch, patches_of, steps_in_a_block
from dppstat.fitting.likelihoods.tiles.determinants import (
    Layout,
    PointKernel,
)
from dppstat.fitting.likelihoods.tiles.interaction import Normaliser, require_room, shortest_gap
from dppstat.fitting.likelihoods.tiles.masses import MassRule
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.fitting.likelihoods.tiles.ratios import NEAREST_PLACE, log_ratios
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, low_share, tile_basis
from dppstat.fitting.likelihoods.tiles.sums import BlockSum
from dppstat.geometry.tiling import Tiling
from dppstat.geometry.types import TypedPattern
from dppstat.models.multitype.model import Multitype
from dppstat.models.multitype.spectra import Decomposed
from dppstat.models.stationary.spectra import grid_for, kernel_table
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.legendre import basis_at


class _RowOfBands(Bands):
    """One type's row of the matrix of bands: for each other type, `low` and then `at_points`."""

    def __init__(
        self, tables: Sequence[Sequence[RadialTable]], normalisers: Floats, d: int
    ) -> None:
        self._tables, self.low, self.normalisers, self._d = tables, tables[0][0], normalisers, d

    def profile(self, radii: Floats) -> Floats:
        """Return the high band's part of the squared kernels to all types, with the integral 1."""
        if not self.normalisers[0] > 1e-12 * sum(abs(each[1].at_zero) for each in self._tables):
            return 0 * radii
        squares = [whole(radii) ** 2 - low(radii) ** 2 for low, whole, *_ in self._tables]
        return np.sum(squares, axis=0) / (2 * self.normalisers[0])


class _TypedProjection(Projection):
    """Prepares multitype models. A `Kernel`'s factors then have a row for each type."""

    codes: Integers
    count: int

    @one_blas_thread
    def typed_kernel(self, model: Multitype) -> Kernel:
        """Prepare a model. The steps of `low` are numbered by step, own type and other type."""
        bases, window, tiling, cutoff = model._bases, self._window, self._tiling, self._cutoff
        count, view = len(bases), self._plain_view
        repelling = [each for each in bases if not each._is_poisson]
        grid = grid_for(repelling, cutoff, self._shortest, max(self._longest, REACH / cutoff))
        matrix, share = (
            Decomposed(bases, model._matrix, grid.values),
            low_share(grid.values, cutoff),
        )
        low_shares = share[matrix.distinct, np.newaxis]
        *terms, logs, clipped = high_band_terms(matrix.eigenvalues, low_shares)

        tables: dict[tuple[int, int], list[RadialTable]] = {}
        low = np.empty((len(self._degrees), 3**window.d, count, count, self._rank))
        for a, b in itertools.combinations_with_replacement(range(count), 2):
            spectra = [matrix.entry(a, b) * share, *(matrix.entry_of(each, a, b) for each in terms)]
            first, *rest = (grid.transform(each).table for each in spectra)
            whole = (
                kernel_table(bases[a], first)
                if a == b
                else grid.transform(matrix.entry(a, b)).table
            )
            tables[a, b] = tables[b, a] = [first, whole, *rest]
            low[:, :, a, b] = low[:, :, b, a] = self._projected(first, view)

        shares, factors = np.empty(len(self.codes)), []
        for a in range(count):
            normalisers = [
                grid.integral(matrix.entry_of(x, a, a)) for x in (terms[0] / 2, terms[1] / 3, logs)
            ]
            bands = _RowOfBands(
                [tables[a, b] for b in range(count)], np.array(normalisers), window.d
            )
            seen, *own = self._high_band(bands, view, self._outside)
            shares[self.codes == a] = seen[self.codes == a]
            factors.append(own)

        roots = np.sqrt([each.rho for each in bases])
        rows = [[tables[a, b][1:] for b in range(count)] for a in range(count)]
        values = np.array(
            [[np.column_stack([x.values for x in each]) for each in row] for row in rows]
        )
        at_zero = np.array([[[x.at_zero for x in each] for each in row] for row in rows])
        scales = np.outer(roots, roots)[:, :, np.newaxis]
        at_points = PointKernel(
            first.log_start,
            first.step,
            values / scales[..., np.newaxis],
            at_zero / scales,
            self._points - window.lower,
            np.sqrt(shares),
            self.codes,
        )
        to_couplings = np.moveaxis(low / (roots[:, None, None] * math.sqrt(tiling.volume)), 2, 0)
        in_bulk, at_edge = np.moveaxis(np.array(factors), 1, 0)
        error = grid.integral(matrix.spread(clipped.sum(axis=1))) * window.volume
        return Kernel(
            low.reshape(len(low), -1, self._rank),
            to_couplings.reshape(count, len(low), -1),
            at_points,
            in_bulk,
            at_edge,
            error,
        )

    def couplings(self, kernel: Kernel, rows: Integers) -> Floats:
        """Return the low band between these points and the basis at each step and type."""
        basis = basis_at(self._degrees, self._within[rows])
        flat = np.empty((len(rows), kernel.to_couplings.shape[2]))
        for code, matrix in enumerate(kernel.to_couplings):
            flat[self.codes[rows] == code] = basis[self.codes[rows] == code] @ matrix
        return flat.reshape(len(rows), flat.shape[1] // self._rank, self._rank)

    def couplings_transposed(self, by_couplings: Floats, rows: Integers) -> Floats:
        """Take derivatives in these points' couplings back to each type's `to_couplings`."""
        of_a_type = super().couplings_transposed
        members = (self.codes[rows] == code for code in range(self.count))
        return np.array([of_a_type(by_couplings[own], rows[own]) for own in members])


class TypedInteraction:
    """A pattern of several types on tiles, with a thinning or None for each type.

    Any further `places` follow the points, once for each type.
    """

    def __init__(
        self,
        pattern: TypedPattern,
        resolution: Resolution,
        thinnings: Sequence[Thinning | None],
        places: Floats | None = None,
    ) -> None:
        window, spacing, count = pattern.window, resolution.spacing, len(thinnings)
        given, given_codes, n = pattern.points, pattern.codes, len(pattern)
        if places is not None:
            given = np.vstack([given, *[places] * count])
            given_codes = np.append(given_codes, np.arange(count).repeat(len(places)))
        tiling = Tiling(window, resolution.side * spacing, given)
        cutoff = resolution.cutoff / spacing
        owners = tiling.tile_of(given) * count + given_codes
        self._order = order = np.lexsort([*given.T, owners, np.arange(len(given)) >= n])
        self._owners = owners[order]
        points, codes = given[order], given_codes[order]
        basis = tile_basis(tuple((tiling.sides / spacing).tolist()), resolution.cutoff)

        rules = [MassRule(tiling, basis, resolution, each) for each in thinnings]
        chances = np.ones(len(points))
        self._normalisers = [Normaliser(tiling, rule.rule, cutoff) for rule in rules]
        self._retained: list[Floats | None] = [None] * count
        for code, (rule, thinning) in enumerate(zip(rules, thinnings, strict=True)):
            if thinning is not None:
                chances[codes == code] = thinning.at(points[codes == code])
                self._retained[code] = thinning.at(rule.rule.nodes)
        self._masses = [
            rule.masses() if own is None else rule.masses(own)
            for rule, own in zip(rules, self._retained, strict=True)
        ]

        firsts = np.cumsum([0, *(rule.size for rule in rules[:-1])])
        starts = np.append(0, np.cumsum(np.bincount(owners[:n], minlength=len(tiling) * count)))
        layout = Layout(
            np.column_stack([rule.ranks for rule in rules]).ravel(),
            (np.column_stack([rule.slots for rule in rules]) + firsts).ravel(),
            starts,
        )
        patches = [_by_type(each, starts, count) for each in patches_of(tiling, starts[::count])]
        require_room(layout, patches)
        self._patches = patches
        self._starts = starts
        steps = np.kron(steps_in_a_block(window.d), np.ones((count, count), int))
        types = np.tile(np.arange(count), 2**window.d)

        gap, rank = shortest_gap(pattern.points, spacing), int(layout.ranks.max())
        shortest = gap if places is None else min(gap, NEAREST_PLACE * spacing)
        degrees = basis.degrees[: max(basis.rank_to_miss(resolution.tolerance**2), rank)]
        self.projection = _TypedProjection(tiling, points, degrees, rank, cutoff, shortest)
        self.projection.codes = codes
        self.projection.count = count
        self.block_sum = BlockSum(
            self.projection,
            patches,
            layout,
            np.concatenate([each.inverses for each in self._masses]),
            ((steps * count + types[:, np.newaxis]) * count + types, steps * count + types),
            chances,
            self._other_terms,
            rounding_at(gap, spacing),
        )

    def log_ratios(self, kernel: Kernel, *, at_places: bool) -> Floats:
        """Return log(λ/ρ) at the places for one type after another, or else at the points."""
        system = self.block_sum.system(kernel)
        logs = np.empty(len(self._order))
        logs[self._order] = log_ratios(
            system, kernel, self.projection, self._patches, self._starts, self._owners
        )
        return logs[self._starts[-1] :] if at_places else logs

    def _other_terms(self, kernel: Kernel) -> float:
        count, value = len(self._masses), 0.0
        no_step = kernel.low.shape[1] // count**2 // 2 * count**2
        for code, masses in enumerate(self._masses):
            # The first order in the kernel is the Poisson process's, and is taken out.
            own = kernel.low[: len(masses.total), no_step + code * (count + 1), : len(masses.total)]
            value += masses.log_determinant + float(np.sum(own * masses.total))
            factors = kernel.in_bulk[code], kernel.at_edge[code]
            value -= self._normalisers[code](*factors, self._retained[code])
        return value


def _by_type(patch: Patch, starts: Integers, count: int) -> Patch:
    """Give each corner of a patch's blocks a column for each type."""
    corners = patch.tiles[:, :, np.newaxis]
    tiles = np.where(corners >= 0, corners * count + np.arange(count), -1)
    firsts = patch.first_members[:, :, np.newaxis] + starts[tiles] - starts[tiles[:, :, :1]]
    return patch._replace(
        tiles=tiles.reshape(len(tiles), -1), first_members=firsts.reshape(len(tiles), -1)
    )
