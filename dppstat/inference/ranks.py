"""Ordering curves from the most extreme to the most central."""

import numpy as np

from dppstat._types import Floats, Integers


def pointwise_ranks(curves: Floats, alternative: str) -> Floats:
    """Rank the curves at each distance, from 1 for the most extreme. Ties share their mean rank."""
    ordered = np.sort(curves.T, axis=1)
    from_below = (
        np.column_stack(
            [
                np.searchsorted(column, values, "left")
                + np.searchsorted(column, values, "right")
                + 1
                for column, values in zip(ordered, curves.T, strict=True)
            ]
        )
        / 2
    )
    from_above = len(curves) + 1 - from_below
    if alternative == "two-sided":
        return np.minimum(from_below, from_above)
    return from_below if alternative == "less" else from_above


def extreme_rank_length(ranks: Floats) -> Integers:
    """Order the curves by their lowest rank, then their second lowest, and so on."""
    return np.unique(np.sort(ranks, axis=1), axis=0, return_inverse=True)[1].ravel()
