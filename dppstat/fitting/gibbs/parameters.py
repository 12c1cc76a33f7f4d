"""A Gibbs fit's regular parameters as one vector: moves of log β, and then the strengths."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import cast

import numpy as np
import scipy

from dppstat._types import Booleans, Floats
from dppstat.fitting.covariance import Block, Contribution, Evidence, sandwich
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.intensity.log_intensity import NO_POINTS, LogIntensity
from dppstat.fitting.layout import Parameter
from dppstat.fitting.method import Task
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.models.gibbs.base import Gibbs
from dppstat.numerics.poisson_regression import Bounds, Link

_STEP = 1e-6  # Of the range of a coordinate.
_NIL = 1e-7  # A strength that has crept this near to 0 is put at its bound.


class Member:
    """The model of one pattern, or of replicates, given the values that are `held` in it.

    Its own coordinates are the `split` coefficients of log β, none if β is held, and then those of
    its `strengths`. The `link` gives them from the whole vector.
    """

    def __init__(
        self,
        family: type[Gibbs],
        intensity: LogIntensity,
        held: Mapping[str, float],
        strengths: Mapping[str, int],
        bounds: Bounds,
    ) -> None:
        self.family = family
        self.intensity = intensity
        self.patterns = intensity.patterns
        self.volume = float(intensity.nodes.masses.sum())
        self.held = held
        self.strengths = list(strengths)
        own = list(strengths.values())
        self._bounds = Bounds(bounds.lower[own], bounds.upper[own])
        axes, chain, origin = intensity.link
        if "beta" in held:
            axes, chain, origin = [], np.empty((0, 0)), np.empty(0)
        self.split = len(origin)
        whole = np.zeros((len(origin) + len(own), len(axes) + len(own)))
        whole[: len(origin), : len(axes)] = chain
        whole[len(origin) :, len(axes) :] = np.eye(len(own))
        self.link = Link([*axes, *own], whole, np.append(origin, np.zeros(len(own))))

    def basis(self, points: Floats) -> Floats:
        """Return the derivatives of log β at each point."""
        return self.intensity.basis(points)[:, : self.split]

    def interaction(self, own: Floats, beta: float = 1.0) -> Gibbs:
        """Return the stationary model with the strengths at its own coordinates."""
        coordinates = zip(self.strengths, own[self.split :].tolist(), strict=True)
        values = {name: self.family._value(name, each) for name, each in coordinates}
        return self.family(d=self.patterns[0].window.d, **{"beta": beta, **self.held, **values})

    def slopes(self, own: Floats, r: Floats, logs: Floats | None = None) -> Floats:
        """Return a row of the derivatives of log h for each strength; 0 where h is.

        `logs` are the values of log h, if those are at hand.
        """
        logs = self.interaction(own)._log_interaction(r) if logs is None else logs
        rows = []
        for axis, (low, high) in enumerate(zip(*self._bounds, strict=True), self.split):
            step = _STEP * (high - low) * (1 if own[axis] < (low + high) / 2 else -1)
            moved = own.copy()
            moved[axis] += step
            with np.errstate(invalid="ignore"):
                row = (self.interaction(moved)._log_interaction(r) - logs) / step
            rows.append(np.where(np.isfinite(row), row, 0.0))
        return np.reshape(rows, (len(rows), len(r)))


class Parameters:
    """The models of a task that have the `held` values, among which are every radius and core.

    Attributes
    ----------
    split : int
        The number of the first step's coordinates, which come first.
    members : list of Member
        One for each pattern of a set, and otherwise one for all.
    """

    def __init__(self, task: Task, held: Mapping[str, float]) -> None:
        self._task = task
        self._held = held
        self.family = family = cast(type[Gibbs], task.family)
        self.split = len(task.step.labels)
        self._strengths = [
            row for row in task.layout if row.name in family._ranges() and row.label not in held
        ]
        intensities = task.step.log_intensities
        held_in: list[dict[str, float]] = [{} for _ in intensities]
        axes_in: list[dict[str, int]] = [{} for _ in intensities]
        for row in task.layout.of_model:
            for user in row.users if row.label in held else ():
                held_in[user][row.name] = held[row.label]
        for axis, row in enumerate(self._strengths, self.split):
            for user in row.users:
                axes_in[user][row.name] = axis
        ends = [self._ends(row, [held_in[user] for user in row.users]) for row in self._strengths]
        self.bounds = Bounds(*np.array([(-np.inf, np.inf)] * self.split + ends).T)
        self.members = [
            Member(family, *own, self.bounds)
            for own in zip(intensities, held_in, axes_in, strict=True)
        ]
        # A level without points has the β of 0, and tells nothing of the interaction.
        self.with_points = np.flatnonzero(task.step.peaks).tolist()

    def _ends(self, row: Parameter, held: Iterable[Mapping[str, float]]) -> tuple[float, float]:
        allowed = self.family._ranges()[row.name]
        lowest = max(map(allowed.lowest, held))
        low, high = (self.family._coordinate(row.name, lowest + x) for x in allowed.search)
        return low, high

    def start(self) -> Floats:
        """Return the Poisson process's β, and moderate strengths."""
        low, high = (each[self.split :] for each in self.bounds)
        inset = np.minimum(high - low, 2) / 2
        return np.append(np.zeros(self.split), np.where(high <= 0, high - inset, low + inset))

    def onto_bounds(self, position: Floats, unseen: Collection[str] = ()) -> Floats:
        """Put at its bound a strength that is `unseen`, or creeps to 0 as γ does with no pair."""
        is_nil = [False] * self.split
        is_nil += [abs(x) < _NIL or label in unseen for label, x in self._values(position).items()]
        return np.where(is_nil, self.bounds.lower, position)

    def parts(self, position: Floats) -> tuple[FirstStep, Model]:
        """Return β or its trend at a position, and the stationary model at its maximum."""
        step = self._task.step.moved_by(position[: self.split])
        models = [
            member.interaction(member.link.at(position), peak or NO_POINTS / member.volume)
            for member, peak in zip(self.members, step.peaks.tolist(), strict=True)
        ]
        if not self._task.is_set:
            return step, cast(Model, models[0])
        known = {**self._held, **self._values(position)}
        rows = (row for row in self._task.layout.of_model if row.name != "beta")
        values = step.values | {
            row.label: known[row.label] if self._is_known(row) else math.nan for row in rows
        }
        return step, Varying.of(self.family.__name__, models, values)

    def _is_known(self, row: Parameter) -> bool:
        return row.label in self._held or bool(self._task.step.peaks[list(row.users)].any())

    def _values(self, position: Floats) -> dict[str, float]:
        own = zip(self._strengths, position[self.split :].tolist(), strict=True)
        return {row.label: self.family._value(row.name, coordinate) for row, coordinate in own}

    def covariance(
        self, position: Floats, parts: Sequence[Contribution], is_free: Booleans
    ) -> list[Block]:
        """Return that of the parameters, given the contributions of the members `with_points`."""
        step = self._task.step.moved_by(position[: self.split])
        above, below = (list(self._values(position + x).values()) for x in (_STEP, -_STEP))
        slopes = np.diag(np.subtract(above, below) / (2 * _STEP))
        jacobian = scipy.sparse.block_diag([step.jacobian, slopes], "csr")
        labels = [*step.labels, *(row.label for row in self._strengths)]
        free = [part.only(is_free[part.axes]) for part in parts]
        clusters = self._task.clusters and self._task.clusters.among(self.with_points)
        return sandwich(Evidence(labels, free, jacobian), clusters)
