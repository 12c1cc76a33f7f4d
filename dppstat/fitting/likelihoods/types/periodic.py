"""The periodic approximation of a multitype likelihood.

See "Several types" in docs/methods.md.
"""

import math
from typing import Any

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.likelihoods.base import log_determinant, poisson_baseline
from dppstat.fitting.likelihoods.in_spectrum import Table, trusted
from dppstat.fitting.likelihoods.periodic import (
    FREQUENCIES_PER_PRODUCT,
    KERNEL_TOLERANCE,
    PeriodicLikelihood,
    odds,
)
from dppstat.fitting.likelihoods.types.in_spectrum import TypedFactorised, typed_table
from dppstat.geometry.types import TypedPattern
from dppstat.models.multitype.torus import TypedTorus
from dppstat.models.stationary.torus import SATURATED
from dppstat.simulation.bases.fourier import FourierBasis


class TypedPeriodicLikelihood(PeriodicLikelihood):
    """The likelihood on a box with opposite faces joined, against one Poisson for each type."""

    def __init__(self, pattern: TypedPattern) -> None:
        super().__init__(pattern)
        order, counts = np.argsort(pattern.codes, kind="stable"), list(map(len, pattern.parts))
        self._unit, self._codes, self._ends = (
            self._unit[order],
            pattern.codes[order],
            np.cumsum(counts),
        )
        self.counts = counts
        self.baseline = sum(poisson_baseline(n, self.volume) for n in counts)
        # The matrix is scaled by the pooled intensity, and the baseline has each type's own.
        self._unpooled = sum(n * math.log(self.n / n) for n in counts if n)

    def has_gradient(self, model: Any) -> bool:
        """Tell whether the types' spectra are smooth enough for fixed frequencies."""
        return self._table(model) is not None

    def score(self, model: Any) -> Score:
        """Evaluate a model at fixed frequencies if that is close enough, and else in full."""
        if (table := self._table(model)) is not None:
            found = TypedFactorised(self._in_spectrum, table, model)
            evaluation = found.evaluation.plus(Evaluation(self._unpooled, 0.0))
            if score := trusted(Score(evaluation, found.change)):
                return score
        return Score(self._in_full(model), None)

    def _table(self, model: Any) -> Table | None:
        has_poisson_type = any(each._is_poisson for each in model._bases)
        return None if has_poisson_type else typed_table(self._in_spectrum, model)

    def _in_full(self, model: Any) -> Evaluation:
        """Evaluate log det[C̃] − D, where C̃ has the spectrum Φ (I − Φ)⁻¹."""
        torus = TypedTorus(model, self._sides)
        split = torus.split(odds, self._shortest, KERNEL_TOLERANCE, self._max_frequencies)
        frequencies, _, shares = split.lattice()
        lengths = np.linalg.norm(frequencies / self._sides, axis=1)
        eigenvalues, vectors = np.linalg.eigh(model._spectrum(lengths))
        eigenvalues = eigenvalues.clip(0, 1)
        # At 1 both terms are infinite. Such a mode keeps the weight 1 here, as if it were ½.
        saturated = eigenvalues > SATURATED
        ordinary = np.where(saturated, 0.5, eigenvalues)
        value = self.n + self._unpooled - getattr(split, "normaliser", 0.0)
        value += shares @ (np.log1p(-ordinary) * ~saturated).sum(axis=1)
        error = split.error * (self.n + model.rho * self.volume)
        if self.n == 0:
            with np.errstate(divide="ignore"):
                return Evaluation(float(value + np.log1p(-eigenvalues[saturated]).sum()), error)

        matrix, roughness = self._high_frequencies(split, getattr(split, "tables", None))
        weights = shares[:, np.newaxis] * odds(ordinary) / self.n
        self._add_typed_modes(matrix, frequencies, (vectors * weights[:, np.newaxis]) @ vectors.mT)
        terms = [log_determinant(matrix, self._rounding)]
        if saturated.any() and terms[0].value > -math.inf:
            rows, columns = np.nonzero(saturated)
            modes = FourierBasis(frequencies[rows]).values(self._unit)
            modes *= vectors[rows, :, columns][:, self._codes]
            terms.append(self._saturation(matrix, modes.T, eigenvalues[saturated]))
        return Evaluation(
            float(value + sum(term.value for term in terms)),
            float(error + self.n * roughness + sum(term.error for term in terms)),
        )

    def _add_typed_modes(self, matrix: Floats, frequencies: Integers, weights: Floats) -> None:
        """Add Σ eₖ(x) weightsₖ[type of x, type of y] eₖ(y) to the lower triangle."""
        for first in range(0, len(weights), FREQUENCIES_PER_PRODUCT):
            part = slice(first, first + FREQUENCIES_PER_PRODUCT)
            modes = FourierBasis(frequencies[part]).values(self._unit)
            for code, (start, end) in enumerate(zip([0, *self._ends], self._ends, strict=False)):
                weighted = modes[:, start:] * weights[part, code][:, self._codes[start:]]
                matrix.T[start:end, start:] += modes[:, start:end].T @ weighted
