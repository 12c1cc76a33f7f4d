"""A summary statistic as a function of distance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_distances
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.window import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_DISTANCES = 129


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve:
    """An estimated summary statistic.

    Attributes
    ----------
    r, values : numpy.ndarray
        The distances, and the estimate at each.
    theoretical : numpy.ndarray
        The statistic of the Poisson process.
    name, correction : str
        Which statistic, and which edge correction.
    window : Window
        The window of the data.

    Examples
    --------
    >>> dpp.l_function(dpp.datasets.load("towns"), r=[2, 4]).to_frame().round(2)
         r     L  theoretical
    0  2.0  1.51          2.0
    1  4.0  3.52          4.0
    """

    r: Floats
    values: Floats
    theoretical: Floats
    name: str
    correction: str
    window: Window

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the distances, the estimate and the Poisson value."""
        return pd.DataFrame({"r": self.r, self.name: self.values, "theoretical": self.theoretical})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the estimate beside the Poisson curve, L as L(r) − r, and return the Axes."""
        ax = plotting.axes_or_new(ax)
        plotting.draw_estimate(ax, self.r, self.values - self._baseline(), "Data")
        plotting.draw_reference(ax, self.r, self.theoretical - self._baseline(), "Poisson")
        self._label(ax)
        ax.legend(frameon=False)
        return ax

    def _baseline(self) -> Floats:
        """Return what a plot subtracts from the curve."""
        return self.r if self.name == "L" else np.zeros_like(self.r)

    def _label(self, ax: Axes) -> None:
        units = self.window.units
        text, power = ("L(r) − r", 1) if self.name == "L" else (f"{self.name}(r)", self.window.d)
        ax.set_xlabel(plotting.with_units("Distance r", units))
        ax.set_ylabel(plotting.with_units(text, units, power))

    def __repr__(self) -> str:
        return (
            f"Curve({self.name}, correction={self.correction!r}, {len(self.r)} distances from "
            f"{self.r.min():.6g} to {self.r.max():.6g})"
        )


def distances_for(window: Window, r: ArrayLike | None) -> Floats:
    """Check the distances of a curve; by default they run to a quarter of the shortest side."""
    if r is None:
        return np.linspace(0, window._smallest_frame().sides.min() / 4, _DEFAULT_DISTANCES)
    distances = np.atleast_1d(as_distances("r", r))
    if distances.ndim != 1 or distances.size == 0:
        raise InputError(f"r has shape {distances.shape}, but must be a list of distances.")
    if (falls := np.flatnonzero(np.diff(distances) < 0)).size:
        before, after = distances[falls[0] : falls[0] + 2]
        raise InputError(f"r must increase, but {after:g} follows {before:g}. Sort it.")
    return distances
