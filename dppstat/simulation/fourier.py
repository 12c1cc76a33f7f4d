"""The real Fourier basis of the unit cube."""

import math

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Booleans, Floats, Integers

_POINTS_PER_TABLE = 128


class FourierBasis:
    """One orthonormal function for each integer frequency k: √2 cos(2π k·x) or √2 sin(2π k·x).

    k takes the cosine and −k the sine, by the sign of the first entry that is not zero. The pair
    spans what the two complex waves span, for a quarter of the arithmetic.
    """

    dtype = float

    def __init__(self, frequencies: Integers) -> None:
        self._frequencies = np.ascontiguousarray(frequencies)
        self.size, self.d = frequencies.shape
        self._leading = np.argmax(frequencies != 0, axis=1)
        self._signs = np.sign(frequencies[np.arange(self.size), self._leading])
        # A table row costs about what a function does, so tables pay up to a few times n.
        highest = np.abs(frequencies).max(axis=1)
        self._tabled = highest < 2 * self.size
        self._table_rows = int(highest.max(initial=1, where=self._tabled)) + 1

    def values(self, points: Floats) -> Floats:
        """Return the functions in rows, with a column for each point."""
        values = np.empty((self.size, len(points)))
        _evaluate(self._frequencies, self._signs, self._tabled, self._table_rows, points, values)
        return values

    def draw(self, indices: Integers, rng: np.random.Generator) -> Floats:
        """Draw a point from the squared size of each of these functions."""
        points, uniforms = rng.random((len(indices), self.d)), rng.random(len(indices))
        _move_to_crests(self._frequencies, self._signs, self._leading, indices, points, uniforms)
        return points


@compiled
def _wave(cycles: float, sign: int) -> float:
    """Return the cosine of so many cycles, or their sine if `sign` is negative."""
    return math.cos(2 * math.pi * (cycles - math.floor(cycles) - 0.25 * (sign < 0)))


@compiled
def _move_to_crests(
    frequencies: Integers,
    signs: Integers,
    leading: Integers,
    indices: Integers,
    points: Floats,
    uniforms: Floats,
) -> None:
    """Turn uniform points into draws from 2 cos², without rejection.

    A point stays with probability cos² and otherwise moves a quarter period, which swaps sin²
    for cos². The two ways of arriving add up to the density 2 cos².
    """
    for p, j in enumerate(indices):
        cycles = 0.0
        for axis in range(points.shape[1]):
            cycles += frequencies[j, axis] * points[p, axis]
        if uniforms[p] > _wave(cycles, signs[j]) ** 2:
            moved = points[p, leading[j]] + 0.25 / frequencies[j, leading[j]]
            points[p, leading[j]] = moved - math.floor(moved)


@compiled
def _evaluate(
    frequencies: Integers,
    signs: Integers,
    tabled: Booleans,
    rows: int,
    points: Floats,
    values: Floats,
) -> None:
    """Multiply waves from tables for each axis, in loops over points that vectorise."""
    n, d = frequencies.shape
    # Row axis · rows + k holds exp(2πi k x[axis]), and the last row holds running products.
    scratch = d * rows
    cos = np.empty((scratch + 1, _POINTS_PER_TABLE))
    sin = np.empty((scratch + 1, _POINTS_PER_TABLE))

    for start in range(0, len(points), _POINTS_PER_TABLE):
        width = min(_POINTS_PER_TABLE, len(points) - start)
        _fill_tables(points, start, width, rows, cos, sin)
        for j in range(n):
            size = math.sqrt(2) if signs[j] else 1.0
            if not tabled[j]:
                for p in range(start, start + width):
                    cycles = 0.0
                    for axis in range(d):
                        cycles += frequencies[j, axis] * points[p, axis]
                    values[j, p] = size * _wave(cycles, signs[j])
                continue
            a, sign_a = (abs(frequencies[j, 0]), np.sign(frequencies[j, 0])) if d > 1 else (0, 1)
            for axis in range(1, d - 1):
                b, sign_b = axis * rows + abs(frequencies[j, axis]), np.sign(frequencies[j, axis])
                for p in range(width):
                    real = cos[a, p] * cos[b, p] - sign_a * sign_b * sin[a, p] * sin[b, p]
                    imaginary = sign_a * sin[a, p] * cos[b, p] + sign_b * cos[a, p] * sin[b, p]
                    cos[scratch, p], sin[scratch, p] = real, imaginary
                a, sign_a = scratch, 1
            b, sign_b = (d - 1) * rows + abs(frequencies[j, d - 1]), np.sign(frequencies[j, d - 1])
            # An unsigned column spares the test for a negative index, which blocks vectorising.
            if signs[j] < 0:
                first, second = size * sign_a, size * sign_b
                for p in range(width):
                    sine = first * sin[a, p] * cos[b, p] + second * cos[a, p] * sin[b, p]
                    values[j, np.uint64(start + p)] = sine
            else:
                second = size * sign_a * sign_b
                for p in range(width):
                    cosine = size * cos[a, p] * cos[b, p] - second * sin[a, p] * sin[b, p]
                    values[j, np.uint64(start + p)] = cosine


@compiled
def _fill_tables(
    points: Floats, start: int, width: int, rows: int, cos: Floats, sin: Floats
) -> None:
    for axis in range(points.shape[1]):
        zero, one = axis * rows, axis * rows + 1
        for p in range(width):
            angle = 2 * math.pi * points[start + p, axis]
            cos[zero, p], sin[zero, p] = 1.0, 0.0
            cos[one, p], sin[one, p] = math.cos(angle), math.sin(angle)
        for k in range(one + 1, zero + rows):
            for p in range(width):
                cos[k, p] = cos[k - 1, p] * cos[one, p] - sin[k - 1, p] * sin[one, p]
            for p in range(width):
                sin[k, p] = sin[k - 1, p] * cos[one, p] + cos[k - 1, p] * sin[one, p]
