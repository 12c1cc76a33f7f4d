"""Contrasts, pairwise likelihoods, anisotropy, replicates, and the warnings of a fit."""

import math
import warnings

import numpy as np
import pytest
from families import SHAPES, at_share, unit_box
from reference_values import SPATSTAT
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

import dppstat as dpp

TOWNS, HAMSTER = dpp.datasets.load("towns"), dpp.datasets.load("hamster")
METHODS = ["mle", "contrast", "composite", "palm"]


@pytest.mark.parametrize("name", ["towns", "hamster", "swedishpines"])
def test_the_contrast_on_k_matches_spatstat(name):
    fit = dpp.fit(dpp.datasets.load(name), dpp.Gaussian, "contrast", statistic="K")
    assert fit.model.alpha == pytest.approx(SPATSTAT[name]["gaussian_alpha_contrast_K"], rel=5e-3)


# spatstat 3.0-3's dppm, with 2048² pixels and the weight 1 up to rmax. Its pixels cost it 0.3%.
@pytest.mark.parametrize(
    ("name", "options", "alpha"),
    [
        ("towns", {"method": "contrast", "statistic": "pcf"}, 2.472822),
        ("hamster", {"method": "contrast", "statistic": "pcf"}, 0.01629631),
        ("towns", {"method": "composite"}, 2.716818),
        ("hamster", {"method": "composite"}, 0.01674011),
        ("ants", {"method": "composite", "rmax": 95.75}, 17.56776),
        ("towns", {"method": "palm"}, 2.66568),
        ("hamster", {"method": "palm"}, 0.01714529),
        ("ants", {"method": "palm", "rmax": 95.75}, 17.95913),
    ],
)
def test_the_other_estimators_match_spatstat(name, options, alpha):
    fit = dpp.fit(dpp.datasets.load(name), dpp.Gaussian, **options)
    assert fit.model.alpha == pytest.approx(alpha, rel=4e-3)


def test_the_composite_likelihood_is_its_formula():
    fit = dpp.fit(HAMSTER, dpp.Gaussian, "composite", rmax=0.1)
    close = pdist(HAMSTER.points)[pdist(HAMSTER.points) <= 0.1]

    def integral(g):
        return quad(lambda r: g(r) * r * (math.pi - 4 * r + r * r), 0, 0.1)[0]

    share = integral(fit.model.pcf) / integral(np.ones_like)
    expected = np.log(fit.model.pcf(close)).sum() - len(close) * math.log(share)
    assert fit.objective == pytest.approx(expected, abs=2e-3)


def test_every_setting_of_the_contrast_is_used_and_recorded():
    settings = {"statistic": "pcf", "rmin": 0.02, "rmax": 0.1, "q": 1, "p": 1.5}
    settings |= {"correction": "translation", "bandwidth": 0.01}
    fit = dpp.fit(HAMSTER, dpp.Gaussian, "contrast", **settings)
    r = np.linspace(0.02, 0.1, 2001)
    estimate = dpp.pcf(HAMSTER, r, "translation", 0.01).values

    def contrast(alpha):
        return np.trapezoid(np.abs(estimate - 1 + np.exp(-2 * (r / alpha) ** 2)) ** 1.5, r)

    best = minimize_scalar(contrast, bounds=(0.01, 0.03), options={"xatol": 1e-8})
    assert (fit.model.alpha, fit.objective) == pytest.approx((best.x, best.fun), rel=2e-3)
    assert (fit.method, fit.settings, fit.likelihood) == ("contrast", settings, None)
    assert math.isnan(fit.llf)
    assert "0.02 to 0.1" in str(fit.summary())
    defaults = dpp.fit(TOWNS, dpp.Gaussian, "contrast", statistic="pcf").settings
    assert [defaults[name] for name in ("rmin", "rmax", "q", "p")] == [0.4, 10, 0.5, 2]


@pytest.mark.parametrize(("family", "shape"), SHAPES)
def test_every_family_is_recovered_from_replicates_by_every_method(family, shape):
    model = at_share(family, 0.8, 150, **shape)
    patterns = dpp.simulate_many(model, unit_box(), 40, rng=1, workers=1)
    for options in (
        {"statistic": "K"},
        {"statistic": "pcf", "bandwidth": 0.004},
        "composite",
        "palm",
    ):
        options = (
            {"method": options} if isinstance(options, str) else {"method": "contrast", **options}
        )
        fit = dpp.fit(patterns, family, fixed=shape, **options)
        # Their standard errors are under 3%, so this is 4 of them.
        assert fit.model.alpha == pytest.approx(model.alpha, rel=0.12)


def test_replicates_share_one_intensity_and_add_their_likelihoods():
    model, windows = at_share(dpp.Gaussian, 0.7, 80), [unit_box(), dpp.Box([0, 0], [2, 0.7])]
    patterns = [dpp.simulate(model, window, rng=1) for window in windows]
    patterns.append(dpp.PointPattern([], dpp.Box([0, 0], [0.1, 0.1])))
    fit = dpp.fit(patterns, dpp.Gaussian)
    assert fit.model.rho == pytest.approx(fit.nobs / 2.41)
    assert fit.llf == pytest.approx(sum(dpp.loglik(fit.model, each) for each in patterns), abs=1e-9)
    assert fit.llf == pytest.approx(dpp.loglik(fit.model, patterns), abs=1e-9)
    assert dpp.compare(patterns, [dpp.Poisson, fit]).index[0] == "Gaussian"
    assert fit.bootstrap(5, rng=1).estimates.shape == (5, 2)
    with pytest.raises(dpp.InputError, match="different windows"):
        fit.simulate()


@pytest.mark.parametrize("method", METHODS)
def test_a_pattern_twice_gives_its_own_estimate(method):
    once, twice = (dpp.fit(data, dpp.Gaussian, method) for data in (HAMSTER, [HAMSTER] * 2))
    assert twice.model.alpha == pytest.approx(once.model.alpha, rel=1e-3)
    np.testing.assert_allclose(twice.bse, once.bse / 2**0.5, rtol=1e-3)


@pytest.mark.parametrize("method", METHODS[1:])
def test_units_origin_and_order_change_only_the_scale(method):
    shift = np.array([5e5, 4.4e6])
    moved = dpp.PointPattern(HAMSTER.points[::-1] * 250 + shift, dpp.Box(shift, shift + 250))
    alphas = [dpp.fit(each, dpp.Gaussian, method).model.alpha for each in (HAMSTER, moved)]
    assert alphas[1] == pytest.approx(250 * alphas[0], rel=1e-3)


def test_anisotropy_is_recovered_and_turns_with_the_pattern():
    model = dpp.Anisotropic(base=at_share(dpp.Gaussian, 0.85, 300), ratio=3, angle=2.5)
    pattern = dpp.simulate(model, unit_box(), rng=1)
    fit = dpp.fit(pattern, dpp.Gaussian, anisotropic=True)
    for name in ("alpha", "ratio", "angle"):  # A false alarm once in 5,000.
        assert abs(fit.params[name] - model.params[name]) < 4 * fit.bse[name]
    assert fit.bse["angle"] < 0.2
    assert (fit.df_model, fit.llf) == (4, pytest.approx(dpp.loglik(fit.model, pattern)))
    mirrored = dpp.PointPattern(pattern.points[:, ::-1], unit_box())
    held = dpp.fit(mirrored, dpp.Gaussian, anisotropic=True, fixed={"ratio": fit.params["ratio"]})
    assert held.params["angle"] == pytest.approx(1.5 * math.pi - fit.params["angle"], abs=1e-3)
    assert dpp.compare(pattern, [dpp.Gaussian, fit]).index[0] == "Gaussian (anisotropic)"


def test_an_isotropic_pattern_gets_no_interval_for_its_angle():
    fit = dpp.fit(HAMSTER, dpp.Gaussian, anisotropic=True)
    assert math.isnan(fit.bse["angle"])
    assert "angle is not identified" in fit.notes[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_pattern_too_regular_for_any_dpp_gets_a_warning(method):
    with pytest.warns(dpp.DPPWarning, match="more regular than any DPP: about 3 pairs"):
        fit = dpp.fit(dpp.datasets.load("cells"), dpp.Gaussian, method)
    assert "more regular than any DPP" in fit.notes[0]


def test_a_contrast_that_starts_past_the_repulsion_gets_a_warning():
    pattern = dpp.simulate(at_share(dpp.Gaussian, 0.9, 200, d=1), unit_box(1), rng=1)
    with pytest.warns(dpp.DPPWarning, match="starts at rmin = 0.01.*Lower it, as with rmin="):
        dpp.fit(pattern, dpp.Gaussian, "contrast", statistic="pcf", rmin=0.01)


@pytest.mark.parametrize(
    ("sides", "tolerance"), [([55, 55], 0.3), ([2000], 0.2), ([9, 9, 9], 0.5)], ids=str
)
def test_default_distances_suit_many_points(sides, tolerance):
    # The tolerances are four standard deviations of the estimate: a false alarm in 15,000.
    window, d = dpp.Box([0] * len(sides), sides), len(sides)
    base = at_share(dpp.Gaussian, 0.8 if d == 3 else 0.5, 1.3, d=d)
    model = dpp.Thinned(base=base, retention=lambda x, *_: np.exp(-0.55 * x / sides[0]))
    pattern = dpp.simulate(model, window, "auto" if d == 3 else "local", rng=1)
    for options in ({}, {"statistic": "K"}):
        fit = dpp.fit(pattern, dpp.Gaussian, trend="x", **options)
        assert fit.params["alpha"] == pytest.approx(base.alpha, rel=tolerance)
        assert fit.settings["rmax"] < 4.5 * pattern.intensity ** (-1 / d)
    # A least distance that was chosen with the window in mind still has room.
    far = dpp.fit(pattern, dpp.Gaussian, trend="x", statistic="K", rmin=sides[0] / 5)
    assert far.settings["rmax"] == sides[0] / 4


def test_a_small_pattern_s_distances_follow_its_window():
    pines = dpp.datasets.load("japanese_pines")
    settings = dpp.fit(pines, dpp.Gaussian, trend="polynom(x, y, 3)").settings
    assert (settings["statistic"], settings["rmin"], settings["rmax"]) == ("pcf", 0.1, 2.5)


@pytest.mark.parametrize(
    "options",
    [{"method": "composite"}, pytest.param({"likelihood": "exact"}, marks=pytest.mark.long)],
)
def test_no_family_loses_to_one_that_it_contains(options):
    pattern = dpp.simulate(dpp.Ginibre(rho=2, beta=0.4 / np.pi), dpp.Box([0, 0], [8, 6]), rng=1)
    wider = [dpp.Matern, dpp.Cauchy, dpp.Bessel, dpp.PowerExponential, dpp.GeneralizedGamma]
    gaussian, *others = (
        dpp.fit(pattern, family, **options).objective for family in [dpp.Gaussian, *wider]
    )
    assert min(others) > gaussian - 1e-3
    assert others[-1] > others[-2] - 1e-3


def test_the_warnings_spare_the_extreme_dpps():
    # At most 0.14% each, so three alarms among 300 come once in 100 seeds.
    with warnings.catch_warnings(record=True, action="always") as caught:
        for model in (dpp.Poisson(rho=80), dpp.Bessel.most_repulsive(rho=80)):
            for pattern in dpp.simulate_many(model, unit_box(), 150, rng=1, workers=1):
                dpp.fit(pattern, dpp.Gaussian, "palm", fixed={"alpha": 0.001})
    assert len(caught) < 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "K"}, "statistic = 'K' cannot apply to the method 'mle'.*'contrast'"),
        ({"method": "palm", "likelihood": "exact"}, "likelihood = 'exact' cannot apply"),
        ({"method": "palm", "rho": "joint"}, "needs method='mle'"),
        ({"method": "contrast", "anisotropic": True}, "needs method='mle'"),
        ({"method": "contrast", "statistic": "F"}, "statistic = 'F' is not known"),
        ({"method": "contrast", "bandwidth": 1}, "cannot apply to K"),
        ({"method": "contrast", "rmin": 11}, "under rmax = 10"),
        ({"method": "contrast", "q": 0}, "q = 0 must be a positive"),
        ({"method": "contrast", "statistic": "pcf", "rmin": 0}, "undefined at r = 0"),
        ({"method": "composite", "rmax": 0.1}, "No two points are within"),
        ({"method": "composite", "rmax": 100}, "over the window's diagonal"),
        ({"pattern": [TOWNS, dpp.PointPattern([], unit_box(3))]}, "one dimension"),
        ({"pattern": [TOWNS, TOWNS.points]}, "needs a PointPattern"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(**{"pattern": TOWNS, "family": dpp.Gaussian, **options})
