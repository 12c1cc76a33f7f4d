"""The result of a global envelope test."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from dppstat import plotting
from dppstat._arguments import as_floats, check_choice
from dppstat._types import Booleans, Floats
from dppstat.errors import InputError
from dppstat.geometry.levels import as_label
from dppstat.geometry.types import in_order
from dppstat.summaries.curve import Curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = ("r", "observed", "central", "lower", "upper")
_MOST_PANELS, _MOST_GROUP_PANELS, _PAIRS_SHOWN = 21, 8, 10
_SCOPES = {"pointwise": "pointwise band", "fdr": "FDR envelope"}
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

    @classmethod
    def between(cls, curve: Curve) -> Part:
        """Wrap a curve between two types, under a name such as L[on,off]."""
        name = f"{curve.name}[{','.join(map(as_label, curve.settings['types']))}]"
        return cls(name, curve.r, curve.values, curve)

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


def pair_of(part: Part) -> tuple[Hashable, ...]:
    """Return in order the two types that a statistic is between; nothing if it has none."""
    return () if part.curve is None else in_order(part.curve.settings.get("types", ()))


def places_of(parts: Sequence[Part], pair: Sequence[Hashable]) -> list[int]:
    """Return which of the parts are between these two types, in either order."""
    pairs = [sorted(map(as_label, pair_of(part))) for part in parts]
    if not (places := [i for i, own in enumerate(pairs) if own == sorted(map(as_label, pair))]):
        known = list(in_order({label for part in parts for label in pair_of(part)}))
        raise InputError(f"No curve is between the types {pair!r}. Those with curves are {known}.")
    return places


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnvelopeResult:
    """An envelope and its test. `envelope_test` and `global_envelope` make these.

    In a combined test the arrays hold the statistics end to end. ``test["G"]`` picks one out.
    Its `pvalue` and `rejected` are those of the joint test, and `outside` tells whether G has a
    part in a rejection. ``test["on", "off"]`` picks those between two types.

    Attributes
    ----------
    r : numpy.ndarray
        The distances, or 0, 1, 2, … for curves that were given as arrays.
    observed, central, lower, upper : numpy.ndarray
        The data's curve, the mean of the simulated ones, and the band. The last three are NaN at
        distances that were left out.
    pvalue : float
        NaN for a pointwise band, and for one that controls false discoveries among the distances.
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
    table : pandas.DataFrame or None
        For a test between types, a row for each pair, indexed by its two types in order.

        - ``r``, ``effect``: where the evidence is strongest, and the excess there, as a share of
          what the null or the other groups give. For L it is that of K.
        - ``statistic`` or ``group``: which curve that is of.
        - ``pvalue``, ``adjusted_pvalue``: of the pair alone, and allowing for all the pairs.
        - ``distances``: where the pair leaves the band, if it is significant.
        - ``note``: why a pair was not tested.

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
    table: pd.DataFrame | None = None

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
        """Whether the p-value is at most 1 − level; without one, whether there is a discovery."""
        if self.kind == "pointwise":
            raise InputError("A pointwise band is not a test. For one, use the kind 'erl'.")
        if math.isnan(self.pvalue):
            return bool(self.outside.any())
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

    def __getitem__(self, name: str | tuple[Hashable, Hashable]) -> EnvelopeResult:
        """Return the curves of one statistic, or all those between two types."""
        if isinstance(name, tuple):
            places = places_of(self._parts, name)
        else:
            check_choice("statistic", name, self.statistics)
            places = [self.statistics.index(name)]
        starts = np.cumsum([0, *(len(part.r) for part in self._parts)])
        rows = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in places])
        curves = {field: getattr(self, field)[rows] for field in _CURVES}
        parts = tuple(self._parts[i] for i in places)
        whole = self._whole or (self.statistics if len(self._parts) > len(parts) else ())
        table = self.table
        if table is not None:
            table = table[table.index.isin([pair_of(parts[0])])] if pair_of(parts[0]) else None
        return dataclasses.replace(self, **curves, _parts=parts, _whole=whole, table=table)

    def to_frame(self) -> pd.DataFrame:
        """Return a table of the curves, one row for each statistic and distance."""
        names = [part.name for part in self._parts for _ in part.r]
        curves = {field: getattr(self, field) for field in (*_CURVES, "outside")}
        return pd.DataFrame({"statistic": names, **curves})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data in the band, marked where they leave it, and return the Axes.

        L is drawn as L(r) − r. A combined test divides the space of `ax` among its statistics, and
        the first panel is returned. Those between types form a matrix; if there are too many for
        that, their effects form a heat map, with a star on those that are significant.
        """
        most = _MOST_GROUP_PANELS if self._subject else _MOST_PANELS
        if self.table is not None and len(self.table) > 1 and len(self._parts) > most:
            return self._draw_effects(ax, self.table)
        places = self._places_by_type()
        panels = plotting.panels_at(ax, places) if places else plotting.panels(ax, len(self._parts))
        for panel, name in zip(panels, self.statistics, strict=True):
            self[name]._draw(panel)
        panels[0].set_title(
            self._title() + "\n" * bool(self._subject), loc="left", fontsize="medium"
        )
        plotting.shared_legend(panels)
        return panels[0]

    def _draw_effects(self, ax: Axes | None, table: pd.DataFrame) -> Axes:
        labels = in_order({label for pair in table.index for label in pair})
        cells = tuple(
            pd.Index(labels).get_indexer(table.index.get_level_values(level)) for level in (1, 0)
        )
        ratios = np.full((len(labels), len(labels)), np.nan)
        ratios[cells] = 1 + table["effect"].to_numpy()
        is_starred = np.zeros(ratios.shape, dtype=bool)
        is_starred[cells] = self._is_significant(table)
        groups = set(table.get("group", ())) - {""}
        label = "Data over the null's mean"
        if "group" in table:
            label = f"{groups.pop() if len(groups) == 1 else 'The group that differs most'}"
            label += " over the rest" * (" − " not in label)
        ax = plotting.draw_heat_maps(ax, {"": ratios}, labels, label, is_starred)
        title = f"{self._title()}\n* adjusted p ≤ {1 - self.level:.3g}"
        ax.set_title(title, loc="left", fontsize="medium")
        return ax

    def _is_significant(self, table: pd.DataFrame) -> Booleans:
        return table["adjusted_pvalue"].to_numpy() <= 1 - self.level + 1e-12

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
        scope = _SCOPES.get(self.kind, "global envelope")
        plotting.draw_band(ax, self.r, lower, upper, f"{100 * self.level:g}% {scope}")
        plotting.draw_reference(ax, self.r, central, self._centre_label)
        plotting.draw_estimate(ax, self.r, observed, "Data")
        plotting.draw_exits(ax, self.r, observed, self.outside)
        part.label(ax)
        if self._subject:
            plotting.name_panel(ax, part.name)

    @property
    def _centre_label(self) -> str:
        return "The other groups" if self._draws == "sign flips" else f"Mean of {self._draws}"

    def _exits(self) -> str:
        """Write the first and the last distance at which one statistic is outside, if any is."""
        ends = [f"{each:.3g}" for each in self.r[self.outside]]
        return " to ".join(dict.fromkeys(ends[:1] + ends[-1:]))

    def _title(self) -> str:
        if self.kind == "pointwise":
            return f"Not a test: pointwise, {self.nsim:,} {self._draws}"
        if math.isnan(self.pvalue):
            return f"{self._discoveries()} ({self.nsim:,} {self._draws})"
        name = "Adjusted p" if self.adjusted else "p"
        if self._whole:
            name = f"Joint {name.lower()}"
        doubt = "" if self.conclusive or self.rejected else ", inconclusive"
        return f"{name} = {self.pvalue:.3g}{doubt} ({self.nsim:,} {self._draws})"

    def _discoveries(self) -> str:
        return f"{self.outside.sum():,} of {(~self.left_out).sum():,} distances are discoveries"

    def _as_a_part(self, test: str, result: str) -> list[str]:
        """Describe some statistics of a joint test, which have no p-value of their own."""
        subject = self._subject or f"{len(self._whole)} statistics"
        names = ", ".join(self.statistics)
        lines = [f"{names}, as part of a joint global envelope test of {subject} {test}"]
        for name in self.statistics:
            where = self[name]._exits()
            lines.append(
                f"{name} leaves the envelope at r = {where}." if where else f"{name} stays inside."
            )
        return [*lines, result if math.isnan(self.pvalue) else f"For all together, {result}"]

    def _of_pairs(self, table: pd.DataFrame) -> list[str]:
        """List the pairs of types with the most evidence."""
        tested = table.dropna(subset="pvalue").drop(columns="note")
        ranked = tested.sort_values(["adjusted_pvalue", "pvalue"], kind="stable")
        count = self._is_significant(table).sum()
        return [
            f"{count:,} of {len(tested):,} pairs of types are significant. The strongest:",
            ranked[:_PAIRS_SHOWN].to_string(float_format="{:.3g}".format),
        ]

    def __repr__(self) -> str:
        subject, (low, high) = self._subject or ", ".join(self.statistics), self.p_interval
        if not self._subject and len(self._parts) > _MOST_PANELS:
            subject = f"{len(self._parts):,} statistics"
        if self.kind == "pointwise":
            lines = [
                f"Pointwise band of {subject} ({self.alternative}, {self.nsim:,} {self._draws})",
                "This is not a test: a true model leaves it somewhere far more often than it says.",
            ]
        else:
            form = f"two-stage adjusted, {self.refits:,} refits" if self.adjusted else "plain"
            verdict = "rejected" if self.rejected else "not rejected"
            test = f"({self.kind}, {self.alternative}, {form}, {self.nsim:,} {self._draws})"
            percent = f"{100 * (1 - self.level):.3g}%"
            interval = "" if math.isnan(low) else f", p-interval [{low:.3g}, {high:.3g}]"
            result = f"p = {self.pvalue:.3g}{interval}: {verdict} at the {percent} level"
            if math.isnan(self.pvalue):
                result = f"{self._discoveries()}, at a false discovery rate of {percent}"
            if not (self.rejected or self.conclusive):
                result += ", but inconclusive"
            if self._whole:
                return "\n".join([*self._as_a_part(test, result), *self.notes])
            lines = [f"Global envelope test of {subject} {test}", result]
            if self.table is not None and self.rejected:
                lines += self._of_pairs(self.table)
            elif self._subject and self.rejected:
                exits = {name: self[name]._exits() for name in self.statistics}
                lines += [f"{x} leaves the envelope at r = {at}." for x, at in exits.items() if at]
        return "\n".join([*lines, *self.notes])
