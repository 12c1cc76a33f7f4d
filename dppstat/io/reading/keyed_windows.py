"""The windows of many patterns: one for all, or one for each."""

import dataclasses
import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

import pandas as pd

from dppstat.errors import InputError
from dppstat.geometry.levels import as_label
from dppstat.geometry.window import Window
from dppstat.io.reading.assembly import Reading, Region
from dppstat.io.reading.outlines import outline_of
from dppstat.io.reading.sources import read_table
from dppstat.io.tables.table import Request, reading_a_window
from dppstat.io.tables.text_forms import composed

_KEYS_LISTED = 5

Key = tuple[str, ...]


class KeyedWindows:
    """Finds each pattern's window. `typical` is the one for all, or any of those for each."""

    def __init__(self, given: Any, columns: Sequence[Hashable], reading: Reading) -> None:
        self._by_key: dict[Key, Region] = {}
        self._used: set[Key] = set()
        self._in_order, self._asked = isinstance(given, list), 0
        if isinstance(given, Mapping | list):
            pairs = given.items() if isinstance(given, Mapping) else enumerate(given)
            self._by_key = {_as_key(key): reading.region(each) for key, each in pairs}
            if not self._by_key:
                raise InputError("window is empty. Give one for all the patterns, or one for each.")
        elif columns and _is_table(given):
            self._by_key = _from_table(given, columns, reading)
        self.typical = next(iter(self._by_key.values())) if self._by_key else reading.region(given)

    def region_of(self, source: str, values: Sequence[Any], facts: Sequence[Any]) -> Region:
        """Return the next pattern's window, by its `values` in the table or by its file or name."""
        if not self._by_key:
            return self.typical
        names = [[facts[0]], [PurePath(str(facts[0])).stem]] if facts else []
        tried = (
            [[self._asked]]
            if self._in_order
            else [*([*name, *values] for name in names), values, *names]
        )
        self._asked += 1
        for key in (_as_key(tuple(each)) for each in tried):
            if key in self._by_key:
                self._used.add(key)
                return self._by_key[key]
        raise InputError(
            f"{source} has no window. Those given are for {_listed(list(self._by_key))}. Add its "
            "own, or leave it out of the data."
        )

    def notes_on_unused(self) -> list[str]:
        """Name the windows that no pattern has asked for."""
        unused = [key for key in self._by_key if key not in self._used]
        return [
            f"The windows for {_listed(unused)} have no rows in the data, and are left out. If "
            "they "
            "were searched and found empty, the intensity is too high."
        ] * bool(unused)


def _as_key(key: Any) -> Key:
    parts = key if isinstance(key, tuple) else (key,)
    return tuple(composed(as_label(part)) for part in parts)


def _listed(keys: Sequence[Key]) -> str:
    more = f" and {len(keys) - _KEYS_LISTED:,} more" * (len(keys) > _KEYS_LISTED)
    return ", ".join("/".join(key) for key in keys[:_KEYS_LISTED]) + more


def _is_table(given: Any) -> bool:
    if isinstance(given, str | os.PathLike):
        return os.path.isfile(os.path.expanduser(given))
    return isinstance(given, pd.DataFrame) and not isinstance(given, Window)


@reading_a_window()
def _from_table(given: Any, columns: Sequence[Hashable], reading: Reading) -> dict[Key, Region]:
    """Return a window for each key, or none if the table lacks the keys' columns."""
    table = read_table(given, Request(), "Polygon")
    by_name = {str(name).casefold(): name for name in table.cells}
    if any(str(name).casefold() not in by_name for name in columns):
        return {}
    own = [by_name[str(name).casefold()] for name in columns]
    rows: dict[Key, list[int]] = {}
    for number, key in enumerate(table.cells[own].itertuples(index=False, name=None)):
        rows.setdefault(_as_key(key), []).append(number)
    regions: dict[Key, Region] = {}
    for key, numbers in rows.items():
        shapes = None if table.shapes is None else [table.shapes[i] for i in numbers]
        part = dataclasses.replace(
            table, cells=table.cells.iloc[numbers].drop(columns=own), shapes=shapes
        )
        regions[key] = reading.scaled(outline_of(part, Request(), reading.in_degrees))
    return regions
