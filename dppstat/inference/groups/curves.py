"""One statistic for every pattern of a set, at the same distances, with weights for pooling."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice
from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, as_replicates
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.result import Part
from dppstat.inference.envelopes.statistics import NAMED, Statistic, name_of
from dppstat.inference.groups.evidence import (
    default_distances,
    pairs_for_each_weight,
    reach_of,
    size_of,
)
from dppstat.models.capabilities import k_to_l
from dppstat.numerics.balls import ball_volume
from dppstat.parallel.replicates import map_on_workers
from dppstat.summaries.curve import distances_for
from dppstat.summaries.mosaics.regularity import STATISTICS, refuse_distances, statistic_named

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


def curves_of(
    patterns: Any,
    statistic: Statistic,
    r: ArrayLike | None,
    *,
    by: Hashable | None,
    unit: Hashable | None,
    is_weighted: bool,
    workers: int,
) -> Curves:
    """Return the curves of the units, which are the patterns unless a column names others."""
    replicates = as_replicates(patterns, "pooling")
    if not isinstance(patterns, PatternSet):
        patterns = PatternSet(replicates)
    for argument, column in {"The group": by, "unit": unit}.items():
        if column is not None:
            Levels.of(patterns.table, column, argument)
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
    has_say = np.isfinite(values)
    if r is None and not callable(statistic):
        in_reach = first.r <= np.array([[reach_of(patterns[i].window)] for i in kept])
        notes += _note_on_small_windows(np.array(kept)[~in_reach.all(axis=1)].tolist())
        has_say &= in_reach
    sizes = [size_of(parts[i].curve, patterns[i]) if is_weighted else 1.0 for i in kept]
    weights = np.array(sizes)[:, np.newaxis] * has_say
    values = np.where(has_say, values, 0.0)
    pooled = divided((weights * values).sum(axis=0), weights.sum(axis=0))
    pairs = np.full((len(groups), len(first.r)), np.inf)
    if is_weighted and (each := pairs_for_each_weight(first.curve, pooled)) is not None:
        pairs = groups.totals(weights) * each
    found = Curves(first, values, weights, groups, [*notes, *patterns.notes], as_k_in, pairs)
    return found if unit is None else _by_unit(found, Levels.of(table, unit, "unit"), is_weighted)


def _estimator(
    patterns: PatternSet, statistic: Statistic, r: ArrayLike | None, by: Hashable | None
) -> Any:
    if callable(statistic):
        if r is not None:
            raise InputError("r cannot apply to your own function. Set the distances inside it.")
        return partial(_part_or_none, statistic, name_of(statistic))
    check_choice("statistic", statistic, [*NAMED, *STATISTICS])
    if statistic in STATISTICS:
        if r is not None:
            refuse_distances(statistic)
        return partial(_part_or_none, statistic_named(statistic, patterns), statistic)
    groups = Levels.shared(len(patterns)) if by is None else Levels.of(patterns.table, by, "by")
    given = default_distances(patterns, groups) if r is None else r
    options: dict[str, Any] = {"r": distances_for(patterns[0].window, given)}
    rho = max(sum(map(len, patterns)), 1) / sum(each.window.volume for each in patterns)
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


def _note_on_small_windows(rows: list[int]) -> list[str]:
    if not rows:
        return []
    return [f"{len(rows):,} small windows count only up to half their width: {_listed(rows)}."]


def _listed(rows: list[int]) -> str:
    more = ", …" if len(rows) > _ROWS_LISTED else ""
    return f"rows {', '.join(map(str, rows[:_ROWS_LISTED]))}{more}"


def _by_unit(curves: Curves, units: Levels, is_weighted: bool) -> Curves:
    """Pool the patterns of each unit. Its weight allows for the variance between units."""
    groups, rows = curves.groups, units.rows()
    for label, own in zip(units.labels, rows, strict=True):
        if len(found := sorted({groups.labels[groups.codes[i]] for i in own})) > 1:
            raise InputError(
                f"{units.column} = {label} is in two groups, {found[0]} and {found[1]}, and can be "
                "in only one. If its numbers start again in each group, make them distinct."
            )
    weights = units.totals(curves.weights)
    values = divided(units.totals(curves.weights * curves.values), weights)
    if not is_weighted:
        weights = 1.0 * (weights > 0)
    elif len(curves.values) > len(units) > 1:
        weights = weights / (1 + weights * _variance_between(curves, units, values, weights))
    codes = tuple(groups.codes[own[0]] for own in rows)
    return curves._replace(
        values=values, weights=weights, groups=Levels(groups.column, groups.labels, codes)
    )


def _variance_between(curves: Curves, units: Levels, values: Floats, weights: Floats) -> Floats:
    """Return the moment estimate of DerSimonian and Laird (1986) at each distance.

    It is in units of the variance of a curve whose weight is 1.
    """
    curve_count, unit_count = (np.count_nonzero(each, axis=0) for each in (curves.weights, weights))
    within = curves.weights * (curves.values - values[list(units.codes)]) ** 2
    variance = divided(within.sum(axis=0), curve_count - unit_count)
    total = weights.sum(axis=0)
    centre = divided((weights * values).sum(axis=0), total)
    between = (weights * (values - centre) ** 2).sum(axis=0)
    excess = (divided(between, variance) - unit_count + 1).clip(0)
    return divided(excess, total - divided((weights**2).sum(axis=0), total))
