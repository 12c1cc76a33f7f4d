"""The factorisation Z = L D Lᵀ of small symmetric matrices that need no pivoting.

Those with one positive and one negative definite block, called quasi-definite, are such. LAPACK has
no routine for them that goes on from rows which are already factorised, and at an order of 100 its
Cholesky is slower than this. Rows are taken four at a time, so orders must be multiples of `PANEL`.
"""

from typing import cast

import numpy as np
from scipy.linalg import lapack

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats

PANEL = 4
# For a literal 0 as an argument, numba would compile the function a second time.
START = cast(int, np.int64(0))
OF_UPPER, TO_LOWER, WHOLE = (cast(int, np.int64(form)) for form in range(3))
# At these orders an inverse takes half of LAPACK's time, and the matrices stay in the cache.
_FASTER_THAN_LAPACK = range(120, 800)


@inlined
def padded(order: int) -> int:
    """Round an order up to a whole number of panels."""
    return (order + PANEL - 1) // PANEL * PANEL


@compiled
def pad(matrix: Floats, order: int) -> int:
    """Add rows of the identity to a lower triangle, up to a whole panel; return the new order."""
    for i in range(order, padded(order)):
        for j in range(i):
            matrix[i, j] = 0.0
        matrix[i, i] = 1.0
    return padded(order)


@compiled
def factorise(matrix: Floats, pivots: Floats, first: int, last: int, scratch: Floats) -> None:
    """Replace these rows of a lower triangle by L's, given the rows before. D goes to `pivots`.

    `scratch` has `PANEL` + 1 rows as long as the matrix's, and keeps 1/D in the last.
    """
    sums = np.empty((PANEL, PANEL))
    for i in range(first, last, PANEL):
        substitute(matrix, START, i, matrix, i, sums)
        for row in range(PANEL):
            for k in range(i):
                scratch[row, k] = matrix[np.uint64(i + row), k]
            for k in range(i):
                matrix[np.uint64(i + row), k] = scratch[row, k] * scratch[PANEL, k]
        _products(scratch, 0, matrix, i, 0, i, sums)
        for row in range(PANEL):
            for column in range(row + 1):
                value = matrix[i + row, i + column] - sums[row, column]
                for k in range(column):
                    value -= sums[row, k] * matrix[i + column, i + k]
                sums[row, column] = value
                if column == row:
                    pivots[i + row], scratch[PANEL, i + row] = value, 1 / value
                matrix[i + row, i + column] = value * scratch[PANEL, i + column]


@compiled
def invert_factor(factor: Floats, first: int, order: int, rows: Floats) -> None:
    """Fill the upper triangle of `rows` with the inverse of Lᵀ, from the row `first` on."""
    sums = np.empty((PANEL, PANEL))
    for i in range(first, order, PANEL):
        for row in range(i, i + PANEL):
            for k in range(i, order):
                rows[np.uint64(row), np.uint64(k)] = 0.0
            rows[row, row] = 1.0
        substitute(factor, i, order, rows, i, sums)


@compiled
def inverse_block(
    rows: Floats, order: int, first: int, last: int, scratch: Floats, inverse: Floats
) -> None:
    """Fill the lower triangle of Z⁻¹ between two indices, from the result of `invert_factor`."""
    sums = np.empty((PANEL, PANEL))
    start = first // PANEL * PANEL
    for i in range(start, last, PANEL):
        for row in range(PANEL):
            for k in range(np.uint64(i), np.uint64(order)):
                scratch[row, k] = rows[np.uint64(i + row), k] * scratch[PANEL, k]
        for j in range(start, i + 1, PANEL):
            _products(scratch, 0, rows, j, i, order, sums)
            for row in range(PANEL):
                for column in range(PANEL):
                    inverse[i + row, j + column] = sums[row, column]


def invert_cholesky(factor: Floats) -> Floats:
    """Replace the lower triangle of LAPACK's Cholesky factor by that of the matrix's inverse."""
    if len(factor) not in _FASTER_THAN_LAPACK:
        return lapack.dpotri(factor, lower=1, overwrite_c=True)[0]
    _invert_cholesky(factor.T)
    return factor


@compiled
def _invert_cholesky(columns: Floats) -> None:
    n, order = len(columns), padded(len(columns))
    # The two triangles share one array, as fresh memory costs a third of the arithmetic.
    rows = np.empty((order + PANEL, order | PANEL))
    matrix = rows[PANEL:]
    scratch = np.ones((PANEL + 1, order))
    for j in range(n):
        scale = 1 / columns[j, j]
        scratch[PANEL, j] = scale * scale
        for i in range(np.uint64(j), np.uint64(n)):
            matrix[i, j] = columns[j, i] * scale
    invert_factor(matrix, START, pad(matrix, n), rows)
    inverse_block(rows, order, START, order, scratch, matrix)
    for j in range(n):
        for i in range(np.uint64(j), np.uint64(n)):
            columns[j, i] = matrix[i, j]


@compiled
def substitute(factor: Floats, first: int, last: int, rows: Floats, i: int, sums: Floats) -> None:
    """Multiply the panel of rows from i by the inverse of Lᵀ, between these columns."""
    for j in range(first, last, PANEL):
        _products(rows, i, factor, j, first, j, sums)
        j0, j1, j2, j3 = np.uint64(j), np.uint64(j + 1), np.uint64(j + 2), np.uint64(j + 3)
        l10, l20, l21 = factor[j1, j0], factor[j2, j0], factor[j2, j1]
        l30, l31, l32 = factor[j3, j0], factor[j3, j1], factor[j3, j2]
        for row in range(PANEL):
            at = np.uint64(i + row)
            u0 = rows[at, j0] - sums[row, 0]
            u1 = rows[at, j1] - sums[row, 1] - l10 * u0
            u2 = rows[at, j2] - sums[row, 2] - l20 * u0 - l21 * u1
            u3 = rows[at, j3] - sums[row, 3] - l30 * u0 - l31 * u1 - l32 * u2
            rows[at, j0], rows[at, j1], rows[at, j2], rows[at, j3] = u0, u1, u2, u3


@compiled
def add_products(
    left: Floats, right: Floats, first: int, last: int, target: Floats, column: int, form: int
) -> None:
    """Add left · rightᵀ, summed between two columns, to those of the `target` from `column` on.

    The `form` says if half of the work is spared: `left` is upper triangular, or only the lower
    triangle of the product is wanted.
    """
    sums = np.empty((PANEL, PANEL))
    for i in range(0, len(left), PANEL):
        for j in range(0, i + 1 if form == TO_LOWER else len(right), PANEL):
            _products(left, i, right, j, i if form == OF_UPPER else first, last, sums)
            for row in range(PANEL):
                for k in range(PANEL):
                    target[np.uint64(i + row), np.uint64(column + j + k)] += sums[row, k]


@inlined
def _products(
    left: Floats, i: int, right: Floats, j: int, first: int, last: int, sums: Floats
) -> None:
    """Take the inner products of two panels of rows, between these columns.

    The sixteen sums are written out so that they stay in the processor's registers.
    """
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
    i0, i1, i2, i3 = np.uint64(i), np.uint64(i + 1), np.uint64(i + 2), np.uint64(i + 3)
    j0, j1, j2, j3 = np.uint64(j), np.uint64(j + 1), np.uint64(j + 2), np.uint64(j + 3)
    for k in range(np.uint64(first), np.uint64(last)):
        a, b, c, d = left[i0, k], left[i1, k], left[i2, k], left[i3, k]
        r0, r1, r2, r3 = right[j0, k], right[j1, k], right[j2, k], right[j3, k]
        a0, a1, a2, a3 = a0 + a * r0, a1 + a * r1, a2 + a * r2, a3 + a * r3
        b0, b1, b2, b3 = b0 + b * r0, b1 + b * r1, b2 + b * r2, b3 + b * r3
        c0, c1, c2, c3 = c0 + c * r0, c1 + c * r1, c2 + c * r2, c3 + c * r3
        d0, d1, d2, d3 = d0 + d * r0, d1 + d * r1, d2 + d * r2, d3 + d * r3
    sums[0, 0], sums[0, 1], sums[0, 2], sums[0, 3] = a0, a1, a2, a3
    sums[1, 0], sums[1, 1], sums[1, 2], sums[1, 3] = b0, b1, b2, b3
    sums[2, 0], sums[2, 1], sums[2, 2], sums[2, 3] = c0, c1, c2, c3
    sums[3, 0], sums[3, 1], sums[3, 2], sums[3, 3] = d0, d1, d2, d3
