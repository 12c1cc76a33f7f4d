"""Ripley's K, Besag's L, and the normalized Ripley function R."""

import dataclasses
import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import check_choice
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.sphere import cap_area, cap_radius
from dppstat.models.capabilities import k_to_l
from dppstat.models.intensity import Intensity
from dppstat.numerics.balls import ball_volume
from dppstat.summaries.curve import Curve, distances_for, ratio
from dppstat.summaries.pair_sums import PairSums


def k_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    intensity: Intensity | None = None,
    *,
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate Ripley's K function (Ripley 1977).

        K(r) = Σ wᵢⱼ / (ρᵢ ρⱼ |W|) over the ordered pairs at most r apart,

    where wᵢⱼ is the edge correction, at most 100. With no `intensity`, ρᵢ ρⱼ is n (n − 1) / |W|².
    On the sphere, distances are along great circles and there is no edge to correct for.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like, optional
        Increasing distances. By default 129, from 0 to a quarter of the window's shortest side.
    correction : {"isotropic", "translation", "border", "periodic", "none"}
        1/wᵢⱼ is the share inside the window of the sphere about xᵢ through xⱼ ("isotropic"), or
        the share of the window that its shift by xⱼ − xᵢ covers ("translation"). "border" starts
        only from points at least r from the boundary, and takes ρ as n / |W|. "periodic" joins a
        box's opposite sides.
    intensity : float, array_like, callable or Raster, optional
        For the inhomogeneous K (Baddeley, Møller and Waagepetersen 2000): a number, a value for
        each point, or a function of arrays x, y. It is used as given, not rescaled.
    types : (value, value), optional
        For the cross-type K: pairs go from points with the first mark to those with the second.
        An `intensity` is then, at each point, that of its own type.
    mark : str, optional
        The column of `types`, if the pattern has several.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.k_function(dpp.datasets.load("towns"), r=[2.371, 5]).values.round(2)
    array([ 7.2 , 73.48])
    >>> dpp.k_function(dpp.datasets.load("ants"), types=("Messor", "Cataglyphis")).name
    'K'
    """
    sums, window = PairSums(pattern, correction, intensity, types, mark), pattern.window
    r = distances_for(window, r)
    return Curve(
        r=r,
        values=sums.within(r),
        theoretical=cap_area(r) if window._is_sphere else ball_volume(r, window.d),
        name="K",
        correction=correction,
        window=window,
        settings=sums.settings,
        _size=sums.size,
    )


def l_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    intensity: Intensity | None = None,
    *,
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate L(r) = (K(r) / b)^(1/d), where b is the volume of the unit ball (Besag 1977).

    L(r) = r for the Poisson process, and is less under repulsion. On the sphere, L is the radius of
    the cap whose area is K.

    Parameters
    ----------
    pattern, r, correction, intensity, types, mark
        As for `k_function`.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.l_function(dpp.datasets.load("towns"))
    Curve(L, correction='isotropic', 129 distances from 0 to 10)
    """
    k = k_function(pattern, r, correction, intensity, types=types, mark=mark)
    values = cap_radius(k.values) if k.window._is_sphere else k_to_l(k.values, k.window.d)
    return dataclasses.replace(k, values=values, theoretical=k.r, name="L")


def r_function(
    pattern: PointPattern, r: ArrayLike | None = None, correction: str = "translation"
) -> Curve:
    """Estimate the normalized Ripley function, in any dimension.

    R(r) is K(r) with distances in the sup norm, over the volume (2r)^d of that norm's ball
    (Mazoyer, Coeurjolly and Amblard 2020, section 3.4). It is 1 for the Poisson process, less
    under repulsion, and undefined at r = 0.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like, optional
        Increasing distances. By default 129, from 0 to half of the window's shortest side.
    correction : {"translation", "periodic", "none"}
        As for `k_function`, but with no cap on the weights.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.r_function(dpp.datasets.load("cells"), r=[0, 0.05, 0.25]).values.round(2)
    array([ nan, 0.  , 1.04])
    """
    check_choice("correction", correction, ["translation", "periodic", "none"])
    sums, window = PairSums(pattern, correction, norm=math.inf), pattern.window
    r = distances_for(window, r, share=0.5)
    return Curve(
        r=r,
        values=ratio(sums.within(r), (2 * r) ** window.d),
        theoretical=np.ones_like(r),
        name="R",
        correction=correction,
        window=window,
    )
