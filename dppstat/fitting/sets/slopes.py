"""Which coefficients of a set's trend are shared, held, or differ among the patterns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Terms, restricted
from dppstat.geometry.levels import Levels
from dppstat.numerics.poisson_regression import Link

_MOST_COEFFICIENTS = 200
_ROUNDING = 1e-12


class Sharing(NamedTuple):
    """The `levels` of the heights, and the coefficients of the `terms` that are `varying`.

    Labels have the `height_name`, and if the patterns are one type's points, its `suffix`.
    """

    levels: Levels
    terms: Terms | None
    varying: Mapping[str, Levels]
    fixed: Mapping[str, float]
    height_name: str = "rho"
    suffix: str = ""


class Slopes(NamedTuple):
    """Each pattern's trend as a linear function of the coordinates θ that are estimated.

    Pattern i has the log intensity log h + z(u) · (origins[i] + maps[i] θ), where h is the height
    of its level and z the terms' basis. `labels` name the coordinates, and `to_values` takes θ to
    the coefficients of those names.
    """

    origins: Floats
    maps: Floats
    labels: list[str]
    to_values: Floats

    @classmethod
    def of(cls, sharing: Sharing) -> "Slopes":
        """Lay out the terms' coefficients."""
        heights, terms = sharing.levels, sharing.terms
        count = len(heights.codes)
        if terms is None:
            return cls(np.zeros((count, 1)), np.zeros((count, 1, 0)), [], np.eye(0))
        lay_out = _by_level if sharing.varying else _shared
        origins, maps, labels, to_values = lay_out(terms, count, sharing)
        # A level's patterns share the formula's intercept, and not the basis's constant.
        to_intercept = terms.to_coefficients[0, 1:]
        whole = np.concatenate([origins[:, :, np.newaxis], maps], axis=2)
        in_slopes = to_intercept @ whole
        means = heights.totals(in_slopes) / np.bincount(heights.codes)[:, np.newaxis]
        constants = (means[list(heights.codes)] - in_slopes) / terms.to_columns[0, 0]
        whole = np.concatenate([constants[:, np.newaxis], whole], axis=1)
        return cls(whole[:, :, 0], whole[:, :, 1:], labels, to_values)

    def at(self, theta: Floats) -> Floats:
        """Return the coefficients of the basis, a row for each pattern."""
        return self.origins + self.maps @ theta

    def link(self, index: int) -> Link:
        """Return one pattern's coefficients as a function of the coordinates that it has."""
        axes = np.flatnonzero(np.abs(self.maps[index]).max(axis=0) > _ROUNDING)
        return Link(axes.tolist(), self.maps[index][:, axes], self.origins[index])


def _shared(terms: Terms, count: int, sharing: Sharing) -> tuple[Floats, Floats, list[str], Floats]:
    """Keep to the orthonormal basis, in which even a polynomial far from the origin is safe."""
    held = {
        name + sharing.suffix: sharing.fixed.get(name + sharing.suffix, terms.held.get(name))
        for name in terms.names[1:]
    }
    to_names = terms.to_coefficients[1:, 1:]
    origin, free = restricted(to_names, list(held.values()))
    is_free = [value is None for value in held.values()]
    labels = [label for label, value in held.items() if value is None]
    return (
        np.tile(origin, (count, 1)),
        np.tile(free, (count, 1, 1)),
        labels,
        to_names[is_free] @ free,
    )


def _by_level(
    terms: Terms, count: int, sharing: Sharing
) -> tuple[Floats, Floats, list[str], Floats]:
    """Give each level of each coefficient a coordinate, on which only its own patterns depend."""
    from_names = np.linalg.inv(terms.to_coefficients[1:, 1:])
    origins = np.zeros((count, len(from_names)))
    labels, users, directions = [], [], []
    for name, direction in zip(terms.names[1:], from_names.T, strict=True):
        levels = sharing.varying.get(name, Levels.shared(count))
        for label, rows in zip(levels.names(name + sharing.suffix), levels.rows(), strict=True):
            if (value := sharing.fixed.get(label, terms.held.get(name))) is not None:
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
