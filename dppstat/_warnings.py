"""Warnings that point at the user's own line, and are not repeated within one job."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dppstat._caller import entry_point
from dppstat.errors import DPPWarning

_given: ContextVar[set[str] | None] = ContextVar("warnings_given", default=None)


def warn(message: str) -> None:
    """Give a DPPWarning, unless the enclosing `each_warning_once` has had this one."""
    if (given := _given.get()) is not None:
        if message in given:
            return
        given.add(message)
    warnings.warn(message, DPPWarning, stacklevel=entry_point().stacklevel)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Drop the repeats of a warning inside the block.

    Python's own record of past warnings is cleared whenever a library changes the filters.
    """
    given = _given.get()
    token = _given.set(set() if given is None else given)
    try:
        yield
    finally:
        _given.reset(token)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Give no DPPWarning inside the block, and leave later code free to give the same."""
    token = _given.set(set())
    try:
        with warnings.catch_warnings(action="ignore", category=DPPWarning):
            yield
    finally:
        _given.reset(token)
