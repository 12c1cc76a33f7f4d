"""Noticing patterns that no model of a family can describe."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc, gammaincc

from dppstat._remedies import argument
from dppstat._types import Floats
from dppstat.fitting.criteria.contrast import shortest_side
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.geometry.pattern import PointPattern
from dppstat.models.capabilities import HasKFunction
from dppstat.models.intensity import intensity_at
from dppstat.models.stationary.families import Bessel
from dppstat.models.stationary.poisson import Poisson
from dppstat.numerics.balls import ball_volume
from dppstat.summaries.mosaics.lattices import is_lattice
from dppstat.summaries.ripley import k_function

# In mean spacings: where too many pairs are looked for.
_CLUSTER_DISTANCES = np.array([0.125, 0.25, 0.5, 1.0])
# In mean spacings: where the most repulsive DPP still has few pairs.
_REGULAR_DISTANCES = np.array([0.3, 0.5, 0.7])
# For each distance, so that about one sound pattern in a thousand gets a warning.
_FALSE_ALARM = 2e-4
# The same for types that attract, whose counts vary less than the bound below allows for.
_FALSE_ATTRACTION = 2e-3
# A cluster model is idle for a regular pattern, so milder evidence will do for that warning.
_FALSE_REGULARITY = 0.01
# Edge corrections spread the counts more than a Poisson variable is.
_DISPERSION = 1.3
ON_A_LATTICE = (
    "The pattern is nearly a lattice: most points have their nearest neighbour at one distance. "
    "Its points were placed by design, so a model of their repulsion says little."
)


def misfits(step: FirstStep, is_for_a_dpp: bool = True) -> list[str]:
    """Say in plain words if the data are clustered, or for a DPP, more regular than any."""
    if not (counts := _PairCounts.of(step)):
        return []
    if excess := counts.excess():
        return [
            f"The pattern is clustered, which no {'DPP' if is_for_a_dpp else 'repulsive process'} "
            f"is: {excess}. If the intensity varies, describe that with a trend; otherwise use a "
            f"cluster process such as Thomas, or a DPP with {argument('fit', 'patchy', True)}."
        ]
    if not is_for_a_dpp:
        return [ON_A_LATTICE] if all(map(is_lattice, counts.patterns)) else []
    return counts.too_regular_for_a_dpp()


def too_regular(step: FirstStep, repels: bool) -> list[str]:
    """Say if the data are more regular than a model with patches can be, which `repels` or not."""
    if not (counts := _PairCounts.of(step)):
        return []
    if repels:
        return counts.too_regular_for_a_dpp()
    poisson = Poisson(rho=counts.rho, d=counts.d)
    if not (deficit := counts.deficit(poisson, "independent points", _FALSE_REGULARITY)):
        return []
    return [
        f"The pattern is regular, which no cluster or Cox process is: {deficit}. Fit a DPP such "
        f"as Gaussian, with {argument('fit', 'patchy', True)} if there may be patches too."
    ]


class _PairCounts:
    """The edge-corrected counts of close pairs in some patterns, beside those of models."""

    def __init__(self, step: FirstStep, patterns: Sequence[PointPattern]) -> None:
        self._step = step
        self.patterns = patterns
        self.d = patterns[0].window.d
        self.rho = sum(map(len, patterns)) / sum(each.window.volume for each in step.patterns)
        spacings = np.union1d(_CLUSTER_DISTANCES, _REGULAR_DISTANCES)
        self._r = np.minimum(spacings * self.rho ** (-1 / self.d), shortest_side(patterns) / 4)
        self._to_cluster = spacings.searchsorted(_CLUSTER_DISTANCES)
        self._to_repel = spacings.searchsorted(_REGULAR_DISTANCES)
        # The mean number of pairs for each unit of K.
        units = [len(each) * (len(each) - 1) / (2 * each.window.volume) for each in patterns]
        self._unit = sum(units)
        distinct, places = np.unique(self._r, return_inverse=True)
        curves = [k_function(each, distinct, "translation").values[places] for each in patterns]
        self._found = np.array(units) @ curves

    @classmethod
    def of(cls, step: FirstStep) -> "_PairCounts | None":
        patterns = [each for each in step.patterns if len(each) > 1]
        return cls(step, patterns) if patterns else None

    def excess(self) -> str:
        """Describe any distance within which independent points would hardly have so many pairs."""
        r, found = self._r[self._to_cluster], self._found[self._to_cluster]
        expected = self._step.most_crowding * self._unit * ball_volume(r, self.d)
        chances = np.where(found > 0, gammainc(found / _DISPERSION, expected / _DISPERSION), 1)
        if chances[at := np.argmin(chances)] >= _FALSE_ALARM:
            return ""
        return _in_words(found[at], r[at], "independent points", expected[at])

    def deficit(self, model: HasKFunction, name: str, false_alarm: float) -> str:
        """Describe any distance within which a model would hardly have so few pairs."""
        r, found = self._r[self._to_repel], self._found[self._to_repel]
        expected = self._step.crowding * self._unit * model._k_function(r)
        chances = gammaincc(found + 1, expected)
        if chances[at := np.argmin(chances)] >= false_alarm:
            return ""
        return _in_words(found[at], r[at], name, expected[at])

    def too_regular_for_a_dpp(self) -> list[str]:
        """Return the warning that no DPP has so few pairs, if none has."""
        model = Bessel.most_repulsive(rho=self.rho, d=self.d)
        if not (deficit := self.deficit(model, "the most repulsive DPP", _FALSE_ALARM)):
            return []
        return [
            f"The pattern is more regular than any DPP: {deficit}. A hard-core or another Gibbs "
            "process may suit it."
        ]


def _in_words(found: float, r: float, name: str, expected: float) -> str:
    return (
        f"about {found:,.0f} pairs of points are within {r:.3g}, where {name} would have "
        f"{expected:,.0f}"
    )


def attractions(steps: Sequence[TypeStep]) -> list[str]:
    """Say which types have more close pairs, in all the patterns, than independent ones would."""
    patterns, types, messages = [step.typed for step in steps], steps[0].types, []
    spacing = FirstStep(patterns).rho ** (-1 / patterns[0].window.d)
    r = np.minimum(_CLUSTER_DISTANCES * spacing, shortest_side(patterns) / 4)
    pairs = list(itertools.combinations(range(len(types.labels)), 2))
    for i, j in pairs:
        counts = [
            _pairs_between(step, i, j, r) for step in steps if step.counts[i] * step.counts[j]
        ]
        if not counts:
            continue
        found, expected = np.sum(counts, axis=0)
        chances = np.where(found > 0, gammainc(found / _DISPERSION, expected / _DISPERSION), 1)
        if chances[at := np.argmin(chances)] < _FALSE_ATTRACTION / len(pairs):
            messages.append(
                f"The types {types.names[i]} and {types.names[j]} attract each other, which "
                f"these models cannot describe: about {found[at]:,.0f} pairs of them are within "
                f"{r[at]:.3g}, where independent types would have {expected[at]:,.0f}. If they "
                "favour the same places, describe that with a trend."
            )
    return messages


def _pairs_between(step: TypeStep, i: int, j: int, r: Floats) -> tuple[Floats, Floats]:
    """Return the pairs of two types within each distance, and those of independent types."""
    typed, types = step.typed, step.types
    labels = types.labels[i], types.labels[j]
    unit = len(typed.parts[i]) * typed.parts[j].intensity
    found = unit * k_function(typed, r, "translation", types=labels, mark=types.mark).values
    crowding = 1.0
    if (trend := step.steps[j].reweighting) is not None:
        # Types whose trends peak together have more close pairs.
        crowding = intensity_at(trend, typed.parts[i].points).mean() / typed.parts[j].intensity
    return found, crowding * unit * ball_volume(r, typed.window.d)
