"""Ripley's K and Besag's L."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice
from dppstat.geometry.pairs import close_pairs
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.geometry.window import unit_ball_volume
from dppstat.models.base import k_to_l
from dppstat.summaries.curve import Curve, distances_for

# As in spatstat: a circle that barely touches the window must not outweigh all other pairs.
_MAX_WEIGHT = 100.0


def k_function(
    pattern: PointPattern, r: ArrayLike | None = None, correction: str = "isotropic"
) -> Curve:
    """Estimate Ripley's K function.

        K(r) = |W| / (n (n − 1)) · Σ wᵢⱼ over the ordered pairs at most r apart,

    where 1/wᵢⱼ is the share inside the window of the circle about xᵢ through xⱼ (Ripley 1977),
    and wᵢⱼ is at most 100.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like, optional
        Increasing distances. By default 129, from 0 to a quarter of the window's shortest side.
    correction : {"isotropic"}
        The edge correction.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.k_function(dpp.datasets.load("towns"), r=[2.371, 5]).values.round(2)
    array([ 7.2 , 73.48])
    """
    check_choice("correction", correction, ["isotropic"])
    require_pattern(pattern, "estimating K or L", minimum=2)
    window, points, n = pattern.window, pattern.points, len(pattern)
    r = distances_for(window, r)
    limits = r + window._rounding
    sums = np.zeros(len(r))
    for first, second, distance in close_pairs(points, limits[-1]):
        weights = sum(
            1 / np.maximum(window._sphere_fraction(points, centres, distance), 1 / _MAX_WEIGHT)
            for centres in (first, second)
        )
        sums += np.bincount(np.searchsorted(limits, distance), weights, len(r))
    return Curve(
        r=r,
        values=np.cumsum(sums) * window.volume / (n * (n - 1)),
        theoretical=unit_ball_volume(window.d) * r**window.d,
        name="K",
        correction=correction,
        window=window,
    )


def l_function(
    pattern: PointPattern, r: ArrayLike | None = None, correction: str = "isotropic"
) -> Curve:
    """Estimate L(r) = (K(r) / b)^(1/d), where b is the volume of the unit ball (Besag 1977).

    L(r) = r for the Poisson process, and is less under repulsion.

    Parameters
    ----------
    pattern, r, correction
        As for `k_function`.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.l_function(dpp.datasets.load("towns"))
    Curve(L, correction='isotropic', 129 distances from 0 to 10)
    """
    k = k_function(pattern, r, correction)
    return dataclasses.replace(k, values=k_to_l(k.values, k.window.d), theoretical=k.r, name="L")
