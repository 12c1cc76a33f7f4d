"""Boxes in any dimension."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from dppstat._compiled import compiled, inlined
from dppstat._remedies import argument
from dppstat._types import Booleans, Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.window import Window, as_position, format_position

_CIRCLES_PER_PASS = 512  # So that the scratch arrays stay in the processor's cache.

# arccos(1 − t) / √t on [0, 1], in powers of t.
_ARCCOS = (
    Chebyshev.interpolate(lambda t: 2 * np.arcsin(np.sqrt(t / 2)) / np.sqrt(t), 17, domain=[0, 1])
    .convert(kind=Polynomial)
    .coef
)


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
        axes = points.T.copy()  # numpy is several times quicker along long rows.
        within = (axes >= self.lower[:, np.newaxis]) & (axes <= self.upper[:, np.newaxis])
        return np.logical_and.reduce(within)

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        # numpy is slow along rows of two or three, so each axis is a row while it is scaled.
        axes = np.multiply(rng.random((count, self.d)).T, self.sides[:, np.newaxis], order="C")
        axes += self.lower[:, np.newaxis]
        return axes.T

    def _sphere_fraction(self, points: Floats, which: Integers, radii: Floats) -> Floats:
        if self.d == 1:
            x, reach = points[which, 0], radii - self._rounding
            return 0.5 * (reach <= x - self.lower) + 0.5 * (reach <= self.upper - x)
        if self.d > 3:
            raise InputError(
                f"The isotropic correction takes boxes of up to 3 dimensions, not {self.d}. "
                f"Use {argument('k_function', 'correction', 'translation')}."
            )
        fractions = _circle_fractions if self.d == 2 else _sphere_fractions
        return fractions(self.lower, self.upper, points, which, radii)

    def _overlap_fraction(self, points: Floats, first: Integers, second: Integers) -> Floats:
        return _overlap_fractions(self.sides, points, first, second)

    def _boundary_distance(self, points: Floats) -> Floats:
        return np.minimum(points - self.lower, self.upper - points).min(axis=1)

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
def _overlap_fractions(sides: Floats, points: Floats, first: Integers, second: Integers) -> Floats:
    fractions = np.ones(len(first))
    for axis in range(len(sides)):
        scale = 1 / sides[axis]
        for k in range(len(first)):
            offset = points[np.uint64(first[k]), axis] - points[np.uint64(second[k]), axis]
            fractions[k] *= max(1 - scale * abs(offset), 0.0)
    return fractions


@compiled
def _circle_fractions(
    lower: Floats, upper: Floats, points: Floats, which: Integers, radii: Floats
) -> Floats:
    """Add up the four quarters of each circle, which two edges apiece may cut.

    The circles that are cut are first gathered, so that their arithmetic vectorises.
    """
    fractions = np.ones(len(radii))
    rows = np.empty(_CIRCLES_PER_PASS, dtype=np.uint64)
    across, along = np.empty(_CIRCLES_PER_PASS), np.empty(_CIRCLES_PER_PASS)
    sizes, shares = np.empty(_CIRCLES_PER_PASS), np.empty(_CIRCLES_PER_PASS)
    left, bottom, right, top = lower[0], lower[1], upper[0], upper[1]
    width, height = right - left, top - bottom
    for start in range(0, len(radii), _CIRCLES_PER_PASS):
        count = np.uint64(0)
        for k in range(np.uint64(start), np.uint64(min(start + _CIRCLES_PER_PASS, len(radii)))):
            x, y, r = points[np.uint64(which[k]), 0], points[np.uint64(which[k]), 1], radii[k]
            a, b = min(x - left, right - x), min(y - bottom, top - y)
            rows[count], across[count], along[count], sizes[count] = k, a, b, r
            count += np.uint64(r > min(a, b))
        reaching = 0
        for c in range(count):
            a, b = _hidden_angle(across[c] / sizes[c]), _hidden_angle(along[c] / sizes[c])
            shares[c] = _quarter(a, b) + _quarter(a, 0.0) + _quarter(0.0, b) + 0.25
            reaching += sizes[c] > min(width - across[c], height - along[c])
        for c in range(count if reaching else np.uint64(0)):  # Some reach the far edges too.
            a, b = _hidden_angle(across[c] / sizes[c]), _hidden_angle(along[c] / sizes[c])
            far_a = _hidden_angle((width - across[c]) / sizes[c])
            far_b = _hidden_angle((height - along[c]) / sizes[c])
            shares[c] = (
                _quarter(a, b) + _quarter(a, far_b) + _quarter(far_a, b) + _quarter(far_a, far_b)
            )
        for c in range(count):
            fractions[rows[c]] = shares[c]
    return fractions


@inlined
def _quarter(first: float, second: float) -> float:
    """Return the share of a circle that is left of one quarter, with these angles off its ends."""
    return max(0.0, 0.25 - (first + second) * (0.5 / math.pi))


@inlined
def _hidden_angle(gap: float) -> float:
    """Return arccos(gap), half the angle of the unit circle beyond a line; 0 if none is.

    A polynomial, good to 10⁻¹⁴, vectorises where the library's arccos does not.
    """
    depth, total = max(1 - gap, 0.0), 0.0
    for power in range(len(_ARCCOS) - 1, -1, -1):
        total = total * depth + _ARCCOS[power]
    return math.sqrt(depth) * total


@compiled
def _sphere_fractions(
    lower: Floats, upper: Floats, points: Floats, which: Integers, radii: Floats
) -> Floats:
    """Take away the cap beyond each face, give back what is beyond each edge, and so on."""
    fractions = np.ones(len(radii))
    gaps = np.empty(6)
    for k in range(len(radii)):
        if radii[k] == 0:
            continue
        for axis in range(3):
            gaps[2 * axis] = (points[which[k], axis] - lower[axis]) / radii[k]
            gaps[2 * axis + 1] = (upper[axis] - points[which[k], axis]) / radii[k]
        hidden = 0.0
        for a in range(6):
            if gaps[a] >= 1:
                continue
            hidden += 2 * math.pi * (1 - gaps[a])
            for b in range(a // 2 * 2 + 2, 6):
                hidden -= 2 * _area_beyond(gaps[a], gaps[b], 0.0)
                for c in range(b // 2 * 2 + 2, 6):
                    hidden += _area_beyond(gaps[a], gaps[b], gaps[c])
        fractions[k] = 1 - hidden / (4 * math.pi)
    return fractions


@compiled
def _area_beyond(a: float, b: float, c: float) -> float:
    """Return the area of the unit sphere where x > a, y > b and z > c, by Gauss and Bonnet."""
    if a * a + b * b + c * c >= 1:
        return 0.0
    area = -math.pi - (a + b + c) * math.pi / 2
    for u, v in ((a, b), (b, c), (c, a)):
        height = math.sqrt(1 - u * u - v * v)
        area += math.atan2(height, u * v) + u * math.atan2(v, height) + v * math.atan2(u, height)
    return area
