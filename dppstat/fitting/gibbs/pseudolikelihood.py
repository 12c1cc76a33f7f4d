"""Maximising Σ log λ(xᵢ) − ∫ λ, and choosing the radius by its profile.

See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from dppstat._remedies import argument
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.intensity.terms import Terms
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.quadrature import spread_points
from dppstat.models.gibbs.base import pair_distances, pairs_within

# The nodes of the integral, for each point and at least: for an estimate, and for a profile.
_NODES, _NODES_OF_A_PROFILE, _MOST_NODES = (64, 2**14), (24, 2**11), 2**21
_RADII = 40
_MOST_STEPS, _MOST_HALVINGS, _LEAST_GAIN = 60, 30, 1e-8
_MOST_LINEARISATIONS = 30
_LEAST_POINTS, _NEAR = 3, 5.0
# With less room the maximum rests on a few gaps, and rises without end as those close.
_LEAST_ROOM_IN_A_PROFILE, LEAST_ROOM = 0.02, 0.001


class Found(NamedTuple):
    """A maximum, its gain over the Poisson process's, and whether the search settled.

    `room` is the intensity over the geometric mean of λ at the points. With a hard core, it is
    the share of the window in which a further point fits.
    """

    position: Floats
    value: float
    converged: bool
    room: float = 1.0


class Scheme:
    """The points and the nodes that lie `border` inside their windows, with all points in `reach`.

    The points come first. Pairs are sorted by distance, so that any radius takes the first ones.
    """

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        terms: Terms | None,
        border: float,
        reach: float,
        nodes: tuple[int, int] = _NODES,
    ) -> None:
        places: list[Floats] = []
        weights, rows, distances = [], [], []
        for is_point in (True, False):
            for pattern in patterns:
                window, count = (
                    pattern.window,
                    np.clip(nodes[0] * len(pattern), nodes[1], _MOST_NODES),
                )
                every = pattern.points if is_point else spread_points(window, int(count))
                kept = np.arange(len(every))
                if border:
                    kept = kept[window._boundary_distance(every) >= border]
                first, second, found = pairs_within(every[kept], pattern.points, reach)
                is_other = (kept[first] != second) | (not is_point)
                rows.append(first[is_other] + sum(map(len, places)))
                distances.append(found[is_other])
                places.append(every[kept])
                weights.append(np.full(len(kept), 0.0 if is_point else window.volume / len(every)))
        self.count = sum(map(len, places[: len(patterns)]))
        if self.count < _LEAST_POINTS:
            raise TooFewPointsError(
                f"{self.count} points lie {border:.3g} or more inside the window, and the fit "
                f"needs {_LEAST_POINTS}. Lower the radius, or use "
                f"{argument('fit', 'correction', 'none')}."
            )
        order = np.argsort(np.concatenate(distances))
        self._rows: Integers = np.concatenate(rows)[order]
        self._distances, self._weights = np.concatenate(distances)[order], np.concatenate(weights)
        self._is_point = (np.arange(len(self._weights)) < self.count).astype(float)
        self._basis = None if terms is None else terms(np.vstack(places))

    def maximise(self, parameters: Parameters, start: Floats | None = None) -> Found:
        """Fit the regular parameters, by regressions in which log h is taken as linear in them."""
        position, n = parameters.start() if start is None else start, self.count
        for _ in range(_MOST_LINEARISATIONS):
            counts, weights, basis, logs, slopes = self._sums(parameters, position)
            if not np.isfinite(logs[is_seen := counts > 0]).all():
                return Found(position, -math.inf, True)
            design = np.column_stack([basis, *slopes])
            offsets = logs + math.log(parameters.held.get("beta", 1.0))
            offsets -= position[parameters.split :] @ slopes
            totals = counts @ design, float(counts[is_seen] @ offsets[is_seen])
            masses = weights * np.exp(offsets)
            found = _regression(
                parameters, position, *totals, design[masses > 0], masses[masses > 0]
            )
            if parameters.family._is_log_linear or np.allclose(
                found.position, position, 1e-5, 1e-8
            ):
                gain = found.value - (n * math.log(n / self._weights.sum()) - n)
                return found._replace(value=gain, room=math.exp(-max(gain, 0) / n))
            position = (position + 3 * found.position) / 4  # Whole steps may swing to and fro.
        return found._replace(converged=False)

    def _sums(self, parameters: Parameters, position: Floats) -> tuple[Any, ...]:
        """Return for each kind of place its points, volume and basis, Σ log h and its slopes."""
        model, size = parameters.interaction(position), len(self._weights)
        end = np.searchsorted(self._distances, model.radius, side="right")
        rows, r = self._rows[:end], self._distances[:end]
        counts, weights = self._is_point, self._weights
        if self._basis is None and model._is_step:
            # Places with as many neighbours are alike, and the last kind is that within a core.
            kinds = np.bincount(rows, minlength=size)
            kinds[rows[: np.searchsorted(r, model._core)]] = last = kinds.max() + 1
            counts, weights = (np.bincount(kinds, each, last + 1) for each in (counts, weights))
            rows = np.repeat(np.arange(last + 1), np.arange(last + 1))
            size, r = last + 1, np.where(rows < last, model.radius, -1.0)
        terms = model._log_interaction(r)
        logs = np.bincount(rows, terms, size)
        slopes = [np.bincount(rows, each, size) for each in parameters.slopes(position, r, terms)]
        basis = np.ones((size, parameters.split)) if self._basis is None else self._basis
        return counts, weights, basis, logs, np.reshape(slopes, (len(slopes), size))


def _regression(
    parameters: Parameters,
    position: Floats,
    total: Floats,
    offset: float,
    design: Floats,
    masses: Floats,
) -> Found:
    """Climb the concave total · θ − Σ mass exp(row · θ) by Newton's steps, within the bounds."""

    def at(place: Floats) -> tuple[float, Floats]:
        with np.errstate(over="ignore"):
            expected = masses * np.exp(design @ place)
        return float(total @ place + offset - expected.sum()), expected

    value, expected = at(position)
    for _ in range(_MOST_STEPS):
        score = total - expected @ design
        step = parameters.newton_step(position, score, (design.T * expected) @ design)[0]
        if step @ score < _LEAST_GAIN:
            break
        for halving in range(_MOST_HALVINGS):
            moved = np.clip(position + step / 2**halving, parameters.lower, parameters.upper)
            if (found := at(moved))[0] >= value:
                break
        else:
            break
        position, (value, expected) = moved, found
    else:
        return Found(position, value, False)
    return Found(position, value, True)


def closest_distances(patterns: Sequence[PointPattern], reach: float) -> Floats:
    """Return the distances of the pairs within reach, in order, and the least in any case."""
    found = []
    for points in (each.points for each in patterns if len(each) > 1):
        nearest = KDTree(points).query(points, 2)[0][:, 1]
        found += [pair_distances(points, reach), nearest.min(keepdims=True)]
    if not found:
        raise TooFewPointsError("No pattern has two points, so there is no interaction to fit.")
    return np.unique(np.concatenate(found))


def with_ranges(
    patterns: Sequence[PointPattern],
    family: Any,
    fixed: Mapping[str, float],
    terms: Terms | None,
    span: tuple[float | None, float],
    has_border: bool,
) -> Parameters:
    """Estimate the core and the radius, unless they are fixed, and return what is left to fit."""
    held, core, (least, most) = dict(fixed), family._core_name, span
    distances = closest_distances(patterns, 1.1 * most * ("radius" not in held))
    if core in family._parameter_names():
        n, under_radius = sum(map(len, patterns)), held.get("radius", math.inf) * (1 - 1e-9)
        if held.setdefault(core, min(distances[0] * n / (n + 1), under_radius)) > distances[0]:
            raise InputError(
                f"Two points are {distances[0]:.6g} apart, under {core} = {held[core]:g}, so the "
                "model cannot give this pattern. Lower that, or leave it to be estimated."
            )
    if "radius" in held:
        return Parameters(family, held, terms, patterns)
    least = max(least or 0, distances[0], held.get(core, 0) * 1.02)
    grid = np.linspace(least, max(most, 1.05 * least), _RADII)
    # A step's pseudolikelihood rises with the radius, and drops where that takes in another pair.
    above = distances[np.searchsorted(distances, grid).clip(max=len(distances) - 1)] * (1 - 1e-9)
    radii = np.unique(
        np.where((above > grid * (1 - 2e-9)) & (above < grid + grid[1] - grid[0]), above, grid)
    )
    radii = radii[radii > held.get(core, 0)]
    scheme = Scheme(patterns, terms, radii[-1] * has_border, radii[-1], _NODES_OF_A_PROFILE)
    candidates = [
        Parameters(family, held | {"radius": each}, terms, patterns) for each in radii.tolist()
    ]
    profile: list[Found] = []
    first = candidates[0].start()
    for each in candidates:
        # A maximum is near the one before, unless that has run off towards a bound.
        is_near = profile and (abs(profile[-1].position - first) < _NEAR).all()
        profile.append(scheme.maximise(each, profile[-1].position if is_near else first))
    values = [
        each.value if each.room >= _LEAST_ROOM_IN_A_PROFILE else -math.inf for each in profile
    ]
    return candidates[int(np.argmax(values))]
