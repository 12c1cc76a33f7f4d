"""The intensities of several types over a set: each type's are those of a set of its points."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Evidence
from dppstat.fitting.intensity.by_type import ByType, TypeStep
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.sets.intensity import SetStep
from dppstat.fitting.sets.slopes import Sharing
from dppstat.geometry.pattern import PointPattern, require_points
from dppstat.geometry.types import TypedPattern, Types, set_apart
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying


class TypesOfASet(ByType):
    """A `SetStep` for each type. `parts` and `peaks` go by pattern, and within that by type."""

    steps: Sequence[SetStep]

    def __init__(
        self,
        typed: Sequence[TypedPattern],
        types: Types,
        terms: Terms | None,
        steps: Sequence[SetStep],
    ) -> None:
        super().__init__(typed)
        self._typed = typed
        self._types = types
        self._terms = terms
        self.parts = [part for pattern in typed for part in pattern.parts]
        self.steps = steps
        self.names = [name for step in steps for name in step.names]
        self.labels = [label for step in steps for label in step.labels]
        self.peaks = np.column_stack([step.peaks for step in steps]).ravel()
        if terms is not None:
            self.label = "trend for each type"
            self.df = sum(step.df for step in steps)

    @classmethod
    def estimate(
        cls,
        patterns: Sequence[PointPattern],
        types: Types,
        sharing: Sharing,
        theta: Sequence[Floats] | None = None,
        heights: Sequence[Floats] | None = None,
    ) -> "TypesOfASet":
        """Estimate each type's intensities, but for any `theta` and `heights` that are known."""
        typed, steps = [set_apart(TypedPattern.of(pattern, types)) for pattern in patterns], []
        for code, name in enumerate(types.names):
            own = [pattern.parts[code] for pattern in typed]
            require_points(sum(map(len, own)), f"fitting the type {name!r}", 2)
            known = (None if each is None else each[code] for each in (theta, heights))
            steps.append(SetStep(own, sharing._replace(suffix=f"[{name}]"), *known))
        return cls(typed, types, sharing.terms, steps)

    def moved_by(self, move: Floats) -> "TypesOfASet":
        """Return the step with other heights and slopes."""
        return TypesOfASet(self._typed, self._types, self._terms, self._moved_steps(move))

    @property
    def counts(self) -> list[int]:
        """The number of points of each type."""
        return [step.counts[0] for step in self.steps]

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensities, by name."""
        return {label: value for step in self.steps for label, value in step.values.items()}

    def of_pattern(self, index: int) -> TypeStep:
        """Return one pattern's intensities, as if those had been estimated from it alone."""
        steps = [step.of_pattern(index) for step in self.steps]
        return TypeStep(self.patterns[index], self._types, self._terms, {}, steps)

    def complete(self, stationary: Model) -> Model:
        """Thin each type's model in each pattern to its trend."""
        models, members = cast(Varying, stationary), []
        for index, model in enumerate(models):
            of_types = zip(self.steps, model.members, strict=True)
            members.append(
                model._with_members([step.thinned(index, own) for step, own in of_types])
            )
        return models._with_members(members)

    def evidence(self, stationary: Model) -> list[Evidence]:
        """Return what each type says about its own intensities, for which it is a plain DPP."""
        return [
            evidence
            for code, step in enumerate(self.steps)
            for evidence in step._evidence([x.members[code] for x in cast(Varying, stationary)])
        ]

    @property
    def notes(self) -> list[str]:
        """Say which levels have no points."""
        return [note for step in self.steps for note in step.notes]
