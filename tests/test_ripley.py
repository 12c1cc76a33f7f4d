import math

import numpy as np
import pytest
import shapely
from families import unit_box
from hypothesis import given
from hypothesis import strategies as st
from reference_values import SPATSTAT

import dppstat as dpp

HOLED = (shapely.box(0, 0, 4, 3) - shapely.box(1, 1, 2, 2)) | shapely.Polygon(
    [(5, 0), (6, 1), (5, 2)]
)


@pytest.mark.parametrize("name", SPATSTAT)
def test_isotropic_k_matches_spatstat(name):
    pattern, reference = dpp.datasets.load(name), SPATSTAT[name]
    k, l_curve = dpp.k_function(pattern, reference["r"]), dpp.l_function(pattern, reference["r"])
    np.testing.assert_allclose(k.values, reference["K_isotropic"], rtol=1e-6)
    np.testing.assert_allclose(math.pi * l_curve.values**2, reference["K_isotropic"], rtol=1e-6)
    np.testing.assert_allclose(k.theoretical, math.pi * l_curve.theoretical**2)


def directions(d, count=40_000):
    """Return unit vectors that are spread evenly."""
    if d == 1:
        return np.array([[-1.0], [1.0]])
    steps = (np.arange(count) + 0.5) / count
    if d == 2:
        return np.column_stack([np.cos(2 * np.pi * steps), np.sin(2 * np.pi * steps)])
    height, angle = 2 * steps - 1, np.pi * (3 - 5**0.5) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    return np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])


@pytest.mark.parametrize(
    "window",
    [
        dpp.Box(0, 3),
        dpp.Box([0, 0], [3, 1]),
        dpp.Ball([1], 2),
        dpp.Ball([1, 2], 2),
        dpp.Ball([1, 2, 3], 2),
        dpp.Polygon(HOLED),
    ],
    ids=repr,
)
def test_edge_weights_match_points_counted_on_the_sphere(window):
    rng = np.random.default_rng(1)
    points = rng.uniform(window.lower, window.upper, (40, window.d))
    points = points[window.contains(points)]
    radii = rng.uniform(0, 3.5, len(points))
    counted = [
        window.contains(x + r * directions(window.d)).mean()
        for x, r in zip(points, radii, strict=True)
    ]
    found = window._sphere_fraction(points, np.arange(len(points)), radii)
    np.testing.assert_allclose(found, counted, atol=1e-3)


@pytest.mark.parametrize("window", [unit_box(), shapely.box(0, 0, 1, 1)])
def test_a_corner_weighs_four_an_edge_two_and_a_pair_at_exactly_r_counts(window):
    pattern = dpp.PointPattern([[0, 0], [0.1 + 0.2, 0]], window)
    np.testing.assert_allclose(dpp.k_function(pattern, [0.29, 0.3]).values, [0, (4 + 2) / 2])


@given(st.floats(1e-3, 1e3), st.floats(-1e6, 1e6), st.randoms(use_true_random=False))
def test_l_follows_the_units_whatever_the_origin_and_the_order(scale, shift, random):
    pines = dpp.datasets.load("swedishpines")  # Whole coordinates, so many pairs lie at exactly r.
    order = random.sample(range(len(pines)), len(pines))
    window = dpp.Box((pines.window.lower + shift) * scale, (pines.window.upper + shift) * scale)
    moved = dpp.PointPattern((pines.points[order] + shift) * scale, window)
    r = np.arange(25.0)
    expected = dpp.l_function(pines, r).values * scale
    np.testing.assert_allclose(dpp.l_function(moved, r * scale).values, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"r": [2, 1]}, "r must increase, but 1 follows 2"),
        ({"r": [-1, 1]}, "at least 0, but holds -1"),
        ({"r": []}, "list of distances"),
        ({"correction": "best"}, "correction = 'best' is not known"),
        ({"pattern": dpp.PointPattern([[0, 0]], unit_box())}, "at least 2, and the pattern has 1"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.k_function(**{"pattern": dpp.datasets.load("towns"), **arguments})
