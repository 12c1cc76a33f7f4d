"""The quick parser of large tables beside the careful one of small tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.io.formats import regular_text, text

BOX, ROWS = "0,300,0,300", 230
COLUMNS = {
    "counts": lambda i: str(i % 17),
    "keys": str,
    "codes": lambda i: f"{i % 9:03}",
    "long keys": lambda i: str(10**17 + i),
    "areas": lambda i: f"{i * 0.37:.2f}",
    "tenths": lambda i: f"{1 + i % 30 / 10:.1f}",
    "all digits": lambda i: repr(1 / (i + 3)),
    "exponents": lambda i: f"{i * 1.7e-9:.3e}",
    "plots": lambda i: f"{1 + i // 60}.{1 + i % 9}",
    "names": lambda i: ["oak", "ash", "field maple"][i % 3],
    "truths": lambda i: ["True", "False"][i % 2],
    "dates": lambda i: f"2024-05-{1 + i % 28:02}",
    "empty": lambda i: "",
}
ODD_CELLS = st.one_of(
    st.sampled_from(
        [
            *("", "NA", "nan", "NaN", "None", "-", "#N/A", "inf", "-Inf", "infinity", "True"),
            *("007", "1.10", "-3", "+2", "1e3", "1E2", "5.", ".5", "1_0", "0x1F", "١٢", "é"),
            *("0.000000000000000012345", "12345678901234567", "1e400", " 2.5 ", '"2.5"', '"1,5"'),
            *('"a; b"', '"say ""so"""', "two words", "1 000"),
        ]
    ),
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.integers(-(10**6), 10**6).map(str),
)


def outcome(path, least, storage):
    with (
        pytest.MonkeyPatch.context() as patch,
        pd.option_context("mode.string_storage", storage),
    ):
        patch.setattr(text, "_LEAST_FOR_PANDAS", least)
        try:
            found = dpp.read_points(path, BOX)
        except dpp.InputError as error:
            return str(error)
    return found.to_frame().to_csv(), found.marks.dtypes.tolist(), found.notes


@settings(max_examples=150)
@given(
    kinds=st.lists(st.sampled_from(list(COLUMNS)), min_size=1, max_size=4),
    changes=st.lists(
        st.tuples(st.sampled_from([0, 5, 215, ROWS - 1]), st.integers(0, 3), ODD_CELLS), max_size=3
    ),
    delimiter=st.sampled_from(",;\t"),
    # A plain install has no pyarrow, and pandas then keeps text in another way.
    storage=st.sampled_from(["python", "pyarrow"]),
)
def test_the_two_parsers_agree(tmp_path_factory, kinds, changes, delimiter, storage):
    rows = [[COLUMNS[kind](i) for kind in kinds] for i in range(ROWS)]
    for row, column, cell in changes:
        rows[row][column % len(kinds)] = cell
    lines = [["x", "y", *(f"mark {i}" for i in range(len(kinds)))]]
    lines += [[f"{i + 0.25}", f"{i * 97 % ROWS}.5", *row] for i, row in enumerate(rows)]
    path = tmp_path_factory.getbasetemp() / "table.csv"
    path.write_text("".join(delimiter.join(line) + "\n" for line in lines), encoding="utf-8")
    assert outcome(path, 0, storage) == outcome(path, 10**9, storage)


@pytest.mark.parametrize("most_exact", [0, 10**9])
def test_a_large_table_is_read_quickly_with_its_integers_labels_and_small_numbers(
    tmp_path, monkeypatch, most_exact
):
    monkeypatch.setattr(regular_text, "_MOST_CONVERTED_EXACTLY", most_exact)
    monkeypatch.setattr(text, "_rows", None)  # The careful parser must not be needed.
    count = 20_000
    rows = [f"{i / 100},{i * 7919 % count / 100},{i},007,0.05" for i in range(count)]
    rows[-1] = "250,250,-1,007,0.000000000000000012345"
    (tmp_path / "a.csv").write_text("\n".join(["x,y,count,code,p", *rows]))
    marks = dpp.read_points(tmp_path / "a.csv", "0,250,0,250").marks
    np.testing.assert_array_equal(marks["count"], [*range(count - 1), -1])
    assert (set(marks["code"]), marks["p"].iloc[-1]) == ({"007"}, 1.2345e-17)
