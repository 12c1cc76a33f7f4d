"""The result of a multitype fit."""

from __future__ import annotations

import dataclasses

from dppstat.fitting.results.fit_result import FitResult
from dppstat.fitting.types.estimator import TypeEstimator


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
