"""Simulations of one model, reduced to what the density of any near model depends on.

A log density is linear in the sums of the trend's basis, and in the counts of the pairs in narrow
bins of distance. Its coefficients η, which are log β and log h, depend on the parameters.
"""

from typing import Any, NamedTuple

import numpy as np

from dppstat._types import Floats
from dppstat.fitting.covariance import Contribution
from dppstat.fitting.gibbs.members import Member
from dppstat.fitting.gibbs.taper import Taper
from dppstat.geometry.window import Window
from dppstat.simulation.gibbs.chain import Chain, Draws, rough_count
from dppstat.simulation.gibbs.mixing import autocorrelation_time
from dppstat.simulation.gibbs.pairs import BINS, bin_edges, count_pairs

_POINTS_AT_A_TIME = 2**17
# A bin that few samples have pairs in can lose no more than those, however far its h falls.
_LEAST_CHANGE = -2.0
_NEAR_A_JUMP = 0.075  # Of the radius: the stretch from which the pairs' density there is found.


class Tangent(NamedTuple):
    """The coefficients η, and a column of their derivatives for each own coordinate."""

    eta: Floats
    slopes: Floats


class Samples:
    """So many samples of a member's chain, so many sweeps `apart`, seen through a window."""

    def __init__(
        self, member: Member, own: Floats, chain: Chain, window: Window, count: int, apart: float
    ) -> None:
        self._member = member
        models = [interaction.at(own) for interaction in member.interactions]
        self._edges = [bin_edges(model) for model in models]
        self._middles = [(edges[1:] + edges[:-1]) / 2 for edges in self._edges]
        self._share = member.taper.volume(window) / chain.window.volume
        # A formula is slow to call, so it takes many samples at a time.
        batch = max(int(_POINTS_AT_A_TIME // (rough_count(chain.model, chain.window) + 1)), 1)
        seen, whole = [], []
        for start in range(0, count, batch):
            draws = chain.draw(min(batch, count - start), apart)
            whole.append(self._reduced(draws, chain, models, chain.window, Taper()))
            if chain.window != window:
                inside = draws.within(window)
                seen.append(self._reduced(inside, chain, models, window, member.taper))
        self._whole = _Statistics.joined(whole)
        self._seen = _Statistics.joined(seen) if seen else self._whole
        self._mean = self._seen.mean()
        self._origin = self._eta(own)
        self._models = models

    def _reduced(
        self, draws: Draws, chain: Chain, models: list[Any], window: Window, taper: Taper
    ) -> "_Statistics":
        weights = taper.weights(draws.points, window)
        basis = self._member.basis(chain.as_seen(draws.points), draws.codes)
        basis *= weights[:, np.newaxis]
        sums = np.vstack([np.zeros(basis.shape[1]), basis.cumsum(axis=0)])[np.append(0, draws.ends)]
        types = [interaction.types for interaction in self._member.interactions]
        return _Statistics(
            np.diff(sums, axis=0), count_pairs(draws, weights, window, types, models)
        )

    def loss(self, own: Floats, damping: float) -> float:
        """Return the rise of log Z on going to a near model, by its first two cumulants."""
        change = self._change(self._eta(own))
        spread = self._whole.times(change).var()
        return float(self._mean @ change + damping * self._share * spread / 2)

    def derivatives(self, own: Floats, damping: float) -> tuple[Floats, Floats]:
        """Return the gradient of the `loss`, and its Hessian were η linear."""
        eta, slopes = self._tangent(own)
        traces = self._whole.times(np.column_stack([self._change(eta), slopes]))
        covariance = damping * self._share * np.atleast_2d(np.cov(traces.T, ddof=0))
        return self._mean @ slopes + covariance[0, 1:], covariance[1:, 1:]

    def lifetime(self, own: Floats, is_smooth: np.ndarray) -> float:
        """Return the longest autocorrelation time of the statistics of some coordinates."""
        traces = self._seen.times(self._tangent(own).slopes[:, is_smooth])
        return max(map(autocorrelation_time, traces.T), default=0.5)

    def moments(self, own: Floats, is_kept: np.ndarray) -> tuple[Floats, Floats]:
        """Return the mean of some coordinates' statistics in the window, and their covariances.

        The left half has those with each other, and the right half with the whole region's.
        """
        slopes = self._tangent(own).slopes * is_kept
        seen, whole = self._seen.times(slopes), self._whole.times(slopes)
        return self._mean @ slopes, np.cov(seen.T, whole.T)[: len(own)]

    def _eta(self, own: Floats) -> Floats:
        pairs = zip(self._member.interactions, self._middles, strict=True)
        logs = (interaction.at(own)._log_interaction(r) for interaction, r in pairs)
        return np.concatenate([own[: self._member.split], *logs])

    def _change(self, eta: Floats) -> Floats:
        split = self._member.split
        is_open = self._origin > -np.inf
        change = np.subtract(eta, self._origin, np.zeros(len(eta)), where=is_open)
        return np.append(change[:split], change[split:].clip(_LEAST_CHANGE, None))

    def _tangent(self, own: Floats) -> Tangent:
        eta, split = self._eta(own), self._member.split
        slopes = np.zeros((len(eta), len(own)))
        slopes[:split, :split] = np.eye(split)
        for index, interaction in enumerate(self._member.interactions):
            bins = slice(split + index * BINS, split + (index + 1) * BINS)
            rows = interaction.slopes(own, self._middles[index], eta[bins])
            slopes[bins, list(interaction.axes)] = rows.T
            # Moving a jump of h takes away a share of the pairs that lie just past it.
            for at, axis in ((at, x) for at, x in interaction.axes.items() if x.jumps):
                share = 1.0 if axis.is_core else 1 - interaction.at(own)._table[-1]
                slopes[bins, at] -= share * axis.unit * self._density_past(index, axis.is_core)
        return Tangent(eta, slopes)

    def _density_past(self, index: int, is_core: bool) -> Floats:
        """Return weights on an interaction's bins that fit a line to the pairs past a jump.

        Their sum with the counts is that line's height at the jump.
        """
        model, edges = self._models[index], self._edges[index]
        place, width = model._core if is_core else model.radius, _NEAR_A_JUMP * model.radius
        if place < model.radius:
            width = min(width, model.radius - place)
        u = ((edges - place) / width).clip(0, 1)
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.diff(4 * u - 3 * u**2) / np.diff(edges))


class _Statistics(NamedTuple):
    """A row for each sample. The counts are kept in few bytes, as a set may have many."""

    heights: Floats
    counts: np.ndarray

    @classmethod
    def joined(cls, parts: list["_Statistics"]) -> "_Statistics":
        counts = np.vstack([part.counts for part in parts])
        is_whole = (counts % 1 == 0).all()
        small = counts.astype(np.min_scalar_type(int(counts.max())) if is_whole else np.float32)
        return cls(np.vstack([part.heights for part in parts]), small)

    def mean(self) -> Floats:
        return np.append(self.heights.mean(axis=0), self.counts.mean(axis=0, dtype=float))

    def times(self, coefficients: Floats) -> Floats:
        split = self.heights.shape[1]
        return (
            self.heights @ coefficients[:split] + self.counts.astype(float) @ coefficients[split:]
        )


def contribution(
    member: Member, position: Floats, samples: list[Samples], is_smooth: np.ndarray
) -> Contribution:
    """Return a member's score and information, from samples in each of its windows."""
    own, (axes, chain_rule, _) = member.link.at(position), member.link
    if not len(own):
        return Contribution([], own, np.eye(0), np.eye(0))
    means, covariances = zip(*(each.moments(own, is_smooth) for each in samples), strict=True)
    gap = member.observed(own) * is_smooth - np.sum(means, axis=0)
    # ∂E[T_W]/∂θ = Cov(T_W, T_S), for the statistics T of the window W in the simulated region S.
    variance, slopes = np.hsplit(np.sum(covariances, axis=0), 2)
    sizes = np.sqrt(variance.diagonal()) + 1e-150
    inverse = np.linalg.pinv(variance / np.outer(sizes, sizes), hermitian=True) / sizes
    weights = chain_rule.T @ (slopes.T / sizes) @ inverse
    information = weights @ slopes @ chain_rule
    return Contribution(axes, weights @ gap, information, information)
