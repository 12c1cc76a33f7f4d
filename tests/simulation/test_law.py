"""The samplers against theory and against each other.

Each comparison is a z-score with the limit 4.5, which a right sampler passes but once in 150,000.
The 300 or so in this file raise a false alarm, for a new seed, about once in 500. The last tests
show that wrong samplers fail them.
"""

import numpy as np
import pytest
from families import at_share, every_model, unit_box
from moments import LIMIT, z_score
from scipy.integrate import quad
from scipy.stats import kstest

import dppstat as dpp
from dppstat.simulation.bases.fourier import FourierBasis
from dppstat.simulation.bases.frequencies import FrequencySampler
from dppstat.simulation.projection import blocked
from dppstat.simulation.projection.plain import notched_proposal, sample_by_rejection


def count_variance(model, side):
    """Return ρ|B| − ∫∫ C² for a cube B of this side."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    nodes = side * (nodes + 1) / 2
    weights = weights * side * (side - nodes)
    lengths = np.linalg.norm(np.meshgrid(*[nodes] * model.d), axis=0)
    overlaps = np.prod(np.meshgrid(*[weights] * model.d), axis=0)
    return model.rho * side**model.d - np.sum(overlaps * model.kernel(lengths) ** 2)


def statistics(patterns, model, side, r):
    """Return each pattern's count in a cube, its squared deviation, and an unbiased K."""
    rows = []
    for pattern in patterns:
        points = pattern.points
        count = np.sum((points < side).all(axis=1))
        offsets = np.abs(points[:, None] - points[None])[np.triu_indices(len(points), 1)]
        weights = 2 / np.prod(1 - offsets, axis=1) / model.rho**2
        k = (np.linalg.norm(offsets, axis=1) <= r[:, None]) @ weights
        rows.append([count, (count - model.rho * side**model.d) ** 2, *k])
    return np.array(rows)


def distance_from_theory(patterns, model, side=0.5):
    r = model.rho ** (-1 / model.d) * np.array([0.5, 1.0])
    theory = [model.rho * side**model.d, count_variance(model, side), *model.k_function(r)]
    return z_score(statistics(patterns, model, side, r), theory)


def many(model, nsim, method="auto", window=None):
    return dpp.simulate_many(model, window or unit_box(model.d), nsim, method, rng=7, workers=1)


@pytest.mark.parametrize("model", every_model(share=0.95, rho=40))
def test_every_family_has_the_counts_and_k_of_its_theory(model):
    assert distance_from_theory(many(model, 400), model) < LIMIT


@pytest.mark.parametrize(
    ("method", "d", "rho", "nsim"),
    [
        ("periodic", 2, 60, 3000),
        ("border", 2, 25, 1000),
        ("rejection", 1, 20, 600),
        ("rejection", 2, 30, 400),
        ("auto", 2, 350, 300),
    ],
)
def test_every_method_has_the_counts_and_k_of_its_theory(method, d, rho, nsim):
    model = at_share(dpp.Gaussian, 1, rho, d)
    assert distance_from_theory(many(model, nsim, method), model) < LIMIT


def test_poisson_has_the_counts_and_k_of_its_theory():
    model = dpp.Poisson(rho=40)
    assert distance_from_theory(many(model, 2000), model) < LIMIT


@pytest.mark.parametrize("method", ["auto", "border"])
def test_padding_keeps_opposite_edges_independent(method):
    model = at_share(dpp.Gaussian, 1, 3)
    assert distance_from_theory(many(model, 4000, method), model, side=1) < LIMIT
    assert distance_from_theory(many(model, 4000, "periodic"), model, side=1) > LIMIT


@pytest.mark.parametrize(("d", "rho"), [(1, 37), (2, 45), (3, 33)])
def test_the_blocked_sampler_agrees_with_the_plain_one(d, rho):
    model = at_share(dpp.Bessel, 0.98, rho, d)
    r = rho ** (-1 / d) * np.array([0.4, 0.7, 1.0])

    def summaries(method, nsim):
        patterns = many(model, nsim, method)
        gaps = [np.linalg.norm(p.points[:, None] - p.points[None], axis=-1) for p in patterns]
        second_neighbour = [np.sort(gap, axis=1)[:, 2].mean() for gap in gaps]
        return np.column_stack([statistics(patterns, model, 0.4, r), second_neighbour])

    fast, plain = summaries("periodic", 1500), summaries("rejection", 300)
    error = np.sqrt(fast.var(axis=0) / len(fast) + plain.var(axis=0) / len(plain))
    assert np.abs((fast.mean(axis=0) - plain.mean(axis=0)) / error).max() < LIMIT


def structure_factor_score(sample, frequencies, nsim):
    """Test E|Σ exp(2πi m x)|² = n − #{k: k and k + m are both frequencies}, which is exact."""
    rng, modes = np.random.default_rng(5), np.array([1, 2, 5, 11])
    theory = [len(frequencies) - len(np.intersect1d(frequencies, frequencies + m)) for m in modes]
    sums = [np.exp(2j * np.pi * sample(rng) * modes).sum(axis=0) for _ in range(nsim)]
    return z_score(np.abs(sums) ** 2, theory)


def blocked_score(nsim=300):
    frequencies = np.arange(-120, 121)[:, None]
    basis = FourierBasis(frequencies)
    return structure_factor_score(
        lambda rng: blocked.sample_projection(basis, rng), frequencies, nsim
    )


def test_both_samplers_keep_the_rigidity_of_a_projection():
    assert blocked_score() < LIMIT
    frequencies = np.array([[-3], [-2], [-1], [0], [1], [2], [4], [9]])
    score = structure_factor_score(
        lambda rng: sample_by_rejection(frequencies, rng), frequencies, 1500
    )
    assert score < LIMIT


def test_unpaired_waves_give_their_uneven_intensity():
    basis, rng = FourierBasis(np.array([[0, 0], [1, 2], [0, -3]])), np.random.default_rng(1)
    points = np.array([blocked.sample_projection(basis, rng) for _ in range(3000)])
    doubled = np.cos(4 * np.pi * points @ np.array([[1, 0], [2, 3]])).sum(axis=1)
    assert (
        z_score(doubled, [0.5, -0.5]) < LIMIT
    )  # 2 cos² and 2 sin² are 1 ± cos of twice the phase.


def test_the_notched_proposal_has_the_density_that_it_reports():
    centres, width = np.array([0.3, 0.62]), 0.08
    propose = notched_proposal(np.array([0.62, 0.02, 0.3, 0.35]), width)

    def height(x):
        return min(1, np.min(((x - centres) / width) ** 2))

    rng = np.random.default_rng(1)
    draws = [propose(rng) for _ in range(5000)]
    np.testing.assert_allclose([h for _, h in draws], [height(x[0]) for x, _ in draws], atol=1e-9)
    grid = np.linspace(0, 1, 401)
    mass = np.append(0, np.cumsum([quad(height, a, a + 1 / 400)[0] for a in grid[:-1]]))
    assert (
        kstest([x[0] for x, _ in draws], lambda x: np.interp(x, grid, mass / mass[-1])).pvalue
        > 1e-5
    )


@pytest.mark.parametrize(
    "model",
    [
        dpp.Matern(rho=200, alpha=0.02, nu=0.1),
        dpp.Matern(rho=200, alpha=0.02, nu=0.005),
        dpp.Matern(rho=200, alpha=0.01, nu=0.25),
        dpp.Gaussian(rho=200, alpha=1e-5),
        dpp.Gaussian(rho=200, alpha=1e-13),
        dpp.Bessel(rho=200, alpha=1e-3),
        at_share(dpp.Circular, 0.9, 200),
        at_share(dpp.Matern, 0.5, 200, d=5, nu=0.5),
    ],
    ids=str,
)
@pytest.mark.long
def test_heavy_spectral_tails_lose_no_frequencies(model):
    sampler, rng = FrequencySampler(model, np.ones(model.d)), np.random.default_rng(1)
    draws = [sampler.draw(rng) for _ in range(1500)]
    assert all(len(np.unique(draw, axis=0)) == len(draw) for draw in draws[:50])
    expected = dpp.simulate(model, unit_box(model.d), "periodic", rng=1).info["expected_count"]
    assert expected == pytest.approx(200, rel=0.01)
    assert z_score([len(draw) for draw in draws], expected) < LIMIT


def test_each_ring_of_frequencies_is_chosen_as_often_as_its_eigenvalues_say():
    model, sides = dpp.Matern(rho=200, alpha=0.02, nu=0.1), np.array([1.5, 0.6])
    sampler, rng = FrequencySampler(model, sides), np.random.default_rng(2)
    edges = [0, 5, 20, 50, 120, 300, 600]
    lengths = np.hypot(*np.meshgrid(np.arange(-900, 901) / 1.5, np.arange(-360, 361) / 0.6))
    expected = np.histogram(lengths, edges, weights=model.spectral_density(lengths))[0]
    drawn = [np.linalg.norm(sampler.draw(rng) / sides, axis=1) for _ in range(2000)]
    assert z_score([np.histogram(each, edges)[0] for each in drawn], expected) < LIMIT


def test_the_roughest_matern_has_200_points_and_its_k():
    model = dpp.Matern(rho=200, alpha=0.02, nu=0.1)
    patterns = many(model, 400)
    assert z_score([len(pattern) for pattern in patterns], 200) < LIMIT
    assert distance_from_theory(patterns, model) < LIMIT


@pytest.mark.parametrize(
    "wrong",
    [
        dpp.Poisson(rho=40),
        at_share(dpp.Gaussian, 0.75, 40),
        at_share(dpp.Gaussian, 0.95, 0.92 * 40),  # As if the spectrum were truncated.
    ],
    ids=str,
)
def test_the_comparison_with_theory_rejects_a_wrong_law(wrong):
    assert distance_from_theory(many(wrong, 400), at_share(dpp.Gaussian, 0.95, 40)) > LIMIT


def test_the_rigidity_test_rejects_a_sampler_that_is_lax_in_its_last_steps(monkeypatch):
    accept = blocked._Sample.accept_at_once

    def lax(sample, space, points, uniforms):
        is_late = space is not None and len(space) <= 32
        return accept(sample, space, points, uniforms / 50 if is_late else uniforms)

    monkeypatch.setattr(blocked._Sample, "accept_at_once", lax)
    assert blocked_score() > LIMIT
