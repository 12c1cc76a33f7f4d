"""GeoJSON, shapefiles, GeoPackages and GeoDataFrames."""

import json
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import shape

from dppstat._arguments import distinct_names
from dppstat._extras import import_extra
from dppstat.errors import InputError
from dppstat.io import limits
from dppstat.io.formats import qupath
from dppstat.io.formats.packed import members_of
from dppstat.io.geography.systems import WGS84, could_be_degrees
from dppstat.io.tables.numbers import without_words_for_numbers
from dppstat.io.tables.table import Request, Table, choose_layer

_NO_OPTIONS = ("decimal", "x, y and z")
_MAIN_FILES = (".shp", ".gpkg")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_geojson(source: str, document: Any, request: Request) -> Table:
    """Read features. They are in longitude and latitude, unless a "crs" member says otherwise."""
    if isinstance(document, list):  # QuPath writes the features without their collection.
        document = {"features": document}
    request.refuse(source, "GeoJSON", "layer", *_NO_OPTIONS)
    try:
        features = document.get("features", [document])
        limits.require_few_rows(source, len(features))
        features = [each if "geometry" in each else {"geometry": each} for each in features]
        shapes = [
            None if each["geometry"] is None else shape(each["geometry"]) for each in features
        ]
        cells = pd.DataFrame(
            [each.get("properties") or {} for each in features], range(1, len(shapes) + 1)
        )
        cells = qupath.with_planes(cells, [each["geometry"] for each in features])
        crs = document.get("crs", WGS84)
        crs = crs["properties"]["name"] if isinstance(crs, dict) else crs
        region = document.get("window")
        outline = (shape(region["geometry"]), region.get("units")) if region else None
    except InputError:
        raise
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"{source} is not valid GeoJSON ({type(error).__name__}: {error})."
        ) from None
    cells = cells.apply(without_words_for_numbers) if cells.size else cells
    return Table(
        source=source, cells=cells, row_name="feature", shapes=shapes, outline=outline, crs=crs
    )


def parse_json(source: str, text: str) -> Any:
    """Return a JSON document, or say where it is damaged."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is damaged, or is not JSON: {error}.") from None


def read_layer(path: Path, request: Request, wanted: str) -> Table:
    """Read a GeoPackage or a shapefile, whose companions may be named in any case."""
    if path.suffix.lower() != ".shp" or path.suffix == ".shp":
        return _read_among(str(path), [path], request, wanted)
    with tempfile.TemporaryDirectory() as folder:
        for each in path.parent.iterdir():
            if each.stem.lower() == path.stem.lower() and each.suffix.lower() in _SHAPEFILE_PARTS:
                shutil.copy(each, Path(folder, path.stem + each.suffix.lower()))
        return _read_among(str(path), [Path(folder, f"{path.stem}.shp")], request, wanted)


def holds_layers(archive: zipfile.ZipFile) -> bool:
    """Tell whether an archive has a shapefile or a GeoPackage in it."""
    return any(name.suffix.lower() in _MAIN_FILES for name in members_of(archive))


def read_archive(source: str, archive: zipfile.ZipFile, request: Request, wanted: str) -> Table:
    """Read from the GIS files in an archive, in whichever of its folders they are."""
    members = members_of(archive)
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for number, main in enumerate(
            each for each in members if each.suffix.lower() in _MAIN_FILES
        ):
            # Only a file's own name is used, so nothing is written outside the folder.
            file = Path(
                folder, str(number), re.sub(r"[\\:!]", "_", main.stem) + main.suffix.lower()
            )
            file.parent.mkdir()
            files.append(file)
            for each, member in members.items():
                is_part = str(each.with_suffix("")).lower() == str(main.with_suffix("")).lower()
                if is_part and each.suffix.lower() in (*_SHAPEFILE_PARTS, *_MAIN_FILES):
                    try:
                        with (
                            archive.open(member) as packed,
                            file.with_suffix(each.suffix.lower()).open("wb") as copy,
                        ):
                            shutil.copyfileobj(packed, copy)
                    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
                        raise InputError(f"{source} cannot be unpacked: {error}.") from None
        return _read_among(source, files, request, wanted)


def _read_among(source: str, files: list[Path], request: Request, wanted: str) -> Table:
    """Read the layer that was asked for, or the only one whose geometry type has `wanted` in it."""
    request.refuse(source, "a GIS file", *_NO_OPTIONS)
    import_extra("geopandas", "gis", source)
    pyogrio = import_extra("pyogrio", "gis", source)
    try:
        found = [
            (file, name, kind) for file in files for name, kind in pyogrio.list_layers(file) if kind
        ]
        layers = dict(zip(distinct_names([name for _, name, _ in found]), found, strict=True))
        suitable = [name for name, (_, _, kind) in layers.items() if wanted in kind]
        names = suitable if suitable and request.layer is None else list(layers)
        file, layer, _ = layers[choose_layer(source, names, request.layer, "layer")]
        limits.require_few_rows(source, pyogrio.read_info(file, layer=layer)["features"])
        frame = pyogrio.read_dataframe(file, layer=layer, encoding=request.encoding)
    except (RuntimeError, UnicodeError, LookupError) as error:
        raise InputError(f"{source} cannot be read: {error}") from None
    return from_geoframe(source, frame.set_axis(range(1, len(frame) + 1)), "feature")


def from_geoframe(source: str, frame: Any, row_name: str) -> Table:
    """Take the geometries, their system and the other columns of a GeoDataFrame or a GeoSeries."""
    geometry = frame.geometry
    cells = pd.DataFrame(
        frame.drop(columns=geometry.name) if frame.ndim == 2 else None, frame.index
    )
    crs = None if frame.crs is None else frame.crs.to_string()
    # GeoPackage's placeholder for a system that nobody has stated says nothing of degrees.
    is_placeholder = crs is not None and frame.crs.name.lower().startswith("undefined geographic")
    if is_placeholder and not could_be_degrees(frame.total_bounds.reshape(2, 2)):
        crs = None
    return Table(source=source, cells=cells, row_name=row_name, shapes=list(geometry), crs=crs)
