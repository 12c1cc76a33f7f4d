"""What each step found in one pattern, in words."""

from dppstat._remedies import argument
from dppstat.geometry.units import as_length
from dppstat.inference.compare import best_first
from dppstat.report.effect import Effect, Sized
from dppstat.report.ratio_tests import Limit, RatioTest
from dppstat.report.rivals import Trend
from dppstat.report.screening import LEAST_POINTS, LEVEL, Screening
from dppstat.report.selection import Attempt, Selection
from dppstat.report.wording.names import (
    capitalised,
    in_prose,
    listed,
    name_of,
    where,
    with_parameters,
)
from dppstat.report.wording.tables import label_of
from dppstat.summaries.mosaics.lattices import is_lattice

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
_DETAILS = {"short range": "at short range", "trend": "with a trend"}
_REMEDIES = {
    "DPP": "Look at the map of residuals: large patches call for a covariate. Or try a Gibbs "
    "model, or each type on its own.",
    "Gibbs": "Try a covariate, another trend, or each type on its own.",
}
_REMEDY_FOR_CLUSTERS = (
    "Clusters of several sizes, or a patchy habitat, can cause that. Give covariates, leave out "
    "the parts of the window where points cannot be, or take each type on its own."
)


def on_the_points(selection: Selection) -> str:
    """Say whether the points repel or cluster, and whether that is beside a trend."""
    screening = selection.screening
    finding = _ON_INTERACTION[screening.verdict]
    if screening.verdict == "clustering" and screening.repels:
        finding += ", though they repel at short range"
    if selection.trend is None:
        return f"{finding}."
    if screening.trend is None:
        return f"{finding}, and the intensity varies."
    return f"The intensity varies. Allowing for that, {finding[0].lower()}{finding[1:]}."


def headline(selection: Selection) -> str:
    """Say whether the points repel, which model is best, and whether it fits."""
    test, count = selection.check.test, len(selection.attempts)
    if test.rejected and is_lattice(selection.chosen.pattern):
        return "The points form a lattice, which no model of repulsion suits."
    best = f"The {name_of(selection.chosen)} model is the best choice"
    if test.passed:
        return f"{on_the_points(selection)} {best}, and it fits."
    if count > 1:
        return f"{on_the_points(selection)} None of the {count} models that were tried fits."
    return f"{on_the_points(selection)} {best}, but it does not fit."


def on_selection(
    selection: Selection, effect: Effect | None = None, *, has_tests: bool = False
) -> list[str]:
    """Return a paragraph for each step from the trend to the check."""
    paragraphs = [
        _on_trend(selection),
        on_interaction(selection.screening),
        _on_choice(selection),
        on_ratio_tests(selection) * has_tests,
        _on_effect(effect, selection),
        *selection.chosen._misfits,
        _on_check(selection),
    ]
    return list(filter(None, paragraphs))


def _on_trend(selection: Selection) -> str:
    """Say how the intensity was settled."""
    screening, trend = selection.screening, selection.trend
    if screening.source == "given":
        return f"The log intensity follows the trend that was given, {trend}."
    if (test := screening.homogeneity) is None:
        return "The intensity is taken as constant, without a test."
    evidence, sentences = f"test of homogeneity, p = {test.pvalue:.3g}", list(screening.notes)
    own = selection.trend_test
    if own is None:
        how = "with a covariate" if test.pvalue > LEVEL else f"({evidence})"
        by_source = {
            "constant": f"There is no sign that the intensity varies ({evidence}).",
            "patchy": f"The points are spread unevenly ({evidence}), but no modest trend "
            "clearly describes that. A covariate might.",
            "chosen": f"The intensity varies {how}. "
            f"The trend {trend} was chosen for its logarithm, by Schwarz's criterion.",
        }
        return " ".join([*sentences, by_source[screening.source]])
    if test.pvalue <= LEVEL:
        sentences.append(f"The points are spread unevenly ({evidence}).")
    claim = "more" if own.rejected else "no more"
    sentences.append(
        f"The trend {own.trend} explains {claim} in the data than in simulations of a "
        f"{name_of(own.null)} model without one (p = {own.pvalue:.3g}, where 0.01 is needed)."
    )
    if selection.best.rival.trend is Trend.ADDED:
        sentences.append(f"No model passed its check without a trend, so {trend} was added.")
    else:
        sentences.append(f"So the intensity is taken {'to follow it' if trend else 'as constant'}.")
    return " ".join(sentences)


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
    null += f" with the trend {screening.trend}" * bool(screening.trend)
    if not found:
        return (
            f"Beside {null}, there are neither too few close pairs (p = "
            f"{tests.repulsion.pvalue:.2g}) "
            f"nor too many (p = {tests.clustering.pvalue:.2g})."
        )
    hint = f" Each of the two sides needs p ≤ {LEVEL / 2:g}, so that is only a hint."
    return (
        f"Beside {null}, there are {' and '.join(found)}.{hint * (screening.verdict == 'unclear')}"
    )


def _on_choice(selection: Selection) -> str:
    """Say what was tried, which model was chosen, and by what rule."""
    chosen, fits = selection.chosen, selection.comparison.fits
    sentences = list(selection.comparison.notes)
    if others := [_in_words(x) for x in selection.attempts if x is not selection.best]:
        sentences.insert(0, f"These models were tried, and did not pass: {listed(others)}.")
    if len(fits) == 1:
        rule = "Chosen" if selection.best.passed or not others else "The nearest to a pass"
        sentences.append(f"{rule}: {with_parameters(chosen)}.")
        if chosen.method == "moments":
            sentences.append("These values are of the process that goes on outside the window.")
        return " ".join(sentences)
    if not chosen._is_likelihood:
        rule = "that its test does not reject" if selection.tests else "that the fits suggest"
        return f"Chosen as the simplest model {rule}: {with_parameters(chosen)}."
    if is_best := best_first(fits)[0] is chosen:
        sentences.append(f"Chosen by AIC: {with_parameters(chosen)}.")
    else:
        sentences.append(
            f"Chosen: {with_parameters(chosen)}. Another has a lower AIC, but by no more than "
            "chance often gives."
        )
    likeliest = max(fits, key=lambda each: each.llr)
    if is_best and likeliest is not chosen and not chosen._is_poisson:
        sentences.append(
            f"The {name_of(likeliest)} model has the highest likelihood, but not by enough to pay "
            "for another parameter."
        )
    sentences += [
        f"The {name_of(each)} log-likelihood may be off by {each.llf_error:.2g}."
        for each in fits
        if each.llf_error > _MOST_LIKELIHOOD_ERROR
    ]
    return " ".join(sentences)


def _in_words(attempt: Attempt) -> str:
    family, *details = label_of(attempt).split(", ")
    return " ".join([in_prose(family), *(_DETAILS[each] for each in details)])


def on_ratio_tests(selection: Selection) -> str:
    """Give the tests between families."""
    if len(selection.comparison.fits) > 1 and not selection.tests:
        return f"No ratio tests were run; {argument('analyze', 'ratio_nsim', 99)} asks for them."
    sentences = list(map(_on_ratio_test, selection.tests))
    sentences += [
        f"The test and the choice disagree, so consider the {name_of(alternative)} model too."
        for null, alternative, outcome, *_ in selection.tests
        if null is selection.chosen and outcome.pvalue <= LEVEL
    ]
    return " ".join(sentences)


def _on_effect(effect: Effect | None, selection: Selection) -> str:
    """Say how far the repulsion reaches and how strong it is, or how large the patches are."""
    root, units = selection.chosen.model._root, selection.chosen.pattern.window.units
    if hasattr(root, "patch_size"):
        inside = ""
        if hasattr(root, "base"):
            inside = (
                f" Inside them the repulsion reaches {as_length(root.correlation_range, units)}."
            )
        return f"The patches are about {as_length(root.patch_size, units)} across.{inside}"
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


def _on_check(selection: Selection) -> str:
    """Say whether the chosen model fits, and if not, where it fails and what to try."""
    (test, design), chosen = selection.check, selection.chosen
    units, sentences = chosen.pattern.window.units, []
    if test.sampler == "local" and not chosen._is_poisson:
        sentences.append("To save time, the simulations are the approximate local ones.")
    if design.r is not None:
        ends = [f"{x} at {as_length(test[x].r[-1], units)}" for x in test.statistics]
        sentences.append(f"The curves stop early: {', '.join(ends)}.")
    if design.stand_in is not None:
        alpha = as_length(design.stand_in._root.alpha, units)
        sentences.append(f"The fitted α cannot be simulated so, and the check is of α = {alpha}.")
    low, high = test.p_interval
    verb = "fails" if test.rejected else "passes" if test.passed else "stays inside"
    sentences.append(
        f"The {name_of(chosen)} model {verb} the combined envelope test of L, G and F (p = "
        f"{test.pvalue:.3g}, p-interval [{low:.3g}, {high:.3g}], {test.nsim:,} simulations)."
    )
    if not test.conclusive:
        sentences.append("With patches as large as the window, to stay inside shows little.")
    if test.passed and len(selection.attempts) > 1:
        sentences.append(
            f"It is one of {len(selection.attempts)} that were tried, and a search makes a "
            "pass easier: other models may fit as well."
        )
    for name, meanings in _DEPARTURES.items():
        part = test[name]
        exits = (part.observed < part.lower, part.observed > part.upper)
        sentences += [
            f"{capitalised(where(part.r, outside, units))}, {meaning} ({name})."
            for outside, meaning in zip(exits, meanings, strict=True)
            if outside.any()
        ]
    if not test.passed and not is_lattice(chosen.pattern):
        sentences.append(_REMEDIES.get(selection.best.rival.kind.name, _REMEDY_FOR_CLUSTERS))
    return " ".join(sentences)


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
