"""Simulating in linear time: how many neighbours a model needs, and for how long to run.

See "Local methods" in docs/methods.md.
"""

import math
from functools import lru_cache, partial

import numpy as np
from scipy.spatial import KDTree

from dppstat._compiled import compiled
from dppstat._memory import require_memory
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.window import Frame
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.pivots import (
    MAX_LOCAL_DIMENSION,
    RootTable,
    grid_for,
    in_three_columns,
    pivot_at_origin,
)
from dppstat.simulation.plan import FEWER_POINTS, Plan, Request, Sampler, points_in_the_box
from dppstat.simulation.samplers import birth_death
from dppstat.simulation.samplers.birth_death import Chain

DEFAULT_TOLERANCE = 0.003  # Under the chance variation of the count, up to about 100,000 points.
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-5, 0.1

_MILLISECONDS_FOR_A_POINT = 0.012
# The numbers of neighbours that are tried, and the number that stands for all of them.
_FEWEST, _MOST, _REFERENCE = 4, 64, 160
# The trial pattern, which needs only to look roughly like the model.
_PILOT_POINTS, _PILOT_NEIGHBOURS, _PILOT_TIME, _PILOT_PLACES = 600, 16, 5, 300
# Nearer to the bound the births that are proposed, and the range of L, grow without limit.
_SHARES = (0.999, 0.995, 0.99, 0.98, 0.97, 0.95, 0.9, 0.85, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def _local_plan(request: Request) -> Plan:
    """Plan to run on a torus about the window, with a margin between its faces."""
    model, window = request.model, request.window
    if model.d > MAX_LOCAL_DIMENSION:
        raise InputError(
            f"The local method takes up to {MAX_LOCAL_DIMENSION} dimensions, not {model.d}. Use "
            f"{argument('simulate', 'method', 'auto')}."
        )
    tolerance = request.tolerance or DEFAULT_TOLERANCE
    if not LEAST_TOLERANCE <= tolerance <= MOST_TOLERANCE:
        raise InputError(
            f"tolerance = {tolerance:g} must be from {LEAST_TOLERANCE:g} to {MOST_TOLERANCE:g} "
            "for the local method."
        )
    if (found := _calibrated(_at_intensity_one(model), tolerance)) is None:
        reason = (
            "alpha is at alpha_max, or within 0.1% of it"
            if model._scale_share > _SHARES[0] + 1e-9
            else f"points beyond the nearest {_MOST} matter too much"
        )
        raise InputError(
            f"The local method cannot simulate {model} to a tolerance of {tolerance:g}, as "
            f"{reason}. The nearest model that it can is {nearest_simulable(model, tolerance)}. "
            f"Use that, raise {argument('simulate', 'tolerance')}, or use "
            f"{argument('simulate', 'method', 'auto')} on a smaller window."
        )
    (chain, error), frame, spacing = found, window._smallest_frame, model.rho ** (-1 / model.d)
    reach = birth_death.reach_of(chain.neighbours, model.d)
    margin = min(max(model._reach(math.sqrt(tolerance) / 2) / spacing, reach), 4 * reach)
    sides = np.maximum(
        frame.sides / spacing + margin, birth_death.least_side(chain.neighbours, model.d)
    )
    size = birth_death.bytes_for(float(sides.prod()))
    require_memory(
        size,
        f"Simulating {sides.prod():,.0f} points, in the box around the window,",
        FEWER_POINTS,
    )
    info = {
        "simulation_sides": tuple((sides * spacing).tolist()),
        "expected_count": model.rho * window.volume,
        "neighbours": chain.neighbours,
        "run_time": chain.run_time,
        "tolerance": tolerance,
        "error": error,
    }
    return Plan(window, partial(_points, chain, sides, spacing, frame), size, info)


def nearest_simulable(model: IsotropicDPP, tolerance: float = DEFAULT_TOLERANCE) -> IsotropicDPP:
    """Return the model, or the one with the next lower alpha that the local method can take."""
    lower = (
        model._with(alpha=each * model.alpha_max) for each in _SHARES if each < model._scale_share
    )
    fit = (each for each in (model, *lower) if _calibrated(_at_intensity_one(each), tolerance))
    return next(fit, model._with(alpha=1e-3 * model.alpha_max))


def _at_intensity_one(model: IsotropicDPP) -> IsotropicDPP:
    return model._with(rho=1.0, alpha=model.alpha * model.rho ** (1 / model.d))


@lru_cache(maxsize=64)
def _calibrated(model: IsotropicDPP, tolerance: float) -> tuple[Chain, float] | None:
    """Return the cheapest settings within the tolerance, and their error; None if none is.

    The intensity is the mean of the conditional intensity. So the error from using k neighbours is
    how much that mean falls when more are used. It is measured on a small trial pattern, which has
    a seed of its own.
    """
    if model._scale_share > _SHARES[0] + 1e-9:
        return None
    d, rng = model.d, np.random.default_rng(0)
    longest = 2 * birth_death.reach_of(_REFERENCE, d)
    table = RootTable.of(model, grid_for(model, longest), longest)
    side = max(_PILOT_POINTS ** (1 / d), birth_death.least_side(_REFERENCE, d))
    points = (
        birth_death.run(Chain(table, _PILOT_NEIGHBOURS, _PILOT_TIME), np.full(d, side), rng) % side
    )
    places = side * rng.random((_PILOT_PLACES, d))
    rows = KDTree(points, boxsize=side).query(places, _REFERENCE)[1]
    offsets = (points[rows] - places[:, np.newaxis] + side / 2) % side - side / 2
    means = _mean_pivots(*table, in_three_columns(offsets))
    counts = np.arange(_FEWEST, _MOST + 1)
    # At worst, as for Bessel's kernel, what lies beyond a distance falls as its inverse.
    errors = (means[counts - 1] / means[-1] - 1) / (1 - (counts / _REFERENCE) ** (1 / d))
    # A start from nothing fades at least as e⁻ᵗ, and is given a third of the tolerance.
    run_time = math.ceil(math.log(3 / tolerance))
    errors += math.exp(-run_time)
    if not (means[-1] > 0 and errors[-1] <= tolerance):
        return None
    best = int(np.argmax(errors <= tolerance))
    return Chain(table, int(counts[best]), run_time), float(errors[best])


def _points(
    chain: Chain, sides: Floats, spacing: float, frame: Frame, rng: np.random.Generator
) -> Floats:
    points = rng.permutation(birth_death.run(chain, sides, rng))
    return frame.place(spacing * points)


@compiled
def _mean_pivots(values: Floats, per_root: float, neighbourhoods: Floats) -> Floats:
    """Return the mean conditional intensity after each number of neighbours."""
    count = neighbourhoods.shape[1]
    offsets, factor, history = np.empty((4, count)), np.empty((count + 1, count)), np.empty(count)
    total = np.zeros(count)
    for each in neighbourhoods:
        for i in range(count):
            offsets[0, i], offsets[1, i], offsets[2, i] = each[i, 0], each[i, 1], each[i, 2]
            offsets[3, i] = each[i, 0] ** 2 + each[i, 1] ** 2 + each[i, 2] ** 2
        pivot_at_origin(values, per_root, offsets, count, -math.inf, factor, history)
        total += history
    return total / len(neighbourhoods)


def _cost(request: Request) -> float:
    model = request.model
    if model.d > MAX_LOCAL_DIMENSION or not _calibrated(
        _at_intensity_one(model), DEFAULT_TOLERANCE
    ):
        return math.inf
    return _MILLISECONDS_FOR_A_POINT * points_in_the_box(model, request.window)


SAMPLERS = [
    Sampler(
        "local",
        IsotropicDPP,
        _local_plan,
        stands_for=(),
        cost=_cost,
        is_a_shortcut=True,
        is_exact=False,
    )
]
