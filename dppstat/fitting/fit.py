"""Evaluating and maximising the likelihood."""

import math
import warnings
from collections.abc import Mapping

from dppstat._arguments import check_choice
from dppstat.errors import DPPWarning, InputError
from dppstat.fitting.likelihood import Evaluation, Likelihood
from dppstat.fitting.mle import Search
from dppstat.fitting.periodic import PeriodicLikelihood
from dppstat.fitting.result import FitResult
from dppstat.fitting.space import ParameterSpace
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.models.base import Model, require_model
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.poisson import Poisson

_ERROR_WORTH_A_WARNING = 0.01


def loglik(model: Model, pattern: PointPattern, method: str = "periodic") -> float:
    """Return the log density of a pattern against the Poisson process of intensity 1.

        log f = |W| − D + log det[C̃(xᵢ − xⱼ)],

    where C̃ has the Fourier coefficients φ/(1 − φ) on the box W, and D = −Σ log(1 − φ) (Lavancier,
    Møller and Rubak 2015, section 4.3). The sums run over all frequencies, and the value at the
    existence bound is the finite limit. A Poisson model has its exact value, on any window.

    Parameters
    ----------
    model : Model
    pattern : PointPattern
        In a box, without duplicated points.
    method : {"periodic"}
        The approximation: the box's opposite faces are joined.

    Returns
    -------
    float
        −inf if the model cannot give this pattern.

    Warns
    -----
    DPPWarning
        If the numerical error may exceed 0.01.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> round(dpp.loglik(dpp.Gaussian(rho=towns.intensity, alpha=2), towns), 3)
    1319.19
    """
    check_choice("method", method, ["periodic"])
    require_pattern(pattern, "loglik")
    require_model(model, pattern.window.d)
    likelihood = _likelihood_for(type(model), pattern)
    evaluation = likelihood(model)
    _warn_if_inexact(model, evaluation)
    return likelihood.baseline + evaluation.value


def fit(
    pattern: PointPattern,
    family: type[Model],
    method: str = "mle",
    *,
    likelihood: str = "auto",
    fixed: Mapping[str, float] | None = None,
    rho: str = "count",
) -> FitResult:
    """Fit a family of models to a pattern by maximum likelihood.

    This maximises `loglik` over the models that exist, those on the boundary α = α_max among them
    (Lavancier, Møller and Rubak 2015, section 5.1).

    Parameters
    ----------
    pattern : PointPattern
        In a box, without duplicated points.
    family : type
        `Poisson`, `Gaussian`, `Matern`, another built-in family or a subclass of `IsotropicDPP`.
    method : {"mle"}
        The estimator.
    likelihood : {"auto", "periodic"}
        The form of the likelihood; the result names the one used.
    fixed : mapping, optional
        Parameters to hold at given values, such as ``{"nu": 1}``. All others are estimated.
    rho : {"count", "joint"}
        Take the intensity as n/|W|, or maximise over it with the other parameters.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> dpp.fit(towns, dpp.Gaussian)
    FitResult(Gaussian(rho=0.043125, alpha=2.696..., d=2), llf=1319.847, aic=-2635.693)
    >>> dpp.fit(towns, dpp.Matern, fixed={"nu": 1}).at_boundary
    True
    """
    check_choice("method", method, ["mle"])
    check_choice("likelihood", likelihood, ["auto", "periodic"])
    check_choice("rho", rho, ["count", "joint"])
    held = _check_family_and_fixed(family, fixed, rho)
    fixed_names = tuple(held)
    free = len(family._parameter_names()) - len(held)
    is_dpp = issubclass(family, IsotropicDPP)
    require_pattern(pattern, f"fitting the {family.__name__} family", max(free, 1) + is_dpp)

    surface, window = _likelihood_for(family, pattern), pattern.window
    rho_estimator = "fixed" if "rho" in held else rho if is_dpp else "count"
    if rho_estimator == "count":
        held["rho"] = pattern.intensity
    model: Model
    if issubclass(family, IsotropicDPP):
        space = ParameterSpace(family, window.d, held, len(pattern), window.volume)
        search = Search(surface, space)
        model, evaluation, evaluations = search.model, search.evaluation, search.evaluations
        converged, limits = search.maximum.converged, space.at_search_limit(search.maximum.position)
    else:
        model = family(d=window.d, **held)
        evaluation, evaluations, converged, limits = surface(model), 1, True, {}

    _warn_if_inexact(model, evaluation)
    if not converged:
        message = f"The search for {model} did not converge. Hold a shape parameter with fixed=."
        warnings.warn(message, DPPWarning, stacklevel=2)
    return FitResult(
        model=model,
        pattern=pattern,
        method=method,
        fixed=fixed_names,
        rho_estimator=rho_estimator,
        llr=2 * evaluation.value,
        llf_error=evaluation.error,
        converged=converged,
        evaluations=evaluations,
        _likelihood=surface,
        _search_limits=limits,
    )


def refit(result: FitResult, pattern: PointPattern) -> FitResult:
    """Fit another pattern in the way that `result` was fitted."""
    fixed = {name: result.model.params[name] for name in result.fixed}
    rho = "joint" if result.rho_estimator == "joint" else "count"
    return fit(pattern, type(result.model), result.method, fixed=fixed, rho=rho)


def _likelihood_for(family: type[Model], pattern: PointPattern) -> Likelihood:
    return Likelihood(pattern) if issubclass(family, Poisson) else PeriodicLikelihood(pattern)


def _check_family_and_fixed(
    family: type[Model], fixed: Mapping[str, float] | None, rho: str
) -> dict[str, float]:
    if not (isinstance(family, type) and issubclass(family, Poisson | IsotropicDPP)):
        raise InputError(
            f"family = {family!r} must be a class such as dppstat.Gaussian, not a model or a name. "
            "Give the values to hold as fixed={...}."
        )
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed = {fixed!r} must map names to values, as in {{'nu': 1}}.")
    held, names = dict(fixed or {}), family._parameter_names()
    for name in held:
        if name not in names:
            raise InputError(
                f"{family.__name__} has no parameter {name!r} to fix. It has {', '.join(names)}."
            )
    if "rho" in held and rho == "joint":
        raise InputError("rho cannot be both fixed and estimated jointly. Choose one.")
    return {name: family._as_parameter(name, value) for name, value in held.items()}


def _warn_if_inexact(model: Model, evaluation: Evaluation) -> None:
    if evaluation.error == math.inf:
        message = (
            f"The likelihood of {model} is too small to compute and is given as 0: some points "
            "are far closer together than this model allows."
        )
    elif evaluation.error > _ERROR_WORTH_A_WARNING:
        message = (
            f"The log-likelihood of {model} may be off by {evaluation.error:.2g}, as points nearly "
            "coincide or the spectral density has an edge at a high frequency."
        )
    else:
        return
    warnings.warn(message, DPPWarning, stacklevel=3)
