"""Maximising over a cube of which an existence condition cuts a corner off.

See "Several types" in docs/methods.md.
"""

import math
from abc import abstractmethod

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat.fitting.search.problem import Space, Term
from dppstat.numerics.maximise import Maximum

_STEP = 1e-5  # Of the differences. It is well over the noise of a likelihood.
_LEAST_GAIN, _MOST_ITERATIONS, _PENALTY = 1e-6, 200, 1e3
_AT_A_FACE, _NEAR_A_FACE = 1e-6, 1e-3


class ConstrainedSpace(Space):
    """A space in which models exist only where some margins are at least 0."""

    @abstractmethod
    def margins(self, position: Floats) -> Floats:
        """Return numbers that are all at least 0 where a model exists."""

    @abstractmethod
    def pulled_in(self, position: Floats) -> Floats:
        """Return a position nearby at which a model exists, if there is one."""

    @abstractmethod
    def scans(self) -> list[list[Floats]]:
        """Return lists of positions to scan, of which the first and the last lie far apart."""


def climb_within(space: ConstrainedSpace, objective: Term, near: Floats | None) -> Maximum:
    """Climb from the best of a scan; and from its other end too, if that ends at a face.

    A position that is known to be `near` the maximum takes the place of the scan.
    """
    if not space.names:
        return Maximum(np.empty(0), objective(np.empty(0)), True)
    if near is not None and objective(near) > -math.inf:
        return _climb(space, objective, near)
    tops = [max(map(space.pulled_in, scan), key=objective) for scan in space.scans()]
    start = max(tops, key=objective)
    best = _climb(space, objective, start)
    if len(tops) > 1 and np.minimum(best.position, 1 - best.position).min() < _NEAR_A_FACE:
        other = tops[0] if start is not tops[0] else tops[-1]
        best = max(best, _climb(space, objective, other), key=lambda found: found.value)
    return best


def _climb(space: ConstrainedSpace, objective: Term, start: Floats) -> Maximum:
    """Climb by sequential quadratic programming."""
    first = objective.scored(start)[0]
    best = Maximum(start, first, True)
    if first == -math.inf:
        return best
    # A likelihood's curvature in these coordinates is about a tenth of the number of points.
    unit = max(objective.criterion.n / 10, 1)

    def loss(position: Floats) -> float:
        nonlocal best
        inside = _inside(space, position)
        if (value := objective.scored(inside)[0]) > best.value:
            best = Maximum(inside, value, True)
        return min(first - value, _PENALTY) / unit

    result = scipy.optimize.minimize(
        loss,
        start,
        jac=lambda position: -_slopes(space, objective, position) / unit,
        method="SLSQP",
        bounds=[(0, 1)] * len(start),
        constraints={"type": "ineq", "fun": space.margins},
        options={"ftol": _LEAST_GAIN / unit, "maxiter": _MOST_ITERATIONS},
    )
    return best._replace(converged=result.nit < _MOST_ITERATIONS)


def _slopes(space: ConstrainedSpace, objective: Term, position: Floats) -> Floats:
    """Take the change towards whichever side has a model, which is mostly the lower."""
    centre = _inside(space, position)
    (value, change), slopes = objective.scored(centre), np.zeros(len(centre))
    if value == -math.inf:
        return slopes

    def gain(moved: Floats, axis: int) -> float:
        # A coherence is its coordinate's root, so near 0 the first order is not enough.
        if change is None or centre[axis] < _NEAR_A_FACE:
            return objective(moved) - value
        return -math.inf if (model := objective.model(moved)) is None else change(model)

    for axis, move in enumerate(_STEP * np.eye(len(centre))):
        for sign in (-1, 1):
            moved = centre + sign * move
            if 0 <= moved[axis] <= 1 and (rise := gain(space.pulled_in(moved), axis)) > -math.inf:
                slopes[axis] = sign * rise / _STEP
                break
    return slopes


def _inside(space: ConstrainedSpace, position: Floats) -> Floats:
    """Return the position that stands for one of the solver's, which may be just outside."""
    is_at_face = np.minimum(position, 1 - position) < _AT_A_FACE
    return space.pulled_in(np.where(is_at_face, position.round(), position))
