"""The textbook tests of complete spatial randomness: by quadrat counts and nearest neighbours."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from scipy.spatial import KDTree

from dppstat import plotting
from dppstat._arguments import as_count, check_choice
from dppstat._warnings import warn
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, require_pattern, require_points
from dppstat.geometry.tiling import Tiling

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ALTERNATIVES = ("two-sided", "regular", "clustered")
_LEAST_EXPECTED = 5  # The usual rule for trusting the χ² law.
_MOST_QUADRATS = 1000  # Along an axis.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClassicalTest:
    """A statistic with a known law under the Poisson process.

    `quadrat_test` and `clark_evans_test` make these.

    Attributes
    ----------
    title, statistic_name : str
    statistic : float
    law : str
        "chi2" or "norm", as scipy.stats names it.
    parameters : tuple of float
        The degrees of freedom, or the mean and the standard deviation.
    alternative : {"two-sided", "regular", "clustered"}
    details : dict
        For quadrats, the ``observed`` and the ``expected`` counts, with a row for each y.
    notes : tuple of str

    Examples
    --------
    >>> dpp.quadrat_test(dpp.datasets.load("towns"), 3).details["observed"].shape
    (3, 3)
    """

    title: str
    statistic_name: str
    statistic: float
    law: str
    parameters: tuple[float, ...]
    alternative: str
    details: Mapping[str, Any]
    notes: tuple[str, ...]

    @property
    def pvalue(self) -> float:
        """The chance of a value as extreme; for two sides, twice that of the nearer one."""
        under, over = float(self._law.cdf(self.statistic)), float(self._law.sf(self.statistic))
        regular, clustered = (under, over) if self.law == "chi2" else (over, under)
        return {"regular": regular, "clustered": clustered}.get(
            self.alternative, 2 * min(under, over)
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the statistic's law with the data's value, and return the Axes."""
        ax, (low, high) = plotting.axes_or_new(ax), self._law.ppf([5e-4, 1 - 5e-4])
        values = np.linspace(low, high, 257)
        plotting.draw_band(ax, values, 0 * values, self._law.pdf(values), "Poisson")
        ax.axvline(self.statistic, color=plotting.BLUE, linewidth=1.6, label="Data")
        ax.set(xlabel=plotting.as_text(self.statistic_name), ylabel="Density", ylim=(0, None))
        ax.set_title(f"p = {self.pvalue:.3g} ({self.alternative})", loc="left", fontsize="medium")
        plotting.shared_legend([ax])
        return ax

    @property
    def _law(self) -> Any:
        return {"chi2": scipy.stats.chi2, "norm": scipy.stats.norm}[self.law](*self.parameters)

    def __repr__(self) -> str:
        verdict = (
            f"{self.statistic_name} = {self.statistic:.4g}, p = {self.pvalue:.3g} "
            f"({self.alternative})"
        )
        return "\n".join([self.title, verdict, *self.notes])


def quadrat_test(
    pattern: PointPattern, nx: int = 5, ny: int | None = None, *, alternative: str = "two-sided"
) -> ClassicalTest:
    """Test for independent points of constant intensity, by their counts in a grid of quadrats.

        X² = Σ (observed − expected)² / expected

    has about the χ² law with one degree of freedom less than there are quadrats (Baddeley, Rubak
    and Turner 2015).
    Repulsion lowers X², so for repelling points this is a timid test of a trend; see
    `homogeneity_test`.

    Parameters
    ----------
    pattern : PointPattern
        In a planar window. A point on the line between two quadrats counts in the lower one.
    nx, ny : int
        The quadrats along x and y in the window's bounding box. By default 5, and ny = nx.
    alternative : {"two-sided", "regular", "clustered"}
        "clustered" also stands for an intensity that varies.

    Returns
    -------
    ClassicalTest

    Warns
    -----
    DPPWarning
        If a quadrat expects fewer than 5 points.

    Examples
    --------
    >>> dpp.quadrat_test(dpp.datasets.load("towns"), 3)
    Quadrat test of complete spatial randomness (9 quadrats)
    X² = 4.435, p = 0.368 (two-sided)
    """
    _require_planar(pattern, "quadrat_test", alternative)
    window = pattern.window
    counts = np.array(
        [as_count("nx", nx, minimum=1), as_count("ny", nx if ny is None else ny, minimum=1)]
    )
    if counts.max() > _MOST_QUADRATS:
        raise InputError(
            f"{counts.max():,} quadrats along an axis are over the limit of {_MOST_QUADRATS:,}."
        )
    sides = window.sides / counts
    tiling = Tiling(window, sides, np.empty((0, 2)))
    observed, expected = np.zeros((2, *counts))
    expected[tuple(tiling.cells.T)] = tiling.volumes() * pattern.intensity
    if (used := expected > 1e-9 * expected.max()).sum() < 2:
        raise InputError(
            f"The window fills {used.sum()} quadrat, and the test needs 2. Raise nx or ny."
        )
    # A point on the outline may lie only on the edge of a quadrat that the window does not enter.
    places = (pattern.points - window.lower) / sides - 1e-9
    cells = places.astype(int).clip(0, counts - 1)
    if (is_stray := ~used[tuple(cells.T)]).any():
        cells[is_stray] = np.argwhere(used)[
            KDTree(np.argwhere(used) + 0.5).query(places[is_stray])[1]
        ]
    np.add.at(observed, tuple(cells.T), 1)
    notes = []
    if (few := int((expected[used] < _LEAST_EXPECTED).sum())) > 0:
        notes.append(
            f"{few} of the {used.sum()} quadrats expect fewer than {_LEAST_EXPECTED} points, so "
            "the p-value is rough. Use fewer quadrats, or homogeneity_test."
        )
        warn(notes[-1])
    return ClassicalTest(
        title=f"Quadrat test of complete spatial randomness ({used.sum()} quadrats)",
        statistic_name="X²",
        statistic=float(np.sum((observed - expected)[used] ** 2 / expected[used])),
        law="chi2",
        parameters=(int(used.sum()) - 1,),
        alternative=alternative,
        details={"observed": observed.T.astype(int), "expected": expected.T},
        notes=(*notes, *pattern.notes),
    )


def clark_evans_test(
    pattern: PointPattern, correction: str = "donnelly", *, alternative: str = "two-sided"
) -> ClassicalTest:
    """Test for independent points, by the mean distance to the nearest neighbour.

    R is that mean over its value for the Poisson process, ½ √(|W|/n), and has about a normal law
    (Clark and Evans 1954). It is over 1 if the points repel, and under 1 if they cluster or their
    intensity varies.

    Parameters
    ----------
    pattern : PointPattern
        In a planar window.
    correction : {"donnelly", "none"}
        Points near the edge seem further from their neighbours, so without a correction R is too
        high. Donnelly's (1978) adds (0.0514 + 0.0412/√n) P/n to the mean, for the perimeter P, and
        widens the variance. It was made for rectangles.
    alternative : {"two-sided", "regular", "clustered"}

    Returns
    -------
    ClassicalTest

    Examples
    --------
    >>> dpp.clark_evans_test(dpp.datasets.load("cells"), alternative="regular").pvalue < 1e-6
    True
    """
    _require_planar(pattern, "clark_evans_test", alternative)
    check_choice("correction", correction, ["donnelly", "none"])
    window, n, notes = pattern.window, len(pattern), []
    area, spacing = window.volume, pattern.intensity**-0.5
    mean, variance = spacing / 2, (4 - math.pi) / (4 * math.pi) * area / n**2
    if correction == "donnelly":
        perimeter = sum(np.hypot(*np.diff(ring, axis=0).T).sum() for ring in window._outlines())
        mean += (0.0514 + 0.0412 / math.sqrt(n)) * perimeter / n
        variance = 0.0703 * area / n**2 + 0.037 * perimeter * spacing / n**2
        if not window._is_box:
            notes.append(
                "Donnelly's correction was made for rectangles, and is rough on a ragged outline. "
                "An envelope of G needs none."
            )
    nearest = KDTree(pattern.points).query(pattern.points, k=2)[0][:, 1]
    how = "Donnelly's" if correction == "donnelly" else "no"
    return ClassicalTest(
        title=f"Clark-Evans test of complete spatial randomness ({how} edge correction)",
        statistic_name="R",
        statistic=float(nearest.mean() / mean),
        law="norm",
        parameters=(1.0, float(math.sqrt(variance) / mean)),
        alternative=alternative,
        details={},
        notes=(*notes, *pattern.notes),
    )


def _require_planar(pattern: PointPattern, name: str, alternative: str) -> None:
    require_pattern(pattern, name)
    require_points(len(pattern), name, 2)
    check_choice("alternative", alternative, _ALTERNATIVES)
    if pattern.window.d != 2 or pattern.window._is_sphere:
        raise InputError(
            f"{name} needs a planar window, not {pattern.window!r}. homogeneity_test and "
            "envelope_test take others."
        )
