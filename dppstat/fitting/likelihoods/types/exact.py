"""The exact likelihood of a multitype model, on tiles that suit all its types."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import PatternLikelihood
from dppstat.fitting.likelihoods.exact import (
    ExactLikelihood,
    peak_bytes,
    require_few_dimensions,
    score_on_tiles,
    tolerable_error,
)
from dppstat.fitting.likelihoods.tiles.accuracy import Forecast, Load
from dppstat.fitting.likelihoods.tiles.discretised import Discretised, load_of
from dppstat.fitting.likelihoods.tiles.projection import Kernel
from dppstat.fitting.likelihoods.tiles.resolution import Resolution
from dppstat.fitting.likelihoods.tiles.sums import BlockSum
from dppstat.fitting.likelihoods.types.interaction import TypedInteraction
from dppstat.geometry.types import TypedPattern
from dppstat.models.base import Model
from dppstat.models.multitype.model import Multitype

Thinnings = Sequence[Thinning | None]


class _TypedForecast(Forecast):
    """The sum of the types' errors. Coherence makes each as rigid as a denser one on its own."""

    def __init__(
        self, model: Multitype, loads: Sequence[Load], load: Load, is_for_search: bool
    ) -> None:
        pairs = [(x, own) for x, own in zip(model._bases, loads, strict=True) if not x._is_poisson]
        factor = model._spectral_peak / max(each._spectral_peak for each, _ in pairs)
        self._parts = [
            Forecast(
                each._with(rho=min(each.rho * factor, each.rho_max)),
                own._replace(n=round(own.n * factor)),
                is_for_search=is_for_search,
            )
            for each, own in pairs
        ]
        self._model, self._load = pairs[0][0], load
        self.spacing = min(each.spacing for each in self._parts)
        self._points = sum(each._points for each in self._parts) / factor
        self._of_cutoff = lambda cutoff: sum(each._of_cutoff(cutoff) for each in self._parts)  # type: ignore[assignment]

    def _of_side(self, side: float) -> float:
        return math.hypot(*(each._of_side(side) for each in self._parts))

    def _of_basis(self, cutoff: float, spacing: float) -> float:
        return sum(each._of_basis(cutoff, spacing) for each in self._parts)


@dataclasses.dataclass(frozen=True, eq=False)
class _TypedTiles(Discretised):
    """A typed pattern at one resolution. Its methods take a multitype model, and no stretch."""

    pattern: TypedPattern
    thinnings: Thinnings = ()

    def kernel(self, model: Any, stretch: object) -> Kernel:
        """Prepare a model."""
        return self._typed.projection.typed_kernel(model)

    @property
    def _block_sum(self) -> BlockSum:
        return self._typed.block_sum

    def _log_ratios(self, kernel: Kernel) -> Floats:
        return self._typed.log_ratios(kernel, at_places=self.further is not None)

    def _forecast(self, model: Any, is_for_search: bool = False) -> Forecast:
        return _TypedForecast(model, self._loads, self._load, is_for_search)

    @cached_property
    def _typed(self) -> TypedInteraction:
        return TypedInteraction(self.pattern, self.resolution, self.thinnings, self.further)

    @cached_property
    def _loads(self) -> list[Load]:
        return list(map(load_of, self.pattern.parts, self.thinnings))

    @cached_property
    def _load(self) -> Load:
        highest = max(self._loads, key=lambda each: each.mean_square)
        is_thinned = any(each.is_thinned for each in self._loads)
        return highest._replace(n=len(self.pattern), is_thinned=is_thinned, types=len(self._loads))


class TypedPoissonLikelihood(PatternLikelihood):
    """The likelihood of independent Poisson types, against one of intensity 1 for each."""

    def __init__(self, pattern: TypedPattern, thinnings: Thinnings | None = None) -> None:
        super().__init__(pattern)
        self._thinnings = thinnings or [None] * len(pattern.parts)
        self._parts = list(map(PatternLikelihood, pattern.parts, self._thinnings))
        self.counts = list(map(len, pattern.parts))
        self.baseline = sum(each.baseline for each in self._parts)

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the Poisson model that has a model's intensities."""
        bases = cast(Multitype, model)._bases
        found = [part(each) for part, each in zip(self._parts, bases, strict=True)]
        return Evaluation(*np.sum(found, axis=0).tolist())


class TypedExactLikelihood(TypedPoissonLikelihood):
    """The likelihood on any window, searched on coarse tiles and reported from fine ones."""

    causes_of_error = ExactLikelihood.causes_of_error

    def __init__(self, pattern: TypedPattern, thinnings: Thinnings | None = None) -> None:
        require_few_dimensions(self.name, d := pattern.window.d)
        super().__init__(pattern, thinnings)
        self.peak_bytes = len(self._parts) * peak_bytes(self.n, is_thinned=any(self._thinnings))
        self.tolerable_error = self.trusted_error = tolerable_error(self.n)
        rho = max(max(x.n, 1) / (x._retained.value or self.volume) for x in self._parts)
        resolution = Resolution.for_a_search(rho ** (-1 / d), d)
        self._tiles: Discretised = _TypedTiles(pattern, None, resolution, thinnings=self._thinnings)

    def __call__(self, model: Any) -> Evaluation:
        """Evaluate a model."""
        poisson = super().__call__(model)
        if model._is_poisson or poisson.value == -math.inf:
            return poisson
        return poisson.plus(self._tiles.evaluate(model, None))

    def score(self, model: Model) -> Score:
        """Evaluate a model, with the gradient if its spectra are smooth."""
        if not self.has_gradient(model):
            return Score(self(model), None)
        return score_on_tiles(super().__call__, self._tiles, model)

    def log_ratios(self, model: Any, places: Floats | None) -> tuple[Floats, float]:
        """Return log(λ/ρ) at these places, type after type, or at the points; and its error."""
        return self._tiles.log_ratios(model, None, places)

    def has_gradient(self, model: Any) -> bool:
        """Tell whether every type repels, with a smooth spectrum."""
        bases = model._bases
        return not any(each._is_poisson for each in bases) and self._tiles.is_smooth(bases)

    def suited_to(self, model: Any) -> Self:
        """Return the likelihood on tiles that are fine enough for a search near this model."""
        if model._is_poisson or (tiles := self._tiles.suited_to(model, None)) is self._tiles:
            return self
        finer = copy.copy(self)
        finer._tiles = tiles
        return finer

    def refined(self, model: Any, found: Evaluation) -> Evaluation:
        """Evaluate again on finer tiles, with the whole error."""
        if model._is_poisson or found.value == -math.inf:
            return found
        poisson = super().__call__(model)
        interaction = found._replace(value=found.value - poisson.value)
        return poisson.plus(self._tiles.refined(model, None, interaction))
