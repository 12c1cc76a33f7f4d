"""Maximising a smooth, nearly quadratic function under many linear constraints.

SciPy's solvers carry every constraint through every step, and here there are up to a million, of
which a few bind. Nor do they start from a known curvature, which saves most of the evaluations.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
from scipy.linalg import solve_triangular

from dppstat._types import Floats

_SLACK = 1e-10  # A constraint that is broken by less is met, but for rounding.
_LONGEST_STEP = 1.0  # In any coordinate. Near a pole the gradient would ask for a leap.
_MOST_CONSTRAINTS, _MOST_STEPS, _MOST_HALVINGS = 400, 60, 8  # Far more than a sound problem needs.


class Constraint(NamedTuple):
    """The positions x with ``row @ x <= limit``. The `key` tells it from the others."""

    key: Hashable
    row: Floats
    limit: float


# Gives some constraints at a position, among which is a broken one if there is any.
Constraints: TypeAlias = Callable[[Floats], Iterable[Constraint]]


class Climb(NamedTuple):
    """Where a climb has ended, the value there, and whether it has met its tolerance."""

    position: Floats
    value: float
    converged: bool


def best_step(
    start: Floats, gradient: Floats, curvature: Floats, constraints: Constraints
) -> Floats | None:
    """Maximise gᵀs − ½ sᵀHs over the steps that end in the feasible set; None if that is empty.

    Broken constraints are added until none is left. Each problem with a few of them is one of
    least distance, which non-negative least squares solve (Lawson and Hanson 1974, chapter 23).
    """
    root = np.linalg.cholesky(curvature)
    free = step = np.linalg.solve(curvature, gradient)
    binding: dict[Hashable, Constraint] = {}
    for _ in range(_MOST_CONSTRAINTS):
        end = start + step
        broken = {x.key: x for x in constraints(end) if x.row @ end - x.limit > _SLACK}
        if broken.keys() <= binding.keys():
            break
        if not all(each.row.any() for each in broken.values()):
            return None
        binding |= broken
        rows = np.array([each.row for each in binding.values()])
        normals = -solve_triangular(root, rows.T, lower=True)
        needs = rows @ (start + free) - [each.limit for each in binding.values()]
        # In units in which the step is about 1, as the test for an empty set is absolute.
        lengths = np.maximum(np.linalg.norm(normals, axis=0), 1e-150)
        unit = np.abs(needs / lengths).max()
        system, target = np.vstack([normals, needs / unit]) / lengths, np.eye(len(root) + 1)[-1]
        residual = (
            system @ scipy.optimize.nnls(system, target, maxiter=100 * len(binding))[0] - target
        )
        if -residual[-1] < 1e-10 or unit > 1e100:
            return None
        step = free - unit * solve_triangular(root.T, residual[:-1] / residual[-1])
    return step


def climb(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    curvature: Floats,
    constraints: Constraints,
    tolerance: Callable[[float], float],
) -> Climb:
    """Climb by quasi-Newton steps, until the gain that is foreseen is under the `tolerance`.

    That is a function of the value so far. The last step is taken, and its gain added, unseen.
    """
    inside = best_step(start, 0 * start, curvature, constraints)
    if inside is None:
        return Climb(start, -math.inf, True)
    position = start + inside
    value, gradient = function(position)
    for _ in range(_MOST_STEPS if value > -math.inf else 0):
        step = best_step(position, gradient, curvature, constraints)
        step = 0 * position if step is None else step
        pull = curvature @ step
        gain = float((gradient - pull / 2) @ step)
        if gain <= tolerance(value + gain):
            return Climb(position + step, value + gain, True)
        shortening = max(1.0, np.abs(step).max() / _LONGEST_STEP)
        step, pull = step / shortening, pull / shortening
        for _ in range(_MOST_HALVINGS):
            next_value, next_gradient = function(position + step)
            if next_value >= value - tolerance(value):
                break
            step, pull = step / 2, pull / 2
        else:
            break
        change = gradient - next_gradient
        if change @ step > 0.1 * pull @ step:  # The update of Broyden, Fletcher, Goldfarb, Shanno.
            curvature = curvature + np.outer(change, change) / (change @ step)
            curvature -= np.outer(pull, pull) / (pull @ step)
        position, value, gradient = position + step, next_value, next_gradient
    return Climb(position, value, value == -math.inf)
