"""Reading many patterns: the images in one table, several files, or a list from R."""

import dataclasses
import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat._types import Integers
from dppstat._warnings import warn
from dppstat.errors import DPPWarning, InputError
from dppstat.geometry.levels import as_label
from dppstat.geometry.pattern import PointPattern, doubts_on_units
from dppstat.geometry.pattern_set import PatternSet
from dppstat.io.reading.assembly import Reading
from dppstat.io.reading.cleaning import marks_named
from dppstat.io.reading.keyed_windows import KeyedWindows
from dppstat.io.reading.layers import columns_of_layers
from dppstat.io.reading.scaling import in_one_unit
from dppstat.io.reading.sources import read_tables
from dppstat.io.reading.uneven import UnevenMarks
from dppstat.io.tables.numbers import MISSING
from dppstat.io.tables.table import Table

_WARNINGS_SHOWN = 3


def read_patterns(
    path: Any, window: Any = None, *, by: Hashable | list[Hashable] | None = None, **options: Any
) -> PatternSet:
    """Read many patterns, such as the images or the plots of a study.

    Parameters
    ----------
    path : a source, or a list of them
        Anything that `read_points` takes; or an R file with a list of patterns or a hyperframe.
    window : optional
        One for all, as for `read_points`; "box" or "hull" estimates one for each. Or one for each:
        a mapping from the values of `by`, or from the files' names; a list in the patterns' order;
        or a GIS file or table of vertices that has the columns of `by`.
    by : str or list of str, optional
        The columns whose values tell a table's patterns apart.
    **options
        Those of `read_points`. A pattern of which ``where`` leaves no point stays, as an empty one.

    Returns
    -------
    PatternSet
        In the order of the patterns' first rows. Its table has the ``file`` or the ``name`` of each
        if there are several, the columns of `by`, and every mark that is constant within each.

    Examples
    --------
    >>> cells = {"image": [1, 1, 2, 2], "group": list("aabb"), "x": [1, 5, 2, 6], "y": [3, 2, 8, 4]}
    >>> dpp.read_patterns(cells, "0,10,0,10", by="image")
    PatternSet(2 patterns, 4 points)
       image group  points
    0      1     a       2
    1      2     b       2
    """
    for name in options.keys() - {field.name for field in dataclasses.fields(Reading)}:
        raise TypeError(f"read_patterns() got an unexpected keyword argument {name!r}")
    reading, keys = Reading(**options), [] if by is None else by if isinstance(by, list) else [by]
    windows = KeyedWindows(window, keys, reading)
    patterns, rows, uneven = [], [], UnevenMarks()
    with _few_warnings():
        for facts, table, info in _tables(path, reading, windows):
            if not (facts or keys):
                raise InputError(
                    f"{table.source} is one table. Name the column that tells its patterns apart "
                    f"with {argument('read_patterns', 'by')}, or read it with read_points."
                )
            for row, pattern in _split(table, facts, keys, reading, windows, info, uneven):
                patterns.append(pattern)
                rows.append(row)
    if not patterns:
        raise InputError("There are no patterns: the list of files or the table is empty.")
    patterns, conversions = in_one_unit(patterns)
    doubts = [*windows.notes_on_unused(), *conversions, *doubts_on_units(patterns)]
    for doubt in doubts:
        warn(doubt)
    if notes := [*doubts, *uneven.notes(len(patterns))]:
        patterns[0].info["notes"] = [*patterns[0].notes, *notes]
    described = pd.DataFrame(rows)
    return PatternSet(patterns, described[[name for name in described if name not in uneven]])


def _tables(
    path: Any, reading: Reading, windows: KeyedWindows
) -> Iterator[tuple[dict[Hashable, Any], Table, dict[str, Any]]]:
    """Yield each source's tables, with what tells them apart and a pattern's `info`."""
    is_many = isinstance(path, list | tuple) and not any(
        isinstance(each, list | tuple | float | int) for each in path
    )
    sources = list(path) if is_many else [path]
    names = [
        Path(each).name if isinstance(each, str | os.PathLike) else i
        for i, each in enumerate(sources)
    ]
    if len(set(names)) < len(names):  # Files of one name, each in its own folder.
        names = [
            str(each) if isinstance(each, str | os.PathLike) else i
            for i, each in enumerate(sources)
        ]
    for name, source in zip(names, sources, strict=True):
        for facts, table in read_tables(source, reading.request(windows.typical)):
            info = {"source": table.source} if isinstance(source, str | os.PathLike) else {}
            yield {**({"file": name} if is_many else {}), **facts}, table, info


def _split(
    table: Table,
    facts: Mapping[Hashable, Any],
    keys: Sequence[Hashable],
    reading: Reading,
    windows: KeyedWindows,
    info: Mapping[str, Any],
    uneven: UnevenMarks,
) -> Iterator[tuple[dict[Hashable, Any], PointPattern]]:
    """Yield a table's patterns, each with its row. The marks that vary are added to `uneven`."""
    found, own = reading.located(table, windows.typical)
    marks, notes = found.marks, found.notes
    columns, chosen = (
        marks_named(table.source, marks, list(keys), "split by"),
        reading.chosen(table.source, marks),
    )
    groups, is_unnamed = _groups(marks, columns)
    if len(unnamed := marks.index[is_unnamed]):
        fault = (
            f"{len(unnamed):,} points have no {' or '.join(map(str, columns))}: "
            f"{table.name_rows(unnamed)}."
        )
        if reading.missing != "drop":
            raise InputError(
                f"{table.source}: {fault} Correct them, or drop them with "
                f"{argument('read_points', 'missing', 'drop')}."
            )
        notes = (*notes, f"{fault} They were dropped.")
    kept = [
        name for name in reading.kept_marks(table.source, marks) if name not in {*columns, *facts}
    ]
    for name in kept:
        uneven.examine(table, marks[name], groups)
    layers = columns_of_layers(found.points, marks, (rows[chosen[rows]] for rows in groups))
    described = marks[[*columns, *(name for name in kept if name not in uneven)]]
    firsts = described.iloc[[rows[0] for rows in groups if len(rows)]].to_dict("records")
    for rows, first in zip(groups, firsts or [{}] * len(groups), strict=True):
        values = [first[name] for name in columns]
        label = ", ".join(
            f"{name} = {as_label(value)}" for name, value in zip(columns, values, strict=True)
        )
        part = dataclasses.replace(
            table, source=f"{table.source} ({label})" if label else table.source
        )
        located = found._replace(points=found.points[rows], marks=marks.iloc[rows], notes=notes)
        region = windows.region_of(part.source, values, list(facts.values()))
        pattern = reading.pattern(part, located, chosen[rows], region, own, info, layers, columns)
        yield {**facts, **first}, pattern


def _groups(marks: pd.DataFrame, columns: Sequence[Hashable]) -> tuple[list[Integers], Any]:
    """Return the rows of each pattern in the order of their first, and which rows have no key."""
    if not columns:
        return [np.arange(len(marks))], np.zeros(len(marks), dtype=bool)
    keys = marks[columns].reset_index(drop=True)
    for name, key in keys.items():
        if key.dtype == object and not all(isinstance(each, Hashable) for each in key):
            raise InputError(f"The column {name!r} holds lists, and cannot tell patterns apart.")
    is_unnamed = (
        (keys.isna() | keys.astype(object).isin(MISSING - {"None", "-", "?"}))
        .any(axis=1)
        .to_numpy()
    )
    numbers = (
        keys[~is_unnamed].groupby(list(columns), sort=False, observed=True).ngroup().to_numpy()
    )
    order = np.flatnonzero(~is_unnamed)[np.argsort(numbers, kind="stable")]
    return [*np.split(order, np.cumsum(np.bincount(numbers)))[:-1]], is_unnamed


@contextmanager
def _few_warnings() -> Iterator[None]:
    """Pass on only the first warnings, as a thousand images may each have the same."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DPPWarning)
        yield
    ours = [str(each.message) for each in caught if each.category is DPPWarning]
    for each in (each for each in caught if each.category is not DPPWarning):
        warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    for message in ours[:_WARNINGS_SHOWN]:
        warn(message)
    if len(ours) > _WARNINGS_SHOWN:
        warn(f"Reading the other patterns gave {len(ours) - _WARNINGS_SHOWN:,} more warnings.")
