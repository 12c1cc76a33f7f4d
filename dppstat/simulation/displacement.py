"""The point that a given point displaces."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_count, as_generator
from dppstat._memory import require_memory
from dppstat._types import Floats, Seed
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.polygon import WindowLike, as_window
from dppstat.geometry.quadrature import edge_points
from dppstat.geometry.raster import Raster
from dppstat.geometry.regions import neighbourhood
from dppstat.geometry.sphere import cap_area
from dppstat.geometry.window import Window, as_locations, format_position
from dppstat.models.base import Model
from dppstat.models.capabilities import HasKernel, HasKFunction, HasPairCorrelation, HasRadialKernel
from dppstat.models.checks import require_model, require_model_on
from dppstat.models.operators.expansion import blocks, converged_gram
from dppstat.numerics import radial
from dppstat.simulation.bases.numerical import SAFETY, draw_under

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The displaced point is sought up to where the correlation is this small, or for a kernel that
# fades slowly, up to so many of its ranges.
_NEGLIGIBLE = 1e-6
_WIDEST_IN_RANGES = 40
_NODES = 2**14


def displacement(model: Model, point: ArrayLike, window: WindowLike | None = None) -> Displacement:
    """Return how likely a point at u is to displace another, and where that one would have been.

    A DPP and its reduced Palm process at u can be coupled so that they differ by at most one point.
    They do with the probability p_u = ∫ |C(u, v)|² dv / C(u, u), and that point has the density
    f_u(v) ∝ |C(u, v)|² (Møller and O'Reilly 2021, Theorem 1).

    Parameters
    ----------
    model : Model
    point : array_like, shape (d,)
        The point u.
    window : window, optional
        Count only a point displaced from here. By default the whole space, or the window on which
        the model is defined. Models that are not isotropic take up to three dimensions.

    Returns
    -------
    Displacement

    Examples
    --------
    >>> dpp.displacement(dpp.Ginibre(rho=1 / np.pi, beta=0.5), [0, 0])
    Displacement(at (0, 0), probability=0.5)
    """
    require_model(model, getattr(model, "d", 0), HasKernel)
    region = None if window is None else as_window(window)
    if region is not None:
        require_model_on(model, region)
    place = as_locations(point, model.d)
    if len(place) != 1 or not model.intensity_at(place)[0] > 0:
        raise InputError(
            f"point = {point!r} must be one place at which the model's intensity is positive."
        )
    is_radial = model is model._root and all(
        isinstance(model, each) for each in (HasRadialKernel, HasPairCorrelation, HasKFunction)
    )
    if region is None and not (is_radial or model._is_poisson):
        region = model._domain() or _around(model, place[0])
    return Displacement(model, place[0], region)


class Displacement:
    """The point that another displaces. `displacement` makes these.

    Attributes
    ----------
    model : Model
    point : numpy.ndarray
        The point u that displaces.
    window : Window or None
        Where a displaced point counts; None is everywhere.
    probability : float
        The chance p_u that there is one.

    Examples
    --------
    >>> pushed = dpp.displacement(dpp.Gaussian(rho=100, alpha=0.05), [0, 0])
    >>> round(pushed.probability, 3), pushed.density([0, 0]).round(1), pushed.draw(5, rng=1).shape
    (0.393, array([254.6]), (5, 2))
    """

    def __init__(self, model: Model, point: Floats, window: Window | None) -> None:
        self.model, self.point, self.window = model, point, window
        if model._is_poisson or window is None:
            self.probability = 0.0 if model._is_poisson else model.repulsiveness
            return
        self._near = neighbourhood(window, point, point, _margin(model))
        rule, gram = converged_gram(
            lambda places: np.sqrt(self._intensity(places))[np.newaxis], self._near, _NODES
        )
        self.probability = min(float(gram[0, 0]), 1.0)
        self._places = np.vstack([rule.nodes, edge_points(self._near), point[np.newaxis]])

    def density(self, points: ArrayLike) -> Floats:
        """Return the density f_u at each of these points, shape (n, d)."""
        self._require_any()
        places = as_locations(points, self.model.d)
        inside = (
            np.full(len(places), True) if self.window is None else self.window._contains(places)
        )
        values = np.zeros(len(places))
        values[inside] = self._intensity(places[inside]) / self.probability
        return values

    def draw(self, size: int = 1, *, rng: Seed = None) -> Floats:
        """Return independent points with the density f_u, shape (size, d)."""
        self._require_any()
        size, generator = as_count("size", size), as_generator(rng)
        require_memory(64.0 * size * self.model.d, f"Drawing {size:,} points", "Draw fewer.")
        if self.window is not None:
            places = self._places[self._near._contains(self._places)]
            bound = SAFETY * float(self._intensity(places).max())
            rate = self.probability / (bound * self._near.volume)
            return draw_under(self._intensity, bound, self._near, size, rate, generator)
        distances = self._quantiles(generator.random((size, 1)))
        directions = generator.standard_normal((size, self.model.d))
        if self.model._on_sphere:
            directions -= np.outer(directions @ self.point, self.point)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        if self.model._on_sphere:
            return np.cos(distances) * self.point + np.sin(distances) * directions
        return self.point + distances * directions

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the density, and return the Axes.

        An isotropic model gives that of the distance from u. Others give a map in the plane, a
        curve on a line, and in three dimensions a histogram of the distance.
        """
        self._require_any()
        ax, units = plotting.axes_or_new(ax), None if self.window is None else self.window.units
        if self.window is None:
            end = 1.8 * float(self._quantiles(np.array(0.9)))
            r = np.linspace(0, min(end, math.pi) if self.model._on_sphere else end, 400)
            rings = (
                2 * np.pi * np.sin(r)
                if self.model._on_sphere
                else radial.sphere_area(self.model.d) * r ** (self.model.d - 1)
            )
            plotting.draw_estimate(
                ax, r, rings * self.model.rho * (1 - self.model._pcf(r)) / self.probability, ""
            )
            ax.set(
                xlabel=plotting.with_units(
                    "Distance of the displaced point", "radians" * self.model._on_sphere
                ),
                ylabel="Density",
            )
        else:
            self._plot_on_window(ax, units)
        ax.set_title(
            f"A point at ({format_position(self.point.round(6))}) displaces one with p = "
            f"{self.probability:.3g}",
            loc="left",
            fontsize="medium",
        )
        return ax

    def _plot_on_window(self, ax: Axes, units: str | None) -> None:
        sample = self.draw(2000, rng=0)
        if self.model.d > 2:
            ax.hist(
                self.model._distances(sample, self.point[np.newaxis], False),
                40,
                density=True,
                color=plotting.BLUE,
            )
            ax.set(
                xlabel=plotting.with_units("Distance of the displaced point", units),
                ylabel="Density",
            )
            return
        half = 1.6 * np.quantile(np.abs(sample - self.point), 0.95)
        view = Box(
            np.maximum(self.point - half, self._near.lower),
            np.minimum(self.point + half, self._near.upper),
            units=units,
        )
        if self.model.d == 1:
            x = np.linspace(view.lower, view.upper, 400)
            plotting.draw_estimate(ax, x[:, 0], self.density(x), "")
            ax.set(xlabel=plotting.with_units("x", units), ylabel="Density")
            return
        raster = Raster.from_function(
            lambda *axes: self.density(np.column_stack(axes)), view, (160, 160)
        )
        raster.plot(ax, label="Density")

    def _intensity(self, points: Floats) -> Floats:
        """Return |C(u, v)|² / C(u, u), the intensity of the displaced point."""
        u = self.point[np.newaxis]
        squares = [
            np.abs(self.model._kernel(u, part, outer=True)[0]) ** 2 for part in blocks(points)
        ]
        return np.concatenate([np.empty(0), *squares]) / self.model._intensity(u)[0]

    def _quantiles(self, shares: Floats) -> Floats:
        """Return distances from u; the last 10⁻⁶ or so of a heavy tail is put at its start."""
        radii, masses = self._distribution
        volumes = np.interp(shares * self.probability, masses, radii**self.model.d)
        return volumes ** (1 / self.model.d)

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats]:
        model = self.model
        if model._on_sphere:
            radii = np.append(0, np.geomspace(1e-6, math.pi, 2**14))
            return radii, model.rho * (cap_area(radii) - model._k_function(radii))
        scale = model.correlation_range
        radii = np.append(0, scale * np.geomspace(1e-6, 1e7, 2**16))
        return radii, model.rho * radial.ball_integrals(
            lambda r: model._correlation(r) ** 2, model.d, radii, scale
        )

    def _require_any(self) -> None:
        if self.probability <= 0:
            raise InputError(f"No point is displaced under {self.model}, so there is no density.")

    def __repr__(self) -> str:
        within = "" if self.window is None else f", within {self.window!r}"
        place = format_position(self.point)
        return f"Displacement(at ({place}), probability={self.probability:.6g}{within})"


def _margin(model: Model) -> float:
    return min(model._reach(_NEGLIGIBLE), _WIDEST_IN_RANGES * model._reach(0.1))


def _around(model: Model, point: Floats) -> Window:
    if not math.isfinite(margin := _margin(model)):
        raise InputError(f"The range of a {model._name} model is not known. Give a window.")
    return Box(point - margin, point + margin)
