"""Comparing families on one pattern."""

import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from dppstat._remedies import argument
from dppstat._types import Seed
from dppstat._warnings import each_warning_once, warn
from dppstat.errors import DPPWarning, InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.intensity.terms import Covariates
from dppstat.fitting.likelihoods.table import default_form, forms_of
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.table import is_random
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.types import TypedPattern, Types
from dppstat.inference.composite import COMPOSITE, on_one_composite, penalties, shared_reach
from dppstat.models.base import Model
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.multitype.model import Multitype
from dppstat.models.patches.base import HasPatches
from dppstat.models.stationary.isotropic import IsotropicDPP


@each_warning_once()
def compare(
    pattern: PointPattern | Sequence[PointPattern],
    families: Iterable[type[Model] | FitResult],
    *,
    likelihood: str = "auto",
    trend: str | None = None,
    covariates: Covariates | None = None,
    vary: Mapping[str, Hashable | None] | None = None,
    types: Hashable | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Fit several families by maximum likelihood, and rank them by AIC = 2k − 2 log L.

    The likelihoods share one reference measure, so they can be compared across families
    (Lavancier, Møller and Rubak 2015, section 5.1).

    A model with patches, such as `Thomas` or a patchy fit, has no likelihood. With one in the
    list, all are fitted by one composite likelihood CL, that of the method "palm", and ranked by
    CLIC = 2k − 2 CL (Varin and Vidoni 2005). Its k is found from simulations, as the pairs of a
    pattern are not independent.

    Parameters
    ----------
    pattern : PointPattern or list of PointPattern
    families : iterable of families or FitResult
        A family is fitted with the defaults of `fit`. For other settings, give the fit. Fits of
        other data, by another method or by different likelihoods are an error. Beside a model with
        patches, a fit by another method of pairs is repeated, and one by likelihood is an error.
    likelihood : str, default "auto"
        The form of the likelihood with which the families are fitted, as for `fit`. "auto" is that
        of the finished fits, or else one that all the families have: with `Ginibre`, a `Gibbs`
        family or a trend, "exact".
    trend, covariates : optional
        As for `fit`. Each family is fitted with this trend. To compare trends, give the fits.
    vary : mapping, optional
        As for `fit`. Each family takes those of its entries that name parameters which it has.
    types : str, optional
        As for `fit`.
    rng : int, numpy.random.Generator or None
        The seed of the families that are fitted by simulation, as `Gibbs` ones are. Their radius
        and core count as parameters, for which AIC is only a guide. For CLIC the default is 0.

    Returns
    -------
    pandas.DataFrame
        One row for each, best first, indexed by name. The columns are ``llf``, ``aic``,
        ``delta_aic``, the parameters (NaN where a family lacks one) and ``at_boundary``. With
        patches, the first are ``composite``, which is the gain in CL over the Poisson process,
        ``penalty``, which is k, ``clic`` and ``delta_clic``.

    Examples
    --------
    >>> table = dpp.compare(dpp.datasets.load("towns"), [dpp.Poisson, dpp.Gaussian])
    >>> table[["llf", "delta_aic", "alpha"]].round(2)
                  llf  delta_aic  alpha
    model
    Gaussian  1319.85       0.00    2.7
    Poisson   1314.09       9.52    NaN
    """
    patterns = as_replicates(pattern, "compare")
    listed = (
        list(families) if isinstance(families, Iterable) and not isinstance(families, str) else []
    )
    if not listed:
        raise InputError(
            "families must list at least one, as in [dppstat.Poisson, dppstat.Matern]."
        )
    options: dict[str, Any] = {"trend": trend, "covariates": covariates, "types": types}
    finished = [each for each in listed if isinstance(each, FitResult)]
    given = {**options, "vary": vary, "likelihood": None if likelihood == "auto" else likelihood}
    for name, value in given.items():
        if value is not None and len(finished) == len(listed):
            raise InputError(f"{name} = {value!r} cannot apply to finished fits. Leave it out.")
    for name in vary if isinstance(vary, Mapping) else ():
        named = [each for each in listed if isinstance(each, type)]
        if named and not any(name in _own(vary, each) for each in named):
            raise InputError(f"None of the families has a parameter {name!r} to vary.")
    if any(map(_has_patches, listed)):
        if likelihood != "auto":
            raise InputError(f"likelihood = {likelihood!r} cannot apply to patches. Leave it out.")
        return _by_composite(pattern, listed, vary, options, 0 if rng is None else rng)
    fitted = [each for each in listed if isinstance(each, type) and forms_of(each)]
    if likelihood == "auto" and fitted:
        forms = _forms_among(finished)
        if types is not None and not forms:  # All multitype DPPs have the same forms.
            typed = [TypedPattern.of(each, Types.among(patterns, types)) for each in patterns]
            gibbs = [each for each in fitted if issubclass(each, Gibbs)]
            forms = [default_form(typed, [Multitype, *gibbs], trend is not None)]
        likelihood = forms[0] if forms else default_form(patterns, fitted, trend is not None)
    if rng is not None and not any(map(is_random, fitted)):
        raise InputError("rng cannot apply, as none of the families is fitted by simulation.")
    method = "auto" if trend is None else "mle"
    fits = [
        each
        if isinstance(each, FitResult)
        else fit(
            pattern,
            each,
            method,
            likelihood=likelihood,
            vary=_own(vary, each),
            rng=rng if is_random(each) else None,
            **options,
        )
        for each in listed
    ]
    require_comparable(fits, patterns)
    fits = best_first(fits)
    scores = pd.DataFrame(
        {
            "llf": [each.llf for each in fits],
            "aic": [each.aic for each in fits],
            "delta_aic": [_relative_aic(each) - _relative_aic(fits[0]) for each in fits],
        }
    )
    return _with_parameters(scores, fits)


def _has_patches(listed: object) -> bool:
    if isinstance(listed, FitResult):
        return listed._refit.has_patches
    return isinstance(listed, type) and issubclass(listed, HasPatches)


def _by_composite(
    pattern: PointPattern | Sequence[PointPattern],
    listed: Sequence[Any],
    vary: Any,
    options: Mapping[str, Any],
    rng: Seed,
) -> pd.DataFrame:
    patterns = as_replicates(pattern, "compare")
    finished = [each for each in listed if isinstance(each, FitResult)]
    require_same_data(finished, patterns)
    for each in (x for x in finished if x._is_likelihood and not x._is_poisson):
        raise InputError(
            f"{each!r} is by a true likelihood, which a model with patches lacks, and which cannot "
            "be mixed with a composite one. Give its family in place of the fit."
        )
    rmax = shared_reach(patterns, finished)
    with warnings.catch_warnings(action="ignore", category=DPPWarning):  # Most are meant to lose.
        fits = [
            each
            if isinstance(each, FitResult)
            else fit(pattern, each, COMPOSITE, rmax=rmax, vary=_own(vary, each), **options)
            for each in listed
        ]
    fits = on_one_composite(fits, patterns)
    scores = pd.DataFrame(
        {"composite": [x.objective for x in fits], "penalty": penalties(fits, rng)}
    )
    scores["clic"] = 2 * (scores["penalty"] - scores["composite"])
    scores["delta_clic"] = scores["clic"] - scores["clic"].min()
    scores = scores.sort_values("clic", kind="stable")
    fits = [fits[row] for row in scores.index]
    for message in fits[0]._misfits:
        warn(message)
    table = _with_parameters(scores.reset_index(drop=True), fits)
    return table.rename_axis(columns="by composite likelihood")


def _with_parameters(scores: pd.DataFrame, fits: Sequence[FitResult]) -> pd.DataFrame:
    table = pd.concat([scores, pd.DataFrame([each.params.to_dict() for each in fits])], axis=1)
    table["at_boundary"] = [each.at_boundary for each in fits]
    return table.set_axis(pd.Index([label(each) for each in fits], name="model"))


def _own(vary: Any, family: Any) -> Any:
    """Keep the entries of `vary` that apply to a family. `fit` refuses what is neither."""
    if not (isinstance(vary, Mapping) and hasattr(family, "_parameter_names")):
        return vary
    names = [*family._parameter_names(), *["coherence"] * issubclass(family, IsotropicDPP)]
    return {k: column for k, column in vary.items() if str(k).removeprefix("relative_") in names}


def best_first(fits: Iterable[FitResult]) -> list[FitResult]:
    """Sort fits of one pattern by AIC."""
    return sorted(fits, key=_relative_aic)


def _relative_aic(result: FitResult) -> float:
    """Return the AIC without its term in |W|, which in small units rounds the rest away."""
    return 2 * result.df_model - result.llr


def require_same_data(fits: Sequence[FitResult], patterns: Sequence[PointPattern]) -> None:
    """Raise InputError unless the fits are of these data."""
    for each in fits:
        if not each._is_of(patterns):
            raise InputError(
                f"{each!r} was fitted to other data, so its likelihood cannot be compared. "
                "Fit every model to the same pattern."
            )


def require_comparable(fits: Sequence[FitResult], patterns: Sequence[PointPattern]) -> None:
    """Raise InputError unless the fits have maximised one likelihood of these data."""
    require_same_data(fits, patterns)
    for each in fits:
        if not each._is_likelihood:
            raise InputError(
                f"{each!r} has no likelihood to compare, as its method is {each.method!r}. Fit "
                f"with {argument('fit', 'method', 'mle')}, or compare fit.objective among fits "
                "with the same settings."
            )
    if len(marks := {str(each.settings.get("types")) for each in fits}) > 1:
        raise InputError(
            f"The fits have different types, {' and '.join(sorted(marks))}, and so describe "
            "different data. To ask whether the types matter, use random_labelling_test."
        )
    if len(forms := _forms_among(fits)) > 1:
        # Only the exact likelihood is sure to serve every family, window and trend.
        shared = "exact" if "exact" in forms else forms[0]
        raise InputError(
            f"The fits use different likelihoods, {' and '.join(forms)}, whose values cannot be "
            f"compared. Give every fit the same one, such as fit(..., likelihood={shared!r})."
        )


def _forms_among(fits: Sequence[FitResult]) -> list[str]:
    # Every form is exact for a Poisson model, which therefore goes with any of them.
    forms = {each.likelihood for each in fits if not each._is_poisson}
    return sorted(filter(None, forms))


def label(result: FitResult) -> str:
    """Name a fit by its family, and by what sets it apart from that family's plain fit."""
    settings = result.settings
    details = [f"{name}={value:g}" for name, value in result._refit.fixed.items()]
    details += ["anisotropic"] * ("anisotropic" in settings)
    details += ["joint rho"] * (result.rho_estimator == "joint")
    details += [f"{name}={settings[name]!r}" for name in ("trend", "separable") if name in settings]
    details += [f"between={settings['between'].__name__}"] if "between" in settings else []
    if result.two_step and result._is_likelihood:
        details.append("two steps")
    details += [f"{name} {_variation(column)}" for name, column in settings.get("vary", {}).items()]
    return result.model._root._name + (f" ({', '.join(details)})" if details else "")


def _variation(column: str | tuple[str, ...]) -> str:
    words = column if isinstance(column, tuple) else [column]
    return " ".join(word if word == "shared" else f"by {word}" for word in words)
