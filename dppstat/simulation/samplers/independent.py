"""Simulating the Poisson process."""

from functools import partial

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.window import Frame, Window
from dppstat.models.stationary.poisson import Poisson
from dppstat.simulation.plan import Plan, Request, Sampler, reserve_points

_BOUNDING_BOX_METHODS = ("periodic", "border", "rejection")
# Past this many points in the box around a sparse window, only the window's own are drawn.
_MOST_IN_THE_BOX, _LEAST_SPARSENESS = 1e7, 4
_MILLISECONDS_FOR_A_POINT = 5e-4


def _poisson_plan(request: Request) -> Plan:
    """Plan to draw a Poisson number of uniform points, which is what every method means."""
    window, method = request.window, request.method
    count = request.model.rho * window.volume
    info = {"expected_count": count}
    if method != "local" and not window._is_sphere:
        request.refuse_tolerance()
    if window._is_sphere or method == "parts" or _is_vast(window, count):
        size = reserve_points(count, window.d)
        return Plan(window, partial(_in_window, count, window), size, info)
    frame = window._bounding_frame() if method in _BOUNDING_BOX_METHODS else window._smallest_frame
    around = request.model.rho * float(np.prod(frame.sides))
    sides = {"simulation_sides": tuple(frame.sides.tolist())}
    size = reserve_points(around, window.d)
    return Plan(window, partial(_in_frame, around, frame), size, info | sides)


def _cost(request: Request) -> float:
    if (window := request.window)._is_sphere:
        return 0.0
    is_by_parts = request.method == "parts" and window._sparseness >= _LEAST_SPARSENESS
    volume = window.volume * (1 if is_by_parts else window._sparseness)
    return float(_MILLISECONDS_FOR_A_POINT * request.model.rho * volume)


def _is_vast(window: Window, count: float) -> bool:
    sparseness = window._sparseness
    return (
        window.d == 2 and sparseness >= _LEAST_SPARSENESS and count * sparseness > _MOST_IN_THE_BOX
    )


def _in_window(mean: float, window: Window, rng: np.random.Generator) -> Floats:
    return window._uniform(rng.poisson(mean), rng)


def _in_frame(mean: float, frame: Frame, rng: np.random.Generator) -> Floats:
    return frame.place(rng.random((rng.poisson(mean), len(frame.sides))) * frame.sides)


_METHODS = ("auto", "exact", "padded", "parts", "local", *_BOUNDING_BOX_METHODS)
SAMPLERS = [Sampler("poisson", Poisson, _poisson_plan, stands_for=_METHODS, cost=_cost)]
