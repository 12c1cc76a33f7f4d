"""The conditional intensity and the residuals of multitype models, and types that share a place."""

import numpy as np
import pytest

import dppstat as dpp
from dppstat.fitting.residuals.conditional import conditional_by_type

UNIT = dpp.Box([0, 0], [1, 1])
ON, OFF = dpp.Gaussian(rho=30, alpha=0.06), dpp.Gaussian(rho=20, alpha=0.08)
SLOPING = dpp.Thinned(base=OFF, retention=lambda x, y: np.exp(-x))
PLACES = np.array([[0.5, 0.5], [0.03, 0.9], [0.7, 0.2]])


def with_point(pattern, place, label):
    labels = [*pattern.marks["type"], label]
    return dpp.PointPattern(np.vstack([pattern.points, place]), UNIT, {"type": labels})


@pytest.mark.parametrize("other", [OFF, SLOPING, dpp.Poisson(rho=20)])
def test_a_types_conditional_intensity_is_a_ratio_of_likelihoods(other):
    model = dpp.Multitype({"a": ON, "b": other}, coherence=0 if other._is_poisson else 0.7)
    pattern = dpp.simulate(model, UNIT, rng=1)

    def loglik(each):
        return dpp.loglik(model, each, likelihood="exact")

    whole = loglik(pattern)
    ratios = [[np.exp(loglik(with_point(pattern, u, x)) - whole) for u in PLACES] for x in "ab"]
    assert conditional_by_type(model, pattern, PLACES) == pytest.approx(np.array(ratios), rel=0.02)
    assert dpp.papangelou(model, pattern, PLACES) == pytest.approx(np.sum(ratios, 0), rel=0.02)
    row = np.flatnonzero(pattern.marks["type"] == "b")[0]
    expected = np.exp(whole - loglik(pattern[np.arange(len(pattern)) != row]))
    assert conditional_by_type(model, pattern, None)[1][0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("kind", ["raw", "pearson", "inverse"])
def test_independent_types_have_the_residuals_that_each_has_alone(kind):
    model = dpp.Multitype({"a": ON, "b": SLOPING}, coherence=0)
    pattern = dpp.simulate(model, UNIT, rng=2)
    residuals = dpp.residuals(model, pattern, kind)
    for label, own in model.types.items():
        alone = dpp.residuals(own, pattern[pattern.marks["type"] == label], kind)
        assert residuals[label].total == pytest.approx(alone.total, abs=0.05)
    assert residuals.total == pytest.approx(residuals["a"].total + residuals["b"].total)


def test_a_gibbs_type_feels_its_own_points_and_the_others():
    own, between = (
        dpp.Strauss(beta=b, radius=r, gamma=g) for b, r, g in [(9, 0.2, 0.5), (1, 0.1, 0.2)]
    )
    model = dpp.MultitypeGibbs({"a": own, "b": own}, between)
    pattern = dpp.PointPattern([[0.5, 0.55], [0.5, 0.35]], UNIT, {"type": ["a", "b"]})
    at_the_centre = np.ravel(conditional_by_type(model, pattern, PLACES[:1]))
    assert at_the_centre == pytest.approx([9 * 0.5, 9 * 0.5 * 0.2])
    discs = np.pi * np.array([0.2, 0.1]) ** 2
    apart = dpp.PointPattern([[0.3, 0.3], [0.7, 0.7]], UNIT, {"type": ["a", "b"]})
    expected = 1 - 9 * (1 - discs @ [0.5, 0.8])
    assert dpp.residuals(model, apart)["a"].total == pytest.approx(expected, abs=0.01)


def test_a_multitype_fit_has_its_diagnostic_plots():
    fit = dpp.fit(dpp.datasets.load("ants"), dpp.Poisson, types="species", trend="x")
    own = fit.residuals()["Messor"]
    assert own.total == pytest.approx(0, abs=0.01)
    assert len(own.diagnose(rng=1, workers=1)[0, 0].collections[-1].get_offsets()) == 68
    slope = np.polyfit(own.partial("x").r, own.partial("x").theoretical, 1)[0]
    assert slope == pytest.approx(fit.params["x[Messor]"], rel=0.01)
    with pytest.raises(dpp.InputError, match="Pick one first"):
        fit.residuals().partial("x")


@pytest.mark.parametrize("likelihood", ["exact", "periodic"])
def test_types_may_share_a_place_but_one_type_may_not(likelihood):
    model = dpp.Multitype({"a": ON, "b": OFF}, coherence=0.5)
    pattern = dpp.simulate(model, UNIT, rng=3)
    mast = pattern.points[pattern.marks["type"] == "a"][0]
    shared, near = (with_point(pattern, mast + gap, "b") for gap in (0, 1e-4))
    values = [dpp.loglik(model, each, likelihood=likelihood) for each in (shared, near)]
    assert values[0] == pytest.approx(values[1], abs=0.005)
    fit = dpp.fit(shared, dpp.Gaussian, types="type", likelihood=likelihood)
    np.testing.assert_array_equal(fit.pattern.points, shared.points)
    assert np.isfinite(fit.residuals("pearson").total)
    with pytest.raises(dpp.InputError, match="duplicated points"):
        dpp.fit(with_point(pattern, mast, "a"), dpp.Gaussian, types="type")
