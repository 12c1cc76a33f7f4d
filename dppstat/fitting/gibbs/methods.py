"""The estimators of Gibbs families, as entries in the table."""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dppstat._arguments import as_generator, as_positive, check_choice
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.diagnostics import misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.gibbs import monte_carlo
from dppstat.fitting.gibbs.parameters import ActivityStep, Parameters
from dppstat.fitting.gibbs.pseudolikelihood import LEAST_ROOM, Found, Scheme, with_ranges
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.fitting.likelihoods.base import require_distinct
from dppstat.fitting.likelihoods.table import likelihood_of
from dppstat.fitting.method import Family, Rows, WholeMethod, option
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.gibbs.base import Gibbs
from dppstat.simulation.gibbs.chain import surroundings

# The greatest radius that is tried: in mean spacings, and as a share of the window's width.
_MOST_SPACINGS, _MOST_OF_THE_WIDTH = 1.25, 0.2
_ON_AIC = (
    "A radius or core that is estimated counts as a parameter, but the likelihood is not smooth in "
    "it. So AIC is only a guide: decide by a simulated ratio test."
)


@dataclasses.dataclass(frozen=True)
class _Ranges:
    rmin: float | None = option(
        "R", "The least distance of a contrast, or radius of a Gibbs model."
    )
    rmax: float | None = option("R", "The greatest distance of a contrast or pair, or radius.")


@dataclasses.dataclass(frozen=True)
class PseudolikelihoodOptions(_Ranges):
    """What a user may choose in a pseudolikelihood."""

    correction: str = option(
        "NAME", "The edge correction of a contrast or pseudolikelihood.", "border"
    )


@dataclasses.dataclass(frozen=True)
class MomentOptions(_Ranges):
    """What a user may choose in a fit by simulation. A command's own seed is its `rng`."""

    rng: int | None = None


@dataclasses.dataclass(frozen=True)
class MonteCarloOptions(MomentOptions):
    """The same, and the form of the likelihood, of which there is one."""

    likelihood: str = "exact"


class _GibbsMethod(WholeMethod):
    """Starts from the maximum of the pseudolikelihood."""

    heading, trend_step = "Gibbs Fit Results", ActivityStep

    def supports(self, family: Family) -> bool:
        return issubclass(family, Gibbs)

    def takes_trend(self, family: Family) -> bool:
        return True

    def misfits(self, step: FirstStep) -> list[str]:
        # The trend of beta is not that of the intensity, by which close pairs are expected.
        if isinstance(step, ActivityStep):
            step = TrendStep.estimate(step.patterns[0], step._terms)
        return misfits(step, is_for_a_dpp=False)

    def _maximum(
        self,
        patterns: Sequence[PointPattern],
        family: Any,
        fixed: Mapping[str, float],
        terms: Terms | None,
        options: _Ranges,
        has_border: bool,
    ) -> tuple[Parameters, Found]:
        family._as_dimension(patterns[0].window.d)
        for pattern in patterns:
            require_distinct(pattern)
        parameters = with_ranges(
            patterns, family, fixed, terms, _span(patterns, family, fixed, options), has_border
        )
        radius = parameters.held["radius"]
        found = Scheme(patterns, terms, radius * has_border, radius).maximise(parameters)
        if found.value == -math.inf:
            raise InputError(
                f"{family.__name__} with {parameters.held} cannot give this pattern, as some "
                "points are too close. Hold fewer parameters."
            )
        return parameters, found._replace(position=_onto_bounds(parameters, found.position))


class MaximumPseudolikelihood(_GibbsMethod):
    """Maximises the pseudolikelihood, which needs no normalising constant."""

    name, title, Options = "pseudolikelihood", "Maximum pseudolikelihood", PseudolikelihoodOptions

    def estimate(
        self,
        patterns: Sequence[PointPattern],
        family: Any,
        fixed: Mapping[str, float],
        terms: Terms | None,
        options: PseudolikelihoodOptions,
    ) -> Estimate:
        check_choice("correction", options.correction, ["border", "none"])
        parameters, found = self._maximum(
            patterns, family, fixed, terms, options, options.correction == "border"
        )
        if found.room < LEAST_ROOM and parameters.split:
            raise InputError(
                f"With radius = {parameters.held['radius']:g} there is next to no room for a "
                "further point, so the pseudolikelihood has no maximum in beta. Lower the radius, "
                f"or use {argument('fit', 'method', 'mle')}."
            )
        step, model = parameters.parts(found.position)
        criterion = self.criterion(step, family, options)
        return Estimate(step, criterion, model, Evaluation(found.value, 0.0), 1, found.converged)

    def criterion(self, step: FirstStep, family: Family, options: Any) -> Criterion:
        return _Pseudolikelihood(step, options.correction)

    def sampler(
        self,
        options: Mapping[str, Any],
        family: Family,
        patterns: Sequence[PointPattern],
        has_trend: bool,
    ) -> str:
        # The border correction estimates a process that goes on outside the window.
        return "auto" if has_trend or options.get("correction") == "none" else "border"


class _Pseudolikelihood(Criterion):
    """The gain in log pseudolikelihood over the Poisson process."""

    def __init__(self, step: FirstStep, correction: str | None) -> None:
        self._patterns, self._correction = step.patterns, correction

    def __call__(self, model: Any) -> Evaluation:
        """Evaluate a stationary model."""
        scheme = Scheme(
            self._patterns, None, model.radius * (self._correction == "border"), model.radius
        )
        return Evaluation(
            scheme.maximise(Parameters(type(model), model.params, None, self._patterns)).value, 0.0
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The edge correction, if the method has a choice of one."""
        return {"correction": self._correction} if self._correction else {}


class _SimulatedMethod(_GibbsMethod):
    """Matches the data's statistics to simulations, at the pseudolikelihood's radius and core."""

    @abstractmethod
    def _region(self, window: Window, radius: float) -> Window:
        """Return where the process lives, of which a pattern in this window was seen."""

    def estimate(
        self,
        patterns: Sequence[PointPattern],
        family: Any,
        fixed: Mapping[str, float],
        terms: Terms | None,
        options: MomentOptions,
    ) -> Estimate:
        criterion = self.criterion(FirstStep(patterns), family, options)
        parameters, start = self._maximum(patterns, family, fixed, terms, options, has_border=False)
        found = monte_carlo.solve(
            parameters,
            start.position if start.room >= LEAST_ROOM else parameters.start(),
            [self._region(each.window, parameters.held["radius"]) for each in patterns],
            np.random.default_rng([options.rng or 0, 1]),
        )
        step, model = parameters.parts(found.position)
        return Estimate(
            step,
            criterion,
            model,
            criterion(step.complete(model)),
            found.steps,
            found.converged,
            covariance=parameters.covariance(found.position, found.covariance),
        )

    def chosen_once(
        self,
        options: Mapping[str, Any],
        family: Family,
        patterns: Sequence[PointPattern],
        has_trend: bool,
    ) -> dict[str, Any]:
        # One seed serves every refit, so that a statistic depends on its pattern alone.
        given = options.get("rng")
        seed = given if type(given) is int else int(as_generator(given).integers(2**53))
        form = {"likelihood": options.get("likelihood", "exact")} if self.is_likelihood else {}
        return {**form, "rng": seed}


class MonteCarloLikelihood(_SimulatedMethod):
    """Maximises the likelihood of the process on the window itself."""

    name, title, Options, is_likelihood = "mle", "Monte Carlo likelihood", MonteCarloOptions, True

    def _region(self, window: Window, radius: float) -> Window:
        return window

    def criterion(self, step: FirstStep, family: Family, options: Any) -> Criterion:
        return likelihood_of(
            step.patterns, family, options.likelihood, None, None, as_generator(options.rng)
        )

    def rows(self, settings: Mapping[str, Any], objective: float) -> Rows:
        facts = {"Likelihood": "exact", "Seed": str(settings["rng"])}
        return facts, {"Log-Likelihood": f"{objective:.3f}"}

    def notes(self, step: FirstStep, family: Family, settings: Mapping[str, Any]) -> list[str]:
        return [_ON_AIC]


class SimulatedMoments(_SimulatedMethod):
    """Solves the likelihood's equations for a stationary process, seen through the window."""

    name, title, Options = "moments", "Simulated moments", MomentOptions

    def takes_trend(self, family: Family) -> bool:
        return False

    def _region(self, window: Window, radius: float) -> Window:
        return surroundings(window, radius)

    def criterion(self, step: FirstStep, family: Family, options: Any) -> Criterion:
        return _Pseudolikelihood(step, None)

    def sampler(
        self,
        options: Mapping[str, Any],
        family: Family,
        patterns: Sequence[PointPattern],
        has_trend: bool,
    ) -> str:
        return "border"

    def rows(self, settings: Mapping[str, Any], objective: float) -> Rows:
        return {"Seed": str(settings["rng"])}, {"Gain in pseudolikelihood": f"{objective:.3f}"}


def _span(
    patterns: Sequence[PointPattern], family: Any, fixed: Mapping[str, float], options: _Ranges
) -> tuple[float | None, float]:
    """Return the least and the greatest radius of a profile."""
    given = {
        name: as_positive(name, x)
        for name, x in vars(options).items()
        if name in ("rmin", "rmax") and x is not None
    }
    if given and ("radius" in fixed or family._core_name == "radius"):
        raise InputError(
            f"{next(iter(given))} cannot apply, as no radius is searched. Leave it out."
        )
    spacing = FirstStep(patterns).rho ** (-1 / patterns[0].window.d)
    usual = min(
        _MOST_SPACINGS * spacing, _MOST_OF_THE_WIDTH * min(x.window._width for x in patterns)
    )
    if given.get("rmin", 0) >= (most := given.get("rmax", usual)):
        raise InputError(
            f"rmin = {given['rmin']:g} must be under {most:g}. Give a greater "
            f"{argument('fit', 'rmax')}."
        )
    return given.get("rmin"), most


def _onto_bounds(parameters: Parameters, position: Floats) -> Floats:
    """Put at its lower bound a strength that creeps towards it, as γ does with no close pair."""
    values = parameters.interaction(position).params
    is_nil = [False] * parameters.split + [
        abs(values[name]) < 1e-7 for name in parameters.strengths
    ]
    return np.where(is_nil, parameters.lower, position)
