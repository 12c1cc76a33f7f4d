"""One test of a model over the patterns of a set, which also tells those that misfit.

See "Sets of patterns" in docs/methods.md.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._memory import require_memory
from dppstat._remedies import in_python
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting import earlier
from dppstat.fitting.results.like_the_data import Simulator
from dppstat.geometry.pattern import TooFewPointsError
from dppstat.geometry.pattern_set import PatternSet
from dppstat.inference.envelopes.bands import COPIES_OF_THE_CURVES, Ordering, Settings
from dppstat.inference.envelopes.homogenising import Homogeniser
from dppstat.inference.envelopes.nulls import evaluate, simulator_of
from dppstat.inference.envelopes.result import EnvelopeResult
from dppstat.inference.envelopes.statistics import Statistics
from dppstat.models.derived.varying import models_of
from dppstat.parallel.replicates import replicate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS, _ROWS_SHOWN = 8, 5


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SetEnvelopeResult:
    """The test of a model over a set. `envelope_test` makes these.

    ``test[3]`` is the `EnvelopeResult` of the fourth pattern on its own.

    Attributes
    ----------
    pvalue : float
        For the whole set.
    table : pandas.DataFrame
        The set's table, with each pattern's ``points``, its own ``pvalue``, its ``adjusted_pvalue``
        by Holm's method, and whether that makes it a ``misfit``.
    level : float
    nsim : int
    notes : tuple of str

    Examples
    --------
    >>> neurons = dpp.datasets.load("pyramidal")[:4]
    >>> fit = dpp.fit(neurons, dpp.Poisson, vary={"rho": "pattern"})
    >>> dpp.envelope_test(neurons, fit, nsim=99, rng=1).table["points"].tolist()
    [43, 39, 66, 61]
    """

    pvalue: float
    table: pd.DataFrame
    level: float
    nsim: int
    notes: tuple[str, ...]
    _envelopes: tuple[EnvelopeResult | None, ...]

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most 1 − level."""
        return self.pvalue <= 1 - self.level + 1e-12

    def __getitem__(self, row: int) -> EnvelopeResult:
        """Return the test of one pattern."""
        if (envelope := self._envelopes[row]) is None:
            raise InputError(f"Pattern {row} has too few points for the statistic.")
        return envelope

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the eight patterns that fit worst in their envelopes; return the first Axes."""
        rows = self._worst(_PANELS).index
        panels = plotting.panels(ax, len(rows))
        for panel, row in zip(panels, rows, strict=True):
            own = self[row]
            name = max(own.statistics, key=lambda each: own[each].outside.sum())
            own[name]._draw(panel)
            plotting.name_panel(panel, f"Pattern {row}, p = {own.pvalue:.2g}")
        title = f"All {len(self.table):,} patterns: p = {self.pvalue:.3g}\n"
        panels[0].set_title(title, loc="left", fontsize="medium")
        plotting.shared_legend(panels)
        return panels[0]

    def _worst(self, count: int) -> pd.DataFrame:
        return self.table.dropna(subset="pvalue").nsmallest(count, "pvalue")

    def __repr__(self) -> str:
        subject = ", ".join(self[self._worst(1).index[0]].statistics)
        verdict = "rejected" if self.rejected else "not rejected"
        return "\n".join(
            [
                f"Global envelope test of {subject} over {len(self.table):,} patterns "
                f"({self.nsim:,} simulations of each)",
                f"p = {self.pvalue:.3g}: {verdict} at the {100 * (1 - self.level):.3g}% level",
                f"{self.table['misfit'].sum():,} misfit on their own. Those that fit worst:",
                self._worst(_ROWS_SHOWN).to_string(max_cols=8, float_format="{:.3g}".format),
                *self.notes,
            ]
        )


def envelopes_over(
    patterns: PatternSet,
    model: Any,
    statistics_of: Any,
    nsim: int,
    settings: Settings,
    method: str,
    revision: int,
    notes: Sequence[str],
    **running: Any,
) -> SetEnvelopeResult:
    """Test each pattern, and join the tests. `statistics_of` takes a pattern and a homogeniser."""
    revision = max(revision, earlier.ROUNDED)  # A set's simulations always were.
    jobs: dict[int, tuple[Simulator, Statistics]] = {}
    for row, (pattern, own) in enumerate(zip(patterns, models_of(model, patterns), strict=True)):
        try:
            statistics = statistics_of(pattern, homogeniser=Homogeniser.of(own, pattern.window))
            jobs[row] = simulator_of(own, pattern, method, revision, False), statistics
        except TooFewPointsError:
            continue
    if not jobs:
        raise InputError("No pattern has enough points for the statistic.")
    length = max(sum(len(part.r) for part in each.parts) for _, each in jobs.values())
    size = 8.0 * COPIES_OF_THE_CURVES * nsim * length
    require_memory(size + 32.0 * nsim * len(jobs), f"Ranking {nsim:,} curves", "Use fewer.")
    found = replicate(
        partial(_ranks_and_band, list(jobs.values()), nsim, settings),
        len(jobs),
        bytes_each=size + max(source.bytes_each for source, _ in jobs.values()),
        has_users_code=any(each.has_users_code for _, each in jobs.values()),
        is_indexed=True,
        shortened_by=in_python("nsim", "--nsim"),
        **running,
    )
    envelopes = {
        row: dataclasses.replace(_envelope(statistics, *each, settings), sampler=source.sampler)
        for (row, (source, statistics)), each in zip(jobs.items(), found, strict=True)
    }
    shares = np.array([ranks for ranks, *_ in found]) / (nsim + 1)
    own = pd.DataFrame({"pvalue": shares[:, 0], "adjusted_pvalue": _holm(shares[:, 0])}, list(jobs))
    own = own.reindex(patterns.table.index)
    own.insert(0, "points", list(map(len, patterns)))
    own["misfit"] = own["adjusted_pvalue"] <= 1 - settings.level + 1e-12
    notes = [*notes, *(x for job in jobs.values() for each in job for x in each.notes)]
    if untested := [row for row in range(len(patterns)) if row not in jobs]:
        notes.append(f"The patterns in rows {untested} have too few points, and were not tested.")
    if len(jobs) / (nsim + 1) > 1 - settings.level:
        needed = int(np.ceil(len(jobs) / (1 - settings.level) - 1e-9)) - 1
        notes.append(f"To single out a pattern as a misfit takes {needed:,} simulations or more.")
    return SetEnvelopeResult(
        pvalue=_joint_pvalue(shares),
        table=patterns._table_with(own),
        level=float(settings.level),
        nsim=nsim,
        notes=tuple(dict.fromkeys([*notes, *patterns.notes])),
        _envelopes=tuple(map(envelopes.get, range(len(patterns)))),
    )


def _ranks_and_band(
    jobs: Sequence[tuple[Simulator, Statistics]],
    nsim: int,
    settings: Settings,
    index: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Test one pattern. Only arrays come back, as a checkpoint can hold those."""
    source, statistics = jobs[index]
    simulated = np.array([evaluate(source, statistics, rng)[0] for _ in range(nsim)])
    observed = np.concatenate([part.values for part in statistics.parts])
    ordering = Ordering(np.vstack([observed, simulated]), settings)
    band = np.vstack([ordering.central(), ordering.band(settings.allowed(nsim))])
    return ordering.all_as_extreme().astype(float), band, np.array(ordering.p_interval())


def _envelope(
    statistics: Statistics, ranks: Floats, band: Floats, p_interval: Floats, settings: Settings
) -> EnvelopeResult:
    low, high = p_interval.tolist()
    return settings.result(
        statistics.parts, band, ranks[0] / len(ranks), (low, high), len(ranks) - 1
    )


def _joint_pvalue(shares: Floats) -> float:
    """Rank the data's column of p-values among the simulations' columns.

    Their product finds a small misfit that all the patterns share, and their least a lone large
    one. A column is as extreme as it is by either.
    """
    summaries = np.column_stack([np.log(shares).sum(axis=0), shares.min(axis=0)])
    ordering = Ordering(summaries, Settings("erl", "less", 0.95))
    return ordering.as_extreme() / len(summaries)


def _holm(pvalues: Floats) -> Floats:
    order, adjusted = np.argsort(pvalues, kind="stable"), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return adjusted.clip(max=1)
