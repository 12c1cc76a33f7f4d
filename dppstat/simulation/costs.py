"""Choosing a sampler for a job that simulates many times, by what each draw costs."""

import math

from dppstat.geometry.window import Window
from dppstat.models.derived.base import Derived
from dppstat.models.patches.patchy import Patchy
from dppstat.models.process import PointProcess
from dppstat.simulation.plan import Request
from dppstat.simulation.table import SAMPLERS, able_samplers, plan_for

# In milliseconds. No other sampler is looked for under the first. An approximate one is taken only
# past the second, which is the time of about 2,000 points.
_WORTH_A_CHOICE, _TOO_SLOW = 1.0, 350.0


def cost_of(model: PointProcess, window: Window, method: str) -> float:
    """Return the rough milliseconds of one draw; infinity if the method cannot serve."""
    while isinstance(model, Derived | Patchy):
        window = model._base_window(window)
        model = model.base
    request = Request(model, window, method, None, plan_for)
    serving = (each for each in able_samplers(request, SAMPLERS) if each.serves(request))
    return next((sampler.cost(request) for sampler in serving), math.inf)


def cheapest_method(model: PointProcess, window: Window) -> str:
    """Name the method that "auto" stands for in an envelope, a test or a bootstrap."""
    if not isinstance(model, PointProcess) or model.d != window.d:
        return "auto"
    costs = {"auto": cost_of(model, window, "auto")}
    rivals = [each for each in SAMPLERS if each.is_a_shortcut]
    for is_exact, enough in ((True, _WORTH_A_CHOICE), (False, _TOO_SLOW)):
        if enough < min(costs.values()) < math.inf:
            costs |= {
                x.name: cost_of(model, window, x.name) for x in rivals if x.is_exact == is_exact
            }
    return min(costs, key=costs.__getitem__)
