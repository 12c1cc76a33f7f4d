"""What every likelihood shares, and the Poisson one."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial import KDTree

from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.intensity.thinning import Integral, Thinning
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import format_position
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.derived.transformed import Transformed
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics.banded import factorise_banded

_GROUPS_LISTED = 5
_PEAK_MATRICES = 4  # The matrices of order n that an evaluation holds at once.
_ROUNDING = 1e-14  # The relative error of a tabulated kernel: some tens of roundings in float64.
LOST_TO_ROUNDING = Evaluation(-math.inf, math.inf)


class Likelihood(Criterion):
    """A log-likelihood of stationary models, less its `baseline` at the fitted Poisson process.

    Values are then the same in any units, and keep the digits that adding a large |W| would round
    away.
    """

    name = "exact"
    tolerable_error = 0.01
    # Whether it simulates, so that its error is a standard error.
    is_random = False
    causes_of_error = (
        "points nearly coincide or the spectral density has a sharp cutoff at a high frequency"
    )

    def __init__(self, n: int, volume: float) -> None:
        self.n, self.volume = n, volume
        # The points of each type, of which the baseline has a Poisson process each.
        self.counts = [n]
        self.intensity = max(n, 1) / volume
        self.baseline = poisson_baseline(n, volume)

    @property
    def settings(self) -> Settings:
        """The form of the likelihood."""
        return {"likelihood": self.name}


class PatternLikelihood(Likelihood):
    """The likelihood of one pattern; this class gives that of Poisson models, thinned or not."""

    def __init__(self, pattern: PointPattern, thinning: Thinning | None = None) -> None:
        require_distinct(pattern)
        super().__init__(len(pattern), pattern.window.volume)
        self._retained, self._log_chances = Integral(self.volume, 0.0, 1.0), 0.0
        if thinning is not None:
            self._retained, chances = thinning.integral(pattern), thinning.at(pattern.points)
            self._log_chances = float(np.log(chances).sum()) if chances.all() else -math.inf

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        at_points = self.n * math.log(model.rho / self.intensity) + self._log_chances
        value = at_points + self.n - model.rho * self._retained.value
        return Evaluation(value, model.rho * self._retained.error)


class DeterminantLikelihood(PatternLikelihood):
    """The likelihood of a DPP that is isotropic, or is so after a linear map."""

    _matrices = _PEAK_MATRICES

    def __init__(self, pattern: PointPattern) -> None:
        self.peak_bytes = require_matrices(len(pattern), self._matrices)
        super().__init__(pattern)
        self._offsets, self._sides = pattern.points - pattern.window.lower, pattern.window.sides

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        form = isotropic_form(model)
        return super().__call__(model) if form is None else self._evaluate(*form)

    @abstractmethod
    def _evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Evaluate the image of a model under a map that keeps volume, if there is one."""

    def _on_unit_torus(self, pattern: PointPattern) -> Floats:
        """Return the points of a box with opposite sides joined, as shares of its sides."""
        unit = np.clip(self._offsets / self._sides, 0, 1) % 1
        if listed := list_repeats(unit, pattern.points):
            raise InputError(
                f"The {self.name} likelihood joins opposite sides of the box, and that makes "
                f"duplicated points of {listed}. Enlarge the window slightly, or use "
                f"{argument('fit', 'likelihood', 'exact')}."
            )
        return np.asfortranarray(unit)  # The compiled sums read one axis at a time.

    def _seen_through(self, stretch: LinearMap | None) -> tuple[Floats, float, float]:
        """Undo a linear stretch; return the points, and their least and greatest distance."""
        shortest, longest = self._shortest, float(np.linalg.norm(self._sides))
        if stretch is None:
            return self._offsets, shortest, longest
        most, least = np.linalg.svd(stretch.metric, compute_uv=False)[[0, -1]].tolist()
        return stretch._inverse(self._offsets), shortest * least, longest * most

    @property
    def _rounding(self) -> float:
        return rounding_at(self._shortest, self.intensity ** (-1 / len(self._sides)))

    @cached_property
    def _shortest(self) -> float:
        gaps = KDTree(self._offsets).query(self._offsets, k=2)[0][:, 1]
        return float(gaps.min(initial=self._sides.min()))


def isotropic_form(model: Model) -> tuple[IsotropicDPP, LinearMap | None] | None:
    """Return a DPP as an isotropic one and a map that keeps volume; None for a Poisson model."""
    root = model._root
    if not isinstance(root, IsotropicDPP):
        return None
    if not (isinstance(model, Transformed) and isinstance(model.transformation, LinearMap)):
        return root, None
    scale = (model.rho / root.rho) ** (1 / root.d)
    stretch = LinearMap(model.transformation.matrix * scale)
    return root._with(rho=model.rho, alpha=root.alpha / scale), stretch


def rounding_at(shortest: float, spacing: float) -> float:
    """Return the relative rounding of a tabulated kernel, which grows at tiny distances."""
    return _ROUNDING * max(1.0, math.sqrt(spacing / max(shortest, 1e-300)) / 5)


def poisson_baseline(n: int, volume: float) -> float:
    """Return the log-likelihood of the fitted Poisson process."""
    return volume - n + n * math.log(max(n, 1) / volume)


def log_determinant(
    matrix: Floats, rounding: float = _ROUNDING, edges: Integers | None = None
) -> Evaluation:
    """Factorise a lower triangle in Fortran order, in place. A banded one has blocks' `edges`."""
    if not matrix.size:
        return Evaluation(0.0, 0.0)
    diagonal = matrix.diagonal().copy()
    if edges is None:
        has_a_factor = not lapack.dpotrf(matrix, lower=1, clean=0, overwrite_a=True)[1]
    else:
        has_a_factor = factorise_banded(matrix, edges)
    if not has_a_factor:
        return LOST_TO_ROUNDING
    pivots = matrix.diagonal() ** 2
    return Evaluation(float(np.log(pivots).sum()), rounding * float((diagonal / pivots).sum()))


def require_matrices(n: int, count: float) -> float:
    """Return the bytes of so many float64 matrices of order n, and refuse too many."""
    remedy = (
        f"Use {argument('fit', 'likelihood', 'exact')}, a smaller part of the window, or "
        f"{argument('fit', 'method', 'contrast')}."
    )
    require_memory(8.0 * count * n**2, f"The likelihood of {n:,} points", remedy)
    return 8.0 * count * n**2


def require_distinct(pattern: PointPattern) -> None:
    """Raise InputError if two points coincide."""
    if listed := list_repeats(pattern.points, pattern.points):
        raise InputError(
            f"The pattern has duplicated points, which no DPP or Poisson process gives: "
            f"{listed}. Remove the repeats, or jitter them if rounding made them."
        )


def list_repeats(keys: Floats, points: Floats) -> str:
    """Name the rows whose `keys` are equal, or return an empty string if none are."""
    # Equal rows have equal sums, and sorting numbers is many times quicker than sorting rows.
    sums = np.sort(sum(column * math.exp(-axis) for axis, column in enumerate(keys.T)))
    if (sums[1:] != sums[:-1]).all():
        return ""
    _, groups, counts = np.unique(keys + 0.0, axis=0, return_inverse=True, return_counts=True)
    groups = groups.ravel()
    repeated = list(dict.fromkeys(groups[counts[groups] > 1]))
    listed = []
    for group in repeated[:_GROUPS_LISTED]:
        rows = np.flatnonzero(groups == group)
        numbers = ", ".join(map(str, rows[:-1][:10])) + (", …" if len(rows) > 11 else "")
        listed.append(f"rows {numbers} and {rows[-1]} at ({format_position(points[rows[0]])})")
    if len(repeated) > _GROUPS_LISTED:
        listed.append(f"and {len(repeated) - _GROUPS_LISTED} more places")
    return "; ".join(listed) + " (rows count from 0)" if listed else ""
