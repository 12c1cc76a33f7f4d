"""The exact likelihood of a DPP with a log-linear trend, at its maximum over the trend.

With the intensity exp(z(u)ᵀβ), a model exists if z(u)ᵀβ ≤ log rho_max everywhere. For given
parameters of the repulsion these constraints are linear in β.

See "Trends" in docs/methods.md.
"""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import null_space

from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.fitting.covariance import Block
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.fitting.likelihoods.base import Likelihood, isotropic_form, require_distinct
from dppstat.fitting.likelihoods.exact import ExactLikelihood, peak_bytes, tolerable_error
from dppstat.fitting.likelihoods.tiles.discretised import Discretised
from dppstat.fitting.likelihoods.tiles.interaction import Retention
from dppstat.fitting.likelihoods.tiles.resolution import Resolution
from dppstat.geometry.tiling import REMEDY
from dppstat.models.base import Model
from dppstat.models.derived.maps import LinearMap
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics.constrained import Climb, Constraints, climb

# How far under its first estimate the highest intensity may go: in logarithms, or in its standard
# errors if that is further. A very regular pattern pulls it down, to make room for alpha.
_LEAST_FALL, _FALL_IN_ERRORS, _GREATEST_FALL = 0.3, 4.0, 3.0
_GAIN_PER_POINT = 3e-9  # A smaller gain is under what the search for the repulsion can see.
_GAIN_IF_BEHIND = 1e-4  # Times the square of a model's gap to the best, for which less will do.
_STEP = 0.02  # In standard errors, for differences of the gradient.

Objective = Callable[[Floats], tuple[float, Floats]]


class _Solved(NamedTuple):
    """A model's place among the models, its best trend, and the error of that value."""

    place: Floats
    found: Climb
    error: float


class TrendLikelihood(Likelihood):
    """Scores the scale, the shape and the stretch of a model, with the trend that suits it best.

    A value is the gain over the Poisson process with the first step's trend.
    """

    causes_of_error = ExactLikelihood.causes_of_error

    def __init__(self, step: TrendStep, name: str) -> None:
        (pattern,) = step.patterns
        require_distinct(pattern)
        super().__init__(len(pattern), pattern.window.volume)
        self.name, self._step, self._terms = name, step, step.trend.terms
        self.coefficients = self._terms.estimated
        self.tolerable_error = self.trusted_error = tolerable_error(self.n)
        self.peak_bytes = peak_bytes(step.rho * self.volume, is_thinned=True)
        resolution = Resolution.for_a_search(step.rho ** (-1 / pattern.window.d), pattern.window.d)
        self._tiles = Discretised(pattern, _thinning(step), resolution)
        self._solved: dict[tuple[float, ...], _Solved] = {}
        # The trends that are searched are origin + free @ x.
        self._origin, self._free = step.beta, self._terms.freedom()[1]

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a model; its own intensity plays no part."""
        _, found, error = self._solve(model)
        return Evaluation(found.value, error if found.converged else math.inf)

    def holding(self, name: str, value: float) -> Self:
        """Return the likelihood with one of the trend's coefficients at a value."""
        row = self._terms.to_coefficients[self._terms.names.index(name)]
        direction = self._covariance() @ row
        held = copy.copy(self)
        held._origin = self._origin + direction * (value - row @ self._origin) / (row @ direction)
        held._free, held._solved = self._free @ null_space((row @ self._free)[np.newaxis]), {}
        return held

    def searched_rho(self, step: FirstStep) -> float:
        """Return the least that the trend's maximum may be, at which alpha can be greatest."""
        peak = self._extremes[np.argmax(self._extremes @ self._step.beta)]
        error = math.sqrt(max(peak @ self._covariance() @ peak, 0))
        fall = min(max(_LEAST_FALL, _FALL_IN_ERRORS * error), _GREATEST_FALL)
        # No trend has its maximum under its mean.
        mean = self.intensity * math.exp(-max(_LEAST_FALL, _FALL_IN_ERRORS / math.sqrt(self.n)))
        return max(self._step.rho * math.exp(-fall), min(mean, self._step.rho))

    def completed(self, step: FirstStep, model: Model) -> tuple[TrendStep, Model]:
        """Return the best trend for a model, and the model at that trend's maximum."""
        beta = self._beta(model)
        rho = min(math.exp((self._extremes @ beta).max()), model._root.rho_max)
        return self._step.moved_to(beta, rho), model._with(rho=rho)

    def suited_to(self, model: Model) -> Self:
        """Return the likelihood on tiles that are fine enough for a search near this model."""
        if (tiles := self._tiles.suited_to(*_form(model))) is self._tiles:
            return self
        finer = copy.copy(self)
        finer._tiles, finer._solved = tiles, {}
        vars(finer).pop("_columns", None)
        return finer

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        """Evaluate a model at its best trend on finer tiles, with the whole error."""
        beta, (step, model) = self._beta(model), self.completed(self._step, model)
        poisson, thinning = self._poisson(beta)[0], _thinning(step)
        tiles = self._tiles.thinned_by(thinning)
        interaction = tiles.refined(*_form(model), found._replace(value=found.value - poisson))
        # The trend's own rule stays, as the Poisson fit has it too; a finer one tells its error.
        whole = thinning.integral(step.patterns[0])
        coarse = self._terms.masses @ np.exp(self._terms.rows @ beta)
        error = abs(step.rho * whole.value - coarse) + step.rho * whole.error
        return interaction.plus(Evaluation(poisson, float(error)))

    def with_coefficients(self, model: Model, steps: Mapping[str, float], known: Floats) -> Block:
        """Return the covariance of the trend's coefficients β and the model's parameters θ."""
        beta = self._beta(model)
        # In this basis a step of 1 is about a standard error, and the coefficients are
        # uncorrelated.
        free = self._free
        basis = free @ np.linalg.inv(np.linalg.cholesky(free.T @ self._step.information() @ free)).T
        function = self._objective(model)[0]
        centre = function(beta)[1]
        falls = np.array([centre - function(beta + _STEP * move)[1] for move in basis.T]) @ basis
        cov_given_theta = np.linalg.inv((falls + falls.T) / (2 * _STEP))

        def score(name: str, shift: float) -> Floats:
            return self._objective(model._with(**{name: model.params[name] + shift}))[0](beta)[1]

        differences = [(score(name, h) - score(name, -h)) / (2 * h) for name, h in steps.items()]
        cross_hessian = np.reshape(differences, (len(steps), len(beta))) @ basis
        is_estimated = [name in self.coefficients for name in self._terms.names]
        to_names = self._terms.to_coefficients[is_estimated] @ basis
        dbeta_dtheta = to_names @ cov_given_theta @ cross_hessian.T
        cov_beta = to_names @ cov_given_theta @ to_names.T + dbeta_dtheta @ known @ dbeta_dtheta.T
        cross = dbeta_dtheta @ known
        matrix = np.block([[cov_beta, cross], [cross.T, known]])
        return Block.of([*self.coefficients, *steps], matrix)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_columns"}

    def _covariance(self) -> Floats:
        """Return that of the first step's β under the Poisson likelihood."""
        free = self._free
        return free @ np.linalg.solve(free.T @ self._step.information() @ free, free.T)

    def _beta(self, model: Model) -> Floats:
        return self._origin + self._free @ self._solve(model).found.position

    def _solve(self, model: Model) -> _Solved:
        key = tuple(value for name, value in model.params.items() if name != "rho")
        if key in self._solved:
            return self._solved[key]
        origin, free, root = self._origin, self._free, _form(model)[0]
        function, errors = self._objective(model)

        def of_free(position: Floats) -> tuple[float, Floats]:
            value, gradient = function(origin + free @ position)
            return value, gradient @ free

        best = max((each.found.value for each in self._solved.values()), default=-math.inf)
        # Repulsion steadies the counts, which adds information.
        damping = root._with(rho=min(root.rho_max, self._step.rho)).repulsiveness / self._step.rho
        place = np.log1p(np.abs(key) / np.abs(next(iter(self._solved), key)).clip(1e-9))
        found = climb(
            of_free,
            self._guess(place),
            free.T @ self._step.information(min(damping, 0.9 / self._step.rho)) @ free,
            Constraints(self._extremes @ free, math.log(root.rho_max) - self._extremes @ origin),
            lambda value: _GAIN_PER_POINT * self.n + _GAIN_IF_BEHIND * max(best - value, 0) ** 2,
        )
        self._solved[key] = _Solved(place, found, errors[-1] if errors else 0.0)
        return self._solved[key]

    def _guess(self, place: Floats) -> Floats:
        """Continue the best trends of the two nearest models along the line through those."""
        known = [each for each in self._solved.values() if each.found.value > -math.inf]
        near = sorted(known, key=lambda each: float(np.linalg.norm(each.place - place)))[:2]
        if len(near) < 2:
            return near[0].found.position if near else np.zeros(self._free.shape[1])
        line = near[1].place - near[0].place
        share = np.clip((place - near[0].place) @ line / (line @ line + 1e-300), -1, 1)
        return (1 - share) * near[0].found.position + share * near[1].found.position

    def _objective(self, model: Model) -> tuple[Objective, list[float]]:
        """Return the value and gradient as a function of β, and a list that gathers its errors."""
        root, stretch = _form(model)
        rho = min(root.rho_max, self._step.rho)
        kernel, errors = self._tiles.kernel(root._with(rho=rho), stretch), []

        def function(beta: Floats) -> tuple[float, Floats]:
            retention = Retention(*(np.exp(each @ beta - math.log(rho)) for each in self._columns))
            found, slopes = self._tiles.interaction.with_slopes(kernel, retention)
            errors.append(found.error)
            value, gradient = self._poisson(beta)
            return value + found.value, gradient + sum(map(np.matmul, slopes, self._columns))

        return function, errors

    def _poisson(self, beta: Floats) -> tuple[float, Floats]:
        terms, total = self._terms, self._at_points.sum(axis=0)
        expected = terms.masses * np.exp(terms.rows @ beta)
        value = total @ beta - expected.sum() + self.n * (1 - math.log(self.intensity))
        return float(value) - self._step.gain, total - expected @ terms.rows

    @cached_property
    def _at_points(self) -> Floats:
        return self._terms(self._tiles.pattern.points)

    @cached_property
    def _extremes(self) -> Floats:
        return np.vstack([self._terms.extremes, self._at_points])

    @cached_property
    def _columns(self) -> tuple[Floats, ...]:
        """The terms at the points and at the nodes of the tiles."""
        places = self._tiles.places()
        size = 3 * 8.0 * len(places[1]) * len(self._terms.names)
        require_memory(size, f"A trend of {len(self._terms.names)} terms on these tiles", REMEDY)
        return tuple(map(self._terms, places))


def _form(model: Model) -> tuple[IsotropicDPP, LinearMap | None]:
    form = isotropic_form(model)
    assert form is not None
    return form


def _thinning(step: TrendStep) -> Thinning:
    return Thinning(step.trend._at, step.trend.terms.breaks).over(step.rho)
