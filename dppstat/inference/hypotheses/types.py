"""Ratio tests of the two ends of a multitype model: independence and random labelling."""

import dataclasses
from collections.abc import Hashable, Mapping
from typing import Any

from dppstat._types import Seed
from dppstat._warnings import each_warning_once
from dppstat.errors import InputError
from dppstat.fitting.fit import fit
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.inference.hypotheses.ratio import likelihood_ratio_test
from dppstat.models.base import Model
from dppstat.models.stationary.families import Gaussian
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.parallel.checkpoint import CheckpointLike


def independence_test(
    pattern: PointPattern,
    family: type[Model] = Gaussian,
    nsim: int = 999,
    *,
    mark: Hashable | None = None,
    fixed: Mapping[str, float] | None = None,
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> MonteCarloTest:
    """Test whether the types of a pattern are independent, against their repelling each other.

    It is `likelihood_ratio_test` of the `Multitype` fit whose coherences are 0, against the one in
    which they are free: D = 2 (ℓ₁ − ℓ₀), ranked among simulations of the first. For a trend or
    another likelihood, make those two fits yourself.

    Parameters
    ----------
    pattern, family, nsim, mark, fixed, rng, workers, progress, checkpoint
        As for `random_labelling_test`, but shape parameters may be left free.

    Returns
    -------
    MonteCarloTest
        Its `notes` give the coherences.

    Examples
    --------
    >>> dpp.independence_test(dpp.datasets.load("hamster"), nsim=1, rng=1).statistic > 3
    True
    """
    running = {"rng": rng, "workers": workers, "progress": progress, "checkpoint": checkpoint}
    return ratio_test_of_types(pattern, family, nsim, mark, fixed, 0.0, **running)


@each_warning_once()
def ratio_test_of_types(
    pattern: PointPattern,
    family: type[Model],
    nsim: int,
    mark: Hashable | None,
    fixed: Mapping[str, float] | None,
    coherence: float,
    **running: Any,
) -> MonteCarloTest:
    """Test independence, at the coherence 0, or random labelling, at 1 and with one model."""
    require_pattern(pattern, "a test of types")
    if not (isinstance(family, type) and issubclass(family, IsotropicDPP)):
        raise InputError(f"family = {family!r} must be a stationary DPP family, such as Gaussian.")
    types = pattern._mark(mark).name
    free = fit(pattern, family, fixed=fixed, types=types)
    shared = [name for name in family._parameter_names() if name != "rho" and coherence]
    held = {**(fixed or {}), "coherence": coherence}
    null = fit(pattern, family, fixed=held, types=types, vary=dict.fromkeys(shared, "shared"))
    test = likelihood_ratio_test(null, free, nsim, **running)
    labels = [row.label for row in free._refit.layout.named("coherence")]
    found = [f"{label} = {free.params[label]:.2f}" for label in labels]
    name = "random labelling" if coherence else "independent types"
    return dataclasses.replace(
        test,
        title=f"Likelihood ratio test of {name}, with the {family.__name__} model",
        notes=(f"The free fit has {', '.join(found)}.", *free._misfits, *test.notes),
    )
