"""Results as plain values, for JSON. A number that is NaN or infinite becomes None."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dppstat.fitting.results.fit_result import FitResult
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.report.ratio_tests import Limit


def describe_fit(result: FitResult) -> dict[str, Any]:
    """Return a fit's estimates, scores and caveats."""
    return {
        "family": result.model._root._name,
        "method": result.method,
        "settings": {name: _named(value) for name, value in result.settings.items()},
        "params": _finite(result.params),
        "bse": _finite(result.bse),
        "conf_int": describe_table(result.conf_int()),
        "fixed": list(result.fixed),
        "likelihood": result.likelihood,
        **_finite(
            {name: getattr(result, name) for name in ("llf", "llf_error", "aic", "objective")}
        ),
        "converged": result.converged,
        "at_boundary": result.at_boundary,
        "notes": result.notes,
    }


def describe_test(test: MonteCarloTest | Limit) -> dict[str, Any]:
    """Return a test without its simulated values."""
    return {name: getattr(test, name) for name in ("statistic", "pvalue", "nsim", "failed")}


def describe_table(table: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """Return a table of numbers by row and then by column."""
    return {name: _finite(row) for name, row in table.iterrows()}


def _named(setting: object) -> object:
    return setting.__name__ if isinstance(setting, type) else setting


def _finite(values: Mapping[str, float]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
