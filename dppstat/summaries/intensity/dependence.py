"""How the intensity depends on a covariate: as a smooth function, and by the ROC curve."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from dppstat import plotting
from dppstat._arguments import as_probability
from dppstat._types import Floats
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.summaries.intensity.covariates import (
    Covariate,
    CovariateCurve,
    CovariateLike,
    Smoother,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.linspace(0, 1, 1025)


def rhohat(
    pattern: PointPattern,
    covariate: CovariateLike,
    bandwidth: float | None = None,
    *,
    level: float = 0.95,
    name: str | None = None,
) -> CovariateCurve:
    """Estimate the intensity as a function of a covariate Z, with no form assumed.

        ρ(z) = Σ k(Z(xᵢ) − z) / ∫ k(Z(u) − z) du,

    for a Gaussian kernel k (Baddeley, Chang, Song and Turner 2012). The band is pointwise, from the
    variance Σ k² / (∫ k)² of independent points, so it is somewhat wide if they repel.

    Parameters
    ----------
    pattern : PointPattern
    covariate : callable, Raster or {"x", "y", "z"}
    bandwidth : float, optional
        The kernel's standard deviation, in the covariate's units. By default Silverman's rule.
    level : float, default 0.95
    name : str, optional
        What to call the covariate in plots and tables.

    Returns
    -------
    CovariateCurve
        Its ``theoretical`` is the mean intensity.

    Examples
    --------
    >>> slope = dpp.datasets.covariates("bei")["grad"]
    >>> curve = dpp.rhohat(dpp.datasets.load("bei"), slope, name="slope")
    >>> (1000 * np.interp([0.02, 0.1], curve.r, curve.values)).round()
    array([2., 8.])
    """
    require_pattern(pattern, "rhohat")
    require_points(len(pattern), "rhohat", 2)
    window, z = pattern.window, ndtri((1 + as_probability("level", level)) / 2)
    field = Covariate.of(covariate, window, name)
    nodes, weights = field.quadrature(window)
    at_nodes, at_points = field.over(nodes), field.at(pattern.points)
    smoother = Smoother(at_points, at_nodes, bandwidth)
    exposure = smoother.exposure(at_nodes, weights)
    values = smoother.sums(at_points) / exposure
    half_width = z * np.sqrt(smoother.sums(at_points, power=2)) / exposure
    return CovariateCurve(
        r=smoother.grid,
        values=values,
        theoretical=np.full(len(values), pattern.intensity),
        lower=np.maximum(values - half_width, 0),
        upper=values + half_width,
        name="intensity",
        window=window,
        settings={"covariate": field.name, "bandwidth": smoother.bandwidth, "level": level},
        labels={
            "x": field.label,
            "y": plotting.points_per(window.units, window.d),
            "reference": "Mean",
            "band": f"Pointwise {100 * level:g}% band",
        },
    )


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RocCurve:
    """The points' share in the best share of the window. `roc` and `FitResult.roc` make these.

    Attributes
    ----------
    area, points : numpy.ndarray
        Shares of the window, the best places first, and the share of the points that each holds.
    auc : float
        The area under the curve: the chance that a point is at a better place than a random place
        is. It is ½ if the ranking says nothing.
    expected : numpy.ndarray or None
        For a fit, the curve that its own intensity would give.

    Examples
    --------
    >>> dpp.roc(dpp.datasets.load("bei"), dpp.datasets.covariates("bei")["grad"])
    RocCurve(auc=0.615)
    """

    area: Floats
    points: Floats
    auc: float
    expected: Floats | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the shares."""
        expected = {} if self.expected is None else {"expected": self.expected}
        return pd.DataFrame({"area": self.area, "points": self.points, **expected})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve beside that of no dependence, and return the Axes."""
        ax = plotting.axes_or_new(ax)
        plotting.draw_estimate(ax, self.area, self.points, f"Data, AUC {self.auc:.3f}")
        if self.expected is not None:
            plotting.draw_models(ax, self.area, [("Model", self.expected)])
        plotting.draw_reference(ax, self.area, self.area, "No dependence")
        ax.set(xlabel="Share of the window", ylabel="Share of the points", ylim=(0, 1), aspect=1)
        ax.legend(frameon=False, loc="lower right")
        return ax

    def __repr__(self) -> str:
        return f"RocCurve(auc={self.auc:.3f})"


def roc(pattern: PointPattern, covariate: CovariateLike, *, high: bool = True) -> RocCurve:
    """Measure how well a covariate tells where the points are.

    The curve joins, for each threshold t, the share of the window and the share of the points at
    which the covariate is over t (Baddeley, Rubak and Turner 2015). Ties count half.

    Parameters
    ----------
    pattern : PointPattern
    covariate : callable, Raster or {"x", "y", "z"}
    high : bool, default True
        Whether high values are the ones that favour points.

    Returns
    -------
    RocCurve

    Examples
    --------
    >>> round(dpp.roc(dpp.datasets.load("bei"), "x", high=False).auc, 2)
    0.57
    """
    require_pattern(pattern, "roc")
    require_points(len(pattern), "a ROC curve", 1)
    field, sign = Covariate.of(covariate, pattern.window), 1 if high else -1
    nodes, weights = field.quadrature(pattern.window)
    return roc_of(sign * field.at(pattern.points), sign * field.over(nodes), weights)


def roc_of(
    at_points: Floats, at_nodes: Floats, weights: Floats, is_intensity: bool = False
) -> RocCurve:
    """Return the curve of a ranking, given at the points and at the nodes of a quadrature rule."""
    levels, which = np.unique(-np.concatenate([at_points, at_nodes]), return_inverse=True)
    of_points, of_nodes = np.split(which, [len(at_points)])

    def shares(rows: np.ndarray, masses: Floats | None) -> Floats:
        totals = np.append(0, np.cumsum(np.bincount(rows, masses, len(levels))))
        return totals / totals[-1]

    area, points = shares(of_nodes, weights), shares(of_points, None)
    expected = (
        np.interp(_SHARES, area, shares(of_nodes, weights * at_nodes)) if is_intensity else None
    )
    auc = float(np.trapezoid(points, area))
    return RocCurve(
        area=_SHARES, points=np.interp(_SHARES, area, points), auc=auc, expected=expected
    )
