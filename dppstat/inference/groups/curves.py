"""One statistic for every pattern of a set, at the same distances, with weights for pooling."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice
from dppstat._types import Booleans, Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import (
    PointPattern,
    TooFewPointsError,
    as_replicates,
    pooled_intensity,
)
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.measures import MEASURES, OWN_AXES, measure_named
from dppstat.inference.envelopes.result import Part
from dppstat.inference.envelopes.statistics import NAMED, Statistic, name_of
from dppstat.inference.groups.evidence import (
    Weight,
    default_distances,
    pairs_for_each_weight,
    reach_of,
    size_of,
    stated_weights,
)
from dppstat.models.capabilities import k_to_l
from dppstat.numerics.balls import ball_volume
from dppstat.parallel.replicates import map_on_workers
from dppstat.summaries.curve import distances_for

_ROWS_LISTED = 10


class Curves(NamedTuple):
    """A row of `values` for each pattern or unit, and `weights` that go as 1 / its variance.

    `part` is one pattern's curve, for its distances and labels. The values of L are held as K,
    whose mean does not depend on a pattern's size, and `shown` turns them back. A weight is 0
    where a curve has nothing to say. `pairs` has a row for each group: the pairs of points on which
    its mean would rest at each distance, were the groups alike.
    """

    part: Part
    values: Floats
    weights: Floats
    groups: Levels
    notes: list[str]
    as_k_in: int | None
    pairs: Floats

    def shown(self, values: Floats) -> Floats:
        """Return pooled values as the statistic that was asked for."""
        if self.as_k_in is None:
            return values
        return np.sign(values) * k_to_l(np.abs(values), self.as_k_in)

    def means(self) -> Floats:
        """Return the weighted mean of each group; NaN where none of its curves has a weight."""
        totals = self.groups.totals
        return divided(totals(self.weights * self.values), totals(self.weights), np.nan)


def divided(numerator: Floats, denominator: Floats, otherwise: float = 0.0) -> Floats:
    """Divide, with another value where the denominator is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    return np.divide(numerator, denominator, out=np.full(shape, otherwise), where=denominator > 0)


def weighted_mean(values: Floats, weights: Floats) -> Floats:
    """Return the mean of the rows at each distance; 0 where none has a weight."""
    return divided((weights * values).sum(axis=0), weights.sum(axis=0))


def as_study(patterns: Any, by: Hashable | None, unit: Hashable | None) -> PatternSet:
    """Return patterns as a set, whose table must have these columns."""
    replicates = as_replicates(patterns, "pooling")
    study = patterns if isinstance(patterns, PatternSet) else PatternSet(replicates)
    for argument, column in {"The group": by, "unit": unit}.items():
        if column is not None:
            Levels.of(study.table, column, argument)
    return study


def curves_of(
    patterns: Any,
    statistic: Statistic,
    r: ArrayLike | None,
    *,
    by: Hashable | None,
    unit: Hashable | None,
    is_weighted: bool,
    weight: Weight,
    workers: int,
) -> Curves:
    """Return the curves of the units, which are the patterns unless a column names others."""
    patterns = as_study(patterns, by, unit)
    estimator = _estimator(patterns, statistic, r, by)
    parts = map_on_workers(estimator, patterns, workers, has_users_code=callable(statistic))
    kept, notes = _with_curves(parts)
    first, table = parts[kept[0]], patterns.table.iloc[kept]
    if any(not np.array_equal(parts[i].r, first.r) for i in kept):
        raise InputError(f"{first.name} must have the same distances for every pattern.")
    groups = Levels.shared(len(kept)) if by is None else Levels.of(table, by, "The group")
    if by is not None and len(groups) < len(everyone := Levels.of(patterns.table, by, "The group")):
        lost = sorted({*everyone.labels} - {*groups.labels})
        raise InputError(f"No pattern with {by} = {lost[0]} has enough points. Leave it out.")

    values, d = np.array([parts[i].values for i in kept]), patterns[0].window.d
    is_l = first.curve is not None and first.curve.name == "L"
    as_k_in = d if is_l and is_weighted else None
    values = values if as_k_in is None else ball_volume(values, d)
    if r is None and not callable(statistic) and statistic not in OWN_AXES:
        is_in_reach, more = in_reach(patterns, kept, first.r)
        values = np.where(is_in_reach, values, np.nan)
        notes += more
    sizes: Floats = np.ones(len(kept))
    if weight is not None:
        sizes = stated_weights(weight, patterns)[kept]
    elif is_weighted:
        sizes = np.array([size_of(parts[i].curve, patterns[i]) for i in kept])
    found = weighted(first, values, sizes, groups, [*notes, *patterns.notes], as_k_in)
    if weight is not None or not is_weighted:  # Such weights do not count pairs.
        found = found._replace(pairs=np.full_like(found.pairs, np.inf))
    return found if unit is None else by_unit(found, Levels.of(table, unit, "unit"), is_weighted)


def weighted(
    part: Part, values: Floats, sizes: Floats, groups: Levels, notes: list[str], as_k_in: int | None
) -> Curves:
    """Give each pattern's curve its size as its weight, wherever the curve is finite."""
    has_say = np.isfinite(values)
    weights = sizes[:, np.newaxis] * has_say
    values = np.where(has_say, values, 0.0)
    pooled = weighted_mean(values, weights)
    pairs = np.full((len(groups), len(part.r)), np.inf)
    if (each := pairs_for_each_weight(part.curve, pooled)) is not None:
        pairs = groups.totals(weights) * each
    return Curves(part, values, weights, groups, notes, as_k_in, pairs)


def in_reach(patterns: PatternSet, rows: Sequence[int], r: Floats) -> tuple[Booleans, list[str]]:
    """Tell at which default distances each of these patterns counts, and note those that end."""
    counts = r <= np.array([[reach_of(patterns[i].window)] for i in rows])
    if not (small := np.array(rows)[~counts.all(axis=1)].tolist()):
        return counts, []
    note = f"{len(small):,} small windows count only up to half their width: {_listed(small)}."
    return counts, [note]


def _estimator(
    patterns: PatternSet, statistic: Statistic, r: ArrayLike | None, by: Hashable | None
) -> Any:
    if callable(statistic):
        if r is not None:
            raise InputError("r cannot apply to your own function. Set the distances inside it.")
        return partial(_part_or_none, statistic, name_of(statistic))
    check_choice("statistic", statistic, [*NAMED, *MEASURES])
    if statistic in MEASURES:
        return partial(_part_or_none, measure_named(statistic, patterns, r), statistic)
    groups = Levels.shared(len(patterns)) if by is None else Levels.of(patterns.table, by, "by")
    given = default_distances(patterns, groups) if r is None else r
    options: dict[str, Any] = {"r": distances_for(patterns[0].window, given)}
    rho = pooled_intensity(patterns)
    if statistic in ("g", "pcf"):  # Kernels of different widths would smooth the same g apart.
        pooled = max(patterns, key=len)
        own = NAMED[statistic](pooled, options["r"][:2]).settings["bandwidth"]
        options["bandwidth"] = own * (pooled.intensity / rho) ** (1 / pooled.window.d)
    return partial(_part_or_none, partial(NAMED[statistic], **options), statistic)


def _part_or_none(function: Any, name: str, pattern: PointPattern) -> Any:
    try:
        return Part.of(function(pattern), name)
    except TooFewPointsError:
        return None


def _with_curves(parts: Sequence[Part | None]) -> tuple[list[int], list[str]]:
    """Return the rows that have a curve, and a note on any others."""
    kept = [i for i, part in enumerate(parts) if part is not None]
    if len(kept) < 2:
        raise InputError(f"{len(kept)} of the patterns have enough points, and 2 are needed.")
    if not (lost := [i for i, part in enumerate(parts) if part is None]):
        return kept, []
    note = (
        f"{len(lost):,} patterns have too few points for the statistic, and so no weight: "
        f"{_listed(lost)}."
    )
    warn(note)
    return kept, [note]


def _listed(rows: list[int]) -> str:
    more = ", …" if len(rows) > _ROWS_LISTED else ""
    return f"rows {', '.join(map(str, rows[:_ROWS_LISTED]))}{more}"


def by_unit(
    curves: Curves, units: Levels, is_weighted: bool, least_variance: Floats | None = None
) -> Curves:
    """Pool the patterns of each unit. Its weight allows for the variance between units.

    `least_variance` is what chance alone gives a curve of weight 1, if that is known.
    """
    groups = groups_of_units(curves.groups, units)
    weights = units.totals(curves.weights)
    values = divided(units.totals(curves.weights * curves.values), weights)
    if is_weighted:
        variance = _variance_within(curves, units, values, weights)
        if least_variance is not None:
            variance = np.maximum(variance, least_variance)
        weights = weights / (1 + weights * _variance_between(values, weights, variance))
    else:
        weights = 1.0 * (weights > 0)
    return curves._replace(values=values, weights=weights, groups=groups)


def groups_of_units(groups: Levels, units: Levels) -> Levels:
    """Return the group of each unit, all of whose patterns must be in one."""
    codes: dict[int, int] = {}
    for unit, group in zip(units.codes, groups.codes, strict=True):
        if codes.setdefault(unit, group) != group:
            first, second = sorted([groups.labels[codes[unit]], groups.labels[group]])
            raise InputError(
                f"{units.column} = {units.labels[unit]} is in two groups, {first} and {second}, "
                "and can be in only one. If its numbers start again in each group, make them "
                "distinct."
            )
    return Levels(groups.column, groups.labels, tuple(codes[i] for i in range(len(units))))


def _variance_within(curves: Curves, units: Levels, values: Floats, weights: Floats) -> Floats:
    """Return the variance of a curve of weight 1 about its unit's; 0 if no unit has two."""
    curve_count, unit_count = (np.count_nonzero(each, axis=0) for each in (curves.weights, weights))
    squares = curves.weights * (curves.values - values[list(units.codes)]) ** 2
    return divided(squares.sum(axis=0), curve_count - unit_count)


def _variance_between(values: Floats, weights: Floats, variance: Floats) -> Floats:
    """Return the moment estimate of DerSimonian and Laird (1986) at each distance.

    It is in units of `variance`, which is that of a curve whose weight is 1.
    """
    total = weights.sum(axis=0)
    centre = weighted_mean(values, weights)
    between = (weights * (values - centre) ** 2).sum(axis=0)
    excess = (divided(between, variance) - np.count_nonzero(weights, axis=0) + 1).clip(0)
    return divided(excess, total - divided((weights**2).sum(axis=0), total))
