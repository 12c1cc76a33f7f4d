"""The result of a global envelope test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._types import Booleans, Floats
from dppstat.summaries.curve import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnvelopeResult:
    """A global envelope and its test. `envelope_test` and `global_envelope` make these.

    Attributes
    ----------
    r : numpy.ndarray
        The distances, or 0, 1, 2, … for curves that were given as arrays.
    observed, central, lower, upper : numpy.ndarray
        The data's curve, the mean of the simulated ones, and the band.
    pvalue : float
    p_interval : (float, float)
        The most liberal and most conservative p-value of the extreme rank, which has ties.
    kind, alternative : str
    level : float
    nsim : int
    notes : tuple of str
        Caveats in plain words.

    Examples
    --------
    >>> cells = dpp.datasets.load("cells")
    >>> test = dpp.envelope_test(cells, dpp.Poisson(rho=42), nsim=199, rng=1)
    >>> test.rejected, bool(test.outside.any())
    (True, True)
    """

    r: Floats
    observed: Floats
    central: Floats
    lower: Floats
    upper: Floats
    pvalue: float
    p_interval: tuple[float, float]
    kind: str
    alternative: str
    level: float
    nsim: int
    notes: tuple[str, ...] = ()
    _curve: Curve | None = None

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most 1 − level."""
        return self.pvalue <= 1 - self.level + 1e-12

    @property
    def outside(self) -> Booleans:
        """Where the data leave the band."""
        return (self.observed < self.lower) | (self.observed > self.upper)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the curves, one row for each distance."""
        columns = ("r", "observed", "central", "lower", "upper", "outside")
        return pd.DataFrame({name: getattr(self, name) for name in columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data's curve in its envelope, L as L(r) − r, and return the Axes."""
        ax = plotting.axes_or_new(ax)
        baseline = 0 if self._curve is None else self._curve._baseline()
        curves = np.array([self.observed, self.central, self.lower, self.upper]) - baseline
        # The open side of a one-sided band is drawn to the edge of the other curves.
        finite = curves[np.isfinite(curves)]
        observed, central, lower, upper = np.clip(curves, finite.min(), finite.max())
        plotting.draw_band(ax, self.r, lower, upper, f"{100 * self.level:g}% global envelope")
        plotting.draw_reference(ax, self.r, central, "Mean of simulations")
        plotting.draw_estimate(ax, self.r, observed, "Data")
        plotting.draw_exits(ax, self.r, observed, self.outside)
        if self._curve is None:
            ax.set(xlabel="Position", ylabel="Statistic")
        else:
            self._curve._label(ax)
        ax.set_title(f"p = {self.pvalue:.3g} from {self.nsim:,} simulations")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        subject = "" if self._curve is None else f" of {self._curve.name}"
        low, high = self.p_interval
        verdict = "rejected" if self.rejected else "not rejected"
        lines = [
            f"Global envelope test{subject} ({self.kind}, {self.alternative}, "
            f"{self.nsim:,} simulations)",
            f"p = {self.pvalue:.3g}, p-interval [{low:.3g}, {high:.3g}]: {verdict} at the "
            f"{100 * (1 - self.level):.3g}% level",
        ]
        return "\n".join([*lines, *self.notes])
