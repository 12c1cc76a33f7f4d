"""The marks that vary within a pattern, and so cannot describe it in a set's table."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from dppstat._types import Integers
from dppstat.io.tables.table import Table

# A mark looks meant to be constant if it differs on so few rows, and in so few patterns.
_SHARE_OF_ROWS, _SHARE_OF_PATTERNS = 0.05, 0.25


class UnevenMarks:
    """Collects the names of such marks, and remembers those that only a few stray cells spoil."""

    def __init__(self) -> None:
        self._varying: set[Hashable] = set()
        self._strays: dict[Hashable, list[str]] = {}

    def __contains__(self, name: Hashable) -> bool:
        return name in self._varying or name in self._strays

    def examine(self, table: Table, column: pd.Series, patterns: Sequence[Integers]) -> None:
        """Look at a mark in each pattern's rows. Most vary in the first."""
        values = column.to_numpy()
        for rows in patterns:
            if column.name in self._varying:
                return
            try:
                codes, distinct = pd.factorize(values[rows], use_na_sentinel=False)
            except TypeError:  # Cells that are lists or mappings describe each point.
                self._varying.add(column.name)
                return
            if len(distinct) < 2:
                continue
            is_stray = codes != np.bincount(codes).argmax()
            if len(rows) < 3 or is_stray.sum() > max(1, _SHARE_OF_ROWS * len(rows)):
                self._varying.add(column.name)
                return
            stray, usual = column.iloc[rows[[is_stray.argmax(), is_stray.argmin()]]].tolist()
            place = table.name_rows(column.index[rows[is_stray][:1]])
            self._strays.setdefault(column.name, []).append(
                f"{table.source} has {stray!r} on {place}, where the other rows have {usual!r}"
            )

    def notes(self, count: int) -> list[str]:
        """Name the marks that only a few cells keep out of the table of `count` patterns."""
        return [
            f"The column {name!r} is not in the set's table, as it is not quite constant within "
            f"each pattern: {faults[0]}."
            for name, faults in self._strays.items()
            if name not in self._varying and len(faults) <= max(1, _SHARE_OF_PATTERNS * count)
        ]
