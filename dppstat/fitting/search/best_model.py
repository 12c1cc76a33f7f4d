"""Maximising a criterion over a family."""

import math
from collections.abc import Mapping

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError, InputError
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.search.space import ParameterSpace
from dppstat.models.base import Model
from dppstat.numerics.maximise import Maximum, maximise


class NoLikelihoodError(InputError):
    """No model that was tried could have given the data."""


class Search:
    """The maximum of a criterion over a parameter space, with the evaluations that it took."""

    def __init__(self, criterion: Criterion, space: ParameterSpace) -> None:
        self._criterion, self._space = criterion, space
        self._trusted = criterion.trusted_error
        self._seen: dict[bytes, Evaluation] = {}
        self._models: dict[bytes, Model | None] = {}
        # A family must not lose to one that it contains, so those are searched too.
        maxima = map(self._search_slice, [{}, *space.slices()])
        self.maximum = max(maxima, key=lambda found: found.value)
        if self.maximum.value == -math.inf:
            self._explain_failure()
        self.model = space.build(self.maximum.position)
        self.evaluation = self._seen[self.maximum.position.tobytes()]
        self.evaluations = len(self._seen)

    def _model(self, position: Floats) -> Model | None:
        if (key := position.tobytes()) not in self._models:
            self._models[key] = self._space.model(position)
        return self._models[key]

    def _value(self, position: Floats) -> float:
        key = position.tobytes()
        if key not in self._seen:
            if (model := self._model(position)) is None:
                return -math.inf
            self._seen[key] = self._criterion(model)
        value, error = self._seen[key]
        return value - (error - self._trusted) if error > self._trusted else value

    def _search_slice(self, held: Mapping[int, float]) -> Maximum:
        """Search the part of the cube where some coordinates, by axis, have these values."""
        free = [axis for axis in range(len(self._space.starts)) if axis not in held]

        def embed(position: Floats) -> Floats:
            whole = np.empty(len(self._space.starts))
            whole[free] = position
            whole[list(held)] = list(held.values())
            return whole

        starts = [self._space.starts[axis] for axis in free]
        typical = self._space.model(embed(np.full(len(starts), 0.5)))
        has_cutoff = typical is not None and typical._root._spectral_cutoff() is not None
        found = maximise(
            lambda position: self._value(embed(position)),
            starts,
            lambda position: self._model(embed(position)) is not None,
            rough=self._criterion.has_jumps and has_cutoff,
        )
        return found._replace(position=embed(found.position))

    def _explain_failure(self) -> None:
        if not self._seen:
            try:
                self._space.build(np.full(len(self._space.names), 0.5))
            except ExistenceError as error:
                lead = "No model of the family exists with the fixed values. " * bool(
                    self._space.names
                )
                raise ExistenceError(f"{lead}{error}") from None
        raise NoLikelihoodError(
            "The likelihood is 0 for every model that was tried. Hold fewer parameters fixed, and "
            "check for points that nearly coincide."
        )
