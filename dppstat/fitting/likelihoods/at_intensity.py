"""One pattern's likelihood as a function of the coefficients β of its log intensity."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.fitting.criterion import Criterion, Evaluation, Score, Settings
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.base import Likelihood, isotropic_form, require_distinct
from dppstat.fitting.likelihoods.exact import ExactLikelihood, peak_bytes, tolerable_error
from dppstat.fitting.likelihoods.tiles.discretised import Discretised
from dppstat.fitting.likelihoods.tiles.interaction import Retention
from dppstat.fitting.likelihoods.tiles.resolution import Resolution
from dppstat.geometry.tiling import REMEDY
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP

_STEP = 2e-5  # In log ρ. It is taken downwards, where a model always exists.


class AtIntensity(Likelihood):
    """Scores a model's repulsion at the coefficients `beta`. The model's own rho plays no part."""

    def __init__(self, intensity: LogIntensity) -> None:
        patterns = intensity.patterns
        super().__init__(sum(map(len, patterns)), sum(each.window.volume for each in patterns))
        self.log_intensity = intensity
        self.beta = intensity.beta

    def at(self, beta: Floats) -> Self:
        """Return the likelihood at other coefficients."""
        moved = object.__new__(type(self))
        vars(moved).update(vars(self), beta=beta)  # A copy would drop what is cached.
        return moved

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        return self.with_score(model, self.beta)[0]

    @abstractmethod
    def with_score(self, model: Model, beta: Floats) -> tuple[Evaluation, Floats]:
        """Return the value at these coefficients, and its gradient in them."""

    def highest(self, model: Model) -> float:
        """Return the highest intensity at which a model with this repulsion exists."""
        return float(self.ceiling**model.d * model._root.rho_max)

    def placed(self, model: Model, beta: Floats) -> Model:
        """Return the stationary model at the highest intensity that these coefficients give."""
        return model._with(rho=min(self.log_intensity.peak(beta), self.highest(model)))


class AtHeight(AtIntensity):
    """Any likelihood, at a constant intensity. With `keeps_share`, the scale follows its bound."""

    def __init__(self, intensity: LogIntensity, likelihood: Criterion, keeps_share: bool) -> None:
        super().__init__(intensity)
        self._likelihood = likelihood
        self._keeps_share = keeps_share
        self.ceiling = likelihood.ceiling
        self.has_jumps = likelihood.has_jumps
        self.trusted_error = likelihood.trusted_error
        self.peak_bytes = likelihood.peak_bytes
        if isinstance(likelihood, Likelihood):
            self.tolerable_error = likelihood.tolerable_error
            self.causes_of_error = likelihood.causes_of_error

    @property
    def settings(self) -> Settings:
        """Those of the likelihood."""
        return self._likelihood.settings

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model."""
        return self._likelihood(self.placed(model, self.beta))

    def with_score(self, model: Model, beta: Floats) -> tuple[Evaluation, Floats]:
        """Return the value, and its slope in log ρ."""
        here, change, step = self._likelihood.score(self.placed(model, beta))
        if change is not None:
            return here, np.array([-change(self.placed(model, beta - step)) / step])
        slope = (here.value - self._likelihood(self.placed(model, beta - _STEP)).value) / _STEP
        return here, np.array([slope if math.isfinite(slope) else 0.0])

    def score(self, model: Model) -> Score:
        """Evaluate a model, with the likelihood's gradient."""
        here, change, step = self._likelihood.score(self.placed(model, self.beta))
        return Score(here, change and (lambda near: change(self.placed(near, self.beta))), step)

    def has_gradient(self, model: Model) -> bool:
        """Tell whether the likelihood has one."""
        return self._likelihood.has_gradient(model)

    def highest(self, model: Model) -> float:
        """Return the highest intensity at which a model with this repulsion exists."""
        return math.inf if self._keeps_share else super().highest(model)

    def placed(self, model: Model, beta: Floats) -> Model:
        """Return the stationary model at this intensity."""
        if model._is_poisson or not self._keeps_share:
            return super().placed(model, beta)
        root, rho = model._root, math.exp(beta[0])
        scale = root._relative_scale * root._greatest_scale(rho=rho)
        return model._with(rho=rho, **{root._scale_name: scale})

    def suited_to(self, model: Model) -> Self:
        """Return the likelihood for a search near this model."""
        if (finer := self._likelihood.suited_to(model)) is self._likelihood:
            return self
        suited = copy.copy(self)
        suited._likelihood = finer
        return suited

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Improve on a value, as the likelihood does."""
        return self._likelihood.refined(self.placed(model, self.beta), found)


class AtTrend(AtIntensity):
    """The exact likelihood of a DPP that is thinned to a log-linear trend."""

    causes_of_error = ExactLikelihood.causes_of_error

    def __init__(self, intensity: LogIntensity, name: str) -> None:
        super().__init__(intensity)
        (pattern,) = intensity.patterns
        require_distinct(pattern)
        self.name = name
        self._first_peak = peak = intensity.peak(self.beta)
        self.tolerable_error = self.trusted_error = tolerable_error(self.n)
        self.peak_bytes = peak_bytes(peak * self.volume, is_thinned=True)
        resolution = Resolution.for_a_search(peak ** (-1 / pattern.window.d), pattern.window.d)
        self._tiles = Discretised(pattern, self._thinning(), resolution)

    def with_score(self, model: Model, beta: Floats) -> tuple[Evaluation, Floats]:
        """Return the value at these coefficients, and its gradient in them."""
        root, stretch = _form(model)
        rho = min(root.rho_max, self._first_peak)
        if vars(self).get("_kernel", [None])[0] != model:  # A climb in β asks for one many times.
            self._kernel = model, self._tiles.kernel(root._with(rho=rho), stretch)
        retention = Retention(*(np.exp(each @ beta - math.log(rho)) for each in self._columns))
        found, slopes = self._tiles.interaction.with_slopes(self._kernel[1], retention)
        value, score = self._poisson(beta)
        return found.plus(Evaluation(value, 0.0)), score + sum(
            map(np.matmul, slopes, self._columns)
        )

    def suited_to(self, model: Model) -> Self:
        """Return the likelihood on tiles that are fine enough for a search near this model."""
        if (tiles := self._tiles.suited_to(*_form(model))) is self._tiles:
            return self
        finer = copy.copy(self)
        finer._tiles = tiles
        return finer

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate a model on finer tiles, with the whole error."""
        own, thinning = self.log_intensity, self._thinning()
        poisson, peak = self._poisson(self.beta)[0], own.peak(self.beta)
        interaction = self._tiles.thinned_by(thinning).refined(
            *_form(self.placed(model, self.beta)), found._replace(value=found.value - poisson)
        )
        # The trend's own rule stays, as the Poisson fit has it too; a finer one tells its error.
        whole = thinning.integral(own.patterns[0])
        error = abs(peak * whole.value - own.expected(self.beta).sum()) + peak * whole.error
        return interaction.plus(Evaluation(poisson, float(error)))

    def __getstate__(self) -> dict[str, object]:
        return {x: value for x, value in vars(self).items() if x not in ("_columns", "_kernel")}

    def _thinning(self) -> Thinning:
        trend = self.log_intensity.trend(self.beta)
        return Thinning(trend._at, trend.terms.breaks).over(self.log_intensity.peak(self.beta))

    def _poisson(self, beta: Floats) -> tuple[float, Floats]:
        """Return the Poisson likelihood's gain over a constant intensity, and its score."""
        own = self.log_intensity
        expected = own.expected(beta)
        value = own.total @ beta - expected.sum() + self.n * (1 - math.log(self.intensity))
        return float(value), own.total - expected @ own.nodes.rows

    @cached_property
    def _columns(self) -> tuple[Floats, ...]:
        """The terms at the points and at the nodes of the tiles."""
        places, count = self._tiles.places(), len(self.beta)
        size = 3 * 8.0 * len(places[1]) * count
        require_memory(size, f"A trend of {count} terms on these tiles", REMEDY)
        return tuple(map(self.log_intensity.basis, places))


def _form(model: Model) -> tuple[IsotropicDPP, LinearMap | None]:
    form = isotropic_form(model)
    assert form is not None
    return form
