"""spatstat's patterns and windows, and data frames, in R's .rds and .rda files."""

import bz2
import gzip
import io
import lzma
import warnings
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from dppstat._extras import import_extra
from dppstat._types import Floats
from dppstat.errors import InputError
from dppstat.geometry.box import Box
from dppstat.geometry.window import Window
from dppstat.io import limits
from dppstat.io.regions import region_of_rings, window_of
from dppstat.io.table import Request, Table, choose_layer

COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 1 << 24


def read_r_data(source: str, data: bytes, request: Request) -> Table:
    """Read the object that was asked for, or the only one that is a pattern, window or table."""
    request.refuse(source, "an R file", "decimal")
    rdata = import_extra("rdata", "r", source)
    data = _unpacked(source, data)
    is_workspace = data.startswith(b"RD")
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # One for each class that it reads as a list.
            parsed = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds")
            content = rdata.conversion.convert(parsed, default_encoding=request.encoding or "utf-8")
    except Exception as error:  # Its errors on a damaged file are of every kind.
        raise InputError(
            f"{source} cannot be read as an R file ({type(error).__name__}: {error})."
        ) from None

    objects = (
        {str(name): value for name, value in content.items()} if is_workspace else {"": content}
    )
    if not is_workspace and _kind(content) is None and isinstance(content, Mapping):
        objects = {str(name): value for name, value in content.items()}
    kinds = {name: kind for name, value in objects.items() if (kind := _kind(value))}
    patterns = [name for name, kind in kinds.items() if kind == "ppp"]
    names = patterns if patterns and request.layer is None else list(kinds)
    name = choose_layer(source, names, request.layer, "ppp, owin or data frame")
    content = objects[name]
    if kinds[name] == "data frame":
        return Table(source=source, cells=_numbered(content), row_name="row")
    request.refuse(source, "a spatstat object", "x, y and z")
    if kinds[name] == "owin":
        return Table(source=source, cells=pd.DataFrame(), window=_window(source, content))
    points: Floats = np.column_stack(
        [np.ma.filled(np.ma.asarray(content[axis], float), np.nan) for axis in "xy"]
    )
    marks = content.get("marks")
    if not isinstance(marks, pd.DataFrame):
        marks = pd.DataFrame({} if marks is None else {"marks": marks}, range(len(points)))
    return Table(
        source=source,
        cells=_numbered(marks),
        row_name="point",
        points=points,
        window=_window(source, content["window"]),
    )


def _unpacked(source: str, data: bytes) -> bytes:
    opener = next((each for magic, each in COMPRESSIONS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    chunks, size = [], 0
    try:
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                size += len(chunk)
                limits.require_at_most(
                    source,
                    size,
                    limits.MAX_FILE_BYTES,
                    "bytes or more unpacked",
                    "Save only the pattern.",
                )
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{source} is damaged: {error}.") from None
    return b"".join(chunks)


def _kind(value: object) -> str | None:
    if isinstance(value, pd.DataFrame):
        return "data frame"
    names = set(value) if isinstance(value, Mapping) else set()
    if {"window", "n", "x", "y"} <= names:
        return "ppp"
    return "owin" if {"type", "xrange", "yrange"} <= names and "v" not in names else None


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(range(1, len(frame) + 1)).rename(columns=str)


def _window(source: str, owin: Mapping[str, Any]) -> Window:
    kind = str(owin["type"][0])
    if kind == "rectangle":
        window: Window = Box(*np.array([owin["xrange"], owin["yrange"]], float).T)
    elif kind == "polygonal":
        boundary = owin["bdry"].values() if isinstance(owin["bdry"], Mapping) else owin["bdry"]
        rings = [np.column_stack([ring["x"], ring["y"]]).astype(float) for ring in boundary]
        window = window_of(source, region_of_rings(source, rings))
    else:
        window = window_of(source, _pixels(owin))
    return window._labelled(_units(owin.get("units")), None)


def _pixels(mask: Mapping[str, Any]) -> shapely.Geometry:
    """Return the union of a mask's pixels, from the runs along its rows."""
    inside = np.asarray(mask["m"], bool)
    xs, ys = (
        np.linspace(mask[key][0], mask[key][1], count + 1)
        for key, count in zip(("xrange", "yrange"), inside.shape[::-1], strict=True)
    )
    rows, ends = np.nonzero(np.diff(inside, axis=1, prepend=False, append=False))
    runs = shapely.box(xs[ends[::2]], ys[rows[::2]], xs[ends[1::2]], ys[rows[::2] + 1])
    return shapely.union_all(runs).simplify(0)


def _units(units: Any) -> str | None:
    if not isinstance(units, Mapping) or str(units["plural"][0]) == "units":
        return None
    multiplier, name = float(units["multiplier"][0]), str(units["plural"][0])
    return name if multiplier == 1 else f"{multiplier:g} {name}"
