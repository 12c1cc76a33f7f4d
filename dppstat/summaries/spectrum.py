"""The structure factor of a planar pattern, by a periodogram with several tapers.

A sine taper is a sum of four plane waves. So on a grid of wave vectors that are π over the window's
sides apart, each tapered transform is a sum of four values of the plain one (Riedel and Sidorenko
1995). The window's own transform is an integral along its outline.

See "The structure factor" in docs/methods.md.
"""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_count, as_distances, as_positive
from dppstat._memory import require_memory
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.geometry.quadrature import line_quadrature
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window
from dppstat.summaries.curve import as_axis, ratio
from dppstat.summaries.intensity.covariates import CovariateCurve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TAPERS = 2
_MOST_TAPERS, _MOST_WAVENUMBERS = 8, 64
_WAVES_PER_SPACING = 1.5  # By then the S of a DPP is near 1, and a lattice has shown its peak.
_RING = 1 / 32  # A ring reaches this share of its wavenumber to each side, or more.
_ACCURACY = 1e-8  # Of the non-uniform FFT, as a share of the number of points.
_OUTLINE_ORDER, _RADIANS_PER_PANEL = 10, 6.0
_MOST_MODES_IN_FULL = 10**6  # A larger grid is thinned, as the tapers make its neighbours alike.
_BYTES_PER_MODE = 90.0


class StructureFactor(CovariateCurve):
    """A `Curve` of S, whose ``r`` holds angular wavenumbers."""

    @classmethod
    def of(
        cls, k: Floats, values: Floats, window: Any, source: str, **settings: Any
    ) -> StructureFactor:
        """Return the curve without a band. A model's has no window."""
        return cls(
            r=k,
            values=values,
            theoretical=np.ones(len(k)),
            lower=np.full(len(k), np.nan),
            upper=np.full(len(k), np.nan),
            name="S",
            window=window,
            settings={"covariate": "k", **settings},
            labels={
                "x": plotting.with_units("Wavenumber k", window and window.units, -1),
                "y": "Structure factor S(k)",
                "estimate": source,
                "reference": "Poisson",
            },
        )

    def _theory(self, model: Any) -> Floats:
        return model.structure_factor(self.r)


class StructureFactorMap(Raster):
    """A `Raster` of S over wave vectors. Its box names the pattern's units, not their inverse."""

    def plot(self, ax: Axes | None = None, *, label: str = "Structure factor S") -> Axes:
        """Draw the image with its colour bar, and return the Axes."""
        ax = super().plot(ax, label=label)
        ax.set_xlabel(plotting.with_units("k along x", self.box.units, -1))
        ax.set_ylabel(plotting.with_units("k along y", self.box.units, -1))
        return ax


class _Periodogram(NamedTuple):
    """Σ |tapered transform|², and its mean for independent points, on the half-plane k_y ≥ 0."""

    k_x: Floats
    k_y: Floats
    power: Floats
    expected: Floats


def wavenumbers_for(rho: float, width: float, k: ArrayLike | None) -> Floats:
    """Check a curve's wavenumbers; by default they start at one wave across the window."""
    if k is not None:
        return as_axis("k", as_distances("k", k), "wavenumbers")
    least = 2 * math.pi / width
    greatest = max(_highest_wavenumber(rho), 4 * least)
    return np.linspace(least, greatest, min(_MOST_WAVENUMBERS, round(2 * greatest / least)))


def estimated_structure_factor(
    pattern: PointPattern, k: ArrayLike | None = None, tapers: int = TAPERS
) -> StructureFactor:
    """Average the periodogram over a ring about each wavenumber."""
    _require_planar(pattern)
    window = pattern.window
    k = wavenumbers_for(pattern.intensity, window._width, k)
    half_widths = np.maximum(_RING * k, math.pi / window.sides.min())
    grid = _periodogram(pattern, float((k + half_widths).max()), tapers)
    lengths = np.hypot(grid.k_x[:, np.newaxis], grid.k_y)
    # Off the x axis, a wave vector stands for its opposite too.
    copies = np.where(grid.k_y > 0, 2.0, 1.0)
    edges = np.unique([k - half_widths, k + half_widths])
    shells = np.searchsorted(edges, lengths.ravel(), side="right")
    inner, outer = np.searchsorted(edges, [k - half_widths, k + half_widths])

    def in_rings(values: Floats) -> Floats:
        totals = np.bincount(shells, (copies * values).ravel(), len(edges) + 1).cumsum()
        return totals[outer] - totals[inner]

    values = ratio(in_rings(grid.power), in_rings(grid.expected))
    return StructureFactor.of(k, values, window, "Data", tapers=tapers)


def structure_factor_map(
    pattern: PointPattern, k_max: float | None = None, *, tapers: int = TAPERS
) -> StructureFactorMap:
    """Estimate the structure factor at each wave vector, as an image.

    The estimate is that of `structure_factor` before it is averaged over directions (Riedel
    and Sidorenko 1995). Anisotropic repulsion makes the dark centre an ellipse,
    which is short along the direction of the longest repulsion. Rows and lattices give peaks.

    Parameters
    ----------
    pattern : PointPattern
        In any planar window.
    k_max : float, optional
        The greatest angular wavenumber along each axis. By default 3π √ρ.
    tapers : int, default 2
        Along each axis. More give a smoother image, with wider peaks.

    Returns
    -------
    Raster
        Call it with the two components of a wave vector.

    Examples
    --------
    >>> rows = np.mgrid[0.5:10, 0.5:10].reshape(2, -1).T
    >>> image = dpp.structure_factor_map(dpp.PointPattern(rows, dpp.Box([0, 0], [10, 10])))
    >>> image([2 * np.pi, np.pi], [0, 0]) > 10
    array([ True, False])
    """
    _require_planar(pattern)
    k_max = _highest_wavenumber(pattern.intensity) if k_max is None else as_positive("k_max", k_max)
    grid = _periodogram(pattern, k_max, tapers)
    half = ratio(grid.power.ravel(), grid.expected.ravel()).reshape(grid.power.shape).T
    values = np.vstack([half[:0:-1, ::-1], half])
    corner = np.array([axis[-1] + (axis[1] - axis[0]) / 2 for axis in (grid.k_x, grid.k_y)])
    return StructureFactorMap(values, Box(-corner, corner, units=pattern.window.units))


def _highest_wavenumber(rho: float) -> float:
    return 2 * math.pi * _WAVES_PER_SPACING * math.sqrt(rho)


def _require_planar(pattern: PointPattern) -> None:
    require_pattern(pattern, "the structure factor", minimum=2)
    if pattern.window.d != 2:
        raise InputError(
            f"The structure factor is estimated in the plane, not on {pattern.window!r}. Use pcf."
        )


def _periodogram(pattern: PointPattern, k_max: float, tapers: int) -> _Periodogram:
    window, n = pattern.window, len(pattern)
    if as_count("tapers", tapers, minimum=1) > _MOST_TAPERS:
        raise InputError(f"tapers = {tapers} is over the limit of {_MOST_TAPERS}. Use fewer.")
    steps = math.pi / window.sides
    modes = 2 * math.prod((k_max / steps + 4 * tapers).tolist())
    task = f"The structure factor up to k = {k_max:.4g}"
    require_memory(_BYTES_PER_MODE * modes, task, "Ask for lower wavenumbers.")
    stride = 1 if modes <= _MOST_MODES_IN_FULL else 2
    last_x, last_y = stride * np.ceil(k_max / steps / stride).astype(int)
    pad = 2 * tapers
    axes = np.arange(-last_x - pad, last_x + pad + 1), np.arange(-pad, last_y + pad + 1)

    # With the window's sides as π, the wave vectors are whole numbers.
    of_window = _transform_of_window(window, axes)
    area = of_window[last_x + pad, pad].real
    of_points = _transform((pattern.points - window.lower) * steps, np.ones(n), axes)
    of_points -= n / area * of_window

    def shifted(values: np.ndarray, p: int, q: int) -> np.ndarray:
        return values[pad + p :, pad + q :][: 2 * last_x + 1 : stride, : last_y + 1 : stride]

    def tapered_square(values: np.ndarray, p: int, q: int) -> Floats:
        total = shifted(values, p, q) + shifted(values, -p, -q)
        total -= shifted(values, p, -q)
        total -= shifted(values, -p, q)
        return (total.real**2 + total.imag**2) / 16

    def mean_square(p: int, q: int) -> float:
        """Return the mean of sin² px sin² qy over the window."""
        steps_of_y = pad + np.array([-2 * q, 0, 2 * q])
        waves = of_window[np.ix_(last_x + pad + np.array([-2 * p, 0, 2 * p]), steps_of_y)].real
        weights = np.array([-1, 2, -1]) / 4
        return float(weights @ waves @ weights) / area

    orders = list(itertools.product(range(1, tapers + 1), repeat=2))
    power = sum(tapered_square(of_points, p, q) for p, q in orders)
    # The count is estimated, and takes with it the part of each taper that is a constant.
    constant = sum(tapered_square(of_window, p, q) for p, q in orders) / area**2
    expected = n * (sum(mean_square(p, q) for p, q in orders) - constant)
    k_x = steps[0] * np.arange(-last_x, last_x + 1, stride)
    k_y = steps[1] * np.arange(0, last_y + 1, stride)
    return _Periodogram(k_x, k_y, np.asarray(power), np.asarray(expected))


def _transform(places: Floats, weights: np.ndarray, axes: tuple[Integers, Integers]) -> np.ndarray:
    """Return Σ weight · exp(−i m·x) at the whole wave vectors m of a grid."""
    import finufft  # It takes a while to load.

    centre = np.array([axis[len(axis) // 2] for axis in axes])
    x, y = np.ascontiguousarray(places.T)
    shifted = weights * np.exp(-1j * (places @ centre))
    shape = tuple(map(len, axes))
    # The smaller of the library's two usual grids takes under half the memory.
    options = {"eps": _ACCURACY, "nthreads": 1, "upsampfac": 1.25}
    return finufft.nufft2d1(x, y, shifted, shape, isign=-1, **options)


def _transform_of_window(window: Window, axes: tuple[Integers, Integers]) -> np.ndarray:
    """Return ∫ exp(−i m·x) dx over the window, as scaled to the sides π."""
    if window._is_box:
        return np.outer(*(math.pi * np.sinc(m / 2) * np.exp(-0.5j * math.pi * m) for m in axes))
    # By Green's theorem it is (i / m_x) ∮ exp(−i m·x) dy, and ∮ x exp(−i m_y y) dy where m_x = 0.
    places, rises = _along_the_outline(window, np.array([axis[-1] for axis in axes]))
    is_zero = axes[0] == 0
    transform = _transform(places, rises, axes)
    transform *= 1j / np.where(is_zero, 1, axes[0])[:, np.newaxis]
    transform[is_zero] = _transform(places, rises * places[:, 0], (axes[0][is_zero], axes[1]))
    return transform


def _along_the_outline(window: Window, highest: Integers) -> tuple[Floats, Floats]:
    """Return nodes on the scaled outline that follow these waves, and their shares of dy."""
    rings = [(ring - window.lower) * math.pi / window.sides for ring in window._outlines()]
    starts = np.vstack([ring[:-1] for ring in rings])
    sides = np.vstack([np.diff(ring, axis=0) for ring in rings])
    counts = np.ceil(np.abs(sides) @ highest / _RADIANS_PER_PANEL).astype(int).clip(1)
    side = np.repeat(np.arange(len(sides)), counts)
    before = np.arange(len(side)) - (counts.cumsum() - counts)[side]
    spans = (sides / counts[:, np.newaxis])[side]
    nodes, weights = line_quadrature(np.array([0.0, 1.0]), _OUTLINE_ORDER)
    places = starts[side] + (before + nodes)[:, :, np.newaxis] * spans
    return places.reshape(-1, 2), np.outer(weights, spans[:, 1]).ravel()
