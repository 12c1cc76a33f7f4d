"""Maximising Σ log λ(xᵢ) − ∫ λ, for given radii and cores.

See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.gibbs.members import Member
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.geometry.pattern import TooFewPointsError
from dppstat.geometry.quadrature import spread_points
from dppstat.models.gibbs.base import Gibbs, Interacting, pairs_within
from dppstat.numerics.poisson_regression import Design, Link, poisson_regression

_NODES = 64, 2**14  # Of the integral: for each point, and at least.
_MOST_NODES = 2**21
_LEAST_GAIN, _LEAST_GAIN_OF_A_STEP = 1e-8, 1e-6
_MOST_LINEARISATIONS, _MOST_HALVINGS = 60, 12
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
    """A log pseudolikelihood that is constant + total · m, less the design's integral.

    The design's link gives m, the move of the own coordinates from where this was linearised.
    """

    total: Floats
    constant: float
    design: Design

    @property
    def value(self) -> float:
        """The value before any move."""
        return self.constant - float(self.design.masses.sum())

    def contribution(self, position: Floats) -> Contribution:
        """Return the score and the information. The score's variance is not known."""
        axes, chain, _ = self.design.link
        expected, information = self.design.moments(self.design.terms(position))
        return Contribution(axes, self.total @ chain - expected, information, np.nan * information)


class _Neighbours(NamedTuple):
    """For each pair of a place and a point, the place's row and their distance, nearest first."""

    rows: Integers
    distances: Floats

    def within(self, radius: float) -> "_Neighbours":
        end = np.searchsorted(self.distances, radius, side="right")
        return _Neighbours(self.rows[:end], self.distances[:end])


class Scheme:
    """One type's points and nodes that lie `border` inside their windows. The points come first.

    `intensities` have the patterns of every type, whose points in `reach` are the neighbours.
    """

    def __init__(
        self,
        intensities: Sequence[LogIntensity],
        code: int,
        border: float,
        reach: float,
        nodes: tuple[int, int] = _NODES,
    ) -> None:
        own = intensities[code]
        places: list[Floats] = []
        weights = []
        found: list[list[_Neighbours]] = [[] for _ in intensities]
        for is_point in (True, False):
            for index, pattern in enumerate(own.patterns):
                window = pattern.window
                count = np.clip(nodes[0] * len(pattern), nodes[1], _MOST_NODES)
                every = pattern.points if is_point else spread_points(window, int(count))
                kept = np.arange(len(every))
                if border:
                    kept = kept[window._boundary_distance(every) >= border]
                for other, parts in zip(intensities, found, strict=True):
                    rows, partners, r = pairs_within(
                        every[kept], other.patterns[index].points, reach
                    )
                    is_other = (kept[rows] != partners) | (not is_point or other is not own)
                    parts.append(_Neighbours(rows[is_other] + sum(map(len, places)), r[is_other]))
                places.append(every[kept])
                weights.append(np.full(len(kept), 0.0 if is_point else window.volume / len(every)))
        self.code = code
        self.border = border
        self.reach = reach
        self.count = sum(map(len, places[: len(own.patterns)]))
        self._neighbours = list(map(_nearest_first, found))
        self._weights = np.concatenate(weights)
        self.volume = float(self._weights.sum())
        self._is_point = (np.arange(len(self._weights)) < self.count).astype(float)
        self._places = np.vstack(places)
        self._basis = None if own.terms is None else own.terms(self._places)

    def linearised(self, member: Member, position: Floats) -> Linear:
        """Return the log pseudolikelihood with log h taken as linear in the parameters."""
        own, height = member.link.at(position), member.heights[self.code]
        interactions = {x.types: x for x in member.interactions if self.code in x.types}
        models = {types: interaction.at(own) for types, interaction in interactions.items()}
        counts, weights, neighbours = self._kinds(models, self._basis is not None)
        design, logs = np.zeros((len(counts), len(own))), np.zeros(len(counts))
        if height.held is None:
            design[:, height.span] = 1.0 if self._basis is None else self._basis
            logs += design @ own
        else:
            logs += math.log(height.held)
        for types, (rows, r) in neighbours.items():
            terms, interaction = models[types]._log_interaction(r), interactions[types]
            logs += np.bincount(rows, terms, len(counts))
            for at, slopes in zip(interaction.axes, interaction.slopes(own, r, terms), strict=True):
                design[:, at] += np.bincount(rows, slopes, len(counts))
        masses = weights * np.exp(logs)
        constant = float(counts[counts > 0] @ logs[counts > 0])
        axes, chain, origin = member.link
        is_open, link = masses > 0, Link(axes, chain, origin - own)
        return Linear(counts @ design, constant, Design(design[is_open], masses[is_open], link))

    def value(self, model: Interacting) -> float:
        """Return the log pseudolikelihood of a model."""
        models = {types: x for types, x in model._interactions.items() if self.code in types}
        own = model._by_type[self.code]
        counts, weights, neighbours = self._kinds(models, own._has_trend)
        logs = np.full(len(counts), math.log(own._root.beta))
        if own._has_trend:
            logs += np.log(own._factors(self._places))
        for types, (rows, r) in neighbours.items():
            logs += np.bincount(rows, models[types]._log_interaction(r), len(counts))
        return float(counts[counts > 0] @ logs[counts > 0] - weights @ np.exp(logs))

    def _kinds(
        self, models: Mapping[tuple[int, int], Gibbs], has_trend: bool
    ) -> tuple[Floats, Floats, dict[tuple[int, int], _Neighbours]]:
        """Return the points and the volume of each kind of place, and the kinds' neighbours."""
        neighbours = {
            types: self._neighbours[sum(types) - self.code].within(model.radius)
            for types, model in models.items()
        }
        (types, model), *others = models.items()
        if others or has_trend or not model._is_step:
            return self._is_point, self._weights, neighbours
        # Places with as many neighbours are alike, and the last kind is that within a core.
        rows, r = neighbours[types]
        kinds = np.bincount(rows, minlength=len(self._weights))
        last = kinds.max(initial=0) + 1
        kinds[rows[: np.searchsorted(r, model._core)]] = last
        counts = np.bincount(kinds, self._is_point, last + 1).astype(float)
        weights = np.bincount(kinds, self._weights, last + 1).astype(float)
        rows = np.repeat(np.arange(last + 1), np.arange(last + 1))
        return (
            counts,
            weights,
            {types: _Neighbours(rows, np.where(rows < last, model.radius, -1.0))},
        )


# For each member, by its number, the scheme of each type.
Schemes: TypeAlias = Mapping[int, Sequence[Scheme]]


def _nearest_first(parts: Sequence[_Neighbours]) -> _Neighbours:
    rows, distances = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(distances)
    return _Neighbours(rows[order], distances[order])


def schemes_of(
    parameters: Parameters,
    position: Floats,
    users: Iterable[int],
    has_border: bool,
    nodes: tuple[int, int] = _NODES,
) -> Schemes:
    """Return the schemes of some members, for the radii that those have at a position."""
    schemes = {}
    for index in users:
        member = parameters.members[index]
        intensities = [height.intensity for height in member.heights]
        model = member.stationary(member.link.at(position))
        schemes[index] = [
            Scheme(
                intensities, code, model._longest_range * has_border, model._longest_radius, nodes
            )
            for code in range(len(intensities))
        ]
    return schemes


def poisson_value(schemes: Iterable[Sequence[Scheme]]) -> float:
    """Return the log pseudolikelihood of the best homogeneous Poisson process of each type."""
    value = 0.0
    for of_type in zip(*schemes, strict=True):
        if (n := sum(scheme.count for scheme in of_type)) < _LEAST_POINTS:
            raise TooFewPointsError(
                f"{n} points lie {of_type[0].border:.3g} or more inside the window, and the fit "
                f"needs {_LEAST_POINTS}. Lower the radius, or use "
                f"{argument('fit', 'correction', 'none')}."
            )
        value += n * math.log(n / sum(scheme.volume for scheme in of_type)) - n
    return value


def maximise(
    parameters: Parameters, schemes: Schemes, position: Floats, least_gain: float = _LEAST_GAIN
) -> Found:
    """Fit the members whose schemes are given, by regressions in which log h is taken as linear."""

    def linearised(position: Floats) -> list[Linear]:
        members = ((parameters.members[index], own) for index, own in schemes.items())
        return [scheme.linearised(member, position) for member, own in members for scheme in own]

    def found(position: Floats, value: float, converged: bool) -> Found:
        gain, points = value - baseline, sum(x.count for own in schemes.values() for x in own)
        return Found(position, gain, converged, math.exp(-max(gain, 0) / points))

    baseline, parts = poisson_value(schemes.values()), linearised(position)
    if (value := sum(part.value for part in parts)) == -math.inf:
        return Found(position, -math.inf, True)
    for _ in range(_MOST_LINEARISATIONS):
        observed, constant = np.zeros(len(position)), 0.0
        for part in parts:
            axes, chain, origin = part.design.link
            observed[axes] += part.total @ chain
            constant += part.constant + float(part.total @ origin)
        bounds = parameters.bounds if parameters.is_log_linear else parameters.near(position)
        designs = [part.design for part in parts]
        best = poisson_regression(observed, designs, position, bounds=bounds, least_gain=least_gain)
        if parameters.is_log_linear:
            return found(best.position, best.value + constant, best.converged)
        for halving in range(_MOST_HALVINGS):
            moved = position + (best.position - position) / 2**halving
            parts = linearised(moved)
            if (gain := sum(part.value for part in parts) - value) >= 0:
                position, value = moved, value + gain
                break
        if not gain > max(least_gain, _LEAST_GAIN_OF_A_STEP):
            return found(position, value, True)
    return found(position, value, False)
