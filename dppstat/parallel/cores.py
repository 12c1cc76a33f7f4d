"""Running a job on this machine's cores, through joblib."""

import contextlib
import math
import time
from collections.abc import Iterator

import joblib

from dppstat._memory import memory_limit
from dppstat.parallel.batches import Batch, Job, Queue, run_packed

# Starting worker processes takes about a second, which a shorter job would not repay. They then
# wait five minutes for more work.
_SECONDS_WORTH_NEW_WORKERS, _SECONDS_WORTH_IDLE_WORKERS, _SECONDS_IDLE = 2.5, 0.2, 290
_SECONDS_OF_TRIAL, _SECONDS_ALONE = 0.02, 0.1
_BYTES_OF_A_PROCESS = 250e6

_last_use: dict[int, float] = {}


def run_alone(job: Job, queue: Queue) -> Iterator[Batch]:
    """Yield the batches from this process."""
    for indices in queue.batches(1, _SECONDS_ALONE):
        yield queue.note(job.run(indices))


def run_on_cores(job: Job, queue: Queue, workers: int, bytes_each: float) -> Iterator[Batch]:
    """Yield the batches in any order. -1 `workers` are all the cores, once that is seen to pay."""
    wanted = joblib.cpu_count() if workers == -1 else workers
    processes = min(wanted, int(memory_limit() // (bytes_each + _BYTES_OF_A_PROCESS)))
    if min(processes, queue.left) <= 1:
        yield from run_alone(job, queue)
        return
    if workers == -1:
        yield from _until_workers_pay(job, queue, processes)
    if not queue.left:
        return
    processes = min(processes, max(queue.left, 2))
    if getattr(joblib.parallel.get_active_backend()[0], "supports_sharedmem", False):
        call = joblib.delayed(job.run)
    else:
        try:
            name, packed = job.packed()
        except Exception:  # A user's function may hold anything, and fail in any way.
            if workers != -1:
                raise
            yield from run_alone(job, queue)
            return

        def call(indices: range) -> object:
            return joblib.delayed(run_packed)(name, packed, processes, indices)

    pool = joblib.Parallel(n_jobs=processes, return_as="generator_unordered", batch_size=1)
    with contextlib.closing(pool(map(call, queue.batches(processes)))) as batches:
        yield from map(queue.note, batches)
    _last_use.clear()
    _last_use[processes] = time.monotonic()


def _until_workers_pay(job: Job, queue: Queue, processes: int) -> Iterator[Batch]:
    are_idle = time.monotonic() - _last_use.get(processes, -math.inf) < _SECONDS_IDLE
    worth = _SECONDS_WORTH_IDLE_WORKERS if are_idle else _SECONDS_WORTH_NEW_WORKERS
    seconds, count = 0.0, 0
    for number, indices in enumerate(queue.batches(1, _SECONDS_OF_TRIAL / 2)):
        yield (batch := queue.note(job.run(indices)))
        if number:  # The first replicate pays for loading code.
            seconds, count = seconds + batch.seconds, count + len(indices)
        if seconds > _SECONDS_OF_TRIAL and queue.left > 1 and seconds / count * queue.left > worth:
            return
