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
from dppstat.report.analysis import Analysis
from dppstat.report.families import Job
from dppstat.report.inspection import observations, without_repeats
from dppstat.report.rivals import RIVALS
from dppstat.report.screening import LEVEL, screen
from dppstat.report.selection import select
from dppstat.report.types import examine_types

_FEWEST_POINTS, _EFFORT_IF_POOLED, _LEAST_NSIM_IF_POOLED = 3, 0.1, 39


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
    4. Fit the simplest model that suits that evidence. Unless the points cluster, it is the best of
       the Poisson process and the DPPs by AIC = 2k − 2 log L (Lavancier, Møller and Rubak 2015).
    5. Check it by a global envelope of L, G and F (Myllymäki et al. 2017). If it fails, go on to
       Gibbs models, patchy DPPs or cluster models, as the failure suggests, until one passes.

    Parameters
    ----------
    pattern : PointPattern
    trend : str or False, optional
        A formula as for `fit`, or False for a constant intensity. By default it is chosen.
    covariates : mapping, optional
        As for `fit`. A trend that is chosen may use any of them.
    types : str, optional
        A mark. Each of its types then gets its own model, and each pair of them a test.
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
    >>> result = dpp.analyze(dpp.datasets.load("towns"), nsim=199, ratio_nsim=0, rng=1)
    >>> result.headline
    'The points repel each other. The Gaussian model is the best choice, and it fits.'
    >>> result.verdict
    {'interaction': 'repulsion', 'trend': False, 'fits': True}
    """
    require_usable(pattern, trend, covariates, models, nsim, ratio_nsim)
    arguments = {"trend": trend, "types": types, "nsim": nsim, "ratio_nsim": ratio_nsim}
    arguments = {name: each for name, each in arguments.items() if each is not None}
    if models == "fixed":
        arguments["models"], trend = models, trend or False
    job = {"pattern": pattern, "covariates": covariates, "arguments": repr(arguments)}
    stored = Checkpoint.of(checkpoint, "analyze", rng, **job)
    seed: Any = rng if is_whole(rng) else int(as_generator(rng).integers(2**31))
    if stored is not None and rng is None and not isinstance(checkpoint, Checkpoint):
        seeded = argument("analyze", "rng", 1)
        raise InputError(f"A checkpoint needs a seed, with which to go on. Give {seeded}, say.")
    if stored is not None:
        stored.takes_any_order = True
    running = {"rng": seed, "workers": workers, "checkpoint": stored}
    work, rivals = Job(nsim, ratio_nsim, running), RIVALS[models]

    data, seen = without_repeats(pattern)
    require_points(len(data), "an analysis", _FEWEST_POINTS)
    by_type = (
        None if types is None else examine_types(pattern, types, trend, covariates, rivals, work)
    )
    # Where the types have their own models, that of the pooled points is only a first look.
    is_brief = bool(by_type and by_type.selections)
    if is_brief and len(rivals) > 1:
        work = work._replace(
            ratio_nsim=ratio_nsim or 0, effort=_EFFORT_IF_POOLED, least_nsim=_LEAST_NSIM_IF_POOLED
        )
    screening = screen(data, trend, covariates, work.unstored)
    return Analysis(
        pattern=pattern,
        seed=seed,
        _arguments=arguments | ({"covariates": covariates} if covariates else {}),
        _observations=(*seen, *observations(data, types)),
        _selection=select(screening, rivals, work, is_brief=is_brief),
        _types=by_type,
    )


def require_usable(
    pattern: PointPattern,
    trend: object,
    covariates: Covariates | None,
    models: str,
    nsim: int | None,
    ratio_nsim: int | None,
) -> None:
    """Refuse bad arguments before the fits are run."""
    require_pattern(pattern, "analyze")
    check_choice("models", models, RIVALS)
    if not (trend is None or trend is False or isinstance(trend, str)):
        raise InputError(f"trend = {trend!r} must be a formula, False, or None to choose one.")
    if covariates and (trend is False or (models == "fixed" and trend is None)):
        raise InputError("covariates cannot apply without a trend. Leave them out.")
    for name, count in {"nsim": nsim, "ratio_nsim": ratio_nsim}.items():
        if count is not None and (count != 0 or name == "nsim"):
            Settings("erl", "two-sided", 1 - LEVEL).allowed(as_count(name, count), name)
            require_few_simulations(count)
