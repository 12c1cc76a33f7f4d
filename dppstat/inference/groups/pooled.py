"""Summary curves that are pooled over patterns, with standard errors."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._types import Floats
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelopes.result import Part, pair_of, places_of
from dppstat.inference.envelopes.statistics import Statistic
from dppstat.inference.groups.by_type import check_types_or_weight, curves_by_pair
from dppstat.inference.groups.curves import Curves, curves_of, divided
from dppstat.inference.groups.evidence import Weight

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS = 21


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledCurves:
    """A statistic's mean in each group of patterns. `pooled_curves` makes these.

    Attributes
    ----------
    groups : tuple of str
    values, errors : numpy.ndarray
        The means and their standard errors, a row for each group. A group of one has no error.
        With types they have a first axis for the `pairs`, and ``pooled["a", "b"]`` picks one out.
    counts : tuple of int
        The patterns or units in each group.
    notes : tuple of str

    Examples
    --------
    >>> dpp.pooled_curves(dpp.datasets.load("pyramidal"), "G", by="group")
    PooledCurves(G at 129 distances: control (12), schizoaffective (9), schizophrenic (10))
    """

    groups: tuple[str, ...]
    values: Floats
    errors: Floats
    counts: tuple[int, ...]
    notes: tuple[str, ...]
    _part: Part
    _parts: tuple[Part, ...] = ()  # One for each pair of types.

    @property
    def pairs(self) -> list[tuple[Hashable, ...]]:
        """The pairs of types, if there are several."""
        return list(map(pair_of, self._parts))

    def __getitem__(self, pair: tuple[Hashable, Hashable]) -> PooledCurves:
        """Return the curves between two types."""
        (place,) = places_of(self._parts, pair)
        own = {"values": self.values[place], "errors": self.errors[place]}
        return dataclasses.replace(self, **own, _part=self._parts[place], _parts=())

    @property
    def r(self) -> Floats:
        """The distances."""
        return self._part.r

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each pair of types, group and distance."""
        rows = {
            "group": np.repeat(self.groups, len(self.r)),
            "r": np.tile(self.r, len(self.groups)),
        }
        table = pd.DataFrame(rows)
        if self._parts:
            table = pd.DataFrame(self.pairs, columns=["first", "second"]).merge(table, "cross")
        return table.assign(**{self._name: self.values.ravel(), "std_err": self.errors.ravel()})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each mean with two standard errors on either side, and return the Axes.

        Up to 21 pairs of types get a panel each, and the first is returned.
        """
        if len(self._parts) > _MOST_PANELS:
            raise InputError(
                f"{len(self._parts):,} pairs of types are over the limit of {_MOST_PANELS} panels. "
                f"Draw one at a time, as with pooled[{self.pairs[1]!r}].plot()."
            )
        shown = [self[first, second] for first, second in self.pairs] or [self]
        panels = plotting.panels(ax, len(shown))
        for each, panel in zip(shown, panels, strict=True):
            each._draw(panel)
        panels[0].set_title("Pooled, with two standard errors", loc="left", fontsize="medium")
        plotting.shared_legend(panels)
        return panels[0]

    @property
    def _name(self) -> str:
        curve = self._part.curve
        return self._part.name if curve is None else curve.name

    def _draw(self, ax: Axes) -> None:
        part = self._part
        rows = zip(self.groups, self.values - part.baseline, 2 * self.errors, strict=True)
        plotting.draw_groups(ax, self.r, {name: (mean, reach) for name, mean, reach in rows})
        # For these three the Poisson curve varies with ρ.
        if part.curve is not None and part.curve.name not in ("F", "G", "DRP", "coverage"):
            plotting.draw_reference(ax, self.r, part.curve.theoretical - part.baseline, "Poisson")
        part.label(ax)

    def __repr__(self) -> str:
        listed = ", ".join(f"{x} ({n})" for x, n in zip(self.groups, self.counts, strict=True))
        name = f"{self._name} for {len(self._parts):,} pairs" if self._parts else self._part.name
        title = f"PooledCurves({name} at {len(self.r)} distances: {listed})"
        return "\n".join([title, *self.notes])


@each_warning_once()
def pooled_curves(
    patterns: Sequence[PointPattern],
    statistic: Statistic = "L",
    by: Hashable | None = None,
    *,
    unit: Hashable | None = None,
    types: Hashable | None = None,
    pairs: Iterable[Sequence[Hashable]] | None = None,
    null: str = "independence",
    weight: Weight = None,
    r: ArrayLike | None = None,
    workers: int = -1,
) -> PooledCurves:
    """Average a statistic over patterns, in groups, with standard errors from their spread.

        T̄ = Σ wᵢ Tᵢ / Σ wᵢ,   Var T̄ = m / (m − 1) · Σ wᵢ² (Tᵢ − T̄)² / (Σ wᵢ)²

    (Baddeley, Moyeed, Howard and Boyde 1993). The weight w is n (n − 1) / |W| for K, g and R, |W|
    for F, and otherwise n. L is computed from the pooled K.

    Parameters
    ----------
    patterns : PatternSet or list of PointPattern
    statistic : {"L", "K", "g", "R", "F", "G", "J"} or callable
        As for `envelope_test`.
    by : str, optional
        The column of the set's table that holds the groups.
    unit : str, optional
        The column that holds the subjects. Their means are then what is averaged.
    types, pairs, null, weight, r : optional
        As for `group_test`. Between two types a and b the weight is nₐ n_b / |W|, lessened where
        the patterns differ by more than chance.
    workers : int, default -1

    Returns
    -------
    PooledCurves

    Examples
    --------
    >>> pooled = dpp.pooled_curves(dpp.datasets.load("pyramidal"), "K", r=[0.05])
    >>> pooled.to_frame().round(5)
      group     r        K  std_err
    0   All  0.05  0.00476  0.00053
    """
    check_types_or_weight(types, pairs, null, weight)
    study: dict[str, Any] = {"by": by, "unit": unit, "workers": workers}
    if types is None:
        return _pooled(curves_of(patterns, statistic, r, is_weighted=True, weight=weight, **study))
    found = curves_by_pair(patterns, statistic, r, types=types, pairs=pairs, null=null, **study)
    by_pair = list(map(_pooled, found.curves))
    return dataclasses.replace(
        by_pair[0],
        values=np.array([each.values for each in by_pair]),
        errors=np.array([each.errors for each in by_pair]),
        notes=tuple(found.notes),
        _parts=tuple(each._part for each in by_pair),
    )


def _pooled(curves: Curves) -> PooledCurves:
    groups, means = curves.groups, curves.means()
    counts = groups.totals(curves.weights > 0)
    squares = groups.totals((curves.weights * (curves.values - means[list(groups.codes)])) ** 2)
    spreads = np.sqrt(divided(squares * counts, counts - 1, np.nan))
    errors = divided(spreads, groups.totals(curves.weights), np.nan)
    shown = curves.shown(means)
    if curves.as_k_in is not None:  # L goes as the d-th root of K.
        errors *= np.divide(shown, curves.as_k_in * means, out=0 * means, where=means > 0)
    return PooledCurves(
        groups=tuple(label or "All" for label in groups.labels),
        values=shown,
        errors=errors,
        counts=tuple(np.bincount(groups.codes).tolist()),
        notes=tuple(curves.notes),
        _part=curves.part,
    )
