"""The table of samplers, from which `auto`, the valid methods and every plan follow."""

from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Any

from dppstat._arguments import as_positive, check_choice
from dppstat._registry import Registry
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.models.checks import require_model_on
from dppstat.models.operators.expansion import is_much
from dppstat.models.process import PointProcess
from dppstat.simulation.plan import Plan, Request, Sampler
from dppstat.simulation.samplers import (
    analytic,
    ball,
    derived,
    gaussian,
    gibbs,
    independent,
    local,
    multitype,
    numerical,
    parts,
    patches,
    periodic,
    separable,
    sphere,
)

# For "auto" and "exact", the first sampler that is preferred for a request is taken.
SAMPLERS = Registry[Sampler](
    "method",
    [
        *separable.SAMPLERS,
        *derived.SAMPLERS,
        *patches.SAMPLERS,
        *independent.SAMPLERS,
        *parts.SAMPLERS,
        *periodic.SAMPLERS,
        *multitype.SAMPLERS,
        *local.SAMPLERS,
        *analytic.SAMPLERS,
        *gaussian.SAMPLERS,
        *sphere.SAMPLERS,
        *ball.SAMPLERS,
        *numerical.SAMPLERS,
        *gibbs.SAMPLERS,
    ],
)


def plan_for(
    model: PointProcess,
    window: WindowLike,
    method: str,
    tolerance: float | None = None,
    *,
    without: str | None = None,
) -> Plan:
    """Check the arguments of a simulation, and return its plan. `without` rules out a sampler."""
    window = as_window(window)
    model = model._stretched_to(window) if isinstance(model, PointProcess) else model
    require_model_on(model, window)
    tolerance = None if tolerance is None else as_positive("tolerance", tolerance)
    request = Request(model, window, method, tolerance, plan_for)
    # Windows that differ only in their labels are equal, so the labels are in the key.
    key = request, (window.units, window.crs), without, tuple(SAMPLERS)
    plan = _kept_plan(*key) if is_hashable(request) else _kept_plan.__wrapped__(*key)
    if isinstance(plan, Sampler):
        return plan.plan(request)
    warn_of_remainder(plan.info)
    if "warning" in plan.info:
        warn(plan.info["warning"])
    return plan


@lru_cache(maxsize=8)
def _kept_plan(
    request: Request, labels: Hashable, without: str | None, samplers: tuple[Sampler, ...]
) -> Plan | Sampler:
    """Return the plan for a request, or the sampler if its plans are not to be kept."""
    sampler = _sampler_for(request, [each for each in samplers if each.name != without])
    if sampler.passes_on:
        return sampler
    plan = sampler.plan(request)
    plan.info = {
        "model": request.model,
        "method": sampler.name,
        "intensity_error": 0.0,
        **plan.info,
    }
    if request.tolerance is not None and plan.info.get("distance_bound", 0) > request.tolerance:
        raise InputError(
            f"tolerance = {request.tolerance:g} is out of reach for {request.model} on this "
            f"window, where the best bound is {plan.info['distance_bound']:.3g}. Raise it, leave "
            "it out, or use a smaller window."
        )
    return plan


def able_samplers(request: Request, samplers: Iterable[Sampler]) -> list[Sampler]:
    """Return those that can simulate the request's model on its window."""
    return [x for x in samplers if isinstance(request.model, x.takes) and x.supports(request)]


def _sampler_for(request: Request, samplers: list[Sampler]) -> Sampler:
    model, method = request.model, request.method
    for each in (able := able_samplers(request, samplers)):
        if each.serves(request):
            return each
    names = [*(name for each in able for name in each.stands_for), *(each.name for each in able)]
    if names:
        check_choice("method", method, dict.fromkeys(names))
    raise InputError(f"No sampler can simulate {model} on {request.window!r}.")


def warn_of_remainder(info: dict[str, Any]) -> None:
    """Warn if many of the points are drawn as if they did not repel."""
    if is_much(info.get("remainder", 0), info["expected_count"]) and not info["model"]._is_poisson:
        warn(
            f"{info['remainder'] / info['expected_count']:.0%} of the points are drawn "
            "independently, as the kernel has more detail on this window than its eigenfunctions "
            "can hold. A smaller window is more exact."
        )


def is_hashable(value: Any) -> bool:
    """Tell whether a value can be a cache's key, which a user's callable object may not."""
    try:
        hash(value)
    except TypeError:
        return False
    return True
