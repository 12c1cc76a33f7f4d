"""The core and the radius of a Gibbs model, in which no likelihood is smooth.

See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy.spatial import KDTree

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.gibbs.pseudolikelihood import Found, Scheme, maximise
from dppstat.fitting.layout import Parameter
from dppstat.fitting.method import Task
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.models.gibbs.base import Gibbs, pair_distances

_RADII = 40
_NODES = 24, 2**11  # Of a profile's integral: for each point, and at least.
_NEAR = 5.0  # A maximum further from the start, in any coordinate, has run off towards a bound.
_LEAST_ROOM = 0.02  # With less the maximum rests on a few gaps, and rises as those close.


def with_ranges(task: Task, span: tuple[float, float], has_border: bool) -> dict[str, float]:
    """Return the fixed values, with each core and radius estimated from its own patterns."""
    held, core_name = dict(task.fixed), cast(type[Gibbs], task.family)._core_name
    for row in task.layout.named(core_name):
        held[row.label] = _core(task, row, core_name)
    free = [row for row in task.layout.named("radius") if row.label not in held]
    grids = {row.label: _radii(task, row, held, span) for row in free}
    held |= {label: float(radii[0]) for label, radii in grids.items()}
    for row in free:
        held[row.label] = _best_radius(task, row, held, grids[row.label], has_border)
    return held


def _core(task: Task, row: Parameter, core_name: str) -> float:
    """Return n/(n + 1) times the least distance, or check the value that is fixed."""
    patterns = _patterns_with(task, row)
    if row.label in task.fixed and max(map(len, patterns)) < 2:
        return task.fixed[row.label]
    least, n = _distances(patterns, row, 0)[0], sum(map(len, patterns))
    radii = [] if core_name == "radius" else _sharing_a_pattern(task, row, "radius")
    under_radius = min((task.fixed.get(x, math.inf) for x in radii), default=math.inf) * (1 - 1e-9)
    core = task.fixed.get(row.label, min(least * n / (n + 1), under_radius))
    if core > least:
        raise InputError(
            f"Two points are {least:.6g} apart, under {row.label} = {core:g}, so the model cannot "
            "give this pattern. Lower that, or leave it to be estimated."
        )
    return float(core)


def _radii(task: Task, row: Parameter, held: dict[str, float], span: tuple[float, float]) -> Floats:
    """Return the radii of a profile."""
    core_name = cast(type[Gibbs], task.family)._core_name
    core = max((held[label] for label in _sharing_a_pattern(task, row, core_name)), default=0)
    distances = _distances(_patterns_with(task, row), row, 1.1 * span[1])
    least = max(span[0], distances[0], core * 1.02)
    grid = np.linspace(least, max(span[1], 1.05 * least), _RADII)
    # A step's pseudolikelihood rises with the radius, and drops where that takes in another pair.
    above = distances[np.searchsorted(distances, grid).clip(max=len(distances) - 1)] * (1 - 1e-9)
    is_near = (above > grid * (1 - 2e-9)) & (above < grid + grid[1] - grid[0])
    radii = np.unique(np.where(is_near, above, grid))
    return radii[radii > core]


def _best_radius(
    task: Task, row: Parameter, held: dict[str, float], radii: Floats, has_border: bool
) -> float:
    """Return the radius of the highest profile pseudolikelihood, with one border for all."""
    intensities, reach = task.step.log_intensities, float(radii[-1])
    users = [user for user in row.users if task.step.peaks[user]]
    schemes = {x: Scheme(intensities[x], reach * has_border, reach, _NODES) for x in users}
    profile: list[Found] = []
    for radius in radii.tolist():
        parameters = Parameters(task, held | {row.label: radius})
        start = parameters.start()
        if profile and (abs(profile[-1].position - start) < _NEAR).all():
            start = profile[-1].position
        profile.append(maximise(parameters, schemes, start))
    values = [each.value if each.room >= _LEAST_ROOM else -math.inf for each in profile]
    return float(radii[np.argmax(values)])


def _sharing_a_pattern(task: Task, row: Parameter, name: str) -> list[str]:
    return [x.label for x in task.layout.named(name) if set(x.users) & set(row.users)]


def _patterns_with(task: Task, row: Parameter) -> list[PointPattern]:
    return [x for user in row.users for x in task.step.log_intensities[user].patterns]


def _distances(patterns: Sequence[PointPattern], row: Parameter, reach: float) -> Floats:
    """Return the distances of the pairs within reach, in order, and the least in any case."""
    found = []
    for points in (each.points for each in patterns if len(each) > 1):
        nearest = KDTree(points).query(points, 2)[0][:, 1]
        found += [pair_distances(points, reach), nearest.min(keepdims=True)]
    if not found:
        raise TooFewPointsError(
            f"No pattern has two points, so there is no interaction to fit {row.label} to."
        )
    return np.unique(np.concatenate(found))
