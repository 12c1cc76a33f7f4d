"""What some programs write above and under their tables."""

import dataclasses
import re

from dppstat.io.tables.table import Table

# Zeiss ZEN ends an Elyra table with an empty line, which may hold a NUL, and the image's sizes.
_ELYRA_FOOTER = re.compile(rb"\n[\0\s]*VoxelSizeX\s*:")
_FOOTER_BYTES = 1 << 16
_TRACKMATE_TITLES = 2  # Under its keys come the names and the short names, and then the units.


def without_footer(data: bytes) -> tuple[bytes, list[str]]:
    """Cut off the footer of an Elyra table, and say so."""
    found = _ELYRA_FOOTER.search(data, max(len(data) - _FOOTER_BYTES, 0))
    return (
        (data[: found.start()], ["Elyra's footer under the table was skipped."])
        if found
        else (data, [])
    )


def without_extra_headers(table: Table) -> Table:
    """Drop the rows of longer names that TrackMate writes under its header."""
    if "POSITION_X" not in list(table.cells):
        return table
    first = table.cells.iloc[:_TRACKMATE_TITLES, list(table.cells).index("POSITION_X")].tolist()
    if first != ["X"] * _TRACKMATE_TITLES:
        return table
    note = (
        f"TrackMate's further headers on {table.name_rows(table.cells.index[: len(first)])} were "
        "skipped."
    )
    return dataclasses.replace(
        table, cells=table.cells.iloc[len(first) :], notes=[*table.notes, note]
    )
