"""The laws that likelihood ratios tend to in large patterns.

See "The verdict" in docs/methods.md.
"""

import math

import numpy as np
from scipy.special import chdtrc

from dppstat._types import Floats

_DRAWS = 1999
# The scales are in units of the pairs that are missing. A maximum past the last is all but
# impossible, and a pair past the reach, in (distance / α)², adds nothing.
_MISSING_PAIRS, _REACH = np.geomspace(0.02, 12, 32), 8.0


def poisson_pvalue(statistic: float, d: int, rng: np.random.Generator) -> float:
    """Return the p-value of 2 log LR for a Poisson process against the Gaussian DPP."""
    return (1 + int(np.sum(_poisson_ratios(d, rng) >= statistic))) / (1 + _DRAWS)


def shape_pvalue(statistic: float) -> float:
    """Bound the p-value of 2 log LR for the Gaussian DPP against the best of the families with ν.

    The power exponential family holds the Gaussian inside, which gives χ²₁. The Matérn and Cauchy
    families reach it from one side, and along one line, which together adds half as much.
    """
    return min(1.0, 1.5 * float(chdtrc(1, statistic)))


def _poisson_ratios(d: int, rng: np.random.Generator) -> Floats:
    """Draw 2 max_θ [Σ log(1 − exp(−(t/θ)^(2/d))) + θ Γ(1 + d/2)] for t of a unit Poisson process.

    Under the null the fitted α is so small that only isolated pairs matter, and each t is the
    number of pairs that are expected to be closer than one of them.
    """
    scales = _MISSING_PAIRS / math.gamma(1 + d / 2)
    count = math.ceil(scales[-1] * _REACH ** (d / 2))
    squares = rng.exponential(size=(_DRAWS, count)).cumsum(axis=1) ** (2 / d)
    best = np.zeros(_DRAWS)
    for missing, scale in zip(_MISSING_PAIRS, scales, strict=True):
        near = squares[:, : 10 + math.ceil(scale * _REACH ** (d / 2))]
        best = np.maximum(best, missing + np.log(-np.expm1(-near / scale ** (2 / d))).sum(axis=1))
    return 2 * best
