"""Holding the linear algebra to one thread.

NumPy and SciPy each bring a BLAS, whose idle threads keep the cores busy for a while. Work that
goes back and forth between the two is then up to twenty times slower than on one thread.
"""

import importlib
import threading
from contextlib import ContextDecorator
from functools import cache

from threadpoolctl import ThreadpoolController


class _OneThread(ContextDecorator):
    """Limits the whole process, until the last of its threads that asked for it is done."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneThread()


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the BLAS libraries once, as the search takes longer than a small simulation."""
    importlib.import_module("scipy.linalg")  # Only those that are loaded are found.
    return ThreadpoolController()
