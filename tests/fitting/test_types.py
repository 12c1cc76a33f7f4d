"""Multitype likelihoods and fits, against reference values, their two limits and quadrature."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import scipy
import shapely
from scipy.spatial.distance import cdist
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import dppstat as dpp

G, TOWNS, HAMSTER = dpp.Gaussian, dpp.datasets.load("towns"), dpp.datasets.load("hamster")
PERIODIC = {"types": "type", "likelihood": "periodic"}


def labelled(pattern, labels):
    return dpp.PointPattern(
        pattern.points, pattern.window, {"type": np.resize(list(labels), len(pattern))}
    )


@pytest.mark.parametrize(
    ("alpha", "coherence", "expected"),
    [(2.8, 0, 2871.2939), (2.8, 0.5, 2872.0732), (2.8, 0.9, 2873.1940), (2.4, 1, 2873.3580)],
)
def test_the_towns_match_the_values_from_gauss_quadrature(alpha, coherence, expected):
    model = dpp.Multitype({"a": G(rho=0.022, alpha=2.4), "b": G(rho=0.021, alpha=alpha)}, coherence)
    assert dpp.loglik(model, labelled(TOWNS, "ab"), "exact") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("form", "tolerance"), [("periodic", 1e-4), ("exact", 0.01)])
@pytest.mark.parametrize("family", [G, dpp.Matern])
def test_the_limits_are_sums_and_the_unmarked_likelihood(family, form, tolerance):
    shape, data = {} if family is G else {"nu": 1}, labelled(TOWNS, "aabc")
    whole, shares = family.most_repulsive(rho=0.04, **shape), {"a": 0.5, "b": 0.3, "c": 0.2}
    parts = {x: data[data.marks["type"] == x] for x in shares}
    types = {x: family(rho=0.04 * p, alpha=whole.alpha, **shape) for x, p in shares.items()}
    labels = sum(len(parts[x]) * math.log(p) for x, p in shares.items())
    expected = dpp.loglik(whole, data, form) + labels + 2 * 1600
    assert dpp.loglik(dpp.Multitype(types, 1), data, form) == pytest.approx(expected, abs=tolerance)
    types |= {"a": G.most_repulsive(rho=0.02), "c": dpp.Poisson(rho=0.01)}
    expected = sum(dpp.loglik(types[x], parts[x], form) for x in types)
    assert dpp.loglik(dpp.Multitype(types), data, form) == pytest.approx(expected, abs=tolerance)


def test_the_periodic_likelihood_is_the_plain_sum_over_frequencies():
    model = dpp.Multitype(
        {"a": G(rho=0.022, alpha=3), "b": dpp.PowerExponential(rho=0.02, alpha=7, nu=3)}, 0.6
    )
    k = np.indices((61, 61)).reshape(2, -1).T / 40 - 0.75
    spectrum, codes = model.spectral_density(np.linalg.norm(k, axis=1)), np.arange(69) % 2
    odds, waves = (
        spectrum @ np.linalg.inv(np.eye(2) - spectrum),
        np.exp(2j * np.pi * k @ TOWNS.points.T),
    )
    matrix = (
        np.einsum("ki,kij,kj->ij", waves, odds[:, codes][:, :, codes], waves.conj()).real / 1600
    )
    expected = (
        3200 + np.linalg.slogdet(np.eye(2) - spectrum)[1].sum() + np.linalg.slogdet(matrix)[1]
    )
    assert dpp.loglik(model, labelled(TOWNS, "ab"), "periodic") == pytest.approx(expected, abs=1e-5)


def test_a_trend_for_each_type_on_a_polygon_matches_plain_quadrature():
    window = dpp.Polygon(shapely.box(0, 0, 6, 6) - shapely.box(3, 3, 6, 6))
    trends = [lambda x, y: np.exp(-0.2 * x), lambda x, y: 0.3 + y / 9]
    bases = {"a": G(rho=0.8, alpha=0.5), "b": G(rho=0.6, alpha=0.45)}
    types = {
        x: dpp.Thinned(base=each, retention=p)
        for (x, each), p in zip(bases.items(), trends, strict=True)
    }
    model = dpp.Multitype(types, 0.9)
    data = dpp.simulate(model, window, rng=1)
    line, widths = np.polynomial.legendre.leggauss(13)
    square = 1.5 * (1 + np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2))
    nodes = np.vstack([square + corner for corner in ([0, 0], [3, 0], [0, 3])] * 2)
    places = np.vstack([nodes, data.points])
    codes = np.append(np.repeat([0, 1], len(nodes) // 2), data.marks["type"] == "b")
    weights = np.append(np.tile(np.outer(widths, widths).ravel() * 2.25, 6), np.ones(len(data)))
    roots = np.sqrt(weights * np.choose(codes, [p(*places.T) for p in trends]))
    kernel = model.kernel(cdist(places, places))[
        *np.indices((len(codes),) * 2), codes[:, None], codes
    ]
    bordered = roots[:, None] * kernel * roots - np.diag(np.arange(len(codes)) < len(nodes))
    expected = 2 * window.volume + np.linalg.slogdet(bordered)[1]
    assert dpp.loglik(model, data) == pytest.approx(expected, abs=5e-3)


@pytest.fixture(scope="module")
def interior():
    model = dpp.Multitype({"a": G(rho=150, alpha=0.032), "b": G(rho=120, alpha=0.03)}, 0.7)
    data = dpp.simulate(model, dpp.Box([0, 0], [1, 1]), "periodic", rng=2)
    return data, dpp.fit(data, G, **PERIODIC)


def test_the_estimate_and_its_errors_are_those_of_the_likelihood_s_peak(interior):
    data, fit = interior
    names, rho = (
        ["alpha[a]", "alpha[b]", "coherence[a,b]"],
        fit.params[["rho[a]", "rho[b]"]].tolist(),
    )

    def loglik(x):
        types = {label: G(rho=rho[i], alpha=x[i]) for i, label in enumerate("ab")}
        return dpp.loglik(dpp.Multitype(types, x[2]), data, "periodic")

    peak = fit.params[names].to_numpy()
    errors = np.sqrt(np.linalg.inv(-approx_hess(peak, loglik, peak / 300)).diagonal())
    assert (fit.llf, fit.df_model) == (pytest.approx(loglik(peak)), 5)
    assert np.abs(approx_fprime(peak, loglik, peak / 1000, centered=True) * errors).max() < 0.01
    assert fit.bse[names].tolist() == pytest.approx(errors, rel=0.02)


def test_held_and_shared_parameters_give_the_plain_fits():
    apart = dpp.fit(HAMSTER, G, fixed={"coherence": 0}, **PERIODIC)
    # The values of a direct evaluation, for each type alone and for all the cells.
    assert apart.params[["alpha[dividing]", "alpha[pyknotic]"]].tolist() == pytest.approx(
        [0.018789, 0.008147], rel=3e-3
    )
    assert apart.llf == pytest.approx(1005.89039 + 258.69814, abs=1e-3)
    one = dpp.fit(HAMSTER, G, fixed={"coherence": 1}, vary={"alpha": "shared"}, **PERIODIC)
    assert (one.params["alpha"], one.bse["alpha"]) == pytest.approx((0.018119, 0.00283), rel=3e-3)
    assert one.profile("alpha", [0.02]).interval == pytest.approx((0.01216, 0.02343), rel=2e-3)
    table = dpp.compare(HAMSTER, [apart, one, dpp.Poisson], types="type")
    assert table["aic"].tolist()[:2] == [one.aic, apart.aic]
    with pytest.raises(dpp.InputError, match="different types"):
        dpp.compare(HAMSTER, [one, dpp.Poisson])


@pytest.mark.long
def test_a_maximum_on_the_joint_bound_of_three_types_is_found():
    whole = G.most_repulsive(rho=90)
    data = labelled(dpp.simulate(whole, dpp.Box([0, 0], [1, 1]), "periodic", rng=5), "abc")
    free = dpp.fit(data, G, **PERIODIC)
    one = dpp.fit(data, G, fixed={"coherence": 1}, vary={"alpha": "shared"}, **PERIODIC)
    assert one.params["alpha"] == pytest.approx(dpp.fit(data, G).params["alpha"], rel=2e-3)
    assert (free.llf > one.llf - 1e-3, free.df_model) == (True, 9)


def test_the_contrast_minimises_the_distance_of_the_cross_k(interior):
    data, r = interior[0], np.linspace(0, 0.1, 513)
    held = {"alpha[a]": 0.032, "alpha[b]": 0.03}
    fit = dpp.fit(data, G, "contrast", types="type", fixed=held, rmax=0.1)
    target = (
        sum(dpp.k_function(data, r, types=pair).values for pair in (("a", "b"), ("b", "a"))) / 2
    )

    def distance(coherence):
        curve = dpp.Multitype(fit.model.types, coherence).k_function(r, ("a", "b"))
        return np.sum((target**0.5 - curve**0.5) ** 2)

    best = scipy.optimize.minimize_scalar(distance, bounds=(0, 1), options={"xatol": 1e-5})
    assert fit.params["coherence[a,b]"] == pytest.approx(best.x, abs=2e-3)


def test_fits_are_resampled_tested_and_saved(interior, tmp_path):
    data, fit = interior
    assert list(fit.bootstrap(2, rng=1, workers=1).estimates) == list(fit.params.index)
    apart = dpp.fit(data, G, fixed={"coherence": 0}, **PERIODIC)
    test = dpp.independence_test(data, nsim=1, rng=1)
    assert (test.statistic, len(test.notes)) == (pytest.approx(2 * (fit.llf - apart.llf)), 1)
    test = dpp.random_labelling_test(HAMSTER, nsim=1, statistic="ratio", rng=1)
    assert (0 < test.statistic < 1, len(test.notes)) == (True, 1)
    dpp.save(fit, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(fit.summary())
    stored = dpp.load(Path(__file__).parents[1] / "data" / "saved_v1_types.json")
    assert stored.llf == pytest.approx(dpp.loglik(stored.model, stored.pattern), abs=0.02)
    assert "x[Messor]" in stored.bse.dropna()


def test_types_that_attract_get_a_warning():
    beside = (TOWNS.points + 0.5).clip(0, 39.9)
    data = dpp.PointPattern(
        np.vstack([TOWNS.points, beside]), TOWNS.window, {"type": np.repeat(["a", "b"], 69)}
    )
    with pytest.warns(dpp.DPPWarning, match="The types a and b attract each other"):
        assert dpp.fit(data, G, **PERIODIC).params["coherence[a,b]"] == 0


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["a", "b", None], {}, "missing for 23 points, the first in row 2"),
        ("a", {}, "single type"),
        ([0.5, 1.5], {}, "is numeric"),
        (map(str, range(69)), {}, "69 different labels, over the limit of 20"),
        ("a" * 68 + "b", {}, "the type 'b' needs at least 2"),
        ("ab", {"fixed": {"alpha[c]": 1}}, r"no parameter 'alpha\[c\]'"),
        ("ab", {"fixed": {"alpha": 3.7, "coherence": 0.9}}, "largest coherence that exists"),
        ("ab", {"vary": {"rho": "shared"}}, "differs by type unless it is shared"),
        ("ab", {"method": "palm"}, "needs method='mle' or method='contrast'"),
        ("ab", {"likelihood": "local"}, "only the periodic and the exact"),
    ],
)
def test_bad_input_is_named(labels, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(labelled(TOWNS, labels), G, types="type", **options)


def test_the_command_fits_types_and_simulates_them(run):
    code, out, _ = run(
        "fit",
        "hamster",
        "--types",
        "type",
        "--fix",
        "coherence=1",
        "--vary",
        "alpha=shared",
        "--json",
        "--out",
        "fit.json",
    )
    assert (code, json.loads(out)["params"]["alpha"]) == (0, pytest.approx(0.01812, rel=1e-3))
    assert "pyknotic" in run("simulate", "fit.json", "--seed", "1")[1]
