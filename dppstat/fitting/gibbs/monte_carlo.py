"""Matching the data's statistics to their mean in simulations.

With simulations on the window itself, this gives the maximum likelihood. Each step maximises the
likelihood as one set of samples foresees it. See "Gibbs processes" in docs/methods.md.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Booleans, Floats
from dppstat.fitting.covariance import Block
from dppstat.fitting.gibbs.members import Member
from dppstat.fitting.gibbs.parameters import Parameters
from dppstat.fitting.gibbs.samples import Samples, contribution
from dppstat.numerics.poisson_regression import Bounds
from dppstat.parallel.forecast import Forecast
from dppstat.simulation.gibbs.chain import Chain, surroundings

# The samples of a step. Those of the last leave an error of a twentieth of a standard error.
SAMPLES, _SAMPLES_AT_THE_END = 100, 600
# In standard errors: the steps after which a maximum is known roughly, is near, and is found.
_ROUGHLY, _NEAR, _SETTLED = 2.0, 1.2, 0.5
# Samples foresee the likelihood for so many standard errors, or so many for the root of a point.
_TRUSTED, _TRUSTED_FOR_A_POINT = 3.0, 0.25
_MOST_STEPS, _MOST_FINE_STEPS, _MOST_INNER_STEPS, _MOST_HALVINGS = 30, 4, 8, 6
# With few pairs, a step that is short in standard errors may be long in a factor's logarithm.
_FORESEEN_IN_A_FACTOR, _MOST_LEAPS = 0.4, 3
_LEAST_GAIN = 1e-3
_RIDGE = 0.02  # Added to each information, so that what the data hardly tell does not wander.
# In sweeps between samples, which are set to leave an autocorrelation time of about the first.
_LIFETIME, _LEAST_APART, _MOST_APART, _MOST_APART_IF_ROUGH = 1.5, 2.0, 64.0, 16.0
_BURN_IN = 20  # In the intervals between samples.
_RANGE_OF_A_MOSAIC = 0.9  # In mean spacings.


class Summit(NamedTuple):
    """The maximum that samples foresee, with the score and the information there.

    `sandwich` has the score's variance, and then its derivatives. `size` is the length of the step
    to the maximum in standard errors, or infinity if that was cut short.
    """

    position: Floats
    score: Floats
    information: Floats
    sandwich: Floats
    size: float


class Solution(NamedTuple):
    """The root of the score, the parameters' covariance, and whether the steps settled."""

    position: Floats
    covariance: list[Block]
    converged: bool


class Search:
    """Chains for a fit's patterns, which go on from one step to the next."""

    def __init__(self, parameters: Parameters, rng: np.random.Generator) -> None:
        self.parameters = parameters
        self.steps = 0
        self._rng = rng
        self._chains: dict[int, list[Chain]] = {}
        self._apart = _LEAST_APART
        self._forecast = Forecast("Use the method 'pseudolikelihood', or a part of the data")

    def roughly(
        self, position: Floats, pinned: Booleans, users: Sequence[int], samples: int
    ) -> Summit:
        """Maximise over the coordinates that are not `pinned`, for some of the members."""
        factors = [number for number, x in self.parameters.axes.items() if x.is_log_factor]
        for step in range(_MOST_STEPS):
            surface = self._sampled(position, pinned, users, samples, _MOST_APART_IF_ROUGH)
            summit = surface.summit()
            position = summit.position
            leap = np.abs(position - surface.origin)[factors].max(initial=0)
            if summit.size < _ROUGHLY and (leap < _FORESEEN_IN_A_FACTOR or step >= _MOST_LEAPS):
                break
        return summit

    def solve(self, position: Floats) -> Solution:
        """Maximise over the coordinates that have a gradient, from a start."""
        parameters, users = self.parameters, self.parameters.with_points
        pinned, samples, fine_steps = parameters.jumps, SAMPLES, 0
        if not any((~pinned)[parameters.members[index].link.axes].any() for index in users):
            return Solution(position, [], True)
        for _ in range(_MOST_STEPS):
            is_fine = samples == _SAMPLES_AT_THE_END
            most_apart = _MOST_APART if is_fine else _MOST_APART_IF_ROUGH
            surface = self._sampled(position, pinned, users, samples, most_apart)
            summit = surface.summit()
            position, fine_steps = summit.position, fine_steps + is_fine
            # Samples that depend on each other tell less, and so take longer steps by chance.
            noise = math.sqrt(max(surface.lifetime / _LIFETIME, 1))
            is_settled = is_fine and summit.size < _SETTLED * noise
            if is_settled or fine_steps == _MOST_FINE_STEPS:
                break
            samples = _SAMPLES_AT_THE_END if summit.size < _NEAR * noise else SAMPLES
        converged = is_settled and surface.lifetime < samples / 50
        return Solution(position, surface.covariance(position), converged)

    def _sampled(
        self,
        position: Floats,
        pinned: Booleans,
        users: Sequence[int],
        count: int,
        most_apart: float,
    ) -> "_Surface":
        raised = self.parameters.with_factors_for_the_data(position)
        position = np.where(pinned, position, raised)
        apart, samples, started = min(self._apart, most_apart), {}, time.perf_counter()
        for index in users:
            member = self.parameters.members[index]
            own = member.link.at(position)
            chains = self._chains_of(index, member, own)
            for chain in chains:
                chain.run(_BURN_IN * apart)
            samples[index] = [
                Samples(member, own, chain, window, count, apart)
                for chain, window in zip(chains, member.windows, strict=True)
            ]
        surface = _Surface(self.parameters, position, pinned, samples)
        self._apart = max(apart * min(max(surface.lifetime / _LIFETIME, 0.8), 4), _LEAST_APART)
        if self.steps:  # The first step may have paid for compiling.
            self._forecast((time.perf_counter() - started) / count * self._samples_foreseen())
        self.steps += 1
        return surface

    def _samples_foreseen(self) -> int:
        """Return about how many samples a whole fit takes."""
        walks = sum(x.jumps and not x.is_core for x in self.parameters.axes.values())
        return SAMPLES * (8 + 30 * min(walks, 3)) + 2 * _SAMPLES_AT_THE_END

    def _chains_of(self, index: int, member: Member, own: Floats) -> list[Chain]:
        model = member.model(own)
        if index in self._chains:
            for chain in self._chains[index]:
                chain.change_to(model)
            return self._chains[index]
        # A range that is searched may grow to that of a mosaic.
        reach = max(model._longest_range, _RANGE_OF_A_MOSAIC * self.parameters.spacing)
        is_cut = self.parameters.is_cut
        self._chains[index] = [
            Chain(model, surroundings(window, reach) if is_cut else window, self._rng, seen=window)
            for window in member.windows
        ]
        return self._chains[index]


class _Surface:
    """The log-likelihood near a position, as samples at it foresee it."""

    def __init__(
        self,
        parameters: Parameters,
        position: Floats,
        pinned: Booleans,
        samples: dict[int, list[Samples]],
    ) -> None:
        self._parameters = parameters
        self.origin = position
        self._pinned = pinned
        self._samples = [(parameters.members[index], own) for index, own in samples.items()]
        self.lifetime = max(
            each.lifetime(member.link.at(position), self._is_smooth(member))
            for member, own in self._samples
            for each in own
        )

    def summit(self) -> Summit:
        """Take Gauss-Newton steps, towards data that are moved nearer if they are out of reach."""
        origin, near = self.origin, self._parameters.near(self.origin)
        bounds = Bounds(*(np.where(self._pinned, origin, end) for end in near))
        score, information = self._derivatives(origin, 1.0)
        move, is_free = bounds.newton_step(origin, score, information)
        points = sum(member.count for member, _ in self._samples)
        # The noise of the samples lengthens a step by the root of the number of parameters.
        unit = math.sqrt(max(1.0, float(np.sum(is_free & (score != 0))) / 4))
        trusted = max(_TRUSTED * unit, _TRUSTED_FOR_A_POINT * math.sqrt(points))
        damping = max(1.0, math.sqrt(max(float(score @ move), 0)) / trusted)

        position, first = origin, self._value(origin, damping)
        value, information = first, damping * information
        for _ in range(_MOST_INNER_STEPS):
            move = bounds.step_within(position, score, information)
            if score @ move < _LEAST_GAIN:
                break
            tried = (np.clip(position + move / 2**x, *bounds) for x in range(_MOST_HALVINGS))
            valued = ((x, self._value(x, damping)) for x in tried)
            if (better := next((x for x in valued if x[1] > value), None)) is None:
                break
            position, value = better
            score, information = self._derivatives(position, damping)
        split = self._parameters.split
        is_cut = ((position == near.lower) | (position == near.upper))[:split].any()
        size = math.inf if is_cut else math.sqrt(2 * damping * (value - first)) / unit
        return Summit(position, score, information / damping, self._sandwich(position), size)

    def covariance(self, position: Floats) -> list[Block]:
        """Return that of the estimate at a near position."""
        move, parts = position - self.origin, []
        for member, own in self._samples:
            part = contribution(member, self.origin, own, self._is_smooth(member))
            parts.append(part._replace(score=part.score - part.information @ move[part.axes]))
        lower, upper = self._parameters.bounds
        is_free = (lower < position) & (position < upper) & ~self._pinned
        return self._parameters.covariance(position, parts, is_free)

    def _sandwich(self, position: Floats) -> Floats:
        """Return the score's variance and its derivatives, which agree unless patterns are cut."""
        both = np.zeros((2, len(position), len(position)))
        for member, samples in self._samples:
            own, (axes, chain_rule, _) = member.link.at(position), member.link
            joint = np.sum([each.moments(own, np.ones(len(own)))[1] for each in samples], axis=0)
            for total, part in zip(both, np.hsplit(joint, 2), strict=True):
                total[np.ix_(axes, axes)] += chain_rule.T @ part @ chain_rule
        return both

    def _is_smooth(self, member: Member) -> Booleans:
        """Tell which of a member's own coordinates have a gradient."""
        return ~(member.link.chain @ self._parameters.jumps[member.link.axes]).astype(bool)

    def _value(self, position: Floats, damping: float) -> float:
        value = -damping * _RIDGE * float(np.sum((position - self.origin) ** 2)) / 2
        for member, samples in self._samples:
            own = member.link.at(position)
            value += member.log_density(own) - sum(each.loss(own, damping) for each in samples)
        return value

    def _derivatives(self, position: Floats, damping: float) -> tuple[Floats, Floats]:
        score = -damping * _RIDGE * (position - self.origin)
        information = damping * _RIDGE * np.eye(len(position))
        for member, samples in self._samples:
            own, (axes, chain_rule, _) = member.link.at(position), member.link
            means, spreads = zip(*(each.derivatives(own, damping) for each in samples), strict=True)
            score[axes] += (member.observed(own) - np.sum(means, axis=0)) @ chain_rule
            information[np.ix_(axes, axes)] += chain_rule.T @ np.sum(spreads, axis=0) @ chain_rule
        return score, information
