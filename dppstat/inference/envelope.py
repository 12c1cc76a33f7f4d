"""Global envelopes from ready-made curves."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats, as_probability, check_choice
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.inference.ranks import extreme_rank_length, pointwise_ranks
from dppstat.inference.result import EnvelopeResult
from dppstat.summaries.curve import Curve

KINDS = ("rank", "erl")
ALTERNATIVES = ("two-sided", "less", "greater")


def global_envelope(
    observed: ArrayLike | Curve,
    simulated: ArrayLike,
    kind: str = "rank",
    alternative: str = "two-sided",
    level: float = 0.95,
) -> EnvelopeResult:
    """Test whether an observed curve is like simulated ones, at all distances at once.

    Each curve gets its most extreme rank R over the distances. With R₁ that of the data among all
    s + 1 curves, the p-interval is [#{Rᵢ < R₁}, #{Rᵢ ≤ R₁}] / (s + 1), and the p-value breaks the
    ties by how often each rank is reached (Myllymäki et al. 2017).

    Parameters
    ----------
    observed : array_like, shape (m,), or Curve
    simulated : array_like, shape (nsim, m)
    kind : {"rank", "erl"}
        The band of "rank" runs between order statistics; the data leave it when the whole
        p-interval is at most 1 − level. That of "erl" (extreme rank length) is the hull of the
        curves that the p-value would not reject, and needs fewer simulations.
    alternative : {"two-sided", "less", "greater"}
        The side on which the data may be extreme. The other bound is infinite.
    level : float, default 0.95

    Returns
    -------
    EnvelopeResult

    Examples
    --------
    >>> simulated = np.random.default_rng(1).normal(size=(999, 3))
    >>> dpp.global_envelope([0, 0, 9], simulated, kind="erl").rejected
    True
    """
    curve = observed if isinstance(observed, Curve) else None
    curves = _stack(observed.values if isinstance(observed, Curve) else observed, simulated)
    count = len(curves)
    allowed = check_settings(count - 1, kind, alternative, level)

    ranks = pointwise_ranks(curves, alternative)
    extreme, order = ranks.min(axis=1), extreme_rank_length(ranks)
    if kind == "rank":
        critical, ordered = np.sort(extreme)[allowed], np.sort(curves, axis=0)
        lower, upper = ordered[int(critical) - 1], ordered[int(count - critical)]
    else:
        central = curves[order >= np.sort(order)[allowed]]
        lower, upper = central.min(axis=0), central.max(axis=0)
    return EnvelopeResult(
        r=np.arange(curves.shape[1], dtype=float) if curve is None else curve.r,
        observed=curves[0].copy(),
        central=curves[1:].mean(axis=0),
        lower=np.full_like(lower, -np.inf) if alternative == "greater" else lower.copy(),
        upper=np.full_like(upper, np.inf) if alternative == "less" else upper.copy(),
        pvalue=float(np.mean(order <= order[0])),
        p_interval=(float(np.mean(extreme < extreme[0])), float(np.mean(extreme <= extreme[0]))),
        kind=kind,
        alternative=alternative,
        level=float(level),
        nsim=count - 1,
        _curve=curve,
    )


def check_settings(nsim: int, kind: str, alternative: str, level: float) -> int:
    """Check the settings of a test, and return how many curves may lie outside its envelope."""
    check_choice("kind", kind, KINDS)
    check_choice("alternative", alternative, ALTERNATIVES)
    size = 1 - as_probability("level", level)
    allowed = math.floor(size * (nsim + 1) + 1e-9)
    if allowed < 1:
        raise InputError(
            f"{nsim} simulations are too few for a test at level {level:g}: it needs at least "
            f"{math.ceil(1 / size - 1e-9) - 1}, and a few thousand are advisable."
        )
    return min(allowed, nsim)


def _stack(observed: ArrayLike, simulated: ArrayLike) -> Floats:
    first, rest = as_floats("observed", observed), as_floats("simulated", simulated)
    if first.ndim != 1 or first.size == 0 or rest.ndim != 2 or rest.shape[1] != len(first):
        raise InputError(
            f"observed has shape {first.shape} and simulated {rest.shape}, but they must be (m,) "
            "and (nsim, m): one row for each simulation."
        )
    curves = np.vstack([first, rest])
    if (bad := np.argwhere(~np.isfinite(curves))).size:
        row, column = bad[0]
        raise InputError(
            f"{f'Simulated curve {row - 1}' if row else 'The observed curve'} is "
            f"{curves[row, column]} at position {column}. Leave out the distances where a curve is "
            "not finite."
        )
    return curves
