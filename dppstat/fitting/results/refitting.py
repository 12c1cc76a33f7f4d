"""Repeating an analysis on simulations of a fit."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dppstat._remedies import running_command
from dppstat._warnings import warn
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.like_the_data import Simulator, method_for
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.parallel.checkpoint import revision_of
from dppstat.parallel.replicates import replicate

MAX_SIMULATIONS = 1_000_000  # More is surely a slip, and would run for days.


Value = TypeVar("Value")

Analysis = Callable[[Sequence[PointPattern], np.random.Generator], Value]


def on_simulations(
    model: Model,
    patterns: Sequence[PointPattern],
    analysis: Analysis[Value],
    nsim: int,
    fitted_by: Estimator | None = None,
    bytes_each: float = 0.0,
    **running: Any,
) -> tuple[list[Value], list[str], int]:
    """Analyse simulations in the windows of these patterns, as `on_replicates` does."""
    revision = revision_of(running.get("checkpoint"))
    method = method_for(fitted_by, patterns, revision)
    simulators = [
        # A periodic likelihood takes points that face each other across a box for duplicates.
        Simulator.of(model._for_pattern(index), each.window, method, revision).rounded_as(
            each, revision, each.window._is_box
        )
        for index, each in enumerate(patterns)
    ]
    bytes_each = max(bytes_each, *(each.bytes_each for each in simulators))
    values, notes, failed = on_replicates(
        partial(_simulated, simulators, analysis), nsim, bytes_each=bytes_each, **running
    )
    notes += dict.fromkeys(note for each in simulators for note in each.notes)
    return values, notes, failed


def on_replicates(
    task: Callable[[np.random.Generator], Value], nsim: int, **running: Any
) -> tuple[list[Value], list[str], int]:
    """Return the values of the replicates that succeed, notes, and how many failed. Warn of any."""
    require_few_simulations(nsim)
    option = {"fit": "--bootstrap", "analyze": "--ratio-nsim"}.get(running_command.get() or "")
    outcomes = replicate(partial(_attempt, task), nsim, shortened_by=option or "nsim", **running)
    values = [each for each in outcomes if not isinstance(each, str)]
    if len(values) == (nsim := len(outcomes)):  # A quota may have ended the job early.
        return values, [], 0
    reason = Counter(each for each in outcomes if isinstance(each, str)).most_common(1)[0][0]
    message = f"{nsim - len(values):,} of {nsim:,} simulations could not be fitted"
    if not values:
        raise InputError(f"{message}. The commonest reason: {reason}")
    message += f", and are left out. The commonest reason: {reason}"
    warn(message)
    return values, [message], nsim - len(values)


def require_few_simulations(nsim: int) -> None:
    """Refuse a number of simulations that would take weeks."""
    if nsim > MAX_SIMULATIONS:
        raise InputError(
            f"{nsim:,} simulations are over the limit of {MAX_SIMULATIONS:,}. A few thousand give "
            "a p-value to two digits."
        )


def converged(estimate: Estimate) -> Estimate:
    """Return a replicate's estimate, or fail the replicate."""
    if not estimate.converged:
        raise InputError("The search did not converge.")
    return estimate


def _attempt(task: Callable[[np.random.Generator], Value], rng: np.random.Generator) -> Value | str:
    """Return a replicate's value, or why it has none."""
    try:
        return task(rng)
    except MemoryError:  # No fault of this simulation, so leaving it out would mislead.
        raise
    except (InputError, ExistenceError) as error:
        return str(error)


def _simulated(
    simulators: Sequence[Simulator], analysis: Analysis[Value], rng: np.random.Generator
) -> Value:
    return analysis([each.draw(rng) for each in simulators], rng)
