"""The blocked sampler for the projection DPP of any orthonormal basis.

With v(x) the values of the n functions, a proposal from the density ‖v‖²/n is accepted with
probability ‖Pv‖²/‖v‖², where P projects away from the points accepted so far (Hough et al. 2006).
Proposals come in pools, so that the work is matrix products. Each pool uses up about half of the
dimensions that are left, and the next works in an orthonormal basis of the rest.

A basis may offer its values in float32, which halves the time. A decision that rounding could then
turn is made again in float64, so the sample is almost always the same.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from dppstat._compiled import compiled
from dppstat._threads import one_blas_thread
from dppstat._types import Floats, Integers
from dppstat.numerics.reflections import accept_by_reflections
from dppstat.numerics.screening import (
    accept_by_cholesky,
    last_residual,
    orthogonal_complement,
    squared_columns,
)

Values = Callable[[Floats], np.ndarray]

# Of n · log 2 proposals, as many are accepted as half the dimensions left, whatever their number.
_POOL_PER_FUNCTION = math.log(2)
# For less, calling LAPACK or starting threads costs more than it saves.
_DIMENSIONS_WORTH_LAPACK, _LEAST_FUNCTIONS_WORTH_THREADS = 160, 2000
# So many proposals go into one product. The last few dimensions take pools of at least that size.
# These sizes decide which pattern a seed gives.
_BATCH, _FEW_DIMENSIONS = 256, 32

# In float32 the chance of acceptance is off by about 10⁻⁹ n. Close calls grow as n², and past this
# size they cost more than float32 saves.
_MOST_FUNCTIONS_IN_FLOAT32 = 2000
# About ten times the error of float32. docs/studies.md counts how often it is too small.
_MARGIN, _MARGIN_PER_FUNCTION = 3e-6, 1e-8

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
    """Proposals, with their vectors v(x) projected away from the points accepted so far.

    The residual is the squared length of that projection. A proposal is accepted if its residual
    over ‖v‖² exceeds its uniform number. A residual between `fails_under` and `passes_over` is too
    close to call in float32.
    """

    points: Floats
    vectors: np.ndarray
    uniforms: Floats
    fails_under: Floats
    passes_over: Floats


def sample_projection(
    basis: Basis, rng: np.random.Generator, float32_values: Values | None = None
) -> Floats:
    """Return the `basis.size` points of one sample."""
    if basis.size >= _LEAST_FUNCTIONS_WORTH_THREADS:
        return _sample_in_pools(basis, rng, float32_values)
    with one_blas_thread:
        return _sample_in_pools(basis, rng, float32_values)


def _sample_in_pools(
    basis: Basis, rng: np.random.Generator, float32_values: Values | None
) -> Floats:
    n, sample = basis.size, _Sample(basis, float32_values)
    space = None
    while (left := n - sample.count) > 0:
        size = round(n * _POOL_PER_FUNCTION) if left > _FEW_DIMENSIONS else max(n, _BATCH)
        points = basis.draw((n * rng.random(size)).astype(np.int64), rng)
        uniforms = rng.random(size)
        if left <= _DIMENSIONS_WORTH_LAPACK and size < 2 * _BATCH:
            space = sample.accept_at_once(space, points, uniforms)
            continue
        pool = sample.screen(space, points, uniforms)
        vectors = pool.vectors.take(sample.accept(pool), axis=0)
        del pool
        rest = orthogonal_complement(vectors)
        space = rest if space is None else rest @ space
    return sample.points


class _Sample:
    """A sample under way, whose first `count` points are accepted."""

    def __init__(self, basis: Basis, float32_values: Values | None) -> None:
        self._basis, self.points, self.count = basis, np.empty((basis.size, basis.d)), 0
        self._values: Values = basis.values
        self._dtype, self._margin = basis.dtype, 0.0
        if float32_values is not None and basis.size <= _MOST_FUNCTIONS_IN_FLOAT32:
            self._values, self._dtype = float32_values, np.float32
            self._margin = _MARGIN + _MARGIN_PER_FUNCTION * basis.size

    def accept_at_once(
        self, space: np.ndarray | None, points: Floats, uniforms: Floats
    ) -> np.ndarray:
        """Screen and accept in one compiled call, since on a small pool Python takes most time.

        Return the space that is left.
        """
        values, free = np.ascontiguousarray(self._values(points)), self.points[self.count :]
        space = values[:0] if space is None else np.ascontiguousarray(space)
        while True:
            rest, sure, row = _accept_pool(space, values, self._margin, points, uniforms, free)
            if row < 0:
                self.count += sure
                return rest
            uniforms[row] = -1.0 if self._passes(sure, uniforms[row]) else 2.0

    def screen(self, space: np.ndarray | None, points: Floats, uniforms: Floats) -> _Pool:
        """Return the pool without the proposals that the earlier points already reject.

        Accepting more points can only shrink a residual, so these could never pass.
        """
        n, count = self._basis.size, len(points)
        vectors: np.ndarray = np.empty((count, n if space is None else len(space)), self._dtype)
        pool, kept = _Pool(points, vectors, uniforms, np.empty(count), np.empty(count)), 0
        step = count if count < 2 * _BATCH else _BATCH
        for start in range(0, count, step):
            values = self._values(points[start : start + step])
            projected = values if space is None else space @ values
            kept = _keep_survivors(values, projected, self._margin, start, kept, *pool)
        return pool if kept == count else _Pool(*[each[:kept] for each in pool])

    def accept(self, pool: _Pool) -> Integers:
        """Accept proposals in order, and return their rows in the pool.

        Close calls count as accepted at first. The earliest is then decided in float64, and the
        pool is gone through again.
        """
        free = self.points[self.count :]
        while True:
            chosen, residuals = accept_by_cholesky(pool.vectors, pool.fails_under)
            chosen = chosen[: len(free)]
            sure = _copy_until_doubt(chosen, residuals, pool.passes_over, pool.points, free)
            if sure == len(chosen):
                self.count += sure
                return chosen
            if self._passes(sure, pool.uniforms[row := chosen[sure]]):
                pool.passes_over[row] = 0
            else:
                pool.fails_under[row] = np.inf

    def _passes(self, sure: int, uniform: float) -> bool:
        """Decide in float64 on the point that follows so many more accepted ones."""
        vectors = self._basis.values(self.points[: self.count + sure + 1]).T
        return last_residual(vectors) > uniform * float(np.linalg.norm(vectors[-1])) ** 2


@compiled
def _accept_pool(
    space: np.ndarray,
    values: np.ndarray,
    margin: float,
    points: Floats,
    uniforms: Floats,
    free: Floats,
) -> tuple[np.ndarray, int, int]:
    """Put the accepted points in `free`. A `space` without rows stands for the whole.

    Return a basis of the dimensions that are left, how many points are surely accepted, and the row
    of the close call that follows them, or else −1.
    """
    full = squared_columns(values)
    fails_under, passes_over = np.empty(len(full)), np.empty(len(full))
    for p in range(len(full)):
        fails_under[p] = max(uniforms[p] - margin, 0.0) * full[p]
        passes_over[p] = (uniforms[p] + margin) * full[p]
    projected = np.dot(space, values) if len(space) else values
    chosen, residuals, rest = accept_by_reflections(projected, fails_under)
    sure = _copy_until_doubt(chosen, residuals, passes_over, points, free)
    if len(space):
        rest = np.dot(rest, space)
    return rest, sure, chosen[sure] if sure < len(chosen) else -1


@compiled
def _keep_survivors(
    values: np.ndarray,
    projected: np.ndarray,
    margin: float,
    start: int,
    kept: int,
    points: Floats,
    vectors: np.ndarray,
    uniforms: Floats,
    fails_under: Floats,
    passes_over: Floats,
) -> int:
    """Append this batch's surviving proposals to the pool, and return the pool's new size."""
    full = squared_columns(values)
    residual = full if len(projected) == len(values) else squared_columns(projected)
    columns, first = np.empty(len(full), dtype=np.uint64), kept
    for p in range(len(full)):
        uniform = uniforms[start + p]
        least = max(uniform - margin, 0.0) * full[p]
        if residual[p] > least:
            uniforms[kept], columns[kept - first] = uniform, p
            fails_under[kept], passes_over[kept] = least, (uniform + margin) * full[p]
            for axis in range(points.shape[1]):
                points[kept, axis] = points[start + p, axis]
            kept += 1
    # In tiles, as a whole column of `projected` may not fit the cache.
    for top in range(0, len(projected), 32):
        for row in range(first, kept):
            for i in range(np.uint64(top), np.uint64(min(top + 32, len(projected)))):
                vectors[np.uint64(row), i] = projected[i, columns[row - first]]
    return kept


@compiled
def _copy_until_doubt(
    chosen: Integers, residuals: Floats, passes_over: Floats, points: Floats, target: Floats
) -> int:
    """Copy the chosen points to `target`, and return how many are surely accepted.

    Copying ends with the first close call: a residual so near its threshold that rounding in
    float32 may have decided it.
    """
    for i, row in enumerate(chosen):
        for axis in range(points.shape[1]):
            target[i, axis] = points[row, axis]
        if residuals[i] <= passes_over[row]:
            return i
    return len(chosen)
