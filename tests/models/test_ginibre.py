"""The Ginibre and Bergman processes.

The 150 or so z-scores and the dozen tests at 10⁻⁴ raise a false alarm about once in 400 seeds.
"""

import math

import numpy as np
import pytest
import shapely
from moments import LIMIT, distance_from_kernel, gauss, kernel_of, many, plain_rule, z_score
from scipy.special import gammainc
from scipy.stats import ks_2samp

import dppstat as dpp
from dppstat.simulation.bases import rotational

STANDARD, DISC = dpp.Ginibre(rho=1 / math.pi, beta=1), dpp.Ball([0, 0], 3.5)
METHODS = ["spectral", "matrix", "inverse"]


def printed_kernel(rho, beta):
    def kernel(x, y):
        x, y = (x @ [1, 1j])[:, None], y @ [1, 1j]
        return rho * np.exp(x * y.conj() / beta - (abs(x) ** 2 + abs(y) ** 2) / (2 * beta))

    return kernel


def kostlan_pvalue(patterns):
    """Compare the 1st, 3rd and 6th squared moduli with those of independent gamma variables."""
    gammas = np.sort(np.random.default_rng(0).gamma(np.arange(1, 60), size=(20_000, 59)))
    moduli = np.array([np.sort(np.sum(np.asarray(each) ** 2, axis=1))[:6] for each in patterns])
    return min(ks_2samp(moduli[:, k], gammas[:, k]).pvalue for k in (0, 2, 5))


def angular_distance(patterns):
    """Compare E |Σ zᵐ|² with the sum over the disc's eigenfunctions."""
    k, found, expected = np.arange(80), [], []
    for m in (1, 2, 4):
        inside = gammainc(k + m + 1, DISC.radius**2)
        rising = np.prod([k + j for j in range(1, m + 1)], axis=0, dtype=float)
        expected.append(np.sum(rising * inside * (1 - inside)))
        found.append([abs(np.sum((np.asarray(each) @ [1, 1j]) ** m)) ** 2 for each in patterns])
    return z_score(np.transpose(found), expected)


@pytest.mark.parametrize("method", METHODS)
def test_moduli_follow_kostlans_law_and_angles_their_theory(method):
    patterns = many(STANDARD, DISC, 800, method)
    assert patterns[0].info["method"] == method
    assert kostlan_pvalue(patterns) > 1e-4
    assert angular_distance(patterns) < LIMIT


def test_those_checks_reject_wrong_samplers():
    rng, patterns = np.random.default_rng(1), many(STANDARD, DISC, 800)
    turned = [(each.points @ [1, 1j]) * np.exp(7j * rng.random(len(each))) for each in patterns]
    turned = [np.column_stack([z.real, z.imag]) for z in turned]
    assert kostlan_pvalue(turned) > 1e-4
    assert angular_distance(turned) > 2 * LIMIT
    assert distance_from_kernel(turned, kernel_of(STANDARD), DISC, 20) > 2 * LIMIT
    assert kostlan_pvalue([rng.uniform(-4, 4, (20, 2)) for _ in patterns]) < 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.long
def test_a_thinned_process_off_the_origin_has_the_moments_of_its_kernel(method):
    model, window = dpp.Ginibre(rho=2, beta=0.1), dpp.Box([1, 2], [4, 4])
    patterns = many(model, window, 500, method)
    assert distance_from_kernel(patterns, printed_kernel(2, 0.1), window, 30) < LIMIT


@pytest.mark.parametrize("method", ["auto", "inverse"])
def test_the_bergman_process_has_the_moments_of_its_kernel(method):
    def kernel(x, y):
        return 1 / (np.pi * (1 - np.outer(x @ [1, 1j], y @ [1, -1j])) ** 2)

    window, x = dpp.Ball([0, 0], 0.9), np.array([[0.1, 0.5], [-0.7, 0.2]])
    assert kernel_of(dpp.Bergman())(x, x) == pytest.approx(kernel(x, x))
    assert distance_from_kernel(many(dpp.Bergman(), window, 1000, method), kernel, window) < LIMIT


def test_the_kernel_and_the_functions_of_distance_agree():
    model, x = dpp.Ginibre(rho=2, beta=0.1), np.array([[0.1, 0.5], [0.3, 0.2]])
    assert kernel_of(model)(x, x) == pytest.approx(printed_kernel(2, 0.1)(x, x))
    r, weights = gauss(0, 0.5, 30)
    assert model.k_function(0.5) == pytest.approx(2 * np.pi * (r * model.pcf(r)) @ weights)
    nodes, weights = plain_rule(dpp.Ball([0, 0], 0.5), 12)
    for name, process in (("f", model), ("g", dpp.Palm(base=model, points=[0, 0]))):
        empty = np.linalg.det(np.eye(len(nodes)) - kernel_of(process)(nodes, nodes) * weights)
        assert getattr(model, f"{name}_function")(0.5) == pytest.approx(1 - empty.real)
    assert model.j_function(0.5) * (1 - model.f_function(0.5)) == pytest.approx(empty.real)


def test_ten_thousand_functions_add_up_to_the_kernel_without_overflow():
    points = np.array([[0, 0], [99.0, 3], [98.5, 3.7], [-60, 70]])
    values = rotational.GinibreBasis(np.arange(11_000), 150).values(points)
    assert values.T @ values.conj() == pytest.approx(kernel_of(STANDARD)(points, points), abs=1e-9)


def test_auto_takes_the_matrix_only_where_it_is_small():
    methods = [dpp.simulate(STANDARD, dpp.Ball([0, 0], r), rng=1).info["method"] for r in (1, 8)]
    assert methods == ["matrix", "spectral"]


@pytest.mark.parametrize("method", METHODS)
def test_a_tolerance_sets_the_truncation_and_the_bound_is_reported(method):
    loose, tight = (
        dpp.simulate(STANDARD, dpp.Ball([0, 0], 6), method, tolerance=each, rng=1).info
        for each in (0.1, 1e-8)
    )
    tail = gammainc(np.arange(loose["terms"], 200) + 1, 36).sum()
    assert tail * (1 - 1e-9) <= loose["distance_bound"] <= 0.1
    assert tight["distance_bound"] <= 1e-8
    assert loose["terms"] < tight["terms"]
    assert loose.get("ring", 0) < tight.get("ring", 1)


def nystrom_loglik(model, pattern, nodes, weights):
    kernel, x = kernel_of(model), pattern.points
    rest = np.eye(len(nodes)) - kernel(nodes, nodes) * weights
    tilde = kernel(x, x) + kernel(x, nodes) * weights @ np.linalg.solve(rest, kernel(nodes, x))
    return weights.sum() + np.linalg.slogdet(rest)[1] + np.linalg.slogdet(tilde)[1]


@pytest.mark.parametrize("share", [0.3, 0.7, 1])
@pytest.mark.parametrize("window", [dpp.Box([1, 2], [4, 4]), dpp.Ball([1, 1], 1.3)])
def test_the_likelihood_is_that_of_plain_quadrature(window, share):
    model = dpp.Ginibre(rho=1.5, beta=share / (1.5 * math.pi))
    pattern = dpp.simulate(model, window, rng=2)
    expected = nystrom_loglik(model, pattern, *plain_rule(window, 28))
    assert dpp.loglik(model, pattern) == pytest.approx(expected, abs=1e-4)


def test_the_likelihood_is_the_same_on_a_turned_polygon():
    model, window = dpp.Ginibre(rho=5, beta=0.05), dpp.Box([0, 0], [3, 2])
    pattern, turn = dpp.simulate(model, window, rng=2), np.array([[0.6, 0.8], [-0.8, 0.6]])
    outline = shapely.Polygon(np.array([[0, 0], [3, 0], [3, 2], [0, 2]]) @ turn + 7)
    turned = dpp.PointPattern(pattern.points @ turn + 7, outline)
    assert dpp.loglik(model, turned) == pytest.approx(dpp.loglik(model, pattern), abs=1e-6)


@pytest.mark.parametrize("method", ["mle", "contrast", "composite", "palm"])
def test_every_estimator_finds_beta(method):
    model = dpp.Ginibre(rho=100, beta=0.002)
    fit = dpp.fit(many(model, dpp.Ball([0, 0], 0.6), 6), dpp.Ginibre, method)
    assert fit.params["beta"] == pytest.approx(0.002, rel=0.3)
    assert "beta" in str(fit.summary())


def test_a_fit_serves_in_comparisons_envelopes_and_files(tmp_path):
    towns = dpp.datasets.load("towns")
    fit = dpp.fit(towns, dpp.Ginibre)
    # Its g is the Gaussian model's at α = √(2β), whose estimate is 2.7.
    assert math.sqrt(2 * fit.params["beta"]) == pytest.approx(2.7, rel=0.2)
    assert dpp.envelope_test(towns, fit, "L", 39, rng=1).pvalue > 0.05
    cells = dpp.datasets.load("cells")
    assert (
        dpp.envelope_test(cells, dpp.Ginibre.most_repulsive(rho=42), "G", 39, rng=1).pvalue < 0.06
    )
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").model == fit.model
    assert "Ginibre" in str(dpp.compare(towns, [dpp.Poisson, dpp.Ginibre]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.Ginibre(rho=1, beta=1), "beta_max = 0.318"),
        (lambda: dpp.Ginibre(rho=1, beta=0.1, d=3), "planar"),
        (lambda: dpp.simulate(STANDARD, DISC, "periodic"), "spectral"),
        (lambda: dpp.simulate(STANDARD, dpp.Ball([0, 0], 3000)), "Lower rho"),
        (lambda: dpp.simulate(STANDARD, DISC, tolerance=-1), "tolerance"),
        (lambda: dpp.simulate(dpp.Bergman(), dpp.Ball([0, 0], 1)), "infinitely many"),
        (lambda: dpp.simulate(dpp.Bergman(), dpp.Ball([0, 0], 0.5), "matrix"), "inverse"),
        (lambda: dpp.Bergman().pcf(0.1), "pcf_between"),
        (lambda: STANDARD.spectral_density(0), "spectral density is not defined"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
