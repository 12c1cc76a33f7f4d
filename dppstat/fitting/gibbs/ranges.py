"""The core and the radius of a fit by pseudolikelihood, which is not smooth in them.

See "Gibbs processes" in docs/methods.md.
"""

import math

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.gibbs.axes import JUST_UNDER, InteractionRows, Span
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.gibbs.pseudolikelihood import Found, maximise, schemes_of
from dppstat.fitting.gibbs.taper import Taper
from dppstat.fitting.layout import Parameter
from dppstat.fitting.method import Task

_RADII = 40
_NODES = 24, 2**11  # Of a profile's integral: for each point, and at least.
_NEAR = 5.0  # A maximum further from the start, in any coordinate, has run off towards a bound.
_LEAST_GAIN = 0.004  # The quadrature's error is far greater.
_LEAST_ROOM = 0.02  # With less the maximum rests on a few gaps, and rises as those close.


def with_ranges(
    task: Task, rows: InteractionRows, span: Span, has_border: bool
) -> dict[str, float]:
    """Return the fixed values, with each core and radius estimated from its own patterns.

    A family that has no radius among its parameters is smooth in all of them, and is left alone.
    """
    held = dict(task.fixed)
    for row in (row for row in rows if row.label not in held):
        family = rows.family(row)
        if row.name == family._core_name and "radius" in family._parameter_names():
            n = rows.count(row)
            held[row.label] = rows.greatest_core(row, n / (n + 1))
    free = [row for row in rows if row.name == "radius" and row.label not in held]
    grids = {row.label: _radii(rows, row, held, span) for row in free}
    held |= {label: float(radii[0]) for label, radii in grids.items()}
    for row in free:
        held[row.label] = _best_radius(task, rows, row, held, grids[row.label], has_border)
    return held


def _radii(rows: InteractionRows, row: Parameter, held: dict[str, float], span: Span) -> Floats:
    """Return the radii of a profile."""
    cores = rows.beside(row, rows.family(row)._core_name)
    core, most = max((held[x.label] for x in cores), default=0), rows.greatest_radius(row, span)
    within = [rows.pairs(place, Taper(), 1.1 * most).distances for place in rows.places(row)]
    distances = np.unique(np.concatenate([[rows.least_distance(row)], *within]))
    least = max(span.rmin, distances[0], core * 1.02)
    grid = np.linspace(least, max(most, 1.05 * least), _RADII)
    # A step's pseudolikelihood rises with the radius, and drops where that takes in another pair.
    above = distances[np.searchsorted(distances, grid).clip(max=len(distances) - 1)] * JUST_UNDER
    is_near = (above > grid * JUST_UNDER**2) & (above < grid + grid[1] - grid[0])
    radii = np.unique(np.where(is_near, above, grid))
    return radii[radii > core]


def _best_radius(
    task: Task,
    rows: InteractionRows,
    row: Parameter,
    held: dict[str, float],
    radii: Floats,
    has_border: bool,
) -> float:
    """Return the radius of the highest profile pseudolikelihood, with one border for all."""
    widest = Parameters(task, rows, held | {row.label: float(radii[-1])}, Span())
    users = sorted({place.member for place in rows.places(row)} & set(widest.with_points))
    schemes = schemes_of(widest, widest.start(), users, has_border, _NODES)
    profile: list[Found] = []
    for radius in radii.tolist():
        parameters = Parameters(task, rows, held | {row.label: radius}, Span())
        start = parameters.start()
        if profile and (abs(profile[-1].position - start) < _NEAR).all():
            start = profile[-1].position
        profile.append(maximise(parameters, schemes, start, _LEAST_GAIN))
    values = [each.value if each.room >= _LEAST_ROOM else -math.inf for each in profile]
    return float(radii[np.argmax(values)])
