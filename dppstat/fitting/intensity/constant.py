"""The estimate of the intensity, which comes before that of the repulsion."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Evidence, Jacobian
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.capabilities import HasExistenceBound
from dppstat.models.intensity import Intensity, intensity_at
from dppstat.models.patches.base import HasPatches

_PAIRS = 2**18  # Of a variance's integral. Its error is then well under 1%.


class FirstStep:
    """An estimated intensity, and what it leaves for the second step. This class is a constant one.

    Attributes
    ----------
    patterns : sequence of PointPattern
        What the second step is fitted to.
    rho : float
        The intensity of the stationary model that is fitted to them.
    reweighting : callable or None
        Their intensity, if that still varies.
    coefficients : dict
        The parameters that are reported in place of rho.
    labels : list of str
        The parameters that a likelihood can move. Each has a coordinate, 0 at the estimate.
    df : int
        The number of parameters, beyond the one of a constant intensity.
    gain : float
        The log-likelihood of the Poisson process with this intensity, less that of a constant one.
    """

    label = ""
    reweighting: Intensity | None = None
    df = 0
    gain = 0.0

    def __init__(self, patterns: Sequence[PointPattern], height_name: str = "rho") -> None:
        self.patterns = patterns
        self.rho = sum(map(len, patterns)) / sum(each.window.volume for each in patterns)
        self.coefficients: dict[str, float] = {}
        self.labels = [height_name]

    @cached_property
    def peaks(self) -> Floats:
        """The highest intensity of each model: here the one."""
        return np.array([self.rho])

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensity, by label."""
        return self.coefficients or {self.labels[0]: self.rho}

    @cached_property
    def log_intensities(self) -> list[LogIntensity]:
        """The intensity of each model, as a function of the coordinates."""
        return [] if self.has_trend else [LogIntensity.constant(self.patterns, self.rho, 0)]

    @property
    def jacobian(self) -> Jacobian:
        """The derivatives of the parameters in the coordinates."""
        return np.array([[self.rho]])

    def moved_by(self, move: Floats) -> "FirstStep":
        """Return the step at other coordinates. It has no `gain`, as its likelihood tells that."""
        moved = FirstStep(self.patterns, self.labels[0])
        moved.rho *= math.exp(move[0])
        return moved

    def of_pattern(self, index: int) -> "FirstStep":
        """Return the intensity of one of the models."""
        return self

    def complete(self, stationary: Model) -> Model:
        """Return the model of the data, given the one from the second step."""
        return stationary

    @property
    def crowding(self) -> float:
        """By how many times the varying intensity alone raises the number of close pairs."""
        if self.reweighting is None:
            return 1.0
        (pattern,) = self.patterns
        return float(intensity_at(self.reweighting, pattern.points).mean()) / pattern.intensity

    @property
    def most_crowding(self) -> float:
        """The highest `crowding` that this estimate of the intensity leaves open."""
        return self.crowding

    @property
    def counts(self) -> list[int]:
        """The number of points of each type."""
        return [sum(map(len, self.patterns))]

    @property
    def has_trend(self) -> bool:
        """Whether the intensity varies within a pattern."""
        return bool(self.label)

    def evidence(self, stationary: Model) -> list[Evidence]:
        """Return what the data say about the intensity's parameters."""
        return self._evidence([stationary._for_pattern(i) for i in range(len(self.peaks))])

    def _evidence(self, models: Sequence[Model]) -> list[Evidence]:
        has_g = all(isinstance(model, HasExistenceBound | HasPatches) for model in models)
        if not (self.log_intensities and has_g):
            return []  # The variance of the counts is not known.
        contributions = [
            own.contribution(model, _PAIRS / len(models))
            for own, model in zip(self.log_intensities, models, strict=True)
        ]
        return [Evidence(self.labels, contributions, self.jacobian)]

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words."""
        return []
