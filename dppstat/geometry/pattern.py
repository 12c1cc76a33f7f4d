"""Point patterns."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import read_only
from dppstat._extras import import_extra
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.geometry.sphere import flattened
from dppstat.geometry.symbols import Palette, Symbols, default_mark
from dppstat.geometry.units import distinct_units
from dppstat.geometry.window import Window, as_coordinates, format_position

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coordinate_names(d: int) -> list[str]:
    """Return the column names of the coordinates: x, y, z, or x1, x2, … past three dimensions."""
    return list("xyz"[:d]) if d <= 3 else [f"x{axis + 1}" for axis in range(d)]


class PointPattern:
    """Points observed in a window, with optional marks.

    Parameters
    ----------
    points : array_like, shape (n, d)
        Coordinates, which are copied. Points on the window's boundary are inside it.
    window : Box, Ball, Polygon or shapely polygon
        The region that was searched for points.
    marks : DataFrame, Series, mapping of columns or array_like, optional
        One row for each point, matched by position.
    info : mapping, optional
        How the pattern was made, or where it comes from.

    Attributes
    ----------
    points : numpy.ndarray, shape (n, d)
        Read-only, float64.
    window : Window
    marks : pandas.DataFrame
        One row for each point, and no column if the pattern has no marks.
    info : dict

    Examples
    --------
    >>> window = dpp.Box([0, 0], [2, 1])
    >>> X = dpp.PointPattern([[0, 0], [1, 1], [2, 0]], window, marks={"age": [3, 5, 8]})
    >>> X.intensity
    1.5
    >>> X[X.marks["age"] > 4].to_frame()
         x    y  age
    0  1.0  1.0    5
    1  2.0  0.0    8
    """

    # Whether points were selected, after which `info` no longer tells of their number.
    _is_part = False

    def __init__(
        self,
        points: ArrayLike,
        window: WindowLike,
        marks: Any = None,
        *,
        info: Mapping[str, Any] | None = None,
    ) -> None:
        self.window = as_window(window)
        self.points = read_only(as_coordinates(points, self.window.d))
        _check_points(self.points, self.window)
        self._marks = None if marks is None else _as_marks(marks, *self.points.shape)
        self.info = dict(info or {})

    @classmethod
    def _from_valid(
        cls,
        points: Floats,
        window: Window,
        info: Mapping[str, Any],
        marks: pd.DataFrame | None = None,
    ) -> Self:
        """Skip the checks, which cost as much as a small simulation."""
        pattern = cls.__new__(cls)
        pattern.points, pattern.window = read_only(points), window
        pattern._marks, pattern.info = marks, dict(info)
        return pattern

    @property
    def marks(self) -> pd.DataFrame:
        """The marks, one row for each point."""
        if self._marks is None:
            self._marks = pd.DataFrame(index=pd.RangeIndex(len(self)))
        return self._marks

    @property
    def _has_marks(self) -> bool:
        """Whether there is any mark, which is told without building an empty table."""
        return self._marks is not None and len(self._marks.columns) > 0

    @property
    def intensity(self) -> float:
        """The number of points per unit of volume."""
        return len(self) / self.window.volume

    def _identity(self) -> tuple[object, ...]:
        """Return what tells this pattern from another, for a checkpoint's digest."""
        return self.points, self.window

    def __len__(self) -> int:
        return len(self.points)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.points, dtype=dtype, copy=copy)

    def __getitem__(self, selection: Any) -> PointPattern:
        """Select points by a mask, row numbers or a slice. The window stays."""
        try:
            rows = np.atleast_1d(np.arange(len(self))[selection])
        except IndexError as error:
            raise SelectionError(
                f"Select among the {len(self)} points with a mask of that length, row numbers or "
                f"a slice ({error}). The coordinates are in .points and the marks in .marks."
            ) from None
        part = PointPattern(self.points[rows], self.window, self.marks.iloc[rows], info=self.info)
        part._is_part = self._is_part or len(part) != len(self)
        return part

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the coordinates and then the marks."""
        coordinates = pd.DataFrame(self.points.copy(), columns=coordinate_names(self.window.d))
        return pd.concat([coordinates, self.marks], axis=1)

    def to_geoframe(self) -> Any:
        """Return a GeoDataFrame of the marks and the points, in the window's `crs`.

        It needs the extra ``gis``.
        """
        if self.window.d not in (2, 3):
            raise InputError(f"A GeoDataFrame takes 2 or 3 dimensions, not {self.window.d}.")
        if "geometry" in self.marks:
            raise InputError("A mark is called 'geometry', as the points would be. Rename it.")
        geopandas = import_extra("geopandas", "gis", "A GeoDataFrame")
        points = geopandas.points_from_xy(*self.points.T)
        return geopandas.GeoDataFrame(self.marks.copy(), geometry=points, crs=self.window.crs)

    @property
    def notes(self) -> list[str]:
        """What was done to the data as they were read: projected, dropped, given a window."""
        notes = self.info.get("notes")
        return [str(note) for note in notes] if isinstance(notes, list | tuple) else []

    def plot(
        self,
        ax: Axes | None = None,
        *,
        mark: Hashable | None = None,
        palette: Palette = None,
        **style: Any,
    ) -> Axes:
        """Draw the pattern to scale, and return the Axes.

        A pattern in more than two dimensions is projected on its first two axes, and one on the
        sphere on an equal-area map.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        mark : str, optional
            Up to 40 types set the colours, and a measurement such as a diameter the widths. By
            default the first mark with two to seven values.
        palette : mapping, list or str, optional
            Colours by type, with grey for the rest; or in the order of the legend; or the name of a
            colour map, which colours a measurement too.
        **style
            Keywords of matplotlib's ``scatter``, such as ``s``, ``alpha`` and ``marker``.

        Examples
        --------
        >>> cells = dpp.datasets.load("amacrine")
        >>> ax = cells.plot(mark="type", palette={"on": "gold", "off": "navy"}, s=30)
        """
        name = default_mark(self.marks) if mark is None else mark
        symbols = symbols_for([self], name, palette)
        ax = plotting.axes_or_new(ax)
        self._draw(ax, symbols, style)
        symbols.explain(ax, style)
        return ax

    def _draw(self, ax: Axes, symbols: Symbols, style: dict[str, Any]) -> None:
        """Draw the map without a legend."""
        window = self.window
        if window.d == 1:
            plane = np.column_stack([self.points, np.zeros(len(self))])
            outlines = [np.array([[window.lower[0], 0], [window.upper[0], 0]])]
        elif window._is_sphere:
            plane, outlines = flattened(self.points), window._outlines()
        else:
            plane, outlines = self.points[:, :2], window._outlines()
        plotting.frame_map(ax, outlines, window.units)
        values = None if symbols.mark is None or not len(self) else self.marks[symbols.mark]
        symbols.draw(ax, plane, values, style)
        if window._is_sphere:
            ax.set_axis_off()
        if window.d == 1:
            ax.set(aspect="auto", ylabel="", yticks=[])
            ax.spines["left"].set_visible(False)

    def _mark(self, name: Hashable | None) -> pd.Series:
        """Return a column of the marks, which needs no name if it is the only one."""
        columns = list(self.marks.columns)
        if name is None and len(columns) == 1:
            name = columns[0]
        if name not in columns:
            raise InputError(
                f"mark = {name!r} must name one of the pattern's marks, which are {columns}."
            )
        return self.marks[name]

    def __repr__(self) -> str:
        names = ", ".join(map(str, self.marks.columns))
        marked = f", marked by {names}" if names else ""
        plural = "" if len(self) == 1 else "s"
        line = f"PointPattern({len(self)} point{plural} in {self.window!r}{marked})"
        return "\n".join([line, *self.notes])


class TooFewPointsError(InputError):
    """Bad input that a simulation may meet by chance, and answer by drawing again."""


class SelectionError(InputError, IndexError):
    """Bad input that is also the IndexError which Python expects of a sequence."""


def require_pattern(pattern: object, task: str, minimum: int = 0) -> None:
    """Raise InputError unless `pattern` is a PointPattern with enough points for `task`."""
    if not isinstance(pattern, PointPattern):
        raise InputError(
            f"{task} needs a PointPattern, not a {type(pattern).__name__}. "
            "Make one with PointPattern(points, window)."
        )
    require_points(len(pattern), task, minimum)


def as_replicates(data: PointPattern | Sequence[PointPattern], task: str) -> list[PointPattern]:
    """Return one pattern, or a list of patterns of one dimension, as a list."""
    is_list = isinstance(data, Sequence) and any(isinstance(each, PointPattern) for each in data)
    if isinstance(data, Sequence) and not len(data):
        raise InputError(f"There are no patterns, and {task} needs one or more.")
    patterns: list[Any] = [*data] if is_list else [data]  # type: ignore[misc]
    for pattern in patterns:
        require_pattern(pattern, task)
    if len(dimensions := {pattern.window.d for pattern in patterns}) > 1:
        raise InputError(
            f"Replicates must have one dimension, but these have {sorted(dimensions)}."
        )
    for doubt in doubts_on_units(patterns):
        warn(doubt)
    return patterns


def require_mark(patterns: Sequence[PointPattern], mark: Hashable | None) -> None:
    """Raise InputError if some of the patterns have a mark, and others with points lack it."""
    has_it = {row: mark in each.marks for row, each in enumerate(patterns) if len(each)}
    lacking = [row for row, has in has_it.items() if not has]
    if 0 < len(lacking) < len(has_it):
        raise InputError(
            f"The mark {mark!r} is missing from {len(lacking):,} of the {len(patterns):,} "
            f"patterns, the first in row {lacking[0]}, which has "
            f"{list(patterns[lacking[0]].marks)}. Add it, or leave those patterns out."
        )


def symbols_for(
    patterns: Sequence[PointPattern], mark: Hashable, palette: Palette, size: float = 1.0
) -> Symbols:
    """Return the symbols that these patterns share, in maps of this share of the full `size`."""
    room = size / max(*map(len, patterns), 1)
    if mark is None:
        if palette is not None:
            raise InputError("A palette needs a mark, whose values it colours. Name one.")
        return Symbols(room)
    require_mark(patterns, mark)
    with_points = [each for each in patterns if len(each)] or patterns
    return Symbols.of(room, [each._mark(mark) for each in with_points], palette)


def doubts_on_units(patterns: Sequence[PointPattern]) -> list[str]:
    """Say if patterns state different units, so that one distance means different things."""
    units = distinct_units(pattern.window.units for pattern in patterns)
    if len(units) < 2:
        return []
    return [
        f"The patterns have different units, {' and '.join(units)}, so their distances and "
        f"parameters cannot be compared. Read them in one, with {argument('read_points', 'scale')}."
    ]


def pooled_intensity(patterns: Sequence[PointPattern]) -> float:
    """Return all the points over all the volume, for default scales. It counts at least one."""
    return max(sum(map(len, patterns)), 1) / sum(each.window.volume for each in patterns)


def require_points(count: int, task: str, minimum: int) -> None:
    """Raise TooFewPointsError if `task` needs more than `count` points."""
    if count < minimum:
        raise TooFewPointsError(
            f"Too few points: {task} needs at least {minimum}, and the pattern has "
            f"{count}. Use a larger window or more data."
        )


def _check_points(points: Floats, window: Window) -> None:
    missing = ~np.all(np.isfinite(points), axis=1)
    if missing.any():
        raise InputError(
            f"Coordinates are NaN or infinite in {missing.sum()} of {len(points)} points; "
            f"{_describe_first(points, missing)}. Correct or remove these points."
        )
    outside = ~window._contains(points)
    if outside.any():
        raise InputError(
            f"{outside.sum()} of {len(points)} points lie outside the window {window!r}; "
            f"{_describe_first(points, outside)}. Enlarge the window, or keep "
            "points[window.contains(points)]."
        )


def _describe_first(points: Floats, flagged: np.ndarray) -> str:
    row = int(np.argmax(flagged))
    return f"the first is row {row} (counting from 0), at ({format_position(points[row])})"


def _as_marks(marks: Any, n: int, d: int) -> pd.DataFrame:
    if isinstance(marks, Mapping):  # Columns are matched by position, never aligned on an index.
        marks = {name: getattr(column, "array", column) for name, column in marks.items()}
    try:
        table = pd.DataFrame(marks).copy()
        table.index = pd.RangeIndex(len(table))
    except (TypeError, ValueError) as error:
        raise InputError(f"marks must be a table with a row for each point ({error}).") from None
    if table.shape[1] == 0:
        return pd.DataFrame(index=pd.RangeIndex(n))
    if len(table) != n:
        raise InputError(f"There are {len(table)} rows of marks for {n} points. Give one for each.")
    if list(table.columns) == [0]:
        table.columns = ["mark"]
    for name in coordinate_names(d):
        if name in table.columns:
            raise InputError(f"The mark {name!r} has the name of a coordinate. Rename it.")
    return table
