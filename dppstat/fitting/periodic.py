"""The periodic approximation of the likelihood, without truncation."""

import math

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.fitting.likelihood import Evaluation, Likelihood, list_repeats
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.hankel import interpolate
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.torus import SATURATED, Split, Torus, lattice_ball
from dppstat.simulation.fourier import FourierBasis

_KERNEL_TOLERANCE = 1e-9
_ROUNDING = 1e-14
_FREQUENCIES_PER_PRODUCT = 1024
_PEAK_MATRICES = 4
_SPARE_SATURATED = 500
_IMPOSSIBLE = Evaluation(-math.inf, 0.0)
_LOST_TO_ROUNDING = Evaluation(-math.inf, math.inf)


def _odds(eigenvalues: Floats) -> Floats:
    return eigenvalues / (1 - eigenvalues)


def _log_normaliser(eigenvalues: Floats) -> Floats:
    return -np.log1p(-eigenvalues)


class PeriodicLikelihood(Likelihood):
    """The likelihood of a pattern on a box whose opposite faces are joined."""

    name = "periodic"

    def __init__(self, pattern: PointPattern) -> None:
        window = pattern.window
        window._require_box(
            "The periodic likelihood",
            "Choose a box inside it and fit PointPattern(X.points[box.contains(X.points)], box).",
        )
        require_memory(
            8.0 * _PEAK_MATRICES * len(pattern) ** 2,
            f"The likelihood of {len(pattern):,} points",
            "Fit a smaller part of the window.",
        )
        super().__init__(pattern)
        self._sides = window.sides
        self._unit = np.clip((pattern.points - window.lower) / window.sides, 0, 1) % 1
        if listed := list_repeats(self._unit, pattern.points):
            raise InputError(
                "The periodic likelihood joins opposite sides of the box, and that makes "
                f"duplicated points of {listed}. Enlarge the window slightly."
            )
        self._shortest = float(self._sides.min())
        if self.n > 1:
            gaps = KDTree(self._unit, boxsize=1.0).query(self._unit, k=2)[0][:, 1]
            self._shortest *= float(gaps.min())
        self._max_frequencies = max(20 * self.n, min(2e5, 2e10 / (self.n + 1) ** 2))

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate log det[C̃] − D, where C̃ has the eigenvalues φ/(1 − φ) and D = −Σ log(1 − φ)."""
        if not isinstance(model, IsotropicDPP):
            return super().__call__(model)
        torus = Torus(model, self._sides)
        split = torus.split(_odds, self._shortest, _KERNEL_TOLERANCE, self._max_frequencies)
        frequencies, eigenvalues, shares = split.lattice()
        too_few = split.remainder is None and np.count_nonzero(eigenvalues) < self.n
        if too_few or np.count_nonzero(eigenvalues == 1) > self.n:
            return _IMPOSSIBLE

        # At φ = 1 both terms are infinite. Such a wave keeps the weight 1 here, as if φ were ½.
        saturated = eigenvalues > SATURATED
        if saturated.sum() > self.n + _SPARE_SATURATED:  # The rest are under 1, and so can stay.
            saturated[np.argsort(eigenvalues)[: -self.n - _SPARE_SATURATED]] = False
        ordinary = np.where(saturated, 0.5, eigenvalues)
        normaliser = (shares * ~saturated) @ _log_normaliser(ordinary)
        value = self.n - normaliser - split.high_sum(_log_normaliser)
        error = split.error * (self.n + model.rho * self.volume)
        if self.n == 0:
            return Evaluation(float(value + np.log1p(-eigenvalues[saturated]).sum()), error)

        matrix, roughness = self._high_frequencies(split)
        self._add_waves(matrix, frequencies, shares * _odds(ordinary) / self.n)
        terms = [_log_determinant(matrix)]
        if saturated.any() and terms[0].value > -math.inf:
            terms.append(self._saturation(matrix, frequencies[saturated], eigenvalues[saturated]))
        return Evaluation(
            float(value + sum(term.value for term in terms)),
            float(error + self.n * roughness + sum(term.error for term in terms)),
        )

    def _high_frequencies(self, split: Split) -> tuple[Floats, float]:
        """Return the table's share of [C̃] / intensity, and its mean error of interpolation."""
        matrix = np.zeros((self.n, self.n), order="F")
        table = split.table()
        if table is None:
            return matrix, 0.0
        reach = split.torus.reach
        images = lattice_ball(self._sides, reach, slack=0.5).astype(float)
        values, at_zero = table.values / self.intensity, table.at_zero / self.intensity
        _sum_images(
            self._unit,
            self._sides,
            images,
            reach,
            values,
            at_zero,
            table.log_start,
            table.step,
            matrix.T,
        )
        return matrix, float(np.abs(np.diff(values, 4)).mean()) / 40

    def _add_waves(self, matrix: Floats, frequencies: Integers, weights: Floats) -> None:
        frequencies, roots = frequencies[weights > 0], np.sqrt(weights[weights > 0])
        for start in range(0, len(roots), _FREQUENCIES_PER_PRODUCT):
            part = slice(start, start + _FREQUENCIES_PER_PRODUCT)
            waves = FourierBasis(frequencies[part]).values(self._unit)
            waves *= roots[part, np.newaxis]
            blas.dsyrk(1.0, waves.T, 1.0, matrix, lower=1, overwrite_c=True)

    def _saturation(self, factor: Floats, frequencies: Integers, eigenvalues: Floats) -> Evaluation:
        """Add the rest of the saturated waves' weight, times their factors 1 − φ of exp(−D).

        By the matrix determinant lemma the product is finite, at φ = 1 too.
        """
        waves = FourierBasis(frequencies).values(self._unit).T
        waves *= np.sqrt((2 * eigenvalues - 1) / self.n)
        solved = solve_triangular(factor, waves, lower=True, overwrite_b=True, check_finite=False)
        return _log_determinant(np.asfortranarray(solved.T @ solved + np.diag(1 - eigenvalues)))


def _log_determinant(matrix: Floats) -> Evaluation:
    """Factorise the lower triangle in place."""
    diagonal = matrix.diagonal().copy()
    _, failure = lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=True)
    if failure:
        return _LOST_TO_ROUNDING
    pivots = matrix.diagonal() ** 2
    return Evaluation(float(np.log(pivots).sum()), _ROUNDING * float((diagonal / pivots).sum()))


@compiled
def _sum_images(
    unit: Floats,
    sides: Floats,
    images: Floats,
    reach: float,
    values: Floats,
    at_zero: float,
    log_start: float,
    step: float,
    matrix: Floats,
) -> None:
    """Add a radial table, over the periodic images in reach, to the upper triangle."""
    n, d = unit.shape
    squares = np.empty(n)
    for i in range(n):
        for image in range(len(images)):
            squares[i:] = 0.0
            for axis in range(d):
                for j in range(i, n):
                    offset = unit[j, axis] - unit[i, axis]
                    squares[j] += (
                        (offset - np.rint(offset) + images[image, axis]) * sides[axis]
                    ) ** 2
            for j in range(i, n):
                if squares[j] == 0:
                    matrix[i, j] += at_zero
                elif squares[j] < reach * reach:
                    position = (0.5 * math.log(squares[j]) - log_start) / step
                    matrix[i, j] += interpolate(values, position)
