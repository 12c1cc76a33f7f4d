"""Running a job on this machine's cores, through joblib."""

import contextlib
import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import joblib
import psutil
from joblib.externals.loky.process_executor import TerminatedWorkerError

from dppstat._memory import memory_limit
from dppstat.errors import InputError
from dppstat.parallel.batches import Batch, Job, Queue, run_packed

# Starting worker processes takes about two seconds, which a shorter job would not repay. They then
# wait five minutes for more work.
_SECONDS_WORTH_NEW_WORKERS, _SECONDS_WORTH_IDLE_WORKERS, _SECONDS_IDLE = 4.0, 0.2, 290
# A short trial times the job. In one process, batches are as long as the progress bar allows.
_SECONDS_OF_TRIAL, _SECONDS_ALONE = 0.02, 0.1
_SECONDS_BETWEEN_LOOKS = 1.0
_BYTES_OF_A_PROCESS = 250e6  # An idle worker with its libraries loaded.
_BATCHES_PER_ROUND = 4  # For joblib's backends that return results only all together.

_last_use: dict[int, float] = {}
_starting: list[threading.Thread] = []


def run_alone(job: Job, queue: Queue) -> Iterator[Batch]:
    """Yield the batches from this process."""
    for indices in queue.batches(1, _SECONDS_ALONE):
        yield queue.note(job.run(indices))


def processes_for(workers: int, bytes_each: float) -> int:
    """Return how many of the workers that are wanted fit in memory."""
    wanted = joblib.cpu_count() if workers == -1 else workers
    return min(wanted, int(memory_limit() // (bytes_each + _BYTES_OF_A_PROCESS)))


def run_on_cores(
    job: Job, queue: Queue, workers: int, bytes_each: float, has_users_code: bool
) -> Iterator[Batch]:
    """Yield the batches in any order. -1 `workers` are all the cores, once that is seen to pay."""
    processes = processes_for(workers, bytes_each)
    if min(processes, queue.left) <= 1:
        yield from run_alone(job, queue)
        return
    if workers == -1:
        yield from _until_workers_pay(job, queue, processes, has_users_code)
    if not queue.left:
        return
    while _starting:
        _starting.pop().join()
    processes = min(processes, max(queue.left, 2))
    if getattr(joblib.parallel.get_active_backend()[0], "supports_sharedmem", False):
        yield from _through_joblib(queue, processes, job.run)
        return
    try:
        name, packed = job.packed()
    except Exception:  # A user's function may hold anything, and fail in any way.
        if workers != -1:
            raise
        yield from run_alone(job, queue)
        return
    yield from _through_joblib(queue, processes, run_packed, name, packed, processes)
    _last_use.clear()
    _last_use[processes] = time.monotonic()


def start_workers(load: Callable[[], None]) -> None:
    """Have all the cores' workers start and `load` their code, while this process goes on."""
    processes = processes_for(-1, 0.0)
    if processes <= 1 or _starting or _are_idle(processes):
        return

    def run(indices: range) -> Batch:
        load()
        return Batch(indices.start, [None] * len(indices), 0.0)

    def start() -> None:
        # A job that needs the workers would meet the same trouble, and report it.
        with contextlib.suppress(Exception):
            list(_through_joblib(Queue(range(processes)), processes, run))
            _last_use[processes] = time.monotonic()

    _starting.append(threading.Thread(target=start, daemon=True))
    _starting[0].start()


def _through_joblib(
    queue: Queue, processes: int, run: Callable[..., Batch], *arguments: object
) -> Iterator[Batch]:
    backend = joblib.parallel.get_active_backend()[0]
    options: dict[str, Any] = {"n_jobs": processes, "batch_size": 1}
    is_local = isinstance(
        backend, joblib.parallel.LokyBackend | joblib.parallel.MultiprocessingBackend
    )
    if is_local and "initializer" not in backend.backend_kwargs:  # Never replace the user's own.
        options.update(initializer=_end_with, initargs=(os.getpid(),))
    calls = (joblib.delayed(run)(*arguments, indices) for indices in queue.batches(processes))
    try:
        if getattr(backend, "supports_return_generator", False):
            pool = joblib.Parallel(return_as="generator_unordered", **options)
            with contextlib.closing(pool(calls)) as batches:
                yield from map(queue.note, batches)
        else:  # Such a backend returns all or nothing, so progress is made in rounds.
            with joblib.Parallel(**options) as pool:
                while some := list(itertools.islice(calls, _BATCHES_PER_ROUND * processes)):
                    yield from map(queue.note, pool(some))
    except TerminatedWorkerError:
        raise InputError(
            "A worker process died. Most often the system has ended it for lack of memory, so use "
            "fewer workers or free some memory. Then run the job again; with a checkpoint, it goes "
            "on from where it stopped."
        ) from None


def _end_with(parent_id: int) -> None:
    """End this worker soon after its parent, which cannot do so itself if it is killed."""

    def watch() -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _are_idle(processes: int) -> bool:
    return time.monotonic() - _last_use.get(processes, -math.inf) < _SECONDS_IDLE


def _until_workers_pay(
    job: Job, queue: Queue, processes: int, has_users_code: bool
) -> Iterator[Batch]:
    """Run batches here, until the rest is seen to take long enough for the workers."""
    seconds, count = 0.0, 0
    for number, indices in enumerate(queue.batches(1, _SECONDS_OF_TRIAL / 2)):
        yield (batch := queue.note(job.run(indices)))
        if number:  # The first replicate pays for loading code.
            seconds, count = seconds + batch.seconds, count + len(indices)
        # A user's function may count on staying in this process, so only a long job moves it.
        is_cheap = _are_idle(processes) and not has_users_code
        worth = _SECONDS_WORTH_IDLE_WORKERS if is_cheap else _SECONDS_WORTH_NEW_WORKERS
        if seconds > _SECONDS_OF_TRIAL and queue.left > 1 and seconds / count * queue.left > worth:
            return
