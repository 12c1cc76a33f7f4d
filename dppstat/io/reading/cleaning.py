"""Selecting rows, and dealing with those that cannot be used, never in silence."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat._types import Booleans, Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.window import Window, format_position
from dppstat.io.tables.numbers import MISSING
from dppstat.io.tables.table import Table
from dppstat.io.tables.text_forms import composed

_MOST_DECIMALS = 6  # Coordinates with more are taken as not rounded.
_JITTER_IN_SPACINGS = 0.01  # Closer pairs would outweigh all the others in a likelihood.
_JITTER_ATTEMPTS = 1000  # A move that leaves the window is drawn again.


@dataclass
class Rows:
    """The rows that are still kept, and notes on those that are not."""

    table: Table
    points: Floats
    marks: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def keep(self, wanted: Booleans) -> None:
        """Keep only these rows."""
        if not wanted.all():
            self.points, self.marks = self.points[wanted], self.marks[wanted]

    def leave_out_inner(self, *, unless_all: bool) -> None:
        """Drop the things that were found inside cells; `unless_all` the rows are such."""
        if not len(self.table.inner_rows):
            return
        is_inner = self.marks.index.isin(self.table.inner_rows)
        if is_inner.any() and not (unless_all and is_inner.all()):
            self.notes.append(
                f"{self._describe(is_inner, 'are subcellular objects')} They were left out. To "
                f"read them alone, select their class with {argument('read_points', 'where')}."
            )
            self.keep(~is_inner)

    def doubt(self, doubts: list[str]) -> None:
        """Warn of what is suspect in the data, and keep that with the pattern."""
        for doubt in doubts:
            warn(doubt)
        self.notes += doubts

    def settle(self, bad: Any, option: str, choice: str, fault: str, advice: str) -> None:
        """Raise InputError for the bad rows, or drop them if that was chosen."""
        if not bad.any():
            return
        if choice != "drop":
            raise InputError(
                f"{self.table.source}: {self._describe(bad, fault)} {advice} drop them with "
                f"{argument('read_points', option, 'drop')}."
            )
        self.notes.append(f"{self._describe(bad, fault)} They were dropped.")
        self.keep(~bad)

    def settle_duplicates(
        self,
        choice: str,
        window: Window,
        jitter: float | None,
        rng: np.random.Generator,
        cause: str,
    ) -> None:
        """Refuse, keep, drop or move each point that repeats an earlier one.

        A likely `cause` comes first in a message, as dropping the repeats would only hide it.
        """
        repeats = pd.DataFrame(self.points + 0.0).duplicated().to_numpy()
        if not repeats.any():
            return
        first = self.points[np.argmax(repeats)]
        original = self.marks.index[np.argmax((self.points == first).all(axis=1))]
        fault = f"are duplicates (the first repeats {self.table.name_rows([original])})"
        drop, move = (argument("read_points", "duplicates", each) for each in ("drop", "jitter"))
        advice = f"No DPP has any. Move them slightly with {move}, or"
        shared = ""
        if len(self.marks.columns):
            keep = argument("read_points", "duplicates", "keep")
            shared = f"Points of different types may share a place: keep those with {keep}. "
        if cause and choice == "error":
            raise InputError(f"{cause} That may be why {self._describe(repeats, fault)}")
        if choice == "keep":
            self.notes.append(f"{self._describe(repeats, fault)} They were kept.")
        elif choice == "warn":
            message = (
                f"{self.table.source}: {self._describe(repeats, fault)} They were kept, but a fit "
                "will refuse them. "
            )
            warn(
                message
                + ("Select one pattern first." if cause else f"{shared}Use {drop} or {move}.")
            )
        elif choice == "jitter":
            reach = jitter or _rounding_error(self.points, window)
            self.notes.append(
                f"{self._describe(repeats, fault)} They were moved by up to {reach:.3g} along each "
                "axis. Pairs that close weigh heavily against repulsion."
            )
            self.points = self.points.copy()
            self.points[repeats] = _jittered(self.points[repeats], reach, window, rng)
        else:
            self.settle(repeats, "duplicates", choice, fault, shared + advice)

    def _describe(self, bad: Booleans, fault: str) -> str:
        rows, first = self.table.name_rows(self.marks.index[bad]), self.points[np.argmax(bad)]
        if np.isfinite(first).all():
            rows += f", {'the first ' * int(bad.sum() > 1)}at ({format_position(first)})"
        return f"{bad.sum():,} of {len(bad):,} points {fault}: {rows}."


def selected(source: str, marks: pd.DataFrame, where: Mapping[Any, Any]) -> Booleans:
    """Tell which rows have, in each column of `where`, its value or one of its values."""
    if not isinstance(where, Mapping):
        raise InputError(
            f"where = {where!r} must map marks to values, as in {{'type': 'dividing'}}."
        )
    chosen = np.ones(len(marks), dtype=bool)
    for name, wanted in where.items():
        column = marks[marks_named(source, marks, [name], "select by")[0]]
        matches = np.zeros(len(marks), dtype=bool)
        for value in wanted if isinstance(wanted, list | tuple | set) else [wanted]:
            is_equal = column.astype(str) == composed(str(value))
            if pd.api.types.is_numeric_dtype(column):
                is_equal |= column == pd.to_numeric(value, errors="coerce")
                is_equal |= column.isna() & (str(value) in MISSING)
            if not is_equal.any():
                known = column[~column.astype(str).duplicated()].tolist()[:10]
                raise InputError(
                    f"{source}: no point has {name} = {value!r}. Its values include {known}."
                )
            matches |= is_equal.to_numpy(bool, na_value=False)
        chosen &= matches
    return chosen


def marks_named(source: str, marks: pd.DataFrame, given: Any, purpose: str) -> list[Hashable]:
    """Return the marks of these names, which may be given in another case."""
    found = []
    for name in given if isinstance(given, list | tuple) else [given]:
        alike = [name] if name in marks else [x for x in marks if _folded(x) == _folded(name)]
        if len(alike) != 1:
            raise InputError(
                f"{source} has no mark {name!r} to {purpose}. Its marks are {list(marks)}."
            )
        found += alike
    return list(dict.fromkeys(found))


def _folded(name: Hashable) -> str:
    return composed(str(name)).casefold()


def extent(points: Floats) -> str:
    """Say where the points are."""
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) == 0:
        return ""
    low, high = format_position(points.min(axis=0)), format_position(points.max(axis=0))
    return f"The points run from ({low}) to ({high}). "


def _rounding_error(points: Floats, window: Window) -> float:
    """Return half of the last decimal place that the coordinates use, within reason."""
    spacing = (window.volume / len(points)) ** (1 / window.d)
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(points - points.round(decimals)).max() <= window._rounding:
            return float(np.clip(0.5 / 10**decimals, _JITTER_IN_SPACINGS * spacing, spacing / 2))
    return _JITTER_IN_SPACINGS * spacing


def _jittered(points: Floats, reach: float, window: Window, rng: np.random.Generator) -> Floats:
    moved, pending = points.copy(), np.arange(len(points))
    for _ in range(_JITTER_ATTEMPTS):
        moved[pending] = points[pending] + rng.uniform(-reach, reach, (len(pending), window.d))
        stays = (moved[pending] == points[pending]).all(axis=1)
        pending = pending[stays | ~window._contains(moved[pending])]
        if not len(pending):
            return moved
    raise InputError(
        f"jitter = {reach:g} cannot move a point to another place in the window. Change it."
    )
