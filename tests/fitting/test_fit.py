import dataclasses
import math

import numpy as np
import pytest
import shapely
from families import Logistic, at_share, unit_box

import dppstat as dpp

TOWNS, HAMSTER = dpp.datasets.load("towns"), dpp.datasets.load("hamster")


def transformed_mucosa():
    """Make the 876 other cells homogeneous, as Lavancier, Møller and Rubak (2015, 6.2) do."""
    mucosa = dpp.datasets.load("mucosa")
    x, y = mucosa[mucosa.marks["type"] == "other"].points.T
    side, edges = math.sqrt(len(x)), np.linspace(0, 0.81, 10)
    cumulative = np.append(0, np.cumsum(np.histogram(y, edges)[0])) / len(x)
    points = side * np.column_stack([x, np.interp(y, edges, cumulative)])
    return dpp.PointPattern(points, dpp.Box([0, 0], [side, side]))


# From an independent evaluation by direct sums, with rho = n/|W|.
@pytest.mark.parametrize(
    ("pattern", "alpha", "llf"),
    [
        (TOWNS, 2.69655, 1319.84653),
        (HAMSTER, 0.018119, 1438.76067),
        (HAMSTER[HAMSTER.marks["type"] == "dividing"], 0.018789, 1005.89039),
        (HAMSTER[HAMSTER.marks["type"] == "pyknotic"], 0.008147, 258.69814),
        (transformed_mucosa(), 0.48312, 81.13672),
    ],
)
def test_gaussian_estimates_match_the_reference_values(pattern, alpha, llf):
    fit = dpp.fit(pattern, dpp.Gaussian)
    assert fit.params.to_dict() == {
        "rho": pattern.intensity,
        "alpha": pytest.approx(alpha, rel=2e-4),
    }
    assert fit.llf == pytest.approx(llf, abs=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * llf, abs=1e-3)
    assert fit.converged
    assert not fit.at_boundary


@pytest.mark.parametrize(
    ("family", "nu", "llf"),
    [
        (dpp.Matern, 3.13, 1320.15100),
        (dpp.Cauchy, 3.31, 1320.09853),
        (dpp.PowerExponential, 1.64, 1320.01072),
    ],
)
def test_boundary_maxima_of_the_towns_are_found_and_flagged(family, nu, llf):
    fit = dpp.fit(TOWNS, family)
    assert fit.params["nu"] == pytest.approx(nu, abs=0.01)
    assert fit.params["alpha"] == fit.model.alpha_max
    assert fit.llf == pytest.approx(llf, abs=1e-4)
    assert fit.at_boundary
    assert fit.bse[["alpha", "nu"]].isna().all()
    assert "on the boundary" in str(fit.summary())


@pytest.mark.parametrize("family", [dpp.Gaussian, dpp.Matern])
@pytest.mark.parametrize(("scale", "shift"), [(1000, 0), (1e-6, 0), (1e7, 0), (1, [5e5, 4.4e6])])
def test_units_and_origin_change_only_the_scale(family, scale, shift):
    window = dpp.Box(TOWNS.window.lower * scale + shift, TOWNS.window.upper * scale + shift)
    plain = dpp.fit(TOWNS, family)
    moved = dpp.fit(dpp.PointPattern(TOWNS.points * scale + shift, window), family)
    assert moved.params["alpha"] == pytest.approx(plain.params["alpha"] * scale, rel=1e-4)
    assert moved.llr == pytest.approx(plain.llr, abs=1e-6)
    assert moved.at_boundary == plain.at_boundary


def test_integer_coordinates_and_a_rectangular_polygon_give_what_floats_in_a_box_give():
    pines = dpp.datasets.load("swedishpines")
    integers = dpp.PointPattern(pines.points.astype(np.uint8), shapely.box(0, 0, 96, 100))
    assert dpp.fit(integers, dpp.Gaussian).llf == dpp.fit(pines, dpp.Gaussian).llf


def assert_no_better_neighbour(fit, names):
    for name in names:
        for factor in (0.99, 1.01):
            try:
                other = dataclasses.replace(fit.model, **{name: factor * fit.params[name]})
            except dpp.ExistenceError:
                continue
            assert dpp.loglik(other, fit.pattern) < fit.llf


@pytest.mark.parametrize(
    ("family", "fixed", "rho", "free"),
    [
        (dpp.Matern, {"nu": 1}, "count", ["alpha"]),
        (dpp.Matern, {"alpha": 0.5}, "count", ["nu"]),
        (dpp.Matern, {"alpha": 1.5}, "count", ["nu"]),
        (dpp.Matern, {"alpha": 0.9}, "joint", ["rho", "nu"]),
        (dpp.Cauchy, {"alpha": 4}, "count", ["nu"]),
        (dpp.Gaussian, {"rho": 0.03}, "count", ["alpha"]),
        (dpp.Gaussian, {}, "joint", ["rho", "alpha"]),
        (dpp.Gaussian, {"alpha": 3.5}, "joint", ["rho"]),
        (dpp.GeneralizedGamma, {"gamma": 0.8}, "count", ["alpha", "nu"]),
        (dpp.GeneralizedGamma, {"alpha": 9}, "count", ["nu", "gamma"]),
        (Logistic, {}, "count", ["alpha"]),
    ],
)
def test_any_parameters_can_be_held(family, fixed, rho, free):
    fit = dpp.fit(TOWNS, family, fixed=fixed, rho=rho)
    assert {name: fit.params[name] for name in fixed} == fixed
    assert fit.df_model == len(fit.params) - len(fixed)
    assert_no_better_neighbour(fit, free)


def test_a_held_alpha_puts_the_boundary_on_nu():
    fit = dpp.fit(TOWNS, dpp.Matern, fixed={"alpha": 1.5})
    assert fit.params["nu"] == pytest.approx(1 / (4 * math.pi * TOWNS.intensity * 1.5**2))
    assert fit.at_boundary


def test_holding_everything_evaluates_the_model():
    fit = dpp.fit(TOWNS, dpp.Gaussian, fixed={"rho": TOWNS.intensity, "alpha": 2})
    assert (fit.df_model, fit.llf) == (0, pytest.approx(1319.18960, abs=1e-4))


@pytest.mark.long
def test_a_larger_family_or_a_free_intensity_never_fits_worse():
    gaussian = dpp.fit(HAMSTER[::3], dpp.Gaussian)
    pattern = gaussian.pattern
    for family in (dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel):
        assert dpp.fit(pattern, family).llf > gaussian.llf - 1e-5
    assert dpp.fit(pattern, dpp.Gaussian, rho="joint").llf > gaussian.llf - 1e-9
    power = dpp.fit(pattern, dpp.PowerExponential)
    assert dpp.fit(pattern, dpp.GeneralizedGamma).llf > power.llf - 1e-5


@pytest.mark.filterwarnings("ignore:The pattern is more regular")
def test_a_free_shape_beats_every_held_one_on_an_uneven_likelihood():
    cells = dpp.datasets.load("cells")
    held = [dpp.fit(cells, dpp.PowerExponential, fixed={"nu": nu}).llf for nu in (6, 12, 21, 50)]
    assert dpp.fit(cells, dpp.PowerExponential).llf > max(held) - 1e-6


def test_standard_error_matches_the_r_code_of_poinas_and_lavancier():
    fit = dpp.fit(HAMSTER, dpp.Gaussian)
    assert fit.bse["alpha"] == pytest.approx(0.00283, abs=1e-5)
    expected = 0.018119 + 1.959964 * 0.00283 * np.array([-1, 1])
    np.testing.assert_allclose(fit.conf_int().loc["alpha"], expected, atol=2e-5)


def test_an_interval_past_the_existence_bound_is_noted():
    assert "is cut at alpha_max = 2.717" in dpp.fit(TOWNS, dpp.Gaussian).notes[0]
    assert dpp.fit(HAMSTER, dpp.Gaussian).notes == []


def test_a_large_pattern_recovers_its_scale():
    model = at_share(Logistic, 0.8, 600, steepness=2)
    fit = dpp.fit(dpp.simulate(model, unit_box(), rng=1), Logistic, fixed={"steepness": 2})
    # Four standard errors: a false alarm once in 15,000.
    assert abs(fit.params["alpha"] - model.alpha) < 4 * fit.bse["alpha"] < 0.35 * model.alpha


def test_a_clustered_pattern_falls_back_on_poisson():
    rng = np.random.default_rng(1)
    points = np.repeat(rng.uniform(0.1, 0.9, (20, 2)), 5, axis=0) + rng.normal(0, 1e-4, (100, 2))
    with pytest.warns(dpp.DPPWarning, match="is clustered, which no DPP is"):
        fit = dpp.fit(dpp.PointPattern(points, unit_box()), dpp.Gaussian)
    assert "Poisson in effect" in " ".join(fit.notes)
    assert not fit.at_boundary


def test_summary_shows_the_estimates_in_a_terminal_and_a_notebook():
    summary = dpp.fit(HAMSTER, dpp.Matern, fixed={"nu": 1}).summary()
    for text in (str(summary), summary._repr_html_()):
        for expected in ("Matern", "Log-Likelihood:", "1438.298", "std err", "(fixed)", "0.0127"):
            assert expected in text


def test_a_fit_simulates_in_the_window_of_its_data():
    fit = dpp.fit(TOWNS, dpp.Gaussian)
    expected = dpp.simulate(fit.model, TOWNS.window, rng=4)
    np.testing.assert_array_equal(fit.simulate(rng=4).points, expected.points)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"pattern": TOWNS[:1]}, dpp.InputError, "Too few points.*at least 4.*has 1"),
        ({"pattern": TOWNS[:0], "family": dpp.Poisson}, dpp.InputError, "Too few points"),
        ({"pattern": TOWNS[[0, 1, 2, 3, 1]]}, dpp.InputError, "duplicated.*rows 1 and 4"),
        ({"family": "Matern"}, dpp.InputError, "must be a class"),
        ({"family": dpp.Poisson(rho=1)}, dpp.InputError, "must be a class"),
        ({"fixed": {"mu": 1}}, dpp.InputError, "no parameter 'mu'.*rho, alpha, nu"),
        ({"fixed": {"rho": 1}, "rho": "joint"}, dpp.InputError, "both fixed and given"),
        ({"fixed": {"nu": -1}}, dpp.ExistenceError, "nu = -1 must be greater than 0"),
        ({"fixed": {"nu": 1, "alpha": 5}}, dpp.ExistenceError, "alpha_max = 1.358"),
        ({"fixed": {"alpha": 50}}, dpp.ExistenceError, "No model of the family exists"),
        ({"fixed": {"nu": "1"}}, dpp.ExistenceError, "nu = '1' must be a finite number"),
        ({"family": dpp.GeneralizedGamma, "fixed": {"nu": 0}}, dpp.ExistenceError, "at least 0.1"),
        ({"method": "best"}, dpp.InputError, "method = 'best' is not known"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        dpp.fit(**{"pattern": TOWNS, "family": dpp.Matern, **arguments})


def test_compare_ranks_by_aic_and_matern_has_the_highest_likelihood():
    families = [dpp.Poisson, dpp.Matern, dpp.Gaussian, dpp.Cauchy, dpp.PowerExponential]
    table = dpp.compare(TOWNS, [*families, dpp.fit(TOWNS, dpp.Matern, fixed={"nu": 0.25})])
    assert list(table.index[[0, -2, -1]]) == ["Gaussian", "Matern (nu=0.25)", "Poisson"]
    assert table["llf"].idxmax() == "Matern"
    np.testing.assert_allclose(table["delta_aic"], table["aic"] - table["aic"].min(), atol=1e-9)


def test_compare_refuses_a_fit_of_other_data():
    with pytest.raises(dpp.InputError, match="fitted to other data"):
        dpp.compare(TOWNS, [dpp.Poisson, dpp.fit(TOWNS[1:], dpp.Poisson)])
    with pytest.raises(dpp.InputError, match="must list at least one"):
        dpp.compare(TOWNS, dpp.Poisson)
