"""The estimator of a multitype model, and the checks of its arguments."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

from dppstat._remedies import argument
from dppstat.errors import InputError
from dppstat.fitting.diagnostics import attractions, misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.layout import Layout
from dppstat.fitting.types.space import TypeSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern, Types
from dppstat.models.base import Model
from dppstat.models.multitype.model import Multitype, pair_names
from dppstat.models.process import PointProcess
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.poisson import Poisson


@dataclasses.dataclass(frozen=True, kw_only=True)
class TypeEstimator(Estimator):
    """Fits one family to each type, and the coherences. `shared` parameters have one value."""

    mark: Hashable
    labels: tuple[Hashable, ...]
    shared: tuple[str, ...] = ()

    @classmethod
    def over(cls, plain: Estimator, types: Types, vary: Any) -> "TypeEstimator":
        """Return an estimator for these types. It checks what `plain` holds."""
        if not issubclass(plain.family, IsotropicDPP | Poisson):
            raise InputError(
                f"Types need a stationary family or Poisson, not {plain.family.__name__}."
            )
        estimator = cls(**plain.fields, mark=types.mark, labels=types.labels)
        names = [name for name in estimator.levels if name != "rho"]
        vary = {} if vary is None else vary
        allowed = None, "shared", types.mark
        if not isinstance(vary, Mapping) or any(
            name not in names or column not in allowed for name, column in vary.items()
        ):
            raise InputError(
                f"With types, each of {', '.join(names)} differs by type unless it is "
                f"shared, as with {argument('fit', 'vary', {'alpha': 'shared'})}. vary = "
                f"{vary!r} says something else."
            )
        shared = tuple(name for name in names if vary.get(name, types.mark) != types.mark)
        return dataclasses.replace(estimator, shared=shared).with_checked_values()

    @property
    def types(self) -> Types:
        """The mark and its labels."""
        return Types(self.mark, self.labels)

    @property
    def levels(self) -> dict[str, Levels]:
        """For each parameter, the types or the pairs of types among which it differs."""
        rows = dict.fromkeys(self.family._parameter_names(), self.types.names)
        rows |= {} if self.is_poisson else {"coherence": pair_names(self.types)}
        return {
            name: Levels.shared(len(own))
            if name in self.shared
            else Levels(str(self.mark), tuple(own), tuple(range(len(own))))
            for name, own in rows.items()
        }

    @cached_property
    def layout(self) -> Layout:
        """Every parameter for each of its types or pairs of types."""
        return Layout(self.family, self.levels)

    def _as_scored(
        self, patterns: Sequence[PointPattern]
    ) -> tuple[type[PointProcess], Sequence[PointPattern]]:
        return Multitype, [TypedPattern.of(patterns[0], self.types)]

    def members(self, stationary: Model) -> Sequence[Model]:
        """Return each type's model."""
        return cast(Multitype, stationary).members

    def at_bound(self, estimate: Estimate) -> set[int]:
        """Return all the types if their joint bound is reached, which their own imply."""
        is_at_bound = self.is_searched and self._is_at_bound(estimate.stationary, estimate)
        return set(range(len(self.labels))) if is_at_bound else set()

    @property
    def fewest_points(self) -> int:
        """None beyond those that the first step asks of each type."""
        return 0

    def levels_of(self, parameter: str) -> Levels | None:
        """Return the types among which a parameter differs or is shared."""
        return self.levels.get(parameter)

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `fit` that set these models apart."""
        vary = {"vary": dict.fromkeys(self.shared, "shared")} if self.shared else {}
        return {**super().arguments, "types": self.mark, **vary}

    def sampler(self, patterns: Sequence[PointPattern]) -> str:
        """Name the method by which simulations are drawn: the default, at any size."""
        return "auto"

    def misfits(self, step: Any) -> list[str]:
        """Say which types no DPP suits, and which pairs attract."""
        own = zip(self.types.names, step.steps, strict=True)
        listed = [f"Type {name}: {message}" for name, each in own for message in misfits(each)]
        return [*listed, *attractions(step)]

    def first_step(self, patterns: Sequence[PointPattern]) -> TypeStep:
        """Estimate each type's intensity."""
        return TypeStep(patterns[0], self.types, self.terms, self.fixed)

    def space(self, step: Any, criterion: Any) -> TypeSpace:
        """Return the models among which the second step searches."""
        return TypeSpace(self.family, self.levels, self.fixed, step)
