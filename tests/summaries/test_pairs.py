import math

import numpy as np
import pytest
import shapely
import shapely.affinity
from families import unit_box
from reference_values import SPATSTAT

import dppstat as dpp
from dppstat.summaries.pair_sums import CORRECTIONS

ANTS = dpp.datasets.load("ants")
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
        dpp.Box([0, 0, 0], [3, 1, 2]),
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


@pytest.mark.parametrize("name", SPATSTAT)
def test_other_corrections_and_g_match_spatstat(name):
    pattern, reference = dpp.datasets.load(name), SPATSTAT[name]
    r, is_box = reference["r"], isinstance(pattern.window, dpp.Box)
    for correction, on_polygons in (("translation", 0.01), ("border", 0.05)):
        values = dpp.k_function(pattern, r, correction).values
        expected = reference[f"K_{correction}"]
        np.testing.assert_allclose(values, expected, rtol=1e-6 if is_box else on_polygons)
    g = dpp.pcf(pattern, r)
    np.testing.assert_allclose(g.values[3:], reference["pcf_translation"][3:], atol=0.01)
    assert g.settings["bandwidth"] == pytest.approx(5**0.5 * reference["pcf_bandwidth_sd"])


@pytest.mark.parametrize("origin", [(0, 0), (5e5, 4.4e6)])
def test_polygon_overlaps_and_boundary_distances_match_shapely(origin):
    local = shapely.affinity.rotate(HOLED, 17) | shapely.box(7, 0, 8, 1)
    window = dpp.Polygon(shapely.affinity.translate(local, *origin))
    offsets = np.vstack(
        [[[0, 0], [1, 0], [0, 1]], np.random.default_rng(1).uniform(-4, 4, (60, 2))]
    )
    moved = [shapely.affinity.translate(local, *offset) for offset in offsets]
    found = window._overlap_fraction(offsets, np.arange(63), np.zeros(63, dtype=int))
    expected = shapely.area(shapely.intersection(local, moved)) / local.area
    np.testing.assert_allclose(found, expected, atol=1e-8)
    expected = shapely.distance(local.boundary, shapely.points(offsets))
    np.testing.assert_allclose(window._boundary_distance(offsets + origin), expected, atol=1e-8)


def plain_sums(pattern, correction, r, kernel, margin, source, target):
    """Estimate from the whole matrix of pairs; `source` and `target` are inverse intensities."""
    window, points, n = pattern.window, pattern.points, len(pattern)
    offsets = np.abs(points[:, None] - points[None])
    if correction == "periodic":
        offsets = np.minimum(offsets, window.sides - offsets)
    distances, weights = (
        np.linalg.norm(offsets, axis=-1),
        np.outer(source, target) * (1 - np.eye(n)),
    )
    if correction == "isotropic":
        shares = window._sphere_fraction(points, np.repeat(np.arange(n), n), distances.ravel())
        weights /= np.maximum(shares.reshape(n, n), 0.01)
    if correction == "translation":
        weights /= np.prod(1 - offsets / window.sides, axis=-1)
    if correction != "border":
        return [np.sum(weights * kernel(distances - each)) / window.volume for each in r]
    border = np.minimum(points - window.lower, window.upper - points).min(axis=1)
    clear = [border >= each + margin for each in r]
    return [
        np.sum((weights * kernel(distances - each))[rows]) / source[rows].sum()
        for each, rows in zip(r, clear, strict=True)
    ]


@pytest.mark.parametrize("correction", CORRECTIONS)
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("case", ["inhomogeneous", "cross", "both"])
def test_k_and_g_match_plain_sums_over_all_pairs(correction, d, case):
    rng, window = np.random.default_rng(d), dpp.Box([-1, 2, 0][:d], [1, 3, 1.5][:d])
    points = rng.uniform(window.lower, window.upper, (260, d))
    pattern = dpp.PointPattern(points, window, rng.choice(list("abc"), 260, p=[0.5, 0.4, 0.1]))
    source, target = (1.0 * (pattern.marks["mark"] == name).to_numpy() for name in "ab")
    options = {"types": ("a", "b")}
    if case == "inhomogeneous":
        source, target, options = np.ones(260), np.ones(260), {}
    if case == "cross":
        source, target = (each * window.volume / each.sum() for each in (source, target))
    else:
        options["intensity"] = rng.uniform(50, 200, 260)
        source, target = source / options["intensity"], target / options["intensity"]

    r, h = np.array([0.01, 0.011, 0.1, 0.3]), 0.04
    expected = plain_sums(pattern, correction, r, lambda t: t <= 0, 0, source, target)
    np.testing.assert_allclose(
        dpp.k_function(pattern, r, correction, **options).values, expected, atol=1e-14
    )
    smoothed = plain_sums(
        pattern,
        correction,
        r,
        lambda t: 0.75 / h * np.maximum(1 - (t / h) ** 2, 0),
        h,
        source,
        target,
    )
    sphere = [2, 2 * np.pi * r, 4 * np.pi * r**2][d - 1]
    np.testing.assert_allclose(
        dpp.pcf(pattern, r, correction, h, **options).values * sphere, smoothed
    )


@pytest.mark.parametrize("correction", ["isotropic", "translation", "border"])
@pytest.mark.parametrize(
    "window",
    [unit_box(1), unit_box(3), dpp.Ball([0, 0], 1), dpp.Ball([0, 0, 0], 1), dpp.Polygon(HOLED)],
    ids=repr,
)
@pytest.mark.long
def test_corrections_remove_the_bias_that_no_correction_has(window, correction):
    """The limit of 4.5 standard errors is a false alarm once in 150,000 comparisons."""
    rho, r = 300 / window.volume, [0.15 * window.sides.min()]
    patterns = dpp.simulate_many(dpp.Poisson(rho=rho, d=window.d), window, 400, rng=1, workers=1)

    def score(correction):
        curves = [dpp.k_function(pattern, r, correction, rho) for pattern in patterns]
        errors = [(curve.values - curve.theoretical)[0] for curve in curves]
        return abs(np.mean(errors)) / np.std(errors) * 20

    assert score(correction) < 4.5 < score("none")


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_shell_divisor_is_unbiased_near_zero_where_the_usual_one_is_not(d):
    patterns = dpp.simulate_many(dpp.Poisson(rho=200, d=d), unit_box(d), 400, rng=1, workers=1)

    def scores(divisor):
        curves = [
            dpp.pcf(X, [0, 0.005, 0.02, 0.2], "translation", 0.05, divisor=divisor)
            for X in patterns
        ]
        values = np.array([curve.values for curve in curves])
        return np.abs(values.mean(axis=0) - 1) / values.std(axis=0) * 20

    assert scores("shell").max() < 4.5 < scores("r")[1]  # A false alarm once in 40,000.


def test_an_intensity_may_be_a_number_values_a_function_or_a_raster():
    towns = dpp.datasets.load("towns")
    values = np.where(towns.points[:, 0] < 20, 0.03, 0.06)
    forms = [
        lambda x, y: np.where(x < 20, 0.03, 0.06),
        lambda points: np.where(points[:, 0] < 20, 0.03, 0.06),
        dpp.Raster([[0.03, 0.06]], towns.window),
    ]
    for function in (dpp.l_function, dpp.pcf, dpp.f_function, dpp.g_function, dpp.j_function):
        expected = function(towns, intensity=values).values
        for form in forms:
            np.testing.assert_array_equal(function(towns, intensity=form).values, expected)
    constant = dpp.k_function(towns, intensity=math.sqrt(69 * 68) / 1600)
    np.testing.assert_allclose(constant.values, dpp.k_function(towns).values)


def test_inhomogeneous_and_cross_type_k_match_spatstat():
    """The values are spatstat 3.0-3's Kinhom(renormalise = FALSE) and Kcross, both isotropic."""
    hamster, r = dpp.datasets.load("hamster"), [0.0505, 0.1505]
    inhomogeneous = dpp.k_function(hamster, r, intensity=lambda x, y: 200 + 200 * x * y)
    np.testing.assert_allclose(inhomogeneous.values, [0.01235135, 0.1159036], rtol=1e-6)
    cross = dpp.k_function(hamster, r, types=("pyknotic", "dividing"))
    np.testing.assert_allclose(cross.values, [0.0069318, 0.0684587], rtol=1e-6)


def test_one_type_to_itself_is_that_type_alone():
    ants = dpp.datasets.load("ants")
    alone = dpp.pcf(ants[ants.marks["species"] == "Messor"])
    np.testing.assert_array_equal(dpp.pcf(ants, types=("Messor", "Messor")).values, alone.values)


@pytest.mark.parametrize("d", [1, 3, 10, 100])
def test_r_matches_plain_sums_in_any_dimension(d):
    points = np.random.default_rng(d).random((400, d))
    offsets = np.abs(points[:, None] - points[None])[np.triu_indices(400, 1)]
    r = np.array([0.3, 0.5, 0.9])
    weights = 2 / np.prod(1 - offsets, axis=1) / (400 * 399)
    expected = (offsets.max(axis=1) <= r[:, None]) @ weights / (2 * r) ** d
    pattern = dpp.PointPattern(points, unit_box(d))
    np.testing.assert_allclose(dpp.r_function(pattern, r).values, expected)
    np.testing.assert_allclose(dpp.r_function(pattern, [0.5], "periodic").values, 1)


@pytest.mark.parametrize(
    ("point", "weight"),
    [([0, 0, 0], 8), ([0, 0, 0.5], 4), ([0, 0.5, 0.5], 2), ([0.2, 0.5, 0.5], 1)],
)
def test_corners_edges_and_faces_of_a_cube_get_their_weights(point, weight):
    share = unit_box(3)._sphere_fraction(np.array([point], float), np.array([0]), np.array([0.2]))
    assert 1 / share[0] == pytest.approx(weight)


def test_vertices_of_a_polygon_weigh_by_their_angle():
    window = dpp.Polygon(HOLED)
    points = np.array([[1, 1], [6, 1], [5, 0], [5.3, 0.3]])
    shares = window._sphere_fraction(points, np.arange(4), np.full(4, 0.1))
    np.testing.assert_allclose(shares, [3 / 4, 1 / 4, 1 / 8, 1 / 2])


@pytest.mark.parametrize("window", [unit_box(), shapely.box(0, 0, 1, 1)])
def test_a_corner_weighs_four_an_edge_two_and_a_pair_at_exactly_r_counts(window):
    pattern = dpp.PointPattern([[0, 0], [0.1 + 0.2, 0]], window)
    np.testing.assert_allclose(dpp.k_function(pattern, [0.29, 0.3]).values, [0, (4 + 2) / 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"r": [2, 1]}, "r must increase, but 1 follows 2"),
        ({"r": [-1, 1]}, "at least 0, but holds -1"),
        ({"r": []}, "list of distances"),
        ({"intensity": [1, 2]}, r"shape \(2,\).*each of the 69 points"),
        ({"intensity": lambda x, y: x - 1}, r"not at 2 of 69 places; the first is -0.16 at \(0.84"),
        ({"intensity": lambda x, y, z: x}, "an array for each of the 2 coordinates"),
        ({"types": ("a", "b")}, "must name one of the pattern's marks"),
        ({"pattern": ANTS, "types": "Messor"}, "must be two values"),
        ({"pattern": ANTS, "types": ("Messor", "x")}, "No point has species = 'x'.*Cataglyphis"),
        ({"pattern": ANTS, "mark": "species"}, "needs the two values"),
        ({"pattern": ANTS, "correction": "periodic"}, "periodic correction needs a box"),
        ({"pattern": dpp.PointPattern(np.eye(4) / 9, unit_box(4))}, "up to 3 dim.*'translation'"),
        ({"correction": "best"}, "correction = 'best' is not known"),
        ({"pattern": dpp.PointPattern([[0, 0]], unit_box())}, "at least 2, and the pattern has 1"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.k_function(**{"pattern": dpp.datasets.load("towns"), **arguments})
