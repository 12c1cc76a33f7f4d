"""Matching the data's statistics to their mean in simulations, by Newton's steps.

With simulations on the window itself, this is Fisher's scoring, and gives the maximum likelihood.
See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.geometry.window import Window
from dppstat.models.gibbs.base import pair_distances
from dppstat.simulation.gibbs.chain import Chain, rough_count
from dppstat.simulation.gibbs.mixing import autocorrelation_time

# The samples of a step. Those of the last leave an error of a twentieth of a standard error.
_SAMPLES, _SAMPLES_AT_THE_END = 100, 600
_LONGEST_STEP, _NEAR, _SETTLED = 3.0, 0.8, 0.5  # In standard errors.
_LONGEST_IN_LOG_BETA = 1.5
_MOST_STEPS, _MOST_SWEEPS_APART = 30, 128
_POINTS_AT_A_TIME = 2**17
_BURN_IN = 15  # In the intervals between samples.


class Solution(NamedTuple):
    """The root of the score, the inverse of the information there, and the steps that it took."""

    position: Floats
    covariance: Floats
    steps: int
    converged: bool


def solve(
    parameters: Parameters, position: Floats, regions: Sequence[Window], rng: np.random.Generator
) -> Solution:
    """Move from a start until the statistics match. Each pattern is seen from a chain's region."""
    chains: list[Chain] = []
    covariance: Floats = np.zeros((len(position),) * 2)
    samples, apart = _SAMPLES, 2.0
    for number in range(1, 1 + _MOST_STEPS * bool(len(position))):
        step, stationary = parameters.parts(position)
        model = step.complete(stationary)
        chains = chains or [Chain(model, each, rng) for each in regions]
        gap, joint, lifetime = _observed(parameters, position), np.zeros(1), 0.5
        for chain, pattern in zip(chains, parameters.patterns, strict=True):
            chain.model = model
            seen, whole = _simulated(parameters, position, chain, pattern.window, samples, apart)
            gap, joint = gap - seen.mean(axis=0), joint + np.cov(seen.T, whole.T)
            lifetime = max(lifetime, *map(autocorrelation_time, seen.T))
        # The mean of what is seen has as its derivatives the covariances with the whole.
        variance, slopes = np.hsplit(joint[: len(position)], 2)
        weights = slopes.T @ np.linalg.pinv(variance, hermitian=True)
        score, information = weights @ gap, weights @ slopes
        move, covariance = parameters.newton_step(position, score, information)
        size = math.sqrt(max(float(score @ move), 0))
        # Where the count hardly responds to β, a short step in standard errors is a leap.
        leap = np.abs(move[: parameters.split]).max(initial=0) / _LONGEST_IN_LOG_BETA
        move /= max(1, size / _LONGEST_STEP, leap)
        # A step keeps clear of a lower bound, at which the information is often infinite.
        position = np.clip(
            position + move, position - 0.9 * (position - parameters.lower), parameters.upper
        )
        if samples == _SAMPLES_AT_THE_END and size < _SETTLED and leap <= 1:
            return Solution(position, covariance, number, lifetime < samples / 50)
        samples = _SAMPLES_AT_THE_END if size < _NEAR else _SAMPLES
        apart = min(apart * min(max(lifetime, 1), 4), _MOST_SWEEPS_APART)
    return Solution(position, covariance, _MOST_STEPS, not len(position))


def _observed(parameters: Parameters, position: Floats) -> Floats:
    """Return the derivatives of the data's unnormalised log density."""
    total = np.zeros(len(position))
    for points in (each.points for each in parameters.patterns):
        slopes = parameters.slopes(position, pair_distances(points, parameters.held["radius"]))
        total += np.append(parameters.basis(points).sum(axis=0), slopes.sum(axis=1))
    return total


def _simulated(
    parameters: Parameters,
    position: Floats,
    chain: Chain,
    window: Window,
    samples: int,
    apart: float,
) -> tuple[Floats, Floats]:
    """Return the same for samples so many sweeps apart: in the window, and in the whole region."""
    r = chain.model._root._distances
    tables = parameters.slopes(position, r.clip((r[0] + r[1]) / 2, None))
    is_cut = chain.window != window
    # A formula is slow to call, so it takes many samples at a time.
    batch = max(int(_POINTS_AT_A_TIME // (rough_count(chain.model, chain.window) + 1)), 1)
    seen, whole = [], []
    chain.run(_BURN_IN * apart)
    for start in range(0, samples, batch):
        patterns, pairs = [], []
        for _ in range(min(batch, samples - start)):
            chain.run(apart)
            patterns.append(chain.points)
            pairs.append([chain.pair_sum(each) for each in tables])
        whole.append(np.column_stack([_heights(parameters, patterns), pairs]))
        if is_cut:
            patterns = [each[window._contains(each)] for each in patterns]
            distances = (pair_distances(each, r[-1]) for each in patterns)
            pairs = [[np.interp(x, r, each).sum() for each in tables] for x in distances]
            seen.append(np.column_stack([_heights(parameters, patterns), pairs]))
    return np.vstack(seen or whole), np.vstack(whole)


def _heights(parameters: Parameters, patterns: Sequence[Floats]) -> Floats:
    """Return for each pattern the sums of the derivatives of log β."""
    parts = np.split(
        parameters.basis(np.vstack(patterns)), np.cumsum(list(map(len, patterns)))[:-1]
    )
    return np.array([each.sum(axis=0) for each in parts])
