"""Choosing a form of the likelihood, for one pattern or several."""

import math
from collections.abc import Sequence
from typing import Any

from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import Likelihood, PatternLikelihood
from dppstat.fitting.likelihoods.convolution import ConvolutionLikelihood
from dppstat.fitting.likelihoods.exact import EdgeCorrectedLikelihood, ExactLikelihood
from dppstat.fitting.likelihoods.ginibre import GinibreLikelihood
from dppstat.fitting.likelihoods.local import LocalLikelihood
from dppstat.fitting.likelihoods.periodic import PeriodicLikelihood
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.quadrature import MAX_RULE_DIMENSION
from dppstat.models.base import Model
from dppstat.models.ginibre import Ginibre
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.poisson import Poisson

MAX_POINTS_FOR_EXACT = 1000

FORMS: dict[str, type[PatternLikelihood]] = {
    form.name: form
    for form in (
        PeriodicLikelihood,
        ExactLikelihood,
        ConvolutionLikelihood,
        EdgeCorrectedLikelihood,
        LocalLikelihood,
    )
}


def default_form(patterns: Sequence[PointPattern], family: type[Model]) -> str:
    """Name the form that "auto" stands for."""
    if issubclass(family, Ginibre):
        return GinibreLikelihood.name
    if all(pattern.window._is_box for pattern in patterns):
        return PeriodicLikelihood.name
    if patterns[0].window.d > MAX_RULE_DIMENSION:
        return ConvolutionLikelihood.name
    is_small = max(map(len, patterns)) <= MAX_POINTS_FOR_EXACT
    return ExactLikelihood.name if is_small else EdgeCorrectedLikelihood.name


def likelihood_of(
    patterns: Sequence[PointPattern], family: type[Model], form: str, neighbours: int | None = None
) -> Likelihood:
    """Return a family's likelihood of independent patterns."""
    if neighbours is not None and form != LocalLikelihood.name:
        raise InputError(f"neighbours applies only to the local likelihood, not to {form!r}.")
    if not issubclass(family, Poisson | IsotropicDPP | Ginibre) or patterns[0].window._is_sphere:
        raise InputError(
            f"There is no likelihood for a {family.__name__} model on {patterns[0].window!r}. "
            "Poisson, Ginibre and the stationary families have one, on flat windows."
        )
    kind = PatternLikelihood if issubclass(family, Poisson) else FORMS[form]
    if issubclass(family, Ginibre):
        if form != GinibreLikelihood.name:
            raise InputError(f"The Ginibre process has only the exact likelihood, not {form!r}.")
        kind = GinibreLikelihood
    parts = [
        LocalLikelihood(each, neighbours) if kind is LocalLikelihood else kind(each)
        for each in patterns
    ]
    return parts[0] if len(parts) == 1 else _JointLikelihood(parts)


class _JointLikelihood(Likelihood):
    """The product of the replicates' likelihoods."""

    def __init__(self, parts: Sequence[PatternLikelihood]) -> None:
        super().__init__(sum(part.n for part in parts), sum(part.volume for part in parts))
        self._parts, first = parts, parts[0]
        self.name, self.tolerable_error = first.name, first.tolerable_error * len(parts)
        self.ceiling, self.has_jumps = first.ceiling, first.has_jumps
        self.trusted_error, self.causes_of_error = (
            first.trusted_error * len(parts),
            first.causes_of_error,
        )
        self.peak_bytes = sum(part.peak_bytes for part in parts)
        self._pooled = math.fsum(part(Poisson(rho=self.intensity)).value for part in parts)

    @property
    def settings(self) -> dict[str, Any]:
        return self._parts[0].settings

    def __call__(self, model: Model) -> Evaluation:
        return self._total([part(model) for part in self._parts])

    def refined(self, model: Model, found: Evaluation) -> Evaluation:
        return self._total([part.refined(model, part(model)) for part in self._parts])

    def _total(self, terms: Sequence[Evaluation]) -> Evaluation:
        values, errors = zip(*terms, strict=True)
        return Evaluation(sum(values) - self._pooled, sum(errors))
