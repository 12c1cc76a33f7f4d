"""The curves of every pair of types in every pattern of a set, with weights for pooling."""

from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypePairs
from dppstat.geometry.window import Window
from dppstat.inference.envelopes.result import Part
from dppstat.inference.groups.curves import (
    Curves,
    as_study,
    by_unit,
    divided,
    groups_of_units,
    in_reach,
    weighted,
    weighted_mean,
)
from dppstat.inference.groups.evidence import default_distances, pairs_for_each_weight
from dppstat.parallel.replicates import map_on_workers
from dppstat.summaries.cross.counts import NULLS
from dppstat.summaries.cross.sums import CrossCurves, CrossSums
from dppstat.summaries.cross.table import pairs_among
from dppstat.summaries.curve import distances_for

_BYTES_PER_VALUE = 24  # The curves are held once by pattern, and twice by unit.


class PairCurves(NamedTuple):
    """The `curves` of the units for each of the `pairs`, and the `groups` of those units."""

    pairs: TypePairs
    curves: list[Curves]
    groups: Levels
    notes: list[str]


def check_types_or_weight(types: object, pairs: object, null: str, weight: object) -> None:
    """Raise InputError for an argument that cannot apply with types, or without."""
    if types is None and (pairs is not None or null != "independence"):
        raise InputError("pairs and null cannot apply without types. Name the mark that has them.")
    if types is not None and weight is not None:
        raise InputError("weight cannot apply with types, whose pairs have their own weights.")


def curves_by_pair(
    given: Sequence[PointPattern],
    statistic: object,
    r: ArrayLike | None,
    *,
    types: Hashable,
    pairs: Iterable[Sequence[Hashable]] | None,
    null: str,
    by: Hashable | None,
    unit: Hashable | None,
    workers: int,
) -> PairCurves:
    """Estimate K or g for all the pairs of types, by one pass over each pattern."""
    check_choice("null", null, NULLS)
    patterns = as_study(given, by, unit)
    table, window = patterns.table, patterns[0].window
    groups = Levels.shared(len(table)) if by is None else Levels.of(table, by, "The group")
    each_alone = Levels("pattern", tuple(map(str, range(len(table)))), tuple(range(len(table))))
    units = each_alone if unit is None else Levels.of(table, unit, "unit")
    distances = distances_for(window, default_distances(patterns, groups) if r is None else r)
    intensity = max(sum(map(len, patterns)), 1) / sum(each.window.volume for each in patterns)
    wanted = CrossCurves.named(statistic, distances, intensity, window.d, "types")
    chosen = pairs_among(patterns, types, pairs, _BYTES_PER_VALUE * len(distances))
    unit_groups = groups_of_units(groups, units)

    found = map_on_workers(partial(_of_one_pattern, chosen, wanted, null), patterns, workers)
    values = np.stack([own for own, _ in found], axis=1)
    sizes = np.stack([own for _, own in found], axis=1)
    notes: list[str] = []
    if r is None:
        is_in_reach, notes = in_reach(patterns, range(len(patterns)), distances)
        values[:, ~is_in_reach] = np.nan
    curves = [
        _of_units(wanted, window, labels, own_values, own_sizes, groups, units)
        for labels, own_values, own_sizes in zip(chosen.labels, values, sizes, strict=True)
    ]
    if null == "labelling":
        notes.append("Each curve is relative to that of all the points of its pattern.")
    return PairCurves(chosen, curves, unit_groups, [*notes, *patterns.notes])


def _of_one_pattern(
    pairs: TypePairs, wanted: CrossCurves, null: str, pattern: PointPattern
) -> tuple[Floats, Floats]:
    """Return the curve of each pair, and its weight."""
    if len(pattern) < 2:
        return np.full((len(pairs.first), len(wanted.r)), np.nan), np.zeros(len(pairs.first))
    codes = pairs.types.codes(pattern)
    sums = CrossSums(pattern, codes, pairs.first, pairs.second, wanted.correction)
    values, of_all = sums.estimates(wanted.r, wanted.half_width)
    if null == "labelling":
        values *= divided(wanted.poisson(pattern.window.d), of_all, np.nan)
    return values, sums.sizes


def _of_units(
    wanted: CrossCurves,
    window: Window,
    labels: tuple[Hashable, Hashable],
    values: Floats,
    sizes: Floats,
    groups: Levels,
    units: Levels,
) -> Curves:
    curve = wanted.curve(values[0], window, types=labels)
    as_k_in = window.d if curve.name == "L" else None
    curves = weighted(Part.between(curve), values, sizes, groups, [], as_k_in)
    pooled = weighted_mean(curves.values, curves.weights)
    # A Poisson count of pairs has the relative variance 1 / its mean.
    pairs_each = pairs_for_each_weight(curve, pooled)
    assert pairs_each is not None
    return by_unit(curves, units, True, divided(pooled**2, pairs_each))
