"""Fourier transforms of radial functions, as tables over the logarithm of distance.

In logarithmic coordinates the transform is a convolution, which one FFT evaluates over dozens of
decades (Talman 1978; Hamilton 2000). Heavy spectral tails and cusps at the origin then need no
truncation. scipy.fft.fht does the same, but recomputes its coefficients, most of the work, in each
call and cannot refine its output.

See "Kernels without a closed form" in docs/methods.md.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import erfc, loggamma

from dppstat._compiled import compiled
from dppstat._types import Floats
from dppstat.numerics import radial

# The function is transformed times f^(d − bias), which must vanish at both ends of the grid.
_BIAS = 0.5
_TABLE_STEP = 1 / 512  # In log distance. Cubic interpolation errs as its fourth power, about 10⁻¹¹.
_RESOLVED = 1e-9
_FIXED_PER_LOG = 32
# By dimension: the logarithm of a fixed grid's lowest frequency, and its number of nodes.
FIXED_GRIDS = {1: (-28.0, 2048), 2: (-12.0, 1024), 3: (-12.0, 1024)}
_FIXED_REFINEMENT = 2  # A fixed transform's table is so many times finer than its grid.
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_ARTANH_SERIES = tuple(1 / k for k in range(17, 0, -2))


class RadialTable(NamedTuple):
    """A function at the distances exp(log_start + i · step), and at 0. It is 0 past the end."""

    log_start: float
    step: float
    values: Floats
    at_zero: float

    def distances(self) -> Floats:
        """Return the distances of the values."""
        return np.exp(self.log_start + self.step * np.arange(len(self.values)))

    def __call__(self, r: Floats) -> Floats:
        """Interpolate at the distances `r`."""
        with np.errstate(divide="ignore"):
            positions = (np.log(r) - self.log_start) / self.step
        return np.where(r == 0, self.at_zero, _interpolate_all(self.values, positions))

    def at_logs(self, logs: Floats) -> Floats:
        """Interpolate at distances over 0, given by their logarithms in an array of any shape."""
        positions = (logs.ravel() - self.log_start) / self.step
        return _interpolate_all(self.values, positions).reshape(logs.shape)


class Transform(NamedTuple):
    """A transformed function, and an estimate of the error from features finer than the grid."""

    table: RadialTable
    error: float


@compiled
def interpolate(values: Floats, position: float) -> float:
    """Return the cubic through the four values about a fractional index."""
    if position >= len(values) - 2:
        return 0.0
    position = max(position, 1.0)
    i = np.uint64(position)
    before, after, next_after = i - np.uint64(1), i + np.uint64(1), i + np.uint64(2)
    t = position - i
    outer = (values[next_after] * (t + 1) - values[before] * (t - 2)) * t * (t - 1) * (1 / 6)
    inner = (values[i] * (t - 1) - values[after] * t) * (t + 1) * (t - 2) / 2
    return outer + inner


@compiled
def spread_squares(
    log_start: float, step: float, squares: Floats, amounts: Floats, by_table: Floats
) -> None:
    """Add to `by_table` the derivatives of Σ amount · table(distance). The squares are lost."""
    for k in range(len(squares)):
        squares[k] = max(half_log(squares[k]) * (1 / step) - log_start / step, 1.0)
    for k in range(len(squares)):
        i = np.uint64(squares[k])
        t = squares[k] - i
        outer = amounts[k] * t * (t - 1) * (1 / 6)
        inner = amounts[k] * (t + 1) * (t - 2) / 2
        by_table[i - np.uint64(1)] -= outer * (t - 2)
        by_table[i] += inner * (t - 1)
        by_table[i + np.uint64(1)] -= inner * t
        by_table[i + np.uint64(2)] += outer * (t + 1)


@compiled
def look_up_squares(
    log_start: float, step: float, values: Floats, at_zero: float, squares: Floats
) -> None:
    """Replace squared distances by a table's values there."""
    for k in range(len(squares)):
        squares[k] = half_log(squares[k]) * (1 / step) - log_start / step if squares[k] else np.nan
    for k in range(len(squares)):
        squares[k] = at_zero if np.isnan(squares[k]) else interpolate(values, squares[k])


@compiled
def half_log(x: float) -> float:
    """Return ½ log x to 10⁻¹⁵ from the bits of x, which vectorises as math.log does not."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
    for coefficient in _ARTANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    return series * ratio + exponent * (math.log(2) / 2)


@compiled
def _interpolate_all(values: Floats, positions: Floats) -> Floats:
    result = np.empty(len(positions))
    for i in range(len(positions)):
        result[i] = interpolate(values, positions[i])
    return result


def transform(
    values: Floats,
    log_frequencies: Floats,
    d: int,
    shortest: float,
    longest: float,
    *,
    is_smooth: bool = False,
) -> Transform:
    """Transform a radial function, given on an even grid of log frequencies, to distances.

    The transform of one that `is_smooth` hardly oscillates, and gets a table half as fine.
    """
    size, origin = len(values), float(log_frequencies[0])
    step = 1 / round((size - 1) / (log_frequencies[-1] - origin))
    area = radial.sphere_area(d)
    biased = area * radial.mass_per_log(values, log_frequencies, d - _BIAS)
    coefficients = scipy.fft.rfft(biased)
    refinement = max(4, round(step / _TABLE_STEP)) // (1 + is_smooth)
    periodic = scipy.fft.irfft(coefficients * _mellin(d, size, step), size * refinement)

    fine = step / refinement
    first, last = ((math.log(2 * math.pi * r) + origin) / fine for r in (shortest, longest))
    indices = np.arange(math.floor(first) - 2, math.ceil(last) + 4)
    log_phases = indices * fine - origin
    table = refinement * periodic[-indices % len(periodic)] * np.exp(-_BIAS * log_phases)

    masses = biased * np.exp(_BIAS * log_frequencies) * step
    unresolved = np.abs(coefficients[-size // 8 :]).max() / (np.abs(biased).sum() or 1.0)
    return Transform(
        RadialTable(float(log_phases[0]) - math.log(2 * math.pi), fine, table, float(masses.sum())),
        float(unresolved * np.abs(masses).sum()),
    )


class FixedTransform:
    """The same for smooth functions on one short grid, as a linear map with its transpose.

    The grid of `frequencies` is about 1 / `unit`, and each stands for a volume in `masses`. The
    table serves distances down to a millionth of the unit.
    """

    def __init__(self, d: int, unit: float, shortest: float, longest: float) -> None:
        lowest, size = FIXED_GRIDS[d]
        step = 1 / _FIXED_PER_LOG
        log_frequencies = lowest - math.log(unit) + step * np.arange(size)
        origin, end = log_frequencies[[0, -1]].tolist()
        self._nodes = size
        self.frequencies = np.exp(log_frequencies)
        self.masses = radial.sphere_area(d) * self.frequencies**d * step
        # With this bias both ends fade equally fast, which lets the grid be short.
        bias = d / 2
        from_the_ends = np.minimum(log_frequencies - origin, end - log_frequencies)
        taper = erfc(5 - 4 * from_the_ends) / 2
        self._before = radial.sphere_area(d) * np.exp((d - bias) * log_frequencies) * taper
        self._multiplier = _mellin(d, size, step, bias)

        self.step = step / _FIXED_REFINEMENT
        first, last = (
            (math.log(2 * math.pi * r) + origin) / self.step for r in (shortest, longest)
        )
        indices = np.arange(math.floor(first) - 2, math.ceil(last) + 4)
        log_phases = indices * self.step - origin
        self.log_start = float(log_phases[0]) - math.log(2 * math.pi)
        self._places = -indices % (size * _FIXED_REFINEMENT)
        self.size = len(indices)
        self._after = _FIXED_REFINEMENT * np.exp(-bias * log_phases)

    def __call__(self, values: Floats) -> tuple[Floats, float]:
        """Return the table's values, and the share of the function that is finer than the grid."""
        coefficients = np.fft.rfft(values * self._before)
        periodic = np.fft.irfft(coefficients * self._multiplier, self._nodes * _FIXED_REFINEMENT)
        unresolved = np.abs(coefficients[-self._nodes // 8 :]).max() / (coefficients[0].real or 1.0)
        return periodic[self._places] * self._after, float(unresolved)

    def is_resolved(self, values: Floats) -> bool:
        """Tell whether a function is smooth enough for the grid."""
        sizes = np.abs(np.fft.rfft(values * self._before))
        return bool(sizes[-self._nodes // 8 :].max() <= _RESOLVED * sizes[0])

    def transposed(self, by_table: Floats) -> Floats:
        """Return a function's derivatives in the values, given those in the table's."""
        periodic = np.zeros(self._nodes * _FIXED_REFINEMENT)
        periodic[self._places] = by_table * self._after
        coefficients = np.fft.rfft(periodic)[: len(self._multiplier)] * self._multiplier.conj()
        return np.fft.irfft(coefficients, self._nodes) * self._before / _FIXED_REFINEMENT


@lru_cache(maxsize=16)
def _mellin(d: int, size: int, step: float, bias: float = _BIAS) -> np.ndarray:
    """Return ∫ x^(s−1) Λ(x) dx at the FFT's exponents s, Λ being a plane wave's radial mean."""
    s = bias + 2j * np.pi * scipy.fft.rfftfreq(size, step)
    logs = (s - 1) * math.log(2) + loggamma(d / 2) + loggamma(s / 2) - loggamma((d - s) / 2)
    # Fading out the top quarter keeps an unresolved edge from ringing at every distance.
    return np.exp(logs) * erfc(44 * (np.linspace(0, 1, len(s)) - 0.875)) / 2


def characteristic_function(density: radial.Profile, d: int) -> RadialTable:
    """Tabulate the Fourier transform of a radial probability density, refining as it needs."""
    # An abrupt edge goes midway between two nodes, where the sum's error is of second order.
    centre = radial.cutoff(density, d) or radial.median_radius(density, d)
    return _refined(density, d, centre, 1e-11)._replace(at_zero=1.0)


def fourier_transform(function: radial.Profile, d: int) -> RadialTable:
    """Tabulate that of a radial function of either sign, to about 10⁻⁷ of its size."""

    def size(r: Floats) -> Floats:
        return np.abs(function(r))

    centre = radial.median_radius(size, d)
    return _refined(function, d, centre, 1e-7 * centre**d * float(size(np.array([0.0]))[0]))


def _refined(function: radial.Profile, d: int, centre: float, tolerance: float) -> RadialTable:
    for nodes_per_log in (64, 256, 1024, 4096):
        offsets = (np.arange(-56 * nodes_per_log, 40 * nodes_per_log) + 0.5) / nodes_per_log
        log_frequencies = math.log(centre) + offsets
        values = function(np.exp(log_frequencies))
        table, error = transform(values, log_frequencies, d, 1e-11 / centre, 1e7 / centre)
        if error <= tolerance:
            break
    return table
