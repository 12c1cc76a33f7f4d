"""The terms of a log-linear intensity as functions on a window, in a well-conditioned basis.

See "Trends" in docs/methods.md.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import null_space, solve_triangular

from dppstat._arguments import as_floats
from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.fitting.intensity.formula import Formula
from dppstat.geometry.pattern import coordinate_names
from dppstat.geometry.quadrature import (
    MAX_QUADRATURE_DIMENSION,
    Quadrature,
    edge_points,
    window_quadrature,
)
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window, format_position
from dppstat.models.intensity import values_at

Covariates: TypeAlias = Mapping[str, Callable[..., ArrayLike]]

_FEWEST_NODES, _MOST_NODES = 2**12, 2**18  # At the most, the matrix of 200 columns takes 400 MB.
# Not a power of 2, or a jump could be missed alike by two quadrature rules in a row.
_REFINEMENT = 4.3
# In an orthonormal basis, so far under the statistical error of any coefficient.
_MOMENT_TOLERANCE = 2e-4
_MAX_COLUMNS = 200
# A column that adds less than this share of its length is a sum of the others, but for rounding.
_DEPENDENT = 1e-11


class Terms:
    """A formula on a window: a basis of its span, orthonormal there, and a quadrature rule.

    Attributes
    ----------
    names : list of str
        The formula's columns.
    held : dict
        The coefficients that are not estimated: 1 for an offset, and any that `holding` has set.
    to_columns, to_coefficients : numpy.ndarray
        These take coefficients of the basis to those of `columns`, and of the formula as written.
    rule : Quadrature
        Fine enough for the jumps of the covariates.
    rows, masses : numpy.ndarray
        The distinct values of the basis at the nodes, and the volume that each stands for.
    """

    def __init__(
        self, text: str, covariates: Covariates | None, window: Window, is_stored: bool = False
    ) -> None:
        if window.d > MAX_QUADRATURE_DIMENSION:
            raise InputError(
                f"A trend takes up to {MAX_QUADRATURE_DIMENSION} dimensions, not {window.d}."
            )
        self.window, self._axes = window, coordinate_names(window.d)
        given = checked_covariates(covariates, window.d)
        self.formula = Formula(text, [*self._axes, *given], is_stored)
        self.covariates = {name: given[name] for name in given if name in self.formula.variables}
        for name, covariate in self.covariates.items():
            if isinstance(covariate, Raster):
                self.covariates[name] = covariate._in_system_of(window)
        self._sample = np.vstack([edge_points(window), self._rule(16 * _FEWEST_NODES).nodes])
        self._origin = np.zeros(window.d)
        self.names: list[str] = self._design.column_names
        self.held = dict.fromkeys(self.formula.offsets, 1.0)
        if len(self.names) > _MAX_COLUMNS:
            raise InputError(
                f"The trend has {len(self.names):,} coefficients, over the limit of "
                f"{_MAX_COLUMNS}. Use fewer terms or categories."
            )
        unshift = self._centre_if_polynomial()
        self.to_columns = self._orthonormalise()
        self.to_coefficients = unshift @ self.to_columns
        self._use(*self._fine_enough_quadrature())

    @property
    def reported(self) -> list[str]:
        """The columns whose coefficients are parameters: all but the offsets."""
        return [name for name in self.names if name not in self.formula.offsets]

    @property
    def estimated(self) -> list[str]:
        """The columns whose coefficients are not held."""
        return [name for name in self.names if name not in self.held]

    def holding(self, values: Mapping[str, float], suffix: str = "") -> "Terms":
        """Return the same terms, with any coefficients whose names and `suffix` are in `values`."""
        if not (own := {x: values[x + suffix] for x in self.reported if x + suffix in values}):
            return self
        terms = copy.copy(self)
        terms.held = self.held | own
        vars(terms).pop("finer", None)
        return terms

    def freedom(self) -> tuple[Floats, Floats]:
        """Return the origin and the directions of the basis's coefficients that suit the `held`."""
        return restricted(self.to_coefficients, [self.held.get(name) for name in self.names])

    def _use(self, rule: Quadrature, values: Floats) -> None:
        self.rule = rule
        self.rows, groups = _distinct_rows(values)
        self.masses: Floats = np.bincount(groups, rule.weights).astype(float)

    @cached_property
    def finer(self) -> "Terms | None":
        """The same terms with more nodes, for an intensity with a narrow peak; or None."""
        if len(self.rule.weights) >= _MOST_NODES:
            return None
        terms, rule = copy.copy(self), self._rule(_REFINEMENT * len(self.rule.weights))
        vars(terms).pop("extremes", None)
        terms._use(rule, self(rule.nodes))
        return terms

    def _identity(self) -> tuple[object, ...]:
        return self.formula.text, self.covariates

    def __call__(self, points: Floats) -> Floats:
        """Return the basis at these points, a row for each."""
        return self.columns(points) @ self.to_columns

    @cached_property
    def extremes(self) -> Floats:
        """The basis at places so close together that an intensity's maximum is among them."""
        return np.vstack([self.rows, _distinct_rows(self(self._sample))[0]])

    @cached_property
    def _design(self) -> Any:
        # Splines take their knots from these places, so saved trends depend on them. The corners
        # stretch the knots to points that lie on the boundary.
        places = np.vstack([self._sample, self._sample[:2]])
        coordinates = np.vstack([self._sample, self.window.lower, self.window.upper])
        return self.formula.learn(self._data(places, coordinates - self._origin))

    def __getstate__(self) -> dict[str, object]:
        # patsy's objects cannot be pickled, so a worker learns them again.
        return {name: value for name, value in vars(self).items() if name != "_design"}

    def _data(self, points: Floats, coordinates: Floats) -> dict[str, np.ndarray]:
        data: dict[str, np.ndarray] = dict(zip(self._axes, coordinates.T, strict=True))
        for name, covariate in self.covariates.items():
            values = values_at(f"covariate {name!r}", covariate, points)
            if values.dtype.kind in "iuf":
                values = as_floats(name, values)
            remedy = ""
            if isinstance(covariate, Raster):
                nearest = argument("read_raster", "nodata", "nearest")
                remedy = f" For a grid that was clipped to the window, {nearest} fills the gaps."
            _require_everywhere(f"The covariate {name!r}", ~pd.isna(values), points, remedy)
            data[name] = values
        return data

    def columns(self, points: Floats) -> Floats:
        """Return the formula's columns at these points; a polynomial's are about the centre."""
        if not len(points):
            return np.empty((0, len(self.names)))
        columns = self.formula.columns(self._design, self._data(points, points - self._origin))
        for name, column in zip(self.names, columns.T, strict=True):
            _require_everywhere(f"The term {name}", np.isfinite(column), points)
        return columns

    def _centre_if_polynomial(self) -> Floats:
        """Move the origin to the window's centre, if the terms span the same functions then.

        Far from the origin, the cube of a coordinate has lost the digits that tell it from a
        square. Return the matrix that takes coefficients back to the user's coordinates.
        """
        window, identity = self.window, np.eye(len(self.names))
        centre = (window.lower + window.upper) / 2
        points = self._sample[:: len(self._sample) // _FEWEST_NODES + 1]
        unit, data = (points - centre) / window.sides, self._data(points, points)

        def columns(coordinates: Floats) -> Floats:
            moved = {**data, **dict(zip(self._axes, coordinates.T, strict=True))}
            return self.formula.columns(self._design, moved)

        # A unit step along an axis mixes the columns by a matrix, whose logarithm is nilpotent.
        try:
            here, *there, centred, raw = map(
                columns,
                (unit, *(unit + step for step in np.eye(window.d)), points - centre, points),
            )
        except InputError:  # A spline or a category of a coordinate has no value after the step.
            return identity
        if not np.isfinite([here, *there, centred, raw]).all():
            return identity
        generator = 0 * identity
        for offset, stepped in zip(centre, there, strict=True):
            mixing = _cleaned(np.linalg.lstsq(here, stepped - here)[0])
            generator += offset * _cleaned(_series(mixing, lambda k: -((-1) ** k) / k))
        shift, unshift = (
            identity + _series(sign * generator, lambda k: 1 / math.factorial(k))
            for sign in (1, -1)
        )
        if not np.all(np.abs(centred @ shift - raw) <= 1e-9 * np.abs(raw).max(axis=0)):
            return identity
        self._origin = centre
        return unshift

    def _orthonormalise(self) -> Floats:
        columns = self.columns(self._sample) / math.sqrt(len(self._sample))
        triangle = np.asarray(np.linalg.qr(columns, mode="r"))
        is_new = np.abs(triangle.diagonal()) > _DEPENDENT * np.linalg.norm(columns, axis=0)
        if not is_new.all():
            raise InputError(
                f"In this window the term {self.names[np.argmin(is_new)]} cannot be told from "
                "those before it. Remove it; or, far from the origin, give a polynomial all its "
                "lower powers, as polynom(x, y, 3) does."
            )
        return solve_triangular(triangle, np.eye(len(triangle)))

    def _fine_enough_quadrature(self) -> tuple[Quadrature, Floats]:
        """Refine the quadrature until the basis's products settle; return it and the basis."""
        count, best = float(_FEWEST_NODES), None
        while True:
            rule = self._rule(count)
            values = self(rule.nodes)
            moments = (values.T * rule.weights) @ values / self.window.volume
            if best is not None and np.abs(moments - best[2]).max() < _MOMENT_TOLERANCE:
                return best[:2]
            if count >= _MOST_NODES:
                return rule, values
            count, best = count * _REFINEMENT, (rule, values, moments)

    @property
    def breaks(self) -> list[Floats]:
        """For each axis, the coordinates between the pixels of the rasters; none without those."""
        rasters = [each for each in self.covariates.values() if isinstance(each, Raster)]
        edges = [each._edges() for each in rasters if self.window.d == 2]
        return [np.concatenate(each) for each in zip(*edges, strict=True)]

    def _rule(self, count: float) -> Quadrature:
        return self.rule_on(self.window, count)

    def rule_on(self, window: Window, count: float) -> Quadrature:
        """Return a quadrature rule of about so many nodes, for the window or a part of it."""
        order = 2 if self.breaks else 4
        cell = order * (window.volume / count) ** (1 / window.d)
        return window_quadrature(window, cell, order, self.breaks)


def restricted(rows: Floats, values: Sequence[float | None]) -> tuple[Floats, Floats]:
    """Return a point x at which each row · x has its value, and the directions that keep those."""
    is_held = [value is not None for value in values]
    if not any(is_held):
        return np.zeros(len(rows)), np.eye(len(rows))
    lengths = np.linalg.norm(rows[is_held], axis=1)
    units = rows[is_held] / lengths[:, np.newaxis]
    targets = np.array([value for value in values if value is not None]) / lengths
    return np.linalg.lstsq(units, targets)[0], null_space(units)


def _distinct_rows(values: Floats) -> tuple[Floats, Integers]:
    """Return the rows without repeats, and each row's number among those.

    Sorting by one blend of the columns brings equal rows together, ten times sooner than by all.
    """
    order = np.argsort(values @ np.sqrt(np.arange(values.shape[1]) + math.pi))
    ordered = values.take(order, axis=0)
    is_new = np.append(True, np.logical_or.reduce([x[1:] != x[:-1] for x in ordered.T]))
    groups = np.empty(len(values), dtype=np.int64)
    groups[order] = is_new.cumsum() - 1
    return ordered.compress(is_new, axis=0), groups


def checked_covariates(covariates: Covariates | None, d: int) -> Covariates:
    """Return the covariates, if they are functions under names that can be variables."""
    axes = coordinate_names(d)
    if covariates is not None and not isinstance(covariates, Mapping):
        raise InputError("covariates must map names to functions or rasters: {'slope': raster}.")
    for name, covariate in (covariates or {}).items():
        if not (isinstance(name, str) and name.isidentifier()) or name in axes:
            raise InputError(
                f"A covariate cannot be called {name!r}. Give it a name of letters, digits and "
                f"underscores, other than {', '.join(axes)}."
            )
        if not callable(covariate):
            raise InputError(
                f"The covariate {name!r} is a {type(covariate).__name__}, but is needed all over "
                "the window. Give a function of x and y, or Raster(values, box)."
            )
    return covariates or {}


def _require_everywhere(
    what: str, is_defined: np.ndarray, points: Floats, remedy: str = ""
) -> None:
    if not is_defined.all():
        raise InputError(
            f"{what} is missing or not finite at ({format_position(points[~is_defined][0])}). "
            f"Fill it in, or use a window in which it is defined.{remedy}"
        )


def _series(nilpotent: Floats, coefficient: Callable[[int], float]) -> Floats:
    """Return Σ coefficient(k) Nᵏ from k = 1, which ends."""
    total, power = 0 * nilpotent, nilpotent
    with np.errstate(all="ignore"):  # Where the terms are no polynomials, the sum is not used.
        for k in range(1, min(len(nilpotent), 12) + 1):
            total, power = total + coefficient(k) * power, power @ nilpotent
    return np.nan_to_num(total, posinf=0, neginf=0)


def _cleaned(matrix: Floats) -> Floats:
    """Round the entries, which for monomials are whole numbers, as a far origin magnifies noise."""
    return np.where(np.abs(matrix - matrix.round()) < 1e-7, matrix.round(), matrix)
