"""Curves, their bands, and estimates with their intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from dppstat._types import Booleans, Floats, Integers
from dppstat.plotting.figures import (
    BLUE,
    GREY,
    LIGHT_GREY,
    MARKERS,
    PALETTE,
    VERMILION,
    as_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    ax.plot(*_as_lines(r, values), color=GREY, linewidth=1, linestyle="--", label=label)


def draw_models(ax: Axes, r: Floats, curves: Sequence[tuple[str, Floats]]) -> None:
    """Draw the labelled curves of models, each in its own colour and style."""
    for (label, values), colour, style in zip(curves, cycle(PALETTE[1:]), cycle(["-", "-.", ":"])):
        ax.plot(r, values, color=colour, linewidth=1.4, linestyle=style, label=as_text(label))


def draw_groups(ax: Axes, r: Floats, curves: Mapping[str, tuple[Floats, Floats]]) -> None:
    """Draw each group's curve in a band of the given half-width."""
    styles = cycle(["-", "-.", ":"])
    for (name, (means, halves)), colour, style in zip(curves.items(), cycle(PALETTE), styles):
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
    for (name, rows), colour, marker in zip(listed, cycle(PALETTE), cycle(MARKERS)):
        ax.hlines(heights[rows], *ends[rows].T, color=colour, linewidth=1.4)
        ax.scatter(values[rows], heights[rows], s=24, c=colour, marker=marker, label=as_text(name))
    step = 1 + len(labels) // 50  # More labels would overlap.
    ax.set_yticks(heights[::step], list(map(as_text, labels[::step])))
    ax.tick_params(axis="y", labelsize="medium" if len(labels) < 16 else "x-small")
    ax.set_ylim(len(labels) - 0.5, -0.5)


def draw_histogram(ax: Axes, simulated: Floats, observed: float) -> None:
    """Draw simulated values of a statistic, and mark the data's."""
    ax.hist(simulated, bins=30, color=LIGHT_GREY, edgecolor=GREY, linewidth=0.4, label="Null")
    ax.axvline(observed, color=BLUE, linewidth=1.6, label="Data")
    ax.ticklabel_format(axis="x", scilimits=(-2, 4))


def draw_probabilities(ax: Axes, counts: Integers, chances: Floats, intervals: Floats) -> None:
    """Draw a bar for each count, and its interval unless that is NaN."""
    width = 0.8 if len(counts) < 100 else 1
    ax.bar(counts, chances, width=width, color=BLUE, alpha=0.5, label="Model")
    if np.isfinite(intervals).any():
        ax.vlines(counts, *intervals.T, color=VERMILION, linewidth=1.4, label="Interval")
    ax.locator_params(axis="x", integer=True)
