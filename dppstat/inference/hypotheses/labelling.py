"""Testing whether the types of a pattern's points were given at random."""

import math
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dppstat._arguments import as_count, check_choice
from dppstat._remedies import argument
from dppstat._types import Floats, Integers, Seed
from dppstat.errors import InputError
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.fit import fit
from dppstat.fitting.results.refitting import converged, on_replicates, on_simulations
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.inference.hypotheses.monte_carlo import MonteCarloTest
from dppstat.inference.hypotheses.types import ratio_test_of_types
from dppstat.models.base import Model
from dppstat.models.stationary.families import Gaussian
from dppstat.parallel.checkpoint import Checkpoint, CheckpointLike

_LEAST_OF_A_TYPE = 3


def random_labelling_test(
    pattern: PointPattern,
    family: type[Model] = Gaussian,
    nsim: int = 999,
    *,
    mark: Hashable | None = None,
    fixed: Mapping[str, float] | None = None,
    null: str = "model",
    statistic: str = "product",
    rng: Seed = None,
    workers: int = -1,
    progress: bool | None = None,
    checkpoint: CheckpointLike = None,
) -> MonteCarloTest:
    """Test whether each point got its type independently of where it is and of the others' types.

    If so, the points of each type are a thinning of the whole, and have the same scale α. The
    statistic is Π = ∏ |α̂ − α̂ₖ| over the types, by maximum likelihood (Lavancier, Møller and Rubak
    2015, section 5.5). It is small if any one type has the scale of the whole.

    Parameters
    ----------
    pattern : PointPattern
        With a mark that has two or more values.
    family : type, default Gaussian
    nsim : int, default 999
    mark : str, optional
        The column of the types, if the pattern has several.
    fixed : mapping, optional
        The values of the family's shape parameters, which must all be held.
    null : {"model", "permutation"}
        Simulate the model fitted to the whole pattern, and draw the types with their observed
        shares; or keep the points and shuffle their types, which assumes no model.
    statistic : {"product", "ratio"}
        "ratio" takes the likelihood ratio of the `Multitype` model with one shape and scale and the
        coherence 1, against the free one. It also sees types that keep apart less than the labels
        of one process would. Its null is "model", and shape parameters may be left free.
    rng, workers, progress, checkpoint
        As for `simulate_many`.

    Returns
    -------
    MonteCarloTest
        Its `notes` give the estimates.

    Examples
    --------
    >>> test = dpp.random_labelling_test(dpp.datasets.load("hamster"), nsim=19, rng=1)
    >>> print(test.notes[0])
    alpha is 0.01812 for all points, 0.01879 for dividing and 0.00814... for pyknotic.
    """
    require_pattern(pattern, "random_labelling_test")
    check_choice("null", null, ["model", "permutation"])
    nsim = as_count("nsim", nsim, minimum=1)
    check_choice("statistic", statistic, ["product", "ratio"])
    if statistic == "ratio":
        if null != "model":
            raise InputError("The ratio is simulated from the model, so leave null out.")
        how = {"rng": rng, "workers": workers, "progress": progress, "checkpoint": checkpoint}
        return ratio_test_of_types(pattern, family, nsim, mark, fixed, 1.0, **how)
    labels, names = _types(pattern, mark)
    whole = fit(pattern, family, fixed=fixed)
    estimator = whole._refit
    if estimator.free != ["rho", "alpha"]:
        raise InputError(
            "The test compares alpha across types, so it needs a DPP family with rho and alpha "
            "free and any shape held, as in "
            f"{argument('random_labelling_test', 'fixed', {'nu': 1})}. Here {estimator.free} are "
            "free."
        )
    alpha = whole.model.params["alpha"]
    alphas = _scales(estimator, pattern, labels, len(names))
    job = {"fit": whole, "types": labels, "null": null, "nsim": nsim}
    running: dict[str, Any] = {
        "rng": rng,
        "workers": workers,
        "progress": progress,
        "bytes_each": whole._peak_bytes,
        "checkpoint": Checkpoint.of(checkpoint, "random_labelling_test", rng, **job),
    }
    if null == "model":
        relabel = partial(_of_a_simulation, estimator, np.bincount(labels) / len(labels))
        values, failures, _ = on_simulations(whole.model, [pattern], relabel, nsim, **running)
    else:
        shuffle = partial(_of_a_permutation, estimator, pattern, labels, alpha)
        values, failures, _ = on_replicates(shuffle, nsim, **running)
    *most, last = (f"{each:.4g} for {name}" for each, name in zip(alphas, names, strict=True))
    return MonteCarloTest(
        title=f"Random labelling test with the {family.__name__} model, by "
        + ("simulation" if null == "model" else "permutation"),
        statistic_name="Π",
        statistic=_product(alpha, alphas),
        null_distribution=np.array(values),
        nsim=nsim,
        notes=(
            f"alpha is {alpha:.4g} for all points, {', '.join(most)} and {last}.",
            *failures,
            *pattern.notes,
        ),
    )


def _types(pattern: PointPattern, mark: Hashable | None) -> tuple[Integers, list[str]]:
    """Return each point's type as a number, and the names of the types."""
    column = pattern._mark(mark)
    labels, names = pd.factorize(column.astype(object).map(str, na_action="ignore"), sort=True)
    if (labels < 0).any():
        raise InputError(
            f"{np.sum(labels < 0)} points have no {column.name}. Remove or label them."
        )
    counts = np.bincount(labels, minlength=1)
    if len(names) < 2 or counts.min() < _LEAST_OF_A_TYPE:
        raise InputError(
            f"The mark {column.name!r} has {len(names)} values, the rarest at {counts.min()} "
            f"points. The test needs at least 2 types of {_LEAST_OF_A_TYPE} points each. Merge or "
            "remove rare types."
        )
    return labels, list(names)


def _scales(
    estimator: Estimator, pattern: PointPattern, labels: Integers, types: int
) -> list[float]:
    parts = (
        PointPattern._from_valid(pattern.points[labels == each], pattern.window, {})
        for each in range(types)
    )
    return [converged(estimator([part])).params["alpha"] for part in parts]


def _product(alpha: float, alphas: Sequence[float]) -> float:
    return math.prod(abs(alpha - each) for each in alphas)


def _of_a_simulation(
    estimator: Estimator, shares: Floats, patterns: Sequence[PointPattern], rng: np.random.Generator
) -> float:
    labels = rng.choice(len(shares), len(patterns[0]), p=shares)
    alpha = converged(estimator(patterns)).params["alpha"]
    return _product(alpha, _scales(estimator, patterns[0], labels, len(shares)))


def _of_a_permutation(
    estimator: Estimator,
    pattern: PointPattern,
    labels: Integers,
    alpha: float,
    rng: np.random.Generator,
) -> float:
    types = int(labels.max()) + 1
    return _product(alpha, _scales(estimator, pattern, rng.permutation(labels), types))
