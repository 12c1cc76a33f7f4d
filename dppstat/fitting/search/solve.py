"""Maximising a criterion over a space, in parts that share no parameter.

See "The search" in docs/methods.md.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.criterion import Criterion, Evaluation, share_out
from dppstat.fitting.search.climbs import Effort, along_a_shape, by_climbs, can_climb
from dppstat.fitting.search.constrained import ConstrainedSpace, climb_within
from dppstat.fitting.search.problem import Space, Term
from dppstat.fitting.search.tied import Part, Tied
from dppstat.models.base import Model
from dppstat.numerics.components import components
from dppstat.numerics.maximise import Maximum, maximise
from dppstat.numerics.newton import scan_and_climb
from dppstat.numerics.quasi_newton import ascend

_PARTS_TO_SHARE_WHOLE = 8  # With fewer parts, the workers share the patterns of each.
_CLEAR_OF_A_FACE = 0.1  # At the Poisson face the slope is 0, so no climb could leave it.


class NoLikelihoodError(InputError):
    """No model that was tried could have given the data."""


class Optimum(NamedTuple):
    """The best model, its value, the number of models tried for a pattern, and if that settled."""

    position: Floats
    model: Model
    evaluation: Evaluation
    evaluations: int
    converged: bool


class _Found(NamedTuple):
    position: Floats
    evaluations: int
    converged: bool


def solve(criterion: Criterion, space: Space, effort: Effort) -> Optimum:
    """Find the maximum, by the optimiser that suits the problem's shape."""
    terms = space.terms(criterion)
    if isinstance(space, ConstrainedSpace):
        position, _, converged = climb_within(space, terms[0], effort.near)
        found = _Found(position, len(terms[0].evaluations), converged)
    else:
        found = _solve_in_parts(criterion, space, terms, effort)
    model = _model_at(space, found.position)
    is_known = terms[0].criterion is criterion and found.position.tobytes() in terms[0].evaluations
    evaluation = terms[0].evaluations[found.position.tobytes()] if is_known else criterion(model)
    if evaluation.value == -math.inf:
        rows = [i for i, x in enumerate(terms) if x(found.position[x.models.axes]) == -math.inf]
        whose = f" of the patterns in rows {rows}" if len(terms) > 1 else ""
        raise NoLikelihoodError(
            f"The likelihood{whose} is 0 for every model that was tried. Hold fewer parameters "
            "fixed, and check for points that nearly coincide."
        )
    return Optimum(found.position, model, evaluation, max(found.evaluations, 1), found.converged)


def _model_at(space: Space, position: Floats) -> Model:
    try:
        return space.build(position)
    except ExistenceError as error:
        if not space.names:
            raise
        lead = "No model of the family exists with the fixed values."
        raise ExistenceError(f"{lead} {error}") from None


def _solve_in_parts(
    criterion: Criterion, space: Space, terms: list[Term], effort: Effort
) -> _Found:
    labels = space.names
    split = components([term.models.axes for term in terms], len(labels))
    has_many = len(split) >= _PARTS_TO_SHARE_WHOLE
    # A profile holds one parameter, and need not solve the other parts again.
    solved = criterion.solved_parts if len(terms) > 1 else {}
    keys, unsolved = [], {}
    for rows, axes in split:
        held = sorted({value for row in rows for value in space.held_in(row)})
        keys.append(key := (*(labels[axis] for axis in axes), *held))
        if key not in solved:
            workers = 1 if has_many else criterion.workers
            unsolved[key] = _part(space, [terms[row] for row in rows], axes, workers)
    workers = criterion.workers if has_many else 1
    maxima = share_out(
        partial(_solve, effort), list(unsolved.values()), workers, [x.criterion for x in terms]
    )
    solved.update(zip(unsolved, maxima, strict=True))

    position = np.full(len(labels), 0.5)
    for (_, axes), key in zip(split, keys, strict=True):
        position[axes] = solved[key].position
    evaluations = max((solved[key].evaluations for key in keys), default=1)
    return _Found(position, evaluations, all(solved[key].converged for key in keys))


def _part(space: Space, terms: list[Term], axes: Integers, workers: int) -> Part:
    of_axes = np.array(list(space.parameters.values()))[axes].tolist()
    names = list(dict.fromkeys(of_axes))
    slices = [
        {names.index(name): coordinate for name, coordinate in held.items()}
        for held in space.slices()
        if held.keys() <= set(names)
    ]
    kinds = np.array([names.index(name) for name in of_axes])
    scale = names.index(name) if (name := space.scale_to_climb()) in names else None
    starts = [space.starts(name) for name in names]
    is_one_shape = names == [space.shape_to_climb()]
    return Part(terms, axes, kinds, starts, slices, scale, is_one_shape, space.is_smooth, workers)


def _solve(effort: Effort, part: Part) -> _Found:
    """Search with the levels of each parameter tied together, and then free them."""
    tied = Tied(part)
    best = by_climbs(tied, effort) if can_climb(tied) else along_a_shape(tied, effort)
    if best is None:
        # A family must not lose to one that it contains, so those are searched too.
        best = max((_by_scan(tied, held) for held in [{}, *part.slices]), key=lambda x: x.value)
    best = best._replace(position=best.position[part.kinds])
    if len(part.axes) > len(part.starts):
        points = np.ones(len(part.axes))
        for term, axes in zip(part.terms, tied.own_axes, strict=True):
            points[axes] += term.criterion.n
        start = np.maximum(best.position, _CLEAR_OF_A_FACE)
        freed = ascend(tied.untied_with_slopes, start, np.sqrt(points) / 2)
        best = max(best, freed, key=lambda found: found.value)
    return _Found(best.position, tied.evaluations, best.converged)


def _by_scan(tied: Tied, held: Mapping[int, float]) -> Maximum:
    """Search without a gradient, where some of the tied coordinates have these values."""
    free = tied.free(held)
    starts = [tied.part.starts[kind] for kind in free]

    def objective(values: Floats) -> float:
        return tied(tied.embedded(values, held))

    if tied.part.is_smooth:
        found = scan_and_climb(objective, starts)
    else:
        term, middle = tied.largest(tied.embedded(np.full(len(free), 0.5), held))
        found = maximise(
            objective,
            starts,
            lambda values: tied.exists(tied.embedded(values, held)),
            rough=middle is not None and term.criterion.is_uneven(middle),
        )
    return found._replace(position=tied.embedded(found.position, held))
