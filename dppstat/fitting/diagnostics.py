"""Noticing patterns that no DPP can describe, and fits that cannot see the repulsion."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.special import gammainc, gammaincc

from dppstat._types import Floats
from dppstat.fitting.criteria.contrast import shortest_side
from dppstat.fitting.intensity.by_type import TypeStep
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.models.intensity import intensity_at
from dppstat.models.stationary.families import Bessel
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
# Edge corrections spread the counts more than a Poisson variable is.
_DISPERSION = 1.3
ON_A_LATTICE = (
    "The pattern is nearly a lattice: most points have their nearest neighbour at one distance. "
    "Its points were placed by design, so a model of their repulsion says little."
)


def misfits(step: FirstStep, is_for_a_dpp: bool = True) -> list[str]:
    """Say in plain words if the data are clustered, or for a DPP, more regular than any."""
    patterns = [each for each in step.patterns if len(each) > 1]
    if not patterns:
        return []
    d, n = patterns[0].window.d, sum(map(len, patterns))
    rho = n / sum(each.window.volume for each in step.patterns)

    def pairs(spacings: Floats) -> tuple[Floats, Floats, float]:
        """Return distances, the edge-corrected counts of pairs, and their mean per unit of K."""
        r = np.minimum(spacings * rho ** (-1 / d), shortest_side(patterns) / 4)
        units = [len(each) * (len(each) - 1) / (2 * each.window.volume) for each in patterns]
        curves = [k_function(each, r, "translation").values for each in patterns]
        return r, np.array(units) @ curves, sum(units)

    r, found, unit = pairs(_CLUSTER_DISTANCES)
    expected = step.most_crowding * unit * ball_volume(r, d)
    chances = np.where(found > 0, gammainc(found / _DISPERSION, expected / _DISPERSION), 1)
    if chances[at := np.argmin(chances)] < _FALSE_ALARM:
        return [
            f"The pattern is clustered, which no {'DPP' if is_for_a_dpp else 'repulsive process'} "
            f"is: about {found[at]:,.0f} pairs of points "
            f"are within {r[at]:.3g}, where independent points would have "
            f"{expected[at]:,.0f}. If the intensity varies, describe that with a trend; otherwise "
            "use a cluster process."
        ]
    if not is_for_a_dpp:
        return [ON_A_LATTICE] if all(map(is_lattice, patterns)) else []
    r, found, unit = pairs(_REGULAR_DISTANCES)
    expected = step.crowding * unit * Bessel.most_repulsive(rho=rho, d=d).k_function(r)
    chances = gammaincc(found + 1, expected)
    if chances[at := np.argmin(chances)] < _FALSE_ALARM:
        return [
            f"The pattern is more regular than any DPP: about {found[at]:,.0f} pairs of points are "
            f"within {r[at]:.3g}, where the most repulsive DPP would have {expected[at]:,.0f}. A "
            "hard-core or another Gibbs process may suit it."
        ]
    return []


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
