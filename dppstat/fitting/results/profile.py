"""The profile likelihood of one parameter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike
from scipy.special import chdtri

from dppstat import plotting
from dppstat._arguments import as_floats, check_choice
from dppstat._remedies import argument, in_python
from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.covariance import sandwich
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import Parameter, Role
from dppstat.fitting.method import Profiling, WholeMethod
from dppstat.fitting.results.limits import limits_of
from dppstat.fitting.search.solve import NoLikelihoodError
from dppstat.models.capabilities import Searchable
from dppstat.models.parameters import ShapeRange
from dppstat.models.stationary.poisson import Poisson

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 25  # Enough for a smooth plot. Each is a whole fit.
_DEVIANCE_SHOWN = 4.0  # How far the plot goes past the limit of the interval.
_FAR = 1e4  # Stands for an infinite deviance, which a root finder cannot use.
_WIDE = 100.0
_ERRORS_SEARCHED = 6.0  # Of the Poisson fit's, on each side of a trend's coefficient.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Profile:
    """The highest log-likelihood at each value of one parameter. `FitResult.profile` makes these.

    Attributes
    ----------
    name : str
        The parameter.
    estimate : float
    values, llf : numpy.ndarray
        Values of the parameter, and the log-likelihood at each; −inf where no model exists.
    deviance : numpy.ndarray
        Twice the drop from the maximum.
    interval : (float, float)
        The values whose deviance is under the χ² quantile. It stops at the existence bound, and
        reaches 0 or inf if the data do not rule out the Poisson process or the family's limit.
    level : float
    units : str or None
    cut_off : float or None
        The deviance at the interval's ends. At a jump of a Gibbs model's h it is higher than χ²'s.

    Examples
    --------
    >>> profile = dpp.fit(dpp.datasets.load("towns"), dpp.Gaussian).profile("alpha")
    >>> np.round(profile.interval, 2)
    array([1.51, 2.72])
    """

    name: str
    estimate: float
    values: Floats
    llf: Floats
    deviance: Floats
    interval: tuple[float, float]
    level: float
    units: str | None = None
    cut_off: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the values, the log-likelihood and the deviance."""
        return pd.DataFrame({self.name: self.values, "llf": self.llf, "deviance": self.deviance})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the drop in log-likelihood with the interval, and return the Axes."""
        ax = plotting.axes_or_new(ax)
        drops = np.where(np.isfinite(self.deviance), -self.deviance / 2, np.nan)
        span = self.values[[0, -1]]
        plotting.draw_estimate(ax, self.values, drops, "Profile")
        cut = np.full(2, -(self.cut_off or chdtri(1, 1 - self.level)) / 2)
        plotting.draw_reference(ax, span, cut, f"{100 * self.level:g}% cut-off")
        plotting.draw_interval(ax, np.clip(self.interval, *span), self.estimate)
        if 0 < 10 * span[0] < span[1] and np.median(self.values) < span[1] / 3:  # As ratios grow.
            ax.set_xscale("log")
        else:
            ax.locator_params(axis="x", nbins=6)
        ax.set_xlabel(plotting.with_units(plotting.as_text(self.name), self.units))
        ax.set_ylabel("Log-likelihood less its maximum")
        plotting.shared_legend([ax])
        return ax

    def __repr__(self) -> str:
        low, high = self.interval
        return (
            f"Profile({self.name} = {self.estimate:.6g}, {100 * self.level:g}% interval from "
            f"{low:.4g} to {high:.4g})"
        )


def profiler_of(estimator: Estimator, estimate: Estimate, name: str) -> Profiling:
    """Return the profile of one parameter, or say why there is none."""
    entry, names = estimator.entry, profiled(estimator, estimate)
    if not (entry.is_likelihood or (names and isinstance(entry, WholeMethod))):
        raise InputError(
            "A profile needs a likelihood, and this fit is by the method "
            f"{estimator.method!r}. Use {argument('FitResult', 'bootstrap')}."
        )
    if not names:
        raise InputError(
            "This fit has searched no parameter. "
            + in_python("Use fit.conf_int().", "Leave the profile out.")
        )
    check_choice("name", name, names)
    if isinstance(entry, WholeMethod):
        task = estimator.task(estimate.step, estimate.criterion)
        return entry.profiler(task, estimator.method_options, estimate, name)
    return Profiler(estimator, estimate, name)


def as_grid(values: ArrayLike) -> Floats:
    """Check the values of a profile."""
    grid = np.atleast_1d(as_floats("values", values))
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all() or any(np.diff(grid) <= 0):
        raise InputError(f"values = {values!r} must be a list of finite, increasing numbers.")
    return grid


class Profiler(Profiling):
    """Refits with one parameter held, on the criterion that the fit has already built."""

    def __init__(self, estimator: Estimator, estimate: Estimate, name: str) -> None:
        self._estimator, self._estimate, self._name = estimator, estimate, name
        self._criterion = estimate.criterion.suited_to(estimate.stationary)
        self.centre = {**estimate.stationary.params, **estimate.params}[name]
        self._peak = (
            estimate.gain if estimator.is_poisson else self._criterion(estimate.stationary).value
        )
        self._held_at = cache(self._refit)
        self._row = estimator.layout[name]
        if self._row.role is Role.TREND or name in self._criterion.coefficients:
            low, high = self._reach_of_the_intensity()
        elif self._row.role is Role.STRETCH and self._row.name == "angle":
            low, high = self.centre - math.pi / 2, self.centre + math.pi / 2
        else:
            low, high = estimator.space(estimate.step, self._criterion).extent(name)
        self._limits = min(low, self.centre), max(high, self.centre)

    def _reach_of_the_intensity(self) -> tuple[float, float]:
        """Return the range searched for an intensity, or a coefficient of its logarithm."""
        step, name = self._estimate.step, self._name
        poisson = self._estimate.stationary if self._estimator.is_poisson else Poisson(rho=1)
        blocks = (x for each in step.evidence(poisson) for x in sandwich(each))
        (reach,) = (_ERRORS_SEARCHED * x.only([name]).errors[0] for x in blocks if name in x.labels)
        if step.has_trend:
            return self.centre - reach, self.centre + reach
        factor = math.exp(reach / self.centre)
        highest = limits_of(self._estimator, self._estimate)[name][1]
        return self.centre / factor, min(self.centre * factor, highest)

    def interval(self, level: float) -> tuple[float, float]:
        """Return the interval, open where the search has ended with the likelihood still high."""
        low, high = self._crossings(self.critical(level))
        if self._row.role is Role.SCALE:
            is_open = low == self._limits[0] or self._needs_an_extreme_shape(low)
            return 0.0 if is_open else low, math.inf if self._needs_an_extreme_shape(high) else high
        if self._row.role is not Role.SHAPE:
            return low, high
        allowed = self._range_of(self._row)
        if low == self._limits[0] and not callable(allowed.minimum):
            low = float(allowed.minimum)
        return low, math.inf if high == self._limits[1] else high

    def _needs_an_extreme_shape(self, value: float) -> bool:
        found = self._held_at(value)
        limits = found.search_limits if found else {}
        for label, end in limits.items():
            row = self._estimator.layout[label]
            if row.role is Role.SHAPE and set(row.users) & set(self._row.users):
                is_true_end = end == "lower" and not self._range_of(row).search[0]
                if not is_true_end:
                    return True
        return False

    def _range_of(self, shape: Parameter) -> ShapeRange:
        return cast(Searchable, self._estimator.family)._shape_ranges()[shape.name]

    def default_grid(self, level: float) -> Floats:
        """Return values that reach a little past the interval."""
        low, high = self._crossings(self.critical(level) + _DEVIANCE_SHOWN, tolerance=0.02)
        # A drop that comes only from the end of a shape's search is not shown.
        if self._row.name == "alpha" and self._needs_an_extreme_shape(low):
            low = max(low, self.centre / _POINTS)
        if self._row.name == "alpha" and self._needs_an_extreme_shape(high):
            high = min(high, self.centre * _POINTS)
        is_wide = low > 0 and _is_wide(self._row, self.centre, high)
        spaced = np.geomspace if is_wide else np.linspace
        return np.union1d(spaced(low, high, _POINTS), self.centre)

    def deviances(self, values: Floats) -> Floats:
        """Return the `deviance` at each value."""
        return np.array([self.deviance(value) for value in values.tolist()])

    def deviance(self, value: float) -> float:
        """Return twice the drop from the maximum, with the parameter at this value."""
        if value == self.centre:
            return 0.0
        found = self._held_at(value)
        if found is None:
            return math.inf
        gain = found.gain if self._estimator.is_poisson else found.evaluation.value
        return max(2 * (self._peak - gain), 0.0)

    def _refit(self, value: float) -> Estimate | None:
        estimator, criterion = self._estimator, self._criterion
        if estimator.is_poisson:  # The first step is the whole fit.
            return estimator.holding(self._name, value)(self._estimate.step.patterns)
        if self._name in criterion.coefficients:
            criterion = criterion.holding(self._name, value)
        else:
            estimator = estimator.holding(self._name, value)
        try:
            return estimator.second_step(self._estimate.step, criterion)
        except (ExistenceError, NoLikelihoodError):
            return None

    def _crossings(self, deviance: float, tolerance: float = 1e-4) -> tuple[float, float]:
        """Return where the deviance is reached on each side, or else the limit there."""

        def crossing(limit: float) -> float:
            if self.deviance(limit) <= deviance:
                return limit

            # Square roots make the curve nearly straight, and logarithms cross wide ranges fast.
            def at(share: float) -> float:
                if min(limit, self.centre) <= 0 or share in (0, 1):
                    return (1 - share) * self.centre + share * limit
                return self.centre * (limit / self.centre) ** share

            def excess(share: float) -> float:
                return math.sqrt(min(self.deviance(at(share)), _FAR)) - math.sqrt(deviance)

            return at(scipy.optimize.brentq(excess, 0, 1, xtol=1e-3 * tolerance, rtol=tolerance))

        return crossing(self._limits[0]), crossing(self._limits[1])


def profiled(estimator: Estimator, estimate: Estimate) -> list[str]:
    """Name the parameters over which a fit has searched."""
    if isinstance(estimator.entry, WholeMethod):
        return estimator.entry.profiled(estimator.layout, estimator.fixed)
    if estimator.is_poisson:
        rows = estimator.layout.with_role(Role.TREND)
        return [row.label for row in rows if row.label not in estimator.fixed]
    labels = [*estimate.criterion.coefficients, *estimator.searched]
    return list(dict.fromkeys(labels)) if estimator.is_searched else []


def _is_wide(row: Parameter, estimate: float, highest: float) -> bool:
    """Tell whether a logarithmic axis suits the values."""
    has_units = row.role in (Role.INTENSITY, Role.SCALE) and not row.is_relative
    return highest > _WIDE * (estimate / 10 if has_units else 1)
