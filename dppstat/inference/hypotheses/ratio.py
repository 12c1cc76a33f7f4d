"""Testing one fit against another by simulation."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dppstat._arguments import as_count
from dppstat._types import Seed
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.fitting.earlier import notes_on_refits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.refitting import converged, on_simulations
from dppstat.fitting.search.climbs import Effort
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.compare import label, require_comparable, require_same_data
from dppstat.inference.composite import COMPOSITE, on_one_composite
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.inference.hypotheses.nesting import is_nested
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike
from dppstat.parallel.replicates import Quota

# Under this a gain is the optimiser's tolerance, and counts as a tie at 0.
_NO_GAIN = 1e-4
# The test and its statistic, for the methods that are no likelihood.
_NAMES = {
    "contrast": ("Contrast", "Gain in contrast"),
    COMPOSITE: ("Composite likelihood ratio", "2 log composite LR"),
}


def likelihood_ratio_test(
    null_fit: FitResult,
    alternative_fit: FitResult,
    nsim: int = 999,
    *,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> MonteCarloTest:
    """Test a fitted model against another by the likelihood ratio, D = 2 (ℓ₁ − ℓ₀).

    The null fit is simulated, both models are fitted again to each simulation, and

        p = (1 + #{simulated D ≥ observed D}) / (1 + number of simulations)

    (Lavancier, Møller and Rubak 2015, section 5.4). No χ² law is assumed: it fails here, as the
    Poisson and the Gaussian model lie on the edge of the larger families. If the alternative holds
    the null, as a limit or a member, D is never negative.

    If either model has patches, ℓ is the composite likelihood of `compare`, by which both are then
    fitted again. The simulations allow for its pairs not being independent.

    Parameters
    ----------
    null_fit, alternative_fit : FitResult
        Fits of the same data by the same likelihood, which may differ in the family, the trend or
        both. The null may be a Poisson model. With patches, they may be by any method, and have
        one trend.
    nsim : int, default 999
    rng, workers, progress, checkpoint
        As for `simulate_many`.

    Returns
    -------
    MonteCarloTest

    Warns
    -----
    DPPWarning
        If some simulations cannot be fitted. They are counted, and left out of the p-value.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> poisson, gaussian = dpp.fit(towns, dpp.Poisson), dpp.fit(towns, dpp.Gaussian)
    >>> dpp.likelihood_ratio_test(poisson, gaussian, nsim=99, rng=1)
    Likelihood ratio test of Poisson against Gaussian (99 simulations)
    2 log LR = 11.52, p = 0.01
    """
    _require_fits(null_fit, alternative_fit)
    fits, patterns = [null_fit, alternative_fit], null_fit.patterns
    if any(each._refit.has_patches for each in fits):
        require_same_data(fits, patterns)
        null_fit, alternative_fit = on_one_composite(fits, patterns)
    else:
        require_comparable(fits, patterns)
    return gain_test(null_fit, [alternative_fit], nsim, rng, workers, progress, checkpoint)


def contrast_test(
    null_fit: FitResult,
    alternative_fit: FitResult,
    nsim: int = 999,
    *,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> MonteCarloTest:
    """Test a fit by contrast against another, as `likelihood_ratio_test` does fits by likelihood.

    The statistic is the gain D₀ − D₁ in the contrast (Lavancier, Møller and Rubak 2015, section
    5.2, for D).

    Parameters
    ----------
    null_fit, alternative_fit : FitResult
        Fits of the same data by ``method="contrast"``, with the same settings.
    nsim, rng, workers, progress, checkpoint
        As for `likelihood_ratio_test`.

    Returns
    -------
    MonteCarloTest

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> fits = [dpp.fit(towns, family, "contrast") for family in (dpp.Poisson, dpp.Gaussian)]
    >>> dpp.contrast_test(*fits, nsim=19, rng=1).pvalue <= 0.2
    True
    """
    _require_fits(null_fit, alternative_fit)
    is_contrast = null_fit.method == alternative_fit.method and null_fit._refit.entry.is_contrast
    same_data = null_fit._is_of(alternative_fit.patterns)
    if not (is_contrast and same_data and null_fit.settings == alternative_fit.settings):
        raise InputError(
            "The two fits must be of the same data, by the method 'contrast' with the same "
            f"settings. They have {null_fit.settings} and {alternative_fit.settings}."
        )
    return gain_test(null_fit, [alternative_fit], nsim, rng, workers, progress, checkpoint)


def _require_fits(null_fit: object, alternative_fit: object) -> None:
    for name, each in (("null_fit", null_fit), ("alternative_fit", alternative_fit)):
        if not isinstance(each, FitResult):
            raise InputError(f"{name} = {each!r} must be the result of dppstat.fit.")


def gain_test(
    null: FitResult,
    alternatives: Sequence[FitResult],
    nsim: int,
    rng: Seed,
    workers: int,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
    exceedances: int | None = None,
) -> MonteCarloTest:
    """Test by the gain in the criterion that the fits share: a likelihood, or a contrast.

    The best of the `alternatives` comes first, and each simulation picks its own best. The test
    stops after so many `exceedances` of the data's gain (Besag and Clifford 1991).
    """
    alternative, *rivals = alternatives
    nsim, estimators = as_count("nsim", nsim, minimum=1), (null._refit, alternative._refit)
    nested = is_nested(*estimators)
    if is_nested(*reversed(estimators)):
        raise InputError(
            f"The null, {label(null)}, holds the alternative, {label(alternative)}. Give the "
            "smaller model first, and a larger one second."
        )
    statistic = _gain(null._estimate, alternative._estimate, estimators[0], nested)
    effort = Effort.of_a_replicate(null.model)
    refit = partial(_refitted_gain, estimators[0], [x._refit for x in alternatives], nested, effort)
    job = {"null": null, "alternative": alternative, "nsim": nsim}
    job |= {"rivals": rivals} if rivals else {}
    quota = Quota(partial(_reaches, statistic), exceedances) if exceedances else None
    stored = Checkpoint.of(checkpoint, "test of two fits", rng, **job)
    on_refits = notes_on_refits(estimators, stored)
    gains, notes, failed = on_simulations(
        null.model,
        null.patterns,
        refit,
        nsim,
        estimators[0],
        rng=rng,
        workers=workers,
        progress=progress,
        bytes_each=max(null._peak_bytes, alternative._peak_bytes),
        checkpoint=stored,
        quota=quota,
    )
    notes += on_refits
    if not nested:
        notes.append("The models are not known to be nested, so the statistic may be negative.")
    if subject := alternative.settings.get("cluster", null.settings.get("cluster")):
        notes.append(
            f"The simulations take the patterns as independent, so differences by {subject} count "
            f"against the null. group_test(..., unit={subject!r}) allows for those."
        )
        warn(notes[-1])
    title, statistic_name = _NAMES.get(null.method, ("Likelihood ratio", "2 log LR"))
    return MonteCarloTest(
        title=f"{title} test of {label(null)} against {label(alternative)}",
        statistic_name=statistic_name,
        statistic=statistic,
        null_distribution=np.array(gains),
        nsim=len(gains) + failed,
        notes=(*notes, *dict.fromkeys(note for each in null.patterns for note in each.notes)),
    )


def _gain(null: Estimate, alternative: Estimate, by: Estimator, nested: bool) -> float:
    gain = 2 * (alternative.gain - null.gain)
    # A search stops just short of a limit such as the Gaussian, whose value is then the maximum.
    if nested and gain < _NO_GAIN:
        return 0.0
    if not by.entry.is_contrast:
        return gain
    lower, higher = (
        each.criterion.objective(each.evaluation.value) for each in (alternative, null)
    )
    return higher - lower


def _refitted_gain(
    null: Estimator,
    alternatives: Sequence[Estimator],
    nested: bool,
    effort: Effort,
    patterns: Sequence[PointPattern],
    rng: np.random.Generator,
) -> float:
    base = converged(null(patterns, effort=effort)).refined(effort.close_enough)
    from_the_null = Effort.of_a_replicate(base.stationary)
    rivals = (converged(each(patterns, effort=from_the_null)) for each in alternatives)
    return max(_gain(base, x.refined(effort.close_enough), null, nested) for x in rivals)


def _reaches(statistic: float, gain: float | str) -> bool:
    return not isinstance(gain, str) and gain >= statistic  # A failed refit gives its reason.
