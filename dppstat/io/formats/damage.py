"""Turning a library's errors on a damaged file into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from dppstat.errors import InputError


@contextmanager
def as_file_of(source: str, name: str) -> Iterator[None]:
    """Say, of an error inside the block, that the source cannot be read in the format `name`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The libraries' errors on a damaged file are of every kind.
        raise InputError(
            f"{source} cannot be read as {name} ({type(error).__name__}: {error})."
        ) from None
