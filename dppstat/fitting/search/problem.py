"""What a search is given: models as points of a unit cube, and objectives of those."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.criterion import Criterion, Evaluation, Score
from dppstat.models.base import Model
from dppstat.numerics.quasi_newton import with_slopes


class Models(Protocol):
    """One objective's model, as a function of the coordinates on which it depends."""

    @property
    def axes(self) -> list[int]:
        """The numbers of those coordinates in the whole cube."""

    def build(self, position: Floats) -> Model:
        """Return the model at these coordinates; raise ExistenceError if there is none."""


class Space(ABC):
    """The free parameters of a fit as the axes of a unit cube.

    `parameters` has for each axis the label of its row, and the name of its parameter. If the
    space `is_smooth`, every position has a model, whose criteria are smooth and cheap.
    """

    parameters: Mapping[str, str]
    is_smooth = False

    @property
    def names(self) -> list[str]:
        """The label of each axis."""
        return list(self.parameters)

    @property
    def axes(self) -> list[int]:
        """The number of each axis."""
        return list(range(len(self.parameters)))

    @abstractmethod
    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if the held values allow none."""

    @abstractmethod
    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the rows that are at the "lower" or the "upper" end of their search."""

    @abstractmethod
    def extent(self, label: str) -> tuple[float, float]:
        """Return the least and the greatest value of a row among the models."""

    def terms(self, criterion: Criterion) -> list["Term"]:
        """Return the objectives whose sum is maximised."""
        return [Term(criterion, self)]

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        return (0.0, 0.25, 0.5, 0.75, 1.0)

    def slices(self) -> list[dict[str, float]]:
        """Return the coordinates, by parameter, at which the family is a smaller one."""
        return []

    def scale_to_climb(self) -> str | None:
        """Name the scale, if it is free and all else that is free is a shape."""
        return None

    def shape_to_climb(self) -> str | None:
        """Name a shape, if nothing else is free."""
        return None

    def values(self, position: Floats) -> dict[str, float] | None:
        """Return the parameters by label, if some are shared in a way that the model hides."""
        return None

    def held_in(self, term: int) -> list[tuple[str, float]]:
        """Return the values that are held in one objective's model, if they differ among those."""
        return []


class Term:
    """One objective as a function of its own coordinates. It remembers what it has found."""

    def __init__(self, criterion: Criterion, models: Models) -> None:
        self.criterion = criterion
        self.models = models
        self.evaluations: dict[bytes, Evaluation] = {}
        self._built: dict[bytes, Model | None] = {}
        self._last: tuple[bytes, Callable[[Model], float] | None] | None = None

    def __reduce__(self) -> tuple[type["Term"], tuple[Criterion, Models]]:
        return Term, (self.criterion, self.models)  # A worker needs none of the memory.

    def model(self, position: Floats) -> Model | None:
        """Return the model at a position, or None if the held values allow none."""
        if (key := position.tobytes()) not in self._built:
            try:
                self._built[key] = self.models.build(position)
            except ExistenceError:
                self._built[key] = None
        return self._built[key]

    def __call__(self, position: Floats) -> float:
        """Return the value, less any error that is too great to be trusted."""
        if (key := position.tobytes()) not in self.evaluations:
            if (model := self.model(position)) is None:
                return -math.inf
            self.evaluations[key] = self.criterion(model)
        value, error = self.evaluations[key]
        trusted = self.criterion.trusted_error
        return value - (error - trusted) if error > trusted else value

    def scored(self, position: Floats) -> tuple[float, Callable[[Model], float] | None]:
        """Return the value, and its change towards a near model if the criterion's score has it."""
        if self._last is None or self._last[0] != position.tobytes():
            self._last = None  # Its matrices may be large.
            self._last = position.tobytes(), self._score(position).change
        return self(position), self._last[1]

    def _score(self, position: Floats) -> Score:
        if (model := self.model(position)) is None:
            return Score(Evaluation(-math.inf, 0.0), None)
        score = self.criterion.score(model)
        self.evaluations[position.tobytes()] = score.evaluation
        is_trusted = score.evaluation.error <= self.criterion.trusted_error
        return score if is_trusted else score._replace(change=None)

    def with_slopes(self, position: Floats) -> tuple[float, Floats]:
        """Return the value and its gradient: by the criterion's score, or else by differences."""
        evaluation, change, size = self._score(position)
        if change is None:
            return with_slopes(self, position)
        slopes = np.zeros(len(position))
        for axis in range(len(position)):
            for step in (-size, size):
                moved = position.copy()
                moved[axis] += step
                if 0 <= moved[axis] <= 1 and (near := self.model(moved)) is not None:
                    slopes[axis] = change(near) / step
                    break
        return evaluation.value, slopes
