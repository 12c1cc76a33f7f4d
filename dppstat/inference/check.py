"""Checking a model against a pattern by simulation."""

import dataclasses
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_count, check_choice
from dppstat._memory import require_memory
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelope import check_settings, global_envelope
from dppstat.inference.result import EnvelopeResult
from dppstat.models.base import Model
from dppstat.parallel import replicate
from dppstat.simulation.plan import Plan, plan_for
from dppstat.summaries.curve import Curve
from dppstat.summaries.ripley import k_function, l_function

_STATISTICS = {"L": l_function, "K": k_function}
_MAX_REDRAWS = 1000
_COPIES_OF_THE_CURVES = 8


def envelope_test(
    pattern: PointPattern,
    null: Model | FitResult,
    statistic: str = "L",
    nsim: int = 2499,
    kind: str = "erl",
    level: float = 0.95,
    *,
    alternative: str = "two-sided",
    r: ArrayLike | None = None,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
) -> EnvelopeResult:
    """Test whether a model could have given a pattern, by a global envelope.

    The statistic of the data is ranked among those of `nsim` simulations in the same window, as
    `global_envelope` describes (Myllymäki et al. 2017). For a model fitted to the same data the
    test is conservative: it rejects less often than its level says.

    Parameters
    ----------
    pattern : PointPattern
    null : Model or FitResult
    statistic : {"L", "K"}
    nsim : int, default 2499
    kind, level, alternative
        As for `global_envelope`.
    r : array_like, optional
        The distances, as for `k_function`.
    rng, workers, progress
        As for `simulate_many`.

    Returns
    -------
    EnvelopeResult

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> dpp.envelope_test(towns, dpp.fit(towns, dpp.Gaussian), nsim=199, rng=1).rejected
    False
    """
    check_choice("statistic", statistic, _STATISTICS)
    nsim = as_count("nsim", nsim)
    check_settings(nsim, kind, alternative, level)
    observed = _STATISTICS[statistic](pattern, r)
    require_memory(
        8.0 * _COPIES_OF_THE_CURVES * nsim * (len(observed.r) + 4),
        f"Ranking {nsim:,} curves of {len(observed.r):,} distances",
        "Lower nsim.",
    )
    plan = plan_for(null.model if isinstance(null, FitResult) else null, pattern.window, "auto")
    task = _SimulatedCurve(plan, _STATISTICS[statistic], observed.r)
    results = replicate(
        task, nsim, rng=rng, workers=workers, progress=progress, bytes_each=plan.bytes_each
    )
    curves, redraws = zip(*results, strict=True)

    notes = []
    if isinstance(null, FitResult) and null.df_model:
        notes.append("The model was fitted, which makes this test conservative.")
    if sum(redraws):
        notes.append(f"{sum(redraws):,} simulations had under two points and were drawn again.")
    result = global_envelope(observed, curves, kind, alternative, level)
    return dataclasses.replace(result, notes=tuple(notes))


@dataclasses.dataclass(frozen=True)
class _SimulatedCurve:
    """One replicate. Like the data, it is conditioned on having the two points that K needs."""

    plan: Plan
    statistic: Callable[[PointPattern, Floats], Curve]
    r: Floats

    def __call__(self, rng: np.random.Generator) -> tuple[Floats, int]:
        for redraws in range(_MAX_REDRAWS):
            if len(pattern := self.plan.draw(rng)) >= 2:
                return self.statistic(pattern, self.r).values, redraws
        raise InputError(
            f"The model gave fewer than two points {_MAX_REDRAWS} times running, as it expects "
            f"{pattern.info['expected_count']:.3g} in this window. Check the units of rho."
        )
