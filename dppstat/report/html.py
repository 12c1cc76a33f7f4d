"""The analysis as one self-contained web page."""

import base64
import io
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dppstat._version import __version__
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.models.capabilities import HasMoments
from dppstat.report import wording
from dppstat.report.groups import GroupFindings
from dppstat.report.script import script_of
from dppstat.report.selection import short_range
from dppstat.summaries.pcf import pcf

_MOST_POINTS_FOR_RESIDUALS = 3000  # Their map takes about as long as the rest of the analysis.


def render(analysis: Any) -> str:
    """Return an `Analysis` as a page, with its text escaped and its pictures embedded."""
    pattern, chosen, selection = analysis.pattern, analysis.chosen, analysis._selection
    # The models ignore marks, so the data are drawn as the simulation is.
    unmarked = type(pattern)(pattern.points, pattern.window)
    width, height = pattern.window.sides[:2] if pattern.window.d > 1 else (1, 0)
    map_size = (4.2, 0.6 + 3.5 * min(max(height / width, 0.2), 1.4))
    has_map = pattern.window.d == 2 and len(pattern) <= _MOST_POINTS_FOR_RESIDUALS
    versions = {"dppstat": __version__} | {
        name: version(name) for name in ("numpy", "scipy", "numba")
    }
    versions["Python"] = platform.python_version()
    return _template("report.html").render(
        analysis=analysis,
        pattern=pattern,
        table=analysis._table,
        chosen_name=wording.name_of(chosen),
        simulated=len(analysis._check.simulation),
        data_picture=_picture(unmarked.plot, map_size),
        simulation_picture=_picture(analysis._check.simulation.plot, map_size),
        g_picture=_picture(partial(_draw_g, chosen), (4.2, 3.4)),
        residual_picture=has_map and _picture(chosen.residuals().plot, (4.2, 3.4)),
        envelope_pictures={
            name: _picture(
                partial(_draw_part, analysis.test[name]), (7.0, 3.4) if name == "L" else (4.2, 3.4)
            )
            for name in analysis.test.statistics
        },
        likelihood=wording.likelihood_of(selection),
        ratio_pictures={
            f"{wording.name_of(null)} against {wording.name_of(other)}": _picture(
                test.plot, (4.2, 3.0)
            )
            for null, other, test, *_ in selection.tests
            if isinstance(test, MonteCarloTest)
        },
        methods=wording.methods_paragraph(analysis._screening, selection, analysis._check),
        versions=versions,
        script=script_of(analysis),
    )


def render_framed(analysis: Any) -> str:
    """Return the page in a frame, which keeps its style from a notebook's."""
    return _template("frame.html").render(page=render(analysis))


def render_overview(
    name: str, results: Sequence[Mapping[str, Any]], groups: GroupFindings | None
) -> str:
    """Return a page with the headline of each pattern's report, and any difference of groups."""
    parts = {} if groups is None else {x: groups.test[x] for x in groups.test.statistics}
    return _template("overview.html").render(
        name=name,
        results=results,
        links=[each.get("report") and Path(each["report"]).name for each in results],
        groups=groups,
        table=groups and groups.table(results),
        pictures={x: _picture(partial(_draw_part, part), (4.2, 3.4)) for x, part in parts.items()},
    )


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dppstat.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template(name)


def _draw_g(chosen: Any, ax: Axes) -> None:
    """Draw the data's pair correlation, and the model's if that has a closed form."""
    pattern = chosen.pattern
    r = np.linspace(0, min(short_range(pattern), pattern.window._width / 4), 101)[4:]
    intensity = None
    if (terms := chosen._refit.held_terms) is not None:
        intensity = TrendStep.estimate(pattern, terms).trend
    curve = pcf(pattern, r, intensity=intensity, divisor="shell")
    # The plot has the Poisson line already.
    has_curve = isinstance(chosen.model, HasMoments) and not chosen.model._is_poisson
    curve.plot(ax, model=chosen if has_curve else None)


def _draw_part(test: EnvelopeResult, ax: Axes) -> None:
    test.plot(ax).set_title("", loc="left")  # The p-value is that of all the statistics together.
    if test.statistics != ("L",) and (legend := ax.get_legend()):
        legend.remove()


def _picture(draw: Callable[[Axes], object], size: tuple[float, float]) -> str:
    """Draw without pyplot, so that no window opens and no backend is needed."""
    figure = Figure(figsize=size, layout="compressed")
    draw(figure.subplots())
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=180, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
