"""Telling what a source is from its content, whatever its name, and reading it as a table."""

import dataclasses
import io
import os
import re
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dppstat._arguments import as_floats
from dppstat._remedies import in_python
from dppstat.errors import InputError
from dppstat.geometry.pattern import PointPattern, coordinate_names
from dppstat.geometry.window import Window
from dppstat.io import limits
from dppstat.io.formats import (
    annotated,
    excel,
    exports,
    gis,
    packed,
    parquet,
    ppdata,
    qupath,
    spatstat,
)
from dppstat.io.formats.decoding import decode
from dppstat.io.formats.text import read_text
from dppstat.io.geography import masks
from dppstat.io.geography.regions import is_wkt, read_wkt
from dppstat.io.images.image import is_image
from dppstat.io.images.reader import read_image
from dppstat.io.saving import documents
from dppstat.io.tables.columns import x_and_y
from dppstat.io.tables.table import Request, Table, reading_option

_GIS_STARTS = (b"SQLite format 3\0", b"\0\0\x27\x0a")
_ZIP_START, _OLD_WORKBOOK_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_R_START = re.compile(rb"RD[XA][23]\n|X\n\0\0\0")
_BY_COLUMNS = {b"PAR1": parquet.read_parquet, b"\x89HDF\r\n\x1a\n": annotated.read_h5ad}
_JSON_START = re.compile(r'\s*(\[\s*)?\{\s*("|\}|$)')


def read_table(data: Any, request: Request, wanted: str) -> Table:
    """Read a file, or take data in memory. `wanted` is "Point" or "Polygon"."""
    if isinstance(data, str | os.PathLike):
        return _read_file(limits.as_path(data), request, wanted, spatstat.read_r_data)
    if annotated.is_anndata(data):
        return annotated.from_anndata(data, request)
    source = f"The {type(data).__name__}"
    request.refuse(source, "no file", "layer", "encoding", "decimal")
    if wanted == "Polygon" and isinstance(data, np.ndarray):
        return masks.table_of(source, data, lambda pixels: pixels, "px")
    if hasattr(data, "geometry") and hasattr(data, "crs"):
        request.refuse(source, "a table of geometries", "x, y and z")
        return gis.from_geoframe(source, data, "row")
    if isinstance(data, pd.DataFrame | Mapping) or getattr(
        getattr(data, "dtype", None), "names", None
    ):
        try:
            return Table(source=source, cells=pd.DataFrame(data), row_name="row")
        except (TypeError, ValueError) as error:
            raise InputError(f"{source} is not a table ({error}).") from None
    return _from_array(as_floats("The points", data), request)


def read_tables(data: Any, request: Request) -> list[tuple[dict[Hashable, Any], Table]]:
    """Read the points of a source that may hold a list, each member with what tells it apart."""
    if not isinstance(data, str | os.PathLike):
        return [({}, read_table(data, request, "Point"))]
    found = _read_file(limits.as_path(data), request, "Point", spatstat.read_r_list)
    return found if isinstance(found, list) else [({}, found)]


def _from_array(array: np.ndarray, request: Request) -> Table:
    d = len(request.axes)
    array = array.reshape(-1, d) if array.ndim == 1 and (d == 1 or not array.size) else array
    by_number = any(axis is not None for axis in request.axes)
    if array.ndim != 2 or not (by_number or array.shape[1] == d):
        raise InputError(
            f"The array has shape {array.shape}, but must be (n, {d}). If it has other columns "
            f"too, give the numbers of the coordinates', from 1, with {x_and_y()}."
        )
    names = [f"column {i + 1}" for i in range(array.shape[1])] if by_number else coordinate_names(d)
    return Table(source="The array", cells=pd.DataFrame(array, columns=names), row_name="row")


def _read_file(
    path: Path, request: Request, wanted: str, read_r: Callable[[str, bytes, Request], Any]
) -> Any:
    source, start = str(path), limits.start_of(path)
    # These are read in parts, so their size on the disk does not matter.
    if is_image(start):
        return read_image(path, start, request, wanted)
    for signature, read in _BY_COLUMNS.items():
        if start.startswith(signature) and not _is_text(start):
            return read(source, path, request)
    packed.refuse_if_not_read(source, start)

    data = limits.read_bytes(path)
    if data.startswith(_GIS_STARTS):
        return gis.read_layer(path, request, wanted)
    if data.startswith(_ZIP_START) and not packed.is_workbook(
        archive := packed.open_archive(source, data)
    ):
        if gis.holds_layers(archive):
            return gis.read_archive(source, archive, request, wanted)
        data = packed.member_content(source, archive, request.layer)
        request = dataclasses.replace(request, layer=None)
    data = packed.unpacked(source, data)
    packed.refuse_if_not_read(source, data)
    if is_image(data) or data.startswith(_GIS_STARTS):
        raise InputError(f"{source} holds an image or a GIS file. Unpack it into a file first.")
    for signature, read in _BY_COLUMNS.items():
        if data.startswith(signature) and not _is_text(data):
            return read(source, io.BytesIO(data), request)
    if data.startswith(_ZIP_START):
        packed.open_archive(source, data)  # It checks the size of a workbook that was packed too.
    if data.startswith((_ZIP_START, _OLD_WORKBOOK_START)):
        return excel.read_workbook(source, data, request)
    if _R_START.match(data):
        return read_r(source, data, request)

    data, notes = exports.without_footer(data)
    text = decode(source, data, request.encoding, reading_option("encoding", "cp1250"))
    del data
    table = qupath.in_pixels(_from_text(source, text, request))
    if wanted == "Point":
        table = qupath.as_cells(exports.without_extra_headers(table))
    return dataclasses.replace(table, notes=[*table.notes, *notes])


def _is_text(start: bytes) -> bool:
    """Tell a table whose first column is called PAR1 from a Parquet file."""
    return start[:16].isascii() and start[:16].decode().replace("\t", "").isprintable()


def _from_text(source: str, text: str, request: Request) -> Table:
    if _JSON_START.match(text):
        document = gis.parse_json(source, text)
        if documents.is_saved(document):
            request.refuse(source, "a saved result", "layer", "decimal", "x, y and z")
            return _from_saved(source, documents.from_document(source, document))
        return gis.read_geojson(source, document, request)
    if is_wkt(text):
        return Table(source=source, cells=pd.DataFrame(index=[1]), shapes=[read_wkt(source, text)])
    if ppdata.is_ppdata(text):
        return ppdata.read_ppdata(source, text, request)
    return read_text(source, text, request)


def _from_saved(source: str, content: object) -> Table:
    if isinstance(content, Window):
        return Table(source=source, cells=pd.DataFrame(), window=content, crs=content.crs)
    if not isinstance(content, PointPattern):
        raise InputError(
            f"{source} holds a {type(content).__name__}, not a pattern. "
            + in_python("Open it with dppstat.load.", "Give a file of points.")
        )
    return Table(
        source=source,
        cells=content.marks,
        row_name="row",
        points=content.points,
        window=content.window,
        crs=content.window.crs,
        notes=content.notes,
    )
