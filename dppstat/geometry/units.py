"""The names of units, and what converts one length to another."""

from collections.abc import Iterable

_METRE_WORDS = ("meters", "metres", "meter", "metre")
_PREFIXES = {"nano": "nm", "micro": "µm", "milli": "mm", "centi": "cm", "": "m", "kilo": "km"}
SYMBOLS = {
    **{unit: unit for unit in ("nm", "µm", "mm", "cm", "dm", "m", "km", "ft", "px", "miles")},
    **dict.fromkeys(("um", "μm", "micron", "microns"), "µm"),
    **dict.fromkeys(("pixel", "pixels"), "px"),
    **{prefix + word: unit for prefix, unit in _PREFIXES.items() for word in _METRE_WORDS},
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("deg", "degree", "degrees", "decimal degrees", "dd", "°"), "degrees"),
    **dict.fromkeys(("degrees_east", "degrees_north", "°e", "°n"), "degrees"),
}
_IN_METRES = {
    "nm": 1e-9,
    "µm": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "dm": 0.1,
    "m": 1.0,
    "km": 1e3,
    "ft": 0.3048,
    "miles": 1609.344,
}


def known_unit(text: str | None) -> str | None:
    """Return the usual symbol of a unit, which may be in brackets; None if it is no unit."""
    return SYMBOLS.get((text or "").strip("[]() ").lower())


def is_length(unit: str | None) -> bool:
    """Tell whether this is a known unit of length, of which the pixel is one."""
    return known_unit(unit) not in (None, "degrees")


def conversion(unit: str | None, target: str | None) -> float | None:
    """Return how many of the `target` make one `unit`; None unless both have a fixed size."""
    sizes = [_IN_METRES.get(str(known_unit(each))) for each in (unit, target)]
    if sizes[0] is None or sizes[1] is None:
        return None
    return float(f"{sizes[0] / sizes[1]:.15g}")  # So that a µm is 1,000 nm to the last digit.


def distinct_units(units: Iterable[str | None]) -> list[str]:
    """Return each unit that is stated once, however it is spelled."""
    return list(dict.fromkeys(known_unit(unit) or unit for unit in units if unit))


def as_length(value: float, units: str | None, digits: int = 3) -> str:
    """Write a length with its unit, which may itself be a number of something."""
    number = f"{float(f'{value:.{digits}g}'):,g}"
    if not (units and value):
        return number
    return f"{number} × {units}" if units[0].isdigit() else f"{number} {units}"
