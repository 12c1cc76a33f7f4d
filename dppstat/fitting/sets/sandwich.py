"""Standard errors from the scores of independent patterns, or of clusters of them.

See "Sets of patterns" in docs/methods.md.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from dppstat._types import Floats, Integers
from dppstat.geometry.levels import Levels


class Contribution(NamedTuple):
    """The coordinates on which one pattern depends, and what it says about those."""

    axes: list[int]
    score: Floats
    information: Floats
    variance: Floats


class Errors(NamedTuple):
    """Standard errors, and the degrees of freedom of each: infinite unless it is clustered."""

    values: Floats
    freedom: Floats


def components(dependencies: Sequence[Iterable[int]], size: int) -> list[tuple[Integers, Integers]]:
    """Split a problem into parts that share no coordinate; return the rows and the axes of each."""
    links = [
        (row, len(dependencies) + axis) for row, own in enumerate(dependencies) for axis in own
    ]
    nodes = len(dependencies) + size
    graph = scipy.sparse.coo_array(
        (np.ones(len(links)), np.reshape(links, (-1, 2)).astype(int).T), (nodes, nodes)
    )
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    count = len(dependencies)
    return [(each[each < count], each[each >= count] - count) for each in parts]


def sandwich(found: Sequence[Contribution], jacobian: Any, clusters: Levels | None) -> Errors:
    """Return √diag(J A⁻¹ B A⁻¹ Jᵀ), for one parameter on each axis; NaN where A has no inverse.

    A adds the informations. B adds the variances or, for a parameter on which G ≥ 2 clusters bear,
    G / (G − 1) times the squares of the clusters' scores.
    """
    size = jacobian.shape[1]
    errors = Errors(np.full(size, np.nan), np.full(size, np.inf))
    # An axis without information, such as that of a level without points, would spoil the others.
    diagonal = np.zeros(size)
    for each in found:
        diagonal[each.axes] += each.information.diagonal()
    found = [_restricted(each, diagonal[each.axes] > 0) for each in found]
    for rows, axes in components([each.axes for each in found], size):
        if not (len(rows) and len(axes)):
            continue
        owners = np.unique(
            [clusters.codes[i] if clusters else 0 for i in rows], return_inverse=True
        )[1]
        information, variance = np.zeros((2, len(axes), len(axes)))
        scores, bearing = np.zeros((2, owners.max() + 1, len(axes)))
        for row, owner in zip(rows, owners, strict=True):
            at = np.searchsorted(axes, found[row].axes)
            information[np.ix_(at, at)] += found[row].information
            variance[np.ix_(at, at)] += found[row].variance
            scores[owner, at] += found[row].score
            bearing[owner, at] = 1
        if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
            continue
        bread = np.linalg.solve(information, jacobian[axes][:, axes].toarray().T).T
        squares, counts = np.sum(bread @ variance * bread, axis=1), bearing.sum(axis=0)
        clustered = np.sum((bread @ scores.T) ** 2, axis=1) * counts / np.maximum(counts - 1, 1)
        squares = np.where(counts > 1, clustered, squares)
        errors.values[axes] = np.sqrt(np.where(squares > 0, squares, np.nan))
        errors.freedom[axes] = np.where(counts > 1, counts - 1, np.inf)
    return errors


def _restricted(whole: Contribution, is_kept: np.ndarray) -> Contribution:
    both = np.ix_(is_kept, is_kept)
    axes = [axis for axis, kept in zip(whole.axes, is_kept, strict=True) if kept]
    return Contribution(axes, whole.score[is_kept], whole.information[both], whole.variance[both])
