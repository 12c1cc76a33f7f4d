"""Standard errors from the observed information."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.likelihood import Likelihood
from dppstat.models.base import Model

# Relative steps; the smaller ones are for estimates close to the existence bound.
_STEPS = (1e-2, 2e-3, 4e-4)


def standard_errors(likelihood: Likelihood, model: Model, names: Sequence[str]) -> Floats:
    """Invert the log-likelihood's curvature in these parameters; NaN where it has no peak."""
    estimates = np.array([model.params[name] for name in names])
    for step in _STEPS:
        try:
            information = -_hessian(likelihood, model, names, step * np.abs(estimates))
        except ExistenceError:
            continue
        if np.isfinite(information).all() and (np.linalg.eigvalsh(information) > 0).all():
            return np.sqrt(np.linalg.inv(information).diagonal()) * step * np.abs(estimates)
        break
    return np.full(len(names), np.nan)


def _hessian(likelihood: Likelihood, model: Model, names: Sequence[str], steps: Floats) -> Floats:
    """Return second differences, in units of the steps."""

    def at(moves: Floats) -> float:
        shifts = zip(names, moves * steps, strict=True)
        changes = {name: model.params[name] + shift for name, shift in shifts}
        return likelihood(dataclasses.replace(model, **changes)).value

    moves = np.eye(len(names))
    centre = at(0 * steps)
    hessian = np.diag([at(move) - 2 * centre + at(-move) for move in moves])
    for i, j in itertools.combinations(range(len(names)), 2):
        along, across = moves[i] + moves[j], moves[i] - moves[j]
        hessian[i, j] = hessian[j, i] = (at(along) + at(-along) - at(across) - at(-across)) / 4
    return hessian
