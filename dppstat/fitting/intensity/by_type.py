"""The intensity of each type of a pattern: its count over the area, or a trend of its own."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from dppstat.fitting.covariance import Evidence
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_linear import LogLinear
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.geometry.pattern import PointPattern, require_points
from dppstat.geometry.types import TypedPattern, Types
from dppstat.models.base import Model
from dppstat.models.multitype.model import Multitype


class TypeStep(FirstStep):
    """A first step for each type. `peaks` are the types' highest intensities."""

    def __init__(
        self,
        pattern: PointPattern,
        types: Types,
        terms: Terms | None,
        fixed: Mapping[str, float],
        steps: Sequence[FirstStep] | None = None,
    ) -> None:
        self.types, self.typed = types, TypedPattern.of(pattern, types)
        super().__init__([self.typed])
        if steps is None:
            for name, part in zip(types.names, self.typed.parts, strict=True):
                require_points(len(part), f"fitting the type {name!r}", 2)
            steps = [
                FirstStep([part])
                if terms is None
                else TrendStep.estimate(part, terms.holding(fixed, f"[{name}]"))
                for name, part in zip(types.names, self.typed.parts, strict=True)
            ]
        self.steps = steps
        own = zip(types.names, steps, strict=True)
        self.peaks = np.array([fixed.get(f"rho[{name}]", each.rho) for name, each in own])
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
            for name, value in (step.coefficients or {"rho": peak}).items()
        }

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
