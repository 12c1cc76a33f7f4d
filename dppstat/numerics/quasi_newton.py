"""Maximising over a unit cube by the gradient."""

import math
import operator
from collections.abc import Callable

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat.numerics.maximise import Maximum, Objective

# Well over the noise of a tabulated kernel, and well under a standard error.
_SLOPE_STEP = 2e-4
_LEAST_GAIN, _MOST_ITERATIONS = 1e-6, 300
_MOST_STEPS, _MOST_SHORTENINGS, _MOST_SWEEPS = 60, 8, 200
_LEAST_CURVATURE = 0.1  # Of the one expected. So a step may grow tenfold where the slope holds.
_LEAST_FALL = 1e-2  # Of the slope along a step. Under this the values tell no more than it.
_RIDGE = 1e-9  # Keeps the curvature regular along a flat ridge.
_PENALTY = 1e3  # Stands for an infinite fall, which the line search cannot take.


def with_slopes(objective: Objective, position: Floats) -> tuple[float, Floats]:
    """Return the value and the gradient, from differences that stay inside the cube."""
    value, slopes = objective(position), np.zeros(len(position))
    for axis in range(len(position) if value > -math.inf else 0):
        known = [(position[axis], value)]
        for step in (-_SLOPE_STEP, _SLOPE_STEP):
            moved = position.copy()
            moved[axis] += step
            if 0 <= moved[axis] <= 1 and (found := objective(moved)) > -math.inf:
                known.append((moved[axis], found))
        (left, first), (right, last) = min(known), max(known)
        slopes[axis] = (last - first) / (right - left) if right > left else 0.0
    return value, slopes


def ascend(
    function: Callable[[Floats], tuple[float, Floats]], start: Floats, scales: Floats
) -> Maximum:
    """Climb from a start by L-BFGS-B. The curvature along each axis is about its scale squared."""
    best = Maximum(start, -math.inf, True)
    first: list[float] = []

    def loss(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best
        position = np.clip(scaled / scales, 0, 1)
        value, slopes = function(position)
        if value > best.value:
            best = Maximum(position, value, True)
        if value == -math.inf:
            return _PENALTY, 0 * slopes
        first.append(value)  # The tolerance is relative, so the loss starts at 0.
        return first[0] - value, -slopes / scales

    result = scipy.optimize.minimize(
        loss,
        start * scales,
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, scale) for scale in scales],
        options={"ftol": _LEAST_GAIN, "gtol": 1e-3, "maxiter": _MOST_ITERATIONS, "maxls": 10},
    )
    # A line search that fails has met the noise of the differences, at the top.
    return best._replace(converged=result.nit < _MOST_ITERATIONS)


def ascend_by_steps(
    function: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    curvature: Floats,
    least_gain: float,
    longest: float,
    is_in_vain: Callable[[Floats, float], bool],
) -> Maximum:
    """Climb in a few dimensions by projected BFGS steps, until the gain foreseen is too small.

    Unlike L-BFGS-B it starts from a known `curvature` and stops without a trial step. A whole fit
    then takes about three evaluations, each of which costs less than setting that solver up.
    It also ends at a position and a value from which going on `is_in_vain`.
    """
    position, hessian = start, curvature
    value, slopes = function(position)
    for _ in range(_MOST_STEPS if value > -math.inf else 0):
        step = step_in_the_cube(position, slopes, hessian)
        is_at_the_top = step @ (slopes - hessian @ step / 2) < least_gain
        if is_at_the_top or is_in_vain(position, value):
            break
        step /= max(1.0, np.abs(step).max() / longest)
        for _ in range(_MOST_SHORTENINGS):
            moved = np.clip(position + step, 0, 1)
            next_value, next_slopes = function(moved)
            if next_value > value:
                break
            # The parabola through both values and the first slope has its peak at this share.
            rise = float(slopes @ step)
            step = step * max(rise / (2 * (rise + value - next_value)), 0.1)
            if slopes @ step < 2 * least_gain:
                return Maximum(position, value, True)
        else:
            break  # The values are lost in their own errors, at the top.
        fall = slopes - next_slopes
        fall *= _steepening(next_value - value, float(slopes @ step), float(next_slopes @ step))
        hessian = _updated(hessian, step, fall)
        position, value, slopes = moved, next_value, next_slopes
    else:
        return Maximum(position, value, value == -math.inf)
    return Maximum(position, value, True)


def step_in_the_cube(position: Floats, slopes: Floats, hessian: Floats) -> Floats:
    """Maximise slopes · s − sᵀ H s / 2, one coordinate after another until none moves."""
    rows, pulls, place = hessian.tolist(), slopes.tolist(), position.tolist()
    step = [0.0] * len(place)
    if len(place) > 1:  # Newton's step is the answer if it stays inside, and else a good start.
        step = (np.clip(position + np.linalg.solve(hessian, slopes), 0, 1) - position).tolist()
    for _ in range(_MOST_SWEEPS):
        before = step.copy()
        for axis, row in enumerate(rows):
            move = (pulls[axis] - math.fsum(map(operator.mul, row, step))) / row[axis]
            step[axis] = min(max(step[axis] + move, -place[axis]), 1 - place[axis])
        if math.dist(before, step) < 1e-9:
            break
    return np.array(step)


def _steepening(rise: float, first_slope: float, last_slope: float) -> float:
    """Return the curvature at a step's end over its mean, by the cubic through both ends.

    It is bounded, as the cubic is a poor guide over a long step.
    """
    if (mean := first_slope - last_slope) <= _LEAST_FALL:
        return 1.0
    return min(max((6 * rise - 2 * first_slope - 4 * last_slope) / mean, 0.5), 2.0)


def _updated(hessian: Floats, step: Floats, fall: Floats) -> Floats:
    """Return the BFGS update, damped where the slopes fall too little."""
    foreseen = hessian @ step
    expected, found = float(foreseen @ step), float(fall @ step)
    if found < _LEAST_CURVATURE * expected:
        share = (1 - _LEAST_CURVATURE) * expected / (expected - found)
        fall, found = share * fall + (1 - share) * foreseen, _LEAST_CURVATURE * expected
    updated = hessian + np.outer(fall, fall / found) - np.outer(foreseen, foreseen / expected)
    return updated + np.diag(_RIDGE * hessian.diagonal())
