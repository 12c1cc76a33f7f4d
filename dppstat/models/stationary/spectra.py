"""Kernels that are functions of the spectral density, as tables.

See "Kernels without a closed form" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np

from dppstat._types import Floats
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.numerics import hankel, radial
from dppstat.numerics.hankel import RadialTable

# In natural logarithms about the centre. The FFT wraps around, so both tails must have died out.
_LOGS_BELOW, _LOGS_ABOVE = 36, 28
_CLOSEST = 1e-3  # In wavelengths of the centre. A closer pair needs the digits of the full grid.


class Frequencies:
    """A logarithmic grid about `centre`, for tables from `shortest` to `longest`."""

    def __init__(
        self, centre: float, d: int, shortest: float, longest: float, per_log: int = 128
    ) -> None:
        # The centre is midway between two nodes, where a cutoff makes an error of second order.
        offsets = (np.arange(-_LOGS_BELOW * per_log, _LOGS_ABOVE * per_log) + 0.5) / per_log
        self._logs, self._d, self._step = math.log(centre) + offsets, d, 1 / per_log
        self._span = max(shortest, 1e-12 * longest), longest
        self.values = np.exp(self._logs)

    @classmethod
    def of(
        cls, model: IsotropicDPP, typical: float, shortest: float, longest: float
    ) -> "Frequencies":
        """Return a grid about a `typical` frequency, or a finer one about the spectral cutoff."""
        cutoff = model._spectral_cutoff()
        if cutoff is None:
            return cls(typical, model.d, shortest, longest)
        return cls(cutoff / model.alpha, model.d, shortest, longest, per_log=1024)

    def transform(self, spectrum: Floats) -> hankel.Transform:
        """Return the kernel of a spectrum on this grid."""
        return hankel.transform(spectrum, self._logs, self._d, *self._span)

    def integral(self, spectrum: Floats) -> float:
        """Integrate a spectrum on this grid over all frequencies."""
        masses = radial.mass_per_log(spectrum, self._logs, self._d)
        return radial.sphere_area(self._d) * self._step * float(masses.sum())


class FixedFrequencies:
    """A coarser grid about `centre` for smooth spectra, whose transform all its users share."""

    # In wavelengths of the centre: the least and the greatest distance of a table.
    SHORTEST, LONGEST = 1e-4, 1e4

    def __init__(self, centre: float, d: int, longest: float) -> None:
        self._transform = transform = _fixed_transform(d)
        self._height = centre**d
        self._log_start = transform.log_start - math.log(centre)
        self._size = math.ceil((math.log(longest) - self._log_start) / transform.step) + 4
        self.values = centre * transform.frequencies

    def transform(self, spectrum: Floats) -> hankel.Transform:
        """Return the kernel of a spectrum on this grid."""
        values, unresolved = self._transform(spectrum)
        at_zero = self.integral(spectrum)
        values = self._height * values[: self._size]
        table = RadialTable(self._log_start, self._transform.step, values, at_zero)
        return hankel.Transform(table, unresolved * at_zero)

    def integral(self, spectrum: Floats) -> float:
        """Integrate a spectrum on this grid over all frequencies."""
        return self._height * float(self._transform.masses @ spectrum)


def grid_for(
    models: Sequence[IsotropicDPP], centre: float, shortest: float, longest: float
) -> Frequencies | FixedFrequencies:
    """Return the quick grid, unless a spectrum is too rough for it or a pair too close."""
    is_in_range = shortest * centre >= _CLOSEST and longest * centre <= FixedFrequencies.LONGEST
    if is_in_range and all(_is_smooth(model._unit_model) for model in models):
        return FixedFrequencies(centre, models[0].d, longest)
    # The grid is finer if any spectrum ends abruptly.
    roughest = max(models, key=lambda model: model._spectral_cutoff() or 0)
    return Frequencies.of(roughest, centre, min(shortest, 1e-4 / centre), longest)


@lru_cache(maxsize=32)
def _is_smooth(shape: IsotropicDPP) -> bool:
    """Tell whether the quick grid resolves a spectral shape, at whatever scale."""
    transform = _fixed_transform(shape.d)
    # At the bound, a model of intensity 1 has its bulk about the frequency 1.
    return transform.is_resolved(shape._shape(shape.alpha_max * transform.frequencies))


@cache
def _fixed_transform(d: int) -> hankel.FixedTransform:
    return hankel.FixedTransform(d, 1.0, FixedFrequencies.SHORTEST, FixedFrequencies.LONGEST)


def kernel_table(model: IsotropicDPP, like: RadialTable) -> RadialTable:
    """Return the model's own kernel, at the distances of another table."""
    return like._replace(values=model.rho * model._correlation(like.distances()), at_zero=model.rho)


def resolvent_table(model: IsotropicDPP, grid: Frequencies) -> hankel.Transform:
    """Return the kernel whose spectrum is φ/(1 − φ), over ρ."""
    spectrum = model._spectrum(grid.values)
    remainder, unresolved = grid.transform(spectrum**2 / (1 - spectrum))
    own = kernel_table(model, remainder)
    table = own._replace(
        values=(own.values + remainder.values) / model.rho,
        at_zero=(own.at_zero + remainder.at_zero) / model.rho,
    )
    return hankel.Transform(table, unresolved / model.rho)


def log_normaliser(model: IsotropicDPP, grid: Frequencies) -> float:
    """Return −∫ log(1 − φ), which is log det(I + L) per unit of volume."""
    spectrum = model._spectrum(grid.values)
    return model.rho + grid.integral(-np.log1p(-spectrum) - spectrum)
