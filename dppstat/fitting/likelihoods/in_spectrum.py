"""The periodic likelihood as a function of the spectrum φ at a plan's frequencies.

With s = φ/(1 − φ), its matrix is linear in s. So the gradient in φ runs the same steps backwards,
and that in any parameter needs only the spectrum of a near model.

See "The periodic likelihood" in docs/methods.md.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.likelihoods.base import log_determinant
from dppstat.fitting.likelihoods.images import spread_images, sum_images
from dppstat.fitting.likelihoods.plans import SHORTEST, Plan, plans_for
from dppstat.models.base import Model
from dppstat.numerics.banded import invert_banded
from dppstat.numerics.ldl import invert_cholesky

# The most that a plan's error in the log-likelihood may be. That of the first grows so steeply that
# it would bend the gradient, and the next is cheap.
_GOAL, _GOAL_WITHOUT_A_LATTICE = 3e-4, 2e-5
_MOST_ERROR = 3e-3  # With the rounding.
_IMAGES_CUT_OFF = 5  # The error for each point is up to so many times the kernel's at its reach.
HIGHEST = 1 - 1e-6  # Of φ, at any frequency but 0.
_CLOSEST = 1e-3  # In mean spacings. A closer pair needs more digits than a plan's table has.
ROUNDING = 1e-12
_LEAST_BLOCKS, _LEAST_IN_A_BLOCK = 4, 100  # With fewer, one call of LAPACK is as quick.
# Without a lattice, the kernel of s must fade within the box. It cannot if −log φ(0) / φ(0) times
# the square of the shortest side, in mean spacings, is under this.
_LEAST_FADING = 16.0


class Table(NamedTuple):
    """A spectrum under a plan, the grid's kernel up to a `reach`, and its error relative to rho."""

    plan: Plan
    spectrum: Floats
    values: Floats
    reach: float
    error: float

    def error_of(self, n: int, rho: float) -> float:
        """Return the error that this leaves in the log-likelihood of so many points."""
        return _IMAGES_CUT_OFF * self.error * (n + rho * self.plan.volume)


class InSpectrum:
    """Points on a box, as shares of its `sides`, with their modes under each plan that is used.

    The points of each type run up to its row among the `ends`.
    """

    def __init__(self, unit: Floats, sides: Floats, shortest: float, ends: Integers) -> None:
        self.n = len(unit)
        self.ends = ends
        self._sides = sides
        self._may_be_banded = len(ends) == 1 and self.n >= _LEAST_BLOCKS * _LEAST_IN_A_BLOCK
        if self._may_be_banded:
            unit = unit[_depths(unit, sides).argsort()]
        self.volume = math.prod(sides.tolist())
        self._axes = np.ascontiguousarray(unit.T)
        self._edges = np.diag(sides)
        spacing = (self.volume / max(self.n, 1)) ** (1 / len(sides))
        is_served = self.n and shortest > max(_CLOSEST * spacing, SHORTEST * sides.min())
        self.plans = plans_for(tuple(sides.tolist())) if is_served else ()

    def serves(self, model: Model) -> bool:
        """Tell whether some plan is close enough for a model."""
        return _is_served(self.plans, self.n, model)

    def score(self, model: Model) -> Score | None:
        """Evaluate a model by the first plan that is close enough, if there is one."""
        if (table := _first_table(self.plans, self.n, model)) is None:
            return None
        found = _Factorised(self, table, model.rho)
        return trusted(Score(found.evaluation, found.change))

    def modes(self, plan: Plan) -> Floats:
        """Return a column for each of the lattice's modes."""
        return _modes(self, plan)

    def blocks(self, table: Table) -> Integers | None:
        """Return the edges of blocks that make one type's matrix banded, if that is worth it."""
        if table.plan.has_lattice or not self._may_be_banded:
            return None
        depths = _depths(self._axes.T, self._sides)
        edges = [0]
        while (start := edges[-1]) < self.n:
            end = depths.searchsorted(depths[start] + table.reach)
            edges.append(min(max(int(end), start + _LEAST_IN_A_BLOCK), self.n))
        return np.array(edges) if len(edges) > _LEAST_BLOCKS else None

    def add_images(self, table: Table, at_zero: Floats, matrix: Floats) -> None:
        """Add to a lower triangle the tables of the pairs of types, over the points' intensity."""
        plan, scale = table.plan, self.volume / self.n
        values = table.values.reshape(*at_zero.shape, -1) * scale
        grid, images = plan.transform, plan.images(table.reach)
        tables = grid.log_start, grid.step, values, at_zero * scale, self.ends
        sum_images(*tables, self._axes, self._edges, True, images, table.reach, matrix.T)

    def by_tables(self, table: Table, by_matrix: Floats) -> Floats:
        """Take derivatives under the diagonal back to the tables [a, b], for the types a ≤ b."""
        plan, count = table.plan, len(self.ends)
        by_tables = np.zeros((count, count, table.values.shape[-1]))
        grid, images = plan.transform, plan.images(table.reach)
        geometry = self.ends, self._axes, self._edges, images, table.reach
        spread_images(grid.log_start, grid.step, *geometry, by_matrix.T, by_tables)
        return by_tables * (self.volume / self.n)


def _depths(unit: Floats, sides: Floats) -> Floats:
    """Fold the box along its longest side. Neighbours on the torus are then near in depth too."""
    along = unit[:, sides.argmax()]
    return np.minimum(along, 1 - along) * sides.max()


@lru_cache(maxsize=2)  # Kept for each pattern, a large set's would fill the memory.
def _modes(points: InSpectrum, plan: Plan) -> Floats:
    return plan.basis.values(points._axes.T).T


def trusted(score: Score) -> Score | None:
    """Return a score, unless rounding has made it too rough."""
    return score if score.evaluation.error < _MOST_ERROR else None


@lru_cache(maxsize=256)  # Replicates ask about the same few models.
def _is_served(plans: Sequence[Plan], n: int, model: Model) -> bool:
    return _first_table(plans, n, model) is not None


def _first_table(plans: Sequence[Plan], n: int, model: Model) -> Table | None:
    for plan, tolerance in plans_to_try(plans, n, model):
        spectrum = model._spectrum(plan.frequencies)
        on_grid = spectrum[: len(plan.high)] * plan.is_on_the_grid
        if max(on_grid.max(), spectrum[len(plan.high) : -1].max(initial=0)) > HIGHEST:
            continue
        values, unresolved = plan.transform(plan.high * on_grid / (1 - on_grid))
        reach, error = reach_of(plan, np.abs(values), model.rho, tolerance)
        if error + unresolved <= tolerance:
            return Table(plan, spectrum, values, reach, error + unresolved)
    return None


def plans_to_try(plans: Sequence[Plan], n: int, model: Model) -> Iterator[tuple[Plan, float]]:
    """Yield the plans that may serve a model, each with its tolerance relative to rho."""
    for plan in plans:
        if not plan.has_lattice:
            peak, across = model._root._spectral_peak, plan.side * model.rho ** (1 / model.d)
            if -math.log(peak) * across**2 < _LEAST_FADING * peak:
                continue
        goal = _GOAL if plan.has_lattice else _GOAL_WITHOUT_A_LATTICE
        yield plan, goal / (n + model.rho * plan.volume)


def reach_of(plan: Plan, sizes: Floats, rho: float, tolerance: float) -> tuple[float, float]:
    """Return where a kernel of these sizes is cut off, and its greatest size past that over rho."""
    # A shorter reach saves time, and should cost far less than the tolerance.
    last = min(np.flatnonzero(sizes > tolerance * rho / 100).max(initial=0) + 1, plan.last_node)
    reach = math.exp(plan.transform.log_start + last * plan.transform.step)
    return reach, float(sizes[last:].max()) / rho


class _Factorised:
    """The value log det[C̃] − D at one spectrum, with what its gradient needs.

    The matrix is C̃ over the pattern's intensity. In it the constant mode has the weight 1, as if
    φ(0) were ½. The determinant lemma then gives its true factor, which is finite at φ(0) = 1.
    """

    def __init__(self, points: InSpectrum, table: Table, rho: float) -> None:
        plan, spectrum = table[:2]
        self._points = points
        self._plan = plan
        self._spectrum = spectrum
        self._rho = rho
        self._table = table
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

        matrix = self._matrix(at_zero)
        self._blocks = points.blocks(table)
        value, rounding = log_determinant(matrix, ROUNDING, self._blocks)
        self._factor = matrix
        if plan.has_lattice and value > -math.inf:
            self._solved = lapack.dpotrs(matrix, np.ones(n), lower=1)[0]
            self._mean = float(self._solved.sum()) / n
            self._constant = 1 - spectrum[-1] + (2 * spectrum[-1] - 1) * self._mean
            value += math.log(self._constant) if self._constant > 0 else -math.inf
        error = table.error_of(n, rho) + rounding if value > -math.inf else math.inf
        self.evaluation = Evaluation(float(n - normaliser + value), error)

    def change(self, other: Model) -> float:
        """Return the first-order change of the value, on going to a near model."""
        by_spectrum, by_rho = self._gradient
        moved = other._spectrum(self._plan.frequencies) - self._spectrum
        return float(by_spectrum @ moved + by_rho * (other.rho - self._rho))

    def _matrix(self, at_zero: float) -> Floats:
        points, plan, n = self._points, self._plan, self._points.n
        matrix = np.zeros((n, n), order="F")  # Outside a band, its memory is never touched.
        if plan.has_lattice:
            matrix += 1 / n
            weights = plan.low * (1 / self._lattice_rest - 1) / n
            blas.dsyrk(1.0, points.modes(plan) * np.sqrt(weights), 1.0, matrix, 0, 1, True)
        points.add_images(self._table, np.array([[at_zero]]), matrix)
        return matrix

    @cached_property
    def _gradient(self) -> tuple[Floats, float]:
        """The derivatives in φ at each frequency, and in ρ: d log det M = tr(M⁻¹ dM)."""
        points, plan, n, volume = self._points, self._plan, self._points.n, self._points.volume
        if self._blocks is None:
            by_matrix = invert_cholesky(self._factor)
        else:
            by_matrix = invert_banded(self._factor, self._blocks)
        by_lattice, by_constant = np.empty(0), 0.0
        if plan.has_lattice:
            weight = (1 - 2 * self._spectrum[-1]) / (n * self._constant)
            by_matrix = blas.dsyr(weight, self._solved, lower=1, a=by_matrix, overwrite_a=True)
            modes = points.modes(plan)
            images = blas.dsymm(1 / n, by_matrix, modes, lower=1)
            by_weight = np.einsum("ij,ij->j", images, modes)
            by_lattice = plan.low * (by_weight / self._lattice_rest - 1) / self._lattice_rest
            by_constant = (2 * self._mean - 1) / self._constant

        by_table = 2 * points.by_tables(self._table, by_matrix)[0, 0]
        by_diagonal = float(by_matrix.trace()) * volume / n
        by_odds = plan.transform.transposed(by_table) + plan.masses * by_diagonal
        by_high = (by_odds / self._grid_rest - plan.masses * volume) / self._grid_rest
        by_rho = by_diagonal - volume
        by_grid = plan.high * by_high - plan.masses * by_rho
        return np.concatenate([by_grid, by_lattice, [by_constant]]), by_rho
