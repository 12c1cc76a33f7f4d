"""The convolution approximation of the likelihood."""

import numpy as np

from dppstat.errors import InputError
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import DeterminantLikelihood, log_determinant
from dppstat.fitting.likelihoods.tables import (
    Frequencies,
    interpolation_error,
    kernel_table,
    radial_matrix,
)
from dppstat.models.isotropic import IsotropicDPP
from dppstat.models.transformations import LinearMap

_HIGHEST_PEAK = 1 - 1e-9


class ConvolutionLikelihood(DeterminantLikelihood):
    """The likelihood with the kernel and the normaliser of the whole space, on any window."""

    name = "convolution"
    # On a line and in the plane it grows without bound, though slowly, as φ(0) nears 1.
    ceiling = 0.999

    def _evaluate(self, model: IsotropicDPP, stretch: LinearMap | None) -> Evaluation:
        """Evaluate log det[C̃] − D, where C̃ has the spectrum φ/(1 − φ) and D = −|W| ∫ log(1 − φ).

        These are the sums of the series of convolutions, so nothing is truncated.
        """
        if model._spectral_peak > _HIGHEST_PEAK:
            raise InputError(
                f"The convolution approximation needs alpha under alpha_max, and {model} is at "
                "that bound. Lower alpha, or use the periodic or the exact likelihood."
            )
        points, shortest, longest = self._seen_through(stretch)
        grid = Frequencies.of(model, 1 / longest, shortest, longest)
        spectrum = model._spectrum(grid.values)
        remainder, unresolved = grid.transform(spectrum**2 / (1 - spectrum))
        own = kernel_table(model, remainder)
        table = own._replace(
            values=(own.values + remainder.values) / self.intensity,
            at_zero=(own.at_zero + remainder.at_zero) / self.intensity,
        )
        normaliser = self.volume * (model.rho + grid.integral(-np.log1p(-spectrum) - spectrum))
        value, error = log_determinant(radial_matrix(table, points))
        error += self.n * (interpolation_error(table, table.at_zero) + unresolved / model.rho)
        return Evaluation(self.n - normaliser + value, error)
