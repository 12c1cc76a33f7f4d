"""The connected patches of an image's pixels that have one value."""

import itertools
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from dppstat._types import Booleans, Floats, Integers


class Patches(NamedTuple):
    """A row for each patch, in the order of their first pixels. Places are (column, row, slice).

    `extents` are the sides of a patch's bounding box.
    """

    values: np.ndarray
    sizes: Floats
    centres: Floats
    extents: Floats

    def only(self, wanted: Booleans) -> Self:
        """Return these patches."""
        return type(self)(*(each[wanted] for each in self))


def patches_of(values: np.ndarray) -> Patches:
    """Join the pixels of equal value that touch, also at a corner."""
    # The work is done on the runs of equal pixels along the rows, which are far fewer.
    starts = np.ones(values.shape, bool)
    starts[..., 1:] = values[..., 1:] != values[..., :-1]
    firsts = np.flatnonzero(starts)
    lengths = np.diff(firsts, append=values.size)
    owners = _owners_of_runs(values, starts, len(firsts))

    lower = np.column_stack(np.unravel_index(firsts, values.shape)[::-1])
    upper = lower + 1
    upper[:, 0] += lengths - 1
    sizes = np.bincount(owners, lengths).astype(float)
    sums = [np.bincount(owners, lengths * middles) for middles in (lower + upper).T / 2]
    extents = pd.DataFrame(upper).groupby(owners).max() - pd.DataFrame(lower).groupby(owners).min()
    patch_values = np.empty(len(sizes), values.dtype)
    patch_values[owners] = values.ravel()[firsts]
    centres = np.column_stack(sums) / sizes[:, np.newaxis]
    return Patches(patch_values, sizes, centres, extents.to_numpy(float))


def _owners_of_runs(values: np.ndarray, starts: Booleans, count: int) -> Integers:
    """Return the number of each run's patch."""
    runs = np.cumsum(starts, dtype=np.int32).reshape(values.shape) - 1
    links = []
    for step in itertools.product((-1, 0, 1), repeat=values.ndim):
        if step[:-1] <= (0,) * (values.ndim - 1):  # Each pair of rows is met once.
            continue
        here = tuple(slice(max(-each, 0), -1 if each > 0 else None) for each in step)
        there = tuple(slice(max(each, 0), -1 if each < 0 else None) for each in step)
        # Two runs that touch do so where one of them starts, too.
        touches = (values[here] == values[there]) & (starts[here] | starts[there])
        links.append([runs[here][touches], runs[there][touches]])
    first, second = np.hstack(links)
    graph = scipy.sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
