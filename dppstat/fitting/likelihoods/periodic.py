"""The periodic approximation of the likelihood, without truncation.

See "The periodic likelihood" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import blas, solve_triangular
from scipy.spatial import KDTree

from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.likelihoods.base import DeterminantLikelihood, log_determinant
from dppstat.fitting.likelihoods.images import sum_images
from dppstat.fitting.likelihoods.in_spectrum import InSpectrum
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.torus import SATURATED, Split, Torus
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.kernel_matrices import interpolation_error
from dppstat.simulation.bases.fourier import FourierBasis

KERNEL_TOLERANCE = 1e-9  # Relative to rho. Summed over the points it stays far under 0.001.
_AS_CLOSE_AS_IN_FULL = 5 * KERNEL_TOLERANCE
FREQUENCIES_PER_PRODUCT = 1024  # Bounds the memory of one step.
_SPARE_SATURATED = 500  # Bounds the order of the determinant over the modes with φ near 1.
_IMPOSSIBLE = Evaluation(-math.inf, 0.0)
# Joining a box's sides puts alpha low by about a quarter, divided by the harmonic mean of the sides
# in mean spacings (docs/studies.md). Under this mean that is over 4%.
_LEAST_SPACINGS_ACROSS = 6.0


def odds(eigenvalues: Floats) -> Floats:
    """Return the eigenvalues of C̃, given those of the kernel."""
    return eigenvalues / (1 - eigenvalues)


def _log_normaliser(eigenvalues: Floats) -> Floats:
    return -np.log1p(-eigenvalues)


class PeriodicLikelihood(DeterminantLikelihood):
    """The likelihood of a pattern on a box whose opposite faces are joined."""

    name = "periodic"
    has_jumps = True

    def __init__(self, pattern: PointPattern) -> None:
        pattern.window._require_box(
            "The periodic likelihood", "Use the exact likelihood, which takes any window."
        )
        super().__init__(pattern)
        self._unit = self._on_unit_torus(pattern)
        self._shortest, self._ends = float(self._sides.min()), np.array([self.n])
        if self.n > 1:
            gaps = KDTree(self._unit, boxsize=1.0).query(self._unit, k=2)[0][:, 1]
            self._shortest *= float(gaps.min())
        self._max_frequencies = max(20 * self.n, min(2e5, 2e10 / (self.n + 1) ** 2))

    def has_gradient(self, model: Model) -> bool:
        """Tell whether a model is isotropic, and smooth enough for fixed frequencies."""
        return isinstance(model, IsotropicDPP) and self._in_spectrum.serves(model)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        return self.score(model).evaluation

    def score(self, model: Model) -> Score:
        """Evaluate a model at fixed frequencies if that is close enough, and else in full."""
        if isinstance(model, IsotropicDPP) and (found := self._in_spectrum.score(model)):
            return found
        return Score(self._in_full(model), None)

    def error_of_a_search(self, model: Model, found: Evaluation) -> float:
        """Return the evaluation's own error."""
        return found.error

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate in full, unless the value found is about as close."""
        return found if found.error < _AS_CLOSE_AS_IN_FULL * self.n else self._in_full(model)

    def _in_full(self, model: Model) -> Evaluation:
        """Evaluate on a lattice and a table that are made for this model."""
        return super().__call__(model)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_in_spectrum"}

    @cached_property
    def _in_spectrum(self) -> InSpectrum:
        return InSpectrum(self._unit, self._sides, self._shortest, self._ends)

    def _evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Evaluate log det[C̃] − D, where C̃ has the eigenvalues φ/(1 − φ) and D = −Σ log(1 − φ)."""
        torus = Torus(model, self._sides, None if stretch is None else stretch.metric)
        split = torus.split(
            odds, self._seen_through(stretch)[1], KERNEL_TOLERANCE, self._max_frequencies
        )
        frequencies, eigenvalues, shares = split.lattice()
        too_few = split.table is None and np.count_nonzero(eigenvalues) < self.n
        if too_few or np.count_nonzero(eigenvalues == 1) > self.n:
            return _IMPOSSIBLE

        # At φ = 1 both terms are infinite. Such a mode keeps the weight 1 here, as if φ were ½.
        saturated = eigenvalues > SATURATED
        if saturated.sum() > self.n + _SPARE_SATURATED:  # The rest are under 1, and so can stay.
            saturated[np.argsort(eigenvalues)[: -self.n - _SPARE_SATURATED]] = False
        ordinary = np.where(saturated, 0.5, eigenvalues)
        normaliser = (shares * ~saturated) @ _log_normaliser(ordinary)
        value = self.n - normaliser - split.high_sum(_log_normaliser)
        error = split.error * (self.n + model.rho * self.volume)
        if self.n == 0:
            return Evaluation(float(value + np.log1p(-eigenvalues[saturated]).sum()), error)

        matrix, roughness = self._high_frequencies(split, split.table and [[split.table]])
        self._add_modes(matrix, frequencies, shares * odds(ordinary) / self.n)
        terms = [log_determinant(matrix, self._rounding)]
        if saturated.any() and terms[0].value > -math.inf:
            modes = FourierBasis(frequencies[saturated]).values(self._unit).T
            terms.append(self._saturation(matrix, modes, eigenvalues[saturated]))
        return Evaluation(
            float(value + sum(term.value for term in terms)),
            float(error + self.n * roughness + sum(term.error for term in terms)),
        )

    def _high_frequencies(
        self, split: Split, tables: Sequence[Sequence[RadialTable]] | None
    ) -> tuple[Floats, float]:
        """Return the tables' share of [C̃] / intensity, and their mean error of interpolation.

        There is a table for each pair of types, whose points run up to the rows `_ends`.
        """
        matrix = np.zeros((self.n, self.n), order="F")
        if tables is None:
            return matrix, 0.0
        edges, images = split.torus.edges, split.torus.images(split.reach, slack=0.5)
        # Between right angles an offset's signs do not matter, and so most images are out of reach.
        is_right = np.count_nonzero(edges) == np.count_nonzero(edges.diagonal())
        if is_right:
            images = images[np.linalg.norm(np.maximum(images, 0), axis=1) < split.reach]
        table = tables[0][0]
        values = np.array([[each.values for each in row] for row in tables]) / self.intensity
        at_zero = np.array([[each.at_zero for each in row] for row in tables]) / self.intensity
        scaled = table.log_start, table.step, values, at_zero, self._ends
        sum_images(
            *scaled,
            np.ascontiguousarray(self._unit.T),
            edges,
            is_right,
            images,
            split.reach,
            matrix.T,
        )
        return matrix, interpolation_error(table, self.intensity)

    def _add_modes(self, matrix: Floats, frequencies: Integers, weights: Floats) -> None:
        frequencies, roots = frequencies[weights > 0], np.sqrt(weights[weights > 0])
        for start in range(0, len(roots), FREQUENCIES_PER_PRODUCT):
            part = slice(start, start + FREQUENCIES_PER_PRODUCT)
            modes = FourierBasis(frequencies[part]).values(self._unit)
            modes *= roots[part, np.newaxis]
            blas.dsyrk(1.0, modes.T, 1.0, matrix, lower=1, overwrite_c=True)

    def _saturation(self, factor: Floats, modes: Floats, eigenvalues: Floats) -> Evaluation:
        """Add what remains of the modes with φ near 1, times their factors 1 − φ of exp(−D).

        By the matrix determinant lemma the product is finite, at φ = 1 too.
        """
        modes *= np.sqrt((2 * eigenvalues - 1) / self.n)
        solved = solve_triangular(factor, modes, lower=True, overwrite_b=True, check_finite=False)
        return log_determinant(np.asfortranarray(solved.T @ solved + np.diag(1 - eigenvalues)))


def meets_across_the_box(pattern: PointPattern) -> bool:
    """Tell whether joining a box's sides makes two points one, as whole pixels on its edges may."""
    shares = ((pattern.points - pattern.window.lower) / pattern.window.sides).clip(0, 1)
    on_faces = shares[(shares % 1 == 0).any(axis=1)]
    if len(on_faces) < 2 or not pattern.window._is_box:
        return False
    return len(np.unique(on_faces % 1, axis=0)) < len(np.unique(on_faces, axis=0))


def is_narrow(patterns: Sequence[PointPattern]) -> bool:
    """Tell whether the windows are boxes that are, on the whole, only a few points across."""
    windows, n = [each.window for each in patterns], sum(map(len, patterns))
    if not (n and all(each._is_box for each in windows)):
        return False
    volumes = [each.volume for each in windows]
    inverse_side = np.average([np.mean(1 / each.sides) for each in windows], weights=volumes)
    spacing = (sum(volumes) / n) ** (1 / windows[0].d)
    return bool(_LEAST_SPACINGS_ACROSS * spacing * inverse_side > 1)
