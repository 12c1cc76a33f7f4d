import numpy as np
import pytest
from families import at_share, unit_box
from reference_values import GET

import dppstat as dpp
from dppstat.inference.envelope import KINDS

TOWNS = dpp.datasets.load("towns")
GET_CASES = [
    pytest.param(curves, case, id=f"{name}-{case['kind']}-{case['alternative']}")
    for name, curves in GET.items()
    for case in curves["cases"]
    if case["kind"] in KINDS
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


@pytest.mark.parametrize("kind", KINDS)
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


def test_a_seed_gives_the_same_test_on_any_number_of_workers():
    model = dpp.Gaussian(rho=TOWNS.intensity, alpha=2)
    one, two = (dpp.envelope_test(TOWNS, model, "K", 39, rng=5, workers=count) for count in (1, 2))
    assert one.to_frame().equals(two.to_frame())


def test_simulations_too_small_for_the_statistic_are_redrawn_and_reported():
    pattern = dpp.PointPattern([[0.1, 0.1], [0.2, 0.2]], unit_box())
    test = dpp.envelope_test(pattern, at_share(dpp.Gaussian, 0.5, 2), nsim=39, rng=1)
    assert "drawn again" in test.notes[0]
    with pytest.raises(dpp.InputError, match="fewer than two points.*units of rho"):
        dpp.envelope_test(pattern, dpp.Poisson(rho=1e-6), nsim=39, rng=1)


@pytest.mark.parametrize(("progress", "is_shown"), [(None, False), (False, False), (True, True)])
def test_progress_is_shown_on_request_and_never_to_a_pipe(capsys, progress, is_shown):
    dpp.envelope_test(TOWNS, dpp.Poisson(rho=0.04), nsim=19, rng=1, progress=progress)
    assert ("/19" in capsys.readouterr().err) == is_shown


def test_a_long_run_in_a_terminal_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("dppstat.parallel._SECONDS_BEFORE_PROGRESS", 0)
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
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.envelope_test(**{"pattern": TOWNS, "null": dpp.Poisson(rho=0.04), **arguments})


def test_bad_curves_name_the_cause():
    with pytest.raises(dpp.InputError, match=r"\(3,\) and simulated \(3, 99\)"):
        dpp.global_envelope(np.zeros(3), np.zeros((3, 99)))
