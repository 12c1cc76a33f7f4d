"""A division of things, such as the patterns of a set, into named groups."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dppstat._types import Integers
from dppstat.errors import InputError


@dataclasses.dataclass(frozen=True)
class Levels:
    """The column that divides some rows, its values as text, and the index of each row's value.

    Without a `column`, all the rows are in one group.
    """

    column: str | None
    labels: tuple[str, ...]
    codes: tuple[int, ...]

    @classmethod
    def shared(cls, count: int) -> "Levels":
        """Return one group of so many rows."""
        return cls(None, ("",), (0,) * count)

    @classmethod
    def of(cls, table: pd.DataFrame, column: Hashable, argument: str) -> "Levels":
        """Divide a set's table by a column, or by "pattern" into single rows."""
        if not isinstance(column, Hashable) or (column not in table and column != "pattern"):
            raise InputError(
                f"{argument} names {column!r}, which is no column of the set's table. It has "
                f"{list(table)}, and 'pattern' stands for each pattern on its own."
            )
        values = table[column] if column in table else pd.Series(range(len(table)))
        return cls.of_values(values, str(column), "patterns")

    @classmethod
    def of_values(cls, values: pd.Series, column: str, things: str) -> "Levels":
        """Divide things by their values, which are sorted; a category's keep their order."""
        if len(missing := np.flatnonzero(values.isna() | values.astype(object).eq(""))):
            raise InputError(
                f"{len(missing):,} {things} have no {column}, the first in row {missing[0]}. Fill "
                "it in, or leave them out."
            )
        codes, distinct = pd.factorize(values, sort=True)
        labels = tuple(map(as_label, distinct))
        if len(set(labels)) < len(labels):
            raise InputError(f"{column} has values that differ only in type: {list(distinct)}.")
        return cls(column, labels, tuple(codes.tolist()))

    def within(self, outer: "Levels") -> "Levels":
        """Divide each of these rows within each of the `outer` ones, by both columns.

        The rows of the first outer one come first. A name has this label, and then the outer one.
        """
        labels = [
            "][".join(
                part for part, own in ((first, self), (second, outer)) if own.column is not None
            )
            for first in self.labels
            for second in outer.labels
        ]
        codes = [inner * len(outer) + code for code in outer.codes for inner in self.codes]
        columns = [each.column for each in (self, outer) if each.column is not None]
        return Levels(" and ".join(columns) or None, tuple(labels), tuple(codes))

    def among(self, rows: Sequence[int]) -> "Levels":
        """Return the same groups for some of the rows."""
        return dataclasses.replace(self, codes=tuple(self.codes[row] for row in rows))

    def __len__(self) -> int:
        return len(self.labels)

    def names(self, parameter: str) -> list[str]:
        """Name a parameter at each level."""
        return [parameter if self.column is None else f"{parameter}[{x}]" for x in self.labels]

    def rows(self) -> list[Integers]:
        """Return the rows at each level."""
        ends = np.cumsum(np.bincount(self.codes, minlength=len(self)))
        return np.split(np.argsort(self.codes, kind="stable"), ends[:-1])

    def totals(self, values: Any) -> np.ndarray:
        """Add the rows' values, which may be arrays, at each level."""
        totals = np.zeros((len(self), *np.shape(values)[1:]))
        np.add.at(totals, list(self.codes), values)
        return totals

    def refines(self, other: "Levels") -> bool:
        """Tell whether each of these groups lies within one of the other's."""
        return len(set(zip(self.codes, other.codes, strict=True))) == len(self)


def as_label(value: Any) -> str:
    """Write a key, in the same way whether a file held it as text, an integer or a float."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
