"""The free parameters of a family without an existence bound, as coordinates in the unit cube."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.search.problem import Space
from dppstat.models.base import Model
from dppstat.models.capabilities import Searchable

_STARTS = tuple(np.linspace(0, 1, 9).tolist())


class UnboundedSpace(Space):
    """Each parameter's excess over its minimum runs by ratios across the range that it declares.

    That range is in the power of the data's mean `spacing` that the parameter's unit has.
    """

    def __init__(
        self, family: type[Searchable], held: Mapping[str, float], d: int, spacing: float
    ) -> None:
        self._family = family
        self._held = dict(held)
        self._d = d
        self._ranges = family._shape_ranges()
        self._units = {name: spacing ** family._length_power(name, d) for name in self._ranges}
        self.parameters = {name: name for name in self._ranges if name not in held}

    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if the held values allow none."""
        params = dict(self._held)
        for name, coordinate in zip(self.parameters, position.tolist(), strict=True):
            params[name] = self._ranges[name].lowest(params) + self._excess(name, coordinate)
        return cast(Model, self._family(d=self._d, **params))

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        return _STARTS

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        ends = {0.0: "lower", 1.0: "upper"}
        return {x: ends[at] for x, at in zip(self.parameters, position, strict=True) if at in ends}

    def extent(self, label: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter among the models."""
        corners = (self.build(np.full(len(self.parameters), end)) for end in (0.0, 1.0))
        low, high = (model.params[label] for model in corners)
        return low, high

    def _excess(self, name: str, coordinate: float) -> float:
        least, most = self._ranges[name].search
        if not least:  # No ratio reaches a minimum that is attained.
            return self._units[name] * most * coordinate**2
        return self._units[name] * least * math.exp(coordinate * math.log(most / least))
