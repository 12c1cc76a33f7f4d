"""The result of a multitype fit."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dppstat._remedies import argument
from dppstat.fitting.likelihoods.base import poisson_baseline
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.results.summary import notes_on_method_and_data
from dppstat.fitting.results.uncertainty import Uncertainty
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.fitting.types.space import TypeSearch, TypeSpace
from dppstat.geometry.pattern import PointPattern
from dppstat.numerics.quasi_newton import quadratic_at

_AT_A_FACE, _STEP = 1e-4, 1e-6


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class MultitypeFitResult(FitResult):
    """A `FitResult` whose model is `Multitype`. `fit` makes these.

    Its parameters have names such as ``alpha[on]`` and ``coherence[off,on]``. Its likelihood is
    against one Poisson process for each type, and cannot be compared with one without types.

    Examples
    --------
    >>> fit = dpp.fit(dpp.datasets.load("hamster"), dpp.Poisson, types="type")
    >>> fit.params.to_dict()
    {'rho[dividing]': 226.0, 'rho[pyknotic]': 77.0}
    """

    _estimator: TypeEstimator

    @property
    def llnull(self) -> float:
        """The log-likelihood of independent, homogeneous Poisson types."""
        step: Any = self._estimate.step
        return sum(poisson_baseline(len(each), each.window.volume) for each in step.typed.parts)

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words, which `summary` prints."""
        notes = list(self._misfits)
        if self.at_boundary:
            notes.append(
                "The fit is on the boundary: at these intensities the types cannot repel more, "
                "within or between. A very regular type leaves no room for coherence."
            )
        for name, end in self._estimate.search_limits.items():
            meaning = "it is not identified"
            if name.startswith("alpha"):
                meaning = "that type is Poisson in effect, and its coherences are not identified"
            notes.append(f"{name} is at the {end} end of the range searched: {meaning}.")
        if not self.converged:
            notes.append("The optimiser stopped before it met its tolerance.")
        return [*notes, *self._uncertainty.notes, *notes_on_method_and_data(self)]

    def _is_of(self, patterns: Sequence[PointPattern]) -> bool:
        types = self._estimator.types
        if not super()._is_of(patterns) or types.mark not in patterns[0].marks:
            return False
        return patterns[0].marks[types.mark].tolist() == self.pattern.marks[types.mark].tolist()

    def _identity(self) -> tuple[object, ...]:
        return *super()._identity(), self._estimator.types.codes(self.pattern)

    @property
    def _rows(self) -> dict[str, str]:
        return {"Types": f"{len(self._estimator.labels)}, by {self._estimator.mark}"}

    @property
    def _default_profile(self) -> str:
        """The first coherence, if any is searched."""
        searched = self._estimator.searched
        return next(iter([x for x in searched if x.startswith("coherence")] + searched), "")

    @cached_property
    def _space(self) -> TypeSpace:
        return self._estimator.space(self._estimate.step, self._estimate.criterion)

    @cached_property
    def _limits(self) -> dict[str, tuple[float, float]]:
        limits = {name: (0.0, math.inf) for name in self.params.index if name.startswith("rho[")}
        for name, parameter in self._space.parameters.items():
            is_bounded = parameter in ("alpha", "coherence")
            highest = (
                max(self._space.extent(name)[1], self.params[name]) if is_bounded else math.inf
            )
            limits[name] = 0.0, highest
        return limits

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        estimate, names = self._estimate, self._space.names
        errors = estimate.step.errors(estimate.stationary).reindex(self.params.index)
        errors[list(self.fixed)] = np.nan
        reason, methods = "they are at the edge of the parameter space", ["profile", "bootstrap"]
        if not self._estimator.entry.is_likelihood:
            reason, methods = "this method has no observed information", ["bootstrap"]
        elif not self.at_boundary:
            if (found := self._observed_errors()) is None:
                reason = "the likelihood has no clear peak, so these data do not identify them"
            else:
                errors.update(found)
        remedy = " and ".join(argument("FitResult", each) for each in methods)
        missing = [name for name in names if math.isnan(errors[name])]
        note = f"Standard errors for {', '.join(missing)} are left out, as {reason}. See {remedy}."
        return Uncertainty(errors, [note] * bool(missing))

    def _observed_errors(self) -> pd.Series | None:
        """Invert the curvature in the coordinates that are at no face; None if it has no peak."""
        estimate, space, position = self._estimate, self._space, np.array(self._estimate.position)
        axes = np.flatnonzero(np.minimum(position, 1 - position) > _AT_A_FACE).tolist()
        if not axes:
            return pd.Series(dtype=float)
        likelihood = estimate.criterion.suited_to(estimate.stationary)
        information = -quadratic_at(TypeSearch(likelihood, space, 0).value, position, axes).hessian
        if not (np.isfinite(information).all() and np.linalg.eigvalsh(information)[0] > 0):
            return None
        names, moves = [space.names[axis] for axis in axes], _STEP * np.eye(len(position))[axes]
        moved = pd.DataFrame([space.values(position - each) for each in moves])[names]
        jacobian = (self.params[names] - moved).to_numpy().T / _STEP
        variances = np.sum(jacobian @ np.linalg.inv(information) * jacobian, axis=1)
        return pd.Series(np.sqrt(variances), names)
