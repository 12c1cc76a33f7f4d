"""The verdicts on groups of patterns, and whether the groups differ."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from dppstat._remedies import argument
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.report.wording.names import where

VERDICTS = {
    "repulsion": "repulsion",
    "none": "no sign of interaction",
    "unclear": "no clear answer",
    "clustering": "clustering",
}
_MOST_GROUPS = 10


class GroupFindings(NamedTuple):
    """The test of a difference in L between the groups in a `column` of the patterns' table.

    It is None if it could not be run.
    """

    patterns: PatternSet
    column: Hashable
    unit: Hashable | None
    test: EnvelopeResult | None

    @property
    def conclusions(self) -> list[str]:
        """Whether the groups differ, where, and what the test takes for granted."""
        if (test := self.test) is None:
            return ["The groups could not be compared."]
        claim = "The groups differ" if test.rejected else "There is no sign that the groups differ"
        sentences = [
            f"{claim} in how their points interact (L by {self.column}, p = {test.pvalue:.3g}, "
            f"{test.nsim:,} permutations)."
        ]
        for name in test.statistics:
            part = test[name]
            exits = {"fewer": part.observed < part.lower, "more": part.observed > part.upper}
            sentences += [
                f"In the group {name}, points have {side} neighbours than in the others, "
                f"{where(part.r, outside, self.patterns[0].window.units)}."
                for side, outside in exits.items()
                if outside.any()
            ]
        if self.unit is None:
            remedy = f"If some share one, name its column with {argument('group_test', 'unit')}."
            return [*sentences, f"Each pattern counts as one subject. {remedy}"]
        return [*sentences, f"The patterns of each {self.unit} count as one."]

    def table(self, results: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
        """Count each group's verdicts, from the patterns' results as plain values."""
        rows = {}
        for name, members in self.patterns.table.groupby(self.column, sort=False, observed=True):
            own = [results[number] for number in members.index]
            counts = Counter(each["verdict"]["interaction"] for each in own if "verdict" in each)
            rows[str(name)] = {
                "patterns": len(own),
                "points": sum(len(self.patterns[number]) for number in members.index),
                **{verdict: counts[verdict] for verdict in VERDICTS},
                "not analysed": len(own) - counts.total(),
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def to_dict(self, results: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """Return the findings as plain values."""
        return {
            "column": self.column,
            "unit": self.unit,
            "each": self.table(results).to_dict("index"),
            **{
                name: getattr(self.test, name, None)
                for name in ("pvalue", "rejected", "nsim", "notes")
            },
            "conclusions": self.conclusions,
        }


def group_columns(patterns: PatternSet) -> list[str]:
    """Name the columns that put the patterns into a few groups."""
    most = min(_MOST_GROUPS, len(patterns) // 2)
    counts = patterns.table.astype(str).nunique()
    return [str(name) for name, count in counts.items() if 2 <= count <= most]
