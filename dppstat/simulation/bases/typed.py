"""Fourier modes times vectors over the types: a basis on the unit cube × {0, 1, …}."""

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats, Integers
from dppstat.simulation.bases.fourier import FourierBasis


class TypedBasis:
    """The functions eₖ(x) v[type], for a frequency and a unit vector in each row.

    A point's last coordinate is the number of its type.
    """

    dtype = float

    def __init__(self, frequencies: Integers, vectors: Floats) -> None:
        self._modes, self._vectors = FourierBasis(frequencies), np.ascontiguousarray(vectors)
        self._chances = np.cumsum(vectors[:, :-1] ** 2, axis=1)
        self.size, self.d = self._modes.size, self._modes.d + 1

    def values(self, points: Floats, dtype: type = float) -> Floats:
        """Return the functions in rows, with a column for each point."""
        values = self._modes.values(points[:, :-1].copy(), dtype)
        _weigh(values, self._vectors, points)
        return values

    def float32_values(self, points: Floats) -> np.ndarray:
        """Return the `values` to seven digits."""
        return self.values(points, np.float32)

    def draw(self, indices: Integers, rng: np.random.Generator) -> Floats:
        """Draw a place and a type from the squared size of each of these functions."""
        points = np.empty((len(indices), self.d))
        points[:, :-1] = self._modes.draw(indices, rng)
        points[:, -1] = (rng.random((len(indices), 1)) > self._chances[indices]).sum(axis=1)
        return points


@compiled
def _weigh(values: np.ndarray, vectors: Floats, points: Floats) -> None:
    types, own = points[:, -1].astype(np.uint32), vectors.astype(values.dtype)
    for j in range(len(values)):
        for p in range(len(types)):
            values[j, p] *= own[j, types[p]]
