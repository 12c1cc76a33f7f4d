"""The free parameters of a multitype model as coordinates.

See "Several types" in docs/methods.md.
"""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat._types import Floats
from dppstat.errors import ExistenceError
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.search.constrained import ConstrainedSpace
from dppstat.fitting.sets.space import Intensities, SetSpace
from dppstat.geometry.levels import Levels
from dppstat.models.multitype import spectra
from dppstat.models.multitype.model import Multitype, coherence_matrix

# The scan ties all the scales together, and all the coherences.
_SCALES, _COHERENCES, _SHAPES = (0.3, 0.5, 0.7, 0.9), (0.05, 0.4, 0.95), (0.5, 0.93)
_ROUNDING = 1e-12


class TypeSpace(ConstrainedSpace):
    """A cube with the types' axes as for a set, and then one for the square of each coherence.

    The types' own bounds are faces of it. Their joint bound cuts a corner off.
    """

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
        self.parameters = {**self._members.parameters, **dict.fromkeys(free, "coherence")}
        self._split = len(self._members.parameters)
        kinds = np.array(list(self.parameters.values()), dtype=str)
        self._is_scale = kinds == "alpha"
        self._is_coherence = kinds == "coherence"

    def build(self, position: Floats) -> Any:
        """Return the model at a position; raise ExistenceError if there is none."""
        types = dict(zip(self._types.labels, self._bases(position), strict=True))
        return Multitype(types, self._matrix(position), mark=self._types.mark)

    def values(self, position: Floats) -> dict[str, float]:
        """Return all the parameters at a position, by name."""
        own = self._members.build(position[: self._split]).params
        return own | dict(zip(self._coherences, self._coherence_values(position), strict=False))

    def margins(self, position: Floats) -> Floats:
        """Return numbers that are all at least 0 where a model exists."""
        try:
            return self._margins(position.clip(0, 1))
        except ExistenceError:  # A held scale rules this shape out.
            return np.full(2 * len(self._types.labels) - 1, -1.0)

    def _margins(self, position: Floats) -> Floats:
        highest = spectra.highest_spectra(self._bases(position))
        of_coherence, of_spectrum = spectra.eigenvalue_ranges(highest, self._matrix(position))
        return np.append(of_coherence[:-1], 1 - of_spectrum)

    def pulled_in(self, position: Floats) -> Floats:
        """Lower the free coherences, or failing that the scales too, until a model exists."""
        position = position.clip(0, 1)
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

    def _bases(self, position: Floats) -> list[Any]:
        models = []
        for code, member in enumerate(self._members.members):
            # Most steps of a search leave most types as they were.
            if (key := (code, position[member.axes].tobytes())) not in self._built:
                self._built[key] = member.build(position[member.axes])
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
