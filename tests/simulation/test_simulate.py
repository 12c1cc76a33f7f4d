import numpy as np
import pytest
import shapely
from families import Logistic, at_share, every_model, unit_box

import dppstat as dpp
from dppstat.models.stationary.torus import expected_count
from dppstat.numerics import screening
from dppstat.numerics.reflections import accept_by_reflections
from dppstat.simulation.bases.fourier import FourierBasis
from dppstat.simulation.projection import blocked

MODEL = dpp.Gaussian(rho=60, alpha=0.06)


def plain_count(model, sides):
    """Sum the eigenvalues, or for slowly decaying ones the kernel over its periodic images."""
    sides = np.array(sides)
    by_images = isinstance(model, dpp.Matern | dpp.Circular)
    steps = sides if by_images else 1 / sides
    radius = 40 * model.alpha if by_images else 5 / model.alpha
    axes = [np.arange(-int(radius / step), int(radius / step) + 1) * step for step in steps]
    lengths = np.linalg.norm(np.meshgrid(*axes), axis=0)
    if by_images:
        return sides.prod() * model.kernel(lengths).sum()
    return model.spectral_density(lengths).sum()


@pytest.mark.parametrize("model", every_model(share=1, rho=50))
@pytest.mark.parametrize("sides", [(1, 1, 1), (0.004, 3, 0.7), (1e-3, 1e-3, 1e-3)], ids=str)
def test_auto_keeps_the_expected_count_on_square_thin_and_tiny_windows(model, sides):
    window = dpp.Box([0] * model.d, sides[: model.d])
    info = dpp.simulate(model, window, rng=1).info
    torus = info["simulation_sides"]
    intensity = plain_count(model, torus) / np.prod(torus)
    assert intensity == pytest.approx(model.rho, rel=1e-3)
    assert info["expected_count"] == pytest.approx(intensity * window.volume, rel=1e-5)
    assert info["intensity_error"] == pytest.approx(intensity / model.rho - 1, abs=1e-5)


@pytest.mark.parametrize("model", every_model(share=1, rho=50, dimensions=[2]))
@pytest.mark.parametrize("sides", [(2, 0.01), (0.1, 0.15)], ids=str)
def test_the_periodic_count_is_right_where_it_is_far_from_the_intensity(model, sides):
    count = expected_count(model, np.array(sides))
    assert count == pytest.approx(plain_count(model, sides), rel=1e-4, abs=1e-9)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_auto_pads_just_enough_to_keep_the_variance_of_the_count(d):
    model = at_share(dpp.Gaussian, 0.9, 300, d)

    def variance_lost(side):
        """∫∫ C² over the unit cube, with the kernel's images, less the same without them."""
        t = np.linspace(-1, 1, 400_001)
        near, far = (
            np.trapezoid((1 - abs(t)) * np.exp(-2 * (x / model.alpha) ** 2), t)
            for x in (t, side - abs(t))
        )
        return model.rho**2 * ((near + far) ** d - near**d)

    side = dpp.simulate(model, unit_box(d), rng=1).info["simulation_sides"][0]
    assert variance_lost(side) < 1e-3 * 300
    assert side == 1 or variance_lost(side - 0.15 * model.alpha) > 1e-3 * 300


def test_a_slowly_decaying_kernel_is_padded_further():
    model = at_share(dpp.Cauchy, 1, 50, nu=0.1)
    periodic, auto = (dpp.simulate(model, unit_box(), m, rng=1).info for m in ("periodic", "auto"))
    assert periodic["intensity_error"] > 5e-3
    sides = auto["simulation_sides"]
    assert plain_count(model, sides) == pytest.approx(50 * np.prod(sides), rel=1e-3)


@pytest.mark.parametrize(
    "window",
    [
        dpp.Box([5e5, 4.4e6], [5e5 + 2, 4.4e6 + 0.01]),
        dpp.Ball([3, -2], 0.4),
        dpp.Ball([0, 0, 0], 0.5),
        dpp.Polygon(
            (shapely.box(0, 0, 1, 1) - shapely.box(0.2, 0.2, 0.7, 0.8))
            | shapely.box(1.2, 0, 1.4, 1)
        ),
        dpp.Polygon(shapely.LineString([(0, 0), (8, 7)]).buffer(0.005)),
    ],
    ids=["thin", "disc", "ball", "parts", "diagonal"],
)
def test_any_window_gets_its_share_of_points(window):
    model = at_share(dpp.Gaussian, 0.9, 60, window.d)
    patterns = dpp.simulate_many(model, window, 600, rng=1, workers=1)
    assert all(window.contains(pattern.points).all() for pattern in patterns)
    # The variance is under the mean, so five standard errors is a false alarm once in a million.
    mean = 60 * window.volume
    assert abs(np.mean([len(pattern) for pattern in patterns]) - mean) < 5 * np.sqrt(mean / 600)
    assert np.prod(patterns[0].info["simulation_sides"]) < 4


@pytest.mark.parametrize("method", ["auto", "periodic", "border", "rejection"])
@pytest.mark.parametrize("d", [1, 2])
def test_empty_and_one_point_results_are_ordinary(method, d):
    model = at_share(dpp.Gaussian, 0.2, 0.7, d)
    patterns = dpp.simulate_many(model, unit_box(d), 40, method, rng=1, workers=1)
    assert {(0, d), (1, d)} <= {pattern.points.shape for pattern in patterns}


@pytest.mark.parametrize("d", [1, 2, 3, 5])
def test_fourier_values_match_plain_sines_and_cosines(d):
    rng = np.random.default_rng(d)
    frequencies = np.vstack(
        [np.zeros((1, d), int), rng.integers(-3, 4, (40, d)), rng.integers(-(10**5), 10**5, (5, d))]
    )
    points = rng.random((300, d))
    expected = []
    for k in frequencies:
        phase = 2 * np.pi * points @ k
        wave = np.sin if tuple(k) < (0,) * d else np.cos
        expected.append(wave(phase) * (np.sqrt(2) if k.any() else 1))
    np.testing.assert_allclose(FourierBasis(frequencies).values(points), expected, atol=1e-8)


@pytest.mark.parametrize("unit", [0, 1j])
def test_both_ways_of_accepting_pick_the_rows_that_least_squares_picks(unit):
    rng = np.random.default_rng(1)
    vectors = rng.normal(size=(500, 300)) + unit * rng.normal(size=(500, 300))
    thresholds = (300 + 300 * abs(unit)) * rng.random(500)
    rows, left, rest = [], [], vectors.copy()
    for i, threshold in enumerate(thresholds):
        if (residual := np.linalg.norm(rest[i]) ** 2) > threshold:
            rows.append(i)
            left.append(residual)
            rest -= np.outer(rest @ rest[i].conj(), rest[i]) / residual
    assert len(rows) > screening._CHOLESKY_BLOCK
    *by_reflections, axes = accept_by_reflections(vectors.T.copy(), thresholds)
    for found in (screening.accept_by_cholesky(vectors, thresholds), by_reflections):
        np.testing.assert_array_equal(found[0], rows)
        np.testing.assert_allclose(found[1], left)
    np.testing.assert_allclose(axes @ axes.conj().T, np.eye(300 - len(rows)), atol=1e-12)
    np.testing.assert_allclose(axes @ vectors[rows].T, 0, atol=1e-10)


@pytest.mark.parametrize(
    ("highest", "margin", "noise", "same"),
    [
        (70, 3e-6, 0, 1),
        (70, 0.02, 1e-3, 1),
        (70, 0, 1e-3, 0),
        # Few functions, all accepted at once. Their fewer decisions need more noise to turn one.
        (20, 3e-6, 0, 1),
        (20, 0.02, 1e-3, 1),
        (20, 0.2, 1e-2, 1),
        (20, 0, 1e-2, 0),
    ],
)
def test_close_calls_are_settled_so_that_rounding_changes_no_sample(
    highest, margin, noise, same, monkeypatch
):
    monkeypatch.setattr(blocked, "_MARGIN", margin)
    basis = FourierBasis(np.arange(-highest, highest + 1)[:, None])
    jitter = np.random.default_rng(0)

    def rough(points):
        values = basis.float32_values(points)
        return values + noise * jitter.standard_normal(values.shape, np.float32)

    samples = [
        [blocked.sample_projection(basis, np.random.default_rng(s), how) for s in range(15)]
        for how in (None, rough)
    ]
    assert np.array_equal(*samples) == same


@pytest.mark.parametrize(
    ("rho", "count", "total"),
    [
        (5, 4, 4.105884),
        (20, 23, 22.893753),
        (100, 113, 112.17775),
        (300, 310, 314.023653),
        (1000, 1002, 997.127887),
    ],
)
def test_a_seed_keeps_its_pattern_from_release_to_release(rho, count, total):
    model = dpp.Gaussian(rho=rho, alpha=0.9 / np.sqrt(np.pi * rho))
    pattern = dpp.simulate(model, dpp.Box([0, 0], [1, 1]), rng=0)
    assert (len(pattern), pattern.points.sum()) == (count, pytest.approx(total))


@pytest.mark.parametrize("count", [1, 300, 600, 601])
def test_the_complement_is_orthonormal_even_for_ill_conditioned_vectors(count):
    points = np.random.default_rng(1).random((count, 1))
    vectors = FourierBasis(np.arange(-300, 301)[:, None]).values(points).T
    rest = screening.orthogonal_complement(vectors.copy())
    np.testing.assert_allclose(rest @ rest.T, np.eye(601 - count), atol=1e-10)
    np.testing.assert_allclose(rest @ vectors.T, 0, atol=1e-10)


def test_a_seed_gives_the_same_patterns_on_any_number_of_workers():
    class Local(Logistic):  # As a family defined in a notebook, this cannot be imported.
        pass

    model = Local(rho=60, alpha=0.1, steepness=2)
    runs = [dpp.simulate_many(model, unit_box(), 9, rng=3, workers=count) for count in (1, 2, -1)]
    for one, two, every in zip(*runs, strict=True):
        np.testing.assert_array_equal(one.points, two.points)
        np.testing.assert_array_equal(one.points, every.points)
    assert len({pattern.points.tobytes() for pattern in runs[0]}) == 9


def test_simulate_many_always_gives_a_list():
    assert [len(dpp.simulate_many(MODEL, unit_box(), nsim, rng=1)) for nsim in (0, 1)] == [0, 1]


def test_the_result_keeps_the_units_of_its_window():
    for units in ("m", "km"):
        assert dpp.simulate(MODEL, dpp.Box([0, 0], [1, 1], units=units)).window.units == units


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (dpp.Gaussian(rho=1e7, alpha=1e-4), "auto"),
        (dpp.Matern(rho=1e200, alpha=1e-102, nu=1), "periodic"),
        (dpp.Poisson(rho=1e13), "auto"),
    ],
)
def test_a_pattern_too_large_for_memory_is_refused(model, method):
    with pytest.raises(dpp.InputError, match=r"GB of memory, over the limit of .* Lower rho"):
        dpp.simulate(model, unit_box(), method)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"window": unit_box(3)}, "dimension 2, but the window has dimension 3.*d=3"),
        ({"window": [0, 1, 0, 1]}, "must be a Box, a Ball or a polygon, not a list"),
        ({"model": dpp.Gaussian}, r"is a family.*Gaussian\(rho=..., alpha=...\)"),
        ({"method": "fast"}, "method = 'fast' is not known.*'periodic'"),
        ({"nsim": 2.5}, "nsim = 2.5 must be a whole number"),
        ({"nsim": 10**12}, "Keeping 1,000,000,000,000 patterns needs"),
        ({"workers": 0}, "workers = 0 must be -1"),
        ({"rng": -1}, "rng = -1 is not a seed"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(dpp.InputError, match=message):
        dpp.simulate_many(**{"model": MODEL, "window": unit_box(), **arguments})
