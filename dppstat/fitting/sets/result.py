"""The result of a fit over a set of patterns."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy

from dppstat import plotting
from dppstat._arguments import as_generator, check_choice
from dppstat._remedies import argument
from dppstat._types import Floats, Seed
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.summary import notes_on_method_and_data
from dppstat.fitting.results.uncertainty import Uncertainty
from dppstat.fitting.sets.estimator import SetEstimator
from dppstat.fitting.sets.matching import fitted_rows
from dppstat.fitting.sets.sandwich import Contribution, Errors, sandwich
from dppstat.fitting.sets.search import Term
from dppstat.fitting.sets.space import RELATIVE, SetSpace, model_or_none, value_of
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.pattern_set import PatternSet
from dppstat.geometry.polygon import WindowLike
from dppstat.numerics.quasi_newton import quadratic_at, with_slopes
from dppstat.simulation.simulate import simulate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AT_A_FACE = 1e-4
_MOST_LISTED = 12  # A summary gives only the range of a parameter with more levels.
_FEW_CLUSTERS = 5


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

    _estimator: SetEstimator
    table: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words, which `summary` prints."""
        notes, params = list(self._misfits), self.params
        for name, levels in self._estimator.levels.items():
            if len(levels) > _MOST_LISTED:
                values = params[self._names_of(name)]
                shown = values.index[0].partition("[")[0]
                notes.append(
                    f"{shown} has {len(levels):,} values, from {values.min():.4g} to "
                    f"{values.max():.4g}. They are in fit.params."
                )
        if not self.converged:
            notes.append("The optimiser stopped before it met its tolerance.")
        return [*notes, *self._uncertainty.notes, *notes_on_method_and_data(self)]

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
        levels = self._estimator.levels
        parameter = parameter or next(iter([*list(levels)[1:], "rho"]))
        check_choice("parameter", parameter, levels)
        names, ax = self._names_of(parameter), plotting.axes_or_new(ax)
        labels = [label or "All" for label in levels[parameter].labels]
        plotting.draw_forest(ax, labels, self.params[names], self.conf_int().loc[names].to_numpy())
        units = self.patterns[0].window.units if parameter == "alpha" else None
        ax.set_xlabel(plotting.with_units(names[0].partition("[")[0], units))
        ax.set_ylabel(plotting.as_text(levels[parameter].column or ""))
        return ax

    def _model_for(self, patterns: Sequence[PointPattern]) -> Any:
        """Return the models in the order of these patterns, which need not be that of the fit."""
        models: Any = self.model
        rows = fitted_rows(patterns, self.patterns, self._estimator.levels.values())
        return dataclasses.replace(models, members=tuple(models[row] for row in rows))

    def _names_of(self, parameter: str) -> list[str]:
        is_trend = parameter == "rho" and self._estimator.terms is not None
        return self._estimator.levels[parameter].names("Intercept" if is_trend else parameter)

    @property
    def _listed(self) -> list[str]:
        many = (name for name, each in self._estimator.levels.items() if len(each) > _MOST_LISTED)
        hidden = {each for name in many for each in self._names_of(name)}
        return [name for name in self.params.index if name not in hidden] or list(self.params.index)

    @property
    def _rows(self) -> dict[str, str]:
        rows = {
            f"{name} by": column
            for name, column in self.settings["vary"].items()
            if column != "shared"
        }
        return rows | ({"Errors by": self.settings["cluster"]} if self._estimator.cluster else {})

    @property
    def _default_profile(self) -> str:
        return next(iter(self._estimator.searched), "")

    def _quantile(self, probability: float) -> Any:
        return scipy.special.stdtrit(self._freedom, probability)

    @cached_property
    def _space(self) -> SetSpace:
        return self._estimator.space(self._estimate.step, self._estimate.criterion)

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        intensities = self._names_of("rho") if self._estimator.terms is None else []
        limits = dict.fromkeys(intensities, (0.0, math.inf))
        scale = getattr(self._estimator.family, "_scale_name", None)
        for name, parameter in self._space.parameters.items():
            if parameter != "angle":
                is_scale = parameter in (scale, RELATIVE)
                low, high = self._space.extent(name)
                limits[name] = (
                    (0.0, max(high, self.params[name])) if is_scale else (min(low, 0.0), math.inf)
                )
        return limits

    @cached_property
    def _freedom(self) -> pd.Series:
        """The degrees of freedom of each standard error, which a saved fit keeps."""
        return pd.Series(self._errors.freedom, self._errors_names).reindex(self.params.index)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        errors = pd.Series(self._errors.values, self._errors_names).reindex(self.params.index)
        errors[list(self.fixed)] = np.nan
        notes, ends = [], dict(zip(self._space.names, self._estimate.position, strict=True))
        missing = [name for name in ends if math.isnan(errors[name])]
        remedy = f"See {argument('FitResult', 'profile')} and {argument('FitResult', 'bootstrap')}."
        for reason, names in {
            "at the end of the range searched (for a scale, the most repulsive model)": [
                name for name in missing if ends[name] > 1 - _AT_A_FACE
            ],
            "at the start of the range searched (for a scale, the Poisson process)": [
                name for name in missing if ends[name] < _AT_A_FACE
            ],
            "not identified by these data": [name for name in missing if _is_inside(ends[name])],
        }.items():
            if names:
                listed = ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)
                notes.append(f"There is no standard error for what is {reason}: {listed}. {remedy}")
        if (cluster := self._estimator.cluster) is not None:
            notes.append(
                f"The errors are clustered by {cluster.column}, and the intervals use Student's t. "
                "A parameter of a single cluster keeps the model's own error."
            )
            if (fewest := self._freedom.min() + 1) < _FEW_CLUSTERS:
                notes.append(f"Some errors rest on {fewest:.0f} clusters, and are only rough.")
        return Uncertainty(errors, notes)

    @property
    def _errors_names(self) -> list[str]:
        step: Any = self._estimate.step
        return [*step.values, *self._space.names]

    @cached_property
    def _errors(self) -> Errors:
        """The errors of the intensities and then of the rest, which are taken as uncorrelated."""
        estimate: Any = self._estimate
        cluster, space, position = self._estimator.cluster, self._space, np.array(estimate.position)
        first = sandwich(
            estimate.step.contributions(estimate.stationary), estimate.step.jacobian, cluster
        )
        if not space.names:
            return first
        likelihood = estimate.criterion.suited_to(estimate.stationary)
        terms = map(Term, likelihood.parts, space.members)
        found = likelihood.each(_contribution, [(x, position[x.member.axes]) for x in terms])
        second = sandwich(found, _jacobian(space, position), cluster)
        return Errors(*map(np.concatenate, zip(first, second, strict=True)))


def _is_inside(coordinate: float) -> bool:
    return _AT_A_FACE <= coordinate <= 1 - _AT_A_FACE


def _contribution(pair: tuple[Term, Floats]) -> Contribution:
    """Differentiate a pattern's log-likelihood. A coordinate at a face of the cube is held."""
    term, position = pair
    model = model_or_none(term.member, position)
    is_uneven = term.likelihood.has_jumps and len(position) and model._root._spectral_cutoff()
    free = [] if is_uneven else [axis for axis, x in enumerate(position) if _is_inside(x)]
    gradient, hessian = quadratic_at(term, position, free)
    return Contribution([term.member.axes[axis] for axis in free], gradient, -hessian, -hessian)


def _jacobian(space: SetSpace, position: Floats) -> Any:
    """Return the derivatives of the parameters in the coordinates."""
    jacobian = scipy.sparse.lil_array((len(position), len(position)))
    for row, (name, parameter) in enumerate(space.parameters.items()):
        if name in space.examples:
            member = space.members[space.examples[name]]

            def value(own: Floats, member: Any = member, parameter: str = parameter) -> float:
                model = model_or_none(member, own)
                return -math.inf if model is None else value_of(model, parameter)

            jacobian[row, member.axes] = with_slopes(value, position[member.axes])[1]
    return jacobian.tocsr()
