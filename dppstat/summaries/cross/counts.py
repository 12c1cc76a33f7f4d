"""The close pairs between the types of one pattern, beside what a null hypothesis expects.

See "Pairs of types" in docs/methods.md.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from dppstat._types import Floats, Integers
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypePairs
from dppstat.numerics.balls import ball_volume
from dppstat.summaries.cross.grid import Arrangement, arrangement_of
from dppstat.summaries.cross.sums import CrossSums, Joins

NULLS = ("independence", "labelling")
COLUMNS = ("n_first", "n_second", "observed", "expected", "effect", "std_err")
_NODES, _WEIGHTS = leggauss(3)


def close_pair_columns(
    pairs: TypePairs, radius: float, null: str, bandwidth: float | None, pattern: PointPattern
) -> Floats:
    """Return the `COLUMNS` for each pair of types. They may be NaN where points are too few."""
    codes, type_count = pairs.types.codes(pattern), len(pairs.types.labels)
    counts = np.bincount(codes, minlength=type_count).astype(float)
    n_first, n_second = counts[pairs.first], counts[pairs.second]
    columns = np.full((len(COLUMNS), len(n_first)), np.nan)
    columns[:3] = n_first, n_second, np.zeros(len(n_first))
    if len(pattern) < 2:
        return columns
    joins = CrossSums(pattern, codes, pairs.first, pairs.second).joins(radius)
    is_within = pairs.first == pairs.second
    possible = np.where(is_within, n_first * (n_first - 1) / 2, n_first * n_second)

    ones = np.ones((type_count, type_count))
    arrangement = Arrangement(overlap=ones, dispersion=ones, remaining=1.0)
    if null == "independence" or bandwidth is not None:
        arrangement = arrangement_of(pattern, codes, type_count, radius, bandwidth)
    overlap = arrangement.overlap[pairs.first, pairs.second]
    with np.errstate(divide="ignore", invalid="ignore"):
        if null == "independence":
            window = pattern.window
            chance = float(ball_volume(np.array(radius), window.d)) / window.volume
            shares = _shares_inside(pattern, codes, radius, type_count)
            seen = (shares[pairs.first] + shares[pairs.second]) / 2
            expected = possible * chance * seen
            mean = 2 * possible * chance
            dispersion = arrangement.dispersion[pairs.first, pairs.second]
            dispersion = np.where(is_within, arrangement.remaining, dispersion)
            variance = 2 * mean / seen * dispersion
        else:
            chances = possible / (len(pattern) * (len(pattern) - 1) / 2)
            expected = chances * joins.total_count
            mean = chances * joins.total_weight
            variance = _variance_over_labels(joins, len(pattern), n_first, n_second, is_within)
            variance *= arrangement.remaining
            # The places are given, so only the types' overlap beside that of all points counts.
            ordered = np.outer(counts, counts) - np.diag(counts)
            overlap = overlap * ordered.sum() / np.sum(arrangement.overlap * ordered)
        effect = joins.weights / (mean * overlap) - 1
        std_err = np.sqrt(variance / overlap) / mean
    is_defined = mean * overlap > 0
    columns[2] = joins.counts
    columns[3:] = np.where(is_defined, [expected * overlap, effect, std_err], np.nan)
    return columns


def _shares_inside(pattern: PointPattern, codes: Integers, radius: float, count: int) -> Floats:
    """Return for each type the mean share of the ball about a point that is inside the window."""
    window, points = pattern.window, pattern.points
    near = np.flatnonzero(window._boundary_distance(points) < radius)
    # The nodes are spaced by volume, and each is the radius of a sphere.
    radii = radius * ((_NODES + 1) / 2) ** (1 / window.d)
    fractions = window._sphere_fraction(points, near.repeat(len(radii)), np.tile(radii, len(near)))
    lost = (1 - fractions.reshape(len(near), len(radii))) @ _WEIGHTS / 2
    return 1 - np.bincount(codes[near], lost, count) / np.bincount(codes, minlength=count)


def _variance_over_labels(
    joins: Joins, n: int, n_first: Floats, n_second: Floats, is_within: np.ndarray
) -> Floats:
    """Return the variance of Σ w over the permutations of the labels (Cliff and Ord 1981).

    The sum's square has terms in one pair of points, in two pairs that share a point, and in two
    that are apart. Each kind has its own chance that both pairs have the right labels.
    """
    a, b = n_first, n_second
    one = np.where(is_within, a * (a - 1), 2 * a * b) / (n * (n - 1))
    sharing = np.where(is_within, a * (a - 1) * (a - 2), a * b * (a + b - 2))
    sharing /= max(n * (n - 1.0) * (n - 2), 1)
    apart = a * (a - 1) * np.where(is_within, (a - 2) * (a - 3), 4 * b * (b - 1))
    apart /= max(n * (n - 1.0) * (n - 2) * (n - 3), 1)
    of_sharing = joins.total_at_points - 2 * joins.total_square
    of_apart = joins.total_weight**2 - joins.total_square - of_sharing
    second_moment = one * joins.total_square + sharing * of_sharing + apart * of_apart
    return np.maximum(second_moment - (one * joins.total_weight) ** 2, 0)
