"""The law of the number of points in a region."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlog1py, xlogy

from dppstat import plotting
from dppstat._memory import require_memory
from dppstat._types import Floats, Integers, Seed
from dppstat.geometry.polygon import WindowLike
from dppstat.geometry.window import Window
from dppstat.models.operators.eigenvalues import spectrum_on
from dppstat.prediction.sources import Resampling, model_of, region_for, require_dpp

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPREADS, _MORE_COUNTS = 12, 30  # A Poisson count is never so far from its mean.
_LEAST_CHANCE, _LEAST_SHOWN = 1e-300, 1e-4
_NEARLY_POISSON = 1e-7  # Trials with a smaller chance would lose digits, and change nothing.
_TOO_LARGE = (
    "So large a count is nearly normal, with the variance mean · (1 − repulsiveness). Use that, a "
    "smaller region, or simulate_many."
)


class CountLaw:
    """What a count's frozen distribution has beside the methods of scipy.stats.

    Attributes
    ----------
    least : int
        The count of the first of the `chances`.
    chances, lower, upper : numpy.ndarray
        The probabilities, and their intervals; NaN without a `level`.
    error : float
        About how far any probability, or sum of them, may be off.
    """

    least: int
    chances: Floats
    lower: Floats
    upper: Floats
    error: float

    def to_frame(self) -> pd.DataFrame:
        """Return the probability of each count with its interval, and of at most that count."""
        columns = {"probability": self.chances, "lower": self.lower, "upper": self.upper}
        index = pd.Index(self._counts, name="count")
        return pd.DataFrame({**columns, "at_most": self.chances.cumsum().clip(max=1)}, index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probabilities beside the Poisson law of the same mean, and return the Axes."""
        least, poisson = _trials(self._mean, 0.0)
        counts = (least + np.arange(len(poisson)))[poisson > _LEAST_SHOWN * poisson.max()]
        table = self.to_frame().reindex(counts)
        ax = plotting.axes_or_new(ax)
        plotting.draw_probabilities(
            ax,
            counts,
            table["probability"].fillna(0).to_numpy(),
            table[["lower", "upper"]].to_numpy(),
        )
        plotting.draw_reference(ax, counts, poisson[counts - least], "Poisson")
        ax.set(xlabel="Number of points", ylabel="Probability")
        ax.legend(frameon=False)
        return ax

    @property
    def _counts(self) -> Integers:
        return self.least + np.arange(len(self.chances))

    @property
    def _mean(self) -> float:
        return float(self._counts @ self.chances)

    def __reduce__(self) -> tuple[Any, ...]:
        return distribution_of, (self.least, self.chances, self.error, self.lower, self.upper)

    def __repr__(self) -> str:
        variance = (self._counts - self._mean) ** 2 @ self.chances
        empty = self.chances[0] if self.least == 0 else 0.0
        return (
            f"CountDistribution(mean={self._mean:.6g}, variance={variance:.4g}, "
            f"P(empty)={empty:.3g} ± {self.error:.1g})"
        )


def distribution_of(least: int, chances: Floats, error: float, lower: Floats, upper: Floats) -> Any:
    """Return the frozen distribution with these probabilities."""
    from scipy import stats  # It is slow to load.

    kind = type("CountDistribution", (CountLaw, type(stats.poisson(1))), {})
    law = kind(stats.rv_discrete(values=(least + np.arange(len(chances)), chances)))
    vars(law).update(least=least, chances=chances, error=error, lower=lower, upper=upper)
    return law


def count_distribution(
    model: Any,
    region: WindowLike,
    *,
    level: float | None = None,
    nsim: int = 199,
    rng: Seed = None,
    workers: int = -1,
) -> Any:
    """Return the law of the number of a DPP's points in a region.

        N = Σ Bⱼ,

    for independent Bernoulli variables whose chances are the eigenvalues λⱼ of the kernel on the
    region (Lavancier, Møller and Rubak 2015, section 2). So the mean is Σ λⱼ, the variance
    Σ λⱼ (1 − λⱼ), and the region is empty with the chance ∏ (1 − λⱼ).

    Parameters
    ----------
    model : Model or FitResult
        Any DPP of one type, such as one with a trend, or a `Palm` model that is given some points.
    region : Box, Ball, Polygon, shapely polygon or Sphere
        In up to three dimensions, with up to 500 points on average. Poisson has no such limit.
    level : float, optional
        With a fit: give each probability a bootstrap interval of this level.
    nsim, rng, workers
        For that, as for `FitResult.bootstrap`.

    Returns
    -------
    frozen scipy.stats distribution
        With ``pmf``, ``cdf``, ``mean``, ``var``, ``rvs`` and the rest. It also has a numerical
        ``error``, ``plot()``, and ``to_frame()``, which holds the intervals.

    Examples
    --------
    >>> plot = dpp.Box([0, 0], [0.2, 0.2])
    >>> count = dpp.count_distribution(dpp.Gaussian(rho=100, alpha=0.05), plot)
    >>> round(float(count.var()), 2), round(float(count.pmf(0)), 4)
    (2.73, 0.007)
    """
    resampling = Resampling(level, nsim, rng, workers)
    resampling.require_fit(model)
    require_dpp(dpp := model_of(model), "The law of a count")
    window = region_for(dpp, region)
    least, chances, error = _law(dpp, window)
    lower = upper = np.full(len(chances), np.nan)
    if level is not None:
        counts = least + np.arange(len(chances))
        lower, upper = resampling.limits(model, partial(_chances_of, window, counts))
    return distribution_of(least, chances, error, lower, upper)


def _law(model: Any, region: Window) -> tuple[int, Floats, float]:
    """Return the least count that has a chance, the chances from there on, and their error."""
    spectrum = spectrum_on(model, region, _TOO_LARGE)
    least, chances = _trials(spectrum.lacking_sum, spectrum.lacking_squares)
    for value in spectrum.values.tolist():
        chances = np.convolve(chances, [1 - value, value])
    first, last = np.flatnonzero(chances > _LEAST_CHANCE)[[0, -1]]
    chances = chances[first : last + 1] / chances.sum()
    # A change in the mean moves the distribution function by its slope, and one in the variance
    # by half its curvature. The whole of the latter correction is counted as error.
    slope, curvature = chances.max(), np.abs(np.diff(chances, prepend=0, append=0)).max()
    error = slope * spectrum.error_of_the_sum + curvature * spectrum.lacking_squares / 2
    return least + int(first), chances, float(error)


def _trials(total: float, squares: float) -> tuple[int, Floats]:
    """Return the law of many like trials whose chances have this sum, and this sum of squares."""
    reach = _SPREADS * math.sqrt(total) + _MORE_COUNTS
    require_memory(400.0 * reach, f"The law of about {total:.3g} points", "Use a smaller region.")
    counts = np.arange(max(math.floor(total - reach), 0), math.ceil(total + reach))
    logs = xlogy(counts, total) - total
    if squares > _NEARLY_POISSON * total:
        size = math.ceil(total**2 / squares)
        counts, chance = counts[counts <= size], total / size
        logs = xlogy(counts, chance) + xlog1py(size - counts, -chance)
        logs += gammaln(size + 1) - gammaln(size - counts + 1)
    return int(counts[0]), np.exp(logs - gammaln(counts + 1))


def _chances_of(region: Window, counts: Integers, model: Any) -> Floats:
    least, chances, _ = _law(model, region)
    return np.interp(counts, least + np.arange(len(chances)), chances, left=0, right=0)
