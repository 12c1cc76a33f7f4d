"""Drawing arrays on a matplotlib Axes. matplotlib is imported only when something is drawn."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat._types import Booleans, Floats, Integers
from dppstat.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
_PALETTE = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "o^sDvPX"
_GREY, LIGHT_GREY = "#555555", "#D4D8DD"
MAX_GROUPS = len(_PALETTE)
MOST_HEAT_MAPS = 16
_HEAT_REACH = 0.25, 2  # In doublings: the least and the most that the colours span on each side.
MOST_COLOURS = 20  # A colour map with more is a gradient.
_DEFAULT_REPLACED_BY = {
    "c": "color",
    "facecolor": "color",
    "facecolors": "color",
    "lw": "linewidths",
    "linewidth": "linewidths",
}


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
    colours: Sequence[Any] = _PALETTE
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
    styles = zip(range(count), cycle(colours), cycle(_MARKERS))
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


def draw_heat_maps(
    ax: Axes | None,
    ratios: Mapping[str, Floats],
    labels: Sequence[Hashable],
    meaning: str,
    is_starred: Booleans | None = None,
) -> Axes:
    """Draw the lower triangles of named matrices, red over 1, and return the first Axes."""
    count, names = len(labels), list(map(as_text, labels))
    if ax is None:
        side = min(max(0.28 * count + 1.5, 3.5), 14)
        columns = min(len(ratios), 4)
        rows = -(-len(ratios) // columns)
        ax = axes_or_new(None, (side * columns + 1.5, side * rows + 0.3))
    grid = panels(ax, len(ratios))
    with np.errstate(divide="ignore"):
        logs = np.log2(np.maximum(list(ratios.values()), 0))
    reach = float(np.clip(np.abs(logs[~np.isnan(logs)]).max(initial=0), *_HEAT_REACH))
    for panel, name, values in zip(grid, ratios, logs.clip(-reach, reach), strict=True):
        panel.imshow(np.where(np.tri(count), 0, np.nan), cmap="Greys", vmin=-1, vmax=3)
        image = panel.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach)
        size = "medium" if count < 12 else "small"
        panel.set_xticks(range(count), names, rotation=90, fontsize=size)
        panel.set_yticks(range(count), names, fontsize=size)
        panel.spines[:].set_visible(False)
        name_panel(panel, name)
    if is_starred is not None:
        cells = np.argwhere(is_starred.T).astype(float)
        style = {"marker": "*", "s": 90, "color": "white", "edgecolors": "black", "linewidths": 0.5}
        scatter(grid[0], cells, style, {})
    bar = ax.figure.colorbar(image, cax=grid[-1].inset_axes((1.04, 0, 0.04, 1)))
    ticks = np.linspace(-reach, reach, 5)
    bar.set_ticks(ticks.tolist(), labels=[f"{each:.2f}" for each in 2**ticks])
    bar.set_label(as_text(meaning))
    return grid[0]


def draw_outlines(ax: Axes, outlines: Sequence[Floats]) -> None:
    """Draw the closed curves that bound a window."""
    for outline in outlines:
        ax.plot(outline[:, 0], outline[:, 1], color=_GREY, linewidth=1)


def draw_points_on_image(ax: Axes, points: Floats) -> None:
    """Draw points so that they show on any colour."""
    size = min(14.0, 2500 / max(len(points), 1))
    ax.scatter(
        points[:, 0], points[:, 1], s=size, c="white", edgecolors="black", linewidths=0.03 * size
    )


def _as_lines(r: Floats, *curves: Floats) -> tuple[Floats, ...]:
    """Stretch the curves of a statistic that is one number, which would else not be seen."""
    if len(r) != 1:
        return r, *curves
    return r + np.array([-0.5, 0.5]) * (r[0] or 1), *(np.repeat(each, 2) for each in curves)


def draw_estimate(ax: Axes, r: Floats, values: Floats, label: str) -> None:
    """Draw the curve of the data."""
    ax.plot(*_as_lines(r, values), color=BLUE, linewidth=1.6, label=label, zorder=3)
    ax.margins(x=0)


def draw_reference(ax: Axes, r: Floats, values: Floats, label: str) -> None:
    """Draw the curve that the data are compared with."""
    ax.plot(*_as_lines(r, values), color=_GREY, linewidth=1, linestyle="--", label=label)


def draw_models(ax: Axes, r: Floats, curves: Sequence[tuple[str, Floats]]) -> None:
    """Draw the labelled curves of models, each in its own colour and style."""
    for (label, values), colour, style in zip(curves, cycle(_PALETTE[1:]), cycle(["-", "-.", ":"])):
        ax.plot(r, values, color=colour, linewidth=1.4, linestyle=style, label=as_text(label))


def draw_groups(ax: Axes, r: Floats, curves: Mapping[str, tuple[Floats, Floats]]) -> None:
    """Draw each group's curve in a band of the given half-width."""
    styles = cycle(["-", "-.", ":"])
    for (name, (means, halves)), colour, style in zip(curves.items(), cycle(_PALETTE), styles):
        places, values, reach = _as_lines(r, means, halves)
        ax.fill_between(
            places, values - reach, values + reach, color=colour, alpha=0.15, linewidth=0
        )
        ax.plot(places, values, color=colour, linewidth=1.6, linestyle=style, label=as_text(name))
    ax.margins(x=0)


def draw_band(ax: Axes, r: Floats, lower: Floats, upper: Floats, label: str) -> None:
    """Shade an envelope."""
    r, lower, upper = _as_lines(r, lower, upper)
    ax.fill_between(r, lower, upper, color=LIGHT_GREY, linewidth=0, label=label)


def draw_exits(ax: Axes, r: Floats, values: Floats, outside: Booleans) -> None:
    """Mark where a curve leaves its envelope."""
    if outside.any():
        ax.scatter(r[outside], values[outside], s=14, c=VERMILION, zorder=4, label="Outside")


def draw_interval(ax: Axes, ends: Floats, estimate: float) -> None:
    """Shade a confidence interval, and mark the estimate at the height 0."""
    ax.axvspan(ends[0], ends[1], color=LIGHT_GREY, linewidth=0, label="Interval")
    ax.scatter([estimate], [0], s=24, c=VERMILION, zorder=4, clip_on=False, label="Estimate")


def draw_forest(
    ax: Axes,
    labels: Sequence[str],
    estimates: Floats,
    ends: Floats,
    groups: Mapping[str, Integers] | None = None,
) -> None:
    """Draw estimates and their intervals from the top down, the rows of each group in a colour."""
    values, heights = np.asarray(estimates), np.arange(len(labels))
    listed = (groups or {"": heights}).items()
    for (name, rows), colour, marker in zip(listed, cycle(_PALETTE), cycle(_MARKERS)):
        ax.hlines(heights[rows], *ends[rows].T, color=colour, linewidth=1.4)
        ax.scatter(values[rows], heights[rows], s=24, c=colour, marker=marker, label=as_text(name))
    step = 1 + len(labels) // 50  # More labels would overlap.
    ax.set_yticks(heights[::step], list(map(as_text, labels[::step])))
    ax.tick_params(axis="y", labelsize="medium" if len(labels) < 16 else "x-small")
    ax.set_ylim(len(labels) - 0.5, -0.5)


def draw_histogram(ax: Axes, simulated: Floats, observed: float) -> None:
    """Draw simulated values of a statistic, and mark the data's."""
    ax.hist(simulated, bins=30, color=LIGHT_GREY, edgecolor=_GREY, linewidth=0.4, label="Null")
    ax.axvline(observed, color=BLUE, linewidth=1.6, label="Data")
    ax.ticklabel_format(axis="x", scilimits=(-2, 4))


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
