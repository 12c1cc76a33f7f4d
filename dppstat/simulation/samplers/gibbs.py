"""The samplers of processes with a pair interaction."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import lambertw

from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.window import Window
from dppstat.models.gibbs.base import Interacting, PairProcess
from dppstat.simulation.gibbs import perfect
from dppstat.simulation.gibbs.cells import Cells
from dppstat.simulation.gibbs.chain import Chain, proposals_per_sweep, rough_count, surroundings
from dppstat.simulation.gibbs.mixing import mixing_of
from dppstat.simulation.plan import Plan, Request, Sample, Sampler

_FEWER = "Lower beta or use a smaller window, and check that both are in the same units."
# Past this value of β ∫ (1 − h), doubts spread faster than they die out, but in a tiny window.
_MOST_LOAD, _TINY = 2.6, 12
_TRIALS, _POINTS_IN_A_TRIAL = 3, 2000
# Of a first attempt: unasked, a few seconds' worth; and on request, what fits in memory.
_MOST_BIRTHS_UNASKED, _MOST_BIRTHS = 5e5, 2e7
# A sample may go far further back than any trial needed, so that giving up biases nothing.
_DOUBLINGS_IN_A_TRIAL, _MORE_DOUBLINGS = 2, 5
_BYTES_PER_BIRTH, _BYTES_PER_POINT = 700.0, 500.0
_MOST_PROPOSALS = 1e10  # About ten minutes.


def _ends_soon(model: Any, window: Window, most_births: float) -> bool:
    """Tell by trials with a fixed seed whether the coupling meets within a few doublings."""
    root = model._root
    count, rng = root.beta * window.volume, np.random.default_rng(0)
    if count * perfect.first_depth(count) > most_births:
        return False
    if root._load > _MOST_LOAD and count > _TINY:
        return False
    if count > _POINTS_IN_A_TRIAL:
        window = Box([0] * root.d, [(_POINTS_IN_A_TRIAL / root.beta) ** (1 / root.d)] * root.d)
    trial = partial(perfect.coupled, root, window, _cells(root, window), _DOUBLINGS_IN_A_TRIAL, rng)
    return all(trial() is not None for _ in range(_TRIALS))


def _cells(root: Any, window: Window) -> Cells:
    return Cells.over(window, root.radius, root.beta * window.volume)


def _plan(name: str, request: Request) -> Plan:
    model, window, region, info = request.model, request.window, request.window, {}
    request.refuse_tolerance()
    if name == "border":
        region = surroundings(window, model._longest_range)
        info["margin"] = float(window.lower[0] - region.lower[0])
    count = rough_count(model, region)
    require_memory(_BYTES_PER_POINT * count, f"Simulating about {count:,.0f} points", _FEWER)
    is_asked = request.method in ("perfect", "exact")
    most_births = _MOST_BIRTHS if is_asked else _MOST_BIRTHS_UNASKED
    # Only the chain carries a trend on past the window.
    needs_chain = request.method == "chain" or (name == "border" and model._has_trend)
    may_be_perfect = not needs_chain and isinstance(model, PairProcess)
    is_perfect = may_be_perfect and _ends_soon(model, region, most_births)
    if is_asked and not is_perfect:
        raise InputError(
            f"The perfect simulation of {model} would not end soon, as it is too dense or too "
            f"large. Use {argument('simulate', 'method', 'chain')}."
        )
    if is_perfect:
        require_memory(_perfect_bytes(model, region), "A perfect simulation", _FEWER)
    plan = (_perfect_plan if is_perfect else _chain_plan)(model, region, window)
    # The intensity has no closed form, so this count is only rough.
    if model._has_trend:
        places = spread_points(window, 1024)
        shares = [_mean_share(own, places) for own in model._by_type]
        weights = [own._rough_intensity for own in model._by_type]
        plan.info["expected_count"] *= float(np.average(shares, weights=weights))
    plan.info |= info
    return plan


def _mean_share(model: Any, places: Floats) -> float:
    """Return about the mean intensity as a share of that at the highest β. A crowd levels it."""
    load = max(model._root._load, 1e-12)
    return float((lambertw(load * model._factors(places)).mean() / lambertw(load)).real)


def _perfect_bytes(model: Any, region: Window) -> float:
    count = model._root.beta * region.volume
    return _BYTES_PER_BIRTH * count * perfect.first_depth(count)


def _perfect_plan(model: Any, region: Window, window: Window) -> Plan:
    info = {"method": "perfect", "expected_count": rough_count(model, window)}
    draw = partial(_perfect_points, model, region, _cells(model._root, region))
    return Plan(window, draw, _perfect_bytes(model, region), info)


def _perfect_points(model: Any, region: Window, cells: Cells, rng: np.random.Generator) -> Floats:
    count = model._root.beta * region.volume
    affordable = int(math.log2(4 * _MOST_BIRTHS / ((count + 1) * perfect.first_depth(count))))
    doublings = min(_DOUBLINGS_IN_A_TRIAL + _MORE_DOUBLINGS, affordable)
    if (points := perfect.coupled(model, region, cells, doublings, rng)) is None:
        raise InputError(
            f"The perfect simulation of {model} has not ended. Use "
            f"{argument('simulate', 'method', 'chain')}."
        )
    return points


def _chain_plan(model: Any, region: Window, window: Window) -> Plan:
    mixing, count = mixing_of(model, region), rough_count(model, region)
    sweeps = math.ceil(mixing.burn_in(count))
    if (proposals := sweeps * proposals_per_sweep(model, region)) > _MOST_PROPOSALS:
        raise InputError(
            f"Simulating {model} on this window would take {proposals:.2g} steps, over the limit "
            f"of {_MOST_PROPOSALS:.2g}. {_FEWER}"
        )
    info = {
        "method": "chain",
        "expected_count": mixing.intensity * window.volume,
        "sweeps": sweeps,
        "converged": mixing.has_converged,
    }
    if not mixing.has_converged:
        info["warning"] = (
            f"The chain for {model} has not converged: the points are packed so tightly that they "
            "hardly move, and the patterns may have too few. Lower beta or the radius."
        )
    return Plan(
        window,
        partial(_chain_points, model, region, window, sweeps),
        _BYTES_PER_POINT * count,
        info,
    )


def _chain_points(
    model: Any, region: Window, window: Window, sweeps: int, rng: np.random.Generator
) -> Sample:
    chain = Chain(model, region, rng, seen=window)
    chain.run(sweeps)
    marks = model._marks(chain.codes)
    return chain.points if marks is None else (chain.points, marks)


SAMPLERS = [
    Sampler("perfect", PairProcess, partial(_plan, "perfect")),
    Sampler("chain", Interacting, partial(_plan, "chain"), stands_for=["auto"]),
    Sampler("border", Interacting, partial(_plan, "border"), stands_for=[]),
]
