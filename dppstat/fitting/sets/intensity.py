"""The intensities of a set's patterns: a height at each level, and perhaps a trend.

They maximise the Poisson likelihood. Without a trend, that is the count over the area.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np
import scipy

from dppstat._types import Floats, Integers
from dppstat.fitting.covariance import Jacobian
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import LogIntensity, Nodes
from dppstat.fitting.intensity.log_linear import LogLinear, with_trend
from dppstat.fitting.intensity.terms import Terms
from dppstat.fitting.sets.slopes import Sharing, Slopes
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.quadrature import edge_points
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.numerics.poisson_regression import Design, Link, Strata, poisson_regression

_NODES = 2**13
# For each point, in a basis of unit variance. Less is left only if there is no finite maximum.
_LEAST_INFORMATION = math.exp(-12)


class SetStep(FirstStep):
    """The first step over a set. Pattern i has the intensity ``peaks[i]``, times any retention.

    `theta` has the coordinates of the trend's `Slopes`, and `heights` a factor for each level.
    They are estimated unless they are given. A move is in the heights' logarithms, and then in θ.
    """

    def __init__(
        self,
        patterns: Sequence[PointPattern],
        sharing: Sharing,
        theta: Floats | None = None,
        heights: Floats | None = None,
    ) -> None:
        super().__init__(patterns)
        levels, terms = sharing.levels, sharing.terms
        self._sharing = sharing
        self._slopes = Slopes.of(sharing)
        self._counts = levels.totals([len(each) for each in patterns])
        name = sharing.height_name if terms is None else "Intercept"
        self.names = levels.names(name + sharing.suffix)
        self.labels = [*self.names, *self._slopes.labels]
        self.theta = self._best_theta() if theta is None else theta
        self.heights = self._best_heights() if heights is None else heights
        self.peaks = self.heights[list(levels.codes)] * self._highest_trends()
        if terms is not None:
            self.label = "log-linear trend"
            self.df = len(self.theta)

    @property
    def values(self) -> dict[str, float]:
        """The parameters of the intensity, by label."""
        levels, terms, varying, fixed, _, suffix = self._sharing
        if terms is None:
            return dict(zip(self.names, self.heights.tolist(), strict=True))
        coefficients = self._slopes.at(self.theta) @ terms.to_coefficients.T
        with np.errstate(divide="ignore"):  # A level without points has no intensity.
            intercepts = np.log(self.heights) + coefficients[[x[0] for x in levels.rows()], 0]
        values = dict(zip(self.names, intercepts.tolist(), strict=True))
        for name in terms.reported[1:]:
            own = varying.get(name, Levels.shared(len(self.patterns)))
            for label, rows in zip(own.names(name + suffix), own.rows(), strict=True):
                found = float(coefficients[rows[0], terms.names.index(name)])
                values[label] = fixed.get(label, found)
        return values

    @cached_property
    def log_intensities(self) -> list[LogIntensity]:
        """The intensity of each pattern, as a function of the coordinates."""
        return [self._log_intensity(index) for index in range(len(self.patterns))]

    @property
    def jacobian(self) -> Jacobian:
        """The derivatives of the parameters in the coordinates."""
        levels, terms = self._sharing[:2]
        if terms is None:
            return scipy.sparse.diags_array(self.heights).tocsr()
        firsts = [rows[0] for rows in levels.rows()]
        of_intercepts = terms.to_coefficients[0] @ self._slopes.maps[firsts]
        blocks = [
            [scipy.sparse.eye_array(len(firsts)), of_intercepts],
            [None, self._slopes.to_values],
        ]
        return scipy.sparse.block_array(blocks).tocsr()

    def moved_by(self, move: Floats) -> "SetStep":
        """Return the step with other heights and slopes."""
        of_heights, of_theta = np.split(move, [len(self.heights)])
        heights = self.heights * np.exp(of_heights)
        return SetStep(self.patterns, self._sharing, self.theta + of_theta, heights)

    def of_pattern(self, index: int) -> FirstStep:
        """Return one pattern's intensity, as if that had been estimated from it alone."""
        step = FirstStep([self.patterns[index]])
        step.rho = float(self.peaks[index])
        step.reweighting = self._trend(index)
        return step

    def complete(self, stationary: Model) -> Model:
        """Thin each pattern's model to its trend."""
        models = cast(Varying, stationary)
        return models._with_members(self.thinned(*each) for each in enumerate(models))

    def thinned(self, index: int, model: Model) -> Model:
        """Thin one pattern's model to its trend, if it has one."""
        trend = self._trend(index)
        return model if trend is None else with_trend(model, trend, float(self.peaks[index]))

    @property
    def crowding(self) -> float:
        """By how many times the trend alone raises the number of close pairs."""
        if not self.has_trend:
            return 1.0
        pairs, raised = 0.0, 0.0
        trends, integrals = self._slopes.at(self.theta), self._integrals()
        for index, pattern in enumerate(self.patterns):
            at_points = np.exp(self._at_points[index] @ trends[index])
            pairs += len(pattern) * pattern.intensity
            raised += len(pattern) * at_points.sum() / integrals[index]
        return raised / pairs

    @property
    def notes(self) -> list[str]:
        """Say which levels have no points."""
        empty = [name for name, height in zip(self.names, self.heights, strict=True) if not height]
        note = f"There are no points for {', '.join(empty)}, so that intensity is 0."
        return [note] if empty else []

    def _trend(self, index: int) -> LogLinear | None:
        own = self.log_intensities[index] if self.has_trend else None
        return None if own is None or own.terms is None else own.trend(own.beta)

    def _log_intensity(self, index: int) -> LogIntensity:
        pattern, level = self.patterns[index], self._sharing.levels.codes[index]
        height, terms = float(self.heights[level]), self._sharing.terms
        if terms is None or not height:
            return LogIntensity.constant([pattern], height, level)
        slopes = self._slopes.link(index)
        # The basis's first function is constant, and this much of it adds 1 to the log intensity.
        one = np.eye(len(terms.names))[0] / terms.to_columns[0, 0]
        link = Link(
            axes=[level, *(len(self.heights) + axis for axis in slopes.axes)],
            chain=np.column_stack([one, slopes.chain]),
            origin=slopes.at(self.theta) + math.log(height) * one,
        )
        total = self._at_points[index].sum(axis=0)
        return LogIntensity([pattern], terms, self._nodes[pattern.window], total, link)

    @cached_property
    def _at_points(self) -> list[Floats]:
        """The basis at each pattern's points. A formula is slow, so it takes them all at once."""
        assert self._sharing.terms is not None
        basis = self._sharing.terms(np.vstack([each.points for each in self.patterns]))
        return np.split(basis, np.cumsum([len(each) for each in self.patterns])[:-1])

    @cached_property
    def _nodes(self) -> dict[Window, Nodes]:
        terms, at_points, found = cast(Terms, self._sharing.terms), defaultdict(list), {}
        for pattern, basis in zip(self.patterns, self._at_points, strict=True):
            at_points[pattern.window].append(basis)
        for window, inside in at_points.items():
            rule = terms.rule_on(window, _NODES)
            rows = terms(rule.nodes)
            extremes = np.vstack([rows, terms(edge_points(window)), *inside])
            found[window] = Nodes(rows, rule.weights, extremes, rule)
        return found

    @cached_property
    def _kinds(self) -> tuple[list[tuple[Nodes, Link]], Integers]:
        """The distinct windows and trends, and the number of each pattern's."""
        numbers: dict[tuple[Window, bytes, bytes], int] = {}
        kinds: list[tuple[Nodes, Link]] = []
        of_patterns = []
        for index, (pattern, *trend) in enumerate(
            zip(self.patterns, *self._slopes[:2], strict=True)
        ):
            if (key := (pattern.window, trend[0].tobytes(), trend[1].tobytes())) not in numbers:
                numbers[key] = len(kinds)
                kinds.append((self._nodes[pattern.window], self._slopes.link(index)))
            of_patterns.append(numbers[key])
        return kinds, np.array(of_patterns)

    def _highest_trends(self) -> Floats:
        if self._sharing.terms is None:
            return np.ones(len(self.patterns))
        kinds, numbers = self._kinds
        logs = [(nodes.extremes @ link.at(self.theta)).max() for nodes, link in kinds]
        return np.exp(logs)[numbers]

    def _integrals(self) -> Floats:
        """Integrate the trend, without the height, over each pattern's window."""
        if self._sharing.terms is None:
            return np.array([each.window.volume for each in self.patterns])
        kinds, numbers = self._kinds
        sums = [nodes.masses @ np.exp(nodes.rows @ link.at(self.theta)) for nodes, link in kinds]
        return np.array(sums)[numbers]

    def _best_heights(self) -> Floats:
        best = self._counts / self._sharing.levels.totals(self._integrals())
        held = self._sharing.fixed
        return np.array([held.get(*pair) for pair in zip(self.names, best, strict=True)])

    def _best_theta(self) -> Floats:
        """Maximise the likelihood given the count at each level, from which the heights cancel."""
        (levels, terms), maps = self._sharing[:2], self._slopes.maps
        if terms is None or not maps.size:
            return np.empty(0)
        kinds, numbers = self._kinds
        totals = np.array([basis.sum(axis=0) for basis in self._at_points])
        found = poisson_regression(
            np.einsum("pk,pkm->m", totals, maps),
            [Design(nodes.rows, nodes.masses, link) for nodes, link in kinds],
            np.zeros(maps.shape[2]),
            strata=Strata(self._counts, np.array(levels.codes), numbers),
        )
        least = np.linalg.eigvalsh(found.information)[0] / self._counts.sum()
        if not (found.converged and least > _LEAST_INFORMATION):
            raise TooFewPointsError(
                f"The trend {terms.formula.text!r} has no finite estimate: a part that some term "
                "singles out holds no point, or a term is constant within each level of the "
                "intensity. Use fewer terms, or share the intensity."
            )
        return found.position + found.next_step
