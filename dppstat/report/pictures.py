"""The pictures of a report, as addresses that hold their own data."""

import base64
import io
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dppstat import plotting
from dppstat._types import Floats
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.report.checking import short_range
from dppstat.report.selection import Selection
from dppstat.summaries.curve import Curve
from dppstat.summaries.pcf import pcf

HALF, WIDE = (4.2, 3.4), (7.0, 3.4)
_DOTS_PER_INCH = 150
_POINTS_FOR_A_SIMULATED_G, _MOST_SIMULATIONS = 6000, 60


def picture(draw: Callable[[Axes], object], size: tuple[float, float] = HALF) -> str:
    """Draw without pyplot, so that no window opens and no backend is needed."""
    figure = Figure(figsize=size, layout="compressed")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")


def map_size(window: Window, width: float = HALF[0]) -> tuple[float, float]:
    """Return the inches that suit a window's shape."""
    across, up = window.sides[:2] if window.d > 1 else (1, 0)
    return width, 0.6 + min(0.83 * width * max(up / across, 0.2), 4.9)


def map_of(pattern: PointPattern) -> str:
    """Draw the points without their marks, which the models ignore."""
    return picture(type(pattern)(pattern.points, pattern.window).plot, map_size(pattern.window))


def part_of(test: EnvelopeResult, size: tuple[float, float] = HALF, has_key: bool = False) -> str:
    """Draw one statistic of a combined test."""
    return picture(partial(_draw_part, test, has_key), size)


def pair_correlation(selection: Selection) -> str:
    """Draw the data's g beside the chosen model's."""
    return picture(partial(_draw_g, selection))


def _draw_part(test: EnvelopeResult, has_key: bool, ax: Axes) -> None:
    test.plot(ax).set_title("", loc="left")  # The p-value is that of all the statistics together.
    if not has_key and (legend := ax.get_legend()):
        legend.remove()


def _draw_g(selection: Selection, ax: Axes) -> None:
    chosen = selection.chosen
    pattern, root = chosen.pattern, chosen.model._root
    reach = max(short_range(pattern), 1.5 * getattr(root, "patch_size", 0))
    r = np.linspace(0, min(reach, pattern.window._width / 4), 101)[4:]
    curve = _g_of(selection, pattern, r)
    if hasattr(root, "pcf"):
        curve.plot(ax, model=None if root._is_poisson else chosen)  # Poisson is drawn anyway.
        return
    stream = np.random.default_rng(selection.job.seed)
    count = min(1 + _POINTS_FOR_A_SIMULATED_G // len(pattern), _MOST_SIMULATIONS)
    patterns = (selection.check.simulation(chosen, stream) for _ in range(count))
    options = {"bandwidth": curve.settings["bandwidth"]}
    curves = [_g_of(selection, each, r, **options).values for each in patterns]
    curve.plot(ax)
    plotting.draw_models(ax, r, [("Model", np.mean(curves, axis=0))])
    ax.legend(frameon=False)


def _g_of(selection: Selection, pattern: PointPattern, r: Floats, **options: float) -> Curve:
    terms = selection.chosen._refit.held_terms
    intensity = None if terms is None else TrendStep.estimate(pattern, terms).trend
    return pcf(pattern, r, intensity=intensity, divisor="shell", bandwidth=options.get("bandwidth"))
