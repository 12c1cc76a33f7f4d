"""The likelihood of a repulsion, at its maximum over the intensities and the trend."""

import copy
import math
from collections.abc import Collection, Sequence
from typing import Self

import numpy as np
import scipy

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.at_intensity import AtIntensity
from dppstat.fitting.likelihoods.climbing import Climber
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.numerics.components import components

# How far under its first estimate the highest intensity may go: in logarithms, or in its standard
# errors if that is further. A very regular pattern pulls it down, to make room for alpha.
_LEAST_FALL, _GREATEST_FALL = 0.3, 3.0
_ERRORS_OF_A_TREND, _ERRORS_OF_A_CONSTANT = 4.0, 6.0
_MOST_COEFFICIENTS = 1000  # Each step of the climb takes their cube in time.


class BestIntensity(Climber):
    """Climbs from the first `step`, in the coordinates of the parameters that are not `held`."""

    def __init__(
        self, step: FirstStep, parts: Sequence[AtIntensity], held: Collection[str]
    ) -> None:
        used = {axis for part in parts for axis in part.log_intensity.link.axes}
        axes = [axis for axis in sorted(used) if step.labels[axis] not in held]
        if len(axes) > _MOST_COEFFICIENTS:
            raise InputError(
                f"The intensities have {len(axes):,} parameters, and a joint fit takes up to "
                f"{_MOST_COEFFICIENTS:,}. Share them, or leave {argument('fit', 'method')} and "
                f"{argument('fit', 'rho')} at their defaults."
            )
        super().__init__(parts, np.zeros(len(step.labels)), np.eye(len(step.labels))[:, axes])
        self._step = step
        self.coefficients = [step.labels[axis] for axis in axes]

    def independent_parts(self) -> list[tuple[list[int], Criterion]]:
        """Return the groups of patterns that share no coordinate, each with its own climb."""
        links = [part.log_intensity.link for part in self.parts]
        is_free = np.count_nonzero(self._free, axis=1) > 0
        size = len(is_free)
        # Each pattern gets an axis of its own, so that one without any free axis is a group too.
        axes = [[size + i, *(x for x in link.axes if is_free[x])] for i, link in enumerate(links)]
        found: list[tuple[list[int], Criterion]] = []
        for rows, own in components(axes, size + len(links)):
            is_own = np.isin(np.arange(size), own)
            projection = self._free[is_own] @ self._free[is_own].T
            sizes, directions = np.linalg.eigh(projection)
            free = np.zeros((size, np.count_nonzero(sizes > 0.5)))
            free[is_own] = directions[:, sizes > 0.5]
            parts = [self.parts[row] for row in rows]
            workers = self.workers if len(parts) == len(self.parts) else 1
            found.append((rows.tolist(), Climber(parts, self._origin, free, workers)))
        return found

    def holding(self, name: str, value: float) -> Self:
        """Return the likelihood with one of the `coefficients` at a value."""
        step = self._step
        row = scipy.sparse.csr_array(step.jacobian)[[step.labels.index(name)]].toarray()[0]
        first = step.values[name]
        change = value - first if step.has_trend else first * math.log(value / first)
        direction = self._covariance() @ row
        origin = self._origin + direction * (change - row @ self._origin) / (row @ direction)
        free = self._free @ scipy.linalg.null_space((row @ self._free)[np.newaxis])
        return self._anew(self.parts, origin, free)

    def searched_peaks(self, step: FirstStep) -> Floats:
        """Return the least that each model's highest intensity may be, where alpha is greatest."""
        covariance, shares = self._covariance(), []
        in_errors = _ERRORS_OF_A_TREND if step.has_trend else _ERRORS_OF_A_CONSTANT
        for own in (part.log_intensity for part in self.parts):
            axes, chain, beta = own.link
            at_peak = own.nodes.extremes[np.argmax(own.nodes.extremes @ beta)] @ chain
            error = math.sqrt(max(at_peak @ covariance[np.ix_(axes, axes)] @ at_peak, 0))
            fall = min(max(_LEAST_FALL, in_errors * error), _GREATEST_FALL) if error else 0
            # No trend has its maximum under its mean.
            count = own.expected(beta).sum()
            mean_fall = max(_LEAST_FALL, in_errors / math.sqrt(count))
            mean = count / own.nodes.masses.sum() * math.exp(-mean_fall)
            shares.append(max(math.exp(-fall), mean / own.peak(beta)))
        return self._step.peaks * shares

    def completed(self, step: FirstStep, model: Model) -> tuple[FirstStep, Model]:
        """Return the best intensity for a model, and the model at that one's maximum."""
        moved = self._step.moved_by(self._move(model))
        pairs = zip(self._at_best(model), self._models(model), strict=True)
        placed = tuple(part.placed(own, part.beta) for part, own in pairs)
        if not isinstance(model, Varying):
            return moved, placed[0]
        return moved, model._with_members(placed, moved.values)

    def given_intensity(self, model: Model) -> Criterion:
        """Return the likelihood of other models at the intensity that is best for this one."""
        parts = self._at_best(model)
        return JointLikelihood(parts, self.workers) if isinstance(model, Varying) else parts[0]

    def suited_to(self, model: Model) -> Self:
        """Return the likelihood on tiles that are fine enough for a search near this model."""
        parts = [x.suited_to(own) for x, own in zip(self.parts, self._models(model), strict=True)]
        return self if parts == list(self.parts) else self._anew(parts, self._origin, self._free)

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate a model at its best intensity, as closely as each part can."""
        return JointLikelihood(self._at_best(model), self.workers).refined(model, found)

    def _anew(self, parts: Sequence[AtIntensity], origin: Floats, free: Floats) -> Self:
        """Return a copy that remembers no maximum."""
        fresh = copy.copy(self)
        Climber.__init__(fresh, parts, origin, free, self.workers)
        vars(fresh).pop("solved_parts", None)
        return fresh

    def _at_best(self, model: Model) -> list[AtIntensity]:
        move = self._move(model)
        return [part.at(part.log_intensity.link.at(move)) for part in self.parts]

    def _covariance(self) -> Floats:
        """Return that of the first step's coordinates under the Poisson likelihood."""
        information = self._information([0.0] * len(self.parts))
        return self._free @ np.linalg.solve(information, self._free.T)
