"""A log-linear intensity of one pattern, estimated by the Poisson likelihood.

See "Trends" in docs/methods.md.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from dppstat._types import Floats
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import LogIntensity, Nodes
from dppstat.fitting.intensity.log_linear import LogLinear, with_trend
from dppstat.fitting.intensity.terms import Terms
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, require_points
from dppstat.models.base import Model
from dppstat.numerics.poisson_regression import Design, Link, poisson_regression

_LEAST_NODES_UNDER_A_PEAK = 200  # With fewer, the integral of the intensity is not to be trusted.


class TrendStep(FirstStep):
    """A fitted trend, which leaves the second step a model at the trend's maximum, `rho`."""

    label = "log-linear trend"

    def __init__(
        self,
        pattern: PointPattern,
        trend: LogLinear,
        rho: float,
        coefficients: dict[str, float],
        gain: float,
    ) -> None:
        super().__init__([pattern])
        self.trend = self.reweighting = trend
        self.rho = rho
        self.coefficients = coefficients
        self.gain = gain
        self.labels = trend.terms.estimated
        self.df = len(self.labels) - 1

    @classmethod
    def estimate(cls, pattern: PointPattern, terms: Terms) -> "TrendStep":
        """Maximise Σ log ρ(xᵢ) − ∫ ρ."""
        n, at_points = len(pattern), terms(pattern.points)
        require_points(n, f"a trend of {len(terms.estimated)} terms", len(terms.estimated) + 1)
        terms, beta = _resolved_maximum(at_points, terms)
        logs, expected = at_points @ beta, terms.masses @ np.exp(terms.rows @ beta)
        return cls(
            pattern,
            LogLinear(terms, terms.to_columns @ beta),
            rho=math.exp(max(logs.max(), (terms.extremes @ beta).max())),
            coefficients=_coefficients(terms, beta),
            gain=float(logs.sum() - expected + n - n * math.log(pattern.intensity)),
        )

    @cached_property
    def log_intensities(self) -> list[LogIntensity]:
        """The trend, which moves in the directions that keep any held coefficients."""
        terms = self.trend.terms
        at_points = terms(self.patterns[0].points)
        nodes = Nodes(terms.rows, terms.masses, np.vstack([terms.extremes, at_points]), terms.rule)
        beta = solve_triangular(terms.to_columns, self.trend.weights)
        link = Link(list(range(len(self.labels))), terms.freedom()[1], beta)
        return [LogIntensity(self.patterns, terms, nodes, at_points.sum(axis=0), link)]

    @property
    def jacobian(self) -> Floats:
        """The derivatives of the estimated coefficients in the coordinates."""
        terms = self.trend.terms
        is_estimated = [name in self.labels for name in terms.names]
        return terms.to_coefficients[is_estimated] @ terms.freedom()[1]

    def moved_by(self, move: Floats) -> "TrendStep":
        """Return the step with another trend."""
        (own,) = self.log_intensities
        beta = own.link.at(move)
        coefficients = _coefficients(self.trend.terms, beta)
        return TrendStep(self.patterns[0], own.trend(beta), own.peak(beta), coefficients, 0.0)

    def complete(self, stationary: Model) -> Model:
        """Return the stationary model, thinned to the trend."""
        return with_trend(stationary, self.trend, self.rho)


def _coefficients(terms: Terms, beta: Floats) -> dict[str, float]:
    found = dict(zip(terms.names, (terms.to_coefficients @ beta).tolist(), strict=True))
    return {name: terms.held.get(name, found[name]) for name in terms.reported}


def _resolved_maximum(at_points: Floats, terms: Terms) -> tuple[Terms, Floats]:
    """Return the terms with nodes that resolve the fitted intensity, and its coefficients."""
    while True:
        beta, converged = _maximum(at_points, terms)
        shares = terms.masses * np.exp(terms.rows @ beta)
        # The effective number of nodes that carry the intensity, were all the same size.
        carrying = shares.sum() ** 2 / (shares**2 / terms.masses).sum() / terms.rule.weights.mean()
        if carrying >= _LEAST_NODES_UNDER_A_PEAK or terms.finer is None:
            break
        terms = terms.finer
    if not converged:
        raise TooFewPointsError(
            f"The trend {terms.formula.text!r} has no finite estimate: some category, or some part "
            "of the window that a term singles out, holds no point. Merge categories, use fewer "
            "terms, or cut that part from the window."
        )
    return terms, beta


def _maximum(at_points: Floats, terms: Terms) -> tuple[Floats, bool]:
    """Climb from the trend that is nearest to the constant one."""
    origin, free = terms.freedom()
    link = Link(list(range(free.shape[1])), free, origin)
    roots = np.sqrt(terms.masses)
    constant = math.log(len(at_points) / terms.window.volume) - terms.rows @ origin
    start = np.linalg.lstsq(terms.rows @ free * roots[:, np.newaxis], constant * roots)[0]
    design = Design(terms.rows, terms.masses, link)
    found = poisson_regression(at_points.sum(axis=0) @ free, [design], start)
    return link.at(found.position + found.converged * found.next_step), found.converged
