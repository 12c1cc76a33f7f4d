"""Rules that choose the bandwidth of a kernel estimate of the intensity from the data."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.numerics.balls import ball_overlap
from dppstat.summaries.intensity import smoothing
from dppstat.summaries.ripley import k_function

_LEAST_IN_SPACINGS = 1 / 32  # Narrower kernels only suit points that nearly coincide.
_STEP_OF_THE_SCAN = math.log(2)
_TOLERANCE = 0.005  # In the logarithm. The criteria are far flatter than this.
_NEIGHBOURS_OF_K, _DISTANCES_OF_K = 1000, 512  # As in spatstat.


def left_out(pattern: PointPattern, sigmas: Floats, correction: str) -> Floats:
    """Return the estimate at each point from all the others."""
    points, window = pattern.points, pattern.window
    shares = (
        np.ones(len(points))
        if correction == "none"
        else smoothing.share_inside(window, points, sigmas)
    )
    if correction == "diggle":
        return smoothing.kernel_sums(points, 1 / shares, sigmas, window)
    return smoothing.kernel_sums(points, np.ones(len(points)), sigmas, window) / shares


def by_likelihood(pattern: PointPattern, correction: str) -> Floats:
    """Maximise the Poisson likelihood Σ log ρ₋ᵢ(xᵢ) − ∫ ρ, each point left out in turn."""

    def loss(log_sigma: float) -> float:
        sigmas = np.full(2, math.exp(log_sigma))
        # The floor keeps the loss finite, and still falling, where a point has no neighbour.
        values = left_out(pattern, sigmas, correction).clip(1e-250 * pattern.intensity)
        return _total(pattern, sigmas, correction) - float(np.log(values).sum())

    # From wide to narrow, until the loss has risen twice; the narrowest kernels cost the most.
    least, most = _range(pattern)
    scanned: dict[float, float] = {}
    for place in np.arange(most, least, -_STEP_OF_THE_SCAN).tolist():
        scanned[place] = loss(place)
        best = min(scanned, key=scanned.__getitem__)
        if (
            best - place > 1.5 * _STEP_OF_THE_SCAN
            and scanned[place] > scanned[best] + len(pattern) / 20
        ):
            break
    if best - least < _STEP_OF_THE_SCAN:
        warn(
            "Cross-validation has chosen its narrowest bandwidth, as it does when points coincide "
            "or come in tight pairs. Remove any duplicates, or use 'cvl' or a number."
        )
    bounds = max(best - _STEP_OF_THE_SCAN, least), min(best + _STEP_OF_THE_SCAN, most)
    found = scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": _TOLERANCE})
    return np.full(2, math.exp(found.x if found.fun < scanned[best] else best))


def by_inverses(pattern: PointPattern, correction: str) -> Floats:
    """Solve Σ 1/ρ(xᵢ) = |W|, with no edge correction (Cronie and van Lieshout 2018)."""

    def excess(log_sigma: float) -> float:
        sigmas = np.full(2, math.exp(log_sigma))
        values = left_out(pattern, sigmas, "none") + 1 / (2 * math.pi * sigmas.prod())
        return math.log(np.sum(1 / values) / pattern.window.volume)

    # The sum is 0 for a narrow kernel, and grows without bound; the first crossing is taken.
    low, most = _range(pattern)
    while low + _STEP_OF_THE_SCAN < most and excess(low + _STEP_OF_THE_SCAN) < 0:
        low += _STEP_OF_THE_SCAN
    high = low + _STEP_OF_THE_SCAN
    root = (
        scipy.optimize.brentq(excess, low, high, xtol=_TOLERANCE / 5) if excess(high) > 0 else most
    )
    return np.full(2, math.exp(root))


def by_squared_error(pattern: PointPattern, correction: str) -> Floats:
    """Minimise the mean squared error of a disc's count, from K (Berman and Diggle 1989).

    A disc of radius h has the standard deviation h / 2 along each axis.
    """
    reach = min(
        pattern.window._width / 4, math.sqrt(_NEIGHBOURS_OF_K / math.pi / pattern.intensity)
    )
    r = np.linspace(0, reach, _DISTANCES_OF_K)
    k = k_function(pattern, r, "isotropic").values
    radii, at_radii = r[1 : len(r) // 2], k[1 : len(r) // 2]
    overlaps = ball_overlap(np.outer(1 / (2 * radii), (r[1:] + r[:-1]) / 2).ravel(), 2)
    errors = 1 / pattern.intensity - 2 * at_radii + overlaps.reshape(len(radii), -1) @ np.diff(k)
    return np.full(2, radii[np.nanargmin(errors / radii**2)] / 2)


def by_spread(pattern: PointPattern, correction: str) -> Floats:
    """Return each coordinate's standard deviation times n^(−1/6) (Scott 1992)."""
    spreads = pattern.points.std(axis=0, ddof=1)
    if (spreads <= pattern.window._rounding).any():
        raise InputError(
            f"All the points have the same {'xy'[spreads.argmin()]}, so Scott's rule gives the "
            "bandwidth 0. Give a number, or another rule."
        )
    return spreads * len(pattern) ** (-1 / 6)


RULES: dict[str, Callable[[PointPattern, str], Floats]] = {
    "ppl": by_likelihood,
    "cvl": by_inverses,
    "diggle": by_squared_error,
    "scott": by_spread,
}


def _range(pattern: PointPattern) -> tuple[float, float]:
    """Return the logarithms of the narrowest and the widest kernel that is tried."""
    return (
        math.log(_LEAST_IN_SPACINGS * pattern.intensity**-0.5),
        math.log(math.hypot(*pattern.window.sides) / 2),
    )


def _total(pattern: PointPattern, sigmas: Floats, correction: str) -> float:
    """Integrate the estimate over the window. For a narrow kernel that is the count, or nearly."""
    window, points = pattern.window, pattern.points
    if correction == "none":
        return float(smoothing.share_inside(window, points, sigmas).sum())
    if correction == "diggle" or not smoothing.is_resolved(window, sigmas):
        return len(pattern)
    covered = smoothing.coverage(window, smoothing.PIXELS)
    weights = covered / smoothing.smooth_at_centres(window, covered, sigmas).clip(1e-300)
    return float(smoothing.smooth_of_pixels(window, weights, sigmas, points).sum())
