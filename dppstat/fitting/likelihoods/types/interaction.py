"""The tiles' interaction for several types, in which a tile counts once for each type.

See "Several types" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dppstat._threads import in_threads, one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import LOST_TO_ROUNDING, rounding_at
from dppstat.fitting.likelihoods.tiles.bands import REACH, Bands, high_band_terms
from dppstat.fitting.likelihoods.tiles.blocks import Patch, patches_of, steps_in_a_block
from dppstat.fitting.likelihoods.tiles.determinants import (
    Layout,
    PointKernel,
    System,
    log_determinants,
)
from dppstat.fitting.likelihoods.tiles.interaction import Normaliser, require_room, shortest_gap
from dppstat.fitting.likelihoods.tiles.masses import MassRule
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.fitting.likelihoods.tiles.resolution import Resolution, low_share, tile_basis
from dppstat.geometry.tiling import Tiling
from dppstat.geometry.types import TypedPattern
from dppstat.models.multitype.model import Multitype
from dppstat.models.multitype.spectra import Decomposed
from dppstat.models.stationary.spectra import grid_for, kernel_table
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.legendre import basis_at
from dppstat.parallel.progress import with_progress

_NO_SLOPES = np.empty(0), np.empty(0)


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


class TypedInteraction:
    """A pattern of several types on tiles, with a thinning or None for each type."""

    def __init__(
        self, pattern: TypedPattern, resolution: Resolution, thinnings: Sequence[Thinning | None]
    ) -> None:
        window, spacing, count = pattern.window, resolution.spacing, len(thinnings)
        tiling, cutoff = (
            Tiling(window, resolution.side * spacing, pattern.points),
            resolution.cutoff / spacing,
        )
        owners = tiling.tile_of(pattern.points) * count + pattern.codes
        order = np.lexsort([*pattern.points.T, owners])
        points, codes = pattern.points[order], pattern.codes[order]
        basis = tile_basis(tuple((tiling.sides / spacing).tolist()), resolution.cutoff)

        rules = [MassRule(tiling, basis, resolution, each) for each in thinnings]
        self._volume, self._chances = window.volume, np.ones(len(points))
        self._retained: list[tuple[Normaliser, Floats] | None] = []
        self._masses = []
        for code, (rule, thinning) in enumerate(zip(rules, thinnings, strict=True)):
            if thinning is None:
                self._masses.append(rule.masses())
                self._retained.append(None)
                continue
            self._chances[codes == code] = thinning.at(points[codes == code])
            self._masses.append(rule.masses(at_nodes := thinning.at(rule.rule.nodes)))
            self._retained.append((Normaliser(tiling, rule.rule, cutoff), at_nodes))
        self._inverses = np.concatenate([each.inverses for each in self._masses])

        firsts = np.cumsum([0, *(rule.size for rule in rules[:-1])])
        starts = np.append(0, np.cumsum(np.bincount(owners, minlength=len(tiling) * count)))
        self._layout = Layout(
            np.column_stack([rule.ranks for rule in rules]).ravel(),
            (np.column_stack([rule.slots for rule in rules]) + firsts).ravel(),
            starts,
        )
        self._patches = [
            _by_type(each, starts, count) for each in patches_of(tiling, starts[::count])
        ]
        require_room(self._layout, self._patches)
        steps, types = (
            np.kron(steps_in_a_block(window.d), np.ones((count, count), int)),
            np.tile(np.arange(count), 2**window.d),
        )
        self._steps = (steps * count + types[:, np.newaxis]) * count + types, steps * count + types

        shortest, rank = shortest_gap(points, spacing), int(self._layout.ranks.max())
        self._rounding = rounding_at(shortest, spacing)
        degrees = basis.degrees[: max(basis.rank_to_miss(resolution.tolerance**2), rank)]
        self._projection = _TypedProjection(tiling, points, degrees, rank, cutoff, shortest)
        self._projection.codes = codes

    def evaluate(self, model: Multitype) -> Evaluation:
        """Return the gain over independent Poisson types. The error is that of rounding alone."""
        kernel, count = self._projection.typed_kernel(model), len(self._masses)
        at_points = kernel.at_points._replace(roots=kernel.at_points.roots * np.sqrt(self._chances))
        system = System(self._layout, self._inverses, *self._steps, kernel.low, at_points)

        def on_patch(patch: Patch) -> tuple[float, float]:
            couplings = self._projection.couplings(kernel, patch.members)
            blocks = patch.tiles, patch.weights, couplings, patch.first_members
            return log_determinants(system, *blocks, *_NO_SLOPES)

        results = in_threads(on_patch, self._patches)
        shown = with_progress(results, len(self._patches), task="Evaluating", unit="step")
        value, condition = np.sum(list(shown), axis=0).tolist()
        no_step = kernel.low.shape[1] // count**2 // 2 * count**2
        for code, (masses, retained) in enumerate(zip(self._masses, self._retained, strict=True)):
            # The first order in the kernel is the Poisson process's, and is taken out.
            own = kernel.low[: len(masses.total), no_step + code * (count + 1), : len(masses.total)]
            value += masses.log_determinant + float(np.sum(own * masses.total))
            in_bulk, at_edge = kernel.in_bulk[code], kernel.at_edge[code]
            if retained is None:
                value -= float(np.sum(in_bulk * self._volume + at_edge))
            else:
                value -= retained[0](in_bulk, at_edge, retained[1])[0]
        if not math.isfinite(value):
            return LOST_TO_ROUNDING
        return Evaluation(value, kernel.error + self._rounding * abs(condition))


def _by_type(patch: Patch, starts: Integers, count: int) -> Patch:
    """Give each corner of a patch's blocks a column for each type."""
    corners = patch.tiles[:, :, np.newaxis]
    tiles = np.where(corners >= 0, corners * count + np.arange(count), -1)
    firsts = patch.first_members[:, :, np.newaxis] + starts[tiles] - starts[tiles[:, :, :1]]
    return patch._replace(
        tiles=tiles.reshape(len(tiles), -1), first_members=firsts.reshape(len(tiles), -1)
    )
