"""A pattern at one resolution, and the finer ones that a model may need."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.tiles.accuracy import Forecast, Load
from dppstat.fitting.likelihoods.tiles.interaction import Interaction, Retention
from dppstat.fitting.likelihoods.tiles.projection import Kernel
from dppstat.fitting.likelihoods.tiles.resolution import Resolution
from dppstat.fitting.likelihoods.tiles.sums import BlockSum
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import spread_points
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP

# A search's error, over √n. An estimate then moves by under a twentieth of a standard error.
_GOAL_OF_A_SEARCH = 0.012
_GOAL_OF_A_RATIO = 0.001  # The same for a conditional intensity, whose relative error it is.
# A reported value's error: a floor, and a part in n that gives way to one in √n at 1,600 points.
_GOAL_FLOOR, _GOAL_PER_POINT, _GOAL_PER_ROOT = 1e-3, 2.5e-5, 1e-3
# The operations that are always allowed, and the multiple of a plain search's evaluation that is.
_WORK_OF_A_SEARCH, _WORK_OF_A_REPORT = (2e9, 5), (4e10, 12)
_GREATEST_MISMATCH = 1.3  # Of a model's spacing or stretch, to those that the tiles were cut for.
# Slanted tiles cut across a raster's pixels, which costs more accuracy than a mild stretch does.
_MISMATCH_WITH_PIXELS = 2.0
_LEAST_GAIN = 5  # A report's tolerance is so many times under the search's, to check that too.
_MOST_REFINEMENTS = 3
_PLACES_SAMPLED = 1024


@dataclasses.dataclass(frozen=True, eq=False)
class Discretised:
    """A pattern, with its thinning if any, on tiles that are square once a `frame` is undone.

    Its methods take an isotropic model, and the stretch that keeps volume if there is one.
    """

    pattern: PointPattern
    thinning: Thinning | None
    resolution: Resolution
    frame: LinearMap | None = None
    further: Floats | None = None  # Places at which the conditional intensity is wanted.

    @cached_property
    def interaction(self) -> Interaction:
        """The tiles, in the space where the frame is undone."""
        (pattern, thinning), further = self._seen, self.further
        if further is not None and self.frame is not None:
            further = self.frame._inverse(further)
        return Interaction(pattern, self.resolution, thinning, further)

    def places(self) -> tuple[Floats, Floats]:
        """Return the points and the nodes of the `interaction`, in the data's space."""
        points, nodes = self.interaction.points, self.interaction.nodes
        if self.frame is None:
            return points, nodes
        return self.frame._forward(points), self.frame._forward(nodes)

    def thinned_by(self, thinning: Thinning) -> "Discretised":
        """Return the same resolution with another thinning."""
        return dataclasses.replace(self, thinning=thinning)

    def kernel(self, model: IsotropicDPP, stretch: LinearMap | None) -> Kernel:
        """Prepare a model for the `interaction`."""
        return self.interaction.projection.kernel(model, self._relative(stretch))

    def evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Return the gain over the Poisson process of the same intensity."""
        return self._block_sum.evaluate(self.kernel(model, stretch))

    def score(self, model: IsotropicDPP) -> tuple[Evaluation, Callable[[Any], float]]:
        """Return that gain without a stretch, and its first-order change towards a near model."""
        found, change = self._block_sum.score(self.kernel(model, None))
        return found, lambda near: change(self.kernel(near, None))

    def is_smooth(self, models: Sequence[IsotropicDPP]) -> bool:
        """Tell whether the quick tables serve these models, so that the value changes smoothly."""
        return self._block_sum.projection.is_smooth(models)

    def suited_to(self, model: IsotropicDPP, stretch: LinearMap | None) -> "Discretised":
        """Return tiles on which to search near this model: these, unless they are too coarse."""
        framed = self._framed(stretch, _GREATEST_MISMATCH)
        forecast = framed._forecast(model, is_for_search=True)
        goal = _GOAL_OF_A_SEARCH * math.sqrt(self._count + 1)
        plain = Resolution.for_a_search(forecast.spacing, model.d)
        ratio = plain.spacing / self.resolution.spacing
        if max(ratio, 1 / ratio) > _GREATEST_MISMATCH:
            framed = dataclasses.replace(framed, resolution=plain)
        error = forecast.error(framed.resolution)
        if error <= goal + forecast.bias(framed.resolution):
            return framed
        finer = forecast.resolution_for(
            goal, framed._budget(plain, *_WORK_OF_A_SEARCH), plain.tolerance
        )
        is_better = forecast.error(finer) < error / 1.5
        return dataclasses.replace(framed, resolution=finer) if is_better else framed

    def refined(
        self, model: IsotropicDPP, stretch: LinearMap | None, found: Evaluation
    ) -> Evaluation:
        """Evaluate on finer tiles, and return the value with its whole error.

        If the value changes by more than was foreseen, the forecast does not suit these data. The
        change then stands for the error, and the tiles are refined again.
        """
        framed, count = self._framed(stretch, 1 + 1e-9), self._count
        forecast = framed._forecast(model)
        plain, before = Resolution.for_a_search(forecast.spacing, model.d), self.resolution
        goal = _GOAL_FLOOR + min(_GOAL_PER_POINT * count, _GOAL_PER_ROOT * math.sqrt(count))
        most_work, error = framed._budget(plain, *_WORK_OF_A_REPORT), forecast.error(before)
        for attempt in range(_MOST_REFINEMENTS):
            loosest = min(plain.tolerance, before.tolerance) / _LEAST_GAIN
            finer = forecast.resolution_for(goal / _LEAST_GAIN**attempt, most_work, loosest)
            if found.value == -math.inf or (attempt and framed._load.work(finer) > most_work):
                break
            closer = dataclasses.replace(framed, resolution=finer).evaluate(model, stretch)
            change, foreseen = abs(closer.value - found.value), forecast.error(before)
            found, before, error = closer, finer, forecast.error(finer)
            if change <= foreseen:
                break
            error = max(error, change)
            if change <= goal:
                break
        return found.plus(Evaluation(0.0, error))

    def log_ratios(
        self, model: IsotropicDPP, stretch: LinearMap | None, places: Floats | None
    ) -> tuple[Floats, float]:
        """Return log(λ/ρ) at these places, or else at the points, and about its error."""
        framed, root = self._framed(stretch, 1 + 1e-9), math.sqrt(self._count + 1)
        forecast = framed._forecast(model)
        plain = Resolution.for_a_search(forecast.spacing, model.d)
        most_work = framed._budget(plain, *_WORK_OF_A_SEARCH)
        resolution = forecast.resolution_for(_GOAL_OF_A_RATIO * root, most_work, plain.tolerance)
        tiles = dataclasses.replace(framed, resolution=resolution, further=places)
        values = tiles._log_ratios(tiles.kernel(model, stretch))
        return values, (forecast.error(resolution) - forecast.bias(resolution)) / root

    def _log_ratios(self, kernel: Kernel) -> Floats:
        at_places = self.further is not None
        return self.interaction.log_ratios(kernel, self._retention, at_places=at_places)

    def foreseen_error(self, model: IsotropicDPP) -> float:
        """Return the error that these tiles may leave."""
        if model not in self._foreseen:
            self._foreseen[model] = self._forecast(model).error(self.resolution)
        return self._foreseen[model]

    @cached_property
    def _foreseen(self) -> dict[IsotropicDPP, float]:
        return {}

    def __getstate__(self) -> dict[str, object]:
        # The tiles are many times the pattern's size, and quick to cut again.
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def _count(self) -> int:
        return len(self.pattern)

    def _forecast(self, model: Any, is_for_search: bool = False) -> Forecast:
        return Forecast(model, self._load, is_for_search=is_for_search)

    def _budget(self, plain: Resolution, least: float, multiple: float) -> float:
        return max(least, multiple * self._load.work(plain))

    def _framed(self, stretch: LinearMap | None, mismatch: float) -> "Discretised":
        """Return tiles that follow a stretch, if these are too far from it and the window can."""
        relative = self._relative(stretch)
        if self.thinning is not None and self.thinning.breaks:
            mismatch = max(mismatch, _MISMATCH_WITH_PIXELS)
        if relative is None or np.linalg.cond(relative.matrix) <= mismatch:
            return self
        window = self.pattern.window
        is_diagonal = stretch is None or np.count_nonzero(stretch.matrix) == window.d
        can_follow = window.d <= 2 or (window._is_box and is_diagonal)
        return dataclasses.replace(self, frame=stretch) if can_follow else self

    def _relative(self, stretch: LinearMap | None) -> LinearMap | None:
        if self.frame is None or stretch == self.frame:
            return stretch if self.frame is None else None
        undone = self.frame.metric
        return LinearMap(undone if stretch is None else undone @ stretch.matrix)

    @cached_property
    def _seen(self) -> tuple[PointPattern, Thinning | None]:
        if self.frame is None:
            return self.pattern, self.thinning
        window = self.frame._preimage(self.pattern.window)
        points = self.frame._inverse(self.pattern.points)
        thinning = self.thinning and self.thinning.pulled_back(self.frame)
        return PointPattern._from_valid(points, window, {}), thinning

    @cached_property
    def _block_sum(self) -> BlockSum:
        return self.interaction.block_sum(self._retention)

    @cached_property
    def _retention(self) -> Retention | None:
        return self.thinning and Retention(*map(self.thinning.at, self.places()))

    @cached_property
    def _load(self) -> Load:
        return load_of(*self._seen)


def load_of(pattern: PointPattern, thinning: Thinning | None) -> Load:
    """Describe a pattern with its retention."""
    if thinning is None:
        return Load(len(pattern), pattern.window)
    chances = thinning.at(spread_points(pattern.window, _PLACES_SAMPLED))
    mean, square = (max(float(np.mean(chances**k)), 1 / len(chances)) for k in (1, 2))
    return Load(len(pattern), pattern.window, mean, square, is_thinned=True)
