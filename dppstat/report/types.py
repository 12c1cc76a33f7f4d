"""Each type of a pattern on its own, and whether the types depend on each other."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.fitting.intensity.terms import Covariates
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern, Types
from dppstat.inference.envelopes.model_check import envelope_test
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.report.screening import LEAST_POINTS, Screening, screen
from dppstat.report.selection import short_range

_NSIM, _NSIM_IF_LARGE, _MOST_POINTS, _DISTANCES = 499, 199, 2000, 33


@dataclass(frozen=True)
class TypeFindings:
    """Each type's count and screening, and the tests of "labelling" and, if it applies, "shift"."""

    counts: dict[str, int]
    screenings: dict[str, Screening]
    tests: dict[str, EnvelopeResult]

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, for JSON."""
        found = {name: (each.verdict, each.trend) for name, each in self.screenings.items()}
        pvalues = {null: each.pvalue for null, each in self.tests.items()}
        return {
            "each": {
                name: {"n": n, "interaction": verdict, "trend": trend}
                for name, n in self.counts.items()
                for verdict, trend in [found.get(name, ("unclear", None))]
            },
            "random_labelling_pvalue": pvalues.get("labelling"),
            "independence_pvalue": pvalues.get("shift"),
        }


def examine_types(
    pattern: PointPattern,
    mark: Hashable,
    trend: str | bool | None,
    covariates: Covariates | None,
    running: Mapping[str, Any],
) -> TypeFindings:
    """Screen each type that has enough points, and test those against each other."""
    types = Types.of(pattern, mark)
    parts = dict(zip(types.names, TypedPattern.of(pattern, types).parts, strict=True))
    counts = {name: len(each) for name, each in parts.items()}
    is_common = np.array(list(counts.values())) >= LEAST_POINTS
    screenings = {
        name: screen(parts[name], trend, covariates, running)
        for name, is_kept in zip(parts, is_common, strict=True)
        if is_kept
    }
    common = pattern[is_common[types.codes(pattern)]]
    # A shift moves a type's trend with it, and so would take a shared trend for attraction.
    can_shift = pattern.window._is_box and not any(each.trend for each in screenings.values())
    r = np.linspace(0, min(short_range(pattern), pattern.window._width / 4), _DISTANCES)
    nsim = _NSIM if len(common) <= _MOST_POINTS else _NSIM_IF_LARGE
    tests = {
        null: envelope_test(common, null, "L", nsim, r=r, types=mark, **running)
        for null in ["labelling", "shift"][: (1 + can_shift) * (len(screenings) > 1)]
    }
    return TypeFindings(counts, screenings, tests)
