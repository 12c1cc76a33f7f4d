"""The statistics of an envelope test, named or the user's own, as one vector for each pattern."""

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
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.types import Types
from dppstat.inference.envelopes.homogenising import Homogeniser
from dppstat.inference.envelopes.result import Part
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
    ) -> None:
        """With `across_frame`, default distances follow the box around even a scattered window.

        With `types`, each named statistic stands for its forms between all pairs of them, or
        `unlike_only` between those of two types.
        """
        wanted: list[Any] = [*statistic] if isinstance(statistic, list | tuple) else [statistic]
        if not wanted:
            raise InputError("statistic is empty. Give at least one, such as 'L'.")
        named = [each for each in wanted if not callable(each)]
        for name in named:
            check_choice("statistic", name, NAMED if types is None else _CROSS)
        if r is not None and not named:
            raise InputError("r cannot apply to your own function. Set the distances inside it.")
        for name in r if isinstance(r, Mapping) else ():
            check_choice("A key of r", name, named)

        self._types, self._unlike_only = types, unlike_only
        self._wanted, self._view = wanted, homogeniser.view if named else None
        self._r = {name: r.get(name) if isinstance(r, Mapping) else r for name in named}
        window = pattern.window
        if across_frame and isinstance(window, Polygon):
            around = Box([0, 0], window._smallest_frame.sides)
            for name in (name for name, given in self._r.items() if given is None):
                self._r[name] = distances_for(around, None, 0.5 if name == "R" else 0.25)
        self.has_users_code = len(named) < len(wanted)
        self.notes = list(homogeniser.notes) if named else []
        parts = self._evaluate(pattern)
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
        options = {} if intensity is None else {"intensity": intensity}
        parts = []
        for each in self._wanted:
            if callable(each):
                parts.append(Part.of(each(pattern), name_of(each)))
            elif self._types is None:
                parts.append(Part.of(NAMED[each](seen, self._r[each], **options), each))
            else:
                found = each, seen, self._r[each], self._types, self._unlike_only
                parts += _between_types(*found, options)
        return parts


def _between_types(
    name: str,
    pattern: PointPattern,
    r: ArrayLike | None,
    types: Types,
    unlike_only: bool,
    options: dict[str, Any],
) -> list[Part]:
    """Return a statistic for each pair of types; in both orders for G, which is not symmetric."""
    if name == "p" and options:
        raise InputError("p has no inhomogeneous form, which this null needs. Use 'L' or 'g'.")
    parts = []
    for i, j in itertools.product(range(len(types.labels)), repeat=2):
        if (i <= j or name == "G") and not (unlike_only and i == j):
            pair = types.labels[i], types.labels[j]
            curve = _CROSS[name](pattern, r, types=pair, mark=types.mark, **options)
            parts.append(
                Part(
                    f"{curve.name}[{types.names[i]},{types.names[j]}]", curve.r, curve.values, curve
                )
            )
    return parts


def name_of(function: Callable[..., Any]) -> str:
    """Name a user's statistic."""
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "statistic"
