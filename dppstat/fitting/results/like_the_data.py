"""Simulating patterns as the data were recorded: in their window, and rounded as they are.

A job that goes on from a checkpoint keeps to the `revision` of the simulations in it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dppstat._warnings import warn
from dppstat.fitting import earlier
from dppstat.fitting.estimator import Estimator
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.rounding import Rounding
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.parallel.checkpoint import REVISION
from dppstat.simulation.costs import cheapest_method
from dppstat.simulation.plan import notes_on_sampler
from dppstat.simulation.table import plan_for

Recorder = Callable[[PointPattern], PointPattern]


class Simulator(NamedTuple):
    """Draws patterns like the data, each in about `bytes_each` of memory, and says how."""

    draw: Callable[[np.random.Generator], PointPattern]
    bytes_each: float = 0.0
    notes: Sequence[str] = ()
    sampler: str | None = None

    @classmethod
    def of(cls, model: Model, window: Window, method: str, revision: int) -> "Simulator":
        """Return the simulator of a model in a window, without any rounding."""
        if method == "auto" and revision < earlier.BY_COST:
            method = earlier.sampler_of_a_model(model, window, revision)
        elif method == "auto":
            method = cheapest_method(model, window)
        plan = plan_for(model, window, method)
        return cls(plan.draw, plan.bytes_each, notes_on_sampler(plan.info), plan.info["method"])

    def rounded_as(self, data: PointPattern, revision: int, on_torus: bool = False) -> "Simulator":
        """Return the simulator whose patterns are rounded as the data are, if those are."""
        record, notes = recorder_of(data, revision, on_torus)
        draw = partial(_recorded, self.draw, record)
        return self._replace(draw=draw, notes=[*self.notes, *notes])


def method_for(estimator: Estimator | None, patterns: Sequence[PointPattern], revision: int) -> str:
    """Name the method by which a fit is simulated, or a model if there is no `estimator`."""
    if estimator is None:
        return "auto"
    if revision < earlier.BY_COST:
        return earlier.sampler_of_a_fit(estimator, patterns)
    return estimator.sampler


def recorder_of(
    data: PointPattern, revision: int = REVISION, on_torus: bool = False
) -> tuple[Recorder, list[str]]:
    """Return the function that rounds a simulation as the data are, and a note if it does."""
    if (rounding := Rounding.of(data)) is None:
        return _as_it_is, []
    if revision < earlier.ROUNDED:
        note = (
            f"{rounding.description}, but the checkpoint's simulations are not, which can make a "
            "test reject a true model. Delete the checkpoint, and they are rounded alike."
        )
        warn(note)
        return _as_it_is, [note]
    merged = ", and points that then coincide are merged" * rounding.merges
    note = f"{rounding.description}, so the simulations are rounded alike{merged}."
    return partial(rounding, on_torus=on_torus), [note]


def _as_it_is(pattern: PointPattern) -> PointPattern:
    return pattern


def _recorded(
    draw: Callable[[np.random.Generator], PointPattern], record: Recorder, rng: np.random.Generator
) -> PointPattern:
    return record(draw(rng))
