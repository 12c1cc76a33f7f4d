"""Testing independence by shifts within any window, with a variance correction.

One type moves against the other, and their statistic is taken where the two windows overlap
(Mrkvička, Dvořák, González and Mateu 2021). See "Pairs of types" in docs/methods.md.
"""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import shapely

from dppstat._arguments import check_choice
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.trend import TrendStep
from dppstat.geometry.ball import Ball
from dppstat.geometry.box import Box
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.types import TypedPattern, Types
from dppstat.geometry.window import Window
from dppstat.inference.envelopes.result import Part
from dppstat.inference.envelopes.statistics import Distances, common_types
from dppstat.models.intensity import intensity_at
from dppstat.summaries.cross.sums import FEWEST_PAIRS, CrossCurves, CrossSums
from dppstat.summaries.curve import distances_for

_FEWEST_POINTS = 10  # With fewer, many overlaps would hold no point of a type.
_LEAST_OVERLAP = 0.2  # As a share of the window.
_NODES = 500  # At which the trends are averaged.
_SEGMENTS = 64  # In a quarter of a circle.
_SYMMETRISING = 2 / 3  # This power of a Poisson count has no skewness.


class Shifts:
    """Draws the statistics between types with one of each pair moved. `parts` has the data's."""

    def __init__(
        self,
        pattern: PointPattern,
        types: Types,
        statistic: Any,
        r: Distances,
        terms: Terms | None,
    ) -> None:
        window = pattern.window
        self._window = _with_overlaps(window)
        self._wanted = _wanted(pattern, statistic, r)
        kept, self.notes = common_types(pattern, types, _FEWEST_POINTS, 2)
        by_type = [TypedPattern.of(pattern, types).parts[code] for code in kept]
        self._points = np.vstack([each.points for each in by_type])
        counts = np.array(list(map(len, by_type)))
        self._codes = np.arange(len(kept)).repeat(counts)
        self._first, self._second = np.triu_indices(len(kept), 1)
        self._trends: list[Any] = []
        self._intensities = None
        if terms is not None:
            self._trends = [TrendStep.estimate(each, terms).reweighting for each in by_type]
            fitted = zip(self._trends, by_type, strict=True)
            self._intensities = np.concatenate([intensity_at(f, x.points) for f, x in fitted])
            self._nodes = window._uniform(_NODES, np.random.default_rng(0))
            self._at_nodes = np.array([intensity_at(f, self._nodes) for f in self._trends])
            self.notes.append("Each type has its own trend, which moves with its points.")

        self._observed, self._variances = self._estimates(np.zeros(window.d), self._window)
        sizes = counts[self._first] * counts[self._second] / window.volume
        expected = [np.outer(sizes, each.volumes(window.d)) for each in self._wanted]
        self._is_tested = np.concatenate([each.ravel() for each in expected]) >= FEWEST_PAIRS
        if not self._is_tested.any():
            raise InputError(
                f"No two types would have {FEWEST_PAIRS} pairs of points within these distances, "
                "which shifts need. Give longer ones in r, or use the null 'labelling'."
            )
        self.notes += [
            "The shifts stay within the window, with a correction for their smaller overlap.",
            f"Distances at which two types would have under {FEWEST_PAIRS} pairs were left out.",
        ]
        self.parts = self._as_parts(types, kept, window)

    def __call__(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the estimates for one shift, end to end, and their variances up to a factor."""
        reach = Ball(np.zeros(self._window.d), self._window._width / 2)
        while True:
            shift = reach._uniform(1, rng)[0]
            if (overlap := _overlap(self._window, shift)) is not None:
                return self._estimates(shift, overlap)

    def corrected(self, draws: Sequence[tuple[Floats, Floats]]) -> Floats:
        """Return the shifts' statistics, drawn towards their mean to have the data's variance."""
        values = np.array([each for each, _ in draws]) ** _SYMMETRISING
        factors = np.sqrt(self._variances / np.array([each for _, each in draws]))
        # A shift whose overlap lacks a type stands at the mean.
        has_say = np.isfinite(values + factors) & self._is_tested
        weights = np.where(has_say, factors**2, 0)
        values = np.where(has_say, values, 0)
        with np.errstate(invalid="ignore"):
            centre = np.sum(weights * values, axis=0) / weights.sum(axis=0)
        shrunk = centre + np.sqrt(weights) * (values - centre)
        return self._shown(shrunk.clip(0) ** (1 / _SYMMETRISING))

    def _estimates(self, shift: Floats, overlap: Window) -> tuple[Floats, Floats]:
        """Pair each type where it is with each later one where the shift takes it."""
        count = int(self._codes[-1]) + 1
        stays = (self._codes < count - 1) & overlap._contains(self._points)
        moves = (self._codes > 0) & overlap._contains(self._points + shift)
        points = np.vstack([self._points[stays], self._points[moves] + shift])
        both = PointPattern._from_valid(points, overlap, {})
        codes = np.append(self._codes[stays], self._codes[moves] + count)
        intensities, inverse_products = None, 1.0
        if self._intensities is not None:
            intensities = np.append(self._intensities[stays], self._intensities[moves])
            is_in = overlap._contains(self._nodes)
            moved = np.array([intensity_at(f, self._nodes[is_in] - shift) for f in self._trends])
            products = self._at_nodes[self._first][:, is_in] * moved[self._second]
            inverse_products = np.mean(1 / products, axis=1)
        sums_with = partial(CrossSums, both, codes, self._first, self._second + count)
        values, variances = [], []
        for each in self._wanted:
            sums = sums_with(each.correction, intensities)
            of_pairs, of_all = sums.estimates(each.r, each.half_width)
            uncorrected = sums_with("none", intensities).estimates(each.r, each.half_width)[1]
            # The variance grows with the mean edge weight, and an overlap has more edge.
            with np.errstate(divide="ignore", invalid="ignore"):
                edge_weights = np.where(uncorrected > 0, of_all / uncorrected, 1)
                variances.append(np.outer(inverse_products / sums.sizes, edge_weights).ravel())
            values.append(of_pairs.ravel())
        return np.concatenate(values), np.concatenate(variances)

    def _shown(self, estimates: Floats) -> Floats:
        """Turn estimates of K into those of L, where that is wanted."""
        ends = np.cumsum([len(self._first) * len(each.r) for each in self._wanted])
        blocks = zip(self._wanted, np.split(estimates, ends[:-1], axis=-1), strict=True)
        return np.concatenate([each.shown(own, self._window.d) for each, own in blocks], axis=-1)

    def _as_parts(self, types: Types, kept: Sequence[int], window: Window) -> list[Part]:
        settings = {"inhomogeneous": True} if self._trends else {}
        parts, start = [], 0
        for each, (i, j) in itertools.product(self._wanted, itertools.combinations(kept, 2)):
            values = self._observed[start : start + len(each.r)]
            curve = each.curve(values, window, types=(types.labels[i], types.labels[j]))
            curve = dataclasses.replace(curve, settings={**settings, **curve.settings})
            parts.append(Part.between(curve))
            start += len(each.r)
        return parts


def _wanted(pattern: PointPattern, statistic: Any, r: Distances) -> list[CrossCurves]:
    names = [*statistic] if isinstance(statistic, list | tuple) else [statistic]
    if not names:
        raise InputError("statistic is empty. Give at least one, such as 'L'.")
    task = "A shift with a trend, or in a window that is no box,"
    wanted = []
    for name in names:
        given = r.get(name) if isinstance(r, Mapping) else r
        distances = distances_for(pattern.window, given)
        wanted.append(CrossCurves.named(name, distances, pattern.intensity, pattern.window.d, task))
    for name in r if isinstance(r, Mapping) else ():
        check_choice("A key of r", name, names)
    return list({each.name: each for each in wanted}.values())


def _with_overlaps(window: Window) -> Window:
    """Return the window as a box or a polygon, which is what its overlaps then are."""
    if isinstance(window, Box | Polygon):
        return window
    if isinstance(window, Ball) and window.d == 1:
        return Box(window.lower, window.upper)
    if isinstance(window, Ball) and window.d == 2:
        around = window.radius / np.cos(np.pi / (4 * _SEGMENTS))
        return Polygon(shapely.Point(window.center).buffer(around, _SEGMENTS))
    raise InputError(
        f"Shifts take a box or a planar window, not {window!r}. Use the null 'labelling', or a "
        "multitype fit whose coherence is held at 0."
    )


def _overlap(window: Window, shift: Floats) -> Window | None:
    """Return what a window shares with its shifted copy, or None if that is too little."""
    least = _LEAST_OVERLAP * window.volume
    if isinstance(window, Polygon):
        moved = shapely.transform(window.geometry, lambda vertices: vertices + shift)
        shared = window.geometry & moved
        is_area = isinstance(shared, shapely.Polygon | shapely.MultiPolygon)
        return Polygon(shared) if is_area and shared.area >= least else None
    box = Box(window.lower + shift.clip(0), window.upper + shift.clip(max=0))
    return box if box.volume >= least else None
