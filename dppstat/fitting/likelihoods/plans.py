"""Fixed frequencies for the periodic likelihood on a box, which all its patterns and models share.

See "The periodic likelihood" in docs/methods.md.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from dppstat._types import Floats
from dppstat.models.stationary.torus import Filter, lattice_ball
from dppstat.numerics.balls import ball_volume
from dppstat.numerics.hankel import FIXED_GRIDS, FixedTransform
from dppstat.simulation.bases.fourier import FourierBasis

# In units of the box's shortest side: the least and the greatest distance of a table, and the
# frequencies at which the filters start and end. The first plan has no filter.
SHORTEST, REACH = 1e-6, 0.99
_START, _CUTOFFS = 0.25, (0.0, 6.0, 8.5, 12.0)
_MOST_MODES = 2000


class Plan:
    """One division of the frequencies between the box's lattice and a logarithmic grid.

    Attributes
    ----------
    frequencies : numpy.ndarray
        The lengths of those on the grid, and then of the lattice's, of which 0 comes last.
    high, low : numpy.ndarray
        The share of each frequency that is on the grid, and on the lattice but for 0.
    masses : numpy.ndarray
        The volume that each node of the grid stands for.
    """

    def __init__(self, sides: Floats, cutoff: float) -> None:
        self.side = side = float(sides.min())
        self.volume = math.prod(sides.tolist())
        self.transform = FixedTransform(len(sides), side, SHORTEST * side, 2 * side)
        self.masses = self.transform.masses
        grid, band = self.transform.frequencies, Filter(min(_START, cutoff) / side, cutoff / side)
        self.high = band.high_share(grid)
        self.is_on_the_grid = self.high > 0

        vectors = lattice_ball(1 / sides, band.cutoff)
        self._vectors = vectors[vectors.any(axis=1)]
        lengths = np.linalg.norm(self._vectors / sides, axis=1)
        self.low = 1 - band.high_share(lengths)
        self.has_lattice = cutoff > 0
        self.frequencies = np.concatenate([grid, lengths, [0.0]])

        transform = self.transform
        self.last_node = int((math.log(REACH * side) - transform.log_start) / transform.step)
        # An offset's signs do not matter on a box, so most images are out of reach.
        shifts = lattice_ball(sides, REACH * side, 0.5) * sides
        self._gaps = np.linalg.norm(np.maximum(shifts, np.maximum(-shifts - sides / 2, 0)), axis=1)
        self._shifts = shifts

    def images(self, reach: float) -> Floats:
        """Return the shifts that can bring the least offset of a pair into reach."""
        return self._shifts[self._gaps < reach]

    @cached_property
    def basis(self) -> FourierBasis:
        """The lattice's modes, but for the constant."""
        return FourierBasis(self._vectors)


@lru_cache(maxsize=32)
def plans_for(sides: tuple[float, ...]) -> tuple[Plan, ...]:
    """Return the plans of a box, the cheapest first; none past three dimensions."""
    d, side, volume = len(sides), min(sides), math.prod(sides)
    affordable = (x for x in _CUTOFFS if ball_volume(np.array(x / side), d) * volume <= _MOST_MODES)
    return tuple(Plan(np.array(sides), cutoff) for cutoff in affordable) if d in FIXED_GRIDS else ()
