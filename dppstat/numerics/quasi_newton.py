"""Maximising over a unit cube of many dimensions, with derivatives by differences."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat.numerics.maximise import Maximum, Objective

# Well over the noise of a tabulated kernel, and well under a standard error.
_SLOPE_STEP = 2e-4
_LEAST_GAIN, _MOST_ITERATIONS = 1e-6, 300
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
