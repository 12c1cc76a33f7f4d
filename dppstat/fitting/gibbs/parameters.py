"""A Gibbs family's regular parameters as one vector: those of log β, and then the strength's."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Block, Evidence
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.trend import LogLinear, Retention, TrendStep
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.gibbs.base import InhomogeneousGibbs

_RIDGE = 1e-11
_STEP = 1e-6  # Of the range of a coordinate.


class ActivityStep(TrendStep):
    """A log-linear trend in β, whose maximum is `rho`."""

    def complete(self, stationary: Any) -> Any:
        """Return the model whose β has this trend."""
        return InhomogeneousGibbs(
            base=stationary, trend=Retention(self._terms, self.trend.weights, self.rho)
        )

    def evidence(self, stationary: Model) -> list[Evidence]:
        """Return none: a method that has errors gives them with its estimate."""
        return []

    @property
    def notes(self) -> list[str]:
        """Say what the trend is of."""
        return [
            f"The trend {self._terms.formula.text!r} is that of log beta, not of the intensity."
        ]


class Parameters:
    """The models of a family with the `held` values, among which are the radius and any core.

    Attributes
    ----------
    split : int
        The coordinates of log β: none if it is held, and else the coefficients of the terms' basis.
    strengths : list of str
    lower, upper : numpy.ndarray
        The bounds of all the coordinates.
    """

    def __init__(
        self,
        family: Any,
        held: Mapping[str, float],
        terms: Terms | None,
        patterns: Sequence[PointPattern],
    ) -> None:
        self.family, self.held, self.terms, self.patterns = family, dict(held), terms, patterns
        self.split = ("beta" not in held) * (1 if terms is None else len(terms.names))
        ranges = {name: each for name, each in family._ranges().items() if name not in held}
        self.strengths = list(ranges)
        ends = [
            [family._coordinate(name, allowed.lowest(held) + excess) for excess in allowed.search]
            for name, allowed in ranges.items()
        ]
        self.lower, self.upper = np.array([[-np.inf, np.inf]] * self.split + ends).reshape(-1, 2).T

    def start(self) -> Floats:
        """Return the Poisson process's β, and a moderate strength."""
        log_rho = math.log(FirstStep(self.patterns).rho)
        heights = np.zeros(self.split)
        heights[:1] = log_rho if self.terms is None else log_rho / self.terms.to_columns[0, 0]
        low, high = self.lower[self.split :], self.upper[self.split :]
        inset = np.minimum(high - low, 2) / 2
        return np.append(heights, np.where(high <= 0, high - inset, low + inset))

    def basis(self, points: Floats) -> Floats:
        """Return the derivatives of log β at each point."""
        return np.ones((len(points), self.split)) if self.terms is None else self.terms(points)

    def interaction(self, position: Floats, beta: float = 1.0) -> Any:
        """Return the stationary model with these strengths."""
        own = zip(self.strengths, position[self.split :].tolist(), strict=True)
        values = {name: self.family._value(name, each) for name, each in own}
        return self.family(d=self.patterns[0].window.d, **{"beta": beta, **self.held, **values})

    def slopes(self, position: Floats, r: Floats, logs: Floats | None = None) -> Floats:
        """Return a row of the derivatives of log h for each strength; 0 where h is.

        `logs` are the values of log h, if those are at hand.
        """
        logs, rows = self.interaction(position)._log_interaction(r) if logs is None else logs, []
        for axis in range(self.split, len(position)):
            low, high, moved = self.lower[axis], self.upper[axis], position.copy()
            step = _STEP * (high - low) * (1 if position[axis] < (low + high) / 2 else -1)
            moved[axis] += step
            with np.errstate(invalid="ignore"):
                row = (self.interaction(moved)._log_interaction(r) - logs) / step
            rows.append(np.where(np.isfinite(row), row, 0.0))
        return np.reshape(rows, (len(rows), len(r)))

    def parts(self, position: Floats) -> tuple[FirstStep, Any]:
        """Return the trend at a position, and the stationary model at its maximum."""
        heights, terms = position[: self.split], self.terms
        if terms is None:
            return FirstStep(self.patterns), self.interaction(position, math.exp(heights.sum()))
        (pattern,) = self.patterns
        peak = math.exp((np.vstack([terms.extremes, terms(pattern.points)]) @ heights).max())
        coefficients = dict(
            zip(terms.names, (terms.to_coefficients @ heights).tolist(), strict=True)
        )
        step = ActivityStep(
            pattern, LogLinear(terms, terms.to_columns @ heights), peak, coefficients, 0.0
        )
        return step, self.interaction(position, peak)

    def covariance(self, position: Floats, of_coordinates: Floats) -> Block:
        """Return the parameters' covariance, from that of the coordinates."""
        jacobian, names = np.eye(len(position)), ["beta"] * self.split
        if self.terms is not None:
            jacobian[: self.split, : self.split], names = (
                self.terms.to_coefficients,
                self.terms.names,
            )
        elif self.split:
            jacobian[0, 0] = math.exp(position[0])
        for axis, name in enumerate(self.strengths, self.split):
            ends = (self.family._value(name, position[axis] + each) for each in (_STEP, -_STEP))
            jacobian[axis, axis] = (next(ends) - next(ends)) / (2 * _STEP)
        return Block.of([*names, *self.strengths], jacobian @ of_coordinates @ jacobian.T)

    def newton_step(
        self, position: Floats, score: Floats, information: Floats
    ) -> tuple[Floats, Floats]:
        """Return the step, and the inverse information, with those held that press on a bound."""
        is_free = information.diagonal() > 0
        while True:
            both = np.outer(is_free, is_free)
            # A slight ridge keeps the matrix regular; those that are held have 1 on the diagonal.
            ridge = np.where(is_free, _RIDGE * information.diagonal(), 1.0)
            inverse = np.linalg.inv(both * information + np.diag(ridge)) * both
            step = inverse @ score
            is_pressing = ((position <= self.lower) & (step < 0)) | (
                (position >= self.upper) & (step > 0)
            )
            if not is_pressing.any():
                return step, inverse
            is_free &= ~is_pressing
