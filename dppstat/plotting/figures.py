"""Axes, their labels, and the colours that all the plots share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dppstat.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
PALETTE = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "o^sDvPX"
GREY, LIGHT_GREY = "#555555", "#D4D8DD"
MAX_GROUPS = len(PALETTE)


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return `ax`, or the Axes of a new figure of this size in inches."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def panels(ax: Axes | None, count: int) -> list[Axes]:
    """Return `count` Axes in rows of up to four, in the space of `ax`, which becomes the first."""
    if count == 1:
        return [axes_or_new(ax)]
    columns = count if count <= 4 else 3 if count in (5, 6, 9) else 4
    return panels_at(ax, [divmod(index, columns) for index in range(count)])


def panels_at(ax: Axes | None, places: Sequence[tuple[int, int]]) -> list[Axes]:
    """Return Axes at these rows and columns of a grid, in the space of `ax` if there is one."""
    rows, columns = (max(each) + 1 for each in zip(*places, strict=True))
    if ax is None:
        import matplotlib.pyplot as plt

        size = (3.8 * columns, 3.6 if rows == 1 else 3.0 * rows)
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    if (space := ax.get_subplotspec()) is None:
        raise InputError("Several panels need an Axes from a grid. Make it with plt.subplots().")
    grid = space.subgridspec(rows, columns)
    ax.set_subplotspec(grid[places[0]])
    return [ax, *(ax.figure.add_subplot(grid[place]) for place in places[1:])]


def grid_of_panels(rows: int, columns: int, size: tuple[float, float] = (5, 3.7)) -> np.ndarray:
    """Return the Axes of a new figure, in an array; each panel has this size in inches."""
    import matplotlib.pyplot as plt

    return plt.subplots(
        rows,
        columns,
        figsize=(size[0] * columns, size[1] * rows),
        layout="constrained",
        squeeze=False,
    )[1]


def shared_legend(axes: Sequence[Axes]) -> None:
    """Put one legend for all the panels in the last."""
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    size = "medium" if len(axes) == 1 else "small"
    axes[-1].legend(entries.values(), entries.keys(), edgecolor="none", fontsize=size)


def name_panel(ax: Axes, name: str) -> None:
    """Write over a panel what it shows."""
    ax.set_title(as_text(name), fontsize="medium", fontweight="bold")


def as_text(text: object) -> str:
    """Escape users' text, which matplotlib would read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def with_units(label: str, units: str | None, power: int = 1) -> str:
    """Return an axis label with its units."""
    if not units or power == 0:
        return label
    if power != 1:
        units = f"({units})" if " " in units else units
        units += str(power).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"{label} ({as_text(units)})"


def points_per(units: str | None, d: int) -> str:
    """Return the label of an intensity in up to three dimensions."""
    measure = with_units("", units, d)[2:-1] or f"unit {('length', 'area', 'volume')[d - 1]}"
    return f"Points per {measure}"
