import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from families import Logistic
from hypothesis import given
from hypothesis import strategies as st
from stored import examples, examples_of_trends, facts

import dppstat as dpp
from dppstat.io.saving import documents

DATA = Path(__file__).parents[1] / "data"
TOWNS = dpp.datasets.load("towns")


@pytest.fixture(scope="module")
def originals():
    return examples() | examples_of_trends()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.json"


def again(value, path):
    dpp.save(value, path)
    return dpp.load(path)


def test_everything_comes_back_exactly(originals, path):
    loaded, text = again(originals, path), path.read_text()
    json.loads(text, parse_constant=pytest.fail)
    for name, value in originals.items():
        assert (type(loaded[name]), repr(loaded[name])) == (type(value), repr(value))
        np.testing.assert_equal(facts(loaded[name]), facts(value), err_msg=name)
        if isinstance(value, dpp.PointPattern):
            pd.testing.assert_frame_equal(loaded[name].marks, value.marks)
            assert (loaded[name].window, loaded[name].info) == (value.window, value.info)
        if isinstance(value, dpp.FitResult):
            assert str(loaded[name].summary()) == str(value.summary())
            np.testing.assert_array_equal(loaded[name].simulate(rng=1), value.simulate(rng=1))
            assert (
                loaded[name]
                .bootstrap(2, rng=1)
                .estimates.equals(value.bootstrap(2, rng=1).estimates)
            )
    assert repr(loaded["mle"].profile()) == repr(originals["mle"].profile())
    dpp.save(loaded, path)
    assert path.read_text() == text


@pytest.mark.parametrize("version", [*range(1, documents.VERSION + 1), "1_trends"])
def test_a_stored_file_of_every_version_opens_whole(version):
    loaded = dpp.load(DATA / f"saved_v{version}.json")
    expected = json.loads((DATA / f"saved_v{version}_facts.json").read_text())
    assert list(loaded) == list(expected)
    for name, value in loaded.items():
        found = facts(value)
        for fact, values in expected[name].items():
            for new, old in zip(
                *(np.array(v, object).flat for v in (found[fact], values)), strict=True
            ):
                assert new == (
                    old if isinstance(old, str) else pytest.approx(old, rel=1e-9, nan_ok=True)
                )


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just("type"),
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner)
            | st.dictionaries(st.sampled_from(["type", "a", 1]), inner)
        ),
        max_leaves=6,
    )
)
def test_plain_values_come_back_as_they_were(tmp_path_factory, value):
    assert repr(again(value, tmp_path_factory.mktemp("plain") / "a.json")) == repr(value)


def test_a_tool_may_sort_and_indent_a_file(originals, path):
    dpp.save(originals["polynomial"], path)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True))
    assert str(dpp.load(path).summary()) == str(originals["polynomial"].summary())


def edit(path, old, new):
    """Change a file as someone would who knows the format, and so removes its checksum."""
    document = json.loads(path.read_text())
    del document["sha256"]
    assert old in json.dumps(document)
    path.write_text(json.dumps(document).replace(old, new))


def test_a_users_family_must_be_defined_and_is_never_imported(path):
    model = Logistic(rho=10, alpha=0.1, steepness=2)
    assert again(model, path) == model
    edit(path, "families:Logistic", "this:Zen")
    with pytest.raises(dpp.InputError, match="family 'Zen', which is not built in"):
        dpp.load(path)
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('MARKER', 'w'))",
        "I(__import__('os').mkdir('MARKER'))",
        "I(x.tofile('MARKER'))",
        "I(np.save('MARKER', x))",
        "I([x for x in y])",
        "Q('x')",
        "I(x * 9**9**9)",
        "I(x + 'a' * 99999999999)",
        "I([x] * 99999999999)",
        "bs(x, df=99999999)",
        "(x + y + I(x+1) + I(x+2) + I(x+3) + I(x+4))**6",
    ],
)
def test_a_formula_in_a_file_runs_no_code(formula, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    dpp.save(dpp.fit(TOWNS, dpp.Poisson, trend="x + y"), path)
    edit(path, "x + y", formula)
    with pytest.raises(dpp.InputError, match="damaged: The trend"):
        dpp.load(path)
    assert os.listdir() == [path.name]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda text: text.replace('"version": 1', '"version": 99'),
            "version 99, from a newer.*upgrade",
        ),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged"),
        (lambda text: text[:-40], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("39.16", "39.17"), "changed since it was saved"),
        (lambda text: "[1, 2]", "not written by dppstat.save"),
    ],
)
def test_newer_and_damaged_files_get_a_clear_error(damage, message, path):
    dpp.save(TOWNS, path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(dpp.InputError, match=message):
        dpp.load(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"box"', '"cube"'), ('"points"', '"dots"'), ("39.16", "49.16"), ("float64", "object")],
)
def test_content_is_checked_even_without_a_checksum(old, new, path):
    dpp.save(TOWNS, path)
    edit(path, old, new)
    with pytest.raises(dpp.InputError, match="is damaged"):
        dpp.load(path)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    dpp.save(1, path)
    fit = dpp.fit(TOWNS, dpp.Poisson, trend="far", covariates={"far": np.hypot})
    with pytest.raises(dpp.InputError, match="is Python code.*Raster.from_function"):
        dpp.save(fit, path)

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        dpp.save(TOWNS, path)
    assert (dpp.load(path), list(path.parent.iterdir())) == (1, [path])


def test_a_selected_part_of_a_design_is_still_known_as_one(tmp_path):
    design = dpp.simulate(dpp.Dirichlet(factors=(4, 4)), dpp.Box([0, 0], [1, 1]), rng=1)
    dpp.save([design, design[:8]], tmp_path / "designs.json")
    whole, part = dpp.load(tmp_path / "designs.json")
    assert float(dpp.design.integrate(lambda u: np.ones(len(u)), whole)) == pytest.approx(1)
    with pytest.raises(dpp.InputError, match="a part of Dirichlet"):
        dpp.design.integrate(lambda u: np.ones(len(u)), part)
