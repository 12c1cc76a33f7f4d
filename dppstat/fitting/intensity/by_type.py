"""The intensity of each type of a pattern: its count over the area, or a trend of its own."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat.fitting.covariance import Evidence, Jacobian
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import LogIntensity
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.geometry.pattern import PointPattern, require_points
from dppstat.geometry.types import TypedPattern, Types, set_apart
from dppstat.models.base import Model
from dppstat.models.multitype.model import Multitype


class ByType(FirstStep):
    """One of the `steps` for each type. Their coordinates follow each other."""

    steps: Sequence[FirstStep]

    @cached_property
    def log_intensities(self) -> list[LogIntensity]:
        """The intensity of each type, in one pattern after another."""
        by_type = [
            [
                own._replace(link=own.link._replace(axes=[first + x for x in own.link.axes]))
                for own in step.log_intensities
            ]
            for step, first in zip(self.steps, self._firsts, strict=False)
        ]
        return [own for of_pattern in zip(*by_type, strict=True) for own in of_pattern]

    @property
    def jacobian(self) -> Jacobian:
        """The derivatives of the parameters in the coordinates."""
        return scipy.sparse.block_diag([step.jacobian for step in self.steps], "csr")

    @property
    def _firsts(self) -> list[int]:
        return [0, *itertools.accumulate(len(step.labels) for step in self.steps)]

    def _moved_steps(self, move: Floats) -> list[Any]:
        moves = np.split(move, self._firsts[1:-1])
        return [step.moved_by(own) for step, own in zip(self.steps, moves, strict=True)]


class TypeStep(ByType):
    """A first step for each type. `peaks` are the types' highest intensities."""

    def __init__(
        self,
        pattern: PointPattern,
        types: Types,
        terms: Terms | None,
        fixed: Mapping[str, float],
        steps: Sequence[FirstStep] | None = None,
        height_name: str = "rho",
    ) -> None:
        self._terms = terms
        self._fixed = fixed
        self._height_name = height_name
        self.types = types
        self.typed = set_apart(TypedPattern.of(pattern, types))
        super().__init__([self.typed])
        if steps is None:
            for name, part in zip(types.names, self.typed.parts, strict=True):
                require_points(len(part), f"fitting the type {name!r}", 2)
            steps = [
                FirstStep([part], height_name)
                if terms is None
                else TrendStep.estimate(part, terms.holding(fixed, f"[{name}]"))
                for name, part in zip(types.names, self.typed.parts, strict=True)
            ]
        self.steps = steps
        own = list(zip(types.names, steps, strict=True))
        self.labels = [f"{label}[{name}]" for name, step in own for label in step.labels]
        self.peaks = np.array([fixed.get(f"{height_name}[{name}]", x.rho) for name, x in own])
        self.thinnings: list[Thinning | None] | None = None
        if terms is None:
            return
        self.label, self.df = "trend for each type", sum(each.df for each in steps)
        self.thinnings = []
        self.reweighting = values = np.empty(len(pattern))
        for code, (step, part) in enumerate(zip(steps, self.typed.parts, strict=True)):
            if not isinstance(trend := step.reweighting, LogLinear):  # The type has no points.
                self.thinnings.append(None)
                continue
            self.thinnings.append(Thinning(trend._at, terms.breaks).over(step.rho))
            values[self.typed.codes == code] = trend._at(part.points)

    @property
    def counts(self) -> list[int]:
        """The number of points of each type."""
        return list(map(len, self.typed.parts))

    @property
    def parts(self) -> Sequence[PointPattern]:
        """The points that go with each of the `peaks`."""
        return self.typed.parts

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensities, by name."""
        return {
            f"{name}[{label}]": value
            for label, step, peak in zip(
                self.types.names, self.steps, self.peaks.tolist(), strict=True
            )
            for name, value in (step.coefficients or {self._height_name: peak}).items()
        }

    def moved_by(self, move: Floats) -> "TypeStep":
        """Return the step at other coordinates."""
        steps = self._moved_steps(move)
        return TypeStep(self.typed, self.types, self._terms, self._fixed, steps, self._height_name)

    def complete(self, stationary: Model) -> Model:
        """Thin each type's model to its trend."""
        model = cast(Multitype, stationary)
        own = zip(self.steps, model.members, strict=True)
        return cast(Model, model._with_members([step.complete(each) for step, each in own]))

    def evidence(self, stationary: Model) -> list[Evidence]:
        """Return what each type says about its own intensity, for which it is a plain DPP."""
        return [
            evidence._replace(labels=[f"{name}[{label}]" for name in evidence.labels])
            for label, step, model in zip(
                self.types.names, self.steps, cast(Multitype, stationary).members, strict=True
            )
            for evidence in step.evidence(model)
        ]
