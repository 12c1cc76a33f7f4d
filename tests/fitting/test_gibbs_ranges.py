"""The range of a Gibbs model by likelihood, its profile, and the smooth families."""

import math

import numpy as np
import pandas as pd
import pytest
import rods
import scipy
from scipy.spatial.distance import pdist
from test_engine import quietly

import dppstat as dpp
from dppstat.fitting.gibbs import monte_carlo
from dppstat.parallel import checkpoint, forecast

TOWNS, PINES = map(dpp.datasets.load, ["towns", "swedishpines"])
UNIT, LINE = dpp.Box([0, 0], [1, 1]), dpp.Box([0], [1])
GRID = (np.indices((6, 6)).reshape(2, -1).T + 0.5) / 6
SOFT = dpp.DiggleEglenTroy(beta=400, core=0.02, scale=0.06, shape=3)


def test_the_profile_of_hard_rods_has_its_closed_form():
    pattern = dpp.simulate(dpp.HardCore(beta=100, radius=0.02, d=1), LINE, rng=1)
    fit, n = dpp.fit(pattern, dpp.HardCore, rng=1), len(pattern)

    def highest(radius):
        def loss(x):
            return math.log(rods.weights(math.exp(x), radius, 1).sum()) - n * x

        return 1 - scipy.optimize.minimize_scalar(loss, (3, 5)).fun

    least = pdist(pattern.points).min()
    assert fit.model.radius == pytest.approx(least)
    assert fit.llf == pytest.approx(highest(least), abs=0.25)
    profile = fit.profile()
    exact = 2 * (highest(least) - np.array([highest(x) for x in profile.values]))
    np.testing.assert_allclose(profile.deviance, exact, rtol=0.12, atol=0.1)
    # The drop to the true radius is exponential, so the interval ends at the quantile of χ²₂.
    assert 2 * (highest(least) - highest(profile.interval[0])) == pytest.approx(5.99, rel=0.12)
    assert fit.profile("radius", [0.9 * least, 1.01 * least]).deviance[1] == math.inf


@pytest.mark.parametrize(
    ("family", "fixed", "radii"),
    [(dpp.Strauss, {}, [5.99, 6.99, 8.05, 9.84]), (dpp.DiggleGratton, {"core": 0}, [8, 10, 13])],
)
def test_the_radius_beats_held_ones_and_its_profile_has_their_likelihoods(family, fixed, radii):
    fit = dpp.fit(PINES, family, fixed=fixed, rng=1)
    held = np.array([dpp.fit(PINES, family, fixed=fixed | {"radius": r}, rng=1).llf for r in radii])
    assert fit.llf > held.max() - 0.4
    assert np.ptp(held) > 1.5  # So a flat profile would fail.
    np.testing.assert_allclose(fit.profile("radius", radii).llf, held, atol=0.7)
    low, high = fit.conf_int(method="profile").loc["radius"]
    assert low < fit.model.radius <= high
    assert fit.profile().plot().get_xlabel().startswith("radius")


def test_a_walk_that_starts_just_past_a_pair_still_finds_the_radius():
    just_past = np.sort(pdist(PINES.points))[3] * (1 + 1e-8)
    assert dpp.fit(PINES, dpp.Strauss, rmin=just_past, rng=1).model.radius > 6.5


def test_a_dense_mosaic_gets_its_radius_where_the_pseudolikelihood_misses_it():
    # Each interval misses in 0.3%.
    truth = dpp.DiggleGratton(beta=50, kappa=9.5, radius=19, core=0)
    pattern = dpp.simulate(truth, dpp.Box([0, 0], [250, 200]), "border", rng=1)
    fit = dpp.fit(pattern, dpp.DiggleGratton, "moments", fixed={"core": 0}, rng=1)
    for name, (low, high) in fit.conf_int(0.997).drop("core").iterrows():
        assert 0 < low < truth.params[name] < high
    assert fit.bse["radius"] < 0.7
    assert f"intensity instead, which is {pattern.intensity:.4g}" in " ".join(fit.notes)
    start = dpp.fit(pattern, dpp.DiggleGratton, "pseudolikelihood", fixed={"core": 0})
    assert start.model.radius < fit.conf_int(0.997).loc["radius", "lower"]


def test_the_smooth_family_has_its_formula_and_its_likelihood_equations():
    r = np.array([0.01, 0.05, 0.08, 0.2])
    alone = dpp.PointPattern([[0.5, 0.5]], UNIT)
    found = dpp.papangelou(SOFT, alone, np.column_stack([0.5 + r, 0.5 + 0 * r])) / 400
    np.testing.assert_allclose(found, [0, 1 - math.exp(-1 / 8), 1 - 1 / math.e, 1])

    pattern = dpp.simulate(SOFT, UNIT, rng=1)
    fit = dpp.fit(pattern, dpp.DiggleEglenTroy, fixed={"core": 0.02}, rng=1)

    def scores(points):
        z = (pdist(points) - 0.02) / fit.model.scale
        weights = z**fit.model.shape / np.expm1(np.minimum(z**fit.model.shape, 100))
        return len(points), weights.sum(), weights @ np.log(z)

    simulated = dpp.simulate_many(fit.model, UNIT, 400, rng=1, workers=1, progress=False)
    rows = np.array([scores(each.points) for each in simulated])
    # The noise is 0.07 of a standard deviation.
    assert (abs(rows.mean(axis=0) - scores(pattern.points)) < 0.25 * rows.std(axis=0)).all()


def test_the_pseudolikelihood_of_the_smooth_family_is_at_its_maximum():
    pattern = dpp.simulate(SOFT, UNIT, rng=1)
    options = {"method": "pseudolikelihood", "correction": "none"}
    fit = dpp.fit(pattern, dpp.DiggleEglenTroy, fixed={"core": 0.02}, **options)
    for name, factor in [("scale", 0.95), ("scale", 1.05), ("shape", 0.9), ("shape", 1.1)]:
        fixed = {"core": 0.02, name: factor * fit.params[name]}
        assert (
            dpp.fit(pattern, dpp.DiggleEglenTroy, fixed=fixed, **options).objective < fit.objective
        )


@pytest.mark.usefixtures("in_tmp")
def test_the_flexible_family_s_band_holds_the_true_interaction_and_not_another():
    # Each of the four comparisons is a false alarm in 0.1%.
    pattern = dpp.simulate(SOFT, dpp.Box([0, 0], [2, 2]), "border", rng=1)
    fit = dpp.fit(pattern, dpp.PiecewiseGibbs, "moments", fixed={"radius": 0.12}, rng=1)
    r = np.array([0.05, 0.06, 0.07, 0.085])
    curve = fit.interaction(r, 0.999)
    assert ((curve.lower < SOFT.interaction(r)) & (SOFT.interaction(r) < curve.upper)).all()
    assert (SOFT._with(scale=0.04).interaction(r) > curve.upper).any()
    dpp.save(fit.interaction(), "h.json")
    assert dpp.load("h.json").plot().get_ylabel() == "Interaction h(r)"


def test_a_step_s_band_is_the_interval_of_its_logarithm():
    fit = dpp.fit(TOWNS, dpp.Strauss, fixed={"radius": 3.5}, rng=1)
    gamma, curve = fit.model.gamma, fit.interaction([2, 4])
    lowest = gamma * math.exp(-1.96 * fit.bse["gamma"] / gamma)
    assert [*curve.values, *curve.lower] == pytest.approx([gamma, 1, lowest, 1], rel=1e-3)


def test_a_lattice_is_called_one_and_its_radius_is_its_spacing():
    shaken = GRID + np.random.default_rng(0).normal(0, 0.002, GRID.shape)
    pattern = dpp.PointPattern(shaken, UNIT)
    fit = quietly(pattern, dpp.Strauss, rng=1)
    assert "nearly a lattice" in fit.notes[0]
    assert 0.155 < fit.model.radius < 0.163
    with pytest.warns(dpp.DPPWarning, match="more regular than any DPP"):
        analysis = dpp.analyze(pattern, nsim=39, ratio_nsim=0, rng=1, workers=1)
    assert analysis.headline.startswith("The points form a lattice")
    assert not quietly(dpp.datasets.load("cells"), dpp.Strauss, "pseudolikelihood")._misfits


def test_a_long_fit_says_so_once(monkeypatch, capsys):
    monkeypatch.setattr(forecast, "_SECONDS_WORTH_SAYING", 0)
    dpp.fit(TOWNS, dpp.Strauss, "moments", fixed={"radius": 3.5}, rng=1)
    assert capsys.readouterr().err.count("This will take about") == 1


def test_a_search_that_runs_out_of_steps_warns(monkeypatch):
    monkeypatch.setattr(monte_carlo, "_MOST_STEPS", 1)
    with pytest.warns(dpp.DPPWarning, match="did not converge"):
        assert not dpp.fit(PINES, dpp.DiggleGratton, "moments", rng=1).converged


def test_a_checkpoint_whose_refits_had_another_range_warns(monkeypatch, tmp_path):
    fit = dpp.fit(TOWNS, dpp.HardCore, "moments", rng=1)
    running = {"rng": 1, "workers": 1, "checkpoint": tmp_path / "job.jsonl"}
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "REVISION", 4)
        with pytest.warns(dpp.DPPWarning):
            begun = fit.bootstrap(2, **running)
    with pytest.warns(dpp.DPPWarning, match="core from the pseudolikelihood"):
        assert fit.bootstrap(2, **running).estimates.equals(begun.estimates)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.fit(TOWNS, dpp.DiggleEglenTroy, fixed={"core": 1}), "0.84 apart, under core"),
        (lambda: SOFT._with(shape=0.2), "shape = 0.2 the interaction fades too slowly"),
        (lambda: SOFT._with(core=-1), "core = -1"),
        (lambda: dpp.fit(TOWNS, dpp.DiggleEglenTroy, rmax=3), "rmax cannot apply"),
        (lambda: dpp.fit(TOWNS, dpp.Gaussian).interaction(), "no interaction h"),
        (lambda: dpp.fit(TOWNS, dpp.HardCore, "pseudolikelihood").profile(), "needs a likelihood"),
        (lambda: dpp.fit(TOWNS, dpp.HardCore).interaction(types=("a", "b")), "cannot apply"),
        (lambda: dpp.fit(TOWNS, dpp.HardCore).interaction(pattern=1), "0 to 0"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((dpp.InputError, dpp.ExistenceError), match=message):
        call()


@pytest.mark.parametrize(
    "window", [dpp.Box([0, 0], [10, 10]), dpp.Ball([5, 5], 5)], ids=["box", "disc"]
)
def test_a_trend_goes_on_past_the_edge_without_a_pile_there(window):
    # The trend is refused outside the window, as a raster's would be.
    trend = lambda x, y: np.where(window.contains(np.column_stack([x, y])), 1.0, np.nan)  # noqa: E731
    base = dpp.Strauss(beta=8, radius=0.8, gamma=0.2)

    def counts(model, method):
        return list(map(len, dpp.simulate_many(model, window, 60, method, rng=1, workers=1)))

    found = counts(dpp.InhomogeneousGibbs(base=base, trend=trend), "border")
    # A false alarm in 0.1%.
    assert scipy.stats.ttest_ind(found, counts(base, "border")).pvalue > 0.001
    assert scipy.stats.ttest_ind(found, counts(base, "chain")).pvalue < 1e-6


@pytest.mark.long
def test_moments_find_the_trend_of_a_mosaic_that_is_cut_from_a_larger_one():
    base, window = dpp.Strauss(beta=15, radius=0.8, gamma=0.2), dpp.Box([0, 0], [20, 20])
    truth = dpp.InhomogeneousGibbs(base=base, trend=lambda x, y: np.exp(-0.12 * x))
    pattern = dpp.simulate(truth, window, "border", rng=1)
    fit = dpp.fit(pattern, dpp.Strauss, "moments", fixed={"radius": 0.8}, trend="x", rng=1)
    errors = (fit.params - pd.Series({"Intercept": np.log(15), "x": -0.12, "gamma": 0.2})) / fit.bse
    assert errors.dropna().abs().max() < 3.3  # A false alarm in 0.3%.
    assert fit.bse["x"] < 0.03
    assert dpp.envelope_test(pattern, fit, "L", 19, rng=1, workers=1).sampler == "chain"
