"""A fitted trend as a function of x and y, and a model under it."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.fitting.intensity.terms import Terms
from dppstat.geometry.window import format_position
from dppstat.models.base import Model
from dppstat.models.derived.thinned import Thinned
from dppstat.models.gibbs.base import Gibbs, InhomogeneousGibbs

# The maximum is found on a grid, so between its places the trend may be a little higher.
_OVERSHOOT = 1.01


class LogLinear:
    """The function exp(Σ βₖ zₖ(x)) of arrays x, y, where the zₖ are the columns of the terms."""

    def __init__(self, terms: Terms, weights: Floats) -> None:
        self.terms, self.weights = terms, weights

    def __call__(self, *coordinates: ArrayLike) -> Floats:
        """Evaluate at each point."""
        axes = np.broadcast_arrays(*(as_floats("A coordinate", each) for each in coordinates))
        points = np.column_stack([each.ravel() for each in axes])
        return self._at(points).reshape(axes[0].shape)

    def _at(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(self.terms.columns(points) @ self.weights)

    def effect_of(self, variable: str, points: Floats) -> Floats:
        """Return the sum of the terms that are in this variable alone."""
        formula = self.terms.formula
        is_own = [formula.variables_in(name) == {variable} for name in self.terms.names]
        return self.terms.columns(points) @ (self.weights * is_own)

    def __repr__(self) -> str:
        return f"<trend {self.terms.formula.text!r}>"


class Retention(LogLinear):
    """A trend over its maximum in the window."""

    def __init__(self, terms: Terms, weights: Floats, maximum: float) -> None:
        super().__init__(terms, weights)
        self.maximum, self._window = maximum, terms.window

    def _at(self, points: Floats) -> Floats:
        shares = super()._at(points) / self.maximum
        if shares.max(initial=0) > _OVERSHOOT:
            raise InputError(
                f"At ({format_position(points[np.argmax(shares)])}) the trend is "
                f"{shares.max():.3g} times the maximum under which the model was fitted, so the "
                "model may not exist there. Stay inside the data's window, and give sharp "
                "covariates as rasters."
            )
        return np.minimum(shares, 1)


def with_trend(stationary: Model, trend: LogLinear, maximum: float) -> Model:
    """Return a model whose intensity, or a Gibbs model whose β, follows a trend."""
    retention = Retention(trend.terms, trend.weights, maximum)
    if isinstance(stationary, Gibbs):
        return cast(Model, InhomogeneousGibbs(base=stationary, trend=retention))
    return Thinned(base=stationary, retention=retention)
