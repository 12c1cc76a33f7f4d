"""The log-likelihood of a given model."""

import math
from collections.abc import Sequence

from dppstat._arguments import as_generator, check_choice
from dppstat._memory import explaining_memory
from dppstat._types import Seed
from dppstat._warnings import each_warning_once, warn
from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import Likelihood
from dppstat.fitting.likelihoods.pulled_back import pulled_back
from dppstat.fitting.likelihoods.table import FORMS, Extras, default_form, likelihood_of
from dppstat.geometry.pattern import PointPattern, as_replicates
from dppstat.models.base import Model
from dppstat.models.checks import require_low_dimension
from dppstat.models.derived.varying import models_of


@explaining_memory("the evaluation of the likelihood")
@each_warning_once()
def loglik(
    model: Model,
    pattern: PointPattern | Sequence[PointPattern],
    method: str = "auto",
    *,
    likelihood: str = "auto",
    neighbours: int | None = None,
    rng: Seed = None,
) -> float:
    """Return the log density of a pattern against the Poisson process of intensity 1.

        log f = |W| − D + log det[C̃(xᵢ, xⱼ)],

    where C̃ = C (I − C)⁻¹ and D = −log det(I − C), for the kernel C as an operator on the window W
    (Lavancier, Møller and Rubak 2015, Theorem 2.8). No sum is truncated. A Poisson model has its
    exact value, by any method.

    Parameters
    ----------
    model : Model
        Poisson, Ginibre or a stationary family, which may be mapped, and thinned by a number or,
        for the exact likelihood, by a function or a raster.
    pattern : PointPattern or list of PointPattern
        Without duplicated points. The values of a list are added.
    method : {"auto", "periodic", "exact", "convolution", "edge-corrected", "local"}
        "periodic" joins the opposite faces of a box (section 4.3 there), and is the fastest.
        "exact" works on the window itself: a box, a ball or a polygon, in up to three dimensions.
        Its time is linear in the points (Kikuchi 1951), and "edge-corrected" is another name for
        it. "convolution" takes C̃ and D from the whole space (Appendix L there). It is too high
        near alpha_max, and undefined at it. "local" is the quickest for large patterns, and is
        never chosen for you. "auto" chooses as `fit` does: "periodic" on a wide box, and else
        "exact".
    likelihood : str, default "auto"
        The same as `method`, under the name that `fit` has for it.
    neighbours : int, default 32
        For "local": on about how many others each point is conditioned (Vecchia 1988).
    rng : int, numpy.random.Generator or None
        For a `Gibbs` model, whose normalising constant is found by simulation, to about 0.07 for up
        to 300 points. Its value is on the same scale as the "exact" one of a DPP.

    Returns
    -------
    float
        −inf if the model cannot give this pattern.

    Warns
    -----
    DPPWarning
        If the numerical error may exceed 0.01, or for "exact" both 0.5 and 0.02 √n.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> model = dpp.Gaussian(rho=towns.intensity, alpha=2)
    >>> round(dpp.loglik(model, towns), 2), round(dpp.loglik(model, towns, "exact"), 2)
    (1319.19, 1320.03)
    >>> base, slope = dpp.Gaussian(rho=0.06, alpha=2), lambda x, y: np.exp(-0.015 * x)
    >>> round(dpp.loglik(dpp.Thinned(base=base, retention=slope), towns), 2)
    1318.69
    """
    check_choice("method", method, ["auto", *FORMS.names])
    check_choice("likelihood", likelihood, ["auto", *FORMS.names])
    if len(chosen := {method, likelihood} - {"auto"}) > 1:
        raise InputError(
            f"method = {method!r} and likelihood = {likelihood!r} are two names for one argument. "
            "Give one."
        )
    patterns = as_replicates(pattern, "loglik")
    models = models_of(model, patterns)
    require_low_dimension(patterns[0].window, "A likelihood")
    families, total = [type(each._root) for each in models], 0.0
    pulled = [pulled_back(own, each, None) for own, each in zip(models, patterns, strict=True)]
    has_trend = any(each.thinning or each.thinnings for each in pulled)
    stream = None if rng is None else as_generator(rng)
    mapped = [each.pattern for each in pulled]
    form = chosen.pop() if chosen else default_form(mapped, set(families), has_trend)
    for family, (stationary, each, thinning, change, thinnings) in zip(
        families, pulled, strict=True
    ):
        criterion = likelihood_of(
            [each], family, form, Extras(neighbours, thinning, thinnings, stream)
        )
        criterion = criterion.suited_to(stationary)
        evaluation = criterion.refined(stationary, criterion(stationary))
        warn_if_inexact(model, criterion, evaluation)
        total += criterion.baseline + evaluation.value + change
    return total


def warn_if_inexact(model: Model, likelihood: Likelihood, evaluation: Evaluation) -> None:
    """Warn if a value's numerical error is more than its form of the likelihood should have."""
    if evaluation.error == math.inf:
        message = (
            f"The likelihood of {model} is too small to compute and is given as 0: some points "
            "are far closer together than this model allows."
        )
    elif evaluation.error > likelihood.tolerable_error:
        message = (
            f"The log-likelihood of {model} may be off by {evaluation.error:.2g}, as "
            f"{likelihood.causes_of_error}."
        )
    else:
        return
    warn(message)
