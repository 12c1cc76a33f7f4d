"""The covariance of estimates, from what each pattern says about them.

See "Standard errors" in docs/methods.md.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from dppstat._types import Booleans, Floats, Integers
from dppstat.geometry.levels import Levels
from dppstat.numerics.components import components

Jacobian: TypeAlias = "Floats | scipy.sparse.csr_array"


class Contribution(NamedTuple):
    """One pattern's coordinates, with its score, its information and the score's variance."""

    axes: list[int]
    score: Floats
    information: Floats
    variance: Floats

    @classmethod
    def added(cls, parts: Sequence["Contribution"]) -> "Contribution":
        """Return the sum of some that have the same coordinates."""
        _, *sums = zip(*parts, strict=True)
        return cls(parts[0].axes, *(np.sum(each, axis=0) for each in sums))

    def only(self, is_kept: Booleans) -> "Contribution":
        """Return what the pattern says about some of its coordinates, were the others known."""
        both = np.ix_(is_kept, is_kept)
        axes = [axis for axis, kept in zip(self.axes, is_kept, strict=True) if kept]
        return Contribution(axes, self.score[is_kept], self.information[both], self.variance[both])


class Evidence(NamedTuple):
    """The patterns' contributions, with the derivatives of the parameters in the coordinates."""

    labels: Sequence[str]
    contributions: Sequence[Contribution]
    jacobian: Jacobian


class Block(NamedTuple):
    """The covariance matrix of parameters that are taken as uncorrelated with all the others.

    `freedom` has the degrees of freedom of each variance: infinite, unless it is from clusters.
    """

    labels: Sequence[str]
    matrix: Floats
    freedom: Floats

    @classmethod
    def of(cls, labels: Sequence[str], matrix: Floats) -> "Block":
        """Return a block that owes nothing to clusters."""
        return cls(labels, matrix, np.full(len(labels), np.inf))

    def only(self, labels: Collection[str]) -> "Block":
        """Return the covariance of some of the parameters."""
        rows = [row for row, label in enumerate(self.labels) if label in labels]
        kept = [self.labels[row] for row in rows]
        return Block(kept, self.matrix[np.ix_(rows, rows)], self.freedom[rows])

    @property
    def errors(self) -> Floats:
        """The standard errors; NaN for a variance that is not positive."""
        variances = self.matrix.diagonal()
        return np.sqrt(np.where(variances > 0, variances, np.nan))


def sandwich(evidence: Evidence, clusters: Levels | None = None) -> list[Block]:
    """Return J A⁻¹ B A⁻¹ Jᵀ in blocks, without those in which A has no inverse.

    A adds the informations. B adds the variances or, for a parameter on which G ≥ 2 clusters bear,
    G / (G − 1) times the squares of the clusters' scores (Liang and Zeger 1986).
    """
    size = len(evidence.labels)
    # An axis without information, such as that of a level without points, would spoil the others.
    diagonal = np.zeros(size)
    for part in evidence.contributions:
        diagonal[part.axes] += part.information.diagonal()
    parts = [part.only(diagonal[part.axes] > 0) for part in evidence.contributions]

    blocks = []
    for patterns, axes in components([part.axes for part in parts], size):
        owners = [clusters.codes[i] if clusters else 0 for i in patterns]
        totals = _totals([parts[i] for i in patterns], owners, axes)
        if not _is_positive_definite(totals.information):
            continue
        jacobian = evidence.jacobian[axes][:, axes]
        jacobian = jacobian if isinstance(jacobian, np.ndarray) else jacobian.toarray()
        bread = np.linalg.solve(totals.information, jacobian.T).T
        labels = [evidence.labels[axis] for axis in axes]
        blocks.append(
            _clustered(Block.of(labels, bread @ totals.variance @ bread.T), bread, totals)
        )
    return blocks


class _Totals(NamedTuple):
    """Sums over patterns; the score of each cluster; and how many clusters bear on each axis."""

    information: Floats
    variance: Floats
    scores: Floats
    clusters: Floats


def _totals(parts: Sequence[Contribution], owners: Sequence[int], axes: Integers) -> _Totals:
    numbers = np.unique(owners, return_inverse=True)[1]
    information, variance = np.zeros((2, len(axes), len(axes)))
    scores, bears = np.zeros((2, numbers.max() + 1, len(axes)))
    for part, cluster in zip(parts, numbers, strict=True):
        at = np.searchsorted(axes, part.axes)
        information[np.ix_(at, at)] += part.information
        variance[np.ix_(at, at)] += part.variance
        scores[cluster, at] += part.score
        bears[cluster, at] = 1
    return _Totals(information, variance, scores, bears.sum(axis=0))


def _is_positive_definite(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix)[0] > 0)


def _clustered(by_model: Block, bread: Floats, totals: _Totals) -> Block:
    """Take the variance between clusters, for the parameters on which several bear."""
    is_clustered = totals.clusters > 1
    if not is_clustered.any():
        return by_model
    corrections = np.sqrt(totals.clusters / np.maximum(totals.clusters - 1, 1))
    influences = corrections[:, np.newaxis] * (bread @ totals.scores.T)
    matrix = influences @ influences.T
    if np.isnan(by_model.matrix).all():  # The method has no errors of its own.
        matrix = np.where(np.outer(is_clustered, is_clustered), matrix, np.nan)
    elif not is_clustered.all():
        # A cluster's own parameter has no such variance, so the correlations stay the model's.
        ratios = np.where(is_clustered, np.sqrt(matrix.diagonal()) / by_model.errors, 1)
        matrix = by_model.matrix * np.outer(ratios, ratios)
    return Block(by_model.labels, matrix, np.where(is_clustered, totals.clusters - 1, np.inf))
