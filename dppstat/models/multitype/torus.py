"""The sums of `Torus` for a matrix spectral density, with a table for each pair of types."""

import dataclasses
import itertools
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.models.multitype.model import Multitype
from dppstat.models.multitype.spectra import Decomposed, own_spectra
from dppstat.models.stationary.torus import SATURATED, Filter, Split, Torus, Weight
from dppstat.numerics.hankel import RadialTable


class _Trace(NamedTuple):
    """Stands for a model whose spectrum is the trace of Φ, which tells how far Φ reaches."""

    of: Multitype
    rho: float
    d: int

    def _spectrum(self, f: Floats) -> Floats:
        return own_spectra(self.of._bases, f).sum(axis=1)

    def __str__(self) -> str:
        return str(self.of)


@dataclasses.dataclass(frozen=True)
class TypedSplit(Split):
    """A split with the high frequencies' kernel of Φ (I − Φ)⁻¹ for each pair of types.

    `normaliser` is their share of −Σ log det(I − Φ).
    """

    tables: list[list[RadialTable]]
    normaliser: float


class TypedTorus(Torus):
    """A multitype model's spectrum on a box with opposite faces joined."""

    def __init__(self, model: Multitype, sides: Floats) -> None:
        trace: Any = _Trace(model, model.rho, model.d)
        super().__init__(trace, sides)
        self._typed = model
        self._by_size: dict[int, Decomposed] = {}

    def _bandwidth(self, share: float) -> float:
        # A Poisson type has no spectrum to run out, and needs the tables for its own term.
        bandwidth = super()._bandwidth(share)
        return np.inf if any(each._is_poisson for each in self._typed._bases) else bandwidth

    def _split_at(
        self, band: Filter, weight: Weight, shortest: float, tolerance: float
    ) -> TypedSplit | None:
        model, f = self._typed, self._grid
        if len(f) not in self._by_size:
            self._by_size[len(f)] = Decomposed(model._bases, model._matrix, f)
        matrix = self._by_size[len(f)]
        high = band.high_share(f) if band.cutoff else np.ones(len(f))
        is_high = f[matrix.distinct, np.newaxis] > band.start
        if matrix.eigenvalues.max(initial=0, where=is_high) > SATURATED:
            return None
        values = matrix.eigenvalues * is_high
        count, excess, error = len(model._bases), weight(values) - values, 0.0
        tables: list[list[Any]] = [[None] * count for _ in range(count)]
        for i, j in itertools.combinations_with_replacement(range(count), 2):
            # A type's own kernel is known, and leaves a remainder that falls off as φ².
            spectrum = matrix.entry(i, j) * (high - (i == j)) + matrix.entry_of(excess, i, j) * high
            table, unresolved = self._transform(spectrum, shortest)
            tables[i][j] = tables[j][i] = _plus_kernels(table, [model._bases[i]] * (i == j))
            error = max(error, unresolved)
        sizes = np.abs([each.values for row in tables for each in row]).max(axis=0)
        reach, leak = self._cut(table._replace(values=sizes), tolerance * model.rho / 4)

        logs = matrix.spread(np.sum(-np.log1p(-values) - values, axis=1))
        spectrum = matrix.spectra.sum(axis=1) * (high - 1) + logs * high
        normaliser = float(self._masses(spectrum).sum()) + model.rho
        if reach > self.image_bound and len(shifts := self.images(reach)) > 1:
            images = np.linalg.norm(shifts, axis=1)
            far = self._transform(spectrum, float(images[images > 0].min())).table
            normaliser += float(_plus_kernels(far, model._bases)(images[images > 0]).sum())
        found = band, tables[0][0], reach, (leak + error) / model.rho
        return TypedSplit(self, *found, tables, self.volume * normaliser)


def _plus_kernels(table: RadialTable, members: Any) -> RadialTable:
    values = table.values + sum(each.rho * each._correlation(table.distances()) for each in members)
    return table._replace(values=values, at_zero=table.at_zero + sum(x.rho for x in members))
