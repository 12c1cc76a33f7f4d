"""Maximising over the unit cube, where the maximum is often on a face.

See "The search" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from dppstat._types import Floats

Objective = Callable[[Floats], float]
Feasible = Callable[[Floats], bool]

_POSITION_TOLERANCE = 2e-5  # Far under the statistical error of any estimate.
_VALUE_TOLERANCE = 1e-7  # A smaller gain is within the error of an evaluation.
_NEAR_A_FACE = 1e-3  # From so close, the face itself is tried.
_ROUGH_SCAN = 200  # An objective with jumps has many peaks, which only a fine scan tells apart.
_FALLBACK_SCAN = 21  # Looks for the feasible intervals, if a start is not feasible.
_MOST_CUBICS = 6  # After so many, Brent's method takes over.
# Lower peaks of the scan are refined too, if they are within the margin of the highest.
_MAX_RIVALS = 3
_RIVAL_MARGIN = 0.25
# Where to look for a peak behind a maximum on a face, as shares of the way inwards.
_PROBES = 2.0 ** -np.arange(1, 6)

# What scipy's optimisers get in place of an infinite value, which their arithmetic cannot take.
_PENALTY = 1e3


class Maximum(NamedTuple):
    """The best position found, its value, and whether the optimiser met its tolerance."""

    position: Floats
    value: float
    converged: bool


def maximise(
    objective: Objective, starts: Sequence[Sequence[float]], feasible: Feasible, *, rough: bool
) -> Maximum:
    """Scan the grid of `starts`, then refine the best. `rough` objectives have jumps.

    The objective is −inf outside the `feasible` set, whose test is cheap, and may be so inside.
    """
    if not starts:
        return Maximum(np.empty(0), objective(np.empty(0)), True)
    if len(starts) == 1:
        grid = np.linspace(0, 1, _ROUGH_SCAN) if rough else np.union1d(starts[0], [0, 1])
        return _maximise_line(objective, grid, feasible, rough)
    return _maximise_cube(objective, starts, feasible, rough)


def _maximise_line(objective: Objective, grid: Floats, feasible: Feasible, rough: bool) -> Maximum:
    def at(x: float) -> float:
        return objective(np.array([x]))

    grid = with_feasible_ends(grid, lambda x: feasible(np.array([x])))
    known = {x: at(x) for x in grid.tolist()}

    def neighbours(x: float) -> tuple[float, float]:
        places = sorted(known)
        index = places.index(x)
        near = (places[max(index - 1, 0)], places[min(index + 1, len(places) - 1)])
        left, right = (each if feasible(np.array([each])) else x for each in near)
        return left, right

    top = max(known, key=known.__getitem__)
    if known[top] == -math.inf:
        return Maximum(np.array([top]), -math.inf, True)
    left, right = neighbours(top)
    best = _refine_peak(at, known, top, left, right, rough)
    if best.position[0] != top or left < top < right:
        return best
    # An end is the best so far, but a peak may hide between it and the scan's next value.
    known.update({x: at(x) for x in (top + (left + right - 2 * top) * _PROBES).tolist()})
    rivals = (_refine_peak(at, known, x, *neighbours(x), rough) for x in _inner_peaks(known))
    return max([best, *rivals], key=lambda found: found.value)


def _inner_peaks(known: dict[float, float]) -> list[float]:
    """Return the highest few places whose value is above those on both sides."""
    places = sorted(known)
    peaks = [
        x
        for before, x, after in zip(places, places[1:], places[2:], strict=False)
        if known[x] > max(known[before], known[after])
    ]
    return sorted(peaks, key=known.__getitem__, reverse=True)[:_MAX_RIVALS]


def _refine_peak(
    at: Callable[[float], float],
    known: dict[float, float],
    top: float,
    left: float,
    right: float,
    rough: bool,
) -> Maximum:
    """Return the maximum between `left` and `right`, of whose known values `top` has the best."""
    best = Maximum(np.array([top]), known[top], True)
    if right - left < _POSITION_TOLERANCE:
        return best
    if top == right and at(right - _POSITION_TOLERANCE) < best.value:
        return best  # Still rising at the end, to which Brent's method would only creep.
    lower = {x: value for x, value in known.items() if value <= best.value}
    if not rough and (peak := _by_interpolation(at, lower, left, right)) is not None:
        return peak
    result = scipy.optimize.minimize_scalar(
        lambda x: -max(at(x), best.value - _PENALTY),
        bounds=(left, right),
        method="bounded",
        options={"xatol": _POSITION_TOLERANCE},
    )
    if -result.fun <= best.value:
        return best
    return Maximum(np.array([result.x]), -float(result.fun), bool(result.success))


def _by_interpolation(
    at: Callable[[float], float], known: dict[float, float], left: float, right: float
) -> Maximum | None:
    """Climb a smooth peak by cubics through the nearest values; None if that does not settle.

    It takes half the evaluations of Brent's method, which cannot start from those of the scan.
    """
    for _ in range(_MOST_CUBICS):
        top = max(known, key=known.__getitem__)
        nearest = sorted(known, key=lambda x: abs(x - top))[1:4]
        steps = np.array(nearest) - top
        slopes = (np.array([known[x] for x in nearest]) - known[top]) / steps
        if len(steps) < 3 or not np.isfinite(slopes).all():
            return None
        cubic, square, linear = np.linalg.solve(np.vander(steps), slopes).tolist()
        if square >= 0 or square**2 <= 3 * cubic * linear:
            return None
        move = linear / (math.sqrt(square**2 - 3 * cubic * linear) - square)
        if abs(move) < _POSITION_TOLERANCE / 2:
            # Only near values fix the slope well enough.
            if abs(steps[0] * steps[1]) < _POSITION_TOLERANCE:
                return Maximum(np.array([top]), known[top], True)
            move = math.copysign(min(abs(steps[0]) / 2, 2 * _POSITION_TOLERANCE), move)
        if not left < top + move < right or top + move in known:
            return None
        known[top + move] = at(top + move)
    return None


def with_feasible_ends(grid: Floats, feasible: Callable[[float], bool]) -> Floats:
    """Add to the grid the ends of the feasible intervals, found by bisection."""
    if all(map(feasible, grid)):
        return grid
    grid = np.union1d(grid, np.linspace(0, 1, _FALLBACK_SCAN))
    ends: list[float] = []
    for left, right in itertools.pairwise(grid.tolist()):
        if feasible(left) != feasible(right):
            inside, outside = (left, right) if feasible(left) else (right, left)
            while (middle := (inside + outside) / 2) not in (inside, outside):
                inside, outside = (middle, outside) if feasible(middle) else (inside, middle)
            ends.append(inside)
    return np.union1d(grid, ends)


def _maximise_cube(
    objective: Objective, starts: Sequence[Sequence[float]], feasible: Feasible, rough: bool
) -> Maximum:
    if not any(feasible(np.array(position)) for position in itertools.product(*starts)):
        starts = [np.linspace(0, 1, _FALLBACK_SCAN).tolist()] * len(starts)
    peaks = peaks_of_a_scan(objective, starts)
    if peaks[0].value == -math.inf:
        return peaks[0]
    # Small patterns can have one peak inside and another on the boundary.
    rivals = [peak for peak in peaks if peak.value > peaks[0].value - _RIVAL_MARGIN]
    climbs = (_climb(objective, peak, rough) for peak in rivals[:_MAX_RIVALS])
    best = max(climbs, key=lambda found: found.value)
    behind = (
        _climb(objective, start, rough, _PROBES[-1]) for start in _peaks_behind(objective, best)
    )
    return max([best, *behind], key=lambda found: found.value)


def peaks_of_a_scan(objective: Objective, starts: Sequence[Sequence[float]]) -> list[Maximum]:
    """Return the places of a grid that no neighbour along an axis beats, the highest first."""
    grid = np.array(list(itertools.product(*starts)))
    values = np.array([objective(position) for position in grid])
    shaped = values.reshape([len(axis) for axis in starts])
    cross = scipy.ndimage.generate_binary_structure(len(starts), 1)
    around = scipy.ndimage.maximum_filter(shaped, footprint=cross, mode="nearest")
    peaks = np.flatnonzero(values == around.ravel())
    return [Maximum(grid[i], float(values[i]), True) for i in peaks[np.argsort(-values[peaks])]]


def _peaks_behind(objective: Objective, best: Maximum) -> Iterator[Maximum]:
    """Look for higher peaks inside the cube, along a line from each face the maximum is on."""
    for axis in np.flatnonzero(np.minimum(best.position, 1 - best.position) < _NEAR_A_FACE):
        face = float(best.position[axis])
        line = {x: best.position.copy() for x in (face + (0.5 - face) * _PROBES).tolist()}
        for x, position in line.items():
            position[axis] = x
        known = {face: best.value} | {x: objective(position) for x, position in line.items()}
        highest = max(known, key=known.__getitem__)
        for x in (_inner_peaks(known) if highest == face else [highest])[:1]:
            yield Maximum(line[x], known[x], True)


def _climb(objective: Objective, best: Maximum, rough: bool, stride: float = 0.1) -> Maximum:
    floor = best.value - _PENALTY

    def loss(position: Floats) -> float:
        nonlocal rough
        value = objective(np.clip(position, 0, 1))
        rough |= value == -math.inf
        return -max(value, floor)

    def refine(start: Maximum, method: str, options: dict[str, object]) -> Maximum:
        bounds = [(0, 1)] * len(start.position)
        result = scipy.optimize.minimize(
            loss, start.position, method=method, bounds=bounds, options=options
        )
        found = Maximum(np.clip(result.x, 0, 1), -float(result.fun), bool(result.success))
        return found if found.value > start.value else start._replace(converged=found.converged)

    best = refine(
        best, "COBYQA", {"initial_tr_radius": stride, "final_tr_radius": _POSITION_TOLERANCE}
    )
    if rough:  # Quadratic models stall at a jump, where a simplex still moves.
        steps = np.diag(np.where(best.position > 0.5, -0.05, 0.05))
        simplex = np.vstack([best.position, best.position + steps])
        tolerances = {"xatol": _POSITION_TOLERANCE / 100, "fatol": math.inf, "maxfev": 2000}
        best = refine(best, "Nelder-Mead", {"initial_simplex": simplex, **tolerances})
    return onto_faces(objective, best)


def onto_faces(objective: Objective, best: Maximum) -> Maximum:
    """Move the coordinates that are nearly 0 or 1 all the way, where that costs nothing."""
    for axis, coordinate in enumerate(best.position):
        if 0 < abs(coordinate - round(coordinate)) < _NEAR_A_FACE:
            position = best.position.copy()
            position[axis] = round(coordinate)
            if (value := objective(position)) >= best.value - _VALUE_TOLERANCE:
                best = Maximum(position, value, best.converged)
    return best
