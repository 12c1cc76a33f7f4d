"""Designs and integrals. The dozen z-scores raise a false alarm about once in 10,000 seeds."""

import io
import json
import math

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from moments import LIMIT, many, z_score
from scipy.integrate import qmc_quad
from scipy.stats import qmc

import dppstat as dpp
from dppstat.design import DirichletEngine, integrate, plot_matrix, plot_projections, project

CUBE = dpp.Box([0, 0, 0], [1, 1, 1])
DESIGN = dpp.simulate(dpp.Dirichlet(factors=(4, 3, 2)), CUBE, rng=1)


def total(u):
    return u.sum(axis=1)


def test_the_engine_keeps_scipys_contract():
    engine = DirichletEngine(d=3, rng=1)
    first, second = engine.random(64), engine.random(64)
    assert isinstance(engine, qmc.QMCEngine)
    assert (first.shape, engine.num_generated, engine.random(0).shape) == ((64, 3), 128, (0, 3))
    assert not np.array_equal(first, second)
    assert np.array_equal(engine.reset().fast_forward(64).random(64), second)
    assert np.array_equal(DirichletEngine(3, seed=1).random(64), first)
    assert qmc.scale(first, [1, 2, 3], [2, 3, 4]).min(axis=0) == pytest.approx([1, 2, 3], abs=0.1)
    assert set(engine.integers(4, n=64).ravel()) == {0, 1, 2, 3}


def test_designs_have_a_lower_discrepancy_than_independent_points():
    engine, rng = DirichletEngine(d=2, rng=1), np.random.default_rng(1)
    ours = np.mean([qmc.discrepancy(engine.random(100)) for _ in range(30)])
    assert ours < 0.4 * np.mean([qmc.discrepancy(rng.random((100, 2))) for _ in range(30)])


def test_qmc_quad_gets_independent_and_repeatable_designs():
    first, again = (
        qmc_quad(
            lambda x: x[0] * x[1],
            [0, 0],
            [2, 1],
            n_estimates=40,
            n_points=64,
            qrng=DirichletEngine(2, rng=1),
        )
        for _ in range(2)
    )
    assert first == again
    assert 0 < abs(first.integral - 1) < LIMIT * first.standard_error < 0.1


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (dpp.Gaussian.most_repulsive(rho=3, d=3), "auto"),
        (dpp.L1Exponential.most_repulsive(rho=3, d=3), "periodic"),
        (dpp.Matern(rho=3, alpha=0.1, nu=1, d=3), "auto"),
        (dpp.Dirichlet(factors=(3, 3, 3), retention=0.1), "auto"),
    ],
    ids=str,
)
def test_the_estimate_is_unbiased_on_any_box_with_few_points(model, method):
    designs = many(model, dpp.Box([0, 0, 1], [1, 0.7, 2.5]), 600, method)
    found = integrate(
        lambda u: u[:, 0] ** 2 * u[:, 1], designs, (2, 0), box=dpp.Box([0, 1], [3, 2])
    )
    assert z_score(found.estimates, 13.5) < LIMIT
    assert found.standard_error == pytest.approx(found.estimates.std(ddof=1) / math.sqrt(600))


@pytest.mark.parametrize("retention", [1, 0.6])
@pytest.mark.long
def test_the_standard_error_from_coefficients_is_that_of_replicates(retention):
    def f(u):
        return 1 + 2 * np.cos(np.pi * u[:, 1]) + np.sin(2 * np.pi * u[:, 0] - np.pi * u[:, 1])

    coefficients, box = {(0, 0): 1, (0, 1): 1, (1, -1): -0.5j}, dpp.Box([0, 0], [1, 2])
    designs = many(dpp.Dirichlet(factors=(5, 2, 3), retention=retention), CUBE, 1500)
    single = integrate(f, designs[0], (2, 0), box=box, coefficients=coefficients)
    found = integrate(f, designs, (2, 0), box=box, coefficients=coefficients)
    assert z_score((found.estimates - 2) ** 2, single.standard_error**2) < LIMIT
    assert found.standard_error == pytest.approx(single.standard_error / math.sqrt(1500))


def test_arrays_patterns_and_projections_give_one_estimate():
    expected = DESIGN.points[:, [0, 2]].sum(axis=1).mean()
    for found in (
        integrate(total, DESIGN, axes=(0, 2)),
        integrate(total, DESIGN.points, axes=(0, 2)),
        integrate(total, project(DESIGN, (0, 2))),
    ):
        assert float(found) == pytest.approx(expected)
        assert math.isnan(found.standard_error)
    assert len(integrate(total, np.array([DESIGN.points] * 3)).estimates) == 3


def test_projecting_a_pattern_keeps_its_points_marks_and_units():
    pattern = dpp.PointPattern([[1, 2, 3]], dpp.Box([0, 1, 2], [2, 4, 6], units="m"), {"age": [7]})
    shadow = project(pattern, (2, 0))
    assert (shadow.points.tolist(), shadow.marks["age"].tolist()) == ([[3, 1]], [7])
    assert (shadow.window, shadow.window.units) == (dpp.Box([2, 0], [6, 2]), "m")


def test_plots_show_the_formulas_and_every_pair():
    model = dpp.Dirichlet(factors=(4, 3, 2))
    line = plot_projections(model, r=[0, 0.2]).lines[1]
    assert line.get_ydata() == pytest.approx(project(model, [0, 1]).r_function([0, 0.2]))
    line = plot_projections(DESIGN, r=[0.1, 0.2]).lines[0]
    assert line.get_ydata() == pytest.approx(dpp.r_function(DESIGN, [0.1, 0.2]).values)
    grid = plot_matrix(DESIGN, (2, 0), names=[r"$\frac$", "b"])
    grid[0, 0].figure.draw_without_rendering()
    assert np.array_equal(grid[1, 0].collections[0].get_offsets(), DESIGN.points[:, [2, 0]])
    assert grid[1, 1].get_xlabel() == "b"
    plt.close("all")


def sloped():
    return dpp.simulate(
        dpp.Thinned(base=dpp.Poisson(rho=50, d=3), retention=lambda x, y, z: x), CUBE, rng=1
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DirichletEngine(0), "1 to 200"),
        (lambda: DirichletEngine(2, rng=1, seed=1), "only rng"),
        (lambda: DirichletEngine(2).random(-1), "n = -1"),
        (lambda: DirichletEngine(2).random(2.5), "n = 2.5"),
        (lambda: DirichletEngine(2).random(10**7), "Sobol"),
        (lambda: integrate(lambda u: u[0], DESIGN), "Points are rows"),
        (lambda: integrate(lambda u: 1j * u[:, 0], DESIGN), "real numbers"),
        (lambda: integrate(lambda u: np.where(u[:, 0] < 0.5, np.nan, 1), DESIGN), "not finite at"),
        (lambda: integrate(3, DESIGN), "must be a function"),
        (lambda: integrate(total, DESIGN, (0, 3)), "0 to 2"),
        (lambda: integrate(total, DESIGN, [0], box=CUBE), "one side for each"),
        (lambda: integrate(total, 3 * DESIGN.points), "unit cube"),
        (lambda: integrate(total, []), "shape"),
        (lambda: integrate(total, np.empty((0, 2))), "no points"),
        (lambda: integrate(total, DESIGN[:5]), "a part of"),
        (lambda: integrate(total, sloped()), "would be biased"),
        (lambda: integrate(total, dpp.datasets.load("ants")), "need a Box"),
        (lambda: integrate(total, DESIGN.points, coefficients={(0, 0, 1): 1}), "known to be"),
        (lambda: integrate(total, DESIGN, coefficients={(0, 1): 1}), "3 whole numbers"),
        (lambda: integrate(total, DESIGN, [0], coefficients={1: 1, -1: 2}), "conjugate"),
        (lambda: plot_matrix(np.zeros((1, 11))), "limit of 10"),
        (lambda: plot_matrix(DESIGN, names=["a"]), "each of the 3"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_command_writes_the_engines_design(run, tmp_path):
    expected = qmc.scale(DirichletEngine(2, rng=4).random(12), [20, -1], [80, 1e-3])
    arguments = ["design", "T (°C)=20:80", "@drift=-1:1e-3", "--n", "12", "--seed", "4"]
    printed = pd.read_csv(io.StringIO(run(*arguments)[1]))
    assert list(printed) == ["T (°C)", "'@drift"]
    assert printed.to_numpy() == pytest.approx(expected)
    found = json.loads(run(*arguments, "--out", "runs.csv", "--json")[1])
    assert np.array(found["points"]) == pytest.approx(expected)
    assert pd.read_csv(tmp_path / "runs.csv", encoding="utf-8-sig").equals(printed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a=2:1 --n 4", "LOW under HIGH"),
        ("a=0:1 a=0:2 --n 4", "twice"),
        ("a=0:1 --n 4 --out runs.txt", "must end in .csv"),
        ("a=0:1 b=0:1 --n 101", "Warning: 101, a prime,"),
    ],
)
@pytest.mark.filterwarnings("default::dppstat.DPPWarning")
def test_the_command_explains_what_is_wrong(run, arguments, message):
    assert message in run("design", *arguments.split())[2]
