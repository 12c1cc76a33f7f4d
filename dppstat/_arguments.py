"""Checks on arguments that many functions share."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from dppstat._types import Floats, Seed
from dppstat.errors import InputError


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise InputError unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(f"{name} = {value!r} is not known. Choose from {listed}.")


def is_whole(value: object) -> bool:
    """Tell whether `value` is an integer, which True and False are not."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def as_count(name: str, value: int, minimum: int = 0) -> int:
    """Return `value` as a Python integer of at least `minimum`."""
    if not is_whole(value) or value < minimum:
        raise InputError(f"{name} = {value!r} must be a whole number of at least {minimum}.")
    return int(value)


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return a new float64 array of `values`, with NaN where they were masked."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of real numbers ({error}).") from None


def as_distances(name: str, values: ArrayLike) -> Floats:
    """Return `values` as finite floats that are not negative."""
    distances = as_floats(name, values)
    bad = ~(np.isfinite(distances) & (distances >= 0))
    if bad.any():
        raise InputError(f"{name} must be finite and at least 0, but holds {distances[bad][0]:g}.")
    return distances


def as_generator(rng: Seed) -> np.random.Generator:
    """Return ``numpy.random.default_rng(rng)``."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng = {rng!r} is not a seed. Give a whole number of at least 0, a numpy Generator "
            "or None."
        ) from None


def read_only(array: Floats) -> Floats:
    """Lock an array that its owner has validated, and return it."""
    array.flags.writeable = False
    return array


def as_probability(name: str, value: float) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} = {value!r} must be a number between 0 and 1, such as 0.95.")
    return float(value)


def as_positive(name: str, value: float) -> float:
    """Return `value` as a positive, finite float."""
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} = {value!r} must be a positive, finite number.")
    return float(value)


def distinct_names(names: Sequence[str]) -> list[str]:
    """Add a number to the repeats of a name."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name + f" ({seen[name]})" * (seen[name] > 1))
    return distinct
