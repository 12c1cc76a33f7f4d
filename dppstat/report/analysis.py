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
from dppstat.report import wording
from dppstat.report.checking import Check
from dppstat.report.effect import Effect, effect_of
from dppstat.report.plain import describe_fit, describe_test
from dppstat.report.screening import Screening
from dppstat.report.selection import Selection, family_of
from dppstat.report.types import TypeFindings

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
    >>> result = dpp.analyze(dpp.datasets.load("swedishpines"), nsim=19, ratio_nsim=0, rng=1)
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
    _screening: Screening
    _selection: Selection
    _check: Check
    _types: TypeFindings | None

    @property
    def verdict(self) -> dict[str, Any]:
        """The three answers.

        ``interaction`` is "repulsion", "none", "clustering" or "unclear". ``trend`` is whether the
        intensity is taken to vary, and ``fits`` whether the chosen model passes its envelope.
        """
        return {
            "interaction": self._screening.verdict,
            "trend": self._screening.trend is not None,
            "fits": not self.test.rejected and self._screening.verdict != "clustering",
        }

    @property
    def headline(self) -> str:
        """The conclusion in the fewest words."""
        return wording.headline(self._screening, self.chosen, self.test)

    @property
    def fits(self) -> list[FitResult]:
        """The fits that were compared, the chosen one first."""
        return list(self._selection.fits)

    @property
    def chosen(self) -> FitResult:
        """The fit that is checked. For a clustered pattern it is the Poisson process.

        A Gibbs family without a trend is chosen by its likelihood, and then fitted by "moments".
        """
        return self._selection.chosen

    @property
    def test(self) -> EnvelopeResult:
        """The chosen model's envelope of L, G and F."""
        return self._check.test

    @property
    def conclusions(self) -> list[str]:
        """What each step did and found, a paragraph for each."""
        screening, selection = self._screening, self._selection
        paragraphs = [
            " ".join(self._observations),
            wording.on_trend(screening),
            wording.on_interaction(screening),
            wording.on_choice(selection, screening),
            wording.on_ratio_tests(selection),
            wording.on_effect(self._effect, self.pattern.window.units),
            *dict.fromkeys(text for each in selection.fits for text in each._misfits),
            wording.on_check(self._check, screening, selection),
            *([] if self._types is None else wording.on_types(self._types)),
        ]
        return list(filter(None, paragraphs))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, as ``dppstat analyze --json`` prints them."""
        test, selection, effect = self.test, self._selection, self._effect
        tests, homogeneity = self._screening.interaction, self._screening.homogeneity
        likeliest = max(selection.fits, key=lambda each: each.llr)
        return {
            "source": self.name,
            "n": len(self.pattern),
            "seed": self.seed,
            "notes": self.pattern.notes,
            "headline": self.headline,
            "verdict": self.verdict,
            "conclusions": self.conclusions,
            "trend": self._screening.trend,
            "homogeneity": homogeneity and describe_test(homogeneity),
            "close_pairs": tests
            and {
                "repulsion": tests.repulsion._asdict(),
                "clustering": tests.clustering._asdict(),
                "nsim": tests.nsim,
            },
            "effect": effect and {name: list(each) for name, each in effect._asdict().items()},
            "types": self._types and self._types.to_dict(),
            "chosen": family_of(self.chosen),
            "chosen_params": self.chosen.params.to_dict(),
            "highest_likelihood": family_of(likeliest) if selection.by_likelihood else None,
            "fits": [describe_fit(each) for each in selection.fits],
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
        return effect_of(self.chosen) if self._screening.verdict == "repulsion" else None

    @property
    def _table(self) -> pd.DataFrame:
        return wording.formatted_table(self._selection)

    def _repr_html_(self) -> str:
        from dppstat.report.html import render_framed  # It loads matplotlib.

        return render_framed(self)

    def __repr__(self) -> str:
        paragraphs = [self.headline, *self.conclusions, *self.pattern.notes]
        first, *rest = (textwrap.fill(each, WIDTH, break_on_hyphens=False) for each in paragraphs)
        return "\n\n".join([first, self._table.to_string(), *rest])
