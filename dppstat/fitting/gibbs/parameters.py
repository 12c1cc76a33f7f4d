"""A Gibbs fit's parameters as one vector: moves of log β, and then those of the interactions."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np
import scipy

from dppstat._types import Booleans, Floats
from dppstat.fitting.covariance import Block, Contribution, Evidence, sandwich
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.gibbs.axes import Axis, InteractionRows, Place, Span, axis_of
from dppstat.fitting.gibbs.members import Interaction, Member
from dppstat.fitting.gibbs.taper import Taper
from dppstat.fitting.layout import Role
from dppstat.fitting.method import Task
from dppstat.models.derived.varying import Varying
from dppstat.numerics.poisson_regression import Bounds

_STEP = 1e-6
_TAPER = 1.5  # In mean spacings. It about halves the variance of a mosaic's range.
_NIL = 1e-7  # A strength that has crept this near to 0 is put at its bound.
_FAINT = -3.0  # The logarithm of a factor that few pairs have.
# The most that one step moves log β, another coordinate, and a length in mean spacings.
_LONGEST_IN_LOG_BETA, _LONGEST, _LONGEST_IN_A_LENGTH = 2.0, 1.5, 0.2


class Parameters:
    """The models of a task that have the `held` values.

    Attributes
    ----------
    split : int
        The number of the first step's coordinates, which come first.
    axes : dict
        The other coordinates, by their numbers.
    is_cut : bool
        Whether the process goes on outside the windows.
    spacing : float
        The greatest mean spacing of the points whose range is searched; 0 if none is.
    members : list of Member
        One for each pattern of a set, and otherwise one for all.
    """

    def __init__(
        self,
        task: Task,
        rows: InteractionRows,
        held: Mapping[str, float],
        span: Span,
        is_cut: bool = False,
    ) -> None:
        self._task = task
        self._held = held
        self.rows = rows
        self.split = len(task.step.labels)
        free = (axis_of(rows, row, held, span) for row in rows if row.label not in held)
        self.axes = dict(enumerate(free, self.split))
        ends = [(-np.inf, np.inf)] * self.split + [(x.low, x.high) for x in self.axes.values()]
        self.bounds = Bounds(*np.array(ends).T)
        self.is_cut = is_cut
        self.spacing = max((x.unit for x in self.axes.values() if x.is_range), default=0.0)
        self._taper = Taper(_TAPER * self.spacing * is_cut)
        self.interactions = self._interactions()
        self.members = self._members()
        # A level without points has the β of 0, and tells nothing of the interaction.
        self.with_points = np.flatnonzero(task.step.peaks.reshape(-1, rows.types).any(1)).tolist()

    def _interactions(self) -> dict[Place, Interaction]:
        rows, d = self.rows, self._task.step.patterns[0].window.d
        found: dict[Place, Interaction] = {}
        for row in rows:
            for place in rows.places(row):
                if place not in found:
                    pairs = partial(rows.pairs, place, self._taper)
                    found[place] = Interaction(place.types, rows.family(row), d, pairs)
                if row.label in self._held:
                    found[place].held[row.name] = self._held[row.label]
        return found

    def _members(self) -> list[Member]:
        intensities, types = self._task.step.log_intensities, self.rows.types
        betas: list[float | None] = [None] * len(intensities)
        for row in self._task.layout.with_role(Role.INTENSITY):
            for user in row.users:
                betas[user] = self._held.get(row.label)
        interactions = defaultdict(list)
        for place, interaction in self.interactions.items():
            interactions[place.member].append(interaction)
        axes: dict[int, dict[int, tuple[Axis, list[Interaction]]]] = defaultdict(dict)
        for number, axis in self.axes.items():
            for place in self.rows.places(axis.row):
                users = axes[place.member].setdefault(number, (axis, []))[1]
                users.append(self.interactions[place])
        spans = (slice(first, first + types) for first in range(0, len(intensities), types))
        return [
            Member(
                intensities[at],
                betas[at],
                interactions[index],
                axes[index],
                self._task.types,
                self._taper,
            )
            for index, at in enumerate(spans)
        ]

    @property
    def is_log_linear(self) -> bool:
        """Whether the log density is linear in the coordinates."""
        return all(x.is_strength and x.family._is_log_linear for x in self.axes.values())

    @property
    def jumps(self) -> Booleans:
        """Which coordinates have no gradient."""
        return np.array([False] * self.split + [axis.jumps for axis in self.axes.values()])

    def start(self) -> Floats:
        """Return the Poisson process's β, and moderate interactions."""
        return np.append(np.zeros(self.split), [axis.start for axis in self.axes.values()])

    def position_of(self, estimate: Estimate) -> Floats:
        """Return the coordinates of an estimate, whose first step must be the task's."""
        position, params = self.start(), estimate.params
        for number, axis in self.axes.items():
            if not math.isnan(params[axis.row.label]):
                position[number] = axis.coordinate(params[axis.row.label])
        for index, member in enumerate(self.members):
            # The first step of a fit that was loaded may have the intensity in place of β.
            models = estimate.stationary._for_pattern(index)._by_type
            for (intensity, _, _), model in zip(member.heights, models, strict=True):
                if intensity.terms is None:
                    position[intensity.link.axes] = math.log(model.beta) - intensity.beta[0]
        return position.clip(*self.bounds)

    def near(self, position: Floats) -> Bounds:
        """Return the bounds of one step."""
        longest = np.full(len(position), _LONGEST_IN_LOG_BETA)
        for number, axis in self.axes.items():
            longest[number] = _LONGEST_IN_A_LENGTH
            if axis.row.name not in axis.family._lengths:
                is_wide = position[number] > 2 * _LONGEST  # As Diggle and Gratton's κ may be.
                longest[number] = position[number] / 2 if is_wide else _LONGEST
                longest[number] = max(longest[number], (axis.high - axis.low) / 1000)
        lower, upper = self.bounds
        return Bounds(np.maximum(position - longest, lower), np.minimum(position + longest, upper))

    def onto_bounds(self, position: Floats, unseen: Collection[str] = ()) -> Floats:
        """Put at its bound a strength that is `unseen`, or creeps to 0 as γ does with no pair."""
        position = position.copy()
        for number, axis in self.axes.items():
            is_nil = axis.is_strength and abs(axis.value(position[number])) < _NIL * axis.unit
            if is_nil or axis.row.label in unseen:
                position[number] = axis.low
        return position

    def with_factors_for_the_data(self, position: Floats) -> Floats:
        """Make 0 each factor that no pair has, as is likeliest, and raise any other from 0."""
        factors = [number for number, axis in self.axes.items() if axis.is_log_factor]
        raised = position.copy()
        raised[factors] = np.where(position > self.bounds.lower, position, _FAINT)[factors]
        pairs = np.zeros(len(position))
        for member in self.members if factors else ():
            pairs[member.link.axes] += member.observed(member.link.at(raised)) @ member.link.chain
        raised[factors] = np.where(pairs > 0, raised, self.bounds.lower)[factors]
        return raised

    def estimate(self, position: Floats) -> Estimate:
        """Return the estimate at a position, as yet without its criterion's value."""
        task, step = self._task, self._task.step.moved_by(position[: self.split])
        models = [member.stationary(member.link.at(position)) for member in self.members]
        known = {**self._held, **self._values(position)}
        with_points = set(self.with_points)
        values = dict(step.values)
        for row in self.rows:
            is_seen = any(place.member in with_points for place in self.rows.places(row))
            values[row.label] = known[row.label] if is_seen or row.label in self._held else math.nan
        model = Varying.of(task.family.__name__, models, values) if task.is_set else models[0]
        reported = values if task.types and not task.is_set else None
        return Estimate(step, task.criterion, model, Evaluation(math.nan, 0.0), reported=reported)

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the rows that are at an end of their search which is no true bound."""
        limits = {}
        for number, axis in self.axes.items():
            if axis.is_core or axis.is_log_factor:
                continue
            if position[number] >= axis.high:
                limits[axis.row.label] = "upper"
            elif position[number] <= axis.low and axis.is_strength and axis.value(axis.low):
                limits[axis.row.label] = "lower"
        return limits

    def _values(self, position: Floats) -> dict[str, float]:
        return {x.row.label: x.value(float(position[number])) for number, x in self.axes.items()}

    def covariance(
        self, position: Floats, parts: Sequence[Contribution], is_free: Booleans
    ) -> list[Block]:
        """Return that of the parameters, given the contributions of the members `with_points`."""
        step = self._task.step.moved_by(position[: self.split])
        above, below = (list(self._values(position + x).values()) for x in (_STEP, -_STEP))
        slopes = np.diag(np.subtract(above, below) / (2 * _STEP))
        jacobian = scipy.sparse.block_diag([step.jacobian, slopes], "csr")
        labels = [*step.labels, *(axis.row.label for axis in self.axes.values())]
        free = [part.only(is_free[part.axes]) for part in parts]
        clusters = self._task.clusters and self._task.clusters.among(self.with_points)
        return sandwich(Evidence(labels, free, jacobian), clusters)
