"""The estimator of a Gibbs model with several types."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import cast

from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Settings
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.method import Task
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern
from dppstat.models.gibbs.base import Gibbs
from dppstat.models.multitype.model import pair_names
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson


@dataclasses.dataclass(frozen=True, kw_only=True)
class GibbsTypeEstimator(TypeEstimator):
    """Fits one family to each type, and one `between` each pair: `Poisson` for no interaction."""

    between: type[PointProcess]

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.between, type) and issubclass(self.between, Gibbs | Poisson)):
            raise InputError(
                f"between = {self.between!r} must be a Gibbs family such as dppstat.HardCore, or "
                "dppstat.Poisson for types that are independent."
            )

    @classmethod
    def _check_family(cls, family: type[PointProcess]) -> None:
        """Accept it, as `fit` has chosen this estimator by the family."""

    @property
    def _names_of_pairs(self) -> list[str]:
        return []

    @cached_property
    def _between_levels(self) -> dict[str, Levels]:
        names = (x for x in self.between._parameter_names() if x != self.between._height_name)
        return {name: self._divided(name, pair_names(self.types), False) for name in names}

    def task(self, step: FirstStep, criterion: Criterion) -> Task:
        """Return what the method is given."""
        return super().task(step, criterion)._replace(types=self.types, between=self.between)

    def _as_scored(
        self, patterns: Sequence[PointPattern]
    ) -> tuple[type[PointProcess], Sequence[PointPattern]]:
        return self.family, [TypedPattern.of(pattern, self.types) for pattern in patterns]

    def at_bound(self, estimate: Estimate) -> set[int]:
        """Return none, as a Gibbs model has no existence bound."""
        return set()

    def limits_between(self, name: str) -> tuple[float, float]:
        """Return the range of a parameter of the second family."""
        return cast(type[Gibbs], self.between)._limits_of(name)

    @property
    def arguments(self) -> Settings:
        """The arguments of `fit` that set these models apart."""
        other = {} if self.between is self.family else {"between": self.between}
        return {**super().arguments, **other}

    def _misfits_within(self, step: FirstStep) -> list[str]:
        return self.entry.misfits(step)

    def misfits(self, estimate: Estimate) -> list[str]:
        """Say which types are clustered, and which pairs attract."""
        # The trend of a Gibbs model is not that of the intensity, by which pairs are expected.
        return super().misfits(estimate._replace(step=self.first_step(estimate.step.patterns)))
