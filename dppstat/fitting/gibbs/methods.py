"""The estimators of Gibbs families, as entries in the table."""

import dataclasses
import itertools
import math
import time
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from dppstat._arguments import as_generator, as_positive, check_choice
from dppstat._remedies import argument
from dppstat._types import Seed
from dppstat.errors import InputError
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.diagnostics import misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.gibbs.axes import InteractionRows, Span
from dppstat.fitting.gibbs.monte_carlo import Search
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.gibbs.profiles import WalkProfiler
from dppstat.fitting.gibbs.pseudolikelihood import (
    LEAST_ROOM,
    Found,
    Scheme,
    Schemes,
    maximise,
    poisson_value,
    schemes_of,
)
from dppstat.fitting.gibbs.ranges import with_ranges
from dppstat.fitting.gibbs.walks import with_best_radii
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.layout import Layout, Role
from dppstat.fitting.likelihoods.base import Likelihood, require_distinct
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.likelihoods.table import Extras, likelihood_of
from dppstat.fitting.method import Family, Profiling, Rows, Task, WholeMethod, option
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern
from dppstat.models.base import Model
from dppstat.models.gibbs.base import Gibbs
from dppstat.parallel.forecast import Forecast

_ON_AIC = (
    "A radius or core that is estimated counts as a parameter, but the likelihood is not smooth in "
    "it. So AIC is only a guide: decide by a simulated ratio test."
)
_PARTS_WORTH_TIMING = 10
_MOST_SCHEMES, _SAME_RADIUS = 6, 0.01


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
    """What the estimators of Gibbs families share."""

    heading = "Gibbs Fit Results"
    takes_types = True

    def supports(self, family: Family) -> bool:
        return issubclass(family, Gibbs)

    def takes_trend(self, family: Family) -> bool:
        return True

    def misfits(self, step: FirstStep) -> list[str]:
        return misfits(step, is_for_a_dpp=False)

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
        rows, has_border = _rows_of(task), options.correction == "border"
        held = with_ranges(task, rows, _span(task, rows, options), has_border)
        parameters = Parameters(task, rows, held, Span())
        schemes, found = _best_pseudolikelihood(parameters, has_border)
        if found.value == -math.inf:
            raise _impossible(task, held)
        unseen = _without_inner_points(task, parameters, schemes)
        position = parameters.onto_bounds(found.position, unseen)
        members = parameters.members
        if found.room < LEAST_ROOM and any(member.split for member in members):
            radius = max(own[0].reach for own in schemes.values())
            raise InputError(
                f"With radius = {radius:g} there is next to no room for a further point, so the "
                "pseudolikelihood has no maximum in beta. Lower the radius, or use "
                f"{argument('fit', 'method', 'mle')}."
            )
        covariance = None
        if task.clusters is not None:  # Only their spread tells the variance of the score.
            is_inside = (parameters.bounds.lower < position) & (position < parameters.bounds.upper)
            parts = [
                Contribution.added(
                    [x.linearised(members[index], position).contribution(position) for x in own]
                )
                for index, own in schemes.items()
            ]
            covariance = parameters.covariance(position, parts, is_inside)
        return parameters.estimate(position)._replace(
            evaluation=Evaluation(found.value, 0.0),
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
        """Evaluate a model, or one for each pattern."""
        schemes, value = [], 0.0
        for index, pattern in enumerate(self._patterns):
            own = model._for_pattern(index)
            parts = pattern.parts if isinstance(pattern, TypedPattern) else [pattern]
            intensities = [FirstStep([part]).log_intensities[0] for part in parts]
            radius = own._longest_radius
            border = own._longest_range if self._correction == "border" else 0.0
            schemes.append([Scheme(intensities, x, border, radius) for x in range(len(parts))])
            value += sum(scheme.value(own) for scheme in schemes[-1])
        return Evaluation(value - poisson_value(schemes), 0.0)

    @property
    def settings(self) -> Settings:
        """The edge correction, if the method has a choice of one."""
        return {"correction": self._correction} if self._correction else {}


class _SimulatedMethod(_GibbsMethod):
    """Matches the data's statistics to simulations, and searches the range in the same way."""

    # Whether the process goes on outside the windows.
    _is_cut: bool

    def estimate(self, task: Task, options: MomentOptions) -> Estimate:
        search = self._search(task, options)
        parameters = search.parameters
        start = parameters.start()
        if any(x.log_density(x.link.at(start)) == -math.inf for x in parameters.members):
            raise _impossible(task, task.fixed)
        found = search.solve(with_best_radii(search, start))
        estimate = parameters.estimate(found.position)
        _forecast_evaluation(task.criterion, estimate.model)
        return estimate._replace(
            evaluation=task.criterion(estimate.model),
            evaluations=max(search.steps, 1),
            converged=found.converged,
            search_limits=parameters.at_search_limit(found.position),
            covariance=found.covariance,
        )

    def profiled(self, layout: Layout, fixed: Mapping[str, float]) -> list[str]:
        rows = (row for row in layout.of_model if row.role is not Role.INTENSITY)
        return [row.label for row in rows if row.label not in fixed]

    def profiler(
        self, task: Task, options: MomentOptions, estimate: Estimate, label: str
    ) -> Profiling:
        search = self._search(task, options)
        return WalkProfiler(search, search.parameters.position_of(estimate), label)

    def _search(self, task: Task, options: MomentOptions) -> Search:
        rows = _rows_of(task)
        parameters = Parameters(task, rows, task.fixed, _span(task, rows, options), self._is_cut)
        return Search(parameters, np.random.default_rng([options.rng or 0, 1]))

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

    _is_cut = False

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
    """Solves the likelihood's equations for a process that goes on outside the window."""

    name, title, Options = "moments", "Simulated moments", MomentOptions
    _is_cut = True

    def criterion(self, step: FirstStep, family: Family, options: MomentOptions) -> Criterion:
        return _Pseudolikelihood(step, None)

    def sampler(self, options: Settings, has_trend: bool) -> str:
        return "border"

    def rows(self, settings: Settings, objective: float) -> Rows:
        return {"Seed": str(settings["rng"])}, {"Process": "goes on outside"}


def _rows_of(task: Task) -> InteractionRows:
    """Check that the data can be fitted, and return the rows of the interactions."""
    task.family._as_dimension(task.step.patterns[0].window.d)
    for pattern in task.step.patterns:
        require_distinct(pattern)
    rows = InteractionRows(task)
    rows.require_possible_cores()
    return rows


def _forecast_evaluation(criterion: Criterion, model: Model) -> None:
    """Time one pattern's likelihood, if there are so many that all of them may take long."""
    parts = criterion.independent_parts()
    if len(parts) >= _PARTS_WORTH_TIMING:
        started = time.perf_counter()
        parts[0][1](model._for_pattern(0))
        seconds = (time.perf_counter() - started) * len(parts)
        Forecast("Use the method 'moments', which needs no likelihood")(seconds)


def _impossible(task: Task, held: Mapping[str, float]) -> InputError:
    return InputError(
        f"{task.family.__name__} with {dict(held)} cannot give this pattern, as some points are "
        "too close. Hold fewer parameters."
    )


def _best_pseudolikelihood(parameters: Parameters, has_border: bool) -> tuple[Schemes, Found]:
    """Maximise; and again with other schemes, while that moves a radius that is derived."""
    position = parameters.start()
    for _ in range(_MOST_SCHEMES):
        schemes = schemes_of(parameters, position, parameters.with_points, has_border)
        found = maximise(parameters, schemes, position)
        position = found.position
        members = ((parameters.members[index], own[0].reach) for index, own in schemes.items())
        ratios = [x.stationary(x.link.at(position))._longest_radius / r for x, r in members]
        if np.allclose(ratios, 1, _SAME_RADIUS):
            break
    return schemes, found


def _without_inner_points(task: Task, parameters: Parameters, schemes: Schemes) -> list[str]:
    """Name the regular parameters whose patterns have all their points in the border."""
    counts = {
        member * len(own) + scheme.code: scheme.count
        for member, own in schemes.items()
        for scheme in own
    }
    heights = [x for x in task.layout.with_role(Role.INTENSITY) if x.label not in task.fixed]
    users = {row.label: list(row.users) for row in heights}
    for axis in parameters.axes.values():
        users[axis.row.label] = parameters.rows.owners(axis.row)
    return [label for label, own in users.items() if {counts[x] for x in own if x in counts} == {0}]


def _span(task: Task, rows: InteractionRows, options: _Ranges) -> Span:
    """Return the least and the greatest radius that the user has given."""
    given = {
        name: as_positive(name, x)
        for name, x in vars(options).items()
        if name in ("rmin", "rmax") and x is not None
    }
    radii = [row for row in rows if row.name == "radius" != rows.family(row)._core_name]
    if given and all(row.label in task.fixed for row in radii):
        raise InputError(
            f"{next(iter(given))} cannot apply, as no radius is searched. Leave it out."
        )
    return Span(**given)
