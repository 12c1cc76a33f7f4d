"""One pattern's Gibbs model as a function of its own coordinates."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.fitting.gibbs.axes import Axis
from dppstat.fitting.gibbs.taper import Pairs, Taper
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.intensity.log_linear import with_trend
from dppstat.geometry.types import Types
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.gibbs.multitype import MultitypeGibbs
from dppstat.numerics.poisson_regression import Link

_STEP = 1e-6  # Of the range of a coordinate.


class Height(NamedTuple):
    """One type's log β, whose coefficients are a `span` of the own coordinates, unless `held`."""

    intensity: LogIntensity
    span: slice
    held: float | None

    def peak(self, own: Floats) -> float:
        """Return the highest β."""
        return self.held or self.intensity.peak(own[self.span])


class Interaction:
    """The h between two `types`. `axes` has the own coordinates that are its parameters."""

    def __init__(
        self,
        types: tuple[int, int],
        family: type[Gibbs],
        d: int,
        pairs: Callable[[float], Pairs],
    ) -> None:
        self.types = types
        self.family = family
        self.held: dict[str, float] = {}
        self.axes: dict[int, Axis] = {}
        self._d = d
        self._find_pairs = pairs
        self._reach = 0.0
        self._pairs = Pairs(np.empty(0), np.empty(0))

    def at(self, own: Floats, beta: float = 1.0) -> Gibbs:
        """Return the model that has this h."""
        values = {axis.row.name: axis.value(float(own[at])) for at, axis in self.axes.items()}
        return self.family(d=self._d, beta=beta, **self.held, **values)

    def observed(self, radius: float) -> Pairs:
        """Return the data's pairs within a radius, the nearest first."""
        if radius > self._reach:
            self._reach = 1.3 * radius
            self._pairs = self._find_pairs(self._reach)
        end = self._pairs.distances.searchsorted(radius, "right")
        return Pairs(*(each[:end] for each in self._pairs))

    def slopes(self, own: Floats, r: Floats, logs: Floats) -> Floats:
        """Return a row of the derivatives of log h, given as `logs`, for each of the `axes`."""
        rows = np.zeros((len(self.axes), len(r)))
        for row, (at, axis) in zip(rows, self.axes.items(), strict=True):
            step = _STEP * (axis.high - axis.low)
            if axis.jumps:  # It lies just under a pair's distance, and must not pass that.
                step = -_STEP * own[at]
            elif own[at] > (axis.low + axis.high) / 2:
                step = -step
            moved = own.copy()
            moved[at] += step
            model, inside = self.at(moved), r
            if axis.jumps:  # A pair that the step would leave outside is no part of a slope.
                inside = np.where(r <= self.at(own).radius, np.minimum(r, model.radius), r)
            with np.errstate(invalid="ignore"):
                row[:] = (model._log_interaction(inside) - logs) / step
        return np.where(np.isfinite(rows), rows, 0.0)


class Member:
    """The model of one pattern, or of replicates.

    Its own coordinates are the `split` coefficients of each type's log β, and then those of its
    `interactions`. The `link` gives them from the whole vector.
    """

    def __init__(
        self,
        intensities: Sequence[LogIntensity],
        betas: Sequence[float | None],
        interactions: Sequence[Interaction],
        axes: Mapping[int, tuple[Axis, Sequence[Interaction]]],
        types: Types | None,
        taper: Taper,
    ) -> None:
        self.taper = taper
        self.interactions = interactions
        self.windows = [pattern.window for pattern in intensities[0].patterns]
        self.count = sum(len(pattern) for own in intensities for pattern in own.patterns)
        self._types = types
        self.heights: list[Height] = []
        links, self.split = [], 0
        for intensity, beta in zip(intensities, betas, strict=True):
            links.append(intensity.link if beta is None else Link([], np.eye(0), np.empty(0)))
            span = slice(self.split, self.split + len(links[-1].origin))
            self.heights.append(Height(intensity, span, beta))
            self.split = span.stop
        for at, (axis, users) in enumerate(axes.values(), self.split):
            for interaction in users:
                interaction.axes[at] = axis
        links.append(Link(list(axes), np.eye(len(axes)), np.zeros(len(axes))))
        self.link = Link.joined(links)

    def basis(self, points: Floats, codes: Integers) -> Floats:
        """Return the derivatives of log β at each point, for the type with that number."""
        rows = np.zeros((len(points), self.split))
        for code, (intensity, span, held) in enumerate(self.heights):
            if held is None:
                is_own = codes == code if self._types else slice(None)
                rows[is_own, span] = intensity.basis(points[is_own])
        return rows

    def stationary(self, own: Floats) -> Any:
        """Return the model in which each type has its highest β everywhere."""
        within = {x.types[0]: x for x in self.interactions if x.types[0] == x.types[1]}
        members = [within[code].at(own, x.peak(own)) for code, x in enumerate(self.heights)]
        if self._types is None:
            return members[0]
        mark, labels = self._types
        between = {
            (labels[x.types[0]], labels[x.types[1]]): x.at(own)
            for x in self.interactions
            if x.types[0] != x.types[1]
        }
        return MultitypeGibbs(dict(zip(labels, members, strict=True)), between, mark=mark)

    def model(self, own: Floats) -> Any:
        """Return the model with its trends."""
        stationary = self.stationary(own)
        members = [
            with_trend(model, intensity.trend(own[span]), model.beta) if intensity.terms else model
            for model, (intensity, span, _) in zip(stationary._by_type, self.heights, strict=True)
        ]
        return stationary._with_members(members) if self._types else members[0]

    def log_density(self, own: Floats) -> float:
        """Return that of the data, without the normalising constant or any held β."""
        value = float(self._totals @ own[: self.split])
        for interaction in self.interactions:
            model = interaction.at(own)
            r, weights = interaction.observed(model.radius)
            value += float(model._log_interaction(r) @ weights)
        return value

    @cached_property
    def _totals(self) -> Floats:
        """The derivatives of log β, added over the data's points."""
        totals = np.zeros(self.split)
        for code, height in enumerate(self.heights):
            for pattern in (each for each in height.intensity.patterns if len(each)):
                basis = self.basis(pattern.points, np.full(len(pattern), code))
                totals += self.taper.weights(pattern.points, pattern.window) @ basis
        return totals

    def observed(self, own: Floats) -> Floats:
        """Return the derivatives of the `log_density`."""
        slopes = np.zeros(len(own))
        slopes[: self.split] = self._totals
        for interaction in self.interactions:
            model = interaction.at(own)
            r, weights = interaction.observed(model.radius)
            rows = interaction.slopes(own, r, model._log_interaction(r))
            slopes[list(interaction.axes)] += rows @ weights
        return slopes
