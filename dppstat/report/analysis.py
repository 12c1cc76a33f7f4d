"""Fitting the standard families, choosing one and checking it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dppstat.fitting.fit import fit
from dppstat.fitting.result import FitResult
from dppstat.geometry.pattern import PointPattern
from dppstat.inference.check import envelope_test
from dppstat.inference.compare import best_first, compare
from dppstat.inference.envelope import Settings
from dppstat.inference.result import EnvelopeResult
from dppstat.models.families import Cauchy, Gaussian, Matern, PowerExponential
from dppstat.models.poisson import Poisson

FAMILIES = (Poisson, Gaussian, Matern, Cauchy, PowerExponential)

# The statistics of the test, and what it means to be under and over the envelope of each.
_DEPARTURES = {
    "L": (
        "points have fewer neighbours than it allows",
        "points have more neighbours than it allows",
    ),
    "G": ("nearest neighbours are too far apart for it", "nearest neighbours are too close for it"),
    "F": ("the gaps are too large for it", "the gaps are too small for it"),
}

# Models this close in AIC are about equally well supported.
_CLOSE_AIC = 2.0

_COLUMNS = {
    "llf": ("log-likelihood", ".3f"),
    "aic": ("AIC", ".3f"),
    "delta_aic": ("ΔAIC", ".2f"),
    "rho": ("rho", ".5g"),
    "alpha": ("alpha", ".5g"),
    "nu": ("nu", ".3g"),
}


@dataclass(frozen=True)
class Analysis:
    """The fits of one pattern, best first, and the check of the best."""

    name: str
    seed: int
    fits: list[FitResult]
    table: pd.DataFrame
    test: EnvelopeResult
    simulation: PointPattern

    @property
    def chosen(self) -> FitResult:
        """The fit with the lowest AIC."""
        return self.fits[0]

    @property
    def most_likely(self) -> str:
        """The name of the family with the highest likelihood."""
        return type(max(self.fits, key=lambda each: each.llr).model).__name__

    def conclusions(self) -> list[str]:
        """Say whether the points repel, which model is best, and whether it fits."""
        return [self._on_repulsion(), self._on_choice(), self._on_fit()]

    def _on_repulsion(self) -> str:
        gain = self.table.loc["Poisson", "delta_aic"]
        if gain == 0:
            return "There is no sign of repulsion: no DPP beats the Poisson model by AIC."
        claim = (
            "The points repel each other" if gain > _CLOSE_AIC else "Signs of repulsion are weak"
        )
        return f"{claim}: the best DPP beats the Poisson model by {gain:.1f} in AIC."

    def _on_choice(self) -> str:
        best = self.table.index[0]
        text = f"Chosen by AIC: {self.chosen.model}."
        if self.most_likely != best and best != "Poisson":
            text += (
                f" {self.most_likely} has the highest likelihood, but not by enough to pay for "
                "another parameter."
            )
        return text

    def _on_fit(self) -> str:
        test = self.test
        low, high = test.p_interval
        evidence = (
            f"p = {test.pvalue:.3g}, p-interval [{low:.3g}, {high:.3g}], {test.nsim:,} simulations"
        )
        verdict = "fails" if test.rejected else "passes"
        sentences = [f"The model {verdict} the combined envelope test of L, G and F ({evidence})."]
        for name, meanings in _DEPARTURES.items():
            part = test[name]
            exits = (part.observed < part.lower, part.observed > part.upper)
            for outside, meaning in zip(exits, meanings, strict=True):
                if outside.any():
                    sentences.append(f"From r = {part.r[outside][0]:.3g}, {meaning} ({name}).")
        return " ".join(sentences)

    def formatted_table(self) -> pd.DataFrame:
        """Return the comparison as text cells under readable headings."""
        cells = {
            heading: [
                f"{value:{digits}}" if math.isfinite(value) else "" for value in self.table[key]
            ]
            for key, (heading, digits) in _COLUMNS.items()
        }
        cells["at boundary"] = ["yes" if flag else "no" for flag in self.table["at_boundary"]]
        return pd.DataFrame(cells, index=list(self.table.index))

    def to_dict(self) -> dict[str, Any]:
        """Return the results as plain values, for JSON."""
        test, pattern = self.test, self.chosen.pattern
        return {
            "source": self.name,
            "n": len(pattern),
            "seed": self.seed,
            "conclusions": self.conclusions(),
            "chosen": self.table.index[0],
            "highest_likelihood": self.most_likely,
            "fits": [describe_fit(each) for each in self.fits],
            "envelope": {
                "statistics": list(test.statistics),
                "kind": test.kind,
                "level": test.level,
                "nsim": test.nsim,
                "pvalue": test.pvalue,
                "p_interval": list(test.p_interval),
                "rejected": test.rejected,
                "notes": test.notes,
            },
        }


def analyze(pattern: PointPattern, name: str, nsim: int, seed: int) -> Analysis:
    """Run the main job on a pattern."""
    Settings("erl", "two-sided", 0.95).allowed(nsim)  # Refuse a bad nsim before the fits are run.
    fits = best_first(fit(pattern, family) for family in FAMILIES)
    test = envelope_test(pattern, fits[0], list(_DEPARTURES), nsim, rng=seed)
    return Analysis(name, seed, fits, compare(pattern, fits), test, fits[0].simulate(rng=seed))


def describe_fit(result: FitResult) -> dict[str, Any]:
    """Return a fit as plain values, for JSON."""
    return {
        "family": type(result.model).__name__,
        "params": result.model.params,
        "bse": _without_nan(result.bse),
        "fixed": list(result.fixed),
        "likelihood": result.likelihood,
        "llf": result.llf,
        "aic": result.aic,
        "converged": result.converged,
        "at_boundary": result.at_boundary,
        "notes": result.notes,
    }


def _without_nan(values: Mapping[str, float]) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else float(value) for name, value in values.items()}
