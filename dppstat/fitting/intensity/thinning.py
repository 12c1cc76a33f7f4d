"""A retention that varies over a window, as a likelihood needs it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION, window_quadrature
from dppstat.geometry.raster import Raster
from dppstat.models.derived.maps import Transformation
from dppstat.models.derived.thinned import as_chances

Function: TypeAlias = Callable[[Floats], Floats]

# The sizes of the rules that are tried in turn. No two share nodes, or could miss a jump alike.
_NODES = (5_000, 21_000, 90_000, 390_000, 1_700_000)
_SETTLED = 2e-4  # In points: a change in the expected count that no comparison would notice.


class Integral(NamedTuple):
    """A function's integral with an estimate of its error, and the highest value that was seen."""

    value: float
    error: float
    highest: float


class Thinning(NamedTuple):
    """A function of an array of points, and for each axis the coordinates at which it jumps."""

    at: Function
    breaks: Sequence[Floats] = ()

    @classmethod
    def of(cls, retention: Callable[..., ArrayLike]) -> "Thinning":
        """Return the thinning of a `Thinned` model."""
        breaks = retention._edges() if isinstance(retention, Raster) else ()
        if isinstance(retention, LogLinear):
            breaks = retention.terms.breaks
        return cls(partial(as_chances, retention), breaks)

    def times(self, other: "Thinning") -> "Thinning":
        """Return this thinning followed by another."""
        breaks = list(map(np.union1d, self.breaks, other.breaks)) or self.breaks or other.breaks
        return Thinning(partial(_product, self.at, other.at), breaks)

    def over(self, highest: float) -> "Thinning":
        """Return the thinning divided by a number."""
        return self._replace(at=partial(_composed, partial(np.multiply, 1 / highest), self.at))

    def pulled_back(self, transformation: Transformation) -> "Thinning":
        """Return the same thinning in the space that is mapped to this one."""
        return Thinning(partial(_composed, self.at, transformation._forward))

    def integral(self, pattern: PointPattern) -> Integral:
        """Integrate over a pattern's window, until the count that is expected settles."""
        window = pattern.window
        if window.d > MAX_QUADRATURE_DIMENSION:
            raise InputError(
                f"The likelihood of a retention that varies takes up to "
                f"{MAX_QUADRATURE_DIMENSION} dimensions, not {window.d}. Thin by a number."
            )
        order, totals = 2 if self.breaks else 4, [math.inf]
        highest = float(self.at(pattern.points).max(initial=0))
        for count in _NODES:
            cell = order * (window.volume / count) ** (1 / window.d)
            nodes, weights = window_quadrature(window, cell, order, self.breaks)
            values = self.at(nodes)
            totals.append(float(weights @ values))
            highest = max(highest, float(values.max()))
            if (len(pattern) + 1) * abs(totals[-1] - totals[-2]) <= _SETTLED * totals[-1]:
                break
        return Integral(totals[-1], abs(totals[-1] - totals[-2]), highest)


# These are named, and not lambdas, so that a fit can be pickled.
def _composed(outer: Function, inner: Function, points: Floats) -> Floats:
    return outer(inner(points))


def _product(first: Function, second: Function, points: Floats) -> Floats:
    return first(points) * second(points)
