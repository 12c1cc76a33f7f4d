"""What all models with several types of point share."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from dppstat.errors import InputError
from dppstat.geometry.types import MAX_TYPES, Types
from dppstat.geometry.window import Window
from dppstat.models.process import PointProcess


class HasTypes(PointProcess):
    """A model for each of the sorted `labels`, which patterns have in the column `mark`."""

    labels: tuple[Hashable, ...]
    members: tuple[Any, ...]
    mark: Hashable

    @property
    def types(self) -> dict[Hashable, Any]:
        """The model of each label."""
        return dict(zip(self.labels, self.members, strict=True))

    @abstractmethod
    def _with_members(self, members: Sequence[Any]) -> Self:
        """Return the model with other models for its types."""

    @cached_property
    def _types(self) -> Types:
        """The mark and its labels."""
        return Types(self.mark, self.labels)

    @property
    def _own_params(self) -> dict[str, float]:
        """The parameters of the types' models, under names such as ``alpha[on]``."""
        return {
            f"{name}[{label}]": value
            for label, member in zip(self._types.names, self.members, strict=True)
            for name, value in member.params.items()
        }

    def _pair(self, types: Sequence[Hashable]) -> tuple[int, int]:
        """Return the numbers of two labels."""
        if not isinstance(types, list | tuple) or len(types) != 2:
            raise InputError(f"types = {types!r} must be two of the labels {list(self.labels)}.")
        return self._types.code(types[0]), self._types.code(types[1])

    def _reach(self, level: float) -> float:
        return max(each._reach(level) for each in self.members)

    def _domain(self) -> Window | None:
        return next(filter(None, (each._domain() for each in self.members)), None)

    def _require_window(self, window: Window) -> None:
        for each in self.members:
            each._require_window(window)

    @property
    def _is_stationary(self) -> bool:
        return all(each._is_stationary for each in self.members)

    @property
    def _has_trend(self) -> bool:
        return any(each._has_trend for each in self.members)

    @property
    def _name(self) -> str:
        families = {each._root._name for each in self.members}
        return f"Multitype {families.pop()}" if len(families) == 1 else "Multitype"


def require_types(types: Mapping[Any, Any]) -> None:
    """Raise InputError unless this maps a few distinct labels to models of one dimension."""
    if not isinstance(types, Mapping) or not 2 <= len(types) <= MAX_TYPES:
        raise InputError(
            f"types must map from 2 to {MAX_TYPES} labels to their models, as in "
            "{'a': model, 'b': model}."
        )
    models = [each for each in types.values() if isinstance(each, PointProcess)]
    if len(dimensions := {each.d for each in models}) > 1:
        raise InputError(f"The types must have one dimension, but have {sorted(dimensions)}.")
    if len(set(Types("", tuple(types)).names)) < len(types):
        raise InputError(f"The labels {list(types)} must differ as text too.")
