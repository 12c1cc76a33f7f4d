"""Standard errors from the observed information."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.criterion import Criterion
from dppstat.models.base import Model

# Relative steps; the smaller ones are for estimates close to the existence bound.
_STEPS = (1e-2, 2e-3, 4e-4)


class Covariance(NamedTuple):
    """The covariance matrix of some parameters, in units of a small step in each."""

    steps: dict[str, float]
    matrix: Floats

    @property
    def errors(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(self.steps, dtype=float) * np.sqrt(self.matrix.diagonal())


def covariance(likelihood: Criterion, model: Model, names: Sequence[str]) -> Covariance | None:
    """Invert the log-likelihood's curvature in these parameters; None where it has no peak."""
    scales = np.array([1.0 if name == "angle" else abs(model.params[name]) for name in names])
    for steps in np.multiply.outer(_STEPS, scales):
        try:
            information = -_hessian(likelihood, model, names, steps)
        except (ExistenceError, InputError):
            continue
        if np.isfinite(information).all() and (np.linalg.eigvalsh(information) > 0).all():
            return Covariance(
                dict(zip(names, steps.tolist(), strict=True)), np.linalg.inv(information)
            )
        break
    return None


def _hessian(likelihood: Criterion, model: Model, names: Sequence[str], steps: Floats) -> Floats:
    """Return second differences, in units of the steps."""

    def at(moves: Floats) -> float:
        shifts = zip(names, moves * steps, strict=True)
        changes = {name: model.params[name] + shift for name, shift in shifts}
        return likelihood(model._with(**changes)).value

    moves = np.eye(len(names))
    centre = at(0 * steps)
    hessian = np.diag([at(move) - 2 * centre + at(-move) for move in moves])
    for i, j in itertools.combinations(range(len(names)), 2):
        along, across = moves[i] + moves[j], moves[i] - moves[j]
        hessian[i, j] = hessian[j, i] = (at(along) + at(-along) - at(across) - at(-across)) / 4
    return hessian
