"""How finely the exact likelihood is computed, and which polynomials that needs on a tile."""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy.special import spherical_jn

from dppstat._types import Floats, Integers
from dppstat.geometry.quadrature import line_quadrature
from dppstat.numerics.balls import ball_volume

# The filter falls over the upper half. A sharper one would give kernels that fade more slowly.
PASSBAND = 0.5
# By dimension: the side, the cutoff and the tolerance. On a line much more is affordable.
_FOR_A_SEARCH = {1: (6.0, 3.0, 1e-5), 2: (1.6, 1.2, 3e-4), 3: (1.5, 1.2, 2e-3)}
# On an even tile, what the basis misses is orthogonal to it and enters squared. An edge or a jump
# mixes the two, and then it must be smaller.
_POWER_IF_UNEVEN = 1.4


class Resolution(NamedTuple):
    """A tile's `side` in units of `spacing`, and the low band's `cutoff` in their inverse.

    `tolerance` is what a tile's basis may miss of ∫ φ² over the low band, for each point.
    """

    spacing: float
    side: float
    cutoff: float
    tolerance: float

    @classmethod
    def for_a_search(cls, spacing: float, d: int) -> "Resolution":
        """Return the resolution at which most models' estimates no longer move."""
        return cls(spacing, *_FOR_A_SEARCH[d])


class TileBasis(NamedTuple):
    """The degrees of polynomials, the weightiest first, and what the first k `miss`, by k."""

    degrees: Integers
    misses: Floats

    def rank_for(
        self, resolution: Resolution, size: Floats | float, spread: Floats | float
    ) -> Integers:
        """Return the functions for a tile whose retention has this root mean square and spread.

        The spread of a cut tile counts its part outside the window as not retained.
        """
        tolerance = resolution.tolerance
        if_uneven = (tolerance / np.maximum(2 * size * spread, tolerance)) ** _POWER_IF_UNEVEN
        return self.rank_to_miss(np.minimum(tolerance / size**2, if_uneven))

    def rank_to_miss(self, tolerance: Floats | float) -> Integers:
        """Return how many functions are needed to miss no more than this."""
        return np.searchsorted(-self.misses, -tolerance).clip(1, len(self.degrees))


def typical_spectrum(f: Floats, d: int) -> Floats:
    """Return about the most that a Gaussian model of intensity 1 has at each frequency."""
    return 1 / np.hypot(1, math.e * ball_volume(f, d))


def low_share(f: Floats, cutoff: float) -> Floats:
    """Return a filter that falls smoothly from 1, in the passband, to 0 at the cutoff."""
    t = np.clip((f / cutoff - PASSBAND) / (1 - PASSBAND), 0, 1)
    return 1 - t * t * t * (10 - 15 * t + 6 * t * t)


@lru_cache(maxsize=32)
def tile_basis(sides: tuple[float, ...], cutoff: float) -> TileBasis:
    """Rank the polynomials on a tile by their weight in the low band of a typical spectrum."""
    d = len(sides)
    f, widths = line_quadrature(np.linspace(0, cutoff, 3 + math.ceil(cutoff * max(sides))), 6)
    radii = np.sqrt(reduce(np.add.outer, [f[:, 0] ** 2] * d))
    weights = (typical_spectrum(radii, d) * low_share(radii, cutoff)) ** 2
    for side in sides:
        phase = math.pi * cutoff * side
        n = np.arange(math.ceil(phase + 4 * phase ** (1 / 3) + 3))
        energies = (2 * n + 1) * spherical_jn(n, math.pi * f * side) ** 2
        weights = np.tensordot(weights, 2 * widths[:, np.newaxis] * energies, axes=(0, 0))
    # Mirror images on a square tile have the same weight, and are taken or left together.
    logs = np.round(np.log(weights.ravel() + 1e-300), 6)
    order = np.argsort(-logs, kind="stable")
    misses = np.append(np.cumsum(weights.ravel()[order][::-1])[::-1], 0)
    is_tied = np.append(np.append(False, np.diff(logs[order]) == 0), False)
    misses = np.minimum.accumulate(np.where(is_tied, np.inf, misses))
    return TileBasis(np.column_stack(np.unravel_index(order, weights.shape)), misses)
