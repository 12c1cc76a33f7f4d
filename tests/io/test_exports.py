"""Compressed and columnar files, large tables, and what instruments and censuses write.

The tables are made up, with the columns that the programs give them.
"""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import dppstat as dpp
from dppstat.io import limits
from dppstat.io.formats import text

BOX, POINTS, PLAIN = "0,40,0,40", [[10, 20], [30.5, 5]], b"x,y,kind\n10,20,a\n30.5,5,b\n"


@pytest.fixture
def read(tmp_path):
    def reading(content, window=BOX, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return dpp.read_points(tmp_path / "file", window, **options)

    return reading


def zipped(data, **others):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {
            "data/cells.csv": data,
            "__MACOSX/._cells.csv": b"",
            **others,
        }.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_text_is_read_within_the_limit(read, pack, monkeypatch):
    assert read(pack(PLAIN)).points.tolist() == POINTS
    with pytest.raises(dpp.InputError, match="damaged"):
        read(pack(PLAIN)[:-25])
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(dpp.InputError, match="unpacked, over the limit of 1,000"):
        read(pack(PLAIN * 100))


def test_one_of_an_archive_s_files_is_chosen(read):
    with pytest.raises(dpp.InputError, match="more than one file: 'data/cells.csv', 'notes'"):
        read(zipped(PLAIN, notes="none"))
    assert len(read(zipped(PLAIN, notes="none"), layer="data/cells.csv")) == 2


EXPORTS = {
    "Xenium": (
        '"cell_id","x_centroid","y_centroid","transcript_counts"\n"a-1",10,20,5\n"b-1",30.5,5,7',
        "µm",
    ),
    "Vizgen": (
        "EntityID,fov,volume,center_x,center_y,min_x,max_x\n7,0,9,10,20,8,12\n8,0,9,30.5,5,29,32",
        "µm",
    ),
    "CosMx": (
        "fov,CenterX_local_px,CenterY_local_px,CenterX_global_px,CenterY_global_px\n1,1,1,10,20\n2,1,1,30.5,5",
        "px",
    ),
    "HALO": (
        "Image Location,Object Id,XMin,XMax,YMin,YMax\na.tif,0,8,12,19,21\na.tif,1,30,31,0,10",
        "px",
    ),
    "inForm": (
        "Path\tPhenotype\tCell X Position\tCell Y "
        "Position\tConfidence\nC:\\a\tCD8\t10\t20\t#N/A\nC:\\a\t\t30.5\t5\t71.2%",
        None,
    ),
    "CellProfiler": (
        "ImageNumber,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_X,Location_Center_Y\n1,10,20,10,20\n1,30.5,5,30,5",
        "px",
    ),
    "CellProfiler's shapes": (
        "ImageNumber,ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y\n1,1,10,20\n1,2,30.5,5",
        "px",
    ),
    "QuPath": ("Image\tCentroid X µm\tCentroid Y µm\na.svs\t10\t20\na.svs\t30.5\t5", "µm"),
    "Imaris": (
        " \r\nPosition\r\n ==================== \r\nPosition X,Position Y,Position "
        "Z,Unit,Category,Collection,Time,ID,\r\n10,20,1,µm,Spot,Position,1,0,\r\n30.5,5,2,µm,Spot,Position,1,1,\r\n",
        "µm",
    ),
    "TrackMate": (
        "LABEL,ID,POSITION_X,POSITION_Y\nLabel,Spot ID,X,Y\nLabel,Spot "
        "ID,X,Y\n,,(micron),(micron)\nID1,1,10,20\nID2,2,30.5,5",
        "µm",
    ),
    "Elyra": (
        "Index\tPosition X [nm]\tPosition Y "
        "[nm]\r\n1\t10\t20\r\n2\t30.5\t5\r\n\0\r\n\r\nVoxelSizeX : 0.1\r\nSizeX : 32",
        "nm",
    ),
    "ForestGEO": (
        "PlotName\tPX\tPY\tQX\tQY\tDBH\np\t10\t20\t10\t0\tNULL\np\t30.5\t5\t10.5\t5\t12",
        "m",
    ),
    "stray quotes": ('id\tplace\tx\ty\n1\t"Old mill\t10\t20\n2\tPond\t30.5\t5', None),
}


@pytest.mark.parametrize("program", EXPORTS)
def test_an_export_is_read_as_it_comes(read, program):
    content, units = EXPORTS[program]
    found = read(content)
    assert (found.points.tolist(), found.window.units) == (POINTS, units)
    is_derived = program not in ("inForm", "QuPath")
    assert bool(found.notes) == is_derived


def test_gbif_s_quotes_are_text(read):
    rows = [
        "gbifID\tlocality\tdecimalLatitude\tdecimalLongitude",
        '1\t"Mill\t59.912\t10.713',
        '2\t"Big" oak\t59.951\t10.742',
        '3\tPond"\t59.933\t10.794',
    ]
    assert read("\n".join(rows), "box").marks["locality"].tolist() == [
        '"Mill',
        '"Big" oak',
        'Pond"',
    ]


def test_qupath_s_outlines_of_cells_give_their_centroids(read):
    def feature(kind, shape, **properties):
        return {
            "geometry": shapely.geometry.mapping(shape),
            "properties": {"objectType": kind, **properties},
        }

    features = [feature("annotation", shapely.box(0, 0, 40, 40))] + [
        feature(
            "cell",
            shapely.Point(each).buffer(2),
            classification={"name": "Tumor"},
            measurements={"Area": 12.5},
        )
        for each in POINTS
    ]
    found = read(
        json.dumps({"type": "FeatureCollection", "features": features}), scale=0.5, units="µm"
    )
    assert found.points == pytest.approx(np.array(POINTS) / 2)
    assert (found.window, found.window.units) == (dpp.Box([0, 0], [20, 20]), "µm")
    assert found.marks[["classification", "Area"]].to_numpy().tolist() == [["Tumor", 12.5]] * 2
    assert "on feature 1, are no points" in found.notes[1]


def test_a_window_with_a_unit_of_length_is_not_scaled_again(read):
    window = dpp.read_window(BOX, scale=(0.5, 2), units="µm")
    found = read(PLAIN, window, scale=(0.5, 2), units="µm", marks=[])
    assert (found.points.tolist(), found.window.sides.tolist()) == (
        [[5, 40], [15.25, 10]],
        [20, 80],
    )
    assert list(found.marks) == []


def test_parquet_and_geoparquet(read):
    frame = pd.DataFrame(
        {"cell_id": [b"a-1", b"b-1"], "x_centroid": [10, 30.5], "y_centroid": [20, 5]}
    )
    for content in (frame.to_parquet(), gzip.compress(frame.to_parquet())):
        found = read(content)
        assert (found.points.tolist(), found.marks["cell_id"].tolist()) == (POINTS, ["a-1", "b-1"])
    geopandas.GeoDataFrame(geometry=shapely.points(POINTS), crs="EPSG:32633").to_parquet(
        stream := io.BytesIO()
    )
    assert read(stream.getvalue()).points.tolist() == POINTS
    with pytest.raises(dpp.InputError, match="cannot be read as Parquet"):
        read(frame.to_parquet()[:-30])


def test_anndata_is_read_without_its_matrix(tmp_path):
    anndata = pytest.importorskip("anndata", reason="`make test-oldest` has the omics extra")
    h5py = pytest.importorskip("h5py")

    cells = pd.DataFrame(
        {"type": pd.Categorical(["T", "B"]), "x": [1, 2], "y": [3, 4]}, index=["c1", "c2"]
    )
    data = anndata.AnnData(
        np.ones((2, 3)), obs=cells, obsm={"spatial": np.array(POINTS), "X_umap": np.eye(2)}
    )
    data.write_h5ad(path := tmp_path / "cells.h5ad")
    with h5py.File(path, "a") as file:  # A matrix of 8 TB, which takes no room until it is read.
        del file["X"]
        file.create_dataset("X", (10**6, 10**6), float, chunks=True)
    for source in (data, path):
        found = dpp.read_points(source, BOX)
        assert (found.points.tolist(), found.marks["type"].tolist()) == (POINTS, ["T", "B"])
        assert found.marks["obs_names"].tolist() == ["c1", "c2"]
        assert dpp.read_points(source, BOX, x="x", y="y").points.tolist() == [[1, 3], [2, 4]]
        assert dpp.read_points(source, BOX, layer="X_umap").points.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("content", "module", "extra"),
    [
        (b"PAR1\x15\0", "pyarrow.parquet", "parquet"),
        (b"\x89HDF\r\n\x1a\n", "h5py", "omics"),
        (b"II*\0", "rasterio", "gis"),
    ],
)
def test_a_missing_extra_gives_the_pip_line(read, content, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(dpp.InputError, match=rf"pip install 'dppstat\[{extra}\]'"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xff\xd8\xff\xe0", "JPEG.*PNG or TIFF"),
        (b"ARROW1\0\0", "Feather"),
        (gzip.compress(bytes(257) + b"ustar", mtime=0), "tar archive"),
    ],
)
def test_a_format_that_is_not_read_is_named(read, content, message):
    with pytest.raises(dpp.InputError, match=message):
        read(content)


ROWS = ["x,y,area,count,code,note"] + [
    f"{i / 7!r},{i % 39}.5,{i}.25,{i},00{i},a b" for i in range(260)
]
CHANGES = {
    "nothing": (250, ROWS[250]),
    "missing values": (250, "1,1,NA,,,"),
    "a missing coordinate": (250, ",1,2.5,3,001,a"),
    "text as a coordinate": (250, "one,1,2.5,3,001,a"),
    "text among numbers": (250, "1,1,many,few,001,a"),
    "a negative count": (250, "1,1,2.5,-3,001,a"),
    "infinity": (250, "1,1,inf,3,001,a"),
    "spaces": (250, " 1 , 1 , 2.5 , 3 , 001 , a "),
    "a quoted separator": (250, '1,1,2.5,3,001,"a, b"'),
    "a note over two lines": (250, '1,1,2.5,3,001,"a\nb"'),
    "a stray quote": (250, '1,1,2.5,3,001,"a'),
    "a short row": (250, "1,1,2.5"),
    "a long row": (250, "1,1,2.5,3,001,a,b"),
    "an empty line": (250, ""),
    "an empty row": (250, ",,,,,"),
    "a comment": (250, "# the second day"),
    "outside": (250, "99,1,2.5,3,001,a"),
    "a title": (0, f"Cells\n\n{ROWS[0]}"),
    "units": (0, f"{ROWS[0]}\nmm,mm,,,,"),
    "twice the same name": (0, "x,y,area,area,code,note"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_large_table_gives_the_same_result_or_error_as_a_small_one(read, change, monkeypatch):
    (row, line), outcomes, used = CHANGES[change], [], []
    parse = text.regular_cells
    monkeypatch.setattr(
        text, "regular_cells", lambda *given: used.append(parse(*given)) or used[-1]
    )
    for least in (10**9, 0):
        monkeypatch.setattr(text, "_LEAST_FOR_PANDAS", least)
        try:
            found = read("\n".join([*ROWS[:row], line, *ROWS[row + 1 :], ""]))
            outcomes.append((found.to_frame().to_csv(), found.marks.dtypes.tolist(), found.notes))
        except dpp.InputError as error:
            outcomes.append(str(error))
    assert outcomes[0] == outcomes[1]
    if change in (
        "nothing",
        "missing values",
        "spaces",
        "a quoted separator",
        "outside",
        "a title",
    ):
        assert used[0] is not None


def test_a_wide_table_is_refused_before_it_takes_the_memory(read, monkeypatch):
    monkeypatch.setattr("dppstat._memory.memory_limit", lambda: 1e6)
    wide = "\n".join(["x,y," + ",".join(f"m{i}" for i in range(500)), *[",".join("1" * 502)] * 100])
    with pytest.raises(dpp.InputError, match="memory.*Keep only the columns"):
        read(wide)
