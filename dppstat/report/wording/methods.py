"""The paragraph for a paper's methods section, and the works that it cites."""

from collections.abc import Sequence

from dppstat._version import __version__
from dppstat.fitting.results.fit_result import FitResult
from dppstat.report.families import family_of
from dppstat.report.ratio_tests import EXCEEDANCES, Limit
from dppstat.report.screening import Screening
from dppstat.report.selection import Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording.names import listed, name_of

_OF_DPPS = "Lavancier, Møller and Rubak 2015"
_REFERENCES = {
    "Besag and Clifford 1991": "Sequential Monte Carlo p-values. Biometrika 78.",
    "Diggle and Gratton 1984": "Monte Carlo methods of inference for implicit statistical models. "
    "Journal of the Royal Statistical Society B 46.",
    "Diggle, Eglen and Troy 2006": "Modelling the bivariate spatial distribution of amacrine "
    "cells. In Case Studies in Spatial Point Process Modeling.",
    "Geyer 1999": "Likelihood inference for spatial point processes. In Stochastic Geometry: "
    "Likelihood and Computation.",
    "Lavancier and Møller 2016": "Modelling aggregation on the large scale and regularity on the "
    "small scale in spatial point pattern datasets. Scandinavian Journal of Statistics 43.",
    _OF_DPPS: "Determinantal point process models and statistical inference. Journal of the Royal "
    "Statistical Society B 77.",
    "Lotwick and Silverman 1982": "Methods for analysing spatial processes of several types of "
    "points. Journal of the Royal Statistical Society B 44.",
    "Mrkvička, Dvořák, González and Mateu 2021": "Revisiting the random shift approach for testing "
    "in spatial statistics. Spatial Statistics 42.",
    "Myllymäki and Mrkvička 2024": "GET: Global envelopes in R. Journal of Statistical Software "
    "111.",
    "Myllymäki et al. 2017": "Global envelope tests for spatial processes. Journal of the Royal "
    "Statistical Society B 79.",
    "Schwarz 1978": "Estimating the dimension of a model. Annals of Statistics 6.",
    "Tanaka, Ogata and Stoyan 2008": "Parameter estimation and model selection for Neyman-Scott "
    "point processes. Biometrical Journal 50.",
    "Waagepetersen 2007": "An estimating function approach to inference for inhomogeneous "
    "Neyman-Scott processes. Biometrics 63.",
    "Westfall and Young 1993": "Resampling-Based Multiple Testing. Wiley.",
}
_RANKINGS = {
    "erl": ("extreme rank length", "Myllymäki et al. 2017"),
    "cont": ("continuous rank", "Myllymäki and Mrkvička 2024"),
}
_OF_A_FAMILY = {
    "DiggleGratton": "Diggle and Gratton 1984",
    "DiggleEglenTroy": "Diggle, Eglen and Troy 2006",
    "Patchy Gaussian": "Lavancier and Møller 2016",
}


def methods_paragraph(selection: Selection, types: TypeFindings | None) -> str:
    """Describe what was run: for each type, if they have their own models."""
    sentences = [f"The pattern was analysed with dppstat {__version__}."]
    if types is None or not types.selections:
        return " ".join([*sentences, *_steps(selection)])
    steps = [_steps(each) for each in types.selections.values()]
    shared = [each for each in steps[0] if all(each in own for own in steps)]
    sentences += ["Each type was analysed on its own.", *shared]
    for name, own in zip(types.selections, steps, strict=True):
        if rest := [each for each in own if each not in shared]:
            sentences.append(f"For the type {name}: {' '.join(rest)}")
    return " ".join([*sentences, *_between_types(types)])


def references_in(text: str) -> list[str]:
    """Return the works that a text cites."""
    cited = ((key.rpartition(" "), work) for key, work in _REFERENCES.items() if key in text)
    return [f"{authors} ({year}). {work}" for (authors, _, year), work in cited]


def _steps(selection: Selection) -> list[str]:
    sentences = _of_the_screening(selection.screening)
    if own := selection.trend_test:
        sentences.append(
            f"The trend {own.trend} was tested at the 1% level, among simulations of the "
            f"{name_of(own.null)} fit without a trend."
        )
    sentences.append(_of_the_fits(selection.comparison.fits))
    for test in selection.tests:
        how = f"by {test.outcome.nsim:,} simulations"
        if isinstance(test.outcome, Limit):
            how = "by its limiting law"
        elif test.is_sequential:
            how = f"by simulation, stopping at {EXCEEDANCES} exceedances (Besag and Clifford 1991)"
        statistic = "likelihood ratio" if test.null._is_likelihood else "gain in contrast"
        sentences.append(f"The {statistic} over the {name_of(test.null)} model was tested {how}.")
    envelope = selection.check.test
    ranking, source = _RANKINGS[envelope.kind]
    sentences.append(
        f"The {name_of(selection.chosen)} model was checked by a global {ranking} envelope of L, G "
        f"and F, from {envelope.nsim:,} simulations ({source})."
    )
    if (count := len(selection.attempts)) > 1:
        sentences.append(
            f"It was picked by that check from {count} models, tried in a fixed order."
        )
    return sentences


def _of_the_screening(screening: Screening) -> list[str]:
    sentences = []
    if (test := screening.homogeneity) and (null := screening.null_of_homogeneity):
        sentences.append(
            f"Homogeneity was tested among {test.nsim} simulations of a {name_of(null)} fit."
        )
    if screening.source == "chosen":
        sentences.append(
            f"The log-linear trend {screening.trend} was picked by BIC (Schwarz 1978)."
        )
    elif screening.trend:
        sentences.append(f"A log-linear trend, {screening.trend}, was specified.")
    if tests := screening.interaction:
        sentences.append(
            f"Counts of close pairs at several scales were ranked among {tests.nsim} simulations "
            "of the fitted Poisson process, in two one-sided tests at the 2.5% level."
        )
    return sentences


def _of_the_fits(fits: Sequence[FitResult]) -> str:
    best = next((each for each in fits if not each._is_poisson), fits[0])
    source = _OF_A_FAMILY.get(family_of(best))
    subject = f"The {listed(list(map(name_of, fits)))} model{'s' * (len(fits) > 1)}"
    subject += f" ({source})" * bool(source) + (" were" if len(fits) > 1 else " was")
    trend = best.settings.get("trend")
    subject += " fitted" + f", with the trend {trend}," * bool(trend)
    if best._is_likelihood:
        compared = ", and compared by AIC" * (len(fits) > 1)
        return f"{subject} by the {best.likelihood} likelihood{compared} ({_OF_DPPS})."
    if best.method == "moments":
        return (
            f"{subject} as a process that goes on outside the window, by matching its sufficient "
            "statistics to simulations (Geyer 1999)."
        )
    if best.method == "palm":
        return f"{subject} by the Palm likelihood (Tanaka, Ogata and Stoyan 2008)."
    source = "Waagepetersen 2007" if best._refit.has_patches else _OF_DPPS
    reach = best.settings["rmax"]
    return f"{subject} by minimum contrast up to the distance {reach:.3g} ({source})."


def _between_types(types: TypeFindings) -> list[str]:
    sentences = []
    if test := types.tests.get("labelling"):
        sentences.append(f"Random labelling was tested by {test.nsim} permutations.")
    if test := types.tests.get("shift"):
        source = "Mrkvička, Dvořák, González and Mateu 2021"
        source = "Lotwick and Silverman 1982" if types.is_on_a_torus else source
        sentences.append(
            f"Independence was tested by {test.nsim} random shifts ({source}), and each pair's "
            "p-value was adjusted for the others (Westfall and Young 1993)."
        )
    return sentences
