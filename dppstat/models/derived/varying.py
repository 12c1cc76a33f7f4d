"""Models of one family whose parameters differ among the patterns of a set."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, cast

from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.checks import require_model_on
from dppstat.models.process import PointProcess

_VALUES_SHOWN = 6


class Varying(PointProcess):
    """A model for each pattern of a set: ``model[3]`` is the fourth's. `fit` makes these."""

    family: str
    members: tuple[Any, ...]
    values: Mapping[str, float]

    def __post_init__(self) -> None:
        """Check nothing, as each member has checked itself."""

    @classmethod
    def of(cls, family: str, members: Sequence[PointProcess], values: Mapping[str, float]) -> Model:
        """Return the models of a set, which fits treat as one."""
        return cast(
            Model, cls(family=family, members=tuple(members), values=values, d=members[0].d)
        )

    @property
    def params(self) -> dict[str, float]:
        """The parameters, under names such as ``alpha[treated]``."""
        return dict(self.values)

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.members)

    def __getitem__(self, index: int) -> Any:
        return self.members[index]

    def _with_members(
        self, members: Iterable[Model], values: Mapping[str, float] = MappingProxyType({})
    ) -> Model:
        """Return these models in place of the members, with any parameters that have changed."""
        changed = {**self.values, **values}
        return cast(Model, dataclasses.replace(self, members=tuple(members), values=changed))

    def _for_pattern(self, index: int) -> Any:
        return self.members[index]

    def _require_window(self, window: Window) -> None:
        raise InputError(
            f"These are the models of {len(self)} patterns. Choose one, as with fit.model[0], or "
            "give the whole set."
        )

    @property
    def _name(self) -> str:
        return self.family

    @property
    def _scale_share(self) -> float:
        """How near the most repulsive member is to its existence bound."""
        return max(getattr(each._root, "_scale_share", 0.0) for each in self)

    def _describe(self, digits: str) -> str:
        listed = [f"{name}={value:{digits}}" for name, value in self.values.items()]
        shown = listed if len(listed) <= _VALUES_SHOWN else ["…", *listed[-_VALUES_SHOWN + 2 :]]
        return f"{self.family} for {len(self):,} patterns ({', '.join(shown)})"


def models_of(model: Any, patterns: Sequence[PointPattern]) -> list[Any]:
    """Return the model of each pattern, checked against its window."""
    if isinstance(model, Varying) and len(model) != len(patterns):
        raise InputError(
            f"There are models for {len(model)} patterns, and {len(patterns)} patterns. Give the "
            "set that was fitted, or choose one model, as with fit.model[0]."
        )
    models = list(model) if isinstance(model, Varying) else [model] * len(patterns)
    for own, pattern in zip(models, patterns, strict=True):
        require_model_on(own, pattern.window)
    return models
