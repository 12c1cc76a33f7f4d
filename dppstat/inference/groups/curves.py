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
from dppstat.models.capabilities import k_to_l
from dppstat.numerics.balls import ball_volume
from dppstat.parallel.replicates import map_on_workers
from dppstat.summaries.curve import distances_for

_OF_PAIRS = ("K", "L", "g", "pcf", "R")
_ROWS_LISTED = 10


class Curves(NamedTuple):
    """A row of `values` for each pattern or unit, and `weights` that go as 1 / its variance.

    `part` is one pattern's curve, for its distances and labels. The values of L are held as K,
    whose mean does not depend on a pattern's size, and `shown` turns them back.
    """

    part: Part
    values: Floats
    weights: Floats
    groups: Levels
    notes: list[str]
    as_k_in: int | None

    def shown(self, values: Floats) -> Floats:
        """Return pooled values as the statistic that was asked for."""
        if self.as_k_in is None:
            return values
        return np.sign(values) * k_to_l(np.abs(values), self.as_k_in)

    def means(self) -> Floats:
        """Return the weighted mean of each group."""
        return self.groups.totals(self.weights * self.values) / self.groups.totals(self.weights)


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
    if not isinstance(patterns, PatternSet):
        patterns = PatternSet(as_replicates(patterns, "pooling"))
    for argument, column in {"The group": by, "unit": unit}.items():
        if column is not None:
            Levels.of(patterns.table, column, argument)
    parts = map_on_workers(
        _estimator(patterns, statistic, r), patterns, workers, has_users_code=callable(statistic)
    )
    kept, notes = _with_curves(parts)
    first, table = parts[kept[0]], patterns.table.iloc[kept]
    if any(not np.array_equal(parts[i].r, first.r) for i in kept):
        raise InputError(f"{first.name} must have the same distances for every pattern.")
    values, d = np.array([parts[i].values for i in kept]), patterns[0].window.d
    as_k_in = d if statistic == "L" and is_weighted else None
    values = values if as_k_in is None else ball_volume(values, d)
    sizes = [_size(statistic, patterns[i]) if is_weighted else 1.0 for i in kept]
    weights = np.broadcast_to(np.array(sizes)[:, np.newaxis], values.shape)
    groups = Levels.shared(len(kept)) if by is None else Levels.of(table, by, "The group")
    if by is not None and len(groups) < len(everyone := Levels.of(patterns.table, by, "The group")):
        lost = sorted({*everyone.labels} - {*groups.labels})
        raise InputError(f"No pattern with {by} = {lost[0]} has enough points. Leave it out.")
    found = Curves(first, values, weights, groups, [*notes, *patterns.notes], as_k_in)
    return found if unit is None else _by_unit(found, Levels.of(table, unit, "unit"), is_weighted)


def _estimator(patterns: PatternSet, statistic: Statistic, r: ArrayLike | None) -> Any:
    if callable(statistic):
        if r is not None:
            raise InputError("r cannot apply to your own function. Set the distances inside it.")
        return partial(_part_or_none, statistic, name_of(statistic))
    check_choice("statistic", statistic, NAMED)
    narrowest = min((each.window for each in patterns), key=lambda window: window._width)
    options: dict[str, Any] = {"r": distances_for(narrowest, r)}
    rho = max(sum(map(len, patterns)), 1) / sum(each.window.volume for each in patterns)
    if statistic in ("g", "pcf"):  # Kernels of different widths would smooth the same g apart.
        pooled = max(patterns, key=len)
        own = NAMED[statistic](pooled, options["r"][:2]).settings["bandwidth"]
        options["bandwidth"] = own * (pooled.intensity / rho) ** (1 / narrowest.d)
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
        f"{len(lost):,} patterns have too few points for the statistic, and so no weight: rows "
        f"{', '.join(map(str, lost[:_ROWS_LISTED]))}{', …' * (len(lost) > _ROWS_LISTED)}."
    )
    warn(note)
    return kept, [note]


def _size(statistic: Statistic, pattern: PointPattern) -> float:
    """Return what the statistic averages over: pairs, places or points."""
    if statistic in _OF_PAIRS:
        return (len(pattern) - 1) * pattern.intensity
    return pattern.window.volume if statistic == "F" else max(len(pattern), 1)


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
    values = units.totals(curves.weights * curves.values) / weights
    if not is_weighted:
        weights = np.ones_like(weights)
    elif len(curves.values) > len(units) > 1:
        # The moment estimate of DerSimonian and Laird (1986), at each distance.
        within = curves.weights * (curves.values - values[list(units.codes)]) ** 2
        variance, total = within.sum(axis=0) / (len(within) - len(units)), weights.sum(axis=0)
        between = (weights * (values - (weights * values).sum(axis=0) / total) ** 2).sum(axis=0)
        excess = np.divide(between, variance, out=0 * between, where=variance > 0) - len(units) + 1
        share = excess.clip(0) / (total - (weights**2).sum(axis=0) / total)
        weights = 1 / (1 / weights + np.nan_to_num(share))
    codes = tuple(groups.codes[own[0]] for own in rows)
    return curves._replace(
        values=values, weights=weights, groups=Levels(groups.column, groups.labels, codes)
    )
