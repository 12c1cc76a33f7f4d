"""What an estimator maximises."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from dppstat._types import Floats
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.models.base import Model
from dppstat.parallel.replicates import map_on_workers

# The options of a method, by name.
Settings: TypeAlias = Mapping[str, object]

Item = TypeVar("Item")
Value = TypeVar("Value")

_POINTS_WORTH_SHARING = 5000  # With fewer, handing the parts out takes longer than evaluating them.


class Evaluation(NamedTuple):
    """A criterion's gain over the Poisson process, and an estimate of its numerical error."""

    value: float
    error: float

    def plus(self, other: "Evaluation") -> "Evaluation":
        """Add two parts of a criterion."""
        return Evaluation(self.value + other.value, self.error + other.error)


class Score(NamedTuple):
    """A model's evaluation, and the first-order `change` of its value on going to a near model.

    That is None if the criterion is too rough for a near model to tell it. The model should be
    about `step` away, in the coordinates of a search.
    """

    evaluation: Evaluation
    change: Callable[[Model], float] | None
    step: float = 1e-7


class Criterion(ABC):
    """Scores stationary models on given data; higher is better, in about a likelihood's units."""

    # The highest alpha / alpha_max at which it is defined.
    ceiling = 1.0
    # Whether it jumps where a spectral cutoff crosses a lattice frequency.
    has_jumps = False
    # A search discounts any error past this, or it would be drawn to where the error is.
    trusted_error = math.inf
    # About the memory that an evaluation takes.
    peak_bytes = 0.0
    # The parameters of the intensity over which an evaluation maximises.
    coefficients: Sequence[str] = ()
    # The number of points in a likelihood that is about as sharp.
    n = 100
    # Among how many workers a sum of criteria shares its parts.
    workers = 1

    @abstractmethod
    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model, well enough for a search."""

    def score(self, model: Model) -> Score:
        """Evaluate a model, and be ready to give the gradient if it is known."""
        return Score(self(model), None)

    def has_gradient(self, model: Model) -> bool:
        """Tell whether this model's `score` would have its change, without the work of one."""
        return False

    def is_uneven(self, model: Model) -> bool:
        """Tell whether the criterion has jumps near this model."""
        is_cut = self.has_jumps and not model._is_poisson
        return is_cut and model._root._spectral_cutoff() is not None

    @cached_property
    def solved_parts(self) -> dict[object, Any]:
        """The maxima that searches have found, so that a profile repeats only what it changes."""
        return {}

    def suited_to(self, model: Model) -> Self:
        """Return the criterion for a search near this model: itself, unless it is too coarse."""
        return self

    def error_of_a_search(self, model: Model, found: Evaluation) -> float:
        """Return about how far a value that a call has `found` is from the `refined` one."""
        return math.inf

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Improve on what a call has `found`, for a value that is reported."""
        return found

    def searched_peaks(self, step: FirstStep) -> Floats:
        """Return the intensities of the models that are searched, which bound their scales."""
        return step.peaks

    def completed(self, step: FirstStep, model: Model) -> tuple[FirstStep, Model]:
        """Return the intensity that goes with the model found, and the model at its height."""
        return step, model

    def independent_parts(self) -> list[tuple[list[int], "Criterion"]]:
        """Return the terms of a set's criterion, each with the numbers of its patterns."""
        return [([0], self)]

    def given_intensity(self, model: Model) -> "Criterion":
        """Return the criterion with its `coefficients` at their best for this model."""
        return self

    def holding(self, name: str, value: float) -> Self:
        """Return the criterion with one of its `coefficients` at a value."""
        raise KeyError(name)

    def objective(self, value: float) -> float:
        """Return a value on the scale on which users know this criterion."""
        return value

    @property
    def settings(self) -> Settings:
        """The settings in force, defaults included."""
        return {}


def is_worth_sharing(workers: int, criteria: Sequence[Criterion]) -> bool:
    """Tell whether work on these criteria goes to the workers."""
    return workers != 1 and sum(each.n for each in criteria) >= _POINTS_WORTH_SHARING


def share_out(
    function: Callable[[Item], Value],
    items: Sequence[Item],
    workers: int,
    criteria: Sequence[Criterion],
) -> list[Value]:
    """Do some work on these criteria, on the workers if there is enough of it."""
    if len(items) <= 1 or not is_worth_sharing(workers, criteria):
        return list(map(function, items))
    peak_bytes = max(each.peak_bytes for each in criteria)
    return map_on_workers(function, items, workers, bytes_each=peak_bytes)
