"""The envelope that controls the false discovery rate (Mrkvička and Myllymäki 2023).

Each distance is a hypothesis, and the band of rank γ rejects a true one with the chance γ / nsim
on each side. See "Pairs of types" in docs/methods.md.
"""

import numpy as np

from dppstat._types import Floats

# The grids of γ are those of the R package GET, so that the bands are the same.
_STEPS_BETWEEN_RANKS = 17
_FINEST_STEP, _COARSEST_STEP = 1e-4, 0.0075


def discovery_band(curves: Floats, data_ranks: Floats, alternative: str, rate: float) -> Floats:
    """Return the lower and the upper bound, for the data in row 0 and simulations after it.

    A first band estimates the share of true hypotheses, and the second allows for that share.
    """
    bands = _Bands(curves, data_ranks, alternative)
    rank, discoveries = bands.narrowest(rate)
    if discoveries:
        true_share = (1 - discoveries / len(data_ranks)) / (1 - bands.chance(rank))
        rank, _ = bands.narrowest(rate / min(true_share, 1) if true_share else np.inf)
    return bands.at(rank)


class _Bands:
    """The bands between the simulations' order statistics, at any rank γ > 0."""

    def __init__(self, curves: Floats, data_ranks: Floats, alternative: str) -> None:
        self._data = curves[0]
        self._ordered = np.sort(curves[1:], axis=0)
        self._data_ranks = np.sort(data_ranks)
        self._alternative = alternative
        self._sides = 2 if alternative == "two-sided" else 1

    def chance(self, rank: float) -> float:
        """Return the chance that a true curve leaves this band at one distance."""
        return self._sides * rank / len(self._ordered)

    def at(self, rank: float) -> Floats:
        """Return the two bounds. Under rank 1 they move out, by log γ times their distance."""
        from_below, from_above = self._ordered, self._ordered[::-1]
        if rank < 1:
            widening = -np.log(rank) * (from_above[0] - from_below[0])
            return np.array([from_below[0] - widening, from_above[0] + widening])
        row, fraction = int(rank) - 1, rank % 1
        inner = min(row + 1, len(from_below) - 1)
        return np.array([x[row] + fraction * (x[inner] - x[row]) for x in (from_below, from_above)])

    def narrowest(self, rate: float) -> tuple[float, int]:
        """Return the greatest rank whose estimated rate is within this one, and its discoveries."""
        nsim = len(self._ordered)
        false_each = self.chance(1) * len(self._data)
        whole = np.arange(1, (nsim // 2 if self._sides == 2 else 3 * nsim // 4) + 1)
        counts = np.searchsorted(self._data_ranks, whole, side="right")
        is_within = false_each * whole / np.maximum(counts, 1) <= rate
        if is_within.any():
            last = int(np.flatnonzero(is_within)[-1])
            finer = whole[last] + np.arange(1, _STEPS_BETWEEN_RANKS) / _STEPS_BETWEEN_RANKS
            coarse = float(whole[last]), int(counts[last])
        else:
            step = float(np.clip(rate / false_each, _FINEST_STEP, _COARSEST_STEP))
            finer = step * (0.5 + np.arange(int(1 / step + 1e-10)))
            coarse = float(finer[0]), self._discoveries(finer[0])
        for rank in finer[::-1].tolist():
            if false_each * rank / max(count := self._discoveries(rank), 1) <= rate:
                return rank, count
        return coarse

    def _discoveries(self, rank: float) -> int:
        lower, upper = self.at(rank)
        is_under = (self._data < lower) & (self._alternative != "greater")
        is_over = (self._data > upper) & (self._alternative != "less")
        return int(np.count_nonzero(is_under | is_over))
