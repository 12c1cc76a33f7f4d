"""What the range of a search depends on."""

from collections.abc import Sequence
from typing import NamedTuple

from dppstat.geometry.pattern import PointPattern


class Extent(NamedTuple):
    """The data's points, volume and dimension, and the width of the widest window."""

    n: int
    volume: float
    d: int
    width: float

    @classmethod
    def of(cls, patterns: Sequence[PointPattern]) -> "Extent":
        """Measure some patterns."""
        windows = [pattern.window for pattern in patterns]
        return cls(
            n=max(sum(map(len, patterns)), 1),
            volume=sum(window.volume for window in windows),
            d=windows[0].d,
            width=max(window._width for window in windows),
        )

    @property
    def spacing(self) -> float:
        """The mean spacing of the points."""
        return float((self.volume / self.n) ** (1 / self.d))
