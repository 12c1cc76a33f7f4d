"""The estimator of a family over a set, and the checks of its arguments."""

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat.errors import InputError
from dppstat.fitting.estimate import Estimate
from dppstat.fitting.estimator import Estimator
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.likelihoods.table import likelihood_of
from dppstat.fitting.search.best_model import NoLikelihoodError
from dppstat.fitting.search.space import STRETCH_NAMES
from dppstat.fitting.sets.intensity import SetStep
from dppstat.fitting.sets.search import best_position
from dppstat.fitting.sets.space import RELATIVE, Intensities, SetSpace
from dppstat.geometry.levels import Levels
from dppstat.geometry.pattern import PointPattern
from dppstat.models.stationary.isotropic import IsotropicDPP


@dataclasses.dataclass(frozen=True, kw_only=True)
class SetEstimator(Estimator):
    """Maximum likelihood, with `levels` for every parameter. Errors may go by `cluster`."""

    levels: Mapping[str, Levels]
    cluster: Levels | None = None
    workers: int = 1

    @classmethod
    def over(
        cls, plain: Estimator, table: pd.DataFrame, vary: Any, cluster: Hashable | None
    ) -> "SetEstimator":
        """Return an estimator for the patterns of this table. It checks what `plain` holds."""
        levels = _levels(plain, table, {} if vary is None else vary)
        clusters = None if cluster is None else Levels.of(table, cluster, "cluster")
        if clusters is not None and len(clusters) < 2:
            raise InputError(f"cluster = {cluster!r} has one value, and clustered errors need 2.")
        estimator = cls(**plain.fields, levels=levels, cluster=clusters)
        for name, value in plain.fixed.items():
            if name not in estimator.names or name.startswith("Intercept"):
                raise InputError(
                    f"There is no parameter {name!r} to fix. These models have "
                    f"{', '.join(estimator.names[-12:])}."
                )
            if name.startswith(RELATIVE) and not 0 < value <= 1:
                raise InputError(f"{name} = {value:g} must be over 0 and at most 1.")
        return estimator

    @property
    def names(self) -> list[str]:
        """Every parameter at each of its levels, but for the slopes of a trend."""
        shown = {"rho": "rho" if self.terms is None else "Intercept"}
        return [
            each for name, own in self.levels.items() for each in own.names(shown.get(name, name))
        ]

    @property
    def free(self) -> list[str]:
        """The parameters that are not fixed."""
        return [name for name in self.names if name not in self.fixed]

    @property
    def searched(self) -> list[str]:
        """The parameters that the second step estimates."""
        return [name for name in self.names[len(self.levels["rho"]) :] if name not in self.fixed]

    @property
    def fewest_points(self) -> int:
        """As for one pattern: any level may have fewer."""
        return len(self.levels) + (not self.is_poisson)

    def levels_of(self, parameter: str) -> Levels | None:
        """Return the groups of patterns among which a parameter differs or is shared."""
        return self.levels.get(parameter)

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `fit` that set these models apart."""
        vary = {
            name: each.column or "shared"
            for name, each in self.levels.items()
            if each.column or name == RELATIVE
        }
        clustered = {} if self.cluster is None else {"cluster": self.cluster.column}
        return {**super().arguments, "vary": vary, **clustered}

    def first_step(self, patterns: Sequence[PointPattern]) -> SetStep:
        """Estimate the intensities."""
        return SetStep(patterns, self.levels["rho"], self.terms, self.fixed)

    def criterion(self, step: Any) -> JointLikelihood:
        """Return the sum of the patterns' log-likelihoods."""
        form = self.options["likelihood"], self.options.get("neighbours")
        parts = [
            likelihood_of([each], self.family, *form, step.thinning(index))
            for index, each in enumerate(step.patterns)
        ]
        return JointLikelihood(parts, self.workers)

    def space(self, step: Any, criterion: Any) -> SetSpace:
        """Return the models among which the second step searches."""
        intensities = Intensities(step.patterns, step.peaks, step.values)
        return SetSpace(self.family, self.levels, self.fixed, intensities, criterion.ceiling)

    def second_step(self, step: Any, criterion: Any) -> Estimate:
        """Estimate the repulsion."""
        space = self.space(step, criterion)
        position, evaluations, converged = best_position(criterion, space)
        models: Any = space.build(position)
        if (evaluation := criterion(models)).value == -math.inf:
            rows = [i for i, part in enumerate(criterion.parts) if np.isinf(part(models[i]).value)]
            raise NoLikelihoodError(
                f"The likelihood of the patterns in rows {rows} is 0 for every model that was "
                "tried. Hold fewer parameters fixed, and check for points that nearly coincide."
            )
        found = evaluation, evaluations, converged, space.at_search_limit(position)
        return Estimate(step, criterion, models, *found, position.tolist())


def _levels(plain: Estimator, table: pd.DataFrame, vary: Any) -> dict[str, Levels]:
    if not isinstance(vary, Mapping):
        raise InputError(
            f"vary = {vary!r} must map parameters to columns, as in "
            f"{argument('fit', 'vary', {'rho': 'pattern', 'alpha': 'group'})}."
        )
    names = [*plain.family._parameter_names(), *STRETCH_NAMES * plain.anisotropic]
    asked = {name.partition("[")[0] for name in map(str, [*vary, *plain.fixed])}
    if RELATIVE in asked and issubclass(plain.family, IsotropicDPP):
        if "alpha" in asked:
            raise InputError(f"alpha and {RELATIVE} are two scales for one parameter. Name one.")
        names[names.index("alpha")] = RELATIVE
    for name in vary.keys() - {*names}:
        raise InputError(
            f"{plain.family.__name__} has no parameter {name!r} to vary. It has {', '.join(names)}."
        )
    levels = {}
    for name in sorted(names, key=lambda each: each != "rho"):
        column = vary.get(name)
        is_shared = column is None or (column == "shared" and column not in table)
        levels[name] = Levels.shared(len(table)) if is_shared else Levels.of(table, column, "vary")
    if plain.anisotropic and levels["ratio"] != levels["angle"]:
        raise InputError("ratio and angle describe one stretch, so vary both by the same column.")
    return levels
