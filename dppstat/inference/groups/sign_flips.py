"""Testing all the pairs of types between groups, by flipping the signs of the subjects' residuals.

A flip leaves each subject's variance where it is, so groups may differ in their abundances, their
windows and their spread. See "Pairs of types" in docs/methods.md.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dppstat._memory import require_memory
from dppstat._types import Booleans, Floats
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.inference.envelopes.bands import Settings
from dppstat.inference.envelopes.pair_table import TIED, pair_table, pvalues_of, spans_of
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.groups.by_type import PairCurves
from dppstat.inference.groups.curves import Curves
from dppstat.summaries.cross.sums import FEWEST_PAIRS

_COLUMNS = ["group", "r", "effect", "distances", "pvalue", "adjusted_pvalue", "note"]
_FEWEST_UNITS = 2  # On each side of a comparison.
_ARRAYS_PER_COMPARISON, _ARRAYS_PER_PAIR = 4, 4


class _Sides(NamedTuple):
    """The units of one group, and those that it is compared with."""

    name: str
    own: Booleans
    others: Booleans


class _Comparison(NamedTuple):
    """The two sides' mean curves, the error of their difference, and each draw's greatest |t|."""

    own: Floats
    others: Floats
    error: Floats
    scores: Floats

    @property
    def t(self) -> Floats:
        """The data's statistic; NaN at distances that are left out."""
        return (self.own - self.others) / self.error


def flip_test(
    found: PairCurves, nsim: int, settings: Settings, contrasts: bool, rng: np.random.Generator
) -> EnvelopeResult:
    """Rank the data's greatest |t| for each pair among those of `nsim` random flips."""
    unit_count, length = found.curves[0].values.shape
    per_draw = _ARRAYS_PER_COMPARISON * length + _ARRAYS_PER_PAIR * len(found.curves) + unit_count
    require_memory(
        8.0 * nsim * per_draw,
        f"Testing {len(found.curves):,} pairs of types by {nsim:,} flips",
        "Use fewer flips, or name the pairs that matter in pairs.",
    )
    signs = rng.choice([-1.0, 1.0], (nsim + 1, unit_count))
    signs[0] = 1
    sides = _sides_of(found.groups, contrasts)
    compared, scores = {}, []
    for labels, curves in zip(
        found.pairs.labels, map(_with_enough_pairs, found.curves), strict=True
    ):
        if curves.weights.any():
            comparisons = _compared(curves, sides, signs)
            scores.append(np.max([each.scores for each in comparisons], axis=0))
            compared[labels] = curves, comparisons
    if not compared:
        raise InputError(
            f"No pair of types has {FEWEST_PAIRS} pairs of points and {_FEWEST_UNITS} subjects in "
            "two groups at any distance. Give longer distances in r, or merge rare types."
        )
    is_fdr = settings.kind == "fdr"
    pvalues, adjusted = pvalues_of(np.column_stack(scores), is_fdr)
    limits = _critical_values(np.column_stack(scores), adjusted, settings)

    untested = (
        f"No two groups have {FEWEST_PAIRS} close pairs, and {_FEWEST_UNITS} subjects with both."
    )
    rows: dict[Any, dict[str, Any]] = {labels: {"note": untested} for labels in found.pairs.labels}
    parts, bands = [], []
    for index, (labels, (curves, comparisons)) in enumerate(compared.items()):
        rows[labels] = _row(curves.part.r, sides, comparisons, limits[index])
        rows[labels] |= {"pvalue": pvalues[index], "adjusted_pvalue": adjusted[index]}
        for side, comparison in zip(sides, comparisons, strict=True):
            part, band = _in_a_band(curves, side.name, comparison, limits[index], contrasts)
            parts.append(part)
            bands.append(band)
    notes = [*_notes(len(compared), len(rows), nsim, settings), *found.notes]
    test = settings.result(parts, np.hstack(bands), adjusted.min(), (math.nan,) * 2, nsim, 0, notes)
    return dataclasses.replace(
        test,
        kind="fdr" if is_fdr else "studentized",
        table=pair_table(rows, _COLUMNS),
        _draws="sign flips",
        _explains_gaps=True,
    )


def _sides_of(groups: Levels, contrasts: bool) -> list[_Sides]:
    members = {name: np.equal(groups.codes, code) for code, name in enumerate(groups.labels)}
    if not contrasts:
        return [_Sides(name, own, ~own) for name, own in members.items()]
    pairs = itertools.combinations(members, 2)
    return [_Sides(f"{one} − {other}", members[one], members[other]) for one, other in pairs]


def _with_enough_pairs(curves: Curves) -> Curves:
    """Take away the weights of a group at the distances where it has too little to say."""
    groups = curves.groups
    has_units = groups.totals(curves.weights > 0) >= _FEWEST_UNITS
    has_say = has_units & (curves.pairs >= FEWEST_PAIRS)
    has_say &= has_say.sum(axis=0) >= 2
    return curves._replace(weights=curves.weights * has_say[list(groups.codes)])


def _compared(curves: Curves, sides: Sequence[_Sides], signs: Floats) -> list[_Comparison]:
    if len(sides) != 2:
        return [_comparison(curves, each, signs) for each in sides]
    # Each of two groups is all that the other is compared with.
    first = _comparison(curves, sides[0], signs)
    return [first, first._replace(own=first.others, others=first.own)]


def _comparison(curves: Curves, sides: _Sides, signs: Floats) -> _Comparison:
    """Compute the weighted two-sample t at each distance, for every row of signs."""
    is_tested = curves.weights[sides.own].any(axis=0) & curves.weights[sides.others].any(axis=0)
    values, weights = curves.values[:, is_tested], curves.weights[:, is_tested]
    own, others = weights * sides.own[:, np.newaxis], weights * sides.others[:, np.newaxis]
    weights = own + others
    own_total, others_total = own.sum(axis=0), others.sum(axis=0)
    centre = np.sum(weights * values, axis=0) / (own_total + others_total)
    residuals = values - centre
    own_means = signs[:, sides.own] @ (own * residuals / own_total)[sides.own]
    other_means = signs[:, sides.others] @ (others * residuals / others_total)[sides.others]

    squares = np.sum(weights * residuals**2, axis=0)
    within = squares - own_total * own_means**2 - others_total * other_means**2
    scale = (1 / own_total + 1 / others_total) / (np.count_nonzero(weights, axis=0) - 2)
    # Curves that are all the same differ by rounding alone, which must not count.
    least = TIED * (squares + TIED * np.sum(weights * values**2, axis=0)) + np.finfo(float).tiny
    variances = np.maximum(within, least) * scale
    scores = np.sqrt(np.max((own_means - other_means) ** 2 / variances, axis=1, initial=0))

    of_data = np.full((3, len(curves.part.r)), np.nan)
    of_data[:, is_tested] = centre + own_means[0], centre + other_means[0], np.sqrt(variances[0])
    return _Comparison(own=of_data[0], others=of_data[1], error=of_data[2], scores=scores)


def _critical_values(scores: Floats, adjusted: Floats, settings: Settings) -> Floats:
    """Return for each pair the |t| that its data pass exactly if it is significant."""
    size = 1 - settings.level
    is_significant = adjusted <= size + 1e-12
    if settings.kind == "fdr":
        size *= max(is_significant.sum(), 1) / len(adjusted)
        references = scores
    else:
        # The last step of the adjustment is among the pairs that are left.
        is_left = ~is_significant | (scores[0] == scores[0].min())
        references = scores[:, is_left].max(axis=1, keepdims=True)
    descending = -np.sort(-references, axis=0)
    limits = descending[math.floor(size * len(scores) + 1e-9)] * (1 + TIED)
    return np.broadcast_to(limits, len(adjusted))


def _row(
    r: Floats, sides: Sequence[_Sides], comparisons: Sequence[_Comparison], limit: float
) -> dict[str, Any]:
    """Describe a pair where its evidence is strongest. Of two groups, that is the second's."""
    sizes = np.nan_to_num(np.abs([each.t for each in comparisons]))
    strongest = 1 if len(sides) == 2 else int(sizes.max(axis=1).argmax())
    at = int(sizes[strongest].argmax())
    own, others = comparisons[strongest].own[at], comparisons[strongest].others[at]
    return {
        "group": sides[strongest].name,
        "r": r[at],
        "effect": own / others - 1 if others > 0 else math.inf,
        "distances": spans_of(r, sizes.max(axis=0) > limit),
    }


def _in_a_band(
    curves: Curves, name: str, comparison: _Comparison, limit: float, is_difference: bool
) -> tuple[Part, Floats]:
    """Return a side's mean, and the other side's with the band around it."""
    band = curves.shown(comparison.others + np.outer([0, -limit, limit], comparison.error))
    values, curve = curves.shown(comparison.own), curves.part.curve
    if is_difference and curve is not None:
        reference = curves.shown(comparison.others)
        values, band, curve = values - reference, band - reference, curve._as_difference()
    return Part(f"{curves.part.name}: {name}", curves.part.r, values, curve), band


def _notes(tested: int, pair_count: int, nsim: int, settings: Settings) -> list[str]:
    notes = [f"A group is left out wherever it would have under {FEWEST_PAIRS} pairs of points."]
    if tested < pair_count:
        notes.append(
            f"So {pair_count - tested:,} of the {pair_count:,} pairs of types are not tested."
        )
    needed = math.ceil(tested / (1 - settings.level) - 1e-9) - 1
    if settings.kind == "fdr" and nsim < needed:
        notes.append(f"For one pair to be a discovery on its own, nsim must be {needed:,} or more.")
    return notes
