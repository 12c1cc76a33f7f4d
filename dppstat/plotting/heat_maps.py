"""A ratio for each pair of types, as a triangle of colours."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from dppstat._types import Booleans, Floats
from dppstat.plotting.figures import (
    as_text,
    axes_or_new,
    name_panel,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_HEAT_MAPS = 16
_HEAT_REACH = 0.25, 2  # In doublings: the least and the most that the colours span on each side.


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
        y, x = np.nonzero(is_starred)
        grid[0].scatter(x, y, s=90, c="white", marker="*", edgecolors="black", linewidths=0.5)
    bar = ax.figure.colorbar(image, cax=grid[-1].inset_axes((1.04, 0, 0.04, 1)))
    ticks = np.linspace(-reach, reach, 5)
    bar.set_ticks(ticks.tolist(), labels=[f"{each:.2f}" for each in 2**ticks])
    bar.set_label(as_text(meaning))
    return grid[0]
