"""What every reader returns, and the options that it is given."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeAlias

import pandas as pd
import shapely

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.window import Window

Column: TypeAlias = str | int | None

# The name of a first column that only numbers the rows. It counts as a column, but is no mark.
ROW_NUMBERS = ""

_ROWS_LISTED = 5
_reader = ContextVar("reader", default="read_points")


@contextmanager
def reading_a_window() -> Iterator[None]:
    """Make the messages inside the block name the options of the window's file."""
    token = _reader.set("read_window")
    try:
        yield
    finally:
        _reader.reset(token)


def reading_option(name: str, value: object = None) -> str:
    """Spell an option of the file that is being read, which is the points' or the window's."""
    return argument(_reader.get(), name, value)


@dataclass(frozen=True)
class Request:
    """What a user has said about a file. `axes` has an entry for each coordinate."""

    axes: Sequence[Column] = (None, None)
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def refuse(self, source: object, kind: str, *options: str) -> None:
        """Raise InputError if any of these options is given, as they do not apply to this kind."""
        for option in options:
            values = self.axes if option == "x, y and z" else [getattr(self, option)]
            if any(value is not None for value in values):
                raise InputError(f"{option} cannot apply to {source}, which is {kind}.")


@dataclass(frozen=True, kw_only=True)
class Table:
    """Rows of a source, indexed by the numbers under which its user would look for them.

    The coordinates are in `points` or `shapes` if the format sets them apart, and otherwise among
    the `cells`. Where `is_text`, the cells are strings as they were written.
    """

    source: str
    cells: pd.DataFrame
    row_name: str = "line"
    is_text: bool = False
    points: Floats | None = None
    shapes: Sequence[shapely.Geometry | None] | None = None
    window: Window | None = None
    # In place of a window, one that may be in degrees and cross the date line, with its units.
    outline: tuple[shapely.Geometry, str | None] | None = None
    crs: str | None = None
    units: str | None = None
    notes: list[str] = field(default_factory=list)
    # Notes that are warned of, too.
    doubts: list[str] = field(default_factory=list)
    # The rows of things inside the objects that the table is about, which are no points unless
    # they are selected.
    inner_rows: Sequence[Hashable] = ()
    # Whether the format rules out that several images or plots lie on top of each other.
    is_one_pattern: bool = False

    @property
    def has_window(self) -> bool:
        """Whether the source says in which region its points were looked for."""
        return self.window is not None or self.outline is not None

    @property
    def pixel(self) -> Floats | None:
        """The sides of a pixel, if the points are from an image that states them."""
        return None if self.window is None else self.window._pixel

    def name_rows(self, labels: Sequence[Hashable]) -> str:
        """Return, for example, "lines 3, 8 and 12"."""
        names = [str(label) for label in labels[:_ROWS_LISTED]]
        if len(labels) == 1:
            return f"{self.row_name} {names[0]}"
        last = f"{len(labels) - _ROWS_LISTED:,} more" if len(labels) > _ROWS_LISTED else names.pop()
        return f"{self.row_name}s {', '.join(names)} and {last}"


def choose_layer(source: object, names: Sequence[str], layer: str | None, kind: str) -> str:
    """Return the sheet, layer or object that was asked for, or the only one."""
    listed = ", ".join(map(repr, names[:20]))
    if not names:
        raise InputError(f"{source} holds no {kind}.")
    if layer is None and len(names) > 1:
        raise InputError(
            f"{source} holds more than one {kind}: {listed}. Choose with {reading_option('layer')}."
        )
    if layer is not None and layer not in names:
        raise InputError(f"{source} has no {kind} {layer!r}; it has {listed}.")
    return names[0] if layer is None else layer
