"""The multitype model against its closed forms, and its simulations against the model."""

import itertools
import math
import re

import numpy as np
import pytest
import scipy

import dppstat as dpp

G, UNIT = dpp.Gaussian, dpp.Box([0, 0], [1, 1])
ON, OFF = G(rho=80, alpha=0.04), G(rho=60, alpha=0.05)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_gaussian_types_have_the_closed_form(d):
    first, second, r = G(rho=2, alpha=0.1, d=d), G(rho=1, alpha=0.25, d=d), np.linspace(0, 0.6, 7)
    model, square = dpp.Multitype({2: first, 1: second}, 0.7), (0.1**2 + 0.25**2) / 2
    height = 0.7 * (0.1 * 0.25 / square) ** (d / 2)
    kernel = math.sqrt(2) * height * np.exp(-(r**2) / square)
    assert model.kernel(r, (1, 2)) == pytest.approx(kernel, abs=1e-8)
    assert model.kernel(r)[:, 1, 1] == pytest.approx(first.kernel(r))
    assert model.pcf(r, types=(2, 1)) == pytest.approx(1 - kernel**2 / 2, abs=1e-8)
    lost = (
        height**2
        * (math.pi * square / 2) ** (d / 2)
        * scipy.special.gammainc(d / 2, 2 * r**2 / square)
    )
    ball = dpp.Poisson(rho=1, d=d).k_function(r)
    assert model.k_function(r, (1, 2)) == pytest.approx(ball - lost, abs=1e-8)
    assert list(model.params)[::2] == ["rho[1]", "rho[2]", "coherence[1,2]"]


def test_random_labelling_of_a_heavy_tailed_family_is_that_family():
    whole, r = dpp.Matern.most_repulsive(rho=100, nu=0.5), np.linspace(0, 0.2, 9)
    model = dpp.Multitype(
        {
            x: dpp.Thinned(base=whole, retention=p)
            for x, p in zip("abc", [0.2, 0.3, 0.5], strict=True)
        },
        1,
    )
    assert model.pcf(r, ("a", "c")) == pytest.approx(whole.pcf(r), abs=1e-6)
    assert model.k_function(r) == pytest.approx(whole.k_function(r), abs=1e-8)


def largest_in_the_refusal(types, coherence):
    with pytest.raises(dpp.ExistenceError) as refusal:
        dpp.Multitype(types, coherence)
    return float(re.search(r"exists is ([\d.]+\d|0)", str(refusal.value))[1])


def test_a_refusal_gives_the_largest_coherence_that_exists():
    types = {"on": G(rho=80, alpha=0.055), "off": G(rho=60, alpha=0.06)}
    odds = [1 / each.spectral_density(0) - 1 for each in types.values()]
    largest = largest_in_the_refusal(types, 0.9)
    assert largest == pytest.approx(math.sqrt(math.prod(odds)), rel=1e-6)
    assert dpp.Multitype(types, largest).coherence.loc["on", "off"] == largest
    # Three types cannot all have the coherence −0.6, whatever their spectra.
    assert largest_in_the_refusal(
        dict.fromkeys("abc", G(rho=1, alpha=0.01)), -0.6
    ) == pytest.approx(0.5)


def test_the_bound_is_found_where_a_spectrum_peaks_away_from_zero():
    most = dpp.GeneralizedGamma.most_repulsive(rho=1, nu=2, gamma=2)
    member = dpp.GeneralizedGamma(rho=0.8, alpha=most.alpha, nu=2, gamma=2)
    assert largest_in_the_refusal({"a": member, "b": member}, 0.5) == pytest.approx(0.25, rel=1e-3)


def test_a_matrix_is_in_the_order_that_was_given():
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    model = dpp.Multitype({"c": ON, "a": OFF, "b": ON}, matrix)
    pairs = {("a", "c"): 0.1, ("c", "b"): 0.2, ("a", "b"): 0.3}
    assert model == dpp.Multitype(model.types, pairs) == dpp.Multitype(model.types, model.coherence)
    assert eval(repr(model), vars(dpp)) == model


@pytest.mark.parametrize(
    ("types", "coherence", "message"),
    [
        ({"a": ON}, 0, "from 2 to 20 labels"),
        ({"a": ON, "b": dpp.Gaussian}, 0, "needs a model of a stationary family"),
        ({"a": ON, "b": G(rho=1, alpha=0.1, d=3)}, 0, "one dimension"),
        ({"a": ON, "b": OFF}, {("a", "c"): 0.1}, "no type 'c'"),
        ({"a": ON, "b": OFF}, [[1, 0.2], [0.3, 1]], "symmetric 2 × 2"),
        ({"a": ON, "b": OFF}, math.nan, "finite"),
    ],
)
def test_bad_models_are_refused(types, coherence, message):
    with pytest.raises(ValueError, match=message):
        dpp.Multitype(types, coherence)


def statistics(pattern):
    """Count the types, and weigh their close pairs and triples on the torus."""
    gaps = (pattern.points[:, None] - pattern.points + 0.5) % 1 - 0.5
    near = np.exp(-(gaps**2).sum(axis=2) / 0.12**2)
    a, b, c = (pattern.marks["type"].to_numpy() == label for label in "abc")
    ab, bc, ca = near[a][:, b], near[b][:, c], near[c][:, a]
    return [
        a.sum(),
        b.sum(),
        c.sum(),
        a.sum() * b.sum(),
        ab.sum(),
        bc.sum(),
        np.trace(ab @ bc @ ca),
    ]


def sampled(model, count, seed=1):
    patterns = dpp.simulate_many(model, UNIT, count, "periodic", rng=seed, workers=1)
    return np.array(list(map(statistics, patterns)))


def theory(model):
    """Integrate the joint intensities, which are determinants, by Gauss-Hermite quadrature."""
    rho = [each.rho for each in model.types.values()]
    nodes, weights = np.polynomial.hermite.hermgauss(24)
    u = 0.12 * np.array(list(itertools.product(nodes, repeat=2)))
    w = 0.12**2 * np.outer(weights, weights).ravel()
    lengths, apart = np.linalg.norm(u, axis=1), np.linalg.norm(u[:, None] - u, axis=2)
    ab, ac, bc = (
        model.kernel(r, tuple(x))
        for r, x in ((lengths[:, None], "ab"), (lengths, "ac"), (apart, "bc"))
    )
    third = math.prod(rho) + 2 * ab * ac * bc - rho[0] * bc**2 - rho[1] * ac**2 - rho[2] * ab**2
    pairs = [
        rho[i] * rho[j] * w @ model.pcf(lengths, ("abc"[i], "abc"[j])) for i, j in ((0, 1), (1, 2))
    ]
    both = rho[0] * rho[1] * (1 + model.k_function(0.9, ("a", "b")) - math.pi * 0.81)
    return [*rho, both, *pairs, w @ (third * np.exp(-(apart**2) / 0.12**2)) @ w]


def test_simulations_have_the_counts_pairs_and_triples_of_the_model():
    types = {"a": G(rho=14, alpha=0.09), "b": G(rho=10, alpha=0.1), "c": G(rho=16, alpha=0.085)}
    coherences = {("a", "b"): 0.5, ("b", "c"): 0.5, ("a", "c"): 0.5}
    # The sign of one coherence leaves every pair correlation as it is, and shows in the triples.
    model, flipped = (dpp.Multitype(types, coherences | {("a", "c"): x}) for x in (0.5, -0.5))
    values = sampled(model, 3500)
    scores = [(values.mean(axis=0) - theory(x)) / scipy.stats.sem(values) for x in (model, flipped)]
    # Seven scores pass 4 once in 2,000 runs.
    assert np.abs(scores[0]).max() < 4 < abs(scores[1][-1])


def test_the_two_ends_are_independent_and_randomly_labelled_patterns():
    rng, whole, shares = np.random.default_rng(1), G.most_repulsive(rho=45), [0.3, 0.3, 0.4]
    types = {x: G(rho=45 * p, alpha=whole.alpha) for x, p in zip("abc", shares, strict=True)}

    def labelled():
        points = dpp.simulate(whole, UNIT, "periodic", rng=rng).points
        return points, rng.choice(list("abc"), len(points), p=shares)

    def independent():
        parts = [dpp.simulate(each, UNIT, "periodic", rng=rng).points for each in types.values()]
        return np.vstack(parts), np.repeat(list("abc"), list(map(len, parts)))

    plain = [
        [
            statistics(dpp.PointPattern(x, UNIT, {"type": labels}))
            for x, labels in (make() for _ in range(400))
        ]
        for make in (independent, labelled)
    ]
    for coherence in (0, 1):
        values = sampled(dpp.Multitype(types, coherence), 400)
        right, wrong = (
            scipy.stats.ttest_ind(values, plain[k]).pvalue.min() for k in (coherence, 1 - coherence)
        )
        assert wrong < 1e-4 < right  # Fourteen tests pass this limit once in 700 runs.


def test_trends_poisson_types_and_labels_survive_any_window_and_worker(tmp_path):
    sloped = dpp.Thinned(base=G(rho=200, alpha=0.02), retention=lambda x, y: 1.0 * (x > 0))
    model = dpp.Multitype(
        {7: sloped, 8: dpp.Poisson(rho=50), 9: dpp.Matern(rho=50, alpha=0.02, nu=0.5)},
        0.4,
        mark="kind",
    )
    patterns = dpp.simulate_many(
        model, dpp.Ball([0, 0], 0.5), 100, rng=1, checkpoint=tmp_path / "a"
    )
    kinds = np.concatenate([each.marks["kind"] for each in patterns])
    assert (np.vstack([each.points for each in patterns])[kinds == 7, 0] > 0).all()
    # Each count is within 4 standard errors of a Poisson one.
    assert np.bincount(kinds)[7:] == pytest.approx(
        np.array([100, 50, 50]) * 100 * math.pi / 4, rel=0.065
    )
