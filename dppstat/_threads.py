"""Holding the linear algebra to one thread.

NumPy and SciPy each bring a BLAS, whose idle threads keep the cores busy for a while. Work that
goes back and forth between the two is then up to twenty times slower than on one thread.
"""

import importlib
import threading
from contextlib import ContextDecorator
from functools import cache

from threadpoolctl import LibController, ThreadpoolController


class _OneThread(ContextDecorator):
    """Limits the whole process, until the last of its threads that asked for it is done."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._before: list[tuple[LibController, int]] = []

    # The controller's own limit() would add a tenth to the time of a small simulation.
    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
                self._before = [each for each in counts if each[1] > 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library, count in self._before:
                    library.set_num_threads(count)


one_blas_thread = _OneThread()


@cache
def _libraries() -> list[LibController]:
    """Find the BLAS libraries once, as the search takes longer than a small simulation."""
    importlib.import_module("scipy.linalg")  # Only those that are loaded are found.
    return ThreadpoolController().select(user_api="blas").lib_controllers
