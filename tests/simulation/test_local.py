"""The sampler and the likelihood that take linear time.

The 100 or so z-scores raise a false alarm about once in 1,000 seeds.
"""

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import shapely
from moments import LIMIT, distance_from_kernel, kernel_of, many, z_score

import dppstat as dpp
from dppstat.simulation.samplers import birth_death, local

GAUSSIAN, SQUARE = dpp.Gaussian(rho=1, alpha=0.5), dpp.Box([0, 0], [30, 30])


@pytest.mark.parametrize(
    ("model", "window"),
    [
        (dpp.Gaussian(rho=16, alpha=0.139), dpp.Box([2, 3], [3, 4])),
        (dpp.Matern(rho=16, alpha=0.045, nu=2), dpp.Ball([0, 0], 0.5)),
        (dpp.Cauchy(rho=10, alpha=0.049, nu=1, d=1), dpp.Box([0], [1])),
        (dpp.Gaussian(rho=6, alpha=0.28, d=3), dpp.Box([0, 0, 0], [1, 1, 1])),
        (
            dpp.Thinned(base=dpp.Gaussian(rho=16, alpha=0.13), retention=lambda x, y: x),
            dpp.Box([0, 0], [1, 1]),
        ),
    ],
    ids=["near the bound", "disc", "line", "cube", "thinned"],
)
def test_samples_have_the_moments_of_their_kernel_up_to_the_edge(model, window):
    patterns = many(model, window, 300 if model.d == 3 else 1000, "local")
    assert patterns[0].info["method"] == "local"
    assert distance_from_kernel(patterns, kernel_of(model), window, 30) < LIMIT


def test_that_check_rejects_a_chain_with_one_neighbour():
    model, window, rng = (
        dpp.Gaussian(rho=1, alpha=0.555),
        dpp.Box([0, 0], [4, 4]),
        np.random.default_rng(1),
    )
    chain = local._calibrated(model, 0.003)[0]._replace(neighbours=1)
    samples = [birth_death.run(chain, np.full(2, 12.0), rng) for _ in range(300)]
    inside = [each[window.contains(each)] for each in samples]
    assert distance_from_kernel(inside, kernel_of(model), window, 30) > 2 * LIMIT


def test_a_slanted_polygon_has_its_count_and_a_seed_repeats():
    window = dpp.Polygon(shapely.Polygon([(0, 0), (30, 28), (28, 30), (0, 3)]))
    assert z_score(list(map(len, many(GAUSSIAN, window, 200, "local"))), window.volume) < LIMIT
    first, again = (dpp.simulate(GAUSSIAN, window, "local", rng=1).points for _ in range(2))
    assert np.array_equal(first, again)


def test_the_work_follows_the_tolerance_and_the_spectrum_and_the_error_is_as_reported():
    def info(alpha, tolerance):
        return dpp.simulate(
            dpp.Gaussian(rho=1, alpha=alpha), SQUARE, "local", tolerance=tolerance, rng=1
        ).info

    loose, tight, weak = info(0.55, 0.05), info(0.55, 0.001), info(0.3, 0.001)
    assert max(loose["neighbours"], weak["neighbours"]) < tight["neighbours"]
    assert loose["run_time"] < tight["run_time"]
    assert tight["error"] <= 0.001
    large = dpp.simulate(
        dpp.Gaussian(rho=1, alpha=0.55), dpp.Box([0, 0], [400, 400]), "local", tolerance=0.05, rng=1
    )
    assert abs(large.intensity - 1) < large.info["error"]


@pytest.mark.parametrize(
    "model", [dpp.Gaussian.most_repulsive(rho=2), dpp.Bessel(rho=2, alpha=0.3)], ids=str
)
def test_what_is_out_of_reach_is_refused_with_a_model_that_is_not(model):
    with pytest.raises(dpp.InputError, match="The nearest model that it can is") as caught:
        dpp.simulate(model, SQUARE, "local")
    nearest = eval("dpp." + str(caught.value).split("it can is ")[1].split(". Use")[0])
    assert 0 < nearest.alpha < model.alpha
    assert len(dpp.simulate(nearest, SQUARE, "local", rng=1)) == pytest.approx(1800, abs=200)


@pytest.fixture(scope="module")
def pattern():
    return dpp.simulate(GAUSSIAN, SQUARE, rng=1)


@pytest.mark.parametrize(
    "model",
    [
        GAUSSIAN,
        dpp.Matern(rho=0.9, alpha=0.35, nu=0.5),
        dpp.Anisotropic(base=GAUSSIAN, ratio=1.5, angle=1),
    ],
    ids=["gaussian", "matern", "anisotropic"],
)
def test_the_likelihood_converges_to_the_full_one(model, pattern):
    full = dpp.loglik(model, pattern, "periodic")
    with pytest.warns(dpp.DPPWarning, match="raise neighbours"):
        coarse = abs(dpp.loglik(model, pattern, "local", neighbours=4) - full)
    middle, fine = (
        abs(dpp.loglik(model, pattern, "local", neighbours=k) - full) for k in (20, 100)
    )
    assert coarse > middle > fine
    assert fine < 2e-3


@pytest.mark.parametrize("d", [1, 3])
def test_the_likelihood_in_other_dimensions(d):
    model, window = dpp.Gaussian(rho=1, alpha=0.42, d=d), dpp.Box([0] * d, [500 ** (1 / d)] * d)
    pattern = dpp.simulate(model, window, rng=1)
    assert dpp.loglik(model, pattern, "local") == pytest.approx(
        dpp.loglik(model, pattern), abs=0.02
    )


def test_on_a_polygon_the_edge_terms_bring_it_near_the_exact_likelihood():
    window = dpp.Polygon(shapely.box(0, 0, 13, 13) - shapely.box(7, 7, 13, 13))
    model = dpp.Gaussian(rho=1, alpha=0.45)
    pattern = dpp.simulate(model, window, rng=1)
    exact, found, plain = (
        dpp.loglik(model, pattern, each) for each in ("exact", "local", "convolution")
    )
    assert abs(found - exact) < min(0.3, abs(plain - exact) / 3)


def test_the_value_does_not_depend_on_order_origin_or_units(pattern):
    moved = dpp.PointPattern(pattern.points[::-1] * 8 + 64, dpp.Box([64, 64], [304, 304]))
    first, second = (dpp.fit(each, dpp.Gaussian, likelihood="local") for each in (pattern, moved))
    assert second.llr == pytest.approx(first.llr, abs=1e-6)
    assert second.model.alpha == pytest.approx(8 * first.model.alpha, rel=1e-5)


def test_a_fit_has_the_full_estimate_and_error_and_can_be_saved(pattern, tmp_path):
    full, fit = (
        dpp.fit(pattern, dpp.Gaussian),
        dpp.fit(pattern, dpp.Gaussian, likelihood="local", neighbours=20),
    )
    assert fit.model.alpha == pytest.approx(full.model.alpha, abs=0.05 * full.bse["alpha"])
    assert fit.bse["alpha"] == pytest.approx(full.bse["alpha"], rel=0.02)
    assert abs(fit.llf - dpp.loglik(fit.model, pattern)) < fit.llf_error
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").settings["neighbours"] == 20
    assert (
        dpp.fit([pattern, pattern[:5]], dpp.Gaussian, likelihood="local").settings["neighbours"]
        == 32
    )


@pytest.mark.filterwarnings("ignore:.*raise neighbours")
@pytest.mark.long
def test_a_search_is_not_drawn_to_a_kernel_that_the_neighbours_cannot_hold():
    data = dpp.simulate(dpp.Matern(rho=1, alpha=0.17, nu=2), SQUARE, rng=1)
    full, fit = (dpp.fit(data, dpp.PowerExponential, likelihood=each) for each in ("auto", "local"))
    assert fit.llf == pytest.approx(full.llf, abs=0.2)
    slow = dpp.PowerExponential.most_repulsive(rho=1, nu=80)
    slow = dpp.PowerExponential(rho=1, alpha=0.999 * slow.alpha, nu=80)
    with pytest.warns(dpp.DPPWarning, match="raise neighbours"):
        assert dpp.loglik(slow, data, "local") < fit.llf


def test_replicates_of_a_large_local_fit_are_local_and_say_so():
    large = dpp.simulate(GAUSSIAN, dpp.Box([0, 0], [52, 52]), "local", rng=1)
    null, fit = (
        dpp.fit(large, each, likelihood="local", neighbours=32)
        for each in (dpp.Poisson, dpp.Gaussian)
    )
    assert dpp.likelihood_ratio_test(null, fit, 4, rng=1, workers=1).pvalue == 0.2
    test = dpp.envelope_test(large, fit, "L", 19, r=[0.5, 1], rng=1, workers=1)
    for result in (test, fit.bootstrap(2, rng=1, workers=1)):
        assert any("approximate local method" in note for note in result.notes)


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a POSIX signal.")
def test_a_long_run_stops_on_ctrl_c():
    code = (
        "import dppstat as dpp; model = dpp.Gaussian(rho=1, alpha=0.56)\n"
        "dpp.simulate(model, dpp.Box([0, 0], [9, 9]), 'local'); print(flush=True)\n"
        "dpp.simulate(model, dpp.Box([0, 0], [1500, 1500]), 'local'); print('finished')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", code],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    ) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        printed, errors = child.communicate()
    assert (printed, "KeyboardInterrupt" in errors) == ("", True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: dpp.simulate(GAUSSIAN, dpp.Box([0, 0], [1e3, 1e3])), "method='local'"),
        (lambda X: dpp.simulate(GAUSSIAN, dpp.Box([0, 0], [1e6, 1e6]), "local"), "Lower rho"),
        (lambda X: dpp.simulate(GAUSSIAN, SQUARE, "local", tolerance=0.5), "to 0.1"),
        (
            lambda X: dpp.simulate(
                dpp.Gaussian(rho=1, alpha=0.1, d=4), dpp.Box([0] * 4, [1] * 4), "local"
            ),
            "up to 3",
        ),
        (lambda X: dpp.simulate(dpp.Ginibre(rho=1, beta=0.1), SQUARE, "local"), "spectral"),
        (lambda X: dpp.fit(X, dpp.Gaussian, neighbours=9), "only to the local"),
        (lambda X: dpp.loglik(GAUSSIAN, X, "local", neighbours=1), "neighbours = 1"),
        (lambda X: dpp.loglik(GAUSSIAN, X, "local", neighbours=999), "up to 400"),
        (lambda X: dpp.loglik(dpp.Gaussian.most_repulsive(rho=1), X, "local"), "under alpha_max"),
        (lambda X: dpp.loglik(GAUSSIAN, X[[0, 0, 1]], "local"), "duplicated"),
        (
            lambda X: dpp.loglik(GAUSSIAN, dpp.PointPattern([[0, 1], [30, 1]], SQUARE), "local"),
            "joins opposite",
        ),
        (lambda X: dpp.envelope_test(X, [X] * 19, method="local"), "only to a model"),
    ],
)
def test_bad_input_is_refused(call, message, pattern):
    with pytest.raises(dpp.InputError, match=message):
        call(pattern)
