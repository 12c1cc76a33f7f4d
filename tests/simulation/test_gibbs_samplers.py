"""The laws of Gibbs simulations. Each check has a false-alarm rate under 1 in 1,000."""

import json
from pathlib import Path

import numpy as np
import pytest
import rods
import shapely
from scipy.spatial.distance import pdist
from scipy.stats import chisquare

import dppstat as dpp
from dppstat.simulation.gibbs import mixing

UNIT, QUIET = dpp.Box([0, 0], [1, 1]), {"rng": 1, "workers": 1, "progress": False}
ELL = dpp.Polygon(shapely.box(0, 0, 1, 1) - shapely.box(0.5, 0.5, 1, 1))
STRAUSS = dpp.Strauss(beta=60, gamma=0.3, radius=0.09)


class Ramp(dpp.Gibbs):
    depth: float = dpp.shape_parameter(search=(0.01, 1))

    def interaction(self, r):
        return 1 - self.depth * (1 - r / self.radius)


@pytest.mark.parametrize(("method", "beta"), [("perfect", 8), ("chain", 8), ("chain", 60)])
def test_the_count_of_hard_rods_has_its_closed_form(method, beta):
    model, line = dpp.HardCore(beta=beta, radius=0.1, d=1), dpp.Box([0], [1])
    counts = list(map(len, dpp.simulate_many(model, line, 1000, method, **QUIET)))

    def pvalue(beta):
        expected = (found := rods.weights(beta, 0.1, 1)) * 1000 / found.sum()
        cells = np.arange(len(found)).clip(*np.flatnonzero(expected > 5)[[0, -1]])
        expected, seen = (
            np.bincount(cells, expected),
            np.bincount(cells[counts], None, cells[-1] + 1),
        )
        return chisquare(seen[expected > 0], expected[expected > 0]).pvalue

    assert pvalue(1.3 * beta) < 0.001 < pvalue(beta)


@pytest.mark.parametrize("method", ["perfect", "chain", "border"])
def test_the_count_and_the_close_pairs_are_those_of_rstrauss(method):
    stored = json.loads((Path(__file__).parents[1] / "data" / "spatstat_strauss.json").read_text())
    patterns = dpp.simulate_many(STRAUSS, UNIT, 1000, method, **QUIET)
    found = np.array([[len(x), np.sum(pdist(x.points) <= 0.09)] for x in patterns])
    z = {
        name: abs(found.mean(axis=0) - each[:2])
        / np.sqrt(found.var(axis=0) / 1000 + np.square(each[2:]))
        for name, each in stored.items()
    }
    right, wrong = ("border", "window")[:: 1 if method == "border" else -1]
    assert z[right].max() < 3.5 < z[wrong].max()


@pytest.mark.parametrize(
    ("model", "window", "method"),
    [
        (dpp.DiggleGratton(beta=150, kappa=1.5, radius=0.07, core=0.02), ELL, "perfect"),
        (dpp.StraussHardCore(beta=500, gamma=0.4, radius=0.08, core=0.03), ELL, "chain"),
        (Ramp(beta=60, radius=0.25, depth=1, d=3), dpp.Ball([1, 2, 3], 0.6), "perfect"),
        (Ramp(beta=60, radius=0.25, depth=1, d=3), dpp.Ball([1, 2, 3], 0.6), "chain"),
        (dpp.InhomogeneousGibbs(base=STRAUSS, trend=lambda x, y: x), UNIT, "perfect"),
        (dpp.InhomogeneousGibbs(base=STRAUSS, trend=lambda x, y: x), UNIT, "chain"),
    ],
)
def test_the_mean_count_is_that_of_the_conditional_intensity(model, window, method):
    rng, rows = np.random.default_rng(2), []
    for pattern in dpp.simulate_many(model, window, 250, method, **QUIET):
        places = window._uniform(500, rng)
        rows.append([len(pattern), window.volume * dpp.papangelou(model, pattern, places).mean()])
    right, wrong = (np.array(rows) @ [1, -factor] for factor in (1, 1.15))
    assert abs(right.mean()) < 3.5 * right.std() / 250**0.5 < abs(wrong.mean())


def test_dense_models_take_the_chain_and_workers_change_nothing():
    dense = dpp.HardCore(beta=2000, radius=0.08)
    assert dpp.simulate(STRAUSS, UNIT).info["method"] == "perfect"
    alone, shared = (dpp.simulate_many(dense, UNIT, 4, rng=1, workers=n) for n in (1, 2))
    assert (alone[0].info["method"], alone[0].info["converged"]) == ("chain", True)
    assert all(np.array_equal(a.points, b.points) for a, b in zip(alone, shared, strict=True))
    assert pdist(alone[0].points).min() >= 0.08
    with pytest.raises(dpp.InputError, match="would not end soon.*chain"):
        dpp.simulate(dense, UNIT, "perfect")


def test_a_jammed_chain_warns_and_an_endless_one_is_refused(monkeypatch):
    monkeypatch.setattr(mixing, "_MOST_PROPOSALS", 1e6)
    jammed = dpp.HardCore(beta=1e12, radius=0.1)
    with pytest.warns(dpp.DPPWarning, match="has not converged"):
        assert not dpp.simulate(jammed, UNIT, rng=1).info["converged"]
    with pytest.raises(dpp.InputError, match="steps, over the limit of 1e"):
        dpp.simulate(jammed, dpp.Box([0, 0], [100, 100]))
    with pytest.raises(dpp.InputError, match="GB of memory"):
        dpp.simulate(dpp.HardCore(beta=1e12, radius=1e-6), UNIT)


@pytest.mark.parametrize(
    ("family", "params", "message"),
    [
        (dpp.Strauss, {"gamma": 1.2}, "gamma = 1.2 must be at most 1"),
        (dpp.Strauss, {"gamma": -1}, "gamma = -1"),
        (dpp.HardCore, {"radius": 0}, "radius = 0"),
        (dpp.StraussHardCore, {"gamma": 0.5, "core": 2}, "core = 2 must be from 0 to under"),
        (Ramp, {"depth": 2}, "interaction is -1 at r = 0"),
    ],
)
def test_models_that_do_not_exist_are_refused(family, params, message):
    with pytest.raises(dpp.ExistenceError, match=message):
        family(**{"beta": 1, "radius": 1} | params)
