"""The findings of an analysis, in words."""

import math

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat._version import __version__
from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.units import as_length
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.models.capabilities import HasMoments
from dppstat.report.checking import Check
from dppstat.report.effect import Effect, Sized
from dppstat.report.ratio_tests import EXCEEDANCES, Limit, RatioTest
from dppstat.report.screening import LEAST_POINTS, LEVEL, Screening
from dppstat.report.selection import Selection, family_of
from dppstat.report.types import TypeFindings
from dppstat.summaries.mosaics.lattices import is_lattice

_FAMILIES = {
    "Matern": "Matérn",
    "PowerExponential": "power exponential",
    "StraussHardCore": "Strauss hard-core",
    "DiggleGratton": "Diggle-Gratton",
}
_SYMBOLS = {"rho": "ρ", "alpha": "α", "nu": "ν", "beta": "β", "gamma": "γ", "kappa": "κ"}
_LENGTHS = ("alpha", "radius", "core")
_GAUSSIAN_LIMIT = 1000  # From this ν on, a Matérn or Cauchy model is the Gaussian in effect.
_LEAST_PVALUE = 0.001  # A limiting law is not trusted farther into its tail.
_MOST_LIKELIHOOD_ERROR = 1.0  # More could change the order by AIC.

# What it means to be under and over the envelope of each statistic.
_DEPARTURES = {
    "L": (
        "points have fewer neighbours than it allows",
        "points have more neighbours than it allows",
    ),
    "G": ("nearest neighbours are too far apart for it", "nearest neighbours are too close for it"),
    "F": ("the gaps are too large for it", "the gaps are too small for it"),
}
_ON_INTERACTION = {
    "repulsion": "The points repel each other",
    "none": "There is no sign that the points repel each other or cluster",
    "clustering": "The points are clustered",
    "unclear": "It is unclear whether the points interact",
}
_OF_A_TYPE = {
    "repulsion": "repel each other",
    "none": "show no interaction",
    "clustering": "are clustered",
    "unclear": "give no clear answer",
}


def name_of(fit: FitResult) -> str:
    """Name a fit's family as a sentence would."""
    return _FAMILIES.get(family_of(fit), family_of(fit))


def headline(screening: Screening, chosen: FitResult, test: EnvelopeResult) -> str:
    """Say whether the points repel, which model is best, and whether it fits."""
    finding = _ON_INTERACTION[screening.verdict]
    if screening.trend is not None:
        finding = f"The intensity varies. Allowing for that, {finding[0].lower()}{finding[1:]}"
    if screening.verdict == "clustering":
        apart = ", though they repel at short range" * screening.repels
        return f"{finding}{apart}. No DPP suits them: use a cluster or Cox process."
    if test.rejected and is_lattice(chosen.pattern):
        return "The points form a lattice, which no model of repulsion suits."
    verdict = "but it does not fit" if test.rejected else "and it fits"
    return f"{finding}. The {name_of(chosen)} model is the best choice, {verdict}."


def on_trend(screening: Screening) -> str:
    """Say how the intensity was settled."""
    test, trend = screening.homogeneity, screening.trend
    if screening.source == "given":
        return f"The log intensity follows the trend that was given, {trend}."
    if test is None:
        return "The intensity is taken as constant, without a test."
    evidence = f"test of homogeneity, p = {test.pvalue:.3g}"
    how = "with a covariate" if test.pvalue > LEVEL else f"({evidence})"
    return {
        "constant": f"There is no sign that the intensity varies ({evidence}).",
        "patchy": f"The points are spread unevenly ({evidence}), but in patches that no modest "
        "trend describes. A covariate might.",
        "clusters": f"The points are spread unevenly ({evidence}), but no more than their clusters "
        "explain, so no trend is fitted.",
        "chosen": f"The intensity varies {how}. "
        f"The trend {trend} was chosen for its logarithm, by Schwarz's criterion.",
    }[screening.source]


def on_interaction(screening: Screening) -> str:
    """Give the evidence for repulsion and for clustering."""
    if (tests := screening.interaction) is None:
        return f"With under {LEAST_POINTS} points, no test can tell repulsion from chance."
    units = screening.poisson.pattern.window.units
    sides = {"too few": tests.repulsion, "too many": tests.clustering}
    found = [
        f"{name} pairs within about {as_length(side.distance, units, 2)} (p = {side.pvalue:.3g})"
        for name, side in sides.items()
        if side.pvalue <= LEVEL
    ]
    null = f"{tests.nsim} simulations of independent points"
    null += " with this trend" * bool(screening.trend)
    if not found:
        return (
            f"Beside {null}, there are neither too few close pairs (p = "
            f"{tests.repulsion.pvalue:.2g}) "
            f"nor too many (p = {tests.clustering.pvalue:.2g})."
        )
    ending = {
        "unclear": f" Each of the two sides needs p ≤ {LEVEL / 2:g}, so that is only a hint.",
        "clustering": " A Thomas process suits offspring around parents, and a log-Gaussian Cox "
        "process a patchy habitat. spatstat's kppm fits both.",
    }
    return f"Beside {null}, there are {' and '.join(found)}.{ending.get(screening.verdict, '')}"


def on_choice(selection: Selection, screening: Screening) -> str:
    """Say which model was chosen, and by what rule."""
    chosen, sentences = selection.chosen, list(selection.notes)
    if len(selection.fits) == 1:
        return " ".join(sentences)
    if not selection.by_likelihood:
        rule = "that its test does not reject" if selection.tests else "that the fits suggest"
        return f"Chosen as the simplest model {rule}: {_with_parameters(chosen)}."
    is_best = selection.table.index[0].startswith(family_of(chosen))
    if is_best:
        sentences.append(f"Chosen by AIC: {_with_parameters(chosen)}.")
    else:
        sentences.append(
            f"Chosen: {_with_parameters(chosen)}. Another has a lower AIC, but by no more than "
            "chance often gives."
        )
    if selection.stationary is not None:
        sentences.append("These values are of the process that goes on outside the window.")
    likeliest = max(selection.fits, key=lambda each: each.llr)
    if is_best and likeliest is not selection.fits[0] and not chosen._is_poisson:
        sentences.append(
            f"The {name_of(likeliest)} model has the highest likelihood, but not by enough to pay "
            "for another parameter."
        )
    sentences += [
        f"The {name_of(each)} log-likelihood may be off by {each.llf_error:.2g}."
        for each in selection.fits
        if each.llf_error > _MOST_LIKELIHOOD_ERROR
    ]
    return " ".join(sentences)


def on_ratio_tests(selection: Selection) -> str:
    """Give the tests between families."""
    if len(selection.fits) > 1 and not selection.tests:
        return f"No ratio tests were run; {argument('analyze', 'ratio_nsim', 99)} asks for them."
    sentences = list(map(_on_ratio_test, selection.tests))
    sentences += [
        f"The test and the choice disagree, so consider the {name_of(alternative)} model too."
        for null, alternative, outcome, *_ in selection.tests
        if null is selection.fits[0] and outcome.pvalue <= LEVEL
    ]
    return " ".join(sentences)


def on_effect(effect: Effect | None, units: str | None) -> str:
    """Say how far the repulsion reaches, and how strong it is."""
    if effect is None:
        return ""

    def interval(each: Sized, digits: str) -> str:
        is_known = each.lower is not None and each.upper is not None
        return f" (95% interval {each.lower:{digits}} to {each.upper:{digits}})" if is_known else ""

    reach, strength = effect
    return (
        f"The repulsion reaches {as_length(reach.estimate, units)}{interval(reach, '.3g')}. Each "
        f"point displaces {strength.estimate:.2f} others{interval(strength, '.2f')}, where "
        "independent points displace none, and no DPP more than 1."
    )


def on_check(check: Check, screening: Screening, selection: Selection) -> str:
    """Say whether the chosen model fits, and if not, where it fails and what to try."""
    test, chosen, sentences = check.test, selection.chosen, []
    units = chosen.pattern.window.units
    if check.method == "local":
        end = as_length(test["L"].r[-1], units)
        is_exact = chosen._is_poisson
        sentences.append(
            "To save time, "
            f"{'the simulations are the approximate local ones, and ' * (not is_exact)}"
            f"the curves stop at {end}."
        )
    if check.stand_in is not None:
        alpha = as_length(check.stand_in._root.alpha, units)
        sentences.append(f"They cannot reach the fitted α, so the check is of α = {alpha}.")
    low, high = test.p_interval
    sentences.append(
        f"The {name_of(chosen)} model {'fails' if test.rejected else 'passes'} the combined "
        f"envelope test of L, G and F (p = {test.pvalue:.3g}, p-interval [{low:.3g}, {high:.3g}], "
        f"{test.nsim:,} simulations)."
    )
    for name, meanings in _DEPARTURES.items():
        part = test[name]
        exits = (part.observed < part.lower, part.observed > part.upper)
        for outside, meaning in zip(exits, meanings, strict=True):
            if outside.any():
                first, last = part.r[outside][[0, -1]]
                span = f"From {first:.3g} to" if first < last else "At"
                sentences.append(f"{span} {as_length(last, units)}, {meaning} ({name}).")
    if test.rejected and screening.verdict != "clustering" and not is_lattice(chosen.pattern):
        sentences.append(_remedy(chosen))
    return " ".join(sentences)


def on_types(found: TypeFindings) -> list[str]:
    """Give each type's verdict, and then their dependence."""
    each = [
        f"The {n:,} points of the type {name} {_OF_A_TYPE[screening.verdict]}"
        f"{', allowing for a trend' * bool(screening.trend)}."
        if (screening := found.screenings.get(name))
        else f"The type {name} has too few points to test, {n}."
        for name, n in found.counts.items()
    ]
    together = []
    if labelling := found.tests.get("labelling"):
        claim = "are not" if labelling.rejected else "may be"
        together.append(
            f"The types {claim} random labels on one pattern (p = {labelling.pvalue:.3g})."
        )
    if shift := found.tests.get("shift"):
        claim = "are not" if shift.rejected else "may be"
        together.append(f"They {claim} independent of each other (p = {shift.pvalue:.3g}).")
        for name in shift.statistics if shift.rejected else ():
            part = shift[name]
            exits = {"avoid": part.observed < part.lower, "attract": part.observed > part.upper}
            pair = name.removeprefix("L[").removesuffix("]").replace(",", " and ", 1)
            together += [f"The types {pair} {x} each other." for x in exits if np.any(exits[x])]
    elif labelling:
        together.append(
            "Their independence was not tested, as shifting them needs a box and no trend. "
            f"{argument('fit', 'types')} fits their coherence."
        )
    return [" ".join(each), " ".join(together)]


def methods_paragraph(screening: Screening, selection: Selection, check: Check) -> str:
    """Describe the analysis for a paper."""
    sentences = [f"The pattern was analysed with dppstat {__version__}."]
    if test := screening.homogeneity:
        sentences.append(f"Homogeneity was tested by Monte Carlo, with {test.nsim} simulations.")
    if screening.trend:
        how = (
            "chosen by Schwarz's (1978) criterion" if screening.source == "chosen" else "specified"
        )
        sentences.append(f"A log-linear trend, {screening.trend}, was {how}.")
    if tests := screening.interaction:
        sentences.append(
            f"Counts of close pairs at several scales were ranked among {tests.nsim} simulations "
            "of the fitted Poisson process, in two one-sided tests at the 2.5% level."
        )
    if len(selection.fits) > 1:
        *first, last = map(name_of, selection.fits)
        way = "minimum contrast"
        if selection.by_likelihood:
            way = f"the {likelihood_of(selection)} likelihood, and compared by AIC"
        sentences.append(
            f"The {', '.join(first)} and {last} models were fitted by {way} (Lavancier, Møller "
            "and Rubak 2015)."
        )
    if selection.stationary is not None:
        sentences.append(
            f"The {name_of(selection.chosen)} model was then fitted as a stationary process, by "
            "matching its statistics to simulations."
        )
    if any(each.is_sequential for each in selection.tests):
        sentences.append(
            "The likelihood ratio to the Poisson model was tested by sequential Monte Carlo, "
            f"stopping at {EXCEEDANCES} exceedances (Besag and Clifford 1991)."
        )
    sentences.append(
        f"The {name_of(selection.fits[0])} model was checked by a global extreme rank length "
        f"envelope of L, G and F, from {check.test.nsim:,} simulations (Myllymäki et al. 2017)."
    )
    return " ".join(sentences)


def likelihood_of(selection: Selection) -> str | None:
    """Name the form of the likelihood that the fits share, if they have one."""
    forms = (each.likelihood for each in selection.fits if not each._is_poisson)
    return next(forms, "exact")


def formatted_table(selection: Selection) -> pd.DataFrame:
    """Return the comparison as text cells under readable headings."""
    fits = selection.fits
    if selection.by_likelihood:
        poisson = next(each for each in fits if each._is_poisson)
        scores = [2 * each.df_model - each.llr for each in fits]
        cells = {
            "gain over Poisson": [f"{(each.llr - poisson.llr) / 2:z.2f}" for each in fits],
            "ΔAIC": [f"{each - min(scores):.2f}" for each in scores],
        }
    else:
        cells = {"contrast": [f"{each.objective:.5g}" for each in fits]}
    for name in dict.fromkeys(name for each in fits for name in _shown(each)):
        cells[name] = [_value(each, name) for each in fits]
    cells["at boundary"] = ["yes" if each.at_boundary else "no" for each in fits]
    return pd.DataFrame(cells, index=list(map(family_of, fits)))


def _shown(fit: FitResult) -> list[str]:
    """Name the stationary model's parameters, but for a height that a trend has taken over."""
    root = fit.model._root
    return [x for x in root.params if x != root._height_name or not fit.model._has_trend]


def _value(fit: FitResult, name: str) -> str:
    value = fit.model._root.params[name] if name in _shown(fit) else math.nan
    if name == "nu" and value >= _GAUSSIAN_LIMIT and family_of(fit) in ("Matern", "Cauchy"):
        return "Gaussian limit"
    return "" if math.isnan(value) else f"{value:.4g}" + " (held)" * (name in fit.fixed)


def _with_parameters(fit: FitResult) -> str:
    units = fit.pattern.window.units
    values = [
        f"{_SYMBOLS.get(name, name)} = "
        + (
            as_length(fit.model._root.params[name], units)
            if name in _LENGTHS
            else _value(fit, name)
        )
        for name in _shown(fit)
    ]
    return f"the {name_of(fit)} model{', with ' * bool(values)}{', '.join(values)}"


def _remedy(chosen: FitResult) -> str:
    if not isinstance(chosen.model, HasMoments):
        return "Try the flexible family PiecewiseGibbs, a trend, or each type on its own."
    return (
        "Look at the map of residuals: large patches call for a covariate, and otherwise try a "
        "Gibbs model, or each type on its own."
    )


def _on_ratio_test(test: RatioTest) -> str:
    outcome = test.outcome
    kind = "ratio" if test.null._is_likelihood else "contrast"
    verdict = "rejects" if outcome.pvalue <= LEVEL else "does not reject"
    basis = f"p = {outcome.pvalue:.3g}, {outcome.nsim:,} simulations"
    basis += f", of which {outcome.failed:,} could not be fitted" * bool(outcome.failed)
    if isinstance(outcome, Limit):
        size = (
            f"= {outcome.pvalue:.2g}" if outcome.pvalue >= _LEAST_PVALUE else f"< {_LEAST_PVALUE}"
        )
        basis = f"p {size}, by the law for large patterns"
    choice = f", as the best of {test.among} families" * (test.among > 1)
    return (
        f"A {kind} test {verdict} the {name_of(test.null)} model against the "
        f"{name_of(test.alternative)}{choice} ({basis})."
    )
