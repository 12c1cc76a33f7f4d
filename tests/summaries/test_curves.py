"""What every estimator must satisfy, with each of its corrections."""

import numpy as np
import pytest
import shapely
import shapely.affinity
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp

PINES = dpp.datasets.load("swedishpines")  # Whole coordinates, so many distances tie.
PAIRS = ["isotropic", "translation", "border", "periodic", "none"]
CORRECTIONS = {
    dpp.k_function: PAIRS,
    dpp.pcf: PAIRS,
    dpp.r_function: ["translation", "periodic", "none"],
    dpp.f_function: ["km", "border", "none"],
    dpp.g_function: ["km", "border", "none"],
    dpp.j_function: ["km", "border", "none"],
}
pytestmark = pytest.mark.parametrize(
    ("function", "correction"), [(f, each) for f, listed in CORRECTIONS.items() for each in listed]
)
R = np.arange(25.0)


@settings(max_examples=10)
@given(chosen=st.sets(st.integers(0, 24), min_size=1), extra=st.floats(0, 200))
def test_a_value_does_not_depend_on_the_other_distances(function, correction, chosen, extra):
    chosen = sorted(chosen)
    other = np.union1d(R[chosen], [extra])
    values = function(PINES, other, correction).values[np.searchsorted(other, R[chosen])]
    np.testing.assert_allclose(values, function(PINES, R, correction).values[chosen], atol=1e-10)


@settings(max_examples=10)
@given(scale=st.floats(1e-3, 1e3), shift=st.floats(-1e6, 1e6), order=st.permutations(range(71)))
def test_units_origin_and_order_change_only_the_scale(function, correction, scale, shift, order):
    window = dpp.Box((PINES.window.lower + shift) * scale, (PINES.window.upper + shift) * scale)
    moved = dpp.PointPattern((PINES.points[order] + shift) * scale, window)
    values = function(moved, R * scale, correction).values / scale ** (
        2 * (function is dpp.k_function)
    )
    np.testing.assert_allclose(values, function(PINES, R, correction).values, rtol=1e-5, atol=1e-9)


def test_a_box_is_its_polygon_with_four_or_four_thousand_vertices(function, correction):
    outline = shapely.box(0, 0, 96, 100)
    points = np.vstack([PINES.points, [[0, 0], [96, 50], [3, 100]]])
    expected = function(dpp.PointPattern(points, PINES.window), R, correction).values
    for window in (outline, outline.segmentize(0.098)):
        values = function(dpp.PointPattern(points, window), R, correction).values
        np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-12)


@pytest.mark.long
def test_more_vertices_on_a_slanted_outline_with_a_hole_change_nothing(function, correction):
    outline = shapely.Polygon([(-9, -3), (120, 11), (99, 117), (5, 95)]) - shapely.box(
        40, 41, 47, 44
    )
    outline = shapely.affinity.rotate(outline & shapely.box(10, -9, 80, 130), 30)
    points = PINES.points[shapely.contains_xy(outline, *PINES.points.T)]
    few, many = (dpp.PointPattern(points, each) for each in (outline, outline.segmentize(0.09)))
    if correction == "periodic":
        with pytest.raises(dpp.InputError, match="needs a box"):
            function(few, R, correction)
        return
    one, other = (function(each, None, correction) for each in (few, many))
    np.testing.assert_allclose(one.r, other.r)
    np.testing.assert_allclose(one.values, other.values, rtol=1e-7, atol=1e-12)


def test_default_distances_come_from_the_window(function, correction):
    curve = function(PINES[:5], None, correction)
    np.testing.assert_array_equal(curve.r, function(PINES, None, correction).r)
    assert curve.to_frame().shape == (129, 3)
