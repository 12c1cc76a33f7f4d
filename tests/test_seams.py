"""A process that is no DPP, its sampler and two estimators, all defined outside the package."""

import ast
import dataclasses
import inspect
import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import shapely
import typer
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import dppstat as dpp
from dppstat.cli import build_app
from dppstat.fitting.criterion import Criterion, Evaluation
from dppstat.fitting.method import Method, option
from dppstat.fitting.table import METHODS
from dppstat.models.capabilities import HasKFunction, Searchable
from dppstat.models.catalogue import FAMILIES, Family
from dppstat.models.process import PointProcess
from dppstat.simulation.plan import Plan, Sampler
from dppstat.simulation.table import SAMPLERS

SQUARE, TOWNS = dpp.Box([0, 0], [1, 1]), dpp.datasets.load("towns")


class MaternCore(PointProcess):
    """Matérn's second hard-core process: of two proposals within `core`, the older survives."""

    proposals: float
    core: float

    @property
    def mean_intensity(self):
        area = math.pi * self.core**2
        return -math.expm1(-self.proposals * area) / area


def plan_by_thinning(request):
    model, window = request.model, request.window
    lower, sides = window.lower - model.core, window.sides + 2 * model.core

    def sample(rng):
        points = lower + sides * rng.random((rng.poisson(model.proposals * sides.prod()), 2))
        younger = KDTree(points).query_pairs(model.core, output_type="ndarray").max(axis=1)
        kept = np.delete(np.arange(len(points)), younger)
        return points[kept], pd.DataFrame({"order": kept})

    return Plan(window, sample, info={"expected_count": model.mean_intensity * window.volume})


class ExpectedCount(Criterion):
    def __init__(self, rho):
        self.rho = rho

    def __call__(self, model):
        return Evaluation(-abs(model.mean_intensity - self.rho), 0.0)


class Moments(Method):
    """The core is the least distance, and the proposals give the observed intensity."""

    name, title = "moments", "Method of moments"

    def supports(self, family):
        return family is MaternCore

    def criterion(self, step, family, options):
        return ExpectedCount(step.rho)

    def solve(self, step, family, held):
        core = held.get("core") or min(pdist(each.points).min() for each in step.patterns)
        area = math.pi * core**2
        return family(proposals=-math.log1p(-step.rho * area) / area, core=core)


class MatchK(Criterion):
    def __init__(self, pattern, distance):
        self.distance, self.target = distance, dpp.k_function(pattern, [distance]).values[0]

    def __call__(self, model):
        return Evaluation(-100 * (model.k_function(self.distance) - self.target) ** 2, 0.0)


@dataclasses.dataclass(frozen=True)
class MatchOptions:
    distance: float = option("R", "Where K is matched.", 1.0)


class OneDistance(Method):
    name, title, Options = "match", "K at one distance", MatchOptions

    def criterion(self, step, family, options):
        return MatchK(step.patterns[0], options.distance)


@pytest.fixture
def extended():
    entries = [
        (FAMILIES, Family(MaternCore)),
        (SAMPLERS, Sampler("thinning", MaternCore, plan_by_thinning)),
        (METHODS, Moments()),
        (METHODS, OneDistance()),
    ]
    for table, entry in entries:
        table.add(entry)
    yield
    for table, entry in entries:
        table.remove(entry)


CORE = MaternCore(proposals=200, core=0.05)


class Clusters(HasKFunction, Searchable):
    """Thomas's process, of which only K is given: `kappa` parents, with offspring at `scale`."""

    rho: float
    kappa: float = dpp.shape_parameter(search=(0.003, 3))
    scale: float = dpp.shape_parameter(search=(0.03, 10))

    @classmethod
    def _length_power(cls, name, d):
        return {"kappa": -d, "scale": 1}[name]

    def _k_function(self, r):
        return math.pi * r**2 - np.expm1(-((r / (2 * self.scale)) ** 2)) / self.kappa


def clustered(seed, scale, side=1000):
    rng = np.random.default_rng(seed)
    points = rng.uniform(-0.1, 1.1, (50, 1, 2)) + rng.normal(0, scale, (50, 8, 2))
    points = points.reshape(-1, 2)
    return dpp.PointPattern(side * points[SQUARE.contains(points)], dpp.Box([0, 0], [side, side]))


def test_a_family_with_only_a_k_function_is_fitted_by_the_common_search(tmp_path):
    pattern, r = clustered(0, 0.02), np.linspace(0, 100, 513)
    fit, observed = dpp.fit(pattern, Clusters, rmax=100), dpp.k_function(pattern, r).values

    def contrast(logs):
        model = Clusters(rho=1, kappa=math.exp(logs[0]), scale=math.exp(logs[1]))
        return np.trapezoid((observed**0.5 - model.k_function(r) ** 0.5) ** 2, r)

    best = scipy.optimize.minimize(contrast, np.log([3e-5, 20]), method="Nelder-Mead", tol=1e-9)
    assert (fit.method, fit.objective) == ("contrast", pytest.approx(best.fun, rel=1e-3))
    assert fit.params[1:].tolist() == pytest.approx(np.exp(best.x), rel=1e-3)

    scales = [0.01, 0.025] * 4
    study = dpp.PatternSet(map(clustered, range(8), scales), {"g": list("ab" * 4)})
    by_group = dpp.fit(study, Clusters, vary={"rho": "g", "scale": "g"}, rmax=100)
    # Each has a standard deviation of about 5%.
    assert by_group.params[["scale[a]", "scale[b]"]].tolist() == pytest.approx([10, 25], rel=0.2)
    assert by_group.model[0].kappa == by_group.model[1].kappa
    for each in (fit, by_group):
        dpp.save(each, tmp_path / "fit.json")
        assert str(dpp.load(tmp_path / "fit.json").summary()) == str(each.summary())
    for options, message in [
        ({"method": "palm"}, "cannot fit the Clusters family"),
        ({"statistic": "pcf"}, "pair correlation is not defined"),
        ({"trend": "x"}, "with a trend needs a method that is not offered"),
    ]:
        with pytest.raises(dpp.InputError, match=message):
            dpp.fit(pattern, Clusters, **options)


def test_a_process_without_a_sampler_or_a_kernel_is_refused_and_not_taken_for_poisson():
    with pytest.raises(dpp.InputError, match="No sampler can simulate MaternCore"):
        dpp.simulate(CORE, SQUARE)
    with pytest.raises(dpp.InputError, match="MaternCore cannot be fitted"):
        dpp.fit(TOWNS, MaternCore)
    for call in (
        lambda: CORE.pcf(1),
        lambda: dpp.papangelou(CORE, TOWNS, [1, 1]),
        lambda: dpp.displacement(CORE, [0, 0]),
    ):
        with pytest.raises(dpp.InputError, match="is not defined for a MaternCore model"):
            call()


def test_a_new_process_is_simulated_summarised_fitted_tested_and_saved(extended, run, tmp_path):
    patterns = dpp.simulate_many(CORE, SQUARE, 40, rng=1, checkpoint=tmp_path / "c.jsonl")
    counts, pattern = list(map(len, patterns)), patterns[0]
    # A false alarm in 0.05%; the proposals alone are 100 standard errors off.
    assert abs(np.mean(counts) - CORE.mean_intensity) < 3.5 * np.std(counts) / 40**0.5
    assert (pattern.info["method"], list(pattern.marks)) == ("thinning", ["order"])
    again = dpp.simulate_many(CORE, SQUARE, 40, rng=1, checkpoint=tmp_path / "c.jsonl")[0]
    pd.testing.assert_frame_equal(again.to_frame(), pattern.to_frame())
    assert dpp.l_function(pattern, [0.049]).values[0] == 0
    with pytest.raises(dpp.InputError, match="Choose from 'auto', 'exact', 'thinning'"):
        dpp.simulate(CORE, SQUARE, "periodic")

    fit = dpp.fit(pattern, MaternCore)
    assert (fit.method, fit.params["core"]) == ("moments", pytest.approx(0.05, abs=1e-3))
    assert "Method of moments" in str(fit.summary())
    assert not dpp.envelope_test(pattern, fit, ["L", "G"], 99, rng=1, workers=2).rejected
    assert dpp.envelope_test(pattern, dpp.Poisson(rho=len(pattern)), "L", 99, rng=1).rejected
    assert fit.bootstrap(9, rng=1).bse["core"] < 1e-3
    dpp.save(fit, "fit.json")
    assert dpp.load("fit.json").model == fit.model
    output = run("simulate", "materncore", "--proposals", "200", "--core", "0.05", "--seed", "1")[1]
    assert len(output.splitlines()) == 1 + len(dpp.simulate(CORE, SQUARE, rng=1))


def test_a_new_estimator_is_fitted_summarised_tested_saved_and_a_command(extended, run):
    fit = dpp.fit(TOWNS, dpp.Gaussian, "match", distance=2)
    assert fit.model.k_function(2) == pytest.approx(dpp.k_function(TOWNS, [2]).values[0], rel=1e-3)
    assert "K at one distance" in str(fit.summary())
    test = dpp.envelope_test(TOWNS, fit, "L", 19, adjusted=True, refits=19, rng=1, workers=2)
    assert not test.rejected
    dpp.save(fit, "fit.json")
    assert dpp.load("fit.json").settings == fit.settings == {"distance": 2}
    output = run("fit", "towns", "--method", "match", "--distance", "2", "--json")[1]
    assert json.loads(output)["params"]["alpha"] == pytest.approx(fit.params["alpha"])
    with pytest.raises(dpp.InputError, match="distance = 2 cannot apply.*method='match'"):
        dpp.fit(TOWNS, dpp.Gaussian, distance=2)


def test_the_commands_lack_no_argument_and_no_family():
    commands = typer.main.get_command(build_app()).commands
    renamed = {
        "fixed": "fix",
        "pattern": "source",
        "path": "source",
        "model": "family",
        "rng": "seed",
    }
    for name, functions in {
        "fit": (dpp.fit, dpp.read_points),
        "analyze": (dpp.analyze, dpp.read_points),
        "simulate": (dpp.simulate,),
    }.items():
        wanted = {
            renamed.get(each, each) for f in functions for each in inspect.signature(f).parameters
        }
        assert wanted - {"options"} <= {each.name for each in commands[name].params}
    classes = [getattr(dpp, name) for name in dpp.__all__]
    concrete = [
        each
        for each in classes
        if isinstance(each, type)
        and issubclass(each, PointProcess)
        and not inspect.isabstract(each)
    ]
    needs_objects = [each for each in concrete if {"base", "window"} & set(each._parameter_names())]
    assert set(concrete) - {*needs_objects, dpp.Separable, dpp.Multitype, dpp.MultitypeGibbs} == {
        each.of for each in FAMILIES
    }


@pytest.mark.parametrize(
    ("arguments", "model", "window"),
    [
        ("dirichlet --factors 5,4", dpp.Dirichlet(factors=(5, 4)), SQUARE),
        ("l1-exponential --rho 50 --alpha 0.05", dpp.L1Exponential(rho=50, alpha=0.05), SQUARE),
        ("multiquadric --rho 1 --delta 0.95", dpp.Multiquadric(rho=1, delta=0.95), dpp.Sphere()),
    ],
)
def test_the_command_simulates_what_python_does(arguments, model, window, run):
    output = run("simulate", *arguments.split(), "--seed", "1", "--json")[1]
    assert json.loads(output)["points"] == dpp.simulate(model, window, rng=1).points.tolist()


FAR_APART = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(99, 99, 100, 100)])


@pytest.mark.parametrize(
    ("model", "window", "method", "reported"),
    [
        (dpp.Gaussian(rho=30, alpha=0.05), SQUARE, "auto", "padded"),
        (dpp.Gaussian(rho=30, alpha=0.05), SQUARE, "exact", "hermite"),
        (dpp.Gaussian(rho=90, alpha=0.05), FAR_APART, "auto", "parts"),
        (dpp.Gaussian(rho=9, alpha=0.2, d=4), dpp.Box([0] * 4, [1] * 4), "auto", "separable"),
        (dpp.Poisson(rho=30), SQUARE, "border", "poisson"),
        (dpp.Bessel.most_repulsive(rho=20), SQUARE, "exact", "prolate"),
        (dpp.Matern(rho=6, alpha=0.02, nu=5, d=1), dpp.Box([0], [1]), "exact", "numerical"),
        (dpp.Ginibre.most_repulsive(rho=0.3), SQUARE, "auto", "matrix"),
        (dpp.Ginibre.most_repulsive(rho=50), SQUARE, "auto", "spectral"),
        (dpp.SphericalDPP.most_repulsive(rho=2), dpp.Sphere(), "auto", "harmonics"),
        (
            dpp.Thinned(base=dpp.Cauchy(rho=30, alpha=0.05, nu=1), retention=0.5),
            SQUARE,
            "auto",
            "padded",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_the_method_that_info_reports_gives_the_same_pattern(model, window, method, reported):
    first, second = (dpp.simulate(model, window, each, rng=1) for each in (method, reported))
    assert first.info["method"] == second.info["method"] == reported
    np.testing.assert_array_equal(first.points, second.points)


def test_a_model_has_only_the_members_that_are_defined_for_it():
    assert [hasattr(dpp.Bergman, name) for name in ("kernel_between", "pcf", "alpha_max")] == [
        True,
        False,
        False,
    ]
    assert isinstance(dpp.Bergman(), dpp.Model)
    for capability in dpp.Model.__bases__:
        assert not isinstance(dpp.Bergman(), capability)
        assert not issubclass(MaternCore, capability)
    with pytest.raises(dpp.InputError, match="K, and so L, is not defined.*offers intensity_at"):
        dpp.Bergman().k_function(1)


def test_the_smoothed_arguments_mean_what_their_older_forms_do():
    held, fixed = (
        dpp.fit(TOWNS, dpp.Gaussian, **how) for how in ({"rho": 0.04}, {"fixed": {"rho": 0.04}})
    )
    assert (held.model, held.fixed, held.aic) == (fixed.model, ("rho",), fixed.aic)
    assert dpp.loglik(held.model, TOWNS, likelihood="exact") == dpp.loglik(
        held.model, TOWNS, "exact"
    )
    assert isinstance(SQUARE, dpp.Window)
    with pytest.raises(TypeError, match="unexpected keyword argument 'fixd'"):
        dpp.fit(TOWNS, dpp.Gaussian, fixd={})


CONTRACTS = {
    "geometry": ["Window", "PointPattern", "PatternSet", "Raster"],
    "models": [
        "PointProcess",
        "Has",
        "Searchable",
        "IsotropicDPP",
        "Derived",
        "Thinned",
        "Transform",
        "SphericalModel",
        "KernelDPP",
        "SpectralDPP",
        "Multitype",
        "Varying",
        "Interacting",
        "PairProcess",
        "Gibbs",
    ],
    "simulation": ["Projected"],
    "summaries": ["Curve", "KernelIntensity"],
    "fitting": ["FitResult", "SetFitResult"],
}


def test_what_one_layer_uses_of_another_is_a_documented_member_of_a_named_contract():
    package = Path(dpp.__path__[0])
    own, used, documented = set(), set(), set()
    for path in package.rglob("*.py"):
        layer, text = path.relative_to(package).parts[0], path.read_text("utf-8")
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_":
                is_own = isinstance(node.ctx, ast.Store) or ast.unparse(node.value) in (
                    "self",
                    "cls",
                )
                (own if is_own else used).add((layer, node.attr))
            if isinstance(node, ast.ClassDef):
                is_contract = node.name.startswith(tuple(CONTRACTS.get(layer, ())))
                for name, has_words in members_of(node, text.splitlines()):
                    own.add((layer, name))
                    documented |= {name} if is_contract and has_words else set()
    of_libraries = {
        "_exit",
        "_replace",
        "_asdict",
        "_cache",
        "_cache_file",
        "_source_stamp",
        "_index_path",
    }
    assert {name for _, name in used - own} - documented - of_libraries == set()


def members_of(node, lines):
    """Yield each member of a class, and whether a docstring or a comment says what it is."""
    for member in node.body:
        if isinstance(member, ast.FunctionDef):
            yield member.name, bool(ast.get_docstring(member))
        elif isinstance(member, ast.Assign | ast.AnnAssign):
            target = member.targets[0] if isinstance(member, ast.Assign) else member.target
            yield ast.unparse(target), lines[member.lineno - 2].lstrip().startswith("#")
