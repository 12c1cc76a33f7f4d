"""Objectives that share parameters, as one function of a coordinate for each parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import share_out
from dppstat.fitting.search.problem import Term
from dppstat.models.base import Model
from dppstat.models.stationary.poisson import Poisson


class Part(NamedTuple):
    """Objectives that share parameters. `kinds` numbers the parameter of each of the `axes`.

    `starts` and `slices` go by those numbers, and so does the `scale` if a climb can start from it.
    """

    terms: list[Term]
    axes: Integers
    kinds: Integers
    starts: list[Sequence[float]]
    slices: list[dict[int, float]]
    scale: int | None
    is_one_shape: bool
    is_smooth: bool
    workers: int


class Tied:
    """A part's sum, with all the levels of each parameter at one coordinate, or each at its own."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.size = len(part.starts)
        self.own_axes = [np.searchsorted(part.axes, term.models.axes) for term in part.terms]
        self._criteria = [term.criterion for term in part.terms]
        self._values: dict[bytes, float] = {}
        self._slopes: dict[bytes, tuple[float, Floats]] = {}

    @property
    def evaluations(self) -> int:
        """The number of positions at which the sum was wanted."""
        return len(self._values.keys() | self._slopes.keys())

    def __call__(self, values: Floats) -> float:
        """Return the sum at tied coordinates."""
        position = values[self.part.kinds]
        if (key := position.tobytes()) not in self._values:
            found = share_out(_value, self._at(position), self.part.workers, self._criteria)
            self._values[key] = math.fsum(found)
        return self._values[key]

    def with_slopes(self, values: Floats) -> tuple[float, Floats]:
        """Return the sum and its gradient at tied coordinates."""
        value, slopes = self.untied_with_slopes(values[self.part.kinds])
        return value, np.bincount(self.part.kinds, slopes).astype(float)

    def untied_with_slopes(self, position: Floats) -> tuple[float, Floats]:
        """Return the sum and its gradient, with a coordinate for each axis."""
        if (key := position.tobytes()) not in self._slopes:
            found = share_out(_with_slopes, self._at(position), self.part.workers, self._criteria)
            gradient = np.zeros(len(position))
            for axes, (_, slopes) in zip(self.own_axes, found, strict=True):
                gradient[axes] += slopes
            self._values[key] = math.fsum(value for value, _ in found)
            self._slopes[key] = self._values[key], gradient
        return self._slopes[key]

    def without_repulsion(self, values: Floats) -> float:
        """Return the sum for Poisson processes of the intensities at tied coordinates."""
        models = ((term, term.model(own)) for term, own in self._at(values[self.part.kinds]))
        return math.fsum(
            x.criterion(Poisson(rho=own.rho, d=own.d)).value for x, own in models if own
        )

    def exists(self, values: Floats) -> bool:
        """Tell whether every objective has a model at tied coordinates."""
        return all(term.model(own) is not None for term, own in self._at(values[self.part.kinds]))

    def largest(self, values: Floats) -> tuple[Term, Model | None]:
        """Return the objective that has the most points, and its model at tied coordinates."""
        term, own = max(self._at(values[self.part.kinds]), key=lambda pair: pair[0].criterion.n)
        return term, term.model(own)

    def embedded(self, values: Floats, held: Mapping[int, float]) -> Floats:
        """Return all the tied coordinates, given those that are not `held`."""
        if not held:
            return values
        whole = np.empty(self.size)
        whole[self.free(held)] = values
        whole[list(held)] = list(held.values())
        return whole

    def free(self, held: Mapping[int, float]) -> list[int]:
        """Return the numbers of the tied coordinates that are not held."""
        return [kind for kind in range(self.size) if kind not in held]

    def _at(self, position: Floats) -> list[tuple[Term, Floats]]:
        return [(x, position[axes]) for x, axes in zip(self.part.terms, self.own_axes, strict=True)]


def _value(pair: tuple[Term, Floats]) -> float:
    term, position = pair
    return term(position)


def _with_slopes(pair: tuple[Term, Floats]) -> tuple[float, Floats]:
    term, position = pair
    return term.with_slopes(position)
