"""The estimator of a family over a set, and the checks of its arguments."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.criterion import Criterion, Settings
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.layout import Layout, Role, relative_name
from dppstat.fitting.sets.intensity import SetStep
from dppstat.fitting.sets.slopes import Sharing
from dppstat.fitting.sets.space import Intensities, SetSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.models.base import Model
from dppstat.models.capabilities import HasBoundedScale
from dppstat.models.derived.varying import Varying

_FAR_LOWER = 1e-6


@dataclasses.dataclass(frozen=True, kw_only=True)
class SetEstimator(Estimator):
    """An estimator with `levels` for every parameter. Errors may go by `cluster`."""

    levels: Mapping[str, Levels]
    cluster: Levels | None = None
    # The coefficients of the trend that differ among the patterns.
    slope_levels: Mapping[str, Levels] | None = None
    joint_trend: bool = False

    @classmethod
    def over(
        cls,
        plain: Estimator,
        table: pd.DataFrame,
        vary: object,
        cluster: Hashable | None,
        *,
        is_named: bool = False,
    ) -> "SetEstimator":
        """Return an estimator for the patterns of this table. It checks what `plain` holds.

        A trend is fitted together with the repulsion only if the method `is_named`.
        """
        vary = {} if vary is None else vary
        slopes = plain.terms.reported[1:] if plain.terms else []
        levels = _levels(plain, table, vary, slopes)
        slope_levels = {name: levels.pop(name) for name in slopes if name in levels}
        clusters = clusters_in(table, cluster)
        # A relative scale follows the trend's maximum, which is not smooth in its coefficients.
        is_relative = relative_name(plain.family) in levels
        estimator = cls(
            **plain.fields,
            levels=levels,
            cluster=clusters,
            slope_levels=slope_levels or None,
            joint_trend=is_named and plain.is_joint and bool(plain.terms) and not is_relative,
        ).with_checked_values()
        for row in estimator.layout.named(relative_name(plain.family)):
            if not 0 < (value := estimator.fixed.get(row.label, 1)) <= 1:
                raise InputError(f"{row.label} = {value:g} must be over 0 and at most 1.")
        return estimator

    @cached_property
    def layout(self) -> Layout:
        """Every parameter at each of its levels. With a trend, rho is an intercept."""
        if self.terms is None:
            return Layout(self.family, self.levels)
        shared = Levels.shared(len(self._heights.codes))
        trend = dict.fromkeys(self.terms.reported[1:], shared) | dict(self.slope_levels or {})
        return Layout(self.family, self.levels, trend, "Intercept")

    @property
    def _heights(self) -> Levels:
        return self.levels[self.family._height_name]

    @property
    def is_joint(self) -> bool:
        """Whether the likelihood is maximised over the intensities and the repulsion together."""
        return self.rho == "joint" or (self.joint_trend and self.entry.is_likelihood)

    @property
    def clusters(self) -> Levels | None:
        """The groups of patterns by which the errors go, if any."""
        return self.cluster

    def members(self, stationary: Model) -> Sequence[Model]:
        """Return each pattern's model."""
        return list(cast(Varying, stationary))

    @property
    def of_patterns(self) -> Mapping[str, Levels]:
        """For each parameter, the groups of patterns among which it differs."""
        return {**self.levels, **(self.slope_levels or {})}

    @property
    def fewest_points(self) -> int:
        """As for one pattern: any level may have fewer."""
        return len(self.levels) + (not self.is_poisson)

    def levels_of(self, parameter: str) -> Levels | None:
        """Return the groups of patterns among which a parameter differs or is shared."""
        return self.of_patterns.get(parameter)

    @property
    def arguments(self) -> Settings:
        """The arguments of `fit` that set these models apart."""
        vary = {
            name: each.column or "shared"
            for name, each in self.of_patterns.items()
            if each.column or name == relative_name(self.family)
        }
        clustered = {} if self.cluster is None else {"cluster": self.cluster.column}
        return {**super().arguments, "vary": vary, **clustered}

    def first_step(
        self,
        patterns: Sequence[PointPattern],
        theta: Floats | None = None,
        heights: Floats | None = None,
    ) -> SetStep:
        """Estimate the intensities; a saved fit has the trend's `theta`, and may have `heights`."""
        varying, name = self.slope_levels or {}, self.family._height_name
        sharing = Sharing(self._heights, self.terms, varying, self.fixed, name)
        return SetStep(patterns, sharing, theta, heights)

    def _searched_peaks(self, step: FirstStep, criterion: Criterion) -> Floats:
        """Return the intensity at which each model is built for the search."""
        peaks = np.array(criterion.searched_peaks(step))
        for row in self.layout.with_role(Role.SCALE) if self.rho == "joint" else ():
            if row.label in self.fixed:  # The intensity gives way to a held scale, however far.
                peaks[list(row.users)] *= _FAR_LOWER
        return peaks

    def space(self, step: FirstStep, criterion: Criterion) -> SetSpace:
        """Return the models among which the second step searches."""
        intensities = Intensities(step.patterns, self._searched_peaks(step, criterion), step.values)
        return SetSpace(
            self.family,
            self.levels,
            self.fixed,
            intensities,
            criterion.ceiling,
            fine_scan=not self.entry.is_likelihood,
            patchy=self.patchy,
        )


def clusters_in(table: pd.DataFrame, column: Hashable | None) -> Levels | None:
    """Return the groups of patterns by which errors go, if a column is named."""
    clusters = None if column is None else Levels.of(table, column, "cluster")
    if clusters is not None and len(clusters) < 2:
        raise InputError(f"cluster = {column!r} has one value, and clustered errors need 2.")
    return clusters


def _levels(
    plain: Estimator, table: pd.DataFrame, vary: object, slopes: Sequence[str]
) -> dict[str, Levels]:
    if not isinstance(vary, Mapping):
        raise InputError(
            f"vary = {vary!r} must map parameters to columns, as in "
            f"{argument('fit', 'vary', {'rho': 'pattern', 'alpha': 'group'})}."
        )
    names = plain.parameter_names
    asked = {*vary, *plain.fixed}
    relative = relative_name(plain.family)
    if relative in asked and issubclass(plain.family, HasBoundedScale):
        if (scale := plain.family._scale_name) in asked:
            raise InputError(f"{scale} and {relative} are two scales for one parameter. Name one.")
        names[names.index(scale)] = relative
    for name in vary.keys() - {*names, *slopes}:
        raise InputError(
            f"{plain.family.__name__} has no parameter {name!r} to vary. It has "
            f"{', '.join([*names, *slopes])}."
        )
    names += [name for name in slopes if vary.get(name) not in (None, "shared")]
    levels = {}
    for name in sorted(names, key=lambda each: each != plain.family._height_name):
        column = vary.get(name)
        is_shared = column is None or (column == "shared" and column not in table)
        levels[name] = Levels.shared(len(table)) if is_shared else Levels.of(table, column, "vary")
    if plain.anisotropic and levels["ratio"] != levels["angle"]:
        raise InputError("ratio and angle describe one stretch, so vary both by the same column.")
    return levels
