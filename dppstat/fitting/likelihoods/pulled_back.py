"""Undoing a model's maps and thinnings, to leave one that a likelihood takes."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from dppstat.fitting.intensity.thinning import Thinning
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern, set_apart
from dppstat.models.base import Model
from dppstat.models.capabilities import HasSpectralDensity
from dppstat.models.derived.maps import LinearMap
from dppstat.models.derived.thinned import Thinned
from dppstat.models.derived.transformed import Transformed
from dppstat.models.gibbs.multitype import MultitypeGibbs
from dppstat.models.multitype.model import Multitype


class PulledBack(NamedTuple):
    """A model that likelihoods take, the data and the thinning in its space, and what that adds."""

    model: Model
    pattern: PointPattern
    thinning: Thinning | None
    change: float = 0.0
    thinnings: Sequence[Thinning | None] | None = None  # Of the types, if any has one.


def pulled_back(model: Any, pattern: PointPattern, thinning: Thinning | None) -> PulledBack:
    """Return the model under all maps and thinnings, but for a stretch of an isotropic one."""
    if isinstance(model, MultitypeGibbs):
        return PulledBack(
            cast(Model, model), set_apart(TypedPattern.of(pattern, model._types)), None
        )
    if isinstance(model, Multitype):
        members = [pulled_back(each, pattern, thinning) for each in model.members]
        thinnings = [each.thinning for each in members]
        stationary = model._with_members([each.model for each in members])
        typed = set_apart(TypedPattern.of(pattern, model._types))
        return PulledBack(
            cast(Model, stationary), typed, None, thinnings=thinnings if any(thinnings) else None
        )
    if isinstance(model, Thinned) and isinstance(model.base, Multitype):
        thinned = [dataclasses.replace(model, base=each) for each in model.base.members]
        return pulled_back(model.base._with_members(thinned), pattern, thinning)
    if isinstance(model, Thinned):
        if callable(model.retention):
            own = Thinning.of(model.retention)
            return pulled_back(model.base, pattern, own.times(thinning) if thinning else own)
        return pulled_back(model._reduced("The likelihood"), pattern, thinning)
    if not isinstance(model, Transformed):
        return PulledBack(model, pattern, thinning)
    transformation, base = model.transformation, model.base
    if isinstance(transformation, LinearMap):
        if isinstance(base, Thinned) and not callable(base.retention):
            base = base._reduced("The likelihood")
        if base is base._root and isinstance(base, HasSpectralDensity):
            return PulledBack(cast(Model, dataclasses.replace(model, base=base)), pattern, thinning)
    window = transformation._preimage(pattern.window)
    mapped = PointPattern._from_valid(
        transformation._inverse(pattern.points),
        window,
        {},
        pattern.marks if pattern._has_marks else None,
    )
    found = pulled_back(base, mapped, thinning and thinning.pulled_back(transformation))
    with np.errstate(divide="ignore"):
        change = float(np.log(model._jacobian(pattern.points)).sum())
    references = len(getattr(found.pattern, "parts", [pattern]))  # A Poisson process for each type.
    return found._replace(
        change=found.change + change + references * (pattern.window.volume - window.volume)
    )
