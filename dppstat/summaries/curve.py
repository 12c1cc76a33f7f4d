"""A summary statistic as a function of distance."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dppstat import plotting
from dppstat._arguments import as_distances
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.window import Window
from dppstat.models.checks import require_model_on
from dppstat.models.derived.thinned import thinned_to
from dppstat.models.multitype.model import Multitype
from dppstat.numerics.balls import ball_volume

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DEFAULT_SHARES = np.linspace(0, 1, 129)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curve:
    """An estimated summary statistic.

    Attributes
    ----------
    r, values : numpy.ndarray
        The distances, and the estimate at each; NaN where it is undefined.
    theoretical : numpy.ndarray
        The statistic of the Poisson process.
    name : {"K", "L", "g", "R", "F", "G", "J", "DRP", "p", "k"}
        The last three are the density recovery profile, the mark connection and the mark
        correlation.
    correction : str
        The edge correction.
    window : Window
        The window of the data.
    settings : dict
        What else the estimate used, such as the ``bandwidth`` of g or the ``test_points`` of F.

    Examples
    --------
    >>> dpp.l_function(dpp.datasets.load("towns"), r=[2, 4]).to_frame().round(2)
         r     L  theoretical
    0  2.0  1.51          2.0
    1  4.0  3.52          4.0
    """

    r: Floats
    values: Floats
    theoretical: Floats
    name: str
    correction: str
    window: Window
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    # What the estimate averages over, if that is known: pairs for each unit of volume, or points.
    _size: float | None = None

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the distances, the estimate and the Poisson value."""
        return pd.DataFrame({"r": self.r, self.name: self.values, "theoretical": self.theoretical})

    def plot(self, ax: Axes | None = None, *, model: Any = None) -> Axes:
        """Draw the estimate beside the Poisson curve, L as L(r) − r, and return the Axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        model : Model, FitResult or a list of them, optional
            Models whose exact curves are drawn too.
        """
        theories = self._theories(model)
        ax = plotting.axes_or_new(ax)
        reference = "Independent marks" if self.name in ("p", "k") else "Poisson"
        plotting.draw_estimate(ax, self.r, self.values - self._baseline(), "Data")
        plotting.draw_reference(ax, self.r, self.theoretical - self._baseline(), reference)
        plotting.draw_models(ax, self.r, theories)
        self._label(ax)
        ax.legend(frameon=False)
        return ax

    def _theories(self, model: Any) -> list[tuple[str, Floats]]:
        """Return the label and the curve of each model, as a plot shows it."""
        listed = [] if model is None else model if isinstance(model, list | tuple) else [model]
        models = [getattr(each, "model", each) for each in listed]
        theories = [self._theory(each) - self._baseline() for each in models]
        names = [each._name for each in models]
        labels = names if len({"Poisson", *names}) > len(names) else map(str, models)
        return list(zip(labels, theories, strict=True))

    def _theory(self, model: Any) -> Floats:
        """Return what a model gives for this curve."""
        require_model_on(model, self.window)
        if self.window._is_sphere and model._is_poisson:
            return self.theoretical
        if self.name in ("p", "k"):
            raise InputError(f"No model's curve is drawn beside {self.name}. Use envelope_test.")
        if "min_intensity" in self.settings:  # These estimates are of the pattern thinned to it.
            model = thinned_to(model, self.settings["min_intensity"])
        is_cross = "types" in self.settings and isinstance(model, Multitype)
        types = [self.settings["types"]] if is_cross else []
        if self.name == "DRP":
            edges = self.settings["width"] * np.arange(len(self.r) + 1)
            shares = np.diff(model.k_function(edges, *types)) / np.diff(ball_volume(edges, 2))
            return self.theoretical * shares
        function = getattr(model, "pcf" if self.name == "g" else f"{self.name.lower()}_function")
        defined, theory = np.isfinite(self.values), np.full(len(self.r), np.nan)
        theory[defined] = function(self.r[defined], *types)
        return theory

    def _baseline(self) -> Floats:
        """Return what a plot subtracts from the curve."""
        return self.r if self._is_less_r else np.zeros_like(self.r)

    @property
    def _is_less_r(self) -> bool:
        return self.name == "L" and "difference" not in self.settings

    def _as_difference(self) -> Curve:
        """Return a curve whose labels suit the difference of two such."""
        return dataclasses.replace(self, settings={**self.settings, "difference": True})

    def _label(self, ax: Axes) -> None:
        """Label the axes with the distance and the statistic, in their units."""
        units, window = self.window.units, self.window
        power = {"L": 1, "K": window.d - window._is_sphere, "DRP": -window.d}.get(self.name, 0)
        text = f"{self.name}(r) − r" if self._is_less_r else f"{self.name}(r)"
        if self.name == "DRP":
            text = "Density of neighbours"
        if self.settings.get("inhomogeneous"):
            text = f"Inhomogeneous {text}"
        if "difference" in self.settings:
            text = f"Difference in {text}"
        ax.set_xlabel(plotting.with_units("Distance r", units))
        ax.set_ylabel(self._under_types(plotting.with_units(text, units, power)))

    def _under_types(self, label: str) -> str:
        if "types" not in self.settings:
            return label
        return "{} to {}\n".format(*map(plotting.as_text, self.settings["types"])) + label

    def __repr__(self) -> str:
        settings = "".join(
            f"{name}={value:.6g}, " if isinstance(value, float) else f"{name}={value!r}, "
            for name, value in {"correction": self.correction, **self.settings}.items()
        )
        return (
            f"Curve({self.name}, {settings}{len(self.r)} distances from {self.r[0]:.6g} to "
            f"{self.r[-1]:.6g})"
        )


def distances_for(window: Window, r: ArrayLike | None, share: float = 0.25) -> Floats:
    """Check the distances of a curve; by default they run to a share of the window's width."""
    if r is None:
        side = 2 * np.pi if window._is_sphere else window._width
        return share * side * _DEFAULT_SHARES
    return as_axis("r", as_distances("r", r), "distances")


def as_axis(name: str, given: Floats, meaning: str) -> Floats:
    """Check that the values along a curve are a list that increases."""
    values = np.atleast_1d(given)
    if values.ndim != 1 or values.size == 0:
        raise InputError(f"{name} has shape {values.shape}, but must be a list of {meaning}.")
    if (falls := np.flatnonzero(values[1:] < values[:-1])).size:
        before, after = values[falls[0] : falls[0] + 2]
        raise InputError(f"{name} must increase, but {after:g} follows {before:g}. Sort it.")
    return values


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with NaN where the denominator is 0."""
    undefined = np.full(len(numerator), np.nan)
    return np.divide(numerator, denominator, out=undefined, where=denominator != 0)
