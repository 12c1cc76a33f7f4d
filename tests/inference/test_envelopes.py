from pathlib import Path

import numpy as np
import pytest
from families import at_share, unit_box
from reference_values import GET

import dppstat as dpp
from dppstat.fitting.estimator import Estimator
from dppstat.inference.envelopes.bands import GLOBAL_KINDS

TOWNS = dpp.datasets.load("towns")
POISSON_FIT = dpp.fit(TOWNS, dpp.Poisson)
GET_CASES = [
    pytest.param(curves, case, id=f"{name}-{case['kind']}-{case['alternative']}")
    for name, curves in GET.items()
    for case in curves["cases"]
]


@pytest.mark.parametrize(("curves", "case"), GET_CASES)
def test_envelopes_match_get(curves, case):
    test = dpp.global_envelope(
        curves["observed"], curves["simulated"], case["kind"], case["alternative"]
    )
    assert test.pvalue == pytest.approx(case["pvalue"], abs=1e-12)
    assert test.lower.tolist() == [-np.inf if value is None else value for value in case["lower"]]
    assert test.upper.tolist() == [np.inf if value is None else value for value in case["upper"]]
    if case["p_interval"]:
        assert test.p_interval == pytest.approx(case["p_interval"], abs=1e-12)


@pytest.mark.parametrize("kind", GLOBAL_KINDS)
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_of_exchangeable_curves_the_stated_share_is_rejected(kind, alternative):
    curves = np.random.default_rng(1).normal(size=(100, 8)).cumsum(axis=1)
    tests = [
        dpp.global_envelope(curves[i], np.delete(curves, i, axis=0), kind, alternative, level=0.9)
        for i in range(100)
    ]
    assert sum(test.rejected for test in tests) in (9, 10)  # The two extremes of a side may tie.
    for test in tests:
        assert test.p_interval[0] < test.pvalue <= test.p_interval[1]
        deciding = test.p_interval[1] if kind == "rank" else test.pvalue
        assert test.outside.any() == (deciding <= 0.1)


def test_the_towns_pass_their_fitted_model_and_fail_poisson():
    fitted = dpp.envelope_test(TOWNS, dpp.fit(TOWNS, dpp.Gaussian), nsim=499, rng=1)
    poisson = dpp.envelope_test(TOWNS, dpp.Poisson(rho=TOWNS.intensity), nsim=2499, rng=1)
    assert fitted.pvalue > 0.2
    assert poisson.pvalue < 0.05
    assert "conservative" in repr(fitted)
    assert "conservative" not in repr(poisson)
    np.testing.assert_array_equal(fitted.observed, dpp.l_function(TOWNS).values)


@pytest.mark.parametrize("kind", GLOBAL_KINDS)
def test_a_combined_test_ranks_the_joined_curves_of_one_set_of_simulations(kind):
    model, r = dpp.Poisson(rho=0.04), {"L": [1, 2, 6], "G": [1, 3]}
    test = dpp.envelope_test(TOWNS, model, ["L", "G", len], 99, kind, r=r, rng=1)
    patterns = dpp.simulate_many(model, TOWNS.window, 99, rng=1)
    curves = [
        [*dpp.l_function(X, r["L"]).values, *dpp.g_function(X, r["G"]).values, len(X)]
        for X in (TOWNS, *patterns)
    ]
    expected = dpp.global_envelope(curves[0], curves[1:], kind)
    assert (test.pvalue, test.statistics) == (expected.pvalue, ("L", "G", "len"))
    np.testing.assert_array_equal(test["G"].upper, expected.upper[3:5])
    assert test.to_frame()["statistic"].tolist() == [*"LLLGG", "len"]


def test_a_model_a_fit_a_function_and_ready_made_patterns_are_the_same_null():
    fit = dpp.fit(TOWNS, dpp.Gaussian)
    nulls = [fit.model, fit, fit.simulate, lambda generator: fit.simulate(rng=generator)]
    tests = [dpp.envelope_test(TOWNS, null, nsim=39, rng=2) for null in nulls]
    patterns = dpp.simulate_many(fit.model, TOWNS.window, 39, rng=2)
    tests += [dpp.envelope_test(TOWNS, each) for each in (patterns, iter(patterns))]
    assert all(test.to_frame().equals(tests[0].to_frame()) for test in tests)


def test_undefined_distances_are_left_out_and_reported():
    test = dpp.envelope_test(TOWNS, POISSON_FIT, ["J", "g"], nsim=39, rng=1)
    j = test["J"]
    assert len(j.r) == 129
    assert 10 < j.left_out.sum() < 100
    assert f"J is undefined for some curve at {j.left_out.sum()} of 129" in repr(test)
    assert "g is undefined for some curve at 1 of 129 distances (r = 0)" in repr(test)

    curves = np.random.default_rng(1).normal(size=(100, 4))
    expected = dpp.global_envelope(curves[0, :2], curves[1:, :2])
    curves[0, 2], curves[7, 3] = np.nan, np.inf
    gapped = dpp.global_envelope(curves[0], curves[1:])
    assert gapped.pvalue == expected.pvalue
    np.testing.assert_array_equal(gapped.upper, [*expected.upper, np.nan, np.nan])


def test_a_pointwise_band_holds_its_share_at_each_distance_and_is_no_test():
    curves = np.random.default_rng(1).normal(size=(200, 6))
    band = dpp.global_envelope(curves[0], curves[1:], "pointwise")
    assert (curves < band.lower).sum(axis=0).tolist() == [5] * 6
    assert (curves > band.upper).sum(axis=0).tolist() == [5] * 6
    assert np.isnan(band.pvalue)
    assert "not a test" in repr(band)
    with pytest.raises(dpp.InputError, match="not a test"):
        _ = band.rejected


@pytest.mark.long
def test_the_two_stage_test_restores_the_level_that_fitting_takes_away():
    """Fitting the intensity centres the count, so a plain test that leans on it hardly rejects."""

    def statistic(pattern):
        return len(pattern) + 4 * pattern.points[:1].sum()

    rng = np.random.default_rng(1)
    plain, adjusted = [], []
    for pattern in dpp.simulate_many(dpp.Poisson(rho=20, d=1), unit_box(1), 120, rng=rng):
        arguments = (pattern, dpp.fit(pattern, dpp.Poisson), statistic, 99, "erl", 0.7)
        plain.append(dpp.envelope_test(*arguments, rng=rng, workers=1))
        adjusted.append(dpp.envelope_test(*arguments, adjusted=True, refits=9, rng=rng, workers=1))
    # 36 rejections are expected, and a few less for ties: a false alarm about once in 1,000.
    assert 17 <= sum(test.rejected for test in adjusted) <= 51
    assert sum(test.rejected for test in plain) < 5
    assert all(test.outside.any() == test.rejected for test in adjusted)
    assert "two-stage adjusted, 9 refits" in repr(adjusted[0])
    assert "plain" in repr(plain[0])


def test_the_two_stage_test_refits_as_the_data_were_fitted(monkeypatch):
    seen = []
    fit, refit = dpp.fit(TOWNS, dpp.Matern, fixed={"nu": 2}), Estimator.__call__
    monkeypatch.setattr(
        Estimator, "__call__", lambda *given: seen.append(refit(*given)) or seen[-1]
    )
    dpp.envelope_test(TOWNS, fit, nsim=9, level=0.8, adjusted=True, refits=4, rng=1, workers=1)
    assert [each.params["nu"] for each in seen] == [2] * 4
    assert [each.params["rho"] for each in seen] == [each.step.rho for each in seen]
    assert len({each.params["alpha"] for each in seen}) == 4


def test_a_seed_gives_the_same_test_on_any_number_of_workers():
    model = dpp.Gaussian(rho=TOWNS.intensity, alpha=2)
    one, two = (dpp.envelope_test(TOWNS, model, "K", 39, rng=5, workers=count) for count in (1, 2))
    assert one.to_frame().equals(two.to_frame())


def test_simulations_too_small_for_the_statistic_are_redrawn_and_reported():
    pattern = dpp.PointPattern([[0.1, 0.1], [0.2, 0.2]], unit_box())
    test = dpp.envelope_test(pattern, at_share(dpp.Gaussian, 0.5, 2), nsim=39, rng=1)
    assert "drawn again" in test.notes[0]
    with pytest.raises(dpp.InputError, match="too few points.*units of rho"):
        dpp.envelope_test(pattern, dpp.Poisson(rho=1e-6), nsim=39, rng=1)


@pytest.mark.parametrize(("progress", "is_shown"), [(None, False), (False, False), (True, True)])
def test_progress_is_shown_on_request_and_never_to_a_pipe(capsys, progress, is_shown):
    dpp.envelope_test(TOWNS, dpp.Poisson(rho=0.04), nsim=19, rng=1, progress=progress)
    assert ("/19" in capsys.readouterr().err) == is_shown


def test_a_long_run_in_a_terminal_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("dppstat.parallel.progress._SECONDS_BEFORE_PROGRESS", 0)
    dpp.envelope_test(TOWNS, dpp.Poisson(rho=0.04), nsim=19, rng=1)
    assert "/19" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nsim": 18}, "18 simulations are too few.*at least 19"),
        ({"nsim": 50, "level": 0.99}, "at least 99"),
        ({"nsim": 10**11}, "GB of memory"),
        ({"level": 95}, "level = 95 must be a number between 0 and 1"),
        ({"kind": "best"}, "kind = 'best' is not known"),
        ({"statistic": "Q"}, "statistic = 'Q' is not known"),
        ({"pattern": TOWNS[:1]}, "Too few points"),
        ({"null": dpp.Gaussian}, "is a family"),
        ({"null": "Gaussian"}, "A model is needed"),
        ({"null": lambda: TOWNS}, "must take just a numpy Generator"),
        ({"null": lambda rng: TOWNS.points}, "needs a PointPattern, not a ndarray"),
        ({"null": [dpp.datasets.load("cells")]}, "Simulate in the data's window"),
        ({"null": [TOWNS] * 5}, "5 simulations are too few"),
        ({"null": []}, "0 simulations are too few"),
        ({"null": [TOWNS] * 19, "nsim": 99}, "there are 19 patterns"),
        ({"null": [TOWNS] * 19, "rng": 1}, "rng cannot apply"),
        ({"statistic": []}, "statistic is empty"),
        ({"statistic": len, "r": [1]}, "r cannot apply to your own function"),
        ({"statistic": lambda X: X.points[:, 0]}, "has 69 values for the data"),
        ({"statistic": lambda X: X.points}, "must be one curve"),
        ({"statistic": "J", "r": [15], "nsim": 19}, "At every distance some curve is undefined"),
        ({"r": {"G": [1]}}, "A key of r = 'G' is not known"),
        ({"kind": "pointwise", "nsim": 38}, "at least 39"),
        ({"adjusted": True}, "must be the result of fit"),
        ({"refits": 99}, "cannot apply without adjusted=True"),
        ({"null": POISSON_FIT, "adjusted": True, "refits": 9}, "9 refits are too few.*19"),
        ({"null": POISSON_FIT, "adjusted": True, "kind": "pointwise"}, "cannot be adjusted"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.envelope_test(**{"pattern": TOWNS, "null": dpp.Poisson(rho=0.04), **arguments})


def test_bad_curves_name_the_cause():
    with pytest.raises(dpp.InputError, match=r"\(3,\) and simulated \(3, 99\)"):
        dpp.global_envelope(np.zeros(3), np.zeros((3, 99)))


def test_one_statistic_says_that_its_p_value_is_the_joint_one(tmp_path):
    test = dpp.envelope_test(
        dpp.datasets.load("cells"), dpp.Poisson(rho=42), ["L", len], 99, rng=1, workers=1
    )
    dpp.save(test["len"], tmp_path / "a.json")
    for part in (test["len"], dpp.load(tmp_path / "a.json")):
        assert "as part of a joint global envelope test of 2 statistics" in repr(part)
        assert f"stays inside.\nFor all together, p = {test.pvalue:.3g}" in repr(part)
    assert test["L"].plot().get_title(loc="left").startswith("Joint p = ")
    assert "joint" not in repr(test)


@pytest.mark.parametrize("statistic", ["G", "F"])
def test_a_flexible_trend_does_not_widen_the_band(statistic):
    pattern = dpp.simulate(dpp.Poisson(rho=0.012), dpp.Box([0, 0], [160, 200]), rng=1)
    widths, r = [], np.linspace(0, 12, 13)
    for trend in ["x + y", "polynom(x, y, 5)"]:
        fit = dpp.fit(pattern, dpp.Poisson, trend=trend)
        test = dpp.envelope_test(pattern, fit, statistic, 39, r=r, rng=1, workers=1)
        widths.append((test.upper - test.lower).max())
    assert widths[1] < 1.5 * widths[0]


def test_a_job_that_thinned_each_simulation_apart_goes_on_so(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "checkpoint_v1_inhomogeneous_g.jsonl"
    # With only its first line, the job draws every simulation now.
    (tmp_path / "begun").write_text(stored.read_text().splitlines(keepends=True)[0])
    (tmp_path / "done").write_text(stored.read_text())
    towns = dpp.datasets.load("towns")
    fit = dpp.fit(towns, dpp.Poisson, trend="x + y")
    begun, done, new = (
        dpp.envelope_test(towns, fit, "G", 19, r=[2, 3, 4, 5], rng=1, checkpoint=tmp_path / name)
        for name in ("begun", "done", "new")
    )
    assert begun.central == pytest.approx(done.central, abs=1e-6)
    assert new.central != pytest.approx(done.central, abs=1e-3)


def test_an_envelope_names_its_sampler_and_rounds_a_set_as_its_data(tmp_path):
    model, window = dpp.Gaussian(rho=100, alpha=0.05), dpp.Box([0, 0], [1, 1])
    exact = dpp.simulate_many(model, window, 2, rng=1)
    rounded = [
        dpp.PointPattern(np.unique((x.points * 25).round() / 25, axis=0), window) for x in exact
    ]
    test = dpp.envelope_test(dpp.PatternSet(rounded), model, nsim=19, rng=1)
    assert any("rounded alike" in note and "checkpoint" not in note for note in test.notes)
    dpp.save(test, tmp_path / "test.json")
    assert dpp.load(tmp_path / "test.json")[0].sampler == "padded"
    assert dpp.envelope_test(exact[0], model, nsim=19, rng=1).sampler == "padded"
    assert dpp.envelope_test(exact[0], exact * 10).sampler is None
