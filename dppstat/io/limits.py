"""The limits on what is read, and reading a file within them."""

import os
from pathlib import Path

from dppstat._memory import require_memory
from dppstat.errors import InputError

# Well above real surveys. They keep a damaged file from taking all the memory.
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_ROWS = 20_000_000
MAX_VERTICES = 1_000_000
MAX_CELLS = 100_000_000
FEWER_COLUMNS = "Keep only the columns and the region that you need."

_BYTES_PER_ROW = 600  # While a CSV file is read (docs/benchmarks.md).
_COPIES_OF_A_TABLE = 3  # A library's own, pandas', and the marks.
_SIGNATURE_BYTES = 512


def require_at_most(source: object, count: int, limit: int, things: str, remedy: str) -> None:
    """Raise InputError if a source holds too many things."""
    if count > limit:
        raise InputError(f"{source} has {count:,} {things}, over the limit of {limit:,}. {remedy}")


def require_few_rows(source: object, count: int) -> None:
    """Raise InputError if a source holds too many rows."""
    remedy = "Keep only the region that you need."
    require_at_most(source, count, MAX_ROWS, "rows", remedy)
    require_memory(_BYTES_PER_ROW * count, f"Reading {source}", remedy)


def require_few_cells(source: object, rows: int, columns: int, bytes_each: float) -> None:
    """Raise InputError if a table is too long, or too wide for the memory."""
    require_few_rows(source, rows)
    require_memory(
        rows * (_BYTES_PER_ROW + columns * bytes_each), f"Reading {source}", FEWER_COLUMNS
    )


def require_few_bytes(source: object, size: int, *, is_counted_in_full: bool = True) -> None:
    """Raise InputError if a table is too large once it is unpacked."""
    things = "bytes unpacked" if is_counted_in_full else "bytes or more unpacked"
    require_at_most(source, size, MAX_UNPACKED_BYTES, things, FEWER_COLUMNS)
    require_memory(_COPIES_OF_A_TABLE * size, f"Reading {source}", FEWER_COLUMNS)


def as_path(name: str | os.PathLike[str]) -> Path:
    """Return a path, in which a leading ~ is the home folder unless a file is called so."""
    return Path(name if os.path.lexists(name) else os.path.expanduser(name))


def start_of(path: Path) -> bytes:
    """Return the first bytes of a file; none of a pipe, which can be read only once."""
    if path.is_dir() and path.suffix.lower() == ".zarr":
        raise InputError(
            f"{path} is a Zarr store, which is not read. Save its table as .h5ad or Parquet."
        )
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_SIGNATURE_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return b""


def read_bytes(path: Path) -> bytes:
    """Return a file's content. A pipe has no size, so the limit is checked again afterwards."""
    remedy = FEWER_COLUMNS
    try:
        require_at_most(path, path.stat().st_size, MAX_FILE_BYTES, "bytes", remedy)
        with path.open("rb") as file:
            data = file.read() if path.is_file() else file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    require_at_most(path, len(data), MAX_FILE_BYTES, "bytes or more", remedy)
    return data
