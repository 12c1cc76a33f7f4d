"""The one way in which inner loops are compiled."""

import contextlib
import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from dppstat._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops vectorise. The other fast-math flags would break inf and NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache the machine code on disk."""
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    # There may be no folder that can be written; or a later numba may keep its cache otherwise.
    with contextlib.suppress(RuntimeError, AttributeError, OSError):
        dispatcher._cache = _PackageCache(function)
    return dispatcher


def inlined(function: Function) -> Function:
    """Compile into each caller, whose loop can then vectorise."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def awaits_compiling(function: Any) -> bool:
    """Tell whether a compiled function could be kept on disk, and is not there yet."""
    with contextlib.suppress(AttributeError):  # It has no cache of ours.
        return not os.path.exists(function._cache._index_path)
    return False


class _PackageCache(FunctionCache):
    """numba's cache, made to notice any change to the compiled code, and never to stop the work.

    numba looks only at a function's own file, though its machine code holds the functions and the
    constants that it takes from other files.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = (self._cache_file._source_stamp, _compiled_sources())
        self._index_path = self._cache_file._index_path

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can fail in any way.
            self._forget()
            return None
        # Two processes that save two forms of one function at once may take the same file.
        return found if found is None or found.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception:  # The disk is full, or a damaged index could not be removed.
            # The index is written first, and would now point at an older release's code.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            os.remove(self._index_path)


@cache
def _compiled_sources() -> str:
    """Return a digest of the version, and of every file that imports this one."""
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if b"_compiled" in (source := path.read_bytes()):
            digest.update(source)
    return digest.hexdigest()
