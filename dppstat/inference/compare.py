"""Comparing families on one pattern."""

from collections.abc import Iterable

import pandas as pd

from dppstat.errors import InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.result import FitResult
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.models.base import Model


def compare(pattern: PointPattern, families: Iterable[type[Model] | FitResult]) -> pd.DataFrame:
    """Fit several families by maximum likelihood, and rank them by AIC = 2k − 2 log L.

    The likelihoods share one reference measure, so they can be compared across families
    (Lavancier, Møller and Rubak 2015, section 5.1).

    Parameters
    ----------
    pattern : PointPattern
    families : iterable of families or FitResult
        A family is fitted with the defaults of `fit`. For other settings, give the fit.

    Returns
    -------
    pandas.DataFrame
        One row for each, best first, indexed by name. The columns are ``llf``, ``aic``,
        ``delta_aic``, the parameters (NaN where a family lacks one) and ``at_boundary``.

    Examples
    --------
    >>> table = dpp.compare(dpp.datasets.load("towns"), [dpp.Poisson, dpp.Gaussian])
    >>> table[["llf", "delta_aic", "alpha"]].round(2)
                  llf  delta_aic  alpha
    model
    Gaussian  1319.85       0.00    2.7
    Poisson   1314.09       9.52    NaN
    """
    require_pattern(pattern, "compare")
    is_list = isinstance(families, Iterable) and not isinstance(families, str)
    fits = [_fitted(pattern, family) for family in families] if is_list else []
    if not fits:
        raise InputError(
            "families must list at least one, as in [dppstat.Poisson, dppstat.Matern]."
        )
    fits = best_first(fits)
    scores = pd.DataFrame(
        {
            "llf": [each.llf for each in fits],
            "aic": [each.aic for each in fits],
            "delta_aic": [_relative_aic(each) - _relative_aic(fits[0]) for each in fits],
        }
    )
    table = pd.concat([scores, pd.DataFrame([each.model.params for each in fits])], axis=1)
    table["at_boundary"] = [each.at_boundary for each in fits]
    return table.set_axis(pd.Index([_label(each) for each in fits], name="model"))


def best_first(fits: Iterable[FitResult]) -> list[FitResult]:
    """Sort fits of one pattern by AIC."""
    return sorted(fits, key=_relative_aic)


def _relative_aic(result: FitResult) -> float:
    """Return the AIC without its term in |W|, which in small units rounds the rest away."""
    return 2 * result.df_model - result.llr


def _fitted(pattern: PointPattern, family: type[Model] | FitResult) -> FitResult:
    if not isinstance(family, FitResult):
        return fit(pattern, family)
    if not family._is_of(pattern):
        raise InputError(
            f"{family!r} was fitted to other data, so its likelihood cannot be compared. "
            "Fit it to this pattern."
        )
    return family


def _label(result: FitResult) -> str:
    held = ", ".join(f"{name}={result.model.params[name]:g}" for name in result.fixed)
    return type(result.model).__name__ + (f" ({held})" if held else "")
