"""Products of Legendre polynomials, as an orthonormal basis of the functions on a tile.

A tile has the coordinates −1 to 1, and integrals over it are means. A basis is given by its
`degrees`: a row for each function, with its degree along each axis.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers


@compiled
def basis_at(degrees: Integers, places: Floats) -> Floats:
    """Return the basis at these places, a row for each."""
    d, top = places.shape[1], max(degrees.max() if len(degrees) else 1, 1)
    values, along = np.empty((len(places), len(degrees))), np.empty((d, top + 1))
    rises = np.array([math.sqrt(4 - 1 / (n * n)) if n else 1.0 for n in range(top + 1)])
    falls = 1 / rises
    for i in range(len(places)):
        for axis in range(d):
            x = places[i, axis]
            along[axis, 0], along[axis, 1] = 1.0, rises[1] * x
            for n in range(2, top + 1):
                along[axis, n] = rises[n] * (
                    x * along[axis, n - 1] - falls[n - 1] * along[axis, n - 2]
                )
        for k in range(len(degrees)):
            value = along[0, np.uint64(degrees[k, 0])]
            for axis in range(1, d):
                value *= along[axis, np.uint64(degrees[k, axis])]
            values[i, k] = value
    return values


@cache
def difference_rule(top: int) -> tuple[Floats, Floats]:
    """Return nodes t and weights w[i, j] for the mean of Pᵢ(u) Pⱼ(v) f(u − v), up to a degree.

    The mean is Σ w[i, j] f(t), exactly if f is a polynomial of twice that degree and a few more.
    """
    count = 2 * top + 4
    nodes, weights = leggauss(count)
    basis = legvander(nodes, top) * np.sqrt(2 * np.arange(top + 1) + 1) * weights[:, np.newaxis] / 2
    halves = legvander(np.subtract.outer(nodes, nodes) / 2, count - 1)
    means = np.einsum("ui,vj,uvn->ijn", basis, basis, halves, optimize=True)
    to_series = legvander(nodes, count - 1).T * weights * (np.arange(count)[:, np.newaxis] + 0.5)
    return 2 * nodes, means @ to_series


class Projector:
    """Takes a function f to the means of eᵢ(u) eⱼ(v) f(u − v), for two bases of these degrees."""

    def __init__(self, rows: Integers, columns: Integers) -> None:
        tops, widths = rows.max(axis=0).tolist(), (columns.max(axis=0) + 1).tolist()
        rules = (
            difference_rule(top)[1][:, :width] for top, width in zip(tops, widths, strict=True)
        )
        self._weights = [each.reshape(-1, each.shape[2]).T.copy() for each in rules]
        self._places = np.zeros((len(rows), len(columns)), dtype=np.int64)
        for axis, (width, weights) in enumerate(zip(widths, self._weights, strict=True)):
            pairs = np.add.outer(rows[:, axis] * width, columns[:, axis])
            self._places = self._places * weights.shape[1] + pairs

    def __call__(self, samples: Floats) -> Floats:
        """Project several functions, each given on the grid of `difference_rule` for the rows."""
        means = np.empty((len(samples), *self._places.shape))
        for values, own in zip(samples, means, strict=True):
            for weights in self._weights:  # Each product sums over the first axis, and adds a last.
                values = values.reshape(len(weights), -1).T @ weights
            values.take(self._places, out=own)
        return means
