"""Finding the column that tells stacked patterns apart by its effect, whatever it is called."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import pandas as pd
import scipy
from scipy.spatial import KDTree

from dppstat._types import Floats, Integers
from dppstat.io.reading.pooling import LEAST_POINTS_EACH, describes_a_point, groups_of

# These bound the time of the search.
_POINTS_SEARCHED, _POINTS_TRIED, _NEIGHBOURS = 20_000, 2000, 48
# The closest pairs are taken until, by chance, so many for each point would be within a group.
_PAIRS_BY_CHANCE = np.array([0.05, 0.15, 0.3, 0.5])
_FALSE_ALARM = 0.005  # For a whole table, at the most.
_MOST_OF_CHANCE = 0.7  # In a large table, a slighter lack of such pairs would be significant.


def columns_of_layers(
    points: Floats, marks: pd.DataFrame, patterns: Iterable[Integers]
) -> set[Hashable]:
    """Name the columns whose groups repel within themselves, but not each other.

    That is how patterns on top of each other show: the closest pairs are nearly all of two groups.
    The evidence of the `patterns`, each of which is given by its rows, is added up.
    """
    counts: dict[Hashable, Floats] = defaultdict(lambda: np.zeros((2, len(_PAIRS_BY_CHANCE))))
    searched = 0
    columns = [
        column
        for name, column in marks.items()
        if not (describes_a_point(str(name)) or _is_graded(column))
    ]
    for rows in patterns if columns else ():
        for name, own in _close_pairs_within_groups(points, columns, _central(points, rows)):
            counts[name] += own
        searched += len(rows)
        if searched >= _POINTS_SEARCHED:
            break
    found = set()
    for name, (seen, expected) in counts.items():
        is_rare = scipy.special.pdtr(seen, expected) < _FALSE_ALARM / (len(counts) * len(seen))
        if (is_rare & (seen < _MOST_OF_CHANCE * expected)).any():
            found.add(name)
    return found


def _close_pairs_within_groups(
    points: Floats, columns: list[pd.Series], rows: Integers
) -> Iterator[tuple[Hashable, Floats]]:
    """Yield for each column how many of the closest pairs are of one group, and by chance."""
    candidates = {}
    for column in columns:
        groups, count = groups_of(column.iloc[rows])
        if 2 <= count <= len(rows) / LEAST_POINTS_EACH:
            candidates[column.name] = groups + 1  # Missing values are one more group.
    if not candidates:
        return
    tried = np.linspace(0, len(rows) - 1, min(len(rows), _POINTS_TRIED)).astype(int)
    tree = KDTree(points[rows], balanced_tree=False)
    distances, neighbours = tree.query(points[rows[tried]], k=min(_NEIGHBOURS, len(rows)))
    centres = np.broadcast_to(tried[:, np.newaxis], neighbours.shape)
    is_pair = neighbours != centres
    order = np.argsort(distances[is_pair], kind="stable")
    first, second = centres[is_pair][order], neighbours[is_pair][order]
    for name, groups in candidates.items():
        sizes = np.bincount(groups)
        chance = np.sum(sizes * (sizes - 1)) / (len(rows) * (len(rows) - 1))
        taken = np.ceil(_PAIRS_BY_CHANCE * len(tried) / chance).clip(1, len(first)).astype(int)
        same = np.cumsum(groups[first[: taken[-1]]] == groups[second[: taken[-1]]])
        yield name, np.array([same[taken - 1], chance * taken]) / 2  # A pair may be met twice.


def _central(points: Floats, rows: Integers) -> Integers:
    """Return the rows that have coordinates; of a large table, those around its middle."""
    rows = rows[np.isfinite(points[rows].sum(axis=1))]
    if len(rows) <= _POINTS_SEARCHED:
        return rows
    middle = np.median(points[rows[:: len(rows) // _POINTS_TRIED]], axis=0)
    offsets = points[rows] - middle
    squares = np.einsum("ij,ij->i", offsets, offsets)
    return np.sort(rows[np.argpartition(squares, _POINTS_SEARCHED)[:_POINTS_SEARCHED]])


def _is_graded(column: pd.Series) -> bool:
    """Tell a measurement, whose values seldom recur."""
    if column.dtype.kind != "f":
        return False
    first = column.iloc[:_POINTS_TRIED].dropna()
    return bool(first.nunique() > len(first) / LEAST_POINTS_EACH)
