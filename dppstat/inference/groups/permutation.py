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
from dppstat._types import Floats, Integers, Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.bands import COPIES_OF_THE_CURVES, Settings, build_envelope
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.inference.envelopes.statistics import Statistic
from dppstat.inference.groups.curves import Curves, curves_of

_DIGITS = 12  # Sums in another order differ past these, and must count as ties.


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
        By default up to a quarter of the narrowest window's width.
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
    result = build_envelope(parts, np.hstack(list(means[:, 1:])), settings, curves.notes)
    subject = f"{part.name} by {by}" + f", with each {unit} as one" * (unit is not None)
    return dataclasses.replace(result, _subject=subject, _draws="permutations")


def _permuted_means(curves: Curves, orders: Integers) -> Floats:
    """Return an array by group, permutation and distance, in which row i has the residual of j."""
    roots, totals = np.sqrt(curves.weights), curves.groups.totals(curves.weights)
    centre = (curves.weights * curves.values).sum(axis=0) / totals.sum(axis=0)
    residuals = roots * (curves.values - centre)
    sums = np.zeros((len(totals), len(orders), len(centre)))
    for row, group in enumerate(curves.groups.codes):
        sums[group] += (roots[row] / totals[group] * residuals)[orders[:, row]]
    scale = np.abs(curves.values).max(axis=0).clip(1e-300)
    return np.round((sums + centre) / scale, _DIGITS) * scale


def _with_equal_spread(curves: Curves) -> Curves:
    """Scale each group's curves about their mean, to the variance of all the curves."""
    groups, codes = curves.groups, list(curves.groups.codes)
    if (counts := np.bincount(codes)).min() < 2:
        raise InputError("Unequal variances need two curves or more in each group.")
    means = curves.means()[codes]
    own = groups.totals((curves.values - means) ** 2) / (counts - 1)[:, np.newaxis]
    ratios = np.divide(curves.values.var(axis=0, ddof=1), own, out=0 * own, where=own > 0)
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
