"""The adaptive composite likelihood of Lavancier, Poinas and Waagepetersen (2021).

Its equation is Σ w ∇g/g − ∬ w ∇g ρρ = 0, where the weight w depends on a pair only through g. So
it is the gradient of Σ H(g) − ∬ G(g) ρρ, with H′ = w/g and G′ = w, and the root that is wanted is
the maximum of that. The other roots, such as the one at which no pair has weight, do no harm.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from dppstat._arguments import as_probability
from dppstat._types import Floats
from dppstat.fitting.criteria.pairwise import CompositeLikelihood, require_pairs, total_of_pairs
from dppstat.fitting.criterion import Criterion, Evaluation, Settings
from dppstat.fitting.intensity.constant import FirstStep
from dppstat.fitting.method import Family, Method, Rows, keeps_g_if_thinned, option
from dppstat.models.base import Model
from dppstat.models.capabilities import HasPairCorrelation
from dppstat.models.patches.base import HasPatches

# In mean spacings. Past this no DPP of the families has 1 − g over 0.01, and a smaller epsilon
# gets a range that grows as that of the slowest kernel does.
_REACH, _USUAL_EPSILON = 4.0, 0.01


class AdaptiveLikelihood(CompositeLikelihood):
    """Σ H(g) over the unordered pairs, less its mean under the model's intensity."""

    _nodes_per_panel = 12  # The weight rises from 0 to 1 within a tenth of the range.
    _pairs_kept = math.inf  # That rise is too steep to interpolate.

    def __init__(self, step: FirstStep, epsilon: float) -> None:
        window, self._epsilon, self._rho = step.patterns[0].window, epsilon, step.rho
        reach = _REACH * max(_USUAL_EPSILON / epsilon, 1) ** (1 / (window.d + 1))
        diagonal = max(math.hypot(*each.window.sides) for each in step.patterns)
        super().__init__(step, min(reach * step.rho ** (-1 / window.d), diagonal))
        if step.reweighting is None:
            self._measure *= step.rho**2

    def __call__(self, model: Model) -> Evaluation:
        """Evaluate the gain over the Poisson process."""
        of_pairs, of_window = _potentials(self._epsilon)
        g = np.maximum(model._pcf(self._distances), 0)
        g = g[g < 1 - self._epsilon]
        if not g.all():
            return Evaluation(-math.inf, 0.0)
        deficits = np.maximum(1 - model._pcf(self._radii), self._epsilon)
        expected = (model.rho / self._rho) ** 2 * float(of_window(deficits) @ self._measure) / 2
        return Evaluation(
            float(np.sum(np.log(g / (1 - self._epsilon)) - of_pairs(1 - g))) + expected, 0.0
        )

    @property
    def settings(self) -> Settings:
        """The value of 1 − g under which a pair has no weight."""
        return {"epsilon": self._epsilon}


@lru_cache(maxsize=4)
def _potentials(epsilon: float) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """Return ∫ (w − 1)/g and ∫ w from ε, as functions of 1 − g, with w scaled to 1 at g = 0."""
    deficits = np.geomspace(epsilon, 1, 2000)[:-1]
    with np.errstate(divide="ignore"):
        weights = np.exp(-1 / (1 - (epsilon / deficits) ** 2).clip(0) + 1 / (1 - epsilon**2))
    pairs, window = (
        scipy.interpolate.CubicSpline(deficits, each).antiderivative()
        for each in ((weights - 1) / (1 - deficits), weights)
    )
    return pairs, window


@dataclass(frozen=True)
class AdaptiveOptions:
    """What a user may choose in the adaptive composite likelihood."""

    epsilon: float = option("VALUE", "The adaptive method's least 1 - g of a pair.", _USUAL_EPSILON)


class AdaptiveComposite(Method):
    """Weighs each pair by how far the model's g is from 1 there, and so needs no `rmax`."""

    name, title, Options = "adaptive", "Adaptive composite", AdaptiveOptions
    needs = HasPairCorrelation

    def criterion(self, step: FirstStep, family: Family, options: AdaptiveOptions) -> Criterion:
        likelihood = AdaptiveLikelihood(step, as_probability("epsilon", options.epsilon))
        require_pairs([likelihood])
        return likelihood

    def total(
        self,
        steps: Sequence[FirstStep],
        pools: Sequence[Sequence[int]],
        family: Family,
        options: AdaptiveOptions,
    ) -> Criterion:
        epsilon = as_probability("epsilon", options.epsilon)
        return total_of_pairs(steps, lambda step: AdaptiveLikelihood(step, epsilon))

    def supports(self, family: Family) -> bool:
        # Its weights are only for a g under 1.
        return super().supports(family) and not issubclass(family, HasPatches)

    def takes_trend(self, family: Family) -> bool:
        return keeps_g_if_thinned(family)

    def rows(self, settings: Settings, objective: float) -> Rows:
        return {"Pairs with": f"1 - g > {settings['epsilon']:g}"}, {
            "Gain over Poisson": f"{objective:.3f}"
        }
