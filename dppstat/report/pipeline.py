"""The whole analysis of a pattern, step by step."""

from collections.abc import Hashable
from typing import Any

from dppstat._arguments import as_count, as_generator, check_choice, is_whole
from dppstat._remedies import argument
from dppstat._types import Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Covariates
from dppstat.fitting.results.refitting import require_few_simulations
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.inference.envelopes.bands import Settings
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike
from dppstat.report import checking, selection
from dppstat.report.analysis import Analysis
from dppstat.report.inspection import observations, without_repeats
from dppstat.report.screening import LEVEL, screen
from dppstat.report.types import examine_types

_NSIM_IF_CLUSTERED, _FEWEST_POINTS = 199, 3


@each_warning_once()
def analyze(
    pattern: PointPattern,
    *,
    trend: str | bool | None = None,
    covariates: Covariates | None = None,
    types: Hashable | None = None,
    models: str = "auto",
    nsim: int | None = None,
    ratio_nsim: int | None = None,
    rng: Seed = None,
    workers: int = -1,
    checkpoint: CheckpointLike = None,
) -> Analysis:
    """Find out whether a pattern has a trend, whether its points repel, and which model fits.

    The steps are those of ``dppstat analyze``:

    1. Look for rounding, repeated points, empty parts and types.
    2. Test whether the intensity is constant, and if not, choose a modest trend.
    3. Test for too few and for too many close pairs, allowing for that trend.
    4. Unless the points cluster, compare DPP families by AIC = 2k − 2 log L (Lavancier, Møller and
       Rubak 2015), and Gibbs models if no DPP is regular enough.
    5. Check the chosen model by a global envelope of L, G and F (Myllymäki et al. 2017).

    Parameters
    ----------
    pattern : PointPattern
    trend : str or False, optional
        A formula as for `fit`, or False for a constant intensity. By default it is chosen.
    covariates : mapping, optional
        As for `fit`. A trend that is chosen may use any of them.
    types : str, optional
        A mark. Each of its types is then tested on its own too, and against the others.
    models : {"auto", "fixed"}
        "fixed" chooses no trend, and always fits the Poisson, Gaussian, Matérn, Cauchy and power
        exponential models: by contrast if there is a `trend`.
    nsim : int, optional
        The envelope's simulations. By default from 2,499 down to 99, by their cost.
    ratio_nsim : int, optional
        Those of each ratio test between families. 0 runs none. By default a test stops as soon as
        its answer is clear (Besag and Clifford 1991), or uses a limiting law where fits are slow.
    rng, workers, checkpoint
        As for `simulate_many`.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> result = dpp.analyze(dpp.datasets.load("towns"), nsim=99, ratio_nsim=0, rng=1)
    >>> result.headline
    'The points repel each other. The Gaussian model is the best choice, and it fits.'
    >>> result.verdict
    {'interaction': 'repulsion', 'trend': False, 'fits': True}
    """
    _require_usable(pattern, trend, covariates, models, nsim, ratio_nsim)
    arguments = {"trend": trend, "types": types, "nsim": nsim, "ratio_nsim": ratio_nsim}
    arguments = {name: each for name, each in arguments.items() if each is not None}
    if is_listed := models == "fixed":
        arguments["models"], trend = models, trend or False
    job = {"pattern": pattern, "covariates": covariates, "arguments": repr(arguments)}
    stored = Checkpoint.of(checkpoint, "analyze", rng, **job)
    seed: Any = rng if is_whole(rng) else int(as_generator(rng).integers(2**31))
    if stored is not None and rng is None and not isinstance(checkpoint, Checkpoint):
        seeded = argument("analyze", "rng", 1)
        raise InputError(f"A checkpoint needs a seed, with which to go on. Give {seeded}, say.")
    # The screening takes seconds, and is repeated rather than stored.
    quick = {"rng": seed, "workers": workers}
    running = {**quick, "checkpoint": stored}

    data, seen = without_repeats(pattern)
    require_points(len(data), "an analysis", _FEWEST_POINTS)
    by_type = None if types is None else examine_types(data, types, trend, covariates, quick)
    screening = screen(data, trend, covariates, quick)
    if is_listed:
        is_local = selection.is_large(data)
        nsim = nsim or (checking.LEAST_NSIM if is_local else checking.MOST_NSIM)
        found = selection.select_from_the_list(screening, ratio_nsim, nsim, running)
    else:
        found = selection.select(screening, ratio_nsim, running)
        is_local = checking.is_costly(found.fits[0])
        if screening.verdict == "clustering" and not is_local:
            nsim = nsim or _NSIM_IF_CLUSTERED
    check = checking.check(found.fits[0], nsim, is_local, running)
    if not is_listed and screening.verdict == "repulsion" and _is_too_regular(check):
        best, found = found.fits[0], selection.with_gibbs_rivals(found, screening, seed)
        if (chosen := found.chosen) is not best:
            check = checking.check(chosen, nsim, checking.is_costly(chosen), running)
    return Analysis(
        pattern=pattern,
        seed=seed,
        _arguments=arguments | ({"covariates": covariates} if covariates else {}),
        _observations=(*seen, *observations(data, types)),
        _screening=screening,
        _selection=found,
        _check=check,
        _types=by_type,
    )


def _require_usable(
    pattern: PointPattern,
    trend: object,
    covariates: Covariates | None,
    models: str,
    *counts: int | None,
) -> None:
    """Refuse bad arguments before the fits are run."""
    require_pattern(pattern, "analyze")
    check_choice("models", models, ["auto", "fixed"])
    if not (trend is None or trend is False or isinstance(trend, str)):
        raise InputError(f"trend = {trend!r} must be a formula, False, or None to choose one.")
    if covariates and (trend is False or (models == "fixed" and trend is None)):
        raise InputError("covariates cannot apply without a trend. Leave them out.")
    for name, count in zip(("nsim", "ratio_nsim"), counts, strict=True):
        if count is not None and (count != 0 or name == "nsim"):
            Settings("erl", "two-sided", 1 - LEVEL).allowed(as_count(name, count), name)
            require_few_simulations(count)


def _is_too_regular(check: checking.Check) -> bool:
    """Tell whether the data have fewer close pairs, or smaller gaps, than the model can have."""
    l, g, f = (check.test[name] for name in checking.STATISTICS)  # noqa: E741
    exits = (l.observed < l.lower, g.observed < g.lower, f.observed > f.upper)
    return check.test.rejected and any(each.any() for each in exits)
