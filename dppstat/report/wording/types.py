"""The findings on types, in words."""

from typing import NamedTuple

from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.report.selection import Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording.names import listed, where, with_parameters
from dppstat.report.wording.tables import outcome_of

OF_A_TYPE = {
    "repulsion": "repel each other",
    "none": "show no interaction",
    "clustering": "are clustered",
    "unclear": "give no clear answer",
}


class PairFinding(NamedTuple):
    """What two types do and at which distances, if anything, with the pair's own p-values."""

    finding: str
    pvalue: float
    adjusted_pvalue: float


def on_their_models(found: TypeFindings) -> str:
    """Say whether each type has a model that fits."""
    failed = [name for name, each in found.selections.items() if not each.best.passed]
    if not failed:
        rare = " with enough points" * (len(found.selections) < len(found.counts))
        return f"Each type{rare} has a model that fits."
    return f"No model fits the type{'s' * (len(failed) > 1)} {listed(failed)}."


def on_types(found: TypeFindings) -> list[str]:
    """Give each type's verdict and model, and then their dependence."""
    each = [
        _on_a_type(name, selection)
        if (selection := found.selections.get(name))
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
        allowing = f", allowing for each one's trend {found.trend}" * bool(found.trend)
        together.append(
            f"They {claim} independent of each other{allowing} (p = {shift.pvalue:.3g})."
        )
        together += [
            f"The types {first} and {second} {pair.finding} (adjusted p = "
            f"{pair.adjusted_pvalue:.3g})."
            for (first, second), pair in pair_findings(found).items()
            if pair.finding
        ]
    return [*each, " ".join([*together, *found.notes])]


def pair_findings(found: TypeFindings) -> dict[tuple[str, str], PairFinding]:
    """Return what the shifts show of each pair of types."""
    shift = found.tests.get("shift")
    if shift is None or shift.table is None:
        return {}
    pairs = {}
    for (first, second), row in shift.table.dropna(subset="pvalue").iterrows():
        finding = _exits(shift[first, second], found.units) if row["distances"] else ""
        names = found.name_of(first), found.name_of(second)
        pairs[names] = PairFinding(finding, float(row["pvalue"]), float(row["adjusted_pvalue"]))
    return pairs


def _exits(part: EnvelopeResult, units: str | None) -> str:
    exits = {"avoid": part.observed < part.lower, "attract": part.observed > part.upper}
    in_order = sorted((x for x in exits if exits[x].any()), key=lambda x: exits[x].argmax())
    return ", and ".join(f"{x} each other {where(part.r, exits[x], units)}" for x in in_order)


def _on_a_type(name: str, selection: Selection) -> str:
    allowing = f", allowing for the trend {selection.trend}" * bool(selection.trend)
    count = len(selection.attempts)
    best = f"The best of {count} models tried" if count > 1 else "The best"
    outcome = {"inconclusive": "cannot be told from a trend by"}.get(
        word := outcome_of(selection.best), word
    )
    return (
        f"The {selection.chosen.nobs:,} points of the type {name} "
        f"{OF_A_TYPE[selection.screening.verdict]}{allowing}. {best} is "
        f"{with_parameters(selection.chosen)}. It {outcome} its check (p = "
        f"{selection.check.test.pvalue:.3g})."
    )
