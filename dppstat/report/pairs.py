"""The pairs of types over a study: which sit together, and whether the groups differ in that."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

from dppstat import plotting
from dppstat.errors import InputError
from dppstat.geometry.pattern import pooled_intensity
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.units import as_length
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.inference.groups.permutation import group_test
from dppstat.summaries.cross.table import CrossTable, cross_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SPACINGS = 1.0  # Within so many a point has about three neighbours.
_PAIRS_NAMED = 10


class PairFindings(NamedTuple):
    """The close pairs within `r` in each pattern, and the groups' test or the `note` why none."""

    table: CrossTable
    r: float
    units: str | None
    group: Hashable | None
    test: EnvelopeResult | None = None
    note: str = ""

    @classmethod
    def of(
        cls,
        patterns: PatternSet,
        types: Hashable,
        group: Hashable | None,
        unit: Hashable | None,
        *,
        rng: int,
        workers: int,
    ) -> PairFindings:
        """Count the pairs, and compare any groups."""
        windows = [each.window for each in patterns]
        rho = pooled_intensity(patterns)
        r = min(_SPACINGS * rho ** (-1 / windows[0].d), min(each._width for each in windows) / 4)
        r = float(f"{r:.2g}")
        found = cls(cross_table(patterns, types, r=r, workers=workers), r, windows[0].units, group)
        if group is None:
            return found
        try:
            test = group_test(patterns, group, types=types, unit=unit, rng=rng, workers=workers)
        except InputError as error:
            return found._replace(note=f"The groups' pairs of types could not be compared. {error}")
        return found._replace(test=test)

    @property
    def conclusions(self) -> list[str]:
        """Whether the groups differ in any pair, and in which."""
        if self.test is None or self.test.table is None:
            return [self.note] * bool(self.note)
        table = self.test.table[self.test.table["distances"] != ""].sort_values("adjusted_pvalue")
        claim = (
            "The groups differ" if self.test.rejected else "There is no sign that the groups differ"
        )
        sentences = [f"{claim} in which types sit together (p = {self.test.pvalue:.3g})."]
        sentences += [
            f"The types {first} and {second} have {'more' if row['effect'] > 0 else 'fewer'} pairs "
            f"within {as_length(row['r'], self.units)} in {row['group']} (adjusted p = "
            f"{row['adjusted_pvalue']:.3g})."
            for (first, second), row in table.head(_PAIRS_NAMED).iterrows()
        ]
        if (more := len(table) - _PAIRS_NAMED) > 0:
            sentences.append(f"{more} more pairs differ too.")
        return sentences

    @property
    def caption(self) -> str:
        """What the heat map shows."""
        return (
            f"The pairs within {as_length(self.r, self.units)}, over those of independent types. "
            "Red types sit together, and blue ones apart."
        )

    @property
    def size(self) -> tuple[float, float]:
        """The heat map's inches."""
        side = min(max(0.28 * self.table["first"].nunique() + 1.5, 3.2), 9)
        return side * min(self._panels, 3) + 1.5, side * -(-self._panels // 3) + 0.3

    def draw(self, ax: Axes) -> None:
        """Draw a heat map for each group, or one for all if they are too many."""
        self.table.plot(ax, by=self.group if self._panels > 1 else None)

    def to_dict(self) -> dict[str, Any]:
        """Return plain values, for JSON."""
        pvalue = self.test and self.test.pvalue
        return {"r": self.r, "pvalue": pvalue, "conclusions": self.conclusions}

    @property
    def _panels(self) -> int:
        count = self.table[self.group].nunique() if self.group in self.table else 1
        return count if count <= plotting.MOST_HEAT_MAPS else 1
