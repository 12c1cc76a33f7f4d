"""Testing a trend under a fitted interaction, which may feign one or show a fainter one."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dppstat.errors import InputError
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.refitting import on_simulations
from dppstat.geometry.pattern import PointPattern
from dppstat.parallel.replicates import Quota
from dppstat.report.screening import STRICT_LEVEL

# Once two simulations gain as much as the data, p cannot reach the strict level.
_NSIM, _EXCEEDANCES = 199, 2
_NSIM_IF_SLOW, _SLOW_MILLISECONDS = 99, 15


class TrendTest(NamedTuple):
    """The test of a trend's Poisson likelihood ratio, among simulations of a fit without it."""

    null: FitResult
    trend: str
    pvalue: float
    nsim: int

    @property
    def rejected(self) -> bool:
        """Whether the trend is real. The level is strict, as it is the best of several."""
        return self.pvalue <= STRICT_LEVEL


def trend_test(
    null: FitResult, poisson: FitResult, milliseconds: float, running: Mapping[str, Any]
) -> TrendTest:
    """Rank the gain of a Poisson fit's trend among those of simulations without one.

    Each takes about so many `milliseconds`.
    """
    nsim = _NSIM_IF_SLOW if milliseconds > _SLOW_MILLISECONDS else _NSIM
    observed = poisson.llr / 2
    quota = Quota(partial(np.less_equal, observed), _EXCEEDANCES)
    gain = partial(_gain, poisson._refit)
    model = null.model
    if model._has_trend:
        model = model._root._with(rho=null.pattern.intensity)
    gains, *_ = on_simulations(
        model, null.patterns, gain, nsim, null._refit, quota=quota, **running
    )
    pvalue = (1 + sum(each >= observed for each in gains)) / (1 + len(gains))
    return TrendTest(null, poisson.settings["trend"], pvalue, len(gains))


def is_of_covariates(poisson: FitResult) -> bool:
    """Tell whether a fit's trend leaves out the coordinates."""
    terms = poisson._refit.terms
    return terms is not None and terms.formula.variables <= terms.covariates.keys()


def _gain(estimator: Estimator, patterns: Sequence[PointPattern], rng: Any) -> float:
    try:
        return estimator.first_step(patterns).gain
    except InputError:  # The points lie in so small a part that the gain has no bound.
        return math.inf
