"""Each type of a pattern on its own, and whether the types depend on each other."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat._warnings import without_warnings
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Covariates
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern, Types
from dppstat.inference.envelopes.model_check import envelope_test
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.report.checking import short_range
from dppstat.report.families import Job, trend_of
from dppstat.report.inspection import without_repeats
from dppstat.report.rivals import Rival
from dppstat.report.screening import LEAST_POINTS, screen
from dppstat.report.selection import Selection, select

_NSIM, _NSIM_IF_LARGE, _MOST_POINTS, _DISTANCES = 499, 199, 2000, 33


@dataclass(frozen=True)
class TypeFindings:
    """Each type's count and model, and the tests of "labelling" and "shift" that could be run.

    `trend` is the one that the shifts allow for, with each type's own coefficients.
    """

    pattern: PointPattern
    types: Types
    counts: dict[str, int]
    selections: dict[str, Selection]
    tests: dict[str, EnvelopeResult]
    trend: str | None
    notes: Sequence[str]

    @property
    def fits(self) -> bool:
        """Whether every type that has a model passes its check."""
        return all(each.best.passed for each in self.selections.values())

    @property
    def is_on_a_torus(self) -> bool:
        """Whether the shifts join the window's opposite sides."""
        return self.pattern.window._is_box and self.trend is None

    @property
    def units(self) -> str | None:
        """The unit of length."""
        return self.pattern.window.units

    def name_of(self, label: Hashable) -> str:
        """Return a type's label as text."""
        return self.types.names[self.types.code(label)]


def examine_types(
    pattern: PointPattern,
    mark: Hashable,
    trend: str | bool | None,
    covariates: Covariates | None,
    rivals: Sequence[Rival],
    job: Job,
) -> TypeFindings:
    """Find a model for each type that has enough points, and test those against each other."""
    types = Types.of(pattern, mark)
    typed = TypedPattern.of(pattern, types).parts
    parts = {name: without_repeats(each)[0] for name, each in zip(types.names, typed, strict=True)}
    counts = {name: len(each) for name, each in parts.items()}
    common = {name: each for name, each in parts.items() if len(each) >= LEAST_POINTS}
    own = job._replace(ratio_nsim=0, effort=job.effort / max(len(common), 1))
    with without_warnings():  # The report has each type's caveats.
        selections = {
            name: select(screen(each, trend, covariates, job.unstored), rivals, own)
            for name, each in common.items()
        }
    # A shift moves a type's trend with it, and so would take a shared trend for attraction.
    fits = [each.chosen for each in selections.values() if each.trend]
    shared = trend_of(max(fits, key=lambda each: each._first_step.df)) if fits else {}
    tests, notes = {}, []
    tested = pattern[np.array([name in common for name in parts])[types.codes(pattern)]]
    nulls: dict[str, Any] = {"labelling": {}, "shift": shared} if len(common) > 1 else {}
    for null, options in nulls.items():
        try:
            tests[null] = _between_types(tested, null, types=mark, **options, **job.unstored)
        except InputError as error:
            notes.append(f"The test by {null} could not be run. {error}")
    return TypeFindings(pattern, types, counts, selections, tests, shared.get("trend"), notes)


def _between_types(pattern: PointPattern, null: str, **options: Any) -> EnvelopeResult:
    r = np.linspace(0, min(short_range(pattern), pattern.window._width / 4), _DISTANCES)
    nsim = _NSIM if len(pattern) <= _MOST_POINTS else _NSIM_IF_LARGE
    return envelope_test(pattern, null, "L", nsim, r=r, **options)
