"""A job's replicates in batches: dividing them, and running one wherever it lands."""

import math
import os
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from dppstat._remedies import in_command
from dppstat._threads import one_blas_thread
from dppstat.parallel.progress import hushed
from dppstat.parallel.relay import Caught, collecting_warnings

# Sending a batch costs up to milliseconds, and a kill loses the batches that are under way.
_LEAST_SECONDS, _MOST_SECONDS = 0.01, 0.5
_SHARES_PER_WORKER = 3  # Batches shrink towards the end, so that the workers finish together.
_JOBS_KEPT = 2  # A worker keeps its last jobs unpacked, as each comes in many batches.
_INTERPRETER = uuid.uuid4().hex[:12]


class Batch(NamedTuple):
    """The values of the replicates from `start` on, and the time that they took."""

    start: int
    values: list[Any]
    seconds: float
    warnings: tuple[Caught, ...] = ()


class Job(NamedTuple):
    """A task, and the entropy from which each replicate's stream follows by its index."""

    task: Callable[..., Any]
    entropy: list[int]
    # The command that messages are worded for, on a worker too.
    command: str | None = None
    # Whether the task takes the index too, before its generator.
    is_indexed: bool = False

    def run(self, indices: range) -> Batch:
        """Run these replicates on one thread of BLAS, so that rounding is the same everywhere."""
        started = time.perf_counter()
        with one_blas_thread, hushed(), in_command(self.command):
            values = [self._run_one(index) for index in indices]
        return Batch(indices.start, values, time.perf_counter() - started)

    def _run_one(self, index: int) -> Any:
        rng = np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(index,)))
        return self.task(index, rng) if self.is_indexed else self.task(rng)

    def packed(self) -> tuple[str, np.ndarray]:
        """Return a name for the job, and its bytes. joblib maps a large array into its workers."""
        name = f"{_this_process()}-{uuid.uuid4().hex}"
        return name, np.frombuffer(cloudpickle.dumps(self), np.uint8)


class Queue:
    """Hands out the replicates that are left, in batches sized by how long the last one took."""

    def __init__(self, indices: Iterable[int]) -> None:
        left = np.fromiter(indices, np.int64)
        runs = np.split(left, np.flatnonzero(np.diff(left) != 1) + 1) if len(left) else []
        self._runs = deque(range(run[0], run[-1] + 1) for run in runs)
        self._count = self._left = len(left)
        self.seconds_each = 0.0
        self.end = math.inf  # No batch starts from this index on.

    @property
    def left(self) -> int:
        """The number of replicates that may still be handed out."""
        return self._left if self._runs and self._runs[0].start < self.end else 0

    def note(self, batch: Batch) -> Batch:
        """Learn from a finished batch, and return it."""
        self.seconds_each = max(batch.seconds / len(batch.values), 1e-9)
        return batch

    def batches(self, workers: int, most_seconds: float = _MOST_SECONDS) -> Iterator[range]:
        """Yield batches, which shrink towards the end so that the workers finish together."""
        while self.left:
            share = self.left / (_SHARES_PER_WORKER * workers)
            if self.seconds_each:
                seconds = min(max(share * self.seconds_each, _LEAST_SECONDS), most_seconds)
                size = 1 + int(seconds / self.seconds_each)
            else:  # Being asked again and again before any time is known shows a quick task.
                size = 1 + int(min(share, (self._count - self.left) // (2 * workers)))
            run = self._runs.popleft()
            if len(run) > size:
                self._runs.appendleft(run[size:])
            self._left -= len(run[:size])
            yield run[:size]


_lock = threading.Lock()
_unpacked: dict[str, tuple[Job, threading.Semaphore]] = {}


def run_packed(name: str, packed: np.ndarray, slots: int, indices: range) -> Batch:
    """Run a batch on a worker, which unpacks a job once and runs `slots` of it at a time."""
    with _lock:
        if name not in _unpacked:
            for old in list(_unpacked)[: 1 - _JOBS_KEPT]:
                del _unpacked[old]
            _unpacked[name] = pickle.loads(packed.tobytes()), threading.Semaphore(slots)
        job, slot = _unpacked[name]
    with slot:
        if name.startswith(_this_process()):  # A thread's warnings reach the user as they are.
            return job.run(indices)
        with collecting_warnings() as caught:
            batch = job.run(indices)
    return batch._replace(warnings=tuple(caught))


def _this_process() -> str:
    """Return a name that no other process has, not on another machine and not a fork of this."""
    return f"{_INTERPRETER}.{os.getpid():010d}"
