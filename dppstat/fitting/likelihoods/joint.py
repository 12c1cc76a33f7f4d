"""The likelihood of independent replicates."""

import math
from collections.abc import Sequence
from typing import Any

from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import Likelihood, PatternLikelihood
from dppstat.models.base import Model
from dppstat.models.stationary.poisson import Poisson


class JointLikelihood(Likelihood):
    """The sum of the log-likelihoods of replicates."""

    def __init__(self, parts: Sequence[PatternLikelihood]) -> None:
        super().__init__(sum(part.n for part in parts), math.fsum(part.volume for part in parts))
        self._parts, first = parts, parts[0]
        self.name, self.causes_of_error = first.name, first.causes_of_error
        self.ceiling, self.has_jumps = first.ceiling, first.has_jumps
        self.tolerable_error = sum(part.tolerable_error for part in parts)
        self.trusted_error = sum(part.trusted_error for part in parts)
        self.peak_bytes = max(part.peak_bytes for part in parts)  # They are evaluated in turn.
        self._pooled = math.fsum(part(Poisson(rho=self.intensity)).value for part in parts)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings, which all the parts share."""
        return self._parts[0].settings

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model on every part."""
        return self._total([part(model) for part in self._parts])

    def suited_to(self, model: Model) -> "JointLikelihood":
        """Return the sum of parts that each suit this model."""
        parts = [part.suited_to(model) for part in self._parts]
        return self if parts == list(self._parts) else JointLikelihood(parts)

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate it again, as closely as each part can."""
        return self._total([part.refined(model, part(model)) for part in self._parts])

    def _total(self, terms: Sequence[Evaluation]) -> Evaluation:
        values, errors = zip(*terms, strict=True)
        if -math.inf in values:
            return Evaluation(-math.inf, sum(errors))
        return Evaluation(math.fsum(values) - self._pooled, sum(errors))
