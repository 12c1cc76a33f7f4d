"""The likelihood on the window itself, with no faces joined, in time linear in the points.

See "The exact likelihood" in docs/methods.md.
"""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation, Score
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import PatternLikelihood, isotropic_form
from dppstat.fitting.likelihoods.tiles.discretised import Discretised
from dppstat.fitting.likelihoods.tiles.resolution import Resolution
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP

# Beside a few hundred megabytes for the largest blocks, by whether there is a thinning.
_BYTES_OF_BLOCKS, _BYTES_PER_POINT = 3e8, {False: 2e3, True: 2e4}
_STEP = 1e-5  # Well over the rounding of the kernel's tables.
_TOLERABLE_PER_ROOT = 0.02  # Over √n, a small part of the log-likelihood's own spread.


class ExactLikelihood(PatternLikelihood):
    """The likelihood on any window, searched on coarse tiles and reported from fine ones."""

    causes_of_error = (
        "the kernel fades slowly, points nearly coincide, or a function in the trend has jumps"
    )

    def __init__(self, pattern: PointPattern, thinning: Thinning | None = None) -> None:
        require_few_dimensions(self.name, d := pattern.window.d)
        super().__init__(pattern, thinning)
        self.peak_bytes = peak_bytes(self.n, is_thinned=thinning is not None)
        self.tolerable_error = self.trusted_error = tolerable_error(self.n)
        # The tiles follow the model at its highest intensity.
        self._highest = self._retained.highest or 1.0
        rho = max(self.n, 1) * self._highest / (self._retained.value or self.volume)
        thinning = thinning and thinning.over(self._highest)
        self._tiles = Discretised(pattern, thinning, Resolution.for_a_search(rho ** (-1 / d), d))

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        poisson, form = super().__call__(model), self._form(model)
        if form is None or poisson.value == -math.inf:
            return poisson
        return poisson.plus(self._tiles.evaluate(*form))

    def score(self, model: Model) -> Score:
        """Evaluate a model, with the gradient if its spectrum is smooth."""
        if not self.has_gradient(model):
            return Score(self(model), None)
        return score_on_tiles(super().__call__, self._tiles, model, self._at_highest)

    def has_gradient(self, model: Model) -> bool:
        """Tell whether a model is isotropic, and its spectrum smooth."""
        return isinstance(model, IsotropicDPP) and self._tiles.is_smooth([model])

    def suited_to(self, model: Model) -> Self:
        """Return the likelihood on tiles that are fine enough for a search near this model."""
        form = self._form(model)
        if form is None or (tiles := self._tiles.suited_to(*form)) is self._tiles:
            return self
        finer = copy.copy(self)
        finer._tiles = tiles
        return finer

    def error_of_a_search(self, model: Model, found: Evaluation) -> float:
        """Return the error that is foreseen on these tiles."""
        if (form := self._form(model)) is None:
            return found.error
        return found.error + self._tiles.foreseen_error(form[0]) if form[1] is None else math.inf

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate again on finer tiles, with the whole error."""
        if (form := self._form(model)) is None or found.value == -math.inf:
            return found
        poisson = super().__call__(model)
        interaction = found._replace(value=found.value - poisson.value)
        return poisson.plus(self._tiles.refined(*form, interaction))

    def log_ratios(self, model: Model, places: Floats | None) -> tuple[Floats, float]:
        """Return log(λ/ρ) at these places, or at each point given the others, and its error."""
        form = self._form(model)
        assert form is not None
        return self._tiles.log_ratios(*form, places)

    def _form(self, model: Model) -> tuple[IsotropicDPP, LinearMap | None] | None:
        form = isotropic_form(model)
        return form and (self._at_highest(form[0]), form[1])

    def _at_highest(self, model: Any) -> Any:
        return model if self._highest == 1 else model._with(rho=model.rho * self._highest)


class EdgeCorrectedLikelihood(ExactLikelihood):
    """The exact likelihood, under the name of an approximation that it has replaced."""

    name = "edge-corrected"


def score_on_tiles(
    poisson: Callable[[Model], Evaluation],
    tiles: Discretised,
    model: Model,
    as_on_tiles: Callable[[Model], Any] = lambda model: model,
) -> Score:
    """Add the tiles' gain to the Poisson likelihood of a model's intensity, with the gradient."""
    if (base := poisson(model)).value == -math.inf:
        return Score(base, None)
    gain, change_of_gain = tiles.score(as_on_tiles(model))

    def change(near: Model) -> float:
        return poisson(near).value - base.value + change_of_gain(as_on_tiles(near))

    return Score(base.plus(gain), change if gain.value > -math.inf else None, _STEP)


def require_few_dimensions(name: str, d: int) -> None:
    """Refuse a window that cannot be cut into tiles."""
    if d > MAX_QUADRATURE_DIMENSION:
        raise InputError(
            f"The {name} likelihood takes up to {MAX_QUADRATURE_DIMENSION} dimensions, not {d}. "
            f"Use {argument('fit', 'likelihood', 'periodic')} on a box, or else "
            f"{argument('fit', 'likelihood', 'convolution')}."
        )


def tolerable_error(n: int) -> float:
    """Return the error in the log-likelihood of so many points that needs no warning."""
    return max(0.5, _TOLERABLE_PER_ROOT * math.sqrt(n))


def peak_bytes(n: float, *, is_thinned: bool) -> float:
    """Return about the memory of an evaluation, for so many points before any thinning."""
    return _BYTES_OF_BLOCKS + _BYTES_PER_POINT[is_thinned] * n
