"""Splitting a problem into parts that share no coordinate."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from dppstat._types import Integers


def components(dependencies: Sequence[Iterable[int]], size: int) -> list[tuple[Integers, Integers]]:
    """Return the terms and the axes of each part, given the axes on which each term depends.

    A term without axes and an axis without terms are in no part.
    """
    count = len(dependencies)
    links = [(term, count + axis) for term, axes in enumerate(dependencies) for axis in axes]
    if count == 1:  # The usual case, which needs no graph.
        return [(np.array([0]), np.unique([axis - 1 for _, axis in links]))] if links else []
    first, second = np.reshape(links, (-1, 2)).astype(int).T
    graph = scipy.sparse.coo_array((np.ones(len(links)), (first, second)), (count + size,) * 2)
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [
        (nodes[nodes < count], nodes[nodes >= count] - count) for nodes in parts if len(nodes) > 1
    ]
