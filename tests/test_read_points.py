import numpy as np
import pytest

import dppstat as dpp

WINDOW = dpp.Box([0, 0], [10, 10])
POINTS = [[1.5, 2], [0.25, 10]]


def read(tmp_path, content, window=WINDOW, **options):
    path = tmp_path / "points.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return dpp.read_points(path, window, **options)


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n1.5,2\n.25,1e1\n",
        "1.5,2\n0.25,10",
        "Y , X\r\n2 , 1.5\r\n\r\n10 , 0.25\r\n,\r\n",
        "x;y\r1,5;2\r0,25;10\r",
        "x\ty\t\n1.5\t2\t\n0.25\t10\t\n",
        "  x    y\n 1.5   2 \n0.25  10\n",
        '"","x","y"\n"1",1.5,2\n"2",0.25,10\n',
        "x,y\n1.5,2\n0.25,10\n".encode("utf-8-sig"),
        "x\ty\n1.5\t2\n0.25\t10\n".encode("utf-16"),
    ],
)
def test_ordinary_files_give_the_same_points(tmp_path, content):
    assert read(tmp_path, content).points.tolist() == POINTS


def test_other_columns_become_marks(tmp_path):
    pattern = read(
        tmp_path, "tag,east,north,dbh\n007,1.5,2,3.5\n12,0.25,10,\n", x="east", y="north"
    )
    assert pattern.points.tolist() == POINTS
    assert pattern.marks["tag"].tolist() == ["007", "12"]
    np.testing.assert_array_equal(pattern.marks["dbh"], [3.5, np.nan])


def test_marks_take_the_decimal_mark_of_the_coordinates(tmp_path):
    marks = read(tmp_path, "x;y;dbh;plot\n1,5;2;47,671;1.200\n").marks
    assert marks.to_numpy().tolist() == [[47.671, "1.200"]]


def test_a_written_pattern_is_read_back_exactly(tmp_path):
    pattern = dpp.simulate(dpp.Poisson(rho=50, d=3), dpp.Ball([0, 0, 0], 1), rng=1)
    again = read(tmp_path, pattern.to_frame().to_csv(index=False), pattern.window)
    np.testing.assert_array_equal(again.points, pattern.points)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,y\n1,2\n\n3,\n4,NA\n", {}, "not a number in 2 of 3 rows.*y = '' on line 4"),
        ("x,y\n1,2\n11,2\n", {}, r"1 of 2 points lie outside.*line 3, at \(11, 2\)"),
        ("x,y\n1,5,2,5\n", {}, "line 2 has 4 cells"),
        ("x;y\n1,500;2\n", {}, "no separator of thousands"),
        ('x,y,name\n1,2,"a\n3,4,b\n5,6,c"\n', {}, "quoted cell runs over 3 lines"),
        ("1,2,3\n4,5,6\n", {}, "3 columns and no names"),
        ("a,b\n1,2\n", {}, "no column 'x'; it has 'a', 'b'.*--x"),
        ("x,x,y\n1,2,3\n", {}, "more than one column named 'x'"),
        ("x,y\n1,2\n", {"y": "x"}, "2 different columns"),
        ("x,y\n1,2\n", {"z": "h"}, "z = 'h' cannot apply"),
        ("x,y\n1,2\n3,9\n", {"window": None}, r"needs its window.*from \(1, 2\) to \(3, 9\)"),
        ("x,y,µ\n1,2,3\n".encode("cp1252"), {}, "not UTF-8 text, at line 1"),
        ("\n\n", {}, "is empty"),
    ],
)
def test_unusable_files_name_the_cause_and_the_line(tmp_path, content, options, message):
    with pytest.raises(dpp.InputError, match=message):
        read(tmp_path, content, **options)


def test_a_missing_or_oversized_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(dpp.InputError, match="Cannot read .*No such file"):
        dpp.read_points(tmp_path / "none.csv", WINDOW)
    monkeypatch.setattr("dppstat.io.text.MAX_FILE_BYTES", 5)
    with pytest.raises(dpp.InputError, match="over the limit"):
        read(tmp_path, "x,y\n1,2\n")
