"""The steps from a table to a pattern, which are the same for one pattern and for many."""

import dataclasses
from collections.abc import Collection, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat._arguments import as_generator, as_positive, check_choice
from dppstat._remedies import argument, in_python
from dppstat._types import Booleans, Seed
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.units import is_length, known_unit
from dppstat.geometry.window import Window
from dppstat.io.geography import regions
from dppstat.io.reading.cleaning import Rows, extent, marks_named, selected
from dppstat.io.reading.coordinates import Located, locate
from dppstat.io.reading.outlines import Outline, outline_of, read_outline
from dppstat.io.reading.placement import Placement
from dppstat.io.reading.pooling import doubts_on_pooling
from dppstat.io.reading.scaling import Scaling, in_pixels
from dppstat.io.tables.table import Column, Request, Table

# A window as it was given; the name of a shape that is to be estimated; or None for a file's own.
Region = Outline | str | None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reading:
    """The options of `read_points`."""

    x: Column = None
    y: Column = None
    z: Column = None
    where: Mapping[Any, Any] | None = None
    marks: Hashable | Sequence[Hashable] | None = None
    missing: str = "error"
    outside: str = "error"
    duplicates: str = "warn"
    jitter: float | None = None
    rng: Seed = None
    lonlat: bool | None = None
    reproject: bool = False
    scale: ArrayLike | None = None
    units: str | None = None
    layer: str | None = None
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        check_choice("missing", self.missing, ["error", "drop"])
        check_choice("outside", self.outside, ["error", "drop"])
        check_choice("duplicates", self.duplicates, ["warn", "error", "drop", "jitter", "keep"])
        if self.duplicates != "jitter" and not (self.jitter is None and self.rng is None):
            raise InputError(
                f"jitter{in_python(' and rng')} cannot apply without "
                f"{argument('read_points', 'duplicates', 'jitter')}."
            )
        if self.jitter is not None:
            as_positive("jitter", self.jitter)

    @property
    def in_degrees(self) -> bool | None:
        """Whether the coordinates are degrees, as far as the user has said. Scaled ones are not."""
        return False if self._scaling else self.lonlat

    def region(self, window: Any) -> Region:
        """Take a window in any form."""
        if window is None or (isinstance(window, str) and window in regions.ESTIMATES):
            return window
        outline = read_outline(window, Request(), self.in_degrees)
        # A window that was built with a unit of length has been converted already.
        is_converted = (
            isinstance(window, Window)
            and is_length(window.units)
            and known_unit(window.units) != "px"
            and window._pixel is None
        )
        return outline if is_converted else self.scaled(outline)

    def scaled(self, outline: Outline) -> Outline:
        """Return a window in the unit that the points will have."""
        if (scaling := self._scaling) is None:
            return outline
        return outline._replace(
            crs=None, build=lambda _: scaling.window(in_pixels(outline.build(False)))
        )

    def request(self, region: Region) -> Request:
        """Return what a file's reader needs to know."""
        given = [self.x, self.y, self.z]
        d = region.d if isinstance(region, Outline) else 2 if self.z is None else 3
        for option, name in list(zip("xyz", given, strict=True))[d:]:
            if name is not None:
                raise InputError(
                    f"{option} = {name!r} cannot apply, as the window has dimension {d}."
                )
        return Request((given + [None] * d)[:d], self.layer, self.encoding, self.decimal)

    def located(self, table: Table, region: Region) -> tuple[Located, Outline | None]:
        """Return a table's coordinates and marks, and its own window if none was given."""
        request, own = self.request(region), None
        if region is None and table.has_window:
            own = self.scaled(outline_of(table, request, self.in_degrees))
            request = Request([None] * own.d)
        elif isinstance(region, str) and table.points is not None:
            request = Request([None] * table.points.shape[1])
        found = locate(table, request, self.in_degrees)
        if region is None and own is None:
            raise InputError(
                f"{table.source} needs its window: the region that was searched for points. "
                f"{extent(found.points)}Give {argument('read_points', 'window')} as "
                "xmin,xmax,ymin,ymax, as WKT or as a file; or as 'box' or 'hull' to estimate it "
                "from the points."
            )
        if (scaling := self._scaling) is not None:
            notes = (*found.notes, scaling.note)
            # The user's scale takes the place of the one in an image's file.
            unscaled = found.points if table.pixel is None else found.points / table.pixel
            found = Located(scaling.points(unscaled), found.marks, scaling.units, None, notes)
        return found, own

    def chosen(self, source: str, marks: pd.DataFrame) -> Booleans:
        """Tell which rows `where` keeps."""
        return (
            np.ones(len(marks), bool) if self.where is None else selected(source, marks, self.where)
        )

    def kept_marks(self, source: str, marks: pd.DataFrame) -> list[Hashable]:
        """Name the columns that `marks` keeps."""
        return list(marks) if self.marks is None else marks_named(source, marks, self.marks, "keep")

    def pattern(
        self,
        table: Table,
        found: Located,
        chosen: Booleans,
        region: Region,
        own: Outline | None,
        info: Mapping[str, Any],
        layers: Collection[Hashable],
        keys: Sequence[Hashable] = (),
    ) -> PointPattern:
        """Select, clean and place the rows, in the `region` or else the table's `own` window.

        `layers` are the columns that seem to tell patterns apart, and `keys` those that do.
        """
        rows = Rows(table, found.points, found.marks, [*table.notes, *found.notes])
        rows.keep(chosen)
        rows.leave_out_inner(unless_all=self.where is not None)
        is_missing = np.isnan(rows.points).any(axis=1)
        rows.settle(is_missing, "missing", self.missing, "lack a coordinate", "Correct them, or")
        pooling = []
        if not table.is_one_pattern:
            pooling = doubts_on_pooling(table.source, rows.points, rows.marks, layers, keys)
        rows.doubt([*table.doubts, *pooling])
        if self.marks is not None:
            rows.marks = rows.marks[self.kept_marks(table.source, rows.marks)]

        placement = Placement(rows, found.units, found.crs, self.in_degrees, bool(self.reproject))
        if self._scaling is None:
            placement.pixel = table.pixel
        if isinstance(outline := own or region, Outline):
            rows.notes += outline.notes
            window = placement.within(outline, self.outside, own is not None)
        else:  # A selection was made in the same region, so it is estimated from all the points.
            window = placement.estimate(
                found.points[np.isfinite(found.points).all(axis=1)], str(region)
            )
        rows.settle_duplicates(
            self.duplicates, window, self.jitter, self._generator, "".join(pooling)
        )
        notes = {"notes": list(dict.fromkeys(rows.notes))} if rows.notes else {}
        return PointPattern(rows.points, window, rows.marks, info={**info, **notes})

    @cached_property
    def _scaling(self) -> Scaling | None:
        return Scaling.of(self.scale, self.units, self.lonlat, self.reproject)

    @cached_property
    def _generator(self) -> np.random.Generator:
        return as_generator(self.rng)
