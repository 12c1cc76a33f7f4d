"""Finding the columns of the coordinates by their names."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from dppstat._arguments import is_whole
from dppstat.errors import InputError
from dppstat.geometry.pattern import coordinate_names
from dppstat.geometry.units import SYMBOLS, is_length, known_unit
from dppstat.io.tables.programs import Export, exports_with
from dppstat.io.tables.table import Column, reading_option
from dppstat.io.tables.text_forms import composed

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
# Whatever else a name says, these words in a pair of columns make them longitude and latitude.
_ANGLE_WORDS = (
    re.compile(r"\w*longitude\w*|(dec|dd)?(lon|long|lng)(dd|deg|dec)?\d*"),
    re.compile(r"\w*latitude\w*|(dec|dd)?lat(dd|deg|dec)?\d*"),
)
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
    """The positions of the coordinates' columns, and what their names say.

    A coordinate has two positions in a row if it is the middle of a box.
    """

    positions: list[int]
    units: str | None
    is_geographic: bool
    # Whether the names only suggest longitude and latitude, so that the values must agree.
    may_be_geographic: bool = False
    note: str | None = None


class NoCoordinatesError(InputError):
    """These names are not those of a table of points."""


def find_coordinates(
    source: object, names: Sequence[Hashable], axes: Sequence[Column]
) -> Coordinates:
    """Take the columns that were named; find the others by name, or by the table's program."""
    texts = [str(name).strip() for name in names]
    exports = exports_with(texts, len(axes)) if all(x is None for x in axes[:2]) else []
    try:
        found = _by_names(source, texts, axes)
    except InputError:
        if not exports:
            raise
        return _as_exported(source, texts, axes, exports[0])
    # Columns that the user has added, such as x and y, come before the program's own.
    taken = [[texts[position]] for position in found.positions]
    if any(taken == each.axes[: len(axes)] for each in exports):
        return _as_exported(source, texts, axes, exports[0])
    return found


def _as_exported(
    source: object, texts: list[str], axes: Sequence[Column], export: Export
) -> Coordinates:
    positions: list[int] = []
    for given, own in zip(axes, export.axes, strict=False):
        positions += map(texts.index, own) if given is None else [_named(source, texts, given)]
    note = export.note([texts[position] for position in positions], len(axes))
    return Coordinates(positions, export.units, False, note=note)


def _by_names(source: object, texts: list[str], axes: Sequence[Column]) -> Coordinates:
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
    units = {
        name.units if name else _stated_unit(text)
        for name, text in zip(parsed, chosen, strict=True)
    } - {None}
    if len(units) > 1:
        if all(parsed):
            raise InputError(
                f"{source}: the coordinates {', '.join(chosen)} have different units. Convert one."
            )
        units = set()  # The end of a name such as "centroid_m" need not be a unit.
    angles = [name.axis if name and name.kind == "lonlat" else None for name in parsed[:2]]
    unit = next(iter(units), None)
    if is_length(unit):
        return Coordinates(positions, unit, False)
    if angles == [1, 0]:
        raise InputError(
            f"x is {chosen[0]!r} and y is {chosen[1]!r}, but x must be the longitude. Swap them."
        )
    return Coordinates(
        positions,
        unit,
        angles == [0, 1] or (unit == "degrees" and len(axes) == 2),
        list(map(angle_named, chosen)) == [0, 1],
    )


def x_and_y() -> str:
    """Spell the options that choose the columns."""
    return f"{reading_option('x')} and {reading_option('y')}"


def angle_named(name: str) -> int | None:
    """Return 0 if a name speaks of longitude, 1 if of latitude, and otherwise None."""
    words = words_of(name)
    axes = [axis for axis, each in enumerate(_ANGLE_WORDS) if any(map(each.fullmatch, words))]
    return axes[0] if len(axes) == 1 and not is_length(_stated_unit(name)) else None


def words_of(name: str) -> list[str]:
    """Split a column's name into words in lower case, without what it has in brackets."""
    return [word.lower() for word in _WORD_BREAK.split(_BRACKETS.sub(" ", name).strip()) if word]


def _stated_unit(name: str) -> str | None:
    """Return the unit in brackets or at the end of a name that is otherwise not understood."""
    candidates = [*_BRACKETS.findall(name), *words_of(name)[1:][-1:]]
    return next(filter(None, map(known_unit, candidates)), None)


def _named(source: object, names: Sequence[str], wanted: str | int) -> int:
    text, names = composed(str(wanted).strip()), list(map(composed, names))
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
                    f"by number with {x_and_y()}."
                )
        return {axis: folded.index(plain[axis]) for axis in wanted}
    sets: dict[tuple[object, ...], dict[int, list[int]]] = {}
    for position, name in enumerate(map(_parse, names)):
        if name is not None and name.axis in wanted:
            sets.setdefault(name[1:], {}).setdefault(name.axis, []).append(position)
    whole = [each for each in sets.values() if len(each) == len(wanted)]
    if not whole and d == 2:
        angles = list(map(angle_named, names))
        if all(angles.count(axis) == 1 for axis in wanted):
            return {axis: angles.index(axis) for axis in wanted}
    if not whole:
        lacking = [axis for axis in wanted if not any(axis in each for each in sets.values())]
        raise _missing(source, names, plain[(lacking or wanted)[0]])
    rivals = sorted(position for each in whole for group in each.values() for position in group)
    if len(rivals) > len(wanted):
        raise InputError(
            f"{source} has several sets of coordinates: "
            f"{', '.join(repr(names[i]) for i in rivals)}. Choose with {x_and_y()}."
        )
    return {axis: group[0] for axis, group in whole[0].items()}


def _parse(name: str) -> _Name | None:
    bracketed = [text.strip() for text in _BRACKETS.findall(name)]
    words = list(dict.fromkeys(words_of(name)))  # CODEX writes each name twice, as X:X.
    units = [SYMBOLS[word] for word in words if word in SYMBOLS]
    units += [SYMBOLS.get(text.lower(), text) for text in bracketed if text]
    axes = [word for word in words if word in _AXES]
    qualifiers = frozenset(words) - {*axes, *SYMBOLS}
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
    listed = ", ".join(repr(name[:40]) for name in names[:20] if name)
    return NoCoordinatesError(
        f"{source} has no column {wanted!r}; it has {listed}. Name the coordinate columns with "
        f"{x_and_y()}."
    )
