"""Foreseeing the error and the work of a resolution, and choosing one for a model.

The estimates are scaled to cover the errors measured in studies/tiles.py. They are not bounds.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.likelihoods.tiles.bands import REACH, Bands, Outside
from dppstat.fitting.likelihoods.tiles.resolution import (
    Resolution,
    low_share,
    tile_basis,
    typical_spectrum,
)
from dppstat.geometry.quadrature import mean_overlap
from dppstat.geometry.tiling import tiles_along
from dppstat.geometry.window import Window
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.models.stationary.spectra import grid_for
from dppstat.numerics.radial import sphere_area

# The high band's error is about a third of its edge terms. Those at the points are twice the
# normaliser's, so all together are three times it.
_ERROR_IN_NORMALISERS_EDGE_TERM = 1.0
# A spectral cutoff in the high band gives terms that reach far, and only the first is then right.
_ERROR_IN_FAR_TERMS = 4.0
# For each unit of tolerance, a short basis leaves a bias at each point, and noise.
_BIAS_OF_THE_BASIS, _NOISE_OF_THE_BASIS = 0.05, 1.0
# Chains of points matter more the more rigid a pattern is, about as the cube of its repulsiveness.
_ERROR_IF_RIGID = 4.0
# In sides: from where chains of points, and lone pairs, may reach across a tile.
_REACH_OF_CHAINS, _REACH_OF_PAIRS = 0.7, 1.25
_STEEPEST = 1.1  # The chains' error changes as 1 / (this − the spectrum's peak).
_MUCH_DENSER = 2.0
_LEAST_SCREENING = 0.05  # Keeps the forecast finite for an empty window.

# The values that are tried, as multiples of a search's, and the share of the error for each part.
_SIDES = (0.65, 0.8, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_CUTOFFS = 1.25 ** np.arange(9)
_SHARE_OF_SIDE, _SHARE_OF_CUTOFF, _SHARE_OF_BASIS = 0.25, 0.55, 0.2
_LEAST_TOLERANCE = 1e-6
_MOST_PHASE = {1: 300, 2: 40, 3: 13}  # π · side · cutoff, past which a basis alone is too large.


class Load(NamedTuple):
    """A pattern's size and window, the mean and the mean square of its retention, and its types."""

    n: int
    window: Window
    mean: float = 1.0
    mean_square: float = 1.0
    is_thinned: bool = False
    types: int = 1

    def work(self, resolution: Resolution) -> float:
        """Count roughly the operations of one evaluation."""
        window, spacing = self.window, resolution.spacing
        counts = tiles_along(window, resolution.side * spacing)
        sides = window.sides / counts
        if math.pi * resolution.cutoff * sides.max() / spacing > _MOST_PHASE[window.d]:
            return math.inf
        basis = tile_basis(tuple((sides / spacing).tolist()), resolution.cutoff)
        tiles, in_block = window.volume / sides.prod(), np.minimum(counts, 2).prod()
        points = in_block * self.n / tiles

        def factorisation(spread: float) -> tuple[float, float]:
            rank = float(basis.rank_for(resolution, self.mean_square**0.5, spread))
            order = in_block * self.types * rank
            return order**3 / 3, ((order + points) ** 3 - order**3) / 3

        (shared, rest), cut = factorisation(0), 0.0
        if not window._is_box:  # Blocks with a cut tile lie within about a side of the boundary.
            cut = min(1, 4 * (1 - float(mean_overlap(window, sides.max(keepdims=True))[0])))
        blocks = tiles * (np.maximum(counts - 1, 1) / counts).prod() * (1 + cut)
        whole = blocks * (1 - cut) * (rest + shared * self.is_thinned)
        return float(min(blocks, 2) * shared + whole + blocks * cut * sum(factorisation(0.5)))


class Forecast:
    """The errors of a model's log-likelihood: from the tiles' side, the cutoff and the basis.

    One that `is_for_search` weighs the errors by how fast they change with the model.
    """

    def __init__(self, model: IsotropicDPP, load: Load, *, is_for_search: bool = False) -> None:
        self._model, self._load = model, load
        expected = model.rho * load.window.volume
        self._crowding = load.n / (expected * load.mean)
        # Where the data are much denser than the model, their close pairs set the scale.
        denser = self._crowding if self._crowding > _MUCH_DENSER else 1.0
        self.spacing = (model.rho * denser) ** (-1 / model.d)
        self._points = max(expected * load.mean_square * max(self._crowding, 1), 1)
        longest = float(np.linalg.norm(load.window.sides))
        self._grid = grid_for([model], 1 / self.spacing, min(self.spacing, longest) / 8, longest)
        self._spectrum = model._spectrum(self._grid.values)
        # Across a void the kernel is that of φ/(1 − φ). The model's share of points halves φ there.
        screened = 1 - min(max(self._crowding, _LEAST_SCREENING), 1) / 2
        self._by_chains = self._far_variance(self._spectrum / (1 - screened * self._spectrum))
        self._by_pairs = self._far_variance(self._spectrum)
        self._weight_of_side = 1 / (_STEEPEST - model._spectral_peak) if is_for_search else 1.0
        self._of_cutoff = cache(self._edge_error)

    def error(self, resolution: Resolution) -> float:
        """Return the error that a resolution may leave."""
        side, cutoff = resolution.side * resolution.spacing, resolution.cutoff / resolution.spacing
        basis = resolution.tolerance * self._of_basis(cutoff, resolution.spacing)
        return self._of_side(side) + self._of_cutoff(cutoff) + basis

    def bias(self, resolution: Resolution) -> float:
        """Return the part of that error which grows as n, and hardly moves an estimate."""
        return resolution.tolerance * _BIAS_OF_THE_BASIS * self._points

    def resolution_for(self, goal: float, most_work: float, loosest: float) -> Resolution:
        """Return a resolution with about this error, or the best one within so much work."""
        start = Resolution.for_a_search(self.spacing, self._model.d)
        sides, cutoffs = start.side * np.array(_SIDES), start.cutoff * _CUTOFFS
        while True:
            side = _first_under(sides, self.spacing, self._of_side, _SHARE_OF_SIDE * goal)
            cutoff = _first_under(
                cutoffs, 1 / self.spacing, self._of_cutoff, _SHARE_OF_CUTOFF * goal
            )
            tolerance = _SHARE_OF_BASIS * goal / self._of_basis(cutoff / self.spacing, self.spacing)
            tolerance = min(max(tolerance, _LEAST_TOLERANCE), loosest)
            found = Resolution(self.spacing, side, cutoff, tolerance)
            is_least = side <= start.side and cutoff == start.cutoff and tolerance == loosest
            if is_least or goal == math.inf or self._load.work(found) <= most_work:
                return found
            goal *= 1.5

    def _of_side(self, side: float) -> float:
        """Return the spread and the mean of the terms of the pairs that share no block."""
        counts = tiles_along(self._load.window, side)
        if counts.max() <= 2:
            return 0.0
        side = (self._load.window.sides / counts)[counts > 2].min()
        chains = self._by_chains(_REACH_OF_CHAINS * side)
        pairs = self._by_pairs(_REACH_OF_PAIRS * side)
        rigidity = _ERROR_IF_RIGID * self._model.repulsiveness**3
        return self._weight_of_side * rigidity * (math.sqrt(chains) + chains) + 2 * math.sqrt(pairs)

    def _far_variance(self, spectrum: Floats) -> Callable[[float], float]:
        """Return the variance of a squared kernel's sum over the pairs past a distance."""
        table, rho = self._grid.transform(spectrum).table, self._model.rho
        radii = table.distances()
        shells = sphere_area(self._model.d) * radii**self._model.d * table.step * rho
        tails = self._points * np.cumsum(((table.values / rho) ** 4 * shells)[::-1])[::-1]
        return lambda distance: float(np.interp(distance, radii, tails))

    def _edge_error(self, cutoff: float) -> float:
        window, places = self._load.window, np.empty((0, self._model.d))
        bands = Bands(self._model, cutoff, 1 / cutoff, 0.0)
        outside = Outside.of(window, places, np.empty(0, dtype=int), cutoff)
        lost = float(outside.on_average @ bands.profile(outside.radii))
        terms = _ERROR_IN_NORMALISERS_EDGE_TERM * abs(lost) * bands.normalisers.sum()
        far = bands.share_past(REACH / cutoff)
        terms += _ERROR_IN_FAR_TERMS * far * bands.normalisers[1:].sum()
        weight = self._load.mean_square * max(self._crowding, 1)
        return float((terms + bands.error) * window.volume * weight)

    def _of_basis(self, cutoff: float, spacing: float) -> float:
        f = self._grid.values
        in_band = self._spectrum * low_share(f, cutoff)
        excess = float(np.max(in_band / typical_spectrum(f * spacing, self._model.d))) ** 2
        noise = _NOISE_OF_THE_BASIS * math.sqrt(self._points)
        return max(excess, 1e-9) * (_BIAS_OF_THE_BASIS * self._points + noise)


def _first_under(
    values: Floats, unit: float, error: Callable[[float], float], goal: float
) -> float:
    """Return the first of some multiples of a unit whose error is under the goal, or the last."""
    return next((x for x in values.tolist() if error(x * unit) <= goal), float(values[-1]))
