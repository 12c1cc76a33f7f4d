"""A log-linear intensity, estimated by the Poisson likelihood.

See "Trends" in docs/methods.md.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.covariance import Contribution, Evidence
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.terms import Terms
from dppstat.geometry.ball import Ball
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, require_points
from dppstat.geometry.quadrature import Quadrature, spread_points
from dppstat.geometry.window import Window, format_position
from dppstat.models.base import Model
from dppstat.models.derived.thinned import Thinned

_MAX_ITERATIONS, _MOST_HALVINGS = 100, 40  # A fit that has a maximum needs far fewer of both.
# Newton's method squares its error, so after a step this small none is left that matters.
_SETTLED = 1e-5
_ROUNDING = 1e-9  # For each point: a fall in the log-likelihood this small is only rounding.
_LEAST_NODES_UNDER_A_PEAK = 200  # With fewer, the integral of the intensity is not to be trusted.
# The maximum is found on a grid, so between its places the trend may be a little higher.
_OVERSHOOT = 1.01
_PAIRS = 2**18  # The error of their mean is then well under 1% of the variance.


class LogLinear:
    """The function exp(Σ βₖ zₖ(x)) of arrays x, y, where the zₖ are the columns of the terms."""

    def __init__(self, terms: Terms, weights: Floats) -> None:
        self.terms, self.weights = terms, weights

    def __call__(self, *coordinates: ArrayLike) -> Floats:
        """Evaluate at each point."""
        axes = np.broadcast_arrays(*(as_floats("A coordinate", each) for each in coordinates))
        points = np.column_stack([each.ravel() for each in axes])
        return self._at(points).reshape(axes[0].shape)

    def _at(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.terms.columns(points) @ self.weights)

    def effect_of(self, variable: str, points: Floats) -> Floats:
        """Return the sum of the terms that are in this variable alone."""
        formula = self.terms.formula
        is_own = [formula.variables_in(name) == {variable} for name in self.terms.names]
        return self.terms.columns(points) @ (self.weights * is_own)

    def __repr__(self) -> str:
        return f"<trend {self.terms.formula.text!r}>"


class Retention(LogLinear):
    """A trend over its maximum in the window."""

    def __init__(self, terms: Terms, weights: Floats, maximum: float) -> None:
        super().__init__(terms, weights)
        self.maximum, self._window = maximum, terms.window

    def _at(self, points: Floats) -> Floats:
        shares = super()._at(points) / self.maximum
        if shares.max(initial=0) > _OVERSHOOT:
            raise InputError(
                f"At ({format_position(points[np.argmax(shares)])}) the trend is "
                f"{shares.max():.3g} times the maximum under which the model was fitted, so the "
                "model may not exist there. Stay inside the data's window, and give sharp "
                "covariates as rasters."
            )
        return np.minimum(shares, 1)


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
        self.trend, self.reweighting, self.rho = trend, trend, rho
        self.coefficients, self.gain, self.df = coefficients, gain, len(trend.terms.estimated) - 1
        self._terms = trend.terms
        self.beta = solve_triangular(trend.terms.to_columns, trend.weights)

    @classmethod
    def estimate(cls, pattern: PointPattern, terms: Terms) -> "TrendStep":
        """Maximise Σ log ρ(xᵢ) − ∫ ρ."""
        n, at_points = len(pattern), terms(pattern.points)
        require_points(n, f"a trend of {len(terms.estimated)} terms", len(terms.estimated) + 1)
        terms, beta = _poisson_regression(pattern.points, terms)
        logs, expected = at_points @ beta, terms.masses @ np.exp(terms.rows @ beta)
        return cls(
            pattern,
            LogLinear(terms, terms.to_columns @ beta),
            rho=math.exp(max(logs.max(), (terms.extremes @ beta).max())),
            coefficients=_coefficients(terms, beta),
            gain=float(logs.sum() - expected + n - n * math.log(pattern.intensity)),
        )

    def moved_to(self, beta: Floats, rho: float) -> "TrendStep":
        """Return the step with another trend and its maximum. The `gain` stays the first one's."""
        trend = LogLinear(self._terms, self._terms.to_columns @ beta)
        return TrendStep(self.patterns[0], trend, rho, _coefficients(self._terms, beta), self.gain)

    def information(self, damping: float = 0.0) -> Floats:
        """Return ∫ z zᵀ ρ / (1 − damping · ρ), which for 0 is the Poisson information on β."""
        return _information(self._terms, self.beta, damping)

    def complete(self, stationary: Model) -> Model:
        """Return the stationary model, thinned to the trend."""
        return Thinned(
            base=stationary, retention=Retention(self._terms, self.trend.weights, self.rho)
        )

    def evidence(self, stationary: Model) -> list[Evidence]:
        """Return the information S, and the score's variance S − ∬ z(u) z(v)ᵀ ρ(u) ρ(v) (1 − g)."""
        terms = self._terms
        information = self.information()
        variance = information
        if stationary.repulsiveness > 0:
            variance = information - variance_removed(
                stationary, terms, self.beta, terms.window, terms.rule
            )
        free, labels = terms.freedom()[1], terms.estimated
        of_free = free.T @ information @ free, free.T @ variance @ free
        of_beta = Contribution(list(range(len(labels))), np.zeros(len(labels)), *of_free)
        to_labels = terms.to_coefficients[[name in labels for name in terms.names]] @ free
        return [Evidence(labels, [of_beta], to_labels)]

    @property
    def notes(self) -> list[str]:
        """Say under which bound the repulsion was fitted."""
        return [
            f"The trend is {self._terms.formula.text!r}. Its highest intensity, {self.rho:.4g}, "
            "sets alpha_max and the repulsiveness."
        ]


def variance_removed(
    stationary: Model,
    terms: Terms,
    beta: Floats,
    window: Window,
    rule: Quadrature,
    pairs: float = _PAIRS,
) -> Floats:
    """Return ∬ z zᵀ ρ ρ (1 − g), over pairs of a node and an offset drawn evenly from 1 − g."""
    nodes, weights = rule
    repeats = math.ceil(pairs / len(nodes))
    offsets, mass = _offsets(stationary, 4096, math.hypot(*window.sides))
    picks = np.random.default_rng(0).permutation(repeats * len(nodes)) % len(offsets)
    rows = np.tile(np.arange(len(nodes)), repeats)
    partners = nodes[rows] + offsets[picks].reshape(-1, stationary.d)
    inside = window._contains(partners)
    first, second = (terms(each) for each in (nodes, partners[inside]))
    first = first * (weights * np.exp(first @ beta))[:, np.newaxis]
    second = second * np.exp(second @ beta)[:, np.newaxis]
    return first[rows[inside]].T @ second * mass / repeats


def _offsets(model: Model, count: int, longest: float) -> tuple[Floats, float]:
    """Return offsets that are spread as 1 − g is, up to a length, and the integral of 1 − g."""
    d = model.d
    ball = spread_points(Ball(np.zeros(d), 1.0), count)
    lengths = np.linalg.norm(ball, axis=1, keepdims=True)
    radii = np.append(0, np.geomspace(1e-7 * longest, longest, 2048))
    middles = (radii[1:] + radii[:-1]) / 2
    shells = np.diff(radii**d) * Ball(np.zeros(d), 1.0).volume
    masses = np.append(0, np.cumsum((1 - model._pcf(middles)) * shells))
    quantiles = np.interp(lengths**d * masses[-1], masses, radii)
    return ball / np.maximum(lengths, 1e-300) * quantiles, float(masses[-1])


def _coefficients(terms: Terms, beta: Floats) -> dict[str, float]:
    found = dict(zip(terms.names, (terms.to_coefficients @ beta).tolist(), strict=True))
    return {name: terms.held.get(name, found[name]) for name in terms.reported}


def _information(terms: Terms, beta: Floats, damping: float = 0.0) -> Floats:
    intensity = np.exp(terms.rows @ beta)
    return (terms.rows.T * terms.masses * intensity / (1 - damping * intensity)) @ terms.rows


def _poisson_regression(points: Floats, terms: Terms) -> tuple[Terms, Floats]:
    """Return the coefficients, and the terms with nodes that resolve the fitted intensity."""
    at_points = terms(points)
    while True:
        beta, has_settled = _newton(at_points, terms)
        shares = terms.masses * np.exp(terms.rows @ beta)
        # The effective number of nodes that carry the intensity, were all the same size.
        carrying = shares.sum() ** 2 / (shares**2 / terms.masses).sum() / terms.rule.weights.mean()
        if carrying >= _LEAST_NODES_UNDER_A_PEAK or terms.finer is None:
            break
        terms = terms.finer
    if not has_settled:
        raise TooFewPointsError(
            f"The trend {terms.formula.text!r} has no finite estimate: some category, or some part "
            "of the window that a term singles out, holds no point. Merge categories, use fewer "
            "terms, or cut that part from the window."
        )
    return terms, beta


def _newton(at_points: Floats, terms: Terms) -> tuple[Floats, bool]:
    """Climb the concave log-likelihood by Newton's steps, halved where they overshoot.

    If there is no finite maximum, each step lowers the log intensity by about 1 somewhere, though
    the likelihood hardly rises. So the steps tell whether there is one, and not the gain.
    """
    n, total, rows = len(at_points), at_points.sum(axis=0), terms.rows

    def value(beta: Floats) -> float:
        with np.errstate(over="ignore"):
            return float(total @ beta - terms.masses @ np.exp(rows @ beta))

    origin, free = terms.freedom()
    # The start is the trend nearest to the constant one.
    roots = np.sqrt(terms.masses)[:, np.newaxis]
    constant = math.log(n / terms.window.volume) - rows @ origin
    beta = origin + free @ np.linalg.lstsq(rows @ free * roots, constant * roots[:, 0])[0]
    if not free.size:
        return beta, True
    for _ in range(_MAX_ITERATIONS):
        logs = rows @ beta
        score = total - terms.masses * np.exp(logs) @ rows
        try:
            information = free.T @ _information(terms, beta) @ free
            step = free @ cho_solve(cho_factor(information), score @ free)
        except np.linalg.LinAlgError:
            break
        if (np.abs(rows @ step) <= _SETTLED * (1 + np.abs(logs - logs.max()))).all():
            return beta + step, True
        least = value(beta) - _ROUNDING * n
        shorter = (beta + step / 2**k for k in range(_MOST_HALVINGS))
        beta = next((each for each in shorter if value(each) >= least), beta)
    return beta, False
