"""Matching the data's statistics to their mean in simulations, by Newton's steps.

With simulations on the window itself, this is Fisher's scoring, and gives the maximum likelihood.
See "Gibbs processes" in docs/methods.md.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Block, Contribution
from dppstat.fitting.gibbs.parameters import Member, Parameters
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
    """The root of the score, the parameters' covariance, and the steps that it took."""

    position: Floats
    covariance: list[Block]
    steps: int
    converged: bool


class _Sampling(NamedTuple):
    """So many samples, so many sweeps apart."""

    samples: int
    apart: float


def solve(
    parameters: Parameters,
    position: Floats,
    region: Callable[[Window, float], Window],
    rng: np.random.Generator,
) -> Solution:
    """Move from a start until the statistics match.

    A pattern is taken as seen from a chain in the `region` of its window and its radius.
    """
    members = {index: parameters.members[index] for index in parameters.with_points}
    if not (count := len({axis for member in members.values() for axis in member.link.axes})):
        return Solution(position, [], 1, True)
    # The noise of the samples lengthens a step by the root of the number of parameters.
    unit = math.sqrt(max(1, min(len(members), count / 4)))
    chains: dict[int, list[Chain]] = {}
    sampling = _Sampling(_SAMPLES, 2.0)
    for number in range(1, _MOST_STEPS + 1):
        step, stationary = parameters.parts(position)
        models, found = step.complete(stationary), []
        for index, member in members.items():
            model = models._for_pattern(index)
            if index not in chains:
                regions = (region(x.window, member.held["radius"]) for x in member.patterns)
                chains[index] = [Chain(model, each, rng) for each in regions]
            for chain in chains[index]:
                chain.model = model
            found.append(_contribution(member, position, chains[index], sampling))
        parts, lifetime = [part for part, _ in found], max(time for _, time in found)

        score, information = np.zeros(len(position)), np.zeros((len(position),) * 2)
        for part in parts:
            score[part.axes] += part.score
            information[np.ix_(part.axes, part.axes)] += part.information
        move, is_free = parameters.bounds.newton_step(position, score, information)
        size = math.sqrt(max(float(score @ move), 0)) / unit
        # Where the count hardly responds to β, a short step in standard errors is a leap.
        leap = np.abs(move[: parameters.split]).max(initial=0) / _LONGEST_IN_LOG_BETA
        move /= max(1, size / _LONGEST_STEP, leap)
        # A step keeps clear of a lower bound, at which the information is often infinite.
        lowest = position - 0.9 * (position - parameters.bounds.lower)
        position = np.clip(position + move, lowest, parameters.bounds.upper)
        is_settled = sampling.samples == _SAMPLES_AT_THE_END and size < _SETTLED and leap <= 1
        if is_settled or number == _MOST_STEPS:
            break
        apart = min(sampling.apart * min(max(lifetime, 1), 4), _MOST_SWEEPS_APART)
        sampling = _Sampling(_SAMPLES_AT_THE_END if size < _NEAR else _SAMPLES, apart)
    parts = [x._replace(score=x.score - x.information @ move[x.axes]) for x in parts]
    covariance = parameters.covariance(position, parts, is_free)
    return Solution(position, covariance, number, is_settled and lifetime < sampling.samples / 50)


def _contribution(
    member: Member, position: Floats, chains: Sequence[Chain], sampling: _Sampling
) -> tuple[Contribution, float]:
    """Return a member's score and information, and its samples' autocorrelation time."""
    own = member.link.at(position)
    if not len(own):
        return Contribution([], own, np.eye(0), np.eye(0)), 0.5
    gap, joint, lifetime = _observed(member, own), np.zeros(1), 0.5
    for chain, pattern in zip(chains, member.patterns, strict=True):
        seen, whole = _simulated(member, own, chain, pattern.window, sampling)
        gap = gap - seen.mean(axis=0)
        joint = joint + np.cov(seen.T, whole.T)
        lifetime = max(lifetime, *map(autocorrelation_time, seen.T))
    # ∂E[T_W]/∂θ = Cov(T_W, T_S), for the statistics T of the window W in the simulated region S.
    variance, slopes = np.hsplit(joint[: len(own)], 2)
    axes, chain_rule, _ = member.link
    weights = chain_rule.T @ slopes.T @ np.linalg.pinv(variance, hermitian=True)
    information = weights @ slopes @ chain_rule
    return Contribution(axes, weights @ gap, information, information), lifetime


def _observed(member: Member, own: Floats) -> Floats:
    """Return the derivatives of the data's unnormalised log density."""
    total = np.zeros(len(own))
    for points in (each.points for each in member.patterns):
        slopes = member.slopes(own, pair_distances(points, member.held["radius"]))
        total += np.append(member.basis(points).sum(axis=0), slopes.sum(axis=1))
    return total


def _simulated(
    member: Member, own: Floats, chain: Chain, window: Window, sampling: _Sampling
) -> tuple[Floats, Floats]:
    """Return the same for each sample: in the window, and in the whole region."""
    samples, apart = sampling
    r = chain.model._root._distances
    tables = member.slopes(own, r.clip((r[0] + r[1]) / 2, None))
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
        whole.append(np.column_stack([_heights(member, patterns), pairs]))
        if is_cut:
            patterns = [each[window._contains(each)] for each in patterns]
            distances = (pair_distances(each, r[-1]) for each in patterns)
            pairs = [[np.interp(x, r, each).sum() for each in tables] for x in distances]
            seen.append(np.column_stack([_heights(member, patterns), pairs]))
    return np.vstack(seen or whole), np.vstack(whole)


def _heights(member: Member, patterns: Sequence[Floats]) -> Floats:
    """Return for each pattern the sums of the derivatives of log β."""
    parts = np.split(member.basis(np.vstack(patterns)), np.cumsum(list(map(len, patterns)))[:-1])
    return np.array([each.sum(axis=0) for each in parts])
