"""Fitting a family: the arguments, their defaults, and which go together."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

from dppstat._arguments import check_choice
from dppstat._memory import explaining_memory
from dppstat._remedies import argument
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.binned import Bins
from dppstat.fitting.intensity.smooth import Smoothing
from dppstat.fitting.intensity.terms import Covariates, Terms
from dppstat.fitting.likelihoods.base import Likelihood
from dppstat.fitting.loglik import warn_if_inexact
from dppstat.fitting.method import Method, WholeMethod
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.search.space import STRETCH_NAMES
from dppstat.fitting.sets.estimator import SetEstimator
from dppstat.fitting.sets.intensity import window_around
from dppstat.fitting.sets.result import SetFitResult
from dppstat.fitting.sets.space import RELATIVE
from dppstat.fitting.table import METHODS, method_for
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.fitting.types.result import MultitypeFitResult
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.types import TypedPattern, Types
from dppstat.models.capabilities import Searchable
from dppstat.models.catalogue import FAMILIES
from dppstat.models.checks import require_low_dimension
from dppstat.models.derived.base import Derived
from dppstat.models.multitype.model import Multitype
from dppstat.models.process import PointProcess
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.summaries.intensity.kernel import KernelIntensity


def fit(
    pattern: PointPattern | Sequence[PointPattern],
    family: type[PointProcess],
    method: str = "auto",
    *,
    likelihood: str = "auto",
    neighbours: int | None = None,
    fixed: Mapping[str, float] | None = None,
    rho: str | float = "count",
    statistic: str | None = None,
    rmin: float | None = None,
    rmax: float | None = None,
    q: float | None = None,
    p: float | None = None,
    correction: str | None = None,
    bandwidth: float | None = None,
    anisotropic: bool = False,
    trend: str | KernelIntensity | None = None,
    covariates: Covariates | None = None,
    separable: Bins | None = None,
    keep_aspect: bool = False,
    vary: Mapping[str, Hashable | None] | None = None,
    cluster: Hashable | None = None,
    workers: int | None = None,
    types: Hashable | None = None,
    **options: Any,
) -> FitResult:
    """Fit a family of models to a pattern.

    Every method searches the models that exist, those on the boundary α = α_max among them
    (Lavancier, Møller and Rubak 2015, sections 5 and 6). With dᵢⱼ the distance of a pair:

    - "mle" maximises `loglik`.
    - "contrast" minimises ∫ |ŝ(r)^q − s(r)^q|^p dr from rmin to rmax, where s is K or g.
    - "composite" maximises Σ log(g(dᵢⱼ) / ∬ g) over the pairs within rmax (Guan 2006).
    - "palm" maximises Σ log(ρ g(dᵢⱼ)) − Σᵢ ρ ∫ g over the ordered pairs within rmax (Tanaka,
      Ogata and Stoyan 2008).
    - "adaptive" solves Σ w ∇g/g − ∬ w ∇g ρρ = 0 over all pairs, with the weight w(ε/(g − 1)) and
      w(t) = exp(1/(t² − 1)) for |t| < 1 (Lavancier, Poinas and Waagepetersen 2021). The option
      ``epsilon`` is 0.01 by default.

    A `Gibbs` family takes three methods, which are not searches of that kind. For each, the core is
    n/(n + 1) times the least distance, and the radius has the highest profile pseudolikelihood.

    - "mle" solves the likelihood equations by simulation (Geyer 1999). The option ``rng`` seeds it.
    - "moments" solves them for a stationary process that goes on outside the window.
    - "pseudolikelihood" maximises Σ log λ(xᵢ) − ∫ λ (Besag 1977), with the `correction` "border"
      or "none". `rmin` and `rmax` bound the radius.

    Parameters
    ----------
    pattern : PointPattern, PatternSet or list of PointPattern
        Several are independent, in any windows, and of one process unless its parameters `vary`.
    family : type
        `Poisson`, `Ginibre`, a family such as `Gaussian` or `Strauss`, or your subclass of
        `IsotropicDPP` or `Gibbs`.
    method : str, default "auto"
        One of those above. "auto" is "mle", or "contrast" for a DPP with a trend.
    likelihood : {"auto", "periodic", "exact", "convolution", "edge-corrected", "local"}
        See `loglik`. "auto" is "periodic" on a box that is at least six mean spacings across and
        holds up to 20,000 points. On other windows, and with a trend, it is "exact". The result
        names the one used.
    neighbours : int, default 32
        For the local likelihood: on how many others each point is conditioned.
    fixed : mapping, optional
        Parameters to hold at given values, such as ``{"nu": 1}``. All others are estimated.
    rho : {"count", "joint"} or float
        Take the intensity as n/|W|, maximise the likelihood over it too, or hold it at a value.
    statistic : {"K", "pcf"}, optional
        The curve of the contrast. By default K, or with a trend in one or two dimensions the pair
        correlation g.
    rmin, rmax : float, optional
        For the contrast, by default from 0 (K) or 1% (g) of the window's shortest side to a
        quarter of it; with many points, shorter distances that follow their spacing. For pairs,
        rmax is an eighth of the side, or less if that gives 250 neighbours.
    q, p : float, optional
        The powers of the contrast, by default ½ and 2.
    correction, bandwidth : optional
        As for `k_function` and `pcf`. The correction is by default "isotropic".
    anisotropic : bool, default False
        Fit an `Anisotropic` model in the plane, with its ``ratio`` and ``angle``, by likelihood.
    trend : str or KernelIntensity, optional
        A formula for the logarithm of the intensity, in ``x``, ``y`` and the covariates, such as
        ``"polynom(x, y, 2) + slope + C(soil)"``. "mle" fits it together with the repulsion, and
        "contrast" and "adaptive" first, by the Poisson likelihood. These two also take the
        pattern's `kernel_intensity`. The model is `Thinned`.
    covariates : mapping, optional
        Functions of arrays x, y, or rasters, by name. Text values are categories.
    separable : sequence, optional
        For each axis of a box, a number of bins or their edges. The intensity is a product of
        functions that are constant on these. The pattern is mapped to a cube of intensity 1 and
        fitted there, and the model is `Transformed`.
    keep_aspect : bool, default False
        Map to a box of the window's shape instead of a cube.
    vary : mapping, optional
        For a set, by likelihood: the column of its table by which a parameter differs, or
        "pattern", as in ``{"rho": "pattern", "alpha": "group"}``. The others are shared, as is a
        trend. In place of alpha, name ``relative_alpha`` for α / α_max, which is free of the
        intensity; it may be "shared" too.
    cluster : str, optional
        For a set: the column, such as the subject, within which patterns may be alike in ways that
        the model lacks. The standard errors then allow for that (Liang and Zeger 1986).
    workers : int, optional
        For a set with `vary`: the processes that share the patterns. By default all the cores.
    types : str, optional
        The mark that holds the points' types. The model is then `Multitype`, by "mle" or
        "contrast", with the family for each type and a ``coherence`` for each pair. `fixed` holds a
        parameter for all the types or, as ``alpha[on]``, for one. ``vary={"alpha": "shared"}``
        gives all of them one value. Each type has its own coefficients in a trend.
    **options
        ``epsilon``, ``rng``, and those of any further method in the table of estimators.

    Returns
    -------
    FitResult
        With `vary`, `cluster` or a trend over several patterns, a `SetFitResult`. With `types`, a
        `MultitypeFitResult`.

    Warns
    -----
    DPPWarning
        If the pattern is clustered or more regular than any DPP, or the search has failed.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> dpp.fit(towns, dpp.Gaussian)
    FitResult(Gaussian(rho=0.043125, alpha=2.696..., d=2), llf=1319.847, aic=-2635.693)
    >>> dpp.fit(towns, dpp.Matern, fixed={"nu": 1}).at_boundary
    True
    >>> round(dpp.fit(towns, dpp.Gaussian, "contrast", statistic="K").model.alpha, 1)
    2.6
    >>> pines = dpp.datasets.load("swedishpines")
    >>> list(dpp.fit(pines, dpp.Gaussian, "mle", trend="x").params.index)
    ['Intercept', 'x', 'alpha']
    """
    is_typed = types is not None
    is_set = (vary is not None and not is_typed) or cluster is not None
    held = _held_values(family, fixed, rho, anisotropic, has_levels=is_set or is_typed)
    patterns = as_replicates(pattern, f"fitting the {family.__name__} family")
    is_set |= isinstance(trend, str) and len(patterns) > 1
    if patterns[0].window._is_sphere:
        refuse_sphere("A fit")
    require_low_dimension(patterns[0].window, "A fit")
    has_trend, is_separable = trend is not None, separable is not None
    image, formula = (trend, None) if isinstance(trend, KernelIntensity) else (None, trend)
    method = "mle" if (is_set or is_typed) and method == "auto" else method
    entry = _method_for(method, family, has_trend, is_smooth=image is not None)
    options |= {
        "likelihood": None if likelihood == "auto" else likelihood,
        "neighbours": neighbours,
    }
    options |= {"statistic": statistic, "rmin": rmin, "rmax": rmax, "q": q, "p": p}
    options = _given_options(entry, family, **options, correction=correction, bandwidth=bandwidth)

    spell = partial(argument, "fit")
    by_likelihood = _methods_that(lambda each: each.is_likelihood)
    is_two_step = not isinstance(entry, WholeMethod)
    with_trend = _methods_that(lambda each: each.supports(family) and each.takes_trend(family))
    in_two_steps = _methods_that(
        lambda each: each.supports(family) and each.takes_trend(family) and not each.is_likelihood
    )
    varies, is_varying = spell("trend" if has_trend else "separable"), has_trend or is_separable
    can_stretch = issubclass(family, IsotropicDPP) and patterns[0].window.d == 2
    over_a_set = f"a set with {spell('vary')}, {spell('cluster')} or a trend"
    conflicts = {
        f"the {family.__name__} family takes one formula as its trend, and no types or "
        "vary": not is_two_step
        and (is_set or is_typed or is_separable or image is not None or rho == "joint"),
        f"{spell('rho', 'joint')} needs {by_likelihood}": rho == "joint"
        and not entry.is_likelihood,
        f"{spell('anisotropic', True)} needs {by_likelihood}": anisotropic
        and not entry.is_likelihood,
        f"{spell('anisotropic', True)} needs a stationary family in the plane": anisotropic
        and not can_stretch,
        "covariates need a trend that uses them": covariates is not None and formula is None,
        f"a kernel estimate as the trend needs {in_two_steps}": image is not None
        and (entry.is_likelihood or not entry.takes_trend(family)),
        f"{spell('keep_aspect', True)} needs {spell('separable')}": keep_aspect
        and not is_separable,
        f"{spell('trend')} and {spell('separable')} are two models of the intensity": has_trend
        and is_separable,
        f"{varies} needs one pattern, not replicates": (image is not None or is_separable)
        and (is_set or len(patterns) > 1),
        f"{over_a_set} needs {by_likelihood}": is_set and not entry.is_likelihood,
        f"{over_a_set} counts the intensities, so rho cannot be joint": is_set and rho == "joint",
        f"{spell('types')} needs {_methods_that(lambda each: each.takes_types)}": is_typed
        and not entry.takes_types,
        f"{spell('types')} needs one pattern, not a set": is_typed
        and (is_set or len(patterns) > 1),
        f"{spell('types')} needs isotropy, and a counted intensity or a formula": is_typed
        and (anisotropic or is_separable or image is not None or rho == "joint"),
        f"workers needs {over_a_set}": workers is not None and not is_set,
        f"{varies} estimates the intensity, so {family._height_name} cannot be fixed or "
        "joint": is_varying and (family._height_name in held or rho == "joint"),
        f"a {family.__name__} model with a trend needs {with_trend}": has_trend
        and not entry.takes_trend(family),
    }
    for message, applies in conflicts.items():
        if applies:
            raise InputError(f"These arguments do not go together: {message}.")

    taken = set(family._parameter_names())
    taken.update(STRETCH_NAMES if anisotropic else ())
    taken.update(["coherence"] if is_typed else [RELATIVE] if is_set else ())
    estimator = Estimator(
        family=family,
        method=entry.name,
        options=options,
        fixed=held,
        rho="joint" if rho == "joint" and issubclass(family, Searchable) else "count",
        anisotropic=bool(anisotropic),
        terms=None if formula is None else _terms(formula, covariates, patterns, taken),
        smoothing=None if image is None else Smoothing.of(image, patterns[0]),
        separable=separable,
        keep_aspect=bool(keep_aspect),
    )
    if is_typed:
        kinds = Types.of(patterns[0], types)
        typed = [TypedPattern.of(patterns[0], kinds)]
        options |= entry.chosen_once(options, Multitype, typed, has_trend)
        estimator = TypeEstimator.over(dataclasses.replace(estimator, options=options), kinds, vary)
        return fit_with(estimator, patterns, MultitypeFitResult)
    fitted = estimator.first_step(patterns).patterns if is_separable else patterns
    options |= entry.chosen_once(options, family, fitted, has_trend)
    estimator = dataclasses.replace(estimator, options=options)
    if not is_set:
        return fit_with(estimator, patterns)
    table = (pattern if isinstance(pattern, PatternSet) else PatternSet(patterns)).table.copy()
    estimator = SetEstimator.over(estimator, table, vary, cluster)
    shared_out = dataclasses.replace(estimator, workers=-1 if workers is None else workers)
    return fit_with(estimator, patterns, partial(SetFitResult, table=table), shared_out)


def is_random(family: Any, method: str = "auto") -> bool:
    """Tell whether a fit simulates, and so takes a seed."""
    is_family = isinstance(family, type) and issubclass(family, PointProcess)
    able = (x for x in METHODS if is_family and x.supports(family) and method in ("auto", x.name))
    return "rng" in getattr(next(able, None), "option_fields", ())


def fittable_families() -> list[str]:
    """Name the families in the catalogue that some method can fit."""
    return [each.name for each in FAMILIES if any(method.supports(each.of) for method in METHODS)]


@explaining_memory("the fit")
def fit_with(
    estimator: Estimator,
    patterns: Sequence[PointPattern],
    make_result: Callable[..., FitResult] = FitResult,
    this_once: Estimator | None = None,
) -> FitResult:
    """Run an estimator on a user's data, with the last refinement and the warnings.

    The result keeps it for simulations. `this_once` is the same estimator with other workers.
    """
    found = (this_once or estimator)(patterns).refined()
    messages = []
    if not estimator.is_poisson:
        messages += estimator.misfits(found.step)
        messages += estimator.entry.doubts(found.step, found.criterion.settings)
    result = make_result(tuple(patterns), estimator, found, tuple(messages))
    if not found.converged:
        messages.append(
            f"The search for {result.model} did not converge. Hold a shape parameter with "
            f"{argument('fit', 'fixed')}."
        )
    for message in messages:
        warn(message)
    if isinstance(found.criterion, Likelihood):
        warn_if_inexact(result.model, found.criterion, found.evaluation)
    return result


def _method_for(name: str, family: type[PointProcess], has_trend: bool, is_smooth: bool) -> Method:
    check_choice("method", name, ["auto", *METHODS.names])
    able = [each for each in METHODS if each.supports(family)]
    if name == "auto":
        usual = (each for each in able if not (is_smooth and each.is_likelihood))
        return next((each for each in usual if each.is_default(family, has_trend)), able[0])
    if (entry := method_for(name, family)) not in able:
        raise InputError(
            f"The method {name!r} cannot fit the {family.__name__} family. Use "
            f"{_methods_that(able.__contains__)}."
        )
    return entry


def _methods_that(suits: Callable[[Method], bool]) -> str:
    names = [argument("fit", "method", each.name) for each in METHODS if suits(each)]
    return " or ".join(dict.fromkeys(names)) or "a method that is not offered"


def _given_options(method: Method, family: type[PointProcess], **arguments: Any) -> dict[str, Any]:
    """Return the options that were given, all of which must be the method's."""
    for name in arguments.keys() - {name for each in METHODS for name in each.option_fields}:
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}")
    options = {name: value for name, value in arguments.items() if value is not None}
    if foreign := [each for each in options if each not in method.option_fields]:
        name = foreign[0]
        able = [each for each in METHODS if name in each.option_fields and each.supports(family)]
        remedy = f", or use {_methods_that(able.__contains__)}" if able else ""
        raise InputError(
            f"{name} = {options[name]!r} cannot apply to the method {method.name!r}. Leave it "
            f"out{remedy}."
        )
    return options


def _terms(
    trend: str,
    covariates: Covariates | None,
    patterns: Sequence[PointPattern],
    parameters: set[str],
) -> Terms:
    terms = Terms(trend, covariates, window_around(patterns))
    for name in set(terms.names) & parameters:
        raise InputError(f"The covariate {name!r} has the name of a parameter. Rename it.")
    return terms


def _held_values(
    family: type[PointProcess],
    fixed: Mapping[str, float] | None,
    rho: str | float,
    anisotropic: bool,
    has_levels: bool,
) -> dict[str, float]:
    """Check the family, and return the values of its parameters that are not to be estimated.

    Names that may have levels, such as ``alpha[treated]``, are left for the estimator to check.
    """
    is_family = isinstance(family, type) and issubclass(family, PointProcess)
    if not is_family or issubclass(family, Derived):
        raise InputError(
            f"family = {family!r} must be a class such as dppstat.Gaussian, not a model or a name. "
            f"Give the values to hold as {argument('fit', 'fixed')}, and for a thinned, "
            f"transformed or anisotropic model use {argument('fit', 'trend')}, "
            f"{argument('fit', 'separable')} or {argument('fit', 'anisotropic', True)}."
        )
    if not any(method.supports(family) for method in METHODS):
        raise InputError(
            f"{family.__name__} cannot be fitted. {', '.join(fittable_families())} can, and so "
            "can your own subclass of IsotropicDPP or Gibbs."
        )
    if fixed is not None and not isinstance(fixed, Mapping):
        raise InputError(f"fixed = {fixed!r} must map names to values, as in {{'nu': 1}}.")
    held, names = dict(fixed or {}), family._parameter_names()
    if "rho" in held and rho != "count":
        raise InputError(f"rho cannot be both fixed and given as {rho!r}. Choose one.")
    if isinstance(rho, Real):
        held["rho"] = rho
    else:
        check_choice("rho", rho, ["count", "joint"])
    if anisotropic:
        if shared := set(names) & set(STRETCH_NAMES):
            raise InputError(
                f"An anisotropic fit has its own {shared.pop()!r}. Rename the family's."
            )
        names += STRETCH_NAMES
    for name in held:
        if name not in names and not (has_levels and isinstance(name, str)):
            raise InputError(
                f"{family.__name__} has no parameter {name!r} to fix. It has {', '.join(names)}."
            )
    return {
        name: family._as_parameter(name.partition("[")[0], value) for name, value in held.items()
    }
