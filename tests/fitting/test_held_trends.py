"""Coefficients of a trend that are held, offset, profiled, or differ by group."""

import numpy as np
import pandas as pd
import pytest
import scipy
from recorded import HAMSTER, PINES, UNIT

import dppstat as dpp
from dppstat.inference.hypotheses.nesting import is_nested


@pytest.fixture(scope="module")
def study():
    def pattern(seed, slope):
        top = max(slope, 0)
        base = dpp.Gaussian(rho=70 * np.exp(top), alpha=0.03)
        model = dpp.Thinned(base=base, retention=lambda x, y: np.exp(slope * x - top))
        return dpp.simulate(model, UNIT, rng=seed)

    return dpp.PatternSet(map(pattern, range(6), [-1, 1] * 3), {"g": list("ab" * 3)})


@pytest.mark.parametrize(
    ("family", "options"),
    [
        (dpp.Poisson, {}),
        (dpp.Poisson, {"vary": {}}),
        (dpp.Gaussian, {}),
        (dpp.Gaussian, {"method": "palm", "vary": {}}),
        (dpp.Gaussian, {"method": "mle"}),
    ],
)
def test_a_coefficient_that_is_held_at_0_leaves_its_term_out(family, options, tmp_path):
    held = dpp.fit(HAMSTER, family, trend="x + y", fixed={"y": 0}, **options)
    without = dpp.fit(HAMSTER, family, trend="x", **options)
    assert (held.params["y"], held.fixed, held.df_model) == (0, ("y",), without.df_model)
    pd.testing.assert_series_equal(held.params.drop("y"), without.params, rtol=2e-3)
    pd.testing.assert_series_equal(held.bse.dropna(), without.bse.dropna(), rtol=0.01)
    assert held.objective == pytest.approx(without.objective, rel=1e-4)
    dpp.save(held, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(held.summary())


@pytest.mark.parametrize("options", [{}, {"vary": {}}])
def test_an_offset_gives_the_points_for_each_person(options, tmp_path):
    people = dpp.Raster([[100, 300], [50, 1550]], PINES.window)
    fit = dpp.fit(
        PINES, dpp.Poisson, trend="offset(log(people))", covariates={"people": people}, **options
    )
    rate, n = len(PINES) / (500 * PINES.window.volume), len(PINES)
    assert (fit.params.to_dict(), fit.df_model) == ({"Intercept": pytest.approx(np.log(rate))}, 1)
    assert fit.bse["Intercept"] == pytest.approx(n**-0.5)
    expected = PINES.window.volume - n + np.log(rate * people(*PINES.points.T)).sum()
    assert fit.llf == pytest.approx(expected)
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").bootstrap(2, rng=1, workers=1).estimates.shape == (2, 1)


@pytest.mark.parametrize(
    "options", [{"method": "mle"}, {"types": "type", "fixed": {"coherence": 0}}]
)
def test_an_offset_is_a_coefficient_of_1(options):
    offset = dpp.fit(HAMSTER, dpp.Gaussian, trend="offset(-0.2 * y)", **options)
    model = offset.model.members[0] if "types" in options else offset.model
    low, high = model.intensity_at([[0.5, 0], [0.5, 1]])
    assert (np.log(high / low), offset.bse.notna().iloc[0]) == (pytest.approx(-0.2), True)


@pytest.mark.parametrize("options", [{}, {"vary": {}}])
def test_a_poisson_slope_s_profile_is_the_closed_form(options):
    width, n, total = PINES.window.sides[0], len(PINES), PINES.points[:, 0].sum()

    def llf(slope):
        return slope * total - n * np.log(np.expm1(slope * width) / slope)

    fit = dpp.fit(PINES, dpp.Poisson, trend="x", **options)
    drops = [2 * (llf(fit.params["x"]) - llf(end)) for end in fit.profile("x").interval]
    assert drops == pytest.approx([scipy.stats.chi2.ppf(0.95, 1)] * 2, rel=1e-3)


def test_slopes_by_group_are_those_of_each_group_alone(study, tmp_path):
    fit = dpp.fit(study, dpp.Poisson, trend="x", vary={"rho": "g", "x": "g"})
    alone = {g: dpp.fit(own, dpp.Poisson, trend="x") for g, own in study.groupby("g").items()}
    for g, own in alone.items():
        labels = [f"Intercept[{g}]", f"x[{g}]"]
        np.testing.assert_allclose(fit.params[labels], own.params, rtol=1e-6)
        np.testing.assert_allclose(
            fit.cov_params().loc[labels, labels], own.cov_params(), rtol=1e-5
        )
    assert (fit.llf, fit.df_model) == (pytest.approx(sum(x.llf for x in alone.values())), 4)
    dpp.save(fit, tmp_path / "fit.json")
    assert str(dpp.load(tmp_path / "fit.json").summary()) == str(fit.summary())
    assert [each.get_text() for each in fit.plot(parameter="x").get_yticklabels()] == ["a", "b"]


def test_groups_with_their_own_slopes_may_share_the_intercept(study):
    def loss(values):
        intercept, slopes = values[0], values[1:][[0, 1] * 3]
        totals = np.array([each.points[:, 0].sum() for each in study])
        expected = np.exp(intercept) * np.expm1(slopes) / slopes
        return expected.sum() - intercept * sum(map(len, study)) - slopes @ totals

    best = scipy.optimize.minimize(loss, np.array([4, -1, 1.0]), tol=1e-9, method="Nelder-Mead").x
    fit = dpp.fit(study, dpp.Poisson, trend="x", vary={"x": "g"})
    np.testing.assert_allclose(fit.params, best, atol=1e-5)
    held = dpp.fit(study, dpp.Poisson, trend="x", vary={"x": "g"}, fixed={"x[b]": best[2]})
    np.testing.assert_allclose(held.params, best, atol=1e-5)
    assert held.bse["Intercept"] < fit.bse["Intercept"]
    dpp_fit = dpp.fit(study, dpp.Gaussian, "contrast", trend="x", vary={"x": "g"})
    assert list(dpp_fit.params.index) == ["Intercept", "x[a]", "x[b]", "alpha"]
    assert (dpp_fit.bse[:3] < fit.bse).all()


def test_nesting_follows_what_is_held_and_what_differs(study):
    def estimator(trend="x", **options):
        return dpp.fit(study, dpp.Poisson, trend=trend, **options)._estimator

    chain = [estimator(fixed={"x": 1}), estimator(), estimator(vary={"x": "g"})]
    assert [[is_nested(a, b) for b in chain] for a in chain] == np.tri(3, dtype=bool).T.tolist()
    assert is_nested(estimator(None, vary={}), estimator(fixed={"x": 0}))
    assert not is_nested(estimator(None, vary={}), estimator("offset(x)"))


@pytest.mark.parametrize(
    ("family", "trend", "message"),
    [
        (dpp.Poisson, "x:offset(y)", "a term of its own"),
        (dpp.Poisson, "exp(offset(y))", "a term of its own"),
    ],
)
def test_an_offset_that_cannot_serve_is_refused(family, trend, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(PINES, family, trend=trend)
