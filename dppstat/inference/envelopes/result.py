"""The result of a global envelope test."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._arguments import as_floats, check_choice
from dppstat._types import Booleans, Floats
from dppstat.errors import InputError
from dppstat.summaries.curve import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = ("r", "observed", "central", "lower", "upper")
_SATURATED = 0.99  # A plot of F or G ends here, as the rest is flat.


class Part(NamedTuple):
    """One statistic of the data. It has a Curve unless it was given as an array."""

    name: str
    r: Floats
    values: Floats
    curve: Curve | None

    @classmethod
    def of(cls, statistic: Any, name: str) -> Part:
        """Wrap a Curve, or a number or array under this name."""
        if isinstance(statistic, Curve):
            return cls(statistic.name, statistic.r, statistic.values, statistic)
        values = np.atleast_1d(as_floats(name, statistic))
        if values.ndim != 1 or values.size == 0:
            raise InputError(f"{name} has shape {values.shape}, but must be one curve: (m,).")
        return cls(name, np.arange(len(values), dtype=float), values, None)

    @property
    def baseline(self) -> Floats:
        """What a plot subtracts from the values."""
        return np.zeros_like(self.r) if self.curve is None else self.curve._baseline()

    def label(self, ax: Axes) -> None:
        """Label the axes of a plot."""
        if self.curve is None and len(self.r) == 1:
            ax.set(xticks=[], ylabel=plotting.as_text(self.name))
        elif self.curve is None:
            ax.set(xlabel="Position", ylabel=plotting.as_text(self.name))
        else:
            self.curve._label(ax)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnvelopeResult:
    """An envelope and its test. `envelope_test` and `global_envelope` make these.

    In a combined test the arrays hold the statistics end to end. ``test["G"]`` picks one out.
    Its `pvalue` and `rejected` are those of the joint test, and `outside` tells whether G has a
    part in a rejection.

    Attributes
    ----------
    r : numpy.ndarray
        The distances, or 0, 1, 2, … for curves that were given as arrays.
    observed, central, lower, upper : numpy.ndarray
        The data's curve, the mean of the simulated ones, and the band. The last three are NaN at
        distances that were left out.
    pvalue : float
        NaN for a pointwise band.
    p_interval : (float, float)
        The most liberal and most conservative p-value of the extreme rank, which has ties.
    kind, alternative : str
    level : float
    nsim : int
    refits : int
        The patterns that were refitted for the two-stage test; 0 for the plain one.
    sampler : str or None
        The method of `simulate` that drew the patterns; None if no model did.
    conclusive : bool
        False for a fit whose patches are as large as the window. Its envelope is so wide that to
        stay inside shows little.

    Examples
    --------
    >>> cells = dpp.datasets.load("cells")
    >>> test = dpp.envelope_test(cells, dpp.Poisson(rho=42), ["L", "G"], nsim=199, rng=1)
    >>> test.rejected, bool(test["G"].outside.any())
    (True, True)
    """

    r: Floats
    observed: Floats
    central: Floats
    lower: Floats
    upper: Floats
    pvalue: float
    p_interval: tuple[float, float]
    kind: str
    alternative: str
    level: float
    nsim: int
    refits: int
    _notes: tuple[str, ...]
    _parts: tuple[Part, ...]
    # What is tested, if the parts' names do not say; and what the data are ranked among.
    _subject: str = ""
    _draws: str = "simulations"
    # The statistics of the whole test, if this is one of them.
    _whole: tuple[str, ...] = ()
    # Whether the notes say already why distances were left out.
    _explains_gaps: bool = False
    sampler: str | None = None
    conclusive: bool = True

    @property
    def statistics(self) -> tuple[str, ...]:
        """The names of the statistics."""
        return tuple(part.name for part in self._parts)

    @property
    def adjusted(self) -> bool:
        """Whether this is the two-stage test, which allows for fitting."""
        return self.refits > 0

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most 1 − level."""
        if self.kind == "pointwise":
            raise InputError("A pointwise band is not a test. For one, use the kind 'erl'.")
        return self.pvalue <= 1 - self.level + 1e-12

    @property
    def passed(self) -> bool:
        """Whether the model is not `rejected`, by a test that is `conclusive`."""
        return self.conclusive and not self.rejected

    @property
    def outside(self) -> Booleans:
        """Where the data leave the band."""
        return (self.observed < self.lower) | (self.observed > self.upper)

    @property
    def left_out(self) -> Booleans:
        """Where some curve was undefined, so that the test did not look."""
        return np.isnan(self.lower)

    @property
    def notes(self) -> list[str]:
        """Caveats in plain words."""
        notes = list(self._notes)
        for name in () if self._explains_gaps else self.statistics:
            part = self[name]
            if (omitted := part.r[part.left_out]).size:
                where = f"{omitted[0]:.4g}" + f" to {omitted[-1]:.4g}" * (len(omitted) > 1)
                notes.append(
                    f"{name} is undefined for some curve at {len(omitted)} of {len(part.r)} "
                    f"distances (r = {where}), which were left out."
                )
        return notes

    def __getitem__(self, name: str) -> EnvelopeResult:
        """Return the curves of one statistic."""
        check_choice("statistic", name, self.statistics)
        index = self.statistics.index(name)
        start = sum(len(part.r) for part in self._parts[:index])
        rows = slice(start, start + len(self._parts[index].r))
        curves = {field: getattr(self, field)[rows] for field in _CURVES}
        whole = self.statistics if len(self._parts) > 1 else self._whole
        return dataclasses.replace(self, **curves, _parts=(self._parts[index],), _whole=whole)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the curves, one row for each statistic and distance."""
        names = [part.name for part in self._parts for _ in part.r]
        curves = {field: getattr(self, field) for field in (*_CURVES, "outside")}
        return pd.DataFrame({"statistic": names, **curves})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data in the band, marked where they leave it, and return the Axes.

        L is drawn as L(r) − r. A combined test divides the space of `ax` among its statistics, and
        the first panel is returned. Those between types form a matrix.
        """
        places = self._places_by_type()
        panels = plotting.panels_at(ax, places) if places else plotting.panels(ax, len(self._parts))
        for panel, name in zip(panels, self.statistics, strict=True):
            self[name]._draw(panel)
        panels[0].set_title(
            self._title() + "\n" * bool(self._subject), loc="left", fontsize="medium"
        )
        plotting.shared_legend(panels)
        return panels[0]

    def _places_by_type(self) -> list[tuple[int, int]]:
        """Return a row and a column for each statistic, if they are between pairs of types."""
        curves = [
            part.curve for part in self._parts if part.curve and "types" in part.curve.settings
        ]
        if self._subject or len(curves) < max(len(self._parts), 3):
            return []
        labels = list(dict.fromkeys(x for each in curves for x in each.settings["types"]))
        names = list(dict.fromkeys(each.name for each in curves))
        places = [
            (names.index(each.name) * len(labels) + labels.index(first), labels.index(second))
            for each in curves
            for first, second in [each.settings["types"]]
        ]
        return places if len(set(places)) == len(places) else []

    def _draw(self, ax: Axes) -> None:
        part = self._parts[0]
        curves = np.array([self.observed, self.central, self.lower, self.upper]) - part.baseline
        # The open side of a one-sided band is drawn to the edge of the other curves.
        if (finite := curves[np.isfinite(curves)]).size:
            curves = np.clip(curves, finite.min(), finite.max())
        # F and G end in a long stretch at 1, which would squeeze the part that matters.
        shown = ~self.left_out
        if part.curve is not None and part.curve.name in ("F", "G"):
            end = self.r[(self.central < _SATURATED) | self.outside].max(initial=0)
            shown &= self.r <= (1.4 * end or np.inf)
        observed, central, lower, upper = np.where(shown, curves, np.nan)
        scope = "pointwise band" if self.kind == "pointwise" else "global envelope"
        plotting.draw_band(ax, self.r, lower, upper, f"{100 * self.level:g}% {scope}")
        plotting.draw_reference(ax, self.r, central, f"Mean of {self._draws}")
        plotting.draw_estimate(ax, self.r, observed, "Data")
        plotting.draw_exits(ax, self.r, observed, self.outside)
        part.label(ax)
        if self._subject:
            plotting.name_panel(ax, part.name)

    def _exits(self) -> str:
        """Write the first and the last distance at which one statistic is outside, if any is."""
        ends = [f"{each:.3g}" for each in self.r[self.outside]]
        return " to ".join(dict.fromkeys(ends[:1] + ends[-1:]))

    def _title(self) -> str:
        if self.kind == "pointwise":
            return f"Not a test: pointwise, {self.nsim:,} {self._draws}"
        name = "Adjusted p" if self.adjusted else "p"
        if self._whole:
            name = f"Joint {name.lower()}"
        doubt = "" if self.conclusive or self.rejected else ", inconclusive"
        return f"{name} = {self.pvalue:.3g}{doubt} ({self.nsim:,} {self._draws})"

    def _as_a_part(self, test: str, result: str) -> list[str]:
        """Describe one statistic of a joint test, which has no p-value of its own."""
        name, where = self.statistics[0], self._exits()
        subject = self._subject or f"{len(self._whole)} statistics"
        return [
            f"{name}, as part of a joint global envelope test of {subject} {test}",
            f"{name} leaves the envelope at r = {where}." if where else f"{name} stays inside.",
            f"For all together, {result}",
        ]

    def __repr__(self) -> str:
        subject, (low, high) = self._subject or ", ".join(self.statistics), self.p_interval
        if self.kind == "pointwise":
            lines = [
                f"Pointwise band of {subject} ({self.alternative}, {self.nsim:,} {self._draws})",
                "This is not a test: a true model leaves it somewhere far more often than it says.",
            ]
        else:
            form = f"two-stage adjusted, {self.refits:,} refits" if self.adjusted else "plain"
            verdict = "rejected" if self.rejected else "not rejected"
            test = f"({self.kind}, {self.alternative}, {form}, {self.nsim:,} {self._draws})"
            result = (
                f"p = {self.pvalue:.3g}, p-interval [{low:.3g}, {high:.3g}]: {verdict} at the "
                f"{100 * (1 - self.level):.3g}% level"
            )
            if not (self.rejected or self.conclusive):
                result += ", but inconclusive"
            if self._whole:
                return "\n".join([*self._as_a_part(test, result), *self.notes])
            lines = [f"Global envelope test of {subject} {test}", result]
            for name in self.statistics if self._subject and self.rejected else ():
                if where := self[name]._exits():
                    lines.append(f"{name} leaves the envelope at r = {where}.")
        return "\n".join([*lines, *self.notes])
