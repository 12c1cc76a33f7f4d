"""Delimited text, tables in memory, and the rows that cannot be used."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dppstat as dpp

WINDOW = dpp.Box([0, 0], [10, 10])
POINTS = [[1.5, 2], [0.25, 10]]


def read(tmp_path, content, window=WINDOW, name="points.csv", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return dpp.read_points(path, window, **options)


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1.5,2\n.25,1e1\n",
        "1.5,2\n0.25,10",
        "1,5 2\n0,25 10",
        "1,5;2;\n0,25;10;\n",
        "Y , X\r\n2 , 1.5\r\n\r\n10 , 0.25\r\n,\r\n",
        "x;y\r1,5;2\r0,25;10\r",
        'x,y\n"1,5",2\n"0,25",10\n',
        "x\ty\t\n1.5\t2\t\n0.25\t10\t\n",
        "  x    y\n 1.5 \t 2 \n0.25  10\n",
        "x [m]   y [m]\n1.5  2\n0.25  10\n",
        '"","x","y"\n"1",1.5,2\n"2",0.25,10\n',
        '"x" "y"\n"4" 1.5 2\n"9" 0.25 10\n',
        "x y\n1 1.5 2\n2 0.25 10\n",
        ",x,y\n0,1.5,2\n1,0.25,10\n",
        " \tX\tY\n1\t1.5\t2\n2\t0.25\t10\n",
        "# x y\n1.5 2\n0.25 10\n",
        "# Made on 2024-05-01\n# x, y\nx,y\n1.5,2\n# checked\n0.25,10\n",
        'sep=;\nPlot 3, 12" trees;;\n\nx;y;\n1,5;2;\n0,25;10;\n',
        "Trees of plot 3\n\n1.5,2\n0.25,10\n",
        "Easting|Northing\n1.5|2\n0.25|10\n",
        "POINT_Y,POINT_X\n2,1.5\n10,0.25\n",
        "xcoord,ycoord\n1.5,2\n0.25,10\n\x1a",
        "x,y\n1.5,2\n0.25,10\n".encode("utf-8-sig"),
        "x\ty\n1.5\t2\n0.25\t10\n".encode("utf-16"),
        "x\ty\n1.5\t2\n0.25\t10\n".encode("utf-16-be"),
        "Centroid X µm\tCentroid Y µm\n1.5\t2\n0.25\t10\n".encode("cp1252"),
    ],
)
@pytest.mark.parametrize("name", ["points.csv", "Results.xls"])
def test_ordinary_files_give_what_the_clean_one_gives(tmp_path, content, name):
    pattern = read(tmp_path, content, name=name)
    assert pattern.points.tolist() == POINTS
    assert (list(pattern.marks), pattern.notes) == ([], [])


@given(
    points=st.lists(st.tuples(*[st.floats(0, 10)] * 2), min_size=1, max_size=6, unique=True),
    label=st.text('ab,;\t"#é ', max_size=5).map(lambda text: f"t{text}t"),
    delimiter=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    decimal=st.sampled_from(".,"),
    title=st.sampled_from(["", "Plot 3\n", "# a, b; c\n\n"]),
)
def test_any_dialect_is_read_back_exactly(
    tmp_path_factory, points, label, delimiter, encoding, ending, decimal, title
):
    text = io.StringIO(title)
    text.seek(len(title))
    rows = [
        [f"{y:.17e}".replace(".", decimal), label, f"{x:.17e}".replace(".", decimal)]
        for x, y in points
    ]
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows(
        [["Y", "kind", "x"], *rows]
    )
    pattern = read(tmp_path_factory.mktemp("dialect"), text.getvalue().encode(encoding))
    assert pattern.points.tolist() == list(map(list, points))
    assert pattern.marks["kind"].tolist() == [label] * len(points)


def test_the_exports_of_microscopy_programs(tmp_path):
    storm = (
        '"id","x [nm]","y [nm]","sigma [nm]","uncertainty_xy [nm]"\n1.0,1.5,2,9,3\n2.0,.25,10,8,4\n'
    )
    qupath = "Image\tClass\tCentroid X µm\tCentroid Y µm\tNucleus: Area\n"
    qupath += "a.tif\tTumor\t1.5\t2\t3\na.tif\t\t0.25\t10\tNaN\n"
    imagej = " ,Area,X,Y,XM,YM\n1,5,1.5,2,1.6,2.1\n2,6,0.25,10,0.3,9.9\n"
    patterns = [read(tmp_path, text) for text in (storm, qupath, imagej)]
    assert [each.points.tolist() for each in patterns] == [POINTS] * 3
    assert [each.window.units for each in patterns] == ["nm", "µm", None]
    np.testing.assert_array_equal(patterns[1].marks["Nucleus: Area"], [3, np.nan])
    assert list(patterns[2].marks) == ["Area", "XM", "YM"]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ('x,y\n"1,500.5",−2\n', {}),
        ("x;y\n1.500,5;-2\n", {}),
        ("x;y\n1 500,5;-2\n", {}),
        ("x;y\n1,500.5;-2\n", {"decimal": "."}),
        ("a\t1500.5\t-2\n", {"x": 2, "y": "3"}),
        ("name,east,north\na,1500.5,-2\n", {"x": 2, "y": 3}),
    ],
)
def test_thousands_and_columns_by_number(tmp_path, content, options):
    window = dpp.Box([0, -9], [9999, 9])
    assert read(tmp_path, content, window, **options).points.tolist() == [[1500.5, -2]]


def test_the_option_settles_an_ambiguous_comma(tmp_path):
    window = dpp.Box([0, 0], [9999, 9])
    found = [read(tmp_path, "x;y\n1,500;2\n", window, decimal=mark).points[0, 0] for mark in ",."]
    assert found == [1.5, 1500]


def test_a_code_page_is_never_guessed_in_silence(tmp_path):
    content = "x,y,tree\n1,2,jeřáb\n".encode("cp1250")
    with pytest.warns(dpp.DPPWarning, match="Windows-1252, which gives 'jeøáb'.*encoding="):
        read(tmp_path, content)
    assert read(tmp_path, content, encoding="cp1250").marks["tree"][0] == "jeřáb"


def test_other_columns_become_marks(tmp_path):
    content = 'tag,east,north,dbh,note\n007,1.5,2,3.5,"split\ntrunk"\n#12,0.25,10,,\n'
    pattern = read(tmp_path, content, x="east", y="north")
    assert pattern.points.tolist() == POINTS
    assert pattern.marks["tag"].tolist() == ["007", "#12"]
    assert pattern.marks["note"][0] == "split\ntrunk"
    np.testing.assert_array_equal(pattern.marks["dbh"], [3.5, np.nan])


def test_marks_take_the_decimal_mark_of_the_coordinates(tmp_path):
    marks = read(tmp_path, "x;y;dbh;plot\n1,5;2;47,671;1.200\n").marks
    assert marks.to_numpy().tolist() == [[47.671, "1.200"]]
    assert read(tmp_path, "x;y;dbh\n1;2;4,5\n").marks["dbh"][0] == 4.5


def test_where_selects_before_other_rows_are_judged(tmp_path):
    content = "x,y,Type,plot\n1.5,2,a,1\n,3,b,1\n0.25,10,c,1.0\n99,1,a,2\n"
    assert (
        read(tmp_path, content, where={"type": ["a", "c"], "plot": "1"}).points.tolist() == POINTS
    )


@pytest.mark.parametrize("d", [1, 3, 5])
def test_a_written_pattern_is_read_back_exactly(tmp_path, d):
    pattern = dpp.simulate(dpp.Poisson(rho=20, d=d), dpp.Ball([0] * d, 1), rng=1)
    dpp.write_points(pattern, tmp_path / "out.csv")
    np.testing.assert_array_equal(
        dpp.read_points(tmp_path / "out.csv", pattern.window).points, pattern.points
    )


def test_tables_and_arrays_are_read_as_files_are():
    frame = pd.DataFrame(
        {"Y": [2, None, 10], "kind": list("abc"), "x": [1.5, 1, 0.25]}, list("pqr")
    )
    with pytest.raises(dpp.InputError, match="lack a coordinate: row q"):
        dpp.read_points(frame, WINDOW)
    pattern = dpp.read_points(frame, WINDOW, missing="drop")
    assert (pattern.points.tolist(), pattern.marks["kind"].tolist()) == (POINTS, ["a", "c"])
    assert dpp.read_points(pattern.to_frame(), WINDOW).to_frame().equals(pattern.to_frame())
    assert dpp.read_points(POINTS, WINDOW).points.tolist() == POINTS
    with pytest.raises(dpp.InputError, match=r"shape \(2, 3\)"):
        dpp.read_points(np.ones((2, 3)), WINDOW)


DIRTY = "x,y\n1.5,2\n\nNA,3\n11,2\n0.25,10\n1.5,2\n"


def test_each_fault_is_an_error_until_its_own_option_drops_it(tmp_path):
    options = {"duplicates": "error"}
    for name, message in [
        ("missing", "1 of 5 points lack a coordinate: line 4"),
        ("outside", r"1 of 4 points lie outside.*line 5, at \(11, 2\)"),
        ("duplicates", r"1 of 3 points are duplicates \(the first repeats line 2\): line 7"),
    ]:
        with pytest.raises(dpp.InputError, match=f"{message}.*{name}='drop'"):
            read(tmp_path, DIRTY, **options)
        options[name] = "drop"
    pattern = read(tmp_path, DIRTY, **options)
    assert pattern.points.tolist() == POINTS
    assert [note.count("dropped") for note in pattern.notes] == [1, 1, 1]
    assert dpp.fit(pattern, dpp.Poisson).notes == pattern.notes


def test_duplicates_are_kept_with_a_warning_and_no_fit_takes_them(tmp_path):
    with pytest.warns(dpp.DPPWarning, match="duplicates.*line 5.*a fit will refuse"):
        pattern = read(tmp_path, "x,y\n1,2\n3,4\n3,5\n1,2\n")
    assert len(pattern) == 4
    for method in ("mle", "contrast", "composite", "palm"):
        with pytest.raises(dpp.InputError, match="duplicated"):
            dpp.fit(pattern, dpp.Gaussian, method)


def test_jitter_moves_only_the_repeats_within_their_rounding_and_the_window(tmp_path):
    first, again = (
        read(tmp_path, "x,y\n" + "0,10\n" * 30, duplicates="jitter", rng=1) for _ in "12"
    )
    np.testing.assert_array_equal(first.points, again.points)
    assert first.points[0].tolist() == [0, 10]
    assert len(np.unique(first.points, axis=0)) == 30
    assert 0.4 < np.abs(first.points - [0, 10]).max() <= 0.5
    assert "moved by up to 0.5" in first.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,y\n1,2\n\n3,\n4,NA\n", {}, "2 of 3 points lack a coordinate: lines 4 and 5"),
        ("x,y\n1,2\n3,4m\n", {"missing": "drop"}, "not a number on line 3.*y = '4m'"),
        ("x;y\n1,5;2,5\n3.25;4\n", {}, "line 3.*decimal mark ','"),
        ("tag,x,y\n#1,2,3\n#2,4\n", {}, "line 3 has 2 cells"),
        ("x,y\n1,5,2,5\n", {}, "line 2 has 4 cells"),
        ("x,y\n1,5,2\n3,5,4\n", {}, "line 2 has 3 cells"),
        ("x;y\n1,500;2\n", {}, "decimal mark or a separator of thousands.*decimal=','"),
        ('x,y,name\n1,2,"a\n3,4,b\n5,6,c"\n', {}, "quoted cell runs over 3 lines"),
        ("1,2,3\n4,5,6\n", {}, "3 columns and no names.*x= and y="),
        ("1,NA\n4,5\n", {}, "lack a coordinate: line 1"),
        ("7\n4,5\n6,7\n", {}, "line 2 has 2 cells"),
        ("1,2\nx,y\n3,4\n", {}, "numbers 1, 2 above its header"),
        ("x,y\n1,2\nx,y\n3,4\n", {}, "not a number on line 3"),
        ("a,b\n1,2\n", {}, "no column 'x'; it has 'a', 'b'.*x= and y="),
        ("sigma x,sigma y\n1,2\n", {}, "no column 'x'"),
        ("x px,y px,x µm,y µm\n1,2,3,4\n", {}, "several sets of coordinates.*x= and y="),
        ("x [nm],y [µm]\n1,2\n", {"x": 1, "y": 2}, "different units"),
        ("x,x,y\n1,2,3\n", {}, "more than one column named 'x'"),
        ("x,y\n1,2\n", {"y": "x"}, "2 different columns"),
        ("x,y\n1,2\n", {"z": "h"}, "z = 'h' cannot apply"),
        ("x,y\n1,2\n", {"layer": "a"}, "layer cannot apply"),
        ("x,y\n1,2\n", {"jitter": 1}, "without duplicates='jitter'"),
        ("x,y,t\n1,2,a\n", {"where": {"t": "b"}}, r"no point has t = 'b'.*\['a'\]"),
        (
            "x,y\n1,2\n3,9\n",
            {"window": None},
            r"needs its window.*from \(1, 2\) to \(3, 9\).*'hull'",
        ),
        (b"x,y,\x81\n1,2,3\n", {}, "neither UTF-8 nor Windows-1252, at line 1.*encoding="),
        (b"\x7fELF\r\n\0\0\xff", {}, "not plain text"),
        ("\n\n", {}, "is empty"),
    ],
)
def test_unusable_files_name_the_cause_and_the_line(tmp_path, content, options, message):
    with pytest.raises(dpp.InputError, match=message):
        read(tmp_path, content, **options)


def test_a_missing_or_oversized_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(dpp.InputError, match="Cannot read .*No such file"):
        dpp.read_points(tmp_path / "none.csv", WINDOW)
    for limit, things in (("MAX_ROWS", "rows"), ("MAX_FILE_BYTES", "bytes")):
        monkeypatch.setattr(f"dppstat.io.limits.{limit}", 2)
        with pytest.raises(dpp.InputError, match=f"{things}, over the limit of 2"):
            read(tmp_path, "x,y\n1,2\n3,4\n")
