"""Testing whether groups of patterns differ, by permuting them among the groups.

See "Sets of patterns" in docs/methods.md.
"""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_count, as_generator, check_choice
from dppstat._memory import require_memory
from dppstat._types import Booleans, Floats, Integers, Seed
from dppstat._warnings import each_warning_once, warn
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.bands import COPIES_OF_THE_CURVES, Settings, build_envelope
from dppstat.inference.envelopes.pair_table import spans_of
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.envelopes.statistics import Statistic
from dppstat.inference.groups.by_type import check_types_or_weight, curves_by_pair
from dppstat.inference.groups.curves import Curves, curves_of, divided
from dppstat.inference.groups.evidence import Weight
from dppstat.inference.groups.sign_flips import flip_test
from dppstat.summaries.cross.sums import FEWEST_PAIRS

_DIGITS = 12  # Sums in another order differ past these, and must count as ties.


@each_warning_once()
def group_test(
    patterns: PatternSet,
    by: Hashable,
    statistic: Statistic = "L",
    nsim: int = 2499,
    kind: str | None = None,
    level: float = 0.95,
    *,
    unit: Hashable | None = None,
    types: Hashable | None = None,
    pairs: Iterable[Sequence[Hashable]] | None = None,
    null: str = "independence",
    weight: Weight = None,
    contrasts: bool = False,
    variances: str = "size",
    r: ArrayLike | None = None,
    rng: Seed = None,
    workers: int = -1,
) -> EnvelopeResult:
    """Test whether a summary curve differs between groups of patterns, without a model.

    The groups' mean curves, end to end, are ranked among those of `nsim` permutations by a global
    envelope (Mrkvička, Myllymäki, Jílek and Hahn 2020). Where a group's mean leaves its band, it
    differs from the others. A small pattern's curve is noisier, so the means have the weights w of
    `pooled_curves`, and what is permuted is √wᵢ (Tᵢ − T̄) (Diggle, Lange and Benes 1991).
    Distances at which a whole group would have under 10 pairs of points are left out.

    With `types`, every pair of types is tested, by its greatest weighted t statistic over the
    distances. That is ranked among those of random flips of the signs of the subjects' residuals,
    which holds its level where a type is rarer in one group. The p-values allow for all the pairs
    (Westfall and Young 1993).

    Parameters
    ----------
    patterns : PatternSet
    by : str
        The column of its table that holds two or more groups.
    statistic : {"L", "K", "g", "R", "F", "G", "J"} or callable
        As for `envelope_test`; with `types`, "L", "K" or "g". F, G and J differ if the intensity
        does. Thinning at random leaves the others as they are.
    nsim : int, default 2499
    kind : str, optional
        As for `global_envelope`, and "erl" by default. With `types` it can only be "fdr", which
        controls the share of false discoveries among the pairs (Benjamini and Hochberg 1995).
    level : float, default 0.95
    unit : str, optional
        The column that holds the subjects, if some have several patterns. Whole subjects are then
        permuted. Without it, subjects that differ by chance count as evidence against the null.
    types : str, optional
        The mark that holds the types.
    pairs : list of (value, value), optional
        The pairs of types to test. By default all, each type with itself included.
    null : {"independence", "labelling"}
        "labelling" takes each pair's curve relative to that of all the points of its pattern, so
        that gaps and crowding which all the types share make no difference.
    weight : callable or str, optional
        A pattern's weight, from the pattern or as a column of the table, in inverse proportion to
        its curve's variance. Give it if your function returns an array that rests on only some of
        the points, such as those of two types. A `Curve` of K, L or g knows its own.
    contrasts : bool, default False
        Rank the differences of the pairs of groups, in place of their means.
    variances : {"size", "equal", "unequal"}
        "equal" gives all curves one weight. "unequal" does too, once each group's are scaled to the
        variance of all. These are the two choices of GET's ``graph.fanova``.
    r : array_like, optional
        By default up to a quarter of the typical window's width, or up to half of it if pairs are
        few. A smaller window then counts up to half of its own.
    rng : int, numpy.random.Generator or None
    workers : int, default -1

    Returns
    -------
    EnvelopeResult
        ``test["treated"]`` has the curves of one group. With `types`, ``test.table`` has a row for
        each pair, and ``test["a", "b"]`` has its curves, each in a band around the other groups'.

    Examples
    --------
    >>> test = dpp.group_test(dpp.datasets.load("pyramidal"), "group", nsim=999, rng=1)
    >>> test.statistics, test.pvalue < 0.1
    (('control', 'schizoaffective', 'schizophrenic'), True)
    """
    if not isinstance(patterns, PatternSet):
        raise InputError(
            f"group_test needs a PatternSet, not a {type(patterns).__name__}. Make one with "
            "PatternSet(patterns, {'group': labels}), or with read_patterns."
        )
    check_choice("variances", variances, ["size", "equal", "unequal"])
    settings = Settings("erl" if kind is None else kind, "two-sided", level)
    settings.allowed(nsim := as_count("nsim", nsim), "permutations")
    check_types_or_weight(types, pairs, null, weight)
    if variances != "size" and (types is not None or weight is not None):
        raise InputError(f"variances = {variances!r} cannot apply with types or a weight.")
    study: dict[str, Any] = {"by": by, "unit": unit, "workers": workers}
    things = "patterns" if unit is None else f"values of {unit}"
    subject = f"by {by}" + f", with each {unit} as one" * (unit is not None)
    if types is None:
        is_weighted = variances == "size"
        curves = curves_of(patterns, statistic, r, is_weighted=is_weighted, weight=weight, **study)
        _require_enough(curves.groups, things, level)
        if variances == "unequal":
            curves = _with_equal_spread(curves)
        test = _permutation_test(curves, nsim, settings, contrasts, as_generator(rng))
        return dataclasses.replace(test, _subject=f"{curves.part.name} {subject}")
    if kind not in (None, "fdr"):
        raise InputError(f"With types, kind can only be 'fdr', not {kind!r}. Leave it out.")
    found = curves_by_pair(patterns, statistic, r, types=types, pairs=pairs, null=null, **study)
    _require_enough(found.groups, things, level)
    test = flip_test(found, nsim, settings, contrasts, as_generator(rng))
    return dataclasses.replace(test, _subject=f"{statistic} between the types, {subject}")


def _permutation_test(
    curves: Curves, nsim: int, settings: Settings, contrasts: bool, rng: np.random.Generator
) -> EnvelopeResult:
    labels, (count, length) = curves.groups.labels, curves.values.shape
    pairs = list(itertools.combinations(range(len(labels)), 2)) if contrasts else []
    require_memory(
        8.0 * nsim * (COPIES_OF_THE_CURVES * max(len(labels), len(pairs)) * length + count),
        f"Ranking {nsim:,} permutations of {len(labels):,} groups",
        "Use fewer permutations, groups or distances.",
    )
    orders = rng.permuted(np.tile(np.arange(count), (nsim + 1, 1)), axis=1)
    orders[0] = np.arange(count)
    means = curves.shown(_permuted_means(curves, orders))
    names, part = list(labels), curves.part
    if contrasts:
        means = np.array([means[i] - means[j] for i, j in pairs])
        names = [f"{labels[i]} − {labels[j]}" for i, j in pairs]
    curve = None if part.curve is None else part.curve._as_difference() if contrasts else part.curve
    parts = [Part(name, part.r, own[0], curve) for name, own in zip(names, means, strict=True)]
    is_tested, notes = _tested_distances(curves)
    permuted = np.where(is_tested, means[:, 1:], np.nan)
    result = build_envelope(parts, np.hstack(list(permuted)), settings, [*notes, *curves.notes])
    return dataclasses.replace(result, table=None, _draws="permutations", _explains_gaps=True)


def _tested_distances(curves: Curves) -> tuple[Booleans, list[str]]:
    """Tell at which distances the groups can be compared, and say why not at the others."""
    r, notes = curves.part.r, []
    is_defined = curves.groups.totals(curves.weights).min(axis=0) > 0
    if not is_defined.all():
        notes.append(f"{_left_out(r, ~is_defined)}, as some group has no curve there.")
    fewest = np.where(is_defined, curves.pairs.min(axis=0), -1)
    is_tested = fewest >= FEWEST_PAIRS
    if is_defined.any() and not is_tested.any():
        is_tested[np.argmax(fewest)] = True
        notes.append(
            f"Some group has at most {fewest.max():.2g} pairs of points at any distance, and the "
            f"test needs {FEWEST_PAIRS}. Its p-value is rough. Use larger distances, or more "
            "patterns."
        )
        warn(notes[-1])
    if (is_sparse := is_defined & ~is_tested).any():
        notes.append(
            f"{_left_out(r, is_sparse)}, as some group would have under {FEWEST_PAIRS} pairs of "
            "points there."
        )
    return is_tested, notes


def _left_out(r: Floats, which: Booleans) -> str:
    return f"{which.sum()} of {len(r)} distances were left out (r = {spans_of(r, which)})"


def _permuted_means(curves: Curves, orders: Integers) -> Floats:
    """Return an array by group, permutation and distance, in which row i has the residual of j."""
    roots, totals = np.sqrt(curves.weights), curves.groups.totals(curves.weights)
    centre = divided((curves.weights * curves.values).sum(axis=0), totals.sum(axis=0))
    residuals = roots * (curves.values - centre)
    shares = divided(roots, totals[list(curves.groups.codes)])
    sums = np.zeros((len(totals), len(orders), len(centre)))
    sets, set_of_distance = np.unique(curves.weights > 0, axis=1, return_inverse=True)
    for number, has_say in enumerate(sets.T):
        distances = np.flatnonzero(set_of_distance.ravel() == number)
        own_orders, own_residuals = _among(orders, has_say), residuals[:, distances]
        own = np.zeros((len(totals), len(orders), len(distances)))
        for row in np.flatnonzero(has_say):
            weighted = shares[row, distances] * own_residuals
            own[curves.groups.codes[row]] += weighted[own_orders[:, row]]
        sums[:, :, distances] = own
    scale = np.abs(curves.values).max(axis=0).clip(1e-300)
    means = np.round((sums + centre) / scale, _DIGITS) * scale
    return np.where(totals[:, np.newaxis] > 0, means, np.nan)


def _among(orders: Integers, has_say: Booleans) -> Integers:
    """Restrict permutations to some rows, by following each one's cycle past the others."""
    restricted = orders.copy()
    while (is_pending := has_say & ~has_say[restricted]).any():
        restricted[is_pending] = np.take_along_axis(orders, restricted, axis=1)[is_pending]
    return restricted


def _with_equal_spread(curves: Curves) -> Curves:
    """Scale each group's curves about their mean, to the variance of all the curves."""
    groups, codes = curves.groups, list(curves.groups.codes)
    if np.bincount(codes).min() < 2:
        raise InputError("Unequal variances need two curves or more in each group.")

    def variances(levels: Levels) -> Floats:
        centres = np.nan_to_num(curves._replace(groups=levels).means())[list(levels.codes)]
        squares = levels.totals(curves.weights * (curves.values - centres) ** 2)
        return divided(squares, levels.totals(curves.weights) - 1)

    ratios = divided(variances(Levels.shared(len(codes))), variances(groups))
    means = np.nan_to_num(curves.means())[codes]
    return curves._replace(values=means + (curves.values - means) * np.sqrt(ratios[codes]))


def _require_enough(groups: Levels, things: str, level: float) -> None:
    """Refuse groups so small that no permutation is rare enough to reject."""
    sizes = np.bincount(groups.codes).tolist()
    if len(sizes) < 2:
        raise InputError(f"{groups.column} has the one value {groups.labels[0]}. A test needs two.")
    # Groups of one size can trade places, which gives a statistic that is as extreme.
    alike = math.prod(map(math.factorial, [*sizes, *Counter(sizes).values()]))
    if (least := alike / math.factorial(sum(sizes))) > 1 - level + 1e-12:
        raise InputError(
            f"The groups have {', '.join(map(str, sizes))} {things}, so the p-value cannot be "
            f"under {least:.2g}, and the level {level:g} needs {1 - level:.2g}. Collect more, or "
            "lower the level."
        )
