"""The sum of the criteria of a set's patterns, each at its own model."""

import math
from collections.abc import Sequence

from dppstat.fitting.criterion import Criterion, Evaluation, Settings, share_out
from dppstat.models.base import Model


class Total(Criterion):
    """Adds its `parts`, one for each pattern. They have the same `settings`."""

    def __init__(self, parts: Sequence[Criterion], settings: Settings) -> None:
        self.parts = parts
        self._settings = settings
        self.peak_bytes = sum(part.peak_bytes for part in parts)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate each pattern's model."""
        pairs = [(part, model._for_pattern(index)) for index, part in enumerate(self.parts)]
        values, errors = zip(*share_out(_evaluate, pairs, self.workers, self.parts), strict=True)
        return Evaluation(-math.inf if -math.inf in values else math.fsum(values), sum(errors))

    def independent_parts(self) -> list[tuple[list[int], Criterion]]:
        """Return each pattern's own."""
        return [([index], part) for index, part in enumerate(self.parts)]

    @property
    def settings(self) -> Settings:
        """The settings, which all the parts share."""
        return dict(self._settings)


class Weighted(Criterion):
    """A criterion times a weight."""

    def __init__(self, criterion: Criterion, weight: float) -> None:
        self._criterion = criterion
        self._weight = weight
        self.n = math.ceil(weight * criterion.n)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        value, error = self._criterion(model)
        return Evaluation(self._weight * value, self._weight * error)


class Silent(Criterion):
    """The criterion of a pattern with too few points to prefer any model."""

    n = 0

    def __call__(self, model: Model) -> Evaluation:
        """Return no gain."""
        return Evaluation(0.0, 0.0)


def _evaluate(pair: tuple[Criterion, Model]) -> Evaluation:
    criterion, model = pair
    return criterion(model)
