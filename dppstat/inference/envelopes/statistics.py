"""The statistics of an envelope test, named or the user's own, as one vector for each pattern."""

import dataclasses
import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice, distinct_names
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.types import TypedPattern, Types
from dppstat.inference.envelopes.homogenising import Homogeniser
from dppstat.inference.envelopes.measures import MEASURES, OWN_AXES, measure_named
from dppstat.inference.envelopes.result import Part
from dppstat.models.intensity import Intensity, intensity_at
from dppstat.summaries.curve import Curve, distances_for
from dppstat.summaries.marks import mark_connection
from dppstat.summaries.neighbours import f_function, few_test_points, g_function, j_function
from dppstat.summaries.pcf import pcf
from dppstat.summaries.ripley import k_function, l_function, r_function

Statistic: TypeAlias = str | Callable[[PointPattern], Curve | ArrayLike]
Distances: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | None


def _with_few_test_points(
    function: Callable[..., Curve], pattern: PointPattern, r: ArrayLike | None, **options: Any
) -> Curve:
    return function(pattern, r, test_points=few_test_points(pattern), **options)


NAMED: dict[str, Callable[..., Curve]] = {
    "L": l_function,
    "K": k_function,
    "g": pcf,
    "pcf": pcf,
    "R": r_function,
    "F": partial(_with_few_test_points, f_function),
    "G": g_function,
    "J": partial(_with_few_test_points, j_function),
}
_CROSS = {name: NAMED[name] for name in ("L", "K", "g", "pcf", "G")} | {"p": mark_connection}


class Statistics:
    """Computes for any pattern what `parts` holds for the data."""

    def __init__(
        self,
        pattern: PointPattern,
        statistic: Statistic | Sequence[Statistic],
        r: Distances,
        homogeniser: Homogeniser,
        across_frame: bool = False,
        types: Types | None = None,
        unlike_only: bool = False,
        thins_alike: bool = True,
    ) -> None:
        """With `across_frame`, default distances follow the box around even a scattered window.

        With `types`, each named statistic stands for its forms between all pairs of them, or
        `unlike_only` between those of two types.

        The inhomogeneous F, G and J are those of a pattern thinned to its least intensity. If it
        `thins_alike`, that of the data serves for every pattern: the least value of a flexible
        trend varies so much that it would hide all else.
        """
        wanted: list[Any] = [*statistic] if isinstance(statistic, list | tuple) else [statistic]
        if not wanted:
            raise InputError("statistic is empty. Give at least one, such as 'L'.")
        for name in (each for each in wanted if not callable(each)):
            check_choice("statistic", name, [*(NAMED if types is None else _CROSS), *MEASURES])
        measures = [each for each in wanted if not callable(each) and each in MEASURES]
        named = [each for each in wanted if not callable(each) and each not in MEASURES]
        axes = _axes_by_name(r, named, measures)

        self._types, self._unlike_only = types, unlike_only
        self._wanted, self._view = wanted, homogeniser.view if named else None
        self._r = {name: axes.get(name) for name in named}
        window = pattern.window
        if across_frame and isinstance(window, Polygon):
            around = Box([0, 0], window._smallest_frame.sides)
            for name in (name for name, given in self._r.items() if given is None):
                self._r[name] = distances_for(around, None, 0.5 if name == "R" else 0.25)
        self._measures = {
            name: [measure_named(name, [part], axes.get(name)) for part in self._by_type(pattern)]
            for name in measures
        }
        self.has_users_code = any(map(callable, wanted))
        self.notes = list(homogeniser.notes) if named else []
        self._tested: list[int] = []
        if types is not None and named:
            self._tested, notes = common_types(pattern, types, 2, 2 if unlike_only else 1)
            self.notes += notes
        self._thinned_to: dict[tuple[str, Any], float] = {}
        parts = self._evaluate(pattern)
        for curve in (part.curve for part in parts if thins_alike and part.curve is not None):
            if "min_intensity" in curve.settings and curve.name in named:
                key = curve.name, curve.settings.get("types")
                self._thinned_to.setdefault(key, curve.settings["min_intensity"])
        names = distinct_names([part.name for part in parts])
        self.parts = [part._replace(name=name) for part, name in zip(parts, names, strict=True)]

    def __call__(self, pattern: PointPattern) -> Floats:
        """Return the statistics of a pattern, end to end."""
        parts = self._evaluate(pattern)
        for part, observed in zip(parts, self.parts, strict=True):
            if not np.array_equal(part.r, observed.r):
                raise InputError(
                    f"{observed.name} has {len(observed.r)} values for the data, and "
                    f"{len(part.r)} at other distances for a simulation. It must use the same "
                    "distances for every pattern."
                )
        return np.concatenate([part.values for part in parts])

    def _evaluate(self, pattern: PointPattern) -> list[Part]:
        seen, intensity = (pattern, None) if self._view is None else self._view(pattern)
        if intensity is not None and "R" in self._r:
            raise InputError("R has no inhomogeneous form, which this null needs. Use 'L' or 'g'.")
        parts = []
        for each in self._wanted:
            if callable(each):
                parts.append(Part.of(each(pattern), name_of(each)))
            elif each in self._measures:
                parts += self._measured(each, pattern)
            elif self._types is None:
                options = self._reweighting(seen, intensity, each, None)
                parts.append(Part.of(NAMED[each](seen, self._r[each], **options), each))
            else:
                parts += self._between_types(each, seen, intensity, self._types)
        return parts

    def _by_type(self, pattern: PointPattern) -> Sequence[PointPattern]:
        return [pattern] if self._types is None else TypedPattern.of(pattern, self._types).parts

    def _measured(self, name: str, pattern: PointPattern) -> list[Part]:
        """Return one of the `MEASURES`, for the pattern or else for each of its types."""
        pairs = zip(self._measures[name], self._by_type(pattern), strict=True)
        values = [measure(own) for measure, own in pairs]
        if self._types is None:
            return [Part.of(values[0], name)]
        parts = []
        for value, label, text in zip(values, self._types.labels, self._types.names, strict=True):
            typed = value
            if isinstance(value, Curve):
                settings = {**value.settings, "types": (label, label)}
                typed = dataclasses.replace(value, settings=settings)
            parts.append(Part.of(typed, name)._replace(name=f"{name}[{text}]"))
        return parts

    def _between_types(
        self, name: str, pattern: PointPattern, intensity: Intensity | None, types: Types
    ) -> list[Part]:
        """Return a statistic for each pair of types; G, not being symmetric, in both orders."""
        if name == "p" and intensity is not None:
            raise InputError("p has no inhomogeneous form, which this null needs. Use 'L' or 'g'.")
        parts = []
        for i, j in itertools.product(self._tested, repeat=2):
            if (i <= j or name == "G") and not (self._unlike_only and i == j):
                pair = types.labels[i], types.labels[j]
                options = self._reweighting(pattern, intensity, name, pair)
                curve = _CROSS[name](pattern, self._r[name], types=pair, mark=types.mark, **options)
                parts.append(Part.between(curve))
        return parts

    def _reweighting(
        self, pattern: PointPattern, intensity: Intensity | None, name: str, pair: Any
    ) -> dict[str, Any]:
        """Return the arguments that make a statistic inhomogeneous, if it is to be."""
        if intensity is None:
            return {}
        if (least := self._thinned_to.get((name, pair))) is None:
            return {"intensity": intensity}
        # A point where the intensity is lower still is kept for certain.
        values = np.maximum(intensity_at(intensity, pattern.points), least)
        return {"intensity": values, "min_intensity": least}


def _axes_by_name(r: Distances, named: list[str], measures: list[str]) -> Mapping[str, ArrayLike]:
    """Tell which statistics `r` is for. One list is of distances, if any statistic takes those."""
    if r is None:
        return {}
    if not (named or measures):
        raise InputError("r cannot apply to your own function. Set the distances inside it.")
    own = [name for name in measures if name in OWN_AXES]
    if not isinstance(r, Mapping):
        if not named and len(set(own)) > 1:
            raise InputError(f"{' and '.join(own)} have different axes. Give r as a dict by name.")
        return dict.fromkeys(named or own or measures, r)
    for name in r:
        check_choice("A key of r", name, [*named, *own] or measures)
    return r


def common_types(
    pattern: PointPattern, types: Types, fewest_points: int, fewest_types: int
) -> tuple[list[int], list[str]]:
    """Return the numbers of the types that have enough points, and a note on any others."""
    counts = np.bincount(types.codes(pattern), minlength=len(types.labels))
    kept = np.flatnonzero(counts >= fewest_points).tolist()
    if len(kept) < fewest_types:
        raise TooFewPointsError(
            f"Too few points: this test needs {fewest_types} of the types to have {fewest_points} "
            f"or more, and they have {counts.tolist()}. Use a larger window or more data."
        )
    rare = [f"{x} ({n})" for x, n in zip(types.names, counts, strict=True) if n < fewest_points]
    note = f"Types with under {fewest_points} points were set aside: {', '.join(rare)}."
    return kept, [note] if rare else []


def name_of(function: Callable[..., Any]) -> str:
    """Name a user's statistic."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "statistic"
