"""The models that an analysis may try, as a table, in the order in which it tries them.

See "The verdict" in docs/methods.md.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

from dppstat.errors import InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.results.fit_result import FitResult
from dppstat.inference.compare import best_first
from dppstat.models.gibbs.families import (
    DiggleEglenTroy,
    DiggleGratton,
    PiecewiseGibbs,
    StraussHardCore,
)
from dppstat.models.patches.clusters import LogGaussianCox, MaternCluster, Thomas
from dppstat.models.stationary.families import Gaussian
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.pivots import MAX_LOCAL_DIMENSION
from dppstat.report import checking, families
from dppstat.report.checking import Design
from dppstat.report.families import Comparison, Job
from dppstat.report.screening import Screening
from dppstat.summaries.mosaics.lattices import is_lattice

_SPACINGS_OF_A_SHORT_FIT, _SHARE_OF_A_SHORT_FIT = 2, 1 / 8


class Trend(Enum):
    """Where a rival's trend comes from, if the user has left that open."""

    SCREENED = "that of the screening"
    # A mosaic is more even than the screening's null, and so shows fainter trends.
    SCREENED_OR_TESTED = "that of the screening, or else one that a test under the fit finds"
    # Clusters feign trends that the screening believes.
    TESTED = "one that a test under the stationary fit finds"
    ADDED = "the best one, as no stationary model has passed"


@dataclass(frozen=True)
class Evidence:
    """What is known when a rival's turn comes: the screening, and how the earlier models failed."""

    screening: Screening
    is_too_regular: bool = False
    is_too_clustered: bool = False


@dataclass(frozen=True)
class Kind:
    """A class of models: its name, how a fit is checked, and what `compare` can set beside one.

    `comparable` takes the chosen fit and all the others, and returns the chosen family's first.
    """

    name: str
    design: Callable[[FitResult], Design]
    comparable: Callable[[FitResult, Sequence[FitResult], Job], list[FitResult]]
    has_residuals: bool = True


@dataclass(frozen=True)
class Rival:
    """An entry: when it `applies`, and how it is fitted, given the arguments of its trend."""

    name: str
    kind: Kind
    applies: Callable[[Evidence], bool]
    fit: Callable[[Screening, Mapping[str, Any], Job], Comparison]
    trend: Trend = Trend.SCREENED


def _by_likelihood(chosen: FitResult, others: Sequence[FitResult], job: Job) -> list[FitResult]:
    return [chosen, *(each for each in others if each.method == chosen.method)]


def _by_exact_likelihood(
    chosen: FitResult, others: Sequence[FitResult], job: Job
) -> list[FitResult]:
    """Fit a Gibbs family and the best DPP again, by the likelihood that the two share."""
    dpp = next(each for each in others if isinstance(each.model._root, IsotropicDPP))

    def by_likelihood(like: FitResult, **options: Any) -> FitResult:
        options |= {"fixed": like._refit.fixed, **families.trend_of(chosen)}
        return fit(chosen.pattern, type(like.model._root), "mle", **options)

    try:
        gibbs, exact = by_likelihood(chosen, rng=job.seed), by_likelihood(dpp, likelihood="exact")
    except InputError:  # The chosen fit stands, though nothing can be set beside it.
        return [chosen]
    return [gibbs, *best_first([exact, families.poisson_like(chosen)])]


def _by_pairs(chosen: FitResult, others: Sequence[FitResult], job: Job) -> list[FitResult]:
    return [chosen, families.poisson_like(chosen)]


DPP = Kind("DPP", checking.for_a_dpp, _by_likelihood)
LISTED = Kind("DPP", checking.for_the_fixed_list, _by_likelihood)
# Its residuals would only show the edge, as the points beyond it are not seen.
GIBBS = Kind("Gibbs", checking.for_a_gibbs_model, _by_exact_likelihood, has_residuals=False)
PATCHY = Kind("patchy DPP", checking.for_patches, _by_pairs, has_residuals=False)
CLUSTER = Kind("cluster", checking.for_patches, _by_pairs, has_residuals=False)


def _is_not_clustered(evidence: Evidence) -> bool:
    screening = evidence.screening
    return screening.verdict != "clustering" or not _can_be_simulated(screening)


def _needs_more_repulsion(most_points: int, evidence: Evidence) -> bool:
    pattern = evidence.screening.poisson.pattern
    return (
        evidence.screening.verdict == "repulsion"
        and evidence.is_too_regular
        and len(pattern) <= most_points
        and _can_be_simulated(evidence.screening)
        and not is_lattice(pattern)
    )


def _needs_clusters(evidence: Evidence) -> bool:
    """Tell whether the points gather. Where repulsion was found, a cluster model would deny it."""
    screening = evidence.screening
    is_hinted = evidence.is_too_clustered and not screening.repels
    return (screening.verdict == "clustering" or is_hinted) and _can_be_simulated(screening)


def _needs_repulsion_in_patches(evidence: Evidence) -> bool:
    screening = evidence.screening
    # Patches cannot mend a DPP that is not regular enough.
    is_hinted = evidence.is_too_clustered and not evidence.is_too_regular
    gathers = screening.verdict == "clustering" or is_hinted
    return gathers and screening.repels and _can_be_simulated(screening)


def _hints_at_repulsion_in_patches(evidence: Evidence) -> bool:
    is_untried = not evidence.screening.repels
    return is_untried and evidence.is_too_regular and _needs_clusters(evidence)


def _can_be_simulated(screening: Screening) -> bool:
    return screening.poisson.pattern.window.d <= MAX_LOCAL_DIMENSION


def _gibbs(
    family: Any, fixed: Any, screening: Screening, trend: Mapping[str, Any], job: Job
) -> Comparison:
    """Fit the process that goes on outside the window, as a plot or an image is cut from more."""
    pattern = screening.poisson.pattern
    return Comparison([fit(pattern, family, "moments", fixed=fixed, rng=job.seed, **trend)])


def _patchy(screening: Screening, trend: Mapping[str, Any], job: Job) -> Comparison:
    return Comparison([fit(screening.poisson.pattern, Gaussian, patchy=True, **trend)])


def _clusters(
    family: Any, is_short: bool, screening: Screening, trend: Mapping[str, Any], job: Job
) -> Comparison:
    """Fit by contrast. Clusters within clusters may suit a fit to the shorter distances alone."""
    pattern = screening.poisson.pattern
    spacing = pattern.intensity ** (-1 / pattern.window.d)
    short = min(_SPACINGS_OF_A_SHORT_FIT * spacing, _SHARE_OF_A_SHORT_FIT * pattern.window._width)
    return Comparison([fit(pattern, family, rmax=short if is_short else None, **trend)])


def _gibbs_rival(family: Any, fixed: Any, most_points: int) -> Rival:
    applies = partial(_needs_more_repulsion, most_points)
    fitting = partial(_gibbs, family, fixed)
    return Rival(family.__name__, GIBBS, applies, fitting, Trend.SCREENED_OR_TESTED)


def _with_patches(trend: Trend) -> list[Rival]:
    def of_clusters(family: Any, is_short: bool) -> Rival:
        name = family.__name__ + ", short range" * is_short
        return Rival(name, CLUSTER, _needs_clusters, partial(_clusters, family, is_short), trend)

    return [
        Rival("Patchy Gaussian", PATCHY, _needs_repulsion_in_patches, _patchy, trend),
        of_clusters(Thomas, is_short=False),
        of_clusters(LogGaussianCox, is_short=False),
        of_clusters(LogGaussianCox, is_short=True),
        of_clusters(Thomas, is_short=True),
        of_clusters(MaternCluster, is_short=False),
        Rival("Patchy Gaussian", PATCHY, _hints_at_repulsion_in_patches, _patchy, trend),
    ]


RIVALS: dict[str, Sequence[Rival]] = {
    "auto": [
        Rival("DPPs", DPP, _is_not_clustered, families.by_the_evidence),
        _gibbs_rival(DiggleGratton, {"core": 0}, most_points=2000),
        _gibbs_rival(DiggleEglenTroy, {"core": 0}, most_points=200),
        _gibbs_rival(StraussHardCore, None, most_points=200),
        _gibbs_rival(PiecewiseGibbs, None, most_points=500),
        *_with_patches(Trend.TESTED),
        *_with_patches(Trend.ADDED),
    ],
    "fixed": [Rival("DPPs", LISTED, lambda evidence: True, families.from_the_list)],
}
