"""The estimate of the intensity, which comes before that of the repulsion."""

from collections.abc import Sequence

import numpy as np

from dppstat.fitting.covariance import Contribution, Evidence
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.capabilities import HasExistenceBound
from dppstat.models.intensity import Intensity, intensity_at

_ROUNDING = 1e-9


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
    df : int
        The number of parameters, beyond the one of a constant intensity.
    gain : float
        The log-likelihood of the Poisson process with this intensity, less that of a constant one.
    """

    label = ""
    reweighting: Intensity | None = None
    df = 0
    gain = 0.0

    def __init__(self, patterns: Sequence[PointPattern]) -> None:
        self.patterns = patterns
        self.rho = sum(map(len, patterns)) / sum(each.window.volume for each in patterns)
        self.coefficients: dict[str, float] = {}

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
        if self.has_trend or not isinstance(stationary, HasExistenceBound):
            return []
        count = stationary.rho * sum(each.window.volume for each in self.patterns)
        variance = count * dispersion(stationary)
        of_log_rho = Contribution([0], np.zeros(1), np.array([[count]]), np.array([[variance]]))
        return [Evidence(["rho"], [of_log_rho], np.array([[stationary.rho]]))]

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words."""
        return []


def dispersion(model: Model) -> float:
    """Return the variance of a DPP's count over its mean: 1 less its repulsiveness."""
    rest = 1 - model.repulsiveness
    return rest if rest > _ROUNDING else 0.0
