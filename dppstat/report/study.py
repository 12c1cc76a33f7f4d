"""The analysis of many patterns: each on its own, their groups, and their pairs of types."""

import dataclasses
import json
import textwrap
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from dppstat._warnings import without_warnings
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, TooFewPointsError
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.types import require_mark
from dppstat.inference.groups.curves import as_study
from dppstat.inference.groups.permutation import group_test
from dppstat.inference.groups.pooled import PooledCurves, pooled_curves
from dppstat.parallel.replicates import replicate
from dppstat.report import checking
from dppstat.report.analysis import WIDTH
from dppstat.report.groups import VERDICTS, GroupFindings
from dppstat.report.pairs import PairFindings
from dppstat.report.pipeline import analyze, require_usable
from dppstat.report.wording.names import listed

_NSIM, _MOST_POINTS = 199, 1000  # Each pattern is one of many, and gets a quicker check.
_SHOWN = ("points", "interaction", "trend", "model", "fits", "p", "note")


@dataclass(frozen=True)
class Study:
    """Each pattern's `results` as plain values and its page, and what is found across them."""

    name: str
    patterns: PatternSet
    seed: int
    results: Sequence[dict[str, Any]]
    pages: Sequence[str | None]
    groups: GroupFindings | None
    curves: PooledCurves | None
    pairs: PairFindings | None
    # Why a step could not be run.
    omissions: Sequence[str]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each pattern: the set's own columns, the verdict and the chosen parameters."""
        rows = map(_row, self.patterns, self.results)
        found = pd.DataFrame(rows)
        columns = [*_SHOWN, *(name for name in found if name not in _SHOWN)]
        return self.patterns._table_with(found.reindex(columns=columns))

    @property
    def table_as_text(self) -> pd.DataFrame:
        """That table without the parameters, numbered as the reports are."""
        shown = self.table.iloc[:, : self.patterns.table.shape[1] + len(_SHOWN)]
        text = shown.dropna(axis="columns", how="all").astype(object).map(_as_text)
        return text.set_axis(range(1, len(text) + 1))

    @property
    def conclusions(self) -> list[str]:
        """The findings on the groups, on the patterns, and on the pairs of types."""
        verdicts = [each["verdict"] for each in self.results if "verdict" in each]
        counts = Counter(each["interaction"] for each in verdicts)
        found = [f"{words} in {counts[name]}" for name, words in VERDICTS.items() if counts[name]]
        if lost := len(self.results) - len(verdicts):
            found.append(f"no result for {lost}")
        patterns = (
            f"Of the {len(self.results):,} patterns, there is {listed(found)}. "
            f"A model fits {sum(each['fits'] for each in verdicts):,} of them."
        )
        groups = self.groups.conclusions if self.groups else [""]
        pairs = " ".join(self.pairs.conclusions) if self.pairs else ""
        return list(filter(None, [groups[0], " ".join(groups[1:]), patterns, pairs]))

    @property
    def notes(self) -> list[str]:
        """The steps that could not be run, and the caveats of the groups' test."""
        test = self.groups and self.groups.test
        return list(dict.fromkeys([*self.omissions, *(test.notes if test else [])]))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values."""
        return {
            "patterns": self.results,
            "groups": self.groups and self.groups.to_dict(self.results),
            "pairs": self.pairs and self.pairs.to_dict(),
            "conclusions": self.conclusions,
            "notes": self.notes,
        }

    def __str__(self) -> str:
        tables = [self.table_as_text.drop(columns="note", errors="ignore")]
        tables += [self.groups.table(self.results)] if self.groups else []
        errors = [f"{each['source']}: {each['error']}" for each in self.results if "error" in each]
        said = [*self.conclusions, *errors, *self.omissions]
        paragraphs = (textwrap.fill(each, WIDTH) for each in said)
        return "\n\n".join([*(each.to_string() for each in tables), *paragraphs])


def analyze_study(
    patterns: PatternSet,
    name: str,
    reading: Sequence[str],
    options: Mapping[str, Any],
    *,
    group: Hashable | None,
    unit: Hashable | None,
    in_full: bool,
    running: Mapping[str, Any],
) -> Study:
    """Share the patterns among the workers. `options` are those of `analyze`.

    `reading` has the lines of Python that define the set. Results that are not `in_full` lack the
    fits that were compared, which a Gibbs model takes seconds to give.
    """
    as_study(patterns, group, unit)
    require_usable(patterns[0], **{k: v for k, v in options.items() if k != "types"})
    if (types := options.get("types")) is not None:
        require_mark(patterns, types)
    seed, workers = running["rng"], running["workers"]
    task = partial(_analyzed, patterns, name, tuple(reading), options, in_full, seed)
    found = replicate(task, len(patterns), is_indexed=True, shortened_by="--nsim", **running)

    omissions: list[str] = []

    def unless_refused(what: str, step: Any, *arguments: Any, **keywords: Any) -> Any:
        try:
            return step(patterns, *arguments, workers=workers, **keywords)
        except InputError as error:
            omissions.append(f"{what} could not be made. {error}")
            return None

    groups = pairs = None
    if group is not None:
        test = unless_refused("The test of the groups", group_test, group, unit=unit, rng=seed)
        groups = GroupFindings(patterns, group, unit, test)
    with without_warnings():  # The test has said it.
        curves = unless_refused("The mean curves", pooled_curves, "L", group, unit=unit)
    if types is not None:
        pairs = unless_refused(
            "The map of the pairs", PairFindings.of, types, group, unit, rng=seed
        )
    results, pages = [json.loads(text) for text, _ in found], [page for _, page in found]
    return Study(name, patterns, seed, results, pages, groups, curves, pairs, omissions)


def _analyzed(
    patterns: PatternSet,
    name: str,
    reading: tuple[str, ...],
    options: Mapping[str, Any],
    in_full: bool,
    seed: int,
    number: int,
    rng: Any,
) -> tuple[str, str | None]:
    """Return a pattern's results as JSON, and its page: text, which a checkpoint can keep."""
    from dppstat.report.html import render  # It loads matplotlib.

    pattern, title = patterns[number], f"{name}, {patterns._label(number)}"
    quick = {
        "nsim": _NSIM if len(pattern) <= _MOST_POINTS else checking.LEAST_NSIM,
        "ratio_nsim": 0,
    }
    own: dict[str, Any] = quick | {
        key: value for key, value in options.items() if value is not None
    }
    if "types" in own and (not len(pattern) or pattern.marks[own["types"]].nunique() < 2):
        del own["types"]
    try:
        with without_warnings():  # Each page has its own caveats.
            analysis = analyze(pattern, **own, rng=seed, workers=1)
            lines = (*reading, f"X = X[{number}]")
            analysis = dataclasses.replace(analysis, name=title, _reading=lines)
            values = analysis.to_dict() if in_full else analysis._in_brief()
            return json.dumps(values), render(analysis)
    except InputError as error:  # One pattern must not stop the rest.
        is_small = isinstance(error, TooFewPointsError)
        return json.dumps({"source": title, "error": str(error), "too_small": is_small}), None


def _row(pattern: PointPattern, result: Mapping[str, Any]) -> dict[str, Any]:
    if "error" in result:
        return {"points": len(pattern), "note": result["error"]}
    row = {"points": len(pattern), **result["verdict"], "trend": result["trend"]}
    each = (result["types"] or {}).get("each", {})
    if not (models := {name: own for name, own in each.items() if own["chosen"]}):
        found = {"model": result["chosen"], "p": result["envelope"]["pvalue"]}
        return row | found | {f"model {x}": value for x, value in result["chosen_params"].items()}
    row["model"] = ", ".join(f"{name}: {own['chosen']}" for name, own in models.items())
    for name, own in models.items():
        values = {"points": own["n"], "p": own["pvalue"], **own["chosen_params"]}
        row |= {f"{column}[{name}]": value for column, value in values.items()}
    return row


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1 else f"{value:.12g}"
    return str(value)
