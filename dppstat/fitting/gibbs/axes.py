"""The coordinate in which a fit searches each parameter of an interaction, and where it starts.

See "Gibbs processes" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.spatial import KDTree

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.gibbs.taper import Pairs, Taper
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.layout import Parameter, Role
from dppstat.fitting.method import Task
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.models.gibbs.base import Gibbs

JUST_UNDER = 1 - 1e-9
# The greatest radius that is tried: in mean spacings, and as a share of the window's width.
_MOST_IF_IT_JUMPS, _MOST_IF_IT_FADES = (1.25, 0.2), (1.5, 0.4)
_CLEAR_OF_A_PAIR = 0.999  # Where h is 0 at the core, that must stay under the least distance.
_CLEAR_OF_THE_CORE = 1.02
_LEAST_JUMP = 1e-6


class Span(NamedTuple):
    """The least and the greatest radius that the user allows."""

    rmin: float = 0.0
    rmax: float | None = None


class Place(NamedTuple):
    """An interaction: the number of its model, and those of its two types."""

    member: int
    types: tuple[int, int]


class Axis(NamedTuple):
    """A parameter's coordinate. That of a length is in `unit`s of the mean spacing.

    If h jumps at a core or a radius, so does the likelihood, which then has no gradient in it.
    """

    row: Parameter
    family: type[Gibbs]
    unit: float
    low: float
    high: float
    start: float
    jumps: bool = False

    @property
    def is_core(self) -> bool:
        """Whether it is the least distance."""
        return self.row.name == self.family._core_name

    @property
    def is_range(self) -> bool:
        """Whether it is a length that sets how far the interaction reaches."""
        return self.row.name in self.family._lengths and not self.is_core

    @property
    def is_strength(self) -> bool:
        """Whether it is neither the core nor the radius."""
        return self.row.name in self.family._ranges()

    @property
    def is_log_factor(self) -> bool:
        """Whether it is the logarithm of a value of h, as that of Strauss's γ is."""
        return self.is_strength and self.family._is_log_linear and self.high <= 0

    def value(self, coordinate: float) -> float:
        """Return the parameter."""
        own = self.family._value(self.row.name, coordinate) if self.is_strength else coordinate
        return own * self.unit

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value."""
        own = value / self.unit
        return self.family._coordinate(self.row.name, own) if self.is_strength else own


class InteractionRows:
    """The rows of a task's interactions, each with its family, its places and its data."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.types = len(task.step.counts)
        self._pairs = list(itertools.combinations(range(self.types), 2))
        self._rows = [row for row in task.layout.of_model if row.role is not Role.INTENSITY]
        self._nearest: dict[Place, Floats] = {}

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._rows)

    def family(self, row: Parameter) -> type[Gibbs]:
        """Return the family of a row's interactions."""
        is_between = row.role is Role.BETWEEN_TYPES
        return cast(type[Gibbs], self._task.between if is_between else self._task.family)

    def places(self, row: Parameter) -> list[Place]:
        """Return the interactions that have a row."""
        is_between = row.role is Role.BETWEEN_TYPES
        pairs = self._pairs if is_between else [(code, code) for code in range(self.types)]
        return [Place(user // len(pairs), pairs[user % len(pairs)]) for user in row.users]

    def beside(self, row: Parameter, name: str) -> list[Parameter]:
        """Return the rows of another parameter that any of a row's interactions have."""
        own = set(self.places(row))
        return [x for x in self._rows if x.name == name and not own.isdisjoint(self.places(x))]

    def intensities(self, place: Place) -> list[LogIntensity]:
        """Return the first step of each of an interaction's two types."""
        return [self._task.step.log_intensities[place.member * self.types + x] for x in place.types]

    def pairs(self, place: Place, taper: Taper, reach: float) -> Pairs:
        """Return an interaction's pairs in the data up to a reach, the nearest first."""
        firsts, seconds = (each.patterns for each in self.intensities(place))
        found = (taper.pairs(*both, reach) for both in zip(firsts, seconds, strict=True))
        distances, weights = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(distances)
        return Pairs(distances[order], weights[order])

    def nearest(self, row: Parameter) -> Floats:
        """Return for each point that a row bears on the distance to its nearest partner."""
        for place in (x for x in self.places(row) if x not in self._nearest):
            firsts, seconds = (each.patterns for each in self.intensities(place))
            found = [
                KDTree(second.points).query(first.points, [1 + (first is second)])[0][:, 0]
                for first, second in zip(firsts, seconds, strict=True)
            ]
            self._nearest[place] = np.concatenate(found)
        nearest = np.concatenate([self._nearest[place] for place in self.places(row)])
        return nearest[np.isfinite(nearest)]

    def least_distance(self, row: Parameter) -> float:
        """Return that of the pairs that a row bears on, of which there must be one."""
        if not len(nearest := self.nearest(row)):
            raise TooFewPointsError(
                f"No pattern has two points, so there is no interaction to fit {row.label} to."
            )
        return float(nearest.min())

    def count(self, row: Parameter) -> int:
        """Return the number of points that a row bears on."""
        return sum(map(len, self._patterns(row)))

    def owners(self, row: Parameter) -> list[int]:
        """Return the numbers of the intensities, by pattern and by type, that a row bears on."""
        return sorted({at.member * self.types + x for at in self.places(row) for x in at.types})

    def _patterns(self, row: Parameter) -> list[PointPattern]:
        intensities = self._task.step.log_intensities
        return [pattern for owner in self.owners(row) for pattern in intensities[owner].patterns]

    def spacing(self, row: Parameter) -> float:
        """Return the mean spacing of one type's points, among those that a row bears on."""
        patterns = self._patterns(row)
        volume = sum(each.window.volume for each in patterns)
        return float((volume / max(self.count(row), 1)) ** (1 / patterns[0].window.d))

    def greatest_radius(self, row: Parameter, span: Span, jumps: bool = True) -> float:
        """Return the end of the search for a radius."""
        spacings, share = _MOST_IF_IT_JUMPS if jumps else _MOST_IF_IT_FADES
        width = min(each.window._width for each in self._task.step.patterns)
        most = span.rmax or min(spacings * self.spacing(row), share * width)
        if span.rmin >= most:
            raise InputError(
                f"rmin = {span.rmin:g} must be under {most:g}. Give a greater "
                f"{argument('fit', 'rmax')}."
            )
        return most

    def greatest_core(self, row: Parameter, share: float) -> float:
        """Return a held core, or else a share of the least distance that is under any radius."""
        fixed = self._task.fixed
        if row.label in fixed:
            return fixed[row.label]
        radii = [fixed[x.label] for x in self.beside(row, "radius") if x.label in fixed]
        return min([self.least_distance(row) * share, *(x * JUST_UNDER for x in radii)])

    def require_possible_cores(self) -> None:
        """Refuse a held core that some pair of points is within."""
        fixed = self._task.fixed
        for row in (x for x in self if x.name == self.family(x)._core_name and x.label in fixed):
            if (least := self.nearest(row).min(initial=math.inf)) < fixed[row.label]:
                raise InputError(
                    f"Two points are {least:.6g} apart, under {row.label} = {fixed[row.label]:g}, "
                    "so the model cannot give this pattern. Lower that, or leave it to be "
                    "estimated."
                )


def axis_of(rows: InteractionRows, row: Parameter, held: Mapping[str, float], span: Span) -> Axis:
    """Return the coordinate of a row that is not `held`."""
    family = rows.family(row)
    if row.name in family._ranges():
        return _strength(rows, row, held)
    unit, (core_jumps, radius_jumps) = rows.spacing(row), _jumps_of(family)
    if row.name == family._core_name:
        # The likelihood rises with a hard core, all the way to the least distance.
        high = rows.greatest_core(row, JUST_UNDER if core_jumps else _CLEAR_OF_A_PAIR) / unit
        low = high * 1e-3 * core_jumps
        return Axis(row, family, unit, low, high, high * core_jumps, core_jumps)
    cores = (rows.greatest_core(x, 1.0) for x in rows.beside(row, family._core_name))
    least = rows.least_distance(row) * JUST_UNDER
    least = max(span.rmin, least, _CLEAR_OF_THE_CORE * max(cores, default=0.0))
    most = max(rows.greatest_radius(row, span, radius_jumps), 1.05 * least)
    start = least if radius_jumps else np.clip(1.4 * np.median(rows.nearest(row)), least, most)
    return Axis(row, family, unit, least / unit, most / unit, float(start) / unit, radius_jumps)


def _strength(rows: InteractionRows, row: Parameter, held: Mapping[str, float]) -> Axis:
    family = rows.family(row)
    allowed = family._ranges()[row.name]
    # The minimum may depend on values that are held, which may differ among the places.
    known = [x for x in rows if x.label in held] if callable(allowed.minimum) else []
    lowest = max(
        allowed.lowest({x.name: held[x.label] for x in known if place in rows.places(x)})
        for place in rows.places(row)
    )
    low, high = (family._coordinate(row.name, lowest + x) for x in allowed.search)
    if row.name not in family._lengths:
        return Axis(row, family, 1.0, low, high, _moderate(low, high))
    unit, nearest = rows.spacing(row), rows.nearest(row)
    cores = [held.get(x.label, 0.0) for x in rows.beside(row, family._core_name)]
    start = (np.median(nearest) - max(cores, default=0.0)) / unit if len(nearest) else 1.0
    return Axis(row, family, unit, low, high, float(np.clip(start, low, high)))


def _moderate(low: float, high: float) -> float:
    """Return the coordinate of a moderate strength."""
    inset = min(high - low, 2) / 2
    return high - inset if high <= 0 else low + inset


def _jumps_of(family: type[Gibbs]) -> tuple[bool, bool]:
    """Tell whether h jumps at the core, and at the radius, for moderate strengths."""
    params: dict[str, Any] = {"beta": 1.0, "radius": 1.0, "core": 0.5}
    for name, allowed in family._ranges().items():
        ends = (family._coordinate(name, allowed.lowest(params) + x) for x in allowed.search)
        params[name] = family._value(name, _moderate(*ends))
    model = family(**{name: params[name] for name in family._parameter_names()})
    inner, outer = model._table[[0, -1]]
    return bool(inner > _LEAST_JUMP), bool(outer < 1 - _LEAST_JUMP)
