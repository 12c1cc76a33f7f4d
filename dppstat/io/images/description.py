"""What ImageJ and OME write in a TIFF file's description: the size of a pixel, and the planes."""

import math
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree import ElementTree

from dppstat.geometry.units import conversion, known_unit


class Description(NamedTuple):
    """The sides of a pixel along x, y and z; and how many planes there are, where that is said."""

    sides: tuple[float, float, float] = (1.0, 1.0, 1.0)
    units: str | None = None
    planes: int | None = None
    slices: int | None = None


def described(tags: Mapping[str, str]) -> Description:
    """Read the tags that GDAL has found. A damaged description counts as none."""
    text = tags.get("TIFFTAG_IMAGEDESCRIPTION", "")
    try:
        if text.startswith("ImageJ="):
            return _by_imagej(text, tags)
        # A description that declares entities is no OME's, and could unpack to any size.
        if "<OME" in text and "<!ENTITY" not in text:
            return _by_ome(text)
    except (ValueError, ZeroDivisionError, ElementTree.ParseError):
        pass
    return Description()


def _by_imagej(text: str, tags: Mapping[str, str]) -> Description:
    entries = dict(line.split("=", 1) for line in text.splitlines() if "=" in line)
    planes = int(entries.get("images", 1))
    others = int(entries.get("channels", 1)) * int(entries.get("frames", 1))
    width = 1 / float(tags.get("TIFFTAG_XRESOLUTION", 1))
    height = 1 / float(tags.get("TIFFTAG_YRESOLUTION", 1))
    sides = (width, height, abs(float(entries.get("spacing", 1))))
    unit = entries.get("unit", "")
    units = [entries.get(key, unit) for key in ("unit", "yunit", "zunit")]
    units = [each.replace("\\u00B5", "µ") for each in units]
    return _in_one_unit(sides, units)._replace(planes=planes, slices=planes // others)


def _by_ome(text: str) -> Description:
    pixels = ElementTree.fromstring(text).find(".//{*}Pixels")
    if pixels is None:
        return Description()
    slices = int(pixels.get("SizeZ", 1))
    if "PhysicalSizeX" not in pixels.attrib:
        return Description(slices=slices)
    width = float(pixels.attrib["PhysicalSizeX"])
    sides = (width, *(float(pixels.get(f"PhysicalSize{axis}", width)) for axis in "YZ"))
    units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "XYZ"]
    return _in_one_unit(sides, units)._replace(slices=slices)


def _in_one_unit(sides: tuple[float, ...], units: list[str]) -> Description:
    """Give the sides in the unit of the first, if all are lengths."""
    factors = [conversion(unit, units[0]) or math.nan for unit in units]
    width, height, depth = (side * factor for side, factor in zip(sides, factors, strict=True))
    if not all(0 < side < math.inf for side in (width, height, depth)):
        return Description()
    return Description((width, height, depth), known_unit(units[0]))
