"""Sets whose intensities or trend are fitted together with the repulsion."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from recorded import BY_GROUP, HAMSTER, NEURONS, PINES, TOWNS
from test_engine import CELLS, assert_same_fit, quietly

import dppstat as dpp

pytestmark = pytest.mark.xdist_group("joint sets")

STORED = Path(__file__).parents[1] / "data" / "saved_v1_joint_sets.json"
FOUR = NEURONS[[0, 1, 3, 5]]


def assert_is_the_maximum(fit, names, llf):
    """The slope is under 2% of a standard error, and the curvature the inverse covariance."""
    centre, moves = fit.params[names].to_numpy(), np.diag(fit.bse[names] / 10)
    peak = llf(centre)
    assert fit.llf == pytest.approx(peak, abs=fit.llf_error + 1e-3)
    information = moves @ np.linalg.inv(fit.cov_params().loc[names, names]) @ moves
    directions = [*np.eye(len(names)), np.ones(len(names))]
    up, down = (np.array([llf(centre + s * x @ moves) for x in directions]) for s in (1, -1))
    slopes = (up - down)[:-1] / 2
    assert slopes @ np.linalg.solve(information, slopes) < 0.02**2 * len(names)
    expected = [x @ information @ x for x in directions]
    assert 2 * peak - up - down == pytest.approx(expected, rel=0.04)


@pytest.fixture(scope="module")
def with_trend():
    vary = {"rho": "group", "y": "group"}
    return quietly(FOUR, dpp.Gaussian, "mle", trend="y", vary=vary)


def test_a_named_likelihood_is_the_joint_maximum_over_a_set_s_trend(with_trend):
    def llf(values):
        total = 0
        for index, pattern in enumerate(FOUR):
            intercept, slope = values[index // 2], values[2 + index // 2]
            base = dpp.Gaussian(rho=np.exp(intercept + max(slope, 0)), alpha=values[4])
            thinned = dpp.Thinned(
                base=base, retention=lambda x, y, b=slope: np.exp(b * y - max(b, 0))
            )
            total += dpp.loglik(thinned, pattern)
        return total

    assert_is_the_maximum(with_trend, list(with_trend.params.index), llf)
    in_turn = quietly(FOUR, dpp.Gaussian, trend="y", vary=with_trend.settings["vary"])
    assert (with_trend.two_step, in_turn.two_step) == (False, True)
    assert with_trend.llf > in_turn.llf


@pytest.mark.parametrize("scale", ["alpha", "relative_alpha"])
def test_joint_intensities_are_the_maximum(scale):
    fit = quietly(FOUR, dpp.Gaussian, rho="joint", vary={"rho": "group", scale: None})

    def llf(values):
        rhos = np.repeat(values[:2], 2)
        alphas = values[2] / (np.sqrt(np.pi * rhos) if scale != "alpha" else np.ones(4))
        models = (
            dpp.Gaussian(rho=rho, alpha=alpha) for rho, alpha in zip(rhos, alphas, strict=True)
        )
        return sum(
            dpp.loglik(x, each, fit.likelihood) for x, each in zip(models, FOUR, strict=True)
        )

    assert_is_the_maximum(fit, list(fit.params.index), llf)
    assert (fit.rho_estimator, "joint MLE" in str(fit.summary())) == ("joint", True)


def test_patterns_that_share_nothing_get_their_own_joint_fits():
    patterns, vary = [CELLS, NEURONS[0], NEURONS[0][:0]], {"rho": "pattern", "alpha": "pattern"}
    options = {"rho": "joint", "likelihood": "periodic"}
    fit = quietly(patterns, dpp.Gaussian, vary=vary, **options)
    for index in range(2):
        alone = quietly(patterns[index], dpp.Gaussian, **options)
        assert fit.model[index].params == pytest.approx(alone.model.params, rel=1e-3)
    assert (fit.params["rho[2]"], fit.bse.notna().tolist()[:2]) == (0, [False, True])


@pytest.mark.parametrize("family", [dpp.Gaussian, dpp.Matern, dpp.Ginibre])
@pytest.mark.parametrize("pattern", [TOWNS, CELLS], ids=["towns", "on the boundary"])
def test_a_set_of_one_pattern_has_the_plain_joint_intensity(pattern, family):
    plain, as_set = assert_same_fit(pattern, family, rho="joint")
    assert as_set.notes == plain.notes


@pytest.mark.parametrize("pattern", [HAMSTER[::2], PINES], ids=["hamster", "on the boundary"])
def test_a_set_of_one_pattern_has_the_plain_joint_trend(pattern):
    plain, as_set = assert_same_fit(pattern, dpp.Gaussian, trend="x")
    assert as_set.notes == plain.notes
    value = [plain.params["x"] + plain.bse["x"]]
    assert as_set.profile("x", value).interval == pytest.approx(
        plain.profile("x", value).interval, rel=0.01
    )


def test_a_profile_of_an_intensity_is_the_fit_with_that_held():
    options = {"rho": "joint", "vary": BY_GROUP}
    fit = quietly(FOUR, dpp.Gaussian, **options)
    held = quietly(FOUR, dpp.Gaussian, fixed={"rho[1]": 80}, **options)
    assert fit.profile("rho[1]", [80]).llf == pytest.approx([held.llf], abs=1e-4)


def test_an_intensity_gives_way_to_a_held_scale():
    fit = quietly(FOUR, dpp.Gaussian, rho="joint", vary={"rho": "group"}, fixed={"alpha": 0.2})
    assert fit.params[:2].tolist() == pytest.approx([1 / (np.pi * 0.2**2)] * 2)


def test_a_relative_scale_with_a_trend_takes_two_steps():
    fit = quietly(FOUR[:2], dpp.Gaussian, "mle", trend="y", vary={"relative_alpha": "shared"})
    assert fit.two_step


def test_joint_fits_and_their_residuals_are_stored(with_trend, tmp_path):
    dpp.save(with_trend.residuals(), tmp_path / "residuals.json")
    stored, gibbs = dpp.load(STORED)
    for loaded in (dpp.load(tmp_path / "residuals.json"), stored):
        fit = pickle.loads(pickle.dumps(loaded.source))
        pd.testing.assert_frame_equal(fit.cov_params(), with_trend.cov_params(), rtol=0.02)
        intensities = [each.model[3].intensity_at([0.5, 0.2]) for each in (fit, with_trend)]
        assert (fit.two_step, intensities[0]) == (False, pytest.approx(intensities[1], rel=1e-3))
        assert loaded.total == pytest.approx(0, abs=0.3)  # It is the intercepts' score.
    again = dpp.fit(FOUR, dpp.Strauss, gibbs.method, fixed={"radius": 0.06}, **gibbs.settings)
    assert gibbs.model[3].base.beta == pytest.approx(again.model[3].base.beta, rel=1e-3)
