"""Stationary Gaussian fields of variance 1 on a box from the origin, with their errors.

See "Patches and clusters" in docs/methods.md.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from dppstat._memory import require_memory
from dppstat._types import Floats

_NODES_PER_SCALE, _TAPS = 2, 8
_POINTS_AT_A_TIME = 2**13
_BYTES_PER_NODE, _BYTES_PER_CELL = 8.0, 40.0
# Past the first margin, in scales, a torus joins places whose correlation is under 0.003.
_MARGIN, _WIDENING = 6.0, 1.5
_ERROR_OF_A_TORUS = 0.003


class SmoothField:
    """The field with the correlation exp(−(r / scale)²), at any places and with no grid's steps.

    It is white noise on a lattice, smoothed by the kernel exp(−2 (r / scale)²). `error` bounds the
    difference of its covariance from that correlation.
    """

    def __init__(self, sides: Floats, scale: float, remedy: str) -> None:
        self._spacing = scale / _NODES_PER_SCALE
        counts = np.floor(sides / self._spacing) + _TAPS + 1
        self.bytes = _BYTES_PER_NODE * float(counts.prod())
        task = f"A field of {counts.prod():,.0f} nodes, for the scale {scale:g},"
        require_memory(self.bytes, task, remedy)
        self._shape = tuple(counts.astype(int).tolist())
        self.error = len(sides) * _error_along_an_axis()

    def draw(self, places: Floats, rng: np.random.Generator) -> Floats:
        """Return a new field's value at each place."""
        noise = rng.standard_normal(self._shape)
        around = sliding_window_view(noise, (_TAPS,) * noise.ndim)
        values = np.empty(len(places))
        for start in range(0, len(places), _POINTS_AT_A_TIME):
            rows = slice(start, start + _POINTS_AT_A_TIME)
            cells, offsets = np.divmod(places[rows].T.clip(0) / self._spacing, 1)
            sums = around[tuple(cells.astype(np.intp))]
            for weights in _weights(offsets)[::-1]:
                sums = np.einsum("n...k,nk->n...", sums, weights)
            values[rows] = sums
        return values


def _weights(offsets: Floats) -> Floats:
    """Return the kernel at the nodes around places that lie so far into a cell of the lattice."""
    gaps = (offsets[..., np.newaxis] + (_TAPS // 2 - 1 - np.arange(_TAPS))) / _NODES_PER_SCALE
    return np.exp(-2 * gaps**2) * math.sqrt(2 / (math.sqrt(math.pi) * _NODES_PER_SCALE))


def _error_along_an_axis() -> float:
    """Return the greatest error of the covariance between places on a line."""
    places = np.arange(8 * _TAPS) / 8
    cells, offsets = np.divmod(places, 1)
    rows = np.zeros((len(places), 2 * _TAPS))
    columns = cells.astype(np.intp)[:, np.newaxis] + np.arange(_TAPS)
    np.put_along_axis(rows, columns, _weights(offsets), axis=1)
    exact = np.exp(-((np.subtract.outer(places, places) / _NODES_PER_SCALE) ** 2))
    return float(np.abs(rows @ rows.T - exact).max())


class GridField:
    """A field that is constant on cubic cells, by circulant embedding (Wood and Chan 1994).

    The `correlation` is a function of distance over `scale`. On a grid that is moved at random,
    the field's is that at the nodes, interpolated. `error` is the greatest difference.
    """

    def __init__(
        self,
        sides: Floats,
        correlation: Callable[[Floats], Floats],
        scale: float,
        cell: float,
        remedy: str,
    ) -> None:
        counts = np.floor(sides / cell) + 2  # One more leaves room to move the grid.
        margins = np.minimum(_MARGIN * scale / cell, counts)
        error = math.inf
        while error > _ERROR_OF_A_TORUS:
            size = float((counts + margins).prod())
            self.bytes = _BYTES_PER_CELL * size
            task = f"A field of {size:,.0f} cells, for the scale {scale:g},"
            require_memory(self.bytes, task, remedy)
            self.shape = tuple(counts.astype(int).tolist())
            self._torus = [scipy.fft.next_fast_len(int(x), real=True) for x in counts + margins]
            error = self._embed(lambda steps: correlation(steps * (cell / scale)))
            margins = _WIDENING * (counts + margins) - counts
        corners = np.indices([2] * len(sides)).reshape(len(sides), -1)
        at_corners = correlation(np.linalg.norm(corners, axis=0) * (cell / scale))
        in_the_middle = correlation(np.array(math.sqrt(len(sides)) / 2 * cell / scale))
        self.error = error + abs(float(at_corners.mean() - in_the_middle))

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a new field's value in each cell."""
        spectrum = scipy.fft.rfftn(rng.standard_normal(self._torus, np.float32))
        spectrum *= self._roots
        return scipy.fft.irfftn(spectrum, self._torus)[tuple(map(slice, self.shape))]

    def _embed(self, correlation: Callable[[Floats], Floats]) -> float:
        """Find the torus's spectrum without its negative part; return the error that is left."""
        around = [np.minimum(np.arange(size), size - np.arange(size)) for size in self._torus]
        spectrum = scipy.fft.rfftn(correlation(_lengths(around))).real.clip(0)
        self._roots = np.sqrt(spectrum).astype(np.float32)
        reached = scipy.fft.irfftn(spectrum, self._torus)[tuple(map(slice, self.shape))]
        wanted = correlation(_lengths([np.arange(size) for size in self.shape]))
        return float(np.abs(reached - wanted).max())


def _lengths(axes: list[np.ndarray]) -> Floats:
    return np.sqrt(reduce(np.add.outer, [axis.astype(float) ** 2 for axis in axes]))
