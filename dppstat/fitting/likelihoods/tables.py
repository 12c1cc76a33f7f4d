"""Kernels that are functions of the spectral density, as tables and as matrices."""

import math

import numpy as np

from dppstat._compiled import compiled
from dppstat._types import Floats
from dppstat.models import hankel, radial
from dppstat.models.hankel import RadialTable, interpolate
from dppstat.models.isotropic import IsotropicDPP

_LOGS_BELOW, _LOGS_ABOVE = 36, 28


class Frequencies:
    """A logarithmic grid about `centre`, for tables from `shortest` to `longest`."""

    def __init__(
        self, centre: float, d: int, shortest: float, longest: float, per_log: int = 128
    ) -> None:
        # The centre is midway between two nodes, where an edge makes an error of second order.
        offsets = (np.arange(-_LOGS_BELOW * per_log, _LOGS_ABOVE * per_log) + 0.5) / per_log
        self._logs, self._d, self._step = math.log(centre) + offsets, d, 1 / per_log
        self._span = max(shortest, 1e-12 * longest), longest
        self.values = np.exp(self._logs)

    @classmethod
    def of(
        cls, model: IsotropicDPP, typical: float, shortest: float, longest: float
    ) -> "Frequencies":
        """Return a grid about a `typical` frequency, or a finer one about the spectrum's edge."""
        edge = model._spectral_edge()
        if edge is None:
            return cls(typical, model.d, shortest, longest)
        return cls(edge / model.alpha, model.d, shortest, longest, per_log=1024)

    def transform(self, spectrum: Floats) -> hankel.Transform:
        """Return the kernel of a spectrum on this grid."""
        return hankel.transform(spectrum, self._logs, self._d, *self._span)

    def integral(self, spectrum: Floats) -> float:
        """Integrate a spectrum on this grid over all frequencies."""
        masses = radial.mass_per_log(spectrum, self._logs, self._d)
        return radial.sphere_area(self._d) * self._step * float(masses.sum())


def kernel_table(model: IsotropicDPP, like: RadialTable) -> RadialTable:
    """Return the model's own kernel, at the distances of another table."""
    return like._replace(values=model.rho * model._correlation(like.distances()), at_zero=model.rho)


def interpolation_error(table: RadialTable, scale: float) -> float:
    """Estimate the mean error of a table's cubics, relative to `scale`."""
    return float(np.abs(np.diff(table.values, 4)).mean()) / (40 * scale)


def radial_matrix(table: RadialTable, rows: Floats, columns: Floats | None = None) -> Floats:
    """Return the table at the distances between points, in Fortran order.

    With no `columns` the matrix is symmetric, and only its lower triangle is filled.
    """
    others = rows if columns is None else columns
    matrix = np.zeros((len(others), len(rows)))
    _fill(*table, np.ascontiguousarray(others), rows.T.copy(), columns is None, matrix)
    return matrix.T


@compiled
def _fill(
    log_start: float,
    step: float,
    values: Floats,
    at_zero: float,
    points: Floats,
    axes: Floats,
    is_triangle: bool,
    matrix: Floats,
) -> None:
    d, count = axes.shape
    for i in range(len(points)):
        first, row = i if is_triangle else 0, matrix[i]
        for axis in range(d):
            for j in range(first, count):
                row[j] += (axes[axis, j] - points[i, axis]) ** 2
        for j in range(first, count):
            if row[j] == 0:
                row[j] = at_zero
            else:
                row[j] = interpolate(values, (0.5 * math.log(row[j]) - log_start) / step)
