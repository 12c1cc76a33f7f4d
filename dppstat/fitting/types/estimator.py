"""The estimator of a multitype model, and the checks of its arguments."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from dppstat._remedies import argument
from dppstat.errors import InputError
from dppstat.fitting.diagnostics import attractions, misfits
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.search.best_model import NoLikelihoodError
from dppstat.fitting.types.space import TypeSearch, TypeSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import Types
from dppstat.models.multitype.model import pair_names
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
        for name, column in (
            vary.items() if isinstance(vary, Mapping) else [(vary, None)] * (vary is not None)
        ):
            if name not in names or column not in (None, "shared", types.mark):
                raise InputError(
                    f"With types, each of {', '.join(names)} differs by type unless it is "
                    f"shared, as with {argument('fit', 'vary', {'alpha': 'shared'})}. vary = "
                    f"{vary!r} says something else."
                )
        shared = tuple(name for name in names if (vary or {}).get(name, types.mark) != types.mark)
        estimator, fixed = dataclasses.replace(estimator, shared=shared), dict[str, float]()
        for name, value in sorted(
            plain.fixed.items()
        ):  # A type's own value comes after the general.
            own = estimator.levels[name].names(name) if name in estimator.levels else [name]
            if own[0] not in estimator.names or (
                name.startswith("rho") and plain.terms is not None
            ):
                raise InputError(
                    f"There is no parameter {name!r} to fix. The model has "
                    f"{', '.join(estimator.names[:30])}."
                )
            fixed |= dict.fromkeys(own, value)
        return dataclasses.replace(estimator, fixed=fixed)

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

    @property
    def names(self) -> list[str]:
        """Every parameter for each of its types, with rho for the first of a trend's."""
        return [each for name, own in self.levels.items() for each in own.names(name)]

    @property
    def free(self) -> list[str]:
        """The parameters that are not fixed."""
        return [name for name in self.names if name not in self.fixed]

    @property
    def searched(self) -> list[str]:
        """The parameters that the second step estimates."""
        return [name for name in self.free if not name.startswith("rho[")]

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

    def second_step(self, step: Any, criterion: Any) -> Estimate:
        """Estimate the repulsion within the types and between them."""
        space = self.space(step, criterion)
        search = TypeSearch(criterion, space, len(step.typed) if self.entry.is_likelihood else 100)
        position, value, converged = search.best()
        model: Any = space.build(position)
        if value == -math.inf:
            raise NoLikelihoodError(
                "The likelihood is 0 for every model that was tried. Hold fewer parameters fixed, "
                "and check for points that nearly coincide."
            )
        found = criterion(model), search.evaluations, converged, space.at_search_limit(position)
        return Estimate(step, criterion, model, *found, position.tolist(), space.values(position))
