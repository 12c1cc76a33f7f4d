"""The free parameters of a multitype model as coordinates, and the search among those that exist.

See "Several types" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.criterion import Criterion
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.sets.space import RELATIVE, Intensities, SetSpace
from dppstat.geometry.levels import Levels
from dppstat.models.multitype import spectra
from dppstat.models.multitype.model import Multitype, coherence_matrix
from dppstat.models.parameters import ShapeRange
from dppstat.numerics.maximise import Maximum

# The scan ties all the scales together, and all the coherences.
_SCALES, _COHERENCES, _SHAPES = (0.3, 0.5, 0.7, 0.9), (0.05, 0.4, 0.95), (0.5, 0.93)
_STEP = 1e-5  # Of the differences. It is well over the noise of a likelihood.
_LEAST_GAIN, _MOST_ITERATIONS, _PENALTY = 1e-6, 200, 1e3
_AT_A_FACE, _ROUNDING = 1e-6, 1e-12


class TypeSpace:
    """A cube with the types' axes as for a set, and then one for the square of each coherence.

    The types' own bounds are faces of it. Their joint bound cuts a corner off.
    """

    # A profile asks which parameters are shapes, whose names here have their types.
    shapes: Mapping[str, ShapeRange] = {}

    def __init__(
        self, family: Any, levels: Mapping[str, Levels], fixed: Mapping[str, float], step: TypeStep
    ) -> None:
        own = {name: each for name, each in levels.items() if name != "coherence"}
        intensities = Intensities(step.typed.parts, step.peaks, step.values)
        self._members, self._types = SetSpace(family, own, fixed, intensities, 1.0), step.types
        self._built: dict[tuple[int, bytes], Any] = {}
        count, self._fixed = len(step.peaks), fixed
        self._levels = levels.get("coherence", Levels.shared(count * (count - 1) // 2))
        self._coherences = self._levels.names("coherence") if "coherence" in levels else []
        free = [name for name in self._coherences if name not in fixed]
        self.parameters = self._members.parameters | dict.fromkeys(free, "coherence")
        self.names, self._split = list(self.parameters), len(self._members.names)
        kinds = np.array(list(self.parameters.values()), dtype=str)
        self._is_scale, self._is_coherence = (
            np.isin(kinds, ["alpha", RELATIVE]),
            kinds == "coherence",
        )

    def build(self, position: Floats) -> Multitype:
        """Return the model at a position; raise ExistenceError if there is none."""
        types = dict(zip(self._types.labels, self._bases(position), strict=True))
        return Multitype(types, self._matrix(position), mark=self._types.mark)

    def values(self, position: Floats) -> dict[str, float]:
        """Return all the parameters at a position, by name."""
        own = self._members.build(position[: self._split]).params
        return own | dict(zip(self._coherences, self._coherence_values(position), strict=False))

    def margins(self, position: Floats) -> Floats:
        """Return numbers that are all at least 0 where a model exists."""
        highest = spectra.highest_spectra(self._bases(position))
        of_coherence, of_spectrum = spectra.eigenvalue_ranges(highest, self._matrix(position))
        return np.append(of_coherence[:-1], 1 - of_spectrum)

    def pulled_in(self, position: Floats) -> Floats:
        """Lower the free coherences, or failing that the scales too, until a model exists."""
        for is_lowered in (self._is_coherence, self._is_coherence | self._is_scale):

            def margin(share: float, is_lowered: Any = is_lowered) -> float:
                return self.margins(np.where(is_lowered, share, 1) * position).min() + _ROUNDING

            if margin(1) >= 0:
                return position
            if margin(0) >= 0:
                return np.where(is_lowered, spectra.greatest_share(margin), 1) * position
        return position

    def at_search_limit(self, position: Floats) -> dict[str, str]:
        """Name the types' parameters at the "lower" or "upper" end of their search."""
        return self._members.at_search_limit(position[: self._split])

    def extent(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value of a parameter, whatever the others are."""
        return (0.0, 1.0) if self.parameters[name] == "coherence" else self._members.extent(name)

    def starts(self) -> list[list[Floats]]:
        """Return positions to scan, in a list for each strength of the coherences."""
        found = []
        for coherence in _COHERENCES if self._is_coherence.any() else (0.0,):
            places = (
                np.select([self._is_coherence, self._is_scale], [coherence, scale], shape)
                for scale, shape in itertools.product(_SCALES, _SHAPES)
            )
            found.append(list(np.unique(list(places), axis=0)))
        return found

    def _bases(self, position: Floats) -> list[Any]:
        models = []
        for code, member in enumerate(self._members.members):
            # Most steps of a search leave most types as they were.
            if (key := (code, position[member.axes].tobytes())) not in self._built:
                self._built[key] = member.model(position[member.axes])
            models.append(self._built[key])
        return models

    def _coherence_values(self, position: Floats) -> list[float]:
        free = iter(np.sqrt(position[self._split :]).tolist())
        return [self._fixed[x] if x in self._fixed else next(free) for x in self._coherences] or [
            0.0
        ]

    def _matrix(self, position: Floats) -> Floats:
        values = np.array(self._coherence_values(position))[list(self._levels.codes)]
        return coherence_matrix(values, len(self._types.labels))


class TypeSearch:
    """Maximises a criterion under the existence condition, by sequential quadratic programming."""

    def __init__(self, criterion: Criterion, space: TypeSpace, points: int) -> None:
        self._criterion, self._space = criterion, space
        self._seen: dict[bytes, float] = {}
        # A likelihood's curvature in these coordinates is about a tenth of the number of points.
        self._unit = max(points / 10, 1)

    @property
    def evaluations(self) -> int:
        """How many models were tried."""
        return len(self._seen)

    def value(self, position: Floats) -> float:
        """Return the criterion less any error too great to trust; −inf where there is no model."""
        if (key := position.tobytes()) not in self._seen:
            try:
                model: Any = self._space.build(position)
                value, error = self._criterion(model)
                self._seen[key] = (
                    value - max(error - self._criterion.trusted_error, 0)
                    if error < math.inf
                    else value
                )
            except ExistenceError:
                self._seen[key] = -math.inf
        return self._seen[key]

    def best(self) -> Maximum:
        """Climb from the best of a scan; and from its other end too, if that ends at a face."""
        if not self._space.names:
            return Maximum(np.empty(0), self.value(np.empty(0)), True)
        tops = [max(map(self._inside, each), key=self.value) for each in self._space.starts()]
        best = self._climb(start := max(tops, key=self.value))
        if len(tops) > 1 and np.minimum(best.position, 1 - best.position).min() < 1e-3:
            other = tops[0] if start is not tops[0] else tops[-1]
            best = max(best, self._climb(other), key=lambda each: each.value)
        return best

    def _inside(self, position: Floats) -> Floats:
        try:
            return self._space.pulled_in(position.clip(0, 1))
        except ExistenceError:  # A held scale rules this shape out.
            return position.clip(0, 1)

    def _slopes(self, position: Floats) -> Floats:
        """Take differences on whichever side has a model, which is mostly the lower."""
        centre = self._inside(position)
        value, slopes = self.value(centre), np.zeros(len(centre))
        for axis, move in enumerate(_STEP * np.eye(len(centre))):
            for sign in (-1, 1) if value > -math.inf else ():
                moved = centre + sign * move
                if 0 <= moved[axis] <= 1 and (found := self.value(self._inside(moved))) > -math.inf:
                    slopes[axis] = sign * (found - value) / _STEP
                    break
        return slopes

    def _margins(self, position: Floats) -> Floats:
        try:
            return self._space.margins(position.clip(0, 1))
        except ExistenceError:
            return np.full(2 * len(self._space._types.labels) - 1, -1.0)

    def _climb(self, start: Floats) -> Maximum:
        best = Maximum(start, first := self.value(start), True)
        if first == -math.inf:
            return best

        def loss(position: Floats) -> float:
            nonlocal best
            is_at_face = np.minimum(position, 1 - position) < _AT_A_FACE
            inside = self._inside(np.where(is_at_face, position.round(), position))
            if (value := self.value(inside)) > best.value:
                best = Maximum(inside, value, True)
            return min(first - value, _PENALTY) / self._unit

        result = scipy.optimize.minimize(
            loss,
            start,
            jac=lambda position: -self._slopes(position) / self._unit,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": self._margins},
            options={"ftol": _LEAST_GAIN / self._unit, "maxiter": _MOST_ITERATIONS},
        )
        return best._replace(converged=result.nit < _MOST_ITERATIONS)
