"""Parquet's indexes and types, AnnData's coordinates and layouts, and the limits on both."""

import datetime
import decimal
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import dppstat as dpp
from dppstat.io import limits

pytestmark = pytest.mark.usefixtures("in_tmp")

BOX, PLACES = "0,5,0,5", {"x": [1.0, 2], "y": [3.0, 4]}


@pytest.fixture
def h5py():
    pytest.importorskip("anndata", reason="`make test-oldest` has the omics extra")
    return pytest.importorskip("h5py")


@pytest.mark.parametrize("is_geo", [False, True])
@pytest.mark.parametrize(
    ("change", "names"),
    [
        (lambda frame: frame.set_index("id"), ["id", "plot"]),
        (lambda frame: frame.set_index("id", drop=False), ["id", "plot"]),
        (lambda frame: frame.set_index(["id", "plot"]), ["id", "plot"]),
        (lambda frame: frame.set_index("id").rename_axis(None), ["index", "plot"]),
        (lambda frame: frame.set_axis([7, 3]), ["id", "plot"]),
    ],
    ids=["named", "also a column", "two levels", "unnamed labels", "row numbers"],
)
def test_an_index_is_a_mark_unless_it_says_nothing_new(is_geo, change, names):
    frame = pd.DataFrame({"id": ["a", "b"], "plot": [1, 2], **PLACES})
    if is_geo:
        points = geopandas.points_from_xy(frame.pop("x"), frame.pop("y"))
        frame = geopandas.GeoDataFrame(frame, geometry=points)
    change(frame).to_parquet("a.parquet")
    marks = dpp.read_points("a.parquet", BOX).marks
    assert (list(marks), marks.to_numpy().tolist()) == (names, [["a", 1], ["b", 2]])


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        ([decimal.Decimal("1.5"), decimal.Decimal("2.25")], [1.5, 2.25]),
        ([decimal.Decimal(7), decimal.Decimal(8)], [7, 8]),
        ([decimal.Decimal(10**20), decimal.Decimal(10**20 + 1)], [f"{10**20}", f"{10**20 + 1}"]),
        (pa.array([b"a", b"b"]).dictionary_encode(), ["a", "b"]),
        ([[1, 2], [3]], [[1, 2], [3]]),
        ([["CD3", "CD8"], []], [["CD3", "CD8"], []]),
        ([{"type": b"a", "w": [0.5]}] * 2, [{"type": "a", "w": [0.5]}] * 2),
        ([datetime.time(9, 30), datetime.time(10)], ["09:30:00", "10:00:00"]),
    ],
    ids=["decimal", "whole", "key", "bytes", "lists", "lists of text", "records", "clock"],
)
def test_every_type_of_column_is_read_shown_saved_and_written(column, expected):
    pq.write_table(pa.table({**PLACES, "mark": column}), "a.parquet")
    found = dpp.read_points("a.parquet", BOX)
    assert "marked by mark" in repr(found)
    found.plot().figure.clear()
    dpp.save(found, "a.json")
    assert found.marks["mark"].tolist() == dpp.load("a.json").marks["mark"].tolist() == expected
    for name in ("a.csv", "a.geojson"):
        dpp.write_points(found, name)
        written = dpp.read_points(name, BOX, lonlat=False).marks["mark"]
        assert list(map(str, written)) == list(map(str, expected))
    with pytest.raises(dpp.InputError, match="no point has mark = 'other'"):
        dpp.read_points("a.parquet", BOX, where={"mark": "other"})


def test_lists_cannot_tell_patterns_apart():
    with pytest.raises(dpp.InputError, match="'genes' holds lists"):
        dpp.read_patterns({**PLACES, "genes": [[1], [2]]}, BOX, by="genes")


@pytest.mark.parametrize("cell", ["a" * 1000, [0.5] * 125], ids=["text", "lists"])
def test_parquet_is_measured_before_it_is_unpacked(cell, monkeypatch):
    places = np.random.default_rng(1).random(10_000)
    pq.write_table(pa.table({"x": places, "y": places, "note": [cell] * 10_000}), "a.parquet")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 3_000_000)
    monkeypatch.setattr(pq.ParquetFile, "read", None)
    with pytest.raises(dpp.InputError, match="4,.* bytes or more unpacked, over the limit"):
        dpp.read_points("a.parquet", BOX)


def annotated(obs=None, **obsm):
    count = len(next(iter(obsm.values())))
    return SimpleNamespace(obs=pd.DataFrame(obs, range(count)), obsm=obsm)


def test_anndata_s_coordinates_are_taken_by_their_names():
    named = pd.DataFrame({"Y (µm)": PLACES["y"], "X (µm)": PLACES["x"]})
    found = dpp.read_points(annotated(spatial=named), BOX)
    assert (found.points.tolist(), found.window.units) == ([[1, 3], [2, 4]], "µm")
    places = np.random.default_rng(0).random((5, 3))
    for data in annotated(spatial=places), annotated({"z": places[:, 2]}, spatial=places[:, :2]):
        assert dpp.read_points(data, "box", z="z").points.tolist() == places.tolist()


def test_cosmx_s_global_coordinates_come_before_those_of_each_field():
    local, field = np.random.default_rng(0).random((200, 2)), np.repeat([0, 1], 100)
    whole = local + np.outer(field, [1, 0])
    columns = {"CenterX_global_px": whole[:, 0], "CenterY_global_px": whole[:, 1]}
    for data in (
        annotated(columns, spatial=local),
        annotated({"fov": field}, spatial=local, spatial_fov=whole),
    ):
        assert dpp.read_points(data, "0,2,0,1").points.tolist() == whole.tolist()
    converted = dpp.read_points(annotated(columns, spatial=0.12 * whole), "0,0.24,0,0.12")
    assert converted.points.tolist() == (0.12 * whole).tolist()


@pytest.mark.parametrize("version", ["0.6", "0.7"])
def test_older_h5ad_files_are_read(h5py, version):
    with h5py.File("a.h5ad", "w") as file:
        if version == "0.6":
            file["obs"] = np.array([(b"a", 1), (b"b", 0)], [("index", "S1"), ("type", "i1")])
            file["uns/type_categories"] = np.array([b"B", b"T"])
            file["obsm"] = np.array([([1, 3],), ([2, 4],)], [("spatial", "f8", (2,))])
        else:
            text = h5py.string_dtype()
            file["obs/_index"], file["obs/type"] = np.array(["a", "b"], text), [1, 0]
            file["obs/__categories/type"] = np.array(["B", "T"], text)
            file["obs/__categories/type"].attrs["ordered"] = False
            file["obs/type"].attrs["categories"] = file["obs/__categories/type"].ref
            file["obs"].attrs.update({"encoding-type": "dataframe", "encoding-version": "0.1.0"})
            file["obs"].attrs.update({"_index": "_index", "column-order": ["type"]})
            file["obsm/spatial"] = [[1.0, 3], [2, 4]]
    found = dpp.read_points("a.h5ad", BOX)
    assert found.to_frame().to_numpy().tolist() == [[1, 3, "T", "a"], [2, 4, "B", "b"]]


@pytest.mark.parametrize(
    ("rows", "dtype", "message"),
    [(21_000_000, "i1", "21,000,000 rows"), (30_000, "S100000", "3,000,000,000 bytes unpacked")],
)
def test_h5ad_is_measured_before_it_is_read(h5py, rows, dtype, message):
    with h5py.File("a.h5ad", "w") as file:
        file.create_group("obs").create_dataset("_index", (rows,), dtype, chunks=True)
    with pytest.raises(dpp.InputError, match=f"{message}, over the limit"):
        dpp.read_points("a.h5ad", BOX)
