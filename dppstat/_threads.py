"""Holding the linear algebra to one thread, and using its threads for other work.

NumPy and SciPy each bring a BLAS, whose idle threads keep the cores busy for a while. Work that
goes back and forth between the two is then up to twenty times slower than on one thread.
"""

import importlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ContextDecorator
from functools import cache
from typing import TypeVar

from threadpoolctl import LibController, ThreadpoolController

Item = TypeVar("Item")
Value = TypeVar("Value")


class _OneThread(ContextDecorator):
    """Limits the calling thread, in a way that suits a library's setting of either scope.

    OpenBLAS has one setting for the process, which must stay until the last thread is done. MKL
    has one for each thread, which that thread must set and restore itself.
    """

    def __init__(self) -> None:
        self._lock, self._own = threading.Lock(), threading.local()
        self._users = 0
        self._set_per_thread: set[LibController] = set()
        self._left_to_the_last: dict[LibController, int] = {}

    def __enter__(self) -> None:
        self._own.depth = getattr(self._own, "depth", 0) + 1
        if self._own.depth > 1:
            return
        with self._lock:
            counts = {library: library.get_num_threads() for library in _blas_libraries()}
            self._own.counts = {each: n for each, n in counts.items() if n not in (None, 1)}
            if self._users:  # Another thread has set these to 1, and yet here they are not.
                self._set_per_thread.update(self._own.counts)
            for library in self._own.counts:
                _set(library, 1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        self._own.depth -= 1
        if self._own.depth:
            return
        with self._lock:
            self._users -= 1
            for library, count in self._own.counts.items():
                if library in self._set_per_thread:
                    _set(library, count)
                else:
                    self._left_to_the_last[library] = count
            if not self._users:
                self._set_per_thread.clear()
                while self._left_to_the_last:
                    _set(*self._left_to_the_last.popitem())


one_blas_thread = _OneThread()


def in_threads(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[Value]:
    """Yield the results in order, from as many threads as the linear algebra may use.

    So one setting, such as OMP_NUM_THREADS, limits both; and in a worker process it is 1.
    """
    allowed = [library.get_num_threads() or 1 for library in _blas_libraries()]
    count = min(len(items), *allowed or [1])
    with one_blas_thread:
        if count <= 1:
            yield from map(work, items)
            return
        pool = ThreadPoolExecutor(count)
        try:
            yield from pool.map(one_blas_thread(work), items)
        finally:  # After Ctrl-C, the work that waits is dropped.
            pool.shutdown(cancel_futures=True)


def _set(library: LibController, count: int) -> None:
    library.set_num_threads(count)
    # Since threadpoolctl 3.8, no other thread can set OpenBLAS until this one gives up control.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


@cache
def _blas_libraries() -> list[LibController]:
    """Find the BLAS libraries once, as the search takes longer than a small simulation."""
    importlib.import_module("scipy.linalg")  # Only those that are loaded are found.
    return ThreadpoolController().select(user_api="blas").lib_controllers
