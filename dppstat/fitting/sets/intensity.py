"""The intensities of a set's patterns: a height at each level, and perhaps a shared trend.

They maximise the Poisson likelihood. Without a trend, that is the count over the area.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
import shapely

from dppstat._types import Floats
from dppstat.fitting.covariance import Contribution, Evidence
from dppstat.fitting.intensity.constant import FirstStep, dispersion
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.intensity.trend import LogLinear, Retention, variance_removed
from dppstat.geometry.box import Box
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.quadrature import Quadrature, edge_points
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.derived.thinned import Thinned

_NODES = 2**13
_PAIRS_IN_ALL = 2**18
# In a basis of unit variance. A slope runs past it only if there is no finite maximum.
_STEEPEST = 12.0


class _OnWindow(NamedTuple):
    """A rule on one window, the basis at its nodes, and the basis wherever a maximum may lie."""

    rule: Quadrature
    at_nodes: Floats
    extremes: Floats


class SetStep(FirstStep):
    """The first step over a set. Pattern i has the intensity ``peaks[i]``, times any retention.

    `slopes` are the coefficients of the terms' basis after the first, which is constant.
    If the patterns are one type's points, its `type_name` is in the parameters' labels.
    """

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        levels: Levels,
        terms: Terms | None,
        fixed: Mapping[str, float],
        slopes: Floats | None = None,
        type_name: str | None = None,
    ) -> None:
        super().__init__(patterns)
        self._suffix = "" if type_name is None else f"[{type_name}]"
        self.levels, self._terms = levels, terms
        self._counts = levels.totals([len(each) for each in patterns])
        if slopes is None:
            slopes = np.empty(0) if terms is None else self._best_slopes()
        self.slopes = slopes
        self.heights = self._counts / levels.totals(
            [each[0] for each in self._moments(self.slopes)]
        )
        self.names = levels.names(("rho" if terms is None else "Intercept") + self._suffix)
        for level, name in enumerate(self.names):
            self.heights[level] = fixed.get(name, self.heights[level])
        self.peaks = self.heights[list(levels.codes)] * [
            self._highest(each) for each in self.patterns
        ]
        if terms is not None:
            self.label, self.df = "log-linear trend", len(terms.names) - 1

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensity, by name."""
        if self._terms is None:
            return dict(zip(self.names, self.heights.tolist(), strict=True))
        first, *rest = self._terms.to_coefficients[:, 1:] @ self.slopes
        with np.errstate(divide="ignore"):  # A level without points has no intensity.
            values = [*(first + np.log(self.heights)), *rest]
        slopes = [name + self._suffix for name in self._terms.names[1:]]
        return dict(zip([*self.names, *slopes], map(float, values), strict=True))

    @property
    def _jacobian(self) -> "scipy.sparse.csr_array":
        """The derivatives of `values` in the logarithms of the heights and in the slopes."""
        if self._terms is None:
            return scipy.sparse.diags_array(self.heights).tocsr()
        mixing, count = self._terms.to_coefficients[:, 1:], len(self.heights)
        blocks = [
            [scipy.sparse.eye_array(count), np.tile(mixing[0], (count, 1))],
            [None, mixing[1:]],
        ]
        return scipy.sparse.block_array(blocks).tocsr()

    def of_pattern(self, index: int) -> FirstStep:
        """Return one pattern's intensity, as if that had been estimated from it alone."""
        step = FirstStep([self.patterns[index]])
        step.rho = float(self.peaks[index])
        if self._terms is not None and step.rho:
            step.reweighting = LogLinear(self._terms, self._terms.to_columns @ self._beta(index))
        return step

    def complete(self, stationary: Any) -> Any:
        """Thin each pattern's model to its trend."""
        members = (self.thinned(index, model) for index, model in enumerate(stationary))
        return dataclasses.replace(stationary, members=tuple(members))

    def thinned(self, index: int, model: Model) -> Model:
        """Thin one pattern's model to its trend, if it has one."""
        if (terms := self._terms) is None or not (peak := float(self.peaks[index])):
            return model
        retention = Retention(terms, terms.to_columns @ self._beta(index), peak)
        return Thinned(base=model, retention=retention)

    def evidence(self, stationary: Any) -> list[Evidence]:
        """Return each pattern's score and information, and the score's variance under its model."""
        found, moments = [], self._moments(self.slopes)
        shared = list(range(len(self.heights), len(self.heights) + len(self.slopes)))
        for i, (pattern, model) in enumerate(zip(self.patterns, stationary, strict=True)):
            level, (total, first, second) = self.levels.codes[i], moments[i]
            information = self.heights[level] * np.block([[total, first], [first[:, None], second]])
            score = np.append(len(pattern), self._at_points[i].sum(axis=0)) - information[0]
            variance = information * dispersion(model)
            if self._terms is not None and model.repulsiveness > 0:
                window, pairs = pattern.window, _PAIRS_IN_ALL / len(self.patterns)
                rule, unit = self._on[window].rule, np.append(1 / self._constant, 0 * first + 1)
                removed = variance_removed(model, self._terms, self._beta(i), window, rule, pairs)
                variance = information - np.outer(unit, unit) * removed
            found.append(Contribution([level, *shared], score, information, variance))
        return [Evidence(list(self.values), found, self._jacobian)]

    @property
    def crowding(self) -> float:
        """By how many times the trend alone raises the number of close pairs."""
        pairs, raised = 0.0, 0.0
        for pattern, at_points, (total, _, _) in zip(
            self.patterns, self._at_points, self._moments(self.slopes), strict=True
        ):
            pairs += len(pattern) * pattern.intensity
            raised += len(pattern) * np.exp(at_points @ self.slopes).sum() / total
        return raised / pairs

    @property
    def notes(self) -> list[str]:
        """Say how a trend was fitted, and which levels have no points."""
        notes = []
        if self._terms is not None and not self._suffix:
            notes.append(
                f"The trend {self._terms.formula.text!r} is shared. It was fitted first, by the "
                "Poisson likelihood, and the repulsion after it."
            )
        if empty := [name for name, each in zip(self.names, self.heights, strict=True) if not each]:
            notes.append(f"There are no points for {', '.join(empty)}, so that intensity is 0.")
        return notes

    @property
    def _constant(self) -> float:
        """The value of the first function of the basis."""
        assert self._terms is not None
        return float(self._terms.to_columns[0, 0])

    def _beta(self, index: int) -> Floats:
        height = self.heights[self.levels.codes[index]]
        return np.append(math.log(height) / self._constant, self.slopes)

    def _basis(self, points: Floats) -> Floats:
        return np.empty((len(points), 0)) if self._terms is None else self._terms(points)[:, 1:]

    @cached_property
    def _at_points(self) -> list[Floats]:
        return [self._basis(each.points) for each in self.patterns]

    @cached_property
    def _on(self) -> dict[Window, _OnWindow]:
        assert self._terms is not None
        found = {}
        for window in {each.window for each in self.patterns}:
            rule = self._terms.rule_on(window, _NODES)
            inside = [each.points for each in self.patterns if each.window == window]
            others = self._basis(np.vstack([edge_points(window), *inside]))
            at_nodes = self._basis(rule.nodes)
            found[window] = _OnWindow(rule, at_nodes, np.vstack([at_nodes, others]))
        return found

    def _highest(self, pattern: PointPattern) -> float:
        if self._terms is None:
            return 1.0
        return math.exp((self._on[pattern.window].extremes @ self.slopes).max())

    def _moments(self, slopes: Floats) -> list[tuple[float, Floats, Floats]]:
        """Integrate 1, z and z zᵀ times exp(zᵀ slopes) over each pattern's window."""
        if self._terms is None:
            return [(each.window.volume, np.empty(0), np.empty((0, 0))) for each in self.patterns]
        found = {}
        for window, (rule, basis, _) in self._on.items():
            masses = rule.weights * np.exp(basis @ slopes)
            found[window] = float(masses.sum()), masses @ basis, (basis.T * masses) @ basis
        return [found[each.window] for each in self.patterns]

    def _best_slopes(self) -> Floats:
        """Maximise the likelihood given the count at each level, from which the heights cancel."""
        assert self._terms is not None
        shares = self._counts / self._counts.sum()
        observed = np.vstack(self._at_points).mean(axis=0)

        def derivatives(slopes: Floats) -> tuple[float, Floats, Floats]:
            total, first, second = map(self.levels.totals, zip(*self._moments(slopes), strict=True))
            means = first / total[:, np.newaxis]
            curvature = np.tensordot(shares / total, second, 1) - (means.T * shares) @ means
            return shares @ np.log(total) - observed @ slopes, shares @ means - observed, curvature

        if not len(observed):
            return observed
        found = scipy.optimize.minimize(
            lambda slopes: derivatives(slopes)[:2],
            0 * observed,
            jac=True,
            hess=lambda slopes: derivatives(slopes)[2],
            method="trust-exact",
            options={"gtol": 1e-8, "max_trust_radius": 3},
        )
        if np.linalg.eigvalsh(derivatives(found.x)[2])[0] < math.exp(-_STEEPEST):
            raise TooFewPointsError(
                f"The trend {self._terms.formula.text!r} has no finite estimate: a part that some "
                "term singles out holds no point, or a term is constant within each level of the "
                "intensity. Use fewer terms, or share the intensity."
            )
        return np.asarray(found.x)


def window_around(patterns: Sequence[PointPattern]) -> Window:
    """Return a window that holds all the patterns' own, on which a shared trend is defined."""
    windows = list(dict.fromkeys(each.window for each in patterns))
    if len(windows) == 1:
        return windows[0]
    around: Window = Box(
        np.min([each.lower for each in windows], axis=0),
        np.max([each.upper for each in windows], axis=0),
    )
    if around.d == 2:
        shapes = (
            each.geometry if isinstance(each, Polygon) else shapely.box(*each.lower, *each.upper)
            for each in windows
        )
        around = Polygon(shapely.union_all(list(shapes)))
    return around._labelled(windows[0].units, windows[0].crs)
