"""Maximising the likelihood of a set, in parts that share no parameter."""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import Likelihood
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.sets.sandwich import components
from dppstat.fitting.sets.space import Member, SetSpace, model_or_none
from dppstat.numerics.maximise import Maximum, maximise
from dppstat.numerics.quasi_newton import ascend, with_slopes

_PARTS_TO_SHARE_WHOLE = 8  # With fewer parts, the workers share the patterns of each.
_CLEAR_OF_A_FACE = 0.1  # At the Poisson face the slope is 0, so no climb could leave it.


@dataclasses.dataclass(frozen=True)
class Term:
    """One pattern's log-likelihood as a function of its own coordinates."""

    likelihood: Likelihood
    member: Member

    def evaluate(self, position: Floats) -> Evaluation:
        """Evaluate the model at a position."""
        model = model_or_none(self.member, position)
        return Evaluation(-math.inf, 0.0) if model is None else self.likelihood(model)

    def __call__(self, position: Floats) -> float:
        """Return the value, less any error that is too great to be trusted."""
        value, error = self.evaluate(position)
        excess = error - self.likelihood.trusted_error
        return value - excess if excess > 0 else value


class Found(NamedTuple):
    """The best position, the number of models tried for a pattern, and whether that settled."""

    position: Floats
    evaluations: int
    converged: bool


class _Part(NamedTuple):
    """Patterns that share parameters. `kinds` numbers the parameter of each axis."""

    terms: list[Term]
    axes: Integers
    kinds: Integers
    starts: list[Sequence[float]]
    workers: int


def best_position(likelihood: JointLikelihood, space: SetSpace) -> Found:
    """Search the whole cube."""
    terms = list(map(Term, likelihood.parts, space.members))
    split = components([each.axes for each in space.members], len(space.names))
    split = [(rows, axes) for rows, axes in split if len(rows) and len(axes)]
    is_many = len(split) >= _PARTS_TO_SHARE_WHOLE
    keys, parts = [], {}
    for rows, axes in split:
        names = [space.names[axis] for axis in axes]
        keys.append(key := (*names, *sorted({each for i in rows for each in space.held_at(i)})))
        if key not in likelihood.maxima:
            parameters, kinds = np.unique([space.parameters[x] for x in names], return_inverse=True)
            starts = [space.starts(str(each)) for each in parameters]
            workers = 1 if is_many else likelihood.workers
            parts[key] = _Part([terms[i] for i in rows], axes, kinds, starts, workers)
    solve = partial(likelihood.each, _solve) if is_many else partial(map, _solve)
    likelihood.maxima.update(zip(parts, solve(list(parts.values())), strict=True))
    position, found = np.full(len(space.names), 0.5), [likelihood.maxima[key] for key in keys]
    for (_, axes), each in zip(split, found, strict=True):
        position[axes] = each.position
    evaluations = max((each.evaluations for each in found), default=1)
    return Found(position, evaluations, all(each.converged for each in found))


def _solve(part: _Part) -> Found:
    """Search with the levels of each parameter tied together, and then free them."""
    joint = JointLikelihood([term.likelihood for term in part.terms], part.workers)
    own = [np.searchsorted(part.axes, term.member.axes) for term in part.terms]
    seen: dict[bytes, float] = {}
    climbed = 0

    def at(position: Floats) -> list[tuple[Term, Floats]]:
        return [(term, position[axes]) for term, axes in zip(part.terms, own, strict=True)]

    def tied(values: Floats) -> float:
        if (key := values.tobytes()) not in seen:
            seen[key] = math.fsum(joint.each(_value, at(values[part.kinds])))
        return seen[key]

    def exists(values: Floats) -> bool:
        return all(model_or_none(term.member, x) is not None for term, x in at(values[part.kinds]))

    def sloped(position: Floats) -> tuple[float, Floats]:
        nonlocal climbed
        climbed += 1 + 2 * max(map(len, own))
        found, slopes = joint.each(_value_and_slopes, at(position)), np.zeros(len(position))
        for axes, (_, each) in zip(own, found, strict=True):
            slopes[axes] += each
        return math.fsum(value for value, _ in found), slopes

    typical = model_or_none(part.terms[0].member, np.full(len(own[0]), 0.5))
    has_cutoff = typical is not None and typical._root._spectral_cutoff() is not None
    best = maximise(tied, part.starts, exists, rough=joint.has_jumps and has_cutoff)
    best = Maximum(best.position[part.kinds], best.value, best.converged)
    if len(part.axes) > len(part.starts):
        points = np.ones(len(part.axes))
        for term, axes in zip(part.terms, own, strict=True):
            points[axes] += term.likelihood.n
        start = np.maximum(best.position, _CLEAR_OF_A_FACE)
        best = max(best, ascend(sloped, start, np.sqrt(points) / 2), key=lambda each: each.value)
    return Found(best.position, len(seen) + climbed, best.converged)


def _value(pair: tuple[Term, Floats]) -> float:
    return pair[0](pair[1])


def _value_and_slopes(pair: tuple[Term, Floats]) -> tuple[float, Floats]:
    return with_slopes(*pair)
