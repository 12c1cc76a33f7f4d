"""Choosing a torus on which the periodic process passes for the stationary one."""

import numpy as np

from dppstat._types import Floats
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.torus import expected_count

# Half of the 0.1% that `simulate` promises.
_INTENSITY_TOLERANCE = 5e-4
_VOLUME_GROWTH = 1.05


def least_sides(model: IsotropicDPP, sides: Floats) -> Floats:
    """Pad a box so that its opposite faces no longer repel each other.

    The gap between them is the range of correlation, and no side is so short that the kernel's
    own images reach 1% of it.
    """
    return np.maximum(sides + model.correlation_range, model._reach(0.01))


def sides_with_right_intensity(model: IsotropicDPP, sides: Floats) -> Floats:
    """Lengthen the shortest sides until the periodic process has the model's intensity."""

    def excess(shortest: float) -> float:
        padded = np.maximum(sides, shortest)
        return expected_count(model, padded) / (model.rho * float(np.prod(padded))) - 1

    # A spectrum with an edge makes the excess jump upwards and slide down through 0, so that a
    # root lies between a side with too many points and a longer one with too few.
    side, too_short, too_long = float(sides.min()), None, None
    while abs(error := excess(side)) > _INTENSITY_TOLERANCE:
        if error > 0:
            too_short = side
        elif too_short is not None:
            too_long = side
        if too_short is None or too_long is None or too_long - too_short < 1e-9 * side:
            side, too_long = side * _VOLUME_GROWTH ** (1 / model.d), None
        else:
            side = (too_short + too_long) / 2
    return np.maximum(sides, side)
