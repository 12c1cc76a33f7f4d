"""The periodic approximation of the likelihood, without truncation."""

import math

import numpy as np
from scipy.linalg import blas, solve_triangular
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import DeterminantLikelihood, log_determinant
from dppstat.fitting.likelihoods.tables import interpolation_error
from dppstat.geometry.pattern import PointPattern
from dppstat.models.hankel import interpolate
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.torus import SATURATED, Split, Torus
from dppstat.models.transformations import LinearMap
from dppstat.simulation.fourier import FourierBasis

_KERNEL_TOLERANCE = 1e-9
_FREQUENCIES_PER_PRODUCT = 1024
_SPARE_SATURATED = 500
_IMPOSSIBLE = Evaluation(-math.inf, 0.0)


def _odds(eigenvalues: Floats) -> Floats:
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
        self._shortest = float(self._sides.min())
        if self.n > 1:
            gaps = KDTree(self._unit, boxsize=1.0).query(self._unit, k=2)[0][:, 1]
            self._shortest *= float(gaps.min())
        self._max_frequencies = max(20 * self.n, min(2e5, 2e10 / (self.n + 1) ** 2))

    def _evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Evaluate log det[C̃] − D, where C̃ has the eigenvalues φ/(1 − φ) and D = −Σ log(1 − φ)."""
        torus = Torus(model, self._sides, None if stretch is None else stretch.metric)
        split = torus.split(
            _odds, self._seen_through(stretch)[1], _KERNEL_TOLERANCE, self._max_frequencies
        )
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
        terms = [log_determinant(matrix)]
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
        torus = split.torus
        values, at_zero = table.values / self.intensity, table.at_zero / self.intensity
        _sum_images(
            self._unit,
            torus.edges,
            torus.images(slack=0.5),
            torus.reach,
            values,
            at_zero,
            table.log_start,
            table.step,
            matrix.T,
        )
        return matrix, interpolation_error(table, self.intensity)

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
        return log_determinant(np.asfortranarray(solved.T @ solved + np.diag(1 - eigenvalues)))


@compiled
def _sum_images(
    unit: Floats,
    edges: Floats,
    images: Floats,
    reach: float,
    values: Floats,
    at_zero: float,
    log_start: float,
    step: float,
    matrix: Floats,
) -> None:
    """Add a radial table, over the periodic images in reach, to the upper triangle.

    The columns of `edges` are the box's edges in the model's space, where the `images` are too.
    """
    n, d = unit.shape
    squares, offsets = np.empty(n), np.empty((d, n))
    for i in range(n):
        offsets[:, i:] = 0.0
        for edge in range(d):
            for axis in range(d):
                if edges[axis, edge] != 0:
                    for j in range(i, n):
                        share = unit[j, edge] - unit[i, edge]
                        offsets[axis, j] += (share - np.rint(share)) * edges[axis, edge]
        for image in range(len(images)):
            squares[i:] = 0.0
            for axis in range(d):
                for j in range(i, n):
                    squares[j] += (offsets[axis, j] + images[image, axis]) ** 2
            for j in range(i, n):
                if squares[j] == 0:
                    matrix[i, j] += at_zero
                elif squares[j] < reach * reach:
                    position = (0.5 * math.log(squares[j]) - log_start) / step
                    matrix[i, j] += interpolate(values, position)
