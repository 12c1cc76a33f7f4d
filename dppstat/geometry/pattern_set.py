"""Many patterns, with a table that describes each."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._arguments import as_count
from dppstat._types import Integers
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, SelectionError, require_pattern, symbols_for
from dppstat.geometry.symbols import Palette

_MOST_PANELS = 64  # More cannot be read on one page.
_INK_OF_A_PANEL = 0.35  # Its share of the area of a map on its own.
_COLUMNS_IN_A_TITLE, _TITLE_WIDTH, _NOTES_SHOWN = 2, 26, 5


class PatternSet(Sequence[PointPattern]):
    """Patterns such as the images of a study, with a `table` that has a row for each.

    It serves wherever a list of patterns does. A row number gives a pattern; a slice, a mask or a
    list of row numbers gives a smaller set. `read_patterns` makes these from files.

    Parameters
    ----------
    patterns : iterable of PointPattern
        Of one dimension, in any windows.
    table : DataFrame or mapping, optional
        What is known of each pattern, such as its group and patient.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> both = dpp.PatternSet([towns[::2], towns[1::2]], table={"half": ["even", "odd"]})
    >>> len(both[both.table["half"] == "odd"][0])
    34
    """

    def __init__(self, patterns: Iterable[PointPattern], table: Any = None) -> None:
        if isinstance(patterns, PointPattern) or not isinstance(patterns, Iterable):
            raise InputError(
                f"patterns must be a list of patterns, not a {type(patterns).__name__}."
            )
        self._patterns = tuple(patterns)
        for each in self._patterns:
            require_pattern(each, "A PatternSet")
        if len(dimensions := {each.window.d for each in self._patterns}) > 1:
            raise InputError(
                f"The patterns must have one dimension, but have {sorted(dimensions)}."
            )
        try:
            frame = pd.DataFrame(table).reset_index(drop=True).copy()
        except (TypeError, ValueError) as error:
            raise InputError(f"table must have a row for each pattern ({error}).") from None
        self.table = frame if frame.shape[1] else pd.DataFrame(index=pd.RangeIndex(len(self)))
        if len(self.table) != len(self):
            raise InputError(
                f"The table has {len(frame)} rows for {len(self)} patterns. Give one for each."
            )

    def __len__(self) -> int:
        return len(self._patterns)

    def __iter__(self) -> Iterator[PointPattern]:
        return iter(self._patterns)

    @overload
    def __getitem__(self, selection: int) -> PointPattern: ...
    @overload
    def __getitem__(self, selection: slice | Sequence[Any] | np.ndarray) -> PatternSet: ...
    def __getitem__(self, selection: Any) -> PointPattern | PatternSet:
        try:
            rows = np.arange(len(self))[selection]
        except IndexError as error:
            raise SelectionError(
                f"Select among the {len(self)} patterns with a row number, a slice, a mask or a "
                f"list of row numbers ({error}). To select by the table, use .select."
            ) from None
        if rows.ndim == 0:
            return self._patterns[rows]
        return PatternSet([self._patterns[i] for i in rows], self.table.iloc[rows])

    def select(self, where: dict[Hashable, Any] | None = None, /, **values: Any) -> PatternSet:
        """Return the patterns that have these values in the table. A list allows any of its own.

        Examples
        --------
        >>> towns = dpp.datasets.load("towns")
        >>> len(dpp.PatternSet([towns] * 3, {"year": [1, 2, 3]}).select(year=[1, 3]))
        2
        """
        is_kept = np.ones(len(self), dtype=bool)
        for name, wanted in [*(where or {}).items(), *values.items()]:
            column = self.table[self._columns(name)[0]]
            allowed = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
            for value in (each for each in allowed if not column.isin([each]).any()):
                known = column.drop_duplicates().tolist()[:10]
                raise InputError(f"No pattern has {name} = {value!r}. Its values include {known}.")
            is_kept &= column.isin(allowed).to_numpy()
        return self[is_kept]

    def groupby(self, columns: Hashable | list[Hashable]) -> dict[Any, PatternSet]:
        """Return a set for each value of a column, or for each tuple of values of several.

        The groups are in the order of their first patterns, and missing values form one too.

        Examples
        --------
        >>> towns = dpp.datasets.load("towns")
        >>> groups = dpp.PatternSet([towns] * 3, {"group": ["a", "b", "a"]}).groupby("group")
        >>> {name: len(each) for name, each in groups.items()}
        {'a': 2, 'b': 1}
        """
        names = self._columns(columns)
        key = names if isinstance(columns, list) else names[0]
        grouped = self.table.groupby(key, sort=False, dropna=False, observed=True)
        return {value: self[rows.index.to_numpy()] for value, rows in grouped}

    @property
    def notes(self) -> list[str]:
        """What was done to the patterns as they were read, each note once."""
        return list(dict.fromkeys(note for each in self for note in each.notes))

    def plot(
        self,
        columns: int | None = None,
        *,
        mark: Hashable | None = None,
        palette: Palette = None,
        **style: Any,
    ) -> np.ndarray:
        """Draw up to 64 patterns in a grid of so many columns, and return its Axes.

        The other arguments are those of `PointPattern.plot`. All the maps share one legend.
        """
        if not 0 < len(self) <= _MOST_PANELS:
            raise InputError(
                f"A grid takes from 1 to {_MOST_PANELS} patterns, not {len(self):,}. Draw a part, "
                "as with patterns[:16].plot()."
            )
        across = math.ceil(len(self) ** 0.5) if columns is None else as_count("columns", columns, 1)
        symbols = symbols_for(self, mark, palette, _INK_OF_A_PANEL)
        grid = plotting.grid_of_panels(
            math.ceil(len(self) / across), min(across, len(self)), (2.8, 2.8)
        )
        for number, (pattern, ax) in enumerate(zip(self, grid.flat, strict=False)):
            pattern._draw(ax, symbols, style)
            title = textwrap.fill(self._label(number), _TITLE_WIDTH)
            ax.set_title(plotting.as_text(title), fontsize="medium")
        for ax in grid.flat[len(self) :]:
            ax.set_axis_off()
        symbols.explain(grid[0, 0].figure, style)
        return grid

    def _table_with(self, columns: pd.DataFrame, rows: Integers | None = None) -> pd.DataFrame:
        """Return the table and more columns, which keep their names where it has the same.

        `rows` has the pattern of each row of the `columns`, if a pattern has several.
        """
        table = self.table if rows is None else self.table.take(rows).reset_index(drop=True)
        renamed = {name: f"{name} (table)" for name in self.table if name in columns}
        return table.rename(columns=renamed).join(columns)

    def _label(self, number: int) -> str:
        """Name a pattern by the first columns of its row."""
        cells = self.table.iloc[[number], :_COLUMNS_IN_A_TITLE].items()
        return (
            ", ".join(f"{name} {column.iloc[0]}" for name, column in cells) or f"Pattern {number}"
        )

    def _columns(self, given: Hashable | list[Hashable]) -> list[Hashable]:
        """Return one name or several as a list, if the table has such columns."""
        names = given if isinstance(given, list) else [given]
        if not names or any(name not in self.table for name in names):
            raise InputError(f"The table has no column {given!r}. It has {list(self.table)}.")
        return names

    def _identity(self) -> tuple[object, ...]:
        return self._patterns

    def __repr__(self) -> str:
        counts = list(map(len, self))
        title = f"PatternSet({len(self):,} patterns, {sum(counts):,} points)"
        shown = pd.concat([self.table, pd.Series(counts, name="points", dtype=int)], axis=1)
        more = [f"… and {len(self.notes) - _NOTES_SHOWN:,} more notes."] * (
            len(self.notes) > _NOTES_SHOWN
        )
        return "\n".join(
            [
                title,
                *[shown.to_string(max_rows=10, max_cols=8)] * bool(counts),
                *self.notes[:_NOTES_SHOWN],
                *more,
            ]
        )
