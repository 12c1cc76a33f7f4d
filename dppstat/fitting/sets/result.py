"""The result of a fit over a set of patterns."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import pandas as pd

from dppstat import plotting
from dppstat._arguments import as_generator, check_choice
from dppstat._types import Seed
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.sets.intensity import SetStep
from dppstat.fitting.sets.matching import fitted_rows
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.polygon import WindowLike
from dppstat.models.base import Model
from dppstat.models.derived.varying import Varying
from dppstat.simulation.simulate import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LISTED = 12  # A summary gives only the range of a parameter with more levels.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class SetFitResult(FitResult):
    """A `FitResult` whose parameters may differ among the patterns. `fit` makes these.

    A parameter that differs has a name for each level, such as ``alpha[treated]``, and
    ``model[3]`` is the model of the fourth pattern.

    Attributes
    ----------
    table : pandas.DataFrame
        That of the set.

    Examples
    --------
    >>> neurons = dpp.datasets.load("pyramidal")
    >>> fit = dpp.fit(neurons, dpp.Poisson, vary={"rho": "group"}, cluster="pattern")
    >>> fit.params.round(1).tolist(), fit.bse.round(1).tolist()
    ([54.6, 45.1, 33.9], [5.8, 8.7, 5.7])
    """

    table: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words, which `summary` prints."""
        ranges = []
        for name in self._with_many_levels:
            values = self.params[self._names_of(name)]
            ranges.append(
                f"{self._title_of(name)} has {len(values):,} values, from {values.min():.4g} to "
                f"{values.max():.4g}. They are in fit.params."
            )
        return [*super().notes, *ranges]

    def simulate(  # type: ignore[override]
        self, window: WindowLike | None = None, method: str = "auto", *, rng: Seed = None
    ) -> PatternSet:
        """Simulate every pattern's model, by default in its own window, and return the set."""
        streams = as_generator(rng).spawn(len(self.patterns))
        patterns = [
            simulate(
                self.model._for_pattern(i),
                each.window if window is None else window,
                method,
                rng=streams[i],
            )
            for i, each in enumerate(self.patterns)
        ]
        return PatternSet(patterns, self.table)

    def plot(self, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
        """Draw the 95% intervals of a parameter, by default the scale, and return the Axes."""
        levels = self._estimator.of_patterns
        parameter = parameter or list(levels)[:2][-1]
        check_choice("parameter", parameter, levels)
        names, ax = self._names_of(parameter), plotting.axes_or_new(ax)
        has_types = self._estimator.types is not None
        labels = names if has_types else [label or "All" for label in levels[parameter].labels]
        plotting.draw_forest(ax, labels, self.params[names], self.conf_int().loc[names].to_numpy())
        units = self.patterns[0].window.units if parameter == "alpha" else None
        ax.set_xlabel(plotting.with_units(self._title_of(parameter), units))
        ax.set_ylabel(plotting.as_text(levels[parameter].column or ""))
        return ax

    def _model_for(self, patterns: Sequence[PointPattern]) -> Model:
        """Return the models in the order of these patterns, which need not be that of the fit."""
        models = cast(Varying, self.model)
        rows = fitted_rows(patterns, self.patterns, self._estimator.of_patterns.values())
        return models._with_members(models[row] for row in rows)

    def _names_of(self, parameter: str) -> list[str]:
        if (
            parameter == self._estimator.family._height_name
        ):  # With a trend, they are reported as intercepts.
            return cast(SetStep, self._estimate.step).names
        return [row.label for row in self._estimator.layout.named(parameter)]

    @property
    def _with_many_levels(self) -> list[str]:
        return [
            x for x, levels in self._estimator.of_patterns.items() if len(levels) > _MOST_LISTED
        ]

    def _title_of(self, parameter: str) -> str:
        is_height = parameter == self._estimator.family._height_name
        return "Intercept" if is_height and self._estimate.step.has_trend else parameter

    @property
    def _listed(self) -> list[str]:
        hidden = {label for name in self._with_many_levels for label in self._names_of(name)}
        return [name for name in self.params.index if name not in hidden] or list(self.params.index)

    @property
    def _rows(self) -> dict[str, str]:
        divisions = self._estimator.of_patterns.items()
        rows = {f"{name} by": str(x.column) for name, x in divisions if x.column is not None}
        if self._estimator.clusters is not None:
            rows["Errors by"] = str(self._estimator.clusters.column)
        return super()._rows | rows
