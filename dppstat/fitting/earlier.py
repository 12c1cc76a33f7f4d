"""What is kept only so that the checkpoints of earlier releases go on as they were begun."""

import dataclasses
import math
from collections.abc import Sequence

from dppstat._warnings import warn
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.method import WholeMethod
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.window import Window
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.process import PointProcess
from dppstat.models.stationary.poisson import Poisson
from dppstat.parallel.checkpoint import Checkpoint, revision_of
from dppstat.simulation.samplers import parts

# The first revision of a job's simulations in which they are rounded as the data are, and the
# first in which their sampler is chosen by its cost.
ROUNDED, BY_COST = 2, 4
_RANGE_BY_LIKELIHOOD = 5  # The first in which a Gibbs fit by simulation searches its own range.
# By likelihood, the points past which a fit was simulated by the local method.
_MOST_FOR_SPECTRAL = {"exact": 20_000, "edge-corrected": 20_000, "local": 2500}


def named_as_before(estimator: Estimator, patterns: Sequence[PointPattern]) -> Estimator:
    """Return the estimator under the name that "auto" once gave to the same likelihood."""
    if estimator.options.get("likelihood") != "exact":
        return estimator
    is_periodic = estimator.is_poisson and all(each.window._is_box for each in patterns)
    name = "periodic" if is_periodic else "edge-corrected"
    return dataclasses.replace(estimator, options={**estimator.options, "likelihood": name})


def sampler_of_a_fit(estimator: Estimator, patterns: Sequence[PointPattern]) -> str:
    """Name the method that simulated a fit before costs were compared."""
    likelihood = str(estimator.options.get("likelihood"))
    is_large = max(map(len, patterns)) > _MOST_FOR_SPECTRAL.get(likelihood, math.inf)
    is_offered = estimator.is_searched or (estimator.is_poisson and likelihood == "local")
    return "local" if is_large and is_offered and estimator.types is None else estimator.sampler


def sampler_of_a_model(model: PointProcess, window: Window, revision: int) -> str:
    """Name the method that "auto" stood for in a job, before costs were compared."""
    if revision < ROUNDED or not isinstance(model, PointProcess) or model.d != window.d:
        return "auto"
    is_stationary = isinstance(model._root, HasBoundedScale | Poisson)
    return "parts" if is_stationary and parts.is_worth_cutting(model._root, window) else "auto"


def notes_on_refits(estimators: Sequence[Estimator], checkpoint: Checkpoint | None) -> list[str]:
    """Warn if a checkpoint's refits took the range of a Gibbs model from the pseudolikelihood."""
    has_ranges = any(
        each.layout[label].name in ("radius", "core")
        for each in estimators
        if isinstance(each.entry, WholeMethod)
        for label in each.entry.profiled(each.layout, each.fixed)
    )
    if not has_ranges or revision_of(checkpoint) >= _RANGE_BY_LIKELIHOOD:
        return []
    note = (
        "The checkpoint's refits took the radius and the core from the pseudolikelihood, and "
        "further ones take them from the likelihood. Delete the checkpoint, and all are alike."
    )
    warn(note)
    return [note]
