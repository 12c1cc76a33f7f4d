"""Global envelopes from ready-made curves."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dppstat._arguments import as_floats, as_probability, check_choice
from dppstat._types import Floats, Integers
from dppstat.errors import InputError
from dppstat.inference.envelopes.discoveries import discovery_band
from dppstat.inference.envelopes.pair_table import table_of_envelope
from dppstat.inference.envelopes.ranks import (
    continuous_measure,
    extreme_rank_length,
    pointwise_ranks,
)
from dppstat.inference.envelopes.result import EnvelopeResult, Part
from dppstat.summaries.curve import Curve

GLOBAL_KINDS = ("rank", "erl", "cont", "area")
COPIES_OF_THE_CURVES = 10  # The arrays that ranking holds at once.
ALTERNATIVES = ("two-sided", "less", "greater")


def global_envelope(
    observed: ArrayLike | Curve,
    simulated: ArrayLike,
    kind: str = "rank",
    alternative: str = "two-sided",
    level: float = 0.95,
) -> EnvelopeResult:
    """Test whether an observed curve is like simulated ones, at all distances at once.

    Each curve gets its most extreme rank R over the distances. With R₁ that of the data among all
    s + 1 curves, the p-interval is [#{Rᵢ < R₁}, #{Rᵢ ≤ R₁}] / (s + 1), and the p-value breaks the
    ties (Myllymäki et al. 2017; Myllymäki and Mrkvička 2024). Distances where any curve is not
    finite are left out, and the result says so.

    Parameters
    ----------
    observed : array_like, shape (m,), or Curve
    simulated : array_like, shape (nsim, m)
    kind : {"rank", "erl", "cont", "area", "fdr", "pointwise"}
        "erl" breaks ties by how often each rank is reached, "cont" by how far the curve lies from
        its neighbours, and "area" by both; their band is the hull of the curves not rejected.
        "rank" has the p-value of "erl" and a band between order statistics, which the data leave
        when the whole p-interval is at most 1 − level. "pointwise" is a band of quantiles at each
        distance: not a test, and with no p-value. "fdr" has none either: of the distances at which
        the data leave its band, the share 1 − level or less are expected to do so by chance
        (Mrkvička and Myllymäki 2023). That finds more of a wide departure.
    alternative : {"two-sided", "less", "greater"}
        The side on which the data may be extreme. The other bound is infinite.
    level : float, default 0.95

    Returns
    -------
    EnvelopeResult

    Examples
    --------
    >>> simulated = np.random.default_rng(1).normal(size=(999, 3))
    >>> dpp.global_envelope([0, 0, 9], simulated, kind="area").pvalue
    0.001
    """
    part, rest = Part.of(observed, "observed"), as_floats("simulated", simulated)
    if rest.ndim != 2 or rest.shape[1] != len(part.values):
        raise InputError(
            f"observed has shape {part.values.shape} and simulated {rest.shape}, but they must be "
            "(m,) and (nsim, m): one row for each simulation."
        )
    return build_envelope([part], rest, Settings(kind, alternative, level))


@dataclasses.dataclass(frozen=True)
class Settings:
    """Which envelope is wanted."""

    kind: str
    alternative: str
    level: float

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, [*GLOBAL_KINDS, "fdr", "pointwise"])
        check_choice("alternative", self.alternative, ALTERNATIVES)
        as_probability("level", self.level)

    def allowed(self, nsim: int, name: str = "simulations") -> int:
        """Return how many of the curves may lie outside; for a pointwise band, on each side."""
        size = 1 - self.level
        if self.kind == "pointwise" and self.alternative == "two-sided":
            size /= 2
        if (allowed := math.floor(size * (nsim + 1) + 1e-9)) < 1:
            raise InputError(
                f"{nsim} {name} are too few for the level {self.level:g}: it needs at least "
                f"{math.ceil(1 / size - 1e-9) - 1}, and many more are advisable."
            )
        return min(allowed, nsim)

    def result(
        self,
        parts: Sequence[Part],
        band: Floats,
        pvalue: float,
        p_interval: tuple[float, float],
        nsim: int,
        refits: int = 0,
        notes: Sequence[str] = (),
    ) -> EnvelopeResult:
        """Gather a test's results. The rows of `band` are its centre, lower and upper bound."""
        return EnvelopeResult(
            r=np.concatenate([part.r for part in parts]),
            observed=np.concatenate([part.values for part in parts]),
            central=band[0],
            lower=band[1],
            upper=band[2],
            pvalue=float(pvalue),
            p_interval=p_interval,
            kind=self.kind,
            alternative=self.alternative,
            level=float(self.level),
            nsim=nsim,
            refits=refits,
            _notes=tuple(notes),
            _parts=tuple(parts),
        )


class Ordering:
    """The observed curve, in row 0, and the simulated ones, from the most extreme on."""

    def __init__(self, curves: Floats, settings: Settings) -> None:
        self.defined = np.all(np.isfinite(curves), axis=0)
        if not self.defined.any():
            raise InputError(
                "At every distance some curve is undefined, so nothing can be compared. Give "
                "shorter distances in r, or use another statistic."
            )
        self._curves, self._settings = curves[:, self.defined], settings
        ranks = pointwise_ranks(self._curves, settings.alternative)
        self._extreme = ranks.min(axis=1)
        self._data_ranks = ranks[0].copy()
        self._measure: np.ndarray = (
            continuous_measure(self._curves, settings.kind, settings.alternative)
            if settings.kind in ("cont", "area")
            else extreme_rank_length(ranks)
        )

    def as_extreme(self) -> int:
        """Count the curves that are at least as extreme as the observed one, itself included."""
        return int(np.sum(self._measure <= self._measure[0]))

    def all_as_extreme(self) -> Integers:
        """Count the same for every curve."""
        return np.searchsorted(np.sort(self._measure), self._measure, side="right")

    def p_interval(self) -> tuple[float, float]:
        """Return the least and the greatest p-value that the extreme rank allows."""
        extreme = self._extreme
        return float(np.mean(extreme < extreme[0])), float(np.mean(extreme <= extreme[0]))

    def central(self) -> Floats:
        """Return the mean of the simulated curves."""
        central = np.full(len(self.defined), np.nan)
        central[self.defined] = self._curves[1:].mean(axis=0)
        return central

    def band(self, allowed: int) -> Floats:
        """Return the lower and upper bound that at most `allowed` curves leave."""
        kind, alternative = self._settings.kind, self._settings.alternative
        if kind == "fdr":
            rate = 1 - self._settings.level
            lower, upper = discovery_band(self._curves, self._data_ranks, alternative, rate)
        elif kind in ("rank", "pointwise"):
            critical = np.sort(self._extreme)[allowed] if kind == "rank" else allowed + 1
            ordered = np.sort(self._curves, axis=0)
            lower, upper = ordered[int(critical) - 1], ordered[int(len(ordered) - critical)]
        else:
            central = self._curves[self._measure >= np.sort(self._measure)[allowed]]
            lower, upper = central.min(axis=0), central.max(axis=0)
        band = np.full((2, len(self.defined)), np.nan)
        band[0, self.defined] = -np.inf if alternative == "greater" else lower
        band[1, self.defined] = np.inf if alternative == "less" else upper
        return band


def build_envelope(
    parts: Sequence[Part],
    simulated: Floats,
    settings: Settings,
    notes: Sequence[str] = (),
    calibration: Sequence[int] = (),
) -> EnvelopeResult:
    """Compare the parts' curves, end to end, with rows of simulated ones.

    For the two-stage test, `calibration` holds `Ordering.as_extreme` of each refitted pattern.
    """
    observed, nsim = np.concatenate([part.values for part in parts]), len(simulated)
    allowed = settings.allowed(nsim)
    ordering = Ordering(np.vstack([observed, simulated]), settings)
    pvalue, p_interval = ordering.as_extreme() / (nsim + 1), ordering.p_interval()
    if settings.kind not in GLOBAL_KINDS:
        pvalue, p_interval = math.nan, (math.nan, math.nan)
    if calibration:
        # A p-value is replaced by the share of the refitted patterns that have one as small.
        null_pvalues = np.sort(calibration) / (nsim + 1)
        shares = np.searchsorted(null_pvalues, [pvalue, *p_interval], side="right") + 1
        pvalue, low, high = (shares / (len(calibration) + 1)).tolist()
        p_interval = (low, high)
        allowed = sorted(calibration)[settings.allowed(len(calibration)) - 1] - 1
    band = np.vstack([ordering.central(), ordering.band(allowed)])
    test = settings.result(parts, band, pvalue, p_interval, nsim, len(calibration), notes)
    return dataclasses.replace(test, table=table_of_envelope(test, simulated))
