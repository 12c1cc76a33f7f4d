from itertools import permutations

import numpy as np
import pytest
from moments import many
from scipy.integrate import quad
from scipy.special import gammainc
from scipy.stats import gamma

import dppstat as dpp
from dppstat import distances

LINE = dpp.Box([0], [1])


def test_total_variation_counts_repeats_and_ignores_order():
    assert distances.total_variation([[0, 1], [0, 1], [2, 3]], [[2, 3], [-0.0, 1], [4, 4]]) == 2
    assert distances.total_variation([], [[2, 3]]) == 1
    assert distances.total_variation([], []) == 0


def test_the_matching_cost_is_the_least_over_all_pairings():
    x, y = np.random.default_rng(1).random((2, 6, 3))
    least = min(np.sum((x - y[list(order)]) ** 2) for order in permutations(range(6)))
    assert distances.matching_cost(x, y) == pytest.approx(least / 2)
    assert distances.matching_cost(x, y[1:]) == np.inf
    assert distances.matching_cost([], []) == 0
    poles = [dpp.PointPattern([[0, 0, z]], dpp.Sphere()) for z in (1, -1)]
    assert distances.matching_cost(*poles) == pytest.approx(np.pi**2 / 2)


def test_the_kantorovich_bound_is_attained_by_thinning():
    dense, sparse = (dpp.Multiquadric(rho=rho, delta=0.6) for rho in (0.19, 0.1))
    assert distances.kantorovich_bound(dense, sparse) == pytest.approx(4 * np.pi * 0.09)


def waves(*frequencies):
    def functions(x):
        return np.exp(2j * np.pi * x * frequencies)

    return dpp.SpectralDPP(eigenvalues=[1, 1], eigenfunctions=functions, window=LINE)


def test_the_eigenfunction_cost_is_the_transport_of_the_squares():
    def single(function, window):
        return dpp.SpectralDPP(eigenvalues=[1], eigenfunctions=function, window=window)

    # The quantiles are u and √u, and ½ ∫ (√u − u)² = 1/60.
    for window in (LINE, dpp.Box([0, 0], [1, 1])):
        flat = single(lambda x: 1 + 0 * x[:, :1], window)
        rising = single(lambda x: np.sqrt(2 * x[:, -1:]), window)
        assert distances.eigenfunction_cost(flat, rising) == pytest.approx(1 / 60, rel=2e-3)


def test_theorem_13_does_not_bound_the_cost_between_processes():
    first, second = waves(0, 1), waves(0, 2)
    assert distances.eigenfunction_cost(first, second) == pytest.approx(0, abs=1e-12)
    # E cos 2π(x₁ − x₂) is −½ for the first and 0 for the second, so no coupling has the cost 0.
    means = [
        np.mean([np.cos(2 * np.pi * np.ptp(each.points)) for each in many(model, LINE, 600)])
        for model in (first, second)
    ]
    assert means == pytest.approx([-0.5, 0], abs=0.13)


@pytest.mark.parametrize(("radius", "c"), [(3, 1), (10, 2), (100, 3)])
def test_theorem_14_bounds_the_tail_of_the_eigenvalues(radius, c):
    tail = gammainc(np.arange((radius + c) ** 2, (radius + 20) ** 2) + 1, radius**2).sum()
    assert 0 < tail < distances.ginibre_truncation_bound(radius, c)


def test_the_ring_cost_is_that_of_quadrature():
    kept = [
        quad(gamma(k + 1).pdf, max(min(k**0.5, 4) - 1, 0) ** 2, min(k**0.5 + 1, 4) ** 2)[0]
        / gamma(k + 1).cdf(16)
        for k in range(25)
    ]
    assert distances.ginibre_ring_cost(4, 1) == pytest.approx(-np.log(kept).sum())
    assert distances.ginibre_ring_cost(4, 1, [3]) == pytest.approx(-np.log(kept[3]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: distances.matching_cost([[0, 0]], [[0, 0, 0]]), "one d"),
        (lambda: distances.total_variation([[np.nan]], [[0]]), "finite"),
        (lambda: distances.kantorovich_bound([1.5], [1]), "from 0 to 1"),
        (lambda: distances.kantorovich_bound(waves(0, 1), waves(0, 2)), "same eigenfunctions"),
        (lambda: distances.eigenfunction_cost(waves(0, 1), dpp.Bergman()), "SpectralDPP"),
        (lambda: distances.ginibre_truncation_bound(2, 3), "under the radius"),
        (lambda: distances.ginibre_ring_cost(2, 1, [0.5]), "whole numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
