"""The profile of one parameter of a Gibbs fit by simulation, and its interval."""

import math

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.gibbs.monte_carlo import Search
from dppstat.fitting.gibbs.walks import Walk
from dppstat.fitting.method import Profiling

_DEVIANCE_SHOWN = 4.0  # How far the plot goes past the limit of the interval.


class WalkProfiler(Profiling):
    """Gives the deviance from a walk, which goes as far as it is asked about."""

    def __init__(self, search: Search, position: Floats, label: str) -> None:
        parameters = search.parameters
        (number,) = (at for at, axis in parameters.axes.items() if axis.row.label == label)
        self._walk = Walk(search, number, parameters.with_points)
        self._axis = self._walk.axis
        self._position = position
        self._place = float(position[number])
        self.centre = self._axis.value(self._place)

    def critical(self, level: float) -> float:
        """Return the deviance's quantile, which at a jump of h is not that of χ² with 1 degree.

        The likelihood falls from a hard core at an exponential distance. About a radius it is a
        random walk on each side, and the higher of two such maxima counts (Siegmund 1988).
        """
        if not self._axis.jumps:
            return super().critical(level)
        return -2 * math.log(1 - (level if self._axis.is_core else math.sqrt(level)))

    def deviances(self, values: Floats) -> Floats:
        """Return twice the drop from the estimate; infinity outside the range that is searched."""
        axis, deviances = self._axis, np.full(len(values), np.inf)
        is_inside = (axis.value(axis.low) <= values) & (values <= axis.value(axis.high))
        places = np.array([axis.coordinate(value) for value in values[is_inside].tolist()])
        ends = places.min(initial=self._place), places.max(initial=self._place)
        self._walk.both_ways(self._position, 0.0, ends)
        deviances[is_inside] = self._at(places)
        return deviances

    def interval(self, level: float) -> tuple[float, float]:
        """Return the least and the greatest value that is not rejected."""
        low, high = self._within(self.critical(level))
        axis = self._axis
        is_open = high >= axis.high and not (axis.is_core or axis.is_log_factor)
        least = 0.0 if axis.is_core and low <= axis.low else axis.value(low)
        return least, math.inf if is_open else axis.value(high)

    def default_grid(self, level: float) -> Floats:
        """Return values a little past the interval, with those at which the profile jumps."""
        low, high = self._within(self.critical(level) + _DEVIANCE_SHOWN)
        places = self._walk.places() if self._axis.jumps else np.linspace(low, high, 25)
        places = np.union1d(places[(low <= places) & (places <= high)], self._place)
        return np.unique([self._axis.value(place) for place in places.tolist()])

    def _within(self, deviance: float) -> tuple[float, float]:
        self._walk.both_ways(self._position, deviance / 2, (self._place, self._place))
        places = np.append(self._walk.places(), self._place)
        kept = places[self._at(places) <= deviance]
        return float(kept.min()), float(kept.max())

    def _at(self, places: Floats) -> Floats:
        values = self._walk(np.append(places, self._place))
        return (2 * (values[-1] - values[:-1]) / self._walk.dispersion).clip(0, None)
