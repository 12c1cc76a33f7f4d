"""The periodic likelihood as a function of the spectrum φ at a plan's frequencies.

With s = φ/(1 − φ), its matrix is linear in s. So the gradient in φ runs the same steps backwards,
and that in any parameter needs only the spectrum of a near model.

See "The periodic likelihood" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._types import Floats
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.likelihoods.base import log_determinant
from dppstat.fitting.likelihoods.images import spread_images, sum_images
from dppstat.fitting.likelihoods.plans import SHORTEST, Plan, plans_for
from dppstat.models.base import Model

# The most that a plan's error in the log-likelihood may be. That of the first grows so steeply that
# it would bend the gradient, and the next is cheap.
_GOAL, _GOAL_WITHOUT_A_LATTICE = 3e-4, 2e-5
_MOST_ERROR = 1e-3  # With the rounding.
_HIGHEST = 1 - 1e-6  # Of φ, at any frequency but 0.
_CLOSEST = 1e-3  # In mean spacings. A closer pair needs more digits than a plan's table has.
_ROUNDING = 1e-12
# Without a lattice, the kernel of s must fade within the box. It cannot if −log φ(0) / φ(0) times
# the square of the shortest side, in mean spacings, is under this.
_LEAST_FADING = 16.0


class _Table(NamedTuple):
    """A spectrum under a plan, the grid's kernel up to a `reach`, and its error relative to rho."""

    plan: Plan
    spectrum: Floats
    values: Floats
    reach: float
    error: float


class InSpectrum:
    """Points on a box, as shares of its `sides`, with their modes under each plan that is used."""

    def __init__(self, unit: Floats, sides: Floats, shortest: float) -> None:
        self.n = len(unit)
        self.volume = math.prod(sides.tolist())
        self.axes = unit.T.copy()
        self.edges = np.diag(sides)
        self._unit = unit
        spacing = (self.volume / max(self.n, 1)) ** (1 / len(sides))
        is_served = self.n and shortest > max(_CLOSEST * spacing, SHORTEST * sides.min())
        self.plans = plans_for(tuple(sides.tolist())) if is_served else ()
        self._modes: dict[Plan, Floats] = {}

    def serves(self, model: Model) -> bool:
        """Tell whether some plan is close enough for a model."""
        return _is_served(self.plans, self.n, model)

    def score(self, model: Model) -> Score | None:
        """Evaluate a model by the first plan that is close enough, if there is one."""
        if (table := _first_table(self.plans, self.n, model)) is None:
            return None
        found = _Factorised(self, table, model.rho)
        return (
            Score(found.evaluation, found.change) if found.evaluation.error < _MOST_ERROR else None
        )

    def modes(self, plan: Plan) -> Floats:
        """Return a column for each of the lattice's modes."""
        if plan not in self._modes:
            self._modes[plan] = plan.basis.values(self._unit).T
        return self._modes[plan]


@lru_cache(maxsize=256)  # Replicates ask about the same few models.
def _is_served(plans: Sequence[Plan], n: int, model: Model) -> bool:
    return _first_table(plans, n, model) is not None


def _first_table(plans: Sequence[Plan], n: int, model: Model) -> _Table | None:
    for plan in plans:
        if not plan.has_lattice:
            peak, across = model._root._spectral_peak, plan.side * model.rho ** (1 / model.d)
            if -math.log(peak) * across**2 < _LEAST_FADING * peak:
                continue
        goal = _GOAL if plan.has_lattice else _GOAL_WITHOUT_A_LATTICE
        if table := _table(plan, model, goal / (n + model.rho * plan.volume)):
            return table
    return None


def _table(plan: Plan, model: Model, tolerance: float) -> _Table | None:
    """Return the kernel of s on the grid, or None if it is too long or too rough for the plan."""
    spectrum, rho = model._spectrum(plan.frequencies), model.rho
    on_grid = spectrum[: len(plan.high)] * plan.is_on_the_grid
    if max(on_grid.max(), spectrum[len(plan.high) : -1].max(initial=0)) > _HIGHEST:
        return None
    values, unresolved = plan.transform(plan.high * on_grid / (1 - on_grid))
    sizes = np.abs(values)
    # A shorter reach saves time, and should cost far less than the tolerance.
    last = min(np.flatnonzero(sizes > tolerance * rho / 100).max(initial=0) + 1, plan.last_node)
    error = float(sizes[last:].max()) / rho + unresolved
    reach = math.exp(plan.transform.log_start + last * plan.transform.step)
    return _Table(plan, spectrum, values, reach, error) if error <= tolerance else None


class _Factorised:
    """The value log det[C̃] − D at one spectrum, with what its gradient needs.

    The matrix is C̃ over the pattern's intensity. In it the constant mode has the weight 1, as if
    φ(0) were ½. The determinant lemma then gives its true factor, which is finite at φ(0) = 1.
    """

    def __init__(self, points: InSpectrum, table: _Table, rho: float) -> None:
        plan, spectrum = table[:2]
        self._points = points
        self._plan = plan
        self._spectrum = spectrum
        self._rho = rho
        self._reach = table.reach
        self._size = len(table.values)
        n, volume = points.n, points.volume
        on_grid, on_lattice = spectrum[: len(plan.high)], spectrum[len(plan.high) : -1]
        high = on_grid * plan.is_on_the_grid
        self._grid_rest = 1 - high
        self._lattice_rest = 1 - on_lattice

        # ∫ φ = ρ is known, which leaves the grid terms in φ², however heavy the tail of φ.
        rest_of_rho = rho - plan.masses @ on_grid
        shares = plan.masses * plan.high
        at_zero = rest_of_rho + shares @ (high / self._grid_rest)
        normaliser = volume * (rest_of_rho - shares @ np.log1p(-high))
        normaliser -= plan.low @ np.log1p(-on_lattice)

        matrix = self._matrix(table.values * (volume / n), at_zero * volume / n)
        value, rounding = log_determinant(matrix, _ROUNDING)
        self._factor = matrix
        if plan.has_lattice and value > -math.inf:
            self._solved = lapack.dpotrs(matrix, np.ones(n), lower=1)[0]
            self._mean = float(self._solved.sum()) / n
            self._constant = 1 - spectrum[-1] + (2 * spectrum[-1] - 1) * self._mean
            value += math.log(self._constant) if self._constant > 0 else -math.inf
        error = table.error * (n + rho * volume) + rounding if value > -math.inf else math.inf
        self.evaluation = Evaluation(float(n - normaliser + value), error)

    def change(self, other: Model) -> float:
        """Return the first-order change of the value, on going to a near model."""
        by_spectrum, by_rho = self._gradient
        moved = other._spectrum(self._plan.frequencies) - self._spectrum
        return float(by_spectrum @ moved + by_rho * (other.rho - self._rho))

    def _matrix(self, table: Floats, at_zero: float) -> Floats:
        points, plan, n = self._points, self._plan, self._points.n
        matrix = np.full((n, n), plan.has_lattice / n, order="F")
        if plan.has_lattice:
            weights = plan.low * (1 / self._lattice_rest - 1) / n
            blas.dsyrk(1.0, points.modes(plan) * np.sqrt(weights), 1.0, matrix, 0, 1, True)
        sum_images(
            plan.transform.log_start,
            plan.transform.step,
            table[np.newaxis, np.newaxis],
            np.array([[at_zero]]),
            np.array([n]),
            points.axes,
            points.edges,
            True,
            plan.images(self._reach),
            self._reach,
            matrix.T,
        )
        return matrix

    @cached_property
    def _gradient(self) -> tuple[Floats, float]:
        """The derivatives in φ at each frequency, and in ρ: d log det M = tr(M⁻¹ dM)."""
        points, plan, n, volume = self._points, self._plan, self._points.n, self._points.volume
        by_matrix = lapack.dpotri(self._factor, lower=1, overwrite_c=True)[0]
        by_lattice, by_constant = np.empty(0), 0.0
        if plan.has_lattice:
            weight = (1 - 2 * self._spectrum[-1]) / (n * self._constant)
            by_matrix = blas.dsyr(weight, self._solved, lower=1, a=by_matrix, overwrite_a=True)
            modes = points.modes(plan)
            images = blas.dsymm(1 / n, by_matrix, modes, lower=1)
            by_weight = np.einsum("ij,ij->j", images, modes)
            by_lattice = plan.low * (by_weight / self._lattice_rest - 1) / self._lattice_rest
            by_constant = (2 * self._mean - 1) / self._constant

        by_table, transform = np.zeros(self._size), plan.transform
        geometry = points.axes, points.edges, plan.images(self._reach), self._reach
        spread_images(transform.log_start, transform.step, *geometry, by_matrix.T, by_table)
        by_diagonal = float(by_matrix.trace()) * volume / n
        by_odds = transform.transposed(by_table * (2 * volume / n)) + plan.masses * by_diagonal
        by_high = (by_odds / self._grid_rest - plan.masses * volume) / self._grid_rest
        by_rho = by_diagonal - volume
        by_grid = plan.high * by_high - plan.masses * by_rho
        return np.concatenate([by_grid, by_lattice, [by_constant]]), by_rho
