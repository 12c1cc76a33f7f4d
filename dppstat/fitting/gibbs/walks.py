"""The profile likelihood of one coordinate, by a walk along it.

At each station the other coordinates are maximised, and the profile's slope is then the score.
Between stations that is integrated. A radius at which h jumps adds log h for each pair that it
takes in. See "Gibbs processes" in docs/methods.md.
"""

import math
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.gibbs.axes import JUST_UNDER
from dppstat.fitting.gibbs.monte_carlo import Search, Summit

_STRIDE_OF_A_SEARCH, _STRIDE_OF_A_PROFILE = 0.035, 0.025  # For a radius that jumps, in spacings.
_STRIDE = 0.6  # For a smooth coordinate, in standard errors.
_RISE_IN_A_STRIDE = 2.5  # For a jump in a profile, by the slope.
_LEAST_STRIDES, _MOST_STATIONS = 12, 60
_SAMPLES_OF_A_PROFILE, _POINTS_OF_A_PROFILE = 300, 30_000  # At least, at each station.
# A search ends so far under its best, and so much more for each point, past which no rival lies.
_HOPELESS, _HOPELESS_FOR_A_POINT = 6.0, 0.03


class _Station(NamedTuple):
    place: float
    summit: Summit


class Walk:
    """The stations along one coordinate, and the profile that they give."""

    def __init__(self, search: Search, number: int, users: list[int]) -> None:
        self._search = search
        self._number = number
        self._users = users
        parameters = search.parameters
        self.axis = parameters.axes[number]
        self._pinned = parameters.jumps
        self._pinned[number] = True
        self._stations: list[_Station] = []
        self._points = sum(parameters.members[index].count for index in users)
        self._samples = max(_SAMPLES_OF_A_PROFILE, _POINTS_OF_A_PROFILE // self._points)
        self._takes_in_pairs = self.axis.jumps and not self.axis.is_core

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest coordinate that was reached."""
        return self._stations[0].place, self._stations[-1].place

    def upwards_to_the_best(self, position: Floats) -> Floats:
        """Walk up from a radius that jumps, while there is hope; return the best position."""
        hopeless = _HOPELESS + _HOPELESS_FOR_A_POINT * self._points
        summit = self._search.roughly(position, self._pinned, self._users)
        self._stations = [_Station(position[self._number], summit)]
        self._go_on(1, hopeless, None)
        places = self.places()
        best = places[np.argmax(self(places))]
        stations = [each.place for each in self._stations]
        positions = np.array([each.summit.position for each in self._stations])
        position = np.array([np.interp(best, stations, column) for column in positions.T])
        position[self._number] = best
        return position

    def both_ways(self, position: Floats, drop: float, through: tuple[float, float]) -> None:
        """Walk from an estimate `through` two places, until the profile has fallen by a `drop`."""
        drop += self._takes_in_pairs * _HOPELESS / 2
        if not self._stations:
            summit = self._search.roughly(position, self._pinned, self._users, self._samples)
            self._stations = [_Station(position[self._number], summit)]
        self._go_on(1, drop, through[1])
        self._go_on(-1, drop, through[0])

    def places(self) -> Floats:
        """Return the coordinates at which the profile may peak or turn."""
        pairs = self._pairs()[0] if self._takes_in_pairs else np.empty(0)
        inner = np.linspace(*self.ends, 400)
        return np.union1d(np.append(pairs * JUST_UNDER, pairs), inner).clip(*self.ends)

    def __call__(self, places: Floats) -> Floats:
        """Return the profile, up to a constant."""
        stations = np.array([each.place for each in self._stations])
        slopes = np.array([each.summit.score[self._number] for each in self._stations])
        heights = np.append(0, np.cumsum(np.diff(stations) * (slopes[1:] + slopes[:-1]) / 2))
        last = (stations.searchsorted(places, "right") - 1).clip(0)
        mean_slopes = (slopes[last] + np.interp(places, stations, slopes)) / 2
        values = heights[last] + (places - stations[last]) * mean_slopes
        if not self._takes_in_pairs:
            return values
        pairs, logs = self._pairs()
        return values + np.append(0, logs.cumsum())[pairs.searchsorted(places, "right")]

    @property
    def dispersion(self) -> float:
        """The variance of the profile's slope over its curvature, which for a likelihood is 1."""
        ratios = []
        for _, summit in self._stations:
            influence = self._influence(summit)
            ratios.append(influence @ summit.variance @ influence / influence[self._number])
        return float(np.median(ratios))

    def _influence(self, summit: Summit) -> Floats:
        """Return how the score of each coordinate would move this one's estimate."""
        lower, upper = self._search.parameters.bounds
        is_own = np.arange(len(lower)) == self._number
        is_free = is_own | (~self._pinned & (lower < summit.position) & (summit.position < upper))
        influence = np.zeros(len(lower))
        information = summit.information[np.ix_(is_free, is_free)]
        influence[is_free] = np.linalg.solve(information, is_own[is_free].astype(float))
        return influence

    def _pairs(self) -> tuple[Floats, Floats]:
        """Return the coordinates at which pairs are taken in, and log h of each as it is."""
        parameters, unit = self._search.parameters, self.axis.unit
        stations = np.array([each.place for each in self._stations])
        pairs: list[Floats] = []
        logs: list[Floats] = []
        for place in parameters.rows.places(self.axis.row):
            interaction, link = (
                parameters.interactions[place],
                parameters.members[place.member].link,
            )
            factors = [
                interaction.at(link.at(x.summit.position))._table[-1] for x in self._stations
            ]
            distances, weights = interaction.observed(stations[-1] * unit)
            # Between two stations a fitted factor follows the number of pairs, not the radius.
            counts = distances.searchsorted(stations * unit, "right")
            rows = np.arange(counts[0], counts[-1])
            pairs.append(distances[rows] / unit)
            logs.append(weights[rows] * np.log(np.interp(rows + 0.5, counts, factors).clip(1e-300)))
        order = np.argsort(np.concatenate(pairs))
        return np.concatenate(pairs)[order], np.concatenate(logs)[order]

    def _go_on(self, direction: int, drop: float, through: float | None) -> None:
        """Add stations at one end. A search has no place to go `through`, and strides longer."""
        axis, bounds = self.axis, self._search.parameters.bounds
        for _ in range(_MOST_STATIONS):
            last, *before = self._stations[::-direction][:2]
            place = last.place + direction * self._stride(last.summit, through is None)
            place = min(max(place, axis.low), axis.high)
            values = self(np.append(self.places(), last.place))
            is_through = through is None or direction * (last.place - through) >= 0
            if direction * (place - last.place) <= 0 or (
                is_through and values.max() - values[-1] > drop * self.dispersion
            ):
                return
            start = last.summit.position.copy()
            if before:  # The others go on as they went; but a factor follows the pairs by leaps.
                share = min((place - last.place) / (last.place - before[0].place), 1.5)
                drift = share * (start - before[0].summit.position)
                drift[self._search.parameters.split :] *= not axis.jumps
                start = np.clip(start + drift, *bounds)
            start[self._number] = place
            samples = () if through is None else (self._samples,)
            summit = self._search.roughly(start, self._pinned, self._users, *samples)
            self._stations.insert(
                len(self._stations) if direction > 0 else 0, _Station(place, summit)
            )

    def _stride(self, summit: Summit, is_a_search: bool) -> float:
        number = self._number
        if is_a_search:
            return _STRIDE_OF_A_SEARCH
        if self.axis.jumps:
            return min(_STRIDE_OF_A_PROFILE, _RISE_IN_A_STRIDE / (abs(summit.score[number]) + 1e-9))
        lower, upper = self._search.parameters.bounds
        error = math.sqrt(self._influence(summit)[number])
        near = self._search.parameters.near(summit.position)
        longest = min(
            (near.upper - near.lower)[number] / 2, (upper - lower)[number] / _LEAST_STRIDES
        )
        return min(_STRIDE * error, longest)


def with_best_radii(search: Search, position: Floats) -> Floats:
    """Return a start at which each radius that jumps has its highest likelihood."""
    parameters = search.parameters
    for number, axis in parameters.axes.items():
        if axis.jumps and not axis.is_core:
            members = {place.member for place in parameters.rows.places(axis.row)}
            users = [index for index in parameters.with_points if index in members]
            position = Walk(search, number, users).upwards_to_the_best(position)
    return position
