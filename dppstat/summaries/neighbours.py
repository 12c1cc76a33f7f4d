"""The empty-space function F, the nearest-neighbour function G, and J."""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_count, as_positive, check_choice
from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.geometry.quadrature import spread_points
from dppstat.geometry.sphere import refuse_sphere
from dppstat.geometry.window import Window
from dppstat.models.intensity import Intensity, intensity_at
from dppstat.numerics.balls import ball_volume
from dppstat.summaries.curve import Curve, distances_for, ratio
from dppstat.summaries.pair_sums import roles
from dppstat.summaries.survival import CORRECTIONS, survival

# Far from the boundary few test points are left at risk, and Kaplan and Meier's estimate rests on
# those. With this many it is within 0.005 on small and thin windows. A test needs fewer, as the
# data and the simulations share the same error.
_TEST_POINTS, _TEST_POINTS_IN_A_TEST = 2**17, 4096
_MOST_DIMENSIONS_FOR_MANY = 3  # In more, finding the nearest point is slow.


def g_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    intensity: Intensity | None = None,
    *,
    min_intensity: float | None = None,
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate G(r), the chance that a point has a neighbour within r.

    With an `intensity` ρ(x), it is the inhomogeneous G of van Lieshout (2011):
    1 − G(r) is the mean of ∏ (1 − ρ_min / ρ(x)) over a point's neighbours x within r.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like, optional
        Increasing distances. By default 129, from 0 to a quarter of the window's shortest side.
    correction : {"km", "border", "none"}
        "km" is Kaplan and Meier's estimator, with distances censored at the boundary (Baddeley
        and Gill 1997). "border" uses only the points at least r from the boundary.
    intensity : float, array_like, callable or Raster, optional
        As for `k_function`.
    min_intensity : float, optional
        ρ_min. By default the least intensity at the points and, for a function, over the window.
    types : (value, value), optional
        For the cross-type G: the chance that a point of the first type has one of the second
        within r. An `intensity` is then, at each point, that of its own type.
    mark : str, optional
        The column of `types`, if the pattern has several.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.g_function(dpp.datasets.load("towns"), r=[1, 3]).values.round(2)
    array([0.03, 0.53])
    """
    require_pattern(pattern, "estimating G or J", minimum=2)
    is_source, is_target = roles(pattern, types, mark)
    if types is None:
        return _estimate(pattern, r, correction, intensity, min_intensity, test_points=None)
    if np.ndim(intensity) and not callable(intensity):  # type: ignore[arg-type]
        intensity = intensity_at(intensity, pattern.points)[is_target]  # type: ignore[arg-type]
    targets = PointPattern._from_valid(pattern.points[is_target], pattern.window, {})
    sources = None if (is_source == is_target).all() else pattern.points[is_source]
    require_pattern(targets, f"G to the type {types[1]!r}", minimum=1 + (sources is None))
    curve = _estimate(targets, r, correction, intensity, min_intensity, None, sources)
    settings = {**curve.settings, "types": tuple(types)}
    return dataclasses.replace(curve, settings=settings, _size=float(is_source.sum()))


def f_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    intensity: Intensity | None = None,
    *,
    min_intensity: float | None = None,
    test_points: int | None = None,
) -> Curve:
    """Estimate F(r), the chance of a point within r of a fixed place (Baddeley and Gill 1997).

    It is estimated as `g_function` estimates G, from evenly spread test points in place of the
    pattern's own. Their distances to the points and to the boundary are exact.

    Parameters
    ----------
    pattern, r, correction, intensity, min_intensity
        As for `g_function`, but the pattern may be empty.
    test_points : int, optional
        About how many. By default 131,072, doubled until there are four for each point. Past three
        dimensions, and for the named statistics of `envelope_test`, it starts from 4,096.

    Returns
    -------
    Curve
        Its `settings` has the number of test points.

    Examples
    --------
    >>> dpp.f_function(dpp.datasets.load("towns"), r=[1, 3]).values.round(2)
    array([0.14, 0.79])
    """
    require_pattern(pattern, "estimating F")
    if test_points is None:
        least = _TEST_POINTS if pattern.window.d <= _MOST_DIMENSIONS_FOR_MANY else 0
        test_points = max(least, few_test_points(pattern))
    test_points = as_count("test_points", test_points, minimum=16)
    return _estimate(pattern, r, correction, intensity, min_intensity, test_points)


def j_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    intensity: Intensity | None = None,
    *,
    min_intensity: float | None = None,
    test_points: int | None = None,
) -> Curve:
    """Estimate J(r) = (1 − G(r)) / (1 − F(r)) (van Lieshout and Baddeley 1996).

    It is 1 for the Poisson process, more under repulsion, and NaN once F reaches 1.

    Parameters
    ----------
    pattern, r, correction, intensity, min_intensity, test_points
        As for `g_function` and `f_function`.

    Returns
    -------
    Curve

    Examples
    --------
    >>> dpp.j_function(dpp.datasets.load("towns"), r=[0, 1, 9]).values.round(1)
    array([1. , 1.1, nan])
    """
    g = g_function(pattern, r, correction, intensity, min_intensity=min_intensity)
    f = f_function(
        pattern, g.r, correction, intensity, min_intensity=min_intensity, test_points=test_points
    )
    values = ratio(1 - g.values, 1 - f.values)
    return dataclasses.replace(f, values=values, theoretical=np.ones_like(f.r), name="J")


def few_test_points(pattern: PointPattern) -> int:
    """Return a power of 2 that is enough for comparing a pattern's F with that of simulations."""
    return max(_TEST_POINTS_IN_A_TEST, 1 << max(4 * len(pattern) - 1, 0).bit_length())


def _estimate(
    pattern: PointPattern,
    r: ArrayLike | None,
    correction: str,
    intensity: Intensity | None,
    min_intensity: float | None,
    test_points: int | None,
    sources: Floats | None = None,
) -> Curve:
    """Estimate F from so many test points; or else G, from any `sources` or the points."""
    check_choice("correction", correction, CORRECTIONS)
    window = pattern.window
    if window._is_sphere:
        refuse_sphere("F, G or J")
    r = distances_for(window, r)
    settings: dict[str, Any] = {}
    if intensity is not None:
        retention, rho = _thinning(pattern, intensity, min_intensity)
        settings.update(inhomogeneous=True, min_intensity=rho)
    elif min_intensity is not None:
        raise InputError(f"min_intensity = {min_intensity!r} cannot apply without an intensity.")
    else:
        retention, rho = np.ones(len(pattern)), pattern.intensity
    if test_points is None:
        centres = sources
        border = window._boundary_distance(pattern.points if sources is None else sources)
    else:
        centres, border = _test_points(window, test_points)
        settings["test_points"] = len(centres)
    empty = survival(pattern.points, retention, centres, border, r, correction, window._rounding)
    return Curve(
        r=r,
        values=np.clip(1 - empty, 0, 1),
        theoretical=-np.expm1(-rho * ball_volume(r, window.d)),
        name="G" if test_points is None else "F",
        correction=correction,
        window=window,
        settings=settings,
    )


def _thinning(
    pattern: PointPattern, intensity: Intensity, min_intensity: float | None
) -> tuple[Floats, float]:
    """Return the chances of retention that make the pattern homogeneous, and its intensity then."""
    values = intensity_at(intensity, pattern.points)
    least = float(values.min(initial=math.inf))
    if min_intensity is not None:
        if as_positive("min_intensity", min_intensity) > least:
            raise InputError(
                f"min_intensity = {min_intensity:g} is over the least intensity at the points, "
                f"{least:.10g}. Lower it to that."
            )
        least = float(min_intensity)
    elif callable(intensity) or np.ndim(intensity) == 0:
        places = _test_points(pattern.window, _TEST_POINTS_IN_A_TEST)[0]
        remedy = (
            " Use a window in which it is positive, or give "
            f"{argument('f_function', 'min_intensity')}."
        )
        least = min(least, float(intensity_at(intensity, places, remedy).min()))
    else:
        require_pattern(pattern, "finding the least intensity", minimum=1)
    return least / values, least


@lru_cache(maxsize=4)
def _test_points(window: Window, count: int) -> tuple[Floats, Floats]:
    """Return evenly spread points of the window, and their distances to its boundary."""
    remedy = f"Lower {argument('f_function', 'test_points')}."
    points = spread_points(window, count, f"F from {count:,} test points", remedy)
    # In this order each axis is one run of memory, as the search for neighbours needs.
    return np.asfortranarray(points), window._boundary_distance(points)
