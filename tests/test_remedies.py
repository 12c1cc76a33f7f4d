"""Every remedy that a message names exists where the user stands."""

import ast
import inspect
import re
from pathlib import Path

import geopandas
import pytest
import shapely
import typer

import dppstat as dpp
from dppstat import _remedies
from dppstat.cli import build_app, data

SOURCES = {path: ast.parse(path.read_text("utf-8")) for path in Path(dpp.__path__[0]).rglob("*.py")}
OPTIONS = {
    name: {flag for each in command.params for flag in each.opts + each.secondary_opts} | {"--help"}
    for name, command in typer.main.get_command(build_app()).commands.items()
}
# What is printed as a value or a program, and commands of other programs.
NOT_REMEDIES = re.compile(
    r"^(, |<)?\S*(\w+=\S*,? ?)+\S*$|\+proj=|\+y_0=|pip install|dask "
    r"worker|^b'|^Displacement|^(Set)?Residuals|^factors=|^<{} "
    r"degrees"
)


def public(name):
    value = dpp.design if hasattr(dpp.design, name) and not hasattr(dpp, name) else dpp
    for part in name.split("."):
        value = getattr(value, part, None)
    return value


def texts_in(tree):
    """Yield the strings of a module other than its docstrings, with {} for what is filled in."""
    inner = {id(each.value) for each in ast.walk(tree) if isinstance(each, ast.Expr)}
    inner |= {
        id(part)
        for each in ast.walk(tree)
        if isinstance(each, ast.JoinedStr)
        for part in each.values
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr | ast.Constant) and id(node) not in inner:
            parts = getattr(node, "values", [node])
            yield "".join(
                str(each.value) if isinstance(each, ast.Constant) else "{}" for each in parts
            )


def unplaced(text):
    """Return the arguments and options that a text names without saying whose they are."""
    if " " not in text.strip() or NOT_REMEDIES.search(text):
        return []
    text = re.sub(r"\({},?\)", "", text)
    for name, listed in re.findall(r"([\w.]*)\(([^()]*)", text):
        keywords = set(re.findall(r"(\w+)=", listed))
        if callable(function := public(name.removeprefix("dpp."))) and keywords - set(
            inspect.signature(function).parameters
        ):
            return [f"{name} lacks one of {keywords}"]
    return re.findall(
        r"\b[a-z_]+=(?!=)|(?<![\w-])--[a-z][a-z-]*", re.sub(r"(?<=[\w}])\([^()]*", "", text)
    )


def spelt_remedies():
    """Yield the function and the argument of every remedy that is spelt for its place."""
    for node in (each for tree in SOURCES.values() for each in ast.walk(tree)):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            given = [getattr(each, "value", None) for each in node.args]
            owners = {"reading_option": ["read_points", "read_window"], "spell": ["fit"]}.get(
                node.func.id, []
            )
            if node.func.id == "argument":
                owners, given = given[:1], given[1:]
            if owners and all(isinstance(each, str) for each in [*owners, given[0]]):
                yield from ((owner, given[0]) for owner in owners)


def test_the_check_sees_a_remedy_without_a_place():
    assert unplaced("Choose with layer= or --layer.") == ["layer=", "--layer"]
    assert unplaced("Use simulate(model, rmax=1) instead.") != []
    assert unplaced("Use fit(..., rmax=1) instead.") == []


def test_no_message_below_the_commands_names_an_argument_or_option_as_plain_text():
    found = {
        f"{path.name}: {text}": names
        for path, tree in SOURCES.items()
        if path.parent.name != "cli" and path.name not in ("_remedies.py", "script.py")
        for text in texts_in(tree)
        if (names := unplaced(text))
    }
    assert found == {}


def test_a_commands_own_messages_name_only_its_options():
    for path, tree in SOURCES.items():
        if path.parent.name == "cli":
            allowed = OPTIONS.get(path.stem, {"--version"}.union(*OPTIONS.values()))
            named = {
                flag for text in texts_in(tree) for flag in re.findall(r"--[a-z][a-z-]*", text)
            }
            assert named <= allowed, path.name


@pytest.mark.parametrize(
    ("function", "name"),
    sorted(
        {
            *spelt_remedies(),
            *_remedies.ALSO_TAKEN_BY,
            ("FitResult", "profile"),
            ("read_points", "missing"),
            ("read_points", "outside"),
        }
    ),
)
def test_a_remedy_exists_in_python_and_in_the_command_that_is_named(function, name):
    takers = [function, *_remedies.ALSO_TAKEN_BY.get((function, name), ())]
    for each in map(public, takers):
        each = dpp.read_points if each is dpp.read_patterns and name != "by" else each
        assert name in (vars(each) if inspect.isclass(each) else inspect.signature(each).parameters)
    for command in OPTIONS:
        with _remedies.in_command(command):
            words = _remedies.argument(function, name).strip("'").split()
        if words[-1] != "Python":
            command, words = (words[1], words[2:]) if words[0] == "dppstat" else (command, words)
            assert words[0] in OPTIONS[command]
            assert words[0] != "--window-option" or name in data._WINDOW_OPTIONS


def test_a_remedy_names_the_function_that_has_it(in_tmp):
    Path("w.csv").write_text("a,b\n0,0\n0,9\n9,0\n")
    with pytest.raises(dpp.InputError, match=r"columns with x= and y=\.$"):
        dpp.read_window("w.csv")
    with pytest.raises(dpp.InputError, match=r"with read_window\(\.\.\., x=\) and"):
        dpp.read_points([[1, 1]], "w.csv")
    Path("a.asc").write_bytes(b"\x81")
    for function in (dpp.read_raster, dpp.load):
        with pytest.raises(dpp.InputError, match=r"line 1\. Save it in UTF-8\.$"):
            function("a.asc")


def test_the_option_that_a_command_names_mends_the_fault(run):
    for layer, side in (("plot", 40), ("county", 400)):
        geopandas.GeoSeries([shapely.box(5e5, 0, 5e5 + side, side)], crs=32632).to_file(
            "w.gpkg", layer=layer
        )
    dpp.datasets.load("towns").to_frame().add([5e5, 0]).to_csv("p.csv", index=False)
    simulate = ("simulate", "poisson", "--rho", "0.01")
    for command in (("fit", "p.csv"), simulate):
        assert "Choose with --window-option layer=." in run(*command, "--window", "w.gpkg")[2]
        assert run(*command, "--window", "w.gpkg", "--window-option", "layer=plot")[0] == 0
    Path("w.json").write_text(shapely.to_geojson(shapely.box(0, 0, 100, 100)))
    assert "say so with --planar." in run(*simulate, "--window", "w.json")[2]
    assert run(*simulate, "--window", "w.json", "--planar")[0] == 0
    assert "See --bootstrap." in " ".join(run("fit", "towns", "--method", "palm")[1].split())
