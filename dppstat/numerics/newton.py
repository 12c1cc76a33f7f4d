"""Maximising a smooth, cheap function over the unit cube, by Newton's steps from a coarse scan."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from dppstat._types import Floats
from dppstat.numerics.maximise import Maximum, Objective, onto_faces, peaks_of_a_scan
from dppstat.numerics.quasi_newton import step_in_the_cube

_DIFFERENCE = 5e-4
_LEAST_GAIN = 1e-5  # The step that foresees less is the last, and leaves far less again.
_MOST_STEPS, _MOST_SHORTENINGS = 100, 8
_LONGEST_STEP = 0.25
_FLATTEST = 1e-9  # Of the greatest curvature. It keeps a step finite where nothing changes.
_MOST_STARTS = 3
# A lower peak of the scan is climbed if it has about this share of the best gain so far.
_SHARE_OF_A_RIVAL, _NEGLIGIBLE = 0.4, 1.0


def scan_and_climb(objective: Objective, starts: Sequence[Sequence[float]]) -> Maximum:
    """Scan the grid of `starts`, and climb from its highest peaks. The objective is a gain."""
    if not starts:
        return Maximum(np.empty(0), objective(np.empty(0)), True)
    first, *rivals = peaks_of_a_scan(objective, starts)[:_MOST_STARTS]
    best = _climb(objective, first)
    for rival in rivals:
        if rival.value > _SHARE_OF_A_RIVAL * best.value - _NEGLIGIBLE:
            best = max(best, _climb(objective, rival), key=lambda found: found.value)
    return best


def _climb(objective: Objective, start: Maximum) -> Maximum:
    position, value, _ = start
    for _ in range(_MOST_STEPS if value > -math.inf else 0):
        slopes, hessian = _derivatives(objective, position)
        if not np.isfinite(hessian).all():
            return Maximum(position, value, False)
        curvature = _positive_definite(-hessian, position, slopes)
        step = step_in_the_cube(position, slopes, curvature)
        is_last = float(step @ (slopes - curvature @ step / 2)) < _LEAST_GAIN
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(1 if is_last else _MOST_SHORTENINGS):
            moved = (position + step).clip(0, 1)
            if (higher := objective(moved)) > value:
                position, value = moved, higher
                break
            step /= 3
        else:
            is_last = True
        if is_last:
            return onto_faces(objective, Maximum(position, value, True))
    return Maximum(position, value, value == -math.inf)


def _derivatives(objective: Objective, position: Floats) -> tuple[Floats, Floats]:
    """Return the gradient and the Hessian, from differences about the nearest place with room."""
    centre = position.clip(_DIFFERENCE, 1 - _DIFFERENCE)
    moves = _DIFFERENCE * np.eye(len(position))
    middle = objective(centre)
    up = np.array([objective(centre + move) for move in moves])
    down = np.array([objective(centre - move) for move in moves])
    with np.errstate(invalid="ignore"):  # A value of −inf gives NaN, which ends the climb.
        hessian = np.diag(up - 2 * middle + down)
        for i, j in itertools.combinations(range(len(position)), 2):
            both = objective(centre + moves[i] + moves[j])
            hessian[i, j] = hessian[j, i] = both - up[i] - up[j] + middle
        hessian /= _DIFFERENCE**2
        return (up - down) / (2 * _DIFFERENCE) + hessian @ (position - centre), hessian


def _positive_definite(curvature: Floats, position: Floats, slopes: Floats) -> Floats:
    """Take the size of each eigenvalue, so that a step goes uphill from a saddle too.

    An axis that is pressed against a face stays there, and so must not bend the others' step.
    """
    is_free = np.where(slopes > 0, position < 1, position > 0)
    is_kept = np.outer(is_free, is_free) | np.eye(len(position), dtype=bool)
    sizes, directions = np.linalg.eigh(curvature * is_kept)
    sizes = np.abs(sizes)
    return (directions * (sizes + _FLATTEST * (sizes.max() + 1))) @ directions.T
