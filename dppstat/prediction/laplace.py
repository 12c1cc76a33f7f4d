"""The Laplace functional of a DPP."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.pulled_back import pulled_back
from dppstat.fitting.likelihoods.table import Extras, likelihood_of
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.polygon import WindowLike
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window, format_position
from dppstat.models.derived.thinned import Thinned
from dppstat.models.intensity import values_at
from dppstat.models.operators.eigenvalues import spectrum_on
from dppstat.models.stationary.isotropic import IsotropicDPP
from dppstat.prediction.sources import Resampling, model_of, region_for, require_dpp, window_of

Function = float | Callable[..., ArrayLike]

_TOO_LARGE = "Those count by 1 − exp(−f). Use a smaller window, or simulate_many."


class Expectation(float):
    """A number with its numerical `error`, and a fit's `interval` if that was asked for."""

    error: float
    interval: tuple[float, float] | None

    def __new__(
        cls, value: float, error: float = 0.0, interval: tuple[float, float] | None = None
    ) -> Self:
        """Attach the error and the interval to the number."""
        number = super().__new__(cls, value)
        number.error = error
        number.interval = interval
        return number

    @property
    def value(self) -> float:
        """The plain number."""
        return float(self)

    def __repr__(self) -> str:
        interval = "" if self.interval is None else ", interval {:.4g} to {:.4g}"
        return f"{self.value:.6g} (error {self.error:.1g}{interval.format(*self.interval or ())})"


def laplace_functional(
    model: Any,
    f: Function,
    window: WindowLike | None = None,
    *,
    level: float | None = None,
    nsim: int = 199,
    rng: Seed = None,
    workers: int = -1,
) -> Expectation:
    """Return the mean of exp(−Σ f(x)), where the sum is over a DPP's points in a window.

        E exp(−Σ f(x)) = det(I − √w C √w),  w = 1 − exp(−f)

    (Mazoyer, Coeurjolly and Amblard 2020, equation 2.5). If each point is found with the chance
    w(x), it is the chance that none is. The time is linear in the window's volume for an isotropic
    family, which may be mapped and have a trend. Other DPPs have the limit of `count_distribution`.

    Parameters
    ----------
    model : Model or FitResult
    f : float, callable or Raster
        A function of arrays x, y, as for a covariate. It is at least 0, and may be infinite.
    window : Box, Ball, Polygon, shapely polygon or Sphere, optional
        Outside it f is 0. By default that of a fit's data.
    level : float, optional
        With a fit: give a bootstrap interval of this level.
    nsim, rng, workers
        For that, as for `FitResult.bootstrap`.

    Returns
    -------
    float
        With the attributes ``error``, which is numerical, and ``interval``.

    Examples
    --------
    >>> model, plot = dpp.Gaussian(rho=100, alpha=0.05), dpp.Box([0, 0], [0.2, 0.2])
    >>> round(dpp.laplace_functional(model, lambda x, y: 5 * x, plot), 3)
    0.203
    """
    resampling = Resampling(level, nsim, rng, workers)
    resampling.require_fit(model)
    require_dpp(dpp := model_of(model), "The Laplace functional")
    if (given := window_of(model) if window is None else window) is None:
        raise InputError("A window is needed, outside which f is 0. Give one.")
    functional = partial(_functional, f, region_for(dpp, given))
    found = functional(dpp)
    if level is not None:
        lower, upper = resampling.limits(model, functional)
        found.interval = float(lower[0]), float(upper[0])
    return found


def _functional(f: Function, window: Window, model: Any) -> Expectation:
    if isinstance(f, Raster):
        f._require_system_of(window)
    if isinstance(model._root, IsotropicDPP):
        logarithm, error = _on_tiles(model, f, window)
    else:
        logarithm, error = _by_eigenvalues(model, f, window)
    value = min(math.exp(logarithm), 1.0)
    return Expectation(value, value * math.expm1(min(error, 100)))


def _on_tiles(model: Any, f: Function, window: Window) -> tuple[float, float]:
    """Return the log-likelihood of no points under the retention w, and its error."""
    thinning = Thinning(partial(_chances, f), f._edges() if isinstance(f, Raster) else ())
    pulled = pulled_back(model, PointPattern(np.empty((0, window.d)), window), thinning)
    extras = Extras(None, pulled.thinning, None, None)
    likelihood = likelihood_of([pulled.pattern], type(model._root), "exact", extras)
    likelihood = likelihood.suited_to(pulled.model)
    found = likelihood.refined(pulled.model, likelihood(pulled.model))
    return likelihood.baseline - pulled.pattern.window.volume + found.value, found.error


def _by_eigenvalues(model: Any, f: Function, window: Window) -> tuple[float, float]:
    thinned = Thinned(base=model, retention=lambda *axes: _chances(f, np.column_stack(axes)))
    spectrum = spectrum_on(thinned, window, _TOO_LARGE)
    with np.errstate(divide="ignore"):
        larger = float(np.log1p(-spectrum.values).sum())
    smaller = -spectrum.lacking_sum - spectrum.lacking_squares / 2
    return larger + smaller, spectrum.error_of_the_sum + spectrum.lacking_squares


def _chances(f: Function, points: Floats) -> Floats:
    values = as_floats("f", values_at("f", f, points))
    if (bad := np.flatnonzero(~(values >= 0))).size:
        raise InputError(
            f"f is {values[bad[0]]:g} at ({format_position(points[bad[0]])}), but must be at least "
            "0. Use np.maximum(f, 0), or a window where it is."
        )
    return -np.expm1(-values)
