"""What one pattern can tell of patches, and the warnings where it cannot."""

from collections.abc import Sequence

import numpy as np

from dppstat._remedies import argument
from dppstat.fitting.diagnostics import too_regular
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.search.extent import Extent
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.patches.base import HasPatches
from dppstat.numerics.balls import ball_volume

_VAST = 0.5  # Of the window's width.
_LONGEST_SEEN = 4.0  # In the greatest distances of the pairs.
# A model's patches count if they give each point so many further neighbours.
_LEAST_EXTRA_NEIGHBOURS = 1.0


def has_vast_patches(model: Model, patterns: Sequence[PointPattern]) -> bool:
    """Tell whether a model has patches of which the windows hold no more than a few."""
    return _longest_patches(model, patterns) >= _VAST * Extent.of(patterns).width


def doubts_on_patches(estimate: Estimate, repels: bool) -> list[str]:
    """Say if the data are too regular, or the patches too large for the window or the pairs."""
    model, patterns = estimate.stationary, estimate.step.patterns
    size, rmax = _longest_patches(model, patterns), estimate.criterion.settings.get("rmax")
    # Where there are patches, a model without repulsion may still serve, as a null or a rival.
    doubts = too_regular(estimate.step, repels) if repels or not size else []
    if has_vast_patches(model, patterns):
        doubts.append(
            f"The patches are about {size:.3g} across, in a window {Extent.of(patterns).width:.3g} "
            "wide. One pattern cannot tell patches as large as its window from a trend, so their "
            f"size and strength are not estimated. Describe them with {argument('fit', 'trend')}."
        )
    elif isinstance(rmax, float) and size > _LONGEST_SEEN * rmax:
        doubts.append(
            f"The patches are about {size:.3g} across, but only the pairs within {rmax:.3g} were "
            f"used. Raise {argument('fit', 'rmax')}, or describe them with a trend."
        )
    return doubts


def _longest_patches(model: Model, patterns: Sequence[PointPattern]) -> float:
    """Return the greatest size of the patches that are strong enough to matter, or else 0."""
    data = Extent.of(patterns)
    roots = (model._for_pattern(index)._root for index in range(len(patterns)))
    sizes = [0.0]
    for root in (each for each in roots if isinstance(each, HasPatches)):
        r = root.patch_size * np.linspace(0, 1, 17)
        extra = root._excess((r[1:] + r[:-1]) / 2) @ np.diff(ball_volume(r, data.d))
        if extra * data.n / data.volume >= _LEAST_EXTRA_NEIGHBOURS:
            sizes.append(root.patch_size)
    return max(sizes)
