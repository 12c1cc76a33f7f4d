"""Finding out whether the intensity varies, and whether the points repel or cluster.

See "The verdict" in docs/methods.md.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from dppstat._warnings import without_warnings
from dppstat.fitting.fit import fit
from dppstat.fitting.intensity.terms import Covariates
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, coordinate_names
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.inference.hypotheses.homogeneity import homogeneity_test
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.models.stationary.families import Gaussian
from dppstat.models.stationary.poisson import Poisson
from dppstat.numerics.balls import ball_volume
from dppstat.report.interaction import Interaction, interaction_tests
from dppstat.summaries.ripley import k_function

LEVEL, LEAST_POINTS = 0.05, 10
_STRICT_LEVEL = 0.01  # For a trend that rests on a χ² law, and not on simulations.
_POINTS_FOR_A_TERM, _MOST_DEGREE, _HOMOGENEITY_NSIM = 10, 3, 199
_MOST_POINTS_FOR_A_DPP_NULL = 400  # In the bounding box. The Poisson null is quick, but timid.
_CLUSTER_SPACINGS = 15


@dataclass(frozen=True)
class Screening:
    """A Poisson fit with the trend that was settled on, and the tests that led there."""

    poisson: FitResult
    interaction: Interaction | None = None
    homogeneity: MonteCarloTest | None = None
    # "given", "forbidden", "chosen", "constant", "patchy", "clusters" or "untested".
    source: str = "untested"

    @property
    def trend(self) -> str | None:
        """The formula of the intensity, if that varies."""
        return self.poisson.settings.get("trend")

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that give another fit the same trend."""
        terms = self.poisson._refit.terms
        return (
            {} if terms is None else {"trend": self.trend, "covariates": terms.covariates or None}
        )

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
    is_uneven, dispersion = test.pvalue <= LEVEL, 1 - null.model.repulsiveness
    best = _best_trend(pattern, covariates or {}, is_uneven)
    source = "patchy" if is_uneven else "constant"
    if best is not None and best.llr > 2 * (best.df_model - 1) * dispersion:
        found = Screening(best, interaction_tests(best, running), test, "chosen")
        if found.verdict != "clustering" or _pvalue(best, _dispersion(best)) <= _STRICT_LEVEL:
            return found
        source = "clusters"
    return Screening(plain, interaction_tests(plain, running), test, source)


def _null_of_homogeneity(pattern: PointPattern) -> FitResult | None:
    """Return a quick fit of the Gaussian DPP, if simulating it is quick too."""
    if pattern.intensity * np.prod(pattern.window.sides) > _MOST_POINTS_FOR_A_DPP_NULL:
        return None
    with without_warnings():  # Later steps say it all.
        return fit(pattern, Gaussian, "contrast")


def _best_trend(pattern: PointPattern, covariates: Covariates, is_uneven: bool) -> FitResult | None:
    """Add terms one at a time, while Schwarz's criterion improves."""
    axes = ", ".join(coordinate_names(pattern.window.d))
    polynomials = [axes.replace(",", " +")]
    polynomials += [f"polynom({axes}, {degree})" for degree in range(2, _MOST_DEGREE + 1)]
    left, terms, best = [*covariates, *polynomials * is_uneven], list[str](), None

    def schwarz(each: FitResult) -> float:
        return each.df_model * np.log(len(pattern)) - each.llr

    while left:
        fits = {}
        for term in left:
            with contextlib.suppress(TooFewPointsError):  # A category has no point.
                trend = " + ".join([*terms, term])
                fits[term] = fit(pattern, Poisson, trend=trend, covariates=covariates or None)
        most = max(len(pattern) / _POINTS_FOR_A_TERM, pattern.window.d + 1)
        modest = [term for term, each in fits.items() if each.df_model <= most]
        term = min(modest, key=lambda term: schwarz(fits[term]), default="")
        if not term or (best is not None and schwarz(fits[term]) >= schwarz(best)):
            break
        best, terms = fits[term], [*terms, term]
        left = [x for x in left if x != term and not {x, term} <= {*polynomials}]
    # A covariate may matter though it is too fine for the test of homogeneity to see.
    is_sure = best is not None and _pvalue(best, 1) * len(covariates) <= _STRICT_LEVEL
    return best if is_uneven or is_sure else None


def _dispersion(poisson: FitResult) -> float:
    """Return by about how many times clusters raise the variance of a count: 1 + ρ ∫ (g − 1)."""
    pattern, d = poisson.pattern, poisson.pattern.window.d
    reach = min(pattern.window._width / 4, _CLUSTER_SPACINGS * pattern.intensity ** (-1 / d))
    curve = k_function(pattern, np.linspace(0, reach, 33), "translation")
    excess = curve.values - poisson._first_step.crowding * ball_volume(curve.r, d)
    return 1 + pattern.intensity * float(excess.max())


def _pvalue(poisson: FitResult, dispersion: float) -> float:
    return float(chdtrc(poisson.df_model - 1, poisson.llr / dispersion))
