"""Testing whether groups of patterns differ, by permuting them among the groups.

See "Sets of patterns" in docs/methods.md.
"""

import dataclasses
import itertools
import math
from collections import Counter
from collections.abc import Hashable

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
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.envelopes.statistics import Statistic
from dppstat.inference.groups.curves import Curves, curves_of, divided
from dppstat.inference.groups.evidence import FEWEST_PAIRS

_DIGITS = 12  # Sums in another order differ past these, and must count as ties.
_SPANS_LISTED = 3


@each_warning_once()
def group_test(
    patterns: PatternSet,
    by: Hashable,
    statistic: Statistic = "L",
    nsim: int = 2499,
    kind: str = "erl",
    level: float = 0.95,
    *,
    unit: Hashable | None = None,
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

    Parameters
    ----------
    patterns : PatternSet
    by : str
        The column of its table that holds two or more groups.
    statistic : {"L", "K", "g", "R", "F", "G", "J"} or callable
        As for `envelope_test`. F, G and J differ if the intensity does; the others do not.
    nsim : int, default 2499
    kind, level
        As for `global_envelope`.
    unit : str, optional
        The column that holds the subjects, if some have several patterns. Whole subjects are then
        permuted. Without it, subjects that differ by chance count as evidence against the null.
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
        ``test["treated"]`` has the curves of one group.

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
    settings, nsim = Settings(kind, "two-sided", level), as_count("nsim", nsim)
    settings.allowed(nsim, "permutations")
    is_weighted = variances == "size"
    curves = curves_of(
        patterns, statistic, r, by=by, unit=unit, is_weighted=is_weighted, workers=workers
    )
    _require_enough(curves, "patterns" if unit is None else f"values of {unit}", level)
    labels, (count, length) = curves.groups.labels, curves.values.shape
    pairs = list(itertools.combinations(range(len(labels)), 2)) if contrasts else []
    require_memory(
        8.0 * nsim * (COPIES_OF_THE_CURVES * max(len(labels), len(pairs)) * length + count),
        f"Ranking {nsim:,} permutations of {len(labels):,} groups",
        "Use fewer permutations, groups or distances.",
    )
    if variances == "unequal":
        curves = _with_equal_spread(curves)
    orders = as_generator(rng).permuted(np.tile(np.arange(count), (nsim + 1, 1)), axis=1)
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
    subject = f"{part.name} by {by}" + f", with each {unit} as one" * (unit is not None)
    return dataclasses.replace(result, _subject=subject, _draws="permutations", _explains_gaps=True)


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
    edges = np.flatnonzero(np.diff(which, prepend=False, append=False))
    spans = [
        f"{r[start]:.3g}" if end == start + 1 else f"{r[start]:.3g} to {r[end - 1]:.3g}"
        for start, end in edges.reshape(-1, 2)
    ]
    listed = ", ".join(spans if len(spans) <= _SPANS_LISTED else [spans[0], "…", spans[-1]])
    return f"{which.sum()} of {len(r)} distances were left out (r = {listed})"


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


def _require_enough(curves: Curves, things: str, level: float) -> None:
    """Refuse groups so small that no permutation is rare enough to reject."""
    groups, sizes = curves.groups, np.bincount(curves.groups.codes).tolist()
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
