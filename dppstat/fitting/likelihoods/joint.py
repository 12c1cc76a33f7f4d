"""The likelihood of independent patterns."""

import math
from collections.abc import Sequence

import numpy as np

from dppstat.fitting.criterion import Criterion, Evaluation, Settings, share_out
from dppstat.fitting.likelihoods.base import Likelihood, poisson_baseline
from dppstat.models.base import Model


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

    def suited_to(self, model: Model) -> "JointLikelihood":
        """Return the sum of parts that each suit this model."""
        parts = [part.suited_to(own) for part, own in self._pairs(model)]
        return self if parts == list(self.parts) else JointLikelihood(parts, self.workers)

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
