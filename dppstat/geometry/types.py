"""The types of a pattern's points, which are the values of one mark."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dppstat._types import Integers
from dppstat.errors import InputError
from dppstat.geometry.levels import as_label
from dppstat.geometry.pattern import PointPattern

# With so many, a model has 190 coherences. More labels are identifiers, or want merging.
MAX_TYPES = 20


class Types(NamedTuple):
    """The name of a mark, and its values in order."""

    mark: Hashable
    labels: tuple[Hashable, ...]

    @classmethod
    def of(cls, pattern: PointPattern, mark: Hashable | None) -> "Types":
        """Return the types that a pattern has, of which there must be a few."""
        return cls.among([pattern], mark)

    @classmethod
    def among(cls, patterns: Sequence[PointPattern], mark: Hashable | None) -> "Types":
        """Return the types that any of these patterns has."""
        with_points = [pattern for pattern in patterns if len(pattern)] or patterns
        columns = [_complete(pattern._mark(mark)) for pattern in with_points]
        column = columns[0] if len(columns) == 1 else pd.concat([x.astype(object) for x in columns])
        labels = [each.item() if isinstance(each, np.generic) else each for each in column.unique()]
        if any(isinstance(each, float) and not each.is_integer() for each in labels):
            raise InputError(
                f"The mark {column.name!r} is numeric, with values such as {labels[0]:g}, and "
                "types are labels. Cut it into classes, or study it with mark_correlation."
            )
        if len(labels) < 2:
            raise InputError(
                f"The mark {column.name!r} has the single type {labels}, and 2 or more are needed. "
                "Analyse the pattern without types."
            )
        if len(labels) > MAX_TYPES:
            is_numeric = pd.api.types.is_numeric_dtype(column)
            raise InputError(
                f"The {'numeric ' * is_numeric}mark {column.name!r} has {len(labels):,} different "
                f"labels, over the limit of {MAX_TYPES} types. Merge them into fewer classes, or "
                "select the commonest."
            )
        return cls(column.name, in_order(labels))

    @property
    def names(self) -> list[str]:
        """The labels as text."""
        return list(map(as_label, self.labels))

    def code(self, label: Hashable) -> int:
        """Return the number of a type."""
        if as_label(label) not in self.names:
            raise InputError(f"There is no type {label!r}. The types are {list(self.labels)}.")
        return self.names.index(as_label(label))

    def codes(self, pattern: PointPattern) -> Integers:
        """Return the number of each point's type. The mark may have another name if it is alone."""
        if not len(pattern):
            return np.empty(0, dtype=np.int64)
        mark = self.mark if self.mark in pattern.marks or pattern.marks.shape[1] != 1 else None
        codes, distinct = pd.factorize(_complete(pattern._mark(mark)))
        return np.array([self.code(each) for each in distinct.tolist()], dtype=np.int64)[codes]


class TypedPattern(PointPattern):
    """A pattern with the number of each point's type, and the `parts` that have each type."""

    codes: Integers
    parts: Sequence[PointPattern]

    @classmethod
    def of(cls, pattern: PointPattern, types: Types) -> "TypedPattern":
        """Return the pattern with its types looked up."""
        typed = cls._from_valid(pattern.points, pattern.window, pattern.info, pattern.marks)
        typed.codes = codes = types.codes(pattern)
        typed.parts = [
            PointPattern._from_valid(pattern.points[codes == code], pattern.window, {})
            for code in range(len(types.labels))
        ]
        return typed


def in_order(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Sort labels: numbers by size, and then the rest as text."""
    return tuple(
        sorted(labels, key=lambda x: (0, x, "") if isinstance(x, int | float) else (1, 0, str(x)))
    )


def _complete(column: pd.Series) -> pd.Series:
    if len(rows := np.flatnonzero(column.isna() | column.isin([""]))):
        raise InputError(
            f"The label {column.name!r} is missing for {len(rows):,} points, the first in row "
            f"{rows[0]}. Label them, or leave them out."
        )
    return column
