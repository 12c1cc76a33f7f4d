"""One pattern's estimated intensity, and how it moves with the coordinates of a fit.

See "Trends" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.intensity.terms import Terms
from dppstat.geometry.ball import Ball
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import Quadrature, quadrature_of_size, spread_points
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.patches.base import HasPatches
from dppstat.numerics.poisson_regression import Link

NO_POINTS = 1e-12  # The expected count that stands for an intensity of 0, which no model has.
_ROUNDING = 1e-9
_OFFSETS, _NODES_OF_A_CONSTANT = 4096, 1000


class Nodes(NamedTuple):
    """A basis on one window: its values at a rule's nodes, and wherever a maximum may lie."""

    rows: Floats
    masses: Floats
    extremes: Floats
    rule: Quadrature | None = None


class LogIntensity(NamedTuple):
    """The log intensity z(u) · β of a pattern, or of replicates. Without `terms`, z is 1.

    `total` is the sum of z over the points. The `link` gives β after a move from the estimate.
    """

    patterns: Sequence[PointPattern]
    terms: Terms | None
    nodes: Nodes
    total: Floats
    link: Link

    @classmethod
    def constant(cls, patterns: Sequence[PointPattern], rho: float, axis: int) -> "LogIntensity":
        """Return one whose logarithm moves along an axis, unless it is 0."""
        volume = sum(each.window.volume for each in patterns)
        nodes = Nodes(np.ones((1, 1)), np.array([volume]), np.ones((1, 1)))
        axes = [axis] if rho else []
        link = Link(axes, np.ones((1, len(axes))), np.log([rho or NO_POINTS / volume]))
        return cls(patterns, None, nodes, np.array([sum(map(len, patterns))], float), link)

    @property
    def beta(self) -> Floats:
        """The estimate."""
        return self.link.origin

    def basis(self, points: Floats) -> Floats:
        """Return z, a row for each point."""
        return np.ones((len(points), 1)) if self.terms is None else self.terms(points)

    def trend(self, beta: Floats) -> LogLinear:
        """Return the intensity with these coefficients as a function."""
        assert self.terms is not None
        return LogLinear(self.terms, self.terms.to_columns @ beta)

    def peak(self, beta: Floats) -> float:
        """Return the highest intensity."""
        return math.exp((self.nodes.extremes @ beta).max())

    def expected(self, beta: Floats) -> Floats:
        """Return the count that is expected at each node."""
        return self.nodes.masses * np.exp(self.nodes.rows @ beta)

    def information(self, damping: float = 0.0) -> Floats:
        """Return ∫ z zᵀ ρ / (1 − damping · ρ), which for 0 is the Poisson information on β."""
        rows, masses = self.nodes[:2]
        intensity = np.exp(rows @ self.beta)
        return (rows.T * masses * intensity / (1 - damping * intensity)) @ rows

    def contribution(self, stationary: Model, pairs: float) -> Contribution:
        """Return the Poisson score, its information S, and its variance under a model.

        That is S + ∬ z(u) z(v)ᵀ ρ(u) ρ(v) (g − 1) (Waagepetersen 2007), integrated over about so
        many `pairs`. A DPP's constant intensity has the closed form for a large window.
        """
        axes, chain, beta = self.link
        score = self.total - self.expected(beta) @ self.nodes.rows
        variance = information = self.information()
        if self.terms is None and not isinstance(stationary, HasPatches):
            dispersion = 1 - stationary.repulsiveness
            variance = information * (dispersion if dispersion > _ROUNDING else 0.0)
        elif not stationary._is_poisson:
            each = pairs / len(self.patterns)
            windows = (pattern.window for pattern in self.patterns)
            variance = information + sum(self._of_pairs(stationary, x, each) for x in windows)
        return Contribution(
            axes, score @ chain, chain.T @ information @ chain, chain.T @ variance @ chain
        )

    def _of_pairs(self, stationary: Model, window: Window, pairs: float) -> Floats:
        """Return ∬ z zᵀ ρ ρ (g − 1), over pairs of a node and an offset drawn from |g − 1|."""
        nodes, weights = self.nodes.rule or quadrature_of_size(window, _NODES_OF_A_CONSTANT)
        repeats = math.ceil(pairs / len(nodes))
        offsets, masses = _offsets(stationary, _OFFSETS, math.hypot(*window.sides))
        picks = np.random.default_rng(0).permutation(repeats * len(nodes)) % len(offsets)
        rows = np.tile(np.arange(len(nodes)), repeats)
        partners = nodes[rows] + offsets[picks].reshape(-1, stationary.d)
        inside = window._contains(partners)
        first, second = self.basis(nodes), self.basis(partners[inside])
        first = first * (weights * np.exp(first @ self.beta))[:, np.newaxis]
        second = second * (masses[picks[inside]] * np.exp(second @ self.beta))[:, np.newaxis]
        return first[rows[inside]].T @ second / repeats


def _offsets(model: Model, count: int, longest: float) -> tuple[Floats, Floats]:
    """Return offsets that are spread as |g − 1| is, up to a length, with weights.

    The weight of each is the integral of |g − 1|, with the sign that g − 1 has there.
    """
    d = model.d
    ball = spread_points(Ball(np.zeros(d), 1.0), count)
    lengths = np.linalg.norm(ball, axis=1, keepdims=True)
    radii = np.append(0, np.geomspace(1e-7 * longest, longest, 2048))
    middles = (radii[1:] + radii[:-1]) / 2
    shells = np.diff(radii**d) * Ball(np.zeros(d), 1.0).volume
    masses = np.append(0, np.cumsum(np.abs(model._pcf(middles) - 1) * shells))
    quantiles = np.interp(lengths**d * masses[-1], masses, radii)
    signs = np.sign(model._pcf(quantiles.ravel()) - 1)
    return ball / np.maximum(lengths, 1e-300) * quantiles, signs * masses[-1]
