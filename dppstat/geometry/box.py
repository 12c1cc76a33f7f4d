"""Boxes in any dimension."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dppstat._compiled import compiled
from dppstat._types import Booleans, Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.window import Window, as_position, format_position


class Box(Window):
    """A box with sides along the axes, in any dimension.

    Parameters
    ----------
    lower, upper : array_like, shape (d,)
        The corners with the lowest and the highest coordinates.
    units : str, optional
        The unit of length, for labels.

    Examples
    --------
    >>> window = dpp.Box([0, 0], [40, 20], units="m")
    >>> window.volume, window.d
    (800.0, 2)
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike, *, units: str | None = None) -> None:
        low, high = as_position("lower", lower), as_position("upper", upper)
        if len(low) != len(high):
            raise InputError(
                f"lower has {len(low)} coordinates and upper has {len(high)}. Give each corner "
                "one for each dimension."
            )
        if (low >= high).any():
            axis = int(np.argmax(low >= high))
            raise InputError(
                f"The box runs from {low[axis]:.12g} to {high[axis]:.12g} on axis {axis}, but "
                "lower must be under upper. Give two corners: Box([xmin, ymin], [xmax, ymax])."
            )
        super().__init__(low, high, math.prod((high - low).tolist()), units)

    def _contains(self, points: Floats) -> Booleans:
        return np.all((points >= self.lower) & (points <= self.upper), axis=1)

    def _sphere_fraction(self, points: Floats, which: Integers, radii: Floats) -> Floats:
        below, above = points - self.lower, self.upper - points
        if self.d == 1:
            reach = radii - self._rounding
            return 0.5 * (reach <= below[which, 0]) + 0.5 * (reach <= above[which, 0])
        if self.d == 2:
            return _circle_fractions(below, above, which, radii)
        raise InputError(f"The isotropic correction takes boxes of dimension 1 or 2, not {self.d}.")

    def _outlines(self) -> list[Floats]:
        (left, bottom), (right, top) = self.lower[:2], self.upper[:2]
        corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
        return [np.array(corners)]

    def _key(self) -> tuple[object, ...]:
        return (*self.lower.tolist(), *self.upper.tolist())

    def __repr__(self) -> str:
        corners = f"[{format_position(self.lower)}], [{format_position(self.upper)}]"
        return f"Box({corners}{self._units_suffix()})"


@compiled
def _circle_fractions(below: Floats, above: Floats, which: Integers, radii: Floats) -> Floats:
    """Add up the four quarters of each circle, which two edges apiece may cut."""
    fractions = np.ones(len(radii))
    for k in range(len(radii)):
        i, r = which[k], radii[k]
        if r <= min(below[i, 0], below[i, 1], above[i, 0], above[i, 1]):
            continue
        left, right = _hidden_angle(below[i, 0], r), _hidden_angle(above[i, 0], r)
        bottom, top = _hidden_angle(below[i, 1], r), _hidden_angle(above[i, 1], r)
        inside = 0.0
        for across in (left, right):
            for along in (bottom, top):
                inside += max(0.0, math.pi / 2 - across - along)
        fractions[k] = inside / (2 * math.pi)
    return fractions


@compiled
def _hidden_angle(gap: float, radius: float) -> float:
    """Return half the angle of the arc beyond a line that passes `gap` from the centre."""
    return math.acos(gap / radius) if gap < radius else 0.0
