"""Maximising a likelihood by its gradient, from a few good starts.

See "The search" in docs/methods.md.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.search.tied import Tied
from dppstat.models.base import Model
from dppstat.numerics.maximise import Maximum, maximise, with_feasible_ends
from dppstat.numerics.quasi_newton import ascend_by_steps

# A shape's coordinate at the start on the bound, and at the first start without a smaller family.
_SHAPE_ON_THE_BOUND, _SHAPE_INSIDE = 0.4, 0.8
_OFFSET = 1e-3  # The least share of the bound that a scale's coordinate stands for.
# A maximum that gains less than this over the Poisson process may have rivals at shorter scales.
_WEAK = 2.0
_LEAST_START, _GAIN_OF_A_REPLICATE = 0.4, 1e-4
# As foreseen. The true error is a few times less, and much the same for two fits to one pattern.
_ERROR_OF_A_REPLICATE = 0.25
_SHORT_SCALES, _RIVAL_MARGIN = (0.0, 0.03, 0.06, 0.12, 0.25), 0.02
# For each point, the first guess of the curvature in the height, and along the ridge on which the
# repulsiveness stays; and how much a shape's coordinate raises the logarithm of that.
_CURVATURE, _ALONG_THE_RIDGE, _RISE_WITH_A_SHAPE = 0.15, 0.01, 0.7
# Under this share of the bound the ridge is so long and flat that a quick climb would stop on it.
_LONG_RIDGE = 0.5
_WIDTH_OF_A_PEAK = 0.15  # In a shape's coordinate, and as a share of the scale.
# Near its Gaussian limit, Cauchy's models with one scale span less than a difference's step.
_LEAST_SPAN = 0.05
_LONGEST_STEP = 0.2  # A longer one would leap from a peak at one end of the ridge to the other.


class Effort(NamedTuple):
    """The share of its bound at which the scale starts, and the gain that is too small to seek.

    A maximum whose error is foreseen to be `close_enough` is not sought again, nor refined.
    A search on a coarser criterion may have found a position `near` the maximum.
    """

    start: float = 0.7
    least_gain: float = 1e-8
    close_enough: float = 0.0
    near: Floats | None = None

    @classmethod
    def of_a_replicate(cls, near: Model) -> "Effort":
        """Return what does for a simulation's maximum, which is thought to be near a model."""
        share = getattr(near._root, "_scale_share", 0.0)
        return cls(min(max(share, _LEAST_START), 1.0), _GAIN_OF_A_REPLICATE, _ERROR_OF_A_REPLICATE)


IN_FULL = Effort()


def can_climb(tied: Tied) -> bool:
    """Tell whether the gradient is known for the most repulsive models, which are the hardest."""
    if (scale := tied.part.scale) is None:
        return False
    ends = [(1.0,) if kind == scale else (1.0, 0.0) for kind in range(tied.size)]
    return all(_has_gradient(tied, corner) for corner in itertools.product(*ends))


def by_climbs(tied: Tied, effort: Effort) -> Maximum:
    """Climb in each smaller family and on from there, from the bound, and from any rival peak."""
    scale = tied.part.scale
    assert scale is not None
    climber = _Climber(tied, scale, effort.least_gain)

    def at(share: float, shape: float, held: Mapping[int, float]) -> Floats:
        start = np.full(tied.size, shape)
        start[[scale, *held]] = share, *held.values()
        return start

    slices = tied.part.slices
    starts = [climber(at(effort.start, _SHAPE_INSIDE, held), held).position for held in slices]
    starts = starts or [at(effort.start, _SHAPE_INSIDE, {})]
    best = max((climber(start, {}) for start in starts), key=lambda found: found.value)
    if tied.size > 1:  # From the ridge's other end, a climb meets any second peak on its way.
        if best.position[scale] < _LONG_RIDGE:
            climber = _Climber(tied, scale, IN_FULL.least_gain)
        rival = climber(at(1.0, _SHAPE_ON_THE_BOUND, {}), {}, best)
        best = max(best, rival, key=lambda found: found.value)

    if best.value - tied.without_repulsion(best.position) >= _WEAK:
        return best
    # The peaks that a few close pairs make are narrow, and lie at short scales.
    shapes = [best.position, *(at(1.0, _SHAPE_INSIDE, held) for held in slices)]
    is_scale = np.arange(tied.size) == scale
    start = max((np.where(is_scale, x, own) for x in _SHORT_SCALES for own in shapes), key=tied)
    if tied(start) < best.value - _RIVAL_MARGIN:
        return best
    return max(best, climber(start, {}, best), key=lambda found: found.value)


def along_a_shape(tied: Tied, effort: Effort) -> Maximum | None:
    """Climb in the one free shape, between the ends that a held scale leaves it.

    Return None if there is no gradient, or if the maximum is so weak that it may have rivals.
    """
    if not tied.part.is_one_shape:
        return None
    ends = with_feasible_ends(np.array([0.0, 1.0]), lambda x: tied.exists(np.array([x])))
    allowed = [x for x in ends.tolist() if tied.exists(np.array([x]))]
    low, high = min(allowed, default=0.0), max(allowed, default=0.0)
    if high == low or not all(_has_gradient(tied, [x]) for x in (low, high)):
        return None

    def shape_at(share: Floats) -> Floats:
        return np.clip((1 - share) * low + share * high, low, high)

    def with_slopes(share: Floats) -> tuple[float, Floats]:
        value, slopes = tied.with_slopes(shape_at(share))
        return value, slopes * (high - low)

    if high - low < _LEAST_SPAN:
        grid = [tied.part.starts[0]]
        found = maximise(lambda share: tied(shape_at(share)), grid, lambda _: True, rough=False)
        return found._replace(position=shape_at(found.position))
    points = sum(term.criterion.n for term in tied.part.terms)
    curvature = np.array([[_CURVATURE * (points + 1)]])
    start = np.array([_SHAPE_INSIDE])
    found = ascend_by_steps(with_slopes, start, curvature, effort.least_gain, 1.0, lambda *_: False)
    best = found._replace(position=shape_at(found.position))
    return best if best.value - tied.without_repulsion(best.position) >= _WEAK else None


def _has_gradient(tied: Tied, position: Sequence[float]) -> bool:
    term, model = tied.largest(np.array(position))
    return model is not None and term.criterion.has_gradient(model)


class _Climber:
    """Climbs in the scale's d-th power, the height of the spectrum, which is nearly quadratic."""

    def __init__(self, tied: Tied, scale: int, least_gain: float) -> None:
        self._tied = tied
        self._scale = scale
        self._least_gain = least_gain
        model = tied.largest(np.ones(tied.size))[1]
        assert model is not None
        self._d = model.d
        self._floor = _OFFSET**model.d
        self._points = sum(term.criterion.n for term in tied.part.terms)

    def __call__(
        self, start: Floats, held: Mapping[int, float], known: Maximum | None = None
    ) -> Maximum:
        """Climb in the coordinates that are not held, but not up a peak that is `known`."""
        free, scale = self._tied.free(held), self._scale
        visited: dict[bytes, Floats] = {}

        def with_slopes(heights: Floats) -> tuple[float, Floats]:
            values = self._tied.embedded(heights, held).copy()
            share = (self._floor + values[scale] * (1 - self._floor)) ** (1 / self._d)
            values[scale] = min(max((share - _OFFSET) / (1 - _OFFSET), 0.0), 1.0)
            # The start is kept to its last digit, at which its value may be known.
            values = visited.setdefault(heights.tobytes(), values if visited else start)
            value, slopes = self._tied.with_slopes(values)
            slopes[scale] *= (1 - self._floor) / (self._d * share ** (self._d - 1) * (1 - _OFFSET))
            return value, slopes[free]

        def is_under_the_known(heights: Floats, value: float) -> bool:
            if known is None or value > known.value:
                return False
            gaps = np.abs(visited[heights.tobytes()] - known.position)
            gaps[scale] /= max(known.position[scale], _OFFSET)
            return bool(gaps.max() < _WIDTH_OF_A_PEAK)

        heights = start.copy()
        share = _OFFSET + start[scale] * (1 - _OFFSET)
        heights[scale] = min(max((share**self._d - self._floor) / (1 - self._floor), 0.0), 1.0)
        # The likelihood depends mostly on the repulsiveness, which the scale and any shape raise.
        is_scale = np.array(free) == scale
        raises = np.where(is_scale, 1.0, _RISE_WITH_A_SHAPE * heights[scale])
        curvature = _CURVATURE * np.outer(raises, raises) + _ALONG_THE_RIDGE * np.diag(~is_scale)
        longest = 1.0 if is_scale.all() else _LONGEST_STEP
        found = ascend_by_steps(
            with_slopes,
            heights[free],
            (self._points + 1) * curvature,
            self._least_gain,
            longest,
            is_under_the_known,
        )
        return found._replace(position=visited[found.position.tobytes()])
