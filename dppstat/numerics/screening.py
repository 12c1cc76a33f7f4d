"""The linear algebra of the projection sampler, in the precision of its arguments.

A vector's residual is its squared distance from the span of the vectors accepted before it.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats, Integers

_CHOLESKY_BLOCK = 224  # A block stays in the processor's cache; the rest is matrix products.
_LANES = 32  # Inner loops start at a multiple of this, so that they vectorise whole.


@inlined
def square(value: complex) -> float:
    """Return the squared size of a real or complex number."""
    return (value * np.conj(value)).real


def last_residual(vectors: np.ndarray) -> float:
    """Return the residual of the last row, if all the others are accepted."""
    root, failure = _routines(vectors.dtype)["potrf"](_gram(vectors).T, lower=1, overwrite_a=True)
    return 0.0 if failure else float(abs(root[-1, -1])) ** 2


def accept_by_cholesky(vectors: np.ndarray, thresholds: Floats) -> tuple[Integers, Floats]:
    """Accept in order each row whose residual is over its threshold; return rows and residuals.

    The residuals are the pivots of a Cholesky factorisation that skips the rows which fail.
    """
    gram = _gram(vectors)
    chosen, factor, residuals = _factor_block(gram, thresholds[:_CHOLESKY_BLOCK])
    if len(gram) <= _CHOLESKY_BLOCK:
        return chosen, residuals
    rows, parts = np.arange(len(gram)), [(chosen, residuals)]
    trsm, block = _routines(gram.dtype)["trsm"], _CHOLESKY_BLOCK
    while len(rows) > block:
        below = trsm(1.0, factor, gram[chosen, block:].conj().T, side=1, lower=1, trans_a=2)
        pivots = gram.diagonal()[block:].real - squared_columns(below.T)
        alive = np.flatnonzero(pivots > thresholds[rows[block:]])
        below, rows = below[alive], rows[block + alive]
        gram = _subtract_from_part(gram, block + alive, _gram(below))
        chosen, factor, residuals = _factor_block(gram, thresholds[rows[:block]])
        parts.append((rows[chosen], residuals))
    accepted, all_residuals = map(np.concatenate, zip(*parts, strict=True))
    return accepted, all_residuals


def orthogonal_complement(vectors: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span what the rows of `vectors` do not. Overwrites them.

    With the vectors as columns, pivoted LU gives P [L₁; L₂] U, and the rows of [−L₂ L₁⁻¹, I] Pᵀ
    are orthogonal to them. Pivoting keeps those rows well conditioned, so one Cholesky factor
    makes them orthonormal, in half the arithmetic of Householder reflections.
    """
    count, size = vectors.shape
    if count in (0, size):
        return np.eye(size - count, size, dtype=vectors.dtype)
    call = _routines(vectors.dtype)
    factors, swaps, _ = call["getrf"](vectors.T, overwrite_a=True)
    solved = call["trsm"](-1.0, factors[:count], factors[count:], side=1, lower=1, diag=1)
    identity, rest = _beside_identity(solved.T, swaps)
    gram = call["rank_update"](1.0, solved, 1.0, identity.T, lower=1, overwrite_c=True)
    root, _ = call["potrf"](gram, lower=1, clean=0, overwrite_a=True)
    return call["trsm"](1.0, root, rest.T, lower=1, overwrite_b=True)


@compiled
def squared_columns(matrix: np.ndarray) -> Floats:
    """Return the squared length of each column."""
    squares = np.zeros(matrix.shape[1], matrix.real.dtype)
    for i in range(matrix.shape[0]):
        for p in range(matrix.shape[1]):
            squares[p] += square(matrix[i, p])
    return squares


@cache
def _routines(dtype: np.dtype) -> dict[str, Any]:
    names = {"trsm": "trsm", "rank_update": "herk" if dtype.kind == "c" else "syrk"}
    return {key: blas.get_blas_funcs(name, dtype=dtype) for key, name in names.items()} | {
        name: lapack.get_lapack_funcs(name, dtype=dtype) for name in ("getrf", "potrf")
    }


def _gram(vectors: np.ndarray) -> np.ndarray:
    """Return the inner products of the rows, of which only the upper triangle is sure to be set."""
    if vectors.dtype.kind != "c" or not vectors.size:
        return vectors @ vectors.T
    return _routines(vectors.dtype)["rank_update"](1.0, vectors.T, trans=2, lower=1).T


@compiled
def _subtract_from_part(gram: Floats, rows: Integers, update: Floats) -> Floats:
    """Return the upper triangle of gram[rows][:, rows] − update, in the memory of `update`."""
    for i in range(len(rows)):
        for j in range(i, len(rows)):
            update[i, j] = gram[rows[i], rows[j]] - update[i, j]
    return update


@compiled
def _factor_block(gram: np.ndarray, thresholds: Floats) -> tuple[Integers, np.ndarray, Floats]:
    """Return the accepted rows of the leading block, their Cholesky factor and their pivots."""
    size = len(thresholds)
    # Row j is the factor's column for the j-th accepted row, so that the inner loops vectorise.
    columns, pivots = np.zeros((size, size), gram.dtype), np.empty(size)
    chosen, count = np.empty(size, dtype=np.int64), 0
    for i in range(size):
        pivots[i] = gram[i, i].real
    for i in range(size):
        if not pivots[i] > thresholds[i]:
            continue
        column, start = columns[count], np.uint64(i - i % _LANES)
        for k in range(start, np.uint64(size)):
            column[k] = np.conj(gram[i, k])
        for j in range(count):
            weight = np.conj(columns[j, i])
            for k in range(start, np.uint64(size)):
                column[k] -= weight * columns[j, k]
        pivot = pivots[i]
        scale = gram.real.dtype.type(1 / math.sqrt(pivot))
        for k in range(start, np.uint64(size)):
            column[k] *= scale
        column[start:i] = 0
        for k in range(np.uint64(i + 1), np.uint64(size)):
            pivots[k] -= square(column[k])
        chosen[count] = i
        count += 1
    factor, residuals = np.zeros((count, count), gram.dtype), np.empty(count)
    for j in range(count):
        residuals[j] = pivots[chosen[j]]
        for k in range(j, count):
            factor[j, k] = columns[j, chosen[k]]
    return chosen[:count], factor.T, residuals


@compiled
def _beside_identity(rows: np.ndarray, swaps: Integers) -> tuple[np.ndarray, np.ndarray]:
    """Return I, and the matrix of `rows` on top of I with the row swaps of an LU factor undone."""
    count, width = rows.shape
    order = np.arange(count + width)
    for i, j in enumerate(swaps):
        order[i], order[j] = order[j], order[i]
    identity = np.zeros((width, width), rows.dtype)
    stacked = np.zeros((count + width, width), rows.dtype)
    for i in range(count):
        for k in range(width):
            stacked[order[i], k] = rows[i, k]
    for k in range(width):
        identity[k, k] = stacked[order[count + k], k] = 1
    return identity, stacked
