"""Which coefficients of a set's trend are shared, held, or differ among the patterns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Terms, restricted
from dppstat.geometry.levels import Levels

_MOST_COEFFICIENTS = 200


class Slopes(NamedTuple):
    """Each pattern's trend as a linear function of the coordinates θ that are estimated.

    Pattern i has the log intensity log h + (1, z(u)) · (origins[i] + maps[i] θ), where h is the
    height of its level and z the terms' basis without its constant. `labels` name the coordinates,
    and `to_values` takes θ to the coefficients of those names.
    """

    origins: Floats
    maps: Floats
    labels: list[str]
    to_values: Floats

    @classmethod
    def of(
        cls,
        terms: Terms | None,
        heights: Levels,
        varying: Mapping[str, Levels],
        fixed: Mapping[str, float],
    ) -> "Slopes":
        """Lay out the terms' coefficients, of which some are `varying` and some levels `fixed`."""
        count = len(heights.codes)
        if terms is None:
            return cls(np.zeros((count, 1)), np.zeros((count, 1, 0)), [], np.eye(0))
        origins, maps, labels, to_values = (
            _by_level(terms, count, varying, fixed) if varying else _shared(terms, count)
        )
        # A level's patterns share the formula's intercept, and not the basis's constant.
        to_intercept = terms.to_coefficients[0, 1:]
        whole = np.concatenate([origins[:, :, np.newaxis], maps], axis=2)
        in_slopes = to_intercept @ whole
        means = heights.totals(in_slopes) / np.bincount(heights.codes)[:, np.newaxis]
        constants = means[list(heights.codes)] - in_slopes
        whole = np.concatenate([constants[:, np.newaxis], whole], axis=1)
        return cls(whole[:, :, 0], whole[:, :, 1:], labels, to_values)

    def at(self, theta: Floats) -> Floats:
        """Return a row for each pattern: a constant, and then the coefficients of the basis."""
        return self.origins + self.maps @ theta


def _shared(terms: Terms, count: int) -> tuple[Floats, Floats, list[str], Floats]:
    """Keep to the orthonormal basis, in which even a polynomial far from the origin is safe."""
    names, to_names = terms.names[1:], terms.to_coefficients[1:, 1:]
    origin, free = restricted(to_names, [terms.held.get(name) for name in names])
    is_free = [name not in terms.held for name in names]
    labels = [name for name in names if name not in terms.held]
    return (
        np.tile(origin, (count, 1)),
        np.tile(free, (count, 1, 1)),
        labels,
        to_names[is_free] @ free,
    )


def _by_level(
    terms: Terms, count: int, varying: Mapping[str, Levels], fixed: Mapping[str, float]
) -> tuple[Floats, Floats, list[str], Floats]:
    """Give each level of each coefficient a coordinate, on which only its own patterns depend."""
    from_names = np.linalg.inv(terms.to_coefficients[1:, 1:])
    origins = np.zeros((count, len(from_names)))
    labels, users, directions = [], [], []
    for name, direction in zip(terms.names[1:], from_names.T, strict=True):
        levels = varying.get(name, Levels.shared(count))
        for label, rows in zip(levels.names(name), levels.rows(), strict=True):
            if (value := fixed.get(label, terms.held.get(name))) is not None:
                origins[rows] += value * direction
            else:
                labels.append(label)
                users.append(rows)
                directions.append(direction)
    if len(labels) > _MOST_COEFFICIENTS:
        raise InputError(
            f"The trend has {len(labels):,} coefficients with their levels, over the limit of "
            f"{_MOST_COEFFICIENTS}. Share more of them, or use fit_each."
        )
    lengths = np.array([np.linalg.norm(direction) for direction in directions])
    maps = np.zeros((*origins.shape, len(labels)))
    for axis, (rows, direction) in enumerate(zip(users, directions, strict=True)):
        maps[rows, :, axis] = direction / lengths[axis]
    return origins, maps, labels, np.diag(1 / lengths)
