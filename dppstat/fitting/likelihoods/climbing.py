"""Climbing to the intensities at which a given repulsion has its highest likelihood.

With the intensity exp(z(u)ᵀβ), a model exists if z(u)ᵀβ ≤ log rho_max everywhere. For given
parameters of the repulsion these constraints are linear in β.

See "Trends" in docs/methods.md.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.criterion import Evaluation, Score, share_out
from dppstat.fitting.likelihoods.at_intensity import AtIntensity
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.numerics.constrained import Climb, Constraint, climb

_GAIN_PER_POINT = 3e-9  # A smaller gain is under what the search for the repulsion can see.
_GAIN_IF_BEHIND = 1e-4  # Times the square of a model's gap to the best, for which less will do.
_A_DIFFERENCE_APART = 1e-3  # Models this near have been asked for to take a slope.


class _Solved(NamedTuple):
    """A model's place among the models, its best intensities, and the error of that value."""

    place: Floats
    found: Climb
    error: float


class Climber(JointLikelihood):
    """Scores the scale, the shape and the stretch of a model, with the intensity that suits it.

    The moves from the first step that it searches are ``origin + free @ x``.
    """

    parts: Sequence[AtIntensity]

    def __init__(
        self, parts: Sequence[AtIntensity], origin: Floats, free: Floats, workers: int = 1
    ) -> None:
        super().__init__(parts, workers)
        self._origin = origin
        self._free = free
        self._solved: dict[tuple[float, ...], _Solved] = {}
        self._scores: dict[tuple[int, Model, bytes], tuple[Evaluation, Floats]] = {}

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model; its own intensity plays no part."""
        _, found, error = self._solve(model)
        return Evaluation(found.value, error if found.converged else math.inf)

    def score(self, model: Model) -> Score:
        """Evaluate a model, without a gradient: the best intensity moves with it."""
        return Score(self(model), None)

    def has_gradient(self, model: Model) -> bool:
        """Tell that there is none."""
        return False

    def is_uneven(self, model: Model) -> bool:
        """Tell whether the likelihood has jumps near a model, or near any of a set's."""
        return any(map(self.parts[0].is_uneven, model if isinstance(model, Varying) else [model]))

    def _models(self, model: Model) -> list[Model]:
        return [model._for_pattern(index) for index in range(len(self.parts))]

    def _move(self, model: Model) -> Floats:
        return self._origin + self._free @ self._solve(model).found.position

    def _information(self, dampings: Sequence[float]) -> Floats:
        """Return the information in the free coordinates, given each pattern's damping."""
        whole = np.zeros((len(self._origin),) * 2)
        for part, damping in zip(self.parts, dampings, strict=True):
            axes, chain, _ = (own := part.log_intensity).link
            whole[np.ix_(axes, axes)] += chain.T @ own.information(damping) @ chain
        return self._free.T @ whole @ self._free

    def _solve(self, model: Model) -> _Solved:
        models = self._models(model)
        key = tuple(x for own in models for name, x in own.params.items() if name != "rho")
        if key in self._solved:
            return self._solved[key]
        errors = [0.0]

        def value_and_gradient(position: Floats) -> tuple[float, Floats]:
            found, score = self._with_score(models, self._origin + self._free @ position)
            errors.append(found.error)
            return found.value, score @ self._free

        best = max((each.found.value for each in self._solved.values()), default=-math.inf)
        place = np.log1p(np.abs(key) / np.abs(next(iter(self._solved), key)).clip(1e-9))
        found = climb(
            value_and_gradient,
            self._guess(place),
            self._information(list(map(_damping, self.parts, models))),
            lambda position: self._tightest(models, position),
            lambda value: _GAIN_PER_POINT * self.n + _GAIN_IF_BEHIND * max(best - value, 0) ** 2,
        )
        self._solved[key] = _Solved(place, found, errors[-1])
        return self._solved[key]

    def _with_score(self, models: Sequence[Model], move: Floats) -> tuple[Evaluation, Floats]:
        """Add the parts' values and gradients. A slope in one level leaves the others as known."""
        links = [part.log_intensity.link for part in self.parts]
        tasks = {
            (index, own, (beta := link.at(move)).tobytes()): (part, own, beta)
            for index, (part, own, link) in enumerate(zip(self.parts, models, links, strict=True))
        }
        new = {key: task for key, task in tasks.items() if key not in self._scores}
        found = share_out(_with_score, list(new.values()), self.workers, self.parts)
        self._scores.update(zip(new, found, strict=True))
        evaluations, scores = zip(*(self._scores[key] for key in tasks), strict=True)
        gradient = np.zeros(len(move))
        for link, score in zip(links, scores, strict=True):
            gradient[link.axes] += score @ link.chain
        return self.total(evaluations), gradient

    def _tightest(self, models: Sequence[Model], position: Floats) -> Iterator[Constraint]:
        """Yield for each pattern the existence bound where its intensity is highest."""
        move = self._origin + self._free @ position
        for index, (part, own) in enumerate(zip(self.parts, models, strict=True)):
            link, extremes = part.log_intensity.link, part.log_intensity.nodes.extremes
            logs = extremes @ link.at(move)
            place = int(logs.argmax())
            row = extremes[place] @ link.chain @ self._free[link.axes]
            room = math.log(part.highest(own)) - logs[place]
            yield Constraint((index, place), row, row @ position + room)

    def _guess(self, place: Floats) -> Floats:
        """Continue the best moves of the two nearest models along the line through those."""
        known = [each for each in self._solved.values() if each.found.value > -math.inf]
        if not known:
            return np.zeros(self._free.shape[1])
        distances = np.linalg.norm([each.place for each in known] - place, axis=1)
        first, *others = (known[index] for index in np.argsort(distances)[:2])
        if not others or (len(self.parts) > 1 and distances.min() < _A_DIFFERENCE_APART):
            return first.found.position
        line = others[0].place - first.place
        share = np.clip((place - first.place) @ line / (line @ line + 1e-300), -1, 1)
        return (1 - share) * first.found.position + share * others[0].found.position


def _damping(part: AtIntensity, model: Model) -> float:
    """Return the repulsiveness for each unit of intensity, by which it adds information."""
    peak = part.log_intensity.peak(part.beta)
    return min(part.placed(model, part.beta)._root.repulsiveness, 0.9) / peak


def _with_score(task: tuple[AtIntensity, Model, Floats]) -> tuple[Evaluation, Floats]:
    part, model, beta = task
    return part.with_score(model, beta)
