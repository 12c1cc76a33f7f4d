"""Finding, for each pattern of a set, the fitted one whose model it is to be compared with."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from dppstat.errors import InputError
from dppstat.geometry.levels import Levels, as_label
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet


def fitted_rows(
    patterns: Sequence[PointPattern], fitted: Sequence[PointPattern], levels: Iterable[Levels]
) -> list[int]:
    """Return a row of the fit for each pattern.

    A pattern that was fitted gets its own. Another, such as a simulation, gets one with its values
    in the columns by which the parameters differ: that at its own position, if it can.
    """
    varying = [each for each in levels if each.column is not None]
    table = patterns.table if isinstance(patterns, PatternSet) else {}
    stated = [each for each in varying if each.column in table]
    by_points, by_values = defaultdict(list), defaultdict(list)
    for row, pattern in enumerate(fitted):
        by_points[pattern.points.tobytes()].append(row)
        by_values[tuple(each.labels[each.codes[row]] for each in stated)].append(row)

    rows = []
    for position, pattern in enumerate(patterns):
        values = tuple(as_label(table[each.column].iloc[position]) for each in stated)
        alike = by_values.get(values, [])
        own = [
            row
            for row in by_points[pattern.points.tobytes()]
            if fitted[row].window == pattern.window
        ]
        candidates = [row for row in own if row in alike] or own
        if not candidates and len(stated) == len(varying):
            candidates = [row for row in alike if fitted[row].window == pattern.window] or alike
        if not candidates and len(patterns) == len(fitted) and position in alike:
            candidates = [position]
        if not candidates:
            columns = ", ".join(dict.fromkeys(repr(each.column) for each in varying))
            raise InputError(
                f"There are models for {len(fitted)} patterns, and pattern {position} of these "
                f"{len(patterns)} is not among those, nor has it the {columns or 'place'} of one. "
                "Give the set that was fitted, or choose one model, as with fit.model[0]."
            )
        rows.append(position if position in candidates else candidates[0])
    return rows
