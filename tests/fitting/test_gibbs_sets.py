"""Gibbs models whose parameters differ among the patterns of a set."""

import numpy as np
import pandas as pd
import pytest
from recorded import NEURONS, PINES, UNIT
from test_engine import assert_same_fit, quietly

import dppstat as dpp

PSEUDO, RADIUS = "pseudolikelihood", {"radius": 0.06}
VARY = {"beta": "pattern", "gamma": "group"}


def test_the_pseudolikelihood_of_a_set_matches_spatstat():
    # mppm(Q ~ id - 1 + y, Strauss(0.06), iformula = ~Interaction:group, rbord = 0.06), nd = 400.
    fit = dpp.fit(NEURONS, dpp.Strauss, PSEUDO, trend="y", vary=VARY, fixed=RADIUS)
    intercepts = [4.280804, 4.911110, 4.571807, 4.094733, 2.708780, 4.638843]
    assert fit.params[:7].tolist() == pytest.approx([*intercepts, -0.650689], abs=2e-3)
    assert np.log(fit.params[-2:]).tolist() == pytest.approx([-0.445809, -0.649966], abs=1e-3)
    assert fit.df_model == 9


@pytest.mark.parametrize(
    ("family", "method", "options"),
    [
        (dpp.Strauss, PSEUDO, {}),
        (dpp.HardCore, PSEUDO, {}),
        (dpp.StraussHardCore, PSEUDO, {"trend": "x"}),
        (dpp.DiggleGratton, PSEUDO, {}),
        (dpp.Strauss, "mle", {"rng": 1}),
        (dpp.Strauss, "moments", {"rng": 1}),
    ],
)
def test_a_set_of_one_pattern_is_the_plain_fit(family, method, options):
    plain, as_set = assert_same_fit(PINES, family, method, **options)
    assert as_set.notes == plain.notes


def test_groups_that_share_nothing_get_their_own_ranges_and_estimates():
    vary = dict.fromkeys(["beta", "radius", "gamma", "core"], "group")
    fit = quietly(NEURONS, dpp.StraussHardCore, PSEUDO, vary=vary, rmax=0.08)
    for first in (0, 3):
        alone = quietly(list(NEURONS[first : first + 3]), dpp.StraussHardCore, PSEUDO, rmax=0.08)
        assert fit.model[first].params == pytest.approx(alone.model.params, rel=1e-3)


@pytest.mark.parametrize("method", [PSEUDO, "mle", "moments"])
def test_each_group_s_strength_is_found_with_clustered_errors(method):
    # Each of the two comparisons is a false alarm in 0.5%. Swapping the groups is 8 errors out.
    truths = {"a": 0.2, "b": 0.7}
    models = (
        dpp.Strauss(beta=100 + 5 * seed, gamma=gamma, **RADIUS)
        for seed, gamma in enumerate(list(truths.values()) * 10)
    )
    sampler = "auto" if method == "mle" else "border"
    patterns = [dpp.simulate(model, UNIT, sampler, rng=seed) for seed, model in enumerate(models)]
    study = dpp.PatternSet(patterns, {"group": list(truths) * 10})
    seed = {} if method == PSEUDO else {"rng": 1}
    fit = quietly(study, dpp.Strauss, method, vary=VARY, fixed=RADIUS, cluster="pattern", **seed)
    gaps, errors = fit.params[-2:] - list(truths.values()), fit.bse[-2:]
    assert (gaps.abs() < 3.7 * errors).all()
    assert errors.tolist() == pytest.approx([0.03, 0.06], rel=0.6)
    half_widths = fit.conf_int()["upper"][-2:] - fit.params[-2:]
    assert (half_widths / errors).tolist() == pytest.approx([2.262] * 2, abs=1e-3)  # Student's t.


def test_clustered_errors_see_subjects_that_differ():
    models = (dpp.Strauss(beta=beta, gamma=0.5, **RADIUS) for beta in [40, 160] * 4)
    patterns = [dpp.simulate(model, UNIT, rng=seed) for seed, model in enumerate(models)]
    options = {"fixed": {"gamma": 0.5, **RADIUS}, "rng": 1}
    plain, clustered = (
        quietly(patterns, dpp.Strauss, **x, **options) for x in ({}, {"cluster": "pattern"})
    )
    assert clustered.bse["beta"] > 3 * plain.bse["beta"]


def test_the_likelihood_of_a_set_is_the_sum_of_its_patterns():
    # The difference is a false alarm in 0.01%.
    fit = quietly(NEURONS[:4], dpp.Strauss, vary=VARY, fixed=RADIUS, trend="y", rng=1)
    total = sum(dpp.loglik(x, each, rng=2) for x, each in zip(fit.model, NEURONS[:4], strict=True))
    assert fit.llf == pytest.approx(total, abs=4 * np.sqrt(2) * fit.llf_error)
    assert fit.llf_error < 0.15


def test_a_coefficient_is_held_or_an_offset():
    held, offset = (
        dpp.fit(PINES, dpp.Strauss, PSEUDO, **x)
        for x in ({"trend": "x + y", "fixed": {"x": 0.01}}, {"trend": "offset(x / 100) + y"})
    )
    pd.testing.assert_series_equal(held.params.drop("x"), offset.params, rtol=1e-4)
    zero = dpp.fit(PINES, dpp.Strauss, PSEUDO, trend="x + y", fixed={"x": 0})
    without = dpp.fit(PINES, dpp.Strauss, PSEUDO, trend="y")
    assert (zero.objective, zero.df_model) == (pytest.approx(without.objective), without.df_model)


@pytest.mark.parametrize("method", [PSEUDO, "mle"])
def test_patterns_with_few_points_are_kept_and_noted(method):
    corner = dpp.PointPattern([[0.01, 0.01]], UNIT)
    study = dpp.PatternSet([*NEURONS[:2], corner[:0], corner], {"group": list("aabc")})
    seed = {} if method == PSEUDO else {"rng": 1}
    fit = quietly(study, dpp.Strauss, method, vary=VARY, fixed=RADIUS, **seed)
    assert (fit.params["beta[2]"], np.isnan(fit.params["gamma[b]"])) == (0, True)
    notes = " ".join(fit.notes)
    assert "no points for beta[2]" in notes
    assert ("beta[3], gamma[c] is at the lower end" in notes) == (method == PSEUDO)
    assert len(fit.simulate(rng=1)[2]) == 0


def test_a_ratio_test_and_the_command_take_a_gibbs_set(run):
    null, alternative = (
        quietly(NEURONS[2:4], dpp.Strauss, vary=vary, fixed=RADIUS, rng=1)
        for vary in ({"beta": "pattern"}, VARY)
    )
    assert dpp.likelihood_ratio_test(null, alternative, 1, rng=1, workers=1).notes == ()
    options = ["--family", "strauss", "--method", PSEUDO, "--fix", "radius=0.06"]
    code, output, _ = run("fit", "pyramidal", *options, "--vary", "gamma=group")
    assert (code, "gamma[schizophrenic]" in output) == (0, True)
