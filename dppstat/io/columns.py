"""Finding the columns of the coordinates by their names."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from dppstat._arguments import is_whole
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.io.table import Column

_LONGITUDES = ("lon", "long", "lng", "longitude")
_LATITUDES = ("lat", "latitude")
_AXES = {
    **dict.fromkeys(("x", "gx", "xm", "easting", "eastings", "east", *_LONGITUDES), 0),
    **dict.fromkeys(("y", "gy", "ym", "northing", "northings", "north", *_LATITUDES), 1),
    **dict.fromkeys(("z", "zm"), 2),
}
# Words that may stand beside an axis. Any other, as in "sigma x" or "bounding box x", is no place.
_QUALIFIERS = {
    *("centroid", "center", "centre", "position", "pos", "location", "loc", "point", "cell", "map"),
    *("coord", "coords", "coordinate", "coordinates", "utm", "local", "global", "decimal", "gps"),
}
_UNITS = {
    **{unit: unit for unit in ("nm", "µm", "mm", "cm", "dm", "m", "km", "ft", "px", "miles")},
    **dict.fromkeys(("um", "μm", "micron", "microns"), "µm"),
    **dict.fromkeys(("pixel", "pixels"), "px"),
    **dict.fromkeys(("meters", "metres"), "m"),
    **dict.fromkeys(("deg", "degrees", "dd", "°"), "degrees"),
}
_BRACKETS = re.compile(r"[\[(]([^\])]*)[\])]")
_WORD_BREAK = re.compile(
    r"[\s_.:/-]+|(?<=[a-z])(?=[A-Z])|(?<=^[xyzXYZ])(?=(?i:coord|pos|cent|loc))"
)


class _Name(NamedTuple):
    """A column's name taken apart. Those of one set of coordinates differ only in the axis."""

    axis: int
    kind: str
    qualifiers: frozenset[str]
    units: str | None


class Coordinates(NamedTuple):
    """The positions of the coordinates' columns, and what their names say."""

    positions: list[int]
    units: str | None
    is_geographic: bool


class NoCoordinatesError(InputError):
    """These names are not those of a table of points."""


def find_coordinates(
    source: object, names: Sequence[Hashable], axes: Sequence[Column]
) -> Coordinates:
    """Take the columns that were named, and find the others."""
    texts = [str(name).strip() for name in names]
    given = {
        axis: _named(source, texts, each) for axis, each in enumerate(axes) if each is not None
    }
    wanted = [axis for axis in range(len(axes)) if axis not in given]
    found = {**given, **_recognised(source, texts, wanted, len(axes))}
    positions = [found[axis] for axis in range(len(axes))]
    chosen = [texts[position] for position in positions]
    if len(set(positions)) < len(axes):
        raise InputError(
            f"The coordinates need {len(axes)} different columns, not {', '.join(chosen)}."
        )

    parsed = list(map(_parse, chosen))
    units = {name.units for name in parsed if name and name.units}
    if len(units) > 1:
        raise InputError(
            f"{source}: the coordinates {', '.join(chosen)} have different units. Convert one."
        )
    angles = [name.axis if name and name.kind == "lonlat" else None for name in parsed[:2]]
    if angles == [1, 0]:
        raise InputError(
            f"x is {chosen[0]!r} and y is {chosen[1]!r}, but x must be the longitude. Swap them."
        )
    return Coordinates(
        positions,
        next(iter(units), None),
        angles == [0, 1] or (units == {"degrees"} and len(axes) == 2),
    )


def _named(source: object, names: Sequence[str], wanted: str | int) -> int:
    text = str(wanted).strip()
    for matches in (
        [i for i, name in enumerate(names) if name == text],
        [i for i, name in enumerate(names) if name.casefold() == text.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{source} has more than one column named {text!r}. Rename one.")
    if (is_whole(wanted) or text.isdecimal()) and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise _missing(source, names, text)


def _recognised(source: object, names: Sequence[str], wanted: list[int], d: int) -> dict[int, int]:
    """Prefer the plain names x, y and z; failing those, there must be just one set."""
    plain, folded = coordinate_names(d), [name.casefold() for name in names]
    if all(plain[axis] in folded for axis in wanted):
        for axis in wanted:
            if len(both := [name for name in names if name.casefold() == plain[axis]]) > 1:
                raise InputError(
                    f"{source} has more than one column named {both[0]!r}. Rename one, or choose "
                    "by number with x= and y=, or --x and --y."
                )
        return {axis: folded.index(plain[axis]) for axis in wanted}
    sets: dict[tuple[object, ...], dict[int, list[int]]] = {}
    for position, name in enumerate(map(_parse, names)):
        if name is not None and name.axis in wanted:
            sets.setdefault(name[1:], {}).setdefault(name.axis, []).append(position)
    whole = [each for each in sets.values() if len(each) == len(wanted)]
    if not whole:
        lacking = [axis for axis in wanted if not any(axis in each for each in sets.values())]
        raise _missing(source, names, plain[(lacking or wanted)[0]])
    rivals = sorted(position for each in whole for group in each.values() for position in group)
    if len(rivals) > len(wanted):
        raise InputError(
            f"{source} has several sets of coordinates: "
            f"{', '.join(repr(names[i]) for i in rivals)}. Choose with x= and y=, or --x and --y."
        )
    return {axis: group[0] for axis, group in whole[0].items()}


def _parse(name: str) -> _Name | None:
    bracketed = [text.strip() for text in _BRACKETS.findall(name)]
    words = [word.lower() for word in _WORD_BREAK.split(_BRACKETS.sub(" ", name).strip()) if word]
    units = [_UNITS[word] for word in words if word in _UNITS]
    units += [_UNITS.get(text.lower(), text) for text in bracketed if text]
    axes = [word for word in words if word in _AXES]
    qualifiers = frozenset(words) - {*axes, *_UNITS}
    if len(axes) != 1 or len(units) > 1 or not qualifiers <= _QUALIFIERS:
        return None
    word = axes[0]
    kind = (
        "lonlat"
        if word in _LONGITUDES + _LATITUDES
        else "map"
        if len(word) > 2
        else re.sub("[xyz]", "", word)
    )
    return _Name(_AXES[word], kind, qualifiers, next(iter(units), None))


def _missing(source: object, names: Sequence[str], wanted: str) -> NoCoordinatesError:
    listed = ", ".join(repr(name[:40]) for name in names[:20])
    return NoCoordinatesError(
        f"{source} has no column {wanted!r}; it has {listed}. Name the coordinate columns with x= "
        "and y=, or --x and --y."
    )
