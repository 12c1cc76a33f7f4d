"""The forms of a null hypothesis, and drawing from it."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from dppstat._types import Integers
from dppstat.errors import InputError
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.like_the_data import Simulator
from dppstat.geometry.pattern import PointPattern, TooFewPointsError, require_pattern
from dppstat.geometry.types import Types
from dppstat.geometry.window import Window

Value = TypeVar("Value")

_MAX_REDRAWS = 1000  # A null that fails so often hardly ever has enough points.
_SHARE_OF_THE_COUNT = 0.1


def simulator_of(
    null: Any,
    data: PointPattern,
    method: str,
    revision: int,
    on_torus: bool,
    types: Types | None = None,
) -> Simulator:
    """Wrap a model, a fit, or a function of a random generator, to draw patterns like the data."""
    if isinstance(null, str):  # These rearrange the data, which are rounded already.
        if null not in _REARRANGEMENTS:
            raise InputError(
                f"null = {null!r} is not known. A model is needed, such as fit.model, or else "
                f"{' or '.join(map(repr, _REARRANGEMENTS))}."
            )
        if not data._has_marks:
            raise InputError(f"null = {null!r} rearranges marks, and this pattern has none.")
        return Simulator(_REARRANGEMENTS[null](data, types))
    if callable(null) and not isinstance(null, type):
        plain = Simulator(partial(_from_function, null, _takes_rng_by_name(null), data.window))
    else:
        model = null.model if isinstance(null, FitResult) else null
        plain = Simulator.of(model, data.window, method, revision)
    return plain.rounded_as(data, revision, on_torus)


def with_the_count_of(simulator: Simulator, data: PointPattern) -> Simulator:
    """Return the simulator of the patterns that have about as many points as the data."""
    leeway = max(round(_SHARE_OF_THE_COUNT * len(data)), math.isqrt(len(data)))
    note = f"Only simulations of {len(data):,} ± {leeway:,} points are used."
    draw = partial(_with_a_count, simulator.draw, len(data), leeway)
    return simulator._replace(draw=draw, notes=[note, *simulator.notes])


def _with_a_count(
    draw: Callable[..., PointPattern], count: int, leeway: int, rng: np.random.Generator
) -> PointPattern:
    for _ in range(_MAX_REDRAWS):
        if abs(len(pattern := draw(rng)) - count) <= leeway:
            return pattern
    raise InputError(
        f"None of {_MAX_REDRAWS:,} simulations had {count:,} ± {leeway:,} points, as the data "
        "have. Check that the model was fitted to them, and with its intensity free."
    )


def _labelling(data: PointPattern, types: Types | None) -> Callable[..., PointPattern]:
    return partial(_with_shuffled_marks, data)


def _with_shuffled_marks(data: PointPattern, rng: np.random.Generator) -> PointPattern:
    return PointPattern._from_valid(rng.permutation(data.points), data.window, {}, data.marks)


def _shift(data: PointPattern, types: Types | None) -> Callable[..., PointPattern]:
    return partial(_with_shifted_types, data, (types or Types.of(data, None)).codes(data))


def _with_shifted_types(
    data: PointPattern, codes: Integers, rng: np.random.Generator
) -> PointPattern:
    """Move each type but the first around the box, as if its opposite sides were joined."""
    box, shifts = data.window, rng.random((codes.max() + 1, data.window.d))
    moved = box.lower + (data.points - box.lower + shifts[codes] * box.sides) % box.sides
    points = np.where(codes[:, np.newaxis] > 0, moved, data.points)
    return PointPattern._from_valid(points, box, {}, data.marks)


_REARRANGEMENTS = {"labelling": _labelling, "shift": _shift}


def evaluate(
    simulator: Simulator, function: Callable[[PointPattern], Value], rng: np.random.Generator
) -> tuple[Value, int]:
    """Apply `function` to a simulation; return its value, and how many were drawn in vain.

    The data had enough points for it, so a fair comparison conditions on that.
    """
    for redraws in range(_MAX_REDRAWS):
        pattern = simulator.draw(rng)
        try:
            return function(pattern), redraws
        except TooFewPointsError:
            continue
    raise InputError(
        f"The null gave too few points {_MAX_REDRAWS:,} times running, the last time "
        f"{len(pattern)}. Check the units of rho."
    )


def check_simulated(pattern: Any, window: Window) -> PointPattern:
    """Return a user's simulation, if it can be compared with data in this window."""
    require_pattern(pattern, "The null")
    if pattern.window != window:
        raise InputError(
            f"The null gave a pattern in {pattern.window!r}, but the data are in {window!r}. "
            "Simulate in the data's window."
        )
    return pattern


def _takes_rng_by_name(function: Callable[..., Any]) -> bool:
    signature = inspect.signature(function)
    by_name = "rng" in signature.parameters
    try:
        signature.bind(rng=None) if by_name else signature.bind(None)
    except TypeError:
        raise InputError(
            f"The null function takes {signature}, but must take just a numpy Generator, as in "
            "lambda rng: ..., and draw from it, so that a seed repeats the test."
        ) from None
    return by_name


def _from_function(
    function: Callable[..., Any], by_name: bool, window: Window, rng: np.random.Generator
) -> PointPattern:
    return check_simulated(function(rng=rng) if by_name else function(rng), window)
