"""The blocked sampler for the projection DPP of any orthonormal basis.

With v(x) the values of the n functions, a proposal from the density ‖v‖²/n is accepted with
probability ‖Pv‖²/‖v‖², where P projects away from the points accepted so far (Hough et al. 2006).
Proposals come in pools, so that the work is matrix products. Each pool uses up about half of the
dimensions that are left, and the next works in an orthonormal basis of the rest.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from dppstat._compiled import compiled, inlined
from dppstat._types import Floats, Integers

# Of n · log 2 proposals, as many are accepted as half the dimensions left, whatever their number.
_POOL_PER_FUNCTION = math.log(2)
_DIMENSIONS_WORTH_LAPACK = 32
_PROPOSALS_PER_PRODUCT = 256
_CHOLESKY_BLOCK = 128

# The peak is under 2 matrices of order n; the rest is headroom for a count above its mean.
PEAK_MATRICES = 3


class Basis(Protocol):
    """What the sampler needs of n orthonormal functions in d dimensions, real or complex."""

    size: int
    d: int

    @property
    def dtype(self) -> type:
        """Float or complex."""

    def values(self, points: Floats) -> np.ndarray:
        """Return the functions in rows, with a column for each point."""

    def draw(self, indices: Integers, rng: np.random.Generator) -> Floats:
        """Draw a point from the squared size of each of these functions."""


class _Pool(NamedTuple):
    """Proposals, their vectors in the space that is left, and the squared residual each needs."""

    points: Floats
    vectors: Floats
    thresholds: Floats


def sample_projection(basis: Basis, rng: np.random.Generator) -> Floats:
    """Return the `basis.size` points of one sample."""
    n = basis.size
    accepted: list[Floats] = [np.empty((0, basis.d))]
    space, left = None, n
    while left > _DIMENSIONS_WORTH_LAPACK:
        points, vectors, thresholds = _propose(basis, space, round(n * _POOL_PER_FUNCTION), rng)
        chosen = _accept_by_cholesky(_gram(vectors), thresholds)[:left]
        if len(chosen):
            accepted.append(points[chosen])
            left -= len(chosen)
            vectors = vectors[chosen]
            rest = _orthogonal_complement(vectors)
            space = rest if space is None else rest @ space

    directions: np.ndarray = np.empty((left, left), basis.dtype)
    found = 0
    while found < left:
        points, vectors, thresholds = _propose(basis, space, max(n, _PROPOSALS_PER_PRODUCT), rng)
        chosen = _accept_by_gram_schmidt(vectors, thresholds, directions, found)
        accepted.append(points[chosen])
        found += len(chosen)
    return np.concatenate(accepted)


def _propose(basis: Basis, space: Floats | None, count: int, rng: np.random.Generator) -> _Pool:
    """Draw a pool, and drop the proposals that fail already, as residuals only shrink."""
    points = basis.draw((basis.size * rng.random(count)).astype(np.int64), rng)
    thresholds = rng.random(count)
    vectors: np.ndarray = np.empty(
        (count, basis.size if space is None else len(space)), basis.dtype
    )
    kept = 0
    for start in range(0, count, _PROPOSALS_PER_PRODUCT):
        values = basis.values(points[start : start + _PROPOSALS_PER_PRODUCT])
        projected = values if space is None else space @ values
        kept = _keep_survivors(values, projected, start, kept, points, vectors, thresholds)
    return _Pool(points[:kept], vectors[:kept], thresholds[:kept])


def _gram(vectors: np.ndarray) -> np.ndarray:
    """Return the inner products of the rows, in half the arithmetic of a general product."""
    if not np.iscomplexobj(vectors) or not vectors.size:
        return vectors @ vectors.T
    # With the rows as columns, this is the transpose of one triangle.
    triangle = blas.zherk(1.0, vectors.T, trans=2).T
    _mirror(triangle)
    return triangle


@compiled
def _mirror(matrix: np.ndarray) -> None:
    """Fill the upper triangle of a Hermitian matrix from the lower, in tiles that fit the cache."""
    for start in range(0, len(matrix), 32):
        for j in range(start, len(matrix)):
            for i in range(start, min(start + 32, j)):
                matrix[i, j] = np.conj(matrix[j, i])


@inlined
def _square(value: complex) -> float:
    return (value * np.conj(value)).real


@compiled
def _squared_columns(matrix: Floats) -> Floats:
    squares = np.zeros(matrix.shape[1])
    for i in range(matrix.shape[0]):
        for p in range(matrix.shape[1]):
            squares[p] += _square(matrix[i, p])
    return squares


@compiled
def _keep_survivors(
    values: Floats,
    projected: Floats,
    start: int,
    kept: int,
    points: Floats,
    vectors: Floats,
    thresholds: Floats,
) -> int:
    """Move the proposals from `start` on that pass up behind the `kept` ones; count all kept."""
    full, residual = _squared_columns(values), _squared_columns(projected)
    for p in range(len(full)):
        threshold = thresholds[start + p] * full[p]
        if residual[p] > threshold:
            thresholds[kept] = threshold
            for axis in range(points.shape[1]):
                points[kept, axis] = points[start + p, axis]
            for i in range(len(projected)):
                vectors[kept, i] = projected[i, p]
            kept += 1
    return kept


def _accept_by_cholesky(gram: Floats, thresholds: Floats) -> Integers:
    """Factorise in order, skipping each row whose pivot is under its threshold; return the rest."""
    rows, accepted = np.arange(len(gram)), []
    while True:
        block = min(_CHOLESKY_BLOCK, len(rows))
        chosen, factor = _factor_block(gram, thresholds[rows[:block]])
        accepted.append(rows[chosen])
        if block == len(rows):
            return np.concatenate(accepted)
        trsm = blas.get_blas_funcs("trsm", (gram,))
        below = trsm(1.0, factor, gram[chosen, block:].conj().T, side=1, lower=1, trans_a=2)
        pivots = (gram.diagonal()[block:] - np.einsum("ij,ij->i", below, below.conj())).real
        alive = np.flatnonzero(pivots > thresholds[rows[block:]])
        below, rows = below[alive], rows[block + alive]
        gram = _subtract_from_part(gram, block + alive, _gram(below))


@compiled
def _subtract_from_part(gram: Floats, rows: Integers, update: Floats) -> Floats:
    """Return gram[rows][:, rows] − update, in the memory of `update`."""
    for i in range(len(rows)):
        for j in range(len(rows)):
            update[i, j] = gram[rows[i], rows[j]] - update[i, j]
    return update


@compiled
def _factor_block(gram: Floats, thresholds: Floats) -> tuple[Integers, Floats]:
    """Return the accepted rows of the leading block, and their Cholesky factor."""
    size = len(thresholds)
    factor, chosen = np.zeros((size, size), gram.dtype), np.empty(size, dtype=np.int64)
    count = 0
    for i in range(size):
        pivot = gram[i, i].real
        for j in range(count):
            entry = gram[i, chosen[j]]
            for k in range(j):
                entry -= factor[count, k] * np.conj(factor[j, k])
            factor[count, j] = entry / factor[j, j].real
            pivot -= _square(factor[count, j])
            if pivot <= thresholds[i]:
                break
        if pivot > thresholds[i]:
            factor[count, count], chosen[count] = math.sqrt(pivot), i
            count += 1
    return chosen[:count], factor[:count, :count]


@compiled
def _accept_by_gram_schmidt(
    vectors: Floats, thresholds: Floats, directions: Floats, found: int
) -> Integers:
    """Accept in order, adding to the `found` orthonormal `directions` until they fill the space."""
    size = len(directions)
    chosen, count = np.empty(size, dtype=np.int64), 0
    for i in range(len(vectors)):
        if found + count == size:
            break
        for j in range(found + count):
            along = 0 * vectors[i, 0]
            for k in range(size):
                along += np.conj(directions[j, k]) * vectors[i, k]
            for k in range(size):
                vectors[i, k] -= along * directions[j, k]
        residual = 0.0
        for k in range(size):
            residual += _square(vectors[i, k])
        if residual > thresholds[i]:
            for k in range(size):
                directions[found + count, k] = vectors[i, k] / math.sqrt(residual)
            chosen[count] = i
            count += 1
    return chosen[:count]


def _orthogonal_complement(vectors: Floats) -> Floats:
    """Return orthonormal rows that span what the rows of `vectors` do not. Overwrites them.

    With the vectors as columns, pivoted LU gives P [L₁; L₂] U, and the rows of [−L₂ L₁⁻¹, I] Pᵀ
    are orthogonal to them. Pivoting keeps those rows well conditioned, so one Cholesky factor
    makes them orthonormal, in half the arithmetic of Householder reflections.
    """
    count, size = vectors.shape
    rest = np.empty((size - count, size), vectors.dtype, order="F")
    if count == size:
        return rest
    getrf, potrf, trtri = lapack.get_lapack_funcs(("getrf", "potrf", "trtri"), (vectors,))
    square = "herk" if np.iscomplexobj(vectors) else "syrk"
    trsm, trmm, rank_update = blas.get_blas_funcs(("trsm", "trmm", square), (vectors,))
    factors, swaps, _ = getrf(vectors.T, overwrite_a=True)
    solved = trsm(-1.0, factors[:count], factors[count:], side=1, lower=1, diag=1)
    gram = rank_update(
        1.0, solved, 1.0, np.eye(len(rest), dtype=rest.dtype, order="F"), lower=1, overwrite_c=True
    )
    root, _ = potrf(gram, lower=1, overwrite_a=True)
    inverse, _ = trtri(root, lower=1, overwrite_c=True)
    order = _order_after(swaps, size)
    rest[:, order[:count]] = trmm(1.0, inverse, solved, lower=1, overwrite_b=True)
    rest[:, order[count:]] = inverse
    return rest


@compiled
def _order_after(swaps: Integers, size: int) -> Integers:
    """Return the order of the rows after LAPACK's sequence of swaps."""
    order = np.arange(size)
    for i, j in enumerate(swaps):
        order[i], order[j] = order[j], order[i]
    return order
