"""Any kernel on a window, as finitely many functions and a remainder.

A pivoted Cholesky factorisation gives C(x, y) = Σ vⱼ(x) v̄ⱼ(y) + R(x, y), where R is a kernel too.
Its eigenvalues are small, so its points are all but independent.

See "Eigenfunctions" in docs/methods.md.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import eigh, lapack, solve_triangular
from scipy.spatial import KDTree

from dppstat._threads import one_blas_thread
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION, Quadrature, quadrature_of_size
from dppstat.geometry.window import Window, format_position
from dppstat.models.capabilities import HasKernel

Functions = Callable[[Floats], np.ndarray]

MAX_RANK = 2500  # Setting up so many functions takes about a minute.

# The share of the intensity that is left as a remainder: none while that is cheap, then a little.
_CHEAP_RANK, _CHEAP_GOAL, _COSTLY_GOAL = 600, 1e-10, 1e-3
# The work is the nodes times the square of the functions, so few functions may have more nodes.
_FEWEST_NODES, _MOST_NODES, _MOST_CHEAP_NODES = 1024, 25_000, 2**17
# Pivoting needs a choice, and integrating products needs more nodes still.
_CANDIDATES_PER_FUNCTION, _NODES_PER_FUNCTION = 3, 7
# Large enough for fast matrix products, and small in memory.
_PIVOTS_PER_BLOCK, _POINTS_PER_PRODUCT = 192, 2048
_GRAM_TOLERANCE = 1e-7  # Far under the 10⁻⁴ to which eigenvalues are checked.
_RESOLVED = 0.7  # The correlation that neighbouring nodes must have.


class Expansion:
    """The functions vⱼ of a model's kernel on a window, and their Gram matrix.

    Attributes
    ----------
    rule : Quadrature
        One that integrates their products.
    gram : numpy.ndarray
        ∫ v v̄ᵀ over the window. Its eigenvalues are those of the kernel.
    remainder : float
        The mean number of points that they leave out.
    """

    @one_blas_thread
    def __init__(
        self,
        model: HasKernel,
        window: Window,
        tolerance: float | None = None,
        most_rank: int = MAX_RANK,
    ) -> None:
        if window.d > MAX_QUADRATURE_DIMENSION:
            raise InputError(
                f"Numerical eigenfunctions take up to {MAX_QUADRATURE_DIMENSION} dimensions, not "
                f"{window.d}."
            )
        self.model, self.window = model, window
        self._most_rank = most_rank
        self._pivots: Floats = np.empty((0, window.d))
        self._factor = np.empty((0, 0))
        size = _FEWEST_NODES
        while not (is_resolved := self._resolves(size)) and size < _MOST_NODES:
            size *= 2
        if is_resolved:
            self._factorise(min(size, _CANDIDATES_PER_FUNCTION * most_rank), tolerance)
        self.rank = len(self._pivots)
        self._size = min(max(size, _NODES_PER_FUNCTION * self.rank), _MOST_NODES)
        self.rule, self.gram = self.integrate(window)
        total = float(self.rule.weights @ self._blockwise(model._intensity, self.rule.nodes))
        self.remainder = max(total - float(self.gram.trace().real), 0.0)

    def __call__(self, points: Floats) -> np.ndarray:
        """Return the functions in rows, with a column for each point."""
        if not self.rank:
            return np.empty((0, len(points)))
        crossed = self.model._kernel(self._pivots, points, outer=True)
        return solve_triangular(self._factor, crossed, lower=True, check_finite=False).conj()

    def combinations(self, coefficients: np.ndarray) -> Functions:
        """Return the functions cᴴ v, one for each column c, without a solve at every call."""
        if not self.rank:
            return lambda points: np.empty((0, len(points)))
        weights = solve_triangular(self._factor, coefficients.conj(), lower=True, trans="C")
        return partial(_combined, self.model, self._pivots, weights.T.copy())

    def remainder_at(self, points: Floats) -> Floats:
        """Return the intensity that the functions leave out."""

        def left(part: Floats) -> Floats:
            return np.maximum(
                self.model._intensity(part) - np.sum(np.abs(self(part)) ** 2, axis=0), 0
            )

        return self._blockwise(left, points)

    def integrate(
        self, region: Window, weight: Callable[[Floats], Floats] | None = None
    ) -> tuple[Quadrature, np.ndarray]:
        """Return a quadrature rule and ∫ weight · v v̄ᵀ over a part of the window."""
        # Another size than the candidates', or a function could be seen only at its own peak.
        size = max(1.3 * self._size * region.volume / self.window.volume, _FEWEST_NODES)
        return converged_gram(self, region, size, weight, refine=self.rank <= _CHEAP_RANK)

    def _resolves(self, size: int) -> bool:
        """Tell whether so many nodes are close enough together to follow the kernel."""
        if self.model._is_poisson:
            return False
        nodes = quadrature_of_size(self.window, size).nodes
        some = nodes[:: len(nodes) // 200 + 1]
        spacing = min(2 * self.window.d + 1, len(nodes))
        others = nodes[KDTree(nodes).query(some, k=spacing)[1][:, -1]]
        return bool(np.median(self.model._pcf_between(some, others)) < 1 - _RESOLVED**2)

    def _factorise(self, size: int, tolerance: float | None) -> None:
        """Pick pivots among ever more candidates, until there are several for each pivot."""
        limit = self._most_rank
        while True:
            nodes, weights = quadrature_of_size(self.window, size)
            most = min(len(nodes) // _CANDIDATES_PER_FUNCTION, limit)
            is_last = size >= _CANDIDATES_PER_FUNCTION * limit
            if self._pick(nodes, weights, limit if is_last else most, tolerance) or is_last:
                return
            size = min(int(2.5 * size), _CANDIDATES_PER_FUNCTION * limit)

    def _pick(self, nodes: Floats, weights: Floats, most: int, tolerance: float | None) -> bool:
        """Do a pivoted Cholesky factorisation in blocks; return whether it met the tolerance."""
        model, rank = self.model, 0
        first = model._kernel(nodes[:1], nodes[:1], outer=True)
        columns = np.empty((most, len(nodes)), dtype=first.dtype)
        residual = self._blockwise(lambda part: model._kernel(part, part, False).real, nodes)
        scale, total, picked = float(np.abs(residual).max()), float(weights @ residual), []
        # A fixed shuffle spreads each block over the window.
        lots = np.random.default_rng(0).random(len(nodes))
        while True:
            if residual.min() < -1e-6 * scale:
                raise ExistenceError(
                    "The kernel is not positive semi-definite: near "
                    f"({format_position(nodes[np.argmin(residual)])}) some joint intensity would "
                    "be negative."
                )
            goal = _CHEAP_GOAL if rank < _CHEAP_RANK else _COSTLY_GOAL
            enough = max(min(goal * total, 0.5) if tolerance is None else tolerance, 1e-13 * total)
            is_done = weights @ residual <= enough or residual.max() <= 1e-13 * scale
            if is_done or rank == most:
                break
            lots = np.roll(lots, 1 + rank)
            block = np.argsort(-residual * (0.05 + lots))[:_PIVOTS_PER_BLOCK]
            rows = model._kernel(nodes[block], nodes, outer=True)
            rows -= columns[:rank, block].conj().T @ columns[:rank]
            # Small pivots wait, as they would magnify the rounding in what is still large.
            pstrf = lapack.get_lapack_funcs("pstrf", (rows,))
            factor, order, count, _ = pstrf(
                rows[:, block], tol=0.03 * residual[block].max(), lower=1
            )
            kept = order[: max(1, min(count, most - rank))] - 1
            new = solve_triangular(
                factor[: len(kept), : len(kept)], rows[kept], lower=True, check_finite=False
            )
            columns[rank : rank + len(kept)] = new
            residual = residual - np.sum(np.abs(new) ** 2, axis=0)
            picked += block[kept].tolist()
            rank += len(kept)
        self._pivots = nodes[picked]
        self._factor = np.tril(columns[:rank, picked].conj().T)
        return bool(is_done)

    @staticmethod
    def _blockwise(function: Callable[[Floats], Floats], points: Floats) -> Floats:
        return np.concatenate([np.empty(0), *map(function, blocks(points))])


def _combined(model: HasKernel, pivots: Floats, weights: np.ndarray, points: Floats) -> np.ndarray:
    return weights @ model._kernel(pivots, points, outer=True).conj()


def is_much(remainder: float, count: float) -> bool:
    """Tell whether a remainder is over a fifth of the mean count, and more than rounding."""
    return remainder > max(0.2 * count, 1e-6)


def blocks(points: Floats) -> Iterator[Floats]:
    """Yield the points a few thousand at a time."""
    return (points[i : i + _POINTS_PER_PRODUCT] for i in range(0, len(points), _POINTS_PER_PRODUCT))


@one_blas_thread
def converged_gram(
    functions: Functions,
    region: Window,
    size: float,
    weight: Callable[[Floats], Floats] | None = None,
    refine: bool = True,
) -> tuple[Quadrature, np.ndarray]:
    """Return a quadrature rule and ∫ weight · v v̄ᵀ, on ever more nodes until it settles."""
    previous = None
    while True:
        rule = quadrature_of_size(region, size)
        roots = np.sqrt(rule.weights * (1 if weight is None else weight(rule.nodes)))
        parts = (
            functions(nodes) * part
            for nodes, part in zip(blocks(rule.nodes), blocks(roots), strict=True)
        )
        gram = np.asarray(sum(part @ part.conj().T for part in parts))
        has_settled = (
            previous is not None and np.abs(gram - previous).max(initial=0) < _GRAM_TOLERANCE
        )
        if has_settled or not refine or size * (len(gram) + 100) > 150 * _MOST_CHEAP_NODES:
            return rule, gram
        previous, size = gram, 2.3 * size


def eigenpairs(gram: np.ndarray) -> tuple[Floats, np.ndarray]:
    """Return a Gram matrix's eigenvalues and eigenvectors, without those lost in rounding."""
    values, vectors = eigh(gram, driver="evd") if gram.size else (np.empty(0), gram)
    kept = values > 1e-13 * max(values.max(initial=0), 1)
    return values[kept], vectors[:, kept]
