"""Palm processes, conditional simulation, displacement, and finite sets.

The 100 or so z-scores and the few tests at 10⁻⁴ raise a false alarm about once in 800 seeds.
"""

from itertools import combinations

import numpy as np
import pytest
from moments import LIMIT, distance_from_kernel, kernel_of, many, plain_rule, z_score
from scipy.special import j0, j1
from scipy.stats import chisquare, kstest

import dppstat as dpp

LINE, SQUARE = dpp.Box([0], [1]), dpp.Box([0, 0], [1, 1])
GAUSSIAN = dpp.Gaussian(rho=10, alpha=0.17)
SLOPED = dpp.Thinned(base=GAUSSIAN, retention=lambda x, y: np.exp(-x))


def three_waves(x, y):
    return 1 + 2 * np.cos(2 * np.pi * (x - y.T))


@pytest.fixture(scope="module")
def projection():
    return dpp.ProjectionDPP(function=three_waves, window=LINE)


def completions(nsim, *arguments, **options):
    rng = np.random.default_rng(5)
    wholes = [dpp.simulate_conditional(*arguments, **options, rng=rng) for _ in range(nsim)]
    return [each.points[~each.marks["given"]] for each in wholes]


@pytest.mark.long
def test_inpainting_has_the_conditional_law_and_not_the_printed_one(projection):
    new = completions(8000, projection, LINE, [[0.75]], dpp.Box([0], [0.5]))
    gaps = np.abs(np.diff(np.hstack(new), axis=0)[0])
    assert z_score(gaps, 0.2597) < LIMIT
    assert z_score(gaps, 0.2518) > LIMIT


def test_completing_a_thinned_projection_has_the_density_of_the_determinant(projection):
    def retention(x):
        return 0.9 * x

    new = np.hstack(completions(1500, projection, LINE, [[0.75]], retention=retention)).T
    nodes, weights = plain_rule(SQUARE, 40)
    triples = np.column_stack([nodes, np.full(len(nodes), 0.75)])[..., None]
    weights *= [np.linalg.det(three_waves(x, x)) for x in triples] * np.prod(
        1 - retention(nodes), axis=1
    )

    def features(x):
        return np.column_stack([x.sum(axis=1), (x[:, 0] - x[:, 1]) ** 2])

    assert z_score(features(new), weights @ features(nodes) / weights.sum()) < LIMIT


def plain_conditional(model, given, seen_in, retention):
    """Return the kernel of the unseen points by Nyström's method, for a constant retention."""
    kernel = kernel_of(model)

    def palm(x, y):
        return kernel(x, y) - kernel(x, given) @ np.linalg.solve(
            kernel(given, given), kernel(given, y)
        )

    nodes, weights = plain_rule(seen_in, 24)
    rest = np.diag(1 / (retention * weights)) - palm(nodes, nodes)
    return lambda x, y: palm(x, y) + palm(x, nodes) @ np.linalg.solve(rest, palm(nodes, y))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(GAUSSIAN, marks=pytest.mark.long),
        pytest.param(SLOPED, marks=pytest.mark.long),
        dpp.Ginibre.most_repulsive(rho=10),
    ],
    ids=["plain", "trend", "complex"],
)
def test_inpainting_and_completion_match_nystroms_kernel(model):
    given, gap = np.array([[0.55, 0.5], [0.6, 0.1], [0.9, 0.7]]), dpp.Box([0, 0], [0.5, 1])
    kernel = plain_conditional(model, given, dpp.Box([0.5, 0], [1, 1]), 1)
    assert (
        distance_from_kernel(completions(600, model, SQUARE, given, gap), kernel, gap, 22) < LIMIT
    )

    # Where the trend is high, so that the given points show.
    given = np.array([[0.15, 0.2], [0.1, 0.5], [0.2, 0.8], [0.4, 0.35], [0.4, 0.65]])
    thinned = plain_conditional(model, given, SQUARE, 0.6)
    new = completions(1200, model, SQUARE, given, retention=0.6)
    assert distance_from_kernel(new, lambda x, y: 0.4 * thinned(x, y), SQUARE, 22) < LIMIT
    unconditional = kernel_of(model)
    assert distance_from_kernel(new, lambda x, y: 0.4 * unconditional(x, y), SQUARE, 22) > LIMIT


def test_a_large_pattern_is_conditioned_on_near_the_region_and_keeps_its_marks():
    model, window = dpp.Gaussian(rho=1, alpha=0.55), dpp.Box([0, 0], [30, 30])
    whole, gap = dpp.simulate(model, window, rng=1), dpp.Ball([1, 1], 2)
    seen = whole.points[~gap.contains(whole.points)]
    seen = dpp.PointPattern(seen, window, {"size": np.arange(len(seen))})
    filled = dpp.simulate_conditional(model, window, seen, gap, rng=1)
    assert filled.info["method"] == "conditional, near the region"
    assert np.array_equal(filled.points[: len(seen)], seen.points)
    assert filled.marks["size"].tolist()[: len(seen)] == list(range(len(seen)))
    assert gap.contains(filled.points[len(seen) :]).all()
    assert filled.info["expected_count"] == pytest.approx(7.9, abs=2)


def test_a_poisson_model_is_completed_independently():
    new = completions(500, dpp.Poisson(rho=20), SQUARE, [[0.5, 0.5]], retention=0.75)
    assert z_score(list(map(len, new)), 5) < LIMIT


@pytest.mark.parametrize(
    ("base", "window", "points"),
    [
        (GAUSSIAN, SQUARE, [[0.5, 0.5], [0.2, 1.05]]),
        (dpp.Ginibre.most_repulsive(rho=8), SQUARE, [[0.3, 0.6], [0.7, 0.2]]),
        (dpp.SphericalDPP(eigenvalues=[1, 1, 0.7]), dpp.Sphere(), [[0, 0, 1]]),
    ],
    ids=["plain", "complex", "sphere"],
)
@pytest.mark.long
def test_the_palm_process_has_the_ratio_of_joint_intensities_and_is_sampled(base, window, points):
    palm, pair = dpp.Palm(base=base, points=points), plain_rule(window, 3)[0][[1, 4]]
    both, kernel = np.vstack([points, pair]), kernel_of(base)
    ratio = np.linalg.det(kernel(both, both)) / np.linalg.det(kernel(both[:-2], both[:-2]))
    assert np.linalg.det(kernel_of(palm)(pair, pair)) == pytest.approx(ratio)
    assert distance_from_kernel(many(palm, window, 600), kernel_of(palm), window, 20) < LIMIT


@pytest.mark.parametrize(
    ("model", "point", "expected"),
    [
        (dpp.Gaussian.most_repulsive(rho=3), [1, 2], 0.5),
        (dpp.Bessel.most_repulsive(rho=3), [1, 2], 1),
        (dpp.Ginibre(rho=1 / np.pi, beta=0.3), [1, 2], 0.3),
        (dpp.Multiquadric.most_repulsive(delta=0.6), [0, 1, 0], 0.46210),
        (dpp.Anisotropic(base=dpp.Gaussian.most_repulsive(rho=3), ratio=2, angle=1), [0, 0], 0.5),
        (dpp.Thinned(base=dpp.Gaussian.most_repulsive(rho=3), retention=0.4), [0, 0], 0.2),
        (dpp.InhomogeneousGaussian(rho=9, alpha=0.3, sigma=1), [0, 0], 9 / (1 + 4 / 0.09)),
        (dpp.Bergman(), [0.2, 0.3], 1),
        (dpp.Poisson(rho=1), [0, 0], 0),
    ],
    ids=str,
)
def test_the_chance_of_displacing_a_point(model, point, expected):
    assert dpp.displacement(model, point).probability == pytest.approx(expected, abs=1e-5)


def test_the_jinc_displacement_has_the_corrected_density_and_its_heavy_tail():
    pushed = dpp.displacement(dpp.Bessel.most_repulsive(rho=1 / np.pi), [1, 1])
    assert pushed.density([1, 1.7]) == pytest.approx(j1(1.4) ** 2 / (np.pi * 0.49))
    distances = np.linalg.norm(pushed.draw(5000, rng=1) - 1, axis=1)
    # Rayleigh's encircled energy.
    assert kstest(distances, lambda r: 1 - j0(2 * r) ** 2 - j1(2 * r) ** 2).pvalue > 1e-4


@pytest.mark.parametrize(
    ("model", "point", "window", "counted"),
    [
        (SLOPED, [0.1, 0.5], SQUARE, SQUARE),
        (GAUSSIAN, [0.5, 0.5], None, SQUARE),
        (dpp.Multiquadric.most_repulsive(delta=0.6), [0.6, 0, 0.8], None, dpp.Sphere()),
    ],
    ids=["trend", "plain", "sphere"],
)
def test_displaced_points_follow_the_intensity_that_palm_lacks(model, point, window, counted):
    pushed, (nodes, weights) = dpp.displacement(model, point, window), plain_rule(counted)
    lacking = model.intensity_at(nodes) - dpp.Palm(base=model, points=point).intensity_at(nodes)
    assert pushed.probability * pushed.density(nodes) == pytest.approx(lacking, abs=1e-9)
    masses, drawn = weights * pushed.density(nodes), pushed.draw(4000, rng=1)
    assert masses.sum() == pytest.approx(1, abs=1e-5)
    assert z_score(np.hstack([drawn, drawn**2]), masses @ np.hstack([nodes, nodes**2])) < LIMIT


@pytest.mark.parametrize("model", [GAUSSIAN, dpp.Ginibre(rho=10, beta=0.025)], ids=str)
def test_the_papangelou_intensity_is_the_ratio_of_densities(model):
    pattern, places = dpp.simulate(model, SQUARE, rng=1), np.array([[0.3, 0.4], [0.02, 0.99]])
    exact = dpp.loglik(model, pattern, "exact")
    larger = [dpp.PointPattern(np.vstack([pattern.points, u]), SQUARE) for u in places]
    expected = np.exp([dpp.loglik(model, each, "exact") - exact for each in larger])
    assert dpp.papangelou(model, pattern, places) == pytest.approx(expected, rel=2e-3)
    assert dpp.papangelou(model, pattern, pattern.points) == pytest.approx(0, abs=1e-7)


def test_the_papangelou_map_integrates_to_the_mean_count():
    disc, totals = dpp.Ball([0, 0], 0.3), []
    for pattern in many(GAUSSIAN, disc, 60):
        values = dpp.papangelou_map(GAUSSIAN, pattern, pixels=20).values
        totals.append(np.nanmean(values))
    assert np.isnan(values[0, 0])
    assert z_score(totals, GAUSSIAN.rho) < LIMIT


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_a_finite_dpp_has_the_law_of_its_l_ensemble(imaginary):
    rng = np.random.default_rng(1)
    root = rng.normal(size=(4, 6)) + imaginary * rng.normal(size=(4, 6))
    ensemble = root @ root.conj().T / 5
    finite = dpp.FiniteDPP(ensemble @ np.linalg.inv(np.eye(4) + ensemble))
    subsets = [each for size in range(5) for each in combinations(range(4), size)]
    chances = np.array([np.linalg.det(ensemble[np.ix_(each, each)]).real for each in subsets])
    chances /= chances.sum()
    assert [finite.probability(each) for each in subsets] == pytest.approx(chances)

    drawn = [tuple(finite.simulate(rng=rng)) for _ in range(10_000)]
    counts = [drawn.count(each) for each in subsets]
    assert chisquare(counts, len(drawn) * chances).pvalue > 1e-4
    independent = dpp.FiniteDPP(np.diag(finite.kernel.diagonal().real))
    wrong = [len(drawn) * independent.probability(each) for each in subsets]
    assert chisquare(counts, wrong).pvalue < 1e-8

    palm, (chance, shares) = finite.palm([2]), finite.displacement(2)
    assert palm.probability([0]) == pytest.approx(
        finite.probability([0, 2]) / finite.kernel[2, 2].real
    )
    assert (finite.kernel - palm.kernel).diagonal().real == pytest.approx(chance * shares)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.FiniteDPP([[2]]), "L \\(I \\+ L\\)"),
        (lambda: dpp.FiniteDPP([[0.5, 0.1], [0, 0.5]]), "not Hermitian"),
        (lambda: dpp.FiniteDPP([1, 0]), "square matrix"),
        (lambda: dpp.FiniteDPP(np.eye(2)).probability([0, 0]), "different whole numbers"),
        (lambda: dpp.FiniteDPP(np.full((2, 2), 0.5)).palm([0, 1]), "No sample holds"),
        (lambda: dpp.Palm(base=GAUSSIAN, points=[[0, 0], [0, 0]]), "row 1"),
        (
            lambda: dpp.simulate_conditional(GAUSSIAN, SQUARE, [[0.5, 0.5]], SQUARE),
            "lie in the region",
        ),
        (lambda: dpp.simulate_conditional(GAUSSIAN, SQUARE, [], SQUARE, retention=1), "not both"),
        (lambda: dpp.simulate_conditional(GAUSSIAN, SQUARE, [[0, 0]], retention=0), "is 0 at"),
        (lambda: dpp.simulate_conditional(GAUSSIAN, SQUARE, [[0, 0]], retention=2), "retention"),
        (lambda: dpp.simulate_conditional(GAUSSIAN, SQUARE, [[2, 0]]), "outside"),
        (lambda: dpp.displacement(dpp.Poisson(rho=1), [0, 0]).draw(), "No point is displaced"),
        (lambda: dpp.displacement(GAUSSIAN, [[0, 0], [1, 1]]), "one place"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_what_a_projection_cannot_give_is_refused(projection):
    with pytest.raises(dpp.InputError, match="impossible for this model"):
        dpp.simulate_conditional(projection, LINE, [[0.2]], retention=1)
    with pytest.raises(dpp.InputError, match="too close or too many"):
        dpp.simulate_conditional(projection, LINE, [[0.1], [0.3], [0.6], [0.8]])
    with pytest.raises(dpp.InputError, match="infinite"):
        dpp.papangelou(projection, dpp.PointPattern([[0.2]], LINE), [[0.5]])
    full = dpp.PointPattern([[0.1], [0.4], [0.8]], LINE)
    assert len(dpp.simulate_conditional(projection, LINE, full, rng=1)) == 3
    assert dpp.papangelou(projection, full, [[0.6]]) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_finite_kernel_may_be_hermitian_only_to_rounding(dtype):
    features = np.random.default_rng(0).random((300, 20)) * 255
    gram = features @ features.T
    kernel = (gram @ np.linalg.inv(np.eye(300) + gram)).astype(dtype)
    assert len(dpp.FiniteDPP(kernel).simulate(rng=1)) == 20
    kernel[0, 1] += 1e-3
    with pytest.raises(dpp.ExistenceError, match=r"K\[., .\] is 0.001 from"):
        dpp.FiniteDPP(kernel)
