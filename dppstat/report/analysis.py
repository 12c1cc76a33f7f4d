"""The result of the whole analysis."""

import os
import textwrap
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dppstat.fitting.results.fit_result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.io.atomic import write_text
from dppstat.report.effect import Effect, effect_of
from dppstat.report.families import family_of
from dppstat.report.plain import describe_attempts, describe_fit, describe_test, describe_types
from dppstat.report.selection import Selection
from dppstat.report.types import TypeFindings
from dppstat.report.wording import findings, tables, types

WIDTH = 90


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found. It prints its conclusions, and shows its report in a notebook.

    Attributes
    ----------
    pattern : PointPattern
        The data.
    seed : int
        The `rng` that repeats the analysis.
    name : str
        The report's title, if the pattern has none.

    Examples
    --------
    >>> result = dpp.analyze(dpp.datasets.load("swedishpines"), nsim=199, ratio_nsim=0, rng=1)
    >>> result.to_dict()["verdict"]["interaction"]
    'repulsion'
    """

    pattern: PointPattern
    seed: int
    name: str = "Point pattern"
    # The arguments that were given, and the lines of Python that define the data.
    _arguments: dict[str, Any]
    _reading: tuple[str, ...] = ("# X is the pattern.",)
    # What each step found.
    _observations: tuple[str, ...]
    _selection: Selection
    _types: TypeFindings | None

    @property
    def verdict(self) -> dict[str, Any]:
        """The three answers.

        ``interaction`` is "repulsion", "none", "clustering" or "unclear". ``trend`` is whether the
        intensity is taken to vary, and ``fits`` whether the chosen model passes its envelope. With
        types, the first two are of the pooled points, and ``fits`` is of every type's own model.
        """
        by_type = self._types_with_models
        return {
            "interaction": self._selection.screening.verdict,
            "trend": self._selection.trend is not None,
            "fits": by_type.fits if by_type else self._selection.best.passed,
        }

    @property
    def headline(self) -> str:
        """The conclusion in the fewest words."""
        if by_type := self._types_with_models:
            return f"{findings.on_the_points(self._selection)} {types.on_their_models(by_type)}"
        return findings.headline(self._selection)

    @property
    def fits(self) -> list[FitResult]:
        """The fits that `compare` can rank, those of the chosen family first.

        A Gibbs family is fitted again for this, by its likelihood, which takes some seconds.
        """
        return list(self._selection.comparable)

    @property
    def chosen(self) -> FitResult:
        """The fit that is reported and checked. With types, a first one of the pooled points."""
        return self._selection.chosen

    @property
    def test(self) -> EnvelopeResult:
        """The chosen model's envelope of L, G and F."""
        return self._selection.check.test

    @property
    def tried(self) -> pd.DataFrame:
        """The models that were tried, in order, with each check's ``pvalue`` and ``outcome``."""
        return pd.DataFrame(describe_attempts(self._selection)).set_index("model")

    @property
    def chosen_by_type(self) -> dict[str, FitResult]:
        """The fit of each type that has enough points; empty without `types`."""
        selections = self._types.selections if self._types else {}
        return {name: each.chosen for name, each in selections.items()}

    @property
    def conclusions(self) -> list[str]:
        """What each step did and found, a paragraph for each."""
        if self._types_with_models:
            on_pairs = findings.on_interaction(self._selection.screening)
            on_tests = findings.on_ratio_tests(self._selection) if self._selection.tests else ""
            pooled = [f"First the types are pooled. {on_pairs} {on_tests}".strip()]
        else:
            pooled = findings.on_selection(self._selection, self._effect, has_tests=True)
        by_type = [] if self._types is None else types.on_types(self._types)
        return list(filter(None, [" ".join(self._observations), *pooled, *by_type]))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, as ``dppstat analyze --json`` prints them."""
        fits, effect = self.fits, self._effect
        likeliest = max(fits, key=lambda each: each.llr) if fits[0]._is_likelihood else None
        return self._in_brief() | {
            "effect": effect and {name: list(each) for name, each in effect._asdict().items()},
            "highest_likelihood": likeliest and family_of(likeliest),
            "fits": [describe_fit(each) for each in fits],
        }

    def _in_brief(self) -> dict[str, Any]:
        """Return those of the plain values that need no further fit."""
        test, selection = self.test, self._selection
        tests, homogeneity = selection.screening.interaction, selection.screening.homogeneity
        trend_test = selection.trend_test
        return {
            "source": self.name,
            "n": len(self.pattern),
            "seed": self.seed,
            "notes": self.pattern.notes,
            "headline": self.headline,
            "verdict": self.verdict,
            "conclusions": self.conclusions,
            "trend": selection.trend,
            "homogeneity": homogeneity and describe_test(homogeneity),
            "trend_test": trend_test
            and trend_test._asdict() | {"null": family_of(trend_test.null)},
            "close_pairs": tests
            and {
                "repulsion": tests.repulsion._asdict(),
                "clustering": tests.clustering._asdict(),
                "nsim": tests.nsim,
            },
            "types": self._types and describe_types(self._types),
            "chosen": family_of(self.chosen),
            "chosen_params": self.chosen.params.to_dict(),
            "tried": describe_attempts(selection),
            "ratio_tests": [
                {"null": family_of(null), "alternative": family_of(other), **describe_test(outcome)}
                for null, other, outcome, *_ in selection.tests
            ],
            "envelope": {
                "statistics": list(test.statistics),
                "kind": test.kind,
                "level": test.level,
                "nsim": test.nsim,
                "pvalue": test.pvalue,
                "p_interval": list(test.p_interval),
                "rejected": test.rejected,
                "notes": test.notes,
            },
        }

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one self-contained HTML file."""
        from dppstat.report.html import render  # It loads matplotlib.

        write_text(Path(path).expanduser(), render(self))

    @cached_property
    def _effect(self) -> Effect | None:
        repels = self._selection.screening.verdict == "repulsion"
        return effect_of(self.chosen) if repels else None

    @property
    def _types_with_models(self) -> TypeFindings | None:
        """The types, if any has enough points for a model. The report is then of those."""
        return self._types if self._types and self._types.selections else None

    @property
    def _table(self) -> pd.DataFrame:
        """The table that is printed: of the types, of what was tried, or of the families."""
        if by_type := self._types_with_models:
            return tables.types_table(by_type)
        if len(self._selection.attempts) > 1:
            return tables.attempts_table(self._selection)
        return tables.comparison_table(self._selection.comparison.fits)

    def _repr_html_(self) -> str:
        from dppstat.report.html import render_framed  # It loads matplotlib.

        return render_framed(self)

    def __repr__(self) -> str:
        paragraphs = [self.headline, *self.conclusions, *self.pattern.notes]
        first, *rest = (textwrap.fill(each, WIDTH, break_on_hyphens=False) for each in paragraphs)
        return "\n\n".join([first, self._table.to_string(), *rest])
