"""How much a pattern's curve can say: its weight, its reach, and the pairs that it rests on.

See "Sets of patterns" in docs/methods.md.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeAlias

import numpy as np

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.window import Window
from dppstat.numerics.balls import ball_volume, unit_ball_volume
from dppstat.summaries.cross.sums import FEWEST_PAIRS
from dppstat.summaries.curve import Curve, distances_for

Weight: TypeAlias = Callable[[PointPattern], float] | Hashable | None

# Default distances go on until each group would have so many, if the windows allow.
_PAIRS_WANTED = 4 * FEWEST_PAIRS
_OF_PAIRS = ("K", "L", "g", "R")


def reach_of(window: Window) -> float:
    """Return the greatest default distance at which a window's curve counts: half its width."""
    return float(distances_for(window, None, 0.5)[-1])


def default_distances(patterns: Sequence[PointPattern], groups: Levels) -> Floats:
    """Return the distances of the window that is typical, in the group where that is smallest."""
    reaches = np.array([reach_of(each.window) for each in patterns])
    counts = np.array([max(len(each), 1) for each in patterns])
    typical = min(
        np.quantile(reaches[rows], 0.5, weights=counts[rows], method="inverted_cdf")
        for rows in groups.rows()
    )
    d = patterns[0].window.d
    least = groups.totals([_pairs_by_volume(each) / 2 for each in patterns]).min()
    wanted = (_PAIRS_WANTED / (least * unit_ball_volume(d))) ** (1 / d) if least else typical
    share = float(np.clip(wanted / typical / 2, 0.25, 0.5))
    return distances_for(patterns[int(np.argmax(reaches == typical))].window, None, share)


def size_of(curve: Curve | None, pattern: PointPattern) -> float:
    """Return what a statistic averages over: pairs, places or points."""
    if curve is not None and curve._size is not None:
        return curve._size
    name = None if curve is None else curve.name
    if name in _OF_PAIRS:
        return _pairs_by_volume(pattern)
    return pattern.window.volume if name == "F" else max(len(pattern), 1)


def stated_weights(weight: Weight, patterns: PatternSet) -> Floats:
    """Return the weights that a user gives, by a function of a pattern or as a column."""
    if callable(weight):
        weights = as_floats("weight", [weight(each) for each in patterns])
    else:
        weights = as_floats("weight", patterns.table[patterns._columns(weight)[0]])
    if weights.ndim != 1:
        raise InputError(f"weight must give one number for a pattern, not {weights[0].size}.")
    if len(rows := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        raise InputError(
            f"The weight of row {rows[0]} is {weights[rows[0]]:g}, and must be finite and 0 or "
            "more. Give 0 to a pattern that has nothing to say."
        )
    return weights


def pairs_for_each_weight(curve: Curve | None, pooled: Floats) -> Floats | None:
    """Return the pairs behind a curve of weight 1 and these values; None if that is not known."""
    if curve is None or curve.name not in (*_OF_PAIRS, "G"):
        return None
    r, d = curve.r, curve.window.d - curve.window._is_sphere
    # Within one type, each pair is counted from both its ends.
    ends = 1 if len(set(curve.settings.get("types", ()))) == 2 else 2
    if curve.name == "G":
        return np.minimum(pooled, 1 - pooled) / ends
    if curve.name == "g":
        reach = curve.settings["bandwidth"]
        shells = ball_volume(r + reach, d) - ball_volume(np.maximum(r - reach, 0), d)
        return pooled * shells / ends
    return pooled * (2 * r) ** d / ends if curve.name == "R" else pooled / ends


def _pairs_by_volume(pattern: PointPattern) -> float:
    return (len(pattern) - 1) * pattern.intensity
