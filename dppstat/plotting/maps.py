"""Points, windows and images, drawn to scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.plotting.figures import (
    BLUE,
    GREY,
    LIGHT_GREY,
    MARKERS,
    MAX_GROUPS,
    PALETTE,
    as_text,
    with_units,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_COLOURS = 20  # A colour map with more is a gradient.
_DEFAULT_REPLACED_BY = {
    "c": "color",
    "facecolor": "color",
    "facecolors": "color",
    "lw": "linewidths",
    "linewidth": "linewidths",
}


def frame_map(ax: Axes, outlines: Sequence[Floats], units: str | None) -> None:
    """Draw the closed outlines of a planar window, to scale."""
    draw_outlines(ax, outlines)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set(aspect="equal", xlabel=with_units("x", units), ylabel=with_units("y", units))


def scatter(ax: Axes, points: Floats, defaults: Mapping[str, Any], given: Mapping[str, Any]) -> Any:
    """Draw points. A user's keywords replace the defaults, under any of matplotlib's names."""
    keywords = dict(defaults)
    for name in given:
        keywords.pop(_DEFAULT_REPLACED_BY.get(name, name), None)
    if "edgecolor" in given or "edgecolors" in given or "ec" in given:
        keywords.pop("linewidths", None)
    return ax.scatter(points[:, 0], points[:, 1], **keywords, **given)


def colour_map(name: str) -> Any:
    """Return matplotlib's colour map of this name."""
    from matplotlib import colormaps

    if name not in colormaps:
        raise InputError(f"palette = {name!r} is no colour map. Try 'tab20', or 'viridis'.")
    return colormaps[name]


def styles_of(count: int, palette: Sequence[Any] | str | None) -> list[dict[str, Any]]:
    """Return a colour and a marker for each of so many types."""
    colours: Sequence[Any] = PALETTE
    if isinstance(palette, str):
        colour_of = colour_map(palette)
        is_listed = count <= colour_of.N <= MOST_COLOURS
        colours = colour_of(np.arange(count) if is_listed else np.linspace(0, 1, count)).tolist()
    elif palette is not None:
        if len(colours := list(palette)) < count:
            raise InputError(f"The palette has {len(colours)} colours for {count} types. Add some.")
    elif count > MAX_GROUPS:
        paired = colour_map("tab20").colors
        colours = [*paired[::2], *paired[1::2]]
    styles = zip(range(count), cycle(colours), cycle(MARKERS))
    return [{"color": colour, "marker": marker} for _, colour, marker in styles]


def round_numbers(low: float, high: float) -> Floats:
    """Return a few round numbers between two, for a legend."""
    from matplotlib.ticker import MaxNLocator

    ticks = np.asarray(MaxNLocator(5).tick_values(low, high))
    return inside if len(inside := ticks[(ticks >= low) & (ticks <= high)]) else np.array([high])


def draw_key(
    place: Any,
    title: str,
    entries: Mapping[str, Mapping[str, Any]],
    given: Mapping[str, Any],
    columns: int,
) -> None:
    """Put a legend of symbols to the right of an Axes or a figure."""
    is_figure = isinstance(place.axes, list)
    ax = place.axes[0] if is_figure else place
    nowhere = np.full((1, 2), np.nan)
    handles = [scatter(ax, nowhere, {"linewidths": 0, **own}, given) for own in entries.values()]
    beside = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend = place.legend(
        handles,
        ["-"] * len(entries),
        title=as_text(title),
        alignment="left",
        frameon=False,
        ncols=columns,
        fontsize="medium" if len(entries) <= MAX_GROUPS else "small",
        **({"loc": "outside right upper"} if is_figure else beside),
    )
    # Named afterwards, as older matplotlib drops a label that starts with an underscore.
    for handle, text, name in zip(handles, legend.get_texts(), entries, strict=True):
        text.set_text(as_text(name))
        handle.remove()


def draw_outlines(ax: Axes, outlines: Sequence[Floats]) -> None:
    """Draw the closed curves that bound a window."""
    for outline in outlines:
        ax.plot(outline[:, 0], outline[:, 1], color=GREY, linewidth=1)


def draw_points_on_image(ax: Axes, points: Floats) -> None:
    """Draw points so that they show on any colour."""
    size = min(14.0, 2500 / max(len(points), 1))
    ax.scatter(
        points[:, 0], points[:, 1], s=size, c="white", edgecolors="black", linewidths=0.03 * size
    )


def draw_image(
    ax: Axes,
    values: Floats,
    lower: Floats,
    upper: Floats,
    units: str | None,
    label: str,
    *,
    is_signed: bool = False,
) -> None:
    """Draw values on pixels, to scale, with a colour bar; signed ones with white at 0."""
    extent, colours = (lower[0], upper[0], lower[1], upper[1]), "RdBu_r" if is_signed else "cividis"
    image = ax.imshow(values, origin="lower", extent=extent, cmap=colours, interpolation="nearest")
    if is_signed:
        largest = float(np.nanmax(np.abs(values))) or 1.0
        image.set_clim(-largest, largest)
    ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.04, 1)), label=as_text(label))
    ax.set(xlabel=with_units("x", units), ylabel=with_units("y", units))


def draw_matrix(points: Floats, lower: Floats, upper: Floats, labels: Sequence[str]) -> np.ndarray:
    """Draw each pair of coordinates in a new figure, and on its diagonal each one's histogram."""
    import matplotlib.pyplot as plt

    count = len(labels)
    size = (1.6 * count + 1.2,) * 2
    grid = plt.subplots(count, count, figsize=size, layout="constrained", squeeze=False)[1]
    area = min(10.0, max(0.5, 1200 / max(len(points), 1)))
    for (row, column), ax in np.ndenumerate(grid):
        ends, heights = ((float(lower[i]), float(upper[i])) for i in (column, row))
        if row == column:
            counts, edges = np.histogram(points[:, row], 10, ends)
            # The bars are scaled into the panel, whose ticks serve the rest of its row.
            tops = lower[row] + 0.7 * (upper[row] - lower[row]) * counts / max(int(counts.max()), 1)
            ax.stairs(tops, edges, baseline=lower[row], fill=True, color=LIGHT_GREY)
        else:
            ax.scatter(points[:, column], points[:, row], s=area, c=BLUE, linewidths=0)
        ax.set(xlim=ends, ylim=heights, xlabel=labels[column], ylabel=labels[row], box_aspect=1)
        ax.label_outer()
    return grid
