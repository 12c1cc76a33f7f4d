"""What every observation window offers."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats, read_only
from dppstat._types import Booleans, Floats, Integers
from dppstat.errors import InputError

# Up to here uniform points are drawn in one box, which is what a seed has always meant.
_MOST_TRIES_PER_POINT = 1000


class Frame(NamedTuple):
    """A box that may be turned: the points ``origin + (u * sides) @ axes``, u in the unit cube."""

    origin: Floats
    sides: Floats
    axes: Floats

    def place(self, offsets: Floats) -> Floats:
        """Return the points at these offsets from the origin, along the axes."""
        return self.origin + offsets @ self.axes

    def offsets_of(self, points: Floats) -> Floats:
        """Return how far each point is from the origin, along the axes."""
        return (points - self.origin) @ self.axes.T

    def widened(self, margin: float) -> "Frame":
        """Return the box that reaches so much further on every side."""
        corner = self.place(np.full(len(self.sides), -margin))
        return Frame(corner, self.sides + 2 * margin, self.axes)


class Cover(NamedTuple):
    """A region around a window: its volume, and a map from the unit cube that spreads evenly."""

    volume: float
    place: Callable[[Floats], Floats]


def as_coordinates(points: ArrayLike, d: int) -> Floats:
    """Return `points` as a new (n, d) array."""
    array = as_floats("points", points)
    if array.ndim == 1 and (d == 1 or array.size == 0):
        array = array.reshape(-1, d)
    if array.ndim != 2:
        raise InputError(
            f"points has shape {array.shape}, but must have one row for each point: (n, {d})."
        )
    if array.shape[1] != d:
        remedy = "Transpose them." if len(array) == d else "Give a window of their dimension."
        raise InputError(
            f"The points have {array.shape[1]} coordinates each (shape {array.shape}), but the "
            f"window has dimension {d}. {remedy}"
        )
    return array


def as_locations(points: ArrayLike, d: int) -> Floats:
    """Return one point, or rows of points, as a new (n, d) array."""
    array = as_floats("points", points)
    return as_coordinates(array[np.newaxis] if array.shape == (d,) else array, d)


def as_position(name: str, values: ArrayLike) -> Floats:
    """Return the coordinates of one point."""
    position = np.atleast_1d(as_floats(name, values))
    if position.ndim != 1 or position.size == 0 or not np.isfinite(position).all():
        raise InputError(f"{name} = {values!r} must be one finite number for each dimension.")
    return position


def format_position(position: Floats) -> str:
    """Write coordinates with the digits that map coordinates need."""
    return ", ".join(f"{value:.12g}" for value in position)


class Window(ABC):
    """A closed, bounded region in which points are observed.

    It is the base of `Box`, `Ball`, `Polygon` and `Sphere`, for annotations and `isinstance`.

    Attributes
    ----------
    d : int
        The dimension.
    volume : float
        Length, area or volume.
    lower, upper, sides : numpy.ndarray
        The corners and side lengths of the bounding box.
    units : str or None
        The unit of length, for labels. It plays no part in any computation or comparison.
    crs : str or None
        The coordinate reference system, if a file gave one or longitudes were projected. It too
        plays no part in a comparison.

    Examples
    --------
    >>> window = dpp.datasets.load("ants").window
    >>> isinstance(window, dpp.Window), window.volume
    (True, 428921.5)
    """

    crs: str | None = None
    # Whether points are unit vectors, and distances are along great circles.
    _is_sphere = False
    # Lengths that differ by less than this differ only by the rounding of coordinates.
    _rounding: float
    # How far the outline of a mask was moved when it was simplified.
    _slack = 0.0
    # The sides of a pixel, if the window is from an image whose file states them as lengths.
    _pixel: Floats | None = None

    def __init__(self, lower: Floats, upper: Floats, volume: float, units: str | None) -> None:
        if not 0 < volume < math.inf:
            raise InputError(
                f"The window's volume is {volume:g}, but must be positive and finite. "
                "Rescale the coordinates."
            )
        self.lower, self.upper = read_only(lower), read_only(upper)
        self.sides = read_only(upper - lower)
        self.d = len(lower)
        self.volume = float(volume)
        self.units = units
        self._rounding = 4 * float(np.spacing(max(np.abs(lower).max(), np.abs(upper).max())))

    def contains(self, points: ArrayLike) -> Booleans:
        """Tell which points lie in the window or on its boundary.

        Parameters
        ----------
        points : array_like, shape (n, d)

        Returns
        -------
        numpy.ndarray of bool, shape (n,)

        Examples
        --------
        >>> dpp.Box([0, 0], [1, 1]).contains([[0.5, 1], [2, 0]])
        array([ True, False])
        """
        return self._contains(as_locations(points, self.d))

    @abstractmethod
    def _contains(self, points: Floats) -> Booleans:
        """Do as `contains` does, for an array that is already checked."""

    @abstractmethod
    def _sphere_fraction(self, points: Floats, which: Integers, radii: Floats) -> Floats:
        """Return the share inside the window of each sphere about ``points[which]``."""

    @abstractmethod
    def _overlap_fraction(self, points: Floats, first: Integers, second: Integers) -> Floats:
        """Return the share of the window that its shift by each pair's offset covers."""

    @abstractmethod
    def _boundary_distance(self, points: Floats) -> Floats:
        """Return how far each point of the window is from its boundary."""

    @abstractmethod
    def _outlines(self) -> list[Floats]:
        """Return the closed curves that bound the window's shadow on the first two axes."""

    @abstractmethod
    def _key(self) -> tuple[object, ...]:
        """Return what equal windows have in common."""

    @property
    def _is_box(self) -> bool:
        """Whether the window fills its bounding box."""
        return math.isclose(self.volume, math.prod(self.sides), rel_tol=1e-9)

    def _require_box(self, task: str, remedy: str) -> None:
        """Raise InputError, saying what `task` needs a box, unless this is one."""
        if not self._is_box:
            raise InputError(f"{task} needs a box, and the window is {self!r}. {remedy}")

    def _uniform(self, count: int, rng: np.random.Generator) -> Floats:
        """Return so many independent, uniform points."""
        cover, points = self._cover(_MOST_TRIES_PER_POINT), np.empty((0, self.d))
        while len(points) < count:
            size = math.ceil((count - len(points)) * cover.volume / self.volume - 1e-9)
            tried = cover.place(rng.random((min(size, 2**20), self.d)))
            points = np.vstack([points, tried[self._contains(tried)]])
        return points[:count]

    def _labelled(self, units: str | None, crs: str | None) -> Self:
        """Return the same region with these labels."""
        if (units, crs) == (self.units, self.crs):
            return self
        window = copy.copy(self)
        window.units, window.crs = units, crs
        return window

    def _bounding_frame(self) -> Frame:
        """Return the least box around the window whose sides are along the axes."""
        return Frame(self.lower, self.sides, np.eye(self.d))

    @cached_property
    def _smallest_frame(self) -> Frame:
        """The least box around the window, which may be turned."""
        return self._bounding_frame()

    @property
    def _width(self) -> float:
        """The length that default distances are shares of: a box's shortest side."""
        return float(self._smallest_frame.sides.min())

    @property
    def _sparseness(self) -> float:
        """How many times larger than the window the least box around it is."""
        return math.prod(self._smallest_frame.sides) / self.volume

    def _cover(self, most_sparseness: float) -> Cover:
        """Return one box around the window, or if that is too sparse, perhaps many small ones."""
        frame = self._smallest_frame
        return Cover(math.prod(frame.sides), lambda unit: frame.place(unit * frame.sides))

    def _units_suffix(self) -> str:
        return f", units={self.units!r}" if self.units else ""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def _identity(self) -> tuple[object, ...]:
        return self._key()

    def __hash__(self) -> int:
        return hash(self._key())
