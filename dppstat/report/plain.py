"""Results as plain values, for JSON. A number that is NaN or infinite becomes None."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from dppstat.fitting.results.fit_result import FitResult
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.report.families import family_of
from dppstat.report.ratio_tests import Limit
from dppstat.report.selection import Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording import tables, types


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


def describe_attempts(selection: Selection) -> list[dict[str, Any]]:
    """Return the models that were tried, in order."""
    return [
        {
            "model": tables.label_of(each),
            "class": tables.class_of(each),
            "pvalue": each.check and each.check.test.pvalue,
            "nsim": each.check and each.check.test.nsim,
            "outcome": tables.outcome_of(each),
        }
        for each in selection.attempts
    ]


def describe_types(found: TypeFindings) -> dict[str, Any]:
    """Return each type's verdict and model, and the tests between them."""
    pvalues = {null: each.pvalue for null, each in found.tests.items()}
    pairs = types.pair_findings(found)
    return {
        "each": {x: _describe_type(n, found.selections.get(x)) for x, n in found.counts.items()},
        "random_labelling_pvalue": pvalues.get("labelling"),
        "independence_pvalue": pvalues.get("shift"),
        "pairs": [{"types": list(pair), **each._asdict()} for pair, each in pairs.items()],
    }


def _describe_type(n: int, selection: Selection | None) -> dict[str, Any]:
    if selection is None:
        lacking = dict.fromkeys(("trend", "chosen", "chosen_params", "fits", "pvalue"))
        return {"n": n, "interaction": "unclear", **lacking, "tried": []}
    return {
        "n": n,
        "interaction": selection.screening.verdict,
        "trend": selection.trend,
        "chosen": family_of(selection.chosen),
        "chosen_params": _finite(selection.chosen.params),
        "fits": selection.best.passed,
        "pvalue": selection.check.test.pvalue,
        "tried": describe_attempts(selection),
    }


def describe_table(table: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """Return a table of numbers by row and then by column."""
    return {name: _finite(row) for name, row in table.iterrows()}


def _named(setting: object) -> object:
    return setting.__name__ if isinstance(setting, type) else setting


def _finite(values: Mapping[str, float]) -> dict[str, float | None]:
    return {name: float(value) if math.isfinite(value) else None for name, value in values.items()}
