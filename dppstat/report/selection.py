"""Fitting families, testing them against each other, and choosing one."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dppstat.errors import InputError
from dppstat.fitting.diagnostics import ON_A_LATTICE
from dppstat.fitting.fit import fit
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.compare import best_first, compare
from dppstat.inference.hypotheses.ratio import contrast_test, likelihood_ratio_test
from dppstat.models.base import Model
from dppstat.models.gibbs.families import DiggleGratton, StraussHardCore
from dppstat.models.stationary.families import Cauchy, Gaussian, Matern, PowerExponential
from dppstat.models.stationary.pivots import MAX_LOCAL_DIMENSION
from dppstat.models.stationary.poisson import Poisson
from dppstat.parallel.progress import with_progress
from dppstat.report.ratio_tests import RatioTest, ratio_tests
from dppstat.report.screening import LEVEL, Screening
from dppstat.summaries.mosaics.lattices import is_lattice

FAMILIES: tuple[type[Model], ...] = (Poisson, Gaussian, Matern, Cauchy, PowerExponential)
# Past this size the full methods take too long. Curves then stop at a few mean spacings, beyond
# which no DPP repels much.
MOST_POINTS_IN_FULL, _SPACINGS = 5000, 3

_RATIO_NSIM = 99  # For the fixed list. It allows p = 0.01.
# Past these sizes its refits would take many minutes, so they are run only on request.
_MOST_POINTS, _MOST_POINTS_IF_EXACT = 1000, 200
# Where a fit takes seconds, ν is held at one value that is softer than the Gaussian and one harder.
_HELD_SHAPES = {Matern: 1.0, PowerExponential: 4.0}
GIBBS_RIVALS: dict[Any, Any] = {StraussHardCore: None, DiggleGratton: {"core": 0}}
_MOST_POINTS_FOR_GIBBS = 2000
# The range is optimised, so one Gaussian pattern in twenty gives a Gibbs model this gain in AIC.
GAIN_FOR_GIBBS = 8.0


@dataclass(frozen=True)
class Selection:
    """The fits, the chosen one first, and the tests of the Poisson and of the Gaussian model."""

    fits: list[FitResult]
    tests: list[RatioTest]
    # What was left out or held for its cost, and why.
    notes: tuple[str, ...] = ()
    # The chosen Gibbs family, fitted as a process that goes on outside the window.
    stationary: FitResult | None = None

    @property
    def chosen(self) -> FitResult:
        """The fit that is reported and checked."""
        return self.stationary or self.fits[0]

    @property
    def by_likelihood(self) -> bool:
        """Whether the fits have a likelihood, which those by contrast do not."""
        return self.fits[0]._is_likelihood

    @property
    def table(self) -> pd.DataFrame:
        """The scores and the parameters, a row for each family."""
        if self.by_likelihood:
            return compare(self.fits[0].pattern, self.fits)
        rows = {
            family_of(each): {
                "contrast": each.objective,
                **{name: each.model.params.get(name, math.nan) for name in ("alpha", "nu")},
                "at_boundary": each.at_boundary,
            }
            for each in self.fits
        }
        return pd.DataFrame.from_dict(rows, orient="index")


def select(screening: Screening, nsim: int | None, running: Mapping[str, Any]) -> Selection:
    """Fit the families that the screening calls for by one likelihood, and choose by AIC."""
    poisson, pattern = screening.poisson, screening.poisson.pattern
    if screening.verdict == "clustering":
        return Selection([poisson], [], ("No DPP was fitted, as none can be clustered.",))
    options = {**screening.options, "method": "mle"}
    if len(pattern) > _MOST_POINTS and pattern.window.d <= MAX_LOCAL_DIMENSION:
        is_exact = pattern.window.d <= 2 or screening.trend is not None
        options["likelihood"] = "exact" if is_exact else "local"
    gaussian = fit(pattern, Gaussian, **options)
    is_quick = gaussian.likelihood == "periodic"
    shapes, notes = _further_shapes(screening, is_quick)
    further = with_progress(shapes.items(), len(shapes), task="Fitting", unit="model")
    shaped = [fit(pattern, family, fixed=fixed, **options) for family, fixed in further]
    fits = best_first([poisson, gaussian, *shaped])
    if screening.verdict == "none":
        fits.sort(key=lambda each: each is not poisson)
    return Selection(fits, ratio_tests(poisson, gaussian, shaped, nsim, running), notes)


def _further_shapes(screening: Screening, is_quick: bool) -> tuple[dict[Any, Any], tuple[str, ...]]:
    """Return the families to fit beside the Gaussian with what each holds, and why no more."""
    if screening.verdict != "repulsion":
        return {}, ("Without clear repulsion, the Gaussian family stands for all the DPPs.",)
    if is_quick:
        return dict.fromkeys(FAMILIES[2:]), ()
    if screening.poisson.pattern.window.d > 2:
        return {}, (
            "The likelihood is slow here, so the Gaussian is the only DPP that was fitted.",
        )
    return {family: {"nu": nu} for family, nu in _HELD_SHAPES.items()}, (
        "To save time, the shape ν was held: at one value softer than the Gaussian, and one "
        "harder.",
    )


def with_gibbs_rivals(selection: Selection, screening: Screening, seed: int) -> Selection:
    """Set Gibbs models beside the best DPP, on the exact likelihood."""
    pattern, best, options = screening.poisson.pattern, selection.fits[0], screening.options
    if is_lattice(pattern):
        return dataclasses.replace(selection, notes=(*selection.notes, ON_A_LATTICE))
    if len(pattern) > _MOST_POINTS_FOR_GIBBS or pattern.window.d > MAX_LOCAL_DIMENSION:
        return selection
    dpps = [
        each
        for each in selection.fits
        if each.likelihood == "exact" and each is not screening.poisson
    ]
    dpps = dpps or [fit(pattern, type(best.model._root), likelihood="exact")]
    rivals, notes = [], ["No DPP is regular enough, so Gibbs models were fitted too."]
    for family, fixed in GIBBS_RIVALS.items():
        try:
            rivals.append(fit(pattern, family, fixed=fixed, rng=seed, **options))
        except InputError as error:
            notes.append(f"The {family.__name__} model could not be fitted. {error}")
    fits, best = best_first([screening.poisson, *dpps, *rivals]), best_first(dpps)[0]
    if best.aic - fits[0].aic < GAIN_FOR_GIBBS:
        fits.sort(key=lambda each: each is not best)
    family, stationary = type(fits[0].model), None
    if family in GIBBS_RIVALS:  # With a trend, the process ends at the window's edge.
        stationary = fit(pattern, family, "moments", fixed=GIBBS_RIVALS[family], rng=seed)
    return Selection(fits, selection.tests, (*selection.notes, *notes), stationary)


def select_from_the_list(
    screening: Screening, nsim: int | None, most_nsim: int, running: Mapping[str, Any]
) -> Selection:
    """Fit all five families. Choose by AIC; or with a trend, the simplest that is not rejected."""
    pattern, trend = screening.poisson.pattern, screening.trend
    method = "mle" if trend is None else "contrast"
    options = {**screening.options, **_large_options(pattern, trend)}
    families = with_progress(FAMILIES, len(FAMILIES), task="Fitting", unit="model")
    fits = [fit(pattern, each, method, **options) for each in families]
    poisson, gaussian, *shaped = fits
    richer = max(shaped, key=lambda each: each._gain)
    simplest = best_first(fits[1:])[0] if trend is None else gaussian
    if nsim is None:
        limit = _MOST_POINTS_IF_EXACT if gaussian.likelihood == "exact" else _MOST_POINTS
        nsim = min(_RATIO_NSIM, most_nsim) if len(pattern) <= limit else 0
    pairs = [(poisson, simplest), (gaussian, richer)] if nsim else []
    run = likelihood_ratio_test if trend is None else contrast_test
    tests = [RatioTest(*pair, run(*pair, nsim, **running)) for pair in pairs]
    if trend is None:
        return Selection(best_first(fits), tests)
    untested = poisson if gaussian._is_at_a_search_limit else gaussian
    kept = (test.null for test in tests if test.outcome.pvalue > LEVEL)
    chosen = next(kept, richer) if tests else untested
    return Selection(sorted(fits, key=lambda each: (each is not chosen, each.objective)), tests)


def is_large(pattern: PointPattern) -> bool:
    """Tell whether a pattern needs the methods that take linear time, and can have them."""
    return len(pattern) > MOST_POINTS_IN_FULL and pattern.window.d <= MAX_LOCAL_DIMENSION


def short_range(pattern: PointPattern) -> float:
    """Return a distance that holds the repulsion of a large pattern, and few pairs."""
    return float(f"{_SPACINGS * pattern.intensity ** (-1 / pattern.window.d):.3g}")


def _large_options(pattern: PointPattern, trend: str | None) -> dict[str, Any]:
    """Return the further arguments of `fit` that a large pattern needs."""
    if not is_large(pattern):
        return {}
    if trend is None:
        return {"likelihood": "local"}
    return {"rmin": short_range(pattern) / 32, "rmax": short_range(pattern)}


def family_of(result: FitResult) -> str:
    """Name the family of a fit."""
    return result.model._root._name
