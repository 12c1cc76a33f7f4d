"""Statistics of marks against spatstat's, and envelopes between types."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import dppstat as dpp

SPATSTAT = json.loads((Path(__file__).parents[1] / "data" / "spatstat_marks.json").read_text())
CELLS, R = dpp.datasets.load("amacrine"), SPATSTAT["r"]
NEAREST = KDTree(CELLS.points).query(CELLS.points, 2)[0][:, 1]
SIZED = dpp.PointPattern(CELLS.points, CELLS.window, {"size": NEAREST + CELLS.points[:, 0] / 50})


def test_the_three_statistics_match_spatstat():
    types = ("on", "off")
    assert dpp.g_function(CELLS, R, types=types).values == pytest.approx(SPATSTAT["G"], abs=2e-3)
    connection = dpp.mark_connection(CELLS, R, bandwidth=0.02, types=types)
    assert connection.values == pytest.approx(SPATSTAT["p"], abs=2e-3)
    assert dpp.mark_correlation(SIZED, R, bandwidth=0.02).values == pytest.approx(
        SPATSTAT["k"], abs=2e-3
    )
    own = dpp.g_function(CELLS[CELLS.marks["type"] == "on"], R).values
    assert dpp.g_function(CELLS, R, types=("on", "on")).values == pytest.approx(own)
    assert connection.plot().get_ylabel() == "on to off\np(r)"


def test_the_amacrine_types_are_independent_and_not_randomly_labelled():
    shifted = dpp.envelope_test(CELLS, "shift", ["L", "G"], 99, rng=1)
    assert (shifted.statistics, shifted.rejected) == (
        ("L[off,on]", "G[off,on]", "G[on,off]"),
        False,
    )
    shuffled = dpp.envelope_test(CELLS, "labelling", "p", 99, rng=1)
    assert shuffled.rejected
    places = [ax.get_subplotspec().get_geometry() for ax in shuffled.plot().figure.axes]
    assert places == [(2, 2, 0, 0), (2, 2, 1, 1), (2, 2, 3, 3)]
    assert dpp.envelope_test(SIZED, "labelling", dpp.mark_correlation, 99, rng=1).rejected


def test_a_multitype_null_is_checked_between_all_pairs():
    one = dpp.Gaussian(rho=150, alpha=0.032)
    data = dpp.simulate(dpp.Multitype({"a": one, "b": one}, 1), CELLS.window, rng=1)
    r = np.linspace(0, 0.05, 6)
    right, wrong = (
        dpp.envelope_test(data, dpp.Multitype({"a": one, "b": one}, x), nsim=39, r=r, rng=1)
        for x in (1, 0)
    )
    assert (right.rejected, wrong["L[a,b]"].outside.any()) == (False, True)
    fit = dpp.fit(data, dpp.Poisson, types="type", trend="x")
    assert "fitted again" in repr(dpp.envelope_test(data, fit, ["L", "G"], nsim=19, r=r, rng=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.mark_correlation(CELLS), "not numeric"),
        (lambda: dpp.envelope_test(dpp.datasets.load("towns"), "labelling"), "has none"),
        (lambda: dpp.envelope_test(CELLS, "shuffle"), "labelling"),
        (lambda: dpp.envelope_test(CELLS, "labelling", "F"), "statistic"),
        (lambda: dpp.envelope_test(CELLS, dpp.Poisson(rho=9), types="type"), "has no types"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(dpp.InputError, match=message):
        call()
