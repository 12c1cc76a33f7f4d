"""What every likelihood shares, and the Poisson one."""

import math
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import format_position
from dppstat.models.base import Model

_GROUPS_LISTED = 5


class Evaluation(NamedTuple):
    """A log-likelihood less the `baseline`, and an estimate of its numerical error."""

    value: float
    error: float


class Likelihood:
    """The likelihood of one pattern; this base class gives that of Poisson models.

    Values are taken relative to the fitted Poisson process. They are then the same in any units,
    and keep the digits that adding a large |W| would round away.
    """

    name = "exact"

    def __init__(self, pattern: PointPattern) -> None:
        if listed := list_repeats(pattern.points, pattern.points):
            raise InputError(
                f"The pattern has duplicated points, which no DPP or Poisson process gives: "
                f"{listed}. Remove the repeats, or jitter them if rounding made them."
            )
        self.n, self.volume = len(pattern), pattern.window.volume
        self.intensity = max(self.n, 1) / self.volume
        self.baseline = self.volume - self.n + self.n * math.log(self.intensity)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        value = self.n * math.log(model.rho / self.intensity) + self.n - model.rho * self.volume
        return Evaluation(value, 0.0)


def list_repeats(keys: Floats, points: Floats) -> str:
    """Name the rows whose `keys` are equal, or return an empty string if none are."""
    _, groups, counts = np.unique(keys + 0.0, axis=0, return_inverse=True, return_counts=True)
    groups = groups.ravel()
    repeated = list(dict.fromkeys(groups[counts[groups] > 1]))
    listed = []
    for group in repeated[:_GROUPS_LISTED]:
        rows = np.flatnonzero(groups == group)
        numbers = ", ".join(map(str, rows[:-1][:10])) + (", …" if len(rows) > 11 else "")
        listed.append(f"rows {numbers} and {rows[-1]} at ({format_position(points[rows[0]])})")
    if len(repeated) > _GROUPS_LISTED:
        listed.append(f"and {len(repeated) - _GROUPS_LISTED} more places")
    return "; ".join(listed) + " (rows count from 0)" if listed else ""
