"""One way of fitting a family, which can be repeated on simulations."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self, cast

from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.diagnostics import misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.intensity.binned import Bins, SeparableStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.intensity.smooth import Smoothing, SmoothStep
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.fitting.layout import PATCH_NAMES, STRETCH_NAMES, Layout, Role
from dppstat.fitting.likelihoods.at_intensity import AtHeight, AtIntensity
from dppstat.fitting.likelihoods.best_intensity import BestIntensity
from dppstat.fitting.likelihoods.table import LikelihoodOptions, MaximumLikelihood
from dppstat.fitting.method import Method, Task, WholeMethod, keeps_g_if_thinned
from dppstat.fitting.patches import doubts_on_patches
from dppstat.fitting.search.climbs import IN_FULL, Effort
from dppstat.fitting.search.extent import Extent
from dppstat.fitting.search.problem import Space
from dppstat.fitting.search.solve import solve
from dppstat.fitting.search.space import PATCHY_CEILING, space_of
from dppstat.fitting.table import method_for
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, require_points
from dppstat.geometry.types import Types
from dppstat.models.base import Model
from dppstat.models.capabilities import HasBoundedScale, HasKernel, Searchable
from dppstat.models.patches.base import HasPatches
from dppstat.models.patches.patchy import Patchy
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson
from dppstat.parallel.identity import identify

# A search places its maximum to about this share of alpha_max.
_BOUNDARY_TOLERANCE = 1e-5
_LABELS_LISTED = 30


@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimator:
    """The checked arguments of `fit`. `options` are those of the method that were given.

    The fields identify a job's checkpoint and are saved with a fit, so they keep their names.
    """

    family: type[PointProcess]
    method: str
    options: Settings
    fixed: Mapping[str, float]
    rho: str
    anisotropic: bool = False
    terms: Terms | None = None
    separable: Bins | None = None
    keep_aspect: bool = False
    smoothing: Smoothing | None = None
    patchy: bool = False

    # The table's entry travels with the estimator, so that a worker needs no table of its own.
    entry: Method = dataclasses.field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "entry", method_for(self.method, self.process))

    @property
    def process(self) -> type[PointProcess]:
        """The class of the stationary models: the family, unless that is only their base."""
        return Patchy if self.patchy else self.family

    @property
    def has_patches(self) -> bool:
        """Whether the models are of points that gather in patches, and so have no likelihood."""
        return issubclass(self.process, HasPatches)

    @property
    def parameter_names(self) -> list[str]:
        """The names of the stationary model's parameters."""
        stretch = STRETCH_NAMES if self.anisotropic else ()
        patches = PATCH_NAMES if self.patchy else ()
        return [*self.family._parameter_names(), *stretch, *patches]

    @property
    def fields(self) -> dict[str, Any]:
        """The arguments that build this estimator."""
        return {
            each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.init
        }

    def misfits(self, estimate: Estimate) -> list[str]:
        """Say in plain words if no model of the family can suit the data."""
        step = estimate.step
        if self.has_patches:
            return doubts_on_patches(estimate, repels=issubclass(self.family, HasBoundedScale))
        if issubclass(self.family, HasKernel):
            return misfits(step)
        # The trend of a Gibbs model is not that of the intensity, by which pairs are expected.
        return self.entry.misfits(self.first_step(step.patterns))

    @property
    def is_poisson(self) -> bool:
        """Whether the family has no interaction, so that the first step is the whole fit."""
        return issubclass(self.process, Poisson)

    @property
    def is_searched(self) -> bool:
        """Whether the estimate is found by a search, and not by the method's own `solve`."""
        return issubclass(self.process, Searchable)

    @property
    def is_joint(self) -> bool:
        """Whether each model is scored at the intensity that suits it best.

        One constant intensity is quicker found as an axis of the search, so it does not count.
        """
        is_likelihood = isinstance(self.entry, MaximumLikelihood)
        return self.terms is not None and self.is_searched and is_likelihood

    @property
    def is_two_step(self) -> bool:
        """Whether a formula's trend is fitted first, and the repulsion after it."""
        return self.terms is not None and self.is_searched and not self.is_joint

    @property
    def sampler(self) -> str:
        """The method that simulates the process which this estimator takes the data to be of."""
        return self.entry.sampler(self.options, self.terms is not None)

    @cached_property
    def layout(self) -> Layout:
        """The rows of the parameters."""
        names = self.parameter_names
        trend = self.terms.reported if self.terms else []
        once = Levels.shared(1)
        return Layout(self.family, dict.fromkeys(names, once), dict.fromkeys(trend, once))

    @cached_property
    def held_terms(self) -> Terms | None:
        """The terms of the trend, with the coefficients that are fixed."""
        return self.terms and self.terms.holding(self.fixed)

    @property
    def types(self) -> Types | None:
        """The mark and its labels, if the model has types."""
        return None

    @property
    def of_patterns(self) -> Mapping[str, Levels]:
        """For each parameter, the groups of patterns among which it differs; none for one model."""
        return {}

    @property
    def clusters(self) -> Levels | None:
        """The groups of patterns by which the errors go, if any."""
        return None

    @property
    def free(self) -> list[str]:
        """The labels of the stationary model's parameters that are not fixed."""
        return [row.label for row in self.layout.of_model if row.label not in self.fixed]

    @property
    def searched(self) -> list[str]:
        """The labels of the parameters that the second step estimates."""
        counted = [] if self.rho == "joint" else self.layout.named("rho")
        known = {*self.fixed, *(row.label for row in counted)}
        return [row.label for row in self.layout.of_model if row.label not in known]

    def with_checked_values(self) -> Self:
        """Return the estimator with a value for each row that `fixed` names.

        The name of a parameter that has levels stands for them all, unless a level has its own.
        """
        if not self.fixed:
            return self
        # A trend takes the place of the intensity.
        rows = [x for x in self.layout if self.terms is None or x.role is not Role.INTENSITY]
        known = {row.name for row in rows} | {row.label for row in rows}
        for name in self.fixed.keys() - known:
            labels = ", ".join(row.label for row in rows[-_LABELS_LISTED:])
            raise InputError(
                f"{self.family.__name__} has no parameter {name!r} to fix. It has {labels}."
            )
        fixed = {}
        for name in self.fixed:
            for row in (row for row in rows if name in (row.name, row.label)):
                value = self.fixed.get(row.label, self.fixed[name])
                fixed[row.label] = self.family._as_parameter(row.name, value)
        return dataclasses.replace(self, fixed=fixed)

    def with_defaults_for(self, patterns: Sequence[PointPattern]) -> Self:
        """Return the estimator with the defaults that these data decide for every refit."""
        has_trend = self.terms is not None or self.smoothing is not None
        chosen = self.entry.chosen_once(self.options, *self._as_scored(patterns), has_trend)
        return dataclasses.replace(self, options={**self.options, **chosen}) if chosen else self

    def _as_scored(
        self, patterns: Sequence[PointPattern]
    ) -> tuple[type[PointProcess], Sequence[PointPattern]]:
        """Return the family and the data as the criterion will see them."""
        is_mapped = self.separable is not None
        return self.process, self.first_step(patterns).patterns if is_mapped else patterns

    def members(self, stationary: Model) -> Sequence[Model]:
        """Return the models that use the rows: that of each pattern or type, or just the one."""
        return [stationary]

    def objectives(self, criterion: Criterion, stationary: Model) -> list[tuple[Criterion, Model]]:
        """Return the independent parts of a criterion, each with its model."""
        criterion = criterion.given_intensity(stationary)
        if not self.of_patterns:
            return [(criterion, stationary)]
        return [(x, stationary._for_pattern(row)) for (row,), x in criterion.independent_parts()]

    def at_bound(self, estimate: Estimate) -> set[int]:
        """Return the numbers of the `members` that are as repulsive as they can be."""
        members = (
            self.members(estimate.stationary) if issubclass(self.family, HasBoundedScale) else []
        )
        return {
            number
            for number, model in enumerate(members)
            if not model._is_poisson and self._is_at_bound(model, estimate)
        }

    def _is_at_bound(self, model: PointProcess, estimate: Estimate) -> bool:
        ceiling = PATCHY_CEILING if self.patchy else estimate.criterion.ceiling
        return bool(model._root._scale_share > (1 - _BOUNDARY_TOLERANCE) * ceiling)

    def limits_between(self, name: str) -> tuple[float, float]:
        """Return the range of a parameter between types: here that of a coherence."""
        return 0.0, 1.0

    @property
    def has_levels(self) -> bool:
        """Whether the parameters are laid out by pattern or by type."""
        return self.levels_of(self.family._height_name) is not None

    def levels_of(self, parameter: str) -> Levels | None:
        """Return the groups of patterns among which a parameter differs, if it does."""
        return None

    @property
    def arguments(self) -> Settings:
        """The arguments of `fit` that set these models apart from their family's plain ones."""
        arguments: dict[str, object] = {"anisotropic": True} if self.anisotropic else {}
        if self.patchy:
            arguments["patchy"] = True
        if self.terms is not None:
            arguments["trend"] = self.terms.formula.text
        if self.smoothing is not None:
            arguments["trend"] = str(self.smoothing)
        if self.separable is not None:
            arguments.update(separable=self.separable, keep_aspect=self.keep_aspect)
        return arguments

    @property
    def model_of_the_intensity(self) -> tuple[object, ...]:
        """What two estimators have in common if their first steps are the same."""
        trend = self.layout.with_role(Role.TREND)
        rows = [*self.layout.with_role(Role.INTENSITY), *trend]
        covariates = self.terms.covariates if self.terms else {}
        return (
            {row.label: (row.users, self.fixed.get(row.label)) for row in rows},
            identify((covariates, self.smoothing, self.separable, self.keep_aspect)),
        )

    def by(self, method: str, options: Settings) -> Self:
        """Return the estimator of the same models by a method that is no likelihood."""
        return dataclasses.replace(self, method=method, options=options, rho="count")

    def holding(self, name: str, value: float) -> "Estimator":
        """Return the estimator with one more parameter fixed."""
        return dataclasses.replace(self, fixed={**self.fixed, name: value})

    @property
    def fewest_points(self) -> int:
        """The number of points without which there is no estimate."""
        return max(len(self.free), 1) + (not self.is_poisson)

    def __call__(
        self, patterns: Sequence[PointPattern], workers: int = 1, effort: Effort = IN_FULL
    ) -> Estimate:
        """Fit independent patterns, which so many `workers` share if each has its own model."""
        task = f"fitting the {self.family.__name__} family"
        require_points(sum(map(len, patterns)), task, self.fewest_points)
        step = self.first_step(patterns)
        criterion = self.criterion(step)
        criterion.workers = workers
        if isinstance(self.entry, WholeMethod):
            return self.entry.estimate(self.task(step, criterion), self.method_options)
        found = self.second_step(step, criterion, effort)
        if found.is_within(effort.close_enough):
            return found
        if (finer := found.criterion.suited_to(found.stationary)) is found.criterion:
            return found
        again = self.second_step(step, finer, effort._replace(near=found.position))
        return again._replace(evaluations=found.evaluations + again.evaluations)

    def task(self, step: FirstStep, criterion: Criterion) -> Task:
        """Return what a method with a search of its own is given."""
        rows = self.layout, self.fixed, self.clusters, bool(self.of_patterns)
        return Task(step, criterion, self.family, *rows)

    def first_step(self, patterns: Sequence[PointPattern]) -> FirstStep:
        """Estimate the intensity."""
        if self.held_terms is not None:
            return TrendStep.estimate(patterns[0], self.held_terms)
        if self.smoothing is not None:
            return SmoothStep(patterns[0], self.smoothing)
        if self.separable is not None:
            return SeparableStep(patterns[0], self.separable, self.keep_aspect)
        return FirstStep(patterns, self.family._height_name)

    def second_step(
        self, step: FirstStep, criterion: Criterion, effort: Effort = IN_FULL
    ) -> Estimate:
        """Estimate the repulsion."""
        if not (self.is_searched or self.has_levels):
            model = cast(Model, self.entry.solve(step, self.family, self._held(step.rho)))
            is_reweighted = step.reweighting is not None  # The first step was the whole fit.
            return Estimate(
                step, criterion, model, Evaluation(0.0, 0.0) if is_reweighted else criterion(model)
            )
        space = self.space(step, criterion)
        optimum = solve(criterion, space, effort)
        step, model = criterion.completed(step, optimum.model)
        return Estimate(
            step,
            criterion,
            model,
            optimum.evaluation,
            optimum.evaluations,
            optimum.converged,
            space.at_search_limit(optimum.position),
            space.values(optimum.position),
            position=optimum.position,
        )

    def space(self, step: FirstStep, criterion: Criterion) -> Space:
        """Return the models among which the second step searches."""
        return space_of(
            self.family,
            self._held(float(criterion.searched_peaks(step)[0])),
            Extent.of(step.patterns),
            anisotropic=self.anisotropic,
            ceiling=criterion.ceiling,
            fine_scan=not self.entry.is_likelihood,
            patchy=self.patchy,
        )

    def _held(self, rho: float) -> dict[str, float]:
        held = {x.label: self.fixed[x.label] for x in self.layout.of_model if x.label in self.fixed}
        return held if self.rho == "joint" else {"rho": rho, **held}

    @property
    def method_options(self) -> object:
        """The options as the method takes them."""
        return self.entry.Options(**self.options)

    def criterion(self, step: FirstStep) -> Criterion:
        """Return what the second step maximises."""
        if self.is_joint:
            parts = list(map(self._at_intensity, step.log_intensities))
            return BestIntensity(step, parts, self.fixed)
        if not self.of_patterns:
            return self.entry.criterion(step, self.family, self.method_options)
        steps = [step.of_pattern(index) for index in range(len(step.patterns))]
        return self.entry.total(steps, self._pools(), self.family, self.method_options)

    def _at_intensity(self, own: LogIntensity) -> AtIntensity:
        if own.terms is not None and isinstance(self.entry, MaximumLikelihood):
            return self.entry.at_trend(
                own, self.family, cast(LikelihoodOptions, self.method_options)
            )
        likelihood = self.entry.criterion(FirstStep(own.patterns), self.family, self.method_options)
        return AtHeight(own, likelihood, keeps_share=self.layout.is_relative)

    def _pools(self) -> list[list[int]]:
        """Group the patterns that have one pair correlation, whatever the parameters are."""
        # It does not depend on the intensity, unless a scale is relative to the bound.
        is_free_of_rho = keeps_g_if_thinned(self.process) and not self.layout.is_relative
        names = {row.name for row in self.layout.of_model} - ({"rho"} if is_free_of_rho else set())
        levels = [each for name, each in self.of_patterns.items() if name in names]
        pools = defaultdict(list)
        for index in range(len(self.of_patterns[self.family._height_name].codes)):
            pools[tuple(each.codes[index] for each in levels)].append(index)
        return list(pools.values())
