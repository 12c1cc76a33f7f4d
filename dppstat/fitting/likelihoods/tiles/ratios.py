"""The conditional intensity over the plain one, from the pivots of the tiles' blocks."""

from collections.abc import Sequence

import numpy as np

from dppstat._threads import in_threads
from dppstat._types import Floats, Integers
from dppstat.fitting.likelihoods.tiles.blocks import Patch, members_of
from dppstat.fitting.likelihoods.tiles.determinants import System
from dppstat.fitting.likelihoods.tiles.pivots import log_pivots_at_places, log_pivots_at_points
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection

NEAREST_PLACE = 1e-7  # In spacings. A place that is nearer to a point is taken to be this far.
_PLACES_PER_STEP = 4096  # Bounds the memory of their couplings.


def log_ratios(
    system: System,
    kernel: Kernel,
    projection: Projection,
    patches: Sequence[Patch],
    starts: Integers,
    owners: Integers,
) -> Floats:
    """Return log(λ/ρ) at the places, or if there are none at each point given the others.

    The rows of the `projection` are the points and then the places, each sorted by its `owners`
    among the tiles. `starts` has the first point of each tile, and then their number.
    """
    n = int(starts[-1])
    place_starts = np.searchsorted(owners[n:], np.arange(len(starts)))

    def on_patch(patch: Patch) -> tuple[Integers, Floats]:
        couplings = projection.couplings(kernel, patch.members)
        blocks = system, patch.tiles, patch.weights, couplings, patch.first_members
        if len(owners) == n:
            return patch.members, log_pivots_at_points(*blocks)
        rows = n + members_of(patch.tiles, place_starts)[0]
        parts = np.array_split(rows, len(rows) // _PLACES_PER_STEP + 1)
        pivots = [
            log_pivots_at_places(*blocks, each, owners[each], projection.couplings(kernel, each))
            for each in parts
        ]
        return rows, np.concatenate(pivots)

    sums = np.zeros(len(owners))
    for rows, values in in_threads(on_patch, patches):
        sums[rows] += values
    return sums
