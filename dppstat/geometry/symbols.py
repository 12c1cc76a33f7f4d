"""How the values of a mark are shown on a map: by colour and shape, or by size."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._types import Floats
from dppstat.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

Palette = Mapping[Hashable, Any] | Sequence[Any] | str | None

_MOST_TYPES = 40  # More cannot be told apart.
_MOST_WHOLE_NUMBERS = 20  # A mark with more is a measurement.
_MISSING = "nan"
_LEGEND_ROWS = 20
# Areas in square points: of all the symbols of a map together, and the least and greatest of one.
_INK, _LEAST_AREA, _USUAL_AREA, _GREATEST_AREA = 20_000, 0.6, 20.0, 250.0
_LEAST_AREA_OF_A_SHAPE = 15  # Smaller symbols are all discs, while their colours tell them apart.
_MOST_AS_VECTORS = 5000  # More are drawn as an image, which keeps a PDF small.


class Symbols(NamedTuple):
    """A `style` for each of a mark's values as text, or else the `extent` of its numbers.

    `room` is the share of a full map that each point has.
    """

    room: float
    mark: Hashable = None
    styles: Mapping[str, Mapping[str, Any]] | None = None
    extent: tuple[float, float] | None = None
    palette: Any = None

    @classmethod
    def of(cls, room: float, columns: Sequence[pd.Series], palette: Palette) -> Symbols:
        """Choose the symbols for one mark, which has a column in each of some patterns."""
        values = pd.concat([each for each in columns if len(each)] or columns, ignore_index=True)
        mark = columns[0].name
        if not _is_measurement(values) or isinstance(palette, Mapping):
            styles = _styles(mark, values, palette)
            if room * _INK < _LEAST_AREA_OF_A_SHAPE and len(styles) <= plotting.MOST_COLOURS:
                styles = {label: own | {"marker": "o"} for label, own in styles.items()}
            return cls(room, mark, styles)
        if not isinstance(palette, str | None):
            raise InputError(
                f"The mark {mark!r} is a measurement, so its palette must be the name of a colour "
                "map, such as 'viridis'."
            )
        numbers = values.to_numpy(float, na_value=np.nan)
        numbers = numbers[np.isfinite(numbers)]
        low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (0.0, 1.0)
        # A negative number is no size.
        colours = palette or ("viridis" if low < 0 else None)
        return cls(room, mark, None, (low, high), colours and plotting.colour_map(colours))

    def draw(
        self, ax: Axes, points: Floats, values: pd.Series | None, style: dict[str, Any]
    ) -> None:
        """Draw points with these values of the mark. `style` has a user's keywords."""
        area = float(np.clip(self.room * _INK, _LEAST_AREA, _USUAL_AREA))
        base = {"s": area, "linewidths": 0, "rasterized": len(points) > _MOST_AS_VECTORS}
        if values is None:
            plotting.scatter(ax, points, {**base, "color": plotting.BLUE}, style)
        elif self.styles is not None:
            labels = _as_labels(values)
            for label, symbol in self.styles.items():
                if len(own := points[(labels == label).to_numpy()]):
                    # The rarer a type, the higher it lies, so that the common ones do not hide it.
                    height = 1 + 1 / (1 + len(own))
                    plotting.scatter(ax, own, {**base, **symbol, "zorder": height}, style)
        else:
            numbers = values.to_numpy(float, na_value=np.nan)
            is_known = np.isfinite(numbers)
            shown = self._by_number(numbers[is_known])
            plotting.scatter(ax, points[is_known], {**base, **shown}, style)
            if not is_known.all():
                missing = {"color": "grey", "marker": "x", "linewidths": 0.8}
                plotting.scatter(ax, points[~is_known], {**base, **missing}, {})

    def explain(self, place: Axes | FigureBase, style: dict[str, Any]) -> None:
        """Put the legend beside a map, or beside a figure's grid of them."""
        if self.styles is not None:
            entries = {x: {"s": 1.5 * _USUAL_AREA, **own} for x, own in self.styles.items()}
        elif self.extent is not None:
            ticks = plotting.round_numbers(*self.extent)
            entries = {
                f"{tick:g}": {"s": _USUAL_AREA, **self._by_number(np.array([tick]))}
                for tick in ticks.tolist()
            }
        else:
            return
        columns = 1 + (len(entries) - 1) // _LEGEND_ROWS
        kept = {name: value for name, value in style.items() if name in ("marker", "alpha")}
        plotting.draw_key(place, str(self.mark), entries, kept, columns)

    def _by_number(self, numbers: Floats) -> dict[str, Any]:
        """Colour by the palette if there is one. Otherwise a symbol's width goes as its number."""
        assert self.extent is not None
        low, high = self.extent
        if self.palette is not None:
            return {"color": self.palette((numbers - low) / ((high - low) or 1))}
        greatest = np.clip(5 * self.room * _INK, 16 * _LEAST_AREA, _GREATEST_AREA)
        areas = np.maximum(greatest * (numbers / (high or 1)) ** 2, _LEAST_AREA)
        return {"s": areas, "color": plotting.BLUE, "alpha": 0.7}


def default_mark(marks: pd.DataFrame) -> Hashable:
    """Return the first mark with a few values, which then sets the symbols; None if none has."""
    counts = ((name, _as_labels(column).nunique()) for name, column in marks.items())
    return next((name for name, count in counts if 2 <= count <= plotting.MAX_GROUPS), None)


def _as_labels(values: pd.Series) -> pd.Series:
    return values.astype(object).where(values.notna(), _MISSING).map(str)


def _is_measurement(values: pd.Series) -> bool:
    if values.dtype.kind not in "iuf":
        return False
    count = values.nunique()
    is_whole = bool((values.dropna() % 1 == 0).all())
    return count > (_MOST_WHOLE_NUMBERS if is_whole else plotting.MAX_GROUPS)


def _styles(mark: Hashable, values: pd.Series, palette: Palette) -> dict[str, dict[str, Any]]:
    if values.dtype.kind in "iuf" or isinstance(values.dtype, pd.CategoricalDtype):
        labels = _as_labels(values.drop_duplicates().sort_values()).tolist()
    else:
        labels = sorted(set(_as_labels(values)))
    if len(labels) > _MOST_TYPES:
        raise InputError(
            f"The mark {mark!r} has {len(labels):,} different labels, and a map can tell "
            f"{_MOST_TYPES} apart. Merge them into fewer classes, or select the commonest."
        )
    styles = plotting.styles_of(len(labels), None if isinstance(palette, Mapping) else palette)
    by_label = dict(zip(labels, styles, strict=True))
    if isinstance(palette, Mapping):
        given = {str(label): colour for label, colour in palette.items()}
        if not given.keys() & by_label.keys():
            raise InputError(f"The palette names none of the values of {mark!r}: {labels}.")
        for label, style in by_label.items():
            style |= {"color": given.get(label, plotting.LIGHT_GREY), "marker": "o"}
    return by_label
