import numpy as np
import pytest
from families import unit_box
from matplotlib.figure import Figure

import dppstat as dpp

TOWNS = dpp.datasets.load("towns")


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def test_a_map_is_to_scale_with_units_and_a_symbol_for_each_type(ax):
    assert dpp.datasets.load("ants").plot(ax) is ax
    assert (ax.get_aspect(), ax.get_xlabel()) == (1, "x (0.5 ft)")
    assert [len(symbols.get_offsets()) for symbols in ax.collections] == [29, 68]


@pytest.mark.parametrize("window", [unit_box(1), unit_box(3), dpp.Ball([0, 0, 0], 1)], ids=repr)
def test_patterns_in_other_dimensions_draw_every_point(ax, window):
    pattern = dpp.simulate(dpp.Poisson(rho=20, d=window.d), window, rng=1)
    assert len(pattern.plot(ax).collections[0].get_offsets()) == len(pattern)


def test_marks_and_units_stay_text(ax):
    window = dpp.Box([0, 0], [1, 1], units=r"$\nonsense$")
    dpp.PointPattern([[0, 0], [1, 1]], window, [r"$\frac$", "_b"]).plot(ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [r"\$\frac\$", "_b"]


def test_l_is_drawn_less_r(ax):
    curve = dpp.l_function(TOWNS)
    np.testing.assert_allclose(curve.plot(ax).lines[0].get_ydata(), curve.values - curve.r)
    assert ax.get_ylabel() == "L(r) − r (miles)"


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_an_envelope_marks_where_the_data_leave_it(ax, alternative):
    cells = dpp.datasets.load("cells")
    test = dpp.envelope_test(cells, dpp.Poisson(rho=42), nsim=199, alternative=alternative, rng=1)
    marked = test.plot(ax).collections[-1].get_offsets()
    assert len(marked) > 0
    np.testing.assert_array_equal(marked[:, 0], test.r[test.outside])


@pytest.mark.parametrize("name", ["l_function", "pcf", "r_function", "f_function", "j_function"])
def test_a_curve_is_drawn_with_poisson_and_the_curves_of_models(ax, name):
    fit, model = dpp.fit(TOWNS, dpp.Gaussian), dpp.Bessel.most_repulsive(rho=0.04)
    curve = getattr(dpp, name)(TOWNS, r=[1, 2])
    lines = curve.plot(ax, model=[fit, model]).lines
    assert [line.get_label() for line in lines] == ["Data", "Poisson", "Gaussian", "Bessel"]
    expected = getattr(model, name)([1, 2]) - (curve.r if name == "l_function" else 0)
    np.testing.assert_allclose(lines[-1].get_ydata(), expected)


def test_a_combined_test_has_a_panel_for_each_statistic(ax):
    test = dpp.envelope_test(TOWNS, dpp.Poisson(rho=0.04), ["L", "G", "J"], 39, "pointwise", rng=1)
    assert test.plot(ax) is ax
    assert [panel.get_ylabel()[0] for panel in ax.figure.axes] == ["L", "G", "J"]
    assert ax.get_title("left").startswith("Not a test")


def test_a_profile_and_a_ratio_test_draw_their_numbers():
    towns = dpp.datasets.load("towns")
    fit = dpp.fit(towns, dpp.Gaussian)
    profile = fit.profile("alpha")
    ax = profile.plot()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), profile.llf - fit.llf, atol=1e-9)
    assert ax.get_xlabel() == "alpha (miles)"
    test = dpp.likelihood_ratio_test(dpp.fit(towns, dpp.Poisson), fit, nsim=9, rng=1)
    ax = test.plot()
    assert ax.lines[0].get_xdata()[0] == test.statistic
    assert sum(bar.get_height() for bar in ax.patches) == 9


def test_the_sphere_is_drawn_with_equal_areas(ax):
    pattern = dpp.simulate(dpp.Poisson(rho=400, d=3), dpp.Sphere(), rng=1)
    places = np.asarray(pattern.plot(ax).collections[0].get_offsets())
    radii = np.hypot(*(places / np.abs(places).max(axis=0)).T)
    assert len(places) == len(pattern)
    assert np.mean(radii < 0.5) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("model", "point"),
    [
        (dpp.Gaussian(rho=1, alpha=0.5), [0, 0]),
        (dpp.Multiquadric.most_repulsive(delta=0.6), [0, 0, 1]),
        (dpp.InhomogeneousGaussian(rho=5, alpha=0.2, sigma=1, d=1), [1]),
    ],
    ids=str,
)
def test_the_curve_of_a_displacement_is_a_density(ax, model, point):
    x, y = dpp.displacement(model, point).plot(ax).lines[0].get_data()
    assert y.sum() * (x[1] - x[0]) == pytest.approx(1, abs=0.01)


def test_maps_of_a_displacement_and_of_the_conditional_intensity_have_units(ax):
    model = dpp.Gaussian(rho=0.04, alpha=2.7)
    assert dpp.displacement(model, [1, 1], TOWNS.window).plot(ax).get_xlabel() == "x (miles)"
    other = dpp.papangelou_map(model, TOWNS, pixels=16).plot(Figure().subplots())
    assert (other.get_aspect(), other.get_ylabel()) == (1, "y (miles)")


def test_a_legend_names_its_mark():
    assert dpp.datasets.load("ants").plot().get_legend().get_title().get_text() == "species"


def test_maps_and_curves_of_the_intensity_say_what_they_show():
    axes, name = Figure().subplots(1, 4), "$wet$"
    image = dpp.kernel_intensity(TOWNS, 8, pixels=16).plot(axes[0]).images[0]
    assert image.colorbar.ax.get_ylabel() == "Points per miles²"
    curve = dpp.rhohat(TOWNS, lambda x, y: x, name=name)
    assert curve.plot(axes[1]).get_xlabel() == r"\$wet\$"
    np.testing.assert_array_equal(axes[1].lines[0].get_ydata(), curve.values)
    assert len(dpp.fit(TOWNS, dpp.Poisson, trend="x").roc().plot(axes[2]).lines) == 3
    test = dpp.clark_evans_test(TOWNS)
    assert test.plot(axes[3]).lines[0].get_xdata()[0] == test.statistic


def test_the_map_of_residuals_is_white_at_zero(ax):
    low, high = dpp.fit(TOWNS, dpp.Poisson).residuals().plot(ax).images[0].get_clim()
    assert -low == high > 0
