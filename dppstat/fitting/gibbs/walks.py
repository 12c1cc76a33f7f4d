"""The profile likelihood of one coordinate, by a walk along it.

At each station the other coordinates are maximised, and the profile's slope is then the score.
Between stations that is integrated. Where a radius takes in a pair of the data, the profile jumps
if h does, and else its slope does. See "Gibbs processes" in docs/methods.md.
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.gibbs.axes import JUST_UNDER, Place
from dppstat.fitting.gibbs.monte_carlo import SAMPLES, Search, Summit

_STRIDE_OF_A_SEARCH, _STRIDE_OF_A_PROFILE = 0.035, 0.025  # For a radius that jumps, in spacings.
_STRIDE = 0.6  # For a smooth coordinate, in standard errors.
_RISE_IN_A_STRIDE = 2.5  # For a jump in a profile, by the slope.
_MOST_DISPERSION = 5.0  # More is the noise of a curvature near 0.
_LEAST_STRIDES, _MOST_STATIONS = 12, 60
_SAMPLES_OF_A_PROFILE, _POINTS_OF_A_PROFILE = 300, 30_000  # At least, at each station.
# A search ends so far under its best, and so much more for each point, past which no rival lies.
_HOPELESS, _HOPELESS_FOR_A_POINT = 6.0, 0.03
_JUST_INSIDE = 0.999  # Of the radius.


class _Pairs(NamedTuple):
    """The coordinates at which pairs are taken in, and by how much each changes what jumps."""

    places: Floats
    sizes: Floats

    def sum_to(self, places: Floats, factors: Floats | float = 1.0) -> Floats:
        """Add the sizes, times factors, of the pairs up to each place."""
        sums = np.append(0, np.cumsum(self.sizes * factors))
        return sums[self.places.searchsorted(places, "right")]


class Walk:
    """The stations along one coordinate, in order, and the profile that they give."""

    def __init__(self, search: Search, number: int, users: list[int]) -> None:
        self._search = search
        self._parameters = search.parameters
        self._number = number
        self._users = users
        self.axis = self._parameters.axes[number]
        self._pinned = self._parameters.jumps
        self._pinned[number] = True
        self._stations: list[Summit] = []
        self._points = sum(self._parameters.members[index].count for index in users)
        self._is_radius = self.axis.row.name == "radius" and not self.axis.is_core

    def upwards_to_the_best(self, position: Floats) -> Floats:
        """Walk up from a radius that jumps, while there is hope; return the best position."""
        self._stations = [self._search.roughly(position, self._pinned, self._users, SAMPLES)]
        self._go_on(1, _HOPELESS + _HOPELESS_FOR_A_POINT * self._points, None)
        places = self.places()
        best = places[np.argmax(self(places))]
        positions = np.array([each.position for each in self._stations])
        position = np.array([np.interp(best, self._places, column) for column in positions.T])
        position[self._number] = best
        return position

    def both_ways(self, position: Floats, drop: float, through: tuple[float, float]) -> None:
        """Walk from an estimate `through` two places, until the profile has fallen by a `drop`."""
        if self._is_radius and self.axis.jumps:  # Its profile may well rise again.
            drop += _HOPELESS / 2
        self._stations = self._stations or [self._station_of_a_profile(position)]
        self._go_on(1, drop, through[1])
        self._go_on(-1, drop, through[0])

    def places(self) -> Floats:
        """Return the coordinates at which the profile may peak or turn."""
        pairs, (low, high) = self._pairs().places, self._places[[0, -1]]
        inner = np.linspace(low, high, 400)
        return np.union1d(np.append(pairs * JUST_UNDER, pairs), inner).clip(low, high)

    def __call__(self, places: Floats) -> Floats:
        """Return the profile, up to a constant."""
        stations, pairs = self._places, self._pairs()
        slopes = np.array([each.score[self._number] for each in self._stations])
        if self.axis.jumps:
            of_pairs = pairs.sum_to(places)
        else:
            slopes -= pairs.sum_to(stations)
            of_pairs = places * pairs.sum_to(places) - pairs.sum_to(places, pairs.places)
        heights = np.append(0, np.cumsum(np.diff(stations) * (slopes[1:] + slopes[:-1]) / 2))
        last = (stations.searchsorted(places, "right") - 1).clip(0)
        mean_slopes = (slopes[last] + np.interp(places, stations, slopes)) / 2
        return heights[last] + (places - stations[last]) * mean_slopes + of_pairs

    @property
    def dispersion(self) -> float:
        """The variance of the profile's slope over its curvature, which for a likelihood is 1."""
        sums = np.zeros(2)
        for station in self._stations:
            influence = self._influence(station)
            sums += station.sandwich @ influence @ influence / influence[self._number]
        variance, curvature = sums.tolist()
        return min(variance / curvature, _MOST_DISPERSION) if min(sums) > 0 else 1.0

    @property
    def _places(self) -> Floats:
        return np.array([each.position[self._number] for each in self._stations])

    def _influence(self, station: Summit) -> Floats:
        """Return how the score of each coordinate would move this one's estimate."""
        lower, upper = self._parameters.bounds
        is_own = np.arange(len(lower)) == self._number
        is_inside = (lower < station.position) & (station.position < upper)
        is_free = is_own | (is_inside & ~self._pinned)
        influence = np.zeros(len(lower))
        information = station.information[np.ix_(is_free, is_free)]
        influence[is_free] = np.linalg.solve(information, is_own[is_free].astype(float))
        return influence

    def _pairs(self) -> _Pairs:
        if not self._is_radius:
            return _Pairs(np.empty(0), np.empty(0))
        found = map(self._pairs_of, self._parameters.rows.places(self.axis.row))
        places, sizes = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(places)
        return _Pairs(places[order], sizes[order])

    def _pairs_of(self, place: Place) -> _Pairs:
        """Return one interaction's pairs, with their log h or its slope as they are taken in."""
        interaction = self._parameters.interactions[place]
        link = self._parameters.members[place.member].link
        models = [interaction.at(link.at(each.position)) for each in self._stations]
        radii = self._places * self.axis.unit
        distances, weights = interaction.observed(radii[-1])
        counts = distances.searchsorted(radii, "right")
        rows = np.arange(counts[0], counts[-1])
        # Between two stations a fitted strength follows the number of pairs, not the radius.
        if self.axis.jumps:
            factors = np.interp(rows + 0.5, counts, [model._table[-1] for model in models])
            sizes = np.log(factors.clip(1e-300))
        else:
            logs = [x._log_interaction(np.array([_JUST_INSIDE * x.radius]))[0] for x in models]
            sizes = np.interp(rows + 0.5, counts, logs / ((1 - _JUST_INSIDE) * self._places))
        return _Pairs(distances[rows] / self.axis.unit, weights[rows] * sizes)

    def _go_on(self, direction: int, drop: float, through: float | None) -> None:
        """Add stations at one end. A search has no place to go `through`, and strides longer."""
        for _ in range(_MOST_STATIONS):
            last, *before = self._stations[::-direction][:2]
            here = last.position[self._number]
            stride = _STRIDE_OF_A_SEARCH if through is None else self._stride(last)
            place = min(max(here + direction * stride, self.axis.low), self.axis.high)
            values = self(np.append(self.places(), here))
            has_fallen = values.max() - values[-1] > drop * self.dispersion
            is_through = through is None or direction * (here - through) >= 0
            if direction * (place - here) <= 0 or (has_fallen and is_through):
                return
            start = self._start_at(place, last, *before)
            if through is None:
                station = self._search.roughly(start, self._pinned, self._users, SAMPLES)
            else:
                station = self._station_of_a_profile(start)
            self._stations.insert(len(self._stations) if direction > 0 else 0, station)

    def _station_of_a_profile(self, start: Floats) -> Summit:
        samples = max(_SAMPLES_OF_A_PROFILE, _POINTS_OF_A_PROFILE // self._points)
        return self._search.roughly(start, self._pinned, self._users, samples)

    def _start_at(self, place: float, last: Summit, before: Summit | None = None) -> Floats:
        """Let the other coordinates go on as they went, but for strengths that follow a jump."""
        start = last.position.copy()
        if before is not None:
            drift = last.position - before.position
            drift *= min((place - start[self._number]) / drift[self._number], 1.5)
            drift[self._parameters.split :] *= not self.axis.jumps
            start = np.clip(start + drift, *self._parameters.bounds)
        start[self._number] = place
        return start

    def _stride(self, station: Summit) -> float:
        """Return the way to a profile's next station."""
        number = self._number
        if self.axis.jumps:
            by_slope = _RISE_IN_A_STRIDE / (abs(station.score[number]) + 1e-9)
            return min(_STRIDE_OF_A_PROFILE, by_slope)
        near = self._parameters.near(station.position)
        return min(
            _STRIDE * math.sqrt(self._influence(station)[number]),
            (near.upper - near.lower)[number] / 2,
            (self.axis.high - self.axis.low) / _LEAST_STRIDES,
        )


def with_best_radii(search: Search, position: Floats) -> Floats:
    """Return a start at which each radius that jumps has its highest likelihood."""
    parameters = search.parameters
    for number, axis in parameters.axes.items():
        if axis.jumps and not axis.is_core:
            members = {place.member for place in parameters.rows.places(axis.row)}
            users = [index for index in parameters.with_points if index in members]
            position = Walk(search, number, users).upwards_to_the_best(position)
    return position
