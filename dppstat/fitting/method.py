"""The contract of an estimator: what it needs, what it optimises, and how it is reported."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from scipy.special import chdtri

from dppstat._types import Floats
from dppstat.fitting.criterion import Criterion, Settings
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.layout import Layout
from dppstat.fitting.total import Total
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import Types
from dppstat.models.capabilities import HasKernel, Searchable
from dppstat.models.patches.base import HasPatches
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson

Family: TypeAlias = type[PointProcess]
Rows: TypeAlias = tuple[dict[str, str], dict[str, str]]


def option(metavar: str, description: str, default: object = None) -> Any:
    """Declare a field of a method's `Options`, with what the command line says of it."""
    return dataclasses.field(default=default, metadata={"metavar": metavar, "help": description})


def keeps_g_if_thinned(family: Family) -> bool:
    """Tell whether a family's models stay in it, with the same g, when points are taken out."""
    return issubclass(family, HasKernel | HasPatches)


@dataclasses.dataclass(frozen=True)
class NoOptions:
    """The options of a method that has none."""


class Method(ABC):
    """An entry in the table of estimators. It needs a `name`, a `title` and a `criterion`.

    The fields of the dataclass `Options` become arguments of `fit` and options of the command.
    """

    name: str
    title: str
    Options: type = NoOptions
    # A likelihood has AIC, standard errors, profiles and ratio tests. A contrast has
    # `contrast_test`.
    is_likelihood = False
    is_contrast = False
    # The capability that its criterion asks of a family.
    needs: type = PointProcess
    # Whether `criterion` takes a first step by type, and then scores multitype models.
    takes_types = False
    # What stands over a summary.
    heading = "DPP Fit Results"

    @abstractmethod
    def criterion(self, step: FirstStep, family: Family, options: Any) -> Criterion:
        """Return what is maximised over the family, given the estimate of the intensity."""

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: Any,
    ) -> Criterion:
        """Return the criterion of a set, with `parts` for the patterns, whose `steps` are given.

        The patterns in each of the `pools`, by number, have the same pair correlation.
        """
        parts = [self.criterion(step, family, options) for step in steps]
        return Total(parts, parts[0].settings)

    def supports(self, family: Family) -> bool:
        """Tell whether the method can fit this family."""
        return issubclass(family, Searchable | Poisson) and issubclass(family, self.needs)

    def takes_trend(self, family: Family) -> bool:
        """Tell whether it can fit this family thinned to a trend."""
        return False

    def is_default(self, family: Family, has_trend: bool) -> bool:
        """Tell whether "auto" may stand for it, among the methods that support the family."""
        return not has_trend or self.takes_trend(family)

    def solve(self, step: FirstStep, family: Family, held: Mapping[str, float]) -> PointProcess:
        """Return the estimate of a family that is not `Searchable`, given the values `held`."""
        return family(d=step.patterns[0].window.d, **held)

    def chosen_once(
        self,
        options: Settings,
        family: Family,
        patterns: Sequence[PointPattern],
        has_trend: bool,
    ) -> Settings:
        """Return the defaults that depend on the data, and must stay the same in every refit."""
        return {}

    def misfits(self, step: FirstStep) -> list[str]:
        """Say in plain words if data suit none of this method's models, when those are no DPPs."""
        return []

    def sampler(self, options: Settings, has_trend: bool) -> str:
        """Name the method by which the simulations of a fit are drawn."""
        return "auto"

    def rows(self, settings: Settings, objective: float) -> Rows:
        """Return the method's rows in the left and the right half of a fit's summary."""
        return {name: str(value) for name, value in settings.items()}, {
            "Objective": f"{objective:.6g}"
        }

    def doubts(self, step: FirstStep, settings: Settings) -> list[str]:
        """Return the warnings that these settings deserve on these data."""
        return []

    def notes(self, step: FirstStep, family: Family, settings: Settings) -> list[str]:
        """Return the caveats that a summary should print."""
        return []

    @property
    def option_fields(self) -> dict[str, dataclasses.Field[Any]]:
        """The fields of `Options`, by name."""
        return {field.name: field for field in dataclasses.fields(self.Options)}


class Task(NamedTuple):
    """All that a `WholeMethod` is given. The `step` is the Poisson fit of the intensity."""

    step: FirstStep
    criterion: Criterion
    family: Family
    layout: Layout
    fixed: Mapping[str, float]
    clusters: Levels | None
    is_set: bool
    types: Types | None = None
    # The family of the interaction between types, if they have one.
    between: Family | None = None


class Profiling(ABC):
    """The profile of one parameter about its estimate, the `centre`."""

    centre: float

    def critical(self, level: float) -> float:
        """Return the deviance at which an interval ends: by default the quantile of χ²."""
        return float(chdtri(1, 1 - level))

    @abstractmethod
    def deviances(self, values: Floats) -> Floats:
        """Return twice the drop from the maximum, with the parameter at each of these values."""

    @abstractmethod
    def interval(self, level: float) -> tuple[float, float]:
        """Return the interval, open where the search has ended with the likelihood still high."""

    @abstractmethod
    def default_grid(self, level: float) -> Floats:
        """Return values that reach a little past the interval."""


class WholeMethod(Method):
    """An estimator that finds the trend and the interaction at once, by a search of its own."""

    @abstractmethod
    def estimate(self, task: Task, options: Any) -> Estimate:
        """Fit independent patterns."""

    def profiled(self, layout: Layout, fixed: Mapping[str, float]) -> list[str]:
        """Name the parameters that have a profile."""
        return []

    def profiler(self, task: Task, options: Any, estimate: Estimate, label: str) -> Profiling:
        """Return the profile of one of those. The task's first step is the estimate's."""
        raise NotImplementedError
