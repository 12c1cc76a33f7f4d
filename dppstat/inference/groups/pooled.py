"""Summary curves that are pooled over patterns, with standard errors."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._types import Floats
from dppstat._warnings import each_warning_once
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelopes.result import Part
from dppstat.inference.envelopes.statistics import Statistic
from dppstat.inference.groups.curves import curves_of, divided

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PooledCurves:
    """A statistic's mean in each group of patterns. `pooled_curves` makes these.

    Attributes
    ----------
    groups : tuple of str
    values, errors : numpy.ndarray
        The means and their standard errors, a row for each group. A group of one has no error.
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

    @property
    def r(self) -> Floats:
        """The distances."""
        return self._part.r

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each group and distance."""
        return pd.DataFrame(
            {
                "group": np.repeat(self.groups, len(self.r)),
                "r": np.tile(self.r, len(self.groups)),
                self._part.name: self.values.ravel(),
                "std_err": self.errors.ravel(),
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each mean with two standard errors on either side, and return the Axes."""
        ax, part = plotting.axes_or_new(ax), self._part
        rows = zip(self.groups, self.values - part.baseline, 2 * self.errors, strict=True)
        plotting.draw_groups(ax, self.r, {name: (mean, reach) for name, mean, reach in rows})
        # For these three the Poisson curve varies with ρ.
        if part.curve is not None and part.curve.name not in ("F", "G", "DRP"):
            plotting.draw_reference(ax, self.r, part.curve.theoretical - part.baseline, "Poisson")
        part.label(ax)
        ax.set_title("Pooled, with two standard errors", loc="left", fontsize="medium")
        plotting.shared_legend([ax])
        return ax

    def __repr__(self) -> str:
        listed = ", ".join(f"{x} ({n})" for x, n in zip(self.groups, self.counts, strict=True))
        title = f"PooledCurves({self._part.name} at {len(self.r)} distances: {listed})"
        return "\n".join([title, *self.notes])


@each_warning_once()
def pooled_curves(
    patterns: Sequence[PointPattern],
    statistic: Statistic = "L",
    by: Hashable | None = None,
    *,
    unit: Hashable | None = None,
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
    r : array_like, optional
        By default as for `group_test`.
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
    curves = curves_of(patterns, statistic, r, by=by, unit=unit, is_weighted=True, workers=workers)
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
