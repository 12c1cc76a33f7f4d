"""The kernel estimate of the intensity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_count, as_floats, as_positive, check_choice, read_only
from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window
from dppstat.summaries.intensity import smoothing
from dppstat.summaries.intensity.bandwidths import RULES, left_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BYTES_PER_PIXEL = 1200  # Most are for cutting a polygon into pixels.
# Beside the window's longer side. Past these, squares of distances leave the range of floats.
_NARROWEST, _WIDEST = 1e-12, 1e6


class KernelIntensity(Raster):
    """A smooth estimate of the intensity, NaN outside the window. `kernel_intensity` makes these.

    As the ``intensity`` of a summary of the same points, it gives their `at_points`.

    Attributes
    ----------
    window : Window
    points : numpy.ndarray
    at_points : numpy.ndarray
        The estimate at each point from all the others.
    bandwidth : float or (float, float)
        The kernel's standard deviation, or those along x and y.
    correction : str

    Examples
    --------
    >>> image = dpp.kernel_intensity(dpp.datasets.load("towns"), 8)
    >>> image, image.at_points.shape
    (KernelIntensity(bandwidth 8, uniform correction, 256 rows × 256 columns), (69,))
    """

    def __init__(
        self,
        values: Floats,
        window: Window,
        points: Floats,
        at_points: Floats,
        bandwidth: float | tuple[float, float],
        correction: str,
    ) -> None:
        super().__init__(values, smoothing.frame_of(window))
        self.window, self.points, self.at_points = window, points, read_only(at_points)
        self.bandwidth, self.correction = bandwidth, correction

    def plot(self, ax: Axes | None = None, *, label: str = "") -> Axes:
        """Draw the map in the window's outline, and return the Axes."""
        ax = super().plot(ax, label=label or plotting.points_per(self.window.units, 2))
        plotting.draw_outlines(ax, self.window._outlines())
        return ax

    def _is_of(self, points: Floats) -> bool:
        """Tell whether these are the points that were smoothed."""
        return np.array_equal(points, self.points)

    def _as_intensity(self, points: Floats) -> np.ndarray:
        # A point's own kernel would shrink its pairs' weights, and so feign repulsion.
        if not self._is_of(points):
            return super()._as_intensity(points)
        if not self.at_points.all():
            raise InputError(
                f"{np.sum(self.at_points == 0)} of the points are so far from all the others that "
                "their intensity is 0. Use a wider bandwidth, or 'ppl'."
            )
        return self.at_points

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return (
            f"KernelIntensity(bandwidth {describe_bandwidth(self.bandwidth)}, {self.correction} "
            f"correction, {rows} rows × {columns} columns)"
        )


def kernel_intensity(
    pattern: PointPattern,
    bandwidth: float | str | ArrayLike = "ppl",
    correction: str = "uniform",
    *,
    pixels: int = smoothing.PIXELS,
) -> KernelIntensity:
    """Estimate how the intensity varies over a planar window, by a Gaussian kernel k.

    With e(u) = ∫ k(v − u) dv over the window, the "uniform" correction gives Σ k(u − xᵢ) / e(u),
    which is unbiased for a constant intensity. Diggle's (1985) gives Σ k(u − xᵢ) / e(xᵢ), which
    integrates to the number of points.

    Parameters
    ----------
    pattern : PointPattern
    bandwidth : float, (float, float) or {"ppl", "cvl", "diggle", "scott"}, default "ppl"
        The kernel's standard deviation, those along x and y, or a rule that chooses it. "ppl" is
        likelihood cross-validation. "cvl" makes Σ 1/ρ(xᵢ) equal the area (Cronie and van Lieshout
        2018). "diggle" minimises a mean squared error (Berman and Diggle 1989), and suits tight
        clusters. "scott" is wide, one for each axis, and suits gradual trends.
    correction : {"uniform", "diggle", "none"}
    pixels : int, default 256
        How many along the longer side. On the map, no kernel is narrower than 0.6 of one.

    Returns
    -------
    KernelIntensity
        A `Raster`, with the leave-one-out values ``at_points`` and the ``bandwidth``. It serves as
        the ``intensity`` of a summary, and as the ``trend`` of `fit`.

    Examples
    --------
    >>> pines = dpp.datasets.load("japanese_pines")
    >>> image = dpp.kernel_intensity(pines, bandwidth=2.0)
    >>> image([2, 8], [8, 2]).round(1)
    array([2. , 1.8])
    """
    require_pattern(pattern, "kernel_intensity")
    check_choice("correction", correction, ["uniform", "diggle", "none"])
    window, points, pixels = pattern.window, pattern.points, as_pixels(pixels, pattern.window)
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, RULES)
        require_points(len(pattern), f"choosing a bandwidth by {bandwidth!r}", 3)
        sigmas = RULES[bandwidth](pattern, correction)
    else:
        require_points(len(pattern), "a kernel estimate of the intensity", 1)
        sigmas = as_sigmas(bandwidth, window)
    weights = np.ones(len(points))
    if correction == "diggle":
        weights = weights / smoothing.share_inside(window, points, sigmas)
    values = smoothing.smooth_map(points, weights, sigmas, window, pixels, correction == "uniform")
    across, up = sigmas.tolist()
    chosen = across if across == up else (across, up)
    return KernelIntensity(
        values, window, points, left_out(pattern, sigmas, correction), chosen, correction
    )


def as_pixels(pixels: int, window: Window) -> int:
    """Check the number of pixels along a map's longer side, and that the window can have one."""
    if window.d != 2 or window._is_sphere:
        raise InputError(
            f"A map needs a planar window, not {window!r}. rhohat shows the intensity along an "
            "axis."
        )
    count = as_count("pixels", pixels, minimum=1)
    require_memory(
        _BYTES_PER_PIXEL * float(count) ** 2, f"A map of {count:,} pixels across", "Use fewer."
    )
    return count


def as_sigmas(bandwidth: ArrayLike, window: Window) -> Floats:
    """Check a bandwidth, and return the standard deviations along x and y."""
    given, side = as_floats("bandwidth", bandwidth), float(window.sides.max())
    if given.shape not in ((), (2,)):
        raise InputError(f"bandwidth = {bandwidth!r} must be a number, or one each for x and y.")
    sigmas = np.array(
        [as_positive("bandwidth", each) for each in np.broadcast_to(given, 2).tolist()]
    )
    if not _NARROWEST * side < sigmas.min() <= sigmas.max() < _WIDEST * side:
        raise InputError(
            f"bandwidth = {bandwidth!r} must be between {_NARROWEST * side:.3g} and "
            f"{_WIDEST * side:.3g} in this window. Give it in the units of the coordinates."
        )
    return sigmas


def describe_bandwidth(bandwidth: float | tuple[float, float]) -> str:
    """Write one standard deviation, or the two."""
    return " × ".join(f"{each:.4g}" for each in np.atleast_1d(bandwidth))
