"""Simulating a scattered or a thin window without filling the box around it.

See "The simulated box" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.regions import halves, pieces_apart
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.capabilities import HasBoundedScale
from dppstat.simulation.plan import Plan, Request, Sampler, projection_cost

# Where the kernel's correlation is under this, g is within 10⁻⁴ of 1.
_NEGLIGIBLE_CORRELATION = 0.01
# The points in the box around the window from which a lone simulation goes by parts. Up to that it
# fills the box, so that a seed keeps its pattern.
_MOST_IN_THE_BOX = 10_000
_MOST_IN_A_STRETCH = 2000  # A winding part whose box holds more is cut.
# A box that is less than this many times the window is not worth dividing.
_LEAST_SPARSENESS = 4


def is_worth_cutting(model: Model, window: Window) -> bool:
    """Tell whether a winding part is simulated in stretches."""
    return _is_wasteful(model, window, _MOST_IN_A_STRETCH)


def _cost(request: Request) -> float:
    model, window = request.model, request.window
    if not _is_wasteful(model, window, 0):
        return math.inf
    return sum(projection_cost(model, each) for each in _divided(model, window, may_cut=True)[0])


def _is_wasteful(model: Any, window: Window, most: float) -> bool:
    """Tell whether the box around a window holds over `most` points, and most of them in vain."""
    if not isinstance(window, Polygon) or window._sparseness < _LEAST_SPARSENESS:
        return False
    is_local = math.isfinite(model._reach(_NEGLIGIBLE_CORRELATION))
    return is_local and model.rho * window.volume * window._sparseness > most


def _parts_plan(request: Request) -> Plan:
    """Plan to draw independently on the groups of parts that are too far apart to repel.

    Unless the method is "exact", a winding part is cut into stretches that fill their boxes better.
    Points then do not repel across the cuts, and the share of the repulsion lost is reported.
    """
    model, window = request.model, request.window
    method = "exact" if request.method == "exact" else "auto"
    pieces, cuts = _divided(model, window, may_cut=method == "auto")
    plans = [
        request.plan_for(model, each, method, request.tolerance, without="parts") for each in pieces
    ]
    info: dict[str, Any] = {"parts": len(plans)}
    for name in ("expected_count", "distance_bound", "remainder"):
        if values := [plan.info[name] for plan in plans if name in plan.info]:
            info[name] = sum(values)
    info["intensity_error"] = info["expected_count"] / (model.rho * window.volume) - 1
    info["repulsion_error"] = cuts and _share_lost(model, window, cuts)
    return Plan(window, partial(_joined, plans), max(plan.bytes_each for plan in plans), info)


def _divided(model: Model, window: Window, may_cut: bool) -> tuple[list[Window], float]:
    """Return the pieces to simulate, and the total length of the cuts between them."""
    if not isinstance(window, Polygon):
        return [window], 0.0
    reach, cuts = model._reach(_NEGLIGIBLE_CORRELATION), 0.0
    pieces: list[Window] = []
    pending = pieces_apart(window, reach)
    while pending:
        piece = pending.pop(0)
        if may_cut and is_worth_cutting(model, piece):
            two, length = halves(piece)
            pending += [each for half in two for each in pieces_apart(half, reach)]
            cuts += length
        else:
            pieces.append(piece)
    return pieces, cuts


def _share_lost(model: Model, window: Window, cuts: float) -> float:
    """Return about the share of ∬ (1 − g) over the window that is from pairs across the cuts.

    Across a straight line, each unit of its length has ∫ |t₁| (1 − g(t)) dt = 4 ∫ r² (1 − g) dr.
    """
    r = np.linspace(0, model._reach(_NEGLIGIBLE_CORRELATION), 512)
    deficit = r * (1 - model._pcf(r))
    return float(cuts * 4 * (r @ deficit) / (window.volume * 2 * np.pi * deficit.sum()))


def _joined(plans: Sequence[Plan], rng: np.random.Generator) -> Floats:
    return np.vstack([plan.draw(rng).points for plan in plans])


SAMPLERS = [
    Sampler(
        "parts",
        HasBoundedScale,
        _parts_plan,
        is_preferred=lambda request: _is_wasteful(request.model, request.window, _MOST_IN_THE_BOX),
        cost=_cost,
        is_a_shortcut=True,
    )
]
