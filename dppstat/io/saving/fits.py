"""Fits in the saved format. Their results are stored, so loading estimates nothing again."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.intensity.terms import Covariates, Terms
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.fitting.method import WholeMethod
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.uncertainty import Uncertainty
from dppstat.fitting.sets.estimator import SetEstimator
from dppstat.fitting.sets.result import SetFitResult
from dppstat.fitting.table import METHODS
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.fitting.types.gibbs import GibbsTypeEstimator
from dppstat.fitting.types.intensity import TypesOfASet
from dppstat.fitting.types.result import MultitypeFitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.catalogue import FAMILIES
from dppstat.models.process import PointProcess

_ARGUMENTS = (
    "method",
    "options",
    "fixed",
    "rho",
    "anisotropic",
    "terms",
    "separable",
    "keep_aspect",
)


class UndefinedInFileError(InputError):
    """A file needs a user's family or estimator that this program has not defined."""


def family_name(family: type[PointProcess]) -> str:
    """Name a built-in family, or a user's with its module."""
    is_built_in = family.__module__.startswith("dppstat.")
    return family.__name__ if is_built_in else f"{family.__module__}:{family.__name__}"


def saved_family(name: str) -> type[PointProcess]:
    """Return a built-in family, or one that is already defined. Nothing is imported."""
    if ":" not in name:
        return {each.name: each.of for each in FAMILIES}[name]
    short = name.rpartition(":")[2]
    alike = [
        each
        for each in _subclasses(PointProcess)
        if each.__name__ == short and ":" in family_name(each)
    ]
    if not alike:
        raise UndefinedInFileError(
            f"The file holds a model of the family {short!r:.60}, which is not built in. Define or "
            "import that class, and then load the file."
        )
    # A class that a notebook has defined again comes later in the list.
    return ([each for each in alike if family_name(each) == name] or alike)[-1]


def terms_fields(terms: Terms) -> dict[str, Any]:
    """Describe the terms of a trend."""
    return {
        "formula": terms.formula.text,
        "covariates": terms.covariates,
        "window": terms.window,
        "names": terms.names,
    }


def terms(formula: str, covariates: Covariates, window: Window, names: list[str]) -> Terms:
    """Build the terms of a trend. The formula is checked as a user's is."""
    built = Terms(formula, covariates, window, is_stored=True)
    if built.names != names:
        raise ValueError(f"the trend has the terms {built.names}, not {names}")
    return built


def fit_fields(result: FitResult) -> dict[str, Any]:
    """Describe a fit."""
    estimator, estimate, step = result._estimator, result._estimate, result._estimate.step
    rare = [name for name in ("smoothing", "patchy") if getattr(estimator, name)]
    return {
        "patterns": list(result.patterns),
        "family": family_name(estimator.family),
        "arguments": {name: getattr(estimator, name) for name in [*_ARGUMENTS, *rare]},
        "settings": estimate.criterion.settings,
        "trend": _trend_fields(step),
        "stationary": estimate.stationary,
        "value": estimate.evaluation.value,
        "error": estimate.evaluation.error,
        "evaluations": estimate.evaluations,
        "converged": estimate.converged,
        "search_limits": dict(estimate.search_limits),
        "bse": result.bse,
        "bse_notes": result._uncertainty.notes,
        "warnings": list(result._misfits),
    }


def _trend_fields(step: FirstStep) -> dict[str, Any] | None:
    if not isinstance(step, TrendStep):
        return None
    fields = {"rho": step.rho, "coefficients": step.coefficients, "gain": step.gain}
    return {"weights": step.trend.weights, **fields}


def _trend_step(pattern: PointPattern, terms: Terms, trend: dict[str, Any]) -> TrendStep:
    coefficients = {name: trend["coefficients"][name] for name in terms.reported}
    intensity = LogLinear(terms, trend["weights"])
    return TrendStep(pattern, intensity, trend["rho"], coefficients, trend["gain"])


def fit(**fields: Any) -> FitResult:
    """Build a fit."""
    arguments, family, patterns, trend = (
        fields[name] for name in ("arguments", "family", "patterns", "trend")
    )
    if arguments["method"] not in METHODS.names:
        raise UndefinedInFileError(
            f"The file holds a fit by the method {arguments['method']!r:.60}, which is not built "
            "in. Add it to the table of estimators, and then load the file."
        )
    estimator = Estimator(family=saved_family(family), **arguments)
    if not isinstance(fields["stationary"]._root, estimator.process):
        raise ValueError(f"its model is not of the family {family}")
    if estimator.held_terms is None or trend is None:
        step = estimator.first_step(patterns)
    else:
        step = _trend_step(patterns[0], estimator.held_terms, trend)
    return _result(FitResult, estimator, step, **fields)


def set_fit_fields(result: SetFitResult) -> dict[str, Any]:
    """Describe a fit over a set."""
    fields, estimator = fit_fields(result), result._estimator
    step: Any = result._estimate.step
    if isinstance(step, TypesOfASet):
        names = ["mark", "labels", "shared", "varying", "cluster"]
        fields["trend"] = [of_type.theta for of_type in step.steps]
        fields["arguments"] |= _between_fields(estimator)
        if isinstance(estimator.entry, WholeMethod):
            fields["heights"] = [of_type.heights for of_type in step.steps]
    else:
        names, fields["trend"] = ["levels", "cluster"], step.theta
        names += [name for name in ("slope_levels", "joint_trend") if getattr(estimator, name)]
        if estimator.is_joint or isinstance(estimator.entry, WholeMethod):
            fields["heights"] = step.heights  # Any others follow from the counts.
    fields["arguments"] |= {name: getattr(estimator, name) for name in names}
    return fields | {"table": result.table, "freedom": result._uncertainty.freedom}


def set_fit(*, table: pd.DataFrame, heights: Any = None, **fields: Any) -> FitResult:
    """Build a fit over a set."""
    family, arguments = saved_family(fields["family"]), fields["arguments"]
    estimator: SetEstimator | TypeEstimator
    if "mark" in arguments:
        estimator = _type_estimator(family, **arguments)
    else:
        estimator = SetEstimator(family=family, **arguments)
    step = estimator.first_step(fields["patterns"], fields["trend"], heights)
    return _result(partial(SetFitResult, table=table), estimator, step, **fields)


def _between_fields(estimator: Estimator) -> dict[str, str]:
    is_gibbs = isinstance(estimator, GibbsTypeEstimator)
    return {"between": family_name(estimator.fields["between"])} if is_gibbs else {}


def _type_estimator(
    family: type[PointProcess], between: str | None = None, **arguments: Any
) -> TypeEstimator:
    if between is None:
        return TypeEstimator(family=family, **arguments)
    return GibbsTypeEstimator(family=family, between=saved_family(between), **arguments)


def multitype_fit_fields(result: MultitypeFitResult) -> dict[str, Any]:
    """Describe a fit of several types."""
    fields, estimator, estimate = fit_fields(result), result._estimator, result._estimate
    fields["arguments"] |= {name: getattr(estimator, name) for name in ("mark", "labels", "shared")}
    fields["arguments"] |= _between_fields(estimator)
    trends = [_trend_fields(each) for each in cast(TypeStep, estimate.step).steps]
    return fields | {"trend": trends, "params": result.params}


def multitype_fit(*, params: pd.Series, **fields: Any) -> FitResult:
    """Build a fit of several types."""
    estimator = _type_estimator(saved_family(fields["family"]), **fields["arguments"])
    pattern, types, terms, steps = fields["patterns"][0], estimator.types, estimator.terms, None
    if terms is not None:
        parts = TypedPattern.of(pattern, types).parts
        held = (terms.holding(estimator.fixed, f"[{name}]") for name in types.names)
        steps = list(map(_trend_step, parts, held, fields["trend"]))
    step = TypeStep(pattern, types, terms, estimator.fixed, steps, estimator.family._height_name)
    return _result(MultitypeFitResult, estimator, step, params.to_dict(), **fields)


def _result(
    make_result: Callable[..., FitResult],
    estimator: Estimator,
    step: FirstStep,
    reported: dict[str, float] | None = None,
    *,
    patterns: list[PointPattern],
    family: str,
    arguments: dict[str, Any],
    trend: Any,
    settings: dict[str, Any],
    stationary: Model,
    value: float,
    error: float,
    evaluations: int,
    converged: bool,
    search_limits: dict[str, str],
    bse: pd.Series,
    bse_notes: list[str],
    warnings: list[str],
    freedom: pd.Series | None = None,
    position: object = None,
) -> FitResult:
    """Put the stored results together, with the criterion that profiles need.

    Some files have the `position` of the model in its search's cube, which is not needed.
    """
    as_used = dataclasses.replace(estimator, options={**estimator.options, **settings})
    found = Evaluation(float(value), float(error)), evaluations, converged, search_limits
    estimate = Estimate(step, as_used.criterion(step), stationary, *found, reported)
    result = make_result(tuple(patterns), estimator, estimate, tuple(warnings))
    freedom = pd.Series(np.inf, bse.index) if freedom is None else freedom
    vars(result)["_uncertainty"] = Uncertainty(bse, freedom, bse_notes)
    return result


def _subclasses(base: Any) -> Iterator[Any]:
    for subclass in base.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
