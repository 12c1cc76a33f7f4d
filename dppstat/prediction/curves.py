"""The structure factor and the coverage, each of a model, a fit or a pattern."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_generator, check_choice
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import WindowLike
from dppstat.prediction.sources import Resampling, model_of, region_for, window_of
from dppstat.summaries.coverage import Coverage, Network, model_coverage, observed_coverage
from dppstat.summaries.intensity.covariates import CovariateCurve
from dppstat.summaries.spectrum import (
    TAPERS,
    StructureFactor,
    estimated_structure_factor,
    wavenumbers_for,
)

Banded = TypeVar("Banded", bound=CovariateCurve)

_WAVENUMBERS_OF_A_MODEL = np.linspace(0, 3 * math.pi, 129)  # For an intensity of 1.


def structure_factor(
    source: Any,
    k: ArrayLike | None = None,
    *,
    tapers: int | None = None,
    level: float | None = None,
    nsim: int = 199,
    rng: Seed = None,
    workers: int = -1,
) -> StructureFactor:
    """Return the structure factor S(k) = 1 + ρ ∫ (g − 1) exp(−i k·x) dx, averaged over directions.

    It is 1 for Poisson, and under 1 at the wavenumbers where the points are more even. The estimate
    from a pattern is a ratio of sums over sine tapers h, and over a ring of wave vectors:

        Ŝ = Σ |Σⱼ h(xⱼ) exp(−i k·xⱼ) − ρ̂ H(k)|² / (ρ̂ Σ (∫ h² − |H(k)|² / |W|)),

    where H is the transform of h on the window (Riedel and Sidorenko 1995). It
    smooths S over about `tapers` · π / width, and its time is about linear in the points.

    Parameters
    ----------
    source : PointPattern, Model or FitResult
        A pattern in any planar window, or a stationary model that has a g.
    k : array_like, optional
        Increasing angular wavenumbers: 2π over the wavelength. By default up to 3π √ρ.
    tapers : int, default 2
        For a pattern: how many along each axis. More lower the variance, and smooth more.
    level : float, optional
        With a fit: give a pointwise bootstrap band of this level.
    nsim, rng, workers
        For that, as for `FitResult.bootstrap`.

    Returns
    -------
    Curve
        Its ``r`` holds the wavenumbers, and ``lower`` and ``upper`` the band.

    See Also
    --------
    structure_factor_map

    Examples
    --------
    >>> dpp.structure_factor(dpp.datasets.load("cells"), [15, 45]).values.round(1)
    array([0.1, 1.6])
    """
    resampling = Resampling(level, nsim, rng, workers)
    resampling.require_fit(source)
    if isinstance(source, PointPattern):
        return estimated_structure_factor(source, k, TAPERS if tapers is None else tapers)
    if tapers is not None:
        raise InputError("tapers cannot apply to a model, whose S is exact. Leave it out.")
    model = model_of(source)
    model.structure_factor([])  # Refuses a model that has none, before its intensity is asked for.
    default = model.rho ** (1 / model.d) * _WAVENUMBERS_OF_A_MODEL
    k = wavenumbers_for(model.rho, math.inf, default if k is None else k)
    curve = StructureFactor.of(k, model.structure_factor(k), window_of(source), model._name)
    return _with_band(curve, source, curve._theory, resampling)


def coverage(
    source: Any,
    thresholds: ArrayLike | None = None,
    *,
    path_loss: float = 4,
    noise: float = 0,
    window: WindowLike | None = None,
    method: str = "auto",
    level: float | None = None,
    nsim: int = 199,
    rng: Seed = None,
    workers: int = -1,
) -> Coverage:
    """Return the chance that a receiver's signal-to-interference-and-noise ratio passes thresholds.

    The points are stations of equal power. A receiver takes the nearest, r away, and

        SINR = h r^(−η) / (N + Σ hᵢ rᵢ^(−η)),

    with a sum over the others, and independent exponential h for Rayleigh fading. For a stationary
    DPP the chance is an integral of determinants (Li, Baccelli, Dhillon and Andrews 2015).

    A pattern's curve is a mean over receivers that are a mean spacing inside its window. The
    stations outside the window are taken as Poisson, with the pattern's intensity.

    Parameters
    ----------
    source : PointPattern, Model or FitResult
        In the plane.
    thresholds : array_like, optional
        Increasing, in decibels. By default from −10 to 20.
    path_loss : float, default 4
        The exponent η, which must be over 2.
    noise : float, default 0
        N, as a ratio to the mean power that arrives from one unit of length away.
    window : Box, Ball, Polygon or shapely polygon, optional
        For a model that is not stationary: where it is simulated. By default that of a fit's data.
    method : {"auto", "exact", "simulation"}
        For a model. "auto" is "exact" for Poisson and stationary DPPs. "simulation" goes on until
        the standard error is 0.001, or for 2,000 patterns.
    level : float, optional
        With a fit: give a pointwise bootstrap band of this level.
    nsim, rng, workers
        For that, as for `FitResult.bootstrap`. The last two also serve a simulated curve.

    Returns
    -------
    Curve
        Its ``r`` holds the thresholds, ``theoretical`` the Poisson coverage, and ``lower`` and
        ``upper`` the band. A model's ``settings`` have the ``method`` and its ``error``.

    Examples
    --------
    >>> curve = dpp.coverage(dpp.Ginibre.most_repulsive(rho=1), [-5, 0, 5])
    >>> curve.values.round(3), curve.theoretical.round(3)
    (array([0.833, 0.644, 0.426]), array([0.776, 0.56 , 0.347]))
    """
    network = Network.of(thresholds, path_loss, noise)
    check_choice("method", method, ["auto", "exact", "simulation"])
    stream = as_generator(rng)
    resampling = Resampling(level, nsim, stream, workers)
    resampling.require_fit(source)
    if isinstance(source, PointPattern):
        if window is not None or method != "auto":
            raise InputError("window and method cannot apply to a pattern. Leave them out.")
        return observed_coverage(source, network)
    model = model_of(source)
    if window is not None and model._is_stationary:
        raise InputError("window cannot apply to a stationary model. Leave it out.")
    region = window_of(source) if window is None else region_for(model, window)
    # All models share one seed, so that the band shows how they differ and not how simulations do.
    seed = int(stream.integers(2**63))
    curve_of = partial(model_coverage, network=network, window=region, method=method, rng=seed)
    curve = curve_of(model, workers=workers)
    return _with_band(curve, source, lambda each: curve_of(each, workers=1).values, resampling)


def _with_band(
    curve: Banded, fit: Any, predict: Callable[[Any], Floats], resampling: Resampling
) -> Banded:
    if resampling.level is None:
        return curve
    lower, upper = resampling.limits(fit, predict)
    return dataclasses.replace(
        curve,
        lower=lower,
        upper=upper,
        settings={**curve.settings, "level": resampling.level},
        labels={**curve.labels, "band": f"{100 * resampling.level:g}% band"},
    )
