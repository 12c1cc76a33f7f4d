"""The table of close pairs for every pattern of a study and every pair of types."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._arguments import as_count, as_positive, check_choice
from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.types import TypePairs, Types, in_order
from dppstat.parallel.replicates import map_on_workers
from dppstat.summaries.cross.counts import COLUMNS, NULLS, close_pair_columns
from dppstat.summaries.cross.grid import BYTES_PER_CELL, most_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TYPES = 1000  # More labels are identifiers.
_MOST_DIMENSIONS = 3  # Of the grid.
_BYTES_PER_ROW = 300
_DRAWN = {"first", "second", "expected", "effect"}
_LEAST_EXPECTED = 5  # With fewer pairs the count is too skewed for effect / std_err to be normal.


class CrossTable(pd.DataFrame):
    """The pandas table that `cross_table` returns. It and its rows `plot` as a heat map.

    Examples
    --------
    >>> table = dpp.cross_table(dpp.datasets.load("ants"), r=50)
    >>> table[table["first"] != table["second"]]["observed"].tolist()
    [34]
    """

    @property
    def _constructor(self) -> Any:
        return _table_or_frame

    def plot(self, ax: Axes | None = None, *, by: Hashable | None = None) -> Axes:
        """Draw each pair's effect, pooled over the patterns, and return the first Axes.

        A pattern's weight is the pairs that it expects. `by` names a column, such as the group, and
        each of its values gets a panel.
        """
        if not len(self):
            raise InputError("The table has no rows to draw.")
        groups = Levels.shared(len(self)) if by is None else Levels.of(self, by, "by")
        if len(groups) > plotting.MOST_HEAT_MAPS:
            raise InputError(
                f"{by} has {len(groups):,} values, over the limit of {plotting.MOST_HEAT_MAPS} "
                "panels. Select some of the rows first."
            )
        labels = in_order({*self["first"].tolist(), *self["second"].tolist()})
        cells = tuple(pd.Index(labels).get_indexer(self[name]) for name in ("second", "first"))
        weights = self["expected"].where(self["effect"].notna(), 0).to_numpy()
        totals = np.zeros((2, len(groups), len(labels), len(labels)))
        np.add.at(totals[0], (list(groups.codes), *cells), weights * self["effect"].fillna(0))
        np.add.at(totals[1], (list(groups.codes), *cells), weights)
        ratios = 1 + totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
        panels = dict(zip(groups.labels, ratios, strict=True))
        return plotting.draw_heat_maps(ax, panels, labels, "Close pairs, observed over expected")


def _table_or_frame(*arguments: Any, **keywords: Any) -> pd.DataFrame:
    """Build a part of a table, which is a plain one if it lacks what the heat map needs."""
    frame = pd.DataFrame(*arguments, **keywords)
    return CrossTable(frame) if _DRAWN.issubset(frame.columns) else frame


def pairs_among(
    patterns: Sequence[PointPattern],
    mark: Hashable | None,
    named: Iterable[Sequence[Hashable]] | None,
    bytes_each: float,
) -> TypePairs:
    """Return the pairs of types of a study, if each can have so many bytes in each pattern."""
    if patterns[0].window._is_sphere:
        refuse_sphere("A study of all the pairs of types")
    pairs = Types.among(patterns, mark, _MOST_TYPES).pairs(named)
    require_memory(
        bytes_each * len(pairs.first) * len(patterns),
        f"A study of {len(pairs.first):,} pairs of types in {len(patterns):,} patterns",
        "Merge the types into fewer classes, or name the pairs that matter in pairs.",
    )
    return pairs


@each_warning_once()
def cross_table(
    patterns: PointPattern | Sequence[PointPattern],
    types: Hashable | None = None,
    *,
    r: float,
    null: str = "independence",
    bandwidth: float | None = None,
    pairs: Iterable[Sequence[Hashable]] | None = None,
    min_count: int = 3,
    workers: int = -1,
) -> CrossTable:
    """Count the close pairs between all types in each pattern, beside those expected by chance.

        effect = K̂(r) / K₀(r) − 1,

    where K̂ is the cross-type K with the isotropic correction, averaged over its two directions
    (Lotwick and Silverman 1982), and K₀ is its mean under the null. So 0.5 means half as many
    neighbours again as by chance, and −1 means none.

    Parameters
    ----------
    patterns : PatternSet, list of PointPattern or PointPattern
    types : str, optional
        The mark that holds the types, if there are several marks.
    r : float
        The distance within which two points are close.
    null : {"independence", "labelling"}
        "independence": two types take no notice of each other, however each is arranged; and a type
        with itself is Poisson. "labelling": the places are given, and the labels are shuffled among
        them. That allows for gaps in the tissue that the window does not show.
    bandwidth : float, optional
        Lets each type have its own intensity, smoothed by a Gaussian kernel with this standard
        deviation, of 2 r or more. Types that only share a wider region then have no effect.
    pairs : list of (value, value), optional
        By default all, each type with itself included.
    min_count : int, default 3
        A row with fewer points of either type has no effect, and a note says so.
    workers : int, default -1

    Returns
    -------
    CrossTable
        A row for each pattern and pair, with the set's table and these columns.

        - ``pattern``: the pattern's row in the set.
        - ``first``, ``second``, ``n_first``, ``n_second``: the types, in order, and their points.
        - ``observed``, ``expected``: the close pairs inside the window.
        - ``effect``, ``std_err``: the standard error is that under the null.
        - ``note``

    Examples
    --------
    >>> table = dpp.cross_table(dpp.datasets.load("amacrine"), r=0.06)
    >>> table[["first", "second", "observed", "expected", "effect", "std_err"]].round(2)
      first second  observed  expected  effect  std_err
    0   off    off        12     68.18   -0.83     0.12
    1   off     on       142    146.30   -0.02     0.04
    2    on     on        17     77.41   -0.78     0.11
    """
    replicates = as_replicates(patterns, "cross_table")
    members = patterns if isinstance(patterns, PatternSet) else PatternSet(replicates)
    check_choice("null", null, NULLS)
    if (d := members[0].window.d) > _MOST_DIMENSIONS:
        raise InputError(
            f"cross_table takes up to {_MOST_DIMENSIONS} dimensions, not {d}. Project the patterns."
        )
    radius, min_count = as_positive("r", r), as_count("min_count", min_count, 1)
    bandwidth = _checked_bandwidth(bandwidth, radius)
    chosen = pairs_among(members, types, pairs, _BYTES_PER_ROW + 16 * members.table.shape[1])
    type_count = len(chosen.types.labels)
    grid_bytes = BYTES_PER_CELL * type_count * most_cells(max(map(len, members)))
    require_memory(grid_bytes, f"A grid for {type_count:,} types", "Merge them into fewer classes.")
    count = partial(close_pair_columns, chosen, radius, null, bandwidth)
    found = np.hstack(map_on_workers(count, members, workers, bytes_each=grid_bytes))

    labels = pd.Series(chosen.types.labels).to_numpy()
    rows = np.arange(len(members)).repeat(len(chosen.first))
    table = pd.DataFrame(
        {
            "pattern": rows,
            "first": np.tile(labels[chosen.first], len(members)),
            "second": np.tile(labels[chosen.second], len(members)),
            **dict(zip(COLUMNS, found, strict=True)),
        }
    ).astype(dict.fromkeys(COLUMNS[:3], np.int64))
    is_small = radius > np.array([each.window._width / 2 for each in members])[rows]
    causes = {
        f"A type has under {min_count} points.": found[:2].min(axis=0) < min_count,
        "r is over half the window's width.": is_small,
        "No pairs are expected.": table["effect"].isna().to_numpy(),
    }
    table.loc[np.any(list(causes.values()), axis=0), ["effect", "std_err"]] = np.nan
    causes[f"Under {_LEAST_EXPECTED} pairs are expected."] = found[3] < _LEAST_EXPECTED
    notes = np.array([*causes, ""], dtype=object)
    table["note"] = notes[np.select(list(causes.values()), range(len(causes)), -1)]
    return CrossTable(members._table_with(table, rows))


def _checked_bandwidth(bandwidth: float | None, radius: float) -> float | None:
    if bandwidth is not None and as_positive("bandwidth", bandwidth) < 2 * radius:
        raise InputError(
            f"{argument('cross_table', 'bandwidth', bandwidth)} would take the interaction itself "
            f"for a trend. It must be at least twice r, which is {2 * radius:g}."
        )
    return None if bandwidth is None else float(bandwidth)
