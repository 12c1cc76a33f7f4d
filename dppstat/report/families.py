"""Fitting the Poisson process and the DPP families, and choosing among them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from dppstat.fitting.fit import fit
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.compare import best_first
from dppstat.inference.hypotheses.ratio import contrast_test, likelihood_ratio_test
from dppstat.models.base import Model
from dppstat.models.stationary.families import Cauchy, Gaussian, Matern, PowerExponential
from dppstat.models.stationary.ginibre import Ginibre
from dppstat.models.stationary.pivots import MAX_LOCAL_DIMENSION
from dppstat.models.stationary.poisson import Poisson
from dppstat.parallel.progress import with_progress
from dppstat.report import checking
from dppstat.report.ratio_tests import HELD_SHAPES, RatioTest, ratio_tests
from dppstat.report.screening import LEVEL, Screening

FAMILIES: tuple[type[Model], ...] = (Poisson, Gaussian, Matern, Cauchy, PowerExponential)

_RATIO_NSIM = 99  # For the fixed list. It allows p = 0.01.
# Past these sizes its refits would take many minutes, so they are run only on request.
_MOST_POINTS, _MOST_POINTS_IF_EXACT = 1000, 200
_MOST_POINTS_FOR_EXACT_SHAPES, _MOST_POINTS_FOR_GINIBRE = 500, 200


class Job(NamedTuple):
    """The user's counts of simulations, and the seed, workers and checkpoint that run them.

    `effort` is the share of the usual time that a check may take, if that gives `least_nsim`.
    """

    nsim: int | None
    ratio_nsim: int | None
    running: Mapping[str, Any]
    effort: float = 1.0
    least_nsim: int = checking.LEAST_NSIM

    @property
    def seed(self) -> int:
        """The seed of every step."""
        return self.running["rng"]

    @property
    def unstored(self) -> dict[str, Any]:
        """How to run a step that takes seconds, and is repeated rather than stored."""
        return {**self.running, "checkpoint": None}


class Comparison(NamedTuple):
    """Fits, the best one first; what was held or left out; and what runs the tests between them."""

    fits: Sequence[FitResult]
    notes: Sequence[str] = ()
    run_tests: Callable[[], list[RatioTest]] = list


def by_the_evidence(screening: Screening, trend: Mapping[str, Any], job: Job) -> Comparison:
    """Fit the families that the screening calls for by one likelihood, and choose by AIC."""
    poisson, pattern = screening.poisson, screening.poisson.pattern
    if screening.verdict == "clustering":
        return Comparison([poisson], ["No model of clusters has so many dimensions."])
    options = {**trend, "method": "mle"}
    if len(pattern) > _MOST_POINTS and pattern.window.d <= MAX_LOCAL_DIMENSION:
        options["likelihood"] = "exact" if pattern.window.d <= 2 or trend else "local"
    gaussian = fit(pattern, Gaussian, **options)
    shapes, notes = _further_shapes(screening, gaussian)
    further = with_progress(shapes.items(), len(shapes), task="Fitting", unit="model")
    shaped = [fit(pattern, family, fixed=fixed, **options) for family, fixed in further]
    fits = best_first([poisson, gaussian, *shaped])
    if screening.verdict == "none":
        fits.sort(key=lambda each: each is not poisson)
    tests = partial(ratio_tests, poisson, gaussian, shaped, job.ratio_nsim, job.running)
    found = Comparison(fits, notes, tests)
    return _with_ginibre(found, gaussian) if _suits_ginibre(screening, gaussian) else found


def _further_shapes(screening: Screening, gaussian: FitResult) -> tuple[dict[Any, Any], list[str]]:
    """Return the families to fit beside the Gaussian with what each holds, and why no more."""
    if screening.verdict != "repulsion":
        return {}, ["Without clear repulsion, the Gaussian family stands for all the DPPs."]
    is_planar = gaussian.pattern.window.d <= 2
    is_small = gaussian.nobs <= _MOST_POINTS_FOR_EXACT_SHAPES and screening.trend is None
    if gaussian.likelihood == "periodic" or (is_planar and is_small):
        return dict.fromkeys(FAMILIES[2:]), []
    if not is_planar:
        return {}, ["The likelihood is slow here, so the Gaussian is the only DPP that was fitted."]
    return {family: {"nu": nu} for family, nu in HELD_SHAPES.items()}, [
        "To save time, the shape ν was held: at one value softer than the Gaussian, and one harder."
    ]


def _suits_ginibre(screening: Screening, gaussian: FitResult) -> bool:
    """Tell whether the data ask for more of the Gaussian's g than it has, which Ginibre gives."""
    return (
        screening.verdict == "repulsion"
        and gaussian.at_boundary
        and not gaussian._misfits
        and screening.trend is None
        and gaussian.pattern.window.d == 2
        and gaussian.nobs <= _MOST_POINTS_FOR_GINIBRE
    )


def _with_ginibre(found: Comparison, gaussian: FitResult) -> Comparison:
    """Set Ginibre beside the others, by way of the Gaussian if their likelihood is another."""
    ginibre = fit(gaussian.pattern, Ginibre)
    if gaussian.likelihood == ginibre.likelihood:
        return found._replace(fits=best_first([*found.fits, ginibre]))
    exact = fit(gaussian.pattern, Gaussian, likelihood="exact")
    if exact.aic - ginibre.aic <= gaussian.aic - found.fits[0].aic:
        note = "The Ginibre model was fitted too, and its AIC is no better."
        return found._replace(notes=[*found.notes, note])
    note = (
        "Ginibre gains more over the Gaussian model than any family with a shape does. It has only "
        "the exact likelihood, which the table uses."
    )
    fits = best_first([ginibre, exact, poisson_like(ginibre)])
    return found._replace(fits=fits, notes=[*found.notes, note])


def from_the_list(screening: Screening, trend: Mapping[str, Any], job: Job) -> Comparison:
    """Fit all five families. Choose by AIC; or with a trend, the simplest that is not rejected."""
    pattern, nsim = screening.poisson.pattern, job.ratio_nsim
    options = {**trend, **_large_options(pattern, bool(trend))}
    families = with_progress(FAMILIES, len(FAMILIES), task="Fitting", unit="model")
    fits = [fit(pattern, each, "contrast" if trend else "mle", **options) for each in families]
    poisson, gaussian, *shaped = fits
    richer = max(shaped, key=lambda each: each._gain)
    simplest = gaussian if trend else best_first(fits[1:])[0]
    if nsim is None:
        limit = _MOST_POINTS_IF_EXACT if gaussian.likelihood == "exact" else _MOST_POINTS
        nsim = min(_RATIO_NSIM, job.nsim or _RATIO_NSIM) if len(pattern) <= limit else 0
    pairs = [(poisson, simplest), (gaussian, richer)] if nsim else []
    run = contrast_test if trend else likelihood_ratio_test
    tests = [RatioTest(*pair, run(*pair, nsim, **job.running)) for pair in pairs]
    if not trend:
        return Comparison(best_first(fits), run_tests=tests.copy)
    untested = poisson if gaussian._is_at_a_search_limit else gaussian
    kept = (test.null for test in tests if test.outcome.pvalue > LEVEL)
    chosen = next(kept, richer) if tests else untested
    fits.sort(key=lambda each: (each is not chosen, each.objective))
    return Comparison(fits, run_tests=tests.copy)


def _large_options(pattern: PointPattern, has_trend: bool) -> dict[str, Any]:
    """Return the further arguments of `fit` that a large pattern needs."""
    if not checking.is_large(pattern):
        return {}
    if not has_trend:
        return {"likelihood": "local"}
    return {"rmin": checking.short_range(pattern) / 32, "rmax": checking.short_range(pattern)}


def trend_of(result: FitResult) -> dict[str, Any]:
    """Return the arguments that give another fit the same trend."""
    if (terms := result._refit.terms) is None:
        return {}
    return {"trend": terms.formula.text, "covariates": terms.covariates or None}


def poisson_like(result: FitResult) -> FitResult:
    """Fit the Poisson process to the same data, with the same trend."""
    return fit(result.pattern, Poisson, **trend_of(result))


def family_of(result: FitResult) -> str:
    """Name the family of a fit."""
    return result.model._root._name
