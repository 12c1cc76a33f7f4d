"""A numeric covariate at the points and over the window, and curves over its values."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_positive, check_choice
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.geometry.quadrature import (
    MAX_QUADRATURE_DIMENSION,
    Quadrature,
    spread_points,
    window_quadrature,
)
from dppstat.geometry.raster import Raster
from dppstat.geometry.window import Window, format_position
from dppstat.models.intensity import values_at
from dppstat.summaries.curve import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CovariateLike: TypeAlias = str | Callable[..., ArrayLike]

_NODES = 2**17  # Shares of the area are then right to about 10⁻⁴.
_BINS, _VALUES_SHOWN = 4096, 257


class Covariate(NamedTuple):
    """A function of place with numbers as values, its name, and the label of an axis for it."""

    function: Callable[..., ArrayLike]
    name: str
    label: str

    @classmethod
    def of(
        cls,
        given: CovariateLike,
        window: Window,
        name: str | None = None,
        others: Sequence[str] = (),
    ) -> Covariate:
        """Check a coordinate's name, a function or a raster. A message offers the `others` too."""
        if window.d > MAX_QUADRATURE_DIMENSION or window._is_sphere:
            raise InputError(
                f"A covariate needs a flat window of up to {MAX_QUADRATURE_DIMENSION} dimensions, "
                f"not {window!r}."
            )
        if isinstance(given, str):
            axes = coordinate_names(window.d)
            check_choice("A covariate's name", given, [*axes, *others])
            return cls(
                partial(_coordinate, axes.index(given)),
                given,
                plotting.with_units(given, window.units),
            )
        if not callable(given):
            raise InputError(
                f"The covariate is a {type(given).__name__}, but is needed all over the window. "
                "Give a function of x and y, Raster(values, box), or the name of a coordinate."
            )
        if isinstance(given, Raster):
            given = given._in_system_of(window)
        return cls(given, name or "covariate", plotting.as_text(name or "Covariate"))

    def at(self, points: Floats) -> Floats:
        """Return the values at these points."""
        values = values_at("covariate", self.function, points)
        if values.dtype.kind not in "biuf":
            raise InputError(
                "The covariate's values are categories, and a curve needs numbers. Put it in a "
                "trend, which gives each category a coefficient."
            )
        values = np.ma.filled(values.astype(float), np.nan)
        if (missing := ~np.isfinite(values)).any():
            raise InputError(
                "The covariate is missing or not finite at "
                f"({format_position(points[missing][0])}), "
                "so it does not cover the window. Fill it in, or use a smaller window."
            )
        return values

    def over(self, nodes: Floats) -> Floats:
        """Return the values at nodes that fill the window, where they must not all be the same."""
        values = self.at(nodes)
        if np.ptp(values) <= 1e-13 * np.abs(values).max():
            raise InputError(
                f"The covariate is constant in the window, at {values[0]:g}, so nothing can depend "
                "on it. Give one that varies."
            )
        return values

    def quadrature(self, window: Window) -> Quadrature:
        """Return a rule for the shares of the window at which the covariate has each value."""
        if isinstance(self.function, Raster) and window.d == 2:
            cell = (window.volume / _NODES) ** 0.5 * 4
            return window_quadrature(window, cell, 2, self.function._edges())
        # A grid would give a coordinate few distinct values.
        nodes = spread_points(window, _NODES)
        return Quadrature(nodes, np.full(len(nodes), window.volume / len(nodes)))


def _coordinate(axis: int, *coordinates: Floats) -> Floats:
    return coordinates[axis]


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CovariateCurve(Curve):
    """A `Curve` whose ``r`` holds a covariate's values, with a pointwise band.

    `rhohat`, `Residuals.lurking`, `Residuals.partial` and `FitResult.interaction` make these.

    Attributes
    ----------
    lower, upper : numpy.ndarray
        The band; NaN where there is none.
    labels : dict
        The words for the ``x`` and ``y`` axes, the ``reference`` and the ``band``.

    Examples
    --------
    >>> list(dpp.rhohat(dpp.datasets.load("towns"), "x").to_frame())
    ['x', 'intensity', 'theoretical', 'lower', 'upper']
    """

    lower: Floats
    upper: Floats
    labels: dict[str, str]
    correction: str = "none"

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the covariate, the estimate, the reference and the band."""
        columns = [self.r, self.values, self.theoretical, self.lower, self.upper]
        names = [self.settings["covariate"], self.name, "theoretical", "lower", "upper"]
        return pd.DataFrame(np.column_stack(columns), columns=names)

    def plot(self, ax: Axes | None = None, *, model: Any = None) -> Axes:
        """Draw the curve with its band and its reference, and return the Axes."""
        theories = self._theories(model)
        ax = plotting.axes_or_new(ax)
        plotting.draw_estimate(ax, self.r, self.values, self.labels.get("estimate", "Data"))
        plotting.draw_reference(ax, self.r, self.theoretical, self.labels["reference"])
        if np.isfinite(self.lower).any():
            plotting.draw_band(ax, self.r, self.lower, self.upper, self.labels["band"])
        plotting.draw_models(ax, self.r, theories)
        self._label(ax)
        ax.legend(frameon=False, fontsize="small")
        return ax

    def _theory(self, model: Any) -> Floats:
        raise InputError("model cannot apply to a curve over a covariate. Leave it out.")

    def _label(self, ax: Axes) -> None:
        text = f"Difference in {self.name}" if "difference" in self.settings else self.labels["y"]
        ax.set(xlabel=self.labels["x"], ylabel=self._under_types(text))

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.name} at {len(self.r)} values of "
            f"{self.settings['covariate']} from {self.r[0]:.6g} to {self.r[-1]:.6g})"
        )


class Smoother:
    """Sums Gaussian kernels about a covariate's values, on a `grid` over those in the window."""

    def __init__(self, at_points: Floats, at_nodes: Floats, bandwidth: float | None) -> None:
        self.grid = grid_over(at_nodes)
        self._bins = np.linspace(self.grid[0], self.grid[-1], _BINS)
        if bandwidth is None:  # Silverman's rule, as R's density has it.
            spreads = at_points.std(ddof=1), np.subtract(*np.percentile(at_points, [75, 25])) / 1.34
            spread = min(filter(None, spreads), default=float(at_nodes.std()))
            bandwidth = 0.9 * spread * len(at_points) ** -0.2
        self.bandwidth = as_positive("bandwidth", bandwidth)
        gaps = np.subtract.outer(self.grid, self._bins) / self.bandwidth
        self._kernels = np.exp(-(gaps.clip(-40, 40) ** 2) / 2) / (
            self.bandwidth * math.sqrt(2 * math.pi)
        )

    def sums(self, values: Floats, weights: Floats | float = 1.0, power: int = 1) -> Floats:
        """Return Σ weight · kernel^power at each place of the grid."""
        bins, shares = np.divmod(np.interp(values, self._bins, np.arange(_BINS)), 1)
        parts = (
            np.bincount(bins.astype(int) + k, weights * abs(1 - k - shares), _BINS + 1)
            for k in (0, 1)
        )
        return self._kernels**power @ np.add(*parts)[:_BINS]

    def exposure(self, values: Floats, weights: Floats) -> Floats:
        """Return sums to divide by, which are NaN in a gap among the covariate's values."""
        sums = self.sums(values, weights)
        return np.where(sums > 1e-5 * sums.max(), sums, np.nan)


def grid_over(values: Floats) -> Floats:
    """Return the places at which a curve over these values is given."""
    return np.linspace(values.min(), values.max(), _VALUES_SHOWN)
