"""K and g for many pairs of types, from one pass over the close pairs of points.

See "Pairs of types" in docs/methods.md.
"""

from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.capabilities import k_to_l
from dppstat.numerics.balls import ball_volume
from dppstat.numerics.radial import sphere_area
from dppstat.summaries.curve import Curve
from dppstat.summaries.pair_sums import PairSums
from dppstat.summaries.pcf import default_bandwidth

# The statistics that are sums over pairs, and the edge correction that each has by default.
CORRECTION_OF = {"L": "isotropic", "K": "isotropic", "g": "translation", "pcf": "translation"}
# With fewer pairs an estimate takes only a few values, which no permutation or shift mimics.
FEWEST_PAIRS = 10


class CrossCurves(NamedTuple):
    """K, L or g at some distances. Only g has a `half_width`; L is estimated as K."""

    name: str
    r: Floats
    half_width: float | None

    @classmethod
    def named(cls, name: Any, r: Floats, intensity: float, d: int, task: str) -> "CrossCurves":
        """Check the name of a statistic. g is smoothed as for one type of this intensity."""
        if not isinstance(name, str) or name not in CORRECTION_OF:
            raise InputError(f"{task} takes the statistic 'L', 'K' or 'g', not {name!r}.")
        if name in ("K", "L"):
            return cls(name, r, None)
        return cls("g", r, default_bandwidth(intensity, d))

    @property
    def correction(self) -> str:
        """The edge correction."""
        return CORRECTION_OF[self.name]

    def poisson(self, d: int) -> Floats:
        """Return what is estimated for independent types."""
        return np.ones_like(self.r) if self.name == "g" else ball_volume(self.r, d)

    def volumes(self, d: int) -> Floats:
        """Return the volume of the offsets that count at each distance."""
        if self.half_width is None:
            return ball_volume(self.r, d)
        inner = np.maximum(self.r - self.half_width, 0)
        return ball_volume(self.r + self.half_width, d) - ball_volume(inner, d)

    def shown(self, estimates: Floats, d: int) -> Floats:
        """Return estimates as the statistic that is wanted."""
        return k_to_l(estimates, d) if self.name == "L" else estimates

    def curve(self, values: Floats, window: Window, **settings: Any) -> Curve:
        """Return estimates as a Curve."""
        if self.name == "g":
            settings["bandwidth"] = self.half_width
        return Curve(
            r=self.r,
            values=self.shown(values, window.d),
            theoretical=self.shown(self.poisson(window.d), window.d),
            name=self.name,
            correction=self.correction,
            window=window,
            settings=settings,
        )


class Joins(NamedTuple):
    """The pairs of points within one distance, where w is the sum of a pair's two edge weights.

    `counts` and `weights`, which is Σ w, have an entry for each pair of types. The others are over
    all the pairs of points: their number, Σ w, Σ w², and Σᵢ (Σⱼ wᵢⱼ)².
    """

    counts: Integers
    weights: Floats
    total_count: int
    total_weight: float
    total_square: float
    total_at_points: float


class CrossSums(PairSums):
    """The sums of `PairSums`, with a row for each of some unordered pairs of types.

    A row between two types is the mean of the estimates from either to the other. `sizes` has the
    pairs of points of each row for each unit of volume, and a row without any is NaN.
    """

    def __init__(
        self,
        pattern: PointPattern,
        codes: Integers,
        first: Integers,
        second: Integers,
        correction: str = "isotropic",
        intensities: Floats | None = None,
    ) -> None:
        """`codes` has each point's type, and `intensities` that of its own type at its place."""
        self._window = pattern.window
        self._points = pattern.points
        self._correction = correction
        self._norm = 2
        self._border = None
        self._is_uniform = intensities is None
        masses = np.ones(len(pattern)) if intensities is None else 1 / intensities
        self._source = self._target = masses

        # The pairs of points of any other types go to one more row, which ends as that of all.
        self._rows_shape = (len(first) + 1,)
        self._type_count = 1 + int(max(codes.max(initial=0), second.max()))
        table = np.full((self._type_count, self._type_count), len(first))
        table[first, second] = table[second, first] = np.arange(len(first))
        self._table = table.ravel()
        self._codes = codes
        self._starts = codes * self._type_count

        self.counts = np.bincount(codes, minlength=self._type_count)
        self._is_within = first == second
        totals = np.bincount(codes, masses, self._type_count)
        squares = np.bincount(codes, masses**2, self._type_count)
        products = totals[first] * totals[second] - self._is_within * squares[first]
        has_pairs = self.counts[first] * (self.counts[second] - self._is_within) > 0
        self.sizes = has_pairs * products / self._window.volume
        self._size_of_all = (totals.sum() ** 2 - squares.sum()) / self._window.volume

    def estimates(self, r: Floats, half_width: float | None) -> tuple[Floats, Floats]:
        """Return K, or g if it has a `half_width`: for each pair of types, and for all points."""
        if half_width is None:
            curves = self.within(r)
        else:
            d = self._window.d
            areas = sphere_area(d) * r ** (d - 1)
            curves = self.smoothed(r, half_width) / np.where(areas > 0, areas, np.nan)
        return curves[:-1], curves[-1]

    def joins(self, radius: float) -> Joins:
        """Return the sums from which a count of close pairs gets its mean and its variance."""
        (row_count,), point_count = self._rows_shape, len(self._points)
        counts = np.zeros(row_count, dtype=np.int64)
        sums = np.zeros(row_count)
        at_points = np.zeros(point_count)
        total_square = 0.0
        for first, second, distances in self._pairs(radius + self._window._rounding):
            weights = np.add(*self._edge_weights(first, second, distances))
            rows = self._rows(first, second)
            counts += np.bincount(rows, minlength=row_count)
            sums += np.bincount(rows, weights, row_count)
            at_points += np.bincount(first, weights, point_count)
            at_points += np.bincount(second, weights, point_count)
            total_square += float(weights @ weights)
        return Joins(
            counts=counts[:-1],
            weights=sums[:-1],
            total_count=int(counts.sum()),
            total_weight=float(sums.sum()),
            total_square=total_square,
            total_at_points=float(at_points @ at_points),
        )

    def _rows(self, first: Integers, second: Integers) -> Integers:
        return self._table.take(self._starts.take(first) + self._codes.take(second))

    def _normalise(self, sums: Floats, margins: Floats) -> Floats:
        sums[-1] = sums.sum(axis=0)
        divisors = np.append(np.where(self._is_within, 1, 2) * self.sizes, self._size_of_all)
        return sums / np.where(divisors > 0, divisors, np.nan)[:, np.newaxis]
