"""spatstat's patterns and windows, and data frames, in R's .rds and .rda files."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from dppstat._arguments import distinct_names
from dppstat._extras import import_extra
from dppstat._types import Floats
from dppstat.geometry.box import Box
from dppstat.geometry.window import Window
from dppstat.io.formats.damage import as_file_of
from dppstat.io.formats.r_classes import CONSTRUCTORS
from dppstat.io.geography.masks import pixel_region
from dppstat.io.geography.regions import region_of_rings, window_of
from dppstat.io.tables.table import Request, Table, choose_layer

_HYPERCOLUMNS = "hypercolumns"  # Where a hyperframe keeps its columns of objects, beside its "df".
_DEEPEST_LIST = 4  # Deeper lists are the insides of fitted models, not data.
_ROUNDING = 1e-6  # In pixels.
# The patterns that keep their points in a hyperframe: in three dimensions, and on a network.
_WITH_HYPERFRAMES = ("pp3", "lpp")
_ON_A_NETWORK = (
    "{} is a pattern on a network. It is read as a planar one in the window around the network, "
    "where points that keep to lines look clustered. No model here takes distances along lines."
)


class _Found(NamedTuple):
    """An object that can be read, the names that lead to it through lists, and its kind."""

    path: tuple[str, ...]
    kind: str
    value: Any


def read_r_data(source: str, data: bytes, request: Request) -> Table:
    """Read the object that was asked for, or the only one that is a pattern, window or table."""
    found, convert = _parsed(source, data, request)
    return _table(source, _choose(source, found, request.layer), convert, request)


def read_r_list(
    source: str, data: bytes, request: Request
) -> list[tuple[dict[Hashable, Any], Table]]:
    """Read a list of patterns or tables, each with its name and its row of a hyperframe."""
    found, convert = _parsed(source, data, request)
    lists: dict[str, list[_Found]] = {}
    wholes = {each.path for each in found if each.kind in _WITH_HYPERFRAMES}
    usable = [
        each
        for each in found
        if each.kind != "owin" and not any(each.path[:i] in wholes for i in range(len(each.path)))
    ]
    has_patterns = any(each.kind != "data frame" for each in usable)
    for each in usable:
        name = "$".join(part for part in each.path[:-1] if part != _HYPERCOLUMNS)
        if each.path and not (has_patterns and each.kind == "data frame"):
            lists.setdefault(name, []).append(each)
    several = [name for name, members in lists.items() if name or len(members) > 1]
    if not several or (request.layer is not None and request.layer not in several):
        return [({}, _table(source, _choose(source, found, request.layer), convert, request))]
    members = lists[choose_layer(source, several, request.layer, "list of patterns")]
    rows: list[dict[Hashable, Any]] = [{} for _ in members]
    if members[0].path[-3:-2] == (_HYPERCOLUMNS,):
        for each in (each for each in found if each.path == (*members[0].path[:-3], "df")):
            with _as_r_file(source):
                rows = (
                    _numbered(convert(each.value)).to_dict("records")
                    if len(each.value.value)
                    else rows
                )
    return [
        (
            {"name": each.path[-1], **row},
            _table(f"{source} ({each.path[-1]})", each, convert, request),
        )
        for each, row in zip(members, rows, strict=True)
    ]


def _parsed(
    source: str, data: bytes, request: Request
) -> tuple[list[_Found], Callable[[Any], Any]]:
    """Return the objects that can be read, and the function that converts one."""
    request.refuse(source, "an R file", "decimal")
    rdata = import_extra("rdata", "r", source)
    is_workspace = data.startswith(b"RD")
    convert = partial(
        rdata.conversion.convert,
        constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **CONSTRUCTORS},
        default_encoding=request.encoding or "utf-8",
    )
    # Only what is chosen is converted, as rdata cannot convert all that a workspace may hold.
    with _as_r_file(source):
        root = rdata.parser.parse_data(data, extension=".rda" if is_workspace else ".rds").object
        return list(_usable(_pairs(root) if is_workspace else {"": root}, convert)), convert


def _table(source: str, chosen: _Found, convert: Callable[[Any], Any], request: Request) -> Table:
    with _as_r_file(source):
        content = convert(chosen.value)
    if chosen.kind == "pp3":
        domain = content["domain"]
        box = Box(*np.array([domain[f"{axis}range"] for axis in "xyz"], float).T)
        window = box._labelled(_units(domain.get("units")), None)
        return Table(
            source=source, cells=_numbered(content["data"]["df"]), row_name="point", window=window
        )
    if chosen.kind == "lpp":
        return Table(
            source=source,
            cells=_numbered(content["data"]["df"]).drop(columns=["seg", "tp"]),
            row_name="point",
            window=_window(source, content["domain"]["window"]),
            doubts=[_ON_A_NETWORK.format(source)],
        )
    if chosen.kind == "data frame":
        return Table(source=source, cells=_numbered(content), row_name="row")
    request.refuse(source, "a spatstat object", "x, y and z")
    if chosen.kind == "owin":
        return Table(source=source, cells=pd.DataFrame(), window=_window(source, content))
    points: Floats = np.column_stack(
        [np.ma.filled(np.ma.asarray(content[axis], float), np.nan) for axis in "xy"]
    )
    marks, is_vertices = content.get("marks"), chosen.kind == "vertices"
    if not isinstance(marks, pd.DataFrame):
        marks = pd.DataFrame({} if marks is None else {"marks": marks}, range(len(points)))
    return Table(
        source=source,
        cells=_numbered(marks),
        row_name="point",
        points=points,
        window=_window(source, content["window"]),
        doubts=[f"{source} is a network, and the points are its vertices."] if is_vertices else [],
    )


@contextmanager
def _as_r_file(source: str) -> Iterator[None]:
    # rdata warns of each class that it reads as a list.
    with as_file_of(source, "an R file"), warnings.catch_warnings(action="ignore"):
        yield


def _pairs(node: Any) -> dict[str, Any]:
    """Return the values of an R pairlist by name: a workspace's objects, or attributes."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        pairs[symbol.value.value.decode(errors="replace")], node = node.value
    return pairs


def _usable(
    objects: Mapping[str, Any], convert: Callable[[Any], Any], path: tuple[str, ...] = ()
) -> Iterator[_Found]:
    """Yield the patterns, windows and data frames among these objects, and in their lists."""
    for name, value in objects.items():
        if value.info.type.name != "VEC":
            continue
        attributes, here = _pairs(value.attributes), (*path, name) if name else path
        names, classes = (
            list(map(str, convert(attributes[key]))) if key in attributes else []
            for key in ("names", "class")
        )
        if "data.frame" in classes:
            yield _Found(here, "data frame", value)
        elif {"window", "n", "x", "y"} <= set(names):
            yield _Found(here, "ppp", value)
        elif {"type", "xrange", "yrange"} <= set(names):
            if "v" not in names:  # With values, it is an image.
                yield _Found(here, "owin", value)
        else:
            yield from (_Found(here, kind, value) for kind in _WITH_HYPERFRAMES if kind in classes)
            if len(here) >= _DEEPEST_LIST:
                continue
            labels = [each or str(i) for i, each in enumerate(names or [""] * len(value.value), 1)]
            members = dict(zip(distinct_names(labels), value.value, strict=True))
            for each in _usable(members, convert, here):
                is_vertices = "linnet" in classes and each.kind == "ppp"
                yield each._replace(kind="vertices") if is_vertices else each


def _choose(source: str, found: list[_Found], layer: str | None) -> _Found:
    """Take the object that is named, in full or by its last name; or else the likeliest."""
    if layer is None and found:
        depth = min(len(each.path) for each in found)
        found = [each for each in found if len(each.path) == depth]
        found = [each for each in found if each.kind not in ("owin", "data frame")] or found
    by_name = {"$".join(each.path): each for each in found}
    if layer is not None and layer not in by_name:
        ending = {name: each for name, each in by_name.items() if each.path[-1:] == (layer,)}
        by_name, layer = (ending, None) if ending else (by_name, layer)
    return by_name[choose_layer(source, list(by_name), layer, "ppp, owin or data frame")]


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
        window = _pixels(source, owin)
    return window._labelled(_units(owin.get("units")), None)


def _pixels(source: str, mask: Mapping[str, Any]) -> Window:
    """Return the union of a mask's pixels, which in a cropped one do not fill its frame."""
    edges, slack = [], 0.0
    for axis, centres in (("x", mask["xcol"]), ("y", mask["yrow"])):
        step, frame = float(mask[f"{axis}step"][0]), np.asarray(mask[f"{axis}range"], float)
        ends = np.array([centres[0] - step / 2, centres[-1] + step / 2])
        if np.abs(ends - frame).max() < _ROUNDING * step:
            ends = frame
        else:  # spatstat gives a point in the rest of the frame to the nearest pixel.
            slack = max(slack, step)
        edges.append(np.linspace(ends[0], ends[1], len(centres) + 1))

    def placed(pixels: Floats) -> Floats:
        columns, rows = pixels.astype(int).T
        return np.column_stack([edges[0][columns], edges[1][rows]])

    region = pixel_region(source, np.asarray(mask["m"], bool))
    window = window_of(source, shapely.transform(region, placed))
    window._slack = slack
    return window


def _units(units: Any) -> str | None:
    if not isinstance(units, Mapping) or str(units["plural"][0]) == "units":
        return None
    multiplier, name = float(units["multiplier"][0]), str(units["plural"][0])
    return name if multiplier == 1 else f"{multiplier:g} {name}"
