"""Accepting vectors one by one by Householder reflections, which suits few dimensions.

The vectors are the columns of a matrix, with the identity beside them. Each that is accepted is
reflected onto the first row in use, and that row is then dropped.
"""

import math

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.numerics.ldl import START
from dppstat.numerics.screening import square, squared_columns

# The matrix is kept in strips of so many columns, and swept so many rows at a time. With both
# fixed, the compiler can tell that the rows do not overlap, and vectorises the sweep.
_STRIP, _ROWS = 32, 4


@compiled
def accept_by_reflections(
    columns: np.ndarray, thresholds: Floats
) -> tuple[Integers, Floats, np.ndarray]:
    """Accept in order each column whose residual is over its threshold.

    Return their numbers, their residuals, and orthonormal rows that are orthogonal to them.
    """
    # Accepting more can only shrink a residual, so the others could never pass.
    left, alive, count = squared_columns(columns), np.empty(len(thresholds), dtype=np.int64), 0
    for i in range(len(thresholds)):
        left[count], alive[count], passes = left[i], i, left[i] > thresholds[i]
        count += passes
    size, dtype = len(columns), columns.dtype
    height, strips = -(-size // _ROWS) * _ROWS, -(-(count + size) // _STRIP)
    matrix = np.zeros((strips, height * _STRIP), dtype)
    for each in range(-(-count // _STRIP)):
        for j in range(size):
            for k in range(min(_STRIP, count - each * _STRIP)):
                column = np.uint64(alive[np.uint64(each * _STRIP + k)])
                matrix[each, np.uint64(j * _STRIP + k)] = columns[j, column]
    for j in range(size):
        matrix[(count + j) // _STRIP, j * _STRIP + (count + j) % _STRIP] = 1

    # The last reflection subtracts pending ⊗ along. It is applied by the sweep that finds the next.
    pending, normal = np.zeros(height, dtype), np.zeros(height, dtype)
    along = np.zeros((strips, _STRIP), dtype)
    next_along, weights = np.zeros((strips, _STRIP), dtype), np.zeros(height, dtype)
    chosen, residuals, taken = np.empty(size, dtype=np.int64), np.empty(size), START
    for i in range(count):
        if taken == size or not left[i] > thresholds[alive[i]]:
            continue
        strip, lane, residual = np.uint64(i // _STRIP), np.uint64(i % _STRIP), 0.0
        for j in range(np.uint64(taken), np.uint64(size)):
            normal[j] = matrix[strip, j * np.uint64(_STRIP) + lane]
        for j in range(np.uint64(taken), np.uint64(size)):
            normal[j] -= pending[j] * along[strip, lane]
            residual += square(normal[j])
        if not residual > thresholds[alive[i]]:  # It has more digits than what was left.
            continue
        length, first = math.sqrt(residual), abs(normal[taken])
        normal[taken] += length * (normal[taken] / first if first else 1)
        scale = columns.dtype.type(1 / (length * (length + first)))
        weights[max(taken - 1, 0)] = 0
        for j in range(np.uint64(taken), np.uint64(size)):
            weights[j] = np.conj(normal[j]) * scale
        _sweep(matrix, i // _STRIP, taken, pending, along, weights, next_along)
        pending, normal, along, next_along = normal, pending, next_along, along
        for each in range(i // _STRIP, -(-count // _STRIP)):
            for k in range(min(_STRIP, count - each * _STRIP)):
                top = matrix[each, np.uint64(taken * _STRIP + k)] - pending[taken] * along[each, k]
                left[np.uint64(each * _STRIP + k)] -= square(top)
        chosen[taken], residuals[taken] = alive[i], residual
        taken += 1

    _sweep(matrix, count // _STRIP, taken, pending, along, weights, next_along)
    rest = np.empty((size - taken, size), dtype)
    for each in range(count // _STRIP, strips):
        shift = each * _STRIP - count
        for j in range(taken, size):
            for k in range(max(-shift, 0), min(_STRIP, size - shift)):
                rest[j - taken, np.uint64(shift + k)] = matrix[each, np.uint64(j * _STRIP + k)]
    return chosen[:taken], residuals[:taken], rest


@compiled
def _sweep(
    matrix: np.ndarray,
    first_strip: int,
    first_row: int,
    normal: np.ndarray,
    along: np.ndarray,
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Subtract normal ⊗ along, and sum each column of the result with these weights."""
    one, width = np.uint64(1), np.uint64(_STRIP)
    for strip in range(np.uint64(first_strip), np.uint64(len(matrix))):
        for k in range(_STRIP):
            sums[strip, k] = 0
        for panel in range(first_row // _ROWS, len(normal) // _ROWS):
            j0 = np.uint64(panel * _ROWS)
            j1, j2, j3 = j0 + one, j0 + one + one, j0 + one + one + one
            n0, n1, n2, n3 = normal[j0], normal[j1], normal[j2], normal[j3]
            w0, w1, w2, w3 = weights[j0], weights[j1], weights[j2], weights[j3]
            for k in range(_STRIP):
                k0 = j0 * width + np.uint64(k)
                k1, k2, k3 = k0 + width, k0 + width + width, k0 + width + width + width
                size = along[strip, k]
                x0, x1 = matrix[strip, k0] - n0 * size, matrix[strip, k1] - n1 * size
                x2, x3 = matrix[strip, k2] - n2 * size, matrix[strip, k3] - n3 * size
                matrix[strip, k0], matrix[strip, k1] = x0, x1
                matrix[strip, k2], matrix[strip, k3] = x2, x3
                sums[strip, k] += w0 * x0 + w1 * x1 + w2 * x2 + w3 * x3
