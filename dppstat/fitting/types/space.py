"""The free parameters of a multitype model as coordinates.

See "Several types" in docs/methods.md.
"""

import itertools
import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from dppstat._types import Booleans, Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.layout import COHERENCE
from dppstat.fitting.search.constrained import ConstrainedSpace
from dppstat.fitting.sets.space import Intensities, SetSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.types import Types
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.models.multitype import spectra
from dppstat.models.multitype.model import Multitype, coherence_matrix
from dppstat.models.process import PointProcess

# The scan ties all the scales together, and all the coherences.
_SCALES, _COHERENCES, _SHAPES = (0.3, 0.5, 0.7, 0.9), (0.05, 0.4, 0.95), (0.5, 0.93)
_ROUNDING = 1e-12


class TypeSpace(ConstrainedSpace):
    """A cube with the types' axes as for a set, and then one for the square of each coherence.

    The types' own bounds are faces of it. Their joint bound cuts a corner off. The `levels` divide
    the types, or their pairs, of one pattern after another. With `is_set`, each has its own model.
    """

    def __init__(
        self,
        family: type[PointProcess],
        types: Types,
        levels: Mapping[str, Levels],
        fixed: Mapping[str, float],
        intensities: Intensities,
        *,
        is_set: bool,
    ) -> None:
        of_types = {name: each for name, each in levels.items() if name != COHERENCE}
        self._members = SetSpace(family, of_types, fixed, intensities, 1.0)
        self._types = types
        self._fixed = fixed
        self._is_set = is_set
        self._built: dict[tuple[int, bytes], Model] = {}
        self._patterns = len(intensities.peaks) // len(types.labels)
        pairs = self._patterns * math.comb(len(types.labels), 2)
        self._levels = levels.get(COHERENCE, Levels.shared(pairs))
        self._coherences = self._levels.names(COHERENCE) if COHERENCE in levels else []
        free = [label for label in self._coherences if label not in fixed]
        self.parameters = {**self._members.parameters, **dict.fromkeys(free, COHERENCE)}
        self._split = len(self._members.parameters)
        kinds = np.array(list(self.parameters.values()), dtype=str)
        self._is_scale = kinds == "alpha"
        self._is_coherence = kinds == COHERENCE

    def build(self, position: Floats) -> Model:
        """Return the model at a position; raise ExistenceError if there is none."""
        labels, mark = self._types.labels, self._types.mark
        models = [
            Multitype(dict(zip(labels, members, strict=True)), matrix, mark=mark)
            for members, matrix in self._by_pattern(position)
        ]
        if not self._is_set:
            return cast(Model, models[0])
        return Varying.of("Multitype", models, self.values(position))

    def values(self, position: Floats) -> dict[str, float]:
        """Return all the parameters at a position, by name."""
        members = [model for own, _ in self._by_pattern(position) for model in own]
        coherences = zip(self._coherences, self._coherence_values(position), strict=False)
        return self._members.values_of(members) | dict(coherences)

    def margins(self, position: Floats) -> Floats:
        """Return numbers that are all at least 0 where a model exists."""
        try:
            by_pattern = self._by_pattern(position.clip(0, 1))
        except ExistenceError:  # A held scale rules this shape out.
            return np.full(self._patterns * (2 * len(self._types.labels) - 1), -1.0)
        margins = []
        for members, matrix in by_pattern:
            highest = spectra.highest_spectra(members)
            of_coherence, of_spectrum = spectra.eigenvalue_ranges(highest, matrix)
            margins += [of_coherence[:-1], 1 - of_spectrum]
        return np.concatenate(margins)

    def pulled_in(self, position: Floats) -> Floats:
        """Lower the free coherences, or failing that the scales too, until a model exists."""
        position = position.clip(0, 1)
        for is_lowered in (self._is_coherence, self._is_coherence | self._is_scale):

            def margin(share: float, is_lowered: Booleans = is_lowered) -> float:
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

    def scans(self) -> list[list[Floats]]:
        """Return positions to scan, in a list for each strength of the coherences."""
        found = []
        for coherence in _COHERENCES if self._is_coherence.any() else (0.0,):
            places = (
                np.select([self._is_coherence, self._is_scale], [coherence, scale], shape)
                for scale, shape in itertools.product(_SCALES, _SHAPES)
            )
            found.append(list(np.unique(list(places), axis=0)))
        return found

    def _by_pattern(self, position: Floats) -> list[tuple[list[Model], Floats]]:
        """Return for each pattern the models of its types, and their matrix of coherences."""
        models = []
        for number, member in enumerate(self._members.members):
            # Most steps of a search leave most types as they were.
            if (key := (number, position[member.axes].tobytes())) not in self._built:
                self._built[key] = member.build(position[member.axes])
            models.append(self._built[key])
        count = len(self._types.labels)
        coherences = np.array(self._coherence_values(position))[list(self._levels.codes)]
        return [
            (models[count * index : count * (index + 1)], coherence_matrix(values, count))
            for index, values in enumerate(coherences.reshape(self._patterns, -1))
        ]

    def _coherence_values(self, position: Floats) -> list[float]:
        if not self._coherences:  # Poisson types are independent.
            return [0.0]
        free = iter(np.sqrt(position[self._split :]).tolist())
        return [self._fixed[x] if x in self._fixed else next(free) for x in self._coherences]
