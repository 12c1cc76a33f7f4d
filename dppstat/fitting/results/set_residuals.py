"""The residuals of a fit to several patterns."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat.fitting.residuals.measure import KINDS, Measure
from dppstat.fitting.results.lurking import Lurking
from dppstat.fitting.results.residuals import Residuals
from dppstat.geometry.pattern import PointPattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SetResiduals(Lurking):
    """The `Residuals` of each pattern under its own model. `FitResult.residuals` makes these.

    ``residuals[3]`` are those of the fourth pattern, with their maps. `total` and `lurking` add
    over all the patterns (Baddeley, Turner, Møller and Hazelton 2005).

    Attributes
    ----------
    source : FitResult
    kind : {"raw", "pearson", "inverse"}

    Examples
    --------
    >>> neurons = dpp.datasets.load("pyramidal")
    >>> residuals = dpp.fit(neurons, dpp.Poisson, vary={"rho": "group"}).residuals()
    >>> residuals.to_frame()["residual"][:3].round(1).tolist()
    [-11.6, -15.6, 11.4]
    """

    source: Any
    kind: str = "raw"

    def __post_init__(self) -> None:
        self._each  # noqa: B018  (building them checks the kind and the models)

    def __len__(self) -> int:
        return len(self._each)

    def __iter__(self) -> Iterator[Residuals]:
        return iter(self._each)

    def __getitem__(self, index: int) -> Residuals:
        return self._each[index]

    def to_frame(self) -> pd.DataFrame:
        """Return the set's table, with each pattern's ``points`` and its total ``residual``."""
        own = {"points": list(map(len, self._patterns)), "residual": [x.total for x in self]}
        table = getattr(self.source, "table", pd.DataFrame())
        taken = {name: f"{name} in the set" for name in own}
        return pd.concat([table.rename(columns=taken), pd.DataFrame(own)], axis=1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each pattern's total residual, and return the Axes."""
        ax = plotting.axes_or_new(ax)
        totals = np.array([each.total for each in self])
        stems = np.column_stack([0 * totals, totals])
        plotting.draw_forest(ax, list(map(str, range(len(self)))), totals, stems)
        plotting.draw_reference(ax, np.zeros(2), np.array(ax.get_ylim()), "True model")
        ax.set_xlabel(f"Total {KINDS[self.kind][1]} residual")
        ax.set_ylabel("Pattern")
        return ax

    @property
    def _patterns(self) -> Sequence[PointPattern]:
        return list(self.source.patterns)

    @functools.cached_property
    def _each(self) -> list[Residuals]:
        own = enumerate(self._patterns)
        return [Residuals(self.model._for_pattern(i), pattern, self.kind) for i, pattern in own]

    @functools.cached_property
    def _measure(self) -> Measure:
        return Measure.joined(each._measure for each in self)

    def __repr__(self) -> str:
        return f"SetResiduals({self.kind}, of {len(self):,} patterns, total={self.total:.4g})"
