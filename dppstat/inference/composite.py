"""Setting models with patches beside each other, DPPs and Poisson, on one composite likelihood.

See "Patches and clusters" in docs/methods.md.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.criteria.pairwise import PalmLikelihood, reach_of_pairs
from dppstat.fitting.criterion import Criterion
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.refitting import on_simulations
from dppstat.fitting.table import METHODS
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model

COMPOSITE = "palm"  # The method of that likelihood.
_SIMULATIONS = 30  # They give a penalty to about a fifth, and a difference of two far better.


def shared_reach(patterns: Sequence[PointPattern], fits: Sequence[FitResult]) -> float:
    """Return the `rmax` of the fits by that likelihood that have patches, or else the default."""
    own = (each for each in fits if each.method == COMPOSITE and each._refit.has_patches)
    reaches = sorted({each.settings["rmax"] for each in own})
    if len(reaches) > 1:
        raise InputError(
            f"The fits use the pairs within {reaches[0]:g} and within {reaches[-1]:g}, so their "
            "composite likelihoods cannot be compared. Give every fit the same rmax."
        )
    return reaches[0] if reaches else reach_of_pairs(patterns)


def on_one_composite(
    fits: Sequence[FitResult], patterns: Sequence[PointPattern]
) -> list[FitResult]:
    """Return the same models, each fitted by the composite likelihood of the same pairs."""
    for each in fits:
        estimator = each._refit
        is_plain = estimator.types is None and not estimator.anisotropic
        if not (is_plain and METHODS[COMPOSITE].supports(estimator.process)):
            raise InputError(
                f"{each!r} has no composite likelihood, and a model with patches has no other. "
                "Judge the two by their envelopes."
            )
    first, *others = (each._refit.model_of_the_intensity for each in fits)
    if any(other != first for other in others):
        raise InputError(
            "A composite likelihood compares the pairs given one intensity, and these fits differ "
            "in theirs. Give all the same trend, and judge its terms by fit.conf_int()."
        )
    options = {"rmax": shared_reach(patterns, fits)}
    return [each._by(COMPOSITE, options) for each in fits]


def penalties(fits: Sequence[FitResult], rng: Seed) -> Floats:
    """Return by how much fitting flatters each model, which for a likelihood would be AIC's k.

    The likeliest model is simulated. A penalty is how much better the fit to one simulation scores
    on that than on the others.
    """
    best = max(fits, key=lambda each: each.objective)
    refit = partial(_fitted, [each._refit for each in fits])
    found, _, _ = on_simulations(
        best.model, best.patterns, refit, _SIMULATIONS, best._refit, rng=rng, workers=1
    )
    flattery = np.zeros(len(fits))
    for index in range(len(fits)):
        criteria, models = zip(*(row[index] for row in found), strict=True)
        scores = np.array(
            [[_score(criterion, model) for model in models] for criterion in criteria]
        )
        own = scores.diagonal()
        flattery[index] = (own[:, np.newaxis] - scores).sum() / max(scores.size - len(own), 1)
    return flattery


def _score(criterion: Criterion, model: Model) -> float:
    """Evaluate the g of another simulation's fit. All the models share the intensity's error."""
    parts = criterion.independent_parts()
    with_points = ((row, part) for (row,), part in parts if isinstance(part, PalmLikelihood))
    return sum(part.of_g(model._for_pattern(row)) for row, part in with_points)


def _fitted(
    estimators: Sequence[Estimator], patterns: Sequence[PointPattern], rng: np.random.Generator
) -> list[tuple[Criterion, Model]]:
    step = estimators[0].first_step(patterns)
    # The pairs are found once for all. A set's criterion remembers its searches, and is not shared.
    shared = estimators[0].criterion(step)
    criteria = [each.criterion(step) if each.of_patterns else shared for each in estimators]
    pairs = zip(estimators, criteria, strict=True)
    return [(own, each.second_step(step, own).stationary) for each, own in pairs]
