"""Running an estimator on a user's data, with the last refinement and the warnings."""

from collections.abc import Sequence

from dppstat._memory import explaining_memory
from dppstat._remedies import argument
from dppstat._warnings import warn
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.likelihoods.base import Likelihood
from dppstat.fitting.loglik import warn_if_inexact
from dppstat.geometry.pattern import PointPattern


@explaining_memory("the fit")
def run(
    estimator: Estimator, patterns: Sequence[PointPattern], workers: int = 1
) -> tuple[Estimate, tuple[str, ...]]:
    """Return the estimate, and any warnings that the data do not suit the family or settings."""
    found = estimator(patterns, workers).refined()
    misfits = []
    if not estimator.is_poisson:
        misfits += estimator.misfits(found)
        misfits += estimator.entry.doubts(found.step, found.criterion.settings)
    for message in misfits:
        warn(message)
    if not found.converged:
        warn(
            f"The search for {found.model} did not converge. Hold a shape parameter with "
            f"{argument('fit', 'fixed')}."
        )
    if isinstance(found.criterion, Likelihood):
        warn_if_inexact(found.model, found.criterion, found.evaluation)
    return found, tuple(misfits)
