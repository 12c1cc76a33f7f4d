"""Gibbs fits and likelihoods, against spatstat, closed forms and their own equations."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import rods
import scipy
from scipy.spatial.distance import pdist

import dppstat as dpp

TOWNS, CELLS, PINES = map(dpp.datasets.load, ["towns", "cells", "swedishpines"])
RANGES, QUIET = {"radius": 3.5, "core": 0.83}, {"rng": 1, "workers": 1, "progress": False}
LINE, PSEUDO = dpp.Box([0], [1]), "pseudolikelihood"
RODS = dpp.PointPattern(0.01 + np.cumsum(np.linspace(0.031, 0.057, 22))[:, np.newaxis], LINE)


class Step(dpp.Gibbs):
    """The Strauss process as a user would write it, which takes none of its short cuts."""

    height: float = dpp.shape_parameter(search=(0.01, 1))

    def interaction(self, r):
        return np.full_like(r, self.height)


@pytest.mark.parametrize(
    ("pattern", "family", "fixed", "expected"),
    [
        (PINES, dpp.Strauss, {"radius": 7.5}, {"beta": 0.03763, "gamma": 0.1688}),
        (PINES, Step, {"radius": 7.5}, {"beta": 0.03763, "height": 0.1688}),
        (TOWNS, dpp.StraussHardCore, RANGES, {"beta": 0.1415, "gamma": 0.4058}),
        (CELLS, dpp.HardCore, {"radius": 0.08}, {"beta": 274.5}),
    ],
)
def test_the_pseudolikelihood_matches_spatstat(pattern, family, fixed, expected):
    fit = dpp.fit(pattern, family, PSEUDO, fixed=fixed, correction="border")
    assert fit.params[list(expected)].to_dict() == pytest.approx(expected, rel=0.015)


def test_the_radius_has_the_highest_pseudolikelihood_and_the_core_is_under_the_least_distance():
    def fit(**fixed):
        return dpp.fit(TOWNS, dpp.StraussHardCore, PSEUDO, correction="none", fixed=fixed)

    best = fit()
    assert best.model.core == pytest.approx(pdist(TOWNS.points).min() * 69 / 70)
    assert best.objective > max(fit(radius=r).objective for r in np.arange(1.05, 6, 0.3)) - 0.1
    assert best.df_model == 4


def test_the_pseudolikelihood_with_a_trend_solves_its_score():
    fit = dpp.fit(PINES, dpp.DiggleGratton, PSEUDO, trend="x", correction="none", fixed={"core": 0})
    places = PINES.window.sides * (np.indices((300, 300)).reshape(2, -1).T + 0.5) / 300
    masses = dpp.papangelou(fit.model, PINES, places) * PINES.window.volume / 300**2
    expected = [len(PINES), PINES.points[:, 0].sum()]
    assert [masses.sum(), masses @ places[:, 0]] == pytest.approx(expected, rel=0.01)


def rods_loglik(beta, radius=0.03):
    return len(RODS) * math.log(beta) + 1 - math.log(rods.weights(beta, radius, 1).sum())


@pytest.mark.parametrize("beta", [10, 300])
def test_the_likelihood_of_hard_rods_has_its_closed_form_within_the_reported_error(beta):
    fits = [
        dpp.fit(RODS, dpp.HardCore, fixed={"beta": beta, "radius": 0.03}, rng=i) for i in range(12)
    ]
    z = np.array([(each.llf - rods_loglik(beta)) / each.llf_error for each in fits])
    assert max(each.llf_error for each in fits) < 0.1
    assert (abs(z.mean()) < 1.1, 0.3 < z.std() < 1.9) == (True, True)  # False alarms: 1 in 1,000.


def test_the_maximum_for_hard_rods_and_its_error_have_their_closed_forms():
    fit = dpp.fit(RODS, dpp.HardCore, fixed={"radius": 0.03}, rng=1)
    beta = math.exp(scipy.optimize.minimize_scalar(lambda x: -rods_loglik(math.exp(x)), (4, 6)).x)
    weights = rods.weights(beta, 0.03, 1)
    error = beta / np.average((np.arange(len(weights)) - 22) ** 2, weights=weights) ** 0.5
    assert fit.model.beta == pytest.approx(beta, abs=0.25 * error)
    assert fit.bse["beta"] == pytest.approx(error, rel=0.2)


def test_without_interaction_the_likelihood_is_poissons_and_within_a_core_it_is_nil():
    def trend(x, y):
        return 0.2 + x / 50

    free = dpp.InhomogeneousGibbs(base=dpp.Strauss(beta=0.07, gamma=1, radius=3), trend=trend)
    expected = np.log(0.07 * trend(*TOWNS.points.T)).sum() + 1600 * (1 - 0.07 * 0.6)
    assert dpp.loglik(free, TOWNS, rng=1) == pytest.approx(expected, abs=0.25)
    assert dpp.loglik(dpp.HardCore(beta=0.07, radius=1), TOWNS) == -math.inf


@pytest.mark.parametrize(("method", "sampler"), [("mle", "chain"), ("moments", "border")])
def test_the_towns_have_the_count_and_the_pairs_of_their_fit(method, sampler):
    fit = dpp.fit(TOWNS, dpp.StraussHardCore, method, fixed=RANGES, rng=1)
    patterns = dpp.simulate_many(fit.model, TOWNS.window, 500, sampler, **QUIET)
    found = np.array([[len(x), np.sum(pdist(x.points) <= 3.5)] for x in patterns])
    assert (abs(found.mean(axis=0) - [69, 30]) < 0.22 * found.std(axis=0)).all()
    # Lavancier, Møller and Rubak estimate the stationary process.
    expected = [0.13, 0.48] if method == "moments" else [0.107, 0.495]
    assert fit.params[["beta", "gamma"]].tolist() == pytest.approx(expected, rel=0.08)


def test_the_classes_share_a_table_and_a_test():
    table = dpp.compare(CELLS, [dpp.Poisson, dpp.Strauss], rng=1)
    assert table.loc["Strauss", "aic"] == pytest.approx(6 - 2 * 149.0, abs=0.6)
    dpp_fit = dpp.fit(TOWNS, dpp.Gaussian, likelihood="exact")
    gibbs = dpp.fit(TOWNS, dpp.StraussHardCore, fixed=RANGES, rng=1)
    assert list(dpp.compare(TOWNS, [dpp_fit, gibbs])["llf"]) == [gibbs.llf, dpp_fit.llf]
    assert dpp.likelihood_ratio_test(gibbs, dpp_fit, 2, **QUIET).statistic == pytest.approx(
        -3.2, abs=0.5
    )
    with pytest.raises(dpp.InputError, match="different likelihoods.*exact"):
        dpp.compare(TOWNS, [dpp.fit(TOWNS, dpp.Gaussian), gibbs])


@pytest.mark.usefixtures("in_tmp")
def test_a_fit_with_a_trend_saves_and_is_checked():
    fit = dpp.fit(PINES, dpp.Strauss, trend="x", rng=1)
    assert fit.params.equals(dpp.fit(PINES, dpp.Strauss, trend="x", rng=1).params)
    dpp.save(fit, "fit.json")
    assert str(dpp.load("fit.json").summary()) == str(fit.summary())
    assert dpp.envelope_test(PINES, fit, "L", 19, **QUIET).pvalue > 0.05
    assert fit.residuals().diagnose(nsim=0).shape == (2, 2)
    stored = dpp.load(Path(__file__).parents[1] / "data" / "saved_v1_gibbs.json")
    assert stored["mle"].llf == pytest.approx(
        dpp.loglik(stored["mle"].model, PINES, rng=1), abs=0.35
    )
    assert stored["moments"].bse["gamma"] > 0
    assert stored[PSEUDO].residuals().total == pytest.approx(0, abs=0.5)


def test_the_commands_fit_and_simulate(run):
    code, out, _ = run("fit", "towns", "--family", "strauss", "--seed", "1", "--json")
    assert (code, json.loads(out)["seed"]) == (0, 1)
    code, out, _ = run("simulate", "hardcore", "--beta", "200", "--radius", "0.07")
    assert pdist(np.loadtxt(out.splitlines()[1:], delimiter=",")).min() > 0.07


def test_clustered_points_get_a_warning():
    doubled = dpp.PointPattern([*TOWNS.points, *(TOWNS.points * 0.995 + 0.01)], TOWNS.window)
    with pytest.warns(dpp.DPPWarning, match="clustered, which no repulsive process is"):
        assert dpp.fit(doubled, dpp.Strauss, PSEUDO, fixed={"radius": 1}).model.gamma == 1


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        (PSEUDO, {"fixed": {"radius": 0.12}}, "no room for a further point"),
        (PSEUDO, {"fixed": {"radius": 0.45}}, "inside the window, and the fit needs 3"),
        (PSEUDO, {"fixed": {"gamma": 0, "radius": 0.14}}, "some points are too close"),
        (PSEUDO, {"fixed": {"radius": 0.1}, "rmax": 1}, "rmax cannot apply"),
        (PSEUDO, {"rmin": 1}, "rmin = 1 must be under"),
        (PSEUDO, {"rng": 1}, "rng"),
        ("contrast", {}, "cannot fit the Strauss family"),
        ("mle", {"likelihood": "periodic"}, "exact"),
    ],
)
def test_bad_input_names_its_cause(method, options, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.fit(CELLS, dpp.Strauss, method, **options)


def test_a_gibbs_fit_ranks_the_places_as_its_trend_does():
    pines = dpp.datasets.load("swedishpines")
    fit = dpp.fit(pines, dpp.Strauss, "pseudolikelihood", fixed={"radius": 7}, trend="x")
    auc = dpp.roc(pines, "x").auc
    assert fit.roc().auc == pytest.approx(auc if fit.params["x"] > 0 else 1 - auc, abs=1e-3)
