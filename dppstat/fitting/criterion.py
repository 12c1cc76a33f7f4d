"""What an estimator maximises."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import pandas as pd

from dppstat._types import Floats
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.models.base import Model


class Evaluation(NamedTuple):
    """A criterion's gain over the Poisson process, and an estimate of its numerical error."""

    value: float
    error: float

    def plus(self, other: "Evaluation") -> "Evaluation":
        """Add two parts of a criterion."""
        return Evaluation(self.value + other.value, self.error + other.error)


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

    @abstractmethod
    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model, well enough for a search."""

    def suited_to(self, model: Model) -> Self:
        """Return the criterion for a search near this model: itself, unless it is too coarse."""
        return self

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Improve on what a call has `found`, for a value that is reported."""
        return found

    def searched_rho(self, step: FirstStep) -> float:
        """Return the intensity of the models that are searched, which bounds their scale."""
        return step.rho

    def completed(self, step: FirstStep, model: Model) -> tuple[FirstStep, Model]:
        """Return the intensity that goes with the model found, and the model at its height."""
        return step, model

    def intensity_errors(self, model: Model, steps: dict[str, float], spread: Floats) -> pd.Series:
        """Return the errors of the intensity's parameters, if the criterion has estimated those.

        `spread` is the covariance of the model's own parameters, in units of these `steps`.
        """
        return pd.Series(dtype=float)

    def holding(self, name: str, value: float) -> Self:
        """Return the criterion with one of its `coefficients` at a value."""
        raise KeyError(name)

    def objective(self, value: float) -> float:
        """Return a value on the scale on which users know this criterion."""
        return value

    @property
    def settings(self) -> dict[str, Any]:
        """The settings in force, defaults included."""
        return {}
