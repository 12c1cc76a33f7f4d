"""Ordering curves from the most extreme to the most central (Myllymäki and Mrkvička 2024)."""

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers


def pointwise_ranks(curves: Floats, alternative: str) -> Floats:
    """Rank the curves at each distance, from 1 for the most extreme. Ties share their mean rank."""
    rows = np.ascontiguousarray(curves.T)
    return _towards(alternative, _mean_ranks(rows, rows.argsort(axis=1)).T, len(curves) + 1)


def extreme_rank_length(ranks: Floats) -> Integers:
    """Order the curves by their lowest rank, then their second lowest, and so on."""
    # Positive big-endian integers compare as their bytes do, which numpy sorts quickly.
    keys = np.sort(2 * ranks, axis=1).astype(">u4", order="C")
    return np.unique(keys.view(f"V{keys.strides[0]}").ravel(), return_inverse=True)[1]


def continuous_ranks(curves: Floats, alternative: str) -> Floats:
    """Rank the curves at each distance, and by how far each lies from its neighbours there."""
    from_below = np.column_stack([_continuous_ranks(column) for column in curves.T])
    return _towards(alternative, from_below, len(curves))


def continuous_measure(curves: Floats, kind: str, alternative: str) -> Floats:
    """Return each curve's least continuous rank ("cont"), or its area rank ("area").

    The area rank is the least rank rounded up, less the mean depth of the ranks under that.
    """
    ranks = continuous_ranks(curves, alternative)
    least = ranks.min(axis=1)
    if kind == "cont":
        return least
    ceiling = np.ceil(least)
    return ceiling - np.maximum(ceiling[:, np.newaxis] - ranks, 0).mean(axis=1)


def _towards(alternative: str, from_below: Floats, total: int) -> Floats:
    if alternative == "two-sided":
        return np.minimum(from_below, total - from_below)
    return from_below if alternative == "less" else total - from_below


@compiled
def _mean_ranks(rows: Floats, orders: Integers) -> Floats:
    """Rank along each row, given its order. scipy.stats would be slow to load, and to run."""
    ranks, count = np.empty(rows.shape), rows.shape[1]
    for i in range(len(rows)):
        start = 0
        for end in range(1, count + 1):
            if end == count or rows[i, orders[i, end]] != rows[i, orders[i, start]]:
                for k in range(start, end):
                    ranks[i, orders[i, k]] = (start + end + 1) / 2
                start = end
    return ranks


def _continuous_ranks(values: Floats) -> Floats:
    """Place the j-th value in (j − 1, j), by where it lies between its two neighbours.

    The two ends approach 0 and n exponentially in their gap to the rest. A tie takes its middle.
    """
    levels, groups, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares = np.full(len(levels), 0.5)
    if len(levels) > 1 and len(values) > 2:
        gaps = np.diff(levels)
        with np.errstate(divide="ignore", over="ignore"):
            lowest = np.exp(-gaps[0] / (levels[-1] - levels[1]))
            highest = -np.expm1(-gaps[-1] / (levels[-2] - levels[0]))
        between = np.concatenate([[lowest], gaps[:-1] / (levels[2:] - levels[:-2]), [highest]])
        shares = np.where(counts == 1, between, shares)
    return (np.cumsum(counts) - counts * (1 - shares))[groups]
