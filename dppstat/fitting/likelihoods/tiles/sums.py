"""The sum over all the blocks of a pattern, for one type or several, with its gradient."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from dppstat._threads import in_threads
from dppstat._types import Floats, Integers
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import LOST_TO_ROUNDING
from dppstat.fitting.likelihoods.tiles.blocks import Patch
from dppstat.fitting.likelihoods.tiles.determinants import Layout, System, log_determinants
from dppstat.fitting.likelihoods.tiles.gradient import Gradient, patch_gradient
from dppstat.fitting.likelihoods.tiles.projection import Kernel, Projection
from dppstat.parallel.progress import with_progress

Value = TypeVar("Value")

_NO_SLOPES = np.empty(0), np.empty(0)


@dataclass(frozen=True, eq=False)
class BlockSum:
    """A pattern's gain over the Poisson process, at given intensities, as a function of a kernel.

    It is the sum of the blocks' log determinants, and of `other_terms` that need no block.
    `inverses` and the two arrays of `steps` are as in a `System`. `chances` are the points' chances
    of retention, and `rounding` is the error for each inverse pivot.
    """

    projection: Projection
    patches: Sequence[Patch]
    layout: Layout
    inverses: Floats
    steps: tuple[Integers, Integers]
    chances: Floats | float
    other_terms: Callable[[Kernel], float]
    rounding: float

    def system(self, kernel: Kernel) -> System:
        """Return what the blocks are made of."""
        at_points = kernel.at_points._replace(roots=kernel.at_points.roots * np.sqrt(self.chances))
        return System(self.layout, self.inverses, *self.steps, kernel.low, at_points)

    def evaluate(self, kernel: Kernel, slopes: tuple[Floats, Floats] = _NO_SLOPES) -> Evaluation:
        """Evaluate a kernel. Any `slopes` are filled as by `log_determinants`."""
        system = self.system(kernel)

        def on_patch(patch: Patch) -> tuple[float, float]:
            couplings = self.projection.couplings(kernel, patch.members)
            blocks = patch.tiles, patch.weights, couplings, patch.first_members
            return log_determinants(system, *blocks, *slopes)

        # Patches that share a tile add to the same slopes, so they must not run together.
        colours = sorted({each.colour for each in self.patches})
        rounds = [[each for each in self.patches if each.colour == colour] for colour in colours]
        results = self._over(on_patch, [self.patches] if slopes is _NO_SLOPES else rounds)
        total, condition = np.sum(list(results), axis=0).tolist()
        return self._evaluation(kernel, total + self.other_terms(kernel), condition)

    def score(self, kernel: Kernel) -> tuple[Evaluation, Callable[[Kernel], float]]:
        """Evaluate a kernel; return also the first-order change on going to a near one."""
        on_patch = partial(patch_gradient, self.system(kernel), self.projection, kernel)
        gradient = Gradient.zero(kernel, kernel.to_couplings, len(kernel.at_points.roots))
        other_terms, total, condition = self.other_terms(kernel), 0.0, 0.0
        results = self._over(on_patch, [self.patches])
        for (value, inverse_pivots, part), patch in zip(results, self.patches, strict=True):
            total += value
            condition += inverse_pivots
            gradient.add(part, patch.members)

        def change(near: Kernel) -> float:
            if near.at_points.values.shape != kernel.at_points.values.shape:
                return self.evaluate(near).value - total - other_terms  # It has another grid.
            return gradient.change(kernel, near) + (self.other_terms(near) - other_terms)

        return self._evaluation(kernel, total + other_terms, condition), change

    def _over(
        self, work: Callable[[Patch], Value], rounds: Sequence[Sequence[Patch]]
    ) -> Iterable[Value]:
        results = (each for patches in rounds for each in in_threads(work, patches))
        return with_progress(results, len(self.patches), task="Evaluating", unit="step")

    def _evaluation(self, kernel: Kernel, value: float, condition: float) -> Evaluation:
        if not math.isfinite(value):
            return LOST_TO_ROUNDING
        return Evaluation(value, kernel.error + self.rounding * abs(condition))
