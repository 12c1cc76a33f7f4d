"""Simulating a process whose points are those of another, thinned, mapped or projected."""

from functools import partial

import numpy as np

from dppstat._types import Floats
from dppstat.geometry.quadrature import spread_points
from dppstat.models.derived.base import Derived
from dppstat.simulation.marginal import Projected
from dppstat.simulation.plan import Plan, Request, Sample, Sampler

_POINTS_FOR_A_MEAN = 4096  # The mean is only reported, and needs no more.


def _derived_plan(request: Request) -> Plan:
    model, window = request.model, request.window
    base = request.plan_for(
        model.base, model._base_window(window), request.method, request.tolerance
    )
    mean = model._intensity(spread_points(window, _POINTS_FOR_A_MEAN)).mean()
    count = float(mean) * window.volume * (1 + base.info["intensity_error"])
    info = {**base.info, "model": model, "expected_count": count}
    return Plan(window, partial(_derived_points, model, base), base.bytes_each, info)


def _derived_points(model: Derived, base: Plan, rng: np.random.Generator) -> Sample:
    pattern = base.draw(rng)
    points, chances = model._from_base(pattern.points)
    kept = rng.random(len(points)) < chances
    if not pattern._has_marks:
        return points[kept]
    return points[kept], pattern.marks[kept].reset_index(drop=True)


def _projected_plan(request: Request) -> Plan:
    model, window = request.model, request.window
    base = request.plan_for(model.base, model.box, request.method, request.tolerance)
    count = base.info["expected_count"] * window.volume / model.window.volume
    info = {**base.info, "model": model, "expected_count": count}
    return Plan(window, partial(_projected_points, model, base), base.bytes_each, info)


def _projected_points(model: Projected, base: Plan, rng: np.random.Generator) -> Floats:
    return base.draw(rng).points[:, model.axes]


SAMPLERS = [
    Sampler("derived", Derived, _derived_plan, passes_on=True),
    Sampler("projected", Projected, _projected_plan, passes_on=True),
]
