"""The result of a multitype fit."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

from dppstat.fitting.likelihoods.base import poisson_baseline
from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.types.estimator import TypeEstimator
from dppstat.geometry.pattern import PointPattern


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
