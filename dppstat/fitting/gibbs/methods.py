"""The estimators of Gibbs families, as entries in the table."""

import dataclasses
import itertools
import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from dppstat._arguments import as_generator, as_positive, check_choice
from dppstat._remedies import argument
from dppstat._types import Seed
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.diagnostics import misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.gibbs import monte_carlo
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.gibbs.pseudolikelihood import (
    LEAST_ROOM,
    Found,
    Scheme,
    maximise,
    poisson_value,
)
from dppstat.fitting.gibbs.ranges import with_ranges
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.likelihoods.base import Likelihood, require_distinct
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.likelihoods.table import Extras, likelihood_of
from dppstat.fitting.method import Family, Rows, Task, WholeMethod, option
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.base import Model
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

    heading = "Gibbs Fit Results"

    def supports(self, family: Family) -> bool:
        return issubclass(family, Gibbs)

    def takes_trend(self, family: Family) -> bool:
        return True

    def misfits(self, step: FirstStep) -> list[str]:
        return misfits(step, is_for_a_dpp=False)

    def _maximum(
        self, task: Task, options: _Ranges, has_border: bool
    ) -> tuple[Parameters, dict[int, Scheme], Found]:
        task.family._as_dimension(task.step.patterns[0].window.d)
        for pattern in task.step.patterns:
            require_distinct(pattern)
        held = with_ranges(task, _span(task, options), has_border)
        parameters, schemes = Parameters(task, held), {}
        for index in parameters.with_points:
            member = parameters.members[index]
            radius = member.held["radius"]
            schemes[index] = Scheme(member.intensity, radius * has_border, radius)
        found = maximise(parameters, schemes, parameters.start())
        if found.value == -math.inf:
            raise InputError(
                f"{task.family.__name__} with {held} cannot give this pattern, as some points are "
                "too close. Hold fewer parameters."
            )
        return parameters, schemes, found._replace(position=parameters.onto_bounds(found.position))

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: _Ranges,
    ) -> Criterion:
        return self.criterion(FirstStep([step.patterns[0] for step in steps]), family, options)


class MaximumPseudolikelihood(_GibbsMethod):
    """Maximises the pseudolikelihood, which needs no normalising constant."""

    name, title, Options = "pseudolikelihood", "Maximum pseudolikelihood", PseudolikelihoodOptions

    def estimate(self, task: Task, options: PseudolikelihoodOptions) -> Estimate:
        check_choice("correction", options.correction, ["border", "none"])
        parameters, schemes, found = self._maximum(task, options, options.correction == "border")
        unseen = _without_inner_points(task, schemes)
        position = parameters.onto_bounds(found.position, unseen)
        members = parameters.members
        if found.room < LEAST_ROOM and any(member.split for member in members):
            radius = max(member.held["radius"] for member in members)
            raise InputError(
                f"With radius = {radius:g} there is next to no room for a further point, so the "
                "pseudolikelihood has no maximum in beta. Lower the radius, or use "
                f"{argument('fit', 'method', 'mle')}."
            )
        covariance = None
        if task.clusters is not None:  # Only their spread tells the variance of the score.
            linear = (scheme.linearised(members[x], position) for x, scheme in schemes.items())
            is_inside = (parameters.bounds.lower < position) & (position < parameters.bounds.upper)
            parts = [each.contribution(position) for each in linear]
            covariance = parameters.covariance(position, parts, is_inside)
        step, model = parameters.parts(position)
        return Estimate(
            step,
            task.criterion,
            model,
            Evaluation(found.value, 0.0),
            converged=found.converged,
            search_limits=dict.fromkeys(unseen, "lower"),
            covariance=covariance,
        )

    def criterion(
        self, step: FirstStep, family: Family, options: PseudolikelihoodOptions
    ) -> Criterion:
        return _Pseudolikelihood(step, options.correction)

    def sampler(self, options: Settings, has_trend: bool) -> str:
        # The border correction estimates a process that goes on outside the window.
        return "auto" if has_trend or options.get("correction") == "none" else "border"


class _Pseudolikelihood(Criterion):
    """The gain in log pseudolikelihood over the Poisson process."""

    def __init__(self, step: FirstStep, correction: str | None) -> None:
        self._patterns = step.patterns
        self._correction = correction

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate a stationary model, or one for each pattern."""
        schemes, value = [], 0.0
        for index, pattern in enumerate(self._patterns):
            own = model._for_pattern(index)
            border = own.radius if self._correction == "border" else 0.0
            schemes.append(Scheme(FirstStep([pattern]).log_intensities[0], border, own.radius))
            value += schemes[-1].value(own)
        return Evaluation(value - poisson_value(schemes), 0.0)

    @property
    def settings(self) -> Settings:
        """The edge correction, if the method has a choice of one."""
        return {"correction": self._correction} if self._correction else {}


class _SimulatedMethod(_GibbsMethod):
    """Matches the data's statistics to simulations, at the pseudolikelihood's radius and core."""

    @abstractmethod
    def _region(self, window: Window, radius: float) -> Window:
        """Return where the process lives, of which a pattern in this window was seen."""

    def estimate(self, task: Task, options: MomentOptions) -> Estimate:
        parameters, _, start = self._maximum(task, options, has_border=False)
        found = monte_carlo.solve(
            parameters,
            start.position if start.room >= LEAST_ROOM else parameters.start(),
            self._region,
            np.random.default_rng([options.rng or 0, 1]),
        )
        step, model = parameters.parts(found.position)
        return Estimate(
            step,
            task.criterion,
            model,
            task.criterion(step.complete(model)),
            found.steps,
            found.converged,
            covariance=found.covariance,
        )

    def chosen_once(
        self,
        options: Settings,
        family: Family,
        patterns: Sequence[PointPattern],
        has_trend: bool,
    ) -> Settings:
        # One seed serves every refit, so that a statistic depends on its pattern alone.
        given = cast(Seed, options.get("rng"))
        seed = given if type(given) is int else int(as_generator(given).integers(2**53))
        form = {"likelihood": options.get("likelihood", "exact")} if self.is_likelihood else {}
        return {**form, "rng": seed}


class MonteCarloLikelihood(_SimulatedMethod):
    """Maximises the likelihood of the process on the window itself."""

    name, title, Options, is_likelihood = "mle", "Monte Carlo likelihood", MonteCarloOptions, True

    def _region(self, window: Window, radius: float) -> Window:
        return window

    def criterion(self, step: FirstStep, family: Family, options: MonteCarloOptions) -> Likelihood:
        # Each pattern has a stream of its own, so that workers can share them.
        streams = (np.random.default_rng([options.rng or 0, 0, x]) for x in itertools.count())
        parts = [
            likelihood_of([pattern], family, options.likelihood, Extras(rng=stream))
            for pattern, stream in zip(step.patterns, streams, strict=False)
        ]
        return JointLikelihood(parts)

    def rows(self, settings: Settings, objective: float) -> Rows:
        facts = {"Likelihood": "exact", "Seed": str(settings["rng"])}
        return facts, {"Log-Likelihood": f"{objective:.3f}"}

    def notes(self, step: FirstStep, family: Family, settings: Settings) -> list[str]:
        return [_ON_AIC]


class SimulatedMoments(_SimulatedMethod):
    """Solves the likelihood's equations for a stationary process, seen through the window."""

    name, title, Options = "moments", "Simulated moments", MomentOptions

    def takes_trend(self, family: Family) -> bool:
        return False

    def _region(self, window: Window, radius: float) -> Window:
        return surroundings(window, radius)

    def criterion(self, step: FirstStep, family: Family, options: MomentOptions) -> Criterion:
        return _Pseudolikelihood(step, None)

    def sampler(self, options: Settings, has_trend: bool) -> str:
        return "border"

    def rows(self, settings: Settings, objective: float) -> Rows:
        return {"Seed": str(settings["rng"])}, {"Gain in pseudolikelihood": f"{objective:.3f}"}


def _without_inner_points(task: Task, schemes: Mapping[int, Scheme]) -> list[str]:
    """Name the regular parameters whose patterns have all their points in the border."""
    irregular = ("radius", cast(type[Gibbs], task.family)._core_name)
    rows = [x for x in task.layout.of_model if not (x.label in task.fixed or x.name in irregular)]
    return [x.label for x in rows if {schemes[i].count for i in x.users if i in schemes} == {0}]


def _span(task: Task, options: _Ranges) -> tuple[float, float]:
    """Return the least and the greatest radius of a profile."""
    patterns = task.step.patterns
    is_held = all(row.label in task.fixed for row in task.layout.named("radius"))
    given = {
        name: as_positive(name, x)
        for name, x in vars(options).items()
        if name in ("rmin", "rmax") and x is not None
    }
    if given and (is_held or cast(type[Gibbs], task.family)._core_name == "radius"):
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
    return given.get("rmin", 0), most
