"""Maximising Σ log λ(xᵢ) − ∫ λ where log λ is linear in the coordinates, by Newton's method.

Trends of one pattern or of a set, and pseudolikelihoods, are all of this form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dppstat._types import Booleans, Floats, Integers

_MOST_STEPS, _MOST_HALVINGS = 100, 40  # A problem that has a maximum needs far fewer of both.
# Newton's method squares its error, so after a step this small none is left that matters.
_SETTLED = 1e-5
_ROUNDING = 1e-12  # A relative fall in the value that is only rounding.
_RIDGE = 1e-11  # Keeps the information regular.


class Link(NamedTuple):
    """One pattern's own coefficients as a linear function of a few of all the coordinates."""

    axes: list[int]
    chain: Floats
    origin: Floats

    @classmethod
    def joined(cls, links: Sequence["Link"]) -> "Link":
        """Return the link to the coefficients of all these, end to end."""
        axes = [axis for link in links for axis in link.axes]
        origin = np.concatenate([link.origin for link in links])
        chain = np.zeros((len(origin), len(axes)))
        rest = chain
        for link in links:  # scipy's block_diag takes ten times as long.
            rows, columns = link.chain.shape
            rest[:rows, :columns] = link.chain
            rest = rest[rows:, columns:]
        return cls(axes, chain, origin)

    def at(self, position: Floats) -> Floats:
        """Return the pattern's coefficients."""
        return self.origin + self.chain @ position[self.axes]


class Design(NamedTuple):
    """An integral as Σ mass · exp(row · coefficients), with the `link` to those coefficients."""

    rows: Floats
    masses: Floats
    link: Link

    def terms(self, position: Floats) -> Floats:
        """Return the terms of the sum."""
        with np.errstate(over="ignore"):
            return self.masses * np.exp(self.rows @ self.link.at(position))

    def moments(self, terms: Floats) -> tuple[Floats, Floats]:
        """Return the sum's gradient and Hessian in the link's axes, given its terms."""
        chain = self.link.chain
        return terms @ self.rows @ chain, chain.T @ (self.rows.T * terms @ self.rows) @ chain


class Strata(NamedTuple):
    """Groups of patterns that each have a free factor in λ, which their `counts` then decide.

    For each pattern, `codes` has the number of its group, and `designs` that of its design.
    """

    counts: Floats
    codes: Integers
    designs: Integers

    def totals(self, by_design: Floats) -> Floats:
        """Add the designs' values over the patterns of each group."""
        totals = np.zeros((len(self.counts), *by_design.shape[1:]))
        np.add.at(totals, self.codes, by_design[self.designs])
        return totals


class Bounds(NamedTuple):
    """The least and the greatest value of each coordinate."""

    lower: Floats
    upper: Floats

    def newton_step(
        self, position: Floats, score: Floats, information: Floats
    ) -> tuple[Floats, Booleans]:
        """Return the step, and which coordinates it frees: not those that press on a bound."""
        is_free = information.diagonal() > 0
        while True:
            ridge = np.where(is_free, _RIDGE * information.diagonal(), 1.0)
            regular = np.outer(is_free, is_free) * information + np.diag(ridge)
            step = np.linalg.solve(regular, score * is_free)
            is_pressing = np.where(step < 0, position <= self.lower, position >= self.upper)
            if not (is_pressing := is_pressing & (step != 0)).any():
                return step, is_free
            is_free &= ~is_pressing

    def step_within(self, position: Floats, score: Floats, information: Floats) -> Floats:
        """Return a rising step that ends inside. Where it meets a bound, the others go on alone."""
        step, is_free = self.newton_step(position, score, information)
        whole = step
        while (is_past := is_free & (np.clip(position + step, *self) != position + step)).any():
            step = np.where(is_past, np.clip(position + step, *self) - position, step)
            is_free &= ~is_past
            rest = score - information @ (step * ~is_free)
            step[is_free] = np.linalg.solve(information[np.ix_(is_free, is_free)], rest[is_free])
        if step @ (score - information @ step / 2) > 0 or not whole.any():
            return step
        room = np.where(whole > 0, self.upper, self.lower) - position
        return whole * min(1.0, (room[whole != 0] / whole[whole != 0]).min())


class Regression(NamedTuple):
    """Where the steps have ended, with the value, the information and the `next_step` there."""

    position: Floats
    value: float
    information: Floats
    next_step: Floats
    converged: bool


def poisson_regression(
    observed: Floats,
    designs: Sequence[Design],
    start: Floats,
    *,
    strata: Strata | None = None,
    bounds: Bounds | None = None,
    least_gain: float = -math.inf,
) -> Regression:
    """Maximise observed · x less the designs' integrals, by steps that are halved if too long.

    If there is no finite maximum, each step lowers log λ by about 1 somewhere, though the value
    hardly rises. So it has converged only if the steps have shrunk, or gain under `least_gain`.
    """
    bounds = bounds or Bounds(np.full(len(start), -np.inf), np.full(len(start), np.inf))

    def evaluate(position: Floats) -> tuple[float, list[Floats]]:
        terms = [design.terms(position) for design in designs]
        integrals = np.array([each.sum() for each in terms])
        cost = strata.counts @ np.log(strata.totals(integrals)) if strata else integrals.sum()
        return float(observed @ position - cost), terms

    position = start
    value, terms = evaluate(position)
    for _ in range(_MOST_STEPS):
        expected, information = _derivatives(designs, terms, strata, len(position))
        score = observed - expected
        step = bounds.newton_step(position, score, information)[0]
        if step @ score < least_gain or all(_is_settled(x, position, step) for x in designs):
            return Regression(position, value, information, step, True)
        least = value - _ROUNDING * (abs(value) + np.abs(expected).sum())
        for halving in range(_MOST_HALVINGS):
            moved = np.clip(position + step / 2**halving, *bounds)
            if (found := evaluate(moved))[0] >= least:
                position, (value, terms) = moved, found
                break
    return Regression(position, value, information, step, False)


def _derivatives(
    designs: Sequence[Design], terms: Sequence[Floats], strata: Strata | None, size: int
) -> tuple[Floats, Floats]:
    """Return the gradient and the Hessian of what is taken from observed · x."""
    weights = np.ones(len(designs))
    if strata:
        totals = strata.totals(np.array([each.sum() for each in terms]))
        weights = np.bincount(strata.designs, (strata.counts / totals)[strata.codes]).astype(float)
    gradients, hessian = np.zeros((len(designs), size)), np.zeros((size, size))
    for design, own, weight, gradient in zip(designs, terms, weights, gradients, strict=True):
        axes = design.link.axes
        gradient[axes], second = design.moments(own)
        hessian[np.ix_(axes, axes)] += weight * second
    if strata:
        means = strata.totals(gradients) / totals[:, np.newaxis]
        hessian -= means.T * strata.counts @ means
    return weights @ gradients, hessian


def _is_settled(design: Design, position: Floats, step: Floats) -> bool:
    """Tell whether a step hardly changes log λ, beside how far that is under its highest."""
    logs = design.rows @ design.link.at(position)
    changes = design.rows @ (design.link.chain @ step[design.link.axes])
    return bool((np.abs(changes) <= _SETTLED * (1 + logs.max(initial=-np.inf) - logs)).all())
