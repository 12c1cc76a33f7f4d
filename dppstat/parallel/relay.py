"""Carrying warnings from a worker in another process back to the user."""

import pickle
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, NamedTuple

from dppstat._warnings import warn
from dppstat.errors import DPPWarning


class Caught(NamedTuple):
    """A warning, and the line that it points at. Filters may go by the name of its module."""

    text: str
    category: type[Warning]
    filename: str
    lineno: int
    module: str

    def repeat(self) -> None:
        """Give the warning here, where the user's filters decide what becomes of it."""
        if self.category is DPPWarning:
            warn(self.text)
        else:
            warnings.warn_explicit(*self)


class _Collector:
    """Takes over a worker's warnings while any of its threads runs a batch.

    `warnings.catch_warnings` changes the whole process, so the threads share one use of it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._caught: ContextVar[dict[Caught, None]] = ContextVar("caught")

    @contextmanager
    def __call__(self) -> Iterator[dict[Caught, None]]:
        """Collect this thread's distinct warnings in order, as the keys of a dict."""
        with self._lock:
            if not self._users:
                self._saved = warnings.catch_warnings(action="always")
                self._saved.__enter__()
                self._show, warnings.showwarning = warnings.showwarning, self._collect
            self._users += 1
        token = self._caught.set({})
        try:
            yield self._caught.get()
        finally:
            self._caught.reset(token)
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._saved.__exit__(None, None, None)

    def _collect(
        self,
        message: Any,
        category: Any,
        filename: str,
        lineno: int,
        file: Any = None,
        line: Any = None,
    ) -> None:
        if (caught := self._caught.get(None)) is None:
            self._show(message, category, filename, lineno, file, line)
        else:
            sendable = next(each for each in category.__mro__ if _can_be_sent(each))
            caught[Caught(str(message), sendable, filename, lineno, _module_of(filename))] = None


def _module_of(filename: str) -> str:
    modules = [item for item in list(sys.modules.items()) if isinstance(item[1], ModuleType)]
    names = (name for name, each in modules if vars(each).get("__file__") == filename)
    return next(names, filename.removesuffix(".py"))


def _can_be_sent(category: type) -> bool:
    try:
        pickle.dumps(category)
    except (pickle.PicklingError, AttributeError):  # The class was defined inside a function.
        return False
    return True


collecting_warnings = _Collector()
