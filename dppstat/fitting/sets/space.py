"""The free parameters of a set's models, as coordinates in one unit cube.

See "Sets of patterns" in docs/methods.md.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion
from dppstat.fitting.intensity.log_intensity import NO_POINTS
from dppstat.fitting.layout import STRETCH_NAMES, relative_name
from dppstat.fitting.search.extent import Extent
from dppstat.fitting.search.problem import Space, Term
from dppstat.fitting.search.space import space_of
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson

_MOST_AXES_OF_A_PATTERN = 12  # Each costs two evaluations of its likelihood in every step.


class Intensities(NamedTuple):
    """Some patterns, the highest intensity of each, and the intensities' parameters by name."""

    patterns: Sequence[PointPattern]
    peaks: Floats
    values: Mapping[str, float]


class _Cell(NamedTuple):
    """Patterns that share all but the intensity: their space, and its axes in the whole cube."""

    space: Space
    axes: list[int]


class Member(NamedTuple):
    """One pattern's model as a function of the coordinates on which it depends, its `axes`.

    `cells` are its own, and then any others that share its scale and so help to bound it. If the
    scale `is_relative`, it is the share of its bound that is `held`, or else that of the cell.
    """

    axes: list[int]
    cells: list[_Cell]
    rho: float
    is_relative: bool = False
    held: float | None = None
    independent: Poisson | None = None

    def build(self, position: Floats) -> Model:
        """Return the model at these coordinates; raise ExistenceError if there is none."""
        if self.independent is not None:
            return self.independent
        own, *others = (
            space.build(position[np.searchsorted(self.axes, axes)]) for space, axes in self.cells
        )
        root = own._root
        if not (name := getattr(root, "_scale_name", "")):
            return own._with(rho=self.rho)
        if not self.is_relative:
            scale = min(each.params[name] for each in (own, *others))
        else:
            share = root._relative_scale if self.held is None else self.held
            scale = share * root._greatest_scale(rho=self.rho)
        return own._with(rho=self.rho, **{name: scale})


class _Group:
    """The models of several patterns, as a function of the coordinates of any of them."""

    def __init__(self, members: Sequence[Member]) -> None:
        self._members = members
        self.axes = sorted({axis for member in members for axis in member.axes})

    def build(self, position: Floats) -> Model:
        """Return the models at these coordinates; raise ExistenceError if there are none."""
        models = [x.build(position[np.searchsorted(self.axes, x.axes)]) for x in self._members]
        return Varying.of("", models, {})


class SetSpace(Space):
    """Gives every parameter an axis for each of its levels."""

    def __init__(
        self,
        family: type[PointProcess],
        levels: Mapping[str, Levels],
        fixed: Mapping[str, float],
        step: Intensities,
        ceiling: float,
        *,
        fine_scan: bool = False,
        patchy: bool = False,
    ) -> None:
        self._family = family
        self._fixed = fixed
        self._step = step
        self._ceiling = ceiling
        self._fine_scan = fine_scan
        self._patchy = patchy
        self._extent = Extent.of(step.patterns)
        self._levels = {name: each for name, each in levels.items() if name != "rho"}
        self._named = {name: each.names(name) for name, each in self._levels.items()}
        self.parameters = {
            each: name for name, own in self._named.items() for each in own if each not in fixed
        }
        self._axis = {name: axis for axis, name in enumerate(self.names)}
        self._relative = relative_name(family)
        self._is_relative = self._relative in levels
        self._scale_name = getattr(family, "_scale_name", "")
        self._scale = self._relative if self._is_relative else self._scale_name
        keys = [self._names_at(i) for i in range(len(step.patterns))]
        highest: dict[tuple[str, ...], float] = {}
        for key, peak in zip(keys, step.peaks.tolist(), strict=True):
            if peak and self._levels:
                highest[key] = max(highest.get(key, 0.0), peak)
        self._cells = {key: self._cell(key, rho) for key, rho in highest.items()}
        self.is_smooth = all(cell.space.is_smooth for cell in self._cells.values())
        self._by_scale: dict[str, list[_Cell]] = {}
        for key, cell in self._cells.items():
            self._by_scale.setdefault(self._scale_in(key), []).append(cell)
        self.members = [self._member(index, key) for index, key in enumerate(keys)]
        # For each name, a pattern from whose model its value can be read.
        self.examples = {
            name: index
            for index, key in enumerate(keys)
            if self.members[index].independent is None
            for name in key
        }

    def build(self, position: Floats) -> Model:
        """Return the models at a position; raise ExistenceError if the held values allow none."""
        models = tuple(each.build(position[each.axes]) for each in self.members)
        return Varying.of(self._family.__name__, models, self.values_of(models))

    def values_of(self, models: Sequence[Model]) -> dict[str, float]:
        """Return all the parameters by label, given the model of each pattern."""
        values = dict(self._step.values)
        for name, labels in self._named.items():
            for label in labels:
                if label in self._fixed:
                    values[label] = self._fixed[label]
                elif label in self.examples:
                    values[label] = self._value_of(models[self.examples[label]], name)
                else:  # Only patterns without points have this level.
                    values[label] = math.nan
        return values

    def terms(self, criterion: Criterion) -> list[Term]:
        """Return each pattern's criterion; or each group's, if its intensities are fitted too."""
        parts = criterion.independent_parts()
        self._rows = [rows for rows, _ in parts]
        if not criterion.coefficients:
            return [Term(part, self.members[row]) for (row,), part in parts]
        return [Term(part, _Group([self.members[row] for row in rows])) for rows, part in parts]

    def held_in(self, term: int) -> list[tuple[str, float]]:
        """Return the values that are held in the models of one of the `terms`."""
        names = (name for row in self._rows[term] for name in self._names_at(row))
        return [(name, self._fixed[name]) for name in names if name in self._fixed]

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        own = self._scale_name if name == self._relative else name
        return next(iter(self._cells.values())).space.starts(own)

    def slices(self) -> list[dict[str, float]]:
        """Return the smaller families of the cell in which the most parameters are free."""
        spaces = [cell.space for cell in self._cells.values()]
        return max(spaces, key=lambda space: len(space.parameters)).slices()

    def scale_to_climb(self) -> str | None:
        """Name the scale, if every cell's is free and all else that is free is a shape."""
        return self._scale if all(x.space.scale_to_climb() for x in self._cells.values()) else None

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        labels = self.names
        return {
            labels[axes[space.names.index(name)]]: end
            for space, axes in self._cells.values()
            for name, end in space.at_search_limit(position[axes]).items()
        }

    def extent(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter among the models."""
        if (parameter := self.parameters[name]) == self._relative:
            return 1e-3 * self._ceiling, self._ceiling
        if parameter == "angle":
            return 0.0, math.pi
        if name not in self.examples:
            return math.nan, math.nan
        cells = self.members[self.examples[name]].cells
        ends = [space.extent(parameter) for space, axes in cells if self._axis[name] in axes]
        return max(low for low, _ in ends), min(high for _, high in ends)

    def _names_at(self, index: int) -> tuple[str, ...]:
        return tuple(self._named[name][each.codes[index]] for name, each in self._levels.items())

    def _scale_in(self, key: tuple[str, ...]) -> str:
        """Return the label of a cell's scale; an empty one if the family has no bound."""
        return dict(zip(self._levels, key, strict=True)).get(self._scale, "")

    def _cell(self, key: tuple[str, ...], rho: float) -> _Cell:
        own = dict(zip(self._levels, key, strict=True))
        held = {each: self._fixed[name] for each, name in own.items() if name in self._fixed}
        if self._is_relative:
            scale = self._scale_name
            own[scale] = own.pop(self._relative)
            if held.pop(self._relative, None) is not None:
                # Any scale that exists will do in its place. It may be a length or an area.
                spacing = rho ** (-1 / self._step.patterns[0].window.d)
                held[scale] = 1e-9 * min(spacing, spacing**2)
        space = space_of(
            self._family,
            {"rho": rho, **held},
            self._extent,
            anisotropic=STRETCH_NAMES[0] in own,
            ceiling=self._ceiling,
            fine_scan=self._fine_scan,
            patchy=self._patchy,
        )
        return _Cell(space, [self._axis[own[name]] for name in space.names])

    def _member(self, index: int, key: tuple[str, ...]) -> Member:
        window, rho = self._step.patterns[index].window, float(self._step.peaks[index])
        if not (rho and self._levels):
            independent = Poisson(rho=rho or NO_POINTS / window.volume, d=window.d)
            return Member([], [], rho, independent=independent)
        own, scale = self._cells[key], self._scale_in(key)
        sharing = (
            [] if self._is_relative or not scale or scale in self._fixed else self._by_scale[scale]
        )
        cells = [own, *(each for each in sharing if each is not own)]
        axes = sorted({axis for cell in cells for axis in cell.axes})
        if len(axes) > _MOST_AXES_OF_A_PATTERN:
            raise InputError(
                f"The bound on {scale} would depend on {len(axes) - 1} shapes, over the limit of "
                f"{_MOST_AXES_OF_A_PATTERN - 1}. Share the shape, or use {self._relative}."
            )
        return Member(axes, cells, rho, self._is_relative, self._fixed.get(scale))

    def _value_of(self, model: Model, name: str) -> float:
        return float(model._root._relative_scale if name == self._relative else model.params[name])
