"""The likelihood of independent patterns."""

import math
from collections.abc import Sequence

import numpy as np

from dppstat.fitting.criterion import (
    Criterion,
    Evaluation,
    Score,
    Settings,
    is_worth_sharing,
    share_out,
)
from dppstat.fitting.likelihoods.base import Likelihood, poisson_baseline
from dppstat.models.base import Model

_MOST_BYTES_KEPT = 2e8  # A score keeps each part's factor until its gradient is asked for.


class JointLikelihood(Likelihood):
    """The sum of the log-likelihoods of patterns, each at its own model if those vary."""

    def __init__(self, parts: Sequence[Likelihood], workers: int = 1) -> None:
        super().__init__(sum(part.n for part in parts), math.fsum(part.volume for part in parts))
        self.parts = parts
        self.workers = workers
        self.name = parts[0].name
        self.causes_of_error = parts[0].causes_of_error
        self.ceiling = parts[0].ceiling
        self.has_jumps = parts[0].has_jumps
        self.tolerable_error = sum(part.tolerable_error for part in parts)
        self.trusted_error = sum(part.trusted_error for part in parts)
        self.peak_bytes = max(part.peak_bytes for part in parts)  # They are evaluated in turn.
        # A part's value is a gain over its own Poisson fit, and the sum's over the pooled one.
        self.counts = np.sum([part.counts for part in parts], axis=0).tolist()
        self._pooled = math.fsum(
            own * math.log(total / self.volume / (own / part.volume))
            for part in parts
            for own, total in zip(part.counts, self.counts, strict=True)
            if own
        )
        self.baseline = sum(poisson_baseline(total, self.volume) for total in self.counts)

    def independent_parts(self) -> list[tuple[list[int], Criterion]]:
        """Return each pattern's own."""
        return [([index], part) for index, part in enumerate(self.parts)]

    @property
    def settings(self) -> Settings:
        """The settings, which all the parts share."""
        return self.parts[0].settings

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model on every part."""
        return self.total(share_out(_evaluate, self._pairs(model), self.workers, self.parts))

    def score(self, model: Model) -> Score:
        """Evaluate a model on every part. Their gradients add, if all have one and are small."""
        is_large = 8.0 * sum(part.n**2 for part in self.parts) > _MOST_BYTES_KEPT
        if is_large or is_worth_sharing(self.workers, self.parts):
            return Score(self(model), None)
        evaluations, changes, steps = zip(
            *(x.score(own) for x, own in self._pairs(model)), strict=True
        )

        def change(near: Model) -> float:
            return math.fsum(own(near._for_pattern(index)) for index, own in enumerate(changes))

        return Score(self.total(evaluations), None if None in changes else change, max(steps))

    def has_gradient(self, model: Model) -> bool:
        """Tell whether every part has one."""
        return all(part.has_gradient(own) for part, own in self._pairs(model))

    def suited_to(self, model: Model) -> "JointLikelihood":
        """Return the sum of parts that each suit this model."""
        parts = [part.suited_to(own) for part, own in self._pairs(model)]
        return self if parts == list(self.parts) else JointLikelihood(parts, self.workers)

    def error_of_a_search(self, model: Model, found: Evaluation) -> float:
        """Return the sum for the parts, which each take their share of the evaluation's error."""
        share = found._replace(error=found.error / len(self.parts))
        return sum(part.error_of_a_search(own, share) for part, own in self._pairs(model))

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate it again, as closely as each part can."""
        if all(type(part).refined is Criterion.refined for part in self.parts):
            return found
        return self.total(share_out(_refine, self._pairs(model), self.workers, self.parts))

    def total(self, terms: Sequence[Evaluation]) -> Evaluation:
        """Add evaluations that cover all the parts."""
        values, errors = zip(*terms, strict=True)
        error = math.hypot(*errors) if self.parts[0].is_random else sum(errors)
        if -math.inf in values:
            return Evaluation(-math.inf, error)
        return Evaluation(math.fsum(values) - self._pooled, error)

    def _pairs(self, model: Model) -> list[tuple[Likelihood, Model]]:
        return [(part, model._for_pattern(index)) for index, part in enumerate(self.parts)]


def _evaluate(pair: tuple[Likelihood, Model]) -> Evaluation:
    return pair[0](pair[1])


def _refine(pair: tuple[Likelihood, Model]) -> Evaluation:
    return pair[0].refined(pair[1], _evaluate(pair))
