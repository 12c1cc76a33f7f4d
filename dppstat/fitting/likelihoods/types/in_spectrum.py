"""The periodic likelihood of several types as a function of Φ at a plan's frequencies.

Its matrix is linear in S = Φ (I − Φ)⁻¹, and with R = (I − Φ)⁻¹ the chain rule is dS = R dΦ R.

See "Several types" in docs/methods.md.
"""

import itertools
import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._types import Floats
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import log_determinant
from dppstat.fitting.likelihoods.in_spectrum import (
    HIGHEST,
    ROUNDING,
    InSpectrum,
    Table,
    plans_to_try,
    reach_of,
)
from dppstat.fitting.likelihoods.plans import Plan
from dppstat.models.multitype.model import Multitype
from dppstat.numerics.ldl import invert_cholesky


def typed_table(points: InSpectrum, model: Any) -> Table | None:
    """Return the kernels of S for each pair of types, by the first plan that is close enough."""
    rarest = float(_intensities(model).min())
    for plan, tolerance in plans_to_try(points.plans, points.n, model):
        spectrum = model._spectrum(plan.frequencies)
        if np.linalg.eigvalsh(in_use := _in_use(plan, spectrum)).max() > HIGHEST:
            continue
        on_grid, count = in_use[: len(plan.high)], spectrum.shape[1]
        odds = np.linalg.solve(np.eye(count) - on_grid, on_grid) * plan.high[:, None, None]
        values, unresolved = np.empty((count, count, plan.transform.size)), 0.0
        for a, b in itertools.combinations_with_replacement(range(count), 2):
            values[a, b], rough = plan.transform(odds[:, a, b])
            values[b, a] = values[a, b]
            unresolved = max(unresolved, rough * (a == b))
        reach, error = reach_of(plan, np.abs(values).max(axis=(0, 1)), rarest, tolerance)
        if error + unresolved <= tolerance:
            return Table(plan, spectrum, values, reach, error + unresolved)
    return None


def _in_use(plan: Plan, spectrum: Floats) -> Floats:
    """Return Φ on the grid and the lattice, with 0 where the filter leaves the grid nothing."""
    in_use = spectrum[:-1].copy()
    in_use[: len(plan.high)][~plan.is_on_the_grid] = 0
    return in_use


class TypedFactorised:
    """The value log det[C̃] − D at one Φ, with what its gradient needs.

    Each type's constant mode has the weight 1 in the matrix, as if Φ(0) were I/2. The determinant
    lemma then gives their true factor, which is finite where Φ(0) has the eigenvalue 1.
    """

    def __init__(self, points: InSpectrum, table: Table, model: Multitype) -> None:
        plan, spectrum = table.plan, table.spectrum
        n, size, count = points.n, len(plan.high), len(points.ends)
        self._points = points
        self._table = table
        self._rhos = _intensities(model)
        self._identity = identity = np.eye(count)
        self._rows = list(map(slice, [0, *points.ends], points.ends))
        self._members = np.repeat(identity, np.diff(points.ends, prepend=0), axis=0)
        rests = identity - _in_use(plan, spectrum)
        self._resolvents = np.linalg.inv(rests)
        odds, logs = self._resolvents - identity, np.linalg.slogdet(rests)[1]

        # ∫ φᵢ = ρᵢ is known, which leaves the grid terms in Φ², however heavy the tails.
        rest_of_rhos = self._rhos - plan.masses @ np.einsum("faa->fa", spectrum[:size])
        shares = plan.masses * plan.high
        at_zero = np.diag(rest_of_rhos) + np.tensordot(shares, odds[:size], 1)
        normaliser = points.volume * (rest_of_rhos.sum() - shares @ logs[:size])
        normaliser -= plan.low @ logs[size:]

        self._factor = matrix = self._of_the_lattice(odds[size:])
        points.add_images(table, at_zero, matrix)
        value, rounding = log_determinant(matrix, ROUNDING)
        if plan.has_lattice and value > -math.inf:
            self._solved = lapack.dpotrs(matrix, self._members, lower=1)[0]
            self._means = self._members.T @ self._solved / n
            self._constant = identity - spectrum[-1] + (2 * spectrum[-1] - identity) @ self._means
            factor = float(np.linalg.det(self._constant))
            value += math.log(factor) if factor > 0 else -math.inf
        error = table.error_of(n, model.rho) + rounding
        self.evaluation = Evaluation(
            float(n - normaliser + value), error if value > -math.inf else math.inf
        )

    def change(self, other: Any) -> float:
        """Return the first-order change of the value, on going to a near model."""
        by_spectrum, by_rhos = self._gradient
        moved = other._spectrum(self._table.plan.frequencies) - self._table.spectrum
        return float(np.vdot(by_spectrum, moved) + by_rhos @ (_intensities(other) - self._rhos))

    def _of_the_lattice(self, odds: Floats) -> Floats:
        """Return the lower triangle of the matrix that the constant and the low modes make."""
        plan, n, rows = self._table.plan, self._points.n, self._rows
        matrix = np.zeros((n, n), order="F")
        if plan.has_lattice:
            modes = self._points.modes(plan)
            for a, b in itertools.combinations_with_replacement(range(len(rows)), 2):
                weighted = modes[rows[a]] * (plan.low * odds[:, a, b])
                matrix[rows[b], rows[a]] = (modes[rows[b]] @ weighted.T + (a == b)) / n
        return matrix

    @cached_property
    def _gradient(self) -> tuple[Floats, Floats]:
        """The derivatives in Φ at each frequency, and in each ρᵢ: d log det M = tr(M⁻¹ dM)."""
        points, table, identity, rows = self._points, self._table, self._identity, self._rows
        plan, n, size = table.plan, points.n, len(table.plan.high)
        by_matrix = invert_cholesky(self._factor)  # Only its lower triangle is set.
        by_odds, by_constant = np.zeros(self._resolvents.shape), 0 * identity
        if plan.has_lattice:
            inverse = np.linalg.inv(self._constant)
            weights = inverse @ (identity - 2 * table.spectrum[-1]) / n
            by_matrix += self._solved @ weights @ self._solved.T
            by_constant = (2 * self._means - identity) @ inverse

        by_tables = points.by_tables(table, by_matrix)
        by_diagonals = by_matrix.diagonal() @ self._members * (points.volume / n)
        for a, b in itertools.combinations_with_replacement(range(len(rows)), 2):
            # A pair within one type is listed once, and stands for both of its orders.
            by_odds[:size, a, b] = plan.transform.transposed(by_tables[a, b] * (1 + (a == b)))
            by_odds[:size, a, b] += plan.masses * by_diagonals[a] * (a == b)
            if plan.has_lattice:
                modes = points.modes(plan)
                block, own = by_matrix[rows[b], rows[a]], modes[rows[a]]
                images = (
                    block @ own if a < b or not own.size else blas.dsymm(1.0, block, own, lower=1)
                )
                by_odds[size:, a, b] = np.einsum("ij,ij->j", images, modes[rows[b]]) / n
            by_odds[:, b, a] = by_odds[:, a, b]

        resolvents = self._resolvents
        volumes = np.append(plan.masses * points.volume, np.ones(len(plan.low)))[:, None, None]
        by_spectrum = resolvents @ by_odds @ resolvents - volumes * resolvents
        by_spectrum *= np.append(plan.high, plan.low)[:, None, None]
        by_rhos = by_diagonals - points.volume
        by_spectrum[:size] -= plan.masses[:, None, None] * np.diag(by_rhos)
        return np.concatenate([by_spectrum, by_constant[np.newaxis]]), by_rhos


def _intensities(model: Multitype) -> Floats:
    return np.array([each.rho for each in model._bases])
