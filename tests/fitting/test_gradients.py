"""The likelihoods' gradients against differences, and climbs against the scan that needs none."""

import warnings

import numpy as np
import pytest
import shapely

import dppstat as dpp
from dppstat.fitting.intensity.thinning import Thinning
from dppstat.fitting.likelihoods.exact import ExactLikelihood
from dppstat.fitting.likelihoods.joint import JointLikelihood
from dppstat.fitting.likelihoods.periodic import PeriodicLikelihood
from dppstat.fitting.likelihoods.types.exact import TypedExactLikelihood
from dppstat.fitting.likelihoods.types.periodic import TypedPeriodicLikelihood
from dppstat.fitting.search import solve
from dppstat.geometry.types import TypedPattern, Types
from dppstat.numerics.ldl import invert_cholesky

UNIT = dpp.Box([0, 0], [1, 1])
L_SHAPE = dpp.Polygon(shapely.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]))
LINE, CUBE = dpp.Box([0], [1]), dpp.Box([0, 0, 0], [1, 1, 1])


class Hyperbolic(dpp.IsotropicDPP):
    """A user's family."""

    sharpness: float = dpp.shape_parameter(search=(0.5, 20))

    def spectral_shape(self, u):
        return np.exp(-self.sharpness * np.hypot(1, u))


SHAPES = {
    dpp.Gaussian: {},
    dpp.Matern: {"nu": 1.5},
    dpp.Cauchy: {"nu": 2},
    Hyperbolic: {"sharpness": 6},
}


def model_of(family, rho, share, d=2):
    top = family.most_repulsive(rho=rho, d=d, **SHAPES[family])
    return top._with(alpha=share * top.alpha)


def pattern_on(window, rho=150, seed=1):
    return dpp.simulate(model_of(dpp.Gaussian, rho, 0.8, window.d), window, rng=seed)


def assert_has_the_slope(likelihood, model, moved, plain=None, tolerance=2e-4):
    """`moved` gives the model after a relative step, and `plain` the values to difference."""
    plain = plain or likelihood
    evaluation, change, _ = likelihood.score(model)
    assert evaluation.value == pytest.approx(likelihood(model).value, abs=1e-9)
    difference = (plain(moved(1e-3)).value - plain(moved(-1e-3)).value) / 2e-3
    slope = (change(moved(1e-6)) - change(moved(-1e-6))) / 2e-6
    assert slope == pytest.approx(difference, rel=tolerance, abs=10 * tolerance)
    assert abs(difference) > 1e-3


def assert_has_every_slope(likelihood, model, **options):
    for name, value in model.params.items():

        def moved(step, name=name, value=value):
            return model._with(**{name: value * (1 + step)})

        assert_has_the_slope(likelihood, model, moved, **options)


@pytest.mark.parametrize("share", [0.4, 0.95])
@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("window", [LINE, UNIT, dpp.Box([0, 0], [1.5, 0.6])], ids=repr)
def test_the_periodic_gradient_is_that_of_the_likelihood_in_full(window, family, share):
    likelihood, model = (
        PeriodicLikelihood(pattern_on(window)),
        model_of(family, 140, share, window.d),
    )
    assert_has_every_slope(likelihood, model, plain=likelihood._in_full, tolerance=2e-3)
    quick, full = likelihood(model), likelihood._in_full(model)
    assert abs(quick.value - full.value) < min(quick.error + full.error, 5e-4)


def test_a_short_kernel_makes_a_large_matrix_banded_and_changes_nothing():
    likelihood = PeriodicLikelihood(pattern_on(dpp.Box([0, 0], [0.8, 4]), rho=200))
    model = model_of(dpp.Matern, 200, 0.6)
    assert len(likelihood.score(model).change.__self__._blocks) > 5
    assert_has_every_slope(likelihood, model, plain=likelihood._in_full)
    assert likelihood(model).value == pytest.approx(likelihood._in_full(model).value, abs=1e-5)


def test_the_periodic_gradient_is_finite_on_the_bound():
    likelihood, model = PeriodicLikelihood(pattern_on(UNIT)), model_of(dpp.Gaussian, 150, 1.0)
    near = model._with(alpha=model.alpha * (1 - 1e-6))
    difference = likelihood._in_full(near).value - likelihood._in_full(model).value
    assert likelihood.score(model).change(near) == pytest.approx(difference, rel=5e-3)


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("window", [LINE, UNIT, L_SHAPE, CUBE], ids=["line", "box", "L", "cube"])
def test_the_exact_gradient_is_that_of_its_differences(window, family):
    model = model_of(family, 140, 0.7, window.d)
    assert_has_every_slope(ExactLikelihood(pattern_on(window)), model)


def slope_of_retention(points):
    return 0.4 + 0.6 * points[:, 0]


def test_the_exact_gradient_allows_for_a_thinning_and_for_many_patches():
    pattern = pattern_on(dpp.Box([0, 0], [1, 2]), rho=300)
    likelihood = ExactLikelihood(pattern, Thinning(slope_of_retention))
    assert len(likelihood._tiles._block_sum.patches) > 1
    assert_has_every_slope(likelihood, model_of(dpp.Matern, 400, 0.8))


@pytest.mark.parametrize("kind", [PeriodicLikelihood, ExactLikelihood])
def test_the_gradients_of_a_set_add(kind):
    likelihood = JointLikelihood([kind(pattern_on(UNIT, 60, seed)) for seed in range(3)])
    assert_has_every_slope(likelihood, model_of(dpp.Matern, 55, 0.7), tolerance=2e-3)


def three_types(values):
    members = {
        label: dpp.Matern(rho=rho, alpha=alpha, nu=nu)
        for label, rho, alpha, nu in zip("abc", *values[:9].reshape(3, 3), strict=True)
    }
    ab, ac, bc = values[9:]
    return dpp.Multitype(members, [[1, ab, ac], [ab, 1, bc], [ac, bc, 1]])


@pytest.mark.parametrize("scale", [0.5, 1.0])
@pytest.mark.parametrize("name", ["periodic", "exact", "thinned"])
def test_the_gradients_of_types_are_those_of_differences(name, scale):
    alphas = scale * np.array([0.014, 0.012, 0.02])
    values = np.array([70, 50, 30, *alphas, 3, 5, 2, 0.7, 0.3, 0.5])
    model = three_types(values)
    pattern = dpp.simulate(model, UNIT if name == "periodic" else L_SHAPE, rng=2)
    typed, options = TypedPattern.of(pattern, Types.of(pattern, None)), {}
    if name == "periodic":
        likelihood = TypedPeriodicLikelihood(typed)
        options = {"plain": likelihood._in_full, "tolerance": 2e-3}
        assert likelihood(model).value == pytest.approx(likelihood._in_full(model).value, abs=5e-4)
    else:
        thinning = Thinning(slope_of_retention) if name == "thinned" else None
        likelihood = TypedExactLikelihood(typed, [None, thinning, None])
    for move in np.eye(len(values)):

        def moved(step, move=move):
            return three_types(values * (1 + step * move))

        assert_has_the_slope(likelihood, model, moved, **options)


@pytest.mark.parametrize("kind", [PeriodicLikelihood, ExactLikelihood])
def test_a_spectrum_with_a_cutoff_claims_no_gradient(kind):
    likelihood, model = kind(pattern_on(UNIT)), dpp.Bessel(rho=150, alpha=0.03)
    assert not likelihood.has_gradient(model)
    assert likelihood.score(model).change is None


@pytest.mark.parametrize("n", [5, 121, 200])
def test_the_inverse_from_a_cholesky_factor_is_numpy_s(n):
    root = np.random.default_rng(n).normal(size=(n, 2 * n))
    matrix = root @ root.T / n
    inverse = invert_cholesky(np.asfortranarray(np.linalg.cholesky(matrix)))
    np.testing.assert_allclose(np.tril(inverse), np.tril(np.linalg.inv(matrix)), atol=1e-11)


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("window", [UNIT, L_SHAPE], ids=["box", "L"])
def test_climbs_reach_the_scan_s_maximum_in_fewer_evaluations(window, family, monkeypatch):
    truths = [model_of(dpp.Matern, 100, share) for share in (0.3, 0.7, 1.0)]
    patterns = [dpp.simulate(truth, window, rng=seed) for seed, truth in enumerate(truths)]
    with warnings.catch_warnings(action="ignore", category=dpp.DPPWarning):
        climbed = [dpp.fit(each, family) for each in patterns]
        monkeypatch.setattr(solve, "can_climb", lambda tied: False)
        scanned = [dpp.fit(each, family) for each in patterns]
    assert min(a.llf - b.llf for a, b in zip(climbed, scanned, strict=True)) > -0.01
    assert sum(x.evaluations for x in climbed) < sum(x.evaluations for x in scanned)


@pytest.mark.parametrize("family", [dpp.Matern, dpp.Cauchy])
@pytest.mark.parametrize("alpha", [1.0, 1.5, 2.0])
def test_with_alpha_held_a_climb_reaches_the_scan_s_maximum(family, alpha, monkeypatch):
    towns = dpp.datasets.load("towns")
    climbed = dpp.fit(towns, family, fixed={"alpha": alpha})
    monkeypatch.setattr(solve, "along_a_shape", lambda tied, effort: None)
    scanned = dpp.fit(towns, family, fixed={"alpha": alpha})
    assert climbed.llf == pytest.approx(scanned.llf, abs=1e-3)
    assert 3 * climbed.evaluations < scanned.evaluations


def test_a_held_alpha_that_leaves_the_shape_a_sliver_still_gets_the_maximum():
    hamster = dpp.datasets.load("hamster")
    # So wide a Cauchy kernel is Gaussian in effect, with the scale alpha / sqrt(nu).
    held = dpp.fit(hamster, dpp.Cauchy, fixed={"alpha": 8.0})
    assert held.llf == pytest.approx(dpp.fit(hamster, dpp.Gaussian).llf, abs=0.01)
