"""A model's spectrum, split by a filter into a low and a high band.

The low band holds every eigenvalue near 1, and is projected on the tiles' polynomials. In the
high band φ is small, so a few terms of the whole space's series serve, each scaled by the share of
its neighbourhood that is in the window and retained.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats, Integers
from dppstat.fitting.likelihoods.tiles.resolution import low_share
from dppstat.geometry.quadrature import line_quadrature, mean_overlap, sphere_fractions
from dppstat.geometry.window import Window
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.spectra import grid_for, kernel_table
from dppstat.numerics.hankel import RadialTable
from dppstat.numerics.radial import sphere_area

_HIGHEST_UNRESOLVED = 0.99  # Keeps φ/(1 − φ) finite. What is clipped counts as error.
_NEGLIGIBLE = 1e-9  # With a smaller share of the intensity, the high band is left out.
# The high band's part of φ/(1 − φ) is under the first for every spectrum that falls. One that peaks
# on a ring may go far past it, and the value is then too high: by the second, for each point and
# each unit of the excess.
_HIGHEST_ODDS, _ERROR_PAST_THE_ODDS = 0.5, 0.03

# In wavelengths of the cutoff: the distances over which the high band's kernel fades.
REACH = 4.0
_RADII, _WIDTHS = line_quadrature(
    np.concatenate([[0], np.geomspace(1e-4, 0.25, 10), np.linspace(0.6, REACH, 10)]), 3
)
_OVERLAPS_MEASURED = np.append(np.geomspace(0.01, REACH, 7), REACH * 2.0 ** np.arange(1, 7))


class Outside(NamedTuple):
    """The volume outside the window of thin spherical shells, at each of `radii`.

    The shells are centred on the points in these `rows`, and on a uniform place in the window.
    Past these, only the mean share inside is known, at the `far_radii`.
    """

    radii: Floats
    rows: Integers
    at_points: Floats
    on_average: Floats
    far_radii: Floats
    far_shares: Floats

    @classmethod
    def of(cls, window: Window, points: Floats, rows: Integers, cutoff: float) -> "Outside":
        """Measure a window; the points in the other rows are out of the boundary's reach."""
        radii, measured = _RADII.ravel() / cutoff, _OVERLAPS_MEASURED / cutoff
        shells = sphere_area(window.d) * radii ** (window.d - 1) * _WIDTHS / cutoff
        lost = 1 - sphere_fractions(window, points[rows], radii)
        # What a shift takes from the overlap is nearly in proportion to its length.
        rates = np.maximum(1 - _overlaps(window, cutoff), 1e-15) / measured
        mean = radii * np.exp(np.interp(np.log(radii), np.log(measured), np.log(rates)))
        is_far = _OVERLAPS_MEASURED >= REACH
        far = measured[is_far], (1 - rates * measured)[is_far]
        return cls(radii, rows, lost * shells, mean * shells, *far)


@lru_cache(maxsize=32)
def _overlaps(window: Window, cutoff: float) -> Floats:
    return mean_overlap(window, _OVERLAPS_MEASURED / cutoff)


class Bands:
    """The kernels of the two bands, as tables for pairs from `shortest` to `longest` apart.

    Attributes
    ----------
    low : RadialTable
    at_points : list of RadialTable
        The whole kernel, and the high band's terms of φ/(1 − φ) in φ², in φ³ and in the rest.
    normalisers : numpy.ndarray
        The same three terms of ∫ −log(1 − φ).
    error : float
        What the high band may get wrong where φ is not small, for each unit of volume.
    """

    def __init__(self, model: IsotropicDPP, cutoff: float, shortest: float, longest: float) -> None:
        grid = grid_for([model], cutoff, shortest, max(longest, REACH / cutoff))
        spectrum, share = model._spectrum(grid.values), low_share(grid.values, cutoff)
        self.low = grid.transform(spectrum * share).table
        own = kernel_table(model, self.low)
        *terms, logs, clipped = high_band_terms(spectrum, share)
        odds = float(np.max(spectrum * (1 - share) + sum(terms)))
        self.error = grid.integral(clipped)
        self.error += _ERROR_PAST_THE_ODDS * model.rho * max(odds - _HIGHEST_ODDS, 0)
        if grid.integral(spectrum * (1 - share)) > _NEGLIGIBLE * model.rho:
            tables = [grid.transform(each).table for each in terms]
            self.normalisers = np.array(
                list(map(grid.integral, (terms[0] / 2, terms[1] / 3, logs)))
            )
        else:
            self.low, self.normalisers = own, np.zeros(3)
            tables = [RadialTable(own.log_start, own.step, 0 * own.values, 0.0)] * 3
        self.at_points, self._d = [own, *tables], model.d

    def profile(self, radii: Floats) -> Floats:
        """Return the high band's part of the squared kernel, scaled to the integral 1."""
        if not self.normalisers[0] > 0:
            return 0 * radii
        return (self.at_points[0](radii) ** 2 - self.low(radii) ** 2) / (2 * self.normalisers[0])

    def integral(self, weights: Floats) -> float:
        """Integrate the `profile` over space, with these weights at the tables' distances."""
        radii = self.low.distances()
        shells = sphere_area(self._d) * radii**self._d * self.low.step
        return float(weights * shells @ self.profile(radii))

    def share_past(self, distance: float) -> float:
        """Return the size of the profile's integral beyond a distance."""
        return abs(1 - self.integral(1.0 * (self.low.distances() < distance)))


def high_band_terms(spectrum: Floats, share: Floats) -> tuple[Floats, ...]:
    """Return the band's terms in φ², in φ³, the rest of φ/(1 − φ) and of −log(1 − φ), and a loss.

    `share` is that of the low band. The loss bounds what is clipped where φ is all but 1.
    """
    whole = np.minimum(spectrum, _HIGHEST_UNRESOLVED) * (share < 1)
    kept = whole * share
    whole_squares, kept_squares = whole * whole, kept * kept
    squares = whole_squares - kept_squares
    cubes = whole_squares * whole - kept_squares * kept
    rest = whole_squares**2 / (1 - whole) - kept_squares**2 / (1 - kept)
    logs = np.log1p(-kept) + kept - np.log1p(-whole) - whole - squares / 2 - cubes / 3
    clipped = (spectrum - whole) * (whole > 0) * (1 - share) / (1 - _HIGHEST_UNRESOLVED)
    return squares, cubes, rest, logs, clipped
