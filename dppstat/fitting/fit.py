"""Fitting a family to a user's data."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

from dppstat.fitting.intensity.binned import Bins
from dppstat.fitting.intensity.terms import Covariates
from dppstat.fitting.request import Request, require_family
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.running import run
from dppstat.fitting.sets.estimator import SetEstimator
from dppstat.fitting.sets.result import SetFitResult
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.fitting.types.gibbs import GibbsTypeEstimator
from dppstat.fitting.types.result import MultitypeFitResult
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.types import Types
from dppstat.models.checks import require_low_dimension
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.process import PointProcess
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
    patchy: bool = False,
    trend: str | KernelIntensity | None = None,
    covariates: Covariates | None = None,
    separable: Bins | None = None,
    keep_aspect: bool = False,
    vary: Mapping[str, Hashable | None] | None = None,
    cluster: Hashable | None = None,
    workers: int | None = None,
    types: Hashable | None = None,
    between: type[PointProcess] | None = None,
    **options: Any,
) -> FitResult:
    """Fit a family of models to a pattern.

    Every fit goes the same way. `fixed`, `vary`, `types`, `trend`, `anisotropic` and `patchy` lay
    out the parameters; the intensity is estimated; the method's criterion, added over the patterns,
    is maximised; and one covariance gives the errors. The manual has a table of the options that
    combine.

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

    A `Gibbs` family takes three methods, which are not searches of that kind. `rmin` and `rmax`
    bound its radius.

    - "mle" maximises the likelihood by simulation (Geyer 1999), in the radius and the core too.
      The option ``rng`` seeds it.
    - "moments" solves the same equations for a process that goes on outside the window.
    - "pseudolikelihood" maximises Σ log λ(xᵢ) − ∫ λ (Besag 1977), with the `correction` "border"
      or "none". The core is n/(n + 1) times the least distance.

    Parameters
    ----------
    pattern : PointPattern, PatternSet or list of PointPattern
        Several are independent, in any windows, and of one process unless its parameters `vary`.
    family : type
        `Poisson`, `Ginibre`, a family such as `Gaussian`, `Strauss` or `Thomas`, or your subclass
        of `IsotropicDPP` or `Gibbs`.
    method : str, default "auto"
        One of those above. "auto" is "mle"; "contrast" for a DPP with a trend, and for a cluster
        family; and "palm" for a patchy model.
    likelihood : {"auto", "periodic", "exact", "convolution", "edge-corrected", "local"}
        See `loglik`. "auto" is "periodic" on a box that is at least six mean spacings across and
        holds up to 20,000 points. On other windows, and with a trend, it is "exact". The result
        names the one used.
    neighbours : int, default 32
        For the local likelihood: on how many others each point is conditioned.
    fixed : mapping, optional
        Parameters to hold at given values, such as ``{"nu": 1}``, or coefficients of the trend.
        A name holds all its levels, and a label such as ``alpha[treated]`` one.
    rho : {"count", "joint"} or float
        Take the intensity as n/|W|, maximise the likelihood over it too, or hold it at a value.
    statistic : {"K", "pcf"}, optional
        The curve of the contrast. By default K, or for a DPP with a trend in one or two dimensions
        the pair correlation g.
    rmin, rmax : float, optional
        For the contrast, by default from 0 (K) or 1% (g) of the window's shortest side to a
        quarter of it; with many points, shorter distances that follow their spacing. For pairs,
        rmax is an eighth of the side, or less if that gives 250 neighbours.
    q, p : float, optional
        The powers of the contrast, by default ½ and 2; with patches, ¼ and 2.
    correction, bandwidth : optional
        As for `k_function` and `pcf`. The correction is by default "isotropic".
    anisotropic : bool, default False
        Fit an `Anisotropic` model in the plane, with its ``ratio`` and ``angle``, by likelihood.
    patchy : bool, default False
        Fit a `Patchy` model with one field, whose base is a DPP of the family, or Poisson. It adds
        ``kept`` and ``patch_scale``, and rho is the intensity after thinning.
    trend : str or KernelIntensity, optional
        A formula for the logarithm of the intensity, in ``x``, ``y`` and the covariates, such as
        ``"polynom(x, y, 2) + slope + C(soil)"``. A term ``offset(…)`` has the coefficient 1.
        If "mle" is named, it fits the trend together with the repulsion, unless there are types
        or a relative scale. Otherwise the trend is fitted first, by the Poisson likelihood. The
        other methods also take the pattern's `kernel_intensity`. The model is `Thinned`.
    covariates : mapping, optional
        Functions of arrays x, y, or rasters, by name. Text values are categories.
    separable : sequence, optional
        For each axis of a box, a number of bins or their edges. The intensity is a product of
        functions that are constant on these. The pattern is mapped to a cube of intensity 1 and
        fitted there, and the model is `Transformed`.
    keep_aspect : bool, default False
        Map to a box of the window's shape instead of a cube.
    vary : mapping, optional
        For a set: the column of its table by which a parameter or a trend's coefficient differs,
        or "pattern", as in ``{"rho": "pattern", "alpha": "group"}``. The others are shared. In
        place of alpha, name ``relative_alpha`` for α / α_max, which is free of the intensity; it
        may be "shared" too. Ginibre has ``relative_beta``.
    cluster : str, optional
        For a set: the column, such as the subject, within which patterns may be alike in ways that
        the model lacks. The standard errors then allow for that (Liang and Zeger 1986).
    workers : int, optional
        For a set with `vary`: the processes that share the patterns. By default all the cores.
    types : str, optional
        The mark that holds the points' types. The model is then `Multitype`, by "mle" or
        "contrast", with the family for each type and a ``coherence`` for each pair. `fixed` holds a
        parameter for all the types or, as ``alpha[on]``, for one. ``vary={"alpha": "shared"}``
        gives all of them one value. Each type has its own coefficients in a trend. In a set, a
        column in `vary` gives labels such as ``coherence[off,on][treated]``, and
        ``("shared", "group")`` one value for all the types in each group.
    between : type, optional
        With `types` and a Gibbs family, whose model is `MultitypeGibbs`: the family of the
        interaction between two types, whose parameters have labels such as ``radius[off,on]``. By
        default it is `family`, and `Poisson` stands for none.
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
        If the pattern is more clustered or more regular than the family can be, its patches are as
        large as the window, or the search has failed.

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
    require_family(family)
    patterns = as_replicates(pattern, f"fitting the {family.__name__} family")
    if patterns[0].window._is_sphere:
        refuse_sphere("A fit")
    require_low_dimension(patterns[0].window, "A fit")
    options |= {
        "likelihood": None if likelihood == "auto" else likelihood,
        "neighbours": neighbours,
        "statistic": statistic,
        "rmin": rmin,
        "rmax": rmax,
        "q": q,
        "p": p,
        "correction": correction,
        "bandwidth": bandwidth,
    }
    request = Request(
        patterns=patterns,
        table=pattern.table if isinstance(pattern, PatternSet) else None,
        family=family,
        method=method,
        options=options,
        fixed=fixed,
        rho=rho,
        anisotropic=anisotropic,
        patchy=patchy,
        trend=trend,
        covariates=covariates,
        separable=separable,
        keep_aspect=keep_aspect,
        vary=vary,
        cluster=cluster,
        workers=workers,
        types=types,
        between=between,
    )
    plain, data = request.estimator(), tuple(patterns)
    kinds = None if types is None else Types.among(patterns, types)
    over_types = TypeEstimator.over
    if issubclass(family, Gibbs):
        over_types = partial(GibbsTypeEstimator.over, between=between or family)
    if request.is_by_pattern:
        table = PatternSet(patterns, request.table).table
        over_a_set = (
            SetEstimator.over(plain, table, vary, cluster, is_named=method != "auto")
            if kinds is None
            else over_types(plain, kinds, vary, table, cluster)
        ).with_defaults_for(data)
        found = run(over_a_set, data, -1 if workers is None else workers)
        return SetFitResult(data, over_a_set, *found, table)
    if kinds is not None:
        typed = over_types(plain, kinds, vary).with_defaults_for(data)
        return MultitypeFitResult(data, typed, *run(typed, data))
    estimator = plain.with_checked_values().with_defaults_for(data)
    return FitResult(data, estimator, *run(estimator, data))
