"""The density recovery profile."""

import math
from collections.abc import Hashable, Sequence

import numpy as np

from dppstat._arguments import as_count, as_positive
from dppstat._memory import require_memory
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern
from dppstat.numerics.balls import ball_volume
from dppstat.summaries.curve import Curve
from dppstat.summaries.mosaics.voronoi import require_planar
from dppstat.summaries.pair_sums import PairSums

RINGS = 20
_RINGS_PER_SPACING = 10


def density_recovery(
    pattern: PointPattern,
    width: float | None = None,
    rings: int = RINGS,
    correction: str = "translation",
    *,
    types: Sequence[Hashable] | None = None,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate the density of neighbours in rings about a point (Rodieck 1991).

    In the ring from a to b it is ρ (K(b) − K(a)) / (π b² − π a²), where ρ is the neighbours'
    intensity. The rings before the first that reaches ρ lack some neighbours. The *effective
    radius* is that of the empty disc which would lack as many. The *packing factor* is its square
    over that of the spacing of a hexagonal lattice, which is √(2 / (√3 ρ)). It is 0 for
    independent points, and near 1 for that lattice.

    Parameters
    ----------
    pattern : PointPattern
        In the plane, with at least two points.
    width : float, optional
        Of a ring. By default a tenth of the neighbours' mean spacing 1/√ρ, or less if the rings
        would pass half of the window's width.
    rings : int, default 20
    correction : str, default "translation"
        As for `k_function`.
    types : (value, value), optional
        For the density of the second type about a point of the first.
    mark : str, optional
        The column of `types`, if the pattern has several.

    Returns
    -------
    Curve
        Its `r` are the middles of the rings. Its `settings` has the ``width``, the
        ``effective_radius`` and, within one type, the ``packing``.

    Examples
    --------
    >>> profile = dpp.density_recovery(dpp.datasets.load("cells"))
    >>> round(profile.settings["effective_radius"], 3), round(profile.settings["packing"], 2)
    (0.109, 0.43)
    """
    require_planar(pattern, "Rings of density")
    sums, rings = PairSums(pattern, correction, None, types, mark), as_count("rings", rings)
    require_memory(100.0 * rings, f"A profile of {rings:,} rings", "Use fewer.")
    rho, window = sums.intensity, pattern.window
    width = (
        default_width(rho, window._width, rings) if width is None else as_positive("width", width)
    )
    if width * rings > (diagonal := float(np.linalg.norm(window.sides))):
        raise InputError(
            f"{rings} rings of width {width:g} reach {width * rings:g}, past the window's diagonal "
            f"of {diagonal:g}. Use fewer or thinner rings, and check the units."
        )
    edges = width * np.arange(rings + 1)
    areas = np.diff(ball_volume(edges, 2))
    within = np.diff(sums.within(edges[1:]), prepend=0.0)
    radius = _effective_radius(areas - within)
    settings = {**sums.settings, "width": width, "effective_radius": radius}
    if types is None or types[0] == types[1]:
        settings["packing"] = radius**2 * rho * math.sqrt(3) / 2
    return Curve(
        r=edges[1:] - width / 2,
        values=rho * within / areas,
        theoretical=np.full(rings, rho),
        name="DRP",
        correction=correction,
        window=window,
        settings=settings,
        _size=sums.size,
    )


def default_width(rho: float, window_width: float, rings: int = RINGS) -> float:
    """Return the width of a ring for neighbours of this intensity."""
    return min(rho**-0.5 / _RINGS_PER_SPACING, window_width / (2 * rings))


def _effective_radius(lacking: Floats) -> float:
    """Return the radius of the area that the rings lack, up to the first that lacks none."""
    is_in_the_dip = np.logical_and.accumulate(lacking > 0)
    return math.sqrt(lacking[is_in_the_dip].sum() / math.pi)
