"""The likelihood of the β-Ginibre process, on any planar window.

Its kernel is p = ρπβ times a projection with known eigenfunctions, whose inner products over the
window are integrals along its outline. For a small β they are too many. There the repulsion is weak
and short, and each point sees the edge as a straight line, for which the answer is known.

See "Eigenfunctions" in docs/methods.md.
"""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import qr
from scipy.special import gammainc, gammaln, ndtr, ndtri

from dppstat._threads import one_blas_thread
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import PatternLikelihood, require_matrices
from dppstat.geometry.ball import Ball
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import (
    line_quadrature,
    mean_overlap,
    sphere_fractions,
    window_quadrature,
)
from dppstat.geometry.regions import enclosing_ball
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.stationary.ginibre import Ginibre, as_complex
from dppstat.simulation.bases.rotational import GinibreBasis

# The time grows as the cube of the functions. Past both limits, the edge is taken as straight.
_LEAST_FUNCTIONS_ALLOWED, _FUNCTIONS_PER_POINT = 900, 3
_HIGHEST_FOR_STRAIGHT_EDGES = 0.95  # Keeps the terms finite. What is clipped counts as error.
_ERROR_IN_EDGE_TERMS = 0.2  # The share that the stationary families report too.
_NODES_PER_PRODUCT = 512  # Bounds the memory of one step.
_ORDER = 4  # Gauss nodes along √β, over which the kernel changes.

# Squared distances in units of β, and the share of 1 − g at each.
_SQUARES, _WIDTHS = line_quadrature(np.linspace(0, 5.5, 34) ** 2, 4)
_SHARES = np.exp(-_SQUARES[:, 0]) * _WIDTHS


class GinibreLikelihood(PatternLikelihood):
    """The exact likelihood of a pattern under Ginibre models."""

    tolerable_error = trusted_error = 0.5
    causes_of_error = "the window fills too little of the disc around it"

    def __init__(self, pattern: PointPattern, thinning: Thinning | None = None) -> None:
        self.peak_bytes = require_matrices(len(pattern), 8 * _FUNCTIONS_PER_POINT**2)
        super().__init__(pattern, thinning)
        self._thinning = thinning
        self._window, self._points = pattern.window, pattern.points
        self._centre, self._radius = enclosing_ball(pattern.window)
        self._most = max(_LEAST_FUNCTIONS_ALLOWED, _FUNCTIONS_PER_POINT * self.n)

    @one_blas_thread
    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        if model._is_poisson:
            return super().__call__(model)
        if not isinstance(model, Ginibre):
            raise InputError(f"{model} has no likelihood. Map the pattern back, and use its base.")
        radius = self._radius / math.sqrt(model.beta)
        size = math.ceil(radius**2 + 7 * radius + 12)
        if size > self._most and self._thinning is not None:
            raise InputError(
                f"{model} needs {size:,} eigenfunctions on this window, and with a retention that "
                f"varies its likelihood takes up to {self._most:,}. Use a Gaussian model, which "
                "has the same pair correlation with alpha = √(2 beta)."
            )
        value, error = (
            self._by_functions(model, size) if size <= self._most else self._by_edges(model)
        )
        return Evaluation(value + self.n + self._log_chances, error)

    def _by_functions(self, model: Ginibre, size: int) -> Evaluation:
        """Evaluate det[C] · det(I − p G (I − Q)), where Q projects on the points' own vectors."""
        if self.n > size:
            return Evaluation(-math.inf, math.inf)
        scale = math.sqrt(model.beta)
        vectors = GinibreBasis(np.arange(size), math.inf).values(
            (self._points - self._centre) / scale
        )
        span, triangle = qr(vectors, mode="economic", check_finite=False)
        pivots = np.abs(triangle.diagonal()) ** 2 * math.pi
        if pivots.min(initial=1) < 1e-26:
            return Evaluation(-math.inf, math.inf)
        gram, missed = self._gram_of(scale, size)
        gram *= model.repulsiveness
        matrix = np.eye(size) - gram + gram @ span @ span.conj().T
        present = np.log(pivots * model.rho / self.intensity).sum()
        return Evaluation(
            float(present + np.linalg.slogdet(matrix)[1]) - model.rho * missed,
            1e-6 + 1e-14 * float(np.sum(pivots**-0.5)) + model.rho * abs(missed),
        )

    def _gram_of(self, scale: float, size: int) -> tuple[np.ndarray, float]:
        """Return ∫ p Φⱼ Φ̄ₖ for the retention p, and what its quadrature misses of ∫ p."""
        if self._thinning is None:
            return _gram(self._window, self._centre, scale, size), 0.0
        nodes, weights = window_quadrature(self._window, scale, _ORDER, self._thinning.breaks)
        weights, basis = weights * self._thinning.at(nodes), GinibreBasis(np.arange(size), math.inf)
        gram = np.zeros((size, size), dtype=complex)
        for start in range(0, len(nodes), _NODES_PER_PRODUCT):
            part = slice(start, start + _NODES_PER_PRODUCT)
            values = basis.values((nodes[part] - self._centre) / scale)
            gram += (values * weights[part] / scale**2) @ values.conj().T
        return gram, self._retained.value - float(weights.sum())

    def _by_edges(self, model: Ginibre) -> Evaluation:
        """Approximate the window's edge as straight, where the eigenfunctions would be too many.

        On a half-plane the eigenvalues are p Φ(t) for all real t, with Φ the normal distribution.
        """
        p, radii = (
            min(model.repulsiveness, _HIGHEST_FOR_STRAIGHT_EDGES),
            np.sqrt(model.beta * _SQUARES[:, 0]),
        )
        inside = np.clip(
            sphere_fractions(self._window, self._points, radii) @ _SHARES, 1e-9, 1 - 1e-12
        )
        normals, weights = hermegauss(40)
        eigenvalues = p * ndtr(math.sqrt(2) * ndtri(inside)[:, np.newaxis] + normals)
        gains = (1 / (1 - eigenvalues)) @ weights / weights.sum()
        offsets = self._points - self._centre
        matrix = model._kernel(offsets, offsets, outer=True) / self.intensity
        sign, present = np.linalg.slogdet(matrix)
        if sign.real < 0.5:
            return Evaluation(-math.inf, math.inf)

        # The edge spreads the eigenvalues; its length is in how much of 1 − g lies outside.
        t = np.linspace(-8, 8, 161)
        spread = np.sum(ndtr(t) * math.log1p(-p) - np.log1p(-p * ndtr(t))) / np.sum(
            ndtr(t) * ndtr(-t)
        )
        outside = 1 - float(mean_overlap(self._window, radii) @ _SHARES / _SHARES.sum())
        modes = self.volume / (math.pi * model.beta)
        normaliser = modes * (-math.log1p(-p) + outside * spread)
        edge_terms = np.abs(np.log(gains * (1 - p))).sum() + abs(modes * outside * spread)
        error = _ERROR_IN_EDGE_TERMS * edge_terms + modes * (model.repulsiveness - p) / (1 - p)
        return Evaluation(float(present + np.log(gains).sum() - normaliser), float(error))


def _gram(window: Window, centre: Floats, scale: float, size: int) -> np.ndarray:
    """Return ∫ Φⱼ Φ̄ₖ over the window: an integral in angle of incomplete gamma functions."""
    orders = np.arange(size)
    if isinstance(window, Ball):
        return np.diag(gammainc(orders + 1, (window.radius / scale) ** 2)).astype(complex)
    places, turns = _outline_quadrature(window, centre, scale)
    band = min(size, math.ceil(13 * math.sqrt(size)))
    shapes = np.arange(2 * size + 2 * math.ceil(4 * math.sqrt(size)))[:, np.newaxis] / 2 + 1
    table = np.zeros((2 * size - 1, band), dtype=complex)
    for start in range(0, len(places), _NODES_PER_PRODUCT):
        part = slice(start, start + _NODES_PER_PRODUCT)
        squares = np.abs(places[part]) ** 2
        logs = shapes * np.log(squares) - squares - gammaln(shapes + 1)
        masses = np.exp(logs, out=np.zeros_like(logs), where=logs > -46)
        # P(a, x) is the sum of these Poisson terms at a, a + 1, …, which is every other row.
        for parity in (0, 1):
            masses[parity::2] = np.cumsum(masses[parity::2][::-1], axis=0)[::-1]
        angular = (
            np.exp(1j * np.outer(np.angle(places[part]), np.arange(band))) * turns[part, np.newaxis]
        )
        table += (masses[: 2 * size - 1] @ angular.view(float)).view(complex)
    j, k = np.tril_indices(size)
    j, k = j[j - k < band], k[j - k < band]
    log_factorials = gammaln(orders + 1)
    couplings = np.exp(gammaln((j + k) / 2 + 1) - (log_factorials[j] + log_factorials[k]) / 2)
    gram = np.zeros((size, size), dtype=complex)
    gram[j, k] = np.where(couplings > 1e-18, couplings, 0) * table[j + k, j - k]
    gram[k, j] = gram[j, k].conj()
    return gram


def _outline_quadrature(window: Window, centre: Floats, scale: float) -> tuple[np.ndarray, Floats]:
    """Return places along the outline, and the share of a turn about the centre for each."""
    places, steps = [], []
    for ring in window._outlines():
        corners = as_complex(ring - centre) / scale
        for start, step in zip(corners[:-1], np.diff(corners), strict=True):
            panels = math.ceil(abs(step) / 2)
            order = math.ceil(3 + 6.5 * abs(step) / max(panels, 1))
            shares, widths = line_quadrature(np.linspace(0, 1, panels + 1), order)
            places.append(start + step * shares[:, 0])
            steps.append(step * widths)
    place, step = np.concatenate(places), np.concatenate(steps)
    away = np.abs(place) > 1e-12
    return place[away], (step[away] / place[away]).imag / (2 * np.pi)
