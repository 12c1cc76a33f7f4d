"""Patterns that must not be merged, and values that must not change as they are read."""

import json
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import dppstat as dpp

pytestmark = pytest.mark.usefixtures("in_tmp")

R_FILE = Path(__file__).parents[1] / "data" / "r_classes.rda"
BOX, UNIT = "0,10,0,10", dpp.Box([0, 0], [1, 1])
COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "Érable") for form in ("NFC", "NFD"))


def written(text, name="a.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def slides(count, name):
    model = dpp.Gaussian(rho=100, alpha=0.05)
    frames = [dpp.simulate(model, UNIT, rng=seed).to_frame() for seed in range(count)]
    return pd.concat([frame.assign(**{name: f"s{i}"}) for i, frame in enumerate(frames)])


def test_labels_that_are_one_number_stay_apart():
    path = written("plot,dbh,x,y\n1.1,1.5,1,1\n1.1,1.50,2,2\n1.2,2.05,4,4\n1.10,3,3,3\n")
    assert dpp.read_patterns(path, BOX, by="plot").table["plot"].tolist() == ["1.1", "1.2", "1.10"]
    for wanted, count in ("1.1", 2), (1.1, 2), ("1.10", 1):
        assert len(dpp.read_points(path, BOX, where={"plot": wanted})) == count
    assert dpp.read_points(path, BOX).marks["dbh"].tolist() == [1.5, 1.5, 2.05, 3]
    assert len(dpp.read_patterns(written("plot,x,y\n2,1,1\n2.0,2,2\n"), BOX, by="plot")) == 1


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_name_in_two_unicode_forms_is_one(dtype):
    names = pd.Series([COMPOSED, DECOMPOSED, "Orme"], dtype=dtype)
    table = pd.DataFrame({"stand": names, "x": [1, 2, 3], "y": [3, 1, 2]})
    found = dpp.read_patterns(table, {DECOMPOSED: BOX, "Orme": BOX}, by="stand")
    assert list(map(len, found)) == [2, 1]
    assert "two Unicode forms" in found.notes[0]
    assert len(dpp.read_points(table, BOX, where={"stand": DECOMPOSED})) == 2
    assert table["stand"][1] == DECOMPOSED


@pytest.mark.parametrize("name", ["library_id", "orig.ident", "Präparat"])
def test_stacked_slides_are_told_by_their_effect(name):
    with pytest.warns(dpp.DPPWarning, match=f"4 groups of the column '{name}'"):
        dpp.read_points(slides(4, name).sample(frac=1, random_state=1), UNIT)


def test_types_in_one_slide_are_not():
    # A false alarm in under 0.5%.
    table, rng = slides(1, "slide"), np.random.default_rng(1)
    labels = {f"c{i}": np.sort(rng.integers(2 + i % 9, size=len(table))) for i in range(200)}
    table = table.sample(frac=1, random_state=1).reset_index(drop=True).join(pd.DataFrame(labels))
    assert dpp.read_points(table, UNIT).notes == []


def test_image_names_that_recur_across_subjects_are_noticed():
    table = slides(12, "slide")
    number = table.pop("slide").str[1:].astype(int)
    table = table.assign(image=number // 2, Spender=number % 2)
    with pytest.warns(dpp.DPPWarning) as caught:
        dpp.read_patterns(table, UNIT, by="image")
    assert "by=['image', 'Spender']" in str(caught[0].message)
    assert len(dpp.read_patterns(table, UNIT, by=["image", "Spender"])) == 12


def test_files_in_different_units_are_converted_or_warned_of():
    points = slides(1, "slide")[["x", "y"]].to_numpy()
    for unit, factor in {"µm": 1, "nm": 1000, "px": 7}.items():
        frame = pd.DataFrame(factor * points, columns=[f"x [{unit}]", f"y [{unit}]"])
        frame.to_csv(f"{unit}.csv", index=False)
    with pytest.warns(dpp.DPPWarning, match="The 1 in nm were converted to µm"):
        first, second = dpp.read_patterns(["µm.csv", "nm.csv"], "box")
    assert (second.points, second.window.units) == (pytest.approx(first.points), "µm")
    with pytest.warns(dpp.DPPWarning, match="different units, µm and px"):
        mixed = dpp.read_patterns(["µm.csv", "px.csv"], "box")
    for use in (lambda: dpp.fit(list(mixed), dpp.Poisson), lambda: dpp.pooled_curves(mixed, r=[1])):
        with pytest.warns(dpp.DPPWarning, match="different units"):
            use()


def test_a_column_that_one_stray_cell_keeps_out_of_the_table_is_named():
    table = slides(4, "image").reset_index(drop=True)
    table = table.assign(group=np.where(table["image"] < "s2", "control", "treated"), size=table.x)
    table.loc[7, "group"] = "Control"
    found = dpp.read_patterns(table, UNIT, by="image")
    assert (list(found.table), len(found.notes)) == (["image"], 1)
    assert "'Control' on row 7, where the other rows have 'control'" in found.notes[0]


def feature(x, y, radius, kind, plane=None, **properties):
    outline = shapely.geometry.mapping(shapely.box(x - radius, y - radius, x + radius, y + radius))
    geometry = {**outline, "plane": plane} if plane else outline
    return {"geometry": geometry, "properties": {"objectType": kind, **properties}}


def test_qupath_s_planes_are_marks():
    places = np.random.default_rng(0).uniform(0, 10, (200, 2))
    cells = [
        feature(*each, 0.01, "cell", {"c": -1, "z": 0, "t": i // 50} if i >= 50 else None)
        for i, each in enumerate(places)
    ]
    path = written(json.dumps(cells), "a.geojson")
    with pytest.warns(dpp.DPPWarning, match="4 groups of the column 'timepoint'"):
        dpp.read_points(path, BOX)
    assert list(map(len, dpp.read_patterns(path, BOX, by="timepoint"))) == [50] * 4


def test_qupath_s_spots_inside_cells_are_points_only_when_selected():
    objects = [feature(2, 2, 1, "cell"), feature(2.5, 2, 0.1, "detection")]
    objects += [feature(7, 7, 1, "detection"), feature(2, 2.5, 0.1, "detection", {"z": 1})]
    found = dpp.read_points(written(json.dumps(objects), "a.geojson"), BOX)
    assert found.points == pytest.approx(np.array([[2, 2], [7, 7], [2, 2.5]]))
    assert "1 of 4 points are subcellular objects: feature 2" in found.notes[-1]
    path = written("Name,Centroid X µm,Centroid Y µm\nTumor,1,1\nSubcellular spot: DAB,2,2\n")
    assert dpp.read_points(path, BOX).points.tolist() == [[1, 1]]
    spots = dpp.read_points(path, BOX, where={"Name": "Subcellular spot: DAB"})
    assert spots.points.tolist() == [[2, 2]]


def test_qupath_s_outline_is_in_pixels():
    outline = written(json.dumps([feature(5, 5, 5, "annotation")]), "a.geojson")
    assert (dpp.read_window(outline).volume, dpp.read_window(outline).units) == (100, "px")
    table = written("Centroid X µm,Centroid Y µm\n1,1\n6,6\n")
    with pytest.warns(dpp.DPPWarning, match="points are in µm, but the window is in px"):
        dpp.read_points(table, outline)
    assert dpp.read_points(table, dpp.read_window(outline, scale=0.65, units="µm")).notes == []


def test_napari_s_shapes_keep_their_form_and_make_no_holes():
    turned = np.array([[0, 0], [0, 80], [50, 80], [50, 0]]) @ [[0.8, 0.6], [-0.6, 0.8]]
    inner = turned.mean(axis=0) + np.array([[0, 0], [0, 5], [5, 0]])
    shapes = pd.DataFrame(np.vstack([turned, inner]), columns=["axis-0", "axis-1"])
    shapes["shape-type"] = ["ellipse"] * 4 + ["polygon"] * 3
    shapes["vertex-index"] = [0, 1, 2, 3, 0, 1, 2]
    shapes.to_csv("a.csv", index=False)
    assert dpp.read_window("a.csv").volume == pytest.approx(np.pi * 40 * 25, rel=1e-4)
    with pytest.raises(dpp.InputError, match="shape 1 is a polygon of 2 vertices"):
        dpp.read_window(shapes[:-1])
    with pytest.raises(dpp.InputError, match="shape 0 is a Ellipse"):
        dpp.read_window(shapes.replace("ellipse", "Ellipse"))


@pytest.mark.parametrize(
    ("header", "in_space"),
    [
        ("centroid-0,centroid-1,centroid-2", True),
        ("axis-0,axis-1,axis-2", True),
        ("Z:Z,Y:Y,X:X", True),
        ("label,centroid-0,centroid-1", False),
        ("index,axis-0,axis-1", False),
        ("array_row,pxl_row_in_fullres,pxl_col_in_fullres", False),
        ("size,Y.Y,X.X", False),
    ],
)
def test_x_is_the_column_and_y_the_row(header, in_space):
    path = written(f"{header}\n1,2,3\n")
    assert dpp.read_points(path, BOX).points.tolist() == [[3, 2]]
    if in_space:
        assert dpp.read_points(path, f"{BOX},0,10").points.tolist() == [[3, 2, 1]]


def test_a_pattern_on_a_network_gives_its_own_points():
    with pytest.warns(dpp.DPPWarning, match="pattern on a network"):
        found = dpp.read_points(R_FILE, layer="on_lines")
    assert found.points.tolist() == [[2, 1], [5, 1], [9, 3], [9, 7]]
    assert (found.marks.iloc[:, 0].tolist(), found.window.volume) == (list("abab"), 100)
    with pytest.warns(dpp.DPPWarning, match="points are its vertices"):
        dpp.read_points(R_FILE, layer="net$vertices")


def test_a_cropped_mask_has_spatstat_s_pixels_and_keeps_its_points():
    assert dpp.read_window(R_FILE, layer="cropped") == dpp.Box([-1, -2], [3, 4])
    assert dpp.read_points(R_FILE, layer="cropped").points.tolist() == [[0, 0], [3.2, 1]]


def test_r_s_dates_times_and_long_integers_keep_their_values():
    found = dpp.read_points(R_FILE, BOX, layer="nests")
    dpp.save(found, "a.json")
    for marks in (found.marks, dpp.load("a.json").marks):
        assert marks["seen"].tolist() == list(pd.to_datetime(["2020-03-01", None, "1921-06-15"]))
        assert str(marks["at"].iloc[0]) == "2020-07-01 12:30:00+02:00"
        assert marks["tag"].dropna().tolist() == [2**53 + 1, -5]
    marks = dpp.read_points(R_FILE, layer="marked").marks
    assert marks.iloc[1].tolist() == [pd.Timestamp("2021-06-15"), 8]


def test_a_hyperframe_in_three_dimensions_is_read_from_a_workspace():
    found = dpp.read_patterns(R_FILE, layer="stacks$pts")
    assert [each.points.shape for each in found] == [(3, 3), (2, 3)]
    assert found.table["g"].tolist() == ["a", "b"]
