"""The parametric bootstrap."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dppstat._arguments import as_count, as_floats, as_probability
from dppstat.errors import InputError
from dppstat.fitting.earlier import notes_on_refits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.layout import Role
from dppstat.fitting.results.limits import within_limits
from dppstat.fitting.results.refitting import converged, on_simulations
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model

Prediction = Callable[[Any], Any]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bootstrap:
    """Estimates from simulations of a fitted model. `FitResult.bootstrap` makes these.

    Attributes
    ----------
    params : pandas.Series
        The estimates from the data.
    estimates : pandas.DataFrame
        Those from the simulations, a row for each that could be fitted.
    nsim, failed : int
        The number of simulations, and of those that could not be fitted.
    notes : tuple of str
        Caveats in plain words.
    limits : dict
        The least and the greatest value among the models that exist, for parameters that have such.

    Examples
    --------
    >>> fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Gaussian, "contrast")
    >>> round(float(fit.bootstrap(nsim=99, rng=1).bse["alpha"]), 3)
    0.004
    """

    params: pd.Series
    estimates: pd.DataFrame
    nsim: int
    notes: tuple[str, ...]
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def failed(self) -> int:
        """The number of simulations that could not be fitted."""
        return self.nsim - len(self.estimates)

    @property
    def bse(self) -> pd.Series:
        """The standard deviations of the estimates."""
        return self.estimates.std()

    @property
    def bias(self) -> pd.Series:
        """The means of the estimates, less the values that were simulated."""
        return self.estimates.mean() - self.params

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return percentile intervals within the `limits`: ``lower`` and ``upper``, by name."""
        tail = (1 - as_probability("level", level)) / 2
        bounds = np.quantile(self.estimates, [tail, 1 - tail], axis=0, method="weibull")
        table = pd.DataFrame(bounds.T, index=self.params.index, columns=["lower", "upper"])
        return within_limits(table, self.limits)

    def to_frame(self) -> pd.DataFrame:
        """Return the estimates with their bias, standard errors and 95% intervals."""
        columns = {"estimate": self.params, "bias": self.bias, "std err": self.bse}
        return pd.concat([pd.DataFrame(columns), self.conf_int()], axis=1)

    def __repr__(self) -> str:
        title = f"Parametric bootstrap, {self.nsim:,} simulations, with 95% percentile intervals"
        return "\n".join(
            [title, self.to_frame().to_string(float_format="{:.4g}".format), *self.notes]
        )


def bootstrap(
    estimator: Estimator,
    estimate: Estimate,
    patterns: Sequence[PointPattern],
    nsim: int,
    notes: Sequence[str],
    limits: Mapping[str, tuple[float, float]],
    of: Prediction | None,
    **running: Any,
) -> Bootstrap:
    """Refit simulations of a fitted model, and keep the parameters or a function `of` the model."""
    held = {*estimator.fixed, *([estimate.stationary._height_name] if estimate.step.label else [])}
    params = pd.Series({k: v for k, v in estimate.params.items() if k not in held}, dtype=float)
    if params.empty:
        raise InputError("Every parameter is fixed, so there is nothing to bootstrap.")
    nsim = as_count("nsim", nsim, minimum=2)
    if of is not None:
        params, limits = pd.Series(_predicted(of, estimate.model), dtype=float), {}
        running["has_users_code"] = True
    refit = partial(_parameters, estimator, of)
    notes = [*notes, *notes_on_refits([estimator], running.get("checkpoint"))]
    rows, failures, _ = on_simulations(estimate.model, patterns, refit, nsim, estimator, **running)
    estimates = pd.DataFrame(rows)[params.index]
    for row in estimator.layout.with_role(Role.STRETCH):
        if row.name == "angle" and row.label in params:  # Directions that are π apart are the same.
            start = params[row.label] - math.pi / 2
            estimates[row.label] = start + (estimates[row.label] - start) % math.pi
    return Bootstrap(
        params=params,
        estimates=estimates,
        nsim=nsim,
        notes=(*notes, *failures),
        limits=limits,
    )


def _parameters(
    estimator: Estimator,
    of: Prediction | None,
    patterns: Sequence[PointPattern],
    rng: np.random.Generator,
) -> Mapping[str, float]:
    estimate = converged(estimator(patterns))
    return estimate.params if of is None else _predicted(of, estimate.model)


def _predicted(of: Prediction, model: Model) -> dict[str, float]:
    """Return a function's numbers under their names, or else under their places."""
    if not callable(of):
        raise InputError(f"of = {of!r} must be a function of a model, such as lambda m: m.rho.")
    given = of(model)
    if isinstance(given, Mapping | pd.Series):
        return {str(name): float(as_floats("of", value)) for name, value in given.items()}
    return {str(i): value for i, value in enumerate(as_floats("of", given).ravel().tolist())}
