"""What an estimator finds."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dppstat._types import Floats
from dppstat.fitting.covariance import Block
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.models.base import Model


class Estimate(NamedTuple):
    """What an estimator finds: a stationary model, for what the first step leaves of the data."""

    step: FirstStep
    criterion: Criterion
    stationary: Model
    evaluation: Evaluation
    evaluations: int = 1
    converged: bool = True
    search_limits: Mapping[str, str] = {}
    # The parameters, if some are shared in a way that the model does not show.
    reported: Mapping[str, float] | None = None
    # The covariance of the parameters, if it comes with the estimate.
    covariance: Sequence[Block] | None = None
    # Where a search has ended, in its own coordinates.
    position: Floats | None = None

    @property
    def model(self) -> Model:
        """The model of the data."""
        return self.step.complete(self.stationary)

    @property
    def params(self) -> dict[str, float]:
        """The parameters that are reported."""
        if self.reported is not None:
            return dict(self.reported)
        params = self.stationary.params
        if self.step.coefficients:
            del params[self.stationary._height_name]
        return {**self.step.coefficients, **params}

    @property
    def gain(self) -> float:
        """For a likelihood, the gain over the homogeneous Poisson process."""
        return self.step.gain + self.evaluation.value

    def is_within(self, error: float) -> bool:
        """Tell whether refining the criterion's value would change it by less than this."""
        return (
            error > 0 and self.criterion.error_of_a_search(self.stationary, self.evaluation) < error
        )

    def refined(self, close_enough: float = 0.0) -> "Estimate":
        """Return the estimate with its criterion's value close enough, or as close as can be."""
        if self.is_within(close_enough):
            return self
        return self._replace(evaluation=self.criterion.refined(self.stationary, self.evaluation))
