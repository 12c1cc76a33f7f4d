"""The test of homogeneity, and the classical tests beside it."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely

import dppstat as dpp

SPATSTAT = json.loads((Path(__file__).parents[1] / "data" / "spatstat_intensity.json").read_text())
TOWNS, PINES = dpp.datasets.load("towns"), dpp.datasets.load("japanese_pines")
RIGID, SQUARE = dpp.Gaussian.most_repulsive(rho=1), dpp.Box([0, 0], [8, 8])


def pvalues(model, null, count, window=SQUARE):
    patterns = dpp.simulate_many(model, window, count, rng=1, workers=1)
    tests = (dpp.homogeneity_test(X, null, 19, rng=k, workers=1) for k, X in enumerate(patterns))
    return np.array([each.pvalue for each in tests])


def test_the_p_value_is_even_under_the_given_null_and_too_large_under_the_poisson_one():
    # The mean of 40 even p-values has the standard deviation 0.046: a false alarm in 1,000.
    assert abs(pvalues(RIGID, RIGID, 40).mean() - 0.525) < 0.15
    assert pvalues(RIGID, None, 40).mean() > 0.525 + 0.15


@pytest.mark.parametrize(
    ("window", "retention", "words"),
    [
        (dpp.Box([0], [20]), lambda x: np.exp(-x / 10), "a gradient"),
        (dpp.Ball([0, 0, 0], 2), lambda x, y, z: np.exp(-(z + 2) / 2), "a gradient"),
        (
            shapely.box(0, 0, 10, 10) - shapely.box(5, 5, 10, 10),
            lambda x, y: 0.2 + 0.8 * np.exp(-((x - 7) ** 2 + (y - 2) ** 2) / 0.8),
            r"a dense patch near ",
        ),
    ],
)
def test_a_trend_is_found_and_named(window, retention, words):
    base = dpp.Poisson(rho=30, d=getattr(window, "d", 2))
    pattern = dpp.simulate(dpp.Thinned(base=base, retention=retention), window, rng=1)
    test = dpp.homogeneity_test(pattern, nsim=99, rng=1, workers=1)
    assert test.pvalue == 0.01
    assert words in test.notes[0]
    if "patch" in words:
        place = np.array(test.notes[0].split("(")[1].rstrip(").").split(","), dtype=float)
        assert np.linalg.norm(place - [7, 2]) < 1


def test_workers_and_a_checkpoint_change_nothing(tmp_path):
    fit, path = dpp.fit(TOWNS, dpp.Gaussian), tmp_path / "job.jsonl"
    first, *others = (
        dpp.homogeneity_test(TOWNS, fit, 19, rng=1, **how).null_distribution
        for how in ({"workers": 1}, {"workers": 2, "checkpoint": path}, {"checkpoint": path})
    )
    np.testing.assert_array_equal(others, [first, first])


@pytest.mark.filterwarnings("ignore:.*fewer than 5 points")
@pytest.mark.parametrize("name", ["japanese_pines", "ants"])
def test_the_classical_tests_match_spatstat(name):
    pattern = dpp.datasets.load(name)
    quadrats, nearest = dpp.quadrat_test(pattern, 4, 3), dpp.clark_evans_test(pattern, "none")
    assert [quadrats.statistic, quadrats.pvalue] == pytest.approx(
        SPATSTAT[name]["quadrat"], rel=1e-5
    )
    assert [nearest.statistic, nearest.pvalue] == pytest.approx(
        SPATSTAT[name]["clark_evans"], rel=1e-4
    )
    assert quadrats.details["observed"].sum() == len(pattern)
    assert dpp.clark_evans_test(PINES).statistic == pytest.approx(SPATSTAT["donnelly"][0], rel=1e-6)


def test_donnelly_s_correction_holds_the_level_that_the_plain_test_misses():
    # The z-values' mean has the standard deviation 0.05, and their spread 0.035.
    patterns = dpp.simulate_many(dpp.Poisson(rho=1), SQUARE, 400, rng=1, workers=1)

    def z_values(correction):
        tests = [dpp.clark_evans_test(each, correction) for each in patterns]
        return np.array([(each.statistic - 1) / each.parameters[1] for each in tests])

    assert (z_values("donnelly").mean(), z_values("donnelly").std()) == pytest.approx(
        (0, 1), abs=0.17
    )
    assert z_values("none").mean() > 0.5


@pytest.mark.parametrize("test", [dpp.quadrat_test, dpp.clark_evans_test])
def test_one_sided_tests_point_the_right_way(test):
    for name, true, false in (("cells", "regular", "clustered"), ("bei", "clustered", "regular")):
        pattern, quadrats = dpp.datasets.load(name), (2,) * (test is dpp.quadrat_test)
        assert (
            test(pattern, *quadrats, alternative=true).pvalue
            < 0.2
            < test(pattern, *quadrats, alternative=false).pvalue
        )


def test_a_point_on_the_outline_counts_in_a_quadrat_of_the_window():
    window = shapely.box(0, 0, 2, 2) - shapely.box(0, 0, 1, 1)
    with pytest.warns(dpp.DPPWarning, match="3 of the 3 quadrats expect fewer than 5"):
        test = dpp.quadrat_test(dpp.PointPattern([[1, 0.5], [0.2, 1], [2, 2]], window), 2)
    assert test.details["observed"].tolist() == [[0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.homogeneity_test(TOWNS[:4]), "test of homogeneity"),
        (
            lambda: dpp.homogeneity_test(TOWNS, dpp.fit(TOWNS, dpp.Poisson, trend="x")),
            "has a trend",
        ),
        (lambda: dpp.homogeneity_test(TOWNS, dpp.Poisson(rho=1, d=3)), "dimension"),
        (lambda: dpp.homogeneity_test(TOWNS, dpp.Gaussian), "model"),
        (lambda: dpp.quadrat_test(TOWNS, 1), "needs 2"),
        (lambda: dpp.quadrat_test(TOWNS, 10**6), "over the limit"),
        (lambda: dpp.quadrat_test(TOWNS, alternative="less"), "'regular', 'clustered'"),
        (lambda: dpp.clark_evans_test(TOWNS[:1]), "clark_evans_test"),
        (lambda: dpp.clark_evans_test(dpp.PointPattern([0.1, 0.5], dpp.Box([0], [1]))), "planar"),
    ],
)
def test_bad_input_names_the_cause(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
