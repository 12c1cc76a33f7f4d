"""The free parameters of a family without an existence bound, as coordinates in the unit cube."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.search.extent import Extent
from dppstat.fitting.search.problem import Space
from dppstat.models.base import Model
from dppstat.models.capabilities import Searchable
from dppstat.models.patches.base import HasPatches
from dppstat.models.process import PointProcess

_STARTS = tuple(np.linspace(0, 1, 9).tolist())
_SMOOTH_STARTS = (0.2, 0.45, 0.7, 0.92)  # Newton's steps go far, so these few will do.
_LEAST_RATIO = 2.0  # Of a range's ends, however narrow the window is.


class UnboundedSpace(Space):
    """Each parameter's excess over its minimum runs by ratios across the range that it declares.

    That range is in the power of the data's mean spacing that the parameter's unit has, and is cut
    to what the windows can show.
    """

    def __init__(self, family: type[PointProcess], held: Mapping[str, float], data: Extent) -> None:
        self._family = family
        self._held = dict(held)
        self._d = data.d
        self._ranges = family._shape_ranges() if issubclass(family, Searchable) else {}
        self.parameters = {name: name for name in self._ranges if name not in held}
        self.is_smooth = issubclass(family, HasPatches)
        self._ends = {name: self._ends_of(name, data) for name in self.parameters}

    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if the held values allow none."""
        return cast(Model, self._family(d=self._d, **self.params_at(position)))

    def params_at(self, position: Floats) -> dict[str, float]:
        """Return the held values, and those at a position."""
        params = dict(self._held)
        for name, coordinate in zip(self.parameters, position.tolist(), strict=True):
            params[name] = self._ranges[name].lowest(params) + self._excess(name, coordinate)
        return params

    def starts(self, name: str) -> Sequence[float]:
        """Return the coordinates that are scanned for a parameter."""
        return _SMOOTH_STARTS if self.is_smooth else _STARTS

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the parameters at the "lower" or "upper" end of their search."""
        ends = {0.0: "lower", 1.0: "upper"}
        return {x: ends[at] for x, at in zip(self.parameters, position, strict=True) if at in ends}

    def extent(self, label: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter among the models."""
        low, high = (self.params_at(np.full(len(self.parameters), x))[label] for x in (0.0, 1.0))
        return low, high

    def _ends_of(self, name: str, data: Extent) -> tuple[float, float]:
        family = cast(Searchable, self._family)
        unit = data.spacing ** family._length_power(name, data.d)
        least, most = (unit * end for end in self._ranges[name].search)
        lowest, highest = family._visible_range(name, data.width, data.volume)
        most = min(most, highest)
        return min(max(least, lowest), most / _LEAST_RATIO), most

    def _excess(self, name: str, coordinate: float) -> float:
        least, most = self._ends[name]
        if not least:  # No ratio reaches a minimum that is attained.
            return most * coordinate**2
        return float(most * (least / most) ** (1 - coordinate))
