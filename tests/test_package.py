import configparser
import os
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import interface
import jupytext
import matplotlib.pyplot as plt
import pytest

import dppstat as dpp

ROOT = Path(__file__).parents[1]


def test_importing_loads_no_heavy_library_and_compiles_nothing():
    script = (
        "import gc, sys, dppstat\n"
        "print('numpy' in sys.modules)\n"
        "[getattr(dppstat, name) for name in dppstat.__all__ if name != 'design']\n"
        "heavy = 'distributed matplotlib scipy.optimize scipy.stats statsmodels typer'.split()\n"
        "print([name for name in heavy if name in sys.modules])\n"
        "from numba.core.registry import CPUDispatcher\n"
        "loops = [f for f in gc.get_objects() if type(f) is CPUDispatcher]\n"
        "print(len(loops) > 5, [f for f in loops if f.signatures])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "False\n[]\nTrue []\n", result.stderr


def test_the_package_works_where_no_cache_can_be_written(tmp_path):
    # A file in each folder's way stops the superuser too, as permissions would not.
    copy = tmp_path / "dppstat"
    shutil.copytree(ROOT / "dppstat", copy, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], f"{copy}/py.typed/no")
    script = (
        "import dppstat as dpp\n"
        "pattern = dpp.PointPattern([[1, 1], [1, 2], [4, 4]], dpp.Box([0, 0], [5, 5]))\n"
        "print(dpp.__path__[0], round(dpp.g_function(pattern, [2], 'none').values[0], 2))"
    )
    before = set(tmp_path.rglob("*"))
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | nowhere, text=True
    )
    assert (output, set(tmp_path.rglob("*"))) == (f"{copy} 0.67\n", before)


def test_the_interface_is_the_recorded_one():
    # A line that is released never leaves the file; a new one is added on purpose.
    recorded = (ROOT / "tests/data/interface.txt").read_text(encoding="utf-8").splitlines()
    assert set(interface.lines()) == set(recorded)


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   ([\w.]+)$", (ROOT / "docs/api.md").read_text(encoding="utf-8"), re.M)
    assert {*listed, "__version__"} == {name for name, _ in interface.exports()}


def test_every_subpackage_is_in_the_wheel():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg", encoding="utf-8")
    folders = (path.parent.relative_to(ROOT) for path in ROOT.glob("dppstat/**/__init__.py"))
    expected = {".".join(folder.parts) for folder in folders} | {"dppstat._data"}
    assert set(setup["options"]["packages"].split()) == expected


@pytest.mark.parametrize("name", [name for name in dpp.__all__ if name[0].islower()])
def test_public_functions_have_an_example(name):
    function = getattr(dpp, name)
    for each in [getattr(function, inner) for inner in getattr(function, "__all__", [])] or [
        function
    ]:
        assert ">>> " in each.__doc__


FEW_SIMULATIONS = [
    (dpp, "envelope_test", 19),
    (dpp, "likelihood_ratio_test", 2),
    (dpp, "independence_test", 3),
    (dpp, "random_labelling_test", 3),
    (dpp.FitResult, "bootstrap", 39),
]


def with_few_simulations(function, few):
    """Lower the counts that an example names, which are those of a real analysis."""

    def lowered(*arguments, **keywords):
        counts = {name: few for name in ("nsim", "refits") if name in keywords}
        return function(*arguments, **keywords | counts)

    return lowered


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_the_python_in_the_docs_runs_and_their_links_resolve(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The command's tests run the analysis with its many default simulations.
    monkeypatch.setattr(dpp, "analyze", partial(dpp.analyze, nsim=39, ratio_nsim=0))
    for owner, name, few in FEW_SIMULATIONS:
        monkeypatch.setattr(owner, name, with_few_simulations(getattr(owner, name), few))
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"__name__": __name__})
    plt.close("all")
    links = re.findall(r"\]\(([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("vignettes/*.py")), ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.long
def test_vignettes_run_with_few_simulations_and_label_their_axes(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.close("all")
    names = {"__name__": __name__}
    with plt.rc_context():
        for cell in jupytext.read(path).cells:
            if cell.cell_type == "code":
                exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", []):
                names.update(NSIM=19, REFITS=5, MANY_POINTS=2500)
    drawn = [ax for number in plt.get_fignums() for ax in plt.figure(number).axes if ax.axison]
    outer = [ax for ax in drawn if ax.get_subplotspec().is_last_row()]
    assert outer
    assert all(ax.get_xlabel() for ax in outer)
    plt.close("all")
    links = re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    pages = [*ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.py")]
    assert [page for page in pages if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
