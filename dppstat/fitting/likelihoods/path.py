"""The likelihood of a Gibbs model, whose normalising constant is found by path sampling.

See "Gibbs processes" in docs/methods.md.
"""

import math
from typing import cast

import numpy as np
from scipy.special import lambertw, roots_legendre

from dppstat._arguments import as_generator
from dppstat._types import Floats, Seed
from dppstat.fitting.criterion import Evaluation
from dppstat.fitting.likelihoods.base import PatternLikelihood, poisson_baseline, require_distinct
from dppstat.geometry.pattern import PointPattern
from dppstat.geometry.types import TypedPattern
from dppstat.geometry.window import Window
from dppstat.models.base import Model
from dppstat.models.gibbs.base import Interacting, pairs_among, pairs_within
from dppstat.simulation.gibbs.chain import Chain, proposals_per_sweep, rough_count
from dppstat.summaries.mosaics.lattices import is_lattice

# The error that is aimed at. Its cost goes as (n / error)², so it grows for larger patterns.
_GOAL, _POINTS_AT_THE_GOAL = 0.07, 300
_BATCHES, _FIRST_SWEEPS = 24, 4.0  # For each node, in the round that measures its noise.
_MOST_PROPOSALS = 6e8  # About half a minute; the error is then whatever was reached.
_MOST_FOR_A_LATTICE = 2e7  # Its simulations hardly change, and it gains hundreds over any DPP.
_MOST_CORRELATION = 0.9


def goal_for(count: float) -> float:
    """Return the Monte Carlo error at which the sampling of so many points stops."""
    return _GOAL * max(count / _POINTS_AT_THE_GOAL, 1)


class PathLikelihood(PatternLikelihood):
    """The log density on the window, with its Monte Carlo standard error."""

    is_random = True
    causes_of_error = "the points are packed so tightly that the simulations hardly change"

    def __init__(self, pattern: PointPattern, rng: Seed) -> None:
        require_distinct(pattern)
        super().__init__(pattern)
        self._pattern, self._rng = pattern, as_generator(rng)
        self._most_proposals = _MOST_FOR_A_LATTICE if is_lattice(pattern) else _MOST_PROPOSALS
        self.tolerable_error = 3 * goal_for(self.n)
        if isinstance(pattern, TypedPattern):
            self.counts = list(map(len, pattern.parts))
            self.baseline = sum(poisson_baseline(count, self.volume) for count in self.counts)

    def __call__(self, process: Model) -> Evaluation:
        """Evaluate a model."""
        model = cast(Interacting, process)
        points, codes = self._pattern.points, model._type_codes(self._pattern)
        intensities = np.maximum(self.counts, 1)[codes] / self.volume
        with np.errstate(divide="ignore"):
            energy = np.log(model._highest_beta * model._betas(points, codes) / intensities).sum()
        for (i, j), each in model._interactions.items():
            first, second = points[codes == i], points[codes == j]
            pairs = (
                pairs_among(first, each.radius)
                if i == j
                else pairs_within(first, second, each.radius)
            )
            energy += each._log_interaction(pairs[2]).sum()
        if energy == -math.inf:
            return Evaluation(-math.inf, 0.0)
        normaliser = log_normaliser(
            model, self._pattern.window, goal_for(self.n), self._most_proposals, self._rng
        )
        return Evaluation(float(energy) + self.n - normaliser.value, normaliser.error)


def log_normaliser(
    model: Interacting, window: Window, goal: float, most_proposals: float, rng: np.random.Generator
) -> Evaluation:
    """Return log Z + |W|, which is the integral of the mean count over log β, from −∞."""
    # In w, where β ∫ (1 − h) = w exp(w), the mean count is nearly a straight line.
    top = max(float(lambertw(model._load).real), 1e-9)
    nodes, weights = roots_legendre(4 + math.ceil(min(top, 12)))
    w = top * (nodes + 1) / 2
    scales, weights = w / top * np.exp(w - top), weights * top / 2 * (1 + w) / w
    chains = [Chain(model, window, rng) for _ in w]
    # A sweep is set by the highest β, so the lower ones need only a part of it.
    sizes = w / top if rough_count(model, window) > 30 else np.ones(len(w))

    def sampled(sweeps: Floats) -> Floats:
        runs = zip(chains, sweeps * sizes, scales, strict=True)
        return np.array([_mean_count(*each) for each in runs]).T

    sweeps, spent = np.full(len(w), _FIRST_SWEEPS), 0.0
    cost = _BATCHES * sizes * proposals_per_sweep(model, window)
    while True:
        means, errors = sampled(sweeps)
        error, spent = float(np.linalg.norm(weights * errors)), spent + sweeps @ cost
        if error <= goal or spent > most_proposals / 2:
            return Evaluation(float(weights @ means), error)
        # Each node gets the effort that lowers the whole error most (Neyman 1934).
        noise = weights * errors * np.sqrt(sweeps)
        wanted = noise / np.sqrt(cost) * (noise @ np.sqrt(cost)) / (0.85 * goal) ** 2
        sweeps = np.maximum(wanted * min(1, (most_proposals - spent) / (wanted @ cost)), sweeps)


def _mean_count(chain: Chain, sweeps: float, scale: float) -> tuple[float, float]:
    """Return the mean count at β times a scale, and its standard error, from batches of sweeps.

    ∫ λ has the same mean (Georgii 1976), and falls when the count rises. So a blend of the two has
    far less noise than either.
    """
    chain.run(4 * sweeps, scale)
    counts, integrals = np.transpose([chain.run(sweeps, scale) for _ in range(_BATCHES)])
    gaps = integrals - counts
    blended = counts - gaps * (np.cov(counts, gaps)[0, 1] / (np.var(gaps, ddof=1) or 1.0))
    centred = blended - blended.mean()
    square = float(centred @ centred)
    correlation = np.clip(centred[1:] @ centred[:-1] / (square or 1.0), 0, _MOST_CORRELATION)
    variance = square / (_BATCHES - 2) / _BATCHES * (1 + correlation) / (1 - correlation)
    return float(blended.mean()), math.sqrt(variance)
