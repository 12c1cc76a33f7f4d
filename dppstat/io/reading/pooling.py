"""Noticing a table that holds several images, plots or censuses on top of each other."""

import re
from collections.abc import Collection, Hashable, Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from dppstat._remedies import argument, in_python
from dppstat._types import Floats, Integers
from dppstat.io.tables.columns import words_of

_OBSERVATIONS = (
    "image|img|picture|photo|file|path|scene|series|stack|tile|fov|field|view|roi|region|annotation"
    "|frame|time|timepoint|t|slice|section|slide|core|well|plate|position|pos|sample|specimen"
    "|replicate|rep|patient|subject|animal|mouse|case|experiment|run|dataset|pattern|simulation|sim"
    "|plot|subplot|quadrat|transect|stand|site|census|survey|inventory|invyr|visit|year|date|day|label"
    "|library|batch|donor|individual|participant|acquisition|tissue|sec|punch|biopsy"
)
_NAMES_AN_OBSERVATION = re.compile(rf"({_OBSERVATIONS})s?(id|no|nr|num|number|name|index|idx)?\d*")
# With one of these words, as in "site class" or "year planted", a column describes each point.
_DESCRIBES_A_POINT = re.compile(
    r"type|class\w*|category|phenotype|species|status|cluster|cell|planted|planting|birth|death"
    r"|dead|count|area|size|intensity|kind|marks?|sp|spp|taxon|genus|sex|gene|target|channel"
)

LEAST_POINTS_EACH = 4  # On average. Smaller groups are rather the stems of one tree.
# Under a half, so that many separate plots that were each counted twice still reach it.
_SHARE_OF_CHANCE = 0.4
# These bound the time of the check, and the length of its warning.
_GROUPS_COMPARED, _POINTS_TRIED, _COLUMNS_NAMED = 300, 2000, 3


def groups_of(column: pd.Series) -> tuple[Integers, int]:
    """Return the number of each row's value, or −1 for none; and how many values there are."""
    groups, labels = pd.factorize(column.astype(str) if column.dtype == object else column)
    return groups, len(labels)


def doubts_on_pooling(
    source: str,
    points: Floats,
    marks: pd.DataFrame,
    layers: Collection[Hashable],
    keys: Sequence[Hashable],
) -> list[str]:
    """Name the columns that stand for images or plots, and whose groups share their ground.

    They are those that are named so, and the `layers`. The table has been split by the `keys`.
    """
    found: list[tuple[int, Hashable, pd.Series]] = []
    for name, column in marks.items():
        if not (name in layers or _is_named_as_observations(str(name))):
            continue
        groups, count = groups_of(column)
        known = groups >= 0
        is_grouped = 2 <= count <= known.sum() / LEAST_POINTS_EACH
        if (
            is_grouped
            and _overlap(points[known], groups[known])
            and _mingle(points[known], groups[known])
        ):
            found.append((count, name, column))
    if not found:
        return []
    (count, name, column), *others = sorted(found, key=lambda each: -each[0])
    value = column.dropna().iloc[:1].tolist()[0]
    choice = {name: value if isinstance(value, str | int | float) else str(value)}
    by = [*keys, name] if keys else name
    options = " ".join(argument("read_patterns", "by", each) for each in [*keys, name])
    apart = in_python(f"read_patterns(..., by={by!r})", options)
    also = " and ".join(repr(each[1]) for each in others[: _COLUMNS_NAMED - 1])
    return [
        f"{source} seems to hold several patterns on top of each other: the {count:,} groups of "
        f"the column {name!r} cover the same ground{f', as do those of {also}' * bool(also)}. "
        f"Together they hide any repulsion. Read them apart with {apart}, or select one, as with "
        f"{argument('read_points', 'where', choice)}."
    ]


def _is_named_as_observations(name: str) -> bool:
    is_named = any(map(_NAMES_AN_OBSERVATION.fullmatch, words_of(name)))
    return is_named and not describes_a_point(name)


def describes_a_point(name: str) -> bool:
    """Tell whether a column is named as a property of each point, such as its type."""
    return any(map(_DESCRIBES_A_POINT.fullmatch, words_of(name)))


def _overlap(points: Floats, groups: Integers) -> bool:
    """Tell whether most groups' bounding boxes lie half in another's, as adjacent ones' do not."""
    by_group = pd.DataFrame(points[:, np.ptp(points, axis=0) > 0]).groupby(groups)
    largest = by_group.size().nlargest(_GROUPS_COMPARED).index
    lower, upper = (each.loc[largest].to_numpy() for each in (by_group.min(), by_group.max()))
    shared = np.minimum(upper, upper[:, np.newaxis]) - np.maximum(lower, lower[:, np.newaxis])
    volumes = shared.clip(0).prod(axis=2)
    own = volumes.diagonal().copy()
    np.fill_diagonal(volumes, 0)
    is_covered = (volumes > np.minimum(own, own[:, np.newaxis]) / 2).any(axis=1)
    return bool(is_covered.mean() >= 0.5)


def _mingle(points: Floats, groups: Integers) -> bool:
    """Tell whether nearest neighbours are often of another group, which in zones they are not."""
    rows = np.linspace(0, len(points) - 1, min(len(points), _POINTS_TRIED)).astype(int)
    first, second = KDTree(points).query(points[rows], k=2)[1].T
    neighbours = np.where(first == rows, second, first)  # Among duplicates, either comes first.
    by_chance = 1 - np.sum((np.bincount(groups) / len(groups)) ** 2)
    return bool(np.mean(groups[neighbours] != groups[rows]) >= _SHARE_OF_CHANCE * by_chance)
