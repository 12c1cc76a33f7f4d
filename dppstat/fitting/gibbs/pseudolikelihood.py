"""Maximising Σ log λ(xᵢ) − ∫ λ, for given radii and cores.

See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.gibbs.parameters import Member, Parameters
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.geometry.pattern import TooFewPointsError
from dppstat.geometry.quadrature import spread_points
from dppstat.models.gibbs.base import Gibbs, pairs_within
from dppstat.numerics.poisson_regression import Design, poisson_regression

_NODES = 64, 2**14  # Of the integral: for each point, and at least.
_MOST_NODES = 2**21
_LEAST_GAIN = 1e-8
_MOST_LINEARISATIONS = 30
_LEAST_POINTS = 3
# With less room the maximum rests on a few gaps, and rises without end as those close.
LEAST_ROOM = 0.001


class Found(NamedTuple):
    """A maximum, its gain over the Poisson process's, and whether the search settled.

    `room` is the intensity over the geometric mean of λ at the points. With a hard core, it is
    the share of the window in which a further point fits.
    """

    position: Floats
    value: float
    converged: bool
    room: float = 1.0


class Linear(NamedTuple):
    """A log pseudolikelihood that is total · θ + constant, less the design's integral."""

    total: Floats
    constant: float
    design: Design

    def contribution(self, position: Floats) -> Contribution:
        """Return the score and the information. The score's variance is not known."""
        axes, chain, _ = self.design.link
        expected, information = self.design.moments(self.design.terms(position))
        return Contribution(axes, self.total @ chain - expected, information, np.nan * information)


class Scheme:
    """The points and the nodes that lie `border` inside their windows, with all points in `reach`.

    The points come first. Pairs are sorted by distance, so that any radius takes the first ones.
    """

    def __init__(
        self, intensity: LogIntensity, border: float, reach: float, nodes: tuple[int, int] = _NODES
    ) -> None:
        places: list[Floats] = []
        weights, rows, distances = [], [], []
        for is_point in (True, False):
            for pattern in intensity.patterns:
                window = pattern.window
                count = np.clip(nodes[0] * len(pattern), nodes[1], _MOST_NODES)
                every = pattern.points if is_point else spread_points(window, int(count))
                kept = np.arange(len(every))
                if border:
                    kept = kept[window._boundary_distance(every) >= border]
                first, second, found = pairs_within(every[kept], pattern.points, reach)
                is_other = (kept[first] != second) | (not is_point)
                rows.append(first[is_other] + sum(map(len, places)))
                distances.append(found[is_other])
                places.append(every[kept])
                weights.append(np.full(len(kept), 0.0 if is_point else window.volume / len(every)))
        self.border = border
        self.count = sum(map(len, places[: len(intensity.patterns)]))
        order = np.argsort(np.concatenate(distances))
        self._rows: Integers = np.concatenate(rows)[order]
        self._distances = np.concatenate(distances)[order]
        self._weights = np.concatenate(weights)
        self.volume = float(self._weights.sum())
        self._is_point = (np.arange(len(self._weights)) < self.count).astype(float)
        self._basis = None if intensity.terms is None else intensity.terms(np.vstack(places))

    def linearised(self, member: Member, position: Floats) -> Linear:
        """Return the log pseudolikelihood with log h taken as linear in the strengths."""
        own = member.link.at(position)
        model = member.interaction(own)
        counts, weights, rows, r = self._kinds(model)
        terms = model._log_interaction(r)
        logs = np.bincount(rows, terms, len(counts))
        slopes = [np.bincount(rows, each, len(counts)) for each in member.slopes(own, r, terms)]
        basis = np.ones((len(counts), member.split)) if self._basis is None else self._basis
        design: Floats = np.column_stack([basis, *slopes])
        offsets = logs + math.log(model.beta) - design[:, member.split :] @ own[member.split :]
        masses = weights * np.exp(offsets)
        constant = float(counts[counts > 0] @ offsets[counts > 0])
        is_open = masses > 0
        return Linear(
            counts @ design, constant, Design(design[is_open], masses[is_open], member.link)
        )

    def value(self, model: Gibbs) -> float:
        """Return the log pseudolikelihood of a stationary model."""
        counts, weights, rows, r = self._kinds(model)
        logs = math.log(model.beta) + np.bincount(rows, model._log_interaction(r), len(counts))
        return float(counts[counts > 0] @ logs[counts > 0] - weights @ np.exp(logs))

    def _kinds(self, model: Gibbs) -> tuple[Floats, Floats, Integers, Floats]:
        """Return the points and the volume of each kind of place; each pair's kind and length."""
        end = np.searchsorted(self._distances, model.radius, side="right")
        rows, r = self._rows[:end], self._distances[:end]
        if self._basis is not None or not model._is_step:
            return self._is_point, self._weights, rows, r
        # Places with as many neighbours are alike, and the last kind is that within a core.
        kinds = np.bincount(rows, minlength=len(self._weights))
        last = kinds.max(initial=0) + 1
        kinds[rows[: np.searchsorted(r, model._core)]] = last
        counts = np.bincount(kinds, self._is_point, last + 1).astype(float)
        weights = np.bincount(kinds, self._weights, last + 1).astype(float)
        rows = np.repeat(np.arange(last + 1), np.arange(last + 1))
        return counts, weights, rows, np.where(rows < last, model.radius, -1.0)


def poisson_value(schemes: Sequence[Scheme]) -> float:
    """Return the log pseudolikelihood of the best homogeneous Poisson process."""
    n = sum(scheme.count for scheme in schemes)
    if n < _LEAST_POINTS:
        raise TooFewPointsError(
            f"{n} points lie {schemes[0].border:.3g} or more inside the window, and the fit needs "
            f"{_LEAST_POINTS}. Lower the radius, or use {argument('fit', 'correction', 'none')}."
        )
    return n * math.log(n / sum(scheme.volume for scheme in schemes)) - n


def maximise(parameters: Parameters, schemes: Mapping[int, Scheme], position: Floats) -> Found:
    """Fit the members whose schemes are given, by regressions in which log h is taken as linear."""
    baseline = poisson_value(list(schemes.values()))
    for _ in range(_MOST_LINEARISATIONS):
        parts = [x.linearised(parameters.members[index], position) for index, x in schemes.items()]
        observed, constant = np.zeros(len(position)), 0.0
        for part in parts:
            axes, chain, origin = part.design.link
            observed[axes] += part.total @ chain
            constant += part.constant + float(part.total @ origin)
        if constant == -math.inf:
            return Found(position, -math.inf, True)
        found = poisson_regression(
            observed,
            [part.design for part in parts],
            position,
            bounds=parameters.bounds,
            least_gain=_LEAST_GAIN,
        )
        gain = found.value + constant - baseline
        room = math.exp(-max(gain, 0) / sum(scheme.count for scheme in schemes.values()))
        if parameters.family._is_log_linear or np.allclose(found.position, position, 1e-5, 1e-5):
            return Found(found.position, gain, found.converged, room)
        position = (position + 3 * found.position) / 4  # Whole steps may swing to and fro.
    return Found(found.position, gain, False, room)
