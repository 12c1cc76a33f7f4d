"""The types of a pattern's points, which are the values of one mark."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dppstat._types import Integers
from dppstat.errors import InputError
from dppstat.geometry.levels import as_label
from dppstat.geometry.pattern import PointPattern, require_mark

# With so many, a model has 190 coherences. More labels are identifiers, or want merging.
MAX_TYPES = 20
_APART = 1e-5  # In mean spacings.
_DIRECTIONS_TRIED = 1000


class Types(NamedTuple):
    """The name of a mark, and its values in order."""

    mark: Hashable
    labels: tuple[Hashable, ...]

    @classmethod
    def of(cls, pattern: PointPattern, mark: Hashable | None) -> "Types":
        """Return the types that a pattern has, of which there must be a few."""
        return cls.among([pattern], mark)

    @classmethod
    def among(
        cls, patterns: Sequence[PointPattern], mark: Hashable | None, most: int = MAX_TYPES
    ) -> "Types":
        """Return the types that any of these patterns has, which may be `most` at most."""
        require_mark(patterns, mark)
        with_points = [pattern for pattern in patterns if len(pattern)] or patterns
        columns = [pattern._mark(mark) for pattern in with_points]
        column = columns[0]
        labels = list(dict.fromkeys(x for each in columns for x in _factorized(each)[1]))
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
        if len(labels) > most:
            is_numeric = pd.api.types.is_numeric_dtype(column)
            raise InputError(
                f"The {'numeric ' * is_numeric}mark {column.name!r} has {len(labels):,} different "
                f"labels, over the limit of {most:,} types. Merge them into fewer classes, or "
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
        codes, labels = _factorized(pattern._mark(mark))
        known = {name: code for code, name in enumerate(self.names)}
        numbers = [
            known[x] if (x := as_label(each)) in known else self.code(each) for each in labels
        ]
        return np.array(numbers, dtype=np.int64)[codes]

    def pairs(self, named: Iterable[Sequence[Hashable]] | None = None) -> "TypePairs":
        """Return the unordered pairs that are named, or else all: a type with itself too."""
        if named is None:
            return TypePairs(self, *np.triu_indices(len(self.labels)))
        listed = list(named) if isinstance(named, Iterable) else []
        if not listed or any(not isinstance(x, list | tuple) or len(x) != 2 for x in listed):
            raise InputError(
                f"pairs = {named!r} must be a list of pairs of types, such as "
                f"[{self.labels[:2]!r}]."
            )
        codes = np.unique([sorted(map(self.code, pair)) for pair in listed], axis=0)
        return TypePairs(self, codes[:, 0], codes[:, 1])


class TypePairs(NamedTuple):
    """Unordered pairs of types, by the numbers of their `first` and their `second`."""

    types: Types
    first: Integers
    second: Integers

    @property
    def labels(self) -> list[tuple[Hashable, Hashable]]:
        """The two labels of each pair."""
        labels = self.types.labels
        return [(labels[i], labels[j]) for i, j in zip(self.first, self.second, strict=True)]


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


def set_apart(pattern: TypedPattern) -> TypedPattern:
    """Part the points of different types that share a place, for the sake of a likelihood.

    Their density is continuous there, but kernels are tabulated in the logarithm of the distance.
    """
    points, window = pattern.points, pattern.window
    if len(np.unique(points[:, 0])) == len(points):
        return pattern
    table = pd.DataFrame(points + 0.0)
    is_shared = table.duplicated().to_numpy()
    # A repeat within one type stays, for the likelihood to refuse.
    if not is_shared.any() or table.assign(code=pattern.codes).duplicated().any():
        return pattern
    rows, moved = np.flatnonzero(is_shared), points.copy()
    length = _APART * pattern.intensity ** (-1 / window.d)
    rng = np.random.default_rng(0)
    for _ in range(_DIRECTIONS_TRIED):
        steps = rng.normal(size=(len(rows), window.d))
        tried = points[rows] + length * steps / np.linalg.norm(steps, axis=1, keepdims=True)
        is_inside = window._contains(tried)
        moved[rows[is_inside]] = tried[is_inside]
        if not len(rows := rows[~is_inside]):
            break
    apart = TypedPattern._from_valid(moved, window, pattern.info, pattern.marks)
    apart.codes, apart.parts = pattern.codes, pattern.parts
    return apart


def in_order(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Sort labels: numbers by size, and then the rest as text."""
    return tuple(
        sorted(labels, key=lambda x: (0, x, "") if isinstance(x, int | float) else (1, 0, str(x)))
    )


def _factorized(column: pd.Series) -> tuple[Integers, list[Hashable]]:
    """Return the index of each point's label among the distinct ones. None may be missing."""
    codes, distinct = pd.factorize(column)
    labels = [each.item() if isinstance(each, np.generic) else each for each in distinct.tolist()]
    is_missing = codes < 0
    if "" in labels:
        is_missing |= codes == labels.index("")
    if len(rows := np.flatnonzero(is_missing)):
        raise InputError(
            f"The label {column.name!r} is missing for {len(rows):,} points, the first in row "
            f"{rows[0]}. Label them, or leave them out."
        )
    return codes, labels
