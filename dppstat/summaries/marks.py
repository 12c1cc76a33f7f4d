"""How the marks of two points go together, by their distance (Stoyan and Stoyan 1994)."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat._arguments import as_positive
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, require_pattern
from dppstat.summaries.curve import Curve, distances_for, ratio
from dppstat.summaries.pair_sums import PairSums, roles
from dppstat.summaries.pcf import default_bandwidth


def mark_connection(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    bandwidth: float | None = None,
    *,
    types: Sequence[Hashable],
    mark: Hashable | None = None,
) -> Curve:
    """Estimate the chance that two points at the distance r have these two types, in this order.

        p(r) = Σ wᵢⱼ k(dᵢⱼ − r) 1{mᵢ = a, mⱼ = b} / Σ wᵢⱼ k(dᵢⱼ − r)

    over the ordered pairs, with the kernel and the weights of `pcf` (Stoyan and Stoyan 1994). Under
    random labelling it is the product of the two types' shares.

    Parameters
    ----------
    pattern, r, correction, bandwidth
        As for `pcf`.
    types : (value, value)
    mark : str, optional
        The column of `types`, if the pattern has several.

    Returns
    -------
    Curve
        NaN where no pair is near that distance.

    Examples
    --------
    >>> cells = dpp.datasets.load("amacrine")
    >>> dpp.mark_connection(cells, [0.03, 0.2], types=("on", "off")).values.round(2)
    array([0.44, 0.24])
    """
    require_pattern(pattern, "mark_connection", minimum=2)
    source, target = (1.0 * each for each in roles(pattern, types or (), mark))
    return _mean_product(pattern, r, correction, bandwidth, source, target, "p", types=tuple(types))


def mark_correlation(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "isotropic",
    bandwidth: float | None = None,
    *,
    mark: Hashable | None = None,
) -> Curve:
    """Estimate the mean product of the marks of two points at the distance r, over its usual value.

        k(r) = Σ wᵢⱼ k(dᵢⱼ − r) mᵢ mⱼ / (m̄² Σ wᵢⱼ k(dᵢⱼ − r))

    with the kernel and the weights of `pcf` (Stoyan and Stoyan 1994). It is 1 if the marks are
    independent, and less where neighbours are small, as competing trees are.

    Parameters
    ----------
    pattern, r, correction, bandwidth
        As for `pcf`.
    mark : str, optional
        A column of numbers from 0 up, such as diameters. It needs no name if it is the only one.

    Returns
    -------
    Curve
        NaN where no pair is near that distance.

    Examples
    --------
    >>> towns = dpp.datasets.load("towns")
    >>> sized = dpp.PointPattern(towns.points, towns.window, {"size": np.full(69, 7)})
    >>> dpp.mark_correlation(sized, [3, 6]).values.round(6)
    array([1., 1.])
    """
    require_pattern(pattern, "mark_correlation", minimum=2)
    column = pattern._mark(mark)
    if not pd.api.types.is_numeric_dtype(column):
        raise InputError(
            f"The mark {column.name!r} is not numeric. For labels, use mark_connection."
        )
    values = column.to_numpy(float, na_value=np.nan)
    if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= 0)))) or not values.any():
        fault = f"is {values[bad[0]]:g} in row {bad[0]}" if len(bad) else "is 0 throughout"
        raise InputError(
            f"The mark {column.name!r} {fault}, but must be a size: finite, from 0 up, and not all "
            "0. Leave out missing values, or add a constant."
        )
    values = values / values.mean()
    return _mean_product(pattern, r, correction, bandwidth, values, values, "k", mark=column.name)


def _mean_product(
    pattern: PointPattern,
    r: ArrayLike | None,
    correction: str,
    bandwidth: float | None,
    source: Floats,
    target: Floats,
    name: str,
    **settings: object,
) -> Curve:
    sums, window = PairSums(pattern, correction, intensity=1.0), pattern.window
    if bandwidth is None:
        bandwidth = default_bandwidth(pattern.intensity, window.d - window._is_sphere)
    r, bandwidth = distances_for(window, r), as_positive("bandwidth", bandwidth)
    found = (each.smoothed(r, bandwidth) for each in (sums.weighted_by(source, target), sums))
    return Curve(
        r=r,
        values=ratio(*found),
        theoretical=np.full(len(r), source.mean() * target.mean()),
        name=name,
        correction=correction,
        window=window,
        settings={**settings, "bandwidth": bandwidth},
    )
