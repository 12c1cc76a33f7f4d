"""The residuals of a model or a fit, and the plots that show where it fails."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from dppstat import plotting
from dppstat._arguments import as_generator, as_probability, check_choice
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.fitting.residuals.conditional import conditional_at, map_of
from dppstat.fitting.residuals.measure import KINDS, Measure, members_of
from dppstat.fitting.results.lurking import Lurking
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.geometry.quadrature import MAX_QUADRATURE_DIMENSION
from dppstat.geometry.raster import Raster
from dppstat.models.base import Model
from dppstat.models.capabilities import HasMoments
from dppstat.models.checks import require_model_on
from dppstat.models.multitype.typed import HasTypes
from dppstat.models.patches.base import HasPatches
from dppstat.summaries.intensity import smoothing
from dppstat.summaries.intensity.covariates import (
    CovariateCurve,
    CovariateLike,
    Smoother,
)
from dppstat.summaries.intensity.kernel import as_pixels, as_sigmas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDWIDTH_IN_WIDTHS = 0.1  # The map then shows a handful of patches each way.


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Residuals(Lurking):
    """What a model leaves unexplained. `FitResult.residuals` and `residuals` make these.

    With λ the `papangelou` intensity, the residual of a region B is

        Σ h(xᵢ) − ∫ h(u) λ(u | X) du over B,

    where h is 1 ("raw"), 1/√λ ("pearson") or 1/λ ("inverse"), and λ at a point is given the others.
    Its mean is 0 under the true model (Baddeley, Turner, Møller and Hazelton 2005).

    Attributes
    ----------
    source : Model or FitResult
    pattern : PointPattern
    kind : {"raw", "pearson", "inverse"}
    of_type : value or None
        For a model with types, ``residuals["on"]`` are those of one, given the points of all. None
        stands for their sum.

    Examples
    --------
    >>> dpp.fit(dpp.datasets.load("towns"), dpp.Poisson).residuals("inverse").total < 1e-9
    True
    """

    source: Any
    pattern: PointPattern
    kind: str = "raw"
    of_type: Hashable = None

    def __post_init__(self) -> None:
        require_pattern(self.pattern, "residuals")
        check_choice("kind", self.kind, KINDS)
        window = self.pattern.window
        require_model_on(self.model, window)
        if isinstance(self.model._root, HasPatches):
            raise InputError(
                f"A {self.model._root._name} model has no conditional intensity in closed form, "
                "and so no residuals. Those of a Poisson fit with its trend show what that lacks."
            )
        if window.d > MAX_QUADRATURE_DIMENSION or window._is_sphere:
            raise InputError(
                f"Residuals take flat windows of up to {MAX_QUADRATURE_DIMENSION} dimensions, not "
                f"{window!r}. Check the model with envelope_test."
            )

    def __getitem__(self, label: Hashable) -> Residuals:
        """Return the residuals of one type."""
        if not isinstance(root := self.model._root, HasTypes):
            raise InputError(f"{self.model} has no types, and so no residuals of {label!r}.")
        return dataclasses.replace(self, of_type=root.labels[root._types.code(label)])

    @property
    def _code(self) -> int | None:
        return None if self.of_type is None else self.model._root._types.code(self.of_type)

    @property
    def _own_points(self) -> Floats:
        if self._code is None:
            return self.pattern.points
        return self.pattern.points[self.model._root._types.codes(self.pattern) == self._code]

    @property
    def _patterns(self) -> Sequence[PointPattern]:
        return [self.pattern]

    def smoothed(self, bandwidth: float | None = None, *, pixels: int = smoothing.PIXELS) -> Raster:
        """Return the residuals for each unit of area, smoothed as `kernel_intensity` does.

        Parameters
        ----------
        bandwidth : float, optional
            By default a tenth of the window's width.
        pixels : int, default 256

        Returns
        -------
        Raster
            Positive where there are more points than the model expects.

        Examples
        --------
        >>> dpp.fit(dpp.datasets.load("towns"), dpp.Poisson).residuals().smoothed(pixels=8)
        Raster(8 rows × 8 columns on Box([0, 0], [40, 40], units='miles'))
        """
        window, pixels = self.pattern.window, as_pixels(pixels, self.pattern.window)
        sigmas = as_sigmas(
            _BANDWIDTH_IN_WIDTHS * window._width if bandwidth is None else bandwidth, window
        )
        points, added, nodes, taken = self._measure
        places, masses = np.vstack([points, nodes]), np.concatenate([added, -taken])
        values = smoothing.smooth_map(places, masses, sigmas, window, pixels, is_divided=True)
        return Raster(values, smoothing.frame_of(window))

    def plot(self, ax: Axes | None = None, *, bandwidth: float | None = None) -> Axes:
        """Draw the `smoothed` residuals, red for too many points, and return the Axes."""
        image, window, ax = self.smoothed(bandwidth), self.pattern.window, plotting.axes_or_new(ax)
        label = f"Smoothed {KINDS[self.kind][1]} residuals"
        if self.of_type is not None:
            label += f" of {self.of_type}"
        plotting.draw_image(
            ax, image.values, window.lower, window.upper, window.units, label, is_signed=True
        )
        plotting.draw_outlines(ax, window._outlines())
        return ax

    def partial(
        self,
        covariate: CovariateLike,
        bandwidth: float | None = None,
        *,
        level: float = 0.95,
        name: str | None = None,
    ) -> CovariateCurve:
        """Estimate the form that a covariate Z should have in the logarithm of the intensity.

        The partial residual is the trend's own terms in Z, plus

            Σ k(Z(xᵢ) − z) / ∫ k(Z(u) − z) λ(u | X) du − 1,

        for a Gaussian kernel k (Baddeley, Chang, Song and Turner 2013). If it bends away from the
        fitted terms, those need another form. It uses the raw residuals, whatever the `kind`, and
        its band is pointwise and that of independent points.

        Parameters
        ----------
        covariate : callable, Raster or str
            By name, one of the trend's variables or a coordinate. Any other has the fitted effect
            0.
        bandwidth : float, optional
            In the covariate's units. By default Silverman's rule.
        level : float, default 0.95
        name : str, optional

        Returns
        -------
        CovariateCurve
            Its ``theoretical`` is the fitted effect, with the mean 0 over the window. Terms that
            join the covariate with another are left out of both.

        Examples
        --------
        >>> fit = dpp.fit(dpp.datasets.load("japanese_pines"), dpp.Poisson, trend="y")
        >>> fit.residuals().partial("y")
        CovariateCurve(partial residual at 257 values of y from ...)
        """
        require_points(len(self._own_points), "a partial residual", 2)
        if len(members_of(self.model)) > 1 and self.of_type is None:
            raise InputError(
                "Each type has its own trend. Pick one first, as with "
                f"residuals[{self.model._root.labels[0]!r}]."
            )
        field, z = self._covariate(covariate, name), ndtri((1 + as_probability("level", level)) / 2)
        raw = (
            self._measure
            if self.kind == "raw"
            else Measure.of(self.model, self.pattern, "raw", self._code)
        )
        at_nodes, at_points = field.over(raw.nodes), field.at(raw.points)
        smoother = Smoother(at_points, at_nodes, bandwidth)
        expected, effect = smoother.exposure(at_nodes, raw.taken), np.zeros(len(smoother.grid))
        if isinstance(covariate, str) and self._trend is not None:
            fitted, order = self._trend.effect_of(covariate, raw.nodes), np.argsort(at_nodes)
            effect = np.interp(smoother.grid, at_nodes[order], (fitted - fitted.mean())[order])
        values = effect + smoother.sums(at_points) / expected - 1
        half_width = z * np.sqrt(smoother.sums(at_nodes, raw.taken, power=2)) / expected
        return CovariateCurve(
            r=smoother.grid,
            values=values,
            theoretical=effect,
            lower=values - half_width,
            upper=values + half_width,
            name="partial residual",
            window=self.pattern.window,
            settings={"covariate": field.name, "bandwidth": smoother.bandwidth, "level": level},
            labels={
                "x": field.label,
                "y": "Effect on the log intensity",
                "reference": "Fitted",
                "band": f"Pointwise {100 * level:g}% band",
            },
        )

    def diagnose(
        self, nsim: int = 39, *, rng: Seed = None, workers: int = -1, progress: bool | None = None
    ) -> np.ndarray:
        """Draw the usual four panels in a new figure.

        They are the points on the model's intensity, the `smoothed` residuals, and the `lurking`
        variable plots along x and y.

        Parameters
        ----------
        nsim, rng, workers, progress
            As for `lurking`.

        Returns
        -------
        numpy.ndarray of Axes, shape (2, 2)

        Examples
        --------
        >>> dpp.fit(dpp.datasets.load("towns"), dpp.Poisson).residuals().diagnose(rng=1).shape
        (2, 2)
        """
        window = self.pattern.window
        # A model without an intensity shows that of a point which has no neighbours.
        model = self.model if self._code is None else members_of(self.model)[self._code]
        alone = functools.partial(conditional_at, model, self.pattern[:0])
        has_intensity = isinstance(model, HasMoments)
        image = map_of(
            model._intensity if has_intensity else alone,
            window,
            as_pixels(smoothing.PIXELS, window),
        )
        running = {"rng": as_generator(rng), "workers": workers, "progress": progress}
        curves = self._lurking(
            [self._covariate(axis, None) for axis in "xy"], nsim, 0.95, **running
        )
        grid = plotting.grid_of_panels(2, 2)
        image.plot(grid[0, 0], label=f"The model's {'intensity' if has_intensity else 'trend'}")
        plotting.draw_outlines(grid[0, 0], window._outlines())
        plotting.draw_points_on_image(grid[0, 0], self._own_points)
        self.plot(grid[0, 1])
        for curve, ax in zip(curves, grid[1], strict=True):
            curve.plot(ax)
        return grid

    def __repr__(self) -> str:
        subject = self.model if self.of_type is None else f"{self.of_type} in {self.model}"
        return f"Residuals({self.kind}, of {subject}, total={self.total:.4g})"


def residuals(model: Model, pattern: PointPattern, kind: str = "raw") -> Residuals:
    """Return the residuals of a given model; a fit has its own `FitResult.residuals`.

    They are Σ h(xᵢ) δ − h λ du, with the model's own conditional intensity λ on the window
    (Baddeley, Turner, Møller and Hazelton 2005).

    Parameters
    ----------
    model : Model
    pattern : PointPattern
    kind : {"raw", "pearson", "inverse"}
        h is 1, 1/√λ or 1/λ.

    Returns
    -------
    Residuals

    Examples
    --------
    >>> base, slope = dpp.Gaussian(rho=0.06, alpha=2), lambda x, y: np.exp(-0.015 * x)
    >>> model = dpp.Thinned(base=base, retention=slope)
    >>> round(dpp.residuals(model, dpp.datasets.load("towns")).total, 2)
    -4.61
    """
    require_pattern(pattern, "residuals")
    require_model_on(model, pattern.window)
    return Residuals(model, pattern, kind)
