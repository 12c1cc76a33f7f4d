"""The intensities of a set's patterns: a height at each level, and perhaps a trend.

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
from dppstat.fitting.sets.slopes import Slopes
from dppstat.geometry.box import Box
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.polygon import Polygon
from dppstat.geometry.quadrature import Quadrature, edge_points
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.capabilities import HasExistenceBound
from dppstat.models.derived.thinned import Thinned

_NODES = 2**13
_PAIRS_IN_ALL = 2**18
# In a basis of unit variance. A slope runs past it only if there is no finite maximum.
_STEEPEST = 12.0
_ROUNDING = 1e-12


class _OnWindow(NamedTuple):
    """A rule on one window, the basis at its nodes, and the basis wherever a maximum may lie."""

    rule: Quadrature
    at_nodes: Floats
    extremes: Floats


class SetStep(FirstStep):
    """The first step over a set. Pattern i has the intensity ``peaks[i]``, times any retention.

    `theta` has the coordinates of the trend's `Slopes`, and is estimated unless it is given. If the
    patterns are one type's points, its `type_name` is in the parameters' labels.
    """

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        levels: Levels,
        terms: Terms | None,
        fixed: Mapping[str, float],
        theta: Floats | None = None,
        varying: Mapping[str, Levels] | None = None,
        type_name: str | None = None,
    ) -> None:
        super().__init__(patterns)
        self.levels = levels
        self._terms = terms
        self._fixed = fixed
        self._varying = varying or {}
        self._suffix = "" if type_name is None else f"[{type_name}]"
        self._counts = levels.totals([len(each) for each in patterns])
        self._slopes = Slopes.of(terms, levels, self._varying, fixed)
        self.theta = self._best_theta() if theta is None else theta
        self._trends = self._slopes.at(self.theta)
        self.heights = self._counts / levels.totals(self._moments(self._trends)[:, 0, 0])
        self.names = levels.names(("rho" if terms is None else "Intercept") + self._suffix)
        for level, name in enumerate(self.names):
            self.heights[level] = fixed.get(name, self.heights[level])
        highest = [self._highest(index) for index in range(len(patterns))]
        self.peaks = self.heights[list(levels.codes)] * highest
        if terms is not None:
            self.label, self.df = "log-linear trend", len(self.theta)

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensity, by name."""
        if (terms := self._terms) is None:
            return dict(zip(self.names, self.heights.tolist(), strict=True))
        firsts = [rows[0] for rows in self.levels.rows()]
        with np.errstate(divide="ignore"):  # A level without points has no intensity.
            intercepts = np.log(self.heights) + self._trends[firsts] @ self._to_intercept
        values = dict(zip(self.names, intercepts.tolist(), strict=True))
        coefficients = self._trends[:, 1:] @ terms.to_coefficients[:, 1:].T
        for name in terms.reported[1:]:
            levels = self._varying.get(name, Levels.shared(len(self.patterns)))
            for label, rows in zip(levels.names(name + self._suffix), levels.rows(), strict=True):
                found = float(coefficients[rows[0], terms.names.index(name)])
                values[label] = self._fixed.get(label, found)
        return values

    @property
    def _to_intercept(self) -> Floats:
        """What takes a pattern's trend to the formula's intercept, less the log of the height."""
        assert self._terms is not None
        return np.append(1, self._terms.to_coefficients[0, 1:])

    @property
    def _jacobian(self) -> "scipy.sparse.csr_array":
        """The derivatives of the estimated `values` in the logarithms of the heights, and in θ."""
        if self._terms is None:
            return scipy.sparse.diags_array(self.heights).tocsr()
        firsts = [rows[0] for rows in self.levels.rows()]
        of_intercepts = self._to_intercept @ self._slopes.maps[firsts]
        blocks = [
            [scipy.sparse.eye_array(len(firsts)), of_intercepts],
            [None, self._slopes.to_values],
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
        if not all(isinstance(model, HasExistenceBound) for model in stationary):
            return []  # The variance of its counts is not known.
        contributions, moments = [], self._moments(self._trends)
        for index, (pattern, model) in enumerate(zip(self.patterns, stationary, strict=True)):
            level = self.levels.codes[index]
            information = self.heights[level] * moments[index]
            score = self._at_points[index].sum(axis=0) - information[0]
            variance = information * dispersion(model)
            if self._terms is not None and model.repulsiveness > 0:
                window, pairs = pattern.window, _PAIRS_IN_ALL / len(self.patterns)
                beta, rule = self._beta(index), self._on[window].rule
                removed = variance_removed(model, self._terms, beta, window, rule, pairs)
                unit = np.append(1 / self._constant, np.ones(len(beta) - 1))
                variance = information - np.outer(unit, unit) * removed
            # The pattern's coordinates are the log of its height, and those of θ that it has.
            own = np.flatnonzero(np.abs(self._slopes.maps[index]).max(axis=0) > _ROUNDING)
            chain = np.column_stack([np.eye(len(score), 1), self._slopes.maps[index][:, own]])
            axes = [level, *(len(self.heights) + own).tolist()]
            squares = chain.T @ information @ chain, chain.T @ variance @ chain
            contributions.append(Contribution(axes, score @ chain, *squares))
        labels = [*self.names, *(label + self._suffix for label in self._slopes.labels)]
        return [Evidence(labels, contributions, self._jacobian)]

    @property
    def crowding(self) -> float:
        """By how many times the trend alone raises the number of close pairs."""
        pairs, raised = 0.0, 0.0
        totals = self._moments(self._trends)[:, 0, 0]
        for index, pattern in enumerate(self.patterns):
            at_points = np.exp(self._at_points[index] @ self._trends[index])
            pairs += len(pattern) * pattern.intensity
            raised += len(pattern) * at_points.sum() / totals[index]
        return raised / pairs

    @property
    def notes(self) -> list[str]:
        """Say how a trend was fitted, and which levels have no points."""
        notes = []
        if self._terms is not None and not self._suffix:
            sharing = "differs among the patterns" if self._varying else "is shared"
            notes.append(
                f"The trend {self._terms.formula.text!r} {sharing}. It was fitted first, by the "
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
        """Return the coefficients of the terms' whole basis in one pattern."""
        log_height = math.log(self.heights[self.levels.codes[index]]) + self._trends[index, 0]
        return np.append(log_height / self._constant, self._trends[index, 1:])

    def _basis(self, points: Floats) -> Floats:
        """Return 1, and then the functions of the terms' basis that are not constant."""
        ones = np.ones((len(points), 1))
        return ones if self._terms is None else np.hstack([ones, self._terms(points)[:, 1:]])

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

    def _highest(self, index: int) -> float:
        if self._terms is None:
            return 1.0
        extremes = self._on[self.patterns[index].window].extremes
        return math.exp((extremes @ self._trends[index]).max())

    def _moments(self, trends: Floats) -> Floats:
        """Integrate z zᵀ exp(zᵀ trend) over each pattern's window, where z starts with 1."""
        if self._terms is None:
            return np.array([[[each.window.volume]] for each in self.patterns])
        known: dict[tuple[Window, bytes], Floats] = {}
        keys = [(x.window, trend.tobytes()) for x, trend in zip(self.patterns, trends, strict=True)]
        for key, trend in zip(keys, trends, strict=True):
            if key not in known:
                rule, basis, _ = self._on[key[0]]
                known[key] = (basis.T * rule.weights * np.exp(basis @ trend)) @ basis
        return np.array([known[key] for key in keys])

    def _best_theta(self) -> Floats:
        """Maximise the likelihood given the count at each level, from which the heights cancel."""
        maps, count = self._slopes.maps, self._counts.sum()
        if self._terms is None or not maps.size:
            return np.empty(0)
        shares = self._counts / count
        sums = np.array([basis.sum(axis=0) for basis in self._at_points])
        observed = np.einsum("pk,pkm->m", sums, maps) / count

        def derivatives(theta: Floats) -> tuple[float, Floats, Floats]:
            moments = self._moments(self._slopes.at(theta))
            totals = self.levels.totals(moments[:, 0, 0])
            firsts = self.levels.totals(np.einsum("pk,pkm->pm", moments[:, 0], maps))
            means = firsts / totals[:, np.newaxis]
            weights = (shares / totals)[list(self.levels.codes), np.newaxis, np.newaxis]
            seconds = np.tensordot(weights * maps, moments @ maps, ([0, 1], [0, 1]))
            curvature = seconds - (means.T * shares) @ means
            return shares @ np.log(totals) - observed @ theta, shares @ means - observed, curvature

        found = scipy.optimize.minimize(
            lambda theta: derivatives(theta)[:2],
            np.zeros(len(observed)),
            jac=True,
            hess=lambda theta: derivatives(theta)[2],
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
