"""The estimator of a multitype model, and the checks of its arguments."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import pandas as pd

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Settings
from dppstat.fitting.diagnostics import attractions, misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.by_type import ByType, TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.layout import COHERENCE, Layout
from dppstat.fitting.sets.estimator import clusters_in
from dppstat.fitting.sets.slopes import Sharing
from dppstat.fitting.sets.space import Intensities
from dppstat.fitting.types.intensity import TypesOfASet
from dppstat.fitting.types.space import TypeSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern, Types
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.models.multitype.model import Multitype, pair_names
from dppstat.models.process import PointProcess
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.poisson import Poisson


@dataclasses.dataclass(frozen=True, kw_only=True)
class TypeEstimator(Estimator):
    """Fits one family to each type, and the coherences. `shared` parameters serve all the types.

    Over a set, `varying` has for each parameter the groups of patterns among which it differs.
    """

    mark: Hashable
    labels: tuple[Hashable, ...]
    shared: tuple[str, ...] = ()
    varying: Mapping[str, Levels] | None = None
    cluster: Levels | None = None

    @classmethod
    def over(
        cls,
        plain: Estimator,
        types: Types,
        vary: object,
        table: pd.DataFrame | None = None,
        cluster: Hashable | None = None,
        **more: Any,
    ) -> "TypeEstimator":
        """Return an estimator for these types, in one pattern or in those of a set's `table`."""
        cls._check_family(plain.family)
        estimator = cls(**plain.fields, mark=types.mark, labels=types.labels, **more)
        names = list(dict.fromkeys([*estimator.levels, *estimator._between_levels]))
        names += estimator._slopes
        shared, columns = _variation(vary, names, types.mark, table is not None)
        for name in set(shared) & set(estimator._slopes):
            raise InputError(f"Each type has a trend of its own, so {name} cannot be shared.")
        estimator = dataclasses.replace(estimator, shared=shared)
        if table is not None:
            varying = dict.fromkeys(
                [*estimator.levels, *estimator._between_levels], Levels.shared(len(table))
            )
            varying |= {name: Levels.of(table, each, "vary") for name, each in columns.items()}
            clusters = clusters_in(table, cluster)
            estimator = dataclasses.replace(estimator, varying=varying, cluster=clusters)
        return estimator.with_checked_values()

    @classmethod
    def _check_family(cls, family: type[PointProcess]) -> None:
        if not issubclass(family, IsotropicDPP | Poisson):
            raise InputError(
                f"Types need a stationary family, a Gibbs one or Poisson, not {family.__name__}."
            )

    @property
    def types(self) -> Types:
        """The mark and its labels."""
        return Types(self.mark, self.labels)

    @property
    def of_patterns(self) -> Mapping[str, Levels]:
        """For each parameter, the groups of patterns among which it differs, in a set."""
        return self.varying or {}

    @property
    def is_joint(self) -> bool:
        """Never: each type's intensity is fitted first."""
        return False

    @property
    def clusters(self) -> Levels | None:
        """The groups of patterns by which the errors go, if any."""
        return self.cluster

    @cached_property
    def levels(self) -> dict[str, Levels]:
        """For each parameter, a division of the types or their pairs, pattern after pattern."""
        labels = dict.fromkeys(self.family._parameter_names(), self.types.names)
        labels |= dict.fromkeys(self._names_of_pairs, pair_names(self.types))
        return {name: self._divided(name, own) for name, own in labels.items()}

    @property
    def _names_of_pairs(self) -> list[str]:
        """The parameters that only pairs of types have."""
        return [] if self.is_poisson else [COHERENCE]

    @property
    def _between_levels(self) -> Mapping[str, Levels]:
        """The same as `levels` for a second family, which the pairs of types have."""
        return {}

    @property
    def _slopes(self) -> list[str]:
        return [x for x in self.terms.reported if x != "Intercept"] if self.terms else []

    def _divided(self, name: str, labels: Sequence[str], may_share: bool = True) -> Levels:
        by_type = Levels(str(self.mark), tuple(labels), tuple(range(len(labels))))
        by_type = Levels.shared(len(labels)) if may_share and name in self.shared else by_type
        count = len(self.varying[self.family._height_name].codes) if self.varying else 1
        return by_type.within(self.of_patterns.get(name, Levels.shared(count)))

    @cached_property
    def layout(self) -> Layout:
        """Every parameter for each of its types or pairs of types, and at each of its levels."""
        trend = {name: self._divided(name, self.types.names) for name in self._slopes}
        return Layout(
            self.family, self.levels, trend, types=len(self.labels), between=self._between_levels
        )

    def _as_scored(
        self, patterns: Sequence[PointPattern]
    ) -> tuple[type[PointProcess], Sequence[PointPattern]]:
        return Multitype, [TypedPattern.of(pattern, self.types) for pattern in patterns]

    def members(self, stationary: Model) -> Sequence[Model]:
        """Return the model of each type, in one pattern after another."""
        return [member for model in _by_pattern(stationary) for member in model.members]

    def at_bound(self, estimate: Estimate) -> set[int]:
        """Return all the types of the patterns in which their joint bound is reached."""
        count = len(self.labels)
        return {
            count * index + code
            for index, model in enumerate(_by_pattern(estimate.stationary))
            if not model._is_poisson and self._is_at_bound(model, estimate)
            for code in range(count)
        }

    @property
    def fewest_points(self) -> int:
        """None beyond those that the first step asks of each type."""
        return 0

    def levels_of(self, parameter: str) -> Levels | None:
        """Return the types among which a parameter differs or is shared."""
        return self.levels.get(parameter) or self._between_levels.get(parameter)

    @property
    def arguments(self) -> Settings:
        """The arguments of `fit` that set these models apart."""
        vary: dict[str, Hashable] = dict.fromkeys(self.shared, "shared")
        for name, levels in self.of_patterns.items():
            if levels.column is not None:
                vary[name] = ("shared", levels.column) if name in self.shared else levels.column
        arguments: dict[str, object] = {**super().arguments, "types": self.mark}
        if vary or self.of_patterns:
            arguments["vary"] = vary
        if self.cluster is not None:
            arguments["cluster"] = self.cluster.column
        return arguments

    def misfits(self, estimate: Estimate) -> list[str]:
        """Say which types no DPP suits, and which pairs attract."""
        step = estimate.step
        assert isinstance(step, ByType)
        own = zip(self.types.names, step.steps, strict=True)
        listed = [
            f"Type {name}: {message}"
            for name, each in own
            for message in self._misfits_within(each)
        ]
        return [*listed, *attractions(self._of_each_pattern(step))]

    def _misfits_within(self, step: FirstStep) -> list[str]:
        return misfits(step)

    def first_step(
        self,
        patterns: Sequence[PointPattern],
        theta: Sequence[Floats] | None = None,
        heights: Sequence[Floats] | None = None,
    ) -> TypeStep | TypesOfASet:
        """Estimate each type's intensity; a saved fit of a set has the trends' `theta` already."""
        name = self.family._height_name
        if self.varying is None:
            return TypeStep(patterns[0], self.types, self.terms, self.fixed, height_name=name)
        slopes = {x: self.varying[x] for x in self._slopes if x in self.varying}
        sharing = Sharing(self.varying[name], self.terms, slopes, self.fixed, name)
        return TypesOfASet.estimate(patterns, self.types, sharing, theta, heights)

    def space(self, step: FirstStep, criterion: Criterion) -> TypeSpace:
        """Return the models among which the second step searches."""
        assert isinstance(step, TypeStep | TypesOfASet)
        intensities = Intensities(step.parts, step.peaks, step.values)
        is_set = self.varying is not None
        return TypeSpace(
            self.family, self.types, self.levels, self.fixed, intensities, is_set=is_set
        )

    def _of_each_pattern(self, step: FirstStep) -> list[TypeStep]:
        if isinstance(step, TypesOfASet):
            return [step.of_pattern(index) for index in range(len(step.patterns))]
        return [cast(TypeStep, step)]


def _by_pattern(stationary: Model) -> list[Multitype]:
    return list(stationary) if isinstance(stationary, Varying) else [cast(Multitype, stationary)]


def _variation(
    vary: object, names: Sequence[str], mark: Hashable, is_set: bool
) -> tuple[tuple[str, ...], dict[str, Hashable]]:
    """Return the parameters that the types share, and the set's column by which others differ."""
    vary = {} if vary is None else vary
    refusal = InputError(
        f"With types, each of {', '.join(names[1:])} differs by type unless it is shared, as with "
        f"{argument('fit', 'vary', {names[:2][-1]: 'shared'})}; in a set, it "
        f"and {names[0]} may differ by a "
        f"column too. vary = {vary!r} says something else."
    )
    if not (isinstance(vary, Mapping) and vary.keys() <= set(names)):
        raise refusal
    shared, columns = set(), {}
    for name, given in vary.items():
        for word in given if isinstance(given, list | tuple) else [given]:
            if word in (None, "shared"):
                shared.add(name)
            elif word != mark and name in columns:
                raise refusal
            elif word != mark:
                columns[name] = word
    if names[0] in shared or (columns and not is_set):
        raise refusal
    return tuple(name for name in names if name in shared), columns
