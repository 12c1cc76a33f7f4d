"""The pair correlation function."""

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from dppstat._arguments import as_positive, check_choice
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.models.intensity import Intensity
from dppstat.numerics.radial import sphere_area
from dppstat.summaries.curve import Curve, distances_for, ratio
from dppstat.summaries.pair_sums import PairSums


def pcf(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "translation",
    bandwidth: float | None = None,
    intensity: Intensity | None = None,
    *,
    divisor: str = "r",
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate the pair correlation function g by kernel smoothing (Stoyan and Stoyan 1994).

        g(r) = Σ wᵢⱼ k(‖xᵢ − xⱼ‖ − r) / (ρᵢ ρⱼ |W| s(r)) over the ordered pairs,

    where k is Epanechnikov's kernel, and the weights are those of `k_function`.

    Parameters
    ----------
    pattern, r, correction, intensity, types, mark
        As for `k_function`. The border correction keeps r + bandwidth clear of the boundary.
    bandwidth : float, optional
        The kernel's half-width. By default 0.15 ρ^(−1/d), or 0.26 ρ^(−1/d) from three dimensions
        on. spatstat's ``bw`` is the standard deviation, bandwidth / √5.
    divisor : {"r", "shell"}
        "r" takes for s(r) the area of the sphere, 2πr in the plane, as spatstat does; that is
        biased for r under the bandwidth, and undefined at 0. "shell" takes ∫ k(‖t‖ − r) dt, which
        is the same at larger r in the plane, and unbiased for a flat g down to r = 0.

    Returns
    -------
    Curve
        Its `settings` has the bandwidth.

    Examples
    --------
    >>> dpp.pcf(dpp.datasets.load("towns"), r=[0, 1, 5], divisor="shell").values.round(2)
    array([0.  , 0.23, 1.05])
    """
    check_choice("divisor", divisor, ["r", "shell"])
    sums, window = PairSums(pattern, correction, intensity, types, mark), pattern.window
    d, r = window.d, distances_for(window, r)
    if bandwidth is None:
        bandwidth = default_bandwidth(sums.intensity, d - window._is_sphere)
    bandwidth = as_positive("bandwidth", bandwidth)
    powers = r ** (d - 1) if divisor == "r" else _smoothed_power(r, bandwidth, d - 1)
    areas = sphere_area(d) * powers
    if window._is_sphere:
        if divisor != "r":
            raise InputError(
                "The divisor 'shell' needs a flat window. On the sphere, leave it out."
            )
        areas = np.where(r < np.pi, 2 * np.pi * np.sin(r), 0)
    return Curve(
        r=r,
        values=ratio(sums.smoothed(r, bandwidth), areas),
        theoretical=np.ones_like(r),
        name="g",
        correction=correction,
        window=window,
        settings={**sums.settings, "bandwidth": bandwidth, "divisor": divisor},
        _size=sums.size,
    )


def default_bandwidth(intensity: float, d: int) -> float:
    """Return the half-width of Stoyan's rule of thumb."""
    return (0.15 if d <= 2 else 0.26) * intensity ** (-1 / d)


def _smoothed_power(r: Floats, bandwidth: float, power: int) -> Floats:
    """Return ∫ k(t − r) t^power dt over t > 0, by a quadrature that is exact for it."""
    nodes, weights = leggauss(power // 2 + 2)
    half = (1 + np.minimum(r / bandwidth, 1)) / 2
    u = 1 - np.outer(half, 1 - nodes)
    return 0.75 * (1 - u**2) * (r[:, np.newaxis] + bandwidth * u) ** power @ weights * half
