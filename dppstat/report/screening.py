"""Finding out whether the intensity varies, and whether the points repel or cluster.

See "The verdict" in docs/methods.md.
"""

import contextlib
import keyword
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from dppstat._warnings import without_warnings
from dppstat.errors import InputError
from dppstat.fitting.fit import fit
from dppstat.fitting.intensity.terms import Covariates, checked_covariates
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, coordinate_names
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION, spread_points
from dppstat.geometry.raster import Raster
from dppstat.inference.hypotheses.homogeneity import homogeneity_test
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.models.intensity import values_at
from dppstat.models.stationary.families import Gaussian
from dppstat.models.stationary.poisson import Poisson
from dppstat.report.interaction import Interaction, interaction_tests

LEVEL, LEAST_POINTS = 0.05, 10
STRICT_LEVEL = 0.01  # For a trend that is tested after it was picked as the best.
_POINTS_FOR_A_TERM, _MOST_DEGREE, _HOMOGENEITY_NSIM = 10, 3, 199
_MOST_POINTS_FOR_A_DPP_NULL = 400  # In the bounding box. The Poisson null is quick, but timid.
_PLACES = 4096


@dataclass(frozen=True)
class Screening:
    """A Poisson fit with the trend that was settled on, and the tests that led there."""

    poisson: FitResult
    interaction: Interaction | None = None
    homogeneity: MonteCarloTest | None = None
    # "given", "forbidden", "chosen", "constant", "patchy" or "untested".
    source: str = "untested"
    null_of_homogeneity: FitResult | None = None
    # The Poisson fit of the best trend, real or not, which a rival may test under its own fit.
    candidate: FitResult | None = None
    notes: tuple[str, ...] = ()

    @property
    def trend(self) -> str | None:
        """The formula of the intensity, if that varies."""
        return self.poisson.settings.get("trend")

    @property
    def repels(self) -> bool:
        """Whether there are too few close pairs. Each side has half of the level."""
        return self.interaction is not None and self.interaction.repulsion.pvalue <= LEVEL / 2

    @property
    def verdict(self) -> str:
        """One of "repulsion", "none", "clustering" and "unclear"."""
        if self.interaction is None:
            return "unclear"
        if self.interaction.clustering.pvalue <= LEVEL / 2:
            return "clustering"
        if self.repels:
            return "repulsion"
        least = min(self.interaction.repulsion.pvalue, self.interaction.clustering.pvalue)
        return "unclear" if least <= LEVEL else "none"


def screen(
    pattern: PointPattern,
    trend: str | bool | None,
    covariates: Covariates | None,
    running: Mapping[str, Any],
) -> Screening:
    """Take the trend as given, as forbidden if it is False, or else choose it."""
    formula = trend if isinstance(trend, str) else None
    plain = fit(pattern, Poisson, trend=formula, covariates=covariates if formula else None)
    source = "given" if formula else "forbidden" if trend is False else "untested"
    if len(pattern) < LEAST_POINTS:
        return Screening(plain, source=source)
    if source != "untested" or pattern.window.d > MAX_QUADRATURE_DIMENSION:
        return Screening(plain, interaction_tests(plain, running), source=source)
    null = _null_of_homogeneity(pattern) or plain
    test = homogeneity_test(pattern, null, _HOMOGENEITY_NSIM, **running)
    is_uneven = test.pvalue <= LEVEL
    offered, notes = _usable(covariates, pattern) if covariates else ({}, ())
    polynomials = _polynomials(pattern) * is_uneven
    best = _best_trend(pattern, offered, polynomials)
    # Faint patches would pass for a trend at a milder level. A covariate may matter though it is
    # too fine for the test of homogeneity to see.
    looks = len(offered) + len(polynomials)
    found = partial(Screening, homogeneity=test, null_of_homogeneity=null, notes=notes)
    if best and _pvalue(best) * looks <= STRICT_LEVEL:
        # Beside covariates, a model of clusters can take the place of a polynomial.
        simpler = (_best_trend(pattern, offered, []) if polynomials else None) or best
        return found(best, interaction_tests(best, running), source="chosen", candidate=simpler)
    candidate = best if is_uneven else _best_trend(pattern, offered, _polynomials(pattern)[:1])
    source = "patchy" if is_uneven else "constant"
    return found(plain, interaction_tests(plain, running), source=source, candidate=candidate)


def _null_of_homogeneity(pattern: PointPattern) -> FitResult | None:
    """Return a quick fit of the Gaussian DPP, if simulating it is quick too."""
    if pattern.intensity * np.prod(pattern.window.sides) > _MOST_POINTS_FOR_A_DPP_NULL:
        return None
    with without_warnings():  # Later steps say it all.
        return fit(pattern, Gaussian, "contrast")


def _usable(covariates: Covariates, pattern: PointPattern) -> tuple[Covariates, tuple[str, ...]]:
    """Return the covariates that vary, under names that a formula can hold, and what was done."""
    usable, notes = {}, []
    places = np.vstack([pattern.points, spread_points(pattern.window, _PLACES)])
    for name, covariate in checked_covariates(covariates, pattern.window.d).items():
        own = (
            covariate._in_system_of(pattern.window) if isinstance(covariate, Raster) else covariate
        )
        if len(set(values_at(name, own, places).tolist())) == 1:
            notes.append(f"The covariate {name} is the same all over the window, and is left out.")
        elif keyword.iskeyword(name):
            notes.append(f"A formula cannot hold the word {name}, so that covariate is {name}_.")
            usable[f"{name}_"] = covariate
        else:
            usable[name] = covariate
    return usable, tuple(notes)


def _polynomials(pattern: PointPattern) -> list[str]:
    axes = coordinate_names(pattern.window.d)
    curved = (f"polynom({', '.join(axes)}, {degree})" for degree in range(2, _MOST_DEGREE + 1))
    return [" + ".join(axes), *curved]


def _best_trend(
    pattern: PointPattern, covariates: Covariates, polynomials: list[str]
) -> FitResult | None:
    """Add terms one at a time, while Schwarz's criterion improves."""
    left, terms, best = [*covariates, *polynomials], list[str](), None

    def schwarz(each: FitResult) -> float:
        return each.df_model * np.log(len(pattern)) - each.llr

    while left:
        fits = {}
        for term in left:
            # A category may have no point, and a later term may be a sum of those before it.
            with contextlib.suppress(InputError if terms else TooFewPointsError):
                trend = " + ".join([*terms, term])
                fits[term] = fit(pattern, Poisson, trend=trend, covariates=covariates or None)
        most = max(len(pattern) / _POINTS_FOR_A_TERM, pattern.window.d + 1)
        modest = [term for term, each in fits.items() if each.df_model <= most]
        term = min(modest, key=lambda term: schwarz(fits[term]), default="")
        if not term or (best is not None and schwarz(fits[term]) >= schwarz(best)):
            break
        best, terms = fits[term], [*terms, term]
        left = [x for x in left if x != term and not {x, term} <= {*polynomials}]
    return best


def _pvalue(poisson: FitResult) -> float:
    return float(chdtrc(poisson.df_model - 1, poisson.llr))
