"""GeoJSON, shapefiles, GeoPackages and GeoDataFrames."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import shape

from dppstat._extras import import_extra
from dppstat.errors import InputError
from dppstat.geometry.window import Window
from dppstat.io import limits
from dppstat.io.projection import WGS84
from dppstat.io.regions import window_of
from dppstat.io.table import Request, Table, choose_layer

_NO_OPTIONS = ("decimal", "x, y and z")


def read_geojson(source: str, document: dict[str, Any], request: Request) -> Table:
    """Read features. They are in longitude and latitude, unless a "crs" member says otherwise."""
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
        crs = document.get("crs", WGS84)
        crs = crs["properties"]["name"] if isinstance(crs, dict) else crs
        window: Window | None = None
        if region := document.get("window"):
            window = window_of(source, shape(region["geometry"]))._labelled(
                region.get("units"), None
            )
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
    return Table(
        source=source, cells=cells, row_name="feature", shapes=shapes, window=window, crs=crs
    )


def parse_json(source: str, text: str) -> Any:
    """Return a JSON document, or say where it is damaged."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is damaged, or is not JSON: {error}.") from None


def read_layer(path: Path, request: Request, wanted: str) -> Table:
    """Read the layer that was asked for, or the only one whose geometry type has `wanted` in it."""
    request.refuse(path, "a GIS file", *_NO_OPTIONS)
    import_extra("geopandas", "gis", str(path))
    pyogrio = import_extra("pyogrio", "gis", str(path))
    try:
        kinds = {name: kind for name, kind in pyogrio.list_layers(path) if kind}
        suitable = [name for name, kind in kinds.items() if wanted in kind]
        names = suitable if suitable and request.layer is None else list(kinds)
        layer = choose_layer(path, names, request.layer, "layer")
        limits.require_few_rows(path, pyogrio.read_info(path, layer=layer)["features"])
        frame = pyogrio.read_dataframe(path, layer=layer, encoding=request.encoding)
    except (RuntimeError, UnicodeError, LookupError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    return from_geoframe(str(path), frame.set_axis(range(1, len(frame) + 1)), "feature")


def from_geoframe(source: str, frame: Any, row_name: str) -> Table:
    """Take the geometries, their system and the other columns of a GeoDataFrame or a GeoSeries."""
    geometry = frame.geometry
    cells = pd.DataFrame(
        frame.drop(columns=geometry.name) if frame.ndim == 2 else None, frame.index
    )
    crs = None if frame.crs is None else frame.crs.to_string()
    return Table(source=source, cells=cells, row_name=row_name, shapes=list(geometry), crs=crs)
