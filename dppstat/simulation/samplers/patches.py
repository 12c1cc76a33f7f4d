"""Simulating the processes with patches, in the least box around the window.

See "Patches and clusters" in docs/methods.md.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.geometry.window import Frame
from dppstat.models.patches.clusters import LogGaussianCox, MaternCluster, NeymanScott, Thomas
from dppstat.models.patches.patchy import Patchy
from dppstat.numerics.random_fields import GridField, SmoothField
from dppstat.simulation.plan import Plan, Request, Sampler, reserve_points

Offsets = Callable[[int, int, np.random.Generator], Floats]

_THOMAS_REACH = 5.0  # In scales. On the edge itself, 3 in 10⁷ points have a parent further out.
# A Cox process's cells in one scale: as far as a budget of cells allows, and at least.
_FINE, _COARSE = 6.0, 2.0
_FEWEST_CELLS, _CELLS_FOR_A_POINT = 2**15, 16
_LARGER_PATCHES = "Raise {} or use a smaller window, and check that both are in the same units."


def _patchy_plan(request: Request) -> Plan:
    model, window = request.model, request.window
    frame = window._smallest_frame
    field = SmoothField(frame.sides, model.patch_scale, _LARGER_PATCHES.format("patch_scale"))
    base = request.plan_for(model.base, window, request.method, request.tolerance)
    count = model.kept * base.info["expected_count"]
    info = {**base.info, "model": model, "expected_count": count, "field_error": field.error}
    sample = partial(_patchy_points, model, base, field, frame)
    return Plan(window, sample, base.bytes_each + field.bytes, info)


def _patchy_points(
    model: Patchy, base: Plan, field: SmoothField, frame: Frame, rng: np.random.Generator
) -> Floats:
    points = base.draw(rng).points
    places = frame.offsets_of(points)
    squares = sum(field.draw(places, rng) ** 2 for _ in range(model.fields))
    # With this variance for each field, the mean chance is `kept`.
    variance = model.kept ** (-2 / model.fields) - 1
    chances = np.exp(-variance / 2 * squares)
    return points[rng.random(len(points)) < chances]


def _cluster_plan(offsets: Offsets, reach: float, request: Request) -> Plan:
    """Plan to draw the parents as far outside the window as their offspring `reach`, in scales."""
    model, window = request.model, request.window
    request.refuse_tolerance()
    frame = window._smallest_frame.widened(reach * model.scale)
    volume = math.prod(frame.sides.tolist())
    size = 16.0 * model.d * model.kappa * volume
    require_memory(
        size,
        f"Simulating {model.kappa * volume:,.0f} parents, in the region around the window,",
        "Lower kappa or scale, and check that they are in the window's units.",
    )
    size += reserve_points(model.rho * volume, model.d)
    sample = partial(_offspring, model, offsets, frame, model.kappa * volume)
    return Plan(window, sample, size, {"expected_count": model.rho * window.volume})


def _offspring(
    model: NeymanScott, offsets: Offsets, frame: Frame, mean: float, rng: np.random.Generator
) -> Floats:
    parents = frame.place(rng.random((rng.poisson(mean), model.d)) * frame.sides)
    # A Poisson total, shared out at random, gives each parent a Poisson number in a random order.
    count = rng.poisson(model.cluster_size * len(parents))
    points = offsets(count, model.d, rng)
    points *= model.scale
    points += parents.take(rng.integers(max(len(parents), 1), size=count), axis=0)
    return points


def _gaussian_offsets(count: int, d: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((count, d))


def _offsets_in_a_ball(count: int, d: int, rng: np.random.Generator) -> Floats:
    """Take d of the coordinates on a sphere in d + 2 dimensions, which are uniform in the ball."""
    normals = rng.standard_normal((count, d))
    squares = np.einsum("ij,ij->i", normals, normals) + 2 * rng.standard_exponential(count)
    return normals / np.sqrt(squares)[:, np.newaxis]


def _cox_plan(request: Request) -> Plan:
    model, window = request.model, request.window
    request.refuse_tolerance()
    frame = window._smallest_frame
    volume = math.prod(frame.sides.tolist())
    size = reserve_points(model.rho * volume, model.d)
    affordable = (volume / max(_FEWEST_CELLS, _CELLS_FOR_A_POINT * model.rho * volume)) ** (
        1 / model.d
    )
    finest = min(model.scale, window._width / 3) / _FINE
    cell = min(max(finest, affordable), model.scale / _COARSE)
    remedy = _LARGER_PATCHES.format("scale")
    field = GridField(frame.sides, _exponential, model.scale, cell, remedy)
    info = {"expected_count": model.rho * window.volume, "field_error": field.error}
    return Plan(window, partial(_cox_points, model, field, frame, cell), size + field.bytes, info)


def _exponential(distances: Floats) -> Floats:
    return np.exp(-distances)


def _cox_points(
    model: LogGaussianCox, field: GridField, frame: Frame, cell: float, rng: np.random.Generator
) -> Floats:
    logs = math.sqrt(model.variance) * field.draw(rng) - model.variance / 2
    masses = np.exp(logs).cumsum(dtype=float)
    mean = model.rho * cell**model.d * masses[-1]
    reserve_points(mean, model.d)  # A field of great variance can give far more than the mean.
    # Sorted values are found several times sooner.
    cells = masses.searchsorted(np.sort(rng.random(rng.poisson(mean))) * masses[-1])
    corners = np.column_stack(np.unravel_index(rng.permutation(cells), field.shape))
    return frame.place(cell * (corners + rng.random(corners.shape) - rng.random(model.d)))


def _no_choice(request: Request) -> float:
    return 0.0


SAMPLERS = [
    Sampler("patchy", Patchy, _patchy_plan, passes_on=True),
    Sampler(
        "clusters",
        Thomas,
        partial(_cluster_plan, _gaussian_offsets, _THOMAS_REACH),
        cost=_no_choice,
    ),
    Sampler(
        "clusters", MaternCluster, partial(_cluster_plan, _offsets_in_a_ball, 1.0), cost=_no_choice
    ),
    Sampler("field", LogGaussianCox, _cox_plan, stands_for=["auto"], cost=_no_choice),
]
