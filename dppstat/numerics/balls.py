"""Volumes of balls, and of their overlaps, in any dimension."""

import math

import numpy as np
from scipy.special import betainc

from dppstat._types import Floats


def unit_ball_volume(d: int) -> float:
    """Return the volume of the ball of radius 1 in `d` dimensions."""
    return math.exp(d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1))


def ball_volume(radii: Floats, d: int) -> Floats:
    """Return the volumes of balls, which are also the Poisson process's K."""
    return unit_ball_volume(d) * radii**d


def ball_overlap(offsets: Floats, d: int) -> Floats:
    """Return the share of a ball of diameter 1 that its shift by each of `offsets` covers."""
    return 1 - betainc(0.5, (d + 1) / 2, np.minimum(offsets, 1) ** 2)


def distance_in_ball(distances: Floats, d: int) -> Floats:
    """Return the chance that two uniform points in a ball of diameter 1 are within each distance.

    It takes one to three dimensions.
    """
    z = np.minimum(distances, 1)
    if d != 2:
        return z * (2 - z) if d == 1 else z**3 * (8 - 9 * z + 2 * z**3)
    squares = z * z
    arcs = 4 * squares * np.arccos(z) + np.arcsin(z)
    return 2 / math.pi * (arcs - z * (1 + 2 * squares) * np.sqrt(1 - squares))
